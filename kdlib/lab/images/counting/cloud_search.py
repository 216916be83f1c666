"""A first look at some of the shots, made small: where is there a cloud?"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ....checks import Floats, Ints
from .pixels import labels_at_edge, noise_variance
from .thumbnails import Read, Thumbnails, make_thumbnails, shrinking

SIGNIFICANT = 5  # sigma, for a cloud or the sum in a box
FAINTEST = 1e-3  # of the brightest cloud; it is the limit only in a picture with no noise
SHOTS_FOR_SIZE = 5
SHARPER = 0.7  # a filter narrower than the clouds parts those that touch
RESOLVED = 1.5  # a cloud's rms radius in a thumbnail's pixels, below which the search looks closer
DARKER = 1.5  # times, for a dip to count as the picture's subject
FILTERED_OUT = 30  # (frequency times radius) squared, past which the filter leaves nothing
MEAN = -1  # in place of a shot's number, for the mean of them all, in which fainter orders show


class Clouds(NamedTuple):
    shot: Ints
    position: Floats  # (clouds, 2)
    amount: Floats
    at_edge: np.ndarray  # of the picture, so that its position is off

    @property
    def trust(self) -> Floats:
        """How much each position counts."""
        return np.where(self.at_edge, 0.05, 1)

    def where(self, chosen: np.ndarray) -> "Clouds":
        return Clouds(*(each[chosen] for each in self))


class CloudSearch(NamedTuple):
    thumbnails: Thumbnails
    clouds: Clouds
    radius: float  # rms, roughly, of a cloud along its shorter axis
    noise: float  # in the amount of a cloud, over that of the brightest
    is_dark: bool  # whether dips stand out more than clouds do


def search_for_clouds(read: Read, shots: list[int], shape: tuple[int, ...]) -> CloudSearch:
    search = _search_thumbnails(make_thumbnails(read, shots, np.zeros(2, int), np.array(shape)))
    is_coarse = search.thumbnails.factor > 1 and search.radius < RESOLVED * search.thumbnails.factor
    if search.clouds.shot.size and is_coarse and not search.is_dark:
        bright = search.clouds.position[search.clouds.amount > 0.01 * search.clouds.amount.max()]
        margin = np.ptp(bright, axis=0).max() / 2 + 30 * search.radius
        low, high = np.maximum(bright.min(axis=0) - margin, 0), np.minimum(bright.max(axis=0) + margin, shape)
        if shrinking(high - low) < search.thumbnails.factor:
            return _search_thumbnails(make_thumbnails(read, shots, low.astype(int), high.astype(int)))
    return search


def _search_thumbnails(small: Thumbnails) -> CloudSearch:
    pictures = np.concatenate([small.pictures, small.pictures.mean(axis=0, keepdims=True)])
    # A hot pixel is in every shot, and so does not average away.
    expected, rough = small.variances.mean(axis=0) / len(small.shots), noise_variance(pictures[-1])
    of_the_mean = np.where(rough > SIGNIFICANT**2 * expected, rough, expected)
    variances = np.concatenate([small.variances, [of_the_mean]])
    spectra = fft.dctn(np.stack([pictures, variances], axis=1), axes=(-2, -1), norm="forward")
    # Where the probe is dim, the noise is no guide to that around the atoms.
    usual = ndimage.uniform_filter(variances[-1], 9)
    quiet = usual <= np.percentile(usual[::3, ::3], 30)
    some = np.unique(np.linspace(0, len(small.shots) - 1, SHOTS_FOR_SIZE).round().astype(int))
    radius, is_dark = _radius(spectra[[*some, -1]], quiet)
    filtered = [_filtered(spectrum, max(SHARPER * radius, 1), quiet) for spectrum in spectra]
    brightest = max(np.max(response, where=response > threshold, initial=1e-30) for response, threshold in filtered)
    noise = np.median([np.median(_sample(threshold, quiet)) for _, threshold in filtered[:-1]]) / SIGNIFICANT
    found = [
        _clouds(shot, response, response > np.maximum(threshold, FAINTEST * brightest))
        for shot, (response, threshold) in zip([*small.shots, MEAN], filtered, strict=True)
    ]
    clouds = Clouds(*map(np.concatenate, zip(*found, strict=True)))
    clouds = clouds._replace(position=small.corner + small.factor * clouds.position)
    return CloudSearch(small, clouds, radius * small.factor, float(noise / brightest), is_dark)


def _filtered(
    spectrum: np.ndarray, radius: float, quiet: np.ndarray, coarse: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Return the Laplacian of a Gaussian, which answers most to a cloud of that radius, and its level of significance.

    The noise is the larger of two: that of the pixels nearby, and that of the fringes, which the answer itself shows.
    """
    rows, columns = ((np.pi * radius * np.arange(n, dtype=np.float32) / n) ** 2 for n in spectrum.shape[1:])
    if coarse:  # leaving out the frequencies that the filter removes gives the same answer on fewer pixels
        rows, columns = (each[each < FILTERED_OUT] for each in (rows, columns))
        spectrum = spectrum[:, : len(rows), : len(columns)]
    blur = np.outer(np.exp(-rows / 2), np.exp(-columns / 2))
    blur[blur < 1e-10] = 0  # numbers that underflow are slow
    response, variance = fft.idctn(spectrum * [blur * np.add.outer(rows, columns), blur], axes=(-2, -1), norm="forward")
    if radius < 2:  # so few pixels can agree by chance
        variance = np.maximum(variance, 2 * ndimage.uniform_filter(variance, 7))
    fringes = np.median(np.abs(_sample(response, quiet))) / 0.6745
    return response, SIGNIFICANT * np.sqrt(np.maximum(variance / (2 * np.pi * radius**2), fringes**2))


def _sample(values: np.ndarray, quiet: np.ndarray) -> np.ndarray:
    """Return some of the values where the picture is quiet. They may lie on fewer pixels than it has."""
    stride = 1 + min(values.shape) // 50
    places = np.ix_(
        *((np.arange(0, n, stride) + 0.5) * full // n for n, full in zip(values.shape, quiet.shape, strict=True))
    )
    chosen = quiet[tuple(place.astype(int) for place in places)]
    return values[::stride, ::stride][chosen if chosen.any() else ...]


def _radius(spectra: np.ndarray, quiet: np.ndarray) -> tuple[float, bool]:
    """Return the radius of the filter that stands highest above its noise, and whether a dip stands higher still."""
    radii = 1.5 ** np.arange(max(1, math.log(min(spectra.shape[-2:]) / 3, 1.5)))
    bumps, dips = np.zeros((2, len(spectra), len(radii)))
    for shot, spectrum in enumerate(spectra):
        for i, radius in enumerate(radii):
            response, threshold = _filtered(spectrum, radius, quiet, coarse=True)
            bumps[shot, i], dips[shot, i] = ((sign * response - threshold).max(initial=0) for sign in (1, -1))
    is_dark = bool(dips.max(axis=1).sum() > DARKER * bumps.max(axis=1).sum())
    # A whole row of orders also answers, to a wider filter, so the shots with fewest of them know best.
    seen = bumps.max(axis=1) >= bumps.max() / 5
    return float(np.percentile(radii[bumps.argmax(axis=1)][seen], 30)), is_dark


def _clouds(shot: int, response: np.ndarray, significant: np.ndarray) -> Clouds:
    labels, count = ndimage.label(significant)
    places = np.nonzero(significant)
    cloud, weight = labels[places] - 1, response[places].astype(float)
    amount = np.bincount(cloud, weight, count)
    position = np.transpose([np.bincount(cloud, weight * place, count) / amount for place in places])
    at_edge = np.isin(np.arange(1, count + 1), labels_at_edge(labels))
    return Clouds(np.full(count, shot), position, amount.astype(float), at_edge)

"""A second lattice shows even if it is faint, by two clouds beside the row that mirror each other about order 0."""

import numpy as np
from scipy import ndimage

from ....checks import Floats
from .cloud_search import CloudSearch
from .row import Row

BESIDE = 0.7  # of a cloud's height, from the row
IN_BOTH = 3.5  # sigma, which noise reaches in both of two given places about once in 20 million
FAINTEST = 0.005  # of the brightest order; the rim of a collision halo is fainter
SURROUNDINGS, MIRRORED = 1.5, 1.5  # times a cloud's radius: its background, and how near a mirror image must be
MOST_PEAKS = 200


def second_step(search: CloudSearch, row: Row, centre: Floats) -> Floats | None:
    """Return the way from order 0's `centre` to the nearest such cloud beside the `row`, if the `search` shows one."""
    small = search.thumbnails
    mean, radius = small.pictures.mean(axis=0), max(search.radius / small.factor, 1)
    excess = ndimage.gaussian_filter(mean, radius) - ndimage.gaussian_filter(mean, SURROUNDINGS * radius)
    places, middle = np.indices(mean.shape), ((centre - small.corner) / small.factor)[:, None, None]
    apart = small.factor * (places - middle)
    beside = np.abs(np.tensordot(row.axes[1], apart, 1)) > BESIDE * row.size[1]
    if not beside.any():
        return None
    # Where the probe is dim, the noise is far above the usual.
    variance = ndimage.gaussian_filter(small.variances.mean(axis=0), radius) / len(small.shots)
    passed = (1 + SURROUNDINGS**-2 - 4 / (1 + SURROUNDINGS**2)) / (4 * np.pi * radius**2)  # of white noise's variance
    noise = np.maximum(np.median(np.abs(excess[beside])) / 0.6745, np.sqrt(passed * variance))
    peaks = beside & (excess > np.maximum(IN_BOTH * noise, FAINTEST * excess.max()))
    # A cloud's wing is not the highest point within a cloud's length.
    peaks &= excess == ndimage.maximum_filter(excess, round(row.size.max() / small.factor) + 2)
    found = apart[:, peaks].T[np.argsort(-excess[peaks])[:MOST_PEAKS]]
    steps = [one for one in found if (np.hypot(*(one + found).T) < MIRRORED * small.factor * radius).any()]
    if not steps:
        return None
    step = min(steps, key=lambda step: np.hypot(*step))
    return step * np.sign(step[np.abs(step).argmax()])

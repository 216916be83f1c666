"""A second lattice shows even if it is faint, by two clouds beside the row that mirror each other about order 0."""

import numpy as np
from scipy import ndimage

from ....checks import Floats
from .cloud_search import CloudSearch
from .row import Row

BESIDE = 0.7  # of a cloud's height, from the row
IN_BOTH = 3.5  # sigma, which noise reaches in both of two given places about once in 20 million
FAINTEST = 0.01  # of the brightest order; the rim of a collision halo is fainter
SURROUNDINGS = 2.5  # times a cloud's radius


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
    noise = np.maximum(np.median(np.abs(excess[beside])) / 0.6745, np.sqrt(variance / (8 * np.pi * radius**2)))
    clouds = np.where(beside & (excess > np.maximum(IN_BOTH * noise, FAINTEST * excess.max())), excess, 0)
    both = np.minimum(clouds, ndimage.map_coordinates(clouds, 2 * middle - places, order=0))
    steps = apart[:, (both > both.max() / 10) & (both == ndimage.maximum_filter(both, round(4 * radius)))].T
    if not len(steps):
        return None
    step = min(steps, key=lambda step: np.hypot(*step))
    return step * np.sign(step[np.abs(step).argmax()])

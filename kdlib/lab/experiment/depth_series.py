"""The model near each shot's depth, as a Chebyshev series. A drift or a jitter then needs no further propagation."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ...checks import Floats
from ...propagators import chebyshev_series

GRID_STEP = 0.005  # of the logarithm of the depth; a slope then samples the same depths as the point that it is about
FEWEST_NODES = 5
NODES_PER_AREA = 17  # per unit of depth times exposure, in half of the range


def on_grid(depths: Floats) -> Floats:
    """Return the nearest of a fixed set of depths, about which a series is made.

    Parameters
    ----------
    depths : ndarray
        In any unit. Zero stays zero.
    """
    return np.exp(GRID_STEP * np.rint(np.log(np.maximum(depths, 1e-300)) / GRID_STEP)) * (depths > 0)


def averaged(
    model: Callable[[Floats], Floats], factors: Floats, shares: Floats, half_range: float, area: float, tolerance: float
) -> Floats:
    """Return the mean of `model` over some factors on each shot's depth.

    Parameters
    ----------
    model : callable
        From factors that all the shots share, to fractions of shape (factors, shots, columns).
    factors : ndarray of shape (depths, shots, points)
        Those that are wanted.
    shares : ndarray of shape (points,)
        The weights of the mean.
    half_range : float
        How far from 1 the factors go, but for points of next to no weight.
    area : float
        The depth times the exposure of the longest shot.
    tolerance : float
        For the last terms of the series.

    Returns
    -------
    ndarray of shape (depths, shots, columns)
    """
    half_range = 2 ** (np.ceil(6 * np.log2(half_range)) / 6)  # on a grid, as the depths are
    nodes = FEWEST_NODES + int(NODES_PER_AREA * area * half_range)
    while True:
        samples = model(np.abs(1 - half_range * chebyshev.chebpts1(nodes)))
        series = chebyshev_series(samples.reshape(nodes, -1)).reshape(samples.shape)
        before_last, last = np.abs(series[-2:]).max(axis=(1, 2))
        if min(last, before_last) * max(last, before_last) < tolerance * max(before_last, tolerance):  # the next term
            break
        nodes += 1 + nodes // 3
    terms = shares @ chebyshev.chebvander(np.clip((factors - 1) / half_range, -1, 1), nodes - 1)
    return np.einsum("dsn,nsc->dsc", terms, series)

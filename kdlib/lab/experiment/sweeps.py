"""A scan with hundreds of values of one setting needs the model at only a few: it is smooth in each setting."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ...checks import Floats
from ...propagators import chebyshev_series

FEWEST_NODES = 48
SERIES_TOLERANCE = 1e-9  # well inside the accuracy of an ideal gas's model
ROUGH_TOLERANCE = 2e-5  # and of a condensate's
Model = Callable[[Floats], Floats]  # from settings, one a row, to values with the same first axis


def across_sweep(model: Model, settings: Floats, rough: bool = False) -> Floats:
    """Return `model(settings)`. If only one column varies, it comes from a Chebyshev series where that is cheaper."""
    nodes = FEWEST_NODES
    if 2 * nodes < len(settings) and np.count_nonzero(np.ptp(settings, axis=0)) == 1:
        middle, half_range = (settings.max(axis=0) + settings.min(axis=0)) / 2, np.ptp(settings, axis=0) / 2
        places = (settings - middle).sum(axis=1) / half_range.sum()  # from -1 to 1
        while 2 * nodes < len(settings):  # so the failed tries together cost less than the direct way
            samples = model(middle - np.outer(chebyshev.chebpts1(nodes), half_range))
            series = chebyshev_series(samples.reshape(nodes, -1))
            if np.abs(series[-nodes // 8 :]).max() < (ROUGH_TOLERANCE if rough else SERIES_TOLERANCE):
                return (chebyshev.chebvander(places, nodes - 1) @ series).reshape(-1, *samples.shape[1:])
            nodes *= 2
    return model(settings)

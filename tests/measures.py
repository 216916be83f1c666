"""Small measuring aids that the tests of the physics share."""

import math
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose


def orders(result, top=2):
    return np.stack([result.order(k) for k in range(-top, top + 1)], axis=-1)


def close(actual, expected, tolerance):
    assert_allclose(actual, expected, rtol=0, atol=tolerance)


def peak_memory(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def spread_of(count):
    """The ratio of the rms of `count` draws to its true value, to 2.5 times its sampling error."""
    return pytest.approx(1, abs=2.5 / math.sqrt(2 * count))


def coverage_of(count):
    """The share of `count` draws that lie within one sigma, to 2.5 times its sampling error."""
    return pytest.approx(0.683, abs=2.5 * math.sqrt(0.683 * 0.317 / count))

"""Small measuring aids that the tests of the physics share."""

import tracemalloc

import numpy as np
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

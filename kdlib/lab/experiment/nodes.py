"""Chebyshev nodes along one axis of a table, and how many of them a function with so many oscillations needs."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy import fft

from ...checks import Floats

ROUNDING = 1e-12  # of a coordinate; a narrower range is one point


class Nodes(NamedTuple):
    """So many nodes within `reach` of a `centre`."""

    centre: float
    reach: float
    size: int

    @classmethod
    def spanning(cls, low: float, high: float, frequency: float, digits: float) -> Self:
        """Return enough nodes for `digits` of a function with up to `frequency` oscillations in a unit."""
        centre, reach = (high + low) / 2, (high - low) / 2
        if reach <= ROUNDING * abs(centre):
            return cls(centre, 0, 1)
        return cls(centre, reach, terms_needed(2 * np.pi * frequency * reach, digits))

    @property
    def points(self) -> Floats:
        """The nodes, in rising order."""
        return self.centre + self.reach * chebyshev.chebpts1(self.size)

    def covers(self, x: ArrayLike) -> bool:
        """Whether all of `x` lies within the range."""
        return bool(np.all(np.abs(np.subtract(x, self.centre)) <= self.reach + 2 * ROUNDING * abs(self.centre)))

    def terms(self, x: ArrayLike) -> Floats:
        """Return each polynomial at `x`, along a new last axis. Beyond the range they keep the value at its end."""
        places = np.clip(np.subtract(x, self.centre) / (self.reach or np.inf), -1, 1)
        return chebyshev.chebvander(places, self.size - 1)


def terms_needed(phase: float, digits: float) -> int:
    """Return the length of the Chebyshev series of cos(`phase` x + c) that gives its variation to so many `digits`."""
    terms, half = max(2, int(phase)), max(phase, 1e-300) / 2
    # Its coefficients are Bessel functions, which die away within some cube roots of the phase.
    most = phase + 1.3 * digits ** (2 / 3) * phase ** (1 / 3) + digits / 2
    while terms < most and terms * math.log(half) - math.lgamma(terms + 1) > math.log(min(half, 1) / 10**digits):
        terms += 1
    return terms


def as_series(values: Floats, axes: tuple[int, ...]) -> Floats:
    """Turn `values` at the `points` of some `axes` into the coefficients of their `terms`."""
    for axis in (axis for axis in axes if values.shape[axis] > 1):
        values = fft.dct(np.flip(values, axis), axis=axis)
        values /= values.shape[axis]
        np.moveaxis(values, axis, 0)[0] /= 2
    return values

"""The map from a parameter to the variable in which a table takes its slope, and which a fit moves."""

import math
from typing import NamedTuple


class Axis(NamedTuple):
    """A parameter's bounds, and its map to a variable in which 1 is a marked change."""

    low: float
    high: float
    scale: float  # in e-foldings, if it `is_log`
    even: bool = False  # the model depends on its square, so it has no slope at zero
    is_log: bool = False

    def inward(self, value: float) -> float:
        if self.is_log:
            return math.log(value) / self.scale
        return math.log1p((value / self.scale) ** 2) if self.even else value / self.scale

    def outward(self, variable: float) -> float:
        if self.is_log:
            return math.exp(self.scale * variable)
        return float(self.scale * (math.sqrt(math.expm1(min(max(variable, 0), 200))) if self.even else variable))

    @property
    def span(self) -> float:
        """The range of the variable."""
        return self.inward(self.high) - self.inward(self.low)

    def clipped(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def moved(self, value: float, step: float) -> float:
        return self.outward(self.inward(value) + step)

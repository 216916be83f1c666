"""How a scan's power column stands for light. It may be a control voltage, of either sign."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...checks import Floats, real

POWER_STEP, POWER_SPREAD = 0.04, 0.12  # logged powers of one setting: the largest gap between them, and their range


class PowerScale(NamedTuple):
    """From the readings of a power column to powers that rise with the light, and are not negative.

    Attributes
    ----------
    sign : float
        -1 if more light gives a more negative reading.
    origin : float
        The reading from which powers are counted. It is 0 unless the scan has readings on the dark side of 0.
    largest : float
        The largest power of the scan.
    is_pinned : bool
        Whether an offset leaves the light at the largest power as it is. That suits one that was not asked for.
    """

    sign: float = 1.0
    origin: float = 0.0
    largest: float = 1.0
    is_pinned: bool = False

    @classmethod
    def of(cls, table: Any, offset: float = 0.0) -> Self:
        """Return that of a scan's `table`. The light grows away from `offset`, the reading in the dark."""
        readings = np.atleast_1d(real("power", table.get("power", 1), -np.inf))
        if readings.min() >= 0:
            return cls(largest=float(readings.max()))
        sign = 1.0 if readings.max() + readings.min() >= 2 * offset else -1.0
        lowest = min(float((sign * readings).min()), sign * offset, 0)
        return cls(sign, sign * lowest + 0.0, float((sign * readings).max()) - lowest)

    def power(self, reading: Any) -> Any:
        """Return the power of a `reading`."""
        return self.sign * (reading - self.origin)

    def reading(self, power: Any) -> Any:
        """Return the reading of a `power`."""
        return self.origin + self.sign * power

    def light(self, power: Floats, offset: float, nonlinearity: float) -> Floats:
        """Return what multiplies the fitted depth at each `power`."""
        dark = self.power(offset)
        shares = np.maximum(power - dark, 0) / (self.largest - dark or 1)
        return self.brightest(offset) * shares * np.maximum(1 + nonlinearity * shares, 0) / (1 + nonlinearity)

    def brightest(self, offset: float) -> float:
        """Return the `light` at the largest power."""
        return self.largest - self.power(0 if self.is_pinned else offset)


def nominal_powers(readings: Floats) -> Floats:
    """Replace powers that were logged, and so scatter about a few settings, by the median of each cluster.

    Parameters
    ----------
    readings : ndarray
        One for each shot.
    """
    power = pd.Series(readings).sort_values()
    repeats = power.value_counts()
    if repeats.min() == repeats.max() > 1:  # a planned grid, however fine
        return readings
    size = power.abs().clip(lower=0.1 * power.abs().max())  # a control voltage may be near 0
    clusters = power.groupby((power.diff() > POWER_STEP * size).cumsum())
    if (clusters.transform("max") - clusters.transform("min") > POWER_SPREAD * size).any():
        return readings
    return clusters.transform("median").sort_index().to_numpy()

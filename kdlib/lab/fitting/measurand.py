"""How the warnings and notes speak of what a fit is for: a depth, or a tune-out wavelength."""

from typing import NamedTuple

from ...output.numbers import rounded
from ..experiment.parameter_table import PARAMETERS
from ..scans.scan import Scan, depth_unit


class Measurand(NamedTuple):
    noun: str
    unit: str  # in which it is shown
    depth_unit: str
    factor: float = 1  # from the fit's unit to that
    figures: int = 4
    slope_unit: str = ""  # of a tune-out

    @property
    def is_a_depth(self) -> bool:
        return self.unit == self.depth_unit

    @property
    def title(self) -> str:
        return "fit" if self.is_a_depth else "tune-out fit"

    def at(self, *values: float) -> str:
        return f"{', '.join(f'{self.factor * value:.{self.figures}g}' for value in values)} {self.unit}"

    def moved(self, shift: float, value: float) -> str:
        """Return the size of a shift: as a share of a depth, or in picometres."""
        return f"{rounded(100 * abs(shift / value), 2)}%" if self.is_a_depth else f"{rounded(abs(shift) * 1e12, 2)} pm"


def depth_measurand(scan: Scan) -> Measurand:
    return Measurand("depth", depth_unit(scan), depth_unit(scan))


def tune_out_measurand(scan: Scan) -> Measurand:
    slope_unit = depth_unit(scan, PARAMETERS["slope"].unit)
    return Measurand("zero", "nm", depth_unit(scan), factor=1e9, figures=8, slope_unit=slope_unit)

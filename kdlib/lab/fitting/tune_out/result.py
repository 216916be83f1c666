"""The result of a tune-out fit: its zero in nm and THz, its table, and the depths that it rests on."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import constants

from ....checks import Floats, real
from ....display.tables import Table, with_error
from ....display.text import printable
from ....messages import Message
from ...experiment.parameter_table import OF_A_TUNE_OUT
from ...experiment.shots import SETTINGS, Shots
from ...scans.laser import WAVELENGTH
from ..base_result import SHARED_CONVENTIONS, Result
from ..measurand import Measurand, tune_out_measurand
from ..report import Rows, assumption_rows, data_rows, quality_row, verdict_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

AS_MEASURED = (
    "Wavelengths are as your meter gave them, in vacuum or not, and its calibration is not in the error. "
    "The frequency is c over the wavelength, which is right only for wavelengths in vacuum."
)
CONVENTIONS = {
    "model": "U0 / E_R = power * hypot(slope * x * (1 + curvature * x), floor), at x metres above the wavelength",
    **{name: row.meaning for name, row in OF_A_TUNE_OUT.items()},
    "wavelength": f"{OF_A_TUNE_OUT['wavelength'].meaning}. {AS_MEASURED}",
    "depth_range": "searched for the depth of the farthest shot",
    "nominal_wavelength": "metres, at which the lattice has its spacing; each shot's spacing and E_R follow its own",
}
MOST_GROUPS = 24  # of neighbouring wavelengths, each with a depth of its own
SMALL_FLOOR = 0.1  # of the depth's scale: small enough for a slope, and clear of a condensate's rounding


@dataclass(frozen=True, eq=False, repr=False)
class TuneOut(Result):
    """What `fit_tune_out` found. Print it, or end a notebook cell with it, to see the whole table.

    `values` and `errors` are in SI: the "wavelength" in metres, the "slope" in E_R per metre and the "curvature" per
    metre. The "floor" is in E_R. Depths are per unit of power.
    """

    nominal_wavelength: float = 0.0  # at which `lattice` has its spacing

    FORMAT, FORMAT_VERSION = "kdlib tune-out", 2
    CONVENTIONS = CONVENTIONS | SHARED_CONVENTIONS
    INPUTS = *Result.INPUTS, "nominal_wavelength"
    SETTINGS = *SETTINGS, WAVELENGTH

    @property
    def wavelength(self) -> float:
        """Of the zero, in metres, on the scale of the scan's wavelengths."""
        return self.values["wavelength"]

    @property
    def wavelength_error(self) -> float:
        """One sigma. It is statistical, and with "auto" includes the usual flaws."""
        return self.errors["wavelength"]

    @property
    def frequency(self) -> float:
        """c / `wavelength`, in Hz. It is the laser's only if the wavelengths are in vacuum."""
        return constants.c / self.wavelength

    @property
    def frequency_error(self) -> float:
        return self.frequency * self.wavelength_error / self.wavelength

    @property
    def _measurand(self) -> Measurand:
        return tune_out_measurand(self.scan)

    def _shots(self, table: Any) -> Shots:
        return Shots.tuned(
            table, list(self.scan.signals.values()), self.lattice, self.nominal_wavelength, self._power_scale
        )

    def depth_at(self, wavelength: ArrayLike) -> Floats:
        """Return the fitted U0 / E_R per unit of power, at wavelengths in metres."""
        metres = Message("in_metres", nanometres=790)
        return self._at.depth_at(real("wavelength", wavelength, 1e-8, 1e-3, hint=metres))

    def depths(self) -> pd.DataFrame:
        """Return what the shots at each wavelength alone say of its depth, with a one-sigma interval. It is for plots.

        Each is one step from the fitted V, in the square of the depth, which near the zero is what the atoms measure.
        Many wavelengths are first gathered into 24 groups. A line through these depths is biased: use `wavelength`.
        """
        problem, at = self._problem, self._at
        added = (SMALL_FLOOR * problem.axes["depth"].scale) ** 2
        residuals = problem.signals.residuals(problem.model(at))
        raised = problem.signals.residuals(problem.model(at._replace(floor=np.sqrt(at.floor**2 + added))))
        slopes, wavelengths = (residuals - raised) / added, problem.shots.wavelength
        variance = max(np.sum(residuals**2) / max(problem.dof, 1), problem.least_variance(at))

        shots = pd.DataFrame({"pull": np.sum(slopes * residuals, axis=1), "weight": np.sum(slopes**2, axis=1)})
        few = np.unique(wavelengths).size <= MOST_GROUPS
        groups = shots.assign(wavelength=wavelengths).groupby(
            wavelengths if few else pd.cut(wavelengths, MOST_GROUPS, labels=False)
        )
        sums = groups.agg({"pull": "sum", "weight": "sum", "wavelength": "median"}).query("weight > 0")
        square = at.depth_at(sums.wavelength.to_numpy()) ** 2 + sums.pull / sums.weight
        sigma = np.sqrt(variance / sums.weight)
        ends = {"depth": square, "low": square - sigma, "high": square.clip(lower=0) + sigma}
        depths = {name: np.sqrt(value.clip(lower=0)) for name, value in ends.items()}
        return pd.DataFrame({WAVELENGTH: 1e9 * sums.wavelength} | depths).reset_index(drop=True)

    def predict(self, settings: Any = None) -> pd.DataFrame:
        """Return the model's fractions at the scan's shots, or at other `settings`, which may have wavelength_nm."""
        return self._predicted(settings)

    def plot(self, path: str | Path | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Return a Matplotlib figure of the data, the model, the residuals and the V, also saved to `path` if given.

        With `ax`, the data and the model are drawn on those axes of your own.
        """
        from ...plots.tune_out import tune_out_figure  # a fit alone must not load Matplotlib

        return tune_out_figure(self, path, ax)

    def in_words(self) -> tuple[str, str]:
        """Return the zero with its total error, in nm and in THz. The second is empty if it is not known."""
        if self.upper_limit is not None:
            return "not found", ""
        share = self.total_error / self.wavelength
        nanometres, terahertz = (
            with_error(value, share * value) for value in (self.wavelength * 1e9, self.frequency / 1e12)
        )
        return f"{nanometres} nm", "" if self.scan.in_air else f"{terahertz} THz"

    def table(self) -> Table:
        """Return the result as rows of text."""
        rows = [
            *self._answer_rows(),
            *assumption_rows(self, self._printed_tolerance, self._measurand),
            quality_row(self),
        ]
        return Table(["tune-out fit of", self.scan.source or "the scan"], [*rows, *data_rows(self)])

    def _answer_rows(self) -> Rows:
        nanometres, terahertz = self.in_words()
        yield "tune-out wavelength", nanometres
        yield from verdict_rows(self)
        if self.upper_limit is None:
            yield "frequency", terahertz or "not known, since the wavelengths are in air"
            error = f"{self.wavelength_error * 1e12:.2g} pm ({self.frequency_error / 1e6:,.1f} MHz) statistical"
            others = f" and {self.systematic_error * 1e12:.2g} pm from {', '.join(self.priors)}, in quadrature"
            yield "error", error + others if self.priors else error
        yield "scale", AS_MEASURED
        scanned = self.scan.table[WAVELENGTH]
        yield "scanned", f"{scanned.min():.10g} to {scanned.max():.10g} nm, at {scanned.nunique()} wavelengths"

    def __repr__(self) -> str:
        return printable(" ".join([f"<TuneOut: {self.in_words()[0]}>", *self.warnings]))

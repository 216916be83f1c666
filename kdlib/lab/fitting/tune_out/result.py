"""The result of a tune-out fit: its zero in nm and THz, its table, and the depths that it rests on."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import constants

from ....checks import Floats, real
from ....messages import Message
from ....output.numbers import with_error
from ....output.text import printable
from ...experiment.parameter_table import OF_A_TUNE_OUT
from ...experiment.shots import SETTINGS, Shots
from ...scans.laser import WAVELENGTH
from ..base_result import Result
from ..measurand import Measurand, tune_out_measurand
from ..report import Rows, quantity
from ..saved import SHARED_CONVENTIONS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

AS_MEASURED = (
    "Wavelengths are as your meter gave them, in vacuum or not, and its calibration is not in the error. "
    "The frequency is c over the wavelength, which is right only for wavelengths in vacuum."
)
CONVENTIONS = {
    "depth": "U0 / E_R = power * hypot(slope * x * (1 + curvature * x), floor), at x metres above the wavelength",
    **{name: row.meaning for name, row in OF_A_TUNE_OUT.items()},
    "wavelength": f"{OF_A_TUNE_OUT['wavelength'].meaning}. {AS_MEASURED}",
    "rivals": "the wavelengths of other minima, in metres, as are the systematics, allowances and shifts",
    "upper_limit": "on the slope, if no tune-out was found",
    "depth_range": "searched for the depth of the farthest shot",
    "nominal_wavelength": "metres, at which the lattice has its spacing; each shot's spacing and E_R follow its own",
}
MOST_GROUPS = 24  # of neighbouring wavelengths, each with a depth of its own


@dataclass(frozen=True, eq=False, repr=False)
class TuneOut(Result):
    """The result of `fit_tune_out`: a tune-out wavelength, its error, and all that went into them.

    Print it, or end a notebook cell with it, to see its report. The numbers to quote are `wavelength` and
    `total_error`, once you have read the `warnings`. Wavelengths are on the scale of your wavemeter, whose calibration
    is not in the error. Depths are per unit of power, and every error is one sigma.

    Attributes
    ----------
    values : dict of str to float
        The free, uncertain and stated parameters by name. The tune-out "wavelength" is in metres, the "slope" in E_R
        per metre, the "floor" in E_R and the "curvature" per metre. The rest have the units of `fit_depth`. The slope
        is never negative, since diffraction cannot show the sign of the polarisability.
    errors : dict of str to float
        The error of each of `values`, in its unit. That of a parameter that was held fixed is 0.
    warnings : list of Message
        Reasons to doubt the result, each with a `code` that docs/warnings.md explains. A sound fit has none.
    notes : list of Message
        What the fit assumed or left out, where that is no cause for doubt.
    rivals : list of float
        The tune-out wavelengths of other minima that fit the data within 3.5 sigma of this one, in metres.
    upper_limit : float or None
        If a constant depth fits within three sigma, so that no tune-out was found, the upper limit on the slope in E_R
        per metre. Otherwise it is None.
    failed_shots : list of int
        The rows of `scan` that were set aside, counted from 0.
    long_shots : list of int
        The rows that were left out as too long to solve for a cloud that was not described.
    clouds : dict of str to float
        The probability that the cloud is "dilute", "trapped" or "released", if the fit had to weigh them. The `values`
        are those of the first.
    model : {"usual", "paper"}
        Whether the usual flaws were allowed for.
    rms : float
        The rms difference between the measured and the fitted populations, as a fraction of the atoms.
    chi_squared : float or None
        The sum of the squared residuals, each divided by its noise. It is None for fractions with no errors.
    dof : float
        The number of degrees of freedom.
    weighting : {"errors", "counting", "scatter"}
        Whether the weights came from the scan's errors, from Poisson statistics, or from the scatter of the residuals.
    noise : dict of str to float
        The rms "detection_noise", in the unit of the scan's signals, and the rms "jitter", as a fraction of the depth.
    stated_noise : tuple of str
        Which of those two were stated, and not estimated.
    error_scale : float or None
        The factor on the stated errors or the counting noise, if the data called for one.
    priors : dict of str to Prior
        The stated `value` and `sigma` of each `uncertain` parameter, in its own unit.
    systematics : dict of str to float
        What each of those adds in quadrature to the error of the wavelength, in metres.
    usual_priors : dict of str to Prior
        The priors that kdlib supplied, as on a `Fit`.
    allowances : dict of str to float
        What each of those, and anything beyond the model, adds in quadrature to the error of the wavelength,
        in metres. `wavelength_error` already includes them.
    scan : Scan
        The data that were fitted, without any shots that had no wavelength.
    lattice : Lattice
        The atom and the geometry, as stated.
    nominal_wavelength : float
        The laser wavelength at which `lattice` has its spacing, in metres.
    condensate : Condensate or None
        The condensate as stated, or None for an ideal gas.
    free : tuple of str
        "wavelength" and "slope", followed by the names that were given as `free`.
    of_all_atoms : bool
        Whether the signals were taken as fractions of all the atoms.
    normalised_over : tuple of int
        The orders that the fractions are of, if those were given and include some that were not observed.
    depth_range : pair of float
        The range that was searched for the depth of the shot farthest from the tune-out wavelength, in E_R.

    Examples
    --------
    This simulated scan of an ideal gas has a slope of 5 E_R per nm, a tune-out at 790.02 nm, and errors of 0.002.

    >>> import kdlib as kd
    >>> nanometres = [789.9, 789.96, 790.05, 790.1]
    >>> p_0 = kd.diffract([5 * abs(nm - 790.02) / 16 for nm in nanometres], 4).order(0)
    >>> scan = {"wavelength_nm": nanometres, "pulses": 4, "p_0": p_0, "err_0": 0.002}
    >>> result = kd.fit_tune_out(scan, kd.Lattice("Rb87", wavelength=790e-9), model="paper", depth_range=(0, 1))
    >>> print(f"{result.wavelength * 1e9:.3f} nm +- {result.total_error * 1e12:.1f} pm")
    790.020 nm +- 0.6 pm
    >>> print(result.depth_at(790.12e-9).round(2))  # in E_R
    0.5
    """

    nominal_wavelength: float = 0.0  # at which `lattice` has its spacing

    FORMAT, FORMAT_VERSION = "kdlib tune-out", 3
    CONVENTIONS = CONVENTIONS | SHARED_CONVENTIONS
    INPUTS = *Result.INPUTS, "nominal_wavelength"
    SETTINGS = *SETTINGS, WAVELENGTH

    @property
    def wavelength(self) -> float:
        """The fitted tune-out wavelength in metres, in vacuum or in air as the scan's wavelengths are."""
        return self.values["wavelength"]

    @property
    def wavelength_error(self) -> float:
        """The one-sigma error of `wavelength`, in metres.

        It is statistical, and also includes the `allowances`, such as the usual flaws. It leaves out the `uncertain`
        parameters, which `total_error` adds.
        """
        return self.errors["wavelength"]

    @property
    def frequency(self) -> float:
        """The tune-out frequency c / `wavelength`, in Hz. It is right only if the scan's wavelengths are in vacuum."""
        return constants.c / self.wavelength

    @property
    def frequency_error(self) -> float:
        """The one-sigma error of `frequency` that follows from `wavelength_error`, in Hz."""
        return self.frequency * self.wavelength_error / self.wavelength

    @property
    def _measurand(self) -> Measurand:
        return tune_out_measurand(self.scan)

    def _shots(self, table: Any) -> Shots:
        return Shots.tuned(
            table, list(self.scan.signals.values()), self.lattice, self.nominal_wavelength, self._power_scale
        )

    def depth_at(self, wavelength: ArrayLike) -> Floats:
        """Return the fitted lattice depth at any wavelength. It forms a V about the tune-out wavelength.

        Parameters
        ----------
        wavelength : array_like
            The wavelength of the laser, in metres.

        Returns
        -------
        ndarray
            The depth U0 / E_R per unit of power, with the shape of `wavelength`.
        """
        metres = Message("in_metres", nanometres=790)
        return self._at.depth_at(real("wavelength", wavelength, 1e-8, 1e-3, hint=metres))

    def depths(self) -> pd.DataFrame:
        """Return the depth that the shots at each wavelength give by themselves, with a one-sigma interval, for a plot.

        Each is one linear step from the fitted V in the square of the depth, which is what the atoms measure near the
        tune-out wavelength. A line through these depths is biased, so quote `wavelength` and do not fit them yourself.

        Returns
        -------
        DataFrame
            It has a row for each `wavelength_nm`. The columns `depth`, `low` and `high` are the depth and the ends of
            its interval, in E_R per unit of power. More than 24 wavelengths are first gathered into up to 24 groups.
        """
        at, wavelengths = self._at, self._problem.shots.wavelength
        is_few = np.unique(wavelengths).size <= MOST_GROUPS
        groups = wavelengths if is_few else pd.cut(wavelengths, MOST_GROUPS, labels=False)
        # The floor's square adds to that of every depth, and its variable is log(1 + (floor / scale)^2).
        steps = self._own_steps("floor", groups) * (self._problem.axes["floor"].scale ** 2 + at.floor**2)
        middles = pd.Series(wavelengths).groupby(groups).median()[steps.index]
        square, sigma = at.depth_at(middles.to_numpy()) ** 2 + steps.step, steps.error
        ends = {"depth": square, "low": square - sigma, "high": square.clip(lower=0) + sigma}
        depths = {name: np.sqrt(value.clip(lower=0)) for name, value in ends.items()}
        return pd.DataFrame({WAVELENGTH: 1e9 * middles} | depths).reset_index(drop=True)

    def predict(self, settings: Any = None) -> pd.DataFrame:
        """Return the populations that the fitted model gives, for the scan's own shots or for others.

        Parameters
        ----------
        settings : DataFrame or dict, optional
            Other shots, as for `Fit.predict`, which may also have the column `wavelength_nm`. The default is the shots
            of the scan.

        Returns
        -------
        DataFrame
            The fractions of the atoms, with a row for each shot. They have the columns and the normalisation of
            `observed`.
        """
        return self._predicted(settings)

    def plot(self, path: str | Path | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Plot the diffraction order that changes most, its model and residuals, and the depth against the wavelength.

        Parameters
        ----------
        path : str or Path, optional
            A file to save the figure to, such as "tune_out.pdf".
        ax : matplotlib.axes.Axes, optional
            Your own axes, on which only the data and the model are drawn.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure, or the one that holds `ax`.
        """
        from ...plots.tune_out import tune_out_figure  # a fit alone must not load Matplotlib

        return tune_out_figure(self, path, ax)

    def in_words(self) -> tuple[str, str]:
        """Return the tune-out with its total error as text, in nm and in THz.

        Returns
        -------
        wavelength : str
            The wavelength in nm, or "not found".
        frequency : str
            The frequency in THz. It is empty if no tune-out was found, or if the wavelengths are in air.
        """
        if self.upper_limit is not None:
            return "not found", ""
        share = self.total_error / self.wavelength
        nanometres, terahertz = (
            with_error(value, share * value) for value in (self.wavelength * 1e9, self.frequency / 1e12)
        )
        return f"{nanometres} nm", "" if self.scan.in_air else f"{terahertz} THz"

    def _answer_rows(self) -> Rows:
        nanometres, terahertz = self.in_words()
        yield "tune-out wavelength", nanometres
        if self.upper_limit is None:
            yield "frequency", terahertz or "not known, since the wavelengths are in air"
            per_power = self._measurand.slope_unit.removeprefix(OF_A_TUNE_OUT["slope"].unit)
            for name in (name for name in OF_A_TUNE_OUT if name == "slope" or name in self.free[1:]):
                yield name, quantity(name, self.values[name], self.errors[name]) + per_power * (name != "curvature")
        yield "scale", AS_MEASURED

    def __repr__(self) -> str:
        return printable(" ".join([f"<TuneOut: {self.in_words()[0]}>", *self.warnings]))

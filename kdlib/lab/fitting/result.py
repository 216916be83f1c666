"""The result of a depth fit, and `read_fit`, which opens any saved result."""

import json
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...checks import Floats, file_path, real, scalar
from ...lattice import RECOILS_PER_V_EFF
from ...messages import InputError, Message, as_message
from ...output.numbers import with_error
from ...output.progress import Progress, progress_bar
from ...output.text import printable
from ..experiment.parameter_table import PARAMETERS
from ..experiment.parameters import Parameters
from ..experiment.power import nominal_powers
from ..experiment.shots import SETTINGS, Shots
from ..experiment.table import Table
from ..files.sources import paths_of, read_at_most
from . import calibration
from .band_table import band_table
from .base_result import Result
from .calibration import Measurement
from .comparison import ModelFit, compared_models
from .descent import Point
from .measurand import Measurand, depth_measurand
from .problem import checked_work
from .report import Rows
from .saved import SHARED_CONVENTIONS
from .tune_out.result import TuneOut

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LARGEST_FILE = 100_000_000  # bytes: twice the result of the largest scan
MOST_GROUPS = 30  # of neighbouring powers, each with a depth of its own
CURVE_REACH, CURVE_POINTS, CURVE_SECONDS = 2.5, 120, 3  # of the cost curve: times the depth, even steps, and its work
DIP = 1 + np.outer([-1, 1], np.geomspace(0.003, 0.06, 5)).ravel()  # times the depth; the dip can be very narrow


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """The result of `fit_depth`: a lattice depth, its error, and all that went into them.

    Print it, or end a notebook cell with it, to see its report. The numbers to quote are `depth` and
    `total_error`, once you have read the `warnings`. Every depth here is U0 / E_R, and is per unit of power if the scan
    has a power column. Every error is one sigma.

    Attributes
    ----------
    values : dict of str to float
        The free, uncertain and stated parameters by name, as they ended. They are in the units of the arguments of
        `fit_depth`: E_R for the depth, hbar K for momenta, and otherwise SI.
    errors : dict of str to float
        The error of each of `values`, in its unit. That of a parameter that was held fixed is 0.
    warnings : list of Message
        Reasons to doubt the result, including those of the scan. The list is empty for a sound fit. Each is a string
        with a `code`, which docs/warnings.md explains.
    notes : list of Message
        What the fit assumed or left out, where that is no cause for doubt.
    rivals : list of float
        The depths of other minima that fit the data within 3.5 sigma of this one, in E_R. The error covers them.
    upper_limit : float or None
        If the data are within three sigma of no lattice at all, the two-sigma upper limit on the depth, in E_R. It is
        None if there is a signal.
    failed_shots : list of int
        The rows of the scan that were set aside, counted from 0, so that ``scan.table.iloc[failed_shots]`` shows them.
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
        The sum of the squared residuals, each divided by its noise as stated or estimated. It is None if the scan has
        only fractions with no errors.
    dof : float
        The number of degrees of freedom. Normalising takes one from each shot.
    weighting : {"errors", "counting", "scatter"}
        Whether the weights came from the scan's errors, from Poisson statistics, or from the scatter of the residuals.
    noise : dict of str to float
        The rms "detection_noise", in the unit of the scan's signals, and the rms "jitter", as a fraction of the depth.
        Each is as stated or as estimated.
    stated_noise : tuple of str
        Which of those two were stated.
    error_scale : float or None
        The factor on the stated errors or the counting noise, if the data called for one.
    priors : dict of str to Prior
        The stated `value` and `sigma` of each `uncertain` parameter, in its own unit.
    systematics : dict of str to float
        What each of those adds in quadrature to the error of the depth, in E_R. Together they are `systematic_error`.
    usual_priors : dict of str to Prior
        The priors that kdlib supplied for the usual flaws. Those of `width` and `depth_spread` apply to the square of
        the parameter.
    allowances : dict of str to float
        What each of those adds in quadrature to the error of the depth, in E_R. Any entry "common_noise", "misfit" or
        "other_minima" is what lies beyond the model. `depth_error` already includes them all.
    scan : Scan
        The data that were fitted.
    lattice : Lattice
        The atom and the lattice spacing, as stated.
    condensate : Condensate or None
        The condensate as stated, or None for an ideal gas. Any of its numbers that were fitted are in `values`.
    free : tuple of str
        "depth", followed by the names that were given as `free`.
    of_all_atoms : bool
        Whether the signals were taken as fractions of all the atoms.
    normalised_over : tuple of int
        The orders that the fractions are of, if those were given and include some that were not observed.
    depth_range : pair of float
        The lowest and highest depths of the search, in E_R.

    Examples
    --------
    This simulated scan of an ideal gas has two powers, a depth of 10 E_R per unit of power, and stated errors of 0.01.

    >>> import kdlib as kd
    >>> rubidium = kd.Lattice("Rb87", wavelength=1064e-9)
    >>> shots = {"pulse_us": [10, 20, 30, 40] * 2, "power": [0.5] * 4 + [1] * 4}
    >>> p_0 = kd.simulate(shots, rubidium, 10).order(0)
    >>> fit = kd.fit_depth(shots | {"p_0": p_0, "err_0": 0.01}, rubidium, model="paper", of_all_atoms=True)
    >>> print(f"{fit.depth:.2f} +- {fit.total_error:.2f} E_R", fit.warnings)
    10.00 +- 0.07 E_R []
    >>> power, error = fit.power_for(8)  # the power that gives 8 E_R
    >>> print(f"{power:.3f} +- {error:.3f}")
    0.800 +- 0.006
    >>> fit.predict({"pulse_us": [15, 25], "power": 0.8}).round(2)
        p_0
    0  0.75
    1  0.47
    """

    FORMAT, FORMAT_VERSION, SETTINGS = "kdlib fit", 4, SETTINGS
    CONVENTIONS = {"depth": PARAMETERS["depth"].meaning} | SHARED_CONVENTIONS

    @property
    def depth(self) -> float:
        """The fitted lattice depth U0 / E_R, per unit of power if the scan has a power column.

        It is the mean over the cloud, at the middle of the time that the scan took. Times the largest power, less any
        `power_offset` that you gave or freed, it is the depth at that power. For any other, use `depth_at`.
        """
        return self.values["depth"]

    @property
    def depth_error(self) -> float:
        """The one-sigma error of `depth`, in the same unit.

        It is statistical, and also includes the `allowances`, such as the usual flaws. It leaves out the `uncertain`
        parameters, which `total_error` adds.
        """
        return self.errors["depth"]

    @property
    def v_eff(self) -> float:
        """The fitted depth in the paper's unit, U0 / (16 E_R), which is `depth` divided by 16."""
        return self.depth / RECOILS_PER_V_EFF

    @property
    def _measurand(self) -> Measurand:
        return depth_measurand(self.scan)

    def _shots(self, table: Any) -> Shots:
        return Shots.from_table(table, list(self.scan.signals.values()), self.lattice, self._power_scale)

    def depth_at(self, power: ArrayLike) -> Measurement:
        """Return the lattice depth at a reading of the power, at the middle of the time that the scan took.

        Parameters
        ----------
        power : array_like
            The reading, in the unit of the scan's power column.

        Returns
        -------
        Measurement
            A named tuple of the `value` U0 / E_R and its total `error`, each with the shape of `power`. The error
            includes the covariance with a fitted power offset or nonlinearity.

        Raises
        ------
        ValueError
            If the fit found no signal, if the scan has no power column, or if a power is far outside the scan. That is
            over three times its largest, past the turn of a fitted nonlinearity, or of the wrong sign. It is also a
            request for nothing but powers under a hundredth of its largest, if it has none so faint.
        """
        self._require_a_signal()
        readings = self._checked_powers(power)
        return self._calibrated(lambda at: calibration.depth_at(readings, at, self._power_scale))

    def power_for(self, depth: ArrayLike) -> Measurement:
        """Return the reading of the power that gives a lattice depth. This is the inverse of `depth_at`.

        Parameters
        ----------
        depth : array_like
            The depth U0 / E_R that you want.

        Returns
        -------
        Measurement
            A named tuple of the power's `value` and its total `error`, each with the shape of `depth`. The unit is
            that of the scan's power column. If it has none, the power is a multiple of that at which it was taken.

        Raises
        ------
        ValueError
            If the fit found no signal, or if that depth needs a power that `depth_at` would refuse.
        """
        self._require_a_signal()
        depths = real("depth", depth)
        powers = self._calibrated(lambda at: calibration.power_for(depths, at, self._power_scale))
        calibration.check_powers(powers.value, self._at, self._power_scale, self.scan.table.get("power", 1))
        return powers

    def _checked_powers(self, power: ArrayLike) -> Floats:
        readings = real("power", power, -np.inf)
        if "power" not in self.scan.table:
            raise InputError("scan_has_no_power")
        calibration.check_powers(readings, self._at, self._power_scale, self.scan.table["power"])
        return readings

    def _calibrated(self, function: Callable[[Parameters], Floats]) -> Measurement:
        return calibration.propagated(function, self._at, self.covariance)

    def depths(self) -> pd.DataFrame:
        """Return the depth that the shots at each power give by themselves, to see whether the calibration is linear.

        Returns
        -------
        DataFrame
            It has a row for each `power`. The column `depth` is the fit to those shots alone, to first order
            with all else held, `error` is its one sigma from their noise, and `calibration` is `depth_at` that power,
            all in E_R. The column `shots` counts them. Powers that were logged shot by shot, or number over 30, are
            put in groups.

        Raises
        ------
        ValueError
            If the fit found no signal.
        """
        self._require_a_signal()
        shots = self._problem.shots
        readings = shots.scale.reading(shots.power)
        groups = nominal_powers(readings)
        groups = pd.cut(readings, MOST_GROUPS, labels=False) if np.unique(groups).size > MOST_GROUPS else groups
        steps = self._own_steps("depth", groups) * self._problem.axes["depth"].scale / self.depth
        own = pd.DataFrame({"power": readings, "drifted": 1 + self._at.drift * shots.elapsed}).groupby(groups)
        power, drifted = own.mean().loc[steps.index].to_numpy().T
        calibrated = calibration.depth_at(power, self._at, shots.scale)
        table = {"power": power, "depth": calibrated * drifted * (1 + steps.step)}
        table |= {"error": calibrated * steps.error.clip(upper=1), "calibration": calibrated}
        return pd.DataFrame(table | {"shots": own.size()[steps.index]}).reset_index(drop=True)

    def bands(
        self,
        power: float | None = None,
        *,
        scattering_length: float | None = None,
        transverse_depths: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Return the tunnelling, the band gaps and the modulation resonances that follow from the fitted depth.

        The fitted depth is the mean over the cloud. The centre of the beam is deeper and has a smaller tunnelling J,
        and that difference is not in the error.

        Parameters
        ----------
        power : float, optional
            The reading of the power, as for `depth_at`. The default is the strongest of the scan.
        scattering_length : float, optional
            The s-wave scattering length, in metres. With it, the interaction U of a cubic lattice is included.
        transverse_depths : pair of float, optional
            The depths U0 / E_R along the other two axes, taken as exact. By default they have the fitted depth, and
            its error.

        Returns
        -------
        DataFrame
            It has a row for each entry of `band_frequencies`, with the columns `value_Hz` and `error_Hz`, which is the
            total error to first order. Its `attrs` hold the `power`, the `depth` with its error, and the `lattice`. If
            the spacing was fitted, the last two are for the fitted spacing.

        Raises
        ------
        ValueError
            If the fit found no signal, or `depth_at` would refuse the power.
        """
        if self.upper_limit is not None:
            raise InputError("bands_need_signal")
        scale = self._power_scale
        if power is not None:
            power = scalar("power", self._checked_powers(power), -np.inf)
        elif "power" in self.scan.table:
            power = float(scale.reading(scale.largest))
        return band_table(self._at, self.covariance, self.lattice, scale, power, scattering_length, transverse_depths)

    def _require_a_signal(self) -> None:
        if self.upper_limit is not None:
            raise InputError("calibration_needs_signal")

    def models(self, progress: Progress | bool = True, *, effort: float = 1) -> dict[str, ModelFit]:
        """Return the depth that each of the paper's models gives, to show how much the choice of model matters.

        On first use each model refits the depth, and the thermal one the momentum width too, with the other parameters
        held. None of them has a mean field, a thermal pedestal, a spread of depths,
        a fall or leaked light.

        Parameters
        ----------
        progress : bool or callable, default True
            Whether to show a progress bar if it is slow, or a function to call, as for `fit_depth`.
        effort : float, default 1
            A factor on the work that each model may do. One that needs more is left out.

        Returns
        -------
        dict of str to ModelFit
            Each value is a named tuple of the `depth` in E_R, the `rms` of the residual fractions, and the number of
            `shots` used. The key "quadratic" is for the shots of a half-Talbot train with N v_eff up to 1/4,
            "two-state" is for v_eff up to 0.5, "full" has all the orders at zero temperature, and "thermal" has a
            width as well. A model that does not apply is left out, and all are if the fit found no signal.
        """
        work = checked_work(effort)
        if self.upper_limit is None and "thermal" not in self._models:
            with progress_bar(progress) as bar:
                self._models.update(compared_models(self._held, work, bar) | self._models)
        return self._models

    @cached_property
    def _models(self) -> dict[str, ModelFit]:
        return {}

    @cached_property
    def _held(self) -> Point:
        return self._point(self._problem.moving([]))

    def plot(self, path: str | Path | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Plot the data, the fitted model and the residuals.

        Each of up to eight powers has its own panel, and powers that were logged shot by shot are grouped. A scan of
        the period is drawn against the period. If order 0 stays above 75%, it appears only in the residuals, so that
        the weak signal fills the axis. Failed shots are crossed out.

        Parameters
        ----------
        path : str or Path, optional
            A file to save the figure to, such as "fit.pdf". It may replace an earlier plot, but no other file.
        ax : matplotlib.axes.Axes, optional
            Your own axes, on which only the data and the model are drawn. Several powers are then told apart by
            colour, and only the order that changes most is shown.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure, or the one that holds `ax`.
        """
        from ..plots.fit import fit_figure  # a fit alone must not load Matplotlib

        return fit_figure(self, path, ax)

    def predict(self, settings: Any = None, depth: float | None = None) -> pd.DataFrame:
        """Return the populations that the fitted model gives, for the scan's own shots or for others.

        Parameters
        ----------
        settings : DataFrame or dict, optional
            Other shots, with any of the columns `pulses`, `pulse_us`, `gap_us` and `power`. A column that is left out
            keeps its value in the scan, which must then be the same in every shot. They are taken at the middle of the
            scan's time, so they have no drift. The default is the shots of the scan.
        depth : float, optional
            A depth to use in place of the fitted one, in E_R per unit of power.

        Returns
        -------
        DataFrame
            The fractions of the atoms, with a row for each shot. They have the columns and the normalisation of
            `observed`.

        Raises
        ------
        ValueError
            If a column is unknown, or if one that varies in the scan is left out.
        """
        return self._predicted(settings, None if depth is None else scalar("depth", depth))

    def cost(self, depths: ArrayLike) -> Floats:
        """Return the sum of the squared weighted residuals at other depths, with the other parameters held.

        Parameters
        ----------
        depths : array_like
            The depths U0 / E_R, per unit of power.

        Returns
        -------
        ndarray
            The cost that the fit minimised, with the shape of `depths`.
        """
        depths, shots = real("depths", depths), self._problem.shots
        trials = [self._at._replace(depth=depth) for depth in depths.ravel()]
        return np.reshape([self._cost(Table(shots, at), at) for at in trials], depths.shape)

    def _cost(self, table: Table, at: Parameters) -> float:
        residuals = self._held.weights.residuals(self._problem.signals.compared(table.fractions(at)))
        return float(np.sum(residuals[self._held.sound] ** 2))

    def cost_curve(self, progress: Progress | bool = True) -> tuple[Floats, Floats]:
        """Return the `cost` against the depth, for a plot that shows the best minimum and any others.

        Parameters
        ----------
        progress : bool or callable, default True
            Whether to show a progress bar if it is slow, or a function to call, as for `fit_depth`.

        Returns
        -------
        depths : ndarray, shape (points,)
            Rising depths in E_R per unit of power, which are closer together near the minimum. They run from 0 to 2.5
            times the fitted depth or the upper limit, or less far if that would take over some seconds.
        costs : ndarray, shape (points,)
            The cost at each, from a table whose accuracy is not verified.
        """
        at, work = self._at._replace(depth=self.upper_limit or self.depth), checked_work(1)
        costs = {self.depth: float(self.cost(self.depth))}
        with progress_bar(progress) as bar:
            for low, high in ((DIP.min(), DIP.max()), (0, CURVE_REACH)):
                with work.task("", CURVE_SECONDS):
                    bar(high / CURVE_REACH / 2, "drawing the cost")
                    table = Table(self._problem.shots, at, spend=work.spend, depths=(low, high))
                    depths = at.depth * (DIP if low else np.linspace(low, high, CURVE_POINTS))
                    costs = {depth: self._cost(table, at._replace(depth=depth)) for depth in depths} | costs
        depths, values = np.transpose(sorted(costs.items()))
        return depths, values

    def _answer_rows(self) -> Rows:
        def shown(factor: float) -> str:
            if self.upper_limit is not None:
                return f"under {self.upper_limit * factor:.3g}"
            return with_error(self.depth * factor, self.total_error * factor)

        scale, has_power = self._power_scale, "power" in self.scan.table
        light = scale.brightest(self._at.power_offset)
        yield (
            "depth U0",
            f"{shown(light)} E_R" + f" at the largest power, {scale.reading(scale.largest):.5g}" * has_power,
        )
        if has_power:
            yield "calibration", f"{shown(1)} {self._measurand.unit}"
        kilohertz, v_eff = shown(light * self.lattice.recoil_frequency / 1e3), shown(light / RECOILS_PER_V_EFF)
        yield "U0 / h", f"{kilohertz} kHz, or a v_eff of {v_eff}"

    def __repr__(self) -> str:
        depth = f"{with_error(self.depth, self.total_error)} {self._measurand.unit}"
        return printable(" ".join([f"<Fit: depth {depth}>", *self.warnings]))

    def _outputs(self) -> dict[str, Any]:
        return super()._outputs() | {"models": {name: model._asdict() for name, model in self._models.items()}}

    @classmethod
    def _from_json(cls, record: dict[str, Any], paths: tuple[Path, ...]) -> Self:
        fit = super()._from_json(record, paths)
        for name, model in record["result"]["models"].items():
            fit._models[name] = ModelFit(scalar(name, model["depth"]), scalar(name, model["rms"]), model["shots"])
        return fit


def read_fit(path: str | Path | IO[Any]) -> Any:
    """Open a result that `Fit.to_json`, `TuneOut.to_json` or the command ``kdlib fit --json`` saved.

    It opens the formats of every release, which are versions 1 to 4 for a depth, and 1 to 3 for a tune-out.

    Parameters
    ----------
    path : str, Path or file object
        The JSON file, by its path or already open.

    Returns
    -------
    Fit or TuneOut
        The result as it was saved, with its scan. Nothing is fitted again.

    Raises
    ------
    ValueError
        If the file is not a saved result, is damaged, or has the format of a later release.
    FileNotFoundError
        If there is no such file.

    Examples
    --------
    Here the fit of a simulated scan is saved in memory. With a file, use ``fit.to_json("fit.json")`` and
    ``kd.read_fit("fit.json")``.

    >>> import io
    >>> import kdlib as kd
    >>> scan = {"pulses": [1, 2, 3, 4], "p_0": kd.diffract(0.5 / 16, [1, 2, 3, 4]).order(0), "err_0": 0.01}
    >>> fit = kd.fit_depth(scan, kd.Lattice("Rb87", wavelength=1064e-9), mean_field=0, depth_range=(0, 1))
    >>> round(kd.read_fit(io.StringIO(fit.to_json())).depth, 2)
    0.5
    """
    kinds: dict[str, type[Result]] = {Fit.FORMAT: Fit, TuneOut.FORMAT: TuneOut}
    source = path if hasattr(path, "read") else file_path("path", path)
    try:
        with source.open("rb") if isinstance(source, Path) else nullcontext(source) as file:
            data = read_at_most(file, LARGEST_FILE, Message("result_too_large", megabytes=LARGEST_FILE / 1e6))
        record: Any = json.loads(data) if b'"kdlib ' in data else {"format": None}  # a wrong file may be large
        kind, version = kinds.get(record["format"]), record.get("format_version")
        if not kind:
            raise InputError("no_kdlib_format")
        if version not in range(1, kind.FORMAT_VERSION + 1):
            raise InputError("unknown_format", format=kind.FORMAT, version=version)
        return kind._from_json(record, paths_of([source]))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = Message("entry_missing", entry=error) if isinstance(error, KeyError) else as_message(error)
        known = [f"a {name} of version 1 to {each.FORMAT_VERSION}" for name, each in kinds.items()]
        name = Path(str(getattr(source, "name", "the file"))).name
        raise InputError("not_a_saved_result", formats=known, name=name, cause=cause) from None

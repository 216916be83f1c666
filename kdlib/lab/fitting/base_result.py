"""What the result of every fit has: its numbers, its model, its budget and its JSON file."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ...checks import Floats, file_path, interval, one_of, real, scalar
from ...lattice import Lattice
from ...messages import InputError, Message, as_message
from ...output.progress import Progress
from ...output.saving import Output, write_files
from ...output.tables import Table
from ...version import __version__
from ..experiment.condensate import Condensate
from ..experiment.parameter_table import AUTO, MODELS, NOISES, PARAMETERS, USUAL
from ..experiment.parameters import Parameters
from ..experiment.power import PowerScale
from ..experiment.shots import Shots
from ..experiment.table import exact_fractions
from ..scans.migrations import power_unit
from ..scans.saved import migrated
from ..scans.scan import Scan
from .budget import budget_table
from .clouds import CONDENSATES, DILUTE, RELEASED
from .descent import Model, Point
from .estimates import Estimates
from .measurand import Measurand
from .noise import Noise, Weights
from .priors import FREE, Prior
from .problem import Problem, checked_work
from .report import WEIGHTINGS, Rows, detail_rows, report_rows, spacing_rows
from .saved import RESULT, at_the_largest_power, with_noise_and_model
from .signals import Signals
from .tolerance import Tolerance, tolerance

OUTPUTS: tuple[str, ...] = (
    "values",
    "errors",
    "systematics",
    "upper_limit",
    "rivals",
    "rms",
    "weighting",
    "chi_squared",
    "dof",
)
OUTPUTS += "warnings", "notes", "failed_shots", "long_shots", "clouds", "allowances", "noise", "error_scale"
PRIVATE_OUTPUTS = "shifts", "covariance", "variances"
LATER_INPUTS = "priors", "usual_priors", "stated_noise", "normalised_over"  # which early formats lack


@dataclass(frozen=True, eq=False, repr=False)
class Result(Estimates):
    """The base of `Fit` and `TuneOut`."""

    FORMAT: ClassVar[str]
    FORMAT_VERSION: ClassVar[int]
    CONVENTIONS: ClassVar[dict[str, str]]
    INPUTS: ClassVar[tuple[str, ...]] = "model", "free", "of_all_atoms", "depth_range", *LATER_INPUTS
    SETTINGS: ClassVar[tuple[str, ...]]  # the columns that the model depends on

    @property
    def _measurand(self) -> Measurand:
        raise NotImplementedError

    def _shots(self, table: Any) -> Shots:
        raise NotImplementedError

    def _answer_rows(self) -> Rows:
        raise NotImplementedError

    def table(self, *, details: bool = False) -> Table:
        """Return the report that printing the result shows.

        Parameters
        ----------
        details : bool, default False
            Whether to add the other parameters, the noise, and how the data were used.

        Returns
        -------
        Table
            It prints as text, and is shown as HTML in a notebook. Its `header` and `rows` hold the cells as strings.
        """
        failed = [self._all_shots.describe(row) for row in self.failed_shots]
        rows = [*report_rows(self, [*self._answer_rows(), *spacing_rows(self)], self._measurand, failed)]
        rows += detail_rows(self, self._measurand) if details else []
        return Table([f"{self._measurand.title} of", self.scan.source or "the scan"], rows)

    @property
    def has_budget(self) -> bool:
        """Whether the fit found a signal, and has more than its statistics to account for in `budget`."""
        return self.upper_limit is None and bool(self.priors or self.allowances or self._shifts)

    @cached_property
    def _at(self) -> Parameters:
        cloud = asdict(self.condensate) if self.condensate else {}
        released = next(iter(self.clouds), None) == RELEASED
        return Parameters(jitter=self.noise["jitter"], released=released).updated(cloud | self.values)

    @cached_property
    def _power_scale(self) -> PowerScale:
        is_pinned = "power_offset" in self.usual_priors
        return PowerScale.of(self.scan.table, 0 if is_pinned else self._at.power_offset)._replace(is_pinned=is_pinned)

    def _model_of(self, table: Any) -> Shots:
        return replace(self._shots(table), normalised_over=self.normalised_over)

    @cached_property
    def _all_shots(self) -> Shots:
        return self._model_of(self.scan.table)

    @cached_property
    def _signals(self) -> Signals:
        signals = Signals.from_scan(self.scan, not (self.of_all_atoms or self.normalised_over))
        return replace(signals, seen=signals.seen & ~np.isin(signals.rows, self.long_shots)[:, None])

    @cached_property
    def _problem(self) -> Problem:
        priors = dict.fromkeys((name for name in self.free if name != AUTO), FREE) | self.priors | self.usual_priors
        priors |= {} if self._signals.has_scale else {"scale": FREE}
        stated = self._at._replace(atoms=self.condensate.atoms) if self.condensate else self._at
        problem = Problem(self._all_shots, self._signals, stated, priors, self.usual_priors, self.depth_range)
        return replace(problem, is_usual=self.model == USUAL).only(self._signals.usable)

    def _point(self, problem: Problem) -> Point:
        """Return the best fit again, with the slopes of the parameters that move in a `problem`."""
        sound = ~np.isin(problem.signals.rows, self.failed_shots)
        return Point.on(Model(problem, self._at), self._at, Noise(**self._variances), sound)

    @cached_property
    def _fractions(self) -> Floats:
        return self._of_the_scan(self._at)

    def _of_the_scan(self, at: Parameters) -> Floats:
        """Return the model of each shot, with 0 for those that were not used."""
        fractions = np.zeros_like(self._signals.values)
        fractions[self._signals.usable] = exact_fractions(self._problem.shots, at)
        return fractions

    def _as_observed(self, fractions: Floats, seen: Any = True) -> pd.DataFrame:
        """The counts of one order become fractions of the number of atoms that was fitted."""
        scale = 1 if self._signals.has_scale else self._at.scale
        return pd.DataFrame(np.where(seen, fractions / scale, np.nan), columns=list(self.scan.signals))

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of the fitted parameters, as a DataFrame with their names on both axes.

        It includes the parameters that have priors, and is in the units of `values`. Its first element is the square of
        `total_error`.
        """
        return pd.DataFrame(self._covariance)

    @property
    def observed(self) -> pd.DataFrame:
        """The measured fractions of the atoms, normalised as they were fitted.

        It is a DataFrame with a row for each shot and a column for each signal of the scan, such as `p_0` or `n_0`.
        """
        return self._as_observed(self._signals.values, self._signals.seen)

    @property
    def observed_errors(self) -> pd.DataFrame:
        """The one-sigma errors of `observed`, as a DataFrame of the same shape.

        They are the noise as it was fitted, without the jitter, which moves all the orders of a shot together.
        """
        signals, noise = self._signals, Noise(**self._variances)._replace(jitter=0.0)
        model = signals.compared(self._fractions)
        variance = Weights(signals, model[:, None], noise, 1e-12).variance * signals.seen
        if signals.normalised:  # each value is also part of its shot's total
            variance = (1 - model) ** 2 * variance + model**2 * (variance.sum(axis=1, keepdims=True) - variance)
        return self._as_observed(np.sqrt(variance + noise.atom_number * model**2), signals.seen)

    def _predicted(self, settings: Any, depth: float | None = None) -> pd.DataFrame:
        at, signals = self._at if depth is None else self._at._replace(depth=depth), self._signals
        if settings is None:
            model = self._fractions if depth is None else self._of_the_scan(at)
            return self._as_observed(signals.compared(model), signals.seen)
        model = exact_fractions(self._model_of(self._completed(settings)), at._replace(drift=0.0))
        return self._as_observed(
            model / np.maximum(model.sum(axis=1, keepdims=True), 1e-300) if signals.normalised else model
        )

    def _own_steps(self, name: str, groups: Floats) -> pd.DataFrame:
        """Return the step in the variable of `name` that each of the `groups` of shots asks for, with its error."""
        point = self._point(replace(self._problem, priors={name: FREE}, usual=()))
        slopes, residuals = point.jacobian[0], point.weights.residuals(point.weights.model)
        shots = pd.DataFrame({"pull": np.sum(slopes * residuals, axis=1), "weight": np.sum(slopes**2, axis=1)})
        sums = shots.groupby(groups).sum().query("weight > 0")
        return pd.DataFrame({"step": sums.pull / sums.weight, "error": sums.weight**-0.5})

    def _completed(self, settings: Any) -> dict[str, Any]:
        table = self.scan.table
        if not isinstance(settings, Mapping | pd.DataFrame):
            raise InputError("settings_not_a_table", value=settings)
        given = {
            one_of("a column of settings", name, self.SETTINGS): settings[name]
            for name in settings
            if name in self.SETTINGS or name not in table
        }
        for name in self.SETTINGS:
            if name in table and name not in given:
                if table[name].nunique() > 1:
                    raise InputError("setting_varies", name=name, given=list(given))
                given[name] = table[name].iloc[0]
        return given

    def budget(self, progress: Progress | bool = True) -> pd.DataFrame:
        """Return the error budget for a paper, with a row for each effect that matters, the statistics and the total.

        It follows from the covariance. The effect whose exact value would lower the error most comes first, then the
        one that would do so once that is known, and so on.

        Parameters
        ----------
        progress : bool or callable, default True
            It has no effect, since nothing is computed.

        Returns
        -------
        DataFrame
            The column `error` is what the uncertainty of the effect adds, and these add in quadrature. The column
            `shift` is the result less that without this one effect, to first order. It is NaN where that has no
            meaning, as for a condensate's atom number. Both are in E_R per unit of power for a depth, and in
            picometres for a tune-out wavelength. The column `basis` gives the prior.

        Raises
        ------
        ValueError
            If the fit found no signal.
        """
        if self.upper_limit is not None:
            raise InputError("budget_needs_signal", noun=self._measurand.noun)
        return budget_table(self, self._measurand)

    def tolerance(self, *, effort: float = 1) -> Tolerance:
        """Return the largest mean field, tilt and momentum width that each shift the result by under one sigma.

        Use it to check that an ideal gas was a good enough model. Each effect is added alone to the model, and
        the shift is that of the same fit, to first order.

        Parameters
        ----------
        effort : float, default 1
            A factor on the work that may be done, as for `fit_depth`.

        Returns
        -------
        Tolerance
            A named tuple of `mean_field` (mu / h in Hz, to compare with `Condensate.mean_field`), `tilt` (of the
            lattice from the horizontal, in degrees) and `width` (the rms momentum, in hbar K). One is None if it was
            fitted, or needs more work than `effort` allows.

        Raises
        ------
        ValueError
            If the fit has a condensate, or found no signal.
        """
        if self.condensate or self.upper_limit is not None:
            raise InputError("tolerance_needs_ideal_gas", noun=self._measurand.noun)
        return tolerance(self._point(self._problem), self.total_error, checked_work(effort))

    def __str__(self) -> str:
        return repr(self.table())

    def _repr_html_(self, wording: Callable[[str], str] = str) -> str:
        return self.table().worded(wording)._repr_html_()

    def to_json(self, path: str | Path | None = None) -> str:
        """Return the result as JSON text, with its inputs, its conventions and the version of kdlib.

        `read_fit` opens it again. A depth's `models` are saved too, if they have been asked for.

        Parameters
        ----------
        path : str or Path, optional
            A file to write the text to as well. It may replace an earlier result, but no other file, and not the one
            that this result was read from.

        Returns
        -------
        str
            The text, in version 4 of the format "kdlib fit" or version 3 of "kdlib tune-out".
        """
        table = self.scan.table.astype(object).where(self.scan.table.notna(), None)
        scan = {"source": self.scan.source, "notes": self.scan.notes, "columns": table.to_dict("list")}
        scan |= {"warnings": self.scan.warnings} if self.scan.warnings else {}
        inputs = {"scan": scan, "lattice": asdict(self.lattice)} | {name: getattr(self, name) for name in self.INPUTS}
        inputs["condensate"] = self.condensate and asdict(self.condensate)
        inputs |= {"scan_fields": self.scan.fields, "laser_wavelength": self.lattice.wavelength}
        said = [*self.warnings, *self.notes, *self.scan.warnings, *self.scan.notes]
        record = {"format": self.FORMAT, "format_version": self.FORMAT_VERSION, "kdlib_version": __version__}
        parts: dict[str, Any] = {"conventions": self.CONVENTIONS, "result": self._outputs(), "inputs": inputs}
        parts["messages"] = {message: as_message(message).record() for message in said}
        text = json.dumps(record | parts, indent=1, allow_nan=False) + "\n"
        if path is not None:
            write_files([Output(file_path("path", path), RESULT, text)], self.scan.paths)
        return text

    def _outputs(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in OUTPUTS} | {x: getattr(self, f"_{x}") for x in PRIVATE_OUTPUTS}

    @classmethod
    def _from_json(cls, record: dict[str, Any], paths: tuple[Path, ...]) -> Self:
        inputs, outputs, records = record["inputs"], record["result"], record.get("messages", {})
        if record["format_version"] < cls.FORMAT_VERSION:
            with_noise_and_model(inputs, outputs)
            at_the_largest_power(outputs)

        def messages(texts: list[str]) -> tuple[Message, ...]:
            said = (Message.saved(text, **records[text]) if text in records else text for text in texts)
            return tuple(map(as_message, said))

        scan, condensate = inputs["scan"], inputs.get("condensate")
        table = pd.DataFrame(scan["columns"], dtype=float).astype({"pulses": "int64"})
        notes, fields = (scan["notes"], inputs["scan_fields"]) if "scan_fields" in inputs else migrated(scan["notes"])
        fields = power_unit(scan["notes"]) | fields
        said = messages(notes), scan["source"], messages(scan.get("warnings", ()))
        wavelength = inputs.get("laser_wavelength", inputs.get("nominal_wavelength"))
        arguments: dict[str, Any] = {name: inputs[name] for name in cls.INPUTS if name not in LATER_INPUTS} | {
            "scan": Scan(table, *said, **fields, paths=paths),
            "lattice": Lattice(**inputs["lattice"]).with_wavelength(wavelength),
            "free": tuple(inputs["free"]),
            "depth_range": interval("depth_range", inputs["depth_range"], np.inf, ""),
            "condensate": condensate and Condensate(**condensate),
            "stated_noise": tuple(one_of("a noise", name, NOISES) for name in inputs.get("stated_noise", ())),
            "normalised_over": tuple(int(scalar("an order", k, -np.inf)) for k in inputs.get("normalised_over", ())),
            **{f"_{name}": outputs.get(name, {}) for name in PRIVATE_OUTPUTS},
        }
        for kind in ("priors", "usual_priors"):
            saved = inputs.get(kind, {}).items()
            arguments[kind] = {name: Prior(*real(name, prior, -np.inf).tolist()) for name, prior in saved}
        outputs |= {name: list(messages(outputs[name])) for name in ("warnings", "notes")}
        result = cls(**arguments, **{name: outputs[name] for name in OUTPUTS if name in outputs})
        result._check_numbers()
        if not result._covariance:  # which the first formats did not save, though they saved its diagonal
            point = result._point(result._problem)
            names, sigmas = point.problem.names, np.sqrt(np.diag(point.covariance))
            factors = [result.total_error, *(result.errors[name] for name in names[1:])] / sigmas
            result._covariance.update(
                pd.DataFrame(point.covariance * np.outer(factors, factors), names, names).to_dict()
            )
        return result

    def _check_numbers(self) -> None:
        """A file that was edited must fail as it opens, and not when it is used."""
        one_of("the first of free", self.free[0], ["depth" if self._measurand.is_a_depth else "wavelength"])
        one_of("weighting", self.weighting, WEIGHTINGS)
        one_of("model", self.model, MODELS)
        real("the variances", Noise(**self._variances))
        for cloud, probability in self.clouds.items():
            scalar(one_of("a cloud", cloud, (DILUTE, *CONDENSATES)), probability, 0, 1.001)
        for row in (*self.failed_shots, *self.long_shots):
            scalar("a failed shot", row, 0, len(self.scan) - 1, whole=True)
        for name in {*self.free, *self.priors, *self.usual_priors, *self.values} - {AUTO}:
            scalar(one_of("a parameter", name, PARAMETERS), self.values.get(name), -np.inf)
            scalar(f"the error of {name}", self.errors.get(name))
        others = [self.rms, self.dof, self.chi_squared or 0, self.upper_limit or 0, *self.rivals]
        others += [
            *(scalar(one_of("a noise", name, NOISES), self.noise[name]) for name in {*NOISES, *self.noise}),
            self.error_scale or 0,
            *self.allowances.values(),
        ]
        others += [self._covariance[first][second] for first in self._covariance for second in self._covariance]
        for number in (*others, *self.systematics.values(), *self._shifts.values()):
            scalar("each figure of the result", number, -np.inf)

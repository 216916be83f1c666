"""What the result of every fit has: its numbers, its model, its budget and its JSON file."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ...checks import file_path, interval, one_of, real, scalar
from ...display.progress import Progress, progress_bar
from ...display.saving import Kind, Output, write_files
from ...display.tables import Table
from ...display.text import printable
from ...lattice import Lattice
from ...messages import InputError, Message, as_message
from ...version import __version__
from ..experiment.condensate import Condensate
from ..experiment.parameter_table import AUTO, MAY_BE_HELD, NOISES, OF_THE_APPARATUS, PARAMETERS
from ..experiment.parameters import Parameters
from ..experiment.power import PowerScale
from ..experiment.shots import Shots
from ..scans.saved import migrated
from ..scans.scan import Scan
from .budget import budget_table, shifts
from .estimates import Estimates
from .least_squares import Problem
from .measurand import Measurand
from .noise import Noise, Signals
from .priors import Prior
from .report import WEIGHTINGS, bases
from .tolerance import Tolerance, tolerance
from .uncertainty import Uncertainty
from .work import PRINT_WORK, fit_work

SHARED_CONVENTIONS = {
    "E_R": "hbar^2 K^2 / 8M with K = 2 pi / spacing",
    "units": "SI, unless said otherwise",
    **{name: row.meaning for name, row in (MAY_BE_HELD | OF_THE_APPARATUS).items()},
    "condensate": "as stated; scattering length in metres, trap in Hz, temperature in kelvin; null for an ideal gas",
    "priors": "the stated value and one sigma of each uncertain parameter",
    "errors": "one sigma, statistical, widened to the scatter; 0 for a known value; after the fit for an uncertain one",
    "systematics": "what each uncertain parameter adds to the error of the first value, in quadrature",
    "usual_priors": "the same as priors, for those that kdlib supplied; a width's or a depth spread's is on its square",
    "allowances": "what each of the usual_priors, and the region size, adds to the first value's error, which has it",
    "noise": "as stated, if named in stated_noise, and otherwise as estimated",
    "error_scale": "the fitted factor on the stated errors or the counting noise; null if there was none",
    "covariance": "of the fitted parameters, with the uncertain ones fitted too",
    "shifts": "how far modelling each effect moved the first value; empty if that was not worked out",
    "lattice": "mass in kg, spacing in metres; laser_wavelength is null if only the spacing was given",
    "messages": "the code and the fields of each warning and note, by its text",
}
RESULT = Kind("a_saved_result", lambda data: b'"format": "kdlib ' in data[:100])
ESTIMATES = "values", "errors", "systematics", "upper_limit", "rivals"
OUTPUTS: tuple[str, ...] = *ESTIMATES, "rms", "weighting", "chi_squared", "dof", "warnings", "notes"
OUTPUTS += "allowances", "noise", "error_scale"
LATER_INPUTS = "priors", "usual_priors", "stated_noise", "normalised_over"  # which early formats lack


@dataclass(frozen=True, eq=False, repr=False)
class Result(Estimates):
    """The base of `Fit` and `TuneOut`."""

    FORMAT: ClassVar[str]
    FORMAT_VERSION: ClassVar[int]  # a new one may only add entries, so that those of an older file take their defaults
    CONVENTIONS: ClassVar[dict[str, str]]
    INPUTS: ClassVar[tuple[str, ...]] = "free", "of_all_atoms", "depth_range", *LATER_INPUTS
    SETTINGS: ClassVar[tuple[str, ...]]  # the columns that the model depends on

    @property
    def _measurand(self) -> Measurand:
        raise NotImplementedError

    def _shots(self, table: Any) -> Shots:
        raise NotImplementedError

    def table(self) -> Table:
        raise NotImplementedError

    @property
    def has_budget(self) -> bool:
        """Whether the fit found a signal and has more than the paper's model to account for in `budget`.

        That is a condensate, a fall, leaked light, thermal atoms, a prior, or the size of the regions of interest.
        """
        return self.upper_limit is None and bool(
            self.priors or self.usual_priors or self.allowances or self._at != self._at.as_in_the_paper()
        )

    @property
    def _at(self) -> Parameters:
        return Parameters().updated(asdict(self.condensate) if self.condensate else {}).updated(self.values)

    @cached_property
    def _power_scale(self) -> PowerScale:
        return PowerScale.of(self.scan.table, self._at.power_offset)

    def _model_of(self, table: Any) -> Shots:
        return replace(self._shots(table), jitter=self.noise["jitter"], normalised_over=self.normalised_over)

    @property
    def _known_noise(self) -> dict[str, float]:
        return {name: self.noise[name] for name in self.stated_noise}

    @cached_property
    def _all(self) -> tuple[Shots, Signals]:
        signals = Signals.from_scan(
            self.scan, self.of_all_atoms or bool(self.normalised_over), Noise(**self._known_noise)
        )
        noise = Noise(**self.noise, scale=self.error_scale)
        if self.weighting == "scatter" and self.error_scale is None:  # the weights are equal
            noise = replace(noise, detection_noise=0.0)
        return self._model_of(self.scan.table), replace(signals, noise=noise)

    @cached_property
    def _problem(self) -> Problem:
        free = tuple(name for name in self.free if name != AUTO)
        problem = Problem(*self._all, free, self.depth_range, known_noise=self._known_noise)
        stated = self._at._replace(atoms=self.condensate.atoms) if self.condensate else self._at
        return (
            problem.only(problem.signals.usable)
            .with_priors(stated, self.priors, self.usual_priors)
            .weighted_at(self._at)
        )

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
        return pd.DataFrame(self._all[1].fractions(), columns=list(self.scan.signals))

    @property
    def observed_errors(self) -> pd.DataFrame:
        """The one-sigma errors of `observed`, as a DataFrame of the same shape.

        They come from the scan's errors or counts, and from the detection noise. They are NaN if it has neither.
        """
        shots, signals = self._all
        errors = signals.weighted(shots.fractions(self._at)).fraction_errors()
        return pd.DataFrame(errors, columns=list(self.scan.signals))

    def _predicted(self, settings: Any, depth: float | None = None) -> pd.DataFrame:
        shots, signals = self._all
        if settings is None:
            model = signals.fractions(shots.fractions(self._at, depth))
        else:
            model = self._model_of(self._completed(settings)).fractions(self._at._replace(drift=0.0), depth)
            model = model / np.maximum(model.sum(axis=1, keepdims=True), 1e-300) if signals.normalised else model
        return pd.DataFrame(model, columns=list(self.scan.signals))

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
        """Return the error budget for a paper, with a row for each effect, then the statistics and the total.

        The effects are taken out of the model one after another, and the scan is fitted again each time. This is done
        on first use, and takes about as long as the fit.

        Parameters
        ----------
        progress : bool or callable, default True
            Whether to show a progress bar if it is slow, or a function to call, as for `fit_depth`.

        Returns
        -------
        DataFrame
            The column `shift` is the result with the effect less that without it, and the shifts add up. The column
            `error` is what the uncertainty of the effect adds, and the errors add in quadrature. Both are in E_R per
            unit of power for a depth, and in picometres for a tune-out wavelength. The column `basis` says what was
            assumed, since an error of 0 can mean that a value was taken as exact or that the effect was not modelled.

        Raises
        ------
        ValueError
            If the fit found no signal.
        """
        measurand = self._measurand
        if self.upper_limit is not None:
            raise InputError("budget_needs_signal", noun=measurand.noun)
        if not self._shifts:
            with progress_bar(progress) as bar:
                self._shifts.update(shifts(self._problem, self._at, bar))
        said = {name: printable(basis) for name, basis in bases(self).items()}
        statistical = np.sqrt(max(self.errors[self.free[0]] ** 2 - sum(x**2 for x in self.allowances.values()), 0))
        return budget_table(self._shifts, self.systematics | self.allowances, statistical, said, measurand)

    @cached_property
    def _shifts(self) -> dict[str, float]:
        return {}

    def tolerance(self, *, effort: float = 1) -> Tolerance:
        """Return the largest mean field, tilt and momentum width that each shift the result by under one sigma.

        Use it to check that an ideal gas was a good enough model. Each effect is added alone to noiseless data, and
        the same parameters are fitted again.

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
        return tolerance(self._problem, self._at, self.total_error, fit_work(self._problem.shots, effort, self._at))

    @cached_property
    def _printed_tolerance(self) -> Tolerance | None:
        if self.condensate or self.upper_limit is not None:
            return None
        return tolerance(self._problem, self._at, self.total_error, PRINT_WORK)

    def __str__(self) -> str:
        return repr(self.table())

    def _repr_html_(self, wording: Callable[[str], str] = str) -> str:
        return self.table().worded(wording)._repr_html_()

    def to_json(self, path: str | Path | None = None) -> str:
        """Return the result as JSON text, with its inputs, its conventions and the version of kdlib.

        `read_fit` opens it again. The budget, if there is one, and a depth's `models` are computed first and saved too.

        Parameters
        ----------
        path : str or Path, optional
            A file to write the text to as well. It may replace an earlier result, but no other file, and not the one
            that this result was read from.

        Returns
        -------
        str
            The text, in version 3 of the format "kdlib fit" or version 2 of "kdlib tune-out".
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
        if self.has_budget:
            self.budget()
        return {name: getattr(self, name) for name in OUTPUTS} | {
            "shifts": self._shifts,
            "covariance": self._covariance,
        }

    @classmethod
    def _from_json(
        cls, inputs: dict[str, Any], outputs: dict[str, Any], records: dict[str, Any], paths: tuple[Path, ...]
    ) -> Self:
        def messages(texts: list[str]) -> tuple[Message, ...]:
            said = (Message.saved(text, **records[text]) if text in records else text for text in texts)
            return tuple(map(as_message, said))

        scan, condensate, worked_out = inputs["scan"], inputs.get("condensate"), outputs.pop("shifts", {})
        table = pd.DataFrame(scan["columns"], dtype=float).astype({"pulses": "int64"})
        notes, fields = (scan["notes"], inputs["scan_fields"]) if "scan_fields" in inputs else migrated(scan["notes"])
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
            "_covariance": outputs.pop("covariance", {}),
        }
        for kind in ("priors", "usual_priors"):
            saved = inputs.get(kind, {}).items()
            arguments[kind] = {name: Prior(*real(name, prior, -np.inf).tolist()) for name, prior in saved}
        outputs |= {name: list(messages(outputs[name])) for name in ("warnings", "notes")}
        result = cls(**arguments, **outputs)
        result._shifts.update(worked_out)
        result._check_numbers()
        if not result._covariance:  # which the first formats did not save
            minimum = result._problem.refine(result._at, steps=1)
            result._covariance.update(Uncertainty(result._problem, minimum).covariance)
        return result

    def _check_numbers(self) -> None:
        """A file that was edited must fail as it opens, and not when it is used."""
        one_of("the first of free", self.free[0], ["depth" if self._measurand.is_a_depth else "wavelength"])
        one_of("weighting", self.weighting, WEIGHTINGS)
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

"""The result of a fit: its numbers, its table and its JSON file."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..checks import Floats, one_of, real, scalar
from ..display.progress import Progress, progress_bar
from ..display.tables import Table, percent, with_error
from ..display.text import printable
from ..experiment.shots import Parameters, Shots
from ..lattice import RECOILS_PER_V_EFF, Lattice
from ..scans.headers import SETTINGS
from ..scans.scan import Scan
from ..version import __version__
from .comparison import Comparison, ModelFit
from .cost_curve import cost_curve
from .least_squares import Problem
from .noise import Signals
from .work import PRINT_WORK, SOUND_MULTIPLE, fit_work

FORMAT, FORMAT_VERSION = "kdlib fit", 1
CONVENTIONS = {
    "depth": "U0 / E_R for U0 sin^2(K x / 2), per unit of power if the scan has a power column; 16 v_eff",
    "E_R": "hbar^2 K^2 / 8M with K = 2 pi / spacing",
    "width, beta": "rms and mean momentum in hbar K",
    "time_offset": "seconds added to each pulse and taken from each gap",
    "background": "fraction of the atoms added to each order",
    "depth_spread": "rms of a Gaussian distribution of depths, as a fraction of the depth",
    "errors": "one sigma, statistical, widened to the scatter; 0 for a known value",
    "lattice": "mass in kg, spacing in metres",
}
INPUTS = "free", "of_all_atoms", "depth_range"
OUTPUTS = "values", "errors", "rms", "weighting", "chi_squared", "dof", "upper_limit", "rivals", "warnings", "notes"
WEIGHTINGS = {"errors": "the given errors", "counting": "counting statistics", "scatter": "the scatter"}


def depth_unit(scan: Scan) -> str:
    return "E_R per unit of power" if "power" in scan.table else "E_R"


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `fit_depth` found. Print it, or end a notebook cell with it, to see the whole table."""

    scan: Scan
    lattice: Lattice
    free: tuple[str, ...]
    of_all_atoms: bool
    depth_range: tuple[float, float]
    values: dict[str, float]  # of the free and the known parameters
    errors: dict[str, float]
    rms: float  # of the residual fractions
    weighting: str
    chi_squared: float | None  # against the stated noise, if there is any
    dof: float
    upper_limit: float | None  # on the depth, when there is no signal
    rivals: list[float]  # depths that fit about as well
    warnings: list[str]
    notes: list[str]

    @property
    def depth(self) -> float:
        return self.values["depth"]

    @property
    def depth_error(self) -> float:
        return self.errors["depth"]

    @property
    def v_eff(self) -> float:
        return self.depth / RECOILS_PER_V_EFF

    def models(self, progress: Progress | bool = True, *, effort: float = 1) -> dict[str, ModelFit]:
        """Return the depth under the quadratic, two-state, full and thermal models, where each applies.

        They are fitted on first use. The thermal one has the limit of work that a fit with this `effort` has,
        and is left out if that is too little.
        """
        work = fit_work(self._problem.shots, effort)
        return self._compared(work * (1 if self.warnings else SOUND_MULTIPLE), progress)

    def _compared(self, work: float, progress: Progress | bool) -> dict[str, ModelFit]:
        if self.upper_limit is None and not self._comparison.complete:
            with progress_bar(progress) as report:
                self._comparison.extend(self._problem, self._at, work, report)
        return self._comparison.fits

    @cached_property
    def _comparison(self) -> Comparison:
        return Comparison()

    @property
    def _at(self) -> Parameters:
        return Parameters(**self.values)

    @cached_property
    def _all(self) -> tuple[Shots, Signals]:
        shots = Shots.from_table(self.scan.table, list(self.scan.signals.values()), self.lattice)
        return shots, Signals.from_scan(self.scan, self.of_all_atoms)

    @cached_property
    def _problem(self) -> Problem:
        problem = Problem(*self._all, self.free, self.depth_range)
        return problem.only(problem.signals.usable).weighted_at(self._at)

    @property
    def observed(self) -> pd.DataFrame:
        """The measured fractions, one row a shot, normalised as they were fitted."""
        return pd.DataFrame(self._all[1].fractions(), columns=list(self.scan.signals))

    def predict(self, settings: Any = None, depth: float | None = None) -> pd.DataFrame:
        """Return the model's fractions at the scan's shots, or at other `settings` or another `depth`.

        `settings` is a DataFrame or dict with any of the columns pulses, pulse_us, gap_us and power.
        One that is left out keeps its value in the scan, which must then be the same in every shot.
        """
        shots, signals = self._all
        depths = None if depth is None else scalar("depth", depth)
        if settings is None:
            model = signals.fractions(shots.fractions(self._at, depths))
        else:
            model = Shots.from_table(self._completed(settings), shots.columns, self.lattice).fractions(self._at, depths)
            model = model if self.of_all_atoms else model / np.maximum(model.sum(axis=1, keepdims=True), 1e-300)
        return pd.DataFrame(model, columns=list(self.scan.signals))

    def _completed(self, settings: Any) -> dict[str, Any]:
        table = self.scan.table
        if not isinstance(settings, Mapping | pd.DataFrame):
            raise ValueError(f"settings must be a DataFrame or a dict of columns; got {settings!r:.60}")
        given = {
            one_of("a column of settings", name, SETTINGS): settings[name]
            for name in settings
            if name in SETTINGS or name not in table
        }
        for name in SETTINGS:
            if name in table and name not in given:
                if table[name].nunique() > 1:
                    raise ValueError(f"settings must give {name}, which varies in the scan; got only {list(given)}")
                given[name] = table[name].iloc[0]
        return given

    def cost(self, depths: ArrayLike) -> Floats:
        """Return the sum of squared weighted residuals at `depths`, the other parameters being held."""
        depths, problem = real("depths", depths), self._problem
        batches = np.array_split(depths.ravel(), 1 + depths.size // 16)
        return np.concatenate([problem.cost(self._at, batch) for batch in batches]).reshape(depths.shape)

    def cost_curve(self, progress: Progress | bool = True) -> tuple[Floats, Floats]:
        """Return depths and their `cost` for a plot, from 0 to 2.5 times the fit's, or as far as seconds of work go."""
        with progress_bar(progress) as report:
            return cost_curve(self._problem, self._at, self.upper_limit or self.depth, self.rivals, report)

    def table(self) -> Table:
        """Return the result as rows of text."""
        unit, kilohertz = depth_unit(self.scan), self.lattice.recoil_frequency / 1e3
        rows = [("WARNING", warning) for warning in self.warnings]
        for name, factor, suffix in (
            ("depth U0", 1, unit),
            ("U0 / h", kilohertz, unit.replace("E_R", "kHz")),
            ("v_eff", 1 / RECOILS_PER_V_EFF, unit.replace("E_R", "").strip()),
        ):
            number = with_error(self.depth * factor, self.depth_error * factor)
            rows.append((name, f"{f'under {self.upper_limit * factor:.3g}' if self.upper_limit else number} {suffix}"))
        for name, value in list(self.values.items())[1:]:
            factor, suffix = {"time_offset": (1e6, "µs"), "width": (1, "ħK"), "beta": (1, "ħK")}.get(name, (1, ""))
            known = "" if name in self.free else " (known)"
            rows.append((name, f"{with_error(value * factor, self.errors[name] * factor)} {suffix}{known}"))
            if name == "width":
                centre, above = 1e9 * self.lattice.temperature([value, value + self.errors[name]])
                rows.append(("temperature", f"{with_error(centre, above - centre)} nK{known}"))
        quality = f"rms residual {self.rms:.2g}"
        if self.chi_squared is not None:
            quality += f", chi-squared {self.chi_squared:.1f} for {self.dof:.0f} degrees of freedom"
        rows.append(("quality", quality))
        for name, (depth, rms, shots) in self._compared(PRINT_WORK, progress=False).items():
            only = f", on the {shots} shots with N v_eff ≤ 1/4" if name == "quadratic" else ""
            rows.append(
                (
                    f"{name} model",
                    f"{depth:.4g} ({percent(depth / self.depth - 1)}), rms residual {rms:.2g}{only}",
                )
            )
        if self.upper_limit is None and not self._comparison.complete:
            remedy = "Free the width, or call models() with enough effort"
            rows.append(("thermal model", f"not fitted, as that would take far longer than the fit. {remedy}."))
        basis = "fractions of all atoms" if self.of_all_atoms else "normalised over the observed orders"
        rows.append(("data", f"{len(self.scan)} shots, {basis}, weighted by {WEIGHTINGS[self.weighting]}"))
        rows.append(("searched", f"{self.depth_range[0]:.3g} to {self.depth_range[1]:.4g} {unit}"))
        rows += [("note", note) for note in (*self.scan.notes, *self.notes)]
        return Table(["fit of", self.scan.source or "the scan"], rows)

    def __repr__(self) -> str:
        depth = f"{with_error(self.depth, self.depth_error)} {depth_unit(self.scan)}"
        return printable(" ".join([f"<Fit: depth {depth}>", *self.warnings]))

    def __str__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()

    def to_json(self, path: str | Path | None = None) -> str:
        """Return the result with its inputs and conventions, also written to `path` if given."""
        table = self.scan.table.astype(object).where(self.scan.table.notna(), None)
        scan = {"source": self.scan.source, "notes": self.scan.notes, "columns": table.to_dict("list")}
        result = {name: getattr(self, name) for name in OUTPUTS}
        inputs = {"scan": scan, "lattice": vars(self.lattice)} | {name: getattr(self, name) for name in INPUTS}
        result["models"] = {name: model._asdict() for name, model in self.models().items()}
        record = {"format": FORMAT, "format_version": FORMAT_VERSION, "kdlib_version": __version__}
        parts = {"conventions": CONVENTIONS, "result": result, "inputs": inputs}
        text = json.dumps(record | parts, indent=1, allow_nan=False) + "\n"
        if path is not None:
            Path(path).write_text(text, encoding="utf-8")
        return text


def read_fit(path: str | Path) -> Fit:
    """Open a result that `Fit.to_json` wrote."""
    try:
        record = json.loads(Path(path).read_text(encoding="utf-8-sig"))
        if (record["format"], record["format_version"]) != (FORMAT, FORMAT_VERSION):
            raise ValueError(f"it is {record['format']!r}, version {record['format_version']!r}")
        inputs, result = record["inputs"], record["result"]
        scan, models = (
            inputs["scan"],
            {name: ModelFit(**model) for name, model in result.pop("models").items()},
        )
        table = pd.DataFrame(scan["columns"], dtype=float).astype({"pulses": "int64"})
        fit = Fit(
            Scan(table, tuple(scan["notes"]), scan["source"]),
            Lattice(**inputs["lattice"]),
            tuple(inputs["free"]),
            inputs["of_all_atoms"],
            tuple(inputs["depth_range"]),
            **result,
        )
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(
            f"path must name a {FORMAT} of version {FORMAT_VERSION}; {Path(path).name!r} is not one ({error!r})"
        ) from None
    fit._comparison.fits = models  # as they were saved, not fitted again
    return fit

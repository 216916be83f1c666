"""The result of a fit: its numbers, its table and its JSON file."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..checks import Floats, one_of, real, scalar
from ..display.progress import Progress, progress_bar
from ..display.tables import Table, with_error
from ..display.text import printable
from ..experiment.condensate import Condensate
from ..experiment.parameters import Parameters
from ..experiment.shots import SETTINGS, Shots
from ..lattice import RECOILS_PER_V_EFF, Lattice
from ..scans.scan import Scan
from ..version import __version__
from .budget import budget_table, depth_shifts
from .comparison import Comparison, ModelFit
from .cost_curve import cost_curve
from .knowledge import Prior
from .least_squares import Problem
from .noise import Signals
from .report import bases, depth_unit, table_rows
from .tolerance import Tolerance, tolerance
from .work import PRINT_WORK, SOUND_MULTIPLE, fit_work

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT, FORMAT_VERSION = "kdlib fit", 2
READABLE_VERSIONS = 1, 2  # version 2 only adds entries, so those that version 1 lacks take their defaults
CONVENTIONS = {
    "depth": "U0 / E_R for U0 sin^2(K x / 2), per unit of power if the scan has a power column; 16 v_eff",
    "E_R": "hbar^2 K^2 / 8M with K = 2 pi / spacing",
    "width, beta": "rms and mean momentum in hbar K",
    "time_offset": "seconds added to each pulse and taken from each gap",
    "background": "fraction of the atoms added to each order",
    "depth_spread": "rms of a Gaussian distribution of depths, as a fraction of the depth",
    "power_offset": "what the power column reads with no light; taken from each power",
    "acceleration": "m/s^2 towards positive orders",
    "leak": "fraction of the depth that stays on in the gaps",
    "condensate": "as stated; scattering length in metres, trap in Hz, temperature in kelvin; null for an ideal gas",
    "priors": "the stated value and one sigma of each uncertain parameter",
    "errors": "one sigma, statistical, widened to the scatter; 0 for a known value; after the fit for an uncertain one",
    "systematics": "what each uncertain parameter adds to the depth's error, in quadrature",
    "shifts": "how far modelling each effect moved the depth; empty if that was not worked out",
    "lattice": "mass in kg, spacing in metres",
}
INPUTS = "free", "of_all_atoms", "depth_range", "priors"
ESTIMATES = "values", "errors", "systematics", "upper_limit", "rivals"
OUTPUTS = *ESTIMATES, "rms", "weighting", "chi_squared", "dof", "warnings", "notes"


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `fit_depth` found. Print it, or end a notebook cell with it, to see the whole table."""

    scan: Scan
    lattice: Lattice
    free: tuple[str, ...]
    of_all_atoms: bool
    depth_range: tuple[float, float]
    values: dict[str, float]  # of the free, the uncertain and the known parameters
    errors: dict[str, float]
    rms: float  # of the residual fractions
    weighting: str
    chi_squared: float | None  # against the stated noise, if there is any
    dof: float
    upper_limit: float | None  # on the depth, when there is no signal
    rivals: list[float]  # depths that fit about as well
    warnings: list[str]
    notes: list[str]
    condensate: Condensate | None = None  # as it was stated
    priors: dict[str, Prior] = field(default_factory=dict)  # the uncertain parameters, as they were stated
    systematics: dict[str, float] = field(default_factory=dict)  # what each of them adds to the depth's error

    @property
    def depth(self) -> float:
        return self.values["depth"]

    @property
    def depth_error(self) -> float:
        """One sigma, statistical."""
        return self.errors["depth"]

    @property
    def systematic_error(self) -> float:
        """What the `uncertain` parameters add, in quadrature."""
        return math.hypot(*self.systematics.values())

    @property
    def total_error(self) -> float:
        return math.hypot(self.depth_error, self.systematic_error)

    @property
    def v_eff(self) -> float:
        return self.depth / RECOILS_PER_V_EFF

    def models(self, progress: Progress | bool = True, *, effort: float = 1) -> dict[str, ModelFit]:
        """Return the depth under the quadratic, two-state, full and thermal models, where each applies.

        They are fitted on first use. The thermal one has the limit of work that a fit with this `effort` has,
        and is left out if that is too little.
        """
        work = fit_work(self._problem.shots, effort, self._at.as_in_the_paper())
        return self._compared(work * (1 if self.warnings else SOUND_MULTIPLE), progress)

    def _compared(self, work: float, progress: Progress | bool) -> dict[str, ModelFit]:
        if self.upper_limit is None and not self._comparison.complete:
            with progress_bar(progress) as bar:
                self._comparison.extend(self._problem, self._at, work, bar)
        return self._comparison.fits

    @cached_property
    def _comparison(self) -> Comparison:
        return Comparison()

    @property
    def _at(self) -> Parameters:
        return Parameters().updated(asdict(self.condensate) if self.condensate else {}).updated(self.values)

    @cached_property
    def _all(self) -> tuple[Shots, Signals]:
        shots = Shots.from_table(self.scan.table, list(self.scan.signals.values()), self.lattice)
        return shots, Signals.from_scan(self.scan, self.of_all_atoms)

    @cached_property
    def _problem(self) -> Problem:
        problem = Problem(*self._all, self.free, self.depth_range)
        stated = self._at._replace(atoms=self.condensate.atoms) if self.condensate else self._at
        return problem.only(problem.signals.usable).knowing(stated, self.priors).weighted_at(self._at)

    @property
    def observed(self) -> pd.DataFrame:
        """The measured fractions, one row a shot, normalised as they were fitted."""
        return pd.DataFrame(self._all[1].fractions(), columns=list(self.scan.signals))

    @property
    def observed_errors(self) -> pd.DataFrame:
        """One sigma of `observed`, from the scan's errors or its counts. NaN if it has neither."""
        shots, signals = self._all
        errors = signals.counted_from(shots.fractions(self._at)).fraction_errors()
        return pd.DataFrame(errors, columns=list(self.scan.signals))

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Return a Matplotlib figure of the data, the model and the residuals, also saved to `path` if given."""
        from ..display.fit_plot import fit_figure  # a fit alone must not load Matplotlib

        return fit_figure(self, path)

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
        with progress_bar(progress) as bar:
            return cost_curve(self._problem, self._at, self.upper_limit or self.depth, self.rivals, bar)

    def budget(self, progress: Progress | bool = True) -> pd.DataFrame:
        """Return the table for a paper: one row an effect, then the statistics and the total.

        `shift` is how far modelling the effect moved the depth, and `error` is what its uncertainty adds.
        Shifts add up, and errors add in quadrature. `basis` says what was assumed. The refits are done on first use.
        """
        if self.upper_limit is not None:
            raise ValueError("a budget needs a depth; this scan shows no signal, and gives only an upper limit")
        if not self._shifts:
            with progress_bar(progress) as bar:
                self._shifts.update(depth_shifts(self._problem, self._at, bar))
        said = {name: printable(basis) for name, basis in bases(self).items()}
        return budget_table(self._shifts, self.systematics, self.depth_error, said, depth_unit(self.scan))

    @cached_property
    def _shifts(self) -> dict[str, float]:
        return {}

    def tolerance(self, *, effort: float = 1) -> Tolerance:
        """Return the mean field mu / h (Hz), tilt (degrees) and width (hbar K) within which the depth keeps its error.

        It is for a fit with no condensate. One is None if it was fitted, or needs more work than `effort` allows.
        """
        if self.condensate or self.upper_limit is not None:
            raise ValueError("a tolerance is for a depth that was fitted with no condensate; use budget() with one")
        return tolerance(self._problem, self._at, self.total_error, fit_work(self._problem.shots, effort, self._at))

    @cached_property
    def _printed_tolerance(self) -> Tolerance | None:
        if self.condensate or self.upper_limit is not None:
            return None
        return tolerance(self._problem, self._at, self.total_error, PRINT_WORK)

    def table(self) -> Table:
        """Return the result as rows of text."""
        models, of_another_gas = self._compared(PRINT_WORK, progress=False), self._at != self._at.as_in_the_paper()
        rows = table_rows(self, self._printed_tolerance, models, of_another_gas)
        return Table(["fit of", self.scan.source or "the scan"], rows)

    def __repr__(self) -> str:
        depth = f"{with_error(self.depth, self.total_error)} {depth_unit(self.scan)}"
        return printable(" ".join([f"<Fit: depth {depth}>", *self.warnings]))

    def __str__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()

    def to_json(self, path: str | Path | None = None) -> str:
        """Return the result with its inputs and conventions, also written to `path` if given."""
        table = self.scan.table.astype(object).where(self.scan.table.notna(), None)
        scan = {"source": self.scan.source, "notes": self.scan.notes, "columns": table.to_dict("list")}
        scan |= {"warnings": self.scan.warnings} if self.scan.warnings else {}
        result = {name: getattr(self, name) for name in OUTPUTS}
        inputs = {"scan": scan, "lattice": vars(self.lattice)} | {name: getattr(self, name) for name in INPUTS}
        inputs["condensate"] = self.condensate and asdict(self.condensate)
        if self.upper_limit is None and (self.priors or self._at != self._at.as_in_the_paper()):
            self.budget()
        result["shifts"] = self._shifts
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
        if record["format"] != FORMAT or record["format_version"] not in READABLE_VERSIONS:
            raise ValueError(f"it is {record['format']!r}, version {record['format_version']!r}")
        inputs, result = record["inputs"], record["result"]
        scan, models = (
            inputs["scan"],
            {name: ModelFit(**model) for name, model in result.pop("models").items()},
        )
        shifts, condensate = result.pop("shifts", {}), inputs.get("condensate")
        table = pd.DataFrame(scan["columns"], dtype=float).astype({"pulses": "int64"})
        fit = Fit(
            Scan(table, tuple(scan["notes"]), scan["source"], tuple(scan.get("warnings", ()))),
            Lattice(**inputs["lattice"]),
            tuple(inputs["free"]),
            inputs["of_all_atoms"],
            tuple(inputs["depth_range"]),
            condensate=condensate and Condensate(**condensate),
            priors={name: Prior(*prior) for name, prior in inputs.get("priors", {}).items()},
            **result,
        )
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(
            f"path must name a {FORMAT} of version 1 to {FORMAT_VERSION}; {Path(path).name!r} is not one ({error!r})"
        ) from None
    fit._comparison.fits = models  # as they were saved, not fitted again
    fit._shifts.update(shifts)
    return fit

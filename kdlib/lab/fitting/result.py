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
from ...display.progress import Progress, progress_bar
from ...display.tables import Table, with_error
from ...display.text import printable
from ...lattice import RECOILS_PER_V_EFF
from ...messages import InputError, Message, as_message
from ..experiment.parameter_table import PARAMETERS
from ..experiment.parameters import Parameters
from ..experiment.shots import SETTINGS, Shots
from ..files.sources import read_at_most
from . import calibration
from .band_table import band_table
from .base_result import SHARED_CONVENTIONS, Result
from .calibration import Measurement
from .comparison import Comparison, ModelFit
from .cost_curve import cost_curve
from .measurand import Measurand, depth_measurand
from .report import assumption_rows, data_rows, depth_rows, model_rows, quality_row
from .tune_out.result import TuneOut
from .work import PRINT_WORK, SOUND_MULTIPLE, fit_work

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT, FORMAT_VERSION, INPUTS = "kdlib fit", 3, Result.INPUTS
LARGEST_FILE = 100_000_000  # bytes: twice the result of the largest scan
CONVENTIONS = {"depth": PARAMETERS["depth"].meaning} | SHARED_CONVENTIONS


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """What `fit_depth` found. Print it, or end a notebook cell with it, to see the whole table."""

    FORMAT, FORMAT_VERSION, CONVENTIONS, SETTINGS = FORMAT, FORMAT_VERSION, CONVENTIONS, SETTINGS

    @property
    def depth(self) -> float:
        return self.values["depth"]

    @property
    def depth_error(self) -> float:
        """One sigma. It is statistical, and with "auto" includes the usual flaws."""
        return self.errors["depth"]

    @property
    def v_eff(self) -> float:
        return self.depth / RECOILS_PER_V_EFF

    @property
    def _measurand(self) -> Measurand:
        return depth_measurand(self.scan)

    def _shots(self, table: Any) -> Shots:
        return Shots.from_table(table, list(self.scan.signals.values()), self.lattice, self._power_scale)

    def depth_at(self, power: ArrayLike) -> Measurement:
        """Return the depth at a reading of the power, at the middle of the scan's time.

        Parameters
        ----------
        power : array_like
            In the unit of the scan's power column, or relative to the scan's power if it has none.

        Returns
        -------
        (value, error)
            U0 / E_R and its total error, which includes those of a fitted offset or nonlinearity.
        """
        readings = real("power", power, -np.inf)
        return self._calibrated(lambda at: calibration.depth_at(readings, at, self._power_scale))

    def power_for(self, depth: ArrayLike) -> Measurement:
        """Return the reading of the power that gives a depth.

        Parameters
        ----------
        depth : array_like
            The U0 / E_R that is wanted.

        Returns
        -------
        (value, error)
            The power, in the unit of `depth_at`, and its total error.
        """
        depths = real("depth", depth)
        return self._calibrated(lambda at: calibration.power_for(depths, at, self._power_scale))

    def _calibrated(self, function: Callable[[Parameters], Floats]) -> Measurement:
        self._require_a_signal()
        return calibration.propagated(function, self._at, self.covariance)

    def depths(self) -> pd.DataFrame:
        """Return each power's own depth, to see whether they lie on a line.

        Returns
        -------
        DataFrame
            A row for each power: the `depth` in E_R that its shots alone give, with the other parameters held; its
            `error` from their noise; the `calibration`, which is `depth_at` that power; and the number of `shots`.
            Powers that were logged, or are more than 30, are gathered into groups.
        """
        self._require_a_signal()
        return calibration.own_depths(self._problem, self._at)

    def bands(
        self,
        power: float | None = None,
        *,
        scattering_length: float | None = None,
        transverse_depths: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Return the tunnelling, the band gaps and the modulation resonances that follow from the depth.

        The fitted depth is the mean over the cloud. The centre of the beam is deeper, and its J is smaller.

        Parameters
        ----------
        power : float, optional
            As for `depth_at`. The default is the strongest of the scan.
        scattering_length : float, optional
            In metres. With it, the interaction U of a cubic lattice is included.
        transverse_depths : pair of float, optional
            U0 / E_R along the other two axes, taken as exact. By default they have the fitted depth, and its error.

        Returns
        -------
        DataFrame
            The rows of `band_frequencies`, with a `value_Hz` and an `error_Hz`, which is the total error to first
            order. Its `attrs` hold the `power`, the `depth` with its error, and the `lattice`. If the spacing was
            fitted, those two are for the fitted one.
        """
        if self.upper_limit is not None:
            raise InputError("bands_need_signal")
        scale = self._power_scale
        if power is not None:
            power = scalar("power", power, -np.inf)
        elif "power" in self.scan.table:
            power = float(scale.reading(scale.largest))
        return band_table(self._at, self.covariance, self.lattice, scale, power, scattering_length, transverse_depths)

    def _require_a_signal(self) -> None:
        if self.upper_limit is not None:
            raise InputError("calibration_needs_signal")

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

    def plot(self, path: str | Path | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Return a Matplotlib figure of the data, the model and the residuals, also saved to `path` if given.

        With `ax`, the data and the model are drawn on those axes of your own.
        """
        from ..plots.fit import fit_figure  # a fit alone must not load Matplotlib

        return fit_figure(self, path, ax)

    def predict(self, settings: Any = None, depth: float | None = None) -> pd.DataFrame:
        """Return the model's fractions at the scan's shots, or at other `settings` or another `depth`.

        `settings` is a DataFrame or dict with any of the columns pulses, pulse_us, gap_us and power.
        One that is left out keeps its value in the scan, which must then be the same in every shot.
        They are taken at the middle of the scan's time, so with no drift.
        """
        return self._predicted(settings, None if depth is None else scalar("depth", depth))

    def cost(self, depths: ArrayLike) -> Floats:
        """Return the sum of squared weighted residuals at `depths`, the other parameters being held."""
        depths, problem = real("depths", depths), self._problem
        batches = np.array_split(depths.ravel(), 1 + depths.size // 16)
        return np.concatenate([problem.cost(self._at, batch) for batch in batches]).reshape(depths.shape)

    def cost_curve(self, progress: Progress | bool = True) -> tuple[Floats, Floats]:
        """Return depths and their `cost` for a plot, from 0 to 2.5 times the fit's, or as far as seconds of work go."""
        with progress_bar(progress) as bar:
            return cost_curve(self._problem, self._at, self.upper_limit or self.depth, self.rivals, bar)

    def table(self) -> Table:
        """Return the result as rows of text."""
        models, of_another_gas = self._compared(PRINT_WORK, progress=False), self._at != self._at.as_in_the_paper()
        rows = [*depth_rows(self), *assumption_rows(self, self._printed_tolerance, self._measurand), quality_row(self)]
        rows += [*model_rows(self, models, of_another_gas), *data_rows(self)]
        return Table(["fit of", self.scan.source or "the scan"], rows)

    def __repr__(self) -> str:
        depth = f"{with_error(self.depth, self.total_error)} {self._measurand.unit}"
        return printable(" ".join([f"<Fit: depth {depth}>", *self.warnings]))

    def _outputs(self) -> dict[str, Any]:
        return super()._outputs() | {"models": {name: model._asdict() for name, model in self.models().items()}}

    @classmethod
    def _from_json(cls, inputs: dict[str, Any], outputs: dict[str, Any], records: dict[str, Any]) -> Self:
        models = {
            name: ModelFit(scalar(name, model["depth"]), scalar(name, model["rms"]), model["shots"])
            for name, model in outputs.pop("models").items()
        }
        fit = super()._from_json(inputs, outputs, records)
        fit._comparison.fits = models  # as they were saved, not fitted again
        return fit


def read_fit(path: str | Path | IO[Any]) -> Any:
    """Open a result that `to_json` wrote, from its path or an open file: a `Fit` or a `TuneOut`."""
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
        return kind._from_json(record["inputs"], record["result"], record.get("messages", {}))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = Message("entry_missing", entry=error) if isinstance(error, KeyError) else as_message(error)
        known = [f"a {name} of version 1 to {each.FORMAT_VERSION}" for name, each in kinds.items()]
        name = Path(str(getattr(source, "name", "the file"))).name
        raise InputError("not_a_saved_result", formats=known, name=name, cause=cause) from None

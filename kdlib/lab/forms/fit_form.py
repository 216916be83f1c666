"""The form that fits a table: to a depth in notebook 06, and to a tune-out wavelength in notebook 10.

Each function with `job` as its first argument is a slow part of the `Form`, and each with `plot` draws. Their other
arguments name controls, or earlier parts whose results they get.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import constants

from ...checks import Floats, scalar
from ...display.controls import active_while, atom_or_mass, choice, log_slider, number
from ...display.live import Code, Headline
from ...display.panel import Place
from ...display.parts import Part
from ...display.plot import GREY, Plot
from ...display.shipped import notebook_folder
from ...lattice import Lattice
from ..fitting.base_result import Result
from ..fitting.fit import fit_depth
from ..fitting.result import Fit
from ..fitting.tune_out.fit import fit_tune_out
from ..fitting.tune_out.result import TuneOut
from ..planning.planned_scan import planned_fit
from ..plots import fit as depth_plot
from ..plots import tune_out as tune_out_plot
from ..scans.build import Reading
from ..scans.laser import OPTICAL_NM, WAVELENGTH
from ..scans.meanings.question import QuestionError
from ..scans.read import start_reading
from ..scans.scan import Scan
from . import scan_form
from .calibration_tab import CalibrationTab, own_depths
from .cloud_form import scattering_length_warnings
from .form import Form, Suggestion
from .headlines import depth_headline, tune_out_headline
from .job import Job
from .model_fields import fields_stating, model, model_controls
from .scan_form import Controls, atom_box, budget, details, lattice, result_files, warning_boxes
from .script import fit_script
from .settings_boxes import pairs_table
from .upload import FilePicker
from .wording import in_form_words

Arguments = dict[str, Any]
ORDERS = {"not stated": (), **{f"−{k} to +{k}": tuple(range(-k, k + 1)) for k in range(1, 6)}}


def depth_form(auto: bool = True) -> Form:
    """Return the form of notebook 06, which fits a lattice depth to a scan. It opens on a simulated example.

    Parameters
    ----------
    auto : bool
        Whether "allow for the usual flaws" starts ticked.

    Returns
    -------
    Form
        End a cell with it to show it. `results["fit"]` is the `Fit` on show, and `set` fills it in from Python.

    Examples
    --------
    >>> form = depth_form(auto=False)
    >>> form.set(file="simulated_power.csv")
    >>> round(form.results["fit"].depth)
    30
    """
    calibration = CalibrationTab()

    def calibrate(plot: Plot, fit: Fit, own_depths: pd.DataFrame | None, wanted: float | None) -> None:
        calibration.show(fit, own_depths, wanted)

    kind = _Kind(
        fit=fit_depth,
        example="simulated_ordinary.csv",
        geometry={"atom": atom_box()} | scan_form.geometry_controls(),
        lattice_arguments=scan_form.lattice_arguments,
        headline=depth_headline,
        suggestion=_as_planned,
        slow=[cost, own_depths],
        parts=[draw_depth, try_depth, calibrate],
        live={"trial": log_slider("trial depth / best fit", 1, 0.4, 2.5), "wanted": calibration},
        tabs={"Calibration": ["wanted"]},
    )
    whole = "The whole result: other units, the fitted flaws, notes, and the error budget"
    grid = {"width_ratios": [5, 3], "height_ratios": [5, 2]}
    return _form("measurement", kind, auto, "ac;bc", details=whole, height=2.8, **grid)


def tune_out_form(auto: bool = True) -> Form:
    """Return the form of notebook 10, which fits a tune-out wavelength to a scan. It opens on a simulated example.

    Parameters
    ----------
    auto : bool
        Whether "allow for the usual flaws" starts ticked.

    Returns
    -------
    Form
        End a cell with it to show it. `results["fit"]` is the `TuneOut` on show, and `set` fills it in from Python.
    """
    kind = _Kind(
        fit=fit_tune_out,
        example="simulated_tune_out.csv",
        geometry={"atom": atom_box(), "angle": number("between the beams (°)", 180)},
        lattice_arguments=lattice_arguments,
        headline=tune_out_headline,
        suggestion=_nothing_planned,
        slow=[curves],
        parts=[draw_tune_out],
        live={},
        tabs={},
        own=["floor", "curvature"],
    )
    whole = "The whole result: the slope and the floor, the fitted flaws, notes, and the error budget"
    return _form("tune_out", kind, auto, tune_out_plot.MOSAIC, details=whole, height=2.6, **tune_out_plot.GRID)


@dataclass(frozen=True)
class _Kind:
    """All in which the two forms differ."""

    fit: Callable[..., Result]
    example: str
    geometry: Controls
    lattice_arguments: Part
    headline: Callable[..., Headline]
    suggestion: Suggestion
    slow: Sequence[Part]  # what the figure needs besides the fit
    parts: Sequence[Part]
    live: Controls  # which need no new fit
    tabs: Mapping[str, Sequence[str]]  # for any of those
    own: Sequence[str] = ()  # the parameters that only this kind has


def _form(name: str, kind: _Kind, auto: bool, mosaic: str, **options: Any) -> Form:
    def fit(job: Job, scan: Scan, lattice: Lattice, arguments: Arguments) -> Result:
        return kind.fit(scan, lattice, progress=job.progress, **arguments)

    def python(job: Job, file: Any, reading: Reading, lattice_arguments: Arguments, arguments: Arguments) -> Code:
        return fit_script([file], [f"scan = {reading.python}"], kind.fit.__name__, lattice_arguments, arguments)

    def answer(plot: Plot, fit: Result, reading: Reading, budget: pd.DataFrame | None, python: str) -> Headline:
        plot.files = result_files(fit, budget, python)
        warnings = warning_boxes([*scattering_length_warnings(fit.lattice, fit.condensate), *fit.warnings])
        return kind.headline(fit, warnings, pairs_table(reading))

    file = FilePicker("scan file", _example(kind.example))
    menus, of_file = scan_form.table_controls(file, tuned=kind.fit is fit_tune_out)
    of_file["normalised_over"] = choice("or of the orders", (), ORDERS)
    active_while(of_file["normalised_over"], of_file["of_all_atoms"], lambda ticked: not ticked)
    of_model, model_tabs = model_controls(kind.own, auto)
    atom, *geometry = kind.geometry
    to_read: list[Place] = ["settings", ("decimal", "sheet"), ("of_all_atoms", "normalised_over")]
    tabs = {"Scan": ["file", atom, "auto", *geometry], "Columns": ["columns"], "Reading the file": to_read}
    to_a_fit: list[Part] = [reading, scan, kind.lattice_arguments, lattice, model, arguments, fit]
    return Form(
        name,
        mosaic,
        [*to_a_fit, *kind.slow, budget, details, python],
        [*kind.parts, answer],
        {"file": file, **kind.geometry, "columns": menus, **of_file, **of_model, **kind.live},
        tabs={**tabs, **model_tabs, **kind.tabs},
        suggest={"file": kind.suggestion},
        described=["file", "atom", "geometry", "length"],
        code="The Python that repeats this fit",
        wording=in_form_words,
        **options,
    )


def _example(name: str) -> str:
    """A notebook may have been copied without its examples."""
    beside = f"examples/{name}"
    return beside if Path(beside).is_file() else str(notebook_folder() / beside)


def reading(job: Job | None, file: Any, columns: Any, settings: Arguments, sheet: str, decimal: str) -> Reading:
    """Find the tables. This and `scan` are the two halves of `read_scan`."""
    return start_reading(file, columns, settings=settings, sheet=sheet or None, decimal=decimal or None)


def scan(job: Job, reading: Reading) -> Scan:
    """Check the tables and join them."""
    return reading.scan()


def arguments(job: Job, model: Arguments, of_all_atoms: bool, normalised_over: tuple[int, ...]) -> Arguments:
    """Return all the keyword arguments of the fit."""
    if of_all_atoms:
        return model | {"of_all_atoms": True}
    return model | {"normalised_over": normalised_over} if normalised_over else model


def _readable_scan(*of_the_file: Any) -> Scan | None:
    try:
        return reading(None, *of_the_file).scan()
    except QuestionError:  # which the menus ask
        return None


# Only for a depth


def _as_planned(file: Any, columns: Any, settings: Arguments, sheet: str, decimal: str, geometry: str) -> Arguments:
    """Return the form for a scan from notebook 07, which says what it was planned for."""
    scan = _readable_scan(file, columns, settings, sheet, decimal)
    plan = {} if scan is None else planned_fit(scan)
    if not plan:
        return {}
    lattice = plan["lattice"]
    molecule = f"{lattice.mass / constants.atomic_mass:.9g} u"
    form = {"atom": molecule if lattice.atom == "a molecule" else lattice.atom}
    form["length"] = round((1e9 if geometry == "spacing" else 2e9) * lattice.spacing, 6)
    form |= {"of_all_atoms": plan.get("of_all_atoms", False), "normalised_over": tuple(plan.get("normalised_over", ()))}
    return form | fields_stating(plan, lattice)


def cost(job: Job, fit: Fit) -> tuple[Floats, Floats]:
    """Return trial depths, and the cost of each."""
    return fit.cost_curve(job.progress)


def draw_depth(plot: Plot, fit: Fit, cost: tuple[Floats, Floats]) -> depth_plot.Abscissa:
    """Draw the data, the model, the residuals and the cost."""
    plot.clear()
    along = depth_plot.draw_fit(plot, fit, {"trial depth": {"color": GREY, "ls": "--"}})
    plot.line("c", "cost", cost[0], np.maximum(cost[1], 1e-12), color="k")
    unit = " per unit of power" if "power" in fit.scan.table else ""
    plot["c"].set(xlabel=f"depth / $E_R${unit}", ylabel="cost")
    plot.log_scale("c")
    plot.name_columns("c", y="cost (weighted sum of squared residuals)")
    plot.title("c", "cost against depth")
    plot.hold_limits("abc")
    return along


def try_depth(plot: Plot, fit: Fit, draw_depth: depth_plot.Abscissa, trial: float) -> None:
    """Add the model at another depth, and its place on the cost curve."""
    depth = trial * (fit.upper_limit or fit.depth)
    dense, curves = depth_plot.model_curves(fit, draw_depth, depth)
    settings = depth_plot.settings_of_curves(fit, draw_depth)
    for name in map(str, curves):
        order = depth_plot.order_name(fit.scan.signals[name])
        about = depth_plot.series_about("model at the trial depth", order, settings)
        plot.line("a", f"trial {name}", dense, curves[name], "--", color=GREY, lw=0.7, zorder=1, about=about)
    plot.line(
        "c", "trial", depth, np.maximum(fit.cost(depth), 1e-12), "o", color=GREY, ms=6, about={"series": "trial depth"}
    )


# Only for a tune-out


def _nothing_planned(file: Any, columns: Any, settings: Arguments, sheet: str, decimal: str) -> Arguments:
    """The file is read all the same, so that a fault in it shows at once."""
    _readable_scan(file, columns, settings, sheet, decimal)
    return {}


def lattice_arguments(job: Job, scan: Scan, atom: str, angle: float) -> Arguments:
    """Return those of a `Lattice`. Its nominal wavelength only fixes the geometry, so any of the scan's will do."""
    scalar("The angle between the beams", angle, 0.01, 180, hint="It is in degrees")
    nanometres, (low, high) = scan.table[WAVELENGTH].median() if WAVELENGTH in scan.table else 0, OPTICAL_NM
    nominal = round(nanometres) if low <= nanometres <= high else low  # the fit then says why it has none
    crossed = {"angle": float(np.radians(angle))} if angle < 180 else {}
    return atom_or_mass(atom) | {"wavelength": nominal / 1e9} | crossed


def curves(job: Job, fit: TuneOut) -> tune_out_plot.Curves:
    """Return the model against the wavelength."""
    return tune_out_plot.model_curves(fit)


def draw_tune_out(plot: Plot, fit: TuneOut, curves: tune_out_plot.Curves) -> None:
    """Draw the data, the model, the residuals and the V."""
    plot.clear()
    tune_out_plot.draw_tune_out(plot, fit, curves)
    plot.hold_limits("abc")

"""The form that fits a table: to a depth in notebook 06, and to a tune-out wavelength in notebook 10.

Each function with `job` as its first argument is a slow part of the `Form`, and each with `plot` draws. Their other
arguments name controls, or earlier parts whose results they get.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...checks import Floats
from ...display.controls import choice, explained, log_slider, optional_number, text, tick
from ...display.live import Code, Headline
from ...display.panel import names_in
from ...display.parts import Part
from ...display.plot import GREY, Plot
from ...display.shipped import notebook_folder
from ...lattice import Lattice
from ..fitting.base_result import Result
from ..fitting.fit import fit_depth
from ..fitting.result import Fit
from ..fitting.tune_out.fit import fit_tune_out
from ..fitting.tune_out.result import TuneOut
from ..plots import fit as depth_plot
from ..plots import tune_out as tune_out_plot
from ..scans.build import Reading
from ..scans.laser import OPTICAL_NM, WAVELENGTH
from ..scans.read import start_reading
from ..scans.scan import Scan
from .calibration import own_depths, wanted_depth
from .cloud_form import scattering_length_warnings
from .column_menus import ColumnMenus
from .form import Form
from .headlines import as_text, depth_headline, tune_out_headline
from .job import Job
from .lattice_fields import lattice_controls, typed_lattice
from .parameter_fields import OF_A_TUNE_OUT, Arguments, Controls, model_arguments, model_controls, numbers_in
from .scan_form import result_files, result_html, warning_boxes
from .script import fit_script
from .settings_boxes import pairs_table
from .stated import plan_in_words, stated_lattice, whole_lattice, with_plan
from .table_file import TableFile
from .upload import FilePicker
from .wording import FormWording


def depth_form(auto: bool = True) -> Form:
    """Return the form of notebook 06, which fits a lattice depth to a scan. It opens on a simulated example.

    Parameters
    ----------
    auto : bool
        Whether its "model" starts as the usual one, which allows for the usual flaws, and not as the paper's.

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
    wanted = explained(optional_number("wanted depth (E_R)"), "gives the power that it needs, and J and the gaps there")
    live = {"trial": log_slider("trial depth / best fit", 1, 0.4, 2.5), "wanted": wanted}
    kind = _Kind(fit_depth, "simulated_ordinary.csv", depth_headline, [cost, each_power], [draw_depth, try_depth], live)
    whole = "The whole result: other units, the fitted flaws, notes, the error budget, and the depth at each power"
    grid = {"width_ratios": [5, 3], "height_ratios": [5, 2]}
    return _form("measurement", kind, auto, "ac;bc", details=whole, height=2.7, **grid)


def tune_out_form(auto: bool = True) -> Form:
    """Return the form of notebook 10, which fits a tune-out wavelength to a scan. It opens on a simulated example.

    Parameters
    ----------
    auto : bool
        Whether its "model" starts as the usual one, which allows for the usual flaws, and not as the paper's.

    Returns
    -------
    Form
        End a cell with it to show it. `results["fit"]` is the `TuneOut` on show, and `set` fills it in from Python.
    """
    kind = _Kind(fit_tune_out, "simulated_tune_out.csv", tune_out_headline, [curves], [draw_tune_out], {})
    whole = "The whole result: the slope and the floor, the fitted flaws, notes, and the error budget"
    return _form("tune_out", kind, auto, tune_out_plot.MOSAIC, details=whole, height=2.7, **tune_out_plot.GRID)


@dataclass(frozen=True)
class _Kind:
    """All in which the two forms differ."""

    fit: Callable[..., Result]
    example: str
    headline: Callable[..., Headline]
    slow: Sequence[Part]  # what the figure needs besides the fit
    parts: Sequence[Part]
    live: Controls  # which need no new fit


class Request(NamedTuple):
    """All that a fit is given, from the form and from its file."""

    file: Any
    reading: Reading
    scan: Scan
    lattice: Arguments
    arguments: Arguments
    assumed: set[str]  # the arguments of the lattice that neither gave


def _form(name: str, kind: _Kind, auto: bool, mosaic: str, **options: Any) -> Form:
    tuned = kind.fit is fit_tune_out
    controls, tabs = _fields(kind.example, tuned, auto)
    controls |= kind.live
    tabs["Scan"] += ["wanted"] * ("wanted" in controls)
    wording = FormWording(tabs, controls)

    def request(job: Job, **values: Any) -> Request:
        controls["columns"].ask()
        return _request(values, tuned)

    def fit(job: Job, request: Request) -> Result:
        return kind.fit(request.scan, Lattice(**request.lattice), progress=job.progress, **request.arguments)

    def details(job: Job, fit: Result) -> str:
        return result_html(fit, wording)

    def python(job: Job, request: Request) -> Code:
        reading = [f"scan = {request.reading.python}"]
        return fit_script([request.file], reading, kind.fit.__name__, request.lattice, request.arguments)

    def answer(plot: Plot, request: Request, fit: Result, python: str) -> Headline:
        plot.files = result_files(fit, python)
        plan = plan_in_words(request.scan)
        warnings = [*scattering_length_warnings(fit.lattice, fit.condensate), *fit.warnings]
        below = as_text(plan and f"As it was planned: {plan}."), pairs_table(request.reading)
        return kind.headline(fit, wording, request.assumed, *below, warning_boxes(warnings, wording=wording))

    def calibration(plot: Plot, fit: Fit, wanted: float | str | None) -> Headline:
        return Headline("" if wanted is None else wanted_depth(fit, wanted, wording))

    return Form(
        name,
        mosaic,
        [request, fit, details, *kind.slow, python],
        [*kind.parts, answer, *[calibration] * ("wanted" in controls)],
        controls,
        tabs=tabs,
        examine=TableFile(controls, names_in(tabs["Options"])),
        described=["file", "atom", "length"],
        code="The Python that repeats this fit",
        wording=wording,
        **options,
    )


def _fields(example: str, tuned: bool, auto: bool) -> tuple[Controls, dict[str, list[str]]]:
    """Return the form's inputs, and their places on its tabs."""
    of_model, tabs = model_controls(auto, OF_A_TUNE_OUT if tuned else ())
    of_scan = {"file": FilePicker("scan file", _example(example))} | lattice_controls(of_model["spacing"])
    if tuned:  # the scan gives it
        del of_scan["length"]
    menus, marks = ColumnMenus(tuned), {"automatic": "", "point": ".", "comma": ","}
    of_reading = {
        "sheet": explained(text("sheet"), "the one that holds the scan, if a workbook has several"),
        "decimal": explained(choice("decimal", "", marks), "the decimal mark, if the numbers leave it in doubt"),
        "of_all_atoms": explained(
            tick("of all atoms"), "the fractions are of the whole cloud, not of the orders listed"
        ),
        "normalised_over": explained(text("normalised over"), "or the orders that they are fractions of, as in -1 0 1"),
    }
    controls = of_scan | {"columns": menus, "settings": menus.settings} | of_reading | of_model
    tabs["Options"][1:1] = of_reading
    first = [name for name in of_scan if tuned or name != "angle"]
    if not tuned:
        tabs["Apparatus"].insert(tabs["Apparatus"].index("spacing"), "angle")
    return controls, {"Scan": first, "Columns": ["columns", "settings"], **tabs}


def _request(values: Arguments, tuned: bool) -> Request:
    options = {name: values[name] or None for name in ("settings", "sheet", "decimal")}
    reading = start_reading(values["file"], values["columns"], **options)
    scan = reading.scan()
    typed, stated = typed_lattice(values), stated_lattice(scan)
    if tuned and "spacing" not in typed | stated:
        typed["wavelength"] = _nominal_wavelength(scan)
        stated = stated and stated | {"wavelength": typed["wavelength"]}
    orders = tuple(
        int(k) if k.is_integer() else k for k in numbers_in("normalised_over", values["normalised_over"], "-1 0 1")
    )
    of_signals = {"of_all_atoms": values["of_all_atoms"], "normalised_over": orders}
    arguments = with_plan(model_arguments(values), scan) | {name: value for name, value in of_signals.items() if value}
    lattice = whole_lattice(typed, stated, scan.source)
    return Request(values["file"], reading, scan, lattice, arguments, lattice.keys() - {*typed, *stated})


def _example(name: str) -> str:
    """A notebook may have been copied without its examples."""
    beside = f"examples/{name}"
    return beside if Path(beside).is_file() else str(notebook_folder() / beside)


def _nominal_wavelength(scan: Scan) -> float:
    """For a tune-out it only fixes the geometry, so any of the scan's will do."""
    nanometres, (low, high) = scan.table[WAVELENGTH].median() if WAVELENGTH in scan.table else 0, OPTICAL_NM
    return (round(nanometres) if low <= nanometres <= high else low) / 1e9  # the fit then says why it has none


# Only for a depth


def each_power(job: Job, fit: Fit) -> str:
    """Return the table of the depth at each power."""
    return own_depths(fit)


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


def curves(job: Job, fit: TuneOut) -> tune_out_plot.Curves:
    """Return the model against the wavelength."""
    return tune_out_plot.model_curves(fit)


def draw_tune_out(plot: Plot, fit: TuneOut, curves: tune_out_plot.Curves) -> None:
    """Draw the data, the model, the residuals and the V."""
    plot.clear()
    tune_out_plot.draw_tune_out(plot, fit, curves)
    plot.hold_limits("abc")

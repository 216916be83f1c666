"""What the forms for a laboratory's data share: the atom and the lattice, reading a table, and showing a result."""

from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import ipywidgets as widgets
import pandas as pd

from ...display.controls import atom_or_mass, choice, number, text, tick
from ...display.csv_text import csv_text, spelt_out
from ...display.tables import Table, with_error
from ...lattice import Lattice
from ...messages import InputError
from ...version import __version__
from ..fitting.base_result import Result
from .column_menus import ColumnMenus
from .job import Job
from .wording import in_form_words

GEOMETRIES = {"wavelength, with opposed beams": "wavelength", "spacing of the sites": "spacing"}
EFFORTS = {"usual": 1, "10 times": 10, "100 times": 100, "1000 times": 1000}
Controls = dict[str, widgets.Widget]


def atom_box() -> widgets.Widget:
    return text("atom", "Rb87", "an isotope, or a mass such as 127 u")


def geometry_controls() -> Controls:
    geometry, length = choice("lattice given by its", "wavelength", GEOMETRIES), number("", 1064)
    widgets.dlink((geometry, "value"), (length, "description"), "{} (nm)".format)
    return {"geometry": geometry, "length": length}


def lattice_arguments(job: Job, atom: str, geometry: str, length: float) -> dict[str, Any]:
    """A part of a `Form`, which gives the arguments of a `Lattice`."""
    if not 10 <= length <= 1e6:
        raise InputError("not_in_nanometres", geometry=geometry, length=length)
    return atom_or_mass(atom) | {geometry: length / 1e9}


def lattice(job: Job, lattice_arguments: dict[str, Any]) -> Lattice:
    """A part of a `Form`, which makes the `Lattice`."""
    return Lattice(**lattice_arguments)


def table_controls(file: widgets.Widget, tuned: bool = False) -> tuple[ColumnMenus, Controls]:
    """Return the menus of the columns, and the other options for reading a table.

    Parameters
    ----------
    file : FilePicker
        Whose table they show.
    tuned : bool
        Add the boxes for the laser's wavelength.
    """
    sheet = text("sheet", "", "if several")
    decimal = choice("decimal mark", "", {"automatic": "", "point": ".", "comma": ","})
    menus = ColumnMenus(file, tuned=tuned, sheet=sheet, decimal=decimal)
    options = {"settings": menus.settings, "sheet": sheet, "decimal": decimal}
    return menus, options | {"of_all_atoms": tick("fractions are of all atoms")}


def search_controls() -> Controls:
    depths = {"shallowest": number("shallowest (E_R)", 0), "deepest": number("deepest (E_R; 0 is auto)", 0)}
    return depths | {"effort": choice("effort", 1, EFFORTS)}


def search_arguments(shallowest: float, deepest: float, effort: float) -> dict[str, Any]:
    if (shallowest or deepest) and not 0 <= shallowest < deepest:
        raise InputError("depths_out_of_order")
    return ({"depth_range": (shallowest, deepest)} if deepest else {}) | ({"effort": effort} if effort != 1 else {})


def budget(job: Job, fit: Result) -> pd.DataFrame | None:
    """A part of a `Form`."""
    return fit.budget() if fit.has_budget else None


def details(job: Job, fit: Result, budget: pd.DataFrame | None) -> str:
    """A part of a `Form`: the whole result, and its budget if it has one."""
    return result_html(fit, budget, in_form_words)


def result_html(fit: Result, budget: pd.DataFrame | None, wording: Callable[[str], str]) -> str:
    """Return the whole of a `fit`, and its `budget` if it has one, in a form's `wording`."""
    whole = fit.table(details=True).worded(wording)._repr_html_()
    if budget is None:
        return whole
    rows = [
        (name, "" if pd.isna(row["shift"]) else f"{row['shift']:.3g}", f"{row.error:.2g}", row.basis)
        for name, row in budget.iterrows()
    ]
    table = Table([f"budget in {budget.columns.name}", *budget.columns], rows)
    return f"{whole}<br>{table._repr_html_()}"


def result_files(fit: Result, budget: pd.DataFrame | None, python: str) -> dict[str, Callable[[], str]]:
    files = {"result.json": fit.to_json, "repeat_fit.py": lambda: python}
    return files if budget is None else files | {"budget.csv": lambda: _budget_csv(fit, budget)}


def _budget_csv(fit: Result, budget: pd.DataFrame) -> str:
    """The file must make sense on its own, long after."""
    measurand, unit = fit._measurand, budget.columns.name
    value = with_error(measurand.factor * fit.values[fit.free[0]], measurand.factor * fit.total_error)
    comments = [
        f"Error budget from kdlib {__version__}",
        f"source = {fit.scan.source or 'simulated'}",
        f"atom = {fit.lattice.atom or f'{fit.lattice.mass:.6g} kg'}",
        f"lattice spacing = {1e9 * fit.lattice.spacing:.6g} nm",
        f"{'depth' if measurand.is_a_depth else 'tune-out wavelength'} = {spelt_out(value)} {measurand.unit}",
        "A shift is how far modelling the effect moved that, to first order. An error is what it adds in quadrature.",
    ]
    numbers = {f"{name} ({unit})": budget[name] for name in ("shift", "error")}
    return csv_text(comments, [{"effect": budget.index, **numbers, "basis": list(map(spelt_out, budget["basis"]))}])


def warning_boxes(warnings: Iterable[str]) -> str:
    worded = (escape(in_form_words(warning)) for warning in warnings)
    return "".join(f'<div class="kd-warning"><b>Warning.</b> {words}</div>' for words in worded)

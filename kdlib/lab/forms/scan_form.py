"""What the forms for a laboratory's data share in showing a result: its tables, its warnings and its files."""

from collections.abc import Callable, Iterable
from html import escape

import ipywidgets as widgets
import pandas as pd

from ...display.controls import text
from ...display.csv_text import csv_text
from ...display.text import spelt_out
from ...output.numbers import with_error
from ...output.tables import Table
from ...version import __version__
from ..fitting.base_result import Result
from ..fitting.report import with_code
from .wording import in_form_words

Words = Callable[[object], str]


def atom_box() -> widgets.Widget:
    return text("atom", "Rb87", "an isotope, or a mass such as 127 u")


def result_html(fit: Result, wording: Words) -> str:
    """Return the whole of a `fit`, and its budget if it has one, in a form's `wording`."""
    whole = fit.table(details=True).worded(wording)._repr_html_()
    if not fit.has_budget:
        return whole
    budget = fit.budget()
    rows = [
        (name, "" if pd.isna(row["shift"]) else f"{row['shift']:.3g}", f"{row.error:.2g}", row.basis)
        for name, row in budget.iterrows()
    ]
    table = Table([f"budget in {budget.columns.name}", *budget.columns], rows)
    return f"{whole}<br>{table._repr_html_()}"


def result_files(fit: Result, python: str) -> dict[str, Callable[[], str]]:
    files = {"result.json": fit.to_json, "repeat_fit.py": lambda: python}
    return files | {"budget.csv": lambda: _budget_csv(fit, fit.budget())} if fit.has_budget else files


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


def warning_boxes(warnings: Iterable[str], *, wording: Words = in_form_words) -> str:
    """Return HTML with a box for each of the `warnings`, in a form's `wording` and with its code."""
    worded = (escape(wording(with_code(warning))) for warning in warnings)
    return "".join(f'<div class="kd-warning"><b>Warning.</b> {words}</div>' for words in worded)

"""From an xlsx workbook to the rows of the one sheet that holds a scan."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from itertools import islice
from typing import Any

from ..cells import UNSAVED_FORMULA, Cell, as_cell, listing
from ..limits import MAX_BYTES, MAX_CELLS, MAX_ROWS, TOO_LARGE, TOO_MANY_BYTES
from .rows import Page, Row, without_empty_ends

GLANCE = 250  # rows of each sheet, to see whether it holds a scan
SHEETS_BYTES = 4 * MAX_BYTES  # sheets are streamed, and only one is read to its end


def workbook_page(data: bytes, sheet: str | None, holds_scan: Callable[[list[Row]], bool]) -> Page:
    import openpyxl

    parts = [part for part in zipfile.ZipFile(io.BytesIO(data)).infolist() if "/media/" not in part.filename]
    streamed = sum(part.file_size for part in parts if "/worksheets/" in part.filename)
    if streamed > SHEETS_BYTES or sum(part.file_size for part in parts) - streamed > MAX_BYTES:
        raise ValueError(TOO_MANY_BYTES)
    with _damage_named():
        # openpyxl gives either the saved results or the formulas, and it takes both to see a result is absent.
        books = [openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=d) for d in (True, False)]
    names = [page.title for page in books[0].worksheets]
    if sheet is not None and sheet not in names:
        raise ValueError(f"The workbook has no sheet {sheet!r}. Choose from {listing(names)}.")
    scans, tops = names if sheet is None else [sheet], {}
    if len(scans) > 1:
        tops = {name: _rows(books, name, GLANCE) for name in names}
        filled = [name for name, rows in tops.items() if any(row.numbers for row in rows)]
        scans = [name for name in filled if holds_scan(tops[name])] or filled
    if len(scans) > 1:
        raise ValueError(f"Sheets {listing(scans)} may each hold a scan. To choose one, pass sheet=.")
    rows = _rows(books, scans[0], MAX_ROWS + 1) if scans else []
    if len(rows) > MAX_ROWS or sum(len(row.cells) for row in rows) > MAX_CELLS:
        raise ValueError(TOO_LARGE)
    notes = [f"Read only sheet {scans[0]!r}."] if scans and len(names) > 1 else []
    struck = [row.number for row in rows if row.struck and row.numbers]
    warned = [f"Row {listing(struck)} is struck through, but was read. To leave it out, delete it."] * bool(struck)
    return Page(rows, notes, warned, [row.text for name in tops if name not in scans for row in tops[name]])


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns about styles and extensions
            yield
    except Exception:  # a damaged archive fails in a dozen ways across zipfile, zlib, XML and openpyxl
        raise ValueError("The workbook is damaged. Save it again as xlsx or CSV.") from None


def _rows(books: list[Any], name: str, most: int) -> list[Row]:
    with _damage_named():
        rows = list(islice(_filled_rows([book[name] for book in books]), most))
    width = max((len(row.cells) for row in rows), default=0)
    if width * len(rows) > 3 * MAX_CELLS:
        raise ValueError(TOO_LARGE)
    return [replace(row, cells=row.cells + [""] * (width - len(row.cells))) for row in rows]


def _filled_rows(sheets: list[Any]) -> Iterator[Row]:
    """Stop once there are too many cells for a scan."""
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs declare the wrong size
    count = 0
    for number, (results, formulas) in enumerate(zip(*sheets, strict=True), 1):
        if cells := without_empty_ends(list(map(_cell, results, formulas))):
            yield Row(number, cells, struck=any(cell.value is not None and cell.font.strike for cell in results))
            if (count := count + len(cells)) > MAX_CELLS:
                return


def _cell(result: Any, formula: Any) -> Cell:
    if result.data_type != "n":
        return as_cell(result.value)
    if result.value is None:
        return UNSAVED_FORMULA if formula.data_type == "f" else ""
    if "%" in re.sub(r'"[^"]*"|\\.', "", result.number_format):
        return f"{Decimal(str(result.value)).scaleb(2):f}%"
    return as_cell(result.value)

"""From an xlsx workbook to the rows of the one sheet that holds a scan."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import islice
from typing import Any

from ....messages import InputError
from ...files.log import Log, naming_damage
from ..cells import UNSAVED_FORMULA, Cell, as_cell
from ..limits import MAX_BYTES, MAX_CELLS, MAX_ROWS, TOO_LARGE, TOO_MANY_BYTES
from .rows import Page, Row, without_empty_ends

PREVIEW_ROWS = 250  # rows of each sheet, to see whether it holds a scan
SHEETS_BYTES = 4 * MAX_BYTES  # sheets are streamed, and only one is read to its end
STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
TRANSITIONAL = rb"http://schemas.openxmlformats.org/\1/2006/"


def workbook_page(data: bytes, sheet: str | None, holds_scan: Callable[[list[Row]], bool]) -> Page:
    books, log = _open(data), Log()
    names = [page.title for page in books[0].worksheets]
    if sheet is not None and sheet not in names:
        raise InputError("unknown_sheet", sheet=sheet, sheets=names)
    tops = {name: _rows(books, name, PREVIEW_ROWS) for name in names} if sheet is None and len(names) > 1 else {}
    if sheet is None:
        sheet = _sheet_with_a_scan(tops, holds_scan) if tops else next(iter(names), None)
    if sheet is None:
        return Page([])
    rows = _rows(books, sheet, MAX_ROWS + 1)
    if len(rows) > MAX_ROWS or sum(len(row.cells) for row in rows) > MAX_CELLS:
        raise InputError.of(TOO_LARGE)
    if len(names) > 1:
        log.note("one_sheet", sheet=sheet)
    if struck := [row.number for row in rows if row.struck and row.numbers]:
        log.warn("struck_rows", rows=struck)
    return Page(rows, log.notes, log.warnings, [row.text for name in tops if name != sheet for row in tops[name]])


def _open(data: bytes) -> list[Any]:
    """openpyxl gives either the saved results or the formulas, and it takes both to see that a result is absent."""
    import openpyxl

    parts = [part for part in zipfile.ZipFile(io.BytesIO(data)).infolist() if "/media/" not in part.filename]
    streamed = sum(part.file_size for part in parts if "/worksheets/" in part.filename)
    if streamed > SHEETS_BYTES or sum(part.file_size for part in parts) - streamed > MAX_BYTES:
        raise InputError.of(TOO_MANY_BYTES)
    with naming_damage("workbook"):
        data = _transitional(data)
        return [openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=each) for each in (True, False)]


def _transitional(data: bytes) -> bytes:
    """Strict Open XML has other namespaces than the usual, transitional kind, and openpyxl finds no sheet in them."""
    book, copy = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()

    def content(part: zipfile.ZipInfo) -> bytes:
        with book.open(part) as file:
            return b"" if "/media/" in part.filename else file.read(part.file_size)  # no more than was checked

    if not any(STRICT.search(content(part)) for part in book.infolist() if part.filename.endswith(".rels")):
        return data
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for part in book.infolist():
            target.writestr(part.filename, STRICT.sub(TRANSITIONAL, content(part)))
    return copy.getvalue()


def _sheet_with_a_scan(tops: dict[str, list[Row]], holds_scan: Callable[[list[Row]], bool]) -> str | None:
    """`tops` has the first rows of each sheet. Failing a header that we know, any numbers will do."""
    filled = [name for name, rows in tops.items() if any(row.numbers for row in rows)]
    sheets = [name for name in filled if holds_scan(tops[name])] or filled
    if len(sheets) > 1:
        raise InputError("several_sheets", sheets=sheets)
    return next(iter(sheets), None)


def _rows(books: list[Any], name: str, most: int) -> list[Row]:
    with naming_damage("workbook"):
        rows = list(islice(_filled_rows([book[name] for book in books]), most))
    width = max((len(row.cells) for row in rows), default=0)
    if width * len(rows) > 3 * MAX_CELLS:
        raise InputError.of(TOO_LARGE)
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

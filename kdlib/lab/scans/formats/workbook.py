"""From a workbook to the rows of the one sheet that holds a scan. Only values are read, and no formats."""

import io
import zipfile
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, CellError

from ....messages import InputError, Message
from ...files.log import naming_damage
from ..cells import Cell, as_cell
from ..limits import MAX_BYTES, MAX_CELLS, MAX_ROWS, TOO_LARGE, TOO_MANY_BYTES
from .rows import Page, Row, with_labels, without_empty_ends

PREVIEW_ROWS = 250  # rows of each sheet, to see whether it holds a scan
SHEETS_BYTES = 4 * MAX_BYTES  # of XML, which is long-winded


def workbook_page(book: CalamineWorkbook, sheet: str | None, holds_scan: Callable[[list[Row]], bool]) -> Page:
    names = book.sheet_names
    if sheet is not None and sheet not in names:
        raise InputError("unknown_sheet", sheet=sheet, sheets=names)
    tops = {name: _rows(book, name, PREVIEW_ROWS) for name in names} if sheet is None and len(names) > 1 else {}
    if sheet is None:
        sheet = _sheet_with_a_scan(tops, holds_scan) if tops else next(iter(names), None)
    if sheet is None:
        return Page([])
    rows = _rows(book, sheet, MAX_ROWS + 1)
    if len(rows) > MAX_ROWS or sum(len(row.cells) for row in rows) > MAX_CELLS:
        raise InputError.of(TOO_LARGE)
    notes: list[str] = [Message("one_sheet", sheet=sheet)] if len(names) > 1 else []
    return Page(rows, notes, remarks=[row.text for name in tops if name != sheet for row in tops[name]], is_sheet=True)


def open_workbook(data: bytes, media_type: str) -> CalamineWorkbook:
    """Open binary `data`, or refuse them by their `media_type`."""
    with naming_damage("workbook"):
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist() if data.startswith(b"PK") else []
        if sum(part.file_size for part in parts if "/media/" not in part.filename) > SHEETS_BYTES:
            raise InputError.of(TOO_MANY_BYTES)
        try:
            return CalamineWorkbook.from_filelike(io.BytesIO(data))
        except CalamineError:
            raise InputError("not_a_table", media_type=media_type) from None


def _sheet_with_a_scan(tops: dict[str, list[Row]], holds_scan: Callable[[list[Row]], bool]) -> str | None:
    """`tops` has the first rows of each sheet. Failing a header that we know, any numbers will do."""
    filled = [name for name, rows in tops.items() if any(row.numbers for row in rows)]
    sheets = [name for name in filled if holds_scan(tops[name])] or filled
    if len(sheets) > 1:
        raise InputError("several_sheets", sheets=sheets)
    return next(iter(sheets), None)


def _rows(book: CalamineWorkbook, name: str, most: int) -> list[Row]:
    with naming_damage("workbook"):
        rows = dict(islice(_filled_rows(book, name), most))
    width = max(map(len, rows.values()), default=0)
    if width * len(rows) > 3 * MAX_CELLS:
        raise InputError.of(TOO_LARGE)
    return with_labels([Row(number, cells + [""] * (width - len(cells))) for number, cells in rows.items()])


def _filled_rows(book: CalamineWorkbook, name: str) -> Iterator[tuple[int, list[Cell]]]:
    """Stop once there are too many cells for a scan."""
    sheet, count = book.get_sheet_by_name(name, load_merged_cells=False), 0
    margin: list[Cell] = [""] * (sheet.start or (0, 0))[1]
    rows: Iterator[list[Any]] = sheet.iter_rows(preserve_errors=True)
    for number, values in enumerate(rows, 1):
        if values.count("") < len(values) and (cells := without_empty_ends(margin + list(map(_cell, values)))):
            yield number, cells
            if (count := count + len(cells)) > MAX_CELLS:
                return


def _cell(value: object) -> Cell:
    """A spreadsheet keeps whole numbers as floats too."""
    if isinstance(value, CellError):
        return value.value
    return as_cell(int(value) if isinstance(value, float) and value.is_integer() else value)

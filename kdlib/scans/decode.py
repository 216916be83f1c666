"""From the bytes of a text file or an xlsx workbook to rows of cells."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

from .build import MAX_SHOTS
from .cells import UNSAVED_FORMULA, Cell, as_cell, is_number, listing
from .headers import split_unit
from .scan import NOTE_MARK

MAX_BYTES = 5_000_000
MAX_COLUMNS = 200
MAX_PREAMBLE = 200  # rows searched for the header
MAX_ROWS = 3 * MAX_SHOTS  # leaves room for empty rows and comments
TOO_LARGE = (
    f"The file is too large: the limits are {MAX_BYTES / 1e6:g} MB, {MAX_SHOTS:,} shots and "
    f"{MAX_COLUMNS} columns. Save the scan alone as CSV, and average repeated shots."
)


@dataclass
class Row:
    """A row that is not empty, with the number that an editor shows for it."""

    number: int
    cells: list[Cell]

    @property
    def text(self) -> str:
        return " ".join(str(cell) for cell in self.cells if cell != "")

    @property
    def comment(self) -> bool:
        return str(self.cells[0]).startswith(("#", "%", "//"))

    @cached_property
    def numbers(self) -> int:
        return 0 if self.comment else sum(is_number(cell) for cell in self.cells if cell != "")


HeaderTest = Callable[[list[Row]], bool]


def read_rows(file: Any, sheet: str | None, has_header: HeaderTest) -> tuple[str, list[Row], list[str]]:
    """The delimiter, the rows and any notes of an open file. `has_header` picks among a workbook's sheets."""
    try:
        data = file.read(MAX_BYTES + 1)
    except UnicodeError:
        raise ValueError("The file was opened in the wrong encoding. Give its path instead.") from None
    if len(data) > MAX_BYTES:
        raise ValueError(TOO_LARGE)
    if isinstance(data, bytes) and data.startswith(b"PK\x03\x04"):
        return ",", *_workbook_rows(data, sheet, has_header)
    return _text_rows(data if isinstance(data, str) else _decode(data))


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    for encoding, high_bytes in (("utf-16-le", data[1::2]), ("utf-16-be", data[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return data.decode(encoding, "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Code pages agree on digits and Latin letters, and the headers allow for a mangled micro sign.
        return data.decode("cp1252", "replace")


def _text_rows(text: str) -> tuple[str, list[Row], list[str]]:
    """The delimiter, the rows, and the notes that Scan.to_csv left."""
    if text.count("\0") > 3:
        raise ValueError("The file is neither text nor xlsx (an old .xls, perhaps). Save it as CSV or xlsx.")
    lines = re.split(r"\r{0,2}\n|\r", text.strip("\ufeff\x1a").replace("\0", "?"), maxsplit=MAX_ROWS)
    if len(lines) > MAX_ROWS or max(map(len, lines)) > 50 * MAX_COLUMNS:
        raise ValueError(TOO_LARGE)
    notes = [line.removeprefix(NOTE_MARK) for line in lines if line.startswith(NOTE_MARK)]
    lines = ["" if line.startswith(NOTE_MARK) else line for line in lines]
    sample = [line[:1000] for line in lines if line.strip()][:MAX_PREAMBLE]

    def evidence(delimiter: str) -> tuple[int, int]:
        rows = split_lines(sample, delimiter)
        numbers = sum(row.numbers for row in rows if len(row.cells) > 1)
        # Commas and spaces also occur inside numbers, so they count for less.
        return numbers * (1 if delimiter in ", " else 3), -sum(len(row.cells) for row in rows)

    delimiter = max("\t;|, ", key=evidence)
    if any(len(line.split(delimiter.strip(" ") or None)) > MAX_COLUMNS for line in lines):
        raise ValueError(TOO_LARGE)
    rows = split_lines(lines, delimiter, final=True)
    if all(row.cells[-1] == "" for row in rows if not row.comment):  # every line ends in a delimiter
        rows = [row if row.comment else Row(row.number, row.cells[:-1]) for row in rows]
    return delimiter, rows, notes


def split_lines(lines: list[str], delimiter: str, final: bool = False) -> list[Row]:
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    # A quotation mark in a comment must not open a cell.
    lines = [s.replace('"', "") if s.startswith("#") else s for s in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows, number = [], 1
    try:
        for cells in reader:
            if final and re.search(r"\n *[-\d.]+[,;|\s]+[-\d]", "\0".join(cells)):
                raise csv.Error  # shots inside a cell: a ditto or inch mark opened it
            if delimiter == " ":  # keep "# N", "t (us)" and "45 %" together, but not a row of units
                units = all(not split_unit(cell)[0].strip("-") for cell in cells)
                glue = r"(?<=^#)\0" if units else r"(?<=^#)\0|\0(?=[(\[%])"
                cells = re.sub(glue, " ", "\0".join(cells)).split("\0")
            if any(cell.strip() for cell in cells):
                rows.append(Row(number, [as_cell(cell) for cell in cells]))
            number = reader.line_num + 1
    except csv.Error:
        raise ValueError(f"A quotation mark in row {number} swallows the next rows. Remove it.") from None
    return rows


def _workbook_rows(data: bytes, sheet: str | None, has_header: HeaderTest) -> tuple[list[Row], list[str]]:
    """The rows of the one sheet that holds a scan."""
    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns about styles and extensions
            sheets = _load_sheets(data, sheet)
    except OverflowError:
        raise ValueError(TOO_LARGE) from None
    except Exception:  # a damaged archive fails in a dozen ways across zipfile, zlib, XML and openpyxl
        raise ValueError("The file is damaged or is no xlsx workbook. Save it again as xlsx or CSV.") from None
    if sheet is not None and sheet not in sheets:
        raise ValueError(f"The workbook has no sheet {sheet!r}. Choose from {listing(list(sheets))}.")
    filled = [name for name, rows in sheets.items() if any(row.numbers for row in rows)]
    scans = [name for name in filled if has_header(sheets[name])] or filled
    if len(scans) > 1:
        raise ValueError(f"Sheets {listing(scans)} may each hold a scan. Delete all but one, or pass sheet=.")
    if not scans:
        return [], []
    return sheets[scans[0]], [f"Read only sheet {scans[0]!r}."] if len(sheets) > 1 else []


def _load_sheets(data: bytes, only: str | None) -> dict[str, list[Row]]:
    import openpyxl

    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 2 * MAX_BYTES:
        raise OverflowError
    # openpyxl gives either the saved results or the formulas, and it takes both to see a result is absent.
    books = [openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=d) for d in (True, False)]
    sheets: dict[str, list[Row]] = {page.title: [] for page in books[0].worksheets}
    rows_left = MAX_ROWS
    for name in sheets.keys() if only is None else sheets.keys() & {only}:
        for book in books:
            book[name].reset_dimensions()  # some programs declare the wrong size
        for number, (results, formulas) in enumerate(zip(*(book[name] for book in books), strict=True), 1):
            if (rows_left := rows_left - 1) < 0 or len(results) > MAX_COLUMNS:
                raise OverflowError
            cells = list(map(_workbook_cell, results, formulas))
            if any(cell != "" for cell in cells):
                sheets[name].append(Row(number, cells))
        width = max((len(row.cells) for row in sheets[name]), default=0)
        for row in sheets[name]:
            row.cells.extend([""] * (width - len(row.cells)))
    return sheets


def _workbook_cell(result: Any, formula: Any) -> Cell:
    if result.data_type != "n":
        return as_cell(result.value)
    if result.value is None:
        return UNSAVED_FORMULA if formula.data_type == "f" else ""
    if "%" in re.sub(r'"[^"]*"|\\.', "", result.number_format):
        return f"{Decimal(str(result.value)).scaleb(2):f}%"
    return as_cell(result.value)

"""`read_scan`: find the header and the shots among the rows of a file, as people save them."""

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import IO

from .build import MAX_SHOTS, build_scan
from .cells import Cell, is_number, listing
from .decode import MAX_PREAMBLE, TOO_LARGE, Row, read_rows, split_lines
from .headers import NAMES, TIME_UNITS, meaning, split_unit
from .scan import Scan

SUMMARY = re.compile(r"(totals?|sum|mean|average|avg|median|std|stdev|min|max)\W*", re.IGNORECASE)

Columns = Sequence[str | None] | Mapping[str, str | None] | None


def read_scan(
    path: str | os.PathLike[str] | IO[bytes] | IO[str],
    columns: Columns = None,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Scan:
    """Read a CSV, TSV, space-separated or xlsx file, given as a path or an open file.

    `columns` is a list that names every column, or a dict from the file's headers to plain names;
    None leaves a column out. `sheet` and `decimal` ("." or ",") are for files that leave them in doubt.
    Anything else in doubt raises a ValueError with the remedy. See docs/scan-files.md.

    >>> import io
    >>> scan = read_scan(io.StringIO("Monday\\nN;P0\\n4;0,98\\n8;0,93\\n"))
    >>> scan.table.to_dict("list")
    {'pulses': [4, 8], 'p_0': [0.98, 0.93]}
    >>> scan.notes[0]
    "Skipped row 1 ('Monday')."
    """
    if decimal not in (None, ".", ","):
        raise ValueError("decimal must be '.' or ','.")
    if isinstance(path, str | os.PathLike):
        with open(path, "rb") as file:
            return read_scan(file, columns, sheet=sheet, decimal=decimal)
    if not hasattr(path, "read"):
        raise ValueError("Give a path or an open file. A DataFrame or a dict goes straight into fit_depth.")
    delimiter, rows, notes = read_rows(path, sheet, lambda rows: _find_header(rows) is not None)
    headers, shots, skipped = _find_table(rows, columns)
    if skipped:
        notes.append(f"Skipped row {listing([f'{row.number} ({row.text[:60]!r})' for row in skipped])}.")
    source = re.split(r"[/\\]", str(getattr(path, "name", "")))[-1]
    # Where commas separate the cells, 1.234 is not in doubt.
    return build_scan(headers, shots, notes, source, decimal, "." if delimiter == "," else None)


def _readings(row: Row, width: int) -> list[list[str]]:
    """The ways to read a row as a header."""
    cells = [str(cell) for cell in row.cells]
    if not row.comment:
        return [cells]
    # numpy.savetxt writes its header as a comment, with whatever delimiter was typed.
    cells[0] = re.sub(r"^[#%/ ]+(columns?:)? *", "", cells[0], flags=re.IGNORECASE)
    splits = [list(map(str, split.cells)) for d in ",; " for split in split_lines([" ".join(cells)], d)]
    return [reading for reading in (cells, *splits) if len(reading) == width]


def _find_header(rows: list[Row]) -> tuple[int, list[str]] | None:
    """The position and cells of the row above the numbers that has the most known headers."""
    widths = Counter(len(row.cells) for row in rows[:MAX_PREAMBLE] if row.numbers)
    width = max(widths, key=widths.__getitem__, default=0)
    header, best = None, (0, True, True)
    for i, row in enumerate(rows[:MAX_PREAMBLE]):
        if best[0] > 1 and row.numbers > max(1, width / 2):
            break
        for cells in _readings(row, width):
            rank = (sum(meaning(cell) is not None for cell in cells), not row.comment, len(cells) == width)
            if rank > best:
                header, best = (i, cells), rank
    return header


def _take_header(rows: list[Row], columns: Columns) -> tuple[list[str], list[Row], list[Row]]:
    """The headers as written (blank if there are none), the rows above them and the rows below."""
    if sum(not row.comment for row in rows) > MAX_SHOTS + MAX_PREAMBLE:
        raise ValueError(TOO_LARGE)
    if not any(row.numbers for row in rows):
        raise ValueError("The file has no rows of numbers. It needs a header and then one row a shot.")
    listed = [] if columns is None or isinstance(columns, Mapping) else columns
    if (found := _find_header(rows)) and len(listed) in (0, len(found[1])):
        return found[1], rows[: found[0]], rows[found[0] + 1 :]
    first = max(range(len(rows)), key=lambda i: min(rows[i].numbers, 2))
    width = len(rows[first].cells)
    if first and len(rows[first - 1].cells) == width and not rows[first - 1].numbers:
        return [str(cell).lstrip("# ") for cell in rows[first - 1].cells], rows[: first - 1], rows[first:]
    if not listed:
        raise ValueError(f"The file has no header. Add one, or pass columns=, with names like {NAMES}.")
    if width > 2 and rows[first].cells == [str(i) for i in range(width)]:
        raise ValueError(f"Row {rows[first].number} seems only to number the columns. Delete it.")
    return [""] * width, rows[:first], rows[first:]


def _find_table(rows: list[Row], columns: Columns) -> tuple[list[str], dict[int, list[Cell]], list[Row]]:
    """The headers, the shots by row number, and the rows that are neither."""
    written, skipped, body = _take_header(rows, columns)
    headers, width = written, len(written)
    if body and not body[0].numbers and len(body[0].cells) == width and any(map(_is_unit, body[0].cells)):
        headers = [f"{name} {unit}".strip() for name, unit in zip(written, body.pop(0).cells, strict=True)]
    numeric = {i for row in body if row.numbers for i, cell in enumerate(row.cells) if is_number(cell)}
    for row in skipped:
        if len(row.cells) == width and row.numbers >= max(2, len(numeric)):
            raise ValueError(f"Row {row.number} looks like a shot but is above the header. Move or delete it.")
    last = max((row.number for row in body if row.numbers > 1 or is_number(row.cells[0])), default=0)
    # A row may stop short only of remarks; otherwise a lost cell would shift the numbers after it.
    needed = max((i + 1 for i in range(width) if i in numeric or meaning(headers[i])), default=0)
    shots = {}
    for row in body:
        label = next(str(cell) for cell in row.cells if cell != "")
        footer = row.number > last and (not row.numbers or (label[0].isalpha() and 0 in numeric))
        if row.comment and any(written):
            for cells in _readings(row, width):
                if all(map(meaning, cells)) and list(map(meaning, cells)) != list(map(meaning, written)):
                    raise ValueError(f"Row {row.number} is a second, different header. Keep one table a file.")
        if row.comment or footer or row.cells == written or SUMMARY.fullmatch(label):
            skipped.append(row)
            continue
        extra = "".join(map(str, row.cells[width:]))
        if 1 < len(row.cells) < needed or (extra and not extra.startswith("#")):
            raise ValueError(
                f"Row {row.number} has {len(row.cells)} cells but the header has {width}. Complete or delete "
                "the row, write nan for a missing value, and keep the separator out of numbers and headers."
            )
        shots[row.number] = (row.cells + [""] * width)[:width]
    return _rename(headers, columns), shots, skipped


def _is_unit(cell: Cell) -> bool:
    words, unit = split_unit(str(cell))
    return bool(unit) and not words


def _rename(headers: list[str], columns: Columns) -> list[str]:
    """Apply the `columns` argument."""
    if columns is None:
        return headers
    if isinstance(columns, Mapping):
        if unknown := [key for key in columns if key not in headers]:
            raise ValueError(f"The file has no column {unknown[0]!r}. It has {listing(headers, 20)}.")
        columns = [columns.get(header, header) for header in headers]
    if isinstance(columns, str) or len(columns) != len(headers):
        raise ValueError(f"The file has {len(headers)} columns. List as many names, with None to skip one.")
    names = []
    for header, name in zip(headers, columns, strict=True):
        if name in (None, "", "ignore"):
            name = f"ignore {header}".strip()
        elif name != header:
            known, unit = meaning(str(name)), split_unit(header)[1]
            if known is None:
                raise ValueError(f"The name {name!r} is unknown. Use names like {NAMES}, or 'ignore'.")
            if unit in TIME_UNITS and known.unit in TIME_UNITS and unit != known.unit:
                raise ValueError(f"Column {header!r} is in {unit}, unlike {name!r}. End the name in _{unit}.")
            if unit == "%" and not known.unit:
                name = f"{name} (%)"
        names.append(str(name))
    return names

"""Find the table among the rows of a file: which way it runs, and which rows are shots."""

import re

import pandas as pd

from ....messages import InputError
from ...files.log import Log
from ..cells import Cell, as_label, is_number
from ..formats.rows import Page, Row
from ..headers import SIGNALS, meaning, possible_meaning
from ..limits import MAX_COLUMNS
from .header_rows import Header, best_known_row, find_header, usual_width
from .labels import header_score, orders_among, readings
from .table import Table

SUMMARY = re.compile(r"(totals?|sum|mean|average|avg|median|std|stdev|min|max)\W*", re.IGNORECASE)


def find_table(page: Page, listed: int = 0) -> Table:
    """`listed` is the number of columns that the owner has named, if known."""
    if not any(row.numbers for row in page.rows):
        raise InputError("no_numbers")
    across, log = rows_across(page.rows, listed), Log(list(page.notes))
    rows = _turned(across) if across else page.rows
    header = find_header(rows, listed)
    shots, skipped = _shots(header, rows)
    if across:
        log.note("shots_across")
        log.note_each("skipped_columns", [row.number for row in skipped])
        skipped = [row for row in page.rows if row not in across]
    elif len(header.rows) > 1 or any(row.numbers for row in header.rows):
        log.note_each("header_rows", [row.number for row in header.rows])
    log.note_each("skipped_rows", [f"{row.number} ({row.text[:60]!r})" for row in skipped])
    return Table(
        header.headers,
        pd.DataFrame(list(shots.values()), list(shots), dtype=object),
        log.notes,
        page.warnings,
        remarks=[*(row.line if row.comment and row.line else row.text for row in skipped), *page.remarks],
        row_word="column" if across else "row",
        point_is_decimal=page.point_is_decimal,
        fields=page.fields,
        is_sheet=page.is_sheet,
    )


def holds_scan(rows: list[Row]) -> bool:
    names = best_known_row(rows)
    return bool(names and header_score(names[1]).known) or bool(rows_across(rows))


def rows_across(rows: list[Row], listed: int = 0) -> list[Row]:
    """Return the rows of a table that has one shot a column, or none if it has one a row."""
    wide = [row for row in rows if not row.comment and len(row.filled) > 2]
    names, width = best_known_row(rows), usual_width(rows)
    if not 1 < len(wide) <= MAX_COLUMNS or (names and _names_a_signal(names[1])):
        return []
    labels = [as_label(row.cells[0]) for row in wide]
    if _names_a_signal(labels) and len(set(labels)) == len(labels):
        return wide if orders_among(labels) or not any(map(is_number, labels)) else []
    # With no names to go by, there are many more shots than things measured.
    unnamed = all(row.numbers for row in wide) and not (names and rows[names[0]].comment)
    return wide if unnamed and width > 2 * len(wide) and listed != width else []


def _names_a_signal(labels: list[str]) -> bool:
    known = [meaning(label) or possible_meaning(label) for label in labels if not is_number(label)]
    return any(each and each.kind in SIGNALS for each in known) or bool(orders_among(labels))


def _turned(rows: list[Row]) -> list[Row]:
    longest = max(rows, key=lambda row: len(row.cells))
    for row in rows:
        if row.numbers and len(row.cells) < len(longest.cells):
            raise InputError(
                "ragged_rows", row=row.number, cells=len(row.cells), longest=longest.number, width=len(longest.cells)
            )
    padded = [row.cells + [""] * (len(longest.cells) - len(row.cells)) for row in rows]
    turned = [Row(number, list(cells)) for number, cells in enumerate(zip(*padded, strict=True), 1)]
    return [row for row in turned if row.filled]


def _shots(header: Header, rows: list[Row]) -> tuple[dict[int, list[Cell]], list[Row]]:
    """Return the shots by row number, and the rows that are neither shots nor header."""
    preamble, body = [row for row in rows[: header.end] if row not in header.rows], rows[header.end :]
    width = len(header.headers)
    numeric = {i for row in body if row.numbers for i, cell in enumerate(row.cells) if is_number(cell)}
    for row in preamble:
        if len(row.cells) == width and row.numbers >= max(2, len(numeric)) and _has_a_shots_numbers(row):
            raise InputError("shot_above_header", row=row.number)
    others = _not_shots(body, header, preamble, starts_with_a_number=0 in numeric)
    # A row may stop short only of remarks; otherwise a lost cell would shift the numbers after it.
    needed = max((i + 1 for i in range(width) if i in numeric or meaning(header.headers[i])), default=0)
    shots = {row.number: _cells(row, width, needed) for row in body if row.number not in others}
    return shots, preamble + list(others.values())


def _not_shots(body: list[Row], header: Header, preamble: list[Row], starts_with_a_number: bool) -> dict[int, Row]:
    """Comments, summaries, a footer, and the header and preamble again, as a file written in segments has them."""
    last_shot = max((row.number for row in body if row.numbers > 1 or is_number(row.cells[0])), default=0)
    headings = [header.names, *(row.cells for row in header.rows)]
    keywords = {row.cells[0] for row in preamble if re.match(r"[A-Za-z*]", str(row.cells[0]))}
    keywords -= {row.cells[0] for row in body if row.numbers > 1 and _has_a_shots_numbers(row)}
    others = {}
    for row in body:
        if header.names and not row.numbers:
            _refuse_a_second_header(row, header.names)
        label = str(row.filled[0])
        footer = row.number > last_shot and (not row.numbers or (label[0].isalpha() and starts_with_a_number))
        if row.comment or SUMMARY.fullmatch(label) or footer or row.cells in headings or row.cells[0] in keywords:
            others[row.number] = row
    return others


def _has_a_shots_numbers(row: Row) -> bool:
    """LabVIEW describes its channels in rows like "Samples, 16, 16", which have one value throughout."""
    return is_number(row.cells[0]) or len(set(filter(is_number, row.cells))) > 1


def _refuse_a_second_header(row: Row, names: list[str]) -> None:
    for labels in readings(row, len(names)):
        is_header = all(map(meaning, labels)) and header_score(labels).known > (not row.comment)
        if is_header and list(map(meaning, labels)) != list(map(meaning, names)):
            raise InputError("second_header", row=row.number)


def _cells(row: Row, width: int, needed: int) -> list[Cell]:
    extra = "".join(map(str, row.cells[width:]))
    if 1 < len(row.cells) < needed or (extra and not extra.startswith("#")):
        raise InputError("wrong_cell_count", row=row.number, cells=len(row.cells), width=width)
    return (row.cells + [""] * width)[:width]

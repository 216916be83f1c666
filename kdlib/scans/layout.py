"""Find the table among the rows of a file: which way it runs, and which rows are shots."""

import re
from dataclasses import replace

from .cells import Cell, as_label, is_number, listing
from .formats.rows import Page, Row
from .header_rows import Header, best_known_row, find_header, knowledge, orders_among, readings, usual_width
from .headers import SIGNALS, meaning, possible_meaning
from .limits import MAX_COLUMNS
from .table import Table

SUMMARY = re.compile(r"(all|totals?|sum|mean|average|avg|median|std|stdev|min|max)\W*", re.IGNORECASE)


def find_table(page: Page, listed: int = 0) -> Table:
    """`listed` is the number of columns that the owner has named, if known."""
    if not any(row.numbers for row in page.rows):
        raise ValueError("The file has no rows of numbers. It needs a header and then one row a shot.")
    lines = lines_across(page.rows, listed)
    header = find_header(rows := _turned(lines) if lines else page.rows, listed)
    shots, skipped = _shots(header, rows)
    notes = list(page.notes)
    if lines:
        used = {line.number for line in lines}
        notes.append("Read each column of the file as a shot.")
        notes += [f"Skipped column {listing([row.number for row in skipped])}."] * bool(skipped)
        skipped = [row for row in page.rows if row.number not in used]
    elif len(header.rows) > 1 or any(row.numbers for row in header.rows):
        notes.append(f"Read row {listing([row.number for row in header.rows])} as the header.")
    if skipped:
        notes.append(f"Skipped row {listing([f'{row.number} ({row.text[:60]!r})' for row in skipped])}.")
    table = Table(
        header.headers,
        shots,
        notes,
        page.warnings,
        remarks=[*(row.line if row.comment and row.line else row.text for row in skipped), *page.remarks],
    )
    return replace(table, row_word="column" if lines else "row", point_is_decimal=page.point_is_decimal)


def holds_scan(rows: list[Row]) -> bool:
    main = best_known_row(rows)
    return bool(main and knowledge(main[1])[0]) or bool(lines_across(rows))


def lines_across(rows: list[Row], listed: int = 0) -> list[Row]:
    """Return the rows of a table that has one shot a column, or none if it has one a row."""
    lines = [row for row in rows if not row.comment and len(row.filled) > 2]
    main, width = best_known_row(rows), usual_width(rows)
    if not 1 < len(lines) <= MAX_COLUMNS or (main and _names_a_signal(main[1])):
        return []
    labels = [as_label(line.cells[0]) for line in lines]
    if _names_a_signal(labels) and len(set(labels)) == len(labels):
        return lines if orders_among(labels) or not any(map(is_number, labels)) else []
    # With no names to go by, there are many more shots than things measured.
    unnamed = all(line.numbers for line in lines) and not (main and rows[main[0]].comment)
    return lines if unnamed and width > 2 * len(lines) and listed != width else []


def _names_a_signal(labels: list[str]) -> bool:
    known = [meaning(each) or possible_meaning(each) for each in labels if not is_number(each)]
    return any(each and each.kind in SIGNALS for each in known) or bool(orders_among(labels))


def _turned(lines: list[Row]) -> list[Row]:
    longest = max(lines, key=lambda line: len(line.cells))
    for line in lines:
        if line.numbers and len(line.cells) < len(longest.cells):
            raise ValueError(
                f"Row {line.number} has {len(line.cells)} cells but row {longest.number} has {len(longest.cells)}. "
                "Complete it, and write nan for a missing value."
            )
    padded = [line.cells + [""] * (len(longest.cells) - len(line.cells)) for line in lines]
    turned = [Row(number, list(cells)) for number, cells in enumerate(zip(*padded, strict=True), 1)]
    return [row for row in turned if row.filled]


def _shots(header: Header, rows: list[Row]) -> tuple[dict[int, list[Cell]], list[Row]]:
    """Return the shots by row number, and the rows that are neither shots nor header."""
    width, body = len(header.headers), rows[header.end :]
    skipped = [row for row in rows[: header.end] if row not in header.rows]
    numeric = {i for row in body if row.numbers for i, cell in enumerate(row.cells) if is_number(cell)}
    for row in skipped:
        if len(row.cells) == width and row.numbers >= max(2, len(numeric)) and _may_be_a_shot(row):
            raise ValueError(f"Row {row.number} looks like a shot but is above the header. Move or delete it.")
    last = max((row.number for row in body if row.numbers > 1 or is_number(row.cells[0])), default=0)
    # A row may stop short only of remarks; otherwise a lost cell would shift the numbers after it.
    needed = max((i + 1 for i in range(width) if i in numeric or meaning(header.headers[i])), default=0)
    shots, repeated = {}, [row.cells for row in header.rows]
    # A file that is written in segments repeats its preamble with each.
    preamble = {row.cells[0] for row in skipped if str(row.cells[0])[:1].isalpha() or row.text.startswith("***")}
    labelled = {row.cells[0] for row in body if row.numbers > 1 and _may_be_a_shot(row)}
    for row in body:
        first = str(row.filled[0])
        footer = row.number > last and (not row.numbers or (first[0].isalpha() and 0 in numeric))
        if header.main and not row.numbers:
            _refuse_a_second_header(row, header.main)
        heading = row.cells in (header.main, *repeated) or (row.cells[0] in preamble and row.cells[0] not in labelled)
        if row.comment or footer or heading or SUMMARY.fullmatch(first):
            skipped.append(row)
            continue
        extra = "".join(map(str, row.cells[width:]))
        if 1 < len(row.cells) < needed or (extra and not extra.startswith("#")):
            raise ValueError(
                f"Row {row.number} has {len(row.cells)} cells but the header has {width}. Complete or delete "
                "the row, write nan for a missing value, and keep the separator out of numbers and headers."
            )
        shots[row.number] = (row.cells + [""] * width)[:width]
    return shots, skipped


def _may_be_a_shot(row: Row) -> bool:
    """LabVIEW describes its channels in rows like "Samples, 16, 16", which have one value throughout."""
    return is_number(row.cells[0]) or len(set(filter(is_number, row.cells))) > 1


def _refuse_a_second_header(row: Row, main: list[str]) -> None:
    for labels in readings(row, len(main)):
        known = all(map(meaning, labels)) and knowledge(labels)[0]
        if known and list(map(meaning, labels)) != list(map(meaning, main)):
            raise ValueError(f"Row {row.number} is a second, different header. Keep one table a file.")

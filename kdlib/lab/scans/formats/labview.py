"""LabVIEW's measurement files (.lvm), in which blocks of tags stand between the segments of one table."""

from dataclasses import replace

from ....messages import InputError
from ...files.log import Log
from ..cells import MISSING, is_number
from .rows import Page, Row, without_empty_ends

HEADING, LAST_HEADING = "X_Value", "Comment"
END_OF_TAGS, SPECIAL_START, SPECIAL_END = "***End_of_Header***", "***Start_Special***", "***End_Special***"


def without_labview_tags(page: Page) -> Page:
    """Tags like "Samples, 16, 16" would pass for shots. Any other page is returned as it is."""
    headings = [row for row in page.rows if row.cells[0] == HEADING and not row.numbers]
    if not headings:
        return page
    names, tags, log = without_empty_ends(headings[0].cells), _tags(page.rows), Log(list(page.notes))
    for row in headings:
        if without_empty_ends(row.cells) != names:
            raise InputError("second_header", row=row.number)
    rows = [row for row in page.rows if row.number not in tags]
    if names[-1] == LAST_HEADING:  # a row has no cell for it unless there is a comment
        rows = [replace(row, cells=[*row.cells, ""]) if len(row.cells) == len(names) - 1 else row for row in rows]
    log.note_each("labview_tags", sorted(tags))
    return replace(page, rows=rows, notes=log.notes, remarks=[*page.remarks, *(tags[key] for key in sorted(tags))])


def _tags(rows: list[Row]) -> dict[int, str]:
    """Their text, by row number. Only the end of a header is marked, so go upwards."""
    tags, in_header, special = {}, False, 0  # the last row of the special block that we are in
    for row in reversed(rows):
        first = str(row.cells[0])
        if first == SPECIAL_END:
            if special:
                break
            special = row.number
        elif special:
            special = 0 if first == SPECIAL_START else special
        elif is_number(first) or first.lower() in MISSING or first == HEADING:
            in_header = False
            continue
        elif not (in_header := in_header or first == END_OF_TAGS):
            continue
        tags[row.number] = row.text
    if special:
        raise InputError("open_special_block", row=special)
    return tags

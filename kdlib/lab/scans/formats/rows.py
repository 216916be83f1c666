"""The rows of a text file or a sheet, before anything is known of the table among them."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import mode
from typing import Any

from ..cells import Cell, is_number

COMMENT_START = re.compile(r"#(?!N/A|(DIV/0|REF|VALUE|NUM|NULL)!|NAME\?)|%|//")  # a spreadsheet's error is none


@dataclass
class Row:
    """A row that is not empty, with the number that an editor shows for it."""

    number: int
    cells: list[Cell]
    line: str = ""  # as it was written, since a header may have another separator than the numbers
    is_labelled: bool = False  # as a shot, although it starts like a comment

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def text(self) -> str:
        return " ".join(map(str, self.filled))

    @property
    def comment(self) -> bool:
        return not self.is_labelled and bool(COMMENT_START.match(str(self.cells[0])))

    @cached_property
    def numbers(self) -> int:
        return 0 if self.comment else sum(map(is_number, self.filled))


@dataclass
class Page:
    rows: list[Row]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # text from elsewhere in the file
    point_is_decimal: bool = True  # whether 1.234 is beyond doubt, as it is where commas separate the cells
    fields: dict[str, Any] = field(default_factory=dict)  # of a Scan, if it was saved as one
    is_sheet: bool = False  # of a workbook


def with_labels(rows: list[Row]) -> list[Row]:
    """Take #1 in any of the `rows` for a label, unless other shots start with a number: then it is commented out."""
    labelled = [row for row in rows if re.fullmatch(r"#\d+", str(row.cells[0])) and any(map(is_number, row.cells))]
    if not labelled:
        return rows
    widths, numbers = {len(row.cells) for row in labelled}, {row.number for row in labelled}
    widths.add(mode(len(row.cells) for row in rows if any(map(is_number, row.cells))))
    if any(len(row.cells) in widths and is_number(row.cells[0]) for row in rows):
        return rows
    return [replace(row, is_labelled=True) if row.number in numbers else row for row in rows]


def without_empty_ends(cells: list[Cell]) -> list[Cell]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell != ""), default=0)]

"""The rows of a text file or a sheet, before anything is known of the table among them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..cells import Cell, is_number

COMMENT_MARKS = "#", "%", "//"


@dataclass
class Row:
    """A row that is not empty, with the number that an editor shows for it."""

    number: int
    cells: list[Cell]
    line: str = ""  # as it was written, since a header may have another separator than the numbers
    struck: bool = False  # through, in a spreadsheet

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def text(self) -> str:
        return " ".join(map(str, self.filled))

    @property
    def comment(self) -> bool:
        return str(self.cells[0]).startswith(COMMENT_MARKS)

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


def without_empty_ends(cells: list[Cell]) -> list[Cell]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell != ""), default=0)]

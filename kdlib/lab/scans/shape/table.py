"""A table whose shape is known and whose meaning is not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ....messages import InputError
from ..limits import MAX_COLUMNS, MAX_ROWS, MAX_WIDTH, TOO_LARGE


@dataclass(frozen=True, eq=False)
class Table:
    headers: Sequence[str]  # blank if there are none
    cells: pd.DataFrame  # by the number that an editor shows for a row, and the position of a column
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    source: str = ""
    paths: tuple[Path, ...] = field(default=(), kw_only=True)
    remarks: Sequence[str] = ()  # the text around the table, which may state a setting
    row_word: str = "row"  # what the file's owner sees in place of one of `rows`
    point_is_decimal: bool = True
    fields: Mapping[str, Any] = field(default_factory=dict)  # of a Scan, if it was saved as one
    is_sheet: bool = False  # of a workbook

    def __post_init__(self) -> None:
        if not len(self.cells):
            raise InputError("no_shots")
        if len(self.cells) > MAX_ROWS or len(self.headers) > MAX_WIDTH or (self.cells != "").any().sum() > MAX_COLUMNS:
            raise InputError.of(TOO_LARGE)

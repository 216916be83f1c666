"""One column of a table: what was written in it, and what it is taken to mean."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ....messages import InputError
from ..cells import MISSING, Cell, as_label, is_quantity, value_of
from ..headers import SIGNALS, Meaning, order_in, split_unit, summed
from ..laser import is_optical

LEFT_OUT = Meaning("")
YES, NO = {"true", "yes", "y", "t", "x", "1", "wahr", "vrai"}, {"false", "no", "n", "f", "0", "falsch", "faux"}
BAD = r"bad|drop(ped)?|discard(ed)?|reject(ed)?|exclude(d)?|fail(ed)?|invalid|outlier|skip"
DISCARD_WORDS = rf"\b({BAD}|ignored?|unlocked|(not|don.t) use)\b"  # within a remark
GOOD = r"good|ok|keep|valid|pass(ed)?|accept(ed)?"


@dataclass(frozen=True, eq=False)
class Column:
    position: int
    header: str  # as its owner wrote it
    cells: pd.Series  # by row number
    values: pd.Series  # near enough to judge what they are; NaN for whatever is not a number
    meaning: Meaning = LEFT_OUT
    declared: bool = False  # by its owner, so that only its values can contradict it
    row_word: str = "row"
    in_sheet: bool = False  # of a workbook, whose formats we cannot see

    @property
    def name(self) -> str:
        return self.meaning.name

    @property
    def kind(self) -> str:
        return self.meaning.kind

    @property
    def label(self) -> str:
        return self.meaning.label

    @property
    def words(self) -> str:
        return split_unit(self.header)[0]

    @property
    def title(self) -> str:
        """How a message names it."""
        return f"{self.header!r:.60}" if self.header else f"no. {self.position + 1}"

    @property
    def is_open(self) -> bool:
        """Whether it has no meaning, and its owner has not said that it has none."""
        return not (self.name or self.declared or "ignore" in self.header.lower())

    @property
    def plainly_named(self) -> bool:
        """Whether its owner used our own name for it, here or in the file."""
        return self.declared or self.header.lower() == self.name

    @cached_property
    def quantities(self) -> int:
        """Whether it holds 0, 1 or (as 2) more different numbers, with or without a unit."""
        return len(list(islice(filter(is_quantity, set(self.cells.tolist())), 2)))

    @property
    def in_percent(self) -> bool:
        return self.meaning.unit == "%" or any(str(cell).endswith("%") for cell in self.cells)

    @property
    def in_decibels(self) -> bool:
        return bool(re.search(r"\bdb[mvw]?\b", self.words))

    @cached_property
    def orders(self) -> pd.Series:
        """The label of the order in each cell, or "" where there is none."""
        return self.cells.map({cell: order_in(as_label(cell)) for cell in set(self.cells)})

    @cached_property
    def marks(self) -> pd.Series:
        """Each cell as "yes", "no", "good", "bad" or "" for an empty one. Anything else is "?"."""
        worded = self.cells[self.values.isna() | self.values.isin([0, 1])]
        marks = {cell: _mark(cell) for cell in set(worded)}
        return self.cells.map(lambda cell: marks.get(cell, "?"))

    def refuse(self, bad: pd.Series, code: str, /, **fields: Any) -> None:
        """Raise an error that names the first row for which `bad` holds, if there is one."""
        if bad.any():
            row, across = bad.idxmax(), "row" if self.row_word == "column" else "column"
            place = f"{self.row_word.capitalize()} {row}, {across} {self.title}"
            raise InputError(code, place=place, row=row, column=self.header, cell=self.cells[row], **fields)


def of_kind(columns: Iterable[Column], kinds: Collection[str]) -> list[Column]:
    return [column for column in columns if column.kind in kinds]


def signal_of(noise: Column, columns: Iterable[Column]) -> Column:
    return next(signal for signal in of_kind(columns, SIGNALS) if summed(signal.label) == summed(noise.label))


def is_merged(cells: pd.Series) -> bool:
    """Whether each filled cell has blanks below it. A few blanks are only missing values."""
    filled = (cells != "").to_numpy()
    return bool(filled[0] and not filled[-1] and not (filled[:-1] & filled[1:]).any())


def rough_values(cells: pd.Series, mark: str) -> pd.Series:
    """Read cells with the decimal `mark`, or with the other if more of them are then numbers."""
    written = cells.tolist()
    values = np.array([value_of(cell, mark, 0) for cell in written])
    if np.isinf(values).any():
        others = np.array([value_of(cell, "." if mark == "," else ",", 0) for cell in written])
        values = others if np.isfinite(others).sum() > np.isfinite(values).sum() else values
    return pd.Series(np.where(np.isfinite(values), values, np.nan), cells.index)


def optical_values(column: Column, unit: str) -> pd.Series:
    """Read wavelengths or frequencies. Their size shows the decimal mark: 790,018 nm has no thousands."""
    bare = column.cells.map(lambda cell: cell.removesuffix(unit).strip() if isinstance(cell, str) else cell)
    readings = (rough_values(bare, mark) for mark in ".,")
    return next((values for values in readings if is_optical(values, unit)), column.values)


def _mark(cell: Cell) -> str:
    text = str(cell).lower().removesuffix(".0")
    found = {"yes": text in YES, "no": text in NO, "bad": re.fullmatch(BAD, text), "good": re.fullmatch(GOOD, text)}
    return next((mark for mark in found if found[mark]), "" if text in MISSING else "?")

"""How a number is written in a cell: decimal and thousands marks, percent signs, and words for a missing value."""

import math
import re
from collections.abc import Iterable
from datetime import timedelta
from decimal import Decimal

import numpy as np

from ...messages import InputError

Cell = str | float | int

MISSING = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "missing", "-", "--", "–", "—"}
# A number with each decimal mark. The other mark, a space or an apostrophe may group thousands.
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?=\{mark}?\d)([1-9]\d{{0,2}}([{other}\s'’]\d{{3}})+|\d*)(\{mark}\d*)?(e[-+]?\d{{1,3}})?\s*%?",
        re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}
_SIMPLE = re.compile(r"-?\d+\.?\d*", re.ASCII)  # nearly every cell, which is quicker to test for
_ANY_NUMBER = re.compile("|".join(each.pattern for each in (_SIMPLE, *_NUMBERS.values())), re.IGNORECASE)
_PLAIN = {ord("−"): "-"} | {c: chr(c - 0xFEE0) for c in range(0xFF01, 0xFF5F)}  # full-width forms
# Mathematica's 5.*^-6 and 5.`16*^-6, a typed 5×10^-6, and Fortran's 5.0D-06.
_OTHER_EXPONENTS = re.compile(
    r"([-+]?[\d.,]*\d\.?)(?:(?:`[\d.]*)?(?:\*| ?[*×x] ?10)\^([-+]?\d+)|[dD]([-+]\d+)|`[\d.]*)"
)


def as_cell(value: object) -> Cell:
    """A number as it is, and anything else as trimmed text."""
    if isinstance(value, int | np.integer) and not isinstance(value, bool | np.timedelta64) and abs(int(value)) < 2**53:
        return int(value)
    if isinstance(value, float | np.floating) and math.isfinite(value):
        return float(value)
    if isinstance(value, str) and _SIMPLE.fullmatch(value):
        return value
    if isinstance(value, timedelta):
        return f"{getattr(value, 'value', value / timedelta(microseconds=1) * 1000)} ns"  # pandas keeps nanoseconds
    text = "" if value is None else str(value).translate(_PLAIN).strip()
    other = _OTHER_EXPONENTS.fullmatch(text)
    return f"{other[1]}e{other[2] or other[3] or 0}" if other else text


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return not isinstance(cell, str) or bool(_ANY_NUMBER.fullmatch(cell))


def as_label(cell: Cell) -> str:
    """A cell as a name. A program may write order 1 as 1.0 or 1.00e+00, and pandas names what was blank."""
    text = str(cell)
    if re.fullmatch(r"[-+]?\d+[.,]\d*(e[-+]?\d{1,2})?", text, re.IGNORECASE):
        number = float(text.replace(",", "."))
        return f"{'+' if text.startswith('+') else ''}{int(number)}" if number.is_integer() else text
    return "" if re.fullmatch(r"Unnamed: \d+_level_\d+", text) else text


def is_quantity(cell: Cell) -> bool:
    """Whether a cell is a number, perhaps with a unit. Clock times, dates and remarks are not."""
    return is_number(re.sub(r"(?<=\d) ?[a-zA-Zµμ]{1,12}$", "", str(cell)))


def value_of(cell: Cell, mark: str, exponent: int) -> float:
    """A cell times 10**exponent, without rounding error; NaN if it is empty and infinite if it is no number."""
    if isinstance(cell, str) and not (mark == "." and _SIMPLE.fullmatch(cell)):
        if not _NUMBERS[mark].fullmatch(cell):
            return math.nan if cell.lower() in MISSING else math.inf
        cell = re.sub(rf"[^-+\deE{mark}]", "", cell).replace(",", ".")
    return float(Decimal(str(cell)).scaleb(exponent) if exponent else cell)


def decimal_mark(cells: Iterable[tuple[str, int, Cell]], point_is_decimal: bool) -> str:
    """The decimal mark that cells, given as (column, row, cell), show. By itself 1,234 or 1.234 could have either.

    `point_is_decimal` settles 1.234 if no other number does.
    """
    shows: dict[str, str] = {}  # the first place that shows each mark to be the decimal one
    doubtful: dict[str, str] = {}  # and the first that holds it, but could be read either way
    for column, row, cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            place = f"{cell!r:.40} in row {row}, column {column}"
            possible = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
            if len(possible) == 1:
                shows.setdefault(possible[0], place)
            elif possible:
                doubtful.setdefault("," if "," in cell else ".", place)
    if len(shows) > 1:
        raise InputError("decimal_marks_differ", point=shows["."], comma=shows[","])
    if shows:
        return next(iter(shows))
    if "," in doubtful or ("." in doubtful and not point_is_decimal):
        raise InputError("unclear_decimal_mark", place=doubtful.get(",") or doubtful["."])
    return "."

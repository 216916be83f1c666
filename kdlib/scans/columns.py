"""Sort the columns of a table into settings, signals and errors, and refuse a set that cannot be a scan."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from .cells import Cell, is_quantity, listing
from .headers import NAMES, SETTINGS, doubt, meanings, orders_of

MOST_NAMED = 20  # columns in one note


@dataclass(frozen=True, eq=False)
class Column:
    name: str  # the plain one, such as pulse_us
    header: str  # as its owner wrote it
    unit: str  # from the header
    cells: pd.Series  # by row number

    def refuse(self, bad: pd.Series, problem: str) -> None:
        """Raise an error that names the first row for which `bad` holds, if there is one."""
        if bad.any():
            row = bad.idxmax()
            raise ValueError(f"Row {row}, column {self.header!r}: {self.cells[row]!r:.60} {problem}.")


@dataclass(frozen=True, eq=False)
class Columns:
    settings: list[Column]
    signals: list[Column]  # sorted by order
    errors: list[Column]  # one for each signal, or none

    def __iter__(self) -> Iterator[Column]:
        return iter([*self.settings, *self.signals, *self.errors])


def identify(headers: list[str], rows: Mapping[int, Sequence[Cell]]) -> tuple[Columns, list[str]]:
    """Return the columns that have a meaning, and notes on how the headers were read."""
    grid = pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)
    found = meanings(headers)
    known = {name: Column(name, headers[i], unit, grid[i]) for i, (name, unit) in found.items()}
    ignored = [Column("", headers[i], "", grid[i]) for i in grid if i not in found]
    settings = [known[name] for name in SETTINGS if name in known]
    scanned = any(column.cells.nunique() > 1 for column in settings)
    for column in ignored:
        _refuse_if_it_may_matter(column, set(known), scanned)
    signals = _signals(known, headers)
    columns = Columns(settings, signals, _errors(known, signals))

    notes = []
    if filled := [column.header for column in ignored if any(column.cells != "")]:
        names = [f"{header!r:.60}" if header else "one with no header" for header in filled]
        notes.append(f"Ignored these columns: {listing(names, MOST_NAMED)}.")
    if renamed := [f"{column.header!r} as {name}" for name, column in known.items() if column.header.lower() != name]:
        notes.append(f"Read {listing(renamed, MOST_NAMED)}.")
    return columns, notes


def _refuse_if_it_may_matter(column: Column, present: set[str], scanned: bool) -> None:
    """An unrecognised column of numbers may be a setting or an order, and the fit would be wrong without it."""
    quantities = set(filter(is_quantity, column.cells))
    if not quantities:
        return
    varies = len(quantities) > 1
    reason = doubt(column.header, present, varies)
    if not reason and varies and not scanned and "ignore" not in column.header.lower():
        reason = f"varies while no known setting does. Give it a name like {NAMES}"
    if reason:
        raise ValueError(f"Column {column.header!r} {reason}. To leave it out, delete it or name it 'ignore'.")


def _signals(known: dict[str, Column], headers: list[str]) -> list[Column]:
    signals = [column for name, column in known.items() if name.startswith(("p_", "n_"))]
    signals.sort(key=lambda column: orders_of(column.name)[-1])
    if not signals:
        raise ValueError(
            f"No column holds a diffraction order among {listing([f'{header!r:.40}' for header in headers])}. "
            "Name fractions like p_0, p_p1, p_m1, or atom counts like n_0, n_p1, n_m1."
        )
    holder: dict[int, Column] = {}
    for column in signals:
        if column.name.startswith("n_") != signals[0].name.startswith("n_"):
            pair = f"{signals[0].header!r} and {column.header!r}"
            raise ValueError(f"Columns {pair} mix counts and fractions. Delete the columns of one kind.")
        for k in orders_of(column.name):
            if holder.setdefault(k, column) is not column:
                raise ValueError(f"Columns {holder[k].header!r} and {column.header!r} overlap. Delete one.")
    return signals


def _errors(known: dict[str, Column], signals: list[Column]) -> list[Column]:
    given = {name for name in known if name.startswith("err_")}
    if not given:
        return []
    needed = ["err_" + column.name.partition("_")[2] for column in signals]
    if odd := min(given ^ set(needed), default=None):
        problem = f"{known[odd].header!r} has no signal column" if odd in given else f"{odd} is missing"
        raise ValueError(f"Column {problem}. Give one error column for every signal column, or none.")
    return [known[name] for name in needed]

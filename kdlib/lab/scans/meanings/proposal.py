"""Propose a meaning for each column: its owner's word if there is one, or else what its header and neighbours say."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from ....messages import InputError
from ..cells import decimal_mark
from ..headers import (
    NOISES,
    SETTINGS,
    SIGNALS,
    TIME_UNITS,
    Meaning,
    is_unit,
    laser_meaning,
    meaning,
    possible_meaning,
    split_unit,
)
from ..laser import LASER
from ..settings import Settings
from ..shape.table import Table
from .columns import LEFT_OUT, Column, of_kind, rough_values
from .doubts import Doubt, find_doubts
from .guesses import with_guesses
from .lacking import Lack, lacking_settings
from .neighbours import settle

Columns = Sequence[str | None] | Mapping[str, str | None] | None
UNNAMED = None, "", "ignore"


@dataclass(frozen=True, eq=False)
class Proposal:
    table: Table
    columns: list[Column]
    settings: Settings  # given beside the table
    doubts: list[Doubt]
    decimal: str | None

    @property
    def guessed(self) -> list[Meaning]:
        """What each column means, with a guess for each that is in doubt."""
        guesses = {doubt.column: doubt.guess for doubt in self.doubts}
        return [guesses.get(column, column.meaning) for column in self.columns]

    @property
    def lacks_an_order(self) -> bool:
        """Whether it holds values of one order, and nothing says which."""
        orderless = any(known.kind in SIGNALS and not known.label for known in self.guessed)
        return orderless and "order" not in self.settings and all(known.kind != "order" for known in self.guessed)

    @cached_property
    def lacking(self) -> list[Lack]:
        """The other settings that it needs."""
        return list(
            lacking_settings(dict(zip(self.columns, self.guessed, strict=True)), self.settings, self.table.remarks)
        )

    @property
    def is_usable(self) -> bool:
        return not (self.doubts or self.lacks_an_order or self.lacking)


def propose(
    table: Table, columns: Columns, settings: Settings, decimal: str | None, of_several: bool, needs_signal: bool = True
) -> Proposal:
    """`of_several` says that other files belong to the same scan, so this one may hold a single order."""
    found = _read_alone(table, _declared(table.headers, columns), decimal)
    found = settle(found, settings, of_several)
    doubts = with_guesses(find_doubts(found, settings, of_several, needs_signal), found, of_several)
    return Proposal(table, found, settings, doubts, decimal)


def _declared(headers: Sequence[str], columns: Columns) -> dict[int, Meaning]:
    """Apply the `columns` argument."""
    if columns is None or isinstance(columns, Mapping):
        by_header = {str(key): name for key, name in (columns or {}).items()}
        names = {i: by_header[header] for i, header in enumerate(headers) if header in by_header}
    elif len(columns) < len(headers) or any(name not in UNNAMED for name in columns[len(headers) :]):
        raise InputError("columns_miscounted", count=len(headers))
    else:
        names = dict(enumerate(columns[: len(headers)]))
    # To repeat the header "frequency (Hz)" does not say that it is the laser's.
    said = {i: name for i, name in names.items() if name != headers[i] or not laser_meaning(headers[i])}
    return {i: _declared_meaning(headers[i], name) for i, name in said.items()}


def _declared_meaning(header: str, name: str | None) -> Meaning:
    if name in UNNAMED or (name == header and not meaning(header) and not possible_meaning(header)):
        return LEFT_OUT
    known, unit = meaning(str(name)) or possible_meaning(str(name)), split_unit(header)[1]
    if known is None:
        raise InputError("unknown_meaning", name=name)
    scaled = re.search(r"\d", header)  # as in "t (1e-6 s)", whose unit is not the one that it names
    if unit in TIME_UNITS and known.unit in TIME_UNITS and unit != known.unit and not scaled:
        raise InputError("time_unit_differs", header=header, unit=unit, name=name)
    written = re.findall(r"(?<![^\W_])(?:[fpnuµμ]m|[kMGT]?Hz)(?![^\W_])", header)[-1:]
    if known.name in LASER and written and re.sub("[µμ]", "u", written[0]) != known.unit:
        raise InputError("laser_unit_differs", header=header, unit=written[0], name=name)
    keeps_its_unit = not known.unit and (unit == "%" or (known.name == "power" and meaning(f"power {unit}")))
    return known._replace(unit=unit) if keeps_its_unit else known


def _read_alone(table: Table, declared: dict[int, Meaning], decimal: str | None) -> list[Column]:
    grid, columns = table.cells, []
    for i, header in enumerate(table.headers):
        numbers, unit = _without_unit(grid[i])
        known = declared.get(i, meaning(header) or meaning(f"{header} {unit}") or LEFT_OUT)
        cells = numbers if unit == known.unit else grid[i]
        columns.append(Column(i, header, cells, cells, known, i in declared, table.row_word, table.is_sheet))
    named = of_kind(columns, (*SETTINGS, *SIGNALS, *NOISES))
    mark = decimal or decimal_mark(((c.title, row, cell) for c in named for row, cell in c.cells.items()), True)
    return [replace(column, values=rough_values(column.cells, mark)) for column in columns]


def _without_unit(cells: pd.Series) -> tuple[pd.Series, str]:
    """Split off a unit of time, if every cell has one. Where they differ, all are turned into microseconds."""
    if not any(str(cell).endswith(("s", "sec")) for cell in cells.tolist()):
        return cells, ""
    parts = {cell: re.fullmatch(r"([\d.,]*\d) ?([^\d\s.,]*s(?:ec)?)", str(cell)) for cell in set(cells) - {""}}
    units = {cell: split_unit(match[2])[1] if match and is_unit(match[2]) else "" for cell, match in parts.items()}
    if not units or not set(units.values()) <= set(TIME_UNITS):
        return cells, ""
    common = next(iter(units.values())) if len(set(units.values())) == 1 else "us"
    powers = {cell: TIME_UNITS[unit] - TIME_UNITS[common] for cell, unit in units.items()}
    numbers = {cell: f"{match[1]}e{powers[cell]}" for cell, match in parts.items() if match}
    return cells.map(lambda cell: numbers.get(cell, cell)), common

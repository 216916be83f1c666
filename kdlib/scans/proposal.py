"""Propose a meaning for each column: its owner's word if there is one, or else what its header and neighbours say."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from .cells import decimal_mark
from .columns import LEFT_OUT, Column, of_kind, rough_values
from .doubts import FULL, Doubt, find_doubts
from .guesses import kind_by_size, with_guesses
from .header_rows import is_unit
from .headers import (
    NAMES,
    NOISES,
    SETTINGS,
    SIGNALS,
    TIME_UNITS,
    Meaning,
    halved,
    meaning,
    possible_meaning,
    split_label,
    split_unit,
)
from .settings import Settings
from .table import Table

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
    def names(self) -> list[str | None]:
        """What each column would be declared as, with a guess for each that is in doubt."""
        guesses = {doubt.column.position: doubt.guess for doubt in self.doubts}
        return [guesses.get(column.position, column.meaning).spelt or None for column in self.columns]


def propose(table: Table, columns: Columns, settings: Settings, decimal: str | None, of_several: bool) -> Proposal:
    """`of_several` says that other files belong to the same scan, so this one may hold a single order."""
    found = _read_alone(table, _declared(table.headers, columns), decimal)
    found = _with_possible_meanings(found, has_order=of_several or "order" in settings)
    for settle in (_recoils_halved, _signs_from_neighbours, _kinds_by_size, _fractions_after_all, _a_lone_error):
        found = settle(found)
    found = _deviations(found, repeats="repeats" in settings or bool(of_kind(found, ["repeats"])))
    doubts = with_guesses(find_doubts(found, settings, of_several), found, of_several)
    return Proposal(table, found, settings, doubts, decimal)


def _declared(headers: Sequence[str], columns: Columns) -> dict[int, Meaning]:
    """Apply the `columns` argument."""
    if columns is None or isinstance(columns, Mapping):
        by_header = {str(key): name for key, name in (columns or {}).items()}
        names = {i: by_header[header] for i, header in enumerate(headers) if header in by_header}
    elif len(columns) < len(headers) or any(name not in UNNAMED for name in columns[len(headers) :]):
        raise ValueError(f"The file has {len(headers)} columns. List as many names, with None to skip one.")
    else:
        names = dict(enumerate(columns[: len(headers)]))
    return {i: _declared_meaning(headers[i], name) for i, name in names.items()}


def _declared_meaning(header: str, name: str | None) -> Meaning:
    if name in UNNAMED or (name == header and not meaning(header) and not possible_meaning(header)):
        return LEFT_OUT
    known, unit = meaning(str(name)) or possible_meaning(str(name)), split_unit(header)[1]
    if known is None:
        raise ValueError(f"The name {name!r} is unknown. Use names like {NAMES}, or None to leave a column out.")
    if unit in TIME_UNITS and known.unit in TIME_UNITS and unit != known.unit:
        raise ValueError(f"Column {header!r} is in {unit}, unlike {name!r}. End the name in _{unit}.")
    keeps_its_unit = not known.unit and (unit == "%" or (known.name == "power" and meaning(f"power {unit}")))
    return known._replace(unit=unit) if keeps_its_unit else known


def _read_alone(table: Table, declared: dict[int, Meaning], decimal: str | None) -> list[Column]:
    grid = pd.DataFrame(list(table.rows.values()), index=list(table.rows), dtype=object)
    # pandas puts the number of repeats beside each mean.
    counted = [each for each in table.headers if each.endswith(" count") and f"{each[:-6]} mean" in table.headers]
    columns = []
    for i, (header, as_read) in enumerate(zip(table.headers, _in_context(table.headers), strict=True)):
        cells, unit = _without_unit(grid[i])
        known = declared.get(i, meaning(as_read) or meaning(f"{as_read} {unit}") or LEFT_OUT)
        if i not in declared and header in counted:
            known = Meaning("repeats") if header == counted[0] else LEFT_OUT
        cells = cells if unit == known.unit else grid[i]
        columns.append(Column(i, header, cells, cells, known, i in declared or header in counted, table.row_word))
    named = of_kind(columns, (*SETTINGS, *SIGNALS, *NOISES))
    mark = decimal or decimal_mark(((c.title, row, cell) for c in named for row, cell in c.cells.items()), True)
    return [replace(column, values=rough_values(column.cells, mark)) for column in columns]


def _in_context(headers: Sequence[str]) -> list[str]:
    """Unsigned numbers only count the columns, unless some other header is known. Beside m1, the p of p1 is a sign."""
    if not any(meaning(header) for header in headers if not header.isdigit()):
        return ["" if header.isdigit() else header for header in headers]
    lettered = {"m1", "p1"} <= {header.lower() for header in headers}
    return [f"order {header}" if lettered and re.fullmatch(r"[mpMP]\d", header) else header for header in headers]


def _without_unit(cells: pd.Series) -> tuple[pd.Series, str]:
    """Split off a unit of time, if every cell has one. Where they differ, all are turned into microseconds."""
    parts = {cell: re.fullmatch(r"([\d.,]*\d) ?([^\d\s.,]*s(?:ec)?)", str(cell)) for cell in set(cells) - {""}}
    units = {cell: split_unit(match[2])[1] if match and is_unit(match[2]) else "" for cell, match in parts.items()}
    if not units or not set(units.values()) <= set(TIME_UNITS):
        return cells, ""
    common = next(iter(units.values())) if len(set(units.values())) == 1 else "us"
    powers = {cell: TIME_UNITS[unit] - TIME_UNITS[common] for cell, unit in units.items()}
    numbers = {cell: f"{match[1]}e{powers[cell]}" for cell, match in parts.items() if match}
    return cells.map(lambda cell: numbers.get(cell, cell)), common


def _with_possible_meanings(columns: list[Column], has_order: bool) -> list[Column]:
    """Take up a meaning such as "count" or "repeats" where the table has a use for it."""
    possible = {c: known for c in columns if not (c.name or c.declared) and (known := possible_meaning(c.header))}
    kinds, wanted = {column.kind for column in columns}, {"discard", "keep"}
    if not any(column.label for column in of_kind(columns, SIGNALS)):  # the orders may then be in the rows
        wanted |= {"shot", "order"} - kinds
        if has_order or "order" in kinds or any(each.kind == "order" or each.label for each in possible.values()):
            wanted |= {kind for group in (SIGNALS, NOISES) if kinds.isdisjoint(group) for kind in group}
    if {"spread", "std"} & (kinds | ({known.kind for known in possible.values()} & wanted)):
        counts = (c.values for c in possible if possible[c].kind == "repeats")
        wanted |= {
            "repeats" for values in counts if values.min() >= 1 and values.max() > 1 and not (values % 1).any()
        } - kinds
    found = [c.meaning_instead(possible[c]) if c in possible and possible[c].kind in wanted else c for c in columns]
    return [_as_marks(column) for column in found]


def _as_marks(column: Column) -> Column:
    """Words like "good" and "bad" need no header, and a header like "skip" needs cells like yes and no."""
    if column.declared or column.kind not in ("", "discard", "keep") or "ignore" in column.header.lower():
        return column
    marks = set(column.marks)
    if not column.name and "bad" in marks and marks <= {"good", "bad", ""}:
        return column.meaning_instead(Meaning("discard"))
    return column.meaning_instead(LEFT_OUT) if "?" in marks or marks == {""} else column


def _relabelled(columns: list[Column], labels: Mapping[str, str]) -> list[Column]:
    return [c.meaning_instead(c.meaning.changed(label=labels[c.label])) if c.label in labels else c for c in columns]


def _recoils_halved(columns: list[Column]) -> list[Column]:
    return _relabelled(columns, in_orders({column.label for column in columns}))


def in_orders(labels: Collection[str]) -> dict[str, str]:
    """Turn photon recoils into orders, unless one is odd: a k that gives those is not the photon's."""
    recoils = [label for label in labels if label.endswith("hk")]
    return {} if any(split_label(label)[1] % 2 for label in recoils) else {label: halved(label) for label in recoils}


def _signs_from_neighbours(columns: list[Column]) -> list[Column]:
    """P1 beside P-1 can only be +1."""
    labels = {column.label for column in columns}
    signed = any(f"m{label}" in labels for label in labels)
    return _relabelled(columns, {label: f"p{label}" for label in labels if signed and label.isdigit() and label != "0"})


def _kinds_by_size(columns: list[Column]) -> list[Column]:
    unknown = of_kind(columns, ["signal"])
    like = kind_by_size(unknown) if unknown else None
    if not like:
        return columns
    return [c.meaning_instead(like.changed(label=c.label)) if c in unknown else c for c in columns]


def _fractions_after_all(columns: list[Column]) -> list[Column]:
    """Declared fractions are percentages if their headers say so, unless they are far too small for that."""
    signals = of_kind(columns, ["p"])
    small = all(column.declared and column.values.max() < FULL for column in signals)
    if not (small and any(column.label == "0" for column in signals)):
        return columns
    return [c.meaning_instead(Meaning(c.name)) if c in signals or c.kind in NOISES else c for c in columns]


def _a_lone_error(columns: list[Column]) -> list[Column]:
    """An error that names no order belongs to the only signal."""
    signals = of_kind(columns, SIGNALS)
    lone = [column for column in of_kind(columns, NOISES) if not column.label and len(signals) == 1]
    return [c.meaning_instead(c.meaning.changed(label=signals[0].label)) if c in lone else c for c in columns]


def _deviations(columns: list[Column], repeats: bool) -> list[Column]:
    """Beside a number of repeats, a standard deviation is their spread. Otherwise it is the error of its value."""
    kind = "spread" if repeats else "err"
    return [c.meaning_instead(c.meaning.changed(kind)) if c.kind == "std" else c for c in columns]

"""From tables to a checked `Scan`: propose what they mean, ask about what is in doubt, convert, and join."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..display.text import python_call
from . import question
from .cells import Cell, listing
from .columns import of_kind
from .convert import convert
from .frames import frame_table
from .guesses import orders_in_names
from .headers import POWER_UNITS, SETTINGS, SIGNALS, meaning
from .join import Part, join, signal_names
from .limits import MAX_SHOTS
from .proposal import Columns, Proposal, propose
from .question import QuestionError
from .scan import Scan
from .settings import for_each_file, stated_in_remarks
from .table import Table

MOST_SIDE_NOTES = 50  # rows in which to look for them


@dataclass(frozen=True, eq=False)
class Reading:
    """Tables, and what their owner has said of them. `origin` is the Python that names them."""

    tables: Sequence[Table]
    origin: str = "table"
    columns: Columns = None
    settings: Mapping[str, Any] | None = None
    sheet: str | None = None
    decimal: str | None = None

    @property
    def python(self) -> str:
        """The call that reads the same again."""
        options = {"columns": self.columns, "settings": self.settings, "sheet": self.sheet, "decimal": self.decimal}
        return python_call("kd.read_scan", self.origin, **{name: value for name, value in options.items() if value})

    def proposals(self) -> list[Proposal]:
        headers = list(dict.fromkeys(header for table in self.tables for header in table.headers))
        if isinstance(self.columns, Mapping) and (unknown := [key for key in self.columns if str(key) not in headers]):
            raise ValueError(f"The file has no column {unknown[0]!r}. It has {listing(list(map(repr, headers)), 20)}.")
        several, proposals = len(self.tables) > 1, []
        for table, settings in zip(self.tables, for_each_file(self.settings, len(self.tables)), strict=True):
            with blaming(table.source * several):
                proposals.append(propose(table, self.columns, settings, self.decimal, several))
        orders, sure = orders_in_names([table.source for table in self.tables])
        if sure and all(map(_lacks_an_order, proposals)):
            return replace(self, settings={**(self.settings or {}), "order": orders}).proposals()
        return proposals

    def doubts(self, proposals: Sequence[Proposal]) -> tuple[list[str], dict[str, Any]]:
        """Return every doubt in words, and guesses at the `columns` and `settings` that would settle them, if any."""
        reasons = question.reasons([doubt for proposal in proposals for doubt in proposal.doubts])
        settings, sources = dict(self.settings or {}), [table.source for table in self.tables]
        if any(map(_lacks_an_order, proposals)):
            reasons.append(f"Each file holds one order, but which? In turn, they are {listing(sources, 30)}.")
            settings["order"] = orders_in_names(sources)[0]
        if any(map(_lacks_repeats, proposals)):
            reasons.append("To give the error of a mean, a spread needs the number of repeats, of at least 2.")
            settings["repeats"] = ...
        answer = {"columns": question.guessed_columns(proposals, self.columns), "settings": settings}
        return reasons, answer if reasons else {}

    def scan(self) -> Scan:
        proposals = self.proposals()
        if any(_lacks_an_order(p) or _lacks_repeats(p) or any(doubt.stops for doubt in p.doubts) for p in proposals):
            reasons, answer = self.doubts(proposals)
            raise QuestionError(reasons, answer, replace(self, **answer).python)
        _refuse_unlike_powers(proposals)
        several, parts, notes, warnings = len(proposals) > 1, [], [], []
        for proposal in proposals:
            table = proposal.table
            with blaming(table.source * several):
                _refuse_without_signal(proposal)
                frames, on_numbers, on_rows = convert(proposal)
            parts += [Part(table.source, frame) for frame in frames]
            order = [f"Took it for order {proposal.settings['order']}."] if "order" in proposal.settings else []
            notes.append([*table.notes, *on_numbers, *order])
            warnings += [*table.warnings, *question.warnings(proposal), *on_rows, *_unused_remarks(proposal)]
        joined, on_joining = join(parts)
        shots, on_shots = _shots(joined)
        sources = [table.source for table in self.tables]
        said = [*_by_source(notes, sources), *on_joining, *on_shots]
        return Scan(shots, tuple(dict.fromkeys(said)), listing(sources, 3), tuple(dict.fromkeys(warnings)))


def as_scan(data: Scan | pd.DataFrame | Mapping[str, Any]) -> Scan:
    """Check a DataFrame or a dict of columns as `read_scan` checks a file. Rows count from 1.

    >>> as_scan({"t (ms)": [0.01, 0.02], "P0 (%)": [90, 65]}).table
       pulses  pulse_us   p_0
    0       1      10.0  0.90
    1       1      20.0  0.65
    """
    if isinstance(data, Scan):  # it may have been made by hand, or edited since it was read
        checked = as_scan(data.table)
        notes = tuple(dict.fromkeys((*data.notes, *checked.notes)))
        warnings = tuple(dict.fromkeys((*data.warnings, *checked.warnings)))
        return data if checked.table.equals(data.table) else Scan(checked.table, notes, data.source, warnings)
    if not isinstance(data, pd.DataFrame | Mapping):
        raise ValueError("Give a Scan, a DataFrame or a dict of columns. To open a file, use read_scan.")
    return Reading([frame_table(data)]).scan()


def build_scan(
    headers: list[str],
    rows: Mapping[int, Sequence[Cell]],
    notes: Sequence[str] = (),
    source: str = "",
    decimal: str | None = None,
    likely_decimal: str | None = ".",
) -> Scan:
    """Make a Scan of rows, keyed by their numbers. `likely_decimal` applies if no number settles the mark."""
    table = Table(headers, rows, notes, source=source, point_is_decimal=likely_decimal == ".")
    return Reading([table], decimal=decimal).scan()


@contextmanager
def blaming(source: str) -> Iterator[None]:
    """Start an error with the name of the file that caused it, if one is given."""
    try:
        yield
    except ValueError as error:
        if not source:
            raise
        raise ValueError(f"{source}: {error}") from None


def _kinds(proposal: Proposal) -> set[tuple[str, bool]]:
    """The kind of each column, were the guesses right, and whether it names an order."""
    guesses = {doubt.column: doubt.guess for doubt in proposal.doubts if doubt.stops}
    return {(known.kind, bool(known.label)) for known in (guesses.get(c, c.meaning) for c in proposal.columns)}


def _lacks_an_order(proposal: Proposal) -> bool:
    kinds = _kinds(proposal)
    orderless = any((kind, False) in kinds for kind in SIGNALS)
    return orderless and ("order", False) not in kinds and "order" not in proposal.settings


def _lacks_repeats(proposal: Proposal) -> bool:
    kinds = {kind for kind, _ in _kinds(proposal)}
    return "spread" in kinds and "repeats" not in kinds and float(proposal.settings.get("repeats", 0)) < 2


def _refuse_without_signal(proposal: Proposal) -> None:
    if not of_kind(proposal.columns, SIGNALS):
        raise ValueError(
            f"No column holds a diffraction order among {listing([column.title for column in proposal.columns])}. "
            "Name fractions like p_0, p_p1, p_m1, or atom counts like n_0, n_p1, n_m1."
        )


def _refuse_unlike_powers(proposals: Sequence[Proposal]) -> None:
    """A power is never converted."""
    units = {c.meaning.unit: each.table.source for each in proposals for c in of_kind(each.columns, ["power"])}
    if len(units) > 1:
        said = [f"{source} in {POWER_UNITS.get(unit, 'no unit')}" for unit, source in units.items()]
        raise ValueError(f"The files give the power in different units: {listing(said)}. Use one throughout.")


def _unused_remarks(proposal: Proposal) -> Iterator[str]:
    known = {column.name for column in proposal.columns} | set(proposal.settings)
    unused = [column.cells.astype(str) for column in proposal.columns if not column.name and not column.declared]
    beside = [" ".join(cells) for cells in zip(*unused, strict=True)][:MOST_SIDE_NOTES]
    for words, name, value in stated_in_remarks([*proposal.table.remarks, *beside]):
        plain = meaning(name)
        if plain and plain.name not in known and (name, value) != ("pulses", 1):
            yield (
                f"The text beside the table says {words!r}, but no column does, and so it was not used. "
                f"To settle it, pass settings={ {name: value}!r} if it holds for every shot."
            )


def _by_source(notes: list[list[str]], sources: list[str]) -> Iterator[str]:
    """Name the file in each note that does not hold for all."""
    for said, source in zip(notes, sources, strict=True):
        yield from (note if all(note in others for others in notes) else f"{source}: {note}" for note in said)


def _shots(joined: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Keep the rows that have some signal, with the columns in their usual order."""
    settings, signals, notes = [name for name in SETTINGS if name in joined], signal_names(joined), []
    errors = [error for name in signals if (error := f"err{name[1:]}") in joined]
    table = joined.loc[joined[signals].notna().any(axis=1), [*settings, *signals, *errors]].reset_index(drop=True)
    if len(table) > MAX_SHOTS:
        raise ValueError(f"A scan may have at most {MAX_SHOTS:,} shots. Average the repeats or split it.")
    if incomplete := table[signals].isna().any(axis=1).sum():
        notes.append(f"Some orders are missing from {incomplete} of the {len(table)} shots.")
    if not settings:
        notes.append("No column gives a setting, so every shot is taken as one pulse of half a Talbot time.")
    table.insert(0, "pulses", table.pop("pulses").astype("int64") if "pulses" in table else np.int64(1))
    return table, notes

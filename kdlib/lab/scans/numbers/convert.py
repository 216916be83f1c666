"""From a proposal with no open question to numbers in plain units. A cell that cannot be one is refused by its row."""

import re
from collections.abc import Collection
from dataclasses import replace
from statistics import median

import pandas as pd

from ....display.text import printable
from ..cells import UNSAVED_FORMULA, decimal_mark, value_of
from ..headers import NOISES, POWER_UNITS, SETTINGS, SIGNALS, TIME_UNITS
from ..laser import LASER
from ..log import Log
from ..meanings.columns import Column, of_kind, signal_of
from ..meanings.proposal import Proposal
from ..settings import MOST_PULSES
from .orders import by_order
from .selection import filled_down, left_out, placed_rows
from .spreads import spreads_to_errors
from .wavelengths import with_wavelengths

MOST_NAMED = 20  # columns in one note
FAR_SMALLER = 5  # times
LARGEST = 1e100  # whose square is still finite


def convert(proposal: Proposal, log: Log) -> list[pd.DataFrame]:
    """Return the numbers under their plain names. With one order a row, each order gets its own frame."""
    _note_the_headers(proposal.columns, log)
    proposal = replace(proposal, columns=filled_down(proposal.columns, log))
    dropped = left_out(proposal.columns, log)
    numeric = of_kind(proposal.columns, (*SETTINGS, "repeats", *SIGNALS, *NOISES))
    columns = [_blanked(column, dropped) for column in numeric]
    mark, percent = _decimal_mark(columns, proposal, log), _in_percent(columns)
    frame = pd.DataFrame({column.name: _numbers(column, mark, column in percent) for column in columns})
    _note_the_units(columns, percent, log)
    kept = [_blanked(column, dropped) if column.kind in LASER else column for column in proposal.columns]
    frame = with_wavelengths(_with_settings(frame, proposal, log), replace(proposal, columns=kept), log)
    frame = spreads_to_errors(frame, columns, log)
    frame = frame[placed_rows(frame, columns, dropped, log)]
    for noise in of_kind(columns, NOISES):
        lacking = frame[signal_of(noise, columns).name].notna() & frame[noise.name].isna()
        noise.refuse(lacking, "is no error. Give one for every signal")
    return by_order(frame, proposal, log)


def _blanked(column: Column, dropped: pd.Series) -> Column:
    """A discarded shot may hold anything. Its row stays for now, to keep its place among repeats in other files."""
    unusable = dropped & ~(column.values >= 0) if column.kind in SETTINGS else dropped
    unusable &= column.values.isna() if column.kind in LASER else True
    return replace(column, cells=column.cells.mask(unusable, "")) if unusable.any() else column


def _decimal_mark(columns: list[Column], proposal: Proposal, log: Log) -> str:
    cells = [(column.title, row, cell) for column in columns for row, cell in column.cells.items()]
    mark = proposal.decimal or decimal_mark(cells, proposal.table.point_is_decimal)
    if mark == "." and not proposal.decimal:
        _refuse_points_in_thousands(of_kind(columns, ["n"]))
    if any("," in str(cell) for _, _, cell in cells):
        log.notes.append(f"Read commas in numbers as {'decimal' if mark == ',' else 'thousands'} marks.")
    return mark


def _refuse_points_in_thousands(counts: list[Column]) -> None:
    """Whole counts like 880 beside far smaller ones like 4.843 are in doubt, whatever the other columns show."""
    written = [cell for column in counts for cell in column.cells.tolist() if isinstance(cell, str)]
    whole, pointed = [cell for cell in written if cell.isdecimal()], [cell for cell in written if "." in cell]
    if not (whole and pointed and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell) for cell in pointed)):
        return
    if FAR_SMALLER * median(map(float, pointed)) < median(map(float, whole)):
        for column in counts:
            problem = "may have a decimal mark or a thousands mark. To say which, pass decimal='.' or decimal=','"
            column.refuse(column.cells == pointed[0], problem)


def _in_percent(columns: list[Column]) -> set[Column]:
    """The columns that say so in their header or their cells. An error also takes its signal's unit."""
    percent = {column for column in columns if column.in_percent}
    percent |= {noise for noise in of_kind(columns, NOISES) if signal_of(noise, columns).meaning.unit == "%"}
    measured = of_kind(columns, (*SIGNALS, *NOISES))
    marked, plain = [each for each in measured if each in percent], [each for each in measured if each not in percent]
    if marked and plain:
        raise ValueError(f"Column {marked[0].title} is in percent but {plain[0].title} is not. Use one unit.")
    return percent


def _numbers(column: Column, mark: str, percent: bool) -> pd.Series:
    """Read one column, and refuse a cell that a column of its kind cannot hold."""
    unit = column.meaning.unit
    exponent = -2 if percent and column.kind != "power" else TIME_UNITS.get(unit, 0)  # a power is never converted
    values = column.cells.map({cell: value_of(cell, mark, exponent) for cell in set(column.cells)}).astype(float)
    column.refuse(column.cells == UNSAVED_FORMULA, "is a formula with no result. Save it from a spreadsheet")
    column.refuse(values.abs() > LARGEST, "is not a finite number. Correct it, or leave the cell empty")
    if percent and unit != "%" and (signs := column.cells.map(lambda cell: str(cell).endswith("%"))).any():
        column.refuse(~signs & (values.abs() > 0), "has no % sign, unlike others. Write them all alike")
    if percent and column.kind not in ("p", "power", *NOISES):
        column.refuse(values.notna(), "cannot be a percentage. Remove the %, or name fractions like p_0")
    if column.kind not in SIGNALS:  # a signal less its background may be negative
        column.refuse(values < 0, "is negative. Correct it or delete the row")
    if column.kind in ("pulses", "repeats"):
        column.refuse((values % 1 > 0) | (values > MOST_PULSES), f"is not a whole number of {column.kind}. Correct it")
    return values


def _with_settings(frame: pd.DataFrame, proposal: Proposal, log: Log) -> pd.DataFrame:
    given = {name: value for name, value in proposal.settings.items() if name in (*SETTINGS, "repeats")}
    for name, value in given.items():
        for column in of_kind(proposal.columns, [name]):
            differs = frame[name].notna() & (frame[name] != value)
            column.refuse(differs, f"contradicts the setting {name}, which is {value:g}. Leave out one of them")
        log.notes.append(f"Took {name} to be {value:g} in every shot, as given.")
    return frame.assign(**given)


def _note_the_headers(columns: list[Column], log: Log) -> None:
    ignored = [column.title for column in columns if not column.name and any(column.cells != "")]
    log.note_each("Ignored these columns:", ignored, MOST_NAMED)
    names = {column: column.meaning.spelt if column.kind in LASER else column.name for column in columns if column.name}
    renamed = [f"{column.title} as {name}" for column, name in names.items() if column.header.lower() != name.lower()]
    log.note_each("Read", renamed, MOST_NAMED)


def _note_the_units(columns: list[Column], percent: Collection[Column], log: Log) -> None:
    for column in of_kind(columns, SETTINGS):
        unit = column.meaning.unit
        if TIME_UNITS.get(unit):
            log.notes.append(f"Converted column {column.title} from {unit} to microseconds.")
        elif column.name == "power" and (unit or column in percent):
            log.notes.append(f"The depth is per {printable(POWER_UNITS[unit or '%'])} of {column.title}.")
    if of_kind(percent, SIGNALS):
        log.notes.append("Converted percentages to fractions.")

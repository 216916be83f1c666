"""From a proposal with no open question to numbers in plain units. A cell that cannot be one is refused by its row."""

import re
from collections.abc import Collection
from dataclasses import replace
from statistics import median

import numpy as np
import pandas as pd

from ....messages import InputError
from ....output.text import printable
from ...files.log import Log
from ..cells import decimal_mark, value_of
from ..headers import NOISES, POWER_UNITS, SETTINGS, SIGNALS, TIME_UNITS
from ..laser import LASER
from ..meanings.columns import Column, of_kind, signal_of
from ..meanings.doubts import FULL
from ..meanings.proposal import Proposal
from ..settings import MOST_PULSES
from .orders import by_order
from .periods import without_period
from .selection import filled_down, left_out, placed_rows
from .spreads import spreads_to_errors
from .wavelengths import with_wavelengths

FAR_SMALLER = 5  # times
MOST_POWER = 10  # that may be shown as a percentage, of 1000%
MOST_ERROR = 0.2  # likewise, of 20%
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
    _refuse_hidden_percent([column for column in columns if column.in_sheet and column in percent])
    _note_the_units(columns, percent, log)
    kept = [_blanked(column, dropped) if column.kind in LASER else column for column in proposal.columns]
    frame = with_wavelengths(_with_settings(frame, proposal, log), replace(proposal, columns=kept), log)
    frame = without_period(frame, columns, ~dropped, log)
    frame = spreads_to_errors(frame, columns, log)
    frame = frame[placed_rows(frame, columns, dropped, log)]
    for noise in of_kind(columns, NOISES):
        lacking = frame[signal_of(noise, columns).name].notna() & frame[noise.name].isna()
        noise.refuse(lacking, "missing_error")
    return by_order(frame, proposal, log)


def convert_settings(proposal: Proposal, log: Log) -> pd.DataFrame:
    """Return the numbers of a `proposal` that has only settings, with their conversions in the `log`."""
    columns = of_kind(proposal.columns, SETTINGS)
    percent, rows = _in_percent(columns), proposal.table.cells.index
    frame = pd.DataFrame({column.name: _numbers(column, ".", column in percent) for column in columns}, rows)
    _note_the_units(columns, percent, log)
    return with_wavelengths(without_period(frame, columns, pd.Series(True, rows), log), proposal, log)


def _blanked(column: Column, dropped: pd.Series) -> Column:
    """A discarded shot may hold anything. Its row stays for now, to keep its place among repeats in other files."""
    readable = column.values.notna() if column.kind == "power" else column.values >= 0
    unusable = dropped & ~readable if column.kind in SETTINGS else dropped
    unusable &= column.values.isna() if column.kind in LASER else True
    return replace(column, cells=column.cells.mask(unusable, "")) if unusable.any() else column


def _decimal_mark(columns: list[Column], proposal: Proposal, log: Log) -> str:
    cells = [(column.title, row, cell) for column in columns for row, cell in column.cells.items()]
    mark = proposal.decimal or decimal_mark(cells, proposal.table.point_is_decimal)
    if mark == "." and not proposal.decimal:
        _refuse_points_in_thousands(of_kind(columns, ["n"]))
    if any("," in str(cell) for _, _, cell in cells):
        log.note("commas_read", kind="decimal" if mark == "," else "thousands")
    return mark


def _refuse_points_in_thousands(counts: list[Column]) -> None:
    """Whole counts like 880 beside far smaller ones like 4.843 are in doubt, whatever the other columns show."""
    written = [str(cell) for column in counts for cell in column.cells.tolist() if not isinstance(cell, float)]
    whole, pointed = [cell for cell in written if cell.isdecimal()], [cell for cell in written if "." in cell]
    if not (whole and pointed and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell) for cell in pointed)):
        return
    if FAR_SMALLER * median(map(float, pointed)) < median(map(float, whole)):
        for column in counts:
            column.refuse(column.cells == pointed[0], "thousands_in_counts")


def _in_percent(columns: list[Column]) -> set[Column]:
    """The columns that say so in their header or their cells. An error also takes its signal's unit."""
    percent = {column for column in columns if column.in_percent}
    percent |= {noise for noise in of_kind(columns, NOISES) if signal_of(noise, columns).meaning.unit == "%"}
    measured = of_kind(columns, (*SIGNALS, *NOISES))
    marked, plain = [each for each in measured if each in percent], [each for each in measured if each not in percent]
    if marked and plain:
        raise InputError("percent_in_some", marked=marked[0].title, plain=plain[0].title)
    return percent


def _refuse_hidden_percent(columns: list[Column]) -> None:
    """A sheet that shows 96% holds 0.96, so in its `columns` in percent, small numbers may be in either unit."""
    signals = of_kind(columns, ["p"])
    fullest = [column for column in signals if column.label == "0"] or signals
    for group, most in (
        (fullest, FULL),
        (_short_of_the_sum(signals), FULL),
        (of_kind(columns, NOISES), MOST_ERROR),
        (of_kind(columns, ["duty_cycle"]), 1),
        (of_kind(columns, ["power"]), MOST_POWER),
    ):
        if group and all(column.values.max() <= most for column in group):
            group[0].refuse(group[0].cells.map(lambda cell: isinstance(cell, float)), "percent_or_fraction")


def _short_of_the_sum(signals: list[Column]) -> list[Column]:
    """The columns of small numbers, if as fractions they would make up most of what the orders lack of 100%."""
    if not (small := [column for column in signals if column.values.max() <= FULL]):
        return []
    total, of_the_small = (sum(column.values.fillna(0) for column in group) for group in (signals, small))
    lacking, still_lacking = 100 - total, 100 - total - 99 * of_the_small
    return small if np.max(lacking) > FULL and np.abs(still_lacking).sum() < np.abs(lacking).sum() / 2 else []


def _numbers(column: Column, mark: str, percent: bool) -> pd.Series:
    """Read one column, and refuse a cell that a column of its kind cannot hold."""
    unit = column.meaning.unit
    exponent = -2 if percent and column.kind != "power" else TIME_UNITS.get(unit, 0)  # a power is never converted
    values = column.cells.map({cell: value_of(cell, mark, exponent) for cell in set(column.cells)}).astype(float)
    column.refuse(values.abs() > LARGEST, "cell_not_finite")
    if percent and unit != "%" and (signs := column.cells.map(lambda cell: str(cell).endswith("%"))).any():
        column.refuse(~signs & (values.abs() > 0), "percent_sign_missing")
    if percent and column.kind not in ("p", "power", "duty_cycle", *NOISES):
        column.refuse(values.notna(), "not_a_percentage")
    if column.kind == "power" and column.in_decibels:
        column.refuse(values < 0, "power_in_decibels")
    if column.kind not in (*SIGNALS, "power"):  # a signal less its background may be negative, as may a control voltage
        column.refuse(values < 0, "negative_cell")
    if column.kind == "duty_cycle":
        column.refuse(values > 1, "duty_cycle_over_one")
    if column.kind in ("pulses", "repeats"):
        column.refuse((values % 1 > 0) | (values > MOST_PULSES), "cell_not_whole", kind=column.kind)
    return values


def _with_settings(frame: pd.DataFrame, proposal: Proposal, log: Log) -> pd.DataFrame:
    given = {name: value for name, value in proposal.settings.items() if name in (*SETTINGS, "repeats")}
    for name, value in given.items():
        for column in of_kind(proposal.columns, [name]):
            differs = frame[name].notna() & (frame[name] != value)
            column.refuse(differs, "setting_contradicted", name=name, value=value)
        log.note("setting_given", name=name, value=value)
    return frame.assign(**given)


def _note_the_headers(columns: list[Column], log: Log) -> None:
    ignored = [column.title for column in columns if not column.name and any(column.cells != "")]
    log.note_each("ignored_columns", ignored)
    names = {column: column.meaning.spelt if column.kind in LASER else column.name for column in columns if column.name}
    renamed = [f"{column.title} as {name}" for column, name in names.items() if column.header.lower() != name.lower()]
    log.note_each("renamed_columns", renamed)


def _note_the_units(columns: list[Column], percent: Collection[Column], log: Log) -> None:
    for column in of_kind(columns, SETTINGS):
        unit = column.meaning.unit
        if TIME_UNITS.get(unit):
            log.note("time_converted", column=column.title, unit=unit)
        elif column.name == "power" and (unit or column in percent):
            log.note("power_unit", power_unit=printable(POWER_UNITS[unit or "%"]), column=column.title)
    if of_kind(percent, SIGNALS):
        log.note("percent_converted")

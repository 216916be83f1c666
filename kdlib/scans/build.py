"""From a table of cells to a checked `Scan`, in four stages: identify, convert, select and doubt."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..display.text import printable
from .cells import UNSAVED_FORMULA, Cell, as_cell, decimal_mark, listing, value_of
from .columns import Column, Columns, identify
from .headers import POWER_UNITS, TIME_UNITS, split_unit
from .scan import Scan

MAX_SHOTS = 10_000
MOST_PULSES = 1e9  # far past any train, and still exact as a whole number
# Values that show a header to be misunderstood.
FULL = 1.5  # noise may lift a fraction above 1, but not this far; and every real count of atoms is larger
FULL_SHARE = 0.75  # so many of the shots must stay under FULL, which lets a few failed ones through
FAR_TOO_FULL = 10  # not even a failed shot gives this fraction
MOST_FIRST_PULSES = 100  # a scan of pulse number starts lower, and an atom number stays higher
LONGEST_PULSE_US = 1e5  # a clock passes this between one shot and the next
FEWEST_IN_STEP = 4  # distinct values, for two columns not to rise together by chance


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
        return data if checked.table.equals(data.table) else Scan(checked.table, notes, data.source)
    if not isinstance(data, pd.DataFrame | Mapping):
        raise ValueError("Give a Scan, a DataFrame or a dict of columns. To open a file, use read_scan.")
    try:
        frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame(dict(data))
    except (ValueError, TypeError) as error:
        raise ValueError(f"The columns must be lists of one length, with a value a shot ({error}).") from None
    if any(frame.index.names):  # a setting may be the index, as after groupby
        frame = frame.reset_index([n for n in frame.index.names if n and n not in frame.columns])
    rows = enumerate(frame.head(MAX_SHOTS + 1).itertuples(index=False, name=None), 1)
    return build_scan([str(h) for h in frame.columns], {i: [as_cell(v) for v in row] for i, row in rows})


def build_scan(
    headers: list[str],
    rows: Mapping[int, Sequence[Cell]],
    notes: Sequence[str] = (),
    source: str = "",
    decimal: str | None = None,
    likely_decimal: str | None = ".",
) -> Scan:
    """Make a Scan of rows, keyed by their numbers. `likely_decimal` applies if no number settles the mark."""
    if len(rows) > MAX_SHOTS:
        raise ValueError(f"A scan may have at most {MAX_SHOTS:,} shots. Average the repeats or split it.")
    if not rows:
        raise ValueError("The scan has no shots. Put one row of numbers a shot under the header.")
    columns, on_headers = identify(headers, rows)
    mark, on_marks = _decimal_mark(columns, decimal, likely_decimal)
    percent = _in_percent(columns)
    table, on_units = _convert(columns, mark, percent)
    table, on_shots = _select_shots(table, columns)
    _refuse_unlikely_signals(table, columns.signals, percent)
    _refuse_unlikely_settings(table, columns.settings)
    table.insert(0, "pulses", table.pop("pulses").astype("int64") if "pulses" in table else np.int64(1))
    distinct_notes = dict.fromkeys([*notes, *on_headers, *on_marks, *on_units, *on_shots])
    return Scan(table.reset_index(drop=True), tuple(distinct_notes), source)


def _decimal_mark(columns: Columns, given: str | None, likely: str | None) -> tuple[str, list[str]]:
    cells = [(column.header, row, cell) for column in columns for row, cell in column.cells.items()]
    mark = given or decimal_mark(cells, point_is_decimal=likely == ".")
    if any("," in str(cell) for _, _, cell in cells):
        return mark, [f"Read commas in numbers as {'decimal' if mark == ',' else 'thousands'} marks."]
    return mark, []


def _percent_signs(column: Column) -> pd.Series:
    return column.cells.map(lambda cell: str(cell).endswith("%"))


def _in_percent(columns: Columns) -> set[Column]:
    """The columns that say so in their header or their cells. An error also takes its signal's unit."""
    percent = {column for column in columns if column.unit == "%" or _percent_signs(column).any()}
    return percent | {
        error for signal, error in zip(columns.signals, columns.errors, strict=False) if signal.unit == "%"
    }


def _convert(columns: Columns, mark: str, percent: set[Column]) -> tuple[pd.DataFrame, list[str]]:
    """Return the numbers in plain units, with NaN for a missing one."""
    table = pd.DataFrame({column.name: _numbers(column, mark, column in percent) for column in columns})
    notes = [
        f"Converted {column.header!r} from {column.unit} to microseconds."
        for column in columns.settings
        if TIME_UNITS.get(column.unit)
    ]
    measured = [*columns.signals, *columns.errors]
    if in_percent := [column.header for column in measured if column in percent]:
        if plain := [column.header for column in measured if column not in percent]:
            raise ValueError(f"Column {in_percent[0]!r} is in percent but {plain[0]!r} is not. Use one unit.")
        notes.append("Converted percentages to fractions.")
    for column in columns.settings:
        if column.name == "power" and (column.unit or column in percent):
            notes.append(f"The depth is per {printable(POWER_UNITS[column.unit or '%'])} of {column.header!r}.")
    return table, notes


def _numbers(column: Column, mark: str, percent: bool) -> pd.Series:
    """Read one column, and refuse a cell that a column of its kind cannot hold."""
    is_power, is_signal = column.name == "power", column.name.startswith(("p_", "n_"))
    exponent = -2 if percent and not is_power else TIME_UNITS.get(column.unit, 0)  # a power is never converted
    values = column.cells.map(lambda cell: value_of(cell, mark, exponent))
    column.refuse(column.cells == UNSAVED_FORMULA, "is a formula with no result. Save it from a spreadsheet")
    column.refuse(np.isinf(values), "is not a finite number. Correct it, or leave the cell empty")
    if percent and column.unit != "%" and (signs := _percent_signs(column)).any():
        column.refuse(~signs & (values.abs() > 0), "has no % sign, unlike others. Write them all alike")
    if percent and not column.name.startswith(("p_", "err_", "power")):
        column.refuse(values.notna(), "cannot be a percentage. Remove the %, or name fractions like p_0")
    if not is_signal:  # a signal less its background may be negative
        column.refuse(values < 0, "is negative. Correct it or delete the row")
    if column.name == "pulses":
        column.refuse((values % 1 > 0) | (values > MOST_PULSES), "is not a whole number of pulses. Correct it")
    return values


def _select_shots(table: pd.DataFrame, columns: Columns) -> tuple[pd.DataFrame, list[str]]:
    """Keep the rows that have every setting and some signal."""
    settings, signals, notes = _names(columns.settings), _names(columns.signals), []
    usable = table[settings].notna().all(axis=1) & table[signals].notna().any(axis=1)
    if not usable.any():
        raise ValueError("No row has every setting and a signal. Fill them in, or delete the empty column.")
    if not usable.all():
        notes.append(f"Skipped for lack of a setting or any signal: row {listing(list(table.index[~usable]))}.")
    table = table[usable]
    if incomplete := table[signals].isna().any(axis=1).sum():
        notes.append(f"Some orders are missing from {incomplete} of the {len(table)} shots.")
    for signal, error in zip(signals, columns.errors, strict=False):
        error.refuse(table[signal].notna() & table[error.name].isna(), "is no error. Give one for every signal")
    if not settings:
        notes.append("No column gives a setting, so every shot is taken as one pulse of half a Talbot time.")
    return table, notes


def _refuse_unlikely_signals(table: pd.DataFrame, signals: list[Column], percent: set[Column]) -> None:
    """Counts, fractions and percentages can be told apart by their size."""
    sizes = table[_names(signals)].abs()
    fullest = max(signals, key=lambda column: np.nan_to_num(sizes[column.name].max()))
    by_shot, counted = sizes.max(axis=1), fullest.name.startswith("n_")
    as_written = float(by_shot.max()) * (100 if fullest in percent else 1)
    peak = f"Column {fullest.header!r} reaches {as_written:g} in row {by_shot.idxmax()}"
    if not counted and (by_shot.quantile(FULL_SHARE) > FULL or by_shot.max() > FAR_TOO_FULL):
        raise ValueError(
            f"{peak}, too much for a fraction. Correct it, or mark percentages in the headers like "
            "'p_0 (%)', or name counts like n_0."
        )
    too_few_atoms = counted and 0 < as_written < FULL
    too_few_percent = fullest in percent and "p_0" in table and as_written < FULL  # other orders may be this faint
    if too_few_atoms or too_few_percent:
        raise ValueError(f"{peak} and no more, like a fraction. Name fractions like p_0, without a % sign.")


def _refuse_unlikely_settings(table: pd.DataFrame, settings: list[Column]) -> None:
    """A bare N may count atoms, and a bare t may be the clock."""
    for column in settings:
        words, values = split_unit(column.header)[0], table[column.name]
        if words == "n" and values.min() > MOST_FIRST_PULSES:
            raise ValueError(
                f"Column {column.header!r} is never under {values.min():g}, so it may count atoms. "
                "Rename it pulses if it counts pulses, or else delete it."
            )
        if words in ("t", "time") and (values.max() > LONGEST_PULSE_US or _rises_with_pulses(values, table)):
            raise ValueError(
                f"Column {column.header!r} looks like elapsed time. Rename it like pulse_us or pulse_ms "
                "if it is the length of each pulse, or else delete it."
            )


def _rises_with_pulses(time: pd.Series, table: pd.DataFrame) -> bool:
    return "pulses" in table and time.nunique() >= FEWEST_IN_STEP and time.rank().equals(table["pulses"].rank())


def _names(columns: list[Column]) -> list[str]:
    return [column.name for column in columns]

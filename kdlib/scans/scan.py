"""A scan, and the checks that turn a table of cells into one."""

import html
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .headers import NAMES, POWER_UNITS, SETTINGS, TIME_UNITS, doubt, meanings, orders_of, split_unit

MAX_SHOTS = 10_000
NOTE_MARK = "# note: "
UNSAVED_FORMULA = "=…"
MISSING = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "missing", "-", "--", "–", "—"}
# A number with each decimal mark. The other mark, a space or an apostrophe may group thousands.
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?=\{mark}?\d)([1-9]\d{{0,2}}([{other}\s'’]\d{{3}})+|\d*)(\{mark}\d*)?(e[-+]?\d{{1,3}})?\s*%?",
        re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {ord("−"): "-"} | {c: chr(c - 0xFEE0) for c in range(0xFF01, 0xFF5F)}  # full-width forms

Cell = str | float


@dataclass(frozen=True, eq=False)
class Scan:
    """Checked shots, one a row of `table`, with `notes` on what was skipped, converted or assumed.

    Make one with `read_scan`. `source` is the name of the file, if there was one.
    """

    table: pd.DataFrame
    notes: tuple[str, ...] = ()
    source: str = ""

    def __len__(self) -> int:
        return len(self.table)

    @property
    def signals(self) -> dict[str, tuple[int, ...]]:
        """The orders summed in each signal column."""
        return {name: orders_of(name) for name in self.table if name.startswith(("p_", "n_"))}

    @property
    def counted(self) -> bool:
        """Whether the signals are atom counts rather than fractions."""
        return any(name.startswith("n_") for name in self.table)

    def to_csv(self, path: str | Path | None = None) -> str:
        """The notes and the table as text that `read_scan` reads back, also written to `path` if given."""
        text = ""
        for note in self.notes:
            line = "".join(c if c.isprintable() else " " for c in note).replace('"', "'")
            # A spreadsheet splits comment lines too, and would run a piece that starts like a formula.
            text += NOTE_MARK + re.sub(r"([,;] *)(?=[-=+@])", r"\1'", line) + "\n"
        text += self.table.to_csv(index=False, lineterminator="\n")
        if path is not None:
            Path(path).write_text(text, encoding="utf-8", newline="")
        return text

    def __repr__(self) -> str:
        origin = f" from {self.source!r}" if self.source else ""
        return f"<Scan of {len(self)} shots{origin}: {', '.join(self.table)}>"

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        body = f"<p>{html.escape(repr(self)[1:-1])}</p><ul>{notes}</ul>{self.table.to_html(max_rows=12)}"
        # The classes keep a notebook from typesetting text between dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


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


def as_cell(value: object) -> Cell:
    """A float as it is, and anything else as trimmed text."""
    if isinstance(value, float | np.floating) and math.isfinite(value):
        return float(value)
    return "" if value is None else str(value).translate(_PLAIN).strip()


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return isinstance(cell, float) or bool(_NUMBERS["."].fullmatch(cell) or _NUMBERS[","].fullmatch(cell))


def listing(items: Sequence[object], most: int = 8) -> str:
    """The first few items, for a message."""
    return ", ".join(map(str, items[:most])) + (f" and {len(items) - most} more" if len(items) > most else "")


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
    notes = list(notes)
    found = meanings(headers)
    grid = pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)
    cells = pd.DataFrame({known.name: grid[i] for i, known in found.items()})
    title = {known.name: headers[i] for i, known in found.items()}
    units = dict(found.values())
    ignored = [(headers[i], grid[i]) for i in grid if i not in found]
    notes += _check_ignored(ignored, cells)
    signals, errors = _signal_names(title, headers)
    if renamed := [f"{header!r} as {name}" for name, header in title.items() if header.lower() != name]:
        notes.append(f"Read {listing(renamed, 20)}.")

    def refuse(bad: pd.Series, name: str, problem: str) -> None:
        if bad.any():
            row = bad.idxmax()
            raise ValueError(f"Row {row}, column {title[name]!r}: {cells[name][row]!r:.60} {problem}.")

    mark = decimal or _decimal_mark(cells, title, likely_decimal)
    if any(isinstance(cell, str) and "," in cell for cell in cells.to_numpy().flat):
        notes.append(f"Read commas in numbers as {'decimal' if mark == ',' else 'thousands'} marks.")
    table, percent = pd.DataFrame(index=cells.index), {}
    for name in [*(s for s in SETTINGS if s in title), *signals, *errors]:
        marked = cells[name].map(lambda cell: str(cell).endswith("%"))
        percent[name] = units[name] == "%" or marked.any()
        if name in errors:
            signal = signals[errors.index(name)]
            percent[name] |= units[signal] == "%"  # an error is in the unit of its signal
        shift = -2 if percent[name] and name != "power" else TIME_UNITS.get(units[name], 0)
        values = table[name] = cells[name].map(lambda cell, shift=shift: _value(cell, mark, shift))
        refuse(cells[name] == UNSAVED_FORMULA, name, "is a formula with no result. Save it from a spreadsheet")
        refuse(np.isinf(values), name, "is not a finite number. Correct it, or leave the cell empty")
        if marked.any() and units[name] != "%":
            refuse(~marked & (values.abs() > 0), name, "has no % sign, unlike others. Write them all alike")
        if percent[name] and not name.startswith(("p_", "err_", "power")):
            refuse(values.notna(), name, "cannot be a percentage. Remove the %, or name fractions like p_0")
        if name not in signals:
            refuse(values < 0, name, "is negative. Correct it or delete the row")
        if name == "pulses":
            refuse((values % 1 > 0) | (values > 1e9), name, "is not a whole number of pulses. Correct it")
        if units[name] in TIME_UNITS and shift:
            notes.append(f"Converted {title[name]!r} from {units[name]} to microseconds.")
    if percents := [title[name] for name in signals + errors if percent[name]]:
        if plain := [title[name] for name in signals + errors if not percent[name]]:
            raise ValueError(f"Column {percents[0]!r} is in percent but {plain[0]!r} is not. Use one unit.")
        notes.append("Converted percentages to fractions.")
    if units.get("power") or percent.get("power"):
        notes.append(f"The depth is per {POWER_UNITS[units['power'] or '%']} of {title['power']!r}.")

    settings = [name for name in SETTINGS if name in title]
    usable = table[settings].notna().all(axis=1) & table[signals].notna().any(axis=1)
    if not usable.any():
        raise ValueError("No row has every setting and a signal. Fill them in, or delete the empty column.")
    if not usable.all():
        notes.append(f"Skipped for lack of a setting or any signal: row {listing(list(table.index[~usable]))}.")
    table = table[usable]
    if gaps := list(table.index[table[signals].isna().any(axis=1)]):
        notes.append(f"Some orders are missing from {len(gaps)} of the {len(table)} shots.")
    for signal, error in zip(signals, errors, strict=False):
        refuse(table[signal].notna() & table[error].isna(), error, "is no error. Give one for every signal")
    _check_plausible(table, signals, title, bool(percents))
    if not settings:
        notes.append("No column gives a setting, so every shot is taken as one pulse of half a Talbot time.")
    table.insert(0, "pulses", table.pop("pulses").astype("int64") if "pulses" in table else np.int64(1))
    return Scan(table.reset_index(drop=True), tuple(dict.fromkeys(notes)), source)


def _check_ignored(ignored: list[tuple[str, pd.Series]], used: pd.DataFrame) -> list[str]:
    """Refuse an unrecognised column that may matter, and return a note on the others."""
    scanned = any(used[name].nunique() > 1 for name in SETTINGS if name in used)
    for header, cells in ignored:
        # Numbers, perhaps with a unit. Clock times, dates and remarks are not settings.
        numbers = {c for c in cells if is_number(re.sub(r"(?<=\d) ?[a-zA-Zµμ]{1,12}$", "", str(c)))}
        reason = doubt(header, set(used), len(numbers) > 1) if numbers else ""
        if len(numbers) > 1 and not scanned and "ignore" not in header.lower():
            reason = reason or f"varies while no known setting does. Give it a name like {NAMES}"
        if reason:
            raise ValueError(f"Column {header!r} {reason}. To leave it out, delete it or name it 'ignore'.")
    names = [f"{header!r:.60}" if header else "one with no header" for header, c in ignored if any(c != "")]
    return [f"Ignored these columns: {listing(names, 20)}."] if names else []


def _signal_names(title: dict[str, str], headers: list[str]) -> tuple[list[str], list[str]]:
    """The signal columns sorted by order, and their error columns if there are any."""
    signals = sorted((n for n in title if n.startswith(("p_", "n_"))), key=lambda n: orders_of(n)[-1])
    if not signals:
        raise ValueError(
            f"No column holds a diffraction order among {listing([f'{h!r:.40}' for h in headers])}. "
            "Name fractions like p_0, p_p1, p_m1, or atom counts like n_0, n_p1, n_m1."
        )
    owner: dict[int, str] = {}
    for name in signals:
        if name[0] != signals[0][0]:
            pair = f"{title[signals[0]]!r} and {title[name]!r}"
            raise ValueError(f"Columns {pair} mix counts and fractions. Delete the columns of one kind.")
        for k in orders_of(name):
            if owner.setdefault(k, name) != name:
                raise ValueError(f"Columns {title[owner[k]]!r} and {title[name]!r} overlap. Delete one.")
    errors, given = ["err" + name[1:] for name in signals], {n for n in title if n.startswith("err_")}
    if given and (odd := sorted(given ^ set(errors))):
        problem = f"{title[odd[0]]!r} has no signal column" if odd[0] in given else f"{odd[0]} is missing"
        raise ValueError(f"Column {problem}. Give one error column for every signal column, or none.")
    return signals, errors if given else []


def _decimal_mark(cells: pd.DataFrame, title: dict[str, str], likely: str | None) -> str:
    """The decimal mark that the numbers show. By itself 1,234 or 1.234 could have either."""
    places: dict[str, str] = {}
    for name in cells:
        for row, cell in cells[name].items():
            if isinstance(cell, str) and ("." in cell or "," in cell):
                marks = "".join(mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell))
                key = marks if marks != ".," else "comma" if "," in cell else "point"
                places.setdefault(key, f"{cell!r:.40} in row {row}, column {title[name]!r}")
    if "." in places and "," in places:
        raise ValueError(f"The decimal marks of {places['.']} and {places[',']} differ. Use one throughout.")
    if "." in places or "," in places:
        return "." if "." in places else ","
    if place := places.get("comma") or (None if likely else places.get("point")):
        raise ValueError(
            f"{place} may have a decimal mark or a thousands mark. Remove thousands marks, or add a zero "
            "to the decimals of one number, or pass decimal='.' or decimal=','."
        )
    return "."


def _value(cell: Cell, mark: str, shift: int) -> float:
    """A cell times 10**shift, without rounding error; NaN if it is empty and infinite if it is no number."""
    if isinstance(cell, str):
        if not _NUMBERS[mark].fullmatch(cell):
            return math.nan if cell.lower() in MISSING else math.inf
        cell = re.sub(rf"[^-+\deE{mark}]", "", cell).replace(",", ".")
    return float(Decimal(str(cell)).scaleb(shift))


def _check_plausible(table: pd.DataFrame, signals: list[str], title: dict[str, str], percent: bool) -> None:
    """Refuse columns whose values say that their header was misunderstood."""
    sizes = table[signals].abs()
    largest, name = sizes.max(axis=1), sizes.max().idxmax()
    peak = f"Column {title[name]!r} reaches {float(largest.max()) * 100**percent:g} in row {largest.idxmax()}"
    if name.startswith("p_") and (largest.quantile(0.75) > 1.5 or largest.max() > 10):
        raise ValueError(
            f"{peak}, too much for a fraction. Correct it, or mark percentages in the headers like "
            "'p_0 (%)', or name counts like n_0."
        )
    if (name.startswith("n_") and 0 < largest.max() < 1.5) or (percent and "p_0" in signals and largest.max() < 0.015):
        raise ValueError(f"{peak} and no more, like a fraction. Name fractions like p_0, without a % sign.")
    if split_unit(title.get("pulses", ""))[0] == "n" and table["pulses"].min() > 100:
        raise ValueError(
            f"Column {title['pulses']!r} is never under {table['pulses'].min():g}, so it may count atoms. "
            "Rename it pulses if it counts pulses, or else delete it."
        )
    if split_unit(title.get("pulse_us", ""))[0] in ("t", "time"):
        time, pulses = table["pulse_us"], table.get("pulses", table["pulse_us"] * 0)
        in_step = min(time.nunique(), pulses.nunique()) > 3 and time.rank().equals(pulses.rank())
        if in_step or time.max() > 1e5:
            raise ValueError(
                f"Column {title['pulse_us']!r} looks like elapsed time. Rename it like pulse_us or pulse_ms "
                "if it is the length of each pulse, or else delete it."
            )

"""From columns with a meaning to numbers in plain units. A cell that cannot be one is refused by its row."""

import re
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from ..display.text import printable
from .cells import UNSAVED_FORMULA, decimal_mark, listing, value_of
from .columns import Column, of_kind
from .headers import NOISES, POWER_UNITS, SETTINGS, SIGNALS, TIME_UNITS, halved, split_label
from .proposal import Proposal
from .selection import filled_down, marked_rows, summary_rows
from .settings import MOST_PULSES
from .spreads import errors_of_means

MOST_NAMED = 20  # columns in one note
MOST_LOST = 1 / 4  # of the shots; more suggests merged cells, or a setting that is written only when it changes
LARGEST = 1e100  # whose square is still finite
NUMERIC = (*SETTINGS, "repeats", *SIGNALS, *NOISES)


def convert(proposal: Proposal) -> tuple[list[pd.DataFrame], list[str], list[str]]:
    """Return the numbers under their plain names, notes and warnings. With one order a row, each gets its own frame."""
    proposal, on_blanks = filled_down(proposal)
    word = proposal.table.row_word
    discarded, summaries = marked_rows(proposal.columns), summary_rows(proposal.columns)
    columns = [_blanked(column, discarded | summaries) for column in of_kind(proposal.columns, NUMERIC)]
    signals, noises = of_kind(columns, SIGNALS), of_kind(columns, NOISES)
    mark, on_marks = _decimal_mark(columns, proposal)
    percent = _in_percent(columns)
    frame = pd.DataFrame({column.name: _numbers(column, mark, column in percent) for column in columns})
    notes = [
        *_on_headers(proposal.columns),
        *on_blanks,
        *on_marks,
        *_on_units(columns, percent),
        *_add_settings(frame, proposal),
    ]
    notes += _spreads_to_errors(frame, columns)
    if any(column.label.startswith("avg") for column in signals) or "order_avg" in proposal.names:
        notes.append("Doubled each average of orders +k and -k, to give their sum.")

    measured = frame[[column.name for column in signals]].notna().any(axis=1)
    placed = frame[[name for name in SETTINGS if name in frame]].notna().all(axis=1)
    if not (measured & placed).any():
        cause = "Every shot is marked as discarded" if discarded.all() else "No row has every setting and a signal"
        raise ValueError(f"{cause}. Correct that, or leave out the column that is to blame.")
    left_out = {
        "Left out what is marked as discarded": discarded,
        "Left out the sum or mean of the others": summaries,
        "Skipped for lack of a setting or any signal": ~(measured & placed | discarded | summaries),
    }
    notes += [f"{why}: {word} {listing(list(frame.index[rows]))}." for why, rows in left_out.items() if rows.any()]
    lost, warnings = (measured & ~placed).sum(), []
    if lost > max(MOST_LOST * measured.sum(), 2):
        warnings.append(f"{lost} of {measured.sum()} shots lack a setting, and were skipped. Write it in every {word}.")
    frame = frame[placed]
    for noise in noises:
        signal = next(each for each in signals if _summed(each.label) == _summed(noise.label))
        noise.refuse(frame[signal.name].notna() & frame[noise.name].isna(), "is no error. Give one for every signal")
    return list(_by_order(frame, proposal, signals, noises)), notes, warnings


def _blanked(column: Column, discarded: pd.Series) -> Column:
    """A discarded shot may hold anything. Its row stays for now, to keep its place among repeats in other files."""
    unusable = discarded & ~(column.values >= 0) if column.kind in SETTINGS else discarded
    return replace(column, cells=column.cells.mask(unusable, "")) if unusable.any() else column


def _decimal_mark(columns: list[Column], proposal: Proposal) -> tuple[str, list[str]]:
    cells = [(column.title, row, cell) for column in columns for row, cell in column.cells.items()]
    # Beside counts like 88, one like 4.843 is in doubt in any file.
    whole = any(re.fullmatch(r"\d{2,3}", str(cell)) for column in of_kind(columns, ["n"]) for cell in column.cells)
    pointed = any(isinstance(cell, str) and "." in cell for column in of_kind(columns, ["n"]) for cell in column.cells)
    mark = proposal.decimal or decimal_mark(cells, proposal.table.point_is_decimal and not (whole and pointed))
    if any("," in str(cell) for _, _, cell in cells):
        return mark, [f"Read commas in numbers as {'decimal' if mark == ',' else 'thousands'} marks."]
    return mark, []


def _in_percent(columns: list[Column]) -> set[Column]:
    """The columns that say so in their header or their cells. An error also takes its signal's unit."""
    labels = {_summed(signal.label) for signal in of_kind(columns, SIGNALS) if signal.meaning.unit == "%"}
    percent = {c for c in columns if c.in_percent or (c.kind in NOISES and _summed(c.label) in labels)}
    measured = of_kind(columns, (*SIGNALS, *NOISES))
    marked, plain = ([c.title for c in measured if (c in percent) == wanted] for wanted in (True, False))
    if marked and plain:
        raise ValueError(f"Column {marked[0]} is in percent but {plain[0]} is not. Use one unit.")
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


def _on_headers(columns: list[Column]) -> Iterator[str]:
    if ignored := [column for column in columns if not column.name and any(column.cells != "")]:
        yield f"Ignored these columns: {listing([column.title for column in ignored], MOST_NAMED)}."
    if renamed := [c for c in columns if c.name and c.header.lower() != c.name]:
        pairs = [f"{column.title} as {column.name}" for column in renamed]
        yield f"Read {listing(pairs, MOST_NAMED)}."


def _on_units(columns: list[Column], percent: set[Column]) -> Iterator[str]:
    for column in of_kind(columns, SETTINGS):
        if TIME_UNITS.get(column.meaning.unit):
            yield f"Converted column {column.title} from {column.meaning.unit} to microseconds."
    if of_kind(percent, SIGNALS):
        yield "Converted percentages to fractions."
    for column in of_kind(columns, ["power"]):
        if column.meaning.unit or column in percent:
            yield f"The depth is per {printable(POWER_UNITS[column.meaning.unit or '%'])} of {column.title}."


def _add_settings(frame: pd.DataFrame, proposal: Proposal) -> Iterator[str]:
    for name, value in proposal.settings.items():
        if name == "order":
            continue
        for column in of_kind(proposal.columns, [name]):
            differs = frame[name].notna() & (frame[name] != value)
            column.refuse(differs, f"contradicts the setting {name}, which is {value:g}. Leave out one of them")
        frame[name] = value
        yield f"Took {name} to be {value:g} in every shot, as given."


def _spreads_to_errors(frame: pd.DataFrame, columns: list[Column]) -> Iterator[str]:
    spreads = of_kind(columns, ["spread"])
    for repeats in of_kind(columns, ["repeats"]) if spreads else []:
        unusable = frame[spreads[0].name].notna() & ~(frame["repeats"] > 1)
        repeats.refuse(unusable, "is too few repeats to have a spread. Discard the row")
    if spreads:
        means = {_summed(signal.label): signal.name for signal in of_kind(columns, SIGNALS)}
        names, of = [column.name for column in spreads], [means[_summed(column.label)] for column in spreads]
        frame[names] = errors_of_means(*(frame[each].to_numpy() for each in (of, names, ["repeats"] * len(names))))
        yield (
            "The error of each mean is its spread over the root of the repeats. Where there are many, "
            "the spreads were first drawn towards their trend, as far as chance explains their scatter. "
            "A depth that jitters moves all orders together, which spreads cannot show: give each repeat instead."
        )
    elif "repeats" in frame:
        yield "The number of repeats is not used, as no column holds their spread."
    elif any(column.kind == "err" and not column.declared and "std" in column.words for column in columns):
        yield "Took each standard deviation for the error of its value. If it is a spread, give the number of repeats."


def _summed(label: str) -> str:
    return label.replace("avg", "abs")


def _by_order(
    frame: pd.DataFrame, proposal: Proposal, signals: list[Column], noises: list[Column]
) -> Iterator[pd.DataFrame]:
    settings = frame[[name for name in SETTINGS if name in frame]].copy()
    if shots := of_kind(proposal.columns, ["shot"]):
        settings["shot"] = [" ".join(str(column.cells[row]) for column in shots) for row in frame.index]
    if all(signal.label for signal in signals):
        if "order" in proposal.settings or of_kind(proposal.columns, ["order"]):
            raise ValueError(f"Column {signals[0].title} names its own order. Name it count or fraction, or give none.")
        yield settings.assign(**_measured(frame, {column: column.label for column in (*signals, *noises)}))
        return
    labels = _order_of_each_row(proposal, frame[signals[0].name].notna())
    for label, rows in frame[labels != ""].groupby(labels, sort=False):
        yield settings.loc[rows.index].assign(**_measured(rows, dict.fromkeys([*signals, *noises], label)))


def _measured(frame: pd.DataFrame, labels: dict[Column, str]) -> dict[str, pd.Series]:
    """A scan holds the sum of orders +k and -k, so their average is doubled, and its error with it."""
    averaged = {_summed(label) for column, label in labels.items() if column.kind in SIGNALS and "avg" in label}
    return {
        f"{column.kind if column.kind in SIGNALS else 'err'}_{_summed(label)}": frame[column.name]
        * (2 if _summed(label) in averaged else 1)
        for column, label in labels.items()
    }


def _order_of_each_row(proposal: Proposal, measured: pd.Series) -> pd.Series:
    found = of_kind(proposal.columns, ["order"])
    if not found:
        return pd.Series(proposal.settings["order"], measured.index)
    column, written = found[0], found[0].orders[measured.index]
    column.refuse((written == "") & measured, "is no diffraction order. Write it like -1, 0 or +1")
    in_recoils = written.str.endswith("hk") | (column.name == "order_recoils")
    odd = written.map(lambda label: bool(label) and split_label(label)[1] % 2 == 1)
    column.refuse(in_recoils & odd, "is an odd number of photon recoils, of which two make an order")
    labels = written.mask(in_recoils, written.map(lambda label: label and halved(label)))
    sign = {"order_abs": "abs", "order_avg": "avg"}.get(column.name, "p")
    return labels.map(lambda label: sign + label if label.isdigit() and label != "0" else label)

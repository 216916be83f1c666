"""What a column probably is, going by its numbers. A guess is only ever shown to the file's owner, to be corrected."""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np
import pandas as pd

from .columns import LEFT_OUT, Column, of_kind
from .doubts import FULL, FULL_SHARE, UNKNOWN, Doubt
from .headers import SETTINGS, SIGNALS, TIME_UNITS, Meaning, meaning, order_label, split_unit

USUAL_PULSE_US = 50  # of the longest shot
ROUNDING = 2  # how far percentages may miss a total of 100


def kind_by_size(signals: Sequence[Column]) -> Meaning | None:
    """Whether orders with no other name are fractions, percentages or counts. None if they may be either of those."""
    values = pd.concat([column.values.abs() for column in signals], axis=1)
    if any(column.in_percent for column in signals):
        return Meaning("p", "%")
    if not values.max(axis=1).quantile(FULL_SHARE) > FULL:
        return Meaning("p")
    totals = values.sum(axis=1, min_count=1).dropna()
    if len(signals) > 1 and (abs(totals - 100) <= ROUNDING).all():
        return Meaning("p", "%")
    return Meaning("n") if totals.quantile(FULL_SHARE) > 100 * FULL else None


def with_guesses(doubts: list[Doubt], columns: list[Column], of_several: bool) -> list[Doubt]:
    """Give every doubt a guess. In a typical table an index comes first, then what was scanned, then the orders."""
    guesses = {
        doubt.column: _by_its_ending(doubt.column) if doubt.guess == UNKNOWN else doubt.guess for doubt in doubts
    }
    open_ = [column for column in guesses if guesses[column] == UNKNOWN and column.values.notna().any()]
    if len(open_) > 1 and _is_index(open_[0]) and (not open_[0].header or _is_stepped(open_[1])):
        open_.pop(0)
    settings = [c for c in columns if guesses.get(c, c.meaning).name in SETTINGS and c.cells.nunique() > 1]
    varying = [column for column in open_ if column.values.nunique() > 1]
    if varying and not settings:
        scanned = next(filter(_is_stepped, varying), varying[0])
        whole = all(re.fullmatch(r"\d+", str(cell)) for cell in scanned.cells)
        guesses[scanned] = Meaning("pulses" if whole else "pulse_us")
        open_.remove(scanned)
    if open_ and not any(guesses.get(c, c.meaning).kind in SIGNALS for c in columns):
        guesses |= _orders(open_, in_rows=of_several or bool(of_kind(columns, ["order"])))
    taken = {column.name for column in columns if column not in guesses}
    for column, guess in guesses.items():  # two columns cannot mean the same
        guesses[column] = LEFT_OUT if guess.name in taken - {"discard", "keep"} else _completed(guess, column, columns)
        taken.add(guesses[column].name)
    return [doubt._replace(guess=guesses[doubt.column]) for doubt in doubts]


def _by_its_ending(column: Column) -> Meaning:
    """A program may put its own name in front, as in kd.n_m1."""
    words, unit = split_unit(re.sub(r"±(\d) *(avg|mean|average)$", r" avg\1", column.header))
    endings = (meaning(" ".join([*words.split()[start:], unit])) for start in range(len(words.split())))
    return next((known for known in endings if known and known.kind != "signal"), UNKNOWN)


def _completed(guess: Meaning, column: Column, columns: list[Column]) -> Meaning:
    if guess.name.endswith("_us") and not guess.unit:
        longest = np.nan_to_num(column.values.abs().max()) or USUAL_PULSE_US
        unit = min(TIME_UNITS, key=lambda unit: abs(np.log10(longest / USUAL_PULSE_US) + TIME_UNITS[unit]))
        return guess._replace(unit=unit)
    if guess.kind == "signal":
        return (kind_by_size(of_kind(columns, SIGNALS)) or Meaning("n")).changed(label=guess.label)
    return LEFT_OUT if guess == UNKNOWN else guess


def _is_index(column: Column) -> bool:
    return bool(column.values.iloc[0] in (0, 1) and (column.values.diff().iloc[1:] == 1).all())


def _is_stepped(column: Column) -> bool:
    """Whether its values are in order or evenly spaced, as a setting's are."""
    values = column.values.dropna()
    steps = np.diff(np.unique(values))
    return values.is_monotonic_increasing or (steps.size > 1 and np.ptp(steps) < steps.mean() / 10)


def _orders(columns: list[Column], in_rows: bool) -> dict[Column, Meaning]:
    """In the first shot, most atoms are still in order 0."""
    if in_rows and len(columns) <= 2:
        like = kind_by_size(columns[:1]) or Meaning("n")
        return dict(zip(columns, [like.changed(), Meaning("err")], strict=False))
    columns = [column for column in columns if column.values.nunique() > 1] or columns
    like = kind_by_size(columns) or Meaning("n")
    centre = int(np.argmax([np.nan_to_num(column.values.iloc[0]) for column in columns]))
    labels = [order_label(i - centre) for i in range(len(columns))]
    if centre == 0 and len(columns) % 2:
        labels = [order_label((i + 1) // 2 * (1 if i % 2 else -1)) for i in range(len(columns))]
    return {column: like.changed(label=label) for column, label in zip(columns, labels, strict=True)}


def orders_in_names(names: Sequence[str]) -> tuple[list[int], bool]:
    """Guess the order in each file from where their names differ. Also say whether the names leave no doubt.

    >>> orders_in_names(["KD_m0.csv", "KD_m1.csv", "KD_m_n1.csv"])
    ([0, 1, -1], False)
    """
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    start = re.sub(r"[-+\d]+$", "", "".join(letters[0] for letters in shared))
    found = [re.search(r"(-|minus|neg|m|n)?_?(\d+)", name[len(start) :], re.IGNORECASE) for name in names]
    orders = [int(match[2]) * (-1 if match[1] else 1) if match else 0 for match in found]
    if len(set(orders)) < len(names):
        return [i - len(names) // 2 for i in range(len(names))], False
    gapless = sorted(orders) == list(range(-max(orders), max(orders) + 1))
    return orders, gapless and all(found) and "order" in start.lower()

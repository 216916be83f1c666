"""What a column probably is, going by its numbers. A guess is only ever shown to the file's owner, to be corrected."""

import re
from collections.abc import Collection, Sequence
from itertools import takewhile

import numpy as np
import pandas as pd

from ....messages import as_message
from ..headers import MOST_ORDER, SETTINGS, SIGNALS, TIME_UNITS, Meaning, meaning, order_label, split_unit
from ..laser import TUNINGS
from .columns import LEFT_OUT, Column, of_kind
from .doubts import FULL, FULL_SHARE, MOST_FIRST_PULSES, UNKNOWN, Doubt, completes_the_total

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
    """Give every doubt a guess. A typical table has what was scanned, the orders, and perhaps some counters."""
    guesses = {column: column.meaning for column in columns} | {doubt.column: doubt.guess for doubt in doubts}
    guesses |= {column: _by_its_ending(column) for column in _unknown(guesses)}
    if not any(known.kind in SIGNALS for known in guesses.values()):
        guesses |= _an_order_column([doubt.column for doubt in doubts if not doubt.column.name])
    if not any(guesses[column].name in (*SETTINGS, *TUNINGS) and column.cells.nunique() > 1 for column in columns):
        hinted = [doubt.column for doubt in doubts if as_message(doubt.reason).code == "like_a_time"]
        guesses |= _a_setting(_unknown(guesses), hinted)
    counters = [column for column in _unknown(guesses) if _is_counter(column) or _is_clock(column)]
    guesses |= dict.fromkeys(counters, LEFT_OUT)
    kinds = {known.kind for known in guesses.values()}
    if kinds.isdisjoint(SIGNALS) and _unknown(guesses):
        guesses |= _orders(_unknown(guesses), in_rows=of_several or "order" in kinds)

    taken = {column.name for column in columns} - {doubt.column.name for doubt in doubts}
    guessed = []
    for doubt in doubts:
        if doubt.column in counters and _is_index(doubt.column, columns):
            continue
        guess = _completed(guesses[doubt.column], doubt.column, columns)
        clashes = guess.name in taken and guess.kind not in ("discard", "keep")
        guessed.append(doubt._replace(guess=LEFT_OUT if clashes else guess))
        taken.add(guess.name)
    return guessed


def _unknown(guesses: dict[Column, Meaning]) -> list[Column]:
    return [column for column in guesses if guesses[column] == UNKNOWN and column.values.notna().any()]


def _is_counter(column: Column) -> bool:
    """Whether it goes in ones from any start, as shots and repeats do, and pulses. Some may be lost or out of order."""
    seen = column.values.value_counts().sort_index()
    if len(seen) < 2 or seen.index[0] < 0 or (seen.index % 1).any():
        return False
    return bool(np.median(np.diff(seen.index)) == 1 and seen.max() <= 2 * seen.median())


def _is_clock(column: Column) -> bool:
    """LabVIEW's X_Value is the time of writing, unless its program says otherwise."""
    return bool(re.search(r"^x value$|stamp$|\belapsed\b", column.words))


def _is_index(counter: Column, columns: list[Column]) -> bool:
    """pandas writes its index first, with no header. Beside a setting that varies it is passed over unasked."""
    return counter.position == 0 and not counter.header and all(column.header for column in columns[1:])


def _an_order_column(columns: list[Column]) -> dict[Column, Meaning]:
    """It has small whole numbers, as many below zero as above."""
    orders = (each for each in columns if 0 < each.values.max() == -each.values.min() <= MOST_ORDER)
    return {column: Meaning("order") for column in orders if not (column.values % 1).any()}


def _a_setting(columns: list[Column], hinted: Collection[Column]) -> dict[Column, Meaning]:
    """`hinted` are those whose headers are like a setting's."""
    varying = [column for column in columns if column.values.nunique() > 1]
    if not varying:
        return {}
    rest = [column for column in varying if not (_is_counter(column) or _is_clock(column))]
    uneven = [column for column in rest if not _is_even(column)]
    # Of several counters, that of the pulses has a header, may repeat its values, and starts near 1.
    counters = sorted(
        (column for column in varying if column not in rest),
        key=lambda each: (not each.header, _is_clock(each), each.values.is_unique, abs(each.values.min() - 1)),
    )
    likeliest_first = [
        *(column for column in rest if column not in uneven),
        *(column for column in varying if column in hinted and not _is_clock(column)),
        *(column for column in uneven if _is_unlike_orders(column, [each for each in uneven if each is not column])),
        *(column for column in counters if (0 if column.header else 1) <= column.values.min() <= MOST_FIRST_PULSES),
        *rest,
        *counters,
    ]
    scanned = likeliest_first[0]
    whole = all(re.fullmatch(r"\d+", str(cell)) for cell in scanned.cells)
    return {scanned: Meaning("pulses" if whole else "pulse_us")}


def _is_unlike_orders(column: Column, others: list[Column]) -> bool:
    """Whether it alone is not in whole numbers, or it rises, and not at the others' cost."""
    if (column.values % 1).any() and others and not any((other.values % 1).any() for other in others):
        return True
    return column.values.dropna().is_monotonic_increasing and not completes_the_total(column, others)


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


def _is_even(column: Column) -> bool:
    """Whether its values are evenly spaced, as a setting's often are."""
    steps = np.diff(np.unique(column.values.dropna()))
    return bool(steps.size > 1 and np.ptp(steps) < steps.mean() / 10)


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

"""Why a column's proposed meaning may be wrong. Each rule is one function, and the first to doubt a column speaks."""

import re
from collections.abc import Collection, Iterator
from difflib import get_close_matches
from itertools import chain, product
from typing import NamedTuple

import pandas as pd

from ....messages import Message
from ..headers import (
    ELSEWHERE,
    ERROR,
    KIND,
    NOISES,
    SETTINGS,
    SIGNALS,
    TIME_UNITS,
    Meaning,
    halved,
    laser_meaning,
    meaning,
    orders_of,
    possible_meaning,
    signed,
    split_label,
    split_unit,
    summed,
    with_implied_times,
)
from ..laser import AGREEING_NM, TUNINGS, in_nanometres, is_optical
from ..settings import Settings
from .columns import DISCARD_WORDS, LEFT_OUT, Column, of_kind, optical_values

FULL = 1.5  # noise may lift a fraction above 1, but not this far; and every real count of atoms is larger
FULL_SHARE = 0.75  # so many of the shots must stay under FULL, which lets a few failed ones through
FAR_TOO_FULL = 10  # not even a failed shot gives this fraction
MOST_FIRST_PULSES = 100  # a scan of pulse number starts lower, and an atom number stays higher
LONGEST_PULSE_US = 1e5  # a clock passes this between one shot and the next
FEWEST_IN_STEP = 4  # distinct values, for two columns not to rise together by chance
STEADIER = 3  # times less scatter in the total, for an average of two orders to be likelier than their sum
UNKNOWN = Meaning("?")  # a guess that is left to `guesses`


class Doubt(NamedTuple):
    column: Column
    reason: str  # follows the column's name
    guess: Meaning = UNKNOWN
    splits_shots: bool = False  # into groups, which no answer to another doubt may pool


def find_doubts(columns: list[Column], settings: Settings, of_several: bool, needs_signal: bool) -> list[Doubt]:
    rules = (
        _unclear_orders(columns, has_order="order" in settings or of_several),
        _unclear_order_column(columns),
        _clashes(columns),
        _unmatched_errors(columns),
        _unlikely_sizes(columns),
        _bare_n(columns, settings),
        _elapsed_time(columns),
        _unknown_numbers(columns, settings, lacks_signal=needs_signal and not of_kind(columns, SIGNALS)),
        _unclear_marks(columns),
        _recoils_as_orders(columns),
        _averaged_pairs(columns),
        _second_tunings(columns),
    )
    first: dict[int, Doubt] = {}
    for doubt in chain(*rules):
        first.setdefault(doubt.column.position, doubt)
    return [first[position] for position in sorted(first)]


def _unclear_orders(columns: list[Column], has_order: bool) -> Iterator[Doubt]:
    in_rows, signals = has_order or of_kind(columns, ["order"]), of_kind(columns, SIGNALS)
    for column in of_kind(columns, (*SIGNALS, *NOISES)):
        known, label = column.meaning, column.label
        if label.endswith("hk"):
            yield Doubt(column, Message("odd_momenta"), known.changed(label=signed(label.removesuffix("hk"))))
        elif label.isdigit() and label != "0":
            yield Doubt(column, Message("unsigned_order", label=label), known.changed(label=f"abs{label}"))
        elif column.kind == "signal":
            yield Doubt(column, Message("counts_or_percent"), Meaning("p", "%").changed(label=label or None))
        elif not label and column.kind in SIGNALS and not in_rows:
            yield Doubt(column, Message("names_no_order"), known.changed(label="0"))
        elif not label and column.kind in NOISES and len(signals) != 1:
            before = [signal for signal in signals if signal.position == column.position - 1]
            yield Doubt(column, Message("names_no_order"), known.changed(label=before[0].label) if before else UNKNOWN)


def _only_even(labels: Collection[str]) -> bool:
    sizes = {split_label(label)[1] for label in labels if label}
    return 2 in sizes and not any(size % 2 for size in sizes)


def _unclear_order_column(columns: list[Column]) -> Iterator[Doubt]:
    for column in of_kind(columns, ["order"]):
        labels = set(column.orders) - {""}
        in_recoils = column.name == "order_recoils" or any(label.endswith("hk") for label in labels)
        if column.declared:
            continue
        if not labels:
            yield Doubt(column, Message("holds_no_orders"))
        elif _only_even(labels) and not in_recoils:
            yield Doubt(column, Message("only_even_orders"), Meaning("order_recoils"))
        elif all(not split_label(label)[0] for label in labels) and any(split_label(each)[1] for each in labels):
            yield Doubt(column, Message("no_negative_order"), Meaning("order_abs"))


def _clashes(columns: list[Column]) -> Iterator[Doubt]:
    """Two columns must not hold the same thing, nor counts and fractions stand together."""
    holders: dict[tuple[str, int | None], Column] = {}
    signals = of_kind(columns, ("n", "p"))
    for column in sorted(columns, key=lambda column: (not column.plainly_named, column.words in ("n", "t", "time"))):
        if column.kind in ("", "discard", "keep", "shot"):
            continue
        group = "signal" if column.kind in SIGNALS else "noise" if column.kind in NOISES else column.kind
        orders = orders_of(column.name) if column.label else [None]
        other = next((h for k in orders if (h := holders.setdefault((group, k), column)) is not column), None)
        if column in signals and column.kind != signals[0].kind:
            yield Doubt(column, Message("mixes_kinds", other=signals[0].title), LEFT_OUT)
        elif other:
            same = Message("same_meaning", name=column.name, other=other.title)
            yield Doubt(column, same if column.name == other.name else Message("overlaps", other=other.title), LEFT_OUT)


def _unmatched_errors(columns: list[Column]) -> Iterator[Doubt]:
    signals, errors = ({summed(c.label): c for c in of_kind(columns, k)} for k in (SIGNALS, NOISES))
    lacking = [column.title for label, column in signals.items() if label not in errors]
    for label, column in errors.items():
        if signals and label not in signals:
            yield Doubt(column, Message("error_without_signal"), LEFT_OUT)
        elif lacking:
            yield Doubt(column, Message("errors_incomplete", other=lacking[0]), LEFT_OUT)


def _unlikely_sizes(columns: list[Column]) -> Iterator[Doubt]:
    """Counts, fractions and percentages can be told apart by their size."""
    for kind in ("n", "p"):
        signals = of_kind(columns, [kind])
        if not signals:
            continue
        percent = any(column.in_percent for column in signals)
        by_shot = pd.concat([column.values.abs() for column in signals], axis=1).max(axis=1)
        largest, scale = by_shot.max(), 100 if percent else 1
        # One outer order by itself may be as faint as it likes.
        several = len(signals) > 1 or any(order.cells.nunique() > 1 for order in of_kind(columns, ["order"]))
        has_order_0 = any(column.label == "0" for column in signals)
        if kind == "p" and (by_shot.quantile(FULL_SHARE) > FULL * scale or largest > FAR_TOO_FULL * scale):
            like = Meaning("p", "%") if largest <= 100 * FULL and not percent else Meaning("n")
            reason = Message(
                "too_large_for_a_fraction", largest=largest, word=signals[0].row_word, row=by_shot.idxmax()
            )
        elif 0 < largest < FULL and ((several or has_order_0) if kind == "n" else (percent and has_order_0)):
            like, reason = Meaning("p"), Message("like_a_fraction", largest=largest)
        else:
            continue
        yield from (Doubt(column, reason, like.changed(label=column.label)) for column in signals)


def _bare_n(columns: list[Column], settings: Collection[str]) -> Iterator[Doubt]:
    """N is the paper's number of pulses, but laboratories also count atoms and repeats with it."""
    others = of_kind(columns, SETTINGS[1:])
    for column in of_kind(columns, ["pulses"]):
        if column.declared or column.words != "n":
            continue
        lacks_a_signal = not of_kind(columns, SIGNALS)
        scanned = column.values.nunique() > max((other.values.nunique() for other in others), default=1)
        has_gaps = {"gap_us", "period_us"} & {*settings, *(each.name for each in columns)}
        if lacks_a_signal and of_kind(columns, ["order"]) and (others or not scanned):
            yield Doubt(column, Message("may_count_atoms"), Meaning("count"))
        elif column.values.min() > MOST_FIRST_PULSES:
            yield Doubt(column, Message("never_few", least=column.values.min()), LEFT_OUT)
        elif not scanned and not has_gaps and (column.values.dropna() != 1).any():
            guess = Meaning("repeats") if column.values.min() >= 1 else LEFT_OUT
            yield Doubt(column, Message("may_count_repeats"), guess)


def _elapsed_time(columns: list[Column]) -> Iterator[Doubt]:
    for column in of_kind(columns, ["pulse_us"]):
        if column.declared or column.words not in ("t", "time"):
            continue
        time = column.values * 10.0 ** TIME_UNITS[column.meaning.unit]
        in_step = [time.rank().equals(pulses.values.rank()) for pulses in of_kind(columns, ["pulses"])]
        if time.max() > LONGEST_PULSE_US or (any(in_step) and time.nunique() >= FEWEST_IN_STEP):
            yield Doubt(column, Message("elapsed_time"), LEFT_OUT)


def _unclear_marks(columns: list[Column]) -> Iterator[Doubt]:
    for column in columns:
        if not column.is_open:
            continue
        marks, headed = column.marks, possible_meaning(column.header)
        flag = column.values.isna().all() or re.search(r"flag|mask|status|quality", column.words)
        if marks.nunique() == 1:
            continue
        if headed and headed.kind in ("discard", "keep"):
            yield Doubt(column, Message("may_mark_discards"), headed)
        elif flag and (set(marks) <= {"yes", "no", ""} or "bad" in set(marks)):
            guess = Meaning("discard" if (marks == "yes").mean() <= 1 / 2 else "keep")
            yield Doubt(column, Message("may_mark_discards"), guess)
        elif wary := [
            row for row, cell in column.cells[column.values.isna()].items() if re.search(DISCARD_WORDS, cell.lower())
        ]:
            place = f"{column.cells[wary[0]]!r:.40} in {column.row_word} {wary[0]}"
            yield Doubt(column, Message("remark_may_discard", place=place), Meaning("discard"))


def _unknown_numbers(columns: list[Column], settings: Collection[str], lacks_signal: bool) -> Iterator[Doubt]:
    """A column of numbers with no meaning may be a setting or an order, and the fit would be wrong without it."""
    present = with_implied_times([*settings, *(column.name for column in columns)])
    scanned = any(column.cells.nunique() > 1 for column in of_kind(columns, (*SETTINGS, *TUNINGS)))
    for column in columns:
        if not column.is_open or not column.quantities:
            continue
        if resemblance := _resemblance(column, present):
            yield Doubt(column, *resemblance)
        elif lacks_signal and (column.quantities > 1 or not re.search(ELSEWHERE, column.words)):
            role = "an order" if scanned else "a setting or an order"
            yield Doubt(column, Message("unknown_header" if column.header else "no_header", guess=role))
        elif column.quantities > 1 and not scanned:
            yield Doubt(column, Message("varies_alone"))
        elif column.quantities > 1 and _may_be_order_0(column, of_kind(columns, SIGNALS)):
            guess = of_kind(columns, SIGNALS)[0].meaning.changed(label="0")
            yield Doubt(column, Message("may_be_order_0"), guess)


def _may_be_order_0(column: Column, signals: list[Column]) -> bool:
    """Any other order can be left out with no harm."""
    return all(signal.label not in ("", "0") for signal in signals) and completes_the_total(column, signals)


def completes_the_total(column: Column, others: list[Column]) -> bool:
    """Whether it gains what the others lose, as an order does."""
    total = sum(other.values for other in others) + column.values
    return len(total) >= FEWEST_IN_STEP and bool(STEADIER * total.std() < column.values.std())


def _resemblance(column: Column, present: set[str]) -> tuple[str, Meaning] | None:
    words, unit = split_unit(column.header)
    if re.search(ELSEWHERE, words) or (words.isdigit() and present.isdisjoint((*SETTINGS, *TUNINGS))):
        return None
    timed = None if unit else meaning(f"{column.header} us")
    # A bare "period" may be the lattice's or a trap's, and matters only to a train that lacks a time.
    needs_period = "period_us" not in present and ("pulses" in present or "pulse_us" not in present)
    if timed and (timed.name != "period_us" or needs_period):
        return Message("time_without_unit"), timed._replace(unit="")
    order = rf"^(d|{ERROR}\D*)?{KIND}(order )?([^a-z]*|p|m|abs ?)\d|^\d+$|[-+]\d$|order"
    if re.search(order, words) and unit not in TIME_UNITS:
        return Message("like_an_order"), UNKNOWN
    near = {close for word in words.split() for close in get_close_matches(word, ["pulse", "power"], 1, 0.75)}
    timing = "pulse" in near or re.search(r"puls|kick|\bgap|duration|^(t|tau|np)\b|^n counts$", words)
    if timing or (unit in TIME_UNITS and not {"pulse_us", "gap_us"} <= present):
        stated = "" if re.search(r"\d", words) else unit  # "t (1e-6 s)" is not in seconds
        likely = ["period_us"] if "period" in words else ["pulse_us", "gap_us"]
        lacking = [name for name in likely if name not in present and unit in TIME_UNITS]
        return Message("like_a_time"), Meaning(lacking[0], stated) if lacking else UNKNOWN
    strength = near or unit.endswith(("w", "v")) or re.search(r"^p$|power|intens|amplitude|depth|volt", words)
    if strength and column.quantities > 1 and "power" not in present:
        reason = Message("may_be_power")
        return reason, LEFT_OUT if column.in_decibels else Meaning("power")
    return None


def _recoils_as_orders(columns: list[Column]) -> Iterator[Doubt]:
    """Orders +-1 fill before +-2, so few would count only the even ones."""
    measured = [column for column in of_kind(columns, (*SIGNALS, *NOISES)) if column.label not in ("", "0")]
    if len(of_kind(columns, SIGNALS)) > 1 and _only_even([column.label for column in measured]):
        for column in measured:
            if not column.plainly_named and "hk" not in column.words and "order" not in column.words:
                reason = Message("may_be_recoils")
                yield Doubt(column, reason, column.meaning.changed(label=halved(column.label)))


def _averaged_pairs(columns: list[Column]) -> Iterator[Doubt]:
    """The number of atoms does not depend on the lattice, so the right reading gives the steadier total."""
    signals = of_kind(columns, SIGNALS)
    pairs = [column for column in signals if column.label.startswith("abs") and not column.plainly_named]
    if pairs and len(signals) > len(pairs) and len(signals[0].values) >= FEWEST_IN_STEP:
        total = pd.concat([column.values for column in signals], axis=1).sum(axis=1, skipna=False)
        doubled = total + sum(column.values for column in pairs)
        if STEADIER * doubled.std() * total.mean() < total.std() * doubled.mean():
            reason = Message("may_be_average")
            for column in pairs:
                yield Doubt(column, reason, column.meaning.changed(label=f"avg{column.label[3:]}"))


def _second_tunings(columns: list[Column]) -> Iterator[Doubt]:
    """A table may hold the wavelength that was measured, beside the one that was set."""
    optical = "wavelength", "frequency"
    used = {
        c.title: in_nanometres(optical_values(c, c.meaning.unit), c.meaning.unit) for c in of_kind(columns, optical)
    }
    for column, (title, nanometres) in product(columns, used.items()):
        known = laser_meaning(column.header)
        if column.is_open and known and known.kind in optical and column.quantities > 1:
            values = optical_values(column, known.unit)
            apart = abs(in_nanometres(values, known.unit) - nanometres).max()
            if is_optical(values, known.unit) and apart > AGREEING_NM:
                yield Doubt(column, Message("wavelengths_disagree", used=title, picometres=1e3 * apart), LEFT_OUT)

"""What a header alone leaves open, and the rest of the table settles. Each step takes and returns all the columns."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

from ..headers import (
    NOISES,
    SETTINGS,
    SIGNALS,
    TIME_UNITS,
    TIMES,
    Meaning,
    halved,
    laser_meaning,
    meaning,
    possible_meaning,
    signed,
    split_label,
)
from ..laser import LASER, TUNINGS, WAVELENGTH, is_optical, reference_in
from .columns import LEFT_OUT, Column, of_kind, optical_values
from .doubts import FULL, LONGEST_PULSE_US
from .guesses import kind_by_size


def settle(columns: list[Column], settings: Collection[str], of_several: bool) -> list[Column]:
    for step in (_numbered_columns, _lettered_signs, _counts_beside_means, with_marks, _cycle_times):
        columns = step(columns)
    columns = _duty_cycles(columns, settings)
    columns = _orders_in_rows(columns, has_order=of_several or "order" in settings)
    for step in (_recoils, _signs, _kinds_by_size, _fractions_after_all, _a_lone_error):
        columns = step(columns)
    columns = _laser(columns, settings, of_several)
    return _deviations(columns, has_repeats="repeats" in settings)


def _with(columns: list[Column], meanings: Mapping[Column, Meaning | None]) -> list[Column]:
    return [replace(column, meaning=known) if (known := meanings.get(column)) else column for column in columns]


def _undeclared(columns: list[Column]) -> list[Column]:
    return [column for column in columns if not column.declared]


def _possible(columns: list[Column], kinds: Collection[str]) -> dict[Column, Meaning]:
    """The columns with no meaning yet that could have one of these kinds."""
    found = {column: possible_meaning(column.header) for column in columns if column.is_open}
    return {column: known for column, known in found.items() if known and known.kind in kinds}


def _numbered_columns(columns: list[Column]) -> list[Column]:
    """0, 1, 2 only count the columns, unless some other header is known."""
    if any(meaning(column.header) for column in columns if not column.header.isdigit()):
        return columns
    return _with(columns, {column: LEFT_OUT for column in _undeclared(columns) if column.header.isdigit()})


def _lettered_signs(columns: list[Column]) -> list[Column]:
    """Beside m1, the p of p1 is a sign."""
    lettered = [column for column in _undeclared(columns) if re.fullmatch(r"[mp]\d", column.words)]
    if not {"m1", "p1"} <= {column.words for column in lettered}:
        return columns
    return _with(columns, {column: meaning(f"order {column.header}") for column in lettered})


def _counts_beside_means(columns: list[Column]) -> list[Column]:
    """Beside "n_0 mean", "n_0 count" is the number of repeats, which pandas gives again for each order."""
    means = {column.header.removesuffix(" mean") for column in columns if column.header.endswith(" mean")}
    counts = [column for column in _undeclared(columns) if column.header in {f"{mean} count" for mean in means}]
    read = {column: LEFT_OUT if i else Meaning("repeats") for i, column in enumerate(counts)}
    return [replace(column, meaning=read[column], declared=True) if column in read else column for column in columns]


def with_marks(columns: list[Column]) -> list[Column]:
    """A header like "skip" needs cells like yes and no. Words like "good" and "bad" need no header."""
    headed, found = _possible(columns, ("discard", "keep")), {}
    for column in (column for column in columns if column.is_open):
        marks = set(column.marks) - {""}
        if column in headed and marks and "?" not in marks:
            found[column] = headed[column]
        elif "bad" in marks and marks <= {"good", "bad"}:
            found[column] = Meaning("discard")
    return _with(columns, found)


def _cycle_times(columns: list[Column]) -> list[Column]:
    """A period of seconds is that of the experiment's cycle, and not of the pulses."""
    periods = of_kind(_undeclared(columns), ["period_us"])
    slow = [each for each in periods if each.values.min() * 10.0 ** TIME_UNITS[each.meaning.unit] > LONGEST_PULSE_US]
    return _with(columns, dict.fromkeys(slow, LEFT_OUT))


def _duty_cycles(columns: list[Column], settings: Collection[str]) -> list[Column]:
    """A duty cycle is needed only to divide a period. Any other may be that of another part of the apparatus."""
    if {*settings, *(column.name for column in columns)}.intersection(TIMES) == {"period_us"}:
        return columns
    return _with(columns, dict.fromkeys(of_kind(_undeclared(columns), ["duty_cycle"]), LEFT_OUT))


def _orders_in_rows(columns: list[Column], has_order: bool) -> list[Column]:
    """Words like "order", "count" and "mean P0" are read only if no plainer header names an order."""
    if any(column.label for column in of_kind(columns, SIGNALS)):
        return columns
    for kind in ("order", "shot"):
        if not of_kind(columns, [kind]):
            columns = _with(columns, _possible(columns, [kind]))
    if has_order or of_kind(columns, ["order"]) or any(known.label for known in _possible(columns, SIGNALS).values()):
        for kinds in (SIGNALS, NOISES):
            if not of_kind(columns, kinds):
                columns = _with(columns, _possible(columns, kinds))
    return columns


def _recoils(columns: list[Column]) -> list[Column]:
    """Two photon recoils make an order. A k that gives odd numbers is not the photon's, and stays in doubt."""
    in_recoils = [column for column in columns if column.label.endswith("hk")]
    if any(split_label(column.label)[1] % 2 for column in in_recoils):
        return columns
    return _with(columns, {column: column.meaning.changed(label=halved(column.label)) for column in in_recoils})


def _signs(columns: list[Column]) -> list[Column]:
    """P1 beside P-1 can only be +1."""
    labels = {column.label for column in columns}
    if not any(f"m{label}" in labels for label in labels):
        return columns
    return _with(columns, {each: each.meaning.changed(label=signed(each.label)) for each in columns if each.label})


def _kinds_by_size(columns: list[Column]) -> list[Column]:
    unknown = of_kind(columns, ["signal"])
    like = kind_by_size(unknown) if unknown else None
    return _with(columns, {column: like.changed(label=column.label) for column in unknown if like})


def _fractions_after_all(columns: list[Column]) -> list[Column]:
    """Fractions that are declared, or in a sheet, are no percentages if they are far too small for that."""
    signals = of_kind(columns, ["p"])
    small = all((column.declared or column.in_sheet) and column.values.max() < FULL for column in signals)
    if not (small and any(column.label == "0" for column in signals)):
        return columns
    return _with(columns, {column: Meaning(column.name) for column in (*signals, *of_kind(columns, NOISES))})


def _a_lone_error(columns: list[Column]) -> list[Column]:
    """An error that names no order belongs to the only signal."""
    signals = of_kind(columns, SIGNALS)
    lone = [column for column in of_kind(columns, NOISES) if not column.label and len(signals) == 1]
    return _with(columns, {column: column.meaning.changed(label=signals[0].label) for column in lone})


def _laser(columns: list[Column], settings: Collection[str], of_several: bool) -> list[Column]:
    """One column gives the lattice laser's tuning. A single file's frequency that never changes may be anything's."""
    given, stated = {known.kind for known in map(laser_meaning, settings) if known}, {column.kind for column in columns}
    possible = {
        column: known
        for column, known in _possible(columns, LASER).items()
        if known.kind == "detuning"
        or column.header == WAVELENGTH
        or is_optical(optical_values(column, known.unit), known.unit)
    }
    references = [column for column in possible if possible[column].kind == "reference" and "reference" not in stated]
    scanned = any(column.quantities > 1 for column in of_kind(columns, SETTINGS))

    def is_tuning(column: Column) -> bool:
        if possible[column].kind != "detuning":
            wanted = column.quantities > 1 or of_several or column.header == WAVELENGTH or given & {*TUNINGS}
            return possible[column].kind in TUNINGS and bool(column.quantities and wanted)
        referred = references or "reference" in stated | given or reference_in(column.header)
        return bool(referred or (column.quantities > 1 and not scanned))  # and its reference is then asked for

    tunings = sorted(filter(is_tuning, possible), key=lambda c: (-c.quantities, possible[c].kind == "detuning"))
    chosen = tunings[:1] if stated.isdisjoint(TUNINGS) else []
    if "detuning" in stated | given | {possible[column].kind for column in chosen}:
        chosen += references[:1]
    return _with(columns, {column: possible[column] for column in chosen})


def _deviations(columns: list[Column], has_repeats: bool) -> list[Column]:
    """Beside a number of repeats, a standard deviation is their spread. Otherwise it is the error of its value."""
    if of_kind(columns, ("spread", "std")) and not of_kind(columns, ["repeats"]):
        possible = _possible(columns, ["repeats"])
        columns = _with(columns, {column: possible[column] for column in possible if _could_be_repeats(column)})
    kind = "spread" if has_repeats or of_kind(columns, ["repeats"]) else "err"
    return _with(columns, {column: column.meaning.changed(kind) for column in of_kind(columns, ["std"])})


def _could_be_repeats(column: Column) -> bool:
    return bool(column.values.min() >= 1 and column.values.max() > 1 and not (column.values % 1).any())

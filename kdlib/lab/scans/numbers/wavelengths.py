"""Each shot's wavelength in nm, from whichever column or setting gives the laser's tuning.

A scan of the depth does not need it, so a wavelength that is no number is only left missing.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ....messages import InputError, Message
from ...files.log import Log
from ..cells import MISSING, Cell, decimal_mark, is_quantity
from ..headers import ELSEWHERE, Meaning, laser_meaning
from ..laser import AGREEING_NM, FREQUENCY_UNITS, TUNINGS, WAVELENGTH, in_nanometres, reference_in
from ..meanings.columns import Column, of_kind, optical_values, rough_values
from ..meanings.proposal import Proposal

MOST_WRITTEN = 13  # characters in a number
LIKE_A_TUNING = r"wave ?(l|m|n)|lambda|λ|detun|freq|\b(nm|pm|[gt]hz)\b"
OF_SOMETHING_ELSE = rf"{ELSEWHERE}|trap|\b(rf|mw|microwave|rabi|position|size|width|radius|waist)\b"
STATE_A_REFERENCE = Message("state_a_reference", answer={"settings": {"reference_nm": ...}})


def with_wavelengths(frame: pd.DataFrame, proposal: Proposal, log: Log) -> pd.DataFrame:
    columns = of_kind(proposal.columns, TUNINGS)
    given = {known: value for key, value in proposal.settings.items() if (known := laser_meaning(key))}
    sources = [(f"column {c.title}", c.meaning, _numbers(c, proposal, log)) for c in columns]
    sources += [(f"the setting {m.spelt}", m, pd.Series(given[m], frame.index)) for m in given if m.kind in TUNINGS]
    if not sources:
        return frame
    first, *others = (_in_nanometres(*source, proposal, given, log) for source in sources)
    for (title, *_), other in zip(sources[1:], others, strict=True):
        if (abs(other - first) > AGREEING_NM).any():
            raise InputError("two_tunings", first=sources[0][0], second=title)
    if not columns:
        log.note("tuning_given", name=sources[0][1].spelt, value=given[sources[0][1]])
    if any(re.search(r"\bair\b", column.words) for column in of_kind(proposal.columns, ("wavelength", "reference"))):
        log.note("in_air", in_air=True)
    return frame.assign(**{WAVELENGTH: first})


def _in_nanometres(
    title: str, known: Meaning, values: pd.Series, proposal: Proposal, given: dict[Meaning, float | str], log: Log
) -> pd.Series:
    reference = None
    if known.kind == "detuning":
        reference = _reference(title, proposal, given, log)
        log.note("detuning_added", source=title, rising="frequency" if known.unit in FREQUENCY_UNITS else "wavelength")
    if known.unit in FREQUENCY_UNITS:
        log.note("frequency_converted", source=title)
    return pd.Series(in_nanometres(values, known.unit, reference), values.index)


def _numbers(column: Column, proposal: Proposal, log: Log) -> pd.Series:
    if column.kind == "detuning":  # whose size cannot tell 1,234 from 1.234
        written = [each for each in proposal.columns if each.name and each.kind != "shot"]
        cells = ((each.title, row, cell) for each in written for row, cell in each.cells.items())
        values = rough_values(column.cells, proposal.decimal or decimal_mark(cells, proposal.table.point_is_decimal))
    else:
        values = optical_values(column, column.meaning.unit)
        log.warnings += _single_precision(column, values.dropna())
    unreadable = values.isna() & ~column.cells.map(lambda cell: str(cell).lower() in MISSING)
    if column.kind == "detuning":  # its reference shows that it is wanted
        column.refuse(unreadable, "cell_not_a_number")
    log.note_each("wavelengths_missing", values.index[unreadable], column=column.title, word=column.row_word)
    return values


def _single_precision(column: Column, values: pd.Series) -> Iterator[str]:
    """A number that was stored in 32 bits has more digits in 64 than anyone would write, and they are wrong."""
    single = values.to_numpy(np.float32)
    if (single == values).all() and any(len(repr(value)) > MOST_WRITTEN for value in values.tolist()):
        step = 1e3 * in_nanometres(values.median(), column.meaning.unit) * np.median(np.spacing(single) / single)
        yield Message("single_precision", column=column.title, picometres=step)


def _reference(title: str, proposal: Proposal, given: dict[Meaning, float | str], log: Log) -> pd.Series:
    """In nm. It is stated by a setting, by a column, or in the detuning's header."""
    stated = [in_nanometres(value, known.unit) for known, value in given.items() if known.kind == "reference"]
    stated += [
        in_nanometres(_numbers(c, proposal, log), c.meaning.unit) for c in of_kind(proposal.columns, ["reference"])
    ]
    stated += filter(None, (reference_in(column.header) for column in of_kind(proposal.columns, ["detuning"])))
    if not stated:
        raise InputError("no_reference", source=title, remedy=STATE_A_REFERENCE)
    # A column may state it once, in its first row.
    first, *others = (pd.Series(each, proposal.columns[0].cells.index).ffill() for each in stated)
    if any((abs(other - first) > AGREEING_NM).any() for other in others):
        raise InputError("two_references", source=title)
    if first.nunique() == 1:
        log.note("reference_used", nanometres=first.max())
    return first


def refuse_misplaced_files(proposals: Sequence[Proposal]) -> None:
    """A folder's files are sorted by their numbers, without signs, which need not be the order of the values."""
    for key in (key for key in proposals[0].settings if laser_meaning(key)):
        given = [proposal.settings.get(key) for proposal in proposals]
        named = [_numbers_in(proposal.table.source).intersection(given) for proposal in proposals]
        wrong = [i for i, value in enumerate(given) if value not in named[i]]
        if all(named) and wrong:
            raise InputError(
                "files_misordered", source=proposals[wrong[0]].table.source, key=key, value=given[wrong[0]]
            )


def _numbers_in(name: str) -> set[float]:
    """A dash or an m before a number may be its sign, and a p within it the decimal point."""
    found = re.findall(r"([-m]?)(\d+(?:[.,p]\d+)?)", name)
    return {sign * float(re.sub("[,p]", ".", size)) for minus, size in found for sign in (1, -1 if minus else 1)}


def unused_tunings(proposals: Sequence[Proposal], shots: pd.DataFrame) -> Iterator[str]:
    """Warn of a column that seems to tune the laser and was not read, or its shots would be pooled in silence."""
    if WAVELENGTH in shots and shots[WAVELENGTH].nunique() > 1:
        return
    values: dict[str, set[Cell]] = {}
    for column in (column for proposal in proposals for column in proposal.columns if column.is_open):
        known, words = laser_meaning(column.header), column.words
        if (known and known.kind == "detuning") or (
            re.search(LIKE_A_TUNING, words) and not re.search(OF_SOMETHING_ELSE, words)
        ):
            values.setdefault(column.header, set()).update(filter(is_quantity, column.cells))
    for header in (header for header in values if len(values[header]) > 1):
        known = laser_meaning(header)
        remedy = STATE_A_REFERENCE if known and known.kind == "detuning" else Message("name_the_tuning")
        yield Message("unused_tuning", column=header, remedy=remedy)

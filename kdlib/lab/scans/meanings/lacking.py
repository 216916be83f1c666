"""The settings that a table needs and no column gives. A guess would decide the depth, so each is asked for."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ....messages import Message
from ..headers import Meaning, meaning, with_implied_times
from ..settings import stated_in_remarks
from .columns import Column

MOST_SIDE_NOTES = 50  # rows in which to look for them


class Lack(NamedTuple):
    """A key of the `settings` of `read_scan`, why it is needed, and a guess at its value, or dots for none."""

    key: str
    reason: str
    guess: Any = ...


def lacking_settings(
    meanings: Mapping[Column, Meaning], settings: Mapping[str, Any], remarks: Sequence[str]
) -> Iterator[Lack]:
    """Yield what is lacking, if the columns have these `meanings`, beside the `settings` and the table's `remarks`."""
    kinds = {known.kind for known in meanings.values()}
    if "spread" in kinds and "repeats" not in kinds and float(settings.get("repeats", 0)) < 2:
        yield Lack("repeats", Message("repeats_needed"))
    given = {*settings, *(known.name for known in meanings.values())}
    unused = [column.cells[:MOST_SIDE_NOTES].astype(str) for column in meanings if column.is_open]
    for words, key, value in stated_in_remarks([*remarks, *map(" ".join, zip(*unused, strict=True))]):
        name = (meaning(key) or Meaning(key)).name
        if name not in {*with_implied_times(given), "power"} and (name, value) != ("pulses", 1):
            given.add(name)
            yield Lack(key, Message("stated_in_a_remark", words=words), value)
    if "period_us" in given and "pulse_us" not in with_implied_times(given):
        is_scanned = any(known.name == "period_us" and column.quantities > 1 for column, known in meanings.items())
        yield Lack("duty_cycle" if is_scanned else "pulse_us", Message("period_without_pulse_length"))
    if given & {"gap_us", "period_us"} and "pulses" not in given:
        yield Lack("pulses", Message("train_without_pulses"))

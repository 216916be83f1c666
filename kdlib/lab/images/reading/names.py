"""The numbers in the names of files."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from pathlib import PurePosixPath

from ....messages import InputError
from ...files.sources import NUMBER, number_in_name
from ...scans.headers import ELSEWHERE, POWER_UNITS, SETTINGS, TIME_UNITS, Meaning, meaning, split_unit
from ...scans.laser import WAVELENGTH

OTHER_TIMES = rf"{ELSEWHERE}|\b(hold|wait|delay|ramp|load|exp|(trap|rep|cycle) period)\b"


def numbers_at(pattern: str, names: Sequence[str]) -> list[float]:
    """Return the number that stands for {} in each name. If it fits in several places, take the one that varies.

    >>> numbers_at("_{}", ["rb_87_2p5.tif", "rb_87_10.tif"])
    [2.5, 10.0]
    """
    before, _, after = map(re.escape, pattern.partition("{}"))
    found = [[float(number_in_name(text)) for text in re.findall(before + NUMBER + after, name)] for name in names]
    for name, numbers in zip(names, found, strict=True):
        if not numbers:
            raise InputError("no_number_in_name", name=name, pattern=pattern)
    places = list(zip(*found, strict=False))
    varying = {place for place in places if len(set(place)) > 1} or set(places)
    if len(varying) > 1 or len(set(map(len, found))) > 1:
        raise InputError("several_numbers_in_name", pattern=pattern, name=max(names, key=len))
    return list(varying.pop())


def likely_pattern(names: Sequence[str]) -> str:
    """Return a pattern that gives every name a number of its own, or "" if there is none.

    >>> likely_pattern(["rb87_scan01.h5", "rb87_scan02.h5"])
    '_scan{}'
    """
    parts = re.split(NUMBER, PurePosixPath(names[0]).stem)
    for before, after in zip(parts[:-1:2], parts[2::2], strict=True):
        for pattern in (f"{before[-8:]}{{}}", f"{before[-8:]}{{}}{after[:2]}"):
            with suppress(ValueError):
                if len(set(numbers_at(pattern, names))) == len(names):
                    return pattern
    return ""


def settings_in(names: Sequence[str]) -> dict[str, list[float]]:
    """Return the settings that every name states once, with times in microseconds.

    >>> settings_in(["tof20ms_500ns_01.tif", "tof20ms_1p5us_02.tif"])
    {'pulse_us': [0.5, 1.5]}
    """
    stated = [list(_stated(name)) for name in names]
    settings = {}
    for setting in (each for each in SETTINGS if each != "duty_cycle"):  # a name does not say if that is in percent
        found = [[(known, number, sure) for known, number, sure in each if known.name == setting] for each in stated]
        if all(len(each) == 1 for each in found):
            meanings, numbers, named = zip(*(each[0] for each in found), strict=True)
            values = [float(n.scaleb(TIME_UNITS.get(m.unit, 0))) for m, n in zip(meanings, numbers, strict=True)]
            one_unit = setting != "power" or len(set(meanings)) == 1  # a power is never converted
            # In kd_12_5us, the 5 may be a decimal. And a power that never changes need not be the lattice's.
            decimals = all(re.search(r"\d_\d[^\W\d_]", name) for name in names) and len(set(values)) < len(values)
            if one_unit and not decimals and (len(set(values)) > 1 or (all(named) and setting != "power")):
                settings[setting] = values
    nanometres = [re.findall(f"{NUMBER}_?nm", name) for name in names]
    if all(len(each) == 1 for each in nanometres):
        settings[WAVELENGTH] = [float(number_in_name(text)) for (text,) in nanometres]
    return settings


def _stated(name: str) -> Iterator[tuple[Meaning, Decimal, bool]]:
    """Yield what a number seems to be, its value, and whether a word says so, as opposed to a unit alone."""
    parts, claimed = re.split(NUMBER, name), ""
    for before, number, after in zip(parts[:-1:2], parts[1::2], parts[2::2], strict=True):
        words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", before).lower())
        words = words[1:] if words[:1] == [claimed] else words  # in 4pulses_01, the word belongs to the 4
        following = re.match(r"[_ ]?([^\W\d_]*)", after)[1]  # type: ignore[index]
        unit = split_unit(following)[1] if len(following) < 5 else ""
        claimed = following.lower() if re.match("(?i)pulses|kicks", after) else ""
        headers = [claimed] if claimed else []
        headers += [f"{' '.join(words[-count:])} {unit}" for count in (3, 2, 1) if words[-count:] != ["n"]]
        if re.search(OTHER_TIMES, " ".join(words[-2:])):
            continue
        if known := next((each for each in map(meaning, headers) if each and each.name in SETTINGS), None):
            yield known, number_in_name(number), True
        elif unit in TIME_UNITS or unit in POWER_UNITS:
            yield Meaning("pulse_us" if unit in TIME_UNITS else "power", unit), number_in_name(number), False

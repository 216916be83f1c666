"""The numbers in the names of files."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

from ...headers import ELSEWHERE, POWER_UNITS, SETTINGS, TIME_UNITS, Meaning, meaning, split_unit

# 12, 12.5, 12p5 or 1.25e-05. In a date such as 2024.1.10, the points are not decimal.
NUMBER = r"(?<!\d)((?<!\d[.,p])\d+(?:[.,p]\d+)?(?:e[-+]\d\d?)?(?![.,p]?\d)|\d+(?!\d))"
OTHER_TIMES = rf"{ELSEWHERE}|\b(hold|wait|delay|ramp|load|exp)\b"


def _value(text: str) -> Decimal:
    return Decimal(re.sub("[,p]", ".", text))


def by_number(name: str) -> list[Decimal | str]:
    """A key that sorts names by their numbers.

    >>> sorted(["t10us", "t1p5us", "t2us", "t1p25us"], key=by_number)
    ['t1p25us', 't1p5us', 't2us', 't10us']
    """
    return [_value(part) if i % 2 else part.casefold() for i, part in enumerate(re.split(NUMBER, name))]


def numbers_at(pattern: str, names: Sequence[str]) -> list[float]:
    """Return the number that stands for {} in each name. If it fits in several places, take the one that varies.

    >>> numbers_at("_{}", ["rb_87_2p5.tif", "rb_87_10.tif"])
    [2.5, 10.0]
    """
    before, _, after = map(re.escape, pattern.partition("{}"))
    found = [[float(_value(text)) for text in re.findall(before + NUMBER + after, name)] for name in names]
    for name, numbers in zip(names, found, strict=True):
        if not numbers:
            raise ValueError(f"The name {name!r} has no number at {pattern!r}.")
    places = list(zip(*found, strict=False))
    varying = {place for place in places if len(set(place)) > 1} or set(places)
    if len(varying) > 1 or len(set(map(len, found))) > 1:
        raise ValueError(f"{pattern!r} fits several numbers in {max(names, key=len)!r}. Add the letters beside one.")
    return list(varying.pop())


def settings_in(names: Sequence[str]) -> dict[str, list[float]]:
    """Return the settings that every name states once, with times in microseconds.

    >>> settings_in(["tof20ms_500ns_01.tif", "tof20ms_1p5us_02.tif"])
    {'pulse_us': [0.5, 1.5]}
    """
    stated = [list(_stated(name)) for name in names]
    settings = {}
    for setting in SETTINGS:
        found = [[(known, number, sure) for known, number, sure in each if known.name == setting] for each in stated]
        if all(len(each) == 1 for each in found):
            meanings, numbers, named = zip(*(each[0] for each in found), strict=True)
            values = [float(n.scaleb(TIME_UNITS.get(m.unit, 0))) for m, n in zip(meanings, numbers, strict=True)]
            one_unit = setting != "power" or len(set(meanings)) == 1  # a power is never converted
            if one_unit and (all(named) or len(set(values)) > 1):
                settings[setting] = values
    return settings


def _stated(name: str) -> Iterator[tuple[Meaning, Decimal, bool]]:
    """Yield what a number seems to be, its value, and whether a word says so, as opposed to a unit alone."""
    parts = re.split(NUMBER, name)
    for before, number, after in zip(parts[:-1:2], parts[1::2], parts[2::2], strict=True):
        words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", before).lower())
        following = re.match(r"[_ ]?([^\W\d_]*)", after)[1]  # type: ignore[index]
        unit = split_unit(following)[1] if len(following) < 5 else ""
        headers = [following] * following.lower().startswith(("pulses", "kicks"))
        headers += [f"{' '.join(words[-count:])} {unit}" for count in (3, 2, 1) if words[-count:] != ["n"]]
        if re.search(OTHER_TIMES, " ".join(words[-2:])) and not re.match("puls|gap|power", words[-1]):
            continue
        if known := next((each for each in map(meaning, headers) if each and each.name in SETTINGS), None):
            yield known, _value(number), True
        elif unit in TIME_UNITS or unit in POWER_UNITS:
            yield Meaning("pulse_us" if unit in TIME_UNITS else "power", unit), _value(number), False

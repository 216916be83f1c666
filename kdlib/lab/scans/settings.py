"""What is the same in every shot of a file, and so is given beside it."""

import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from ...checks import scalar
from ...messages import InputError, Message
from .cells import as_label
from .headers import SETTINGS, TIME_UNITS, laser_meaning, meaning, order_in, signed
from .laser import is_optical

Settings = Mapping[str, float | str]  # by plain name, with times in µs, an order as its label, and the laser's as spelt
MOST_PULSES = 1e9  # far past any train, and still exact as a whole number


def is_setting(key: str) -> bool:
    """Whether a `key` of the `settings` argument gives a value. Any other names a column by which to choose rows."""
    known = meaning(key)
    return key in ("order", "repeats") or bool(laser_meaning(key) or (known and known.name in SETTINGS))


def for_each_file(settings: Any, files: int) -> tuple[list[dict[str, float | str]], list[dict[str, object]]]:
    """Check the `settings` argument, and return each file's settings and its choices of rows.

    A list has one value a file, with None where the file has its own.
    """
    if settings is not None and not isinstance(settings, Mapping):
        raise InputError("settings_not_a_dict", value=settings)
    each: list[dict[str, float | str]] = [{} for _ in range(files)]
    choices: list[dict[str, object]] = [{} for _ in range(files)]
    for key, given in (settings or {}).items():
        values = list(given) if np.iterable(given) and not isinstance(given, str) else [given] * files
        if len(values) != files:
            raise InputError("setting_miscounted", key=key, count=len(values), files=files)
        for checked, chosen, value in zip(each, choices, values, strict=True):
            if value is not None and not is_setting(str(key)):
                chosen[str(key)] = value
            elif value is not None:
                name, number = _checked(str(key), value)
                if checked.setdefault(name, number) != number:
                    raise InputError("setting_given_twice", name=name)
    return each, choices


def _checked(key: str, value: Any) -> tuple[str, float | str]:
    if value is ...:
        raise InputError("setting_is_dots", key=key)
    if key == "order":
        label = order_in(as_label(value))
        if not label or label.endswith("hk"):
            raise InputError("not_an_order", value=value)
        return key, signed(label)
    if laser := laser_meaning(key):
        number = scalar(Message("setting", key=key), value, -np.inf)
        if laser.kind != "detuning" and not is_optical([number], laser.unit):
            raise InputError("setting_not_optical", key=key, value=number)
        return laser.spelt, number
    name, unit = meaning(key) or (key, "")
    whole = name in ("pulses", "repeats")
    least, most = {"repeats": 1, "power": -np.inf}.get(name, 0), MOST_PULSES if whole else np.inf
    if name == "duty_cycle":
        return name, scalar(Message("setting", key=key), value, 0, 100 if unit else 1) / (100 if unit else 1)
    number = scalar(Message("setting", key=key), value, least, most, whole=whole)
    return name, float(Decimal(str(number)).scaleb(TIME_UNITS.get(unit, 0)))


def stated_in_remarks(remarks: Iterable[str]) -> Iterator[tuple[str, str, float]]:
    """Yield what the text around a table seems to say of the pulses: the words, a name for `settings`, and a value.

    >>> list(stated_in_remarks(["double pulse, gap = 0.2 ms"]))
    [('double pulse', 'pulses', 2), ('gap 0.2 ms', 'gap_ms', 0.2)]
    """
    for remark in (remark[:200] for remark in remarks):
        for counted in re.finditer(
            r"(?<![\w.])(?:(\d+)[ -](?:pulses?|kicks)|(?:double|two)[ -]pulses?)\b", remark, re.I
        ):
            yield counted[0], "pulses", int(counted[1] or 2)
        for key, number, unit in re.findall(r"([^\d,;:=#]+)[:= ]+(\d+\.?\d*(?:e-?\d{1,2})?) ?(\S?s\b)?", remark):
            spelt_out = re.sub(r"(?i)^ *n_?p *$", "pulses", key)
            known = meaning(f"{spelt_out} {unit}") if re.search("(?i)puls|kick|gap", spelt_out) else None
            if known and known.name in SETTINGS:
                value = int(number) if number.isdigit() else float(number)
                yield f"{key.strip()} {number} {unit}".strip(), known.spelt, value

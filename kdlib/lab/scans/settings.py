"""What is the same in every shot of a file, and so is given beside it."""

import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from ...checks import scalar
from .cells import as_label
from .headers import SETTINGS, TIME_UNITS, laser_meaning, meaning, order_in, signed
from .laser import is_optical

Settings = Mapping[str, float | str]  # by plain name, with times in µs, an order as its label, and the laser's as spelt
MOST_PULSES = 1e9  # far past any train, and still exact as a whole number


def for_each_file(settings: Any, files: int) -> list[dict[str, float | str]]:
    """Check the `settings` argument. A list has one value a file, with None where the file has its own."""
    if settings is not None and not isinstance(settings, Mapping):
        raise ValueError(f"settings must be a dict such as {{'pulse_us': 12.5}}; got {settings!r:.60}")
    each: list[dict[str, float | str]] = [{} for _ in range(files)]
    for key, given in (settings or {}).items():
        values = list(given) if np.iterable(given) and not isinstance(given, str) else [given] * files
        if len(values) != files:
            raise ValueError(
                f"The setting {key} must be one number, or one for each file; got {len(values)} for {files}."
            )
        for checked, value in zip(each, values, strict=True):
            if value is not None:
                name, number = _checked(str(key), value)
                if checked.setdefault(name, number) != number:
                    raise ValueError(f"The settings give {name} twice. Give it once.")
    return each


def _checked(key: str, value: Any) -> tuple[str, float | str]:
    if value is ...:
        raise ValueError(f"The setting {key} needs a number in place of the dots.")
    if key == "order":
        label = order_in(as_label(value))
        if not label or label.endswith("hk"):
            raise ValueError(f"An order must be a whole number, or like 'abs1' for ±1 summed; got {value!r:.40}.")
        return key, signed(label)
    if laser := laser_meaning(key):
        number = scalar(f"the setting {key}", value, -np.inf)
        if laser.kind != "detuning" and not is_optical([number], laser.unit):
            raise ValueError(f"The setting {key} must be that of a laser; got {number:.12g}. Check its unit.")
        return laser.spelt, number
    known = meaning(key)
    if key != "repeats" and not (known and known.name in SETTINGS):
        raise ValueError(
            "A setting must be pulses, pulse_us, gap_us (or in _ns, _ms or _s), power, repeats or order, or the "
            f"laser's wavelength_nm, frequency_THz, detuning_GHz or reference_nm; got {key!r}."
        )
    name, unit = known or (key, "")
    whole = name in ("pulses", "repeats")
    number = scalar(f"the setting {key}", value, int(name == "repeats"), MOST_PULSES if whole else np.inf, whole=whole)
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
                yield (
                    f"{key.strip()} {number} {unit}".strip(),
                    known.spelt,
                    (int if number.isdigit() else float)(number),
                )

"""The comment lines of a saved scan, which hold its notes, its warnings and its fields.

Format 2 has a line such as "# kdlib.common_share: 0.077" for each field. Earlier files had them only in the
sentences of their notes, which are recognised here and nowhere else.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import zip_longest
from typing import Any

from ...messages import InputError, Message, as_message

FORMAT_VERSION = 2
MARKS = NOTE_MARK, WARNING_MARK, FIELD_MARK = "# note: ", "# warning: ", "# kdlib."
DEFAULTS: dict[str, Any] = {"common_share": 0.0, "in_air": False, "from_images": False, "plan": {}}
RECOUNTS = "box_nonlinearity", "saturation_nonlinearity"
DEFAULTS |= dict.fromkeys(RECOUNTS, 0.0)
TELLS_OF = {"common_noise": "common_share", "in_air": "in_air", "counted": "from_images", "simulated": "plan"}
TELLS_OF |= {"box_size_matters": "box_nonlinearity", "saturation_not_given": "saturation_nonlinearity"}

OLD_COMMON_SHARE = r"Of the variance in each order, (\d\d?(?:\.\d+)?)% is common to all the shots\."
OLD_ORIGIN = r"Simulated data for (.+) at spacing (\S+) nm: depth \S+ E_R, width (\S+), beta (\S+)\.(?: .*)?"
OLD_IN_AIR, OLD_COUNTED, OLD_PLAN = "The wavelengths are in air, by their header.", "Summed one box", "Planned with "


def comment_lines(notes: Sequence[str], warnings: Sequence[str], fields: Mapping[str, Any]) -> str:
    """Return the `notes`, the `warnings` and the `fields` as the lines that go above the table."""
    values = {name: float(value) for name, value in fields.items() if value and name != "plan"}
    named: dict[str, Any] = values | {f"plan.{name}": value for name, value in fields["plan"].items()}
    for name, said in (("notes", notes), ("warnings", warnings)):
        codes = [as_message(each).code for each in said]
        named |= {name: " ".join(codes)} if set(codes) - {"uncoded"} else {}
    if named or fields_in(notes) != DEFAULTS:
        named = {"format": FORMAT_VERSION} | named
    lines = [NOTE_MARK + note for note in notes] + [WARNING_MARK + warning for warning in warnings]
    lines += [f"{FIELD_MARK}{name}: {value}" for name, value in named.items()]
    plain = ("".join(c if c.isprintable() else " " for c in line).replace('"', "'") for line in lines)
    # A spreadsheet splits comment lines too, and would run a piece that starts like a formula.
    return "".join(re.sub(r"([,;] *)(?=[-=+@])", r"\1'", line) + "\n" for line in plain)


def read_comment_lines(text: str) -> tuple[list[str], list[str], dict[str, Any]]:
    """Return the notes, the warnings and the fields in the `text` of a file."""
    notes, warnings = (re.findall(f"^{mark}(.*)", text, re.MULTILINE) for mark in (NOTE_MARK, WARNING_MARK))
    lines = re.findall(rf"^{re.escape(FIELD_MARK)}([\w.]+): (.*)", text, re.MULTILINE)
    named = {name: value.rstrip(",;\t ") for name, value in lines}  # a spreadsheet pads its rows
    if not named:
        return notes, warnings, fields_in(notes)
    if named.get("format", str(FORMAT_VERSION)) != str(FORMAT_VERSION):
        raise InputError("newer_scan_file", version=named["format"])
    fields = DEFAULTS | {name: _number(named[name]) for name in DEFAULTS if name in named}
    fields["plan"] = _plan((name.removeprefix("plan."), named[name]) for name in named if name.startswith("plan."))
    for name in (name for name in DEFAULTS if isinstance(fields[name], str)):
        raise InputError("damaged_scan_field", name=name, value=fields[name])
    return _coded(notes, named.get("notes", ""), fields), _coded(warnings, named.get("warnings", ""), fields), fields


def fields_in(notes: Iterable[str]) -> dict[str, Any]:
    """Return the fields that `notes` tell of: by their codes, or by their words if an earlier release wrote them."""
    messages, fields = list(map(as_message, notes)), dict(DEFAULTS)
    old = [str(note) for note in messages if note.code == "uncoded"]
    text = " ".join(old)
    fields["common_share"] = max(map(float, re.findall(OLD_COMMON_SHARE, text)), default=0) / 100
    fields["in_air"], fields["from_images"] = OLD_IN_AIR in text, OLD_COUNTED in text
    if origin := next(filter(None, (re.fullmatch(OLD_ORIGIN, note) for note in old)), None):
        words = next((note.removeprefix(OLD_PLAN).split() for note in old if note.startswith(OLD_PLAN)), [])
        stated = zip(("atom", "spacing_nm", "width", "beta"), origin.groups(), strict=True)
        fields["plan"] = _plan([*stated, *zip_longest(words[::2], words[1::2], fillvalue="")])
    told = ((TELLS_OF[note.code], note.fields) for note in messages if note.code in TELLS_OF)
    return fields | {name: its_fields[name] for name, its_fields in told if name in its_fields}


def _coded(texts: list[str], listed: str, fields: Mapping[str, Any]) -> list[str]:
    """If a line has since been added or deleted, the codes no longer say which is which."""
    if len(codes := listed.split()) != len(texts):
        return texts
    told = ({TELLS_OF[code]: fields[TELLS_OF[code]]} if code in TELLS_OF else {} for code in codes)
    return list(map(Message.saved, texts, codes, told))


def _plan(pairs: Iterable[tuple[str, str]]) -> dict[str, float | str]:
    return {name: text if name == "atom" else _number(text) for name, text in pairs}


def _number(text: str) -> float | str:
    """Anything else is passed on, to be refused where it is needed."""
    with suppress(ValueError):
        if math.isfinite(float(text)):
            return float(text)
    return text

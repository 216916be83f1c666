"""The comment lines of a saved scan, which hold its notes, its warnings and its fields.

Each field has a line such as "# kdlib.common_share: 0.077". What a spreadsheet would misread is escaped as in a URL,
except in format 2. For earlier files, see `migrations`.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import quote, unquote

from ...messages import InputError, Message, as_message
from ...output.saving import Kind
from . import migrations

FORMAT_VERSION = 3
MARKS = NOTE_MARK, WARNING_MARK, FIELD_MARK = "# note: ", "# warning: ", "# kdlib."
DEFAULTS: dict[str, Any] = {"common_share": 0.0, "in_air": False, "from_images": False, "plan": {}}
RECOUNTS = "box_nonlinearity", "saturation_nonlinearity"
DEFAULTS |= dict.fromkeys(RECOUNTS, 0.0) | {"lattice": {}, "power_unit": ""}
GROUPS, WORDS = ("plan", "lattice"), ("atom", "power_unit")  # those with a line for each entry; those that are text
TELLS_OF = {"common_noise": "common_share", "in_air": "in_air", "counted": "from_images", "simulated": "plan"}
TELLS_OF |= {"box_size_matters": "box_nonlinearity", "saturation_not_given": "saturation_nonlinearity"}
TELLS_OF |= {"power_unit": "power_unit"}
# A spreadsheet splits comment lines too. A quotation mark could swallow rows, and a piece could run as a formula.
ESCAPED = re.compile(r'["\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]|[,;](?= *[-=+@])|%(?=[\da-fA-F]{2})')


def _is_counted(data: bytes) -> bool:
    with suppress(InputError):  # it is damaged, or of a later release
        return bool(read_comment_lines(data.decode(errors="replace"))[2]["from_images"])
    return False


SCAN = Kind("a_saved_scan", re.compile(rb"^# kdlib\.format: ", re.MULTILINE).search)
COUNTED_SCAN = Kind("a_counted_scan", _is_counted)  # and not an archive, which no one count would make again


def comment_lines(notes: Sequence[str], warnings: Sequence[str], fields: Mapping[str, Any]) -> str:
    """Return the `notes`, the `warnings` and the `fields` as the lines that go above the table."""
    named: dict[str, Any] = {"format": FORMAT_VERSION}
    named |= {name: x if name in WORDS else float(x) for name, x in fields.items() if x and name not in GROUPS}
    named |= {f"{group}.{name}": value for group in GROUPS for name, value in fields[group].items()}
    for name, said in (("notes", notes), ("warnings", warnings)):
        codes = [as_message(each).code for each in said]
        named |= {name: " ".join(codes)} if set(codes) - {"uncoded"} else {}
    lines = [NOTE_MARK + note for note in notes] + [WARNING_MARK + warning for warning in warnings]
    lines += [f"{FIELD_MARK}{name}: {value}" for name, value in named.items()]
    return "".join(ESCAPED.sub(lambda found: quote(found[0], errors="surrogatepass"), line) + "\n" for line in lines)


def read_comment_lines(text: str) -> tuple[list[str], list[str], dict[str, Any]]:
    """Return the notes, the warnings and the fields in the `text` of a file."""
    notes, warnings = (re.findall(f"^{mark}(.*)", text, re.MULTILINE) for mark in (NOTE_MARK, WARNING_MARK))
    lines = re.findall(rf"^{re.escape(FIELD_MARK)}([\w.]+): (.*)", text, re.MULTILINE)
    named = {name: value.rstrip(",;\t ") for name, value in lines}  # a spreadsheet pads its rows
    if not named:
        notes, fields = migrated(notes)
        return notes, warnings, fields
    if (version := named.get("format", "2")) == str(FORMAT_VERSION):
        notes, warnings = ([unquote(text, errors="surrogatepass") for text in each] for each in (notes, warnings))
        named = {name: unquote(value) for name, value in named.items()}
    elif version != "2":
        raise InputError("newer_scan_file", version=version)
    fields = _fields(migrations.power_unit(notes) | named) | (
        {"from_images": False} if migrations.is_joined(notes) else {}
    )
    note_codes, warning_codes = (named.get(name, "").split() for name in ("notes", "warnings"))
    return _coded(notes, note_codes, fields), _coded(warnings, warning_codes, fields), fields


def migrated(notes: list[str]) -> tuple[list[str], dict[str, Any]]:
    """Return the `notes` of a scan that was saved with no fields, and the fields that they tell of."""
    codes, named = migrations.codes_and_fields(notes)
    fields = _fields(migrations.power_unit(notes) | named)
    return _coded(notes, codes, fields), fields


def fields_in(notes: Iterable[str]) -> dict[str, Any]:
    """Return the fields that `notes` carry."""
    told = ((TELLS_OF[note.code], note.fields) for note in map(as_message, notes) if note.code in TELLS_OF)
    return DEFAULTS | {name: its_fields[name] for name, its_fields in told if name in its_fields}


def _fields(named: Mapping[str, Any]) -> dict[str, Any]:
    fields: dict[str, Any] = DEFAULTS | {group: {} for group in GROUPS}
    for key, text in named.items():
        group, _, name = key.rpartition(".")
        value = text if name in WORDS else _number(text)
        if group in GROUPS or key in DEFAULTS:
            if isinstance(value, str) and name not in WORDS and group != "plan":  # a plan is checked when it is used
                raise InputError("damaged_scan_field", name=key, value=value)
            (fields[group] if group else fields)[name] = value
    return fields


def _coded(texts: list[str], codes: list[str], fields: Mapping[str, Any]) -> list[str]:
    """If a line has since been added or deleted, the codes no longer say which is which."""
    if len(codes) != len(texts):
        return texts
    told = ({TELLS_OF[code]: fields[TELLS_OF[code]]} if code in TELLS_OF else {} for code in codes)
    return list(map(Message.saved, texts, codes, told))


def _number(text: str) -> float | str:
    """Anything else is passed on, to be refused where it is needed."""
    with suppress(ValueError):
        if math.isfinite(float(text)):
            return float(text)
    return text

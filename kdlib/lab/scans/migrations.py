"""What the scans of earlier releases say only in the sentences of their notes. It is read here, as they are opened."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

# By their codes, the notes of kdlib 0.1 and 0.2 that held data.
SENTENCES = {
    "common_noise": r"Of the variance in each order, (\d\d?(?:\.\d+)?)% is common to all the shots\.",
    "in_air": r"The wavelengths are in air, by their header\.",
    "counted": r"^Summed one box",
    "simulated": r"^Simulated data for (.+) at spacing (\S+) nm: depth \S+ E_R, width (\S+), beta (\S+)\.(?: |$)",
}
POWER_UNIT = r"The depth is given per (\S+) of "
PLANNED = "Planned with "
OF_ONE_FILE = r".+: (Each order was summed over its region|Of the variance in each order)"


def codes_and_fields(notes: Sequence[str]) -> tuple[list[str], dict[str, Any]]:
    """Return the code of each of the `notes` of kdlib 0.1 or 0.2, and the fields that they tell of, as if saved."""
    found = {code: [each for note in notes if (each := re.search(words, note))] for code, words in SENTENCES.items()}
    fields: dict[str, Any] = {"in_air": bool(found["in_air"]), "from_images": bool(found["counted"])}
    fields["common_share"] = max((float(each[1]) for each in found["common_noise"]), default=0) / 100
    for origin in found["simulated"][:1]:
        words = next((note.removeprefix(PLANNED).split() for note in notes if note.startswith(PLANNED)), [])
        stated = dict(zip(("atom", "spacing_nm", "width", "beta"), origin.groups(), strict=True))
        stated |= zip_longest(words[::2], words[1::2], fillvalue="")
        fields |= {f"plan.{name}": text for name, text in stated.items()}
    codes = {each.string: code for code in found for each in found[code]}
    return [codes.get(note, "uncoded") for note in notes], fields


def power_unit(notes: Sequence[str]) -> dict[str, str]:
    """Return that field, which up to kdlib 0.3 only one of the `notes` held."""
    return next(({"power_unit": found[1]} for note in notes if (found := re.match(POWER_UNIT, note))), {})


def is_joined(notes: Sequence[str]) -> bool:
    """Whether the `notes` tell of counts file by file. kdlib 0.3 saved such an archive as if it were one count."""
    return any(re.match(OF_ONE_FILE, note) for note in notes)

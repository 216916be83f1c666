"""What the header of a column in a scan means."""

import re
import unicodedata
from difflib import get_close_matches
from typing import NamedTuple

SETTINGS = ("pulses", "pulse_us", "gap_us", "power")
NAMES = "pulses, pulse_us, gap_us, power, p_0, p_p1, p_m1, p_abs1, n_0 or err_0"
TIME_UNITS = {"ns": -3, "us": 0, "ms": 3, "s": 6}  # powers of ten to microseconds
POWER_UNITS = {"w": "W", "mw": "mW", "uw": "µW", "v": "V", "mv": "mV", "%": "%"}
UNITS = {*TIME_UNITS, *POWER_UNITS}

# A header is reduced to lower-case ASCII words by these substitutions, in order.
_SPELLINGS = {
    r"[−‐‒–—]": "-",
    r"±|\+/?-|\|(?=\d+\|)": " abs",
    r"τ": "tau",
    r"σ|δ": "err ",
    r"%|\bper ?cent(age)?\b": " % ",
    r"(?<=[a-z])-(?=[a-z])|[\s_()\[\]{}/,.:#$\\|\"']+": " ",
    # Micro is the only prefix outside ASCII, so whatever a code page made of it is still micro.
    r"(micro|mu ?|(?:[^ -~]|\?)+(?:14|1⁄4)?)(?=(s|secs?|seconds?|w)\b)": " u",
    r"\b(n|m|u|)(?:ano|illi)?sec(ond)?s?\b": r"\1s",
    r" (in|a ?u|arb( units?| u)?|- *$)(?= |$)|(?<=\d) +(counts?|atoms|fraction)\b": "",
}
_STEMS = {
    "pulses": r"n|(n|no|num|number)?(of)?(pulses|kicks)n?|(n|num)pulse|(n|pulses?)(number|num|no|count)n?",
    "pulse_us": r"(lattice|kd)?(pulse|on)?(t|tau|time|duration)?|(t|tau|time)(p|on|pulse)"
    r"|pulse(length|len|width)",
    "gap_us": r"(t|pulse)?(gap|off)(time|duration|length)?",
    "power": r"(lattice|laser|beam|relative)?(power|intensity)",
}
_KIND = r"(?:(?P<p>p|pop|population|prob|probability|f|frac|fraction)|(?P<n>n|counts?|atoms)) ?(?:order )?"
_ORDER = r"(?P<sign>\+|-(?! ?0)|p|m|plus|minus|abs|pm)? ?(?P<k>0|[1-9]\d{0,2})"
_ERROR = r"(?:err|error|sigma|std|sd|sem|unc|uncertainty)"
_HARMLESS = r"\b(ignored?|tof|flight|expansion|exposure|imag\w+|probe|mot|\w*stamp|temp(erature)?|[num]k)\b"
_SIGNS = {"+": "p", "p": "p", "plus": "p", "-": "m", "m": "m", "minus": "m", "abs": "abs", "pm": "abs"}


class Meaning(NamedTuple):
    """A plain column name, and the unit that the header gives ("" for none)."""

    name: str
    unit: str = ""


def order_label(k: int) -> str:
    """Spell an order as it appears in column names.

    >>> [order_label(k) for k in (-1, 0, 2)]
    ['m1', '0', 'p2']
    """
    return "0" if k == 0 else f"{'p' if k > 0 else 'm'}{abs(k)}"


def orders_of(name: str) -> tuple[int, ...]:
    """The orders summed in a plain signal column."""
    label = name.partition("_")[2]
    k = int(label.lstrip("pmabs"))
    return (-k, k) if label.startswith("abs") else (-k,) if label.startswith("m") else (k,)


def split_unit(header: str) -> tuple[str, str]:
    """Reduce a header to plain words and its unit.

    >>> split_unit("Pulse-Length [µsec]")
    ('pulse length', 'us')
    """
    text = unicodedata.normalize("NFKC", header[:100]).casefold()
    for pattern, plain in _SPELLINGS.items():
        text = re.sub(pattern, plain, text)
    words = text.split()
    unit = words[-1] if words and words[-1] in UNITS else ""
    return " ".join(word for word in words if word != unit), unit


def meaning(header: str) -> Meaning | None:
    """Read one header alone. An order without a sign stays so (``p_1``) until its neighbours settle it.

    >>> meaning("time [ms]"), meaning("P−1 (%)"), meaning("camera")
    (Meaning(name='pulse_us', unit='ms'), Meaning(name='p_m1', unit='%'), None)
    """
    words, unit = split_unit(header)
    stem = words.replace(" ", "")
    for name, pattern in _STEMS.items():
        units = TIME_UNITS if name.endswith("_us") else ["", *POWER_UNITS] if name == "power" else [""]
        if stem and unit in units and re.fullmatch(pattern, stem):
            return Meaning(name, unit)
    if stem == "p" and unit.endswith("w"):
        return Meaning("power", unit)
    if unit not in ("", "%"):
        return None
    if re.fullmatch(_ERROR, words):
        return Meaning("err", unit)
    forms = (_KIND + _ORDER, f"(?:{_ERROR}|d) ?(?:{_KIND})?{_ORDER}", f"{_KIND}{_ORDER} ?{_ERROR}")
    # In err_p1 the p is a sign, so that reading goes before "the error of P1".
    for form in (f"{_ERROR} (?P<sign>p)(?P<k>[1-9][0-9]?)", *forms):
        if match := re.fullmatch(form, words):
            kind = "err" if form != forms[0] else "p" if match["p"] else "n"
            sign = "" if match["k"] == "0" else _SIGNS.get(match["sign"], "")
            return Meaning(f"{kind}_{sign}{match['k']}", unit)
    return None


def meanings(headers: list[str]) -> dict[int, Meaning]:
    """Read a row of headers together: the meaning at each position that has one."""
    found = {i: known for i, header in enumerate(headers) if (known := meaning(header))}
    labels = {known.name.partition("_")[2] for known in found.values()}
    signed = any(f"m{label}" in labels for label in labels)  # P1 beside P-1 can only be +1
    signals = [known.name for known in found.values() if known.name.startswith(("p_", "n_"))]
    seen: dict[str, str] = {}
    for i, (name, unit) in found.items():
        if name == "err":
            if len(signals) != 1:
                raise ValueError(f"Column {headers[i]!r} names no order. Rename it like err_0 or err_p1.")
            name = "err" + signals[0][1:]
        kind, _, label = name.partition("_")
        if label.isdigit() and label != "0":
            if not signed:
                raise ValueError(
                    f"Column {headers[i]!r} may be order +{label} alone or both orders ±{label}. "
                    f"Rename it {kind}_p{label} for the one or {kind}_abs{label} for their sum."
                )
            name = f"{kind}_p{label}"
        if name in seen:
            raise ValueError(f"Columns {seen[name]!r} and {headers[i]!r} both mean {name}. Delete one.")
        found[i], seen[name] = Meaning(name, unit), headers[i]
    return found


def doubt(header: str, present: set[str], varies: bool) -> str:
    """Why an unrecognised column of numbers cannot safely be ignored, or "" if it can."""
    words, unit = split_unit(header)
    if re.search(_HARMLESS, words):
        return ""
    if not unit and (timed := meaning(f"{header} us")):
        stem = timed.name.removesuffix("_us")
        return f"is a time with no unit. Rename it {stem}_us, {stem}_ms, {stem}_ns or {stem}_s"
    order = rf"^(d|{_ERROR}\D*)?{_KIND}([^a-z]*|p|m|abs ?)\d|^\d+$|[-+]\d$|\d(st|nd|rd|th)\b|order"
    if re.search(order, words):
        return "looks like a diffraction order. Rename it like p_m1 (fractions), n_m1 (counts) or err_m1"
    near = {close for word in words.split() for close in get_close_matches(word, ["pulse", "power"], 1, 0.75)}
    timing = "pulse" in near or re.search(r"puls|kick|\bgap|duration|^(t|tau|np)\b|^n counts$", words)
    if timing or (unit in TIME_UNITS and not {"pulse_us", "gap_us"} <= present):
        return "looks like a pulse number or a time. Rename it pulses, or like pulse_us or gap_ms"
    strength = near or unit.endswith(("w", "v")) or re.search(r"^p$|power|intens|amplitude|depth|volt", words)
    if strength and varies and "power" not in present:
        return "may be the lattice power. Rename it power if it is proportional to the depth"
    return ""

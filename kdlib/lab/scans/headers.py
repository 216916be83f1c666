"""What the header of a column means, when it is read alone."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from .laser import LASER, laser_words

TIMES = ("pulse_us", "gap_us", "period_us")  # a scan holds only the first two
SETTINGS = ("pulses", *TIMES, "duty_cycle", "power")
SIGNALS = ("p", "n", "signal")  # fractions, counts, and what only its size can tell
NOISES = ("err", "spread", "std")  # of a value, of the repeats in a mean, and either
TIME_UNITS = {"ns": -3, "us": 0, "ms": 3, "s": 6}  # powers of ten to microseconds
POWER_UNITS = {"w": "W", "mw": "mW", "uw": "µW", "v": "V", "mv": "mV", "%": "%"}
UNITS = {*TIME_UNITS, *POWER_UNITS}
MOST_ORDER = 40  # that a bare number is taken for
# Words that show a number to belong to another part of the experiment.
ELSEWHERE = r"\b(ignored?|tof|flight|expansion|exposure|imag\w+|probe|mot|\w*stamp|temp(erature)?|[num]k)\b"

# A header is reduced to lower-case ASCII words by these substitutions, in order.
_SPELLINGS = {
    r"[−‐‒–—]": "-",
    r"±|\+/?-|\|(?=\d+\|)": " abs",
    r"τ": "tau",
    r"σ|δ": "err ",
    r"\\g\(m\)": "µ",  # Origin's
    r"%|\bper ?cent(age)?\b": " % ",
    r"(?<=[a-z])-(?=[a-z])|[\s_()\[\]{}/,.:=#$\\|\"']+": " ",
    r"(ħ|h ?bar|(?<![a-z])h)[ *·]*k( ?[lr])?\b|(?<=\d)( ?k ?[lr]|k)\b|(photon )?recoils?\b": " hk",
    **{rf"\b{word} order": f"{k} order" for k, word in enumerate(["zero(th)?", "first", "second", "third", "fourth"])},
    r"(?<=\d)(st|nd|rd|th)\b( +order)?": " order",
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
    "period_us": r"(kd|t|train|(pulse|kick)(train|rep|repetition)?)?period(t|time)?",
    "duty_cycle": r"(kd|pulse|lattice)?duty(cycle|ratio|factor)?",
    "power": r"(lattice|laser|beam|relative)?(power|intensity)",
}
_UNITS_OF = {
    "pulses": {""},
    **dict.fromkeys(TIMES, (*TIME_UNITS,)),
    "duty_cycle": {"", "%"},
    "power": {"", *POWER_UNITS},
}
_FRACTION, _COUNT = "p|pop|populations?|prob|probability|f|frac|fractions?", "n|counts?|atoms"
KIND = rf"(?:(?P<p>{_FRACTION})|(?P<n>{_COUNT})) ?"
ERROR = r"(?:err|error|sigma|std|sd|sem|unc|uncertainty)"
_DEVIATION = r"std|sd|st ?dev|std ?dev|standard deviation"
_NOISE = rf"(?P<noise>{ERROR}|errors|std ?err|standard error|spread|{_DEVIATION})"
_ORDER = (
    r"(?P<before>order ?)?(?P<sign>\+|-(?! ?0)|p|m|plus|minus|abs|pm|avg)? ?(?P<k>0|[1-9]\d{0,2})"
    r"(?P<recoils> hk)?(?P<after> order)?"
)
_MEASURED = (
    r"(?P<noise>err|spread|std|error|sigma|sd|sem|unc|uncertainty) (?P<sign>p)(?P<k>[1-9]\d?)",  # here p is a sign
    rf"(?:{KIND})?{_ORDER}(?P<mean> mean| average| avg)?",
    rf"{_ORDER} (?=...){KIND}",
    rf"(?:{_NOISE}|(?P<d>d)) ?(?:{KIND})?{_ORDER}",
    rf"(?![1-9] ?sigma)(?:{KIND})?{_ORDER} ?{_NOISE}",
)
_SIGNS = {"+": "p", "plus": "p", "-": "m", "minus": "m", "pm": "abs"}
# What these mean depends on the rest of the table: beside P0, a column of atoms is only their total.
_POSSIBLE = {
    "order": r"(diffraction |momentum )?orders?( index| number)?|peak|momentum|variable|k|m",
    "order_recoils": r"(p |momentum |order )?(hk|recoils)",
    "order_abs": r"order abs",
    "order_avg": r"order avg",
    "count": r"(atom )?counts?|(n |number of )?atoms|atom number|number",
    "fraction": _FRACTION,
    "signal": r"values?|signal|mean|average",
    "err": r"errors|std ?err|standard error",
    "std": _DEVIATION,
    "spread": r"spread",
    "repeats": r"(n ?|num |no of |number of )?(repeats|repetitions|reps|averages|shots|samples)|n ?(avg|rep)",
    "shot": r"(shot|run|image|file|repeat|rep|repetition) ?(id|number|no|index|name)?",
    "discard": r"(is )?(discard|reject|exclude|skip|dropped|fail|omit|bad|invalid|outlier)([pt]?ed|d)?( shots?)?\??",
    "keep": r"(is )?(keep|good|valid|use|include|accept|ok)(e?d)?( shots?| fit)?\??",
}
_ORDERLESS = {"count": "n", "fraction": "p"}


class Meaning(NamedTuple):
    """A plain column name, and the unit that the header gives ("" for none)."""

    name: str
    unit: str = ""

    @property
    def kind(self) -> str:
        """The name without its order."""
        return self.name if self.name in SETTINGS else _ORDERLESS.get(self.name, self.name.partition("_")[0])

    @property
    def label(self) -> str:
        """Its order, such as m1, if it has one. Until its neighbours settle that, it may be 1 or m2hk."""
        return self.name.partition("_")[2] if self.kind in (*SIGNALS, *NOISES) else ""

    def changed(self, kind: str | None = None, label: str | None = None) -> "Meaning":
        kind, label = kind or self.kind, self.label if label is None else label
        orderless = next((name for name in _ORDERLESS if _ORDERLESS[name] == kind), kind)
        return Meaning(f"{kind}_{label}" if label else orderless, self.unit)

    @property
    def spelt(self) -> str:
        """How its owner would declare it."""
        if self.name in LASER:
            return f"{self.name}_{self.unit}"
        if self.unit in TIME_UNITS:
            return self.name.replace("_us", f"_{self.unit}")
        return f"{self.name} (%)" if self.unit == "%" and self.kind in ("p", "duty_cycle") else self.name


def with_implied_times(names: Iterable[str]) -> set[str]:
    """Any two of the pulse, the gap and the period give the third, as the period and the duty cycle give the rest."""
    given = set(names)
    is_timed = len(given.intersection(TIMES)) > 1 or {"period_us", "duty_cycle"} <= given
    return given.union(TIMES) if is_timed else given


def order_label(k: int) -> str:
    """Spell an order as it appears in column names.

    >>> [order_label(k) for k in (-1, 0, 2)]
    ['m1', '0', 'p2']
    """
    return "0" if k == 0 else f"{'p' if k > 0 else 'm'}{abs(k)}"


def orders_of(name: str) -> tuple[int, ...]:
    """The orders summed in a plain signal column."""
    sign, k = split_label(name.partition("_")[2])
    return (-k, k) if sign in ("abs", "avg") else (-k,) if sign == "m" else (k,)


def split_label(label: str) -> tuple[str, int]:
    """The sign and the size of an order.

    >>> split_label("m2hk"), split_label("1")
    (('m', 2), ('', 1))
    """
    sign, size, _ = re.split(r"(\d+)", label)
    return sign, int(size)


def signed(label: str, sign: str = "p") -> str:
    """Give a label a sign, if it needs one."""
    return sign + label if label.isdigit() and label != "0" else label


def summed(label: str) -> str:
    """The label that an average of +k and -k has in a scan, where it is doubled."""
    return label.replace("avg", "abs")


def halved(label: str) -> str:
    """The order of a label in photon recoils, two of which make one."""
    sign, size = split_label(label)
    return f"{sign}{size // 2}"


@lru_cache(maxsize=4096)
def split_unit(header: str) -> tuple[str, str]:
    """Reduce a header to plain words and its unit.

    >>> split_unit("Pulse-Length [µsec]")
    ('pulse length', 'us')
    """
    text = re.sub(r"(?<=\d) ?K\b", " kelvin", unicodedata.normalize("NFKC", header[:100])).casefold()
    for pattern, plain in _SPELLINGS.items():
        text = re.sub(pattern, plain, text)
    words = text.split()
    unit = words[-1] if words and words[-1] in UNITS else ""
    return " ".join(word for word in words if word != unit), unit


def is_unit(text: str) -> bool:
    words, unit = split_unit(text)
    return bool(unit) and not words


@lru_cache(maxsize=4096)
def meaning(header: str) -> Meaning | None:
    """Read a header that names a setting, an order or an error.

    >>> meaning("time [ms]"), meaning("P−1 (%)"), meaning("camera")
    (Meaning(name='pulse_us', unit='ms'), Meaning(name='p_m1', unit='%'), None)
    """
    words, unit = split_unit(header)
    stem = words.replace(" ", "")
    for name, pattern in _STEMS.items():
        if stem and unit in _UNITS_OF[name] and re.fullmatch(pattern, stem):
            return Meaning(name, unit)
    if stem == "p" and unit.endswith("w"):
        return Meaning("power", unit)
    if unit not in ("", "%"):
        return None
    if re.fullmatch(ERROR, words):
        return Meaning(_noise(words), unit)
    match = next(filter(None, (re.fullmatch(form, words) for form in _MEASURED)), None)
    name = _measured_name(match.groupdict()) if match else ""
    return Meaning(name, unit) if name else None


def _noise(word: str) -> str:
    return "spread" if word == "spread" else "std" if re.fullmatch(_DEVIATION, word) else "err"


def _measured_name(parts: dict[str, str | None]) -> str:
    said = {part for part, text in parts.items() if text}
    written, k = parts["sign"] or "", parts["k"]
    sign = "" if k == "0" else _SIGNS.get(written, written)
    if "mean" in said and sign == "abs":  # of the repeats, or of the two orders?
        return ""
    if said <= {"sign", "k", "mean", "recoils"} and (written in ("m", "pm", "avg") or int(k or 0) > MOST_ORDER):
        return ""  # M1 is as likely a mirror
    noisy = "noise" in said or "d" in said
    kind = _noise(parts.get("noise") or "") if noisy else "p" if "p" in said else "n" if "n" in said else "signal"
    return f"{kind}_{sign}{k}{'hk' if 'recoils' in said else ''}"


@lru_cache(maxsize=4096)
def possible_meaning(header: str) -> Meaning | None:
    """Read a header whose meaning holds only in some tables.

    >>> possible_meaning("Diffraction order").name, possible_meaning("mean P0").name
    ('order', 'p_0')
    """
    if known := laser_meaning(header):
        return known
    words, unit = split_unit(header)
    if unit not in ("", "%"):
        return None
    for name, pattern in _POSSIBLE.items():
        if re.fullmatch(pattern, words):
            return Meaning(name, unit)
    mean = re.fullmatch(r"(?:mean|average|avg) (.+)", words)
    known = mean and meaning(f"{mean[1]} mean {unit}")
    return known if known and known.kind in SIGNALS else None


@lru_cache(maxsize=4096)
def laser_meaning(header: str) -> Meaning | None:
    """Read a header that may give the lattice laser's tuning. It may also be another laser's, or a trap's."""
    words = laser_words(header)
    return Meaning(*words) if words else None


def order_in(text: str) -> str:
    """The label of the order that a cell names, or "" if it names none.

    >>> [order_in(cell) for cell in ("-1", "2nd order", "N0", "+2ħk", "left")]
    ['m1', '2', '0', 'p2hk', '']
    """
    known = meaning(f"order {text}") or meaning(text)
    return known.label if known and known.kind in SIGNALS else ""

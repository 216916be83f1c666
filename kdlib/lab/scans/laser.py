"""How a laboratory names its laser's tuning: as a wavelength, a frequency, or a detuning from a reference."""

import re
import unicodedata
from typing import Any

import numpy as np
from scipy import constants

WAVELENGTH = "wavelength_nm"  # the one column that a scan holds, however it was given
TUNINGS = "wavelength", "frequency", "detuning"
LASER = *TUNINGS, "reference"
AGREEING_NM = 1e-4  # two columns from one meter differ by their rounding
LENGTH_UNITS = {"fm": -6, "pm": -3, "nm": 0, "um": 3, "m": 9}  # powers of ten to nanometres
FREQUENCY_UNITS = {"Hz": -12, "kHz": -9, "MHz": -6, "GHz": -3, "THz": 0}  # and to terahertz
LASER_UNITS = LENGTH_UNITS | FREQUENCY_UNITS
OPTICAL_NM = 100, 20_000  # anything else is another kind of frequency, such as a trap's, or is in another unit
LIGHT_SPEED = constants.c / 1e3  # nm THz
METER_JITTER = 1e-3  # nm; a laser that drifts by less is steady, except at a tune-out

_UNITS = {unit.lower(): unit for unit in LASER_UNITS}
_WHOSE = r"(?:laser|lattice|kd|optical|vac|vacuum|air|measured|meas|wavemeter|wm|wlm|meter)*"
_WAVELENGTH, _FREQUENCY = "wavelengths?|lambda|λ|wl", "frequency|frequencies|freq|f|nu|ν"
_STEMS = {
    "wavelength": _WAVELENGTH,
    "frequency": _FREQUENCY,
    "detuning": rf"detunings?|(?:delta|δ)(?:{_WAVELENGTH}|{_FREQUENCY}|2π|2pi)?|(?:{_WAVELENGTH}|{_FREQUENCY})offset",
    "reference": rf"ref(?:erence)?(?:{_WAVELENGTH}|{_FREQUENCY})?",
}
_FROM = r"(?i)(?<![a-z])from[ _]?(\d+[.,]?\d*)[ _]?(nm|thz)"


def laser_words(header: str) -> tuple[str, str] | None:
    """Return what a header says of the laser, and in which unit. Only a wavelength may lack one.

    >>> laser_words("λ_vac [nm]"), laser_words("detuning from 790.02 nm (GHz)"), laser_words("probe detuning (MHz)")
    (('wavelength', 'nm'), ('detuning', 'GHz'), None)
    """
    text = re.sub(_FROM, " ", unicodedata.normalize("NFKC", header[:100])).casefold()
    words = [word for word in re.findall(r"[^\W_]+", re.sub("[μµ](?=m)", "u", text)) if word != "in"]
    units = [word for word in words[1:] if word in _UNITS]
    stem, unit = "".join(word for word in words if word not in units[:1]), _UNITS[units[0]] if units else ""
    allowed = {"wavelength": ["", *LENGTH_UNITS], "frequency": FREQUENCY_UNITS}
    for name, pattern in _STEMS.items():
        if re.fullmatch(f"{_WHOSE}(?:{pattern}){_WHOSE}", stem) and unit in allowed.get(name, LASER_UNITS):
            return name, unit or "nm"
    if re.fullmatch(_WHOSE, stem) and re.search("meter|wl?m", stem) and unit:  # the instrument stands for its reading
        return "wavelength" if unit in LENGTH_UNITS else "frequency", unit
    return None


def reference_in(header: str) -> float | None:
    """Return the reference that a header states, in nm."""
    stated = re.search(_FROM, header)
    return stated and float(in_nanometres(float(stated[1].replace(",", ".")), _UNITS[stated[2].lower()]))


def in_nanometres(values: Any, unit: str, reference: Any = None) -> Any:
    """Convert wavelengths or frequencies. With a `reference` in nm they are detunings, which add in their own unit.

    >>> print(f"{in_nanometres(-1.5, 'GHz', reference=790):.6f}")
    790.003123
    """
    values = np.multiply(values, 10.0 ** LASER_UNITS[unit])
    if unit in LENGTH_UNITS:
        return values if reference is None else reference + values
    with np.errstate(divide="ignore"):
        nanometres = LIGHT_SPEED / (values if reference is None else np.divide(LIGHT_SPEED, reference) + values)
    return np.nan_to_num(nanometres, nan=np.nan, posinf=0, neginf=0)  # a meter with no light reads 0


def is_optical(values: Any, unit: str) -> bool:
    """Whether most of the numbers can be a laser's wavelength or frequency."""
    nanometres = in_nanometres(np.asarray(values, float), unit)
    optical = (OPTICAL_NM[0] <= nanometres) & (nanometres <= OPTICAL_NM[1])
    return bool(optical.sum() > np.isfinite(nanometres).sum() / 2)

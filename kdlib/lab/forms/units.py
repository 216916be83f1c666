"""The units in which a form takes numbers, so that its refusals and warnings can use them too."""

from scipy import constants

from ..experiment.parameter_table import ROWS

BOHR = constants.value("Bohr radius")
OWN_UNITS = {"scattering_length": ("a₀", BOHR), "timing_error": ("%", 0.01)}


def form_unit(name: str) -> tuple[str, float]:
    """Return the unit in which a form takes a number.

    Parameters
    ----------
    name : str
        The parameter or the argument.

    Returns
    -------
    (str, float)
        The unit, which may be empty, and its size in SI.
    """
    if name in OWN_UNITS or name not in ROWS:
        return OWN_UNITS.get(name, ("", 1))
    row = ROWS[name]
    return ("%", 0.01) if row.is_fraction else (row.unit, 1 / row.factor)


def label(name: str) -> str:
    """Return the label of the field for the parameter of this `name`.

    >>> label("time_offset")
    'time offset (µs)'
    """
    unit = form_unit(name)[0].replace("^2", "²")
    return name.replace("_", " ") + (f" ({unit})" if unit else "")

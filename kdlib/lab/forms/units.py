"""The units in which a form takes numbers, so that its refusals and warnings can use them too."""

from scipy import constants

from ...display.tables import with_error
from ...messages import Message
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


def in_form_units(message: Message) -> Message:
    """Return a message with its numbers in the units of the field that it is about.

    Parameters
    ----------
    message : Message
        Any. Only a value with its unit, and the refusal of one that is out of range, are changed.

    Examples
    --------
    >>> rule = Message("at_most", limit=0.3)
    >>> in_form_units(Message("out_of_range", name="background", rule=rule, value=0.8, hint=""))
    'background must be at most 30 %; got 80 %'
    """
    if message.is_verbatim or message.code not in ("quantity", "out_of_range"):
        return message
    fields, name = message.fields, message.fields["name"]
    unit, size = form_unit(name.fields.get("name", "") if isinstance(name, Message) else name)
    if size == 1:
        return message
    if message.code == "quantity":
        return message.updated(number=with_error(fields["value"] / size, fields["error"] / size), unit=unit)
    rule = fields["rule"].updated(limit=fields["rule"].fields["limit"] / size)
    return Message("out_of_range_in", name=name, rule=rule, value=fields["value"] / size, unit=unit)

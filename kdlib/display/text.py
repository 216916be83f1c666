"""What a notebook needs to label a figure, and those labels in plain letters."""

import re

from ..output.numbers import rounded
from ..output.text import PLAIN

__all__ = ["rounded", "spelt_out", "without_markup"]

# A spreadsheet guesses the encoding of a file, so the notation is spelt out.
SPELLINGS = str.maketrans(
    PLAIN | {"β": "beta", "φ": "phi", "π": "pi", "₀": "0", "½": "_1/2", "°": "degrees", "²": "^2"}
)


def without_markup(label: str) -> str:
    r"""Return a `label` of ours as a spreadsheet can show it.

    >>> without_markup(r"$N V_\mathrm{eff}$"), without_markup("$1 - P_{±2}$"), without_markup("depth / $E_R$")
    ('N V_eff', '1 - P+/-2', 'depth / E_R')
    """
    return spelt_out(re.sub(r"\\mathrm|[${}]|(?<=\bP)_", "", label))


def spelt_out(text: str) -> str:
    """Return a label of ours without its Greek letters and signs.

    Parameters
    ----------
    text : str
        Not a user's own words, such as a file's name, which must stay as they are.
    """
    return text.translate(SPELLINGS)

"""A figure's numbers as a CSV file that makes sense alone."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .text import PLAIN

SYMBOLS = (
    "U0 is the lattice depth and E_R the recoil energy. V_eff is U0 / (16 E_R) and has no unit.",
    "Pk is the fraction of the atoms in order k. K is 2 pi over the lattice spacing.",
    "beta is the quasimomentum and w the rms momentum of the cloud. Both are in units of hbar K.",
)
# A spreadsheet guesses the encoding of a file, so the notation is spelt out.
SPELLINGS = str.maketrans(
    PLAIN | {"β": "beta", "φ": "phi", "π": "pi", "₀": "0", "½": "_1/2", "°": "degrees", "²": "^2"}
)


def csv_text(comments: Iterable[str], series: Sequence[Mapping[str, Any]]) -> str:
    """Return one table of several series, with a column for each quantity that any of them has.

    Parameters
    ----------
    comments : iterable of str
        The lines to put above the header.
    series : sequence of mappings
        The columns of each series by label. They broadcast together, and a NaN is an empty cell.

    Examples
    --------
    >>> print(csv_text(["two series"], [{"N": [1, 2], "$P_0$": 0.5}, {"β": 0.1, "$P_0$": 1}]))
    # two series
    N,P0,beta
    1,0.5,
    2,0.5,
    ,1,0.1
    <BLANKLINE>
    """
    file = io.StringIO()
    for comment in comments:
        # A comma or a line break would let a file's name start a spreadsheet cell.
        file.write(f"# {' '.join(comment.replace(',', ' ').replace(';', ' ').split())}\n")
    labelled = [{_plain(label): values for label, values in columns.items()} for columns in series]
    header = list(dict.fromkeys(label for columns in labelled for label in columns))
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(header)
    for columns in labelled:
        writer.writerows(_rows(header, columns))
    return file.getvalue()


def _rows(header: Sequence[str], columns: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    arrays = {label: np.asarray(values) for label, values in columns.items()}
    shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    cells = (np.broadcast_to(_as_text(arrays.get(label, np.array(""))), shape).ravel() for label in header)
    return zip(*cells, strict=True)


def _as_text(array: np.ndarray) -> np.ndarray:
    text = [_plain(each) if isinstance(each, str) else _number(each) for each in array.ravel().tolist()]
    return np.array(text, object).reshape(array.shape)


def _number(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.10g}"


def _plain(label: str) -> str:
    r"""
    >>> _plain(r"$N V_\mathrm{eff}$"), _plain("$1 - P_{±2}$"), _plain("depth / $E_R$")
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

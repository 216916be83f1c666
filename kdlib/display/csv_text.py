"""A figure's numbers as a CSV file that makes sense alone."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..output.text import readable
from .text import without_markup

SYMBOLS = (
    "U0 is the lattice depth and E_R the recoil energy. V_eff is U0 / (16 E_R) and has no unit.",
    "Pk is the fraction of the atoms in order k. K is 2 pi over the lattice spacing.",
    "beta is the quasimomentum and w the rms momentum of the cloud. Both are in units of hbar K.",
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
    import pandas as pd  # which a figure does not need until it is saved

    # A comma or a line break would let a file's name start a spreadsheet cell.
    above = "".join(f"# {' '.join(comment.replace(',', ' ').replace(';', ' ').split())}\n" for comment in comments)
    table = pd.concat(pd.DataFrame(_flat(columns)) for columns in series or [{}])
    return readable(above) + table.to_csv(index=False, float_format="%.10g", lineterminator="\n")


def _flat(columns: Mapping[str, Any]) -> dict[str, np.ndarray]:
    arrays = map(np.asarray, columns.values())
    plain = (np.vectorize(without_markup, "O")(each) if each.dtype.kind == "U" else each for each in arrays)
    return dict(zip(map(without_markup, columns), map(np.ravel, np.broadcast_arrays(*plain)), strict=True))

"""`Counted`: the scan that came from a series of images, and where its regions of interest were."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ....checks import Floats, scalar
from ....output.tables import with_remarks
from ....output.text import printable
from ...scans.scan import Scan
from ..reading.series import MOST_SHOWN, Series
from .row import axes_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Counted:
    """The result of `count_orders`: the populations of the diffraction orders, and the regions of interest behind them.

    Positions are (row, column) in pixels, and the first pixel is at (0, 0). Shots are numbered from 1.

    Attributes
    ----------
    scan : Scan
        The population of each order as a fraction of those counted, with its error. Shots with no atoms are left out.
        Pass it whole to `fit_depth`, since its table alone does not say how much noise the shots have in common.
        ``scan.to_csv(path)`` saves all of it.
    table : DataFrame
        A row for every shot, with its `file` and its settings. The columns `moved_rows` and `moved_columns` say how far
        its regions followed the cloud, in pixels. Columns such as `sum_0` and `err_0` hold the sum over each region and
        its one-sigma error, in the unit of the images times pixels. They are NaN where an order or a shot was left out.
    centre : pair of float
        The mean position of order 0, as (row, column) in pixels.
    step : pair of float
        The displacement from each order to the next higher one, as (rows, columns) in pixels.
    box : pair of float
        The length of a region of interest along the row of orders, and its height across it, in pixels.
    orders : tuple of int
        The diffraction orders that were counted, from the lowest to the highest.
    series : Series
        The images that were counted.

    Examples
    --------
    These two simulated images have three Gaussian clouds each.

    >>> import numpy as np
    >>> import kdlib as kd
    >>> rows, columns = np.indices((60, 160))
    >>> clouds = [np.exp(-((rows - 30) ** 2 + (columns - 80 - 40 * k) ** 2) / 32) for k in (-1, 0, 1)]
    >>> images = np.tensordot([[0.05, 0.9, 0.05], [0.3, 0.4, 0.3]], clouds, 1)
    >>> counted = kd.count_orders(images, {"pulse_us": [5, 15]})
    >>> counted.orders, np.round(counted.centre).tolist(), round(counted.spacing)
    ((-1, 0, 1), [30.0, 80.0], 40)
    >>> counted.corners(shot=1).shape
    (3, 4, 2)
    """

    scan: Scan
    table: pd.DataFrame
    centre: tuple[float, float]
    step: tuple[float, float]
    box: tuple[float, float]
    orders: tuple[int, ...]
    series: Series = field(repr=False)

    @property
    def warnings(self) -> list[str]:
        """A list of what may be wrong with the images or the counting. The scan and its fits repeat them."""
        return list(self.scan.warnings)

    @property
    def spacing(self) -> float:
        """The distance between neighbouring diffraction orders in the images, in pixels."""
        return math.hypot(*self.step)

    def corners(self, shot: int) -> Floats:
        """Return the corners of the regions of interest in one shot, to draw them on a plot of your own.

        Parameters
        ----------
        shot : int
            The number of the shot, counted from 1 as in `table`.

        Returns
        -------
        ndarray, shape (n_orders, 4, 2)
            The (row, column) in pixels of the four corners of each order's region.
        """
        shot = int(scalar("shot", shot, 1, len(self.table), whole=True))
        moved = self.table.loc[shot, ["moved_rows", "moved_columns"]].to_numpy(float)
        outline = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * self.box / 2 @ axes_of(np.array(self.step))
        return (self.centre + moved + np.outer(self.orders, self.step))[:, None] + outline

    def plot(self, shot: int | None = None, path: str | Path | None = None) -> "Figure":
        """Plot the image of one shot with its regions of interest, beside the populations that were counted in them.

        Parameters
        ----------
        shot : int, optional
            The number of the shot, counted from 1. The default is the one whose atoms are spread over the most orders.
        path : str or Path, optional
            A file to save the figure to, such as "regions.png". It may replace an earlier plot, but no other file.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure.
        """
        from ...plots.shot import shot_figure

        sums = self.table.filter(like="sum_")
        shot = (sums.max(axis=1) / sums.sum(axis=1)).idxmin() if shot is None else shot
        shot = int(scalar("shot", shot, 1, len(self.table), whole=True))
        return shot_figure(self, shot, path)

    @property
    def summary(self) -> str:
        """Text that says which orders were counted in how many shots, and where the regions of interest were."""
        return (
            f"Counted orders {self.orders[0]} to {self.orders[-1]} in {len(self.scan)} shots. In pixels, order 0 is at "
            "row {:.1f}, column {:.1f}; a step is {:.2f} rows, {:.2f} columns; ".format(*self.centre, *self.step)
            + "a region is {:.0f} long and {:.0f} high.".format(*self.box)
        )

    def __repr__(self) -> str:
        table = self.table.filter(regex="^(?!err_|moved_)").to_string(
            max_rows=60, float_format="{:.4g}".format, na_rep=""
        )
        return printable("\n".join([self.summary, *(f"WARNING {words}" for words in self.warnings), table]))

    def _repr_html_(self, wording: Callable[[str], str] = str) -> str:
        table = self.table.to_html(max_rows=MOST_SHOWN, float_format="{:.4g}".format, na_rep="")
        return with_remarks(self.summary, self.warnings, self.scan.notes, table, wording)

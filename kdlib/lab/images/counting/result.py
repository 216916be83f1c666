"""`Counted`: the scan that came from a series of pictures, and where its boxes were."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ....checks import Floats, scalar
from ....display.tables import with_remarks
from ....display.text import printable
from ...scans.scan import Scan
from ..reading.series import MOST_SHOWN, Series
from .row import axes_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Counted:
    """The result of `count_orders`. Positions are (row, column) in pixels, and the first pixel is at (0, 0).

    scan: for `fit_depth`, with each order's fraction of those counted, and its error.
    table: every shot with its file, its settings, how far its boxes moved, and each box's sum and error.
    centre, step: the mean place of order 0, and the way from each order to the next.
    box: the length of a box along the row of orders, and its height across it.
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
        return list(self.scan.warnings)

    @property
    def spacing(self) -> float:
        return math.hypot(*self.step)

    def corners(self, shot: int) -> Floats:
        """Return the corners of the boxes as (orders, 4, 2). Shots count from 1, as in `table`."""
        shot = int(scalar("shot", shot, 1, len(self.table), whole=True))
        moved = self.table.loc[shot, ["moved_rows", "moved_columns"]].to_numpy(float)
        outline = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * self.box / 2 @ axes_of(np.array(self.step))
        return (self.centre + moved + np.outer(self.orders, self.step))[:, None] + outline

    def plot(self, shot: int | None = None, path: str | Path | None = None) -> "Figure":
        """Return a Matplotlib figure of one shot with its boxes, beside its counts. It is saved to `path` if given.

        The default is the shot whose atoms are spread over the most orders.
        """
        from ...plots.shot import shot_figure

        sums = self.table.filter(like="sum_")
        shot = (sums.max(axis=1) / sums.sum(axis=1)).idxmin() if shot is None else shot
        shot = int(scalar("shot", shot, 1, len(self.table), whole=True))
        return shot_figure(self, shot, path)

    @property
    def summary(self) -> str:
        return (
            f"Counted orders {self.orders[0]} to {self.orders[-1]} in {len(self.scan)} shots. In pixels, order 0 is at "
            "row {:.1f}, column {:.1f}; a step is {:.2f} rows, {:.2f} columns; ".format(*self.centre, *self.step)
            + "a box is {:.0f} long and {:.0f} high.".format(*self.box)
        )

    def __repr__(self) -> str:
        table = self.table.filter(regex="^(?!err_|moved_)").to_string(
            max_rows=60, float_format="{:.4g}".format, na_rep=""
        )
        return printable("\n".join([self.summary, *(f"WARNING {words}" for words in self.warnings), table]))

    def _repr_html_(self, wording: Callable[[str], str] = str) -> str:
        table = self.table.to_html(max_rows=MOST_SHOWN, float_format="{:.4g}".format, na_rep="")
        return with_remarks(self.summary, self.warnings, self.scan.notes, table, wording)

"""The sums as a table of every shot, and as a `Scan`."""

from typing import Any

import numpy as np
import pandas as pd

from ....checks import Floats
from ....messages import Message
from ....output.text import printable
from ...scans.headers import order_label
from ...scans.saved import TELLS_OF
from ...scans.scan import Scan
from ..reading.series import Series
from .grid import Grid


def table_of_sums(
    series: Series, grid: Grid, shifts: Floats, orders: np.ndarray, amounts: Floats, errors: Floats
) -> Any:
    moved = grid.in_picture(shifts) - grid.row.centre
    columns = {"moved_rows": moved[:, 0], "moved_columns": moved[:, 1]}
    for prefix, values in (("sum", amounts), ("err", np.where(np.isnan(amounts), np.nan, errors))):
        columns |= {f"{prefix}_{order_label(k)}": grid.factor**2 * values[:, i] for i, k in enumerate(orders)}
    return series.table.assign(**columns)


def scan_of_fractions(
    series: Series,
    table: pd.DataFrame,
    without_fringes: bool,
    is_enlarged: bool,
    fields: dict[str, float],
    warnings: list[str],
) -> Scan:
    """Fractions, and not counts: a sum of densities is no number of atoms, and must not get their statistics."""
    sums, errors = table.filter(regex="^sum_"), table.filter(regex="^err_")
    totals = sums.sum(axis=1)
    named = sums.rename(columns=lambda name: name.replace("sum", "p"))
    measured = pd.concat([named, errors], axis=1).div(totals, axis=0)
    shots = pd.concat([series.settings, measured.reset_index(drop=True)], axis=1)[totals.to_numpy() > 0]
    fringes = Message("and_the_fringes") if without_fringes else ""
    notes = [Message("counted", fringes=fringes, from_images=True), *series.notes]
    rounded: dict[str, Any] = {name: round(value, 4) for name, value in fields.items()}
    notes += [Message(code, **{name: rounded[name]}) for code, name in TELLS_OF.items() if fields.get(name)]
    notes += [Message("boxes_enlarged")] if is_enlarged else []
    said = tuple(map(printable, [*series.warnings, *warnings]))
    shots = shots.reset_index(drop=True)
    return Scan(shots, tuple(notes), series.source, said, from_images=True, **rounded, paths=series.paths)

"""Which rows of a table are not shots, and which lean on the row above."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .columns import Column, of_kind
from .headers import SETTINGS, SIGNALS
from .proposal import Proposal

MOST_SUMMARIES, FEWEST_SUMMED = 2, 3  # rows
ROUNDED = 1e-3  # of the range of a column: how nearly a summary must match


def marked_rows(columns: list[Column]) -> pd.Series:
    """The rows that a column marks as discarded."""
    discarded = pd.Series(False, columns[0].cells.index)
    for column in of_kind(columns, ("discard", "keep")):
        marks, unclear = column.marks, "is neither yes nor no. Write True or False"
        if column.kind == "discard":  # where other words are the reasons
            column.refuse((marks == "?") & column.values.notna(), unclear)
            discarded |= marks.isin(["yes", "bad", "?"])
            continue
        kept, refused = marks.isin(["yes", "good"]), marks.isin(["no", "bad"])
        column.refuse((marks == "?") | ((marks == "") & kept.any() & refused.any()), unclear)
        discarded |= ~kept if kept.any() else refused  # only one of the two may have been written
    return discarded


def summary_rows(columns: list[Column]) -> pd.Series:
    """The last rows, if they are the sum or the mean of the others. Taken for a shot, a sum would rule the fit."""
    found = pd.Series(False, columns[0].cells.index)
    values = pd.concat([column.values for column in of_kind(columns, (*SETTINGS, *SIGNALS))], axis=1)
    for count in range(min(MOST_SUMMARIES, len(values) - FEWEST_SUMMED), 0, -1):
        shots, last = values[:-count], values[-count:]
        varying = (shots.nunique() > 1).to_numpy()
        summaries = shots.sum().to_numpy()[varying], shots.mean().to_numpy()[varying]
        rows, near = last.to_numpy()[:, varying], ROUNDED * (shots.max() - shots.min()).to_numpy()[varying]
        if varying.sum() > 1 and all(any(np.all(abs(row - each) <= near) for each in summaries) for row in rows):
            found[last.index] = True
            break
    return found


def filled_down(proposal: Proposal) -> tuple[Proposal, list[str]]:
    """With one order a row, what some rows share is often written once, in a merged cell. Also return a note."""
    if not of_kind(proposal.columns, ["order"]):
        return proposal, []
    merged = [column for column in of_kind(proposal.columns, (*SETTINGS, "order", "shot")) if _is_merged(column)]
    columns = [
        replace(c, cells=c.cells.mask(c.cells == "").ffill(), values=c.values.ffill()) if c in merged else c
        for c in proposal.columns
    ]
    return replace(proposal, columns=columns), [
        f"Took each blank in {c.title} to repeat the cell above." for c in merged
    ]


def _is_merged(column: Column) -> bool:
    """Whether each filled cell has blanks below it. A few blanks are only missing values."""
    filled = (column.cells != "").to_numpy()
    return bool(filled[0] and not filled[-1] and not (filled[:-1] & filled[1:]).any())

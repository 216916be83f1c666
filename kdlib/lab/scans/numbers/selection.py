"""Which rows of a table are not shots, and which lean on the row above."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ....checks import Floats
from ....messages import InputError
from ...files.log import Log
from ..headers import SETTINGS, SIGNALS
from ..laser import LASER
from ..meanings.columns import Column, is_merged, of_kind

MOST_SUMMARIES, FEWEST_SUMMED = 2, 3  # rows
ROUNDED = 1e-3  # of the range of a column: how nearly a summary must match
MOST_LOST = 1 / 4  # of the shots; more suggests merged cells, or a setting that is written only when it changes


def filled_down(columns: list[Column], log: Log) -> list[Column]:
    """What some rows share is often written once, in a merged cell: a wavelength, or anything with one order a row."""
    shared = (*SETTINGS, *LASER, "order", "shot") if of_kind(columns, ["order"]) else LASER
    filled = {
        column: replace(column, cells=column.cells.mask(column.cells == "").ffill(), values=column.values.ffill())
        for column in of_kind(columns, shared)
        if is_merged(column.cells)
    }
    log.note_each("filled_down", [column.title for column in filled])
    return [filled.get(column, column) for column in columns]


def left_out(columns: list[Column], log: Log) -> pd.Series:
    """Whether each row is marked as discarded, or sums up the others."""
    rows, word = columns[0].cells.index, columns[0].row_word
    discarded = pd.Series(False, rows)
    for column in of_kind(columns, ("discard", "keep")):
        discarded |= marked(column)
    if discarded.all():
        raise InputError("all_discarded")
    summaries = _summaries(columns)
    log.note_each("discarded_rows", rows[discarded], word=word)
    log.note_each("summary_rows", summaries, word=word)
    return discarded | rows.isin(summaries)


def marked(column: Column) -> pd.Series:
    """Whether a `column` of the kind discard or keep leaves out each row."""
    marks = column.marks
    if column.kind == "discard":  # where other words are the reasons
        column.refuse((marks == "?") & column.values.notna(), "unclear_mark")
        return marks.isin(["yes", "bad", "?"])
    kept, refused = marks.isin(["yes", "good"]), marks.isin(["no", "bad"])
    column.refuse((marks == "?") | ((marks == "") & kept.any() & refused.any()), "unclear_mark")
    return ~kept if kept.any() else refused  # only one of the two may have been written


def _summaries(columns: list[Column]) -> list[int]:
    """The last rows, if they are the sum or the mean of the others. Taken for a shot, a sum would rule the fit."""
    values = pd.concat([column.values for column in of_kind(columns, (*SETTINGS, *SIGNALS))], axis=1).to_numpy()
    for count in range(min(MOST_SUMMARIES, len(values) - FEWEST_SUMMED), 0, -1):
        if all(_sums_up(row, values[:-count]) for row in values[-count:]):
            return list(columns[0].cells.index[-count:])
    return []


def _sums_up(row: Floats, shots: Floats) -> bool:
    """It must match in two columns or more, and wherever it has a number and the shots vary."""
    above = np.ma.masked_invalid(shots)
    ranges = np.ma.ptp(above, axis=0).filled(0)
    told = (ranges > 0) & np.isfinite(row)
    misses = (np.abs(row - summary.filled(0))[told] for summary in (above.sum(axis=0), above.mean(axis=0)))
    return bool(told.sum() > 1 and any(np.all(miss <= ROUNDED * ranges[told]) for miss in misses))


def placed_rows(frame: pd.DataFrame, columns: list[Column], dropped: pd.Series, log: Log) -> pd.Series:
    """Whether each row has every setting. One with no signal stays for now, to keep its place among repeats."""
    measured = frame[[column.name for column in of_kind(columns, SIGNALS)]].notna().any(axis=1)
    placed, word = frame[[name for name in SETTINGS if name in frame]].notna().all(axis=1), columns[0].row_word
    if not (measured & placed).any():
        raise InputError("no_complete_row")
    log.note_each("incomplete_rows", frame.index[~(measured & placed | dropped)], word=word)
    lost = (measured & ~placed).sum()
    if lost > max(MOST_LOST * measured.sum(), 2):
        log.warn("many_rows_skipped", lost=lost, shots=measured.sum(), word=word)
    return placed

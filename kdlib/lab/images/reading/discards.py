"""Shots that their globals or their table mark as discarded, in any way that a table of counts may."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ....checks import Floats
from ....messages import InputError
from ...files.log import Log
from ...scans.meanings.columns import Column, rough_values
from ...scans.meanings.neighbours import with_marks
from ...scans.numbers.selection import marked
from .shots import Shot, main_frame

DISCARD = "discard"


def with_one_mark(numbers: Mapping[str, Floats], cells: Mapping[str, Any]) -> dict[str, Floats]:
    """Return the columns of `numbers`, with one called `DISCARD` in place of all the `cells` that mark some shots."""
    varying = {header: pd.Series(each, range(1, len(each) + 1)) for header, each in cells.items() if len(set(each)) > 1}
    columns = with_marks([Column(0, header, each, rough_values(each, ".")) for header, each in varying.items()])
    marks = {column.header: marked(column) for column in columns if column.name}
    others = {header: values for header, values in numbers.items() if header not in (*marks, DISCARD)}
    return others | ({DISCARD: np.any(list(marks.values()), axis=0).astype(float)} if marks else {})


def discarded(shots: Sequence[Shot], tables: Iterable[Mapping[str, Floats]], log: Log) -> np.ndarray:
    """Return whether any of the `tables` marks each of the `shots`, and name those in the `log`."""
    found = np.any([table.get(DISCARD, np.zeros(len(shots))) for table in tables], axis=0)
    if found.all():
        raise InputError("all_discarded")
    log.note_each("discarded_rows", (main_frame(shot).name for shot in compress(shots, found)), word="image")
    return found

"""Tables from what already has named columns: a DataFrame, a dict, or the arrays in a file."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....messages import InputError, listing
from ...files.log import Log
from ..cells import MISSING, Cell, as_cell, as_label, is_number
from ..formats.rows import Page, Row
from ..headers import SETTINGS, meaning, possible_meaning
from ..limits import MAX_COLUMNS, MAX_ROWS, TOO_LARGE
from .header_rows import MOST_BELOW
from .labels import header_score
from .layout import find_table, rows_across
from .stacking import stack
from .table import Table

Arrays = dict[str, np.ndarray]  # by path, such as scan/pulse_us


def frame_table(data: pd.DataFrame | Mapping[str, Any]) -> Table:
    """Rows count from 1."""
    try:
        frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame(dict(data))
    except (ValueError, TypeError) as error:
        raise InputError("ragged_columns", error=error) from None
    if len(frame) > MAX_ROWS:
        raise InputError.of(TOO_LARGE)
    if len(frame) <= MAX_COLUMNS and not _names_orders(frame) and (across := _shots_across(frame)):
        return across
    if any(frame.index.names):  # a setting may be the index, as after groupby
        frame = frame.reset_index([n for n in frame.index.names if n and n not in frame.columns])
    levels = [
        [as_label(as_cell(name)) for name in frame.columns.get_level_values(i)] for i in range(frame.columns.nlevels)
    ]
    cells = cells_of(column for _, column in frame.items())
    for _, row in cells[:-1][:MOST_BELOW].iterrows():  # pandas takes a second header row for a shot
        if any(map(is_number, row)) or all(str(cell).lower() in MISSING for cell in row):
            break
        levels, cells = [*levels, list(map(as_label, row))], cells[1:]
    return Table(stack(levels, max(range(len(levels)), key=lambda i: header_score(levels[i]))), cells)


def cells_of(columns: Iterable[Iterable[object]]) -> pd.DataFrame:
    """Return the cells of a `Table` that has these `columns`. Rows count from 1."""
    cells = pd.DataFrame({i: list(map(as_cell, column)) for i, column in enumerate(columns)}, dtype=object)
    return cells.set_axis(cells.index + 1)


def _names_orders(frame: pd.DataFrame) -> bool:
    return header_score([str(name) for name in frame.columns]).known > 1


def _shots_across(frame: pd.DataFrame) -> Table | None:
    """The names may be in the index, or in the first column."""
    for index in (True, False):
        heading = ([frame.index.name or frame.columns.name] if index else []) + list(frame.columns)
        lines = [heading, *frame.itertuples(index=index, name=None)]
        rows = [Row(number, list(map(as_cell, line))) for number, line in enumerate(lines) if line]
        if rows and header_score([as_label(row.cells[0]) for row in rows]).known > 1 and rows_across(rows):
            return find_table(Page(rows))
    return None


def array_table(entries: Mapping[str, np.ndarray | str], group: str | None, listed: int) -> Table:
    """Each array of the usual length is a column or several, and a single number is the same in every shot."""
    unread = [f"{path!r} is {reason}" for path, reason in entries.items() if isinstance(reason, str)]
    log = Log()
    arrays = _one_group(dict(_plain_arrays(entries)), group, log)
    for path in entries.keys() - arrays.keys():
        if isinstance(entries[path], str) and meaning(_name(path)):
            raise InputError("unreadable_array", path=path, reason=entries[path])
    lists = {path: array for path, array in arrays.items() if array.ndim}
    if not lists:
        raise InputError("no_arrays", unread=unread[:4])
    log.note_each("unread_arrays", unread)
    if len(arrays) == 1 and (matrix := next(iter(arrays.values()))).ndim == 2:
        return find_table(Page([Row(i, _cells(row)) for i, row in enumerate(matrix, 1)], log.notes), listed)
    shots = _number_of_shots(lists)
    columns = [column for path in arrays for column in _columns(path, arrays, shots)]
    others = [repr(path) for path, array in lists.items() if shots not in array.shape]
    log.note_each("other_lengths", others, shots=shots)
    return Table(
        [header for header, _ in columns], cells_of(cells for _, cells in columns), log.notes, row_word="entry"
    )


def _name(path: str) -> str:
    return re.split(r"/|\.(?=[^\d.)]\w)", path)[-1]  # ARTIQ makes groups with dots


def _cells(array: np.ndarray) -> list[Cell]:
    return [as_cell(each.decode(errors="replace") if isinstance(each, bytes) else each) for each in array.tolist()]


def _plain_arrays(entries: Mapping[str, np.ndarray | str]) -> Iterator[tuple[str, np.ndarray]]:
    for path, array in entries.items():
        if isinstance(array, np.ndarray):
            fields = {f"{path}/{field}".lstrip("/"): array[field] for field in array.dtype.names or ()} or {path: array}
            squeezed = ((name, each.squeeze()) for name, each in fields.items() if each.size)
            yield from ((name, each) for name, each in squeezed if each.ndim < 3)


def _one_group(arrays: Arrays, group: str | None, log: Log) -> Arrays:
    """Groups and structs are read together, unless they name the same things and so are different scans."""
    if group is not None:
        group = group.strip("/")
        within = {path for path in arrays if f"{path}/".startswith(f"{group}/")}
        # What stands above the group, such as an attribute of the file, holds for it too.
        parents = {path: path.removesuffix(_name(path)) for path in arrays if _name(path) not in map(_name, within)}
        above = {path for path, parent in parents.items() if f"{group}/".startswith(parent)}
        if not within:
            groups = sorted({path.rpartition("/")[0] or path for path in arrays})
            raise InputError("unknown_group", group=group, groups=groups)
        log.note("one_group", group=group)
        return {path: arrays[path] for path in arrays if path in above | within}
    names = Counter(_name(path) for path in arrays if arrays[path].ndim and meaning(_name(path)))
    if rivals := sorted({path.rpartition("/")[0] or "/" for path in arrays if names[_name(path)] > 1}):
        raise InputError("several_groups", groups=rivals)
    return arrays


def _number_of_shots(lists: Arrays) -> int:
    known = {path: len(array) for path, array in lists.items() if array.ndim == 1 and meaning(_name(path))}
    if len(set(known.values())) > 1:
        lengths = listing([f"{path!r} has {length}" for path, length in known.items()])
        raise InputError("array_lengths_differ", lengths=lengths)
    lengths_seen = Counter(known.values() or [max(array.shape) for array in lists.values()])
    return max(lengths_seen, key=lambda length: (lengths_seen[length], length))


def _columns(path: str, arrays: Arrays, shots: int) -> Iterator[tuple[str, list[Cell]]]:
    array, name = arrays[path], _name(path)
    if not array.ndim:
        known = meaning(name)
        if array.dtype.kind in "iuf" and (not known or known.name in SETTINGS):  # and not a fitted N0, say
            yield name, _cells(array.reshape(1)) * shots
    elif array.shape == (shots,):
        yield name, _cells(array)
    elif array.ndim == 2 and shots in array.shape:
        columns = array.T if len(array) == shots else array
        # A matrix of counts often comes with a list of its orders.
        lists = (each for other, each in arrays.items() if possible_meaning(_name(other)) == ("order", ""))
        orders = next((each for each in lists if each.shape == (len(columns),)), None)
        tags = [f"column {i + 1}" for i in range(len(columns))] if orders is None else map(as_label, _cells(orders))
        yield from ((f"{name} {tag}", _cells(column)) for tag, column in zip(tags, columns, strict=True))

"""A table of settings beside the pictures. Its rows go with the shots by the files that they name, or else in order."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from ....checks import Floats
from ....messages import InputError, as_message, listing
from ...files.log import Log, naming_file
from ...files.sources import FileOpener, Source
from ...scans.cells import as_cell, decimal_mark, is_number, value_of
from ...scans.formats.decode import unpacked
from ...scans.headers import SETTINGS, laser_meaning, meaning, split_unit
from ...scans.read import table_in
from .discards import with_one_mark
from .shots import Shot, main_frame
from .sources import KINDS

SHOT_NUMBER = r"(shot|run|image|img|file|frame|picture|sequence|seq)? ?(id|number|num|no|nr|index)?(?<=\w)"
MOST_TABLES = 20  # that are tried; more are one a shot, and not a table of them all


def read_settings(source: Source, shots: Sequence[Shot], log: Log) -> dict[str, Floats]:
    try:
        columns = by_shot(_read_table(source), shots, f"table {source.name}".strip(), log)
    except InputError as error:
        if error.code in ("several_sheets", "unclear_decimal_mark"):  # whose remedies are options of `read_scan`
            raise InputError("settings_table_unclear", file=source.name) from None
        raise
    log.note("settings_table", name=source.name or "file")
    return columns


def settings_beside(
    files: Sequence[Source], shots: Sequence[Shot], given: Mapping[str, Any], optional: bool, log: Log
) -> dict[str, Floats]:
    """Of the files beside the pictures, read the one with a column of settings, or else the one with a row a shot."""
    asked = {value for value in given.values() if isinstance(value, str)}
    with_settings, of_that_length = [], []
    for file in files[:MOST_TABLES]:
        with suppress(ValueError):  # it may be any text
            table = _read_table(file)
            kinds = {known.kind for known in map(meaning, table) if known}
            if not kinds.isdisjoint(["p", "n"]):  # a scan that was saved earlier
                continue
            if asked & set(table) or kinds & set(SETTINGS) or any(map(laser_meaning, table)):
                with_settings.append(file)
            if any(len(column) == len(shots) for column in table.values()):
                of_that_length.append(file)
    try:
        if len(with_settings) > 1:
            names = listing([file.name for file in with_settings])
            raise InputError("several_settings_tables", names=names)
        return next((read_settings(file, shots, log) for file in with_settings or of_that_length), {})
    except ValueError as error:
        if with_settings and not optional:
            raise
        log.note("table_not_used", reason=as_message(error))
        return {}


def _read_table(source: Source) -> dict[str, list[Any]]:
    """Return the cells under each header."""
    with naming_file(source.name), FileOpener() as opener:
        table = table_in(source, unpacked(source, opener), named=False)
        if not any(table.headers):
            raise InputError("settings_table_without_header")
    return {header: table.cells[i].tolist() for i, header in enumerate(table.headers) if header}


def by_shot(table: Mapping[str, Sequence[Any]], shots: Sequence[Shot], name: str, log: Log) -> dict[str, Floats]:
    """Return the columns of numbers, with one value a shot."""
    cells = {header: list(map(as_cell, column)) for header, column in table.items()}
    numeric = {header: column for header, column in cells.items() if any(map(is_number, column))}
    places = ((header, row, cell) for header in numeric for row, cell in enumerate(numeric[header], 1))
    mark = decimal_mark(places, point_is_decimal=True)
    columns = {header: np.array([value_of(cell, mark, 0) for cell in column]) for header, column in numeric.items()}
    columns = with_one_mark(columns, cells)
    rows = _rows_by_file(cells, shots, name, log) or _rows_by_number(columns, shots, name, log)
    if rows is None:
        length = len(next(iter(cells.values()), []))
        if length != len(shots):
            raise InputError("settings_table_length", images=len(shots), rows=length, name=name)
        return columns
    return {header: values[rows] for header, values in columns.items()}


def _rows_by_number(columns: Mapping[str, Floats], shots: Sequence[Shot], name: str, log: Log) -> list[int] | None:
    """A column may give the number in each file's name, or else count the shots."""
    in_names = zip(*(re.findall(r"\d+", _stem(main_frame(shot).source.name)) for shot in shots), strict=False)
    serials = [list(map(float, place)) for place in in_names if len(set(place)) == len(shots) > 1]
    for header, values in columns.items():
        rows = {value: row for row, value in enumerate(values)}
        if not re.fullmatch(SHOT_NUMBER, split_unit(header)[0]) or len(rows) < len(values):
            continue
        for serial in (serial for serial in serials if set(serial) <= set(rows)):
            log.note("matched_by_number", header=header)
            return [rows[number] for number in serial]
        for serial in (serial for serial in serials if 2 * len(set(serial) & set(rows)) > len(shots)):
            if {min(serial), min(values)} != {0, 1}:  # one may count from 0 and the other from 1
                raise InputError("no_row_with_number", name=name, header=header, number=min(set(serial) - set(rows)))
        if len(values) == len(shots):
            return np.argsort(values).tolist()
    return None


def _stem(name: Any) -> str:
    path = PurePosixPath(str(name).replace("\\", "/").casefold())
    return re.sub(r"\.[a-z]\w{1,3}(\.[fg]z)?$", "", path.name)  # a log may name the camera's own file, since converted


def _rows_by_file(cells: Mapping[str, list[Any]], shots: Sequence[Shot], name: str, log: Log) -> list[int] | None:
    """A row may name any frame of its shot, or the start that their names share."""
    for header, column in cells.items():
        stems = {_stem(cell): row for row, cell in enumerate(column) if cell and not is_number(cell)}
        found = [next((stems[each] for each in _aliases(shot) if each in stems), None) for shot in shots]
        looks_like_files = any(PurePosixPath(str(cell)).suffix.lower() in sum(KINDS.values(), ()) for cell in column)
        if len(set(found) - {None}) > 1 or looks_like_files:
            if None in found:
                raise InputError("no_row_for_file", name=name, missing=main_frame(shots[found.index(None)]).source.name)
            if len(set(found)) < len(found) or len(stems) < sum(map(bool, column)):
                raise InputError("file_named_twice", name=name, header=header)
            if len(stems) > len(found):
                log.warn("named_files_missing", name=name, named=len(stems), found=len(found))
            log.note("matched_by_file", header=header)
            return found  # type: ignore[return-value]
    return None


def _aliases(shot: Shot) -> list[str]:
    stem = _stem(main_frame(shot).source.name)
    starts = [stem[:end] for end in range(len(stem) - 1, 0, -1) if stem[end] in "_- " and len(shot) > 1]
    return [stem, *(_stem(frame.source.name) for frame in shot.values()), *starts]

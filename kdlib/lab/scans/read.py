"""`read_scan`: from files as people save them to a `Scan`."""

import glob
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ...messages import InputError
from .build import Reading
from .formats.decode import TABLE_SUFFIXES, File, decode, in_natural_order, is_table_name, unpack
from .formats.rows import Page
from .limits import MAX_BYTES, MAX_FILES, TOO_MANY_BYTES, TOO_MANY_FILES
from .log import naming_file
from .meanings.proposal import Columns
from .scan import Scan
from .shape.frames import array_table, frame_table
from .shape.layout import find_table, holds_scan
from .shape.table import Table


def read_scan(
    path: Any,
    columns: Columns = None,
    *,
    settings: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Scan:
    """Read a scan from text, xlsx, NumPy, MATLAB or HDF5 files, with one shot a row or a column, or one order a row.

    path: a file, open or by its path; a folder, a pattern or a list of files to join; or a DataFrame or a dict.
    columns: what the columns mean, as a dict by header or as a list of them all. The names are pulses, pulse_us
        (or _ns, _ms, _s), gap_us, power, wavelength_nm (or frequency_THz, detuning_GHz), counts like n_0, n_p1 and
        n_m1, fractions like p_0, and errors like err_0. None leaves a column out. docs/scan-files.md has the rest.
    settings: what is the same in every shot and not in the file, such as {"pulse_us": 12.5}. It may also give the
        "repeats" in each mean, the "order" that a file holds, and a detuning's "reference_nm" or "reference_THz".
        A list has one value for each file.
    sheet: the sheet, group or struct that holds the scan, if several might.
    decimal: "." or ",", if the numbers leave it in doubt.

    If the meaning is in doubt, a ValueError says why and ends with a call to paste and adjust. A lesser doubt is
    among the scan's `warnings`, which a fit repeats.

    >>> import io
    >>> scan = read_scan(io.StringIO("Monday\\nN;P0\\n4;0,98\\n8;0,93\\n"))
    >>> scan.table.to_dict("list")
    {'pulses': [4, 8], 'p_0': [0.98, 0.93]}
    >>> scan.notes[0]
    "Skipped row 1 ('Monday')."
    """
    return start_reading(path, columns, settings=settings, sheet=sheet, decimal=decimal).scan()


def start_reading(
    path: Any,
    columns: Columns = None,
    *,
    settings: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Reading:
    """Find the tables, as `read_scan` does, and stop before deciding what they mean."""
    if decimal not in (None, ".", ","):
        raise InputError("bad_decimal")
    if isinstance(columns, str) or not (columns is None or hasattr(columns, "__len__")):
        raise InputError("bad_columns", value=columns)
    columns = columns if columns is None or isinstance(columns, Mapping) else list(columns)
    if isinstance(path, pd.DataFrame | Mapping):
        return Reading([frame_table(path)], "table", columns, settings, sheet, decimal)
    given = list(path) if isinstance(path, Iterator | Sequence) and not _is_one_file(path) else [path]
    files = _distinct_files(given)
    listed = len(columns) if isinstance(columns, list) else 0
    tables = [_table(file, sheet, listed, len(files) > 1) for file in files]
    names = ", ".join(map(_in_python, given))
    return Reading(tables, names if _is_one_file(path) else f"[{names}]", columns, settings, sheet, decimal)


def _is_one_file(path: Any) -> bool:
    return isinstance(path, str | bytes | os.PathLike) or hasattr(path, "read")


def _in_python(path: Any) -> str:
    name = path if isinstance(path, str | os.PathLike) else getattr(path, "name", None)
    return repr(os.fspath(name)) if name and isinstance(name, str | os.PathLike) else "file"


def _distinct_files(given: list[Any]) -> list[File]:
    files: dict[bytes | str, File] = {}
    for file in (file for path in given for file in _files(path)):
        if (twin := files.setdefault(file.data, file)) is not file:
            raise InputError("identical_files", first=twin.name, second=file.name)
        if len(files) > MAX_FILES or sum(map(len, files)) > MAX_BYTES:
            raise InputError.of(TOO_MANY_FILES if len(files) > MAX_FILES else TOO_MANY_BYTES)
    if not files:
        raise InputError("empty_list")
    return list(files.values())


def _files(path: Any) -> Iterator[File]:
    if hasattr(path, "read"):
        yield from unpack(re.split(r"[/\\]", str(getattr(path, "name", "")))[-1], path)
    elif isinstance(path, str | os.PathLike):
        for each in _paths(os.fspath(path)):
            with open(each, "rb") as file:
                yield from _files(file)
    else:
        raise InputError("not_a_path", value=path)


def _paths(path: str) -> list[str]:
    """Look inside a folder, and expand a pattern such as day*.csv."""
    if os.path.isdir(path):
        found = [str(each) for each in Path(path).iterdir() if each.is_file() and is_table_name(each.name)]
        if not found:
            raise InputError("no_table_in_folder", path=path, suffixes=TABLE_SUFFIXES)
    else:
        found = [path] if os.path.exists(path) else glob.glob(path) or [path]
    return sorted(found, key=in_natural_order)


def _table(file: File, sheet: str | None, listed: int, of_several: bool) -> Table:
    with naming_file(file.name, of_several):
        content = decode(file.data, sheet, holds_scan)
        table = find_table(content, listed) if isinstance(content, Page) else array_table(content, sheet, listed)
    return replace(table, source=file.name)

"""`read_scan`: from files as people save them to a `Scan`."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ...messages import InputError
from ..files.log import naming_file
from ..files.sources import FileOpener, FileSearch, Source, is_file, only_these
from .build import Reading
from .formats.decode import decode, unpacked
from .formats.rows import Page
from .limits import MAX_BYTES, MAX_FILES, TOO_MANY_BYTES, TOO_MANY_FILES
from .meanings.proposal import Columns
from .scan import Scan
from .shape.frames import array_table, frame_table
from .shape.layout import find_table, holds_scan
from .shape.table import Table

TABLE_SUFFIXES = ".csv .tsv .txt .dat .lvm .xlsx .xlsm .xls .ods .npy .npz .mat .h5 .hdf5 .gz .bz2 .xz".split()  # noqa: SIM905


def read_scan(
    path: Any,
    columns: Columns = None,
    *,
    settings: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Scan:
    """Read a table of shots, with the settings and the populations of the diffraction orders in each.

    It reads text, workbooks, and NumPy, MATLAB and HDF5 files, with a shot in each row or column, or an order a row.
    It recognises the usual headers and units, and docs/scan-files.md lists them.

    Parameters
    ----------
    path : str, Path, file object, list, DataFrame or dict
        A file, by its path or already open; a folder, a pattern, a zip file or a list of files, which are joined into
        one scan; or the columns themselves.
    columns : dict or list, optional
        What the columns mean, as a dict by header such as ``{"gate": "pulse_s"}``, or as a list of them all in turn.
        The settings are `pulses`, `pulse_us` (or `pulse_ns`, `pulse_ms`, `pulse_s`), `gap_us`, `period_us`,
        `duty_cycle`, `power` and `wavelength_nm` (or `frequency_THz`, `detuning_GHz`). Atom counts in the orders 0, +1
        and -1 are `n_0`, `n_p1` and `n_m1`, fractions are named like `p_0`, and one-sigma errors like `err_0`. None
        leaves a column out. By default the meanings come from the headers.
    settings : dict, optional
        What is the same in every shot and is not in the file, such as ``{"pulse_us": 12.5}``. It may also give the
        number of "repeats" in each mean, the "order" that a file holds, and a detuning's "reference_nm" or
        "reference_THz". A list has one value for each file. A column of labels with one of them, such as
        ``{"axis": "x"}``, keeps only the rows that have that label.
    sheet : str, optional
        The sheet, HDF5 group or MATLAB struct that holds the scan, if several might.
    decimal : {".", ","}, optional
        The decimal mark, if the numbers leave it in doubt.

    Returns
    -------
    Scan
        The shots, with standard column names and times in microseconds. Its `notes` say what was skipped, converted or
        assumed. Its `warnings` say what may have been misread, and a fit repeats them.

    Raises
    ------
    ValueError
        If the file cannot be read, the meaning of a column is in doubt, or a setting is lacking. The message then says
        why, and ends with a call for you to paste and adjust.
    FileNotFoundError
        If there is no such file.

    Examples
    --------
    This made-up file has a title, semicolons between its cells, and decimal commas.

    >>> import io
    >>> import kdlib as kd
    >>> scan = kd.read_scan(io.StringIO("Monday\\nN;P0\\n4;0,98\\n8;0,93\\n"))
    >>> scan.table
       pulses   p_0
    0       4  0.98
    1       8  0.93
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
    several = isinstance(path, Iterator | Sequence) and not (is_file(path) or isinstance(path, bytes))
    given = list(path) if several else [path]
    files, listed = _distinct_files(given), len(columns) if isinstance(columns, list) else 0
    tables = [table_in(source, data, sheet, listed, len(files) > 1) for data, source in files.items()]
    names = ", ".join(map(_in_python, given))
    return Reading(tables, f"[{names}]" if several else names, columns, settings, sheet, decimal)


def _in_python(path: Any) -> str:
    name = path if isinstance(path, str | os.PathLike) else getattr(path, "name", None)
    return repr(os.fspath(name)) if name and isinstance(name, str | os.PathLike) else "file"


def _distinct_files(given: list[Any]) -> dict[bytes, Source]:
    """Return each by its content."""
    if wrong := [item for item in given if not is_file(item)]:
        raise InputError("not_a_path", value=wrong[0])
    search, files = FileSearch(_tables_among, MAX_BYTES, TOO_MANY_BYTES), dict[bytes, Source]()
    with FileOpener(any_compression=True) as opener:
        for source in (source for item in given for source in search.find(item)):
            if (data := unpacked(source, opener)) in files:
                raise InputError("identical_files", first=files[data].name, second=source.name)
            files[data] = source
            if len(files) > MAX_FILES or sum(map(len, files)) > MAX_BYTES:
                raise InputError.of(TOO_MANY_FILES if len(files) > MAX_FILES else TOO_MANY_BYTES)
    if not files:
        raise InputError("empty_list")
    return files


def _tables_among(sources: list[Source], place: str) -> list[Source]:
    if sources and all(source.member.endswith(".npy") for source in sources):  # the columns of one table
        return []
    if tables := [source for source in sources if source.suffix in TABLE_SUFFIXES]:
        return tables
    raise InputError("no_table_among", place=place, only=only_these(sources), suffixes=TABLE_SUFFIXES)


def table_in(source: Source, data: bytes, sheet: str | None = None, listed: int = 0, named: bool = True) -> Table:
    """Return the table in the `data` of a `source`, which is `named` in any error. The rest is as for `find_table`."""
    with naming_file(source.name, named):
        content = decode(data, sheet, holds_scan)
        table = find_table(content, listed) if isinstance(content, Page) else array_table(content, sheet, listed)
    return replace(table, source=source.name, paths=source.paths)

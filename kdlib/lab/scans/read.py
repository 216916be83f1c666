"""`read_scan`: from files as people save them to a `Scan`."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ...messages import InputError
from ..files.log import naming_file
from ..files.sources import FileOpener, FileSearch, Source, in_natural_order, is_file, only_these
from .build import Reading
from .formats.decode import decode, unpacked
from .formats.rows import Page
from .limits import MAX_BYTES, MAX_FILES, TOO_MANY_BYTES, TOO_MANY_FILES
from .meanings.proposal import Columns
from .scan import Scan
from .shape.frames import array_table, frame_table
from .shape.layout import find_table, holds_scan
from .shape.table import Table

TABLE_SUFFIXES = ".csv .tsv .txt .dat .lvm .xlsx .xlsm .npy .npz .mat .h5 .hdf5 .gz .bz2 .xz".split()  # noqa: SIM905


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
        (or _ns, _ms, _s), gap_us, period_us, power, wavelength_nm (or frequency_THz, detuning_GHz), counts like n_0,
        n_p1 and n_m1, fractions like p_0, and errors like err_0. None leaves a column out. docs/scan-files.md has the
        rest.
    settings: what is the same in every shot and not in the file, such as {"pulse_us": 12.5}. It may also give the
        "repeats" in each mean, the "order" that a file holds, and a detuning's "reference_nm" or "reference_THz".
        A list has one value for each file. A column of labels and one of them, such as {"axis": "x"}, keeps only
        the rows that have it.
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
    several = isinstance(path, Iterator | Sequence) and not (is_file(path) or isinstance(path, bytes))
    given = list(path) if several else [path]
    files, listed = _distinct_files(given), len(columns) if isinstance(columns, list) else 0
    tables = [_table(name, data, sheet, listed, len(files) > 1) for data, name in files.items()]
    names = ", ".join(map(_in_python, given))
    return Reading(tables, f"[{names}]" if several else names, columns, settings, sheet, decimal)


def _in_python(path: Any) -> str:
    name = path if isinstance(path, str | os.PathLike) else getattr(path, "name", None)
    return repr(os.fspath(name)) if name and isinstance(name, str | os.PathLike) else "file"


def _distinct_files(given: list[Any]) -> dict[bytes, str]:
    """Return the name of each, by its content."""
    if wrong := [item for item in given if not is_file(item)]:
        raise InputError("not_a_path", value=wrong[0])
    search, files = FileSearch(_tables_among, in_natural_order, MAX_BYTES, TOO_MANY_BYTES), dict[bytes, str]()
    with FileOpener(any_compression=True) as opener:
        for source in (source for item in given for source in search.find(item)):
            if (data := unpacked(source, opener)) in files:
                raise InputError("identical_files", first=files[data], second=source.name)
            files[data] = source.name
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


def _table(name: str, data: bytes, sheet: str | None, listed: int, of_several: bool) -> Table:
    with naming_file(name, of_several):
        content = decode(data, sheet, holds_scan)
        table = find_table(content, listed) if isinstance(content, Page) else array_table(content, sheet, listed)
    return replace(table, source=name)

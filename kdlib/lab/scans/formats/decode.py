"""Tell what a file is from its first bytes, unpack it, and hand it to the reader of its format."""

import bz2
import gzip
import io
import json
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from ....messages import InputError
from ..limits import MAX_BYTES, MAX_FILES, TOO_MANY_BYTES, TOO_MANY_FILES
from . import arrays, matlab
from .rows import Page, Row
from .text import as_text, text_page
from .workbook import workbook_page

TABLE_SUFFIXES = ".csv .tsv .txt .dat .lvm .xlsx .xlsm .npy .npz .mat .h5 .hdf5 .gz .bz2 .xz".split()  # noqa: SIM905
ZIP = b"PK\x03\x04"
COMPRESSED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
ARRAYS = {
    rb"\x93NUMPY": (arrays.npy, "NumPy"),
    rb"(.{512})?\x89HDF": (arrays.hdf5, "HDF5"),
    rb"MATLAB 5\.0 MAT": (matlab.mat, "MATLAB"),
}
COUNT_FIRST = "Count the atoms in each order first, with notebook 09 or count_orders."
EXPORT = "Export the scan as CSV."
# What we can name but not read, and what to do about it.
FOREIGN = {
    rb"II[*+]\0|MM\0[*+]": ("a TIFF picture", COUNT_FIRST),
    rb"\x89PNG": ("a PNG picture", COUNT_FIRST),
    rb"\xff\xd8\xff": ("a JPEG picture", COUNT_FIRST),
    rb"GIF8[79]a": ("a GIF picture", COUNT_FIRST),
    rb"BM.{4}\0{4}": ("a BMP picture", COUNT_FIRST),
    rb"SIMPLE  =": ("a FITS picture", COUNT_FIRST),
    rb"%PDF-": ("a PDF", EXPORT),
    rb"\xd0\xcf\x11\xe0": ("an old Office file such as .xls, or one with a password", "Save it as CSV or xlsx."),
    rb"PK\x03\x04.{26}mimetype": ("an OpenDocument file such as .ods", "Save it as CSV or xlsx."),
    rb"\x80[\x02-\x05]": ("a Python pickle, which could run code if opened", "If you trust it, pass what it holds."),
    rb"PAR1\x15": ("a Parquet table", "Open it with pandas, and pass the DataFrame."),
    rb"ARROW1\0": ("a Feather table", "Open it with pandas, and pass the DataFrame."),
    rb"CDF[\x01\x02]": ("a netCDF file", EXPORT),
    rb"SQLite format": ("an SQLite database", EXPORT),
    rb"TDSm": ("a LabVIEW TDMS file", EXPORT),
    rb"CPYU?A \d": ("an Origin project", EXPORT),
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar": ("a 7z, RAR or tar archive", "Unpack it first."),
    rb"\{\\rtf": ("rich text (RTF)", "Save it as plain text."),
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)": ("a web page or XML", EXPORT),
}


class File(NamedTuple):
    name: str
    data: bytes | str


def is_table_name(name: str) -> bool:
    """Whether a file in a folder or an archive should be read. Spreadsheets and macOS leave hidden ones behind."""
    path = PurePosixPath(name)
    return path.suffix.lower() in TABLE_SUFFIXES and not path.name.startswith((".", "~$"))


def in_natural_order(name: str) -> list[int | str]:
    """A key that sorts day2 before day10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))]


def unpack(name: str, stream: Any) -> Iterator[File]:
    """Yield the content of an open file: itself, or else what is compressed in it."""
    data = _limited(stream)
    if isinstance(data, str):
        yield File(name, data)
        return
    try:
        if library := _match(COMPRESSED, data):
            yield File(name, _limited(library.open(io.BytesIO(data))))
        elif data.startswith(ZIP) and not _match(FOREIGN, data) and _zip_holds(data) == "files":
            yield from _members(zipfile.ZipFile(io.BytesIO(data)))
        else:
            yield File(name, data)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError("damaged_archive", error=str(error)[:80]) from None


def decode(
    data: bytes | str, sheet: str | None, holds_scan: Callable[[list[Row]], bool]
) -> Page | dict[str, np.ndarray | str]:
    """Return rows of cells, or arrays by name. `holds_scan` picks among a workbook's sheets."""
    if isinstance(data, bytes):
        if foreign := _match(FOREIGN, data):
            raise InputError("foreign_format", kind=foreign[0], remedy=foreign[1])
        if found := _match(ARRAYS, data):
            return arrays.read_arrays(found[0], data, found[1])
        if data.startswith(ZIP):
            if _zip_holds(data) == "arrays":
                return arrays.read_arrays(arrays.npz, data, "NumPy")
            return workbook_page(data, sheet, holds_scan)
        data = as_text(data)
    if data.count("\0") > 3:
        raise InputError("unknown_binary")
    if _is_json(data):
        raise InputError("json_file")
    return text_page(data)


def _match(signatures: dict[bytes, Any], data: bytes) -> Any:
    return next((value for signature, value in signatures.items() if re.match(signature, data, re.DOTALL)), None)


def _limited(stream: Any) -> Any:
    try:
        data = stream.read(MAX_BYTES + 1)
    except UnicodeError:
        raise InputError("wrong_encoding") from None
    if len(data) > MAX_BYTES:
        raise InputError.of(TOO_MANY_BYTES)
    return data


def _zip_holds(data: bytes) -> str:
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        raise InputError("damaged_file") from None
    if any(name.startswith("xl/") for name in names):
        return "sheets"
    return "arrays" if all(name.endswith(".npy") for name in names) else "files"


def _members(archive: zipfile.ZipFile) -> Iterator[File]:
    names = sorted(filter(is_table_name, archive.namelist()), key=in_natural_order)
    if not names:
        kinds = sorted({PurePosixPath(name).suffix for name in archive.namelist()} - {""})
        only = f", only {', '.join(kinds[:8])}" if kinds else ""
        raise InputError("no_table_in_zip", only=only)
    if len(names) > MAX_FILES:
        raise InputError.of(TOO_MANY_FILES)
    if sum(archive.getinfo(name).file_size for name in names) > MAX_BYTES:
        raise InputError.of(TOO_MANY_BYTES)
    yield from (File(name, _limited(archive.open(name))) for name in names)


def _is_json(text: str) -> bool:
    try:
        return text.lstrip().startswith(("{", "[")) and json.loads(text) is not None
    except (ValueError, RecursionError):
        return False

"""Tell what a file is from its first bytes, and return its rows or its arrays."""

import bz2
import gzip
import io
import json
import lzma
import math
import re
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from ....messages import InputError
from ...files import arrays
from ...files.log import naming_damage
from ...files.sources import FileOpener, Source, read_at_most
from ..limits import MAX_BYTES, MAX_CELLS, MAX_COLUMNS, MAX_ROWS, TOO_MANY_BYTES
from .labview import without_labview_tags
from .rows import Page, Row
from .text import as_text, text_page
from .workbook import workbook_page

COMPRESSED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
COUNT_FIRST = "Count the atoms in each order first, with notebook 09 or count_orders."
EXPORT = "Export the scan as CSV."
# What we can name but not read, and what to do about it.
FOREIGN = {
    rb"II[*+]\0|MM\0[*+]": ("a TIFF image", COUNT_FIRST),
    rb"\x89PNG": ("a PNG image", COUNT_FIRST),
    rb"\xff\xd8\xff": ("a JPEG image", COUNT_FIRST),
    rb"GIF8[79]a": ("a GIF image", COUNT_FIRST),
    rb"BM.{4}\0{4}": ("a BMP image", COUNT_FIRST),
    rb"SIMPLE  =": ("a FITS image", COUNT_FIRST),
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


def unpacked(source: Source, opener: FileOpener) -> bytes:
    """Return the content of a file, or else what is compressed in it."""
    with opener.open(source, MAX_BYTES, TOO_MANY_BYTES) as file:
        data = read_at_most(file, MAX_BYTES, TOO_MANY_BYTES)
    if library := _match(COMPRESSED, data):
        with naming_damage():
            return read_at_most(library.open(io.BytesIO(data)), MAX_BYTES, TOO_MANY_BYTES)
    return data


def decode(
    data: bytes, sheet: str | None, holds_scan: Callable[[list[Row]], bool]
) -> Page | dict[str, np.ndarray | str]:
    """Return rows of cells, or arrays by name. `holds_scan` picks among a workbook's sheets."""
    if foreign := _match(FOREIGN, data):
        raise InputError("foreign_format", kind=foreign[0], remedy=foreign[1])
    if kind := arrays.array_format(data):
        with naming_damage("file" if kind == "npz" else f"{kind} file"):
            if kind != "npz" or all(name.endswith(".npy") for name in zipfile.ZipFile(io.BytesIO(data)).namelist()):
                return _arrays(kind, data)
        return without_labview_tags(workbook_page(data, sheet, holds_scan))
    text = as_text(data)
    if text.count("\0") > 3:
        raise InputError("unknown_binary")
    if _is_json(text):
        raise InputError("json_file")
    return without_labview_tags(text_page(text))


def _arrays(kind: str, data: bytes) -> dict[str, np.ndarray | str]:
    """In place of an array that is not read, such as a picture, stands the reason."""
    found: dict[str, np.ndarray | str] = {}
    with ExitStack() as until:
        size = 0
        for array in arrays.walk(kind, io.BytesIO(data), until, MAX_BYTES):
            if array.problem is arrays.PANDAS:
                raise InputError.of(arrays.PANDAS)
            if array.problem or not _fits_a_table(array):
                found[array.path] = array.problem or arrays.TOO_LARGE
            else:
                found[array.path] = values = np.asarray(array.read(()))
                if (size := size + values.nbytes) > MAX_BYTES:
                    raise InputError.of(TOO_MANY_BYTES)
    return found


def _fits_a_table(array: arrays.Array) -> bool:
    *across, along = sorted([1, *(length for length in array.shape if length != 1)])[-3:]
    cells, axes = math.prod(array.shape), sum(length > 1 for length in array.shape)
    is_small = cells <= MAX_CELLS and max(cells * array.dtype.itemsize, array.unpacked) <= MAX_BYTES
    return is_small and along <= MAX_ROWS and max(across, default=1) <= MAX_COLUMNS and axes < 3


def _match(signatures: dict[bytes, Any], data: bytes) -> Any:
    return next((value for signature, value in signatures.items() if re.match(signature, data, re.DOTALL)), None)


def _is_json(text: str) -> bool:
    try:
        return text.lstrip().startswith(("{", "[")) and json.loads(text) is not None
    except (ValueError, RecursionError):
        return False

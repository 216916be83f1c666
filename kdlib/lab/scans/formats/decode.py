"""Tell what a file is from its content, and return its rows or its arrays."""

import io
import math
import re
import zipfile
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from ....messages import InputError
from ...files import arrays
from ...files.decoding import as_text, decompressed
from ...files.log import naming_damage
from ...files.sources import FileOpener, Source, read_at_most
from ..limits import MAX_BYTES, MAX_CELLS, MAX_COLUMNS, MAX_ROWS, TOO_MANY_BYTES
from .labview import without_labview_tags
from .rows import Page, Row
from .text import text_page
from .workbook import open_workbook, workbook_page


def unpacked(source: Source, opener: FileOpener) -> bytes:
    """Return the content of a file, or else what is compressed in it."""
    with opener.open(source, MAX_BYTES, TOO_MANY_BYTES) as file:
        stored = io.BytesIO(read_at_most(file, MAX_BYTES, TOO_MANY_BYTES))  # with no name, which may mislead
    with naming_damage():
        return decompressed(stored, MAX_BYTES, TOO_MANY_BYTES).read()


def decode(
    data: bytes, sheet: str | None, holds_scan: Callable[[list[Row]], bool]
) -> Page | dict[str, np.ndarray | str]:
    """Return rows of cells, or arrays by name. `holds_scan` picks among a workbook's sheets."""
    if kind := arrays.array_format(data):
        with naming_damage("file" if kind == "npz" else f"{kind} file"):
            if kind != "npz" or all(name.endswith(".npy") for name in zipfile.ZipFile(io.BytesIO(data)).namelist()):
                return _arrays(kind, data)
    text, media_type = as_text(data)
    if text and re.match(r'[\s[]*{\s*"', text):
        raise InputError("json_file")
    page = workbook_page(open_workbook(data, media_type), sheet, holds_scan) if text is None else text_page(text)
    return without_labview_tags(page)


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

"""Frames as text: rows of numbers, with any remarks above or below them."""

import codecs
import io
import re
from contextlib import ExitStack
from itertools import groupby
from typing import IO

import numpy as np

from ....messages import InputError
from ...files.arrays import Index
from ..limits import check_whole
from .content import Content

FEWEST_COLUMNS = 16  # with fewer, it is taken for a table
ENOUGH_TO_TELL = 262_144  # bytes
NUMBERS = re.compile(r"""(?i)(?:[-+\d.,;\s"]|e(?=[-+\d]|$)|nan|inf)++""")
START = 600  # characters of a line, which tell whether it is a row of the frame


def is_text_frame(start: bytes) -> bool:
    """Whether a file with this `start` has long rows of numbers, and no names above their columns as a table has."""
    above = ""
    for line in _lines(start):
        if _is_row(line):
            return len(_cells(above)) < len(_cells(line)) - 1
        above = line if line.strip() else above
    return False


def text_frames(file: IO[bytes], content: Content, until: ExitStack) -> None:
    """Add the frames in a text `file` to the `content`. Blank lines or comments part one from the next."""
    check_whole(file.seek(0, io.SEEK_END))
    file.seek(0)
    lines = _lines(file.read())
    first, last = (
        next(n for n in order if _is_row(lines[n])) for order in (range(len(lines)), range(len(lines))[::-1])
    )
    last += any(NUMBERS.fullmatch(line) and line.strip(' \t,;"') for line in lines[last + 1 : last + 2])  # cut short
    spans = groupby(range(first, last + 1), lambda n: lines[n].lstrip(' \t,;"')[:1] not in ("", "#"))
    blocks = [list(numbers) for filled, numbers in spans if filled]
    if len(set(map(len, blocks))) > 1 or len(blocks[0]) == 1:
        blocks = [[number for block in blocks for number in block]]
    # pandas and Andor's software number the rows, and pandas the columns too.
    skipped_rows = int(_counts_up(_cells(lines[first])))
    blocks = [block[skipped_rows:] for block in blocks]
    skipped = int(_counts_up([_cells(lines[number][:START])[0] for number in blocks[0]]))
    columns = len(_cells(lines[blocks[0][0]]))

    def frame(index: Index) -> np.ndarray:
        numbers = blocks[index[0] if index else 0]
        return np.array([_row(lines[number], number + 1, columns) for number in numbers])[:, skipped:]

    size = len(blocks[0]), columns - skipped
    content.add("", (len(blocks), *size) if blocks[1:] else size, float, frame)


def _lines(data: bytes) -> list[str]:
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    return data.decode(encoding, errors="replace").replace("\r\r\n", "\n").splitlines()


def _plain(line: str) -> str:
    """Return a line with spaces between its numbers. Where anything else parts them, a comma is a decimal mark."""
    line = line.replace('"', "").strip(" \t,;")
    has_decimal_commas = ";" in line or re.search(r"\d[ \t]+[-+\d]", line[:START])
    return line.replace(",", "." if has_decimal_commas else " ").replace(";", " ")


def _cells(line: str) -> list[str]:
    return _plain(line).split()


def _is_row(line: str) -> bool:
    start = line[:START].rstrip("nNaAiI")
    return bool(NUMBERS.fullmatch(start)) and len(_cells(start)) >= FEWEST_COLUMNS


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))


def _row(line: str, number: int, columns: int) -> np.ndarray:
    try:
        values = np.loadtxt([_plain(line)], np.float32, ndmin=1)
    except ValueError:
        raise InputError("text_row_not_numbers", line=number) from None
    if values.size != columns:
        raise InputError("text_row_length", line=number, found=values.size, columns=columns)
    return values

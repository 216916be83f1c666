"""Frames as text: rows of numbers, with any remarks above or below them."""

import io
import re
from contextlib import ExitStack, suppress
from itertools import groupby
from typing import IO

import numpy as np

from ....messages import InputError
from ...files.arrays import Index
from ...files.decoding import as_text
from ..limits import check_whole
from .content import Content

FEWEST_COLUMNS = 16  # with fewer, it is taken for a table
ENOUGH_TO_TELL = 262_144  # bytes
NUMBER = re.compile(r"(?ai)[-+]?(nan|inf|(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)")
BETWEEN_FRAMES = re.compile(r'[\s,;"]*$|\s*#(?![A-Z/]{3})')  # a blank line or a comment, but no #N/A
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
    first = next(number for number, line in enumerate(lines) if _is_row(line))
    last = next(number for number in reversed(range(len(lines))) if _is_row(lines[number], 1))  # it may be cut short
    spans = groupby(range(first, last + 1), lambda number: not BETWEEN_FRAMES.match(lines[number]))
    blocks = [list(numbers) for filled, numbers in spans if filled]
    if len(set(map(len, blocks))) > 1 or len(blocks[0]) == 1:
        blocks = [[number for block in blocks for number in block]]
    # pandas and Andor's software number the rows, and pandas the columns too.
    skipped_rows = int(_counts_up(_cells(lines[first])))
    blocks = [block[skipped_rows:] for block in blocks]
    skipped = int(_counts_up([_cells(lines[number][:START])[0] for number in blocks[0]]))
    columns = len(_cells(lines[blocks[0][0]]))

    def frame(index: Index) -> np.ndarray:
        return _values(lines, blocks[index[0] if index else 0], columns)[:, skipped:]

    size = len(blocks[0]), columns - skipped
    content.add("", (len(blocks), *size) if blocks[1:] else size, float, frame)


def _lines(data: bytes) -> list[str]:
    return (as_text(data)[0] or "").replace("\r\r\n", "\n").splitlines()


def _plain(line: str) -> str:
    """Return a line with spaces between its numbers. Where anything else parts them, a comma is a decimal mark."""
    line = line.replace('"', "").replace("−", "-").strip(" \t,;")
    has_decimal_commas = "," in line and (";" in line or re.search(r"\d[ \t]+[-+\d]", line[:START]))
    return line.replace(",", "." if has_decimal_commas else " ").replace(";", " ")


def _cells(line: str) -> list[str]:
    return _plain(line).split()


def _is_row(line: str, fewest: int = FEWEST_COLUMNS) -> bool:
    """Most of its cells decide, so that one bad value is refused and does not turn its row into a remark."""
    cells = _cells(line[:START])
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells) >= max(fewest, 0.8 * len(cells))


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))


def _values(lines: list[str], numbers: list[int], columns: int) -> np.ndarray:
    """Read the lines with those `numbers`, or name the first that is at fault."""
    with suppress(ValueError):
        return np.loadtxt([_plain(lines[number]) for number in numbers], np.float32, comments=None)
    for number in numbers:
        if (found := len(_cells(lines[number]))) != columns:
            raise InputError("text_row_length", line=number + 1, found=found, columns=columns)
    number = next(number for number in numbers if not all(map(NUMBER.fullmatch, _cells(lines[number]))))
    raise InputError("text_row_not_numbers", line=number + 1)

"""PNG, BMP, PGM and FITS, as cameras write them."""

import math
import re
from contextlib import ExitStack
from functools import partial
from typing import IO

import numpy as np

from ....messages import InputError
from ...files.arrays import Index
from ..limits import MAX_FRAMES, TOO_MANY_FRAMES, check_pixels, check_whole
from .content import Content, grey

PGM_HEADER = re.compile(rb"\s*P5" + 3 * rb"(?:\s|#[^\r\n]*+)++(\d+)" + rb"\s")  # width, height, and the full scale
LONGEST_HEADER = 65_536  # bytes, with its comments


def pillow_picture(file: IO[bytes], content: Content, until: ExitStack) -> None:
    from PIL import Image

    try:
        picture = until.enter_context(Image.open(file, formats=["PNG", "BMP"]))
    except Image.DecompressionBombError as error:
        raise InputError("image_too_large", error=error) from None
    if picture.mode.startswith(("RGB", "LA")) and ";16" in str(picture.tile):
        raise InputError("sixteen_bit_colour")
    several = (count,) if (count := getattr(picture, "n_frames", 1)) > 1 else ()

    def frame(index: Index) -> np.ndarray:
        picture.seek(index[0] if index else 0)
        return grey(np.asarray(picture.convert("RGB") if picture.mode == "P" else picture))

    content.add("", (*several, picture.height, picture.width), float, frame)


def pgm_frames(file: IO[bytes], content: Content, until: ExitStack) -> None:
    """Add the frames in a PGM `file` to the `content`. Pillow would stretch 10 or 12 bits to 16, and read only one."""
    starts, layouts, end = list[int](), set(), 0
    while len(starts) <= MAX_FRAMES and (header := PGM_HEADER.match(file.read(LONGEST_HEADER))):
        columns, rows, full_scale = map(int, header.groups())
        check_pixels(rows, columns)
        dtype = np.dtype(">u2" if full_scale > 255 else "u1")
        layouts.add((rows, columns, dtype))
        starts.append(end + header.end())
        end = file.seek(starts[-1] + rows * columns * dtype.itemsize)
    if not starts:
        raise EOFError("its header is incomplete")
    if len(layouts) > 1:
        raise InputError("pages_differ")

    def frame(index: Index) -> np.ndarray:
        file.seek(starts[index[0] if index else 0])
        return np.frombuffer(file.read(rows * columns * dtype.itemsize), dtype).reshape(rows, columns)

    content.add("", (len(starts), rows, columns) if starts[1:] else (rows, columns), dtype, frame)


def fits_units(file: IO[bytes], content: Content, until: ExitStack) -> None:
    from astropy.io import fits  # which is slow to load

    units = until.enter_context(fits.open(file, memmap=False))
    for number, unit in enumerate(units):
        if number > MAX_FRAMES:
            raise InputError.of(TOO_MANY_FRAMES)
        cards = {key: value for key, value in unit.header.items() if type(value) in (int, float)}
        content.numbers |= {key: np.array([value], float) for key, value in cards.items()}
        if unit.is_image and unit.shape:
            check_whole(8 * math.prod(getattr(unit, "tile_shape", ())))
            name = unit.name if unit.name not in ("", "PRIMARY", *content.stacks) else f"[{number}]"
            content.add(name, unit.shape, float, partial(lambda unit, index: unit.section[index or ...], unit))

"""PNG, BMP, PGM and FITS, as cameras write them."""

import io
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

PGM_HEADER = re.compile(rb"\s*+P([25])" + 3 * rb"(?:\s|#[^\r\n]*+)++(\d+)" + rb"\s")  # kind, width, height, full scale
DECIMAL_COMMA = r"[-+]?\d+,\d+([eE][-+]?\d+)?"  # as a camera's program writes a number in much of Europe
PLAIN = 2  # the kind of PGM that has its counts as text
SRGB = 2.2  # its gamma, nearly
LONGEST_HEADER = 65_536  # bytes, with its comments


def pillow_picture(file: IO[bytes], content: Content, until: ExitStack) -> None:
    from PIL import Image

    try:
        picture = until.enter_context(Image.open(file, formats=["PNG", "BMP"]))
    except Image.DecompressionBombError as error:
        raise InputError("image_too_large", error=error) from None
    if picture.mode.startswith(("RGB", "LA")) and ";16" in str(picture.tile):
        raise InputError("sixteen_bit_colour")
    content.gamma = 1 / picture.info["gamma"] if picture.info.get("gamma") else SRGB if "srgb" in picture.info else 1
    several = (count,) if (count := getattr(picture, "n_frames", 1)) > 1 else ()

    def frame(index: Index) -> np.ndarray:
        picture.seek(index[0] if index else 0)
        return grey(np.asarray(picture.convert("RGB") if picture.mode == "P" else picture))

    content.add("", (*several, picture.height, picture.width), float, frame)


def pgm_frames(file: IO[bytes], content: Content, until: ExitStack) -> None:
    """Add the frames in a PGM `file` to the `content`. Pillow would stretch 10 or 12 bits to 16, and read only one."""
    starts, layouts, end = list[int](), set(), 0
    while len(starts) <= MAX_FRAMES and (header := PGM_HEADER.match(file.read(LONGEST_HEADER))):
        kind, columns, rows, full_scale = map(int, header.groups())
        check_pixels(rows, columns)
        dtype = np.dtype(">u2" if full_scale > 255 else "u1")
        if kind == PLAIN:
            return _plain_pgm_frames(file, content, (rows, columns), dtype)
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


def _plain_pgm_frames(file: IO[bytes], content: Content, size: Index, dtype: np.dtype) -> None:
    check_whole(file.seek(0, io.SEEK_END))
    file.seek(0)
    texts = PGM_HEADER.split(file.read())[5::5]  # what follows each header

    def frame(index: Index) -> np.ndarray:
        text = re.sub(rb"#.*", b"", texts[index[0] if index else 0])
        return np.fromstring(text, dtype.newbyteorder("="), sep=" ").reshape(size)

    content.add("", (len(texts), *size) if texts[1:] else size, dtype, frame)


def fits_units(file: IO[bytes], content: Content, until: ExitStack) -> None:
    from astropy.io import fits  # which is slow to load

    units = until.enter_context(fits.open(file, memmap=False))
    for number, unit in enumerate(units):
        if number > MAX_FRAMES:
            raise InputError.of(TOO_MANY_FRAMES)
        unit.verify("silentfix+ignore")  # which makes text of a value that is not standard
        for key, value in unit.header.items():
            if isinstance(value, int | float) or re.fullmatch(DECIMAL_COMMA, str(value)):
                content.numbers[key] = np.array([value.replace(",", ".") if isinstance(value, str) else value], float)
        if unit.is_image and unit.shape:
            check_whole(8 * math.prod(getattr(unit, "tile_shape", ())))
            name = unit.name if unit.name not in ("", "PRIMARY", *content.stacks) else f"[{number}]"
            content.add(name, unit.shape, float, partial(lambda unit, index: unit.section[index or ...], unit))

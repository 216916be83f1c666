"""Tell a file's format from its first bytes, and hand it to its reader. That reads only the headers."""

import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from ....messages import InputError
from ...files import arrays
from ...files.decoding import decompressed
from ...files.sources import by_number
from ..limits import MAX_FRAMES, MAX_WHOLE, TOO_MANY_FRAMES, TOO_MUCH_AT_ONCE, check_whole
from .camera_files import fits_units, pgm_frames, pillow_picture
from .content import Content
from .sources import KINDS
from .text import ENOUGH_TO_TELL, is_text_frame, text_frames
from .tiff import tiff_pages


def open_file(file: IO[bytes], until: ExitStack) -> Content:
    """Whatever has to stay open for the frames to be read is closed with `until`."""
    file = decompressed(file, MAX_WHOLE, TOO_MUCH_AT_ONCE)
    start = _start(file, 520)
    content = Content()
    reader = next((reader for signature, reader in READERS.items() if re.match(signature, start, re.DOTALL)), None)
    if reader:
        reader(file, content, until)
    elif kind := arrays.array_format(start):
        _add_arrays(kind, file, content, until)
        content.stacks = {name: content.stacks[name] for name in sorted(content.stacks, key=by_number)}
    elif start.startswith(b"\xff\xd8\xff"):
        raise InputError("jpeg")
    elif is_text_frame(_start(file, ENOUGH_TO_TELL)):
        text_frames(file, content, until)
    else:
        raise InputError("unknown_image_format" if start else "empty_image", kinds=list(KINDS))
    return content


def _start(file: IO[bytes], size: int) -> bytes:
    start = file.read(size)
    file.seek(0)
    return start


def _add_arrays(kind: str, file: IO[bytes], content: Content, until: ExitStack) -> None:
    is_held_whole, unpacked = kind == "MATLAB", 0.0
    if is_held_whole:
        check_whole(file.seek(0, io.SEEK_END))
        file.seek(0)
    for count, array in enumerate(_without_cells(arrays.walk(kind, file, until, MAX_WHOLE, as_shot=True))):
        if kind == "npz" and count >= MAX_FRAMES:
            raise InputError.of(TOO_MANY_FRAMES)
        if kind == "npy" and array.problem:
            raise InputError("pickled_frames")
        unpacked = array.unpacked + (unpacked if is_held_whole else 0)
        check_whole(unpacked)
        content.add(array.path, array.shape, array.dtype, array.read, any_axis=True, matlab_order=array.from_matlab)
        if array.path.endswith(f"/{arrays.FAILED_SHOT}") and np.any(content.numbers.pop(array.path, False)):
            content.failed_cameras += (array.path.removesuffix(arrays.FAILED_SHOT),)


def _without_cells(found: Iterable[arrays.Array]) -> Iterator[arrays.Array]:
    for array in found:
        yield from _without_cells(array.cells) if array.cells else [array]


def in_memory(named: Mapping[str, Any]) -> Content:
    content = Content()
    for name, given in named.items():
        try:
            array = np.ma.filled(given.astype(float), np.nan) if np.ma.is_masked(given) else np.asarray(given)
        except ValueError:
            raise InputError("ragged_stack") from None
        if array.dtype.kind not in "biuf":
            raise InputError("image_not_numbers", value=given)
        content.add(str(name), array.shape, array.dtype, array.__getitem__, any_axis=True)
    return content


READERS: dict[bytes, Callable[[IO[bytes], Content, ExitStack], None]] = {
    rb"II[*+]\0|MM\0[*+]": tiff_pages,
    rb"\x89PNG|BM.{4}\0{4}": pillow_picture,
    rb"P[25]\s": pgm_frames,
    rb"SIMPLE  =": fits_units,
}

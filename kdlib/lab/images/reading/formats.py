"""Tell a file's format from its first bytes, and hand it to its reader. That reads only the headers."""

import re
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from ....messages import InputError
from .array_files import hdf5, mat, npy, npz
from .camera_files import fits_units, pillow_picture, tiff_pages
from .content import Content
from .names import by_number
from .sources import KINDS


def open_file(file: IO[bytes], until: ExitStack) -> Content:
    """Whatever has to stay open for the frames to be read is closed with `until`."""
    start = file.read(520)
    file.seek(0)
    for signature, reader in READERS.items():
        if re.match(signature, start, re.DOTALL):
            content = Content()
            reader(file, content, until)
            if reader is not fits_units:  # the others keep their arrays in no order, or in that of their names as text
                content.stacks = {name: content.stacks[name] for name in sorted(content.stacks, key=by_number)}
            return content
    if start.startswith(b"\xff\xd8\xff"):
        raise InputError("jpeg")
    raise InputError("unknown_image_format" if start else "empty_image", kinds=list(KINDS))


def in_memory(named: Mapping[str, Any]) -> Content:
    content = Content()
    for name, given in named.items():
        try:
            array = np.ma.filled(given.astype(float), np.nan) if np.ma.is_masked(given) else np.asarray(given)
        except ValueError:
            raise InputError("ragged_stack") from None
        if array.dtype.kind not in "biuf":
            raise InputError("image_not_numbers", value=given)
        content.add(str(name), array.shape, array.dtype, array.__getitem__)
    return content


READERS: dict[bytes, Callable[[IO[bytes], Content, ExitStack], None]] = {
    rb"II[*+]\0|MM\0[*+]": tiff_pages,
    rb"\x89PNG|BM.{4}\0{4}|P5\s": pillow_picture,
    rb"SIMPLE  =": fits_units,
    rb"\x93NUMPY": npy,
    rb"PK\x03\x04": npz,
    rb"(.{512})?\x89HDF": hdf5,
    rb"MATLAB 5\.0 MAT": mat,
}

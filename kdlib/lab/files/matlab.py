"""The variables in a MATLAB file of format 5 to 7, checked before SciPy reads them."""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import Any

HEADER, TAG = 128, 8  # bytes
MATRIX, COMPRESSED, PLAIN_TYPES = 14, 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # of an element
SPARSE, PLAIN_CLASSES, COMPLEX = 5, range(4, 16), 0x800  # in the flags of a matrix


def variables(data: bytes, most_bytes: int) -> Iterator[tuple[str, Any]]:
    """Yield each variable's name and value, which is None if it would unpack to more than `most_bytes`."""
    from scipy.io import matlab

    order = "<" if data[HEADER - 2 : HEADER] == b"IM" else ">"
    for name, file in matlab.varmats_from_mat(io.BytesIO(data)):  # so that a large one can be passed over
        stored = file.getvalue()[HEADER:]
        (kind,) = struct.unpack_from(f"{order}I", stored)
        element = zlib.decompressobj().decompress(stored[TAG:], most_bytes) if kind == COMPRESSED else stored
        if len(element) >= most_bytes:
            yield name, None
        elif name:  # MATLAB's own workspace has none
            _element_types(memoryview(element), order)
            yield from (each for each in matlab.loadmat(file, squeeze_me=True).items() if not each[0].startswith("__"))


def _element_types(data: memoryview, order: str) -> list[int]:
    """Check the elements in `data`, and those within them. On a damaged one, SciPy would crash Python itself."""
    types, at = [], 0
    while at + TAG <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        kind, size = (kind & 0xFFFF, 0) if kind >> 16 else (kind, size)  # a small element lies within its tag
        content = data[at + TAG : at + TAG + size]
        if len(content) < size or kind not in (MATRIX, *PLAIN_TYPES):
            raise ValueError("an element of unknown type or size")
        if kind == MATRIX and size:
            parts, flags = _element_types(content, order), struct.unpack_from(f"{order}I", content, TAG)[0]
            # The parts are the flags, the shape, the name and the values.
            expected = (6 if flags & 0xFF == SPARSE else 4) + (1 if flags & COMPLEX else 0)
            if flags & 0xFF in PLAIN_CLASSES and (len(parts) != expected or MATRIX in parts):
                raise ValueError("an array with the wrong parts")
        types.append(kind)
        at += TAG + size + -size % TAG
    return types

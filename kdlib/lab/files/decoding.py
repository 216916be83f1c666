"""From a file to its bytes, and from bytes to text."""

import io
from typing import IO

import chardet
from xopen import xopen

from ...messages import InputError, Message

# Code pages agree on digits and Latin letters, and the headers allow for a mangled micro sign. So one stands for all.
ENCODINGS = "ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"


def decompressed(file: IO[bytes], most: int, too_large: Message) -> IO[bytes]:
    """Return a plain `file` as it is, and a compressed one in memory, unless it is `too_large`: over `most` bytes."""
    packed, unpacked = xopen(file, "rb", threads=0), io.BytesIO()
    if packed is file:
        return file
    while unpacked.write(packed.read(2**20)):
        if unpacked.tell() > most:
            raise InputError.of(too_large)
    unpacked.seek(0)
    return unpacked


def as_text(data: bytes) -> tuple[str | None, str]:
    """Return the text in the `data`, which is None if they are binary, and their media type.

    >>> as_text("5 µs".encode("utf-16")), as_text(b"GIF89a" + bytes(9))
    (('5 µs', 'text/plain'), (None, 'image/gif'))
    """
    found = chardet.detect(data, include_encodings=ENCODINGS, max_bytes=len(data) + 1)
    return data.decode(found["encoding"], "replace") if found["encoding"] else None, str(found["mime_type"])

"""How large a series of pictures may be. Each limit is checked on a header, before anything of that size is made."""

from ...messages import InputError, Message
from ..scans.limits import MAX_SHOTS

MAX_PIXELS = 25_000_000  # in one frame
MAX_FRAMES = 3 * MAX_SHOTS  # and as many files
MAX_WHOLE = 250_000_000  # bytes, of what cannot be read a frame at a time: a MATLAB file, or a file within a zip
SHORTEST_SIDE = 8  # pixels; a narrower array is a table

TOO_MANY_FRAMES = Message("too_many_frames", shots=MAX_SHOTS, frames=MAX_FRAMES)
TOO_MUCH_AT_ONCE = Message("too_much_at_once", megabytes=MAX_WHOLE / 1e6)


def check_pixels(rows: int, columns: int) -> None:
    if rows * columns > MAX_PIXELS:
        raise InputError("too_many_pixels", most=MAX_PIXELS, rows=rows, columns=columns)


def check_whole(size: float) -> None:
    if size > MAX_WHOLE:
        raise InputError.of(TOO_MUCH_AT_ONCE)

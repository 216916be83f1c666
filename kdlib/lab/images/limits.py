"""How large a series of pictures may be. Each limit is checked on a header, before anything of that size is made."""

from ..scans.limits import MAX_SHOTS

MAX_PIXELS = 25_000_000  # in one frame
MAX_FRAMES = 3 * MAX_SHOTS  # and as many files
MAX_WHOLE = 250_000_000  # bytes, of what cannot be read a frame at a time: a MATLAB file, or a file within a zip
MAX_UNPACKED = 20_000_000_000  # bytes in one zip, which is never in memory at once
SHORTEST_SIDE = 8  # pixels; a narrower array is a table

TOO_MANY_FRAMES = f"A series may have at most {MAX_SHOTS:,} shots, in {MAX_FRAMES:,} frames or files. Split it."


class RefusalError(ValueError):
    """A refusal of ours, as opposed to a library's failure on a damaged file."""


def check_pixels(rows: int, columns: int) -> None:
    if rows * columns > MAX_PIXELS:
        raise RefusalError(f"A frame may have {MAX_PIXELS:,} pixels; got {rows:,} by {columns:,}. Crop or bin it.")


def check_whole(size: float) -> None:
    if size > MAX_WHOLE:
        raise RefusalError(
            f"Over {MAX_WHOLE / 1e6:g} MB would have to be unpacked at once. "
            "Save one file a shot, or a TIFF or HDF5 stack outside a zip."
        )

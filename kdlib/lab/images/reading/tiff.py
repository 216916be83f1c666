"""TIFF. The counts are the stored values, whatever the compression and however they are meant to be shown."""

import math
from contextlib import ExitStack
from typing import IO, Any

import numpy as np
import tifffile

from ....messages import InputError
from ...files.arrays import Index
from ..limits import MAX_FRAMES, TOO_MANY_FRAMES, check_pixels, check_whole
from .content import Content, grey

LOSSLESS = {"NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "LZMA", "ZSTD", "PNG"}
IMAGEJ_SIGNED = {"cf": 0, "c0": -32768, "c1": 1}  # the calibration with which it stores signed counts as unsigned


def tiff_pages(file: IO[bytes], content: Content, until: ExitStack) -> None:
    """Add the frames in a TIFF `file` to the `content`. The file stays open `until` that is closed."""
    tiff = until.enter_context(tifffile.TiffFile(file, name="frames.tif", _multifile=False))
    tiff.pages.cache = True  # or `_places` would parse each again
    pages = _checked_pages(tiff, file)
    first, imagej = pages[0], tiff.imagej_metadata or {}
    planes = first.shape[:1] if first.axes in ("SYX", "ZYX") else ()  # tifffile saves three frames as red, green, blue
    places = _places(tiff, pages)
    if places.size < imagej.get("images", 0):
        raise EOFError("a page is missing")

    def frame(index: Index) -> np.ndarray:
        page, following = divmod(int(places[index[: places.ndim]]), places.size // len(pages))
        pixels = _after(pages[page], following) if following else pages[page].asarray(maxworkers=1)
        if pixels.dtype == np.uint16 and IMAGEJ_SIGNED.items() <= imagej.items():
            pixels = (pixels.astype(np.int32) + IMAGEJ_SIGNED["c0"]).astype(np.int16)
        return pixels[index[-1]] if planes else grey(pixels)

    content.add("", (*places.shape, *planes, first.imagelength, first.imagewidth), first.dtype, frame)


def _checked_pages(tiff: Any, file: IO[bytes]) -> list[Any]:
    pages = [page for _, page in zip(range(MAX_FRAMES + 1), tiff.pages, strict=False) if not page.is_reduced]
    if len(pages) > MAX_FRAMES:
        raise InputError.of(TOO_MANY_FRAMES)
    # tifffile only logs a page that it cannot find, and a shot would then lose a frame.
    file.seek(tiff.pages.next_page_offset)
    if any(file.read(tiff.tiff.offsetsize)):
        raise EOFError("a page is missing")
    pages = [page.aspage() for page in pages]
    if any(page.shape != pages[0].shape for page in pages):
        raise InputError("pages_differ")
    check_pixels(pages[0].imagelength, pages[0].imagewidth)
    for page in pages:
        check_whole(max(page.nbytes, 8 * math.prod(page.chunks) if page.is_tiled else 0, *page.databytecounts))
        if (compression := getattr(page.compression, "name", page.compression)) not in LOSSLESS:
            raise InputError("lossy_tiff", compression=compression)
        if _is_cut_short(page, tiff.filehandle.size):
            raise EOFError("a part of a page is missing")
    return pages


def _is_cut_short(page: Any, file_size: int) -> bool:
    """tifffile would put zeros in place of a strip or a tile that is missing or incomplete."""
    if page.is_contiguous:  # then its counts of bytes are not used, and some cameras get them wrong
        return page.dataoffsets[0] + page.nbytes > file_size
    pieces = list(zip(page.dataoffsets, page.databytecounts, strict=True))
    return len(pieces) < math.prod(page.chunked) or not all(0 < at < at + size <= file_size for at, size in pieces)


def _places(tiff: Any, pages: list[Any]) -> np.ndarray:
    """Return where each frame comes in the file, in the shape that tifffile, ImageJ or OME describes."""
    in_turn = np.arange(len(pages))
    if not (tiff.is_shaped or tiff.is_imagej or tiff.is_ome):
        return in_turn
    series, page_axes = tiff.series, len(pages[0].shape)
    is_truncated = series[0].is_truncated  # then only the first frame of each series has a page
    shape = len(pages if is_truncated else series), *series[0].shape[:-page_axes]
    if math.prod(shape) > MAX_FRAMES:
        raise InputError.of(TOO_MANY_FRAMES)
    if any(each.is_truncated for each in series):
        if any(page.description != pages[0].description for page in pages):
            raise InputError("pages_differ")
        places = np.arange(math.prod(shape))
    else:
        numbers = {page.offset: number for number, page in enumerate(pages)}
        places = np.array([numbers.get(page.offset, -1) if page else -1 for each in series for page in each.pages])
        alike = all(each.shape == series[0].shape for each in series)
        if not alike or places.size != math.prod(shape) or not np.array_equal(np.sort(places), in_turn):
            return in_turn
    places, channels = places.reshape(shape), series[0].axes[:-page_axes].find("C")
    places = places if channels < 0 else np.moveaxis(places, 1 + channels, -1)  # they are the frames of one shot
    return np.atleast_1d(places.squeeze())


def _after(page: Any, following: int) -> np.ndarray:
    """Read a frame that has no page of its own."""
    start, dtype = page.dataoffsets[0] + following * page.nbytes, page.parent.byteorder + page.dtype.char
    return page.parent.filehandle.read_array(dtype, page.size, start).reshape(page.shape)

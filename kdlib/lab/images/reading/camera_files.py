"""The formats that cameras write: TIFF, PNG and its like, and FITS."""

import math
from contextlib import ExitStack
from functools import partial
from typing import IO, Any

import numpy as np

from ....messages import InputError
from ...files.arrays import Index, library
from ..limits import MAX_FRAMES, TOO_MANY_FRAMES, check_pixels, check_whole
from .content import Content


def _grey(frame: np.ndarray) -> np.ndarray:
    """Some cameras save the same counts as red, green and blue."""
    if frame.ndim == 3 and frame.shape[2] > 2 and (frame[..., 1:3] != frame[..., :1]).any():
        raise InputError("colour_image")
    return frame[..., 0] if frame.ndim == 3 else frame


def _checked_pages(tiff: Any, file: IO[bytes]) -> list[Any]:
    pages = [page for _, page in zip(range(MAX_FRAMES + 1), tiff.pages, strict=False) if not page.is_reduced]
    # tifffile only logs a page that it cannot find, and a shot would then lose a frame.
    file.seek(tiff.pages.next_page_offset)
    if len(pages) <= MAX_FRAMES and any(file.read(tiff.tiff.offsetsize)):
        raise EOFError("a page is missing")
    if len(pages) < (tiff.imagej_metadata or {}).get("images", 0):
        raise InputError("imagej_without_pages")
    if any(page.shape != pages[0].shape for page in pages):
        raise InputError("pages_differ")
    check_pixels(pages[0].imagelength, pages[0].imagewidth)
    for page in pages:
        check_whole(max(page.nbytes, 8 * math.prod(page.chunks) if page.is_tiled else 0, *page.databytecounts))
    return pages


def tiff_pages(file: IO[bytes], content: Content, until: ExitStack) -> None:
    tifffile = library("tifffile", "TIFF")
    tiff = until.enter_context(tifffile.TiffFile(file, name="frames.tif", is_ome=False))
    pages = _checked_pages(tiff, file)
    first, imagej = pages[0], tiff.imagej_metadata or {}
    planes = first.shape[:1] if first.axes in ("SYX", "ZYX") else ()  # tifffile saves three frames as red, green, blue
    # Only a description can say that the pages are shots of several frames each.
    stated = (tiff.shaped_metadata or [{}])[0].get("shape", ()) if len(pages) > 1 else ()
    hyperstack = tuple(imagej[axis] for axis in ("frames", "slices", "channels") if axis in imagej)
    leading = tuple(stated[: -len(first.shape)]) or hyperstack
    leading = leading if leading and math.prod(leading) == len(pages) else (len(pages),)

    def frame(index: Index) -> np.ndarray:
        page = pages[np.ravel_multi_index(index[: len(leading)], leading)]
        if page.compression in tifffile.TIFF.DECOMPRESSORS and page.predictor in tifffile.TIFF.UNPREDICTORS:
            pixels = page.asarray(maxworkers=1)
        else:  # LZW, for one, for which tifffile would need another package
            picture = library("PIL.Image", "TIFF").open(file)
            picture.seek(page.index)
            pixels = np.asarray(picture)
        return pixels[index[-1]] if planes else _grey(pixels)

    content.add("", (*leading, *planes, first.imagelength, first.imagewidth), first.dtype, frame)


def pillow_picture(file: IO[bytes], content: Content, until: ExitStack) -> None:
    from PIL import Image

    try:
        picture = until.enter_context(Image.open(file, formats=["PNG", "BMP", "PPM"]))
    except Image.DecompressionBombError as error:
        raise InputError("image_too_large", error=error) from None
    if picture.mode.startswith(("RGB", "LA")) and ";16" in str(picture.tile):
        raise InputError("sixteen_bit_colour")

    def frame(index: Index) -> np.ndarray:
        return _grey(np.asarray(picture.convert("RGB") if picture.mode == "P" else picture))

    content.add("", (picture.height, picture.width), float, frame)


def fits_units(file: IO[bytes], content: Content, until: ExitStack) -> None:
    units = until.enter_context(library("astropy.io.fits", "FITS").open(file, memmap=False))
    for number, unit in enumerate(units):
        if number > MAX_FRAMES:
            raise InputError.of(TOO_MANY_FRAMES)
        cards = {key: value for key, value in unit.header.items() if type(value) in (int, float)}
        content.numbers |= {key: np.array([value], float) for key, value in cards.items()}
        if unit.is_image and unit.shape:
            check_whole(8 * math.prod(getattr(unit, "tile_shape", ())))
            name = unit.name if unit.name not in ("", "PRIMARY", *content.stacks) else f"[{number}]"
            content.add(name, unit.shape, float, partial(lambda unit, index: unit.section[index or ...], unit))

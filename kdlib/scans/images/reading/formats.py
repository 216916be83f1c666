"""The pictures in one file, each format through its own library. Opening reads the headers; frames come on demand."""

import io
import math
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache, partial
from importlib import import_module
from typing import IO, Any, NamedTuple

import numpy as np

from ...formats import arrays, matlab
from ...limits import MAX_SHOTS
from ..limits import MAX_FRAMES, MAX_WHOLE, SHORTEST_SIDE, TOO_MANY_FRAMES, RefusalError, check_pixels, check_whole
from .names import by_number
from .sources import KINDS, open_member

Index = tuple[int, ...]
COLOUR = "It is in colour, as a plot is. Give the camera's own frames, or the densities as numbers."


class Stack(NamedTuple):
    """Frames of one size. `shape` ends with their rows and columns, and `frame` takes an index into the rest."""

    shape: Index
    frame: Callable[[Index], Any]


@dataclass
class Content:
    stacks: dict[str, Stack] = field(default_factory=dict)  # by their paths within the file
    numbers: dict[str, np.ndarray] = field(default_factory=dict)  # globals, likewise: one value, or one a shot

    def add(self, name: str, shape: Index, dtype: Any, read: Callable[[Any], Any], matlab_order: bool = False) -> None:
        """Take an array that `read` indexes, if it is a picture, a stack of them, or a list of numbers."""
        if np.dtype(dtype).kind not in "biuf":
            return
        if sum(length > 1 for length in shape) < 2:
            if 0 < math.prod(shape) <= MAX_SHOTS:
                self.numbers[name] = np.ravel(read(())).astype(float)
            return
        # The shots come first, unless the last axis is too short for a picture, or MATLAB has put them there.
        if len(shape) > 2 and (shape[-1] < SHORTEST_SIDE or (matlab_order and shape[-1] < shape[0])):
            stack = Stack((*shape[:1:-1], *shape[:2]), lambda index: read((slice(None), slice(None), *index[::-1])))
        else:
            stack = Stack(shape, read)
        if min(stack.shape[-2:]) >= SHORTEST_SIDE:
            check_pixels(*stack.shape[-2:])
            if math.prod(stack.shape[:-2]) > MAX_FRAMES:
                raise RefusalError(TOO_MANY_FRAMES)
            self.stacks[name] = stack


def open_file(file: IO[bytes], until: ExitStack) -> Content:
    """Whatever has to stay open for the frames to be read is closed with `until`."""
    start = file.read(520)
    file.seek(0)
    for signature, reader in READERS.items():
        if re.match(signature, start, re.DOTALL):
            content = Content()
            reader(file, content, until)
            if reader is not _fits:  # the others keep their arrays in no order, or in that of their names as text
                content.stacks = {name: content.stacks[name] for name in sorted(content.stacks, key=by_number)}
            return content
    if start.startswith(b"\xff\xd8\xff"):
        raise RefusalError("It is a JPEG, which does not keep the camera's counts. Give the original frames.")
    raise RefusalError(f"It is {'not a picture that kdlib knows' if start else 'empty'}. Use {', '.join(KINDS)}.")


def in_memory(named: Mapping[str, Any]) -> Content:
    content = Content()
    for name, given in named.items():
        try:
            array = np.ma.filled(given.astype(float), np.nan) if np.ma.is_masked(given) else np.asarray(given)
        except ValueError:
            raise RefusalError("The frames of a stack must all have one size.") from None
        if array.dtype.kind not in "biuf":
            raise RefusalError(f"A picture must be an array of real numbers; got {given!r:.60}")
        content.add(str(name), array.shape, array.dtype, array.__getitem__)
    return content


def _library(module: str, kind: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise RefusalError(f"It is {kind}, which needs {package}. Install it with: pip install {package}") from None


def _grey(frame: np.ndarray) -> np.ndarray:
    """Some cameras save the same counts as red, green and blue."""
    if frame.ndim == 3 and frame.shape[2] > 2 and (frame[..., 1:3] != frame[..., :1]).any():
        raise RefusalError(COLOUR)
    return frame[..., 0] if frame.ndim == 3 else frame


def _tiff(file: IO[bytes], content: Content, until: ExitStack) -> None:
    tifffile = _library("tifffile", "TIFF")
    tiff = until.enter_context(tifffile.TiffFile(file, name="frames.tif", is_ome=False))
    pages = [page for _, page in zip(range(MAX_FRAMES + 1), tiff.pages, strict=False) if not page.is_reduced]
    first = pages[0]
    # tifffile only logs a page that it cannot find, and a shot would then lose a frame.
    file.seek(tiff.pages.next_page_offset)
    if len(pages) <= MAX_FRAMES and any(file.read(tiff.tiff.offsetsize)):
        raise EOFError("a page is missing")
    if len(pages) < (imagej := tiff.imagej_metadata or {}).get("images", 0):
        raise RefusalError("It is an ImageJ stack with no list of its pages. Save it as an image sequence.")
    if any(page.shape != first.shape for page in pages):
        raise RefusalError("Its pages differ in size. Save the frames alone.")
    check_pixels(first.imagelength, first.imagewidth)
    check_whole(
        max(max(page.nbytes, math.prod(page.chunks) * 8 * page.is_tiled, *page.databytecounts) for page in pages)
    )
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
            picture = _library("PIL.Image", "TIFF").open(file)
            picture.seek(page.index)
            pixels = np.asarray(picture)
        return pixels[index[-1]] if planes else _grey(pixels)

    content.add("", (*leading, *planes, first.imagelength, first.imagewidth), first.dtype, frame)


def _pillow(file: IO[bytes], content: Content, until: ExitStack) -> None:
    from PIL import Image

    try:
        picture = until.enter_context(Image.open(file, formats=["PNG", "BMP", "PPM"]))
    except Image.DecompressionBombError as error:
        raise RefusalError(f"It has too many pixels. {error}") from None
    if picture.mode.startswith(("RGB", "LA")) and ";16" in str(picture.tile):
        raise RefusalError("It has 16-bit colour, of which only 8 bits could be read. Save it as 16-bit grey.")

    def frame(index: Index) -> np.ndarray:
        return _grey(np.asarray(picture.convert("RGB") if picture.mode == "P" else picture))

    content.add("", (picture.height, picture.width), float, frame)


def _fits(file: IO[bytes], content: Content, until: ExitStack) -> None:
    units = until.enter_context(_library("astropy.io.fits", "FITS").open(file, memmap=False))
    for number, unit in enumerate(units):
        if number > MAX_FRAMES:
            raise RefusalError(TOO_MANY_FRAMES)
        cards = {key: value for key, value in unit.header.items() if type(value) in (int, float)}
        content.numbers |= {key: np.array([value], float) for key, value in cards.items()}
        if unit.is_image and unit.shape:
            check_whole(8 * math.prod(getattr(unit, "tile_shape", ())))
            name = unit.name if unit.name not in ("", "PRIMARY", *content.stacks) else f"[{number}]"
            content.add(name, unit.shape, float, partial(lambda unit, index: unit.section[index or ...], unit))


def _npy(file: IO[bytes], content: Content, until: ExitStack, name: str = "") -> None:
    shape, fortran_order, dtype = arrays.npy_header(file)
    if dtype.hasobject and not name:
        raise RefusalError("It is pickled, and so could run code if opened. Save the frames as plain arrays.")
    start = file.tell()

    def block(skipped: int, shape: Index) -> np.ndarray:
        check_whole(size := math.prod(shape) * dtype.itemsize)
        file.seek(start + skipped * size)
        return np.frombuffer(file.read(size), dtype).reshape(shape, order="F" if fortran_order else "C")

    whole = cache(partial(block, 0, shape))

    def read(index: Any) -> np.ndarray:
        if index and not fortran_order and not isinstance(index[0], slice):  # then a frame lies in one piece
            return block(int(np.ravel_multi_index(index, shape[:-2])), shape[-2:])
        return whole()[index]

    content.add(name, shape, dtype, read)


def _npz(file: IO[bytes], content: Content, until: ExitStack) -> None:
    archive = until.enter_context(zipfile.ZipFile(file))
    if len(archive.namelist()) > MAX_FRAMES:
        raise RefusalError(TOO_MANY_FRAMES)
    for about in archive.infolist():
        name, alone = about.filename.removesuffix(".npy"), Content()
        with open_member(archive, about) as member:
            _npy(member, alone, until, name)
        content.numbers |= alone.numbers
        if alone.stacks:
            content.stacks[name] = Stack(alone.stacks[name].shape, _in_npz(archive, about, until))


def _in_npz(archive: zipfile.ZipFile, about: zipfile.ZipInfo, until: ExitStack) -> Callable[[Index], np.ndarray]:
    """A stack stays open, so that each frame is unpacked once. A single frame is not kept, since there may be many."""
    stacks: list[Stack] = []

    def frame(index: Index) -> np.ndarray:
        if not stacks:
            with ExitStack() as briefly:
                alone = Content()
                _npy((until if index else briefly).enter_context(open_member(archive, about)), alone, until)
                if not index:
                    return alone.stacks[""].frame(())
                stacks.append(alone.stacks[""])
        return stacks[0].frame(index)

    return frame


def _hdf5(file: IO[bytes], content: Content, until: ExitStack) -> None:
    """labscript's shots, MATLAB's format 7.3, or any other."""
    h5py = _library("h5py", "HDF5")
    root = until.enter_context(h5py.File(file))
    paths = ["/"]
    root.visit(paths.append)  # which follows no link out of the file
    labscript = "globals" in paths
    units = {name: root[p].attrs[name] for p in paths if re.fullmatch("globals/.*units", p) for name in root[p].attrs}
    for path in paths:
        if path.startswith("#") or (labscript and not re.match("globals$|images/|data/", path)):  # bookkeeping
            continue
        node = root[path]
        for name, value in arrays.scalar_attributes(path, node.attrs) if path == "globals" or not labscript else ():
            unit = str(units.get(name.rpartition("/")[2], "")).replace("/", " ")
            content.numbers[f"{name} ({unit})" if unit else name] = np.ravel(value) * 1.0
        if isinstance(node, h5py.Dataset):
            _dataset(path, node, content)


def _dataset(path: str, node: Any, content: Content) -> None:
    if node.shape is None or node.external or node.is_virtual:  # its values lie in another file
        return
    check_whole(math.prod(node.chunks or ()) * node.dtype.itemsize)
    kind = node.attrs.get("MATLAB_class", b"double" if node.name.startswith("/#") else None)
    if kind is None:
        content.add(arrays.with_unit(path, node.attrs), node.shape, node.dtype, node.__getitem__)
    elif kind == b"cell" and node.size <= MAX_FRAMES and not node.name.startswith("/#"):
        for number, reference in enumerate(np.ravel(node[()]), 1):
            if hasattr(cell := node.file[reference], "shape"):
                _dataset(f"{path} {number}", cell, content)
    elif kind != b"char":
        content.add(path, node.shape[::-1], node.dtype, partial(_transposed, node), matlab_order=True)


def _transposed(node: Any, index: Any) -> np.ndarray:
    return np.asarray(node[(..., *index[::-1])]).T


def _mat(file: IO[bytes], content: Content, until: ExitStack) -> None:
    check_whole(file.seek(0, io.SEEK_END))
    file.seek(0)
    size = 0
    for name, value in matlab.variables(file.read(), MAX_WHOLE):
        for path, array in _within(name, value):
            check_whole(size := size + array.nbytes)
            content.add(path, array.shape, array.dtype, array.__getitem__, matlab_order=True)


def _within(path: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the arrays in a MATLAB variable, which may be a struct, an array of them, or cells."""
    check_whole(np.inf if value is None else 0)
    array = np.asarray(value)
    if array.dtype.names:
        for name in array.dtype.names:
            yield from _within(f"{path}/{name}", array[name] if array.ndim else array[name][()])
    elif not array.dtype.hasobject:
        yield path, array
    elif array.ndim and all(np.isscalar(cell) for cell in array.flat):
        yield path, np.array(array.tolist())
    elif array.ndim:
        for number, cell in enumerate(array.flat, 1):
            yield from _within(f"{path} {number}", cell)


READERS: dict[bytes, Callable[[IO[bytes], Content, ExitStack], None]] = {
    rb"II[*+]\0|MM\0[*+]": _tiff,
    rb"\x89PNG|BM.{4}\0{4}|P5\s": _pillow,
    rb"SIMPLE  =": _fits,
    rb"\x93NUMPY": _npy,
    rb"PK\x03\x04": _npz,
    rb"(.{512})?\x89HDF": _hdf5,
    rb"MATLAB 5\.0 MAT": _mat,
}

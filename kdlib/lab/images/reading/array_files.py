"""The formats that analysis programs write: NumPy, HDF5 and MATLAB."""

import io
import math
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache, partial
from typing import IO, Any

import numpy as np

from ....messages import InputError
from ...scans.formats import arrays, matlab
from ..limits import MAX_FRAMES, MAX_WHOLE, TOO_MANY_FRAMES, check_whole
from .content import Content, Index, Stack, library
from .sources import open_member


def npy(file: IO[bytes], content: Content, until: ExitStack, name: str = "") -> None:
    shape, fortran_order, dtype = arrays.npy_header(file)
    if dtype.hasobject and not name:
        raise InputError("pickled_frames")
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


def npz(file: IO[bytes], content: Content, until: ExitStack) -> None:
    archive = until.enter_context(zipfile.ZipFile(file))
    if len(archive.namelist()) > MAX_FRAMES:
        raise InputError.of(TOO_MANY_FRAMES)
    for about in archive.infolist():
        name, alone = about.filename.removesuffix(".npy"), Content()
        with open_member(archive, about) as member:
            npy(member, alone, until, name)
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
                npy((until if index else briefly).enter_context(open_member(archive, about)), alone, until)
                if not index:
                    return alone.stacks[""].frame(())
                stacks.append(alone.stacks[""])
        return stacks[0].frame(index)

    return frame


def hdf5(file: IO[bytes], content: Content, until: ExitStack) -> None:
    """labscript's shots, MATLAB's format 7.3, or any other."""
    h5py = library("h5py", "HDF5")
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


def mat(file: IO[bytes], content: Content, until: ExitStack) -> None:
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

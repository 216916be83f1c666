"""The arrays in NumPy's, HDF5 and MATLAB files. Walking a file reads only its headers, where the format allows."""

import math
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import cache, partial
from importlib import import_module
from typing import IO, Any, NamedTuple

import numpy as np

from ...messages import InputError, Message
from .matlab import variables
from .sources import open_member

Index = tuple[int, ...]
SIGNATURES = {rb"\x93NUMPY": "npy", rb"PK\x03\x04": "npz", rb"(.{512})?\x89HDF": "HDF5", rb"MATLAB 5\.0 MAT": "MATLAB"}
PICKLED, PANDAS, TOO_LARGE = Message("pickled"), Message("pandas_store"), Message("too_large_for_a_scan")
MOST_CELLS = 30_000
FAILED_SHOT = "failed_shot"  # labscript's attribute of a camera that took fewer frames than it should


class Array(NamedTuple):
    """An array in a file. `read` takes an index, and () for all of it."""

    path: str  # such as scan/pulse_us, with any unit in brackets
    shape: Index = ()
    dtype: np.dtype = np.dtype(object)
    read: Callable[[Any], Any] = np.asarray
    unpacked: float = 0  # bytes, that are unpacked at once to read any of it
    from_matlab: bool = False  # which puts the shots last
    problem: str = ""  # why it cannot be read as it is
    cells: Iterable["Array"] = ()  # the arrays within it, if it has MATLAB's cells

    @classmethod
    def of(cls, path: str, values: np.ndarray, **about: Any) -> "Array":
        """Return one that is in memory already."""
        return cls(path, values.shape, values.dtype, values.__getitem__, values.nbytes, **about)


def array_format(start: bytes) -> str:
    """Return the format of a file with this `start`, or "" if it holds no arrays."""
    return next((kind for signature, kind in SIGNATURES.items() if re.match(signature, start, re.DOTALL)), "")


def walk(kind: str, file: IO[bytes], until: ExitStack, most_bytes: int, as_shot: bool = False) -> Iterator[Array]:
    """Yield the arrays in a file.

    Parameters
    ----------
    kind : str
        Its `array_format`.
    file : binary file
        It must stay open while they are read. Whatever else has to is closed with `until`.
    most_bytes : int
        No more is unpacked at once.
    as_shot : bool
        Also take the attributes of datasets. Of a shot from labscript, take only the globals, images and data.
    """
    if kind == "npy":
        yield _npy(file, "", most_bytes)
    elif kind == "npz":
        archive = until.enter_context(zipfile.ZipFile(file))
        yield from (_in_npz(archive, name, until, most_bytes) for name in archive.namelist())
    elif kind == "HDF5":
        yield from _hdf5(until.enter_context(import_module("h5py").File(file)), as_shot)
    else:
        for name, value in variables(file.read(), most_bytes):
            yield from [Array(name, unpacked=np.inf, problem=TOO_LARGE)] if value is None else _matlab(name, value)


def _npy(file: IO[bytes], path: str, most_bytes: int) -> Array:
    layout = np.lib.format
    read_header = layout.read_array_header_1_0 if layout.read_magic(file) == (1, 0) else layout.read_array_header_2_0
    (shape, fortran_order, dtype), start = read_header(file), file.tell()
    if dtype.hasobject:
        return Array(path, problem=PICKLED)

    def block(skipped: int, shape: Index) -> np.ndarray:
        if (size := math.prod(shape) * dtype.itemsize) > most_bytes:
            raise InputError("too_much_at_once", megabytes=most_bytes / 1e6)
        file.seek(start + skipped * size)
        return np.ndarray(shape, dtype, file.read(size), order="F" if fortran_order else "C")

    whole = cache(partial(block, 0, shape))

    def read(index: Any) -> np.ndarray:
        if index and not fortran_order and not isinstance(index[0], slice):  # then a frame lies in one piece
            return block(int(np.ravel_multi_index(index, shape[:-2])), shape[-2:])
        return whole()[index]

    return Array(path, shape, dtype, read)


def _in_npz(archive: zipfile.ZipFile, name: str, until: ExitStack, most_bytes: int) -> Array:
    """A stack stays open, so that each frame is unpacked once. A whole array is not kept, since there may be many."""
    kept_open = cache(lambda: _npy(until.enter_context(open_member(archive, name)), name, most_bytes))

    def read(index: Any) -> np.ndarray:
        if index:
            return kept_open().read(index)
        with open_member(archive, name) as member:
            return _npy(member, name, most_bytes).read(())

    with open_member(archive, name) as member:
        return _npy(member, name.removesuffix(".npy"), most_bytes)._replace(read=read)


def _hdf5(root: Any, as_shot: bool) -> Iterator[Array]:
    """MATLAB's format 7.3 is HDF5 too."""
    paths = ["/"]
    root.visit(paths.append)  # which follows no link out of the file
    is_labscript = as_shot and "globals" in paths
    groups = (root[path].attrs for path in paths if as_shot and re.fullmatch("globals/.*units", path))
    units = {name: str(unit).replace("/", " ") for group in groups for name, unit in group.items()}
    for path in paths:
        if path.startswith("#") or (is_labscript and not re.match("globals$|images/|data/", path)):  # bookkeeping
            continue
        node = root[path]
        if "pandas_type" in node.attrs:
            yield Array(path, problem=PANDAS)
        # A setting that is the same in every shot is often an attribute.
        is_dataset = hasattr(node, "shape")
        has_settings = path == "globals" if is_labscript else as_shot or not is_dataset
        for name in node.attrs if has_settings else ():
            about = node.attrs.get_id(name)
            if about.shape in ((), (1,)) and about.dtype.kind in "biuf":
                named = f"{path}/{name}".lstrip("/") + (f" ({units[name]})" if units.get(name) else "")
                yield Array.of(named, np.asarray(node.attrs[name]))
        if as_shot and FAILED_SHOT in node.attrs:
            yield Array.of(f"{path}/{FAILED_SHOT}", np.asarray(node.attrs[FAILED_SHOT]))
        if is_dataset:
            yield _dataset(_with_unit(path, node.attrs), node)


def _with_unit(path: str, attributes: Any) -> str:
    unit = np.ravel(next((attributes[key] for key in attributes if key.lower() in ("unit", "units")), ""))[0]
    unit = unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)
    return f"{path} ({unit.replace('/', ' ')})" if unit.strip("1 ") else path


def _dataset(path: str, node: Any) -> Array:
    if node.shape is None or node.external or node.is_virtual:
        return Array(path, problem=Message("stored_elsewhere"))
    chunk, is_a_cell = math.prod(node.chunks or ()) * node.dtype.itemsize, node.name.startswith("/#")
    kind = node.attrs.get("MATLAB_class", b"double" if is_a_cell else None)
    if kind is None:
        return Array(path, node.shape, node.dtype, node.__getitem__, chunk)
    if kind in (b"char", b"cell", b"table") or "MATLAB_empty" in node.attrs:
        cells = _referenced(path, node) if kind == b"cell" and not is_a_cell and node.size <= MOST_CELLS else ()
        return Array(path, unpacked=chunk, problem=Message("not_numbers"), cells=cells)
    return Array(path, node.shape[::-1], node.dtype, lambda at: np.asarray(node[(..., *at[::-1])]).T, chunk, True)


def _referenced(path: str, node: Any) -> Iterator[Array]:
    for number, reference in enumerate(np.ravel(node[()]), 1):
        if hasattr(cell := node.file[reference], "shape"):
            yield _dataset(f"{path} {number}", cell)


def _matlab(path: str, value: Any) -> Iterator[Array]:
    array = np.asarray(value)
    if isinstance(value, import_module("scipy.io.matlab").MatlabOpaque):
        yield Array("a table or other object", problem=Message("matlab_object"))
    elif array.dtype.names:  # a struct, or an array of them with one a shot
        for field in array.dtype.names:
            yield from _matlab(f"{path}/{field}", array[field] if array.ndim else array[field][()])
    elif not array.dtype.hasobject:
        yield Array.of(path, array, from_matlab=True)
    else:
        cells = [np.asarray(cell) for cell in array.flat]
        within = (each for n, cell in enumerate(array.flat, 1) if array.ndim for each in _matlab(f"{path} {n}", cell))
        if any(cell.size > 1 or cell.dtype.hasobject for cell in cells):
            yield Array(path, problem=Message("nested_cells"), cells=within)
            return
        values = np.array([cell.item() if cell.size else None for cell in cells], object).reshape(array.shape)
        is_full = array.ndim and all(map(np.isscalar, array.flat))  # an empty cell is a missing value
        yield Array.of(path, values, cells=_matlab(path, np.array(values.tolist())) if is_full else within)

"""The named arrays in NumPy's and HDF5 files. One too large for a table, such as a picture, is not read."""

import io
import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np

from ....messages import InputError
from ..limits import MAX_BYTES, MAX_CELLS, MAX_COLUMNS, MAX_ROWS, TOO_MANY_BYTES

# By path, such as scan/pulse_us. In place of an array that was not read stands the reason.
Entry = tuple[str, np.ndarray | str]
Reader = Callable[[bytes], Iterator[Entry]]

NO_TABLE = "too large for a scan"


def read_arrays(reader: Reader, data: bytes, kind: str) -> dict[str, np.ndarray | str]:
    arrays, size = {}, 0
    try:
        with warnings.catch_warnings(action="ignore"):
            for path, array in reader(data):
                if (size := size + getattr(array, "nbytes", 0)) > MAX_BYTES:
                    raise InputError.of(TOO_MANY_BYTES)
                arrays[path] = array
    except InputError:
        raise
    except Exception as error:  # each library has its own ways to fail
        raise InputError("damaged_arrays", kind=kind, error=str(error)[:80]) from None
    return arrays


def fits_a_table(shape: tuple[int, ...], itemsize: int) -> bool:
    *across, along = sorted([1, *(length for length in shape if length != 1)])[-3:]
    small = math.prod(shape) <= MAX_CELLS and math.prod(shape) * itemsize <= MAX_BYTES
    return small and along <= MAX_ROWS and max(across, default=1) <= MAX_COLUMNS and sum(n > 1 for n in shape) < 3


def npy(data: bytes) -> Iterator[Entry]:
    yield "", _npy_array(io.BytesIO(data))


def npz(data: bytes) -> Iterator[Entry]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            with archive.open(name) as file:
                yield name.removesuffix(".npy"), _npy_array(file)


def npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Return the shape, whether it is in Fortran's order, and the type."""
    layout = np.lib.format
    read_header = layout.read_array_header_1_0 if layout.read_magic(file) == (1, 0) else layout.read_array_header_2_0
    return read_header(file)


def _npy_array(file: IO[bytes]) -> np.ndarray | str:
    shape, _, dtype = npy_header(file)
    if dtype.hasobject:
        return "pickled, and so could run code if opened"
    if not fits_a_table(shape, dtype.itemsize):
        return NO_TABLE
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def hdf5(data: bytes) -> Iterator[Entry]:
    """MATLAB's format 7.3 is HDF5 too."""
    try:
        import h5py
    except ImportError:
        raise InputError("needs_h5py") from None

    with h5py.File(io.BytesIO(data)) as file:
        paths = ["/"]
        file.visit(paths.append)  # which follows no link out of the file
        for path in (path for path in paths if not path.startswith("#")):  # MATLAB's own bookkeeping
            node = file[path]
            if "pandas_type" in node.attrs:
                raise InputError("pandas_store")
            if isinstance(node, h5py.Dataset):
                yield with_unit(path, node.attrs), _dataset(node)
            else:
                yield from scalar_attributes(path, node.attrs)


def with_unit(path: str, attributes: Any) -> str:
    unit = np.ravel(next((attributes[key] for key in attributes if key.lower() in ("unit", "units")), ""))[0]
    unit = unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)
    return f"{path} ({unit.replace('/', ' ')})" if unit.strip("1 ") else path


def _dataset(node: Any) -> np.ndarray | str:
    if node.shape is None or node.external or node.is_virtual:
        return "not stored in this file"
    if not fits_a_table(node.shape, node.dtype.itemsize) or math.prod(node.chunks or ()) > MAX_BYTES / 8:
        return NO_TABLE
    if node.attrs.get("MATLAB_class") in (b"char", b"cell", b"table") or "MATLAB_empty" in node.attrs:
        return "not an array of numbers"
    return np.asarray(node[()]).T if "MATLAB_class" in node.attrs else np.asarray(node[()])


def scalar_attributes(path: str, attributes: Any) -> Iterator[Entry]:
    """A setting that is the same in every shot is often an attribute."""
    for name in attributes:
        about = attributes.get_id(name)
        if about.shape in ((), (1,)) and about.dtype.kind in "iuf":
            yield f"{path}/{name}".lstrip("/"), np.asarray(attributes[name])

"""Square cells that lie along the row of orders, so that a box is a block of them at any slant.

Each pixel goes whole into one cell. Nothing is interpolated, so sums and their noise are those of the pixels.
"""

from copy import copy
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....checks import Floats
from .pixels import noise_variance, shrink, unlit_part
from .row import Row

CELLS_IN_A_CLOUD = 9  # along its shorter axis
EMPTY_BOXES = 3  # on every side of the orders, which show the background and its noise


class Cells(NamedTuple):
    """Sums over each cell, as (across, along). Pixels are those of the picture once it is made smaller."""

    signal: Floats
    area: Floats
    variance: Floats  # of the signal, from the noise between neighbouring pixels
    missing: Floats  # pixels that had no value, and took their neighbours'


class Grid:
    """`middle` is the corner of cells at the row's centre, and `box`, `reach` and `per_step` are numbers of cells."""

    def __init__(self, row: Row, box: Floats, shape: tuple[int, ...]) -> None:
        self.row = row
        self.per_step = 2 * max(2, round(row.spacing / max(1, min(*row.size, *box) / CELLS_IN_A_CLOUD) / 2))
        self.cell = row.spacing / self.per_step  # in pixels
        self.box = self._in_cells(box)
        self.reach = np.array([max(self.per_step, self.box[0]), self.per_step]) // 2  # of the jitter
        self.factor = max(1, min(int(self.cell), min(shape) // 8))
        low, high = self._extent(shape)
        self.middle, self.shape = -low, tuple(high - low)
        corners = np.array([self.in_picture(corner) for corner in product(*zip(low, high, strict=True))])
        first = np.clip(np.floor(corners.min(axis=0)), 0, np.subtract(shape, 4 * self.factor)).astype(int)
        last = np.clip(np.ceil(corners.max(axis=0)) + 1, first + 4 * self.factor, shape).astype(int)
        self.window = slice(first[0], last[0]), slice(first[1], last[1])
        self._sum = self._summing_matrix(first, (last - first) // self.factor)
        self.area = self.sums(np.ones(self._sum.shape[1], np.float32))

    def with_box(self, box: Floats) -> "Grid":
        """Return the same cells with another `box`, of (length, height) pixels and at most a step each way."""
        other = copy(self)
        other.box = self._in_cells(box)
        return other

    def _in_cells(self, box: Floats) -> np.ndarray:
        return np.maximum(2 * np.rint(box[::-1] / self.cell / 2).astype(int), 2)

    def in_picture(self, cells: object) -> Floats:
        """Return the (row, column) of a place that is (across, along) cells from the middle."""
        return self.row.centre + self.cell * np.asarray(cells) @ self.row.axes[::-1]

    def block(self, order: int, shift: np.ndarray) -> tuple[slice, slice]:
        """Return an order's box."""
        across, along = self.middle + shift + [0, order * self.per_step] - self.box // 2
        return slice(across, across + self.box[0]), slice(along, along + self.box[1])

    def sums(self, pixels: np.ndarray) -> Floats:
        return (self._sum @ pixels.ravel())[:-1].reshape(self.shape).astype(float)

    def gather(self, picture: np.ndarray) -> Cells:
        """`picture` is what lies within `window`."""
        pixels, missing = shrink(picture, self.factor)
        noise, area = noise_variance(pixels), self.area
        if missing is not None:  # what the probe does not light is no part of the picture
            lit = ~unlit_part(missing)
            pixels, noise, missing, area = pixels * lit, noise * lit, missing * lit, self.sums(lit.astype(np.float32))
        signal, variance = self.sums(pixels), self.sums(noise)
        if pixels.min() < 0 and not pixels.all():  # among noise, zeros are a mask or the corners of a turned frame
            area = np.where((signal == 0) & (variance == 0), 0, area)
        return Cells(signal, area, variance, np.zeros(self.shape) if missing is None else self.sums(missing))

    def _extent(self, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Hold the boxes wherever they may move, and room around them as far as the picture goes."""
        ends = np.outer([self.row.orders[0], self.row.orders[-1]], [0, self.per_step])
        needed = ends + np.outer([-1, 1], self.reach + np.maximum(self.box, self.per_step) // 2 + 2)
        wanted = needed + np.outer([-1, 1], EMPTY_BOXES * np.maximum(self.box, [0, self.per_step]))
        corners = (
            (np.array(list(product(*((-1, n) for n in shape)))) - self.row.centre) @ self.row.axes[::-1].T / self.cell
        )
        low = np.minimum(needed[0], np.maximum(wanted[0], np.floor(corners.min(axis=0))))
        high = np.maximum(needed[1], np.minimum(wanted[1], np.ceil(corners.max(axis=0))))
        return low.astype(int), high.astype(int)

    def _summing_matrix(self, first: np.ndarray, size: np.ndarray) -> sparse.csc_array:
        """It has a column for each pixel and a row for each cell, and a last row for the pixels outside them."""
        start = first + (self.factor - 1) / 2 - self.row.centre
        rows, columns = (start[axis] + self.factor * np.arange(size[axis]) for axis in (0, 1))
        across, along = (
            np.floor(np.add.outer(rows * down, columns * right) / self.cell + middle + 1e-6).astype(np.int32).ravel()
            for (down, right), middle in zip(self.row.axes[::-1], self.middle, strict=True)
        )
        inside = (across >= 0) & (across < self.shape[0]) & (along >= 0) & (along < self.shape[1])
        cells = np.where(inside, across * self.shape[1] + along, np.prod(self.shape)).astype(np.int32)
        entries = np.ones(cells.size, np.float32), cells, np.arange(cells.size + 1, dtype=np.int32)
        return sparse.csc_array(entries, shape=(np.prod(self.shape) + 1, cells.size))

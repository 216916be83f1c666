"""The background of one shot, fitted where there are no atoms, and the noise that it leaves in a box.

The background is a smooth surface. If there are probe frames, it is also a sum of their log ratios: the fringes move
between the two frames of a shot, and some mixture of other probes has them where the atoms' frame does.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....checks import Floats
from .grid import Cells, Grid
from .pixels import shrink

# How many boxes' worth of empty picture a plane and a curved surface need. With less, the background is flat.
ROOM_FOR_A_PLANE = 6
TERMS_FOR_ROOM = {0: 1, ROOM_FOR_A_PLANE: 3, 20: 6}
ROOM_FOR_PROBES = 3  # boxes
TILES_A_TERM = 5
WINGS_END = 1.4  # times the size of a cloud
NOISIER = 4  # times the variance around the atoms, as outside the probe beam


class Background(NamedTuple):
    signal: Floats  # that is left in each cell
    leverage: Floats  # for each box, the variance of its background over that of its own sum
    variance: float  # of the sum over an empty box, for each of its pixels
    pixel_variance: float  # the part of that which shows between neighbouring pixels
    leftovers: Floats  # the sums over those boxes, which lie at the same places in every shot


def surface_terms(grid: Grid) -> Floats:
    y, x = np.meshgrid(*(np.linspace(-1, 1, length) for length in grid.shape), indexing="ij")
    return np.array([np.ones_like(x), x, y, x * x, x * y, y * y], np.float32)


def probe_term(grid: Grid, light: np.ndarray) -> Floats:
    """Return the mean logarithm of a probe's light in each cell."""
    with np.errstate(all="ignore"):
        logarithm = shrink(np.log(light), grid.factor)[0]
    return (grid.sums(logarithm - logarithm.mean()) / np.maximum(grid.area, 1)).astype(np.float32)


def empty_cells(grid: Grid, cells: Cells, boxes: Sequence[tuple[slice, slice]]) -> np.ndarray:
    """Return the cells beside the row and past its ends, where they are as well lit as the row is."""
    spare = (grid.per_step - grid.box[1]) // 2
    wings = max(round((WINGS_END * grid.row.size[1] / grid.cell - grid.box[0]) / 2), 0)
    top, left = max(boxes[0][0].start - wings, 0), max(boxes[0][1].start - spare, 0)
    row = slice(top, boxes[0][0].stop + wings), slice(left, boxes[-1][1].stop + spare)
    lit = (cells.area > 0) & (cells.missing <= cells.area / 2)
    area, variance = (ndimage.uniform_filter(each, grid.box // 2) for each in (cells.area, cells.variance))
    noise = np.maximum(variance, 0) / np.maximum(area, 1e-9)
    empty = lit & (noise <= NOISIER * np.median(noise[row][lit[row]]) + 1e-12 * noise.max()) if lit[row].any() else lit
    empty[row] = False
    return empty


def fit_background(
    grid: Grid,
    cells: Cells,
    empty: np.ndarray,
    boxes: Sequence[tuple[slice, slice]],
    surface: Floats,
    probes: Floats,
    sloping: bool = False,
) -> Background:
    """A `sloping` background is at least a plane, however little room there is."""
    area = cells.area * empty
    full = max(cells.area[box].sum() for box in boxes) or 1.0
    room = area.sum() / full
    count = max(terms for needed, terms in TERMS_FOR_ROOM.items() if max(room, sloping * ROOM_FOR_A_PLANE) >= needed)
    terms = np.concatenate([surface[:count], probes]) if len(probes) and room >= ROOM_FOR_PROBES else surface[:count]
    # Fitted pixel by pixel, the probes would be weighed by their fine noise, which a box averages away.
    pieces = max(2, math.ceil(math.sqrt(TILES_A_TERM * len(terms) / max(room, 0.1))))  # of a box, each way
    weighted, parts = terms * area.astype(np.float32), np.maximum(grid.box // pieces, 1)
    areas, sums, design = (_tiled(each, parts, boxes[0]) for each in (area, cells.signal * empty, weighted))
    means = design / np.maximum(areas, 1)
    inverse = np.linalg.pinv(means @ design.T, rcond=1e-10, hermitian=True)
    signal = cells.signal - cells.area * np.tensordot((inverse @ means @ sums).astype(np.float32), terms, 1)

    def leverage(sums: Floats, areas: Floats) -> Floats:
        return np.einsum("ib,ij,jb->b", sums, inverse, sums) / np.maximum(areas, 1)

    # Empty boxes are summed as the orders are, so their scatter includes the fringes, which a pixel's noise does not.
    unmoved = grid.block(0, np.zeros(2, int))
    areas, sums, absorbed = (_tiled(each, grid.box, unmoved) for each in (area, signal * empty, weighted))
    weight = (areas / full) ** 3  # a sliver of a box sees too little of a wide fringe
    freedom = weight @ (1 - leverage(absorbed, areas))
    variance = weight @ (sums**2 / np.maximum(areas, 1)) / max(freedom, 1e-9)
    own = np.transpose([(terms[:, *box] * cells.area[box]).sum(axis=(1, 2)) for box in boxes])
    return Background(
        signal=signal,
        leverage=leverage(own, np.array([cells.area[box].sum() for box in boxes])),
        variance=variance,
        pixel_variance=(cells.variance * empty).sum() / max(area.sum(), 1),
        leftovers=sums * np.sqrt(weight / max(weight.sum(), 1e-9)),  # scaled so that their norm is the rms
    )


def _tiled(values: Floats, tile: np.ndarray, box: tuple[slice, slice]) -> Floats:
    """Sum the last two axes over tiles that cover the grid, in line with `box`."""
    tiles = [
        (np.arange(n) + -edge.start % size) // size for n, edge, size in zip(values.shape[-2:], box, tile, strict=True)
    ]
    rows, columns = (np.eye(each[-1] + 1, dtype=values.dtype)[each] for each in tiles)
    values = (rows.T @ values) @ columns
    return values.reshape(*values.shape[:-2], -1).astype(float)

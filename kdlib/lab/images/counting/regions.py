"""One shot's orders: follow the cloud's jitter, and sum one box an order."""

from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ....checks import Floats
from ..reading.series import Picture
from .background import ROOM_FOR_A_PLANE, Background, empty_cells, fit_background, probe_term, surface_terms
from .grid import Cells, Grid
from .pixels import has_flat_top, has_whole_counts, is_clipped_at_zero
from .row import SIZE_IN_RADII

LEAST_ROOM = 0.5  # boxes of empty picture; with less, the corners of the boxes must serve
CORNERS = 0.2  # of the row's area


class Sums(NamedTuple):
    """Of one shot. Stacked for a series, each gains a first axis. The first nine have one value an order."""

    amount: Floats
    area: Floats
    pixel_variance: Floats  # of the amount, from the noise within the box
    leverage: Floats
    cut_off: Floats  # the share of a cloud there that the picture's edge would take, beyond what it takes of all
    missing: Floats  # the share that would fall on pixels with no value
    other_amount: Floats  # in a box of the other size
    other_area: Floats
    absorbed: Floats  # the sum of 1 - exp(-density), which a probe at the saturation intensity would add
    shift: np.ndarray  # of the boxes, as (across, along) cells
    empty_variance: Any  # these two and `leftovers` are as in a `Background`
    empty_pixel_variance: Any
    room: Any  # how many boxes the empty part of the picture could hold
    leftovers: Any
    ridge: Any  # the density summed over the orders' middles, and over the places midway between them
    valley: Any
    peak: Any
    flat_top: Any  # these three are the tests of `pixels`
    clipped_at_zero: Any
    whole_counts: Any


def _room(cells: Cells, empty: np.ndarray, boxes: Sequence[tuple[slice, slice]]) -> float:
    return (cells.area * empty).sum() / max(1, *(cells.area[box].sum() for box in boxes))


class RegionCounter:
    """Counts shot after shot. `lights` are the probe frames of the first few, if fringes are to be removed.

    Later shots use the probes just before their own. A fixed set would lend its noise to the whole series.
    Each order is also summed over an `other_box`, to show whether the size matters.
    """

    def __init__(self, grid: Grid, other_box: Floats, follow: bool, lights: Iterable[Any]) -> None:
        self.grid, self.follow, self._surface = grid, follow, surface_terms(grid)
        self._other = grid.with_box(other_box)
        first = [probe_term(grid, light) for light in lights]
        self._probes, self._counted = deque(first, len(first)), 0
        self._radii = grid.row.size[::-1] / SIZE_IN_RADII / grid.cell
        across, along = ((np.arange(n) + 0.5 - n / 2) / radius for n, radius in zip(grid.box, self._radii, strict=True))
        self._cloud = np.exp(-np.add.outer(across**2, along**2) / 2)

    def count(self, picture: Picture) -> Sums:
        grid, density = self.grid, picture.density
        cells = grid.gather(density)
        shift = self._shift(cells) if self.follow else np.zeros(2, int)
        boxes = [grid.block(order, shift) for order in grid.row.orders]
        empty = empty_cells(grid, cells, boxes)
        room = _room(cells, empty, boxes)
        probes = self._probe_terms(picture.light)
        empty = empty if room >= LEAST_ROOM else empty | self._corners(cells, boxes)
        background = fit_background(grid, cells, empty, boxes, self._surface, probes)
        signal, area, variance, missing = (
            np.array([values[box] for box in boxes])
            for values in (background.signal, cells.area, cells.variance, cells.missing)
        )
        ridge, valley = self._ridge_and_valley(background.signal, cells.area, boxes)
        other_amount, other_area = self._recount(cells, shift, probes, background, room >= ROOM_FOR_A_PLANE)
        return Sums(
            amount=signal.sum(axis=(1, 2)),
            area=area.sum(axis=(1, 2)),
            pixel_variance=variance.sum(axis=(1, 2)),
            leverage=background.leverage,
            cut_off=self._cut_off(area),
            missing=(self._cloud * missing).sum(axis=(1, 2)) / np.maximum((self._cloud * area).sum(axis=(1, 2)), 1e-9),
            other_amount=other_amount,
            other_area=other_area,
            absorbed=(-area * np.expm1(-np.maximum(signal / np.maximum(area, 1), -1))).sum(axis=(1, 2)),
            shift=shift,
            empty_variance=background.variance,
            empty_pixel_variance=background.pixel_variance,
            room=room,
            leftovers=background.leftovers,
            ridge=ridge,
            valley=valley,
            peak=ndimage.uniform_filter(signal / np.maximum(area, 1), (1, 3, 3)).max(),
            flat_top=has_flat_top(density),
            clipped_at_zero=is_clipped_at_zero(density),
            whole_counts=has_whole_counts(density),
        )

    def _recount(self, cells: Cells, shift: np.ndarray, probes: Floats, own: Background, sloping: bool) -> list[Floats]:
        """The background is fitted again if there is room, since halos that lie outside a box pass for part of it.

        A slope that the first fit took away must not come back for want of room, since it would pass for halos.
        """
        boxes = [self._other.block(order, shift) for order in self.grid.row.orders]
        empty = empty_cells(self._other, cells, boxes)
        if _room(cells, empty, boxes) >= LEAST_ROOM:
            own = fit_background(self._other, cells, empty, boxes, self._surface, probes, sloping)
        return [np.array([values[box].sum() for box in boxes]) for values in (own.signal, cells.area)]

    def _probe_terms(self, light: np.ndarray | None) -> Floats:
        """Only differences between probes are used, so that dust which lies still on them divides out."""
        if light is None or not self._probes:
            return np.empty(0)
        own = probe_term(self.grid, light)
        terms = np.array(self._probes) - own
        self._counted += 1
        if self._counted > len(self._probes):
            self._probes.append(own)
        return terms

    def _cut_off(self, area: Floats) -> Floats:
        # On a slant, a cell within the picture may happen to hold no pixel's centre.
        padded = np.pad(area > 0, ((0, 0), (2, 2), (2, 2)), mode="symmetric")
        held = (self._cloud * ndimage.binary_closing(padded, np.ones((1, 3, 3)))[:, 2:-2, 2:-2]).sum(axis=(1, 2))
        return 1 - held / max(held.max(), self._cloud.sum() / 2)

    def _shift(self, cells: Cells) -> np.ndarray:
        """Move all the boxes together. The full orders decide, so an empty one cannot be drawn to a spot of noise."""
        grid = self.grid
        rows = slice(max(grid.middle[0] - grid.reach[0] - grid.box[0] // 2, 0), None)
        signal, area = (each[rows][: 2 * grid.reach[0] + grid.box[0]] for each in (cells.signal, cells.area))
        level = np.median(signal[area > 0] / area[area > 0]) if area.any() else 0
        # The last filter moves each value from a cell's centre to its corner.
        smooth = ndimage.uniform_filter(ndimage.gaussian_filter(signal - level * area, self._radii, truncate=3), 2)
        across, along = (np.arange(-reach, reach + 1) for reach in grid.reach)
        places = grid.middle[1] + np.add.outer(grid.per_step * np.array(grid.row.orders), along)
        match = (np.maximum(smooth[grid.middle[0] - rows.start + across][:, places], 0) ** 2).sum(axis=1)
        return np.array(np.unravel_index(match.argmax(), match.shape)) - grid.reach if match.any() else np.zeros(2, int)

    def _corners(self, cells: Cells, boxes: Sequence[tuple[slice, slice]]) -> np.ndarray:
        nearness = np.full(self.grid.shape, np.inf)
        nearness[boxes[0][0], boxes[0][1].start : boxes[-1][1].stop] = 0
        for box in boxes:
            nearness[box] = self._cloud
        within = np.isfinite(nearness) & (cells.area > 0)
        return within & (nearness <= np.quantile(nearness[within], CORNERS)) if within.any() else within

    def _ridge_and_valley(self, signal: Floats, area: Floats, boxes: Sequence[tuple[slice, slice]]) -> list[Floats]:
        weight, half = self._cloud.sum(axis=1), max(1, round(self._radii[1] / 3))
        signal, area = weight @ signal[boxes[0][0]], weight @ area[boxes[0][0]]
        centres = np.array([box[1].start + self.grid.box[1] // 2 for box in boxes])
        lines = (np.add.outer(centres + offset, np.arange(-half, half)) for offset in (0, self.grid.per_step // 2))
        return [signal[line].sum() / max(area[line].sum(axis=1).max(), 1e-9) for line in lines]

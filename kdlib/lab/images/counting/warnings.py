"""What may be wrong with the counts, in plain sentences. Each kind of fault is one function."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....checks import Floats
from ...scans.cells import listing
from ..reading.series import Series
from .boxes import LEAST_ROOM, Sums
from .errors import common_background
from .grid import Grid
from .survey import MEAN, Clouds

OPAQUE = 2.5  # an optical density: 8% of the light is left, of which stray or detuned light can be a fair part
DEEPEST_SHADOW = 12  # more than any camera measures, so the map is of something else
FEW_PIXELS = 0.03  # of a cloud, whose neighbours stand in for them well enough
OVERLAP = 0.05  # of the density on an order, midway to the next; Gaussian clouds then spill 0.35% each way
FAR = 0.35  # of a step
MISSED = 0.05  # of what the survey took for atoms
SMALL_BOX = 0.8  # of a cloud's size; a Gaussian then loses a sixth
COMMON = 0.5  # of the variance of the empty boxes
WORTH_COUNTING = 0.01  # of a shot's atoms


@dataclass(frozen=True, eq=False)
class Evidence:
    series: Series
    grid: Grid
    clouds: Clouds
    sums: Sums
    errors: Floats
    orders: np.ndarray  # of each box, now that order 0 is known
    whole: np.ndarray  # (shots, boxes): within the picture
    visible: np.ndarray  # (boxes,): with atoms in some shot
    has_atoms: np.ndarray  # (shots,)

    def shots(self, chosen: np.ndarray) -> str:
        numbers = np.flatnonzero(chosen)
        with_names = len(numbers) < 3 and self.series.source
        named = [f"{n + 1} ({self.series.names[n]})" if with_names else n + 1 for n in numbers]
        return f"shot{'s' * (len(numbers) > 1)} {listing(named, 6)}"


def counting_warnings(evidence: Evidence) -> list[str]:
    rules = (
        _no_atoms,
        _opaque,
        _clipped,
        _overlap,
        _cut_off,
        _missed,
        _small_boxes,
        _jumps,
        _no_room,
        _pattern,
        _repeated,
    )
    return [words for rule in rules for words in rule(evidence)]


def _no_atoms(e: Evidence) -> Iterator[str]:
    if not e.has_atoms.all():
        yield f"Left out {e.shots(~e.has_atoms)}, with no atoms in the boxes."


def _opaque(e: Evidence) -> Iterator[str]:
    blind = e.has_atoms & ((e.sums.missing > FEW_PIXELS) & e.whole & e.visible).any(axis=1)
    if blind.any():
        yield (
            f"The boxes of {e.shots(blind)} hold pixels with no value: opaque, saturated or unlit. "
            "Their neighbours stood in for them, so a full order may be counted low."
        )
    dense = e.has_atoms & ~blind & (e.sums.peak > OPAQUE)
    might_be_density = e.series.has_probes or (e.sums.peak.max() < DEEPEST_SHADOW and not e.sums.whole_counts.all())
    if dense.any() and might_be_density and not e.series.saturation:
        yield (
            f"The density reaches {e.sums.peak[dense].max():.1f} in {e.shots(dense)}. An optical density over {OPAQUE} "
            "is nearly opaque, so the fullest order may be counted low. Let the cloud expand for longer."
        )


def _clipped(e: Evidence) -> Iterator[str]:
    if (flat := e.has_atoms & e.sums.flat_top).any():
        yield f"The brightest pixels of {e.shots(flat)} all have one value: they are saturated, and counted low."
    if e.sums.clipped_at_zero.mean() > 0.5:
        yield "Negative values seem to have been set to zero, which biases faint orders. Give the pictures unclipped."


def _overlap(e: Evidence) -> Iterator[str]:
    ridge, valley = e.sums.ridge[e.has_atoms], e.sums.valley[e.has_atoms]
    totals = np.linalg.norm(e.errors[e.has_atoms]) / e.sums.amount[e.has_atoms].sum()
    if ridge.sum() > 0 and (share := valley.sum() / ridge.sum()) > OVERLAP + 2 * totals:
        yield (
            f"The orders overlap: midway between them the density is {share:.0%} of that on them. Some atoms of a full "
            "order are then counted in its neighbours. Check the boxes, or let the orders fly apart for longer."
        )


def _cut_off(e: Evidence) -> Iterator[str]:
    amount, totals = e.sums.amount, e.sums.amount.sum(axis=1, keepdims=True)
    cut = ~e.whole & e.has_atoms[:, None] & (amount > np.maximum(4 * e.errors, WORTH_COUNTING * totals))
    if cut.any():
        orders = e.orders[cut.any(axis=0)]
        yield (
            f"The edge of the picture or the probe cuts order{'s' * (len(orders) > 1)} {listing(orders.tolist())} in "
            f"{e.shots(cut.any(axis=1))}. What is cut off was left out, and a fit uses the ratios of the rest."
        )


def _missed(e: Evidence) -> Iterator[str]:
    """A wrong step leaves clouds between the boxes, and a second lattice or spin state leaves them beside the row."""
    grid, clouds = e.grid, e.clouds.where((e.clouds.shot != MEAN) & ~e.clouds.at_edge)
    along, across = grid.row.axes @ (clouds.position - grid.in_picture(e.sums.shift[clouds.shot])).T
    along -= grid.row.spacing * np.rint(along / grid.row.spacing)
    off = (grid.row.size / 3 < np.abs([along, across]).T).any(axis=1)
    if clouds.amount[off].sum() > MISSED * clouds.amount.sum():
        yield (
            f"About {clouds.amount[off].sum() / clouds.amount.sum():.0%} of what looks like atoms is not in the middle "
            "of a box. Look at the boxes: the step may be wrong, or the pictures may hold other clouds."
        )


def _small_boxes(e: Evidence) -> Iterator[str]:
    size = e.grid.row.size
    if (e.grid.cell * e.grid.box[::-1] < SMALL_BOX * size).any():
        yield (
            f"The boxes cut into the clouds, which are {size[0]:.0f} pixels long and {size[1]:.0f} high. "
            "Orders that differ in size are then counted unequally. Use larger boxes."
        )


def _jumps(e: Evidence) -> Iterator[str]:
    far = e.has_atoms & (np.abs(e.sums.shift) > 2 * FAR * e.grid.reach).any(axis=1)
    if far.any():
        yield (
            f"The cloud lies far from its usual place in {e.shots(far)}. "
            "If it has moved by over half a step, order 0 is mistaken there."
        )


def _no_room(e: Evidence) -> Iterator[str]:
    if np.median(e.sums.room) < LEAST_ROOM:
        yield (
            "The pictures have too little room free of atoms, so the background was taken from the boxes' corners and "
            "the errors are rough. Crop them less, or use smaller boxes."
        )


def _pattern(e: Evidence) -> Iterator[str]:
    share = np.linalg.norm(e.sums.leftovers.mean(axis=0)) / np.median(e.sums.amount[e.has_atoms].sum(axis=1))
    if common_background(e.sums) > COMMON and share > WORTH_COUNTING:
        yield (
            f"The background has a pattern that is the same in every shot, worth {share:.0%} of the atoms in each box. "
            "It can pass for an order, and it does not average away. Subtract a picture with no atoms."
        )


def _repeated(e: Evidence) -> Iterator[str]:
    """A camera that misses its trigger may hand over its last frame again."""
    noisy = e.errors.min(axis=1) > 1e-3 * e.sums.amount.sum(axis=1)
    again = e.has_atoms[1:] & noisy[1:] & (e.sums.amount[1:] == e.sums.amount[:-1]).all(axis=1)
    if again.any():
        yield f"The picture of {e.shots(np.append(False, again))} is the same as the one before it."

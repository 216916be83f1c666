"""What may be wrong with the counts, in plain sentences. Each kind of fault is one function."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....checks import Floats
from ....messages import Message, listing
from ..reading.series import Series
from .cloud_search import MEAN, CloudSearch
from .errors import common_background
from .grid import Grid
from .regions import LEAST_ROOM, Sums
from .second_lattice import second_step

OPAQUE = 2.5  # an optical density: 8% of the light is left, of which stray or detuned light can be a fair part
DEEPEST_SHADOW = 12  # more than any camera measures, so the map is of something else
FEW_PIXELS = 0.03  # of a cloud, whose neighbours stand in for them well enough
OVERLAP = 0.05  # of the density on an order, midway to the next; Gaussian clouds then spill 0.35% each way
FAR = 0.35  # of a step
MISSED = 0.05  # of what the search took for atoms
SMALL_BOX = 0.8  # of a cloud's size; a Gaussian then loses a sixth
COMMON = 0.5  # of the variance of the empty boxes
WORTH_COUNTING = 0.01  # of a shot's atoms


@dataclass(frozen=True, eq=False)
class CountingData:
    series: Series
    grid: Grid
    search: CloudSearch
    centre: Floats  # of order 0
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
        return f"{'shots' if len(numbers) > 1 else 'shot'} {listing(named, 6)}"


def counting_warnings(evidence: CountingData) -> list[str]:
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


def _no_atoms(e: CountingData) -> Iterator[str]:
    if not e.has_atoms.all():
        yield Message("no_atoms", shots=e.shots(~e.has_atoms))


def _opaque(e: CountingData) -> Iterator[str]:
    blind = e.has_atoms & ((e.sums.missing > FEW_PIXELS) & e.whole & e.visible).any(axis=1)
    if blind.any():
        yield Message("invalid_pixels", shots=e.shots(blind))
    dense = e.has_atoms & ~blind & (e.sums.peak > OPAQUE)
    might_be_density = e.series.has_probes or (e.sums.peak.max() < DEEPEST_SHADOW and not e.sums.whole_counts.all())
    if dense.any() and might_be_density and not e.series.saturation:
        yield Message("opaque", density=e.sums.peak[dense].max(), shots=e.shots(dense), limit=OPAQUE)


def _clipped(e: CountingData) -> Iterator[str]:
    if (flat := e.has_atoms & e.sums.flat_top).any():
        yield Message("saturated", shots=e.shots(flat))
    if e.sums.clipped_at_zero.mean() > 0.5:
        yield Message("clipped_at_zero")


def _overlap(e: CountingData) -> Iterator[str]:
    ridge, valley = e.sums.ridge[e.has_atoms], e.sums.valley[e.has_atoms]
    totals = np.linalg.norm(e.errors[e.has_atoms]) / e.sums.amount[e.has_atoms].sum()
    if ridge.sum() > 0 and (share := valley.sum() / ridge.sum()) > OVERLAP + 2 * totals:
        yield Message("orders_overlap", share=share)


def _cut_off(e: CountingData) -> Iterator[str]:
    amount, totals = e.sums.amount, e.sums.amount.sum(axis=1, keepdims=True)
    cut = ~e.whole & e.has_atoms[:, None] & (amount > np.maximum(4 * e.errors, WORTH_COUNTING * totals))
    if cut.any():
        orders, shots = e.orders[cut.any(axis=0)].tolist(), e.shots(cut.any(axis=1))
        yield Message("cut_off", word="orders" if len(orders) > 1 else "order", orders=orders, shots=shots)


def _missed(e: CountingData) -> Iterator[str]:
    """A wrong step leaves clouds between the boxes, and a second lattice or spin state leaves them beside the row."""
    if (step := second_step(e.search, e.grid.row, e.centre)) is not None:
        yield Message("second_lattice", rows=step[0], columns=step[1])
        return
    grid, clouds = e.grid, e.search.clouds
    clouds = clouds.where((clouds.shot != MEAN) & ~clouds.at_edge)
    along, across = grid.row.axes @ (clouds.position - grid.in_picture(e.sums.shift[clouds.shot])).T
    along -= grid.row.spacing * np.rint(along / grid.row.spacing)
    off = (grid.row.size / 3 < np.abs([along, across]).T).any(axis=1)
    if clouds.amount[off].sum() > MISSED * clouds.amount.sum():
        yield Message("atoms_outside_boxes", share=clouds.amount[off].sum() / clouds.amount.sum())


def _small_boxes(e: CountingData) -> Iterator[str]:
    size = e.grid.row.size
    if (e.grid.cell * e.grid.box[::-1] < SMALL_BOX * size).any():
        yield Message("small_boxes", length=size[0], height=size[1])


def _jumps(e: CountingData) -> Iterator[str]:
    far = e.has_atoms & (np.abs(e.sums.shift) > 2 * FAR * e.grid.reach).any(axis=1)
    if far.any():
        yield Message("cloud_jumped", shots=e.shots(far))


def _no_room(e: CountingData) -> Iterator[str]:
    if np.median(e.sums.room) < LEAST_ROOM:
        yield Message("no_background")


def _pattern(e: CountingData) -> Iterator[str]:
    share = np.linalg.norm(e.sums.leftovers.mean(axis=0)) / np.median(e.sums.amount[e.has_atoms].sum(axis=1))
    if common_background(e.sums) > COMMON and share > WORTH_COUNTING:
        yield Message("fixed_pattern", share=share)


def _repeated(e: CountingData) -> Iterator[str]:
    """A camera that misses its trigger may hand over its last frame again."""
    noisy = e.errors.min(axis=1) > 1e-3 * e.sums.amount.sum(axis=1)
    again = e.has_atoms[1:] & noisy[1:] & (e.sums.amount[1:] == e.sums.amount[:-1]).all(axis=1)
    if again.any():
        yield Message("repeated_frame", shots=e.shots(np.append(False, again)))

"""Screen a range of depths for those that might explain a scan, with every other parameter held.

The cost has a minimum for each fringe of the longest shot. Short shots have few fringes, so they rule out most of
the range on a coarse grid. The cells that survive are halved, and meet shots twice as long, until every shot is in.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...diffraction import MAX_V_EFF
from ...lattice import RECOILS_PER_V_EFF
from ..experiment.parameters import Parameters
from ..experiment.shots import RIPPLES_PER_AREA, Shots
from .least_squares import Problem
from .work import OutOfWork

CELLS_PER_EXPOSURE = 4 * RIPPLES_PER_AREA  # across a quarter of a ripple, the residuals are nearly a straight line
FEWEST_CELLS = 8
RIPPLES_SEARCHED = 120  # of the shortest shots, by default: no one would scan so coarsely a lattice any deeper
# A cell survives with an rms misfit up to 1.5 times the least, plus 2: the held parameters may be wrong, and favour
# a false depth, and a few noisy shots may do so too.
SURVIVING_RATIO, SURVIVING_MARGIN = 1.5, 2
# Only the best cells go on. Each costs tens of times more when the model is an average over a cloud or over depths.
MOST_CELLS, MOST_AVERAGED_CELLS, MOST_CELLS_TO_BEAT = 200, 20, 1000
ROUND_SHARE = 1 / 2  # of the work that is left, for each round of halving


class Screened(NamedTuple):
    depths: list[float]  # the promising ones, the best first
    reached: float  # infinite, unless the work ran out: deeper lattices were then left out


class Grid(NamedTuple):
    """The cells still in the running. Cell n spans `step` from the depth `low + n * step`."""

    low: float
    step: float
    cells: Ints

    def depth(self, place: Floats | Ints) -> Floats:
        return self.low + self.step * place.astype(float)

    def halved(self, keep: Ints) -> "Grid":
        return Grid(self.low, self.step / 2, np.union1d(2 * self.cells[keep], 2 * self.cells[keep] + 1))


def deepest(shots: Shots, ripples: float = RIPPLES_SEARCHED) -> float:
    """Return the depth at which the two shortest shots have gone through `ripples`, or v_eff is half its limit."""
    strongest = MAX_V_EFF / 2 * RECOILS_PER_V_EFF / float(shots.power.max())
    return min(ripples / RIPPLES_PER_AREA / _first_exposure(shots), strongest)


def screen(problem: Problem, at: Parameters, high: float, to_beat: float = 0) -> Screened:
    """Find the dips of the rough cost, from the bottom of the depth range up to `high`.

    A depth whose cost so far is under `to_beat` stays in the running, however much better others look.
    """
    low, exposure, reached = problem.depth_range[0], _first_exposure(problem.shots), np.inf
    count = max(FEWEST_CELLS, int((high - low) * exposure * CELLS_PER_EXPOSURE) + 1)
    grid = Grid(low, (high - low) / count, np.arange(count))
    exposure = max(exposure, 1.001 / (grid.step * CELLS_PER_EXPOSURE))  # a narrow range resolves longer shots at once
    most = MOST_AVERAGED_CELLS if at != at.plane_wave() else MOST_CELLS_TO_BEAT if to_beat else MOST_CELLS
    while True:
        used = problem.shots.exposure <= exposure
        resolved = problem.only(used).within(problem.budget.share(ROUND_SHARE))
        places, misfit = _closest_approach(resolved, at, grid)
        if misfit.size < grid.cells.size:
            reached = float(grid.depth(grid.cells)[misfit.size])
            grid = grid._replace(cells=grid.cells[: misfit.size])
        if not misfit.size:
            return Screened([], reached)
        keep = _survivors(misfit, np.sqrt(to_beat / resolved.signals.seen.sum()))
        if used.all():
            dips = keep[_is_dip(grid.cells, misfit)[keep]]
            return Screened(grid.depth(grid.cells + places)[dips].tolist(), reached)
        grid, exposure = grid.halved(keep[:most]), 2 * exposure


def _first_exposure(shots: Shots) -> float:
    """That of the second shortest shot, since one alone fits a depth on every fringe."""
    return float(np.unique(shots.exposure[shots.exposure > 0])[:2].max())


def _closest_approach(problem: Problem, at: Parameters, grid: Grid) -> tuple[Floats, Floats]:
    """Return where in each cell the residuals are least, from 0 to 1, and their rms there.

    If the work runs out, the answer covers only the shallower cells.
    """
    nodes = np.union1d(grid.cells, grid.cells + 1)
    residuals = _affordable_residuals(problem, at, grid.depth(nodes))
    lower = np.searchsorted(nodes, grid.cells)
    lower = lower[lower + 1 < len(residuals)]
    start, slope = residuals[lower], residuals[lower + 1] - residuals[lower]
    places = np.clip(-(start * slope).sum(axis=1) / np.maximum((slope**2).sum(axis=1), 1e-300), 0, 1)
    return places, np.sqrt(np.mean((start + places[:, None] * slope) ** 2, axis=1))


def _affordable_residuals(problem: Problem, at: Parameters, depths: Floats) -> Floats:
    """Return a row of residuals for each of the rising `depths`, for as long as the work lasts."""
    # In batches of neighbours, so that shallow lattices are not given the basis that deep ones need.
    basis_size = np.floor(np.sqrt(depths * problem.shots.exposure.max()))
    rows = [np.empty((0, problem.signals.seen.sum()))]
    with suppress(OutOfWork):
        for batch in np.split(depths, 1 + np.flatnonzero(np.diff(basis_size))):
            rows.append(problem.rough_residuals(at, batch)[:, problem.signals.seen])
    return np.concatenate(rows)


def _survivors(misfit: Floats, always_under: float) -> Ints:
    """Return the cells that stay in the running, the best first."""
    ranking = np.argsort(misfit, kind="stable")
    return ranking[misfit[ranking] <= max(SURVIVING_RATIO * misfit.min() + SURVIVING_MARGIN, always_under)]


def _is_dip(cells: Ints, misfit: Floats) -> Any:
    """Which cells lie below both of their neighbours. One that was ruled out counts as higher."""
    apart = np.diff(cells) > 1
    below_last, below_next = apart | (misfit[1:] < misfit[:-1]), apart | (misfit[:-1] <= misfit[1:])
    return np.r_[True, below_last] & np.r_[below_next, True]

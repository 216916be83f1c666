"""Screen a range of depths for those that might explain a scan, with every other parameter held.

The cost has a minimum for each oscillation of the longest shot. Short shots have few, so they rule out most of the
range on a coarse grid. The cells that survive are halved, and meet shots twice as long, until every shot is in.
"""

from typing import Any, NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...diffraction import MAX_V_EFF
from ...lattice import RECOILS_PER_V_EFF
from ..experiment.parameters import Parameters
from ..experiment.shots import RIPPLES_PER_AREA, Shots
from ..experiment.solvers import quick
from .problem import Problem

CELLS_PER_EXPOSURE = 4 * RIPPLES_PER_AREA  # across a quarter of a ripple, the residuals are nearly a straight line
FEWEST_CELLS = 6
RIPPLES_SEARCHED = 120  # of the shortest shots, by default: no one would scan so coarsely a lattice any deeper
FIRST_SHOTS = 4  # so that one of them may have failed
# A cell survives with an rms misfit up to 1.5 times the least, plus 2: the held parameters may be wrong, and favour
# a false depth, and a few noisy shots may do so too.
SURVIVING_RATIO, SURVIVING_MARGIN = 1.5, 2
MOST_CELLS, MOST_COSTLY_CELLS = 100, 15  # that go on. Each costs tens of times more for anything but a plane wave.


class Candidate(NamedTuple):
    """A place to descend from."""

    misfit: float  # the rms of the rough residuals
    at: Parameters


def deepest(shots: Shots, ripples: float = RIPPLES_SEARCHED) -> float:
    """Return the depth at which the two shortest shots have gone through `ripples`, or v_eff is half its limit."""
    strongest = MAX_V_EFF / 2 * RECOILS_PER_V_EFF / float(shots.power.max())
    return min(ripples / RIPPLES_PER_AREA / _shortest(shots, 2), strongest)


def rough_misfit(costs: Floats, problem: Problem) -> Floats:
    """Return the rms residual from each shot's sum of squares, which is the last axis. The worst may have failed."""
    total = costs.sum(axis=-1) - (costs.max(axis=-1) if costs.shape[-1] >= FIRST_SHOTS else 0)
    return np.sqrt(total / problem.signals.seen.sum())


def screen(problem: Problem, cloud: Parameters, low: float, high: float, to_beat: float) -> list[Candidate]:
    """Return the dips of the misfit from `low` to `high`, unless they are far worse than `to_beat`."""
    exposure, at = _shortest(problem.shots, FIRST_SHOTS), cloud._replace(depth=1.0)
    count = max(FEWEST_CELLS, int((high - low) * exposure * CELLS_PER_EXPOSURE) + 1)
    step, cells = (high - low) / count, np.arange(count)  # cell n starts at the depth low + n * step
    exposure = max(exposure, 1.001 / (step * CELLS_PER_EXPOSURE))  # a narrow range resolves longer shots at once
    while True:
        used = problem.shots.exposure <= exposure
        places, misfit = _closest_approach(problem.only(used), at, low, step, cells)
        ranking = np.argsort(misfit, kind="stable")
        keep = ranking[misfit[ranking] <= SURVIVING_RATIO * min(misfit.min(), to_beat) + SURVIVING_MARGIN]
        if used.all() or not keep.size:
            depths = low + step * (cells + places)
            return [Candidate(misfit[i], at._replace(depth=depths[i])) for i in keep[_is_dip(cells, misfit)[keep]]]
        kept = cells[keep[: MOST_CELLS if cloud == cloud.plane_wave() else MOST_COSTLY_CELLS]]
        step, cells, exposure = step / 2, np.union1d(2 * kept, 2 * kept + 1), 2 * exposure


def _shortest(shots: Shots, count: int) -> float:
    return float(np.unique(shots.exposure[shots.exposure > 0])[:count].max())


def _closest_approach(problem: Problem, at: Parameters, low: float, step: float, cells: Ints) -> tuple[Floats, Floats]:
    """Return where in each cell the residuals are least, from 0 to 1, and the misfit there."""
    nodes = np.union1d(cells, cells + 1)
    depths = np.maximum(low + step * nodes, step / 20)  # counts in the camera's unit need some signal to scale
    residuals = problem.signals.rough_residuals(problem.shots.fractions(at, depths, quick, problem.work.spend))
    lower = np.searchsorted(nodes, cells)
    start, slope = residuals[lower], residuals[lower + 1] - residuals[lower]
    costs = np.sum((start + slope / 2) ** 2, axis=2, keepdims=True)
    trusted = slope * ((costs < costs.max(axis=1, keepdims=True)) | (costs.shape[1] < FIRST_SHOTS))
    places = np.clip(-np.sum(start * trusted, (1, 2)) / np.maximum(np.sum(trusted**2, (1, 2)), 1e-300), 0, 1)
    return places, rough_misfit(np.sum((start + places[:, None, None] * slope) ** 2, axis=2), problem)


def _is_dip(cells: Ints, misfit: Floats) -> Any:
    """Which cells lie below both of their neighbours. One that was ruled out counts as higher."""
    apart = np.diff(cells) > 1
    below_last, below_next = apart | (misfit[1:] < misfit[:-1]), apart | (misfit[:-1] <= misfit[1:])
    return np.r_[True, below_last] & np.r_[below_next, True]

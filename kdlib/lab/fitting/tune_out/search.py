"""Find every V that could explain a scan of wavelengths, with no starting guess and within a budget of work.

A shot knows nothing of the V but its own depth. So each shot's cost is tabulated against depth once, and the cost of
a V is then a sum of look-ups. A V is named by its signed depths at the two ends of the scan, which have opposite signs
if the zero lies between them. The best ones are descended from, as for a depth.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....checks import Floats
from ....display.progress import Progress
from ...experiment.parameters import Parameters
from ...experiment.shots import Shots
from ..grid_search import CELLS_PER_EXPOSURE
from ..grid_search import deepest as deepest_resolved
from ..least_squares import Problem
from ..search import (
    BEFORE_DESCENT,
    SearchMethod,
    SearchResult,
    SkippedRange,
    descend,
    fallback_minimum,
    is_apart,
    matches,
    trial_clouds,
    with_other_signs,
)
from ..uncertainty import RIVAL_SIGMAS
from ..work import OutOfWork

# An area is a depth times the longest shot's exposure. That shot has up to two ripples in each unit of it.
FAINTEST_AREA, FIRST_AREA, WEAK_AREA, DEEPEST_AREA = 1e-3, 0.5, 2, 32
WIDENING = 4  # from each range of areas to the next
FAINT_STEP = 1.2  # between the depths of weak lattices, whose signal goes as their square
NODES_PER_STEP = 3  # of the tables, for each step between one V and the next
FEWEST_ZEROS = 12  # in each half of the scan
MOST_SHOTS = 96  # that are screened; the descents use them all
TIME_PHASE = 0.02  # radians over a shot: times that differ by less share a table
TRIAL_FLOORS = 0.15, 0.3, 0.5, 0.75  # as fractions of the greatest depth
ZOOMS, ZOOM_POINTS = 3, 7  # about each promising V, whose cost on the first grid is mostly luck
SPARSE = 16  # different shots; fewer leave many minima, so one that matches need not be the best
ZOOMED_EACH, DESCENTS_EACH = 24, 6  # in each range of depths
LOOK_UP_WORK, PASS_SHARE = 3, 1 / 3
DIPS_EACH = 3  # at each greatest depth
SAME_V = 1.5  # steps at either end


class Candidate(NamedTuple):
    cost: float
    short: float  # the signed depth at the shortest wavelength, without the floor
    long: float  # and at the longest
    floor: float
    step: float  # to its neighbours


class Guess(NamedTuple):
    cloud: Parameters  # to screen with
    floors: tuple[float, ...]
    even_if_matched: bool = False  # to look for rivals


def deepest(shots: Shots) -> float:
    return min(deepest_resolved(shots), DEEPEST_AREA / shots.exposure.max())


def search(problem: Problem, known: Parameters, progress: Progress) -> SearchResult:
    """Return the rough minima. Weak lattices go first, and the costly guesses are left until nothing else matches."""
    found = _explore(problem, known, _guesses(problem, known), progress)
    if found.minima:
        return with_other_signs(problem, found)
    return found + fallback_minimum(problem, known._replace(wavelength=float(np.median(problem.shots.wavelength))))


def weak_branch(problem: Problem, at: Parameters) -> SearchResult:
    low, high = problem.depth_range[0], min(problem.depth_range[1], WEAK_AREA / problem.shots.exposure.max())
    guesses = [Guess(at.plane_wave(), (0,))] if low < high else []
    return _explore(replace(problem, depth_range=(low, high)), at, guesses, lambda *_: None)


def _explore(problem: Problem, known: Parameters, guesses: Iterable[Guess], progress: Progress) -> SearchResult:
    found = SearchResult()
    for cloud, floors, even_if_matched in guesses:
        stated = known.updated({name: value for name, value in cloud._asdict().items() if value})
        for low, high in pairwise(_ranges(problem)):
            if matches(problem, found.cost) and not even_if_matched:
                return found
            progress(0.8 * problem.budget.fraction_spent, "searching")
            try:
                candidates = _screen(problem.within(problem.budget.share(PASS_SHARE)), cloud, floors, low, high)
            except OutOfWork:
                is_plain = cloud == known.plane_wave() and not any(floors)
                found += SearchResult(gaps=(SkippedRange("lattices" if is_plain else "other floors and clouds", low),))
                break
            # The first revival of a deeper lattice looks much like a zero, and may win until the rest is fitted too.
            is_weak = low * problem.shots.exposure.max() < 0.99 * WEAK_AREA
            for candidate in candidates:
                start = _as_parameters(problem, candidate, stated)
                if (is_weak and candidate is candidates[0]) or _may_be_better(problem, start, found):
                    found = sum((descend(problem, each) for each in problem.starts(start)), found)
    return found


def _guesses(problem: Problem, known: Parameters) -> Iterator[Guess]:
    cold, floors = known.plane_wave(), TRIAL_FLOORS if "floor" in problem.free else ()
    is_sparse = problem.shots.distinct < SPARSE
    yield Guess(cold, (0,), even_if_matched=True)
    if floors:
        yield Guess(cold, floors, even_if_matched=is_sparse)
    if not known.atoms:  # a condensate costs too much to screen, and looks like a weaker lattice
        clouds = ([] if known == cold else [known]) + [cloud for _, cloud in trial_clouds(problem, known)]
        yield from (Guess(cloud, (0, *floors), even_if_matched=is_sparse) for cloud in clouds)


def _ranges(problem: Problem) -> list[float]:
    low, high = problem.depth_range
    edges = FIRST_AREA * WIDENING ** np.arange(8.0) / problem.shots.exposure.max()
    return [low, *edges[(low < edges) & (edges < 0.99 * high)], high]


def _screen(problem: Problem, cloud: Parameters, floors: tuple[float, ...], low: float, high: float) -> list[Candidate]:
    """Return the best separate Vs whose greatest depth is from `low` to `high`."""
    by_wavelength = np.argsort(problem.shots.wavelength, kind="stable")
    spread = np.unique(np.linspace(0, by_wavelength.size - 1, MOST_SHOTS).round().astype(int))
    problem = problem.only(by_wavelength[spread])
    shots = problem.shots
    step = 1 / (CELLS_PER_EXPOSURE * max(shots.exposure.max(), 1 / high))
    problem.budget.spend(LOOK_UP_WORK * 2 * (high**2 - low**2) / step**2 * len(floors) * spread.size)
    table = _CostTable(problem, cloud, high + step, step)

    candidates, depth = [], max(low, min(FAINTEST_AREA * CELLS_PER_EXPOSURE * step, high / 2))
    while depth <= high:
        for floor in depth * np.array(floors):
            far = np.sqrt(depth**2 - floor**2)
            near = np.linspace(-far, far, 1 + 2 * max(FEWEST_ZEROS, int(far / step) + 1))[:-1]
            for short, long in (np.broadcast_arrays(near, far), np.broadcast_arrays(-far, -near)):
                costs = table.rough_costs(short, long, floor)
                dips = np.flatnonzero((costs <= np.r_[np.inf, costs[:-1]]) & (costs < np.r_[costs[1:], np.inf]))
                best = dips[np.argsort(costs[dips])[:DIPS_EACH]]
                candidates += [Candidate(costs[i], short[i], long[i], floor, min(step, depth / 4)) for i in best]
        depth = min(FAINT_STEP * depth, depth + step)
    zoomed = [_zoomed(candidate, table) for candidate in _best_apart(candidates, ZOOMED_EACH)]
    return _best_apart(zoomed, DESCENTS_EACH)


def _zoomed(candidate: Candidate, table: "_CostTable") -> Candidate:
    for zoom in range(ZOOMS):
        offsets = np.linspace(-candidate.step, candidate.step, ZOOM_POINTS) / (ZOOM_POINTS // 2) ** zoom
        short, long = (ends.ravel() for ends in np.meshgrid(candidate.short + offsets, candidate.long + offsets))
        costs = np.where(long > short, table.costs(short, long, candidate.floor), np.inf)
        candidate = candidate._replace(cost=costs.min(), short=short[costs.argmin()], long=long[costs.argmin()])
    return candidate


class _CostTable:
    """Each shot's rough residuals against its depth, at nodes that crowd towards weak lattices."""

    def __init__(self, problem: Problem, cloud: Parameters, high: float, step: float) -> None:
        shots, self._high, self._nodes = problem.shots, high, int(2 * NODES_PER_STEP * high / step) + 2
        # Shots that are nearly alike are given the same settings, and so one propagation.
        shots, plain = shots.at_one_depth(cloud._replace(wavelength=0.0))
        power, grain = shots.power, TIME_PHASE / (2 * np.pi * shots.pulses.max())
        octaves = np.ceil(np.log2(np.maximum(power / power.max(), 1e-6)))
        t_on, t_off = (_rounded(times, grain) for times in (shots.t_on, shots.t_off))
        alike = replace(shots, t_on=t_on, t_off=t_off, power=power.max() * 2**octaves)
        self._shares = power / alike.power
        depths = high * np.linspace(0, 1, self._nodes) ** 2
        self._residuals = replace(problem, shots=alike).rough_residuals(plain, depths)
        self._costs, self._shots = np.sum(self._residuals**2, axis=-1), np.arange(power.size)
        self._along = (shots.wavelength - shots.wavelength.min()) / np.ptp(shots.wavelength)

    def _places(self, short: Floats, long: Floats, floor: float) -> Floats:
        """Return where each V puts each shot among the nodes."""
        depths = np.hypot(short[:, None] + np.outer(long - short, self._along), floor)
        return np.sqrt(np.minimum(depths * (self._shares / self._high), 1)) * (self._nodes - 1)

    def rough_costs(self, short: Floats, long: Floats, floor: float) -> Floats:
        return self._costs[np.rint(self._places(short, long, floor)).astype(int), self._shots].sum(axis=1)

    def costs(self, short: Floats, long: Floats, floor: float) -> Floats:
        places = self._places(short, long, floor)
        below = np.minimum(places.astype(int), self._nodes - 2)
        lower, upper = self._residuals[below, self._shots], self._residuals[below + 1, self._shots]
        return np.sum((lower + (places - below)[..., None] * (upper - lower)) ** 2, axis=(1, 2))


def _rounded(times: Floats, grain: float) -> Floats:
    """Round to the `grain`, or finer if a time is so short that its area would suffer."""
    grains = np.minimum(grain, 2 ** np.floor(np.log2(np.maximum(times, 1e-9) / 500)))
    return np.round(times / grains) * grains


def _best_apart(candidates: list[Candidate], most: int) -> list[Candidate]:
    kept: list[Candidate] = []
    for candidate in sorted(candidates):
        if all(
            max(abs(candidate.short - each.short), abs(candidate.long - each.long)) > SAME_V * each.step
            for each in kept
        ):
            kept.append(candidate)
        if len(kept) == most:
            break
    return kept


def _as_parameters(problem: Problem, candidate: Candidate, cloud: Parameters) -> Parameters:
    wavelengths, axis = problem.shots.wavelength, problem.axes["wavelength"]
    slope = (candidate.long - candidate.short) / np.ptp(wavelengths)
    zero = np.clip(wavelengths.min() - candidate.short / slope, axis.low, axis.high)
    return cloud._replace(wavelength=float(zero), slope=float(slope), floor=float(candidate.floor))


def _may_be_better(problem: Problem, start: Parameters, found: SearchResult) -> bool:
    """Until something matches, any new V may be. After that, only one that comes near the best."""
    if not is_apart(problem, start, [minimum.at for minimum in found.minima]):
        return False
    if not matches(problem, found.cost):
        return True
    try:
        return BEFORE_DESCENT.admits(float(np.sum(problem.rough_residuals(start) ** 2)), found.cost)
    except OutOfWork:
        return True  # and the descent will say that it was left out


# Deep Vs are so many that one of them often beats the truth by two sigma.
FOR_A_TUNE_OUT = SearchMethod(search, weak_branch, deepest, tied_sigmas=RIVAL_SIGMAS)

"""Find every V that could explain a scan of wavelengths, with no starting guess.

A shot knows nothing of the V but its own depth. So each shot's cost is tabulated against depth once, and the cost of
a V is then a sum of look-ups. A V is named by its signed depths at the two ends of the scan, which have opposite signs
if the zero lies between them. The best ones are descended from, as for a depth.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....checks import Floats
from ...experiment.parameters import Parameters
from ...experiment.power import PowerScale
from ...experiment.shots import Shots
from ...experiment.solvers import quick
from ..grid_search import CELLS_PER_EXPOSURE, SURVIVING_MARGIN, Candidate, rough_misfit
from ..grid_search import deepest as deepest_resolved
from ..minima import SearchMethod
from ..problem import Problem

# An area is a depth times the longest shot's exposure. That shot has up to two ripples in each unit of it.
FAINTEST_AREA, DEEPEST_AREA = 1e-3, 32
FAINT_STEP = 1.2  # between the depths of weak lattices, whose signal goes as their square
NODES_PER_STEP = 3  # of the tables, for each step between one V and the next
FEWEST_ZEROS = 12  # in each half of the scan
TIME_PHASE = 0.02  # radians over a shot: times that differ by less share a table
TRIAL_FLOORS = 0.15, 0.3, 0.5, 0.75  # as fractions of the greatest depth
ZOOMS, ZOOM_POINTS = 3, 7  # about each promising V, whose cost on the first grid is mostly luck
SPARSE = 16  # shots; fewer leave many minima, so one that matches need not be the best
ZOOMED_EACH, DESCENTS_EACH = 24, 6  # in each range of depths
LOOK_UP_WORK = 3
DIPS_EACH = 3  # at each greatest depth
SAME_V = 1.5  # steps at either end


class V(NamedTuple):
    cost: float
    short: float  # the signed depth at the shortest wavelength, without the floor
    long: float  # and at the longest
    floor: float
    step: float  # to its neighbours


def deepest(shots: Shots) -> float:
    return min(deepest_resolved(shots), DEEPEST_AREA / shots.exposure.max())


def screen(problem: Problem, cloud: Parameters, low: float, high: float, to_beat: float) -> list[Candidate]:
    """Return the best separate Vs whose greatest depth is from `low` to `high`. Floors are tried if they are needed."""
    found = _screen(problem, cloud, (0,), low, high)
    is_matched = min(found[0].cost, to_beat) < SURVIVING_MARGIN / 2 and problem.shots.pulses.size > SPARSE
    if "floor" in problem.priors and not is_matched:
        found = sorted(found + _screen(problem, cloud, TRIAL_FLOORS, low, high))
    return [Candidate(each.cost, _as_parameters(problem, each, cloud)) for each in found]


def _screen(problem: Problem, cloud: Parameters, floors: tuple[float, ...], low: float, high: float) -> list[V]:
    shots = problem.shots
    step = 1 / (CELLS_PER_EXPOSURE * max(shots.exposure.max(), 1 / high))
    problem.work.spend(LOOK_UP_WORK * 2 * (high**2 - low**2) / step**2 * len(floors) * shots.pulses.size)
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
                candidates += [V(costs[i], short[i], long[i], floor, min(step, depth / 4)) for i in best]
        depth = min(FAINT_STEP * depth, depth + step)
    zoomed = [_zoomed(candidate, table) for candidate in _best_apart(candidates, ZOOMED_EACH)]
    return _best_apart(zoomed, DESCENTS_EACH)


def _zoomed(candidate: V, table: "_CostTable") -> V:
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
        plain = cloud._replace(depth=1.0, wavelength=0.0, power_offset=0.0, nonlinearity=0.0)
        shots = replace(shots, power=shots.scale.light(shots.power, cloud.power_offset, cloud.nonlinearity))
        power, grain = shots.power, TIME_PHASE / (2 * np.pi * shots.pulses.max())
        octaves = np.ceil(np.log2(np.maximum(power / power.max(), 1e-6)))
        t_on, t_off = (_rounded(times, grain) for times in (shots.t_on, shots.t_off))
        alike = replace(
            shots, t_on=t_on, t_off=t_off, power=power.max() * 2**octaves, scale=PowerScale(largest=power.max())
        )
        self._shares = power / alike.power
        depths = high * np.linspace(0, 1, self._nodes) ** 2
        self._residuals = problem.signals.rough_residuals(alike.fractions(plain, depths, quick, problem.work.spend))
        self._problem = problem
        self._costs, self._shots = np.sum(self._residuals**2, axis=-1), np.arange(power.size)
        self._along = (shots.wavelength - shots.wavelength.min()) / np.ptp(shots.wavelength)

    def _places(self, short: Floats, long: Floats, floor: float) -> Floats:
        """Return where each V puts each shot among the nodes."""
        depths = np.hypot(short[:, None] + np.outer(long - short, self._along), floor)
        return np.sqrt(np.minimum(depths * (self._shares / self._high), 1)) * (self._nodes - 1)

    def rough_costs(self, short: Floats, long: Floats, floor: float) -> Floats:
        nearest = np.rint(self._places(short, long, floor)).astype(int)
        return rough_misfit(self._costs[nearest, self._shots], self._problem)

    def costs(self, short: Floats, long: Floats, floor: float) -> Floats:
        places = self._places(short, long, floor)
        below = np.minimum(places.astype(int), self._nodes - 2)
        lower, upper = self._residuals[below, self._shots], self._residuals[below + 1, self._shots]
        return rough_misfit(np.sum((lower + (places - below)[..., None] * (upper - lower)) ** 2, axis=2), self._problem)


def _rounded(times: Floats, grain: float) -> Floats:
    """Round to the `grain`, or finer if a time is so short that its area would suffer."""
    grains = np.minimum(grain, 2 ** np.floor(np.log2(np.maximum(times, 1e-9) / 500)))
    return np.round(times / grains) * grains


def _best_apart(candidates: list[V], most: int) -> list[V]:
    kept: list[V] = []
    for candidate in sorted(candidates):
        if all(
            max(abs(candidate.short - each.short), abs(candidate.long - each.long)) > SAME_V * each.step
            for each in kept
        ):
            kept.append(candidate)
        if len(kept) == most:
            break
    return kept


def _as_parameters(problem: Problem, candidate: V, cloud: Parameters) -> Parameters:
    wavelengths, axis = problem.shots.wavelength, problem.axes["wavelength"]
    slope = (candidate.long - candidate.short) / np.ptp(wavelengths)
    zero = np.clip(wavelengths.min() - candidate.short / slope, axis.low, axis.high)
    return cloud._replace(wavelength=float(zero), slope=float(slope), floor=float(candidate.floor))


FOR_A_TUNE_OUT = SearchMethod(screen, deepest)

"""Find every depth that could explain a scan, with no starting guess.

The cost has a minimum for each fringe of the longest shot. Short shots have few fringes, so they rule out
most of the range on a coarse grid. What survives is halved, and meets shots twice as long.
"""

from dataclasses import replace

import numpy as np

from ..checks import Floats, Ints
from ..display.progress import Progress
from ..engine.convergence import estimate
from ..experiment.shots import Parameters, Shots
from ..lattice import RECOILS_PER_V_EFF
from .least_squares import Minimum, Problem
from .noise import Signals

CELLS_PER_EXPOSURE = 8  # populations have at most two ripples per unit of depth times exposure
TRIAL_BETAS = -0.02, 0.02, -0.06, 0.06, -0.2, 0.2, -0.5, 0.5


def best_minima(problem: Problem, known: Parameters, progress: Progress) -> tuple[Problem, Minimum, list[Minimum]]:
    """Return the problem with its final weights, its best minimum, and the runners-up."""
    starts = _rough_minima(problem, known, progress)
    leader = starts[0]
    for _ in starts:
        progress(0.8, "refining")
        weighted, best = problem.polish(leader)
        others = []
        for start in starts:
            if abs(start.depth - leader.depth) > 0.3 * problem.axes["depth"].scale:
                progress(0.9, "refining")
                other = weighted.refine(start, steps=3)  # enough to drop a hopeless one
                others.append(weighted.refine(other.at) if other.cost < 1.5 * best.cost + 30 else other)
        challenger = min(others, key=lambda other: other.cost, default=best)
        if challenger.cost >= best.cost:
            break
        leader = challenger.at
    return weighted, best, others


def weak_branch(problem: Problem, at: Parameters) -> Parameters | None:
    """Return the best rough minimum among lattices too weak to alias, if the depth range holds any."""
    low, high = problem.depth_range[0], min(problem.depth_range[1], deepest(problem.shots, 2))
    if low >= high:
        return None
    start = at._replace(depth=_candidates(problem.shots, problem.signals, at, low, high)[0])
    return min((problem.refine(each, rough=True) for each in problem.starts(start)), key=lambda m: m.cost).at


def _rough_minima(problem: Problem, known: Parameters, progress: Progress) -> list[Parameters]:
    """Return the minima of the quick model that might be the best one, most promising first."""
    shots, free, (low, high) = problem.shots, problem.free, problem.depth_range
    scale, fair = problem.axes["depth"].scale, problem.signals.seen.sum()
    held = {name: getattr(known, name) for name in ("width", "depth_spread") if name not in free}
    cold = known._replace(width=0, depth_spread=0)
    found: list[Minimum] = []
    tried: list[float] = []

    def worth_a_descent(at: Parameters) -> bool:
        matched = found[0].cost < fair
        slow = _affordable(shots, 6 * problem.axes["width"].scale, at.depth) < at.depth
        if not matched and not (slow and ("width" in free or known.width)):
            return True
        cost = replace(problem, free=()).refine(at, rough=True).cost
        if not matched:  # a warm descent in a deep lattice can take minutes
            return cost < 2 * found[0].cost
        visited = any(abs(at.depth - minimum.at.depth) < scale / 10 for minimum in found)
        return not visited and cost <= (found[0].cost + 5 if slow else 3 * found[0].cost + 20)

    def explore(at: Parameters, top: float, most: int, to_beat: float = 0) -> None:
        top = np.clip(_affordable(shots, at.width, top) if at.width else top, 1.01 * low, high)
        depths = _candidates(shots, problem.signals, at, low, top, to_beat)
        # When a few shots leave many depths open, the shallowest is the one that a user expects to see.
        for depth in dict.fromkeys([*depths[:most], *sorted(depths)[: most // 4]]):
            progress(0.8 * len(found) / (len(found) + 8), "searching")
            repeat = to_beat and any(abs(depth - other) < 0.3 * scale for other in tried)
            if repeat or (found and not worth_a_descent(at._replace(depth=depth))):
                continue
            tried.append(depth)
            for start in problem.starts(at._replace(depth=depth, **held)):
                found.append(problem.refine(start, rough=True))
            found.sort(key=lambda minimum: minimum.cost)

    def explore_cold(top: float, most: int) -> None:
        explore(cold, top, most)
        for deep in sorted({min(top, deepest(shots, 2)), top}):
            if found[0].cost > fair:  # noise or a failed shot may have led the shortest shots to rule out the truth
                explore(cold, deep, min(most, 3), to_beat=found[0].cost)

    if free == ("depth",) and not any(held.values()):
        explore_cold(high, 8)
    else:
        # Clouds cost too much to search the whole range with, so plane waves go first. A warm cloud in a
        # weak lattice can look to them like a cold one in a deep lattice, so weak lattices get a turn.
        explore_cold(deepest(shots, 2), 1)
        explore_cold(high, 3)
        explore(found[0].at, 3 * found[0].at.depth + 6 * scale, 3)
        widths = sorted({min(0.2, factor * problem.axes["width"].scale) for factor in (3, 20)})
        trials = [known._replace(width=width) for width in widths if "width" in free]
        trials += [known._replace(beta=beta) for beta in TRIAL_BETAS if "beta" in free]
        for trial in trials or [known]:
            if found[0].cost > fair:  # nothing matches yet
                explore(trial, max(2 * found[0].at.depth, deepest(shots, 8)), 1)
        if "beta" in free:  # a train's resonance is nearly even in beta, so the descent may take the wrong side
            found.append(problem.refine(found[0].at._replace(beta=-found[0].at.beta), rough=True))
            found.sort(key=lambda minimum: minimum.cost)
    distinct: list[Parameters] = []
    for minimum in found:
        apart = all(abs(minimum.at.depth - at.depth) > 0.3 * scale for at in distinct)
        if apart and minimum.cost <= 2 * found[0].cost + 20:
            distinct.append(minimum.at)
    return distinct


def _first_exposure(shots: Shots) -> float:
    return float(np.unique(shots.exposure[shots.exposure > 0])[:2].max())


def deepest(shots: Shots, ripples: float = 120) -> float:
    """Return the depth at which the two shortest shots have gone through `ripples`, or v_eff is 100."""
    return min(ripples / 2 / _first_exposure(shots), 100 * RECOILS_PER_V_EFF / float(shots.power.max()))


def _affordable(shots: Shots, width: float, depth: float) -> float:
    """Lower `depth` until one evaluation of the scan with a cloud of this `width` takes about 0.1 s."""
    for _ in range(20):
        states = 7 + 4 * np.sqrt(depth * np.max(shots.power * shots.pulses) / RECOILS_PER_V_EFF)
        if states**4 * min(1, 11 * width) * shots.duration < 2e8:
            break
        depth /= 1.5
    return depth


def _candidates(
    shots: Shots, signals: Signals, at: Parameters, low: float, high: float, to_beat: float = 0
) -> list[float]:
    """Return the promising minima of the cost between the depths `low` and `high`, the best first.

    A depth whose cost so far is under `to_beat` stays in the running, however much better others look.
    """
    limit = _first_exposure(shots)
    cells: Ints = np.arange(max(8, int((high - low) * limit * CELLS_PER_EXPOSURE) + 1))
    step = (high - low) / cells.size
    while True:
        used = shots.exposure <= max(limit, 1.001 / (step * CELLS_PER_EXPOSURE))
        nodes = np.union1d(cells, cells + 1)
        residuals = _residuals(shots.take(used), signals.take(used), at, low + step * nodes.astype(float))
        start = residuals[np.searchsorted(nodes, cells)]
        slope = residuals[np.searchsorted(nodes, cells + 1)] - start
        # Within a cell the residuals move along a nearly straight line: find its closest approach to zero.
        place = np.clip(-(start * slope).sum(axis=1) / np.maximum((slope**2).sum(axis=1), 1e-300), 0, 1)
        misfit = np.sqrt(np.mean((start + place[:, None] * slope) ** 2, axis=1))
        keep = np.flatnonzero(misfit <= max(1.5 * misfit.min() + 2, np.sqrt(to_beat / start.shape[1])))
        if used.all():
            break
        keep = keep[np.argsort(misfit[keep])[: 20 if at.width or at.depth_spread else 1000 if to_beat else 200]]
        cells = np.union1d(2 * cells[keep], 2 * cells[keep] + 1)
        step, limit = step / 2, 2 * limit
    around = dict(zip(cells, misfit, strict=True))
    minima = [i for i in keep if around.get(cells[i] - 1, np.inf) > misfit[i] <= around.get(cells[i] + 1, np.inf)]
    if low == 0 and cells[0] == 0:
        place[0] = np.sqrt(place[0])  # the signal starts as the square of the depth
    return [low + step * (cells[i] + place[i]) for i in sorted(minima, key=lambda i: misfit[i])]


def _residuals(shots: Shots, signals: Signals, at: Parameters, depths: Floats) -> Floats:
    # In batches of neighbours, so that shallow lattices are not given the basis that deep ones need.
    batches = np.split(depths, np.flatnonzero(np.diff(np.floor(np.sqrt(depths * shots.exposure.max())))) + 1)
    parts = [signals.rough_residuals(shots.fractions(at, batch, estimate)) for batch in batches]
    return np.concatenate(parts)[:, signals.seen]

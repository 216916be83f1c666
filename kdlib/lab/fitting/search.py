"""Find every depth that could explain a scan, with no starting guess and within a budget of work.

Each pass assumes a cloud, screens a range of depths with it, and descends from the promising ones with the quick model.
The minima of all the passes are then ranked, for `refinement` to settle with the verified model.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...display.progress import Progress
from ..experiment.parameter_table import ALWAYS_FREE, GRAVITY
from ..experiment.parameters import Parameters
from ..experiment.shots import Shots
from .grid_search import deepest, screen
from .least_squares import Minimum, Problem
from .work import OutOfWork, WorkBudget

WEAK_RIPPLES = 2  # of the shortest shots: a lattice this weak cannot be an alias
DETUNED_RIPPLES = 1
OFF_RESONANCE = 10  # widths of the resonance; a wider cloud answers nothing like a cold one
NEARBY_FACTOR, NEARBY_SCALES = 3, 6  # a cloud makes a lattice look weaker: this many times, or about a fringe
TRIAL_RIPPLES = 8  # of the shortest shots: the least range for a trial cloud, with which each depth is costly
TRIAL_WIDTHS = 3, 20  # in widths of the resonance: fringes that fade, and a cloud mostly off resonance
HOTTEST_TRIAL = 0.2  # hbar K
TRIAL_BETAS = -0.02, 0.02, -0.06, 0.06, -0.2, 0.2, -0.5, 0.5  # by factors of three, out to the Bragg condition
TRIAL_FALLS = -3, 3, -10, 10, -30, 30  # in the accelerations that dephase a shot by a radian
SAME_MINIMUM = 0.3  # scales of depth; neighbouring fringes are three or more apart
SCREEN_SHARE, DESCENT_SHARE = 1 / 2, 1 / 3  # of the work that is left
SIMPLER_SHARE = 1 / 4  # of the whole, in addition to it
TRIAL_PERIODS = 12
WHOLE_RANGE, DESCENTS = "all depths", "the descent to some minima"


class CostMargin(NamedTuple):
    """How far above the best cost another may lie, and still turn out better or be a rival."""

    ratio: float  # for a model that is not yet right
    excess: float  # for noise

    def admits(self, cost: float, best: float) -> bool:
        return cost <= self.ratio * best + self.excess


BEFORE_DESCENT = CostMargin(3, 20)  # wider, as a descent has yet to lower the cost
AFTER_DESCENT = CostMargin(2, 20)


class SearchPass(NamedTuple):
    what: str  # it looks for, in words that follow "the search left out"
    assumed: Parameters  # while screening
    high: float  # the deepest lattice to screen
    best: int = 1  # how many of the best depths to descend from
    shallowest: int = 0  # and of the shallowest: when a few shots leave many depths open, a user expects those
    to_beat: float = 0  # see `screen`
    even_if_matched: bool = False  # to look for rivals


class SkippedRange(NamedTuple):
    """What was left out when the work ran out, from `depth` up."""

    what: str
    depth: float


@dataclass(frozen=True)
class SearchResult:
    minima: tuple[Minimum, ...] = ()  # of the rough cost, the best first
    tried: tuple[Parameters, ...] = ()  # what screening proposed and a descent took up
    gaps: tuple[SkippedRange, ...] = ()

    def __add__(self, more: "SearchResult") -> "SearchResult":
        minima = sorted(self.minima + more.minima, key=lambda minimum: minimum.cost)
        return SearchResult(tuple(minima), self.tried + more.tried, self.gaps + more.gaps)

    @property
    def leader(self) -> Parameters:
        return self.minima[0].at

    @property
    def cost(self) -> float:
        return self.minima[0].cost if self.minima else np.inf


class SearchMethod(NamedTuple):
    """How one kind of fit is searched."""

    search: Callable[[Problem, Parameters, Progress], SearchResult]
    weak_branch: Callable[[Problem, Parameters], SearchResult]  # only the lattices that are too weak to alias
    deepest: Callable[[Shots], float]  # unless the user says how far to search
    tied_sigmas: float  # by which a deeper minimum must beat a shallower one to be the answer


def matches(problem: Problem, rough_cost: float) -> bool:
    """Whether the rough residuals have an rms under 1, which leaves another depth little to improve on."""
    return rough_cost < problem.signals.seen.sum()


def search(problem: Problem, known: Parameters, progress: Progress) -> SearchResult:
    """Return the rough minima. Each stage chooses its passes from what the stages before it have found."""
    found = SearchResult()
    for stage in (_first_look, _past_misleading_shots, _with_fitted_parameters, _with_trial_clouds):
        for each in stage(problem, known, found):
            progress(0.8 * problem.budget.fraction_spent, "searching")
            if each.even_if_matched or not matches(problem, found.cost):
                found = _explore(problem, known, found, each)
        if not found.minima:
            return found + fallback_minimum(problem, known)
    return with_other_signs(problem, found)


def with_simpler_fit(problem: Problem, known: Parameters, method: SearchMethod, found: SearchResult) -> SearchResult:
    """More free parameters cost more work, and can lead a descent astray. So start from the fit without them too."""
    free = tuple(name for name in problem.free if name in ALWAYS_FREE)
    if free == problem.free or known.atoms:
        return found
    simpler = replace(problem, free=free, priors={}, budget=WorkBudget(SIMPLER_SHARE * problem.budget.total))
    leader = method.search(simpler, known.plane_wave(), lambda *_: None).leader
    if is_apart(problem, leader, [found.leader]):
        start = known.updated({name: getattr(leader, name) for name in free})
        again = problem.within(WorkBudget(SIMPLER_SHARE * problem.budget.total))
        for each in dict.fromkeys([start, *problem.starts(start)]):
            found += replace(descend(again, each), gaps=())
    return found


def with_other_signs(problem: Problem, found: SearchResult) -> SearchResult:
    """A train's resonance is nearly even in the momentum and the fall, so a descent may take the wrong side."""
    for name in ("beta", "acceleration"):
        if _wholly_free(problem, name):
            found += descend(problem, found.leader.updated({name: -getattr(found.leader, name)}))
    return found


def _first_look(problem: Problem, known: Parameters, found: SearchResult) -> Iterator[SearchPass]:
    """Screen the whole range with plane waves, since clouds cost too much for that."""
    cold, high = known.plane_wave(), problem.depth_range[1]
    for spacing in _resonant_spacings(problem):  # off resonance, a weak lattice would pass for a deep one
        yield SearchPass("other spacings", cold._replace(spacing=spacing), deepest(problem.shots, WEAK_RIPPLES))
    if _only_depth_matters(problem, known):  # descents are then cheap
        yield SearchPass(WHOLE_RANGE, cold, high, best=8, shallowest=2, even_if_matched=True)
        return
    if known.width > OFF_RESONANCE * problem.axes["width"].scale:
        yield SearchPass("depths with the known width", known, high, best=2)
    if known != known.as_in_the_paper():  # a mean field or a fall can detune a train until no plane wave is like it
        yield SearchPass("weak lattices with the known cloud", known, deepest(problem.shots, DETUNED_RIPPLES))
    # To plane waves, a warm cloud in a weak lattice can look like a deep lattice, so weak ones get their own turn.
    yield SearchPass("weak lattices", cold, deepest(problem.shots, WEAK_RIPPLES))
    yield SearchPass(WHOLE_RANGE, cold, high, best=3, even_if_matched=True)


def _past_misleading_shots(problem: Problem, known: Parameters, found: SearchResult) -> Iterator[SearchPass]:
    """Noise or a failed shot may have led the shortest shots to rule out the truth. Weak lattices go first."""
    for high in (deepest(problem.shots, WEAK_RIPPLES), problem.depth_range[1]):
        yield SearchPass("depths that noise may have hidden", known.plane_wave(), high, best=3, to_beat=found.cost)


def _with_fitted_parameters(problem: Problem, known: Parameters, found: SearchResult) -> Iterator[SearchPass]:
    """The first look left out the cloud and the imperfections, which may have favoured a neighbouring fringe."""
    if not _only_depth_matters(problem, known):
        high = NEARBY_FACTOR * found.leader.depth + NEARBY_SCALES * problem.axes["depth"].scale
        yield SearchPass("other minima with the fitted parameters", found.leader, high, best=3, even_if_matched=True)


def _with_trial_clouds(problem: Problem, known: Parameters, found: SearchResult) -> Iterator[SearchPass]:
    high = max(NEARBY_FACTOR * found.leader.depth, deepest(problem.shots, TRIAL_RIPPLES))
    for what, cloud in trial_clouds(problem, known):
        yield SearchPass(what, cloud, high)


def trial_clouds(problem: Problem, known: Parameters) -> Iterator[tuple[str, Parameters]]:
    """Yield clouds so far from a cold one at rest that a descent may not get there, each with its kind."""
    if _wholly_free(problem, "width"):
        for width in sorted({min(HOTTEST_TRIAL, factor * problem.axes["width"].scale) for factor in TRIAL_WIDTHS}):
            yield "warm clouds", known._replace(width=width)
    if _wholly_free(problem, "beta"):
        for beta in TRIAL_BETAS:
            yield "moving clouds", known._replace(beta=beta)
    if _wholly_free(problem, "acceleration"):
        falls = np.clip(problem.axes["acceleration"].scale * np.array(TRIAL_FALLS), -GRAVITY, GRAVITY)
        for fall in dict.fromkeys([*falls.tolist(), -GRAVITY, GRAVITY]):
            yield "falling clouds", known._replace(acceleration=fall)


def _resonant_spacings(problem: Problem) -> list[float]:
    """Return the spacings at which some of the scanned periods would be resonant, the nearest to the stated first."""
    shots, axis = problem.shots, problem.axes["spacing"]
    periods = np.unique((shots.t_on + shots.t_off)[shots.pulses > 1]) / 2
    if not (_wholly_free(problem, "spacing") and periods.size):
        return []
    periods = np.unique(np.quantile(periods, np.linspace(0, 1, TRIAL_PERIODS), method="nearest"))
    ratios = np.sqrt(periods / np.maximum(np.rint(periods), 1))  # the Talbot time goes as the spacing squared
    spacings = shots.lattice.spacing * ratios[np.argsort(abs(ratios - 1))]
    return spacings[(axis.low < spacings) & (spacings < axis.high)].tolist()


def _wholly_free(problem: Problem, name: str) -> bool:
    return name in problem.free and name not in problem.priors


def _only_depth_matters(problem: Problem, known: Parameters) -> bool:
    return problem.free == ("depth",) and known == known.plane_wave()


def rank(problem: Problem, found: SearchResult) -> list[Parameters]:
    """Return the separate minima that the verified model might prefer, the most promising first."""
    contenders: list[Parameters] = []
    for minimum in found.minima:
        if AFTER_DESCENT.admits(minimum.cost, found.cost) and is_apart(problem, minimum.at, contenders):
            contenders.append(minimum.at)
    return contenders


def is_apart(problem: Problem, at: Parameters, others: Iterable[Parameters]) -> bool:
    """Whether `at` lies in another fringe than all the `others`."""
    margins = {name: SAME_MINIMUM * problem.axes[name].scale for name in (problem.measurand, problem.strength)}
    return all(any(abs(getattr(at, x) - getattr(other, x)) > margins[x] for x in margins) for other in others)


def weak_branch(problem: Problem, at: Parameters) -> SearchResult:
    """Search only the lattices that are too weak to alias."""
    return _explore(problem, at, SearchResult(), SearchPass("weak lattices", at, deepest(problem.shots, WEAK_RIPPLES)))


def fallback_minimum(problem: Problem, known: Parameters) -> SearchResult:
    """The work paid for no descent, but there must be an answer to warn about. A weak lattice costs least."""
    start = next(problem.starts(known.updated({problem.strength: problem.axes[problem.strength].scale})))
    return SearchResult(minima=(problem.within(WorkBudget()).refine(start, rough=True, steps=1),))


def _explore(problem: Problem, known: Parameters, found: SearchResult, each: SearchPass) -> SearchResult:
    """Make one pass, and add what it finds."""
    low, high = problem.depth_range
    if each.high <= low:
        return found
    screening = problem.within(problem.budget.share(SCREEN_SHARE))
    depths, reached = screen(screening, each.assumed, min(each.high, high), each.to_beat)
    if reached < np.inf:
        found += SearchResult(gaps=(SkippedRange(each.what, reached),))
    # What the screen left out comes back for the descent.
    cloud = known.updated({name: value for name, value in each.assumed._asdict().items() if value})
    for depth in [*depths[: each.best], *sorted(depths)[: each.shallowest]]:
        candidate = each.assumed._replace(depth=depth)
        if _worth_a_descent(problem, candidate, found):
            found += SearchResult(tried=(candidate,))
            for start in problem.starts(cloud._replace(depth=depth)):
                found += descend(problem, start)
    return found


def _worth_a_descent(problem: Problem, candidate: Parameters, found: SearchResult) -> bool:
    """Until something matches, any new candidate is. After that, only one that might be a rival."""
    same_cloud = [other for other in found.tried if other._replace(depth=0) == candidate._replace(depth=0)]
    if not is_apart(problem, candidate, same_cloud):
        return False
    if not matches(problem, found.cost):
        return True
    if not is_apart(problem, candidate, [minimum.at for minimum in found.minima]):
        return False
    residuals = problem.within(WorkBudget()).rough_residuals(candidate)  # screening could afford many of these
    return BEFORE_DESCENT.admits(float(np.sum(residuals**2)), found.cost)


def descend(problem: Problem, start: Parameters) -> SearchResult:
    gap = SkippedRange(DESCENTS, problem.shots.greatest_depth(start))
    try:
        minimum = problem.within(problem.budget.share(DESCENT_SHARE)).refine(start, rough=True)
    except OutOfWork:
        return SearchResult(gaps=(gap,))
    return SearchResult(minima=(minimum,), gaps=(gap,) if minimum.out_of_work else ())


FOR_A_DEPTH = SearchMethod(search, weak_branch, deepest, tied_sigmas=2)

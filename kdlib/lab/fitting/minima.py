"""The minima of one problem.

It descends from promising starts with the simple model, which has few or none of the usual flaws, and from the best of
those with the whole model.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...messages import Message
from ..experiment.parameters import NEUTRAL, Parameters
from ..experiment.shots import Shots
from ..experiment.table import ROUGH_DIGITS
from .clouds import DENSE_CLOUDS, FALL_FAVOURED, FALLING, OF_THE_CLOUD
from .descent import Model, Point, descent, verified, with_width_profiled
from .grid_search import SURVIVING_MARGIN, SURVIVING_RATIO, Candidate, rough_misfit
from .misfit import misfit
from .noise import FEW_SHOTS, Noise
from .problem import Problem

FIRST_AREA, WIDENING = 0.5, 4  # of depth times exposure in the weakest range that is screened, and from one to the next
WEAK_AREA = 2.0  # up to which a lattice is no alias
MOST_SCREENED, MOST_DESCENDED = 64, 200  # shots, for a screen and for the simple model
MOST_DESCENTS, MOST_REFINED = 8, 4  # in a round
COSTLY = "beta", "acceleration", "time_offset", "rise_time", "depth_spread", "temperature", "degeneracy"
DENSE_DEPTHS = 0, 3  # the factors on the depth that a dense cloud's first table serves
DENSE_MARGIN = 18  # the score by which it may trail, with its trap still held
FIRST_FALLS = -3, 3  # in the accelerations that dephase a shot by a radian
RIVAL_SIGMAS = 3.5  # within which another minimum is not ruled out; about the chance of a false alarm elsewhere
SAME_MINIMUM = 0.3  # scales of depth; neighbouring oscillations are three or more apart
CONTENDING, CONTENDING_PER_VALUE = 25, 0.5  # how far the simple model's score may trail, and the flaws still make it up
# The limits of work, in seconds: for a screen, a descent, a contender, the leader, and to begin a new round.
ONE_SCREEN, ONE_DESCENT, ONE_RIVAL, THE_LEADER, ALL_ROUNDS = 2, 0.5, 2, 15, 5
ONE_CLOUD = 1.6  # for the whole model of a condensate that nobody described, which has long and flat valleys
SOME_MINIMA = Message("some_minima")

Screen = Callable[[Problem, Parameters, float, float, float], list[Candidate]]


class SearchMethod(NamedTuple):
    """How one kind of fit is searched."""

    screen: Screen
    deepest: Callable[[Shots], float]  # unless the user says how far to search


class Minimum(NamedTuple):
    """The bottom of one basin. `whole` is None if the work did not allow for the whole model there."""

    simple: Point
    whole: Point | None = None
    model: Model | None = None


class Minima:
    """Those that have been found so far, for the one kind of cloud of a `problem`."""

    def __init__(self, problem: Problem, method: SearchMethod) -> None:
        self.problem, self.method, self.work = problem, method, problem.work
        self.simple = _thinned(_simplified(problem), MOST_DESCENDED)
        self.minima: list[Minimum] = []
        self._most = ONE_CLOUD if problem.stated.is_undescribed else np.inf  # seconds of work for one refinement
        self._least_misfit, self._tried, self._followed = np.inf, list[Point](), list[Parameters]()

    @property
    def leader(self) -> Point:
        best = min(self.minima, key=self._score)
        return best.whole or best.simple

    @property
    def is_contending(self) -> bool:
        """Whether any minimum has been worth the whole model."""
        return bool(self._tried)

    def _score(self, minimum: Minimum) -> float:
        """One with only the simple model is taken to trail the best by as much as it did with that."""
        refined = [(each.whole.score, each.simple.score) for each in self.minima if each.whole]
        whole, simple = min(refined, default=(0, 0))
        return (
            minimum.whole.score
            if minimum.whole
            else whole + max(minimum.simple.score - simple, 0 if refined else -np.inf)
        )

    def explore(self, clouds: list[tuple[Parameters, float]]) -> None:
        found: list[Point] = []
        for start in self._starts(clouds):
            found += self._descended(start, ONE_DESCENT if found or self.minima else ALL_ROUNDS)
        if found:
            found += [
                point for start in _mirrored(min(found, key=_own_score)) for point in self._descended(start, ONE_RIVAL)
            ]
        self._keep(found)

    def follow(self, scout: "Minima", trials: Sequence[tuple[float, float]]) -> None:
        """Descend from the depths that a dilute gas has found, with each of the `trials` of a condensate."""
        leaders, found = [minimum.simple for minimum in scout.minima], list[Point]()
        answer = leaders[scout.answer]
        weak = [x for x in (answer, *leaders) if self.problem.area(x.at) < WEAK_AREA]
        names = [name for name in (*scout.simple.names, "beta") if name not in ("width", "scale")]
        for guide in dict.fromkeys([*weak[:1], answer]):
            for start in _starts_of(self.problem, {name: getattr(guide.at, name) for name in names}, trials):
                if _is_new(self.problem, start, self._followed):
                    self._followed.append(start)
                    found += self._descended(start, ONE_DESCENT)
        to_beat = leaders[0].score - FALL_FAVOURED if self.problem.cloud == FALLING else np.inf
        self._keep([point for point in found if point.score < to_beat])

    def try_dense(self, guide: Point) -> None:
        """A dense cloud needs far more light than the `guide` has, so its depth is found before it may thin."""
        held = self.simple.moving(set(self.simple.names) - set(OF_THE_CLOUD))
        found = {name: getattr(guide.at, name) for name in (*held.names, "beta") if name != "scale"}
        for start in _starts_of(self.problem, found, DENSE_CLOUDS):
            for point in self._descended(start, ONE_CLOUD, held):
                if point.score < guide.score + DENSE_MARGIN:
                    self._keep(self._descended(point.at, ONE_CLOUD))

    def _keep(self, found: list[Point]) -> None:
        for point in sorted(found, key=_own_score):
            alike = [each for each in self.minima if not _is_apart(self.problem, point.at, [each.simple.at])]
            if all(point.score < each.simple.score - CONTENDING for each in alike):
                self.minima.append(Minimum(point))
        self.minima.sort(key=lambda minimum: minimum.simple.score)

    def refine_contenders(self, least: float, only_matching: bool) -> None:
        """Refine those near the `least` score of any cloud. That is costly, so at first they must match the data."""
        for rank, (simple, whole, _) in enumerate(self.minima[:MOST_REFINED]):
            is_contender = simple.score < least + _margin(simple)
            if self.problem.stated.is_undescribed:  # whose simple model lacks little
                is_contender = is_contender and simple.score < self.minima[0].simple.score + RIVAL_SIGMAS**2
            matches = _matches(simple)
            if is_contender and not (whole or simple in self._tried) and (matches or not only_matching):
                self._refine(rank, ONE_RIVAL if rank else THE_LEADER if matches else ALL_ROUNDS)

    def _starts(self, clouds: list[tuple[Parameters, float]]) -> list[Parameters]:
        """Return the best candidates, and the best of each range of weak lattices, which a user expects."""
        problem, candidates, weak = _thinned(self.simple, MOST_SCREENED), list[Candidate](), list[Candidate]()
        (low, high), exposure = problem.depth_range, problem.shots.exposure.max()
        for cloud, area in clouds:
            # What a screen leaves out of the stated cloud comes back for the descent.
            whole = problem.stated.updated({name: value for name, value in cloud._asdict().items() if value})
            top = min(high, max(area / exposure, 2 * low))
            edges = FIRST_AREA * WIDENING ** np.arange(8.0) / exposure
            with self.work.task(Message("deeper_lattices"), ONE_SCREEN):
                for ends in pairwise([low, *edges[(low < edges) & (edges < 0.99 * top)], top]):
                    to_beat = self._least_misfit if candidates else np.inf
                    dips = self.method.screen(problem, _as_screened(cloud, problem.shots), *ends, to_beat)
                    dips = [Candidate(dip.misfit, _with_depth_of(dip.at, whole)) for dip in dips]
                    self._least_misfit = min([self._least_misfit, *(dip.misfit for dip in dips)])
                    candidates += dips
                    weak += dips[:1] if ends[1] * exposure < 1.01 * WEAK_AREA else []
        candidates.sort(key=lambda each: each.misfit)
        limit = SURVIVING_RATIO * self._least_misfit + SURVIVING_MARGIN / 2
        admitted = [each for each in candidates if each.misfit < limit]
        weak = sorted(weak, key=lambda each: each.misfit)[: int(problem.shots.is_a_train)]
        shallowest = sorted(admitted, key=lambda each: problem.shots.greatest_depth(each.at))[:2]
        starts: list[Parameters] = []
        for _, at in [*candidates[:1], *weak, *shallowest, *admitted]:
            starts += [at] * _is_new(self.problem, at, starts)
        is_sparse = problem.shots.is_tuned and problem.shots.pulses.size < FEW_SHOTS  # so that many Vs come near it
        return starts[: MOST_DESCENTS * (3 if is_sparse else 1)]

    def _descended(self, start: Parameters, seconds: float, held: Problem | None = None) -> list[Point]:
        """Move the `start` off the zeros at which the model has no slope. `held` is a problem with a fixed cloud."""
        moved = [name for name in self.problem.names if getattr(start, name) != getattr(self.simple.stated, name)]
        priors = {name: self.problem.priors[name] for name in moved if name in ("beta", "width")}  # by a trial cloud
        simple = held or self.simple
        problem, last = replace(simple, priors={**simple.priors, **priors}), deque[Point](maxlen=1)
        nudged = [name for name in ("beta", "acceleration") if problem.is_free(name) and not getattr(start, name)]
        at = start.updated({name: problem.axes[name].scale / 3 for name in nudged})._replace(jitter=0.0)
        at = at.updated(
            {problem.strength: max(getattr(at, problem.strength), problem.axes[problem.strength].scale / 20)}
        )
        with self.work.task(SOME_MINIMA, seconds):
            model = Model(problem, at, DENSE_DEPTHS if held else None)
            if not problem.signals.has_scale:
                at = at._replace(scale=at.scale * problem.signals.best_scale(model.fractions(at)).item())
                model.problem = problem = replace(problem, stated=problem.stated._replace(scale=at.scale))
            last.extend(descent(model, at, _first_noise(problem, model, at), np.ones(problem.shots.pulses.size, bool)))
        return list(last)

    def _refine(self, rank: int, seconds: float) -> None:
        """The usual flaws start from none, so that the whole model can only do better than the simple one."""
        simple = self.minima[rank].simple
        self._tried.append(simple)
        problem = replace(self.problem, stated=self.problem.stated._replace(scale=simple.at.scale))
        noise, sound = problem.noise_limits.clipped(simple.weights.noise), np.ones(problem.shots.pulses.size, bool)
        at, sound = (
            simple.at._replace(jitter=noise.jitter**0.5),
            simple.sound if simple.sound.size == sound.size else sound,
        )
        with self.work.task(SOME_MINIMA, min(seconds, self._most)):
            model = Model(problem, at)
            for point in descent(model, at, noise, sound):
                self.minima[rank] = Minimum(simple, point, model)

    @property
    def answer(self) -> int:
        """The rank of the best minimum. Of those that the data cannot tell apart, it is the shallowest."""
        scores, shots = [self._score(minimum) for minimum in self.minima], self.problem.shots
        tied = [rank for rank, score in enumerate(scores) if score < min(scores) + RIVAL_SIGMAS**2]
        return min(tied, key=lambda rank: round(np.log(shots.greatest_depth(self.minima[rank].simple.at) + 1e-300), 1))

    def answers(self) -> list[int]:
        """Return the ranks to weigh. All of an undescribed condensate's count, as other clouds and no aliases."""
        refined, rank = [rank for rank, minimum in enumerate(self.minima) if minimum.whole], self.answer
        if self.problem.stated.is_undescribed and refined:
            return refined
        if rank not in refined and not (self._tried and self.problem.stated.is_undescribed):
            self._refine(rank, ALL_ROUNDS)
        return [rank]

    def others(self, rank: int) -> list[tuple[Parameters, float]]:
        """Return the other minima, with how far the score of each lies above that of one `rank`."""
        if self.problem.stated.is_undescribed:
            return []
        score, minima = self._score(self.minima[rank]), self.minima[:rank] + self.minima[rank + 1 :]
        return [((each.whole or each.simple).at, self._score(each) - score) for each in minima]

    def as_it_stands(self, rank: int) -> Point:
        return self.minima[rank].whole or self._as_it_is(self.minima[rank].simple)

    def verified(self, rank: int) -> tuple[Point, bool]:
        """Return one minimum on a finer table, and whether the work allowed for that."""
        (_, best, model), is_complete = self.minima[rank], False
        if best and model:
            with self.work.task(Message("verification"), min(THE_LEADER, 3 * self._most)):
                for point in () if misfit(best) else verified(model, best):  # whose error would dwarf the table's
                    best = point
                best, is_complete = with_width_profiled(best), True
        return best or self.as_it_stands(rank), is_complete or bool(best and self.problem.stated.is_undescribed)

    def _as_it_is(self, simple: Point) -> Point:
        """Return the simple model's point for all the shots."""
        problem, sound = self.problem.moving(simple.problem.names), np.ones(self.problem.shots.pulses.size, bool)
        if simple.sound.size == sound.size:
            return simple
        return Point.on(Model(problem, simple.at), simple.at, simple.weights.noise, sound)


def _starts_of(problem: Problem, found: Mapping[str, float], trials: Sequence[tuple[float, float]]) -> list[Parameters]:
    """Return starts for the cloud of a `problem`, with the values that a dilute gas has `found`."""
    at = problem.stated.updated(found)
    if not at.is_condensate:
        return [at._replace(acceleration=at.acceleration + x * problem.axes["acceleration"].scale) for x in FIRST_FALLS]
    is_open = "mean_field" in problem.usual
    factors = [(x**is_open, y) for x, y in trials]  # and a denser cloud is likelier to be in a tighter trap
    return [
        at._replace(mean_field=at.mean_field * x, axial=at.axial * y, radial=at.radial * x**0.5) for x, y in factors
    ]


def _simplified(problem: Problem) -> Problem:
    """Return the simple model's problem."""
    if problem.stated.is_undescribed:  # beside its solver, the flaws that are only weights cost nothing
        kept = [name for name in problem.names if name not in problem.usual or name not in COSTLY]
        return replace(problem.moving(kept), digits=ROUGH_DIGITS)
    # A train's resonance is far narrower than the prior on the width, and a floor may be of any size.
    needed = "floor", "acceleration" if problem.cloud == FALLING else "width" * problem.shots.is_a_train
    simple = problem.moving([name for name in problem.names if name in needed or name not in problem.usual])
    return replace(simple, known_noise={"jitter": 0}, digits=ROUGH_DIGITS if problem.stated.atoms else problem.digits)


def _matches(point: Point) -> bool:
    costs = np.sum(point.problem.signals.rough_residuals(point.weights.model) ** 2, axis=1)
    return bool(rough_misfit(costs, point.problem) < SURVIVING_MARGIN)


def _margin(simple: Point) -> float:
    return CONTENDING + CONTENDING_PER_VALUE * simple.dof


def _own_score(point: Point) -> float:
    return point.score


def _thinned(problem: Problem, most: int) -> Problem:
    """Keep so many shots, spread evenly over the wavelengths or the exposures."""
    shots = problem.shots
    if shots.pulses.size <= most:
        return problem
    ranking = np.argsort(shots.wavelength if shots.is_tuned else shots.exposure, kind="stable")
    return problem.only(np.sort(ranking[np.linspace(0, ranking.size - 1, most).round().astype(int)]))


def _as_screened(cloud: Parameters, shots: Shots) -> Parameters:
    """A screen has one Gaussian cloud, which is the larger part of the atoms."""
    if cloud.thermal_fraction > 0.5 and not cloud.atoms:
        cloud = cloud._replace(width=float(shots.lattice.width(cloud.temperature)))
    averages = "depth_spread", "drift", "jitter", "mean_field", "thermal_fraction"
    return cloud.updated({name: NEUTRAL[name] for name in averages})


def _with_depth_of(found: Parameters, cloud: Parameters) -> Parameters:
    return cloud.updated({name: getattr(found, name) for name in ("depth", "wavelength", "slope", "floor")})


def _first_noise(problem: Problem, model: Model, at: Parameters) -> Noise:
    """All that the start leaves unexplained is a camera's noise, until the descent knows better."""
    left = ((problem.signals.values - model.fractions(at)) * problem.signals.totals)[problem.signals.seen]
    return problem.noise_limits.clipped(Noise(detection_noise=float(np.mean(left**2))))


def _mirrored(point: Point) -> Iterator[Parameters]:
    """A train's resonance is nearly even in these, so a descent may have taken the wrong side."""
    for name in (name for name in ("beta", "acceleration", "spacing") if name in point.problem.names):
        if offset := getattr(point.at, name) - getattr(point.problem.stated, name):
            yield point.at.updated({name: getattr(point.at, name) - 2 * offset})


def _is_new(problem: Problem, at: Parameters, starts: Iterable[Parameters]) -> bool:
    return _is_apart(problem, at, [each for each in starts if _with_depth_of(at, each) == at])


def _is_apart(problem: Problem, at: Parameters, others: Iterable[Parameters]) -> bool:
    """Whether `at` lies in another oscillation than all the `others`."""
    margins = {name: SAME_MINIMUM * problem.axes[name].scale for name in (problem.measurand, problem.strength)}
    margins["spacing"] = problem.axes["spacing"].scale / 10
    return all(any(abs(getattr(at, x) - getattr(other, x)) > margins[x] for x in margins) for other in others)

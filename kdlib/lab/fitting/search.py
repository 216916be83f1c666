"""Find every minimum that could explain a scan, with no starting guess and within a limit of work.

A round assumes some clouds and screens the depths with them. It descends from the promising ones with the simple model,
which has none of the usual flaws, and from the best of those with the whole model. Rounds go on while the fit is poor.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...display.progress import Progress
from ...messages import InputError, Message
from ..experiment.parameter_table import GRAVITY
from ..experiment.parameters import NEUTRAL, Parameters
from ..experiment.shots import Shots
from .descent import Model, Point, descent, verified
from .grid_search import SURVIVING_MARGIN, SURVIVING_RATIO, Candidate, deepest, rough_misfit, screen
from .misfit import MIMIC_V_EFF, misfit
from .noise import Noise
from .problem import Problem

FIRST_AREA, WIDENING = 0.5, 4  # of depth times exposure in the weakest range that is screened, and from one to the next
WEAK_AREA = 2.0  # up to which a lattice is no alias
MOST_SCREENED, MOST_DESCENDED = 64, 200  # shots, for a screen and for the simple model
MOST_DESCENTS, MOST_REFINED = 8, 4  # in a round
TRIAL_WIDTHS, HOTTEST_TRIAL = (3, 20), 0.2  # in widths of the resonance, and in hbar K
THERMAL_TRIALS = 0.4, 1  # hbar K, of a gas with no cold part
TRIAL_BETAS = -0.02, 0.02, -0.06, 0.06, -0.2, 0.2, -0.5, 0.5  # by factors of three, out to the Bragg condition
DETUNINGS = np.arange(1, 25) / 4  # betas, in turns of order 1 over the longest shot of a train
TRIAL_FALLS = -3, 3, -10, 10, -30, 30  # in the accelerations that dephase a shot by a radian
TRIAL_PERIODS = 12
RIVAL_SIGMAS = 3.5  # within which another minimum is not ruled out; about the chance of a false alarm elsewhere
SAME_MINIMUM = 0.3  # scales of depth; neighbouring oscillations are three or more apart
CONTENDING, CONTENDING_PER_VALUE = 25, 0.5  # how far the simple model's score may trail, and the flaws still make it up
# The limits of work, in seconds: for a screen, a descent, a contender, the leader, and to begin a new round.
ONE_SCREEN, ONE_DESCENT, ONE_RIVAL, THE_LEADER, ALL_ROUNDS = 2, 0.5, 2, 15, 5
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


class Found(NamedTuple):
    best: Point
    others: list[tuple[Parameters, float]]  # with how much worse their scores are
    is_complete: bool  # whether the best has the whole model, and was verified


def search(problem: Problem, method: SearchMethod, progress: Progress) -> Found:
    """Return the answer and the other minima."""
    state, work = _Search(problem, method), problem.work
    for number, clouds in enumerate(_rounds(problem, state)):
        progress(min(0.8, work.seconds / ALL_ROUNDS), "searching")
        state.explore(clouds)
        if not state.minima:
            break
        if not number and problem.shots.is_a_train and problem.shots.light(state.leader.at).v_eff.max() > MIMIC_V_EFF:
            continue
        state.refine_contenders(only_matching=True)
        may_be_detuned = problem.shots.is_a_train and problem.is_free("beta")  # and then has many fair minima
        if work.seconds > ALL_ROUNDS or not (may_be_detuned or misfit(state.leader)):
            break
    if not state.minima:
        raise InputError("fit_too_slow")
    progress(0.8, "refining")
    state.refine_contenders(only_matching=False)
    progress(0.9, "verifying")
    return state.concluded()


def _rounds(problem: Problem, state: "_Search") -> Iterator[list[tuple[Parameters, float]]]:
    """Yield clouds, each with the greatest area to screen. Later ones are too far from the first for a descent."""
    known, axes = state.simple.stated, problem.axes
    warm = [min(HOTTEST_TRIAL, factor * axes["width"].scale) for factor in TRIAL_WIDTHS if "width" in problem.priors]
    first = [(known.plane_wave()._replace(spacing=spacing), WEAK_AREA) for spacing in _resonant_spacings(problem)]
    first += [(known, WEAK_AREA if known.atoms or known.acceleration else np.inf), (known.plane_wave(), np.inf)]
    # To plane waves, a warm cloud in a weak lattice can look like a deep lattice.
    first += [(known._replace(width=width), WEAK_AREA) for width in warm[:1] if problem.shots.is_a_train]
    # So can a moving one, whose signal oscillates with its momentum.
    may_move = problem.shots.is_a_train and "beta" in problem.priors
    steps: list[float] = (DETUNINGS / problem.shots.duration).tolist() if may_move else []
    detuned = [(known.plane_wave()._replace(beta=known.beta + step), 4 * WEAK_AREA) for step in steps]
    yield list(dict.fromkeys(first + detuned * problem.is_free("beta")))
    nearby = max(3 * problem.area(state.leader.at), 4 * WEAK_AREA)
    if not known.atoms:
        yield [(state.leader.at, nearby), *detuned * (not problem.is_free("beta"))]
    trials = [known._replace(width=width) for width in warm]
    if "thermal_fraction" in problem.priors and not (known.atoms or problem.shots.is_a_train):
        kelvins = [
            problem.shots.unit_temperature * width**2 for width in THERMAL_TRIALS if "temperature" in problem.priors
        ]
        trials += [
            known._replace(thermal_fraction=1.0, temperature=kelvin) for kelvin in kelvins or [known.temperature]
        ]
    if "beta" in problem.priors:
        trials += [known._replace(beta=beta) for beta in TRIAL_BETAS[: None if problem.is_free("beta") else 4]]
    if problem.is_free("acceleration"):
        falls = np.clip(axes["acceleration"].scale * np.array(TRIAL_FALLS), -GRAVITY, GRAVITY)
        trials += [known._replace(acceleration=fall) for fall in [*falls.tolist(), -GRAVITY, GRAVITY]]
    yield [(cloud, WEAK_AREA if known.atoms else nearby) for cloud in dict.fromkeys(trials)]


def _resonant_spacings(problem: Problem) -> list[float]:
    """Return the spacings at which some of the scanned periods would be resonant."""
    shots, axis = problem.shots, problem.axes["spacing"]
    periods = np.unique((shots.t_on + shots.t_off)[shots.pulses > 1]) / 2
    if not (problem.is_free("spacing") and periods.size):
        return []
    periods = np.unique(np.quantile(periods, np.linspace(0, 1, TRIAL_PERIODS), method="nearest"))
    spacings = shots.lattice.spacing * np.sqrt(periods / np.maximum(np.rint(periods), 1))  # as the Talbot time goes
    return spacings[(axis.low < spacings) & (spacings < axis.high)].tolist()


class _Search:
    """The minima so far."""

    def __init__(self, problem: Problem, method: SearchMethod) -> None:
        self.problem, self.method, self.work = problem, method, problem.work
        # A train's resonance is far narrower than the prior on the width, and a floor may be of any size.
        needed = [name for name in problem.usual if name == "floor" or (name == "width" and problem.shots.is_a_train)]
        simple = problem.moving([name for name in problem.names if name in needed or name not in problem.usual])
        self.simple = _thinned(replace(simple, known_noise={"jitter": 0}), MOST_DESCENDED)
        self.minima: list[Minimum] = []
        self._least_misfit, self._tried = np.inf, list[Point]()

    @property
    def leader(self) -> Point:
        best = min(self.minima, key=self._score)
        return best.whole or best.simple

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
        for point in sorted(found, key=_own_score):
            alike = [each for each in self.minima if not _is_apart(self.problem, point.at, [each.simple.at])]
            if all(point.score < each.simple.score - CONTENDING for each in alike):
                self.minima.append(Minimum(point))
        self.minima.sort(key=lambda minimum: minimum.simple.score)

    def refine_contenders(self, only_matching: bool) -> None:
        """The whole model is costly, so at first it is kept for minima that come near to the data without it."""
        for rank, (simple, whole, _) in enumerate(self.minima[:MOST_REFINED]):
            is_contender = simple.score < self.minima[0].simple.score + CONTENDING + CONTENDING_PER_VALUE * simple.dof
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
            same_cloud = [each for each in starts if _with_depth_of(at, each) == at]
            starts += [at] * _is_apart(self.problem, at, same_cloud)
        return starts[:MOST_DESCENTS]

    def _descended(self, start: Parameters, seconds: float) -> list[Point]:
        """Move the `start` off the zeros at which the model has no slope."""
        moved = [name for name in self.problem.names if getattr(start, name) != getattr(self.simple.stated, name)]
        priors = {name: self.problem.priors[name] for name in moved if name in ("beta", "width")}  # by a trial cloud
        problem, last = replace(self.simple, priors={**self.simple.priors, **priors}), deque[Point](maxlen=1)
        nudged = [name for name in ("beta", "acceleration") if problem.is_free(name) and not getattr(start, name)]
        at = start.updated({name: problem.axes[name].scale / 3 for name in nudged})._replace(jitter=0.0)
        at = at.updated(
            {problem.strength: max(getattr(at, problem.strength), problem.axes[problem.strength].scale / 20)}
        )
        with self.work.task(SOME_MINIMA, seconds):
            model = Model(problem, at)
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
        with self.work.task(SOME_MINIMA, seconds):
            model = Model(problem, at)
            for point in descent(model, at, noise, sound):
                self.minima[rank] = Minimum(simple, point, model)

    def concluded(self) -> Found:
        """Of minima that the data cannot tell apart, the shallowest is the answer."""
        scores, shots = [self._score(minimum) for minimum in self.minima], self.problem.shots
        tied = [rank for rank, score in enumerate(scores) if score < min(scores) + RIVAL_SIGMAS**2]
        rank = min(tied, key=lambda rank: round(np.log(shots.greatest_depth(self.minima[rank].simple.at) + 1e-300), 1))
        if not self.minima[rank].whole:
            self._refine(rank, ALL_ROUNDS)
        (simple, best, model), is_complete = self.minima[rank], False
        if best and model:
            with self.work.task(Message("verification"), THE_LEADER):
                for point in () if misfit(best) else verified(model, best):  # whose error would dwarf the table's
                    best = point
                is_complete = True
        others = [
            ((each.whole or each.simple).at, x - scores[rank]) for each, x in zip(self.minima, scores, strict=True)
        ]
        return Found(best or self._as_it_is(simple), others, is_complete)

    def _as_it_is(self, simple: Point) -> Point:
        """Return the simple model's point for all the shots."""
        problem, sound = self.problem.moving(simple.problem.names), np.ones(self.problem.shots.pulses.size, bool)
        if simple.sound.size == sound.size:
            return simple
        return Point.on(Model(problem, simple.at), simple.at, simple.weights.noise, sound)


def _matches(point: Point) -> bool:
    costs = np.sum(point.problem.signals.rough_residuals(point.weights.model) ** 2, axis=1)
    return bool(rough_misfit(costs, point.problem) < SURVIVING_MARGIN)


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
    for name in ("beta", "acceleration", "spacing"):
        if offset := getattr(point.at, name) - getattr(point.problem.stated, name):
            yield point.at.updated({name: getattr(point.at, name) - 2 * offset})


def _is_apart(problem: Problem, at: Parameters, others: Iterable[Parameters]) -> bool:
    """Whether `at` lies in another oscillation than all the `others`."""
    margins = {name: SAME_MINIMUM * problem.axes[name].scale for name in (problem.measurand, problem.strength)}
    margins["spacing"] = problem.axes["spacing"].scale / 10
    return all(any(abs(getattr(at, x) - getattr(other, x)) > margins[x] for x in margins) for other in others)


FOR_A_DEPTH = SearchMethod(screen, deepest)

"""Find every minimum that could explain a scan, with no starting guess and within a limit of work.

A round assumes some clouds and screens the depths with them. It descends from the promising ones with the simple model,
which has none of the usual flaws, and from the best of those with the whole model. Rounds go on while the fit is poor.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...display.progress import Progress
from ...messages import InputError, Message
from ..experiment.parameter_table import GRAVITY
from ..experiment.parameters import NEUTRAL, Parameters
from ..experiment.shots import Shots
from ..experiment.table import ROUGH_DIGITS
from .clouds import FALLING, TRIAL_CLOUDS, Alternative, starts_of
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
TRIAL_BETAS = -0.5, 0.5, -0.02, 0.02, -0.06, 0.06, -0.2, 0.2  # the Bragg condition, and up to it by factors of three
BRAGG = 0.25  # the beta from which a weak lattice fills mainly one other order
DETUNINGS = np.arange(1, 25) / 4  # betas, in turns of order 1 over the longest shot of a train
TRIAL_FALLS = -3, 3, -10, 10, -30, 30  # in the accelerations that dephase a shot by a radian
TRIAL_PERIODS = 12
COSTLY = "beta", "acceleration", "time_offset", "rise_time", "depth_spread", "temperature", "degeneracy"
FALL_FAVOURED = 4  # the score by which a fall must fit better, to be worth its costly model
WORTH_VERIFYING = 8  # the same, by which a cloud may trail
RIVAL_SIGMAS = 3.5  # within which another minimum is not ruled out; about the chance of a false alarm elsewhere
SAME_MINIMUM = 0.3  # scales of depth; neighbouring oscillations are three or more apart
CONTENDING, CONTENDING_PER_VALUE = 25, 0.5  # how far the simple model's score may trail, and the flaws still make it up
# The limits of work, in seconds: for a screen, a descent, a contender, the leader, and to begin a new round.
ONE_SCREEN, ONE_DESCENT, ONE_RIVAL, THE_LEADER, ALL_ROUNDS = 2, 0.5, 2, 15, 5
BEFORE_CONDENSATES, ALL_CLOUDS = 0.5, 3  # to begin a round: of a dilute gas before condensates are tried, and of those
ONE_CLOUD = 1.2  # for the whole model of a condensate that nobody described, which has long and flat valleys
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
    alternatives: Sequence[Alternative] = ()  # the fits of each cloud, which start with the best
    fall_gains: float = 0.0  # by how much a fall would lower the score, if the model does not allow for one


def search(problems: Sequence[Problem], method: SearchMethod, progress: Progress) -> Found:
    """Return the answer and the other minima. The first of the `problems` is screened, and gives starts to the rest."""
    first, *rest = states = [_Search(problem, method) for problem in problems]
    problem, possible = first.problem, [state for state in states if state.problem.is_possible]

    def tell(stage: str) -> None:
        progress(min(0.85, sum(state.work.seconds for state in states) / ALL_ROUNDS), stage)

    def refine(only_matching: bool) -> None:
        least = min((state.minima[0].simple.score for state in possible if state.minima), default=np.inf)
        for state in possible:
            tell("refining")
            state.refine_contenders(least, only_matching)

    def is_settled() -> bool:
        may_be_detuned = problem.shots.is_a_train and problem.is_free("beta")  # and then has many fair minima
        return not (may_be_detuned or all(misfit(state.leader) for state in possible if state.minima))

    def screen_rounds(seconds: float) -> None:
        for number, clouds in rounds:
            tell("searching")
            first.explore(clouds)
            if not first.minima:
                raise InputError("fit_too_slow")
            is_deep = problem.shots.is_a_train and problem.shots.light(first.leader.at).v_eff.max() > MIMIC_V_EFF
            if number or not is_deep:
                refine(only_matching=True)
                if first.work.seconds > seconds or is_settled():
                    return

    rounds = enumerate(_rounds(problem, first))
    screen_rounds(BEFORE_CONDENSATES if any(x.stated.is_undescribed for x in problems) else ALL_ROUNDS)
    unsettled = rest
    for trials in TRIAL_CLOUDS if rest else ():
        for state in unsettled:
            tell("trying other clouds")
            state.follow(first, trials)
        refine(only_matching=True)
        if is_settled():
            # A train has minima at mean fields some two times apart, so a fair fit need not be the best.
            unsettled = [state for state in rest if trials == TRIAL_CLOUDS[0] and state.is_refined]
        elif first.work.seconds < ALL_ROUNDS:
            screen_rounds(ALL_ROUNDS)
        if sum(state.work.seconds for state in rest) > ALL_CLOUDS:
            break
    refine(only_matching=False)
    if any(state.problem.stated.is_undescribed and not state.minima for state in states):
        raise InputError("cloud_not_described")
    progress(0.9, "verifying")
    ruled_out = [state.leader.score for state in rest if state.minima and not state.problem.is_possible]
    return _weighed(states)._replace(fall_gains=first.leader.score - min(ruled_out, default=np.inf))


def _weighed(states: Sequence["_Search"]) -> Found:
    """Return the fit of the likeliest cloud, with those of the others."""
    possible = [state for state in states if state.problem.is_possible and state.minima]
    refined = [state for state in possible if state.is_refined] or possible
    chosen = [(state, rank) for state in refined for rank in state.answers()]
    fits = [state.as_it_stands(rank) for state, rank in chosen]
    least = min(fit.score + fit.occam for fit in fits)
    is_complete = [False] * len(fits)
    for i, (state, rank) in enumerate(chosen):
        if fits[i].score + fits[i].occam < least + WORTH_VERIFYING:
            fits[i], is_complete[i] = state.verified(rank)
    chances = softmax([-(fit.score + fit.occam) / 2 for fit in fits])
    ranking = np.argsort(-chances).tolist()
    alternatives = [Alternative(fits[i].problem.cloud, float(chances[i]), fits[i].at, fits[i].errors) for i in ranking]
    best = fits[ranking[0]]
    others = [
        (at, excess + fit.score - best.score)
        for (state, rank), fit in zip(chosen, fits, strict=True)
        for at, excess in state.others(rank)
    ]
    return Found(best, others, is_complete[ranking[0]], alternatives)


def _rounds(problem: Problem, state: "_Search") -> Iterator[list[tuple[Parameters, float]]]:
    """Yield clouds, each with the greatest area to screen. Later ones are too far from the first for a descent."""
    known, axes = state.simple.stated, problem.axes
    warm = [min(HOTTEST_TRIAL, factor * axes["width"].scale) for factor in TRIAL_WIDTHS if "width" in problem.priors]
    first = [(known.plane_wave()._replace(spacing=spacing), WEAK_AREA) for spacing in _resonant_spacings(problem)]
    first += [(known, WEAK_AREA if known.atoms or known.acceleration else np.inf), (known.plane_wave(), np.inf)]
    # Laboratories give either sign to the order that a moving lattice fills.
    has_signs = any(map(sum, problem.shots.columns))
    if has_signs and abs(known.beta) > BRAGG and "beta" not in problem.priors:
        first += [(cloud._replace(beta=-known.beta), area) for cloud, area in first]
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
        trials += [known._replace(beta=beta) for beta in TRIAL_BETAS[: None if problem.is_free("beta") else 6]]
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
        self.simple = _thinned(_simplified(problem), MOST_DESCENDED)
        self.minima: list[Minimum] = []
        self._most = ONE_CLOUD if problem.stated.is_undescribed else np.inf
        self._least_misfit, self._tried, self._followed = np.inf, list[Point](), list[Parameters]()

    @property
    def leader(self) -> Point:
        best = min(self.minima, key=self._score)
        return best.whole or best.simple

    @property
    def is_refined(self) -> bool:
        """Whether any of its minima has been worth the whole model."""
        return any(minimum.whole for minimum in self.minima)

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

    def follow(self, scout: "_Search", trials: Sequence[tuple[float, float]]) -> None:
        """Descend from the depths that a dilute gas has found, with each of the `trials` of a condensate."""
        leaders, found = [minimum.simple for minimum in scout.minima], list[Point]()
        answer = leaders[scout.answer]
        weak = [x for x in (answer, *leaders) if self.problem.area(x.at) < WEAK_AREA]
        names = [name for name in (*scout.simple.names, "beta") if name not in ("width", "scale")]
        for guide in dict.fromkeys([*weak[:1], answer]):
            for start in starts_of(self.problem, {name: getattr(guide.at, name) for name in names}, trials):
                if _is_new(self.problem, start, self._followed):
                    self._followed.append(start)
                    found += self._descended(start, ONE_DESCENT)
        to_beat = leaders[0].score - FALL_FAVOURED if self.problem.cloud == FALLING else np.inf
        self._keep([point for point in found if point.score < to_beat])

    def _keep(self, found: list[Point]) -> None:
        for point in sorted(found, key=_own_score):
            alike = [each for each in self.minima if not _is_apart(self.problem, point.at, [each.simple.at])]
            if all(point.score < each.simple.score - CONTENDING for each in alike):
                self.minima.append(Minimum(point))
        self.minima.sort(key=lambda minimum: minimum.simple.score)

    def refine_contenders(self, least: float, only_matching: bool) -> None:
        """The whole model is costly, so at first it is kept for minima that come near to the data without it."""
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
        """Return the ranks to weigh. An undescribed condensate's minima are other clouds and no aliases, so all count."""
        refined, rank = [rank for rank, minimum in enumerate(self.minima) if minimum.whole], self.answer
        if self.problem.stated.is_undescribed and refined:
            return refined
        if rank not in refined:
            self._refine(rank, ALL_ROUNDS)
        return [rank]

    def others(self, rank: int) -> list[tuple[Parameters, float]]:
        """Return the other minima, with how far the score of each lies above that of one `rank`."""
        score, minima = self._score(self.minima[rank]), self.minima[:rank] + self.minima[rank + 1 :]
        if self.problem.stated.is_undescribed:
            return []
        return [((each.whole or each.simple).at, self._score(each) - score) for each in minima]

    def as_it_stands(self, rank: int) -> Point:
        return self.minima[rank].whole or self._as_it_is(self.minima[rank].simple)

    def verified(self, rank: int) -> tuple[Point, bool]:
        """Return one minimum on a finer table, and whether the work allowed for that."""
        (_, best, model), is_complete = self.minima[rank], False
        if best and model:
            with self.work.task(Message("verification"), min(THE_LEADER, self._most)):
                for point in () if misfit(best) else verified(model, best):  # whose error would dwarf the table's
                    best = point
                is_complete = True
        return best or self.as_it_stands(rank), is_complete or bool(best and self.problem.stated.is_undescribed)

    def _as_it_is(self, simple: Point) -> Point:
        """Return the simple model's point for all the shots."""
        problem, sound = self.problem.moving(simple.problem.names), np.ones(self.problem.shots.pulses.size, bool)
        if simple.sound.size == sound.size:
            return simple
        return Point.on(Model(problem, simple.at), simple.at, simple.weights.noise, sound)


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


FOR_A_DEPTH = SearchMethod(screen, deepest)

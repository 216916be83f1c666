"""Find every minimum that could explain a scan, with no starting guess and within a limit of work.

The cheapest cloud is screened over all depths, in rounds that go on while the fit is poor. Any other kinds of cloud
start from the depths that it finds. Each kind is then weighed by its evidence.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...messages import InputError
from ...output.progress import Progress
from ..experiment.parameters import Parameters
from .clouds import FALL_FAVOURED, FALLING, TRIAL_CLOUDS, Alternative
from .descent import Point
from .grid_search import deepest, screen
from .minima import ALL_ROUNDS, RIVAL_SIGMAS, Minima, SearchMethod
from .misfit import MIMIC_V_EFF, misfit
from .problem import Problem
from .rounds import rounds

COLD, FEW_THERMAL = 0.7, 0.03  # radians by which the momenta dephase the longest shot, and a share of the atoms
LOOSE, DENSER = 0.07, 1.5  # a relative error, and a factor on the usual mean field
WORTH_VERIFYING = 8  # the score by which a cloud may trail
BEFORE_CONDENSATES, ALL_CLOUDS = 0.5, 3  # seconds of work to begin a round: before condensates are tried, and of those
FOR_A_DEPTH = SearchMethod(screen, deepest)


class Found(NamedTuple):
    best: Point
    others: list[tuple[Parameters, float]]  # with how much worse their scores are
    is_complete: bool  # whether the best has the whole model, and was verified
    alternatives: Sequence[Alternative] = ()  # the fits of each cloud, which start with the best
    fall_gains: float = 0.0  # by how much a fall would lower the score, if the model does not allow for one


def search(problems: Sequence[Problem], method: SearchMethod, progress: Progress) -> Found:
    """Return the answer and the other minima. The `problems` are one for each cloud, and start with the cheapest."""
    state = _Search([Minima(problem, method) for problem in problems], progress)
    state.screen(BEFORE_CONDENSATES if any(x.stated.is_undescribed for x in problems) else ALL_ROUNDS)
    state.try_other_clouds()
    state.refine(only_matching=False)
    progress(0.9, "verifying")
    ruled_out = [each.leader.score for each in state.rest if each.minima and not each.problem.is_possible]
    return _weighed(state.possible)._replace(fall_gains=state.first.leader.score - min(ruled_out, default=np.inf))


class _Search:
    """The minima of every cloud. `possible` are those that may be the answer."""

    def __init__(self, clouds: Sequence[Minima], progress: Progress) -> None:
        (self.first, *self.rest), self._progress = clouds, progress
        self.possible = [each for each in clouds if each.problem.is_possible]
        self._rounds = enumerate(rounds(self.first))

    def _tell(self, stage: str) -> None:
        self._progress(min(0.85, sum(each.work.seconds for each in (self.first, *self.rest)) / ALL_ROUNDS), stage)

    @property
    def _is_settled(self) -> bool:
        problem = self.first.problem
        may_be_detuned = problem.shots.is_a_train and problem.is_free("beta")  # and then has many fair minima
        return not (may_be_detuned or all(misfit(each.leader) for each in self.possible if each.minima))

    def refine(self, only_matching: bool) -> None:
        least = min((each.minima[0].simple.score for each in self.possible if each.minima), default=np.inf)
        for each in self.possible:
            self._tell("refining")
            each.refine_contenders(least, only_matching)

    def screen(self, seconds: float) -> None:
        """Go on with the rounds of the first cloud, until the fit is fair or they have had so many `seconds`."""
        shots = self.first.problem.shots
        for number, clouds in self._rounds:
            self._tell("searching")
            self.first.explore(clouds)
            if not self.first.minima:
                raise InputError("fit_too_slow")
            if number or not (shots.is_a_train and shots.light(self.first.leader.at).v_eff.max() > MIMIC_V_EFF):
                self.refine(only_matching=True)
                if self.first.work.seconds > seconds or self._is_settled:
                    return

    def try_other_clouds(self) -> None:
        if self.rest and self.first.problem.is_possible and _is_cold(self.first.leader):
            # What shows no detuning is no falling gas, and at most a weak condensate, which has one minimum.
            self._follow([each for each in self.rest if each.problem.stated.is_condensate], TRIAL_CLOUDS[0][:1])
            to_beat = self.first.minima[0].simple.score + RIVAL_SIGMAS**2
            self.possible = [x for x in self.possible if x.minima and x.minima[0].simple.score < to_beat]
            return
        unsettled = self.rest
        for number, trials in enumerate(TRIAL_CLOUDS if self.rest else ()):
            self._follow(unsettled, trials)
            self.refine(only_matching=True)
            if self._is_settled:  # but a fair minimum may have a better one, at some two times its mean field
                unsettled = [each for each in self.rest if each.is_contending and not number]
            elif self.first.work.seconds < ALL_ROUNDS:
                self.screen(ALL_ROUNDS)
            if sum(each.work.seconds for each in self.rest) > ALL_CLOUDS:
                break
        self._try_dense_clouds()

    def _try_dense_clouds(self) -> None:
        """A far denser cloud in a deeper lattice may give much the same weak signal, and no descent goes that far."""
        condensates = [each for each in self.rest if "mean_field" in each.problem.usual]
        if any(_is_loose(each.leader) for each in condensates if each.is_contending):
            guide = min((each.minima[0].simple for each in condensates), key=lambda point: point.score)
            for each in condensates:
                self._tell("trying other clouds")
                each.try_dense(guide)

    def _follow(self, clouds: Sequence[Minima], trials: Sequence[tuple[float, float]]) -> None:
        for each in clouds:
            self._tell("trying other clouds")
            each.follow(self.first, trials)
            if each.problem.stated.is_condensate and not each.minima:
                raise InputError("cloud_not_described")


def _is_cold(point: Point) -> bool:
    at, problem = point.at, point.problem
    momenta = np.hypot(at.width, at.beta - problem.stated.beta)
    return bool(
        momenta < COLD * problem.axes["width"].scale and at.thermal_fraction < FEW_THERMAL and not misfit(point)
    )


def _is_loose(point: Point) -> bool:
    at, problem = point.at, point.problem
    is_dense = at.mean_field > DENSER * problem.stated.mean_field
    return is_dense or point.errors[problem.strength] > LOOSE * getattr(at, problem.strength)


def _weighed(clouds: Sequence[Minima]) -> Found:
    """Return the fit of the likeliest cloud, with those of the others."""
    possible = [state for state in clouds if state.minima]
    to_beat = possible[0].leader.score - FALL_FAVOURED  # that of a level lattice, which comes first
    possible = [state for state in possible if state.problem.cloud != FALLING or state.leader.score < to_beat]
    contending = [state for state in possible if state.is_contending] or possible
    chosen = [(state, rank) for state in contending for rank in state.answers()]
    fits = [state.as_it_stands(rank) for state, rank in chosen]
    least = min(fit.cloud_score for fit in fits)
    is_complete = [False] * len(fits)
    for i, (state, rank) in enumerate(chosen):
        if fits[i].cloud_score < least + WORTH_VERIFYING:
            fits[i], is_complete[i] = state.verified(rank)
    best = min(fits, key=lambda fit: fit.cloud_score)
    others = [
        (at, excess + fit.score - best.score)
        for (state, rank), fit in zip(chosen, fits, strict=True)
        for at, excess in state.others(rank)
    ]
    return Found(best, others, is_complete[fits.index(best)], by_evidence(fits))


def by_evidence(fits: Sequence[Point]) -> list[Alternative]:
    """Return the `fits` of several clouds with their probabilities, the likeliest first."""
    fits = sorted(fits, key=lambda fit: fit.cloud_score)
    chances = softmax([-fit.cloud_score / 2 for fit in fits]).tolist()
    return [Alternative(x.problem.cloud, chance, x.at, x.errors) for x, chance in zip(fits, chances, strict=True)]

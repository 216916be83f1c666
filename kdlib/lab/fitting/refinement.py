"""Settle the minima of the search with the verified model and the true weights, and find which is the best."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...display.progress import Progress
from ...engine.convergence import ESTIMATE_ERROR
from ..experiment.parameters import Parameters
from ..experiment.solvers import quick
from .least_squares import Minimum, Problem
from .misfit import unlike_noise
from .noise_fit import with_fitted_noise
from .search import DESCENTS, CostMargin, SearchResult, SkippedRange, is_apart, matches
from .work import OutOfWork, WorkBudget

TRIAL_STEPS = 3  # with the quick model, enough to drop a hopeless runner-up
AFTER_TRIAL_STEPS = CostMargin(1.5, 30)
ROUGH_EXCESS = 3  # times its least, that chi-squared may be at a minimum of the rough cost
CLEAR_SIGNAL = 1.5  # times the cost, with no lattice; some deep lattices diffract nothing, and match an empty scan
NOTICEABLE_SHIFT = 0.1  # of a marked change in a parameter
STAGE_SHARE = 2 / 3  # of the work that is left


class Refined(NamedTuple):
    problem: Problem  # with its final weights, and no limit on work
    best: Minimum
    others: list[Minimum]
    gaps: list[SkippedRange]


def explains(problem: Problem, found: SearchResult) -> bool:
    """Whether the best rough minimum accounts for a signal so well that refining it may give a sound fit."""
    if not matches(problem, found.cost):
        return False
    model = problem.shots.fractions(found.leader, solver=quick)
    dark = problem.shots.fractions(found.leader.updated({problem.strength: 0}), solver=quick)
    signals = problem.signals.weighted(model)
    cost, cost_in_the_dark = (np.sum(signals.residuals(each) ** 2) for each in (model, dark))
    return bool(cost_in_the_dark > CLEAR_SIGNAL * cost) and not problem.exceeds_noise(cost / ROUGH_EXCESS)


def refine_minima(
    problem: Problem, starts: list[Parameters], progress: Progress, for_rivals: float = np.inf
) -> Refined:
    """Polish the leader, and try the runners-up with its weights. One that beats it takes the lead.

    The runners-up may take the work `for_rivals`, and as much again as the leader took, since its model may be costly.
    """
    leader, gaps = starts[0], []
    for _ in range(len(starts) + 1):
        progress(0.8, "refining")
        leading = problem.budget.share(STAGE_SHARE)
        weighted, best = _polished(problem.within(leading), leader)
        progress(0.9, "refining")
        runners_up = [start for start in starts if is_apart(problem, start, [leader])] + _mirrored(problem, best.at)
        following = problem.budget.share(STAGE_SHARE, most=for_rivals + leading.spent)
        others, unfinished = _followed(weighted.within(following), runners_up, best)
        gaps += unfinished
        challenger = min(others, key=lambda other: other.cost, default=best)
        if challenger.cost >= best.cost:
            break
        leader, starts = challenger.at, [best.at, *(other.at for other in others)]
    return Refined(weighted, best, others, gaps)


def _mirrored(problem: Problem, at: Parameters) -> list[Parameters]:
    """A train of one period is detuned almost alike by a spacing that is too long and by one that is too short."""
    if "spacing" not in problem.free or np.ptp(problem.shots.t_off):
        return []
    off = at.spacing - problem.stated.spacing
    is_noticeable = abs(off) > NOTICEABLE_SHIFT * problem.axes["spacing"].scale
    return [at._replace(spacing=at.spacing - 2 * off)] if is_noticeable else []


def _polished(problem: Problem, start: Parameters) -> tuple[Problem, Minimum]:
    try:
        weighted, minimum = _with_usual_flaws(problem, start) if problem.is_auto else _as_stated(problem, start)
    except OutOfWork:  # there must be an answer, so take the start as it is, with the quick model
        weighted = replace(problem, solver=quick, budget=WorkBudget()).weighted_at(start)
        minimum = weighted.refine(start, steps=1)._replace(settled=False, out_of_work=True)
    return weighted.within(WorkBudget()), minimum


def _as_stated(problem: Problem, start: Parameters) -> tuple[Problem, Minimum]:
    """Add noise only if that is what the residuals then look like. Enough of it would explain anything."""
    first = problem.polish(start)
    noisy, minimum = with_fitted_noise(*first)
    if minimum is first[1] or unlike_noise(noisy, minimum, noisy.within(WorkBudget()).model(minimum.at)):
        return first
    return noisy, minimum


def _with_usual_flaws(problem: Problem, start: Parameters) -> tuple[Problem, Minimum]:
    weighted = replace(problem, solver=quick).weighted_at(start)
    first = weighted.refine(start, steps=TRIAL_STEPS + 1)  # the weights are likely to change
    weighted, minimum = with_fitted_noise(replace(weighted, solver=problem.solver), first)
    return weighted.polish(first.at) if minimum is first else (weighted, minimum)


def _followed(problem: Problem, starts: list[Parameters], best: Minimum) -> tuple[list[Minimum], list[SkippedRange]]:
    """Refine each runner-up for as long as it has a chance against `best`."""
    variance = 1.0
    if problem.signals.weighting == "scatter":
        variance = max(best.cost / max(problem.dof, 1), ESTIMATE_ERROR**2)
    trial, minima, gaps = replace(problem, solver=quick), [], []
    for start in sorted(starts, key=problem.shots.greatest_depth):  # the cheapest first
        try:
            minima.append(trial.refine(start, steps=TRIAL_STEPS))
            if AFTER_TRIAL_STEPS.admits(minima[-1].cost / variance, best.cost / variance):
                minima[-1] = problem.refine(minima[-1].at)
            if minima[-1].out_of_work:
                raise OutOfWork
        except OutOfWork:
            gaps.append(SkippedRange(DESCENTS, problem.shots.greatest_depth(start)))
    return minima, gaps

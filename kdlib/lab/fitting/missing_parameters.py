"""Which one further parameter, if any, the data call for."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...messages import Message
from ..experiment.parameter_table import MAY_BE_FREE, PARAMETERS
from ..experiment.solvers import quick
from .axes import scales
from .least_squares import Problem
from .uncertainty import Uncertainty
from .work import OutOfWork, fit_work

LIKELY_MISSING = "width", "atoms", "acceleration", "floor"  # which are seldom quite as they are stated
LIKELY_SIGMAS, OTHER_SIGMAS = 3, 4  # to call for the width or the atoms, and for any other parameter
TRIAL_FALLS = -3, 3  # in the accelerations that dephase a shot by a radian
FEWEST_DOF = 4  # to tell a missing parameter from noise
TRIAL_STEPS, TRIAL_EFFORT = 8, 1 / 8  # for each trial fit
MISFIT_REMOVED = 1 / 2  # by a parameter whose slope at zero gave no sign of it


class Advice(NamedTuple):
    name: str | None
    unchecked: list[Message]  # for lack of work

    def said(self, noun: str) -> list[Message]:
        if self.name is None:
            return []
        if self.name == "atoms":
            return [Message("wrong_atom_number", noun=noun)]
        code = {"width": "missing_width", "beta": "missing_beta"}.get(self.name, "missing_parameter")
        return [Message(code, name=self.name, noun=noun)]


def advise(uncertainty: Uncertainty, problem: Problem, misfit: bool) -> Advice:
    """Score every held parameter by its slope. Slopes mislead far from the truth, so fit those that stand out."""
    scores, unchecked = {}, []
    for name in _held(uncertainty):
        try:
            scores[name] = _score(name, uncertainty, problem)
        except OutOfWork:
            if name != "acceleration":  # the result's table bounds the tilt in any case
                unchecked.append(Message("another_atom_number" if name == "atoms" else "non_zero", name=name))
    called = sorted((name for name in scores if scores[name] >= 1), key=scores.__getitem__, reverse=True)
    suspects = [name for name in LIKELY_MISSING if name in scores and name not in called and (called or misfit)]
    best = called[0] if called else None
    if suspects or len(called) > 1:
        costs, trial_work = {}, fit_work(problem.shots, TRIAL_EFFORT, uncertainty.best.at)
        for name in called + suspects:
            with suppress(OutOfWork):
                trial = problem.within(problem.budget.share(1 / 2, most=trial_work))
                costs[name] = _cost_when_free(name, uncertainty, trial)
        least = min(costs, key=costs.__getitem__, default=None)
        if least and costs[least] < costs.get(best or "", MISFIT_REMOVED * uncertainty.best.cost):
            best = least
    return Advice(best, unchecked)


def _held(uncertainty: Uncertainty) -> list[str]:
    problem, at = uncertainty.problem, uncertainty.best.at
    sizes = scales(problem.shots, problem.depth_range, at)
    names = [name for name in ("floor", "curvature", *MAY_BE_FREE) if PARAMETERS[name].test_if(sizes)]
    names = [name for name in names if name == "atoms" or not getattr(at, name)]  # the others, if left at zero
    names.sort(key=lambda name: name in ("acceleration", "atoms"))  # the costly ones last
    return [name for name in names if name not in problem.free and problem.dof >= FEWEST_DOF]


def _score(name: str, uncertainty: Uncertainty, problem: Problem) -> float:
    """How clearly the residuals point to a parameter, with 1 for enough to say so (a score test)."""
    axis, residuals, best = problem.axes[name], uncertainty.residuals, uncertainty.best
    nudge = 0.5 if axis.even else 0.3 if best.at.atoms else 0.03  # clear of the model's own error
    nudged = best.at.updated({name: axis.moved(getattr(best.at, name), nudge)})
    if name == "acceleration":  # the one model that costs far more than the fit's own
        problem = problem.within(problem.budget.share(1 / 2, most=fit_work(problem.shots, TRIAL_EFFORT, best.at)))
    change = residuals - problem.signals.residuals(problem.model(nudged))
    absorbed = best.jacobian @ best.response(change)  # by the free parameters
    slope = change - absorbed.reshape(change.shape)
    overlap, size = np.sum(slope * residuals), np.sum(slope**2)
    if size <= best.at.model_error**2 or (axis.even and overlap <= 0):
        return 0
    left = residuals - overlap / size * slope
    noise = max(np.sum(left**2) / max(problem.dof - 1, 1), problem.least_variance(best.at))
    shot_by_shot = np.sum(np.sum(slope * left, axis=1) ** 2)  # in case the noise differs between shots
    needed = uncertainty.threshold(LIKELY_SIGMAS if name in ("width", "atoms") else OTHER_SIGMAS) / uncertainty.variance
    return float(overlap**2 / max(noise * size, shot_by_shot) / needed)


def _cost_when_free(name: str, uncertainty: Uncertainty, problem: Problem) -> float:
    trial = replace(problem, free=(*problem.free, name), solver=quick)
    at = uncertainty.best.at
    if name == "acceleration" and "width" in uncertainty.free:  # which will have taken the fall's place
        trial = replace(trial, free=tuple(each for each in trial.free if each != "width"))
        starts = [at._replace(width=0, acceleration=fall * problem.axes[name].scale) for fall in TRIAL_FALLS]
    else:
        starts = list(trial.starts(at))
    minima = [trial.refine(start, steps=TRIAL_STEPS) for start in starts]
    if any(minimum.out_of_work for minimum in minima):
        raise OutOfWork
    return min(minimum.cost for minimum in minima)

"""Which further parameters, if any, the data call for."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...checks import Floats
from ...messages import Message
from ..experiment.parameter_table import MAY_BE_FREE, PARAMETERS, THERMAL_WIDTH
from ..experiment.parameters import NEUTRAL, Parameters
from ..experiment.solvers import quick, remembering
from .axes import scales
from .least_squares import Problem
from .uncertainty import Uncertainty
from .work import AUTO_WORK, OutOfWork, WorkBudget, fit_work

LIKELY_MISSING = "width", "atoms", "acceleration", "floor"  # which are seldom quite as they are stated
OF_THE_POWER = "power_offset", "nonlinearity", "drift"  # which act on each shot's depth, and on nothing else
COSTLY = "thermal_fraction", "acceleration"  # whose models cost far more than the fit's own
LIKELY_SIGMAS, OTHER_SIGMAS = 3, 4  # to call for the width, the atoms or a nonlinearity, and for any other parameter
DISTINCT_SIGMAS = 3  # by which one explanation must beat another
TRIAL_FALLS = -3, 3  # in the accelerations that dephase a shot by a radian
IN_ORDER = 0.7  # the correlation of the power with the time, beyond which a drift can pass for its effects
LEAST_EXPLAINED = 1 / 3  # of what the jitter absorbs, by a parameter's slope, for it to be worth a trial fit
FEWEST_DOF = 4  # to tell a missing parameter from noise
TRIAL_STEPS, TRIAL_EFFORT = 8, 1 / 8  # for each trial fit
MISFIT_REMOVED = 1 / 2  # by a parameter whose slope at zero gave no sign of it


class Advice(NamedTuple):
    names: list[list[str]]  # each holds the best of a kind, and then those that the data cannot tell from it
    unchecked: list[Message]  # for lack of work

    def said(self, noun: str) -> list[Message]:
        codes = {"atoms": "wrong_atom_number", "width": "missing_width", "beta": "missing_beta"}
        codes |= {"nonlinearity": "missing_nonlinearity", "efficiency": "missing_efficiency"}
        return [
            Message(codes.get(name, "missing_parameter"), name=name, noun=noun, alike=_or_instead(name, alike))
            for name, *alike in self.names
        ]


def _or_instead(name: str, alike: list[str]) -> str:
    return (
        Message("or_instead", names=alike, remedy=Message("shuffle") if "drift" in (name, *alike) else "")
        if alike
        else ""
    )


def advise(uncertainty: Uncertainty, problem: Problem, misfit: bool) -> Advice:
    """Score every held parameter by its slope. Slopes mislead far from the truth, so fit those that stand out."""
    scores, unchecked, at = {}, [], uncertainty.best.at
    rough = replace(problem, solver=remembering(quick))  # two figures are enough
    here = rough.within(WorkBudget()).model(at)
    for name in _held(uncertainty):
        try:
            scores[name] = _score(name, uncertainty, rough, here)
            if scores[name] < 1 and _explains_the_jitter(name, scores[name], uncertainty, problem):
                scores[name] = 1
        except OutOfWork:
            if name not in (*COSTLY, "drift"):  # the result's table and its notes bound these in any case
                unchecked.append(Message("another_atom_number" if name == "atoms" else "non_zero", name=name))
    called = sorted((name for name in scores if scores[name] >= 1), key=scores.__getitem__, reverse=True)
    suspects = [name for name in LIKELY_MISSING if name in scores and name not in called and (called or misfit)]
    if set(called) & set(OF_THE_POWER):
        suspects += [name for name in OF_THE_POWER if name in scores and name not in called]
    trial_work = fit_work(problem.shots, TRIAL_EFFORT * (AUTO_WORK if problem.is_auto else 1), at)

    def trial_costs(names: list[str], *also: str) -> dict[str, float]:
        costs = {}
        for name in names:
            with suppress(OutOfWork):
                trial = problem.within(problem.budget.share(1 / 2, most=trial_work))
                costs[name] = _cost_when_free(name, uncertainty, replace(trial, free=(*trial.free, *also)))
        return costs

    costs = trial_costs(called + suspects) if suspects or len(called) > 1 else {}
    best, least = called[0] if called else "", min(costs, key=costs.__getitem__, default=None)
    if least and costs[least] < costs.get(best, MISFIT_REMOVED * uncertainty.best.cost):
        best = least
    if best in OF_THE_POWER:
        return Advice([_of_the_power(uncertainty, {best: np.inf} | costs)], unchecked)
    names = [[best]] if best else []
    # A calibration that is not a line must be named even beside a larger flaw, which may be harmless to it.
    if best in costs and best != "acceleration" and {"power_offset", "nonlinearity"} & set(called):
        with_both = trial_costs([name for name in OF_THE_POWER if name in scores], best)
        if min(with_both.values(), default=np.inf) < costs[best] - uncertainty.threshold(OTHER_SIGMAS):
            names.append(_of_the_power(uncertainty, with_both))
    return Advice(names, unchecked)


def _of_the_power(uncertainty: Uncertainty, costs: dict[str, float]) -> list[str]:
    """Return the best of them, and then any that would do about as well."""
    ranked = sorted((name for name in costs if name in OF_THE_POWER), key=costs.__getitem__)
    alike = [name for name in ranked if costs[name] <= costs[ranked[0]] + uncertainty.threshold(DISTINCT_SIGMAS)]
    problem, pair = uncertainty.problem, ["nonlinearity", "drift"]
    is_in_order = (
        np.ptp(problem.shots.power) and abs(np.corrcoef(problem.shots.power, problem.shots.elapsed)[0, 1]) > IN_ORDER
    )
    if alike[0] in pair and is_in_order and "nonlinearity" in costs and "drift" not in uncertainty.free:
        return list(dict.fromkeys(pair + alike))
    return alike


def _held(uncertainty: Uncertainty) -> list[str]:
    problem, at = uncertainty.problem, uncertainty.best.at
    sizes = scales(problem.shots, problem.depth_range, at)
    names = [name for name in ("floor", "curvature", *MAY_BE_FREE) if PARAMETERS[name].test_if(sizes)]
    names = [name for name in names if name == "atoms" or getattr(at, name) == NEUTRAL[name]]
    names.sort(key=lambda name: name in (*COSTLY, "atoms", "drift"))  # the costly ones last
    return [name for name in names if name not in problem.free and problem.dof >= FEWEST_DOF]


def _ready_for_trials(uncertainty: Uncertainty) -> Parameters:
    """Return the best fit. Thermal atoms are tried at their usual temperature, if they have none."""
    at, lattice = uncertainty.best.at, uncertainty.problem.shots.lattice
    return at if at.temperature or at.atoms else at._replace(temperature=float(lattice.temperature(THERMAL_WIDTH)))


def _score(name: str, uncertainty: Uncertainty, problem: Problem, here: Floats) -> float:
    """How clearly the residuals point to a parameter, with 1 for enough to say so (a score test)."""
    axis, residuals, best = problem.axes[name], uncertainty.residuals, uncertainty.best
    nudge = 0.5 if axis.even else 0.3 if best.at.atoms else 0.03  # clear of the model's own error
    nudged = _ready_for_trials(uncertainty).updated({name: axis.moved(getattr(best.at, name), nudge)})
    if name in COSTLY:
        problem = problem.within(problem.budget.share(1 / 2, most=fit_work(problem.shots, TRIAL_EFFORT, best.at)))
    change = problem.signals.residuals(here) - problem.signals.residuals(problem.model(nudged))
    absorbed = best.jacobian @ best.response(change)  # by the free parameters
    slope = change - absorbed.reshape(change.shape)
    resisted = best.pull_jacobian.reshape(-1, best.jacobian.shape[1]) @ best.response(change)  # by their priors
    overlap, size = np.sum(slope * residuals) - resisted @ best.pulls, np.sum(slope**2) + resisted @ resisted
    if size <= best.at.model_error**2 or (axis.low == 0 and overlap <= 0):
        return 0
    left = residuals - overlap / size * slope
    noise = max(np.sum(left**2) / max(problem.dof - 1, 1), problem.least_variance(best.at))
    shot_by_shot = np.sum(np.sum(slope * left, axis=1) ** 2)  # in case the noise differs between shots
    needed = uncertainty.threshold(_sigmas(name)) / uncertainty.variance
    return float(overlap**2 / max(noise * size, shot_by_shot) / needed)


def _explains_the_jitter(name: str, score: float, uncertainty: Uncertainty, problem: Problem) -> bool:
    """In a few shots, a jitter can stand in for a parameter and hide it. Ask which of the two is the likelier."""
    modes = problem.signals.modes
    if modes is None or "jitter" not in problem.unknown_noise:
        return False
    sizes = np.sum(modes**2, axis=1)
    if score * _sigmas(name) ** 2 < LEAST_EXPLAINED * np.sum(sizes / (1 + sizes)):
        return False
    steady = replace(problem, shots=replace(problem.shots, jitter=0.0), signals=replace(problem.signals, modes=None))
    with_jitter = uncertainty.best.cost + np.log1p(sizes).sum()  # -2 ln L, on the scale of the other's cost
    return _cost_when_free(name, uncertainty, steady) + uncertainty.threshold(DISTINCT_SIGMAS) < with_jitter


def _sigmas(name: str) -> float:
    return LIKELY_SIGMAS if name in ("width", "atoms", "nonlinearity") else OTHER_SIGMAS


def _cost_when_free(name: str, uncertainty: Uncertainty, problem: Problem) -> float:
    trial = replace(problem, free=(*problem.free, name), solver=quick)
    at = _ready_for_trials(uncertainty)
    if name == "acceleration" and "width" in uncertainty.free:  # which will have taken the fall's place
        trial = replace(trial, free=tuple(each for each in trial.free if each != "width"))
        starts = [at._replace(width=0, acceleration=fall * problem.axes[name].scale) for fall in TRIAL_FALLS]
    else:
        starts = list(trial.starts(at))
    minima = [trial.refine(start, steps=TRIAL_STEPS) for start in starts]
    if any(minimum.out_of_work for minimum in minima):
        raise OutOfWork
    return min(minimum.cost for minimum in minima)

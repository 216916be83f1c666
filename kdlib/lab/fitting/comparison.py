"""How far the fitted depth moves from one model to the next."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...display.progress import Progress
from ...engine.convergence import Spend, converged, no_work_limit
from ...engine.periods import Waves
from ...formulas import quadratic_p0
from ...lattice import RECOILS_PER_V_EFF
from ..experiment.parameters import Cloud, Parameters
from .least_squares import Problem
from .work import OutOfWork, WorkBudget

QUADRATIC_REACH = 1 / 4  # of N v_eff, as in the paper
RESONANT = 0.01  # how near to 1 the times, and to 0 beta, must be for the quadratic law to apply
TWO_STATE_V_EFF = 0.5  # any deeper, and orders +-2 fill within one pulse


class ModelFit(NamedTuple):
    depth: float
    rms: float
    shots: int


@dataclass
class Comparison:
    """The models fitted so far. The thermal one may cost far more than the fit did, so it alone has a budget."""

    fits: dict[str, ModelFit] = field(default_factory=dict)
    too_little: float = 0  # the most work that has failed to fit the thermal model

    @property
    def complete(self) -> bool:
        return "thermal" in self.fits

    def extend(self, problem: Problem, best: Parameters, work: float, progress: Progress) -> None:
        """Refit the depth with each model that applies and is missing, holding all else but the width at `best`.

        They are the paper's models, so they have no condensate, fall or leak.
        """
        ideal, is_the_fit = best.as_in_the_paper(), best == best.as_in_the_paper()
        problem = replace(problem, priors={}, usual=())
        if not self.fits:
            progress(0, "fitting the simpler models")
            self.fits = _cold_models(problem, ideal, is_the_fit)
        if best.width and is_the_fit:
            self.fits["thermal"] = _model_fit(problem, best)
        elif work > self.too_little:
            progress(0.5, "fitting the thermal model")
            with suppress(OutOfWork):
                self.fits["thermal"] = _thermal_fit(problem.within(WorkBudget(work)), ideal)
            self.too_little = work


def _cold_models(problem: Problem, best: Parameters, is_the_fit: bool) -> dict[str, ModelFit]:
    shots, v_eff = problem.shots, best.depth * problem.shots.power / RECOILS_PER_V_EFF
    cold, start, fits = replace(problem, free=("depth",)), best._replace(width=0), {}
    early = shots.pulses * v_eff <= QUADRATIC_REACH
    resonant = np.allclose([shots.t_on, shots.t_off], 1, atol=RESONANT) and abs(best.beta) < RESONANT
    if resonant and np.unique(shots.exposure[early & (shots.exposure > 0)]).size > 1:
        fits["quadratic"] = _refitted(replace(cold.only(early), solver=_quadratic), start)
    if v_eff.max() <= TWO_STATE_V_EFF and abs(best.beta) <= 1 / 2:
        fits["two-state"] = _refitted(replace(cold, solver=_two_states), start)
    fits["full"] = _model_fit(cold, start) if is_the_fit and not best.width else _refitted(cold, start)
    return fits


def _thermal_fit(problem: Problem, best: Parameters) -> ModelFit:
    warm = replace(problem, free=("depth", "width"))
    trials = [warm.refine(start, rough=True) for start in warm.starts(best)]
    if any(trial.out_of_work for trial in trials):
        raise OutOfWork
    return _refitted(warm, min(trials, key=lambda trial: trial.cost).at)


def _refitted(problem: Problem, start: Parameters) -> ModelFit:
    minimum = problem.polish(start)[1]
    if minimum.out_of_work:  # a depth from half way would pass for the model's answer
        raise OutOfWork
    return _model_fit(problem, minimum.at)


def _model_fit(problem: Problem, at: Parameters) -> ModelFit:
    return ModelFit(at.depth, problem.signals.rms(problem.model(at)), problem.shots.pulses.size)


def _two_states(waves: Waves, pulses: Ints, cloud: Cloud, *, spend: Spend = no_work_limit) -> Floats:
    return converged(waves, pulses, cloud.width, k_max=1, spend=spend)


def _quadratic(waves: Waves, pulses: Ints, cloud: Cloud, *, spend: Spend = no_work_limit) -> Floats:
    p0 = quadratic_p0(waves.v_eff[:, None], pulses)
    return np.stack([(1 - p0) / 2, p0, (1 - p0) / 2], axis=-1)

"""How far the fitted depth moves from one of the paper's models to the next."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ...checks import Floats, Ints
from ...engine.convergence import Spend, converged, no_work_limit
from ...engine.periods import Waves
from ...formulas import quadratic_p0
from ...output.progress import Progress
from ..experiment.parameters import Cloud, Parameters
from ..experiment.solvers import Solver, verified
from .descent import Point
from .work import Work

QUADRATIC_REACH = 1 / 4  # of N v_eff, as in the paper
RESONANT = 0.01  # how near to 1 the times must be for the quadratic law to apply
TWO_STATE_V_EFF = 0.5  # any deeper, and orders +-2 fill within one pulse
STARTING_WIDTHS = 1, 6  # in widths of the resonance; a descent may not find its way from one to the other
HOTTEST_START = 0.15  # hbar K
SECONDS = 10  # of work, for each model


class ModelFit(NamedTuple):
    depth: float
    rms: float
    shots: int


def compared_models(best: Point, work: Work, progress: Progress) -> dict[str, ModelFit]:
    """Refit the depth with each model that applies, with the weights and the other parameters of the `best` fit."""
    problem, cold, fits = best.problem, best.at.plane_wave(), {}
    shots, light = problem.shots, problem.shots.light(cold)
    early = best.sound & (shots.pulses * light.v_eff <= QUADRATIC_REACH)
    is_resonant = np.allclose([shots.t_on, shots.t_off], 1, atol=RESONANT) and abs(cold.beta) < RESONANT
    models: dict[str, tuple[Solver, Any, list[float]]] = {}
    if is_resonant and np.unique(shots.exposure[early & (shots.exposure > 0)]).size > 1:
        models["quadratic"] = _quadratic, early, []
    if light.v_eff.max() <= TWO_STATE_V_EFF and abs(cold.beta) <= 1 / 2:
        models["two-state"] = _two_states, best.sound, []
    widths = [min(HOTTEST_START, factor * problem.axes["width"].scale) for factor in STARTING_WIDTHS]
    models["full"] = verified, best.sound, []
    models["thermal"] = verified, best.sound, [best.at.width] if best.at.width else widths
    for number, (name, (solver, used, starts)) in enumerate(models.items()):
        progress(number / len(models), f"fitting the {name} model")
        with work.task(name, SECONDS):
            trials = [_refitted(best, cold._replace(width=width), solver, used, work) for width in starts or [0]]
            fits[name] = min(trials, key=lambda trial: trial[0])[1]
    return fits


def _refitted(best: Point, start: Parameters, solver: Solver, used: Any, work: Work) -> tuple[float, ModelFit]:
    """Return the cost and the fit. The width is fitted too, if the `start` has one."""
    problem, signals = best.problem, best.problem.signals

    def left(factors: Floats) -> Floats:
        at = start._replace(depth=start.depth * abs(factors[0]), width=start.width * abs(factors[-1]) ** 0.5)
        return signals.values - signals.compared(problem.shots.fractions(at, 1, solver, work.spend))

    first = np.ones(2 if start.width else 1)
    found = least_squares(lambda x: best.weights.whitened(left(x))[used].ravel(), first, diff_step=1e-3, ftol=1e-5)
    rms = np.sqrt(np.mean(left(found.x)[used][signals.seen[used]] ** 2))
    return found.cost, ModelFit(float(start.depth * abs(found.x[0])), float(rms), int(used.sum()))


def _two_states(waves: Waves, pulses: Ints, cloud: Cloud, *, spend: Spend = no_work_limit) -> Floats:
    return converged(waves, pulses, cloud.width, k_max=1, spend=spend)


def _quadratic(waves: Waves, pulses: Ints, cloud: Cloud, *, spend: Spend = no_work_limit) -> Floats:
    p0 = quadratic_p0(waves.v_eff[:, None], pulses)
    return np.stack([(1 - p0) / 2, p0, (1 - p0) / 2], axis=-1)

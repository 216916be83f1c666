"""How far the fitted depth moves from one model to the next."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..checks import Floats, Ints
from ..display.progress import Progress
from ..engine.convergence import converged
from ..engine.periods import Waves
from ..experiment.shots import Parameters
from ..formulas import quadratic_p0
from ..lattice import RECOILS_PER_V_EFF
from .least_squares import Problem


class ModelFit(NamedTuple):
    depth: float
    rms: float
    shots: int


def _quadratic(waves: Waves, pulses: Ints, width: float) -> Floats:
    p0 = quadratic_p0(waves.v_eff[:, None], pulses)
    return np.stack([(1 - p0) / 2, p0, (1 - p0) / 2], axis=-1)


def compare_models(problem: Problem, best: Parameters, progress: Progress) -> dict[str, ModelFit]:
    """Refit the depth with each model that applies, holding all else but the width at `best`."""
    shots, v_eff = problem.shots, best.depth * problem.shots.power / RECOILS_PER_V_EFF
    cold = replace(problem, free=("depth",))
    frozen = best._replace(width=0)
    models = {}
    early = shots.pulses * v_eff <= 1 / 4
    resonant = np.allclose(shots.t_on, 1, atol=0.01) and np.allclose(shots.t_off, 1, atol=0.01)
    if resonant and abs(best.beta) < 0.01 and np.unique(shots.exposure[early & (shots.exposure > 0)]).size > 1:
        taken = shots.take(early), problem.signals.take(early)
        models["quadratic"] = Problem(*taken, ("depth",), problem.depth_range, _quadratic), frozen
    if v_eff.max() <= 0.5 and abs(best.beta) <= 0.5:  # any deeper, and orders +-2 fill within one pulse
        models["two-state"] = replace(cold, engine=partial(converged, k_max=1)), frozen
    models["full"] = cold, frozen
    models["thermal"] = problem if best.width else replace(cold, free=("depth", "width")), best

    fits: dict[str, ModelFit] = {}
    for name, (model, start) in models.items():
        progress(len(fits) / len(models), f"fitting the {name} model")
        if name in ("quadratic", "two-state") or (name == "full") == bool(best.width):  # not the fit itself
            if "width" in model.free:
                trials = []
                for at in model.starts(start):
                    trials.append(model.refine(at, rough=True))
                    progress((len(fits) + len(trials) / 3) / len(models), f"fitting the {name} model")
                start = min(trials, key=lambda trial: trial.cost).at
            start = model.polish(start)[1].at
        fits[name] = ModelFit(start.depth, model.signals.rms(model.model(start)), model.shots.pulses.size)
    return fits

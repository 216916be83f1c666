"""A fall along a tilted lattice, which in a train passes for a momentum width or for thermal atoms.

It makes the model several times as costly, so it is tried only where the fit has found enough of either.
"""

import math
from dataclasses import replace

import numpy as np

from ...messages import Message
from ..experiment.parameter_table import GRAVITY
from .descent import Model, Point, descent, end_of, verified
from .misfit import misfit
from .missing import CALLED_FOR, SECONDS
from .priors import Prior
from .problem import Problem
from .search import THE_LEADER, Found

USUAL_FALL = Prior(0.0, GRAVITY * math.sin(math.radians(1)))
TRIAL_FALLS = -3, 3  # in the accelerations that dephase a shot by a radian
FAVOURED = 2  # sigmas by which a fall must fit better, to join the model
MOMENTA = "width", "beta"
LEAST_THERMAL = 0.03  # of the atoms


def with_a_fall(found: Found) -> Found:
    """Add a fall to the usual flaws, if that explains a train better than the cloud which was `found`."""
    level, is_complete = found.best, False
    best = _best_fall(level, FAVOURED) if level.problem.is_usual else None
    if best is None or misfit(best):
        return found
    with level.problem.work.task(Message("verification"), THE_LEADER):
        model = Model(_tilted(level.problem), best.at)
        for point in descent(model, best.at, best.weights.noise, best.sound):
            best = point
        for point in verified(model, best):
            best = point
        is_complete = True
    others = [(at, excess + level.score - best.score) for at, excess in [*found.others, (level.at, 0.0)]]
    return Found(best, others, is_complete)


def is_falling(best: Point) -> bool:
    """Whether the data call for a fall that the model of the `best` fit lacks."""
    return _best_fall(best, CALLED_FOR) is not None


def _tilted(problem: Problem) -> Problem:
    fall = USUAL_FALL._replace(value=problem.stated.acceleration)
    return replace(problem, priors={**problem.priors, "acceleration": fall}, usual=(*problem.usual, "acceleration"))


def _best_fall(level: Point, sigmas: float) -> Point | None:
    """Return the fit with a fall in place of the warmth of the `level` one, if it is better by so many `sigmas`."""
    problem, at, trials = level.problem, level.at, list[Point]()
    momenta = np.linalg.norm([getattr(at, name) for name in MOMENTA if name in problem.names])
    is_open = problem.shots.is_a_train and not (at.atoms or "acceleration" in problem.names)
    thermal = at.thermal_fraction * ("thermal_fraction" in problem.usual)
    if not is_open or (momenta < problem.axes["width"].scale and thermal < LEAST_THERMAL):
        return None
    tilted = _tilted(problem)
    tilted = tilted.moving([name for name in tilted.names if not (name in MOMENTA and name in problem.usual)])
    cold = at.updated({name: getattr(problem.stated, name) for name in MOMENTA})
    # The first shots fix the square of the depth times the share of cold atoms.
    strength = getattr(at, problem.strength) * math.sqrt(1 - thermal)
    cold = cold.updated({problem.strength: strength, "thermal_fraction": at.thermal_fraction - thermal})
    for fall in TRIAL_FALLS:
        start = cold._replace(acceleration=at.acceleration + fall * problem.axes["acceleration"].scale)
        with problem.work.task(Message("missing_flaws"), SECONDS):
            trials.append(end_of(descent(Model(tilted, start), start, level.weights.noise, level.sound)))
    better = [trial for trial in trials if trial.score < level.score - sigmas**2]
    return min(better, key=lambda trial: trial.score, default=None)

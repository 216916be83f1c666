"""The largest mean field, tilt and width that shift a result by under one sigma, if it was fitted without them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..experiment.parameter_table import GRAVITY
from ..experiment.parameters import Parameters
from ..experiment.table import exact_fractions
from .descent import Point
from .work import Work

DENSEST = 1 / 4  # mu / (8 E_R), past which no cloud is tried
WIDEST = 0.5  # hbar K
FIRST_PHASE = 0.02  # radians over the longest shot, at the first trial value
TRIAL_RATIO = 1.6  # from one trial value to the next
SECONDS = 3  # of work, for each


class Tolerance(NamedTuple):
    """Each alone moves the answer by its error bar. It is the largest that was tried, if none does so.

    None means that it was fitted, or would take too long to find. Each adds to any that was given.
    """

    mean_field: float | None  # mu / h in Hz, of a large cloud
    tilt: float | None  # degrees; 90 if even a vertical lattice would do
    width: float | None  # hbar K


def tolerance(best: Point, error: float, work: Work) -> Tolerance:
    """Add each effect to the model, more and more of it, until the `best` fit would have moved by its `error`."""
    problem, shots, axes = best.problem, best.problem.shots, best.problem.axes
    cold = best.at.dilute()._replace(depth_spread=0.0, jitter=0.0, thermal_fraction=0.0)  # the cheapest
    without = problem.signals.compared(exact_fractions(shots, cold))

    def limit(name: str, first: float, last: float, added: Callable[[float], list[float]]) -> float | None:
        def sigmas(at: Parameters) -> float:
            change = problem.signals.compared(exact_fractions(shots, at, work.spend)) - without
            return abs(float(np.sum(best.gain * change))) / error

        if name not in problem.priors:
            with work.task(name, SECONDS):
                return _first_crossing(first, last, lambda x: max(sigmas(cold.updated({name: y})) for y in added(x)))
        return None

    hertz = np.array([FIRST_PHASE / (2 * np.pi * shots.duration), DENSEST]) / shots.half_talbot_time
    first_fall, first_width = (4 * FIRST_PHASE * axes[name].scale for name in ("acceleration", "width"))
    fall = limit("acceleration", first_fall, GRAVITY, lambda x: [cold.acceleration + x, cold.acceleration - x])
    return Tolerance(
        limit("mean_field", hertz[0], hertz[1], lambda x: [x]),
        None if fall is None else math.degrees(math.asin(min(fall / GRAVITY, 1))),
        limit("width", first_width, WIDEST, lambda x: [math.hypot(cold.width, x)]),
    )


def _first_crossing(first: float, last: float, sigmas: Callable[[float], float]) -> float:
    """Return where the shift first reaches one sigma, taking it as a power law between the trials."""
    first, before = min(first, last / TRIAL_RATIO), 0.0
    trials = np.geomspace(first, last, 2 + int(np.log(last / first) / np.log(TRIAL_RATIO)))
    for step, value in enumerate(trials):
        if (shift := sigmas(value)) > 1:
            power = np.log(shift / max(before, 1e-9)) / np.log(trials[1] / trials[0]) if step else 1
            return float(value * shift ** (-1 / power))
        before = shift
    return float(last)

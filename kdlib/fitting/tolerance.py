"""How much mean field, and how much tilt, a depth that was fitted without them can bear."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..checks import Floats, Ints
from ..engine.convergence import Spend, unmetered
from ..engine.periods import Waves
from ..experiment.mean_field.runs import Runs
from ..experiment.mean_field.uniform import uniform_gas
from ..experiment.parameters import Cloud, Parameters
from ..experiment.solvers import quick
from .axes import GRAVITY
from .least_squares import Problem
from .work import OutOfWork, WorkBudget

MEAN_OF_PEAK = 4 / 7  # the mean field of a large cloud, over its chemical potential
DENSEST = 1 / 4  # mu / (8 E_R), past which no cloud is tried
FIRST_PHASE, RUNG = 0.02, 1.6  # radians over the longest shot, where each ladder starts; and the ratio of its rungs


class Tolerance(NamedTuple):
    """Each is None if it would take too long to find, and the largest that was tried if none matters."""

    mean_field: float | None  # mu / h in Hz, of a large cloud
    tilt: float | None  # degrees; 90 if even a vertical lattice would do

    def describe(self, tilt_is_fitted: bool) -> str:
        parts = ["a mean field mu / h " + (_under(self.mean_field, "Hz") if self.mean_field else "of 0")]
        if not tilt_is_fitted:
            tilt = "a tilt " + (_under(self.tilt, "degrees") if self.tilt else "of 0")
            parts.append("any tilt" if self.tilt == 90 else tilt)
        unknown = self.mean_field is None or (self.tilt is None and not tilt_is_fitted)
        more = " To see how much more it bears, call tolerance() with enough effort." * unknown
        return (
            f"{' and '.join(parts)}. With more, this depth can leave its error bar: "
            f"give condensate= or acceleration=.{more}"
        )


def _under(value: float, unit: str) -> str:
    return f"under {float(f'{value:.2g}'):g} {unit}"


def tolerance(problem: Problem, best: Parameters, error: float, work: float) -> Tolerance:
    """Add each effect to the model, and follow the fit's answer to first order until it has moved by `error`."""
    problem = replace(problem, solver=quick)
    minimum = problem.refine(best, steps=1)
    cold = best._replace(width=0, depth_spread=0)

    def sigmas(without: Floats, changed: Floats) -> float:
        change = problem.signals.residuals(without) - problem.signals.residuals(changed)
        return abs(float(minimum.response(change)[0])) * problem.axes["depth"].scale / error

    mean_field = tilt = None
    with suppress(OutOfWork):
        mean_field = _mean_field(problem.within(WorkBudget(work)), cold, sigmas)
    for cloud in dict.fromkeys([best, cold]):  # a cold cloud is cheaper, and the more easily disturbed
        with suppress(OutOfWork):
            tilt = tilt or _tilt(problem.within(WorkBudget(work / 2)), cloud, sigmas)
    return Tolerance(mean_field, tilt)


def _mean_field(problem: Problem, at: Parameters, sigmas: Callable[[Floats, Floats], float]) -> float:
    ladder = _ladder(FIRST_PHASE / (2 * np.pi * problem.shots.duration), DENSEST)
    solver = partial(_uniform_gases, MEAN_OF_PEAK * np.r_[0, ladder])
    ideal, *dense = problem.shots.fractions(at, np.full(ladder.size + 1, at.depth), solver, problem.budget.spend)
    return _first_crossing(ladder, lambda rung: sigmas(ideal, dense[rung])) / problem.shots.half_talbot_time


def _uniform_gases(fields: Floats, waves: Waves, pulses: Ints, cloud: Cloud, *, spend: Spend = unmetered) -> Floats:
    """Give each copy of the scan its own mean field, so that one run serves them all."""
    return uniform_gas(Runs(waves, pulses, leak=cloud.leak), np.repeat(fields, waves.beta.size // fields.size), spend)


def _tilt(problem: Problem, at: Parameters, sigmas: Callable[[Floats, Floats], float]) -> float:
    ladder, level = _ladder(4 * FIRST_PHASE * problem.axes["acceleration"].scale, GRAVITY, RUNG**2), problem.model(at)
    symmetric = not (at.beta or at.acceleration) and _is_its_own_mirror(problem)

    def shift(rung: int) -> float:
        falls = at.acceleration + ladder[rung] * np.array([1] if symmetric else [1, -1])
        return max(sigmas(level, problem.model(at._replace(acceleration=fall))) for fall in falls)

    return float(np.degrees(np.arcsin(_first_crossing(ladder, shift) / GRAVITY)))


def _is_its_own_mirror(problem: Problem) -> bool:
    columns = {frozenset(column) for column in problem.shots.columns}
    return columns == {frozenset(-k for k in column) for column in columns}


def _ladder(first: float, last: float, ratio: float = RUNG) -> Floats:
    first = min(first, last / ratio)
    return np.geomspace(first, last, 2 + int(np.log(last / first) / np.log(ratio)))


def _first_crossing(ladder: Floats, sigmas: Callable[[int], float]) -> float:
    """Return where the shift first reaches one sigma, taking it as a power law between rungs."""
    before = 0.0
    for rung, value in enumerate(ladder):
        if (shift := sigmas(rung)) > 1:
            power = np.log(shift / max(before, 1e-9)) / np.log(ladder[1] / ladder[0]) if rung else 1
            return float(value * shift ** (-1 / power))
        before = shift
    return float(ladder[-1])

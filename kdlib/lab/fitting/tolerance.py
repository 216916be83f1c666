"""The largest mean field, tilt and width that shift a result by under one sigma, if it was fitted without them."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...engine.convergence import Spend, no_work_limit
from ...engine.periods import Waves
from ...messages import Message
from ..experiment.mean_field.gas import PEAK_OVER_MEAN
from ..experiment.mean_field.runs import Runs
from ..experiment.mean_field.uniform import uniform_gas
from ..experiment.parameter_table import GRAVITY
from ..experiment.parameters import Cloud, Parameters
from ..experiment.solvers import quick
from .least_squares import Problem
from .work import OutOfWork, WorkBudget

DENSEST = 1 / 4  # mu / (8 E_R), past which no cloud is tried
WIDTH_BY_RADIUS = np.sqrt(21 / 8)  # in hbar: the Gaussian that is most like a large condensate's momenta
WORTH_A_REFIT = 0.2  # sigmas, by first order
WIDEST = 0.5  # hbar K
UNKNOWN = "of 0 (how much more is not known)"
Sigmas = Callable[[Floats, Floats], float]  # how far the fit moves when its data go from one model to another
FIRST_PHASE = 0.02  # radians over the longest shot, at the first trial value
TRIAL_RATIO = 1.6  # from one trial value to the next


class Tolerance(NamedTuple):
    """Each alone moves the answer by its error bar. It is the largest that was tried, if none does so.

    None means that it was fitted, or would take too long to find. The tilt and the width add to any that were given.
    """

    mean_field: float | None  # mu / h in Hz, of a large cloud
    tilt: float | None  # degrees; 90 if even a vertical lattice would do
    width: float | None  # hbar K

    def describe(self, fitted: Collection[str], spacing: float, noun: str = "depth") -> str:
        """Return the words for a table. What was `fitted` needs none."""
        parts, shown = [f"a mean field mu / h {_under(self.mean_field, 'Hz')}"], [self.mean_field]
        if "acceleration" not in fitted:
            shown.append(self.tilt)
            parts.append("any tilt" if self.tilt == 90 else f"a tilt {_under(self.tilt, 'degrees')}")
        if "width" not in fitted:
            shown.append(self.width)
            parts.append(f"a width {_under(self.width, 'ħK')}")
            if self.width:
                radius = WIDTH_BY_RADIUS * spacing / (2 * np.pi * self.width)
                parts[-1] += f" (a condensate over {_rounded(radius * 1e6)} µm in radius)"
        remedy = Message("tolerance_unknown") if None in shown else ""
        return Message("tolerance", limits=parts, noun=noun, remedy=remedy)


def _under(value: float | None, unit: str) -> str:
    return UNKNOWN if value is None else f"under {_rounded(value)} {unit}"


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def tolerance(problem: Problem, best: Parameters, error: float, work: float) -> Tolerance:
    """Add each effect to noiseless data, more and more of it, until their fit has moved by `error`."""
    return _tolerance(problem, best, error, work, only_mean_field=False)


def mean_field_tolerance(problem: Problem, best: Parameters, error: float, work: float) -> float | None:
    """Return the first field of `tolerance` alone. The parameters are the same."""
    return _tolerance(problem, best, error, work, only_mean_field=True).mean_field


def _tolerance(problem: Problem, best: Parameters, error: float, work: float, only_mean_field: bool) -> Tolerance:
    centred = {name: prior._replace(value=getattr(best, name)) for name, prior in problem.priors.items()}
    centred |= {name: problem.priors[name] for name in problem.usual if problem.axes[name].even}
    problem = replace(problem, solver=quick, priors=centred, shots=replace(problem.shots, jitter=0.0))
    best = best._replace(drift=0.0)
    cold = best._replace(width=0, depth_spread=0, thermal_fraction=0)
    signals, model, minimum = problem.signals, problem.model(best), problem.refine(best, steps=1)
    refits = WorkBudget(work / 2)

    def sigmas(without: Floats, changed: Floats) -> float:
        step = minimum.response(signals.residuals(without) - signals.residuals(changed))
        shift = step[0] * problem.axes[problem.measurand].scale
        if (
            len(problem.free) > 1 and not problem.is_auto and abs(shift) > WORTH_A_REFIT * error
        ):  # free parameters can bend the answer
            values = np.nan_to_num(signals.fractions(model + changed - without)) * signals.totals(signals.values)
            moved = zip(problem.free, -step, strict=True)
            start = best.updated({name: problem.axes[name].moved(getattr(best, name), x) for name, x in moved})
            with suppress(OutOfWork):
                refit = replace(problem, signals=replace(signals, values=values), budget=refits).refine(start, steps=8)
                shift = max(abs(shift), abs(getattr(refit.at, problem.measurand) - getattr(best, problem.measurand)))
        return abs(float(shift)) / error

    def within_the_work(find: Callable[[Problem, Parameters, Sigmas], float], *clouds: Parameters) -> float | None:
        for cloud in dict.fromkeys(clouds):
            with suppress(OutOfWork):
                return find(problem.within(WorkBudget(work / 2)), cloud, sigmas)
        return None

    if only_mean_field:
        return Tolerance(within_the_work(_mean_field, cold), None, None)
    # A cold cloud is the cheaper, and the more easily disturbed.
    tilt = None if "acceleration" in problem.free else within_the_work(_tilt, best, cold)
    width = None if "width" in problem.free else within_the_work(_width, best, cold)
    return Tolerance(within_the_work(_mean_field, cold), tilt, width)


def _mean_field(problem: Problem, at: Parameters, sigmas: Sigmas) -> float:
    trials = _trial_values(FIRST_PHASE / (2 * np.pi * problem.shots.duration), DENSEST)
    solver = partial(_uniform_gases, np.r_[0, trials] / PEAK_OVER_MEAN)
    shots, at = problem.shots.at_one_depth(at)
    ideal, *dense = shots.fractions(at, np.full(trials.size + 1, at.depth), solver, problem.budget.spend)
    return _first_crossing(trials, lambda step: sigmas(ideal, dense[step])) / problem.shots.half_talbot_time


def _uniform_gases(fields: Floats, waves: Waves, pulses: Ints, cloud: Cloud, *, spend: Spend = no_work_limit) -> Floats:
    """Give each copy of the scan its own mean field, so that one run serves them all."""
    return uniform_gas(Runs(waves, pulses, leak=cloud.leak), np.repeat(fields, waves.beta.size // fields.size), spend)


def _tilt(problem: Problem, at: Parameters, sigmas: Sigmas) -> float:
    trials, level = _trial_values(4 * FIRST_PHASE * problem.axes["acceleration"].scale, GRAVITY), problem.model(at)
    symmetric = not (at.beta or at.acceleration) and _is_its_own_mirror(problem)

    def shift(step: int) -> float:
        falls = at.acceleration + trials[step] * np.array([1] if symmetric else [1, -1])
        return max(sigmas(level, problem.model(at._replace(acceleration=fall))) for fall in falls)

    return float(np.degrees(np.arcsin(_first_crossing(trials, shift) / GRAVITY)))


def _width(problem: Problem, at: Parameters, sigmas: Sigmas) -> float:
    trials, narrow = _trial_values(4 * FIRST_PHASE * problem.axes["width"].scale, WIDEST), problem.model(at)
    return _first_crossing(
        trials, lambda step: sigmas(narrow, problem.model(at._replace(width=np.hypot(at.width, trials[step]))))
    )


def _is_its_own_mirror(problem: Problem) -> bool:
    columns = {frozenset(column) for column in problem.shots.columns}
    return columns == {frozenset(-k for k in column) for column in columns}


def _trial_values(first: float, last: float) -> Floats:
    first = min(first, last / TRIAL_RATIO)
    return np.geomspace(first, last, 2 + int(np.log(last / first) / np.log(TRIAL_RATIO)))


def _first_crossing(trials: Floats, sigmas: Callable[[int], float]) -> float:
    """Return where the shift first reaches one sigma, taking it as a power law between the trials."""
    before = 0.0
    for step, value in enumerate(trials):
        if (shift := sigmas(step)) > 1:
            power = np.log(shift / max(before, 1e-9)) / np.log(trials[1] / trials[0]) if step else 1
            return float(value * shift ** (-1 / power))
        before = shift
    return float(trials[-1])

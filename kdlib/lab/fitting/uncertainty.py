"""How well a minimum fixes the answer, what that error is owed to, and whether there is a signal at all."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, stdtrit

from ...checks import Floats
from ...messages import Message
from ..experiment.parameter_table import IMPERFECTIONS
from ..experiment.parameters import NEUTRAL, Parameters
from ..experiment.table import ROUGH_DIGITS
from .clouds import DILUTE, FALLING, OF_THE_CLOUD, added_error, probabilities
from .descent import Model, descent, end_of
from .minima import RIVAL_SIGMAS
from .misfit import misfit
from .noise import FEW_SHOTS, FEW_VALUES
from .priors import FREE
from .problem import Problem
from .search import Found

DETECTION = 3  # sigma that a signal must reach
SAME_ANSWER = 1e-3  # of its scale, however precise the data
POOR_RIVALS = 2  # the score by which one may trail a poor fit, for each degree of freedom: residuals 2.7 times as large
POOR_ERROR = 0.1  # the least of a poor fit, as a fraction of the depth, or of half of a tune-out scan's range
HOT_WIDTH = 0.1  # hbar K; from here on, the cloud's tails reach the next order's zone
MIMICS = "background", "thermal_fraction", "temperature", "efficiency", "scale"  # of diffracted atoms
CLIMB = 0, 3  # the factors on a depth that one table serves, on the way to a limit
DENSE, WARM = 5, 0.02  # times the usual mean field, and a width: the clouds that an upper limit must hold for
LONG_TRAP = {"axial": 15.0, "radial": 400.0}  # Hz, in which a dense cloud stays so, and is quick to solve
VAGUE = 0.2  # a relative error
MIMIC_STEPS, LIMIT_SECONDS = 8, 15
# Those that have a shift. A beta or a fall acts on the depth only at second order.
MAY_BE_NONE = {*IMPERFECTIONS, "imaging_nonlinearity", "thermal_fraction", "leak", "floor", "curvature"} - {"beta"}
COMMON_NOISE, MISFIT, RIVALS = "common_noise", "misfit", "other_minima"  # shares of the error that are no parameter's
CLOUD = "kind_of_cloud"


class Uncertainty:
    """The errors and doubts of what a search has `found`. `common` is the share of noise that all shots have."""

    def __init__(self, found: Found, common: float, problems: Sequence[Problem]) -> None:
        self._alternatives, self.fall_gains = found.alternatives, found.fall_gains
        self._possible = [problem for problem in problems if problem.is_possible]
        self.best, self.problem, self.at = found.best, found.best.problem, found.best.at
        self._others, self.common = found.others, common * (self.problem.signals.weighting == "errors")
        self.misfit = misfit(self.best, self.common)
        self.value: float = getattr(self.at, self.problem.measurand)
        self._scale = self.problem.axes[self.problem.measurand].scale
        self._models: dict[tuple[Any, ...], Model] = {}
        self._rises: dict[Parameters, float] = {}
        # Data that no depth explains have a poor fit, not a weak signal.
        self.has_signal = bool(self.misfit) or self._rise(self.at, 0) > self.threshold(DETECTION)
        self._variables = self.best.covariance * self.threshold(1)

    def threshold(self, sigmas: float) -> float:
        """Return the rise in chi-squared at so many `sigmas`, allowing for noise that was estimated from few shots."""
        best = self.best
        if np.greater(best.weights.noise[1:], self.problem.noise_limits.low[1:]).any():
            sigmas = -stdtrit(max(min(best.dof, best.sound.sum() - 1), FEW_SHOTS - 1), ndtr(-sigmas))
        return float(sigmas**2 * max(1, best.cost / best.dof if best.dof >= FEW_VALUES else 1))

    @cached_property
    def _beyond_the_model(self) -> dict[str, float]:
        """What the covariance of the parameters leaves out of the answer's error."""
        signals, best = self.problem.signals, self.best
        # Noise that every shot shares does not average away, as far as the shots all pull one way.
        extra = {COMMON_NOISE: math.sqrt(self.common * signals.common_variance(best.gain))}
        if self.misfit:  # and nor does a misfit
            by_noise = self._scale * np.linalg.norm(np.tensordot(self._variables[0], best.jacobian, 1))
            size = np.ptp(self.problem.shots.wavelength) / 2 if self.problem.shots.is_tuned else self.value
            extra[MISFIT] = max(by_noise * math.sqrt(len(signals.values)), POOR_ERROR * size)
        extra[CLOUD] = self._from_other_clouds(self.problem.measurand)
        extra[RIVALS] = max((abs(rival - self.value) for rival in self.rivals), default=0)
        return {name: float(error) for name, error in extra.items() if error and self.has_signal}

    def _from_other_clouds(self, name: str) -> float:
        best = self._alternatives[0]
        added, value, own = added_error(name, best, self._alternatives), getattr(self.at, name), best.errors[name]
        # So vague a fit lies on a long ridge, along which a denser cloud hides a deeper lattice.
        if name == self.problem.strength and self.clouds and self.has_signal and math.hypot(own, added) > VAGUE * value:
            return max(added, (self._strength_at(2) - value) / 2)
        return added

    @property
    def clouds(self) -> dict[str, float]:
        """The probability of each kind of cloud, if the fit had to weigh them."""
        if not any(problem.stated.is_undescribed for problem in self._possible):
            return {}
        chances = probabilities(self._alternatives, [problem.cloud for problem in self._possible])
        own = DILUTE if self.problem.cloud == FALLING else self.problem.cloud
        return {own: chances[own]} | chances

    @property
    def described_error(self) -> float:
        """The error that the depth or the slope would have, if the likeliest cloud were known."""
        names = self.problem.names
        unknown = [i for i, name in enumerate(names) if not (name in OF_THE_CLOUD and name in self.problem.usual)]
        covariance = np.linalg.inv(np.linalg.inv(self._variables)[np.ix_(unknown, unknown)])
        strength = unknown.index(names.index(self.problem.strength))
        return self.problem.axes[self.problem.strength].scale * math.sqrt(covariance[strength, strength])

    @cached_property
    def rivals(self) -> list[float]:
        """The answers of separate minima that the data do not rule out."""
        values, error = [self.value], self._scale * max(math.sqrt(self._variables[0, 0]), SAME_ANSWER)
        margin = max(RIVAL_SIGMAS**2, POOR_RIVALS * self.best.dof * bool(self.misfit))
        for at, excess in sorted(self._others, key=lambda other: other[1]):
            rival = getattr(at, self.problem.measurand)
            if excess < margin and all(abs(rival - value) > 2 * error for value in values):
                values.append(rival)
        return sorted(values[1:]) if self.has_signal else []

    @cached_property
    def _shares(self) -> dict[str, float]:
        names, problem = self.problem.names, self.problem
        uncertain = [name for name in names if name not in problem.usual and not problem.is_free(name)]
        groups = [[names.index(name) for name in group if name in names] for group in (uncertain, problem.usual)]
        return {names[index]: self._scale * error for index, error in shares(self._variables, groups).items()}

    @property
    def systematics(self) -> dict[str, float]:
        """What each of the user's uncertain parameters adds to the answer's error, in quadrature."""
        return {name: error for name, error in self._shares.items() if name not in self.problem.usual}

    @property
    def allowances(self) -> dict[str, float]:
        """The same for each of the usual flaws, and for what lies beyond the model."""
        return {name: x for name, x in self._shares.items() if name in self.problem.usual} | self._beyond_the_model

    @property
    def shifts(self) -> dict[str, float]:
        """How far the answer would move, to first order, if each effect alone were left out of the model."""
        problem, covariance, moved = self.problem, self._variables, {}
        for i, name in enumerate(problem.names):
            if name in MAY_BE_NONE and not (problem.is_free(name) or problem.axes[name].is_log):
                size = problem.axes[name].inward(getattr(self.at, name)) - problem.axes[name].inward(NEUTRAL[name])
                moved[name] = float(self._scale * covariance[0, i] / covariance[i, i] * size)
        return moved

    @cached_property
    def covariance(self) -> Floats:
        """Of every parameter that was fitted, in SI, with the answer's total error on its diagonal."""
        problem, sigmas = self.problem, np.sqrt(np.diag(self._variables))
        errors = {name: self._error(name, sigma) for name, sigma in zip(problem.names, sigmas, strict=True)}
        if not self.has_signal:  # the cost is far from a parabola here, and a zero may be anywhere
            errors[problem.measurand] = problem.axes[problem.measurand].span * self._scale
            errors[problem.strength] = self._strength_at(1) - getattr(self.at, problem.strength)
        factors = np.array(list(errors.values())) / sigmas
        covariance = self._variables * np.outer(factors, factors)
        covariance[0, 0] += sum(error**2 for error in self._beyond_the_model.values())
        if self.has_signal and (slope := problem.names.index(problem.strength)):
            covariance[slope, slope] += self._from_other_clouds(problem.strength) ** 2
        return covariance

    @property
    def total_error(self) -> float:
        return math.sqrt(self.covariance[0, 0])

    @cached_property
    def upper_limit(self) -> float | None:
        return None if self.has_signal else self._strength_at(2)

    def _error(self, name: str, sigma: float) -> float:
        axis, value = self.problem.axes[name], getattr(self.at, name)
        if not axis.even:
            return float(sigma * axis.scale * (value if axis.is_log else 1))
        below, above = (min(axis.moved(value, step), axis.high) for step in (-sigma, sigma))
        return (above - below) / 2 if below > 0 else max(above - value, value)

    def _rise(self, cloud: Parameters, strength: float) -> float:
        """Return how far chi-squared rises with another depth or slope, and with what can mimic one fitted again."""
        problem, at = self.problem, cloud.updated({self.problem.strength: strength})
        if at not in self._rises:  # the error and the upper limit climb by the same steps
            mimics = [*MIMICS, *["width"] * (at.width > HOT_WIDTH)]
            priors = {name: prior for name, prior in problem.priors.items() if name in mimics}
            starts = [(at, priors)]
            if problem.shots.is_tuned:  # a slope hides best about a zero inside the scan, and beside a floor
                centred = at._replace(wavelength=float(np.mean(problem.shots.wavelength)))
                starts = [(self._levelled(at), {"floor": FREE} | priors)]
                starts += [(self._levelled(centred), {"wavelength": FREE, "floor": FREE} | priors)] * (strength > 0)
            costs, digits = [], ROUGH_DIGITS if at.is_undescribed else problem.digits
            for start, moving in starts:
                if (key := (cloud, *moving)) not in self._models:
                    middle = {problem.strength: max(strength, problem.axes[problem.strength].scale / 2)}
                    mimicking = replace(problem, priors=moving, digits=digits)
                    self._models[key] = Model(mimicking, start.updated(middle), CLIMB)
                path = descent(self._models[key], start, self.best.weights.noise, self.best.sound, holds_noise=True)
                costs.append(replace(end_of(islice(path, MIMIC_STEPS)), problem=problem).cost)
            self._rises[at] = min(costs) - self.best.cost
        return self._rises[at]

    def _levelled(self, at: Parameters) -> Parameters:
        before, after = (np.mean(each.depth_at(self.problem.shots.wavelength) ** 2) for each in (self.at, at))
        return at._replace(floor=math.sqrt(max(at.floor**2 + before - after, 0)))

    def _strength_at(self, sigmas: float) -> float:
        """Return the depth, or slope, at which the cost has risen by so many `sigmas` for every cloud that may be."""
        return max(self._crossing(cloud, sigmas) for cloud in (self.at, *_least_sensitive(self.at, self._possible)))

    def _crossing(self, cloud: Parameters, sigmas: float) -> float:
        """Return the first one above the best for a `cloud`, or 0 if the data rule that cloud out."""
        axis, low = self.problem.axes[self.problem.strength], getattr(self.at, self.problem.strength)
        step, limit, least = axis.scale / 32, axis.high, 0.0

        def excess(strength: float) -> float:
            return self._rise(cloud, strength) - least - self.threshold(sigmas)

        with self.problem.work.task(Message("upper_limit"), LIMIT_SECONDS):
            least = 0.0 if cloud is self.at else self._rise(cloud, low)
            while low < axis.high and excess(high := min(low + step, axis.high)) <= 0:
                low, step, least = high, step * 2, min(least, max(self._rise(cloud, high), 0))
            if least > self.threshold(DETECTION) + RIVAL_SIGMAS**2:
                limit = 0
            elif low < axis.high:
                limit = (
                    high if excess(low) >= 0 else float(brentq(excess, low, high, rtol=3e-3, xtol=1e-9 * axis.scale))
                )
        return limit


def _least_sensitive(at: Parameters, problems: Sequence[Problem]) -> list[Parameters]:
    """Return `at` with the cloud that would best hide a lattice from a train, if one of the `problems` allows it."""
    for problem in problems:
        if (usual := problem.stated).is_undescribed:
            dense = usual.mean_field * (DENSE if "mean_field" in problem.priors else 1)
            cloud = {"mean_field": dense, "released": False} | LONG_TRAP
            return [at.updated(cloud)._replace(beta=usual.beta, acceleration=usual.acceleration)]
    is_open = problems[0].shots.is_a_train and "width" in problems[0].priors
    return [at._replace(width=WARM)] if is_open and at.width < WARM else []


def shares(covariance: Floats, groups: Sequence[Sequence[int]]) -> dict[int, float]:
    """Split the first variable's error among the others, as they come to be known exactly one after another.

    Parameters
    ----------
    covariance : ndarray
        Of the variables.
    groups : list of lists of int
        The variables to take, group by group. Within one, that which removes most of the error goes first.
    """
    errors = {}
    for left in map(list, groups):
        while left:
            removed = covariance[0, left] ** 2 / np.maximum(covariance[left, left], 1e-300)
            errors[index := left.pop(int(removed.argmax()))] = math.sqrt(removed.max())
            covariance = covariance - np.outer(covariance[index], covariance[index]) / covariance[index, index]
    return errors

"""The descent to a nearby minimum: Gauss-Newton steps on a table, which find the noise and failed shots too."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

from ...checks import Floats
from ..experiment.parameters import Parameters
from ..experiment.table import EXACT_DIGITS, VERIFIED_DIGITS, Table
from ..experiment.variables import Axis
from .clouds import OF_THE_CLOUD
from .noise import OVERSTATED, Noise, Weights, better_noise, failure_scores, largest_jitter
from .problem import Problem

SLOPE_STEP = 1e-5  # in the variables: far above the table's rounding, and far below its curvature
FIRST_STEP, LONGEST_STEP, SHORTEST_STEP = 1, 4, 1e-9  # in the variables
# The fall in chi-squared that one more step would bring: while the noise is sought, of the noise, and once it is held
SETTLED, SETTLED_NOISE, FULLY_SETTLED = 0.02, 0.1, 2e-4
MOST_STEPS, STEPS_TO_JUDGE = 60, 40  # in all, and while shots may still be set aside or taken back
NEGLIGIBLE = 0.1  # the same fall, for the table's own error
MOST_CHECKS = 2
UNCOUNTED_PRICE = 20  # in the score, for all the atoms: people count the orders in which they see them
LIKELY_MISS = 0.25  # of its span, by which a scan may miss the tune-out; the chance then falls as Student's does
FAR_WIDTH = 2  # in its variable, beyond which the linear model does not hold
JITTER_GROWTH = 0.01  # in a step, so that a start that is far off does not pass for one
WORK_PER_SLOPE, WORK_PER_VALUE = 5e4, 50


class Model:
    """The fractions for any parameters, from a table that is made afresh only when they leave it."""

    def __init__(self, problem: Problem, at: Parameters, depths: tuple[float, float] | None = None) -> None:
        """`depths` are as for a `Table`."""
        axes = {name: problem.axes[name] for name in problem.names} | {"jitter": Axis(0, 1, 1)}
        self.problem, self._table = problem, Table(problem.shots, at, axes, problem.digits, problem.work.spend, depths)
        self._correction: Floats | float = 0

    def move_to(self, at: Parameters) -> None:
        if not self._table.covers(at):
            self._table.move_to(at)
            self._correction = 0

    def verify(self, at: Parameters, digits: float) -> None:
        """Measure the table's own error at `at`, on a finer one, and take it out."""
        finer = Table(self.problem.shots, at, None, digits, self.problem.work.spend)
        self._correction = finer.moments(at)[:, 0] - self._table.moments(at)[:, 0]

    def _compared(self, fractions: Floats, at: Parameters) -> Floats:
        return self.problem.signals.compared(self.problem.shots.counted(fractions + self._correction, at))

    def of_all_atoms(self, at: Parameters) -> Floats:
        """Return the fractions before they are normalised over the observed orders."""
        return self._table.fractions(at)

    def fractions(self, at: Parameters) -> Floats:
        """Return them as they are compared with the data."""
        return self._compared(self._table.moments(at)[:, 0], at)

    def moments(self, at: Parameters) -> Floats:
        """Return the same and its derivatives against the depth, of shape (shots, moments, columns)."""
        mean, *derivatives = self._table.moments(at).swapaxes(0, 1)
        steps = 1e-6 / (1 + np.abs(derivatives).max(axis=(1, 2), keepdims=True))
        here, moved = self._compared(mean, at), self._compared(mean + steps * derivatives, at)
        return np.array([here, *(moved - here) / steps]).swapaxes(0, 1)

    def failure_scores(self, at: Parameters, weights: Weights) -> Floats:
        """Return each shot's score if it failed."""
        dark = self.problem.signals.compared(self.problem.shots.counted(self._table.dark(at), at))
        return failure_scores(weights, dark, self.problem.least_noise)

    def slopes(self, at: Parameters) -> Floats:
        """Return the Jacobian against the variables, of shape (parameters, shots, columns)."""
        problem, here = self.problem, self.fractions(at)
        problem.work.spend((len(problem.names) + 3) * (WORK_PER_SLOPE + WORK_PER_VALUE * here.size))
        nudged = (at.updated({name: problem.axes[name].moved(getattr(at, name), SLOPE_STEP)}) for name in problem.names)
        return (np.array([self.fractions(each) for each in nudged]).reshape(-1, *here.shape) - here) / SLOPE_STEP


@dataclass(frozen=True, eq=False)
class Point:
    """Some parameters, with the noise about them and the linear model there."""

    problem: Problem
    at: Parameters
    weights: Weights
    sound: Any  # which shots did not fail
    slopes: Floats  # these two as `Model` gives them
    of_all_atoms: Floats
    failures: float  # the score of the shots that failed
    curvatures: Floats | float = 0.0  # of half the cost along each variable, beyond those of the linear model

    @classmethod
    def on(cls, model: Model, at: Parameters, noise: Noise, sound: Any) -> "Point":
        problem = model.problem
        weights = Weights(problem.signals, model.moments(at), noise, problem.least_noise)
        failures = 0.0 if sound.all() else float(model.failure_scores(at, weights)[~sound].sum())
        return cls(problem, at, weights, sound, model.slopes(at), model.of_all_atoms(at), failures)

    @cached_property
    def jacobian(self) -> Floats:
        """The `slopes` in units of the noise, with 0 for a failed shot."""
        return self.weights.whitened(self.slopes) * self.sound[:, None]

    @cached_property
    def prior_slopes(self) -> Floats:
        """Those of the pulls. The bounds act as a weak prior, so that what the data leave open has a finite error."""
        problem, axes = self.problem, self.problem.axes
        moved = [problem.pull(name, axes[name].moved(getattr(self.at, name), SLOPE_STEP)) for name in problem.names]
        slopes = (moved - problem.pulls(self.at)) / SLOPE_STEP
        return np.where(slopes, slopes, [1 / axes[name].span for name in problem.names])

    @cached_property
    def _triangle(self) -> Floats:
        """The QR factor of all the slopes, with the residuals as a last column."""
        residuals = self.weights.residuals(self.weights.model) * self.sound[:, None]
        data = np.concatenate([self.jacobian, [residuals]]).reshape(-1, residuals.size).T
        priors = np.c_[np.diag(self.prior_slopes), -self.problem.pulls(self.at)]
        return np.asarray(np.linalg.qr(np.vstack([data, priors]), mode="r"))[: len(self.slopes)]

    @cached_property
    def covariance(self) -> Floats:
        """Of the variables."""
        triangle = self._triangle[:, :-1]
        if np.any(self.curvatures):
            triangle = np.linalg.qr(np.vstack([triangle, np.diag(np.sqrt(self.curvatures))])).R
        root = np.linalg.inv(triangle)
        return root @ root.T

    @cached_property
    def gain(self) -> Floats:
        """How far the first parameter would move for a change in each measured fraction, to first order."""
        whitened = np.tensordot(self.covariance[0], self.jacobian, 1) * self.problem.axes[self.problem.names[0]].scale
        return np.einsum("si,sij->sj", whitened, self.weights.matrices)

    @property
    def leverage(self) -> Floats:
        """The part of each shot's covariance, in units of the noise, that the parameters absorb."""
        by_shot = self.jacobian.transpose(1, 2, 0)
        return by_shot @ self.covariance @ by_shot.mT

    @property
    def cost(self) -> float:
        """Chi-squared, with the priors."""
        return float(self.weights.misfits[self.sound].sum() + np.sum(self.problem.pulls(self.at) ** 2))

    @cached_property
    def score(self) -> float:
        """-2 ln of the posterior, by which minima are compared, each with its own noise and failed shots."""
        signals = self.problem.signals
        uncounted = signals.normalised * max(1 - np.sum(self.of_all_atoms * signals.seen, axis=1).mean(), 0)
        # One that keeps errors far above its scatter must not lose to a worse one, whose errors were scaled down.
        misfit, values = self.weights.misfits[self.sound].sum(), signals.independent[self.sound].sum()
        is_kept = self.problem.noise_limits.low.stated < self.weights.noise.stated == 1
        factor = np.clip(misfit / values, OVERSTATED, 1) if is_kept else 1
        log_det = self.weights.log_det[self.sound].sum() + values * np.log(factor) + misfit * (1 / factor - 1)
        return float(self.cost + log_det + self.failures + UNCOUNTED_PRICE * uncounted + self._far_zero)

    @property
    def _far_zero(self) -> float:
        """People scan across a tune-out, so a V whose zero is far outside, with a revival inside, is a coincidence."""
        if not (wavelengths := self.problem.shots.wavelength).size:
            return 0.0
        beyond = max(wavelengths.min() - self.at.wavelength, self.at.wavelength - wavelengths.max(), 0)
        return float(4 * np.log1p((beyond / (LIKELY_MISS * np.ptp(wavelengths))) ** 2))

    @cached_property
    def cloud_score(self) -> float:
        """-2 ln of the evidence for its cloud: the `score`, with the Occam factor of the cloud's own priors.

        The flaws that all clouds share are left out, or their wide priors would favour the cloud that feels them least.
        """
        problem, strength = self.problem, self.problem.strength
        own = [problem.names.index(x) for x in (strength, "width", *OF_THE_CLOUD) if x in problem.names]
        spans = np.array([problem.axes[name].span for name in problem.names])
        densities = np.maximum(np.abs(self.prior_slopes), np.sqrt(2 * np.pi) / spans)[own]  # none exceeds its bounds
        densities[0] = 1 / (problem.axes[strength].inward(getattr(self.at, strength)) + 1)  # any factor is as likely
        volume = np.linalg.slogdet(self.covariance[np.ix_(own, own)] * np.outer(densities, densities))[1]
        return self.score - float(volume)

    @property
    def errors(self) -> dict[str, float]:
        """Those of the answer and of the strength, from the covariance alone."""
        problem, sigmas = self.problem, np.sqrt(np.diag(self.covariance))
        names = problem.measurand, problem.strength
        return {name: float(sigmas[problem.names.index(name)] * problem.axes[name].scale) for name in names}

    @property
    def dof(self) -> float:
        """The degrees of freedom. An order that is empty, and so has no noise to show, brings none."""
        problem, weights = self.problem, self.weights
        empty = (weights.floor / weights.variance * problem.signals.seen)[self.sound].sum()
        empty *= problem.signals.weighting == "counting"
        return float(problem.signals.independent[self.sound].sum() - empty - sum(map(problem.is_free, problem.names)))

    def step(self, radius: float) -> tuple[Parameters, float]:
        """Return the linear model's minimum within a `radius` and the bounds, and how far chi-squared would fall."""
        axes, names = [self.problem.axes[name] for name in self.problem.names], self.problem.names
        if not names:
            return self.at, 0.0
        here = np.array([axis.inward(getattr(self.at, name)) for name, axis in zip(names, axes, strict=True)])
        low, high = np.transpose([(axis.inward(axis.low), axis.inward(axis.high)) for axis in axes]) - here
        slopes, residuals = self._triangle[:, :-1], self._triangle[:, -1]
        units = np.linalg.norm(slopes, axis=0)
        bounds = np.clip(low, -radius, 0) * units, np.clip(high, 1e-14, radius) * units
        move = lsq_linear(slopes / units, residuals, bounds, method="bvls", tol=1e-14).x / units
        values = {name: axis.clipped(axis.outward(x)) for name, axis, x in zip(names, axes, here + move, strict=True)}
        return self.at.updated(values), float(residuals @ residuals - np.sum((residuals - slopes @ move) ** 2))


def descent(model: Model, at: Parameters, noise: Noise, sound: Any, holds_noise: bool = False) -> Iterator[Point]:
    """Yield each point on the way down, so that the last one stands if the work runs out.

    Parameters
    ----------
    model : Model
        Of the problem.
    at, noise, sound
        Where to start: the parameters, the noise, and the shots that did not fail.
    holds_noise : bool
        Whether to keep the last two as they are.
    """
    problem, radius, noise_change = model.problem, float(FIRST_STEP), 0.0 if holds_noise else np.inf
    at = at.updated({name: problem.axes[name].clipped(getattr(at, name)) for name in problem.names})
    for number in range(MOST_STEPS):
        model.move_to(at)
        yield (point := Point.on(model, at, noise, sound))
        trial, fall = point.step(radius)
        settled = FULLY_SETTLED * np.clip(point.cost / 10, 1e-5, 1) if holds_noise else SETTLED  # data may be exact
        settled *= problem.coarseness
        if fall < settled and noise_change < SETTLED_NOISE:
            return
        while fall > settled / 10 and radius > SHORTEST_STEP:
            model.move_to(trial)
            misfit = np.sum(point.weights.residuals(model.fractions(trial))[sound] ** 2)
            gain = (point.cost - misfit - np.sum(problem.pulls(trial) ** 2)) / fall
            if gain > 0.5:
                radius = min(2 * radius, LONGEST_STEP)
            elif not gain > 0.1:
                radius = min(radius, _length(point, trial)) / 3
            if gain > 0:
                at = trial
                break
            trial, fall = point.step(radius)
        if holds_noise and at is point.at:
            return
        if not holds_noise:
            model.move_to(at)
            weights, before = Weights(problem.signals, model.moments(at), noise, problem.least_noise), sound
            sound = weights.sound_shots(model.failure_scores(at, weights)) if 0 < number < STEPS_TO_JUDGE else sound
            limits, most = problem.noise_limits, min(largest_jitter(problem.area(at)), at.jitter + JITTER_GROWTH) ** 2
            jitter = float(np.clip(most, limits.low.jitter, limits.high.jitter))
            limits = limits._replace(high=limits.high._replace(jitter=jitter))
            noise, noise_change = better_noise(weights, sound, point.leverage, limits)
            noise_change += np.sum(sound != before) + (number == 0)
            at = at._replace(jitter=noise.jitter**0.5)


def end_of(path: Iterable[Point]) -> Point:
    """Follow the `path` of a descent, and return its last point."""
    return deque(path, 1)[0]


def with_width_profiled(point: Point) -> Point:
    """In a cold train a width may pass for other flaws to first order, and yet be ruled out by the second."""
    problem, at = point.problem, point.at
    if not problem.shots.is_a_train or at.is_condensate or "width" not in problem.names:
        return point
    is_width = np.array(problem.names) == "width"
    if (variance := float(np.diag(point.covariance) @ is_width)) < FAR_WIDTH**2:
        return point
    axis, others = problem.axes["width"], problem.moving(set(problem.names) - {"width"})
    start = at._replace(width=axis.clipped(axis.moved(at.width, FAR_WIDTH)))
    warmer = end_of(descent(Model(others, start), start, point.weights.noise, point.sound, holds_noise=True))
    rise = replace(warmer, problem=problem).cost - point.cost
    return replace(point, curvatures=is_width * max(rise / FAR_WIDTH**2 - 1 / variance, 0))


def _length(point: Point, trial: Parameters) -> float:
    axes = {name: point.problem.axes[name] for name in point.problem.names}
    return max(abs(axis.inward(getattr(trial, x)) - axis.inward(getattr(point.at, x))) for x, axis in axes.items())


def verified(model: Model, point: Point) -> Iterator[Point]:
    """Check the `model` at a `point` against ever finer tables, and descend again for as long as that matters."""
    finest = -np.log10(np.sqrt(np.median(point.weights.variance))) + 1.5
    digits = float(np.clip(finest, VERIFIED_DIGITS, VERIFIED_DIGITS if point.problem.is_usual else EXACT_DIGITS))
    for check in range(MOST_CHECKS):
        model.move_to(point.at)
        model.verify(point.at, digits + check)
        change = point.weights.whitened(model.fractions(point.at) - point.weights.model)[point.sound]
        is_small = np.sum(change**2) < NEGLIGIBLE * max(point.dof, 10)
        before = point
        for point in descent(model, before.at, before.weights.noise, before.sound, holds_noise=is_small):
            yield point
        if is_small:
            return

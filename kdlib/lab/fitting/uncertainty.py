"""How well a minimum fixes the parameters, and whether there is a signal at all."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import stats
from scipy.optimize import brentq

from ...checks import Floats
from ..experiment.parameters import Parameters
from .budget import BOX_SIZE
from .least_squares import Minimum, Problem
from .misfit import misfit

DETECTION = 3  # sigma that a signal must reach
RIVAL_SIGMAS = 3.5  # within which another minimum is not ruled out; about the chance of a false alarm elsewhere
MOST_LEVERAGE = 0.7  # a shot that alone fixes a parameter would make the jackknife infinite
HOT_WIDTH = 0.1  # hbar K; from here on, the cloud's tails reach the next order's zone
UNEXPLAINED_RMS = 0.15  # of the fractions: far more than noise


class Uncertainty:
    """The errors and doubts of the minimum `best` of `problem`."""

    def __init__(self, problem: Problem, best: Minimum) -> None:
        self.problem, self.best, self.model = problem, best, problem.model(best.at)
        self.residuals: Floats = best.residuals.reshape(self.model.shape)
        if problem.signals.is_provisional:
            judged = problem.with_noise(problem.stated_noise)
            judged = replace(judged, signals=judged.signals.weighted(self.model))
        else:
            judged = problem
        self.chi_squared = float(
            np.sum(judged.signals.residuals(self.model) ** 2) + np.sum(problem.pulls(best.at) ** 2)
        )
        self.dof, self._noise = judged.dof, judged.signals.noise
        self.misfit = misfit(judged, best, self.model, self.chi_squared)
        self.has_fitted_noise = self._noise != problem.stated_noise
        self.unstated = problem.signals.weighting == "scatter"
        self.variance = max(best.cost / max(problem.dof, 1), problem.least_variance(best.at))  # of a residual
        self.free = [name for name in problem.free if name not in problem.uncertain]
        self.fitted = [*self.free, *problem.usual]  # whose errors count as statistical; the uncertain ones are held
        covariance = self._covariance(self.fitted)
        self.sigmas = np.sqrt(np.diag(covariance))
        self.correlation = covariance / np.outer(self.sigmas, self.sigmas)
        self._rises: dict[tuple[float, tuple[str, ...]], float] = {}
        self.has_signal = self._has_signal()

    @cached_property
    def errors(self) -> dict[str, float]:
        """Statistical for a free parameter. For an uncertain one, what is left of its error after the fit."""
        sigmas = dict(zip(self.problem.free, np.sqrt(np.diag(self._covariance(self.problem.free))), strict=True))
        sigmas |= dict(zip(self.fitted, self.sigmas, strict=True))
        errors = {name: self._error(name, sigma) for name, sigma in sigmas.items()}
        errors[self.problem.measurand] = float(np.hypot(errors[self.problem.measurand], self.box_error))
        if not self.has_signal:  # the cost is far from a parabola here
            measurand, strength = self.problem.measurand, self.problem.strength
            axis = self.problem.axes[measurand]
            errors[measurand] = axis.high - axis.low  # a zero may be anywhere
            errors[strength] = self._strength_at(1) - getattr(self.best.at, strength)
        return errors

    @cached_property
    def systematics(self) -> dict[str, float]:
        """What each uncertain parameter adds to the answer's error, in quadrature, as they are let go in turn."""
        return self._shares(self.fitted, [name for name in self.problem.uncertain if name not in self.fitted])

    @cached_property
    def allowances(self) -> dict[str, float]:
        """The same for each of the usual flaws, and the size of the boxes. These are part of the answer's own error."""
        shares = self._shares(self.free, list(self.problem.usual))
        return shares | {BOX_SIZE: self.box_error} if self.box_error else shares

    @cached_property
    def box_error(self) -> float:
        """How far the answer would move if the images were counted in boxes of another size."""
        nonlinearity = self.problem.signals.box_nonlinearity
        return abs(self.shift_by_recount(nonlinearity)) if nonlinearity and self.has_signal else 0.0

    def _shares(self, free: list[str], names: list[str]) -> dict[str, float]:
        variances = [self._covariance(free + names[:count])[0, 0] for count in range(len(names) + 1)]
        shares = np.sqrt(np.diff(np.maximum.accumulate(variances))) * self._scale
        return dict(zip(names, shares.tolist(), strict=True))

    @cached_property
    def covariance(self) -> dict[str, dict[str, float]]:
        """Of every parameter that was fitted, in SI, with the answer's total error on its diagonal."""
        names, covariance = self.problem.free, self._covariance(self.problem.free)
        sigmas = np.sqrt(np.diag(covariance))
        errors = [np.sqrt(self.total_error**2 - self.box_error**2), *map(self._error, names[1:], sigmas[1:])]
        scaled = covariance * np.outer(errors / sigmas, errors / sigmas)
        scaled[0, 0] += self.box_error**2
        return {name: dict(zip(names, row.tolist(), strict=True)) for name, row in zip(names, scaled, strict=True)}

    @property
    def noise(self) -> dict[str, float]:
        """The detection noise and the jitter. Where the fractions have equal weights, the first is their scatter."""
        noise, equal = self._noise, self.unstated and self._noise.scale is None
        return {
            "detection_noise": float(np.sqrt(self.variance)) if equal else noise.detection_noise,
            "jitter": noise.jitter,
        }

    @property
    def value(self) -> float:
        """Of the answer."""
        return getattr(self.best.at, self.problem.measurand)

    @property
    def _scale(self) -> float:
        return self.problem.axes[self.problem.measurand].scale

    @property
    def total_error(self) -> float:
        return float(np.linalg.norm([self.errors[self.problem.measurand], *self.systematics.values()]))

    @cached_property
    def upper_limit(self) -> float | None:
        return None if self.has_signal else self._strength_at(2)

    def threshold(self, sigmas: float) -> float:
        """Return the rise in cost at so many `sigmas`, allowing for noise estimated from few points."""
        is_estimated = self.unstated or self.has_fitted_noise
        widened = stats.t.isf(stats.norm.sf(sigmas), self.problem.scatter_dof) if is_estimated else sigmas
        return self.variance * widened**2

    def shift(self, change: Floats) -> float:
        """Return how far the answer would move, to first order, if `change` were added to the measured values."""
        signals = self.problem.signals
        moved = replace(signals, values=signals.values + change * signals.seen).residuals(self.model)
        return float(-self.best.response(moved - signals.residuals(self.model))[0] * self._scale)

    def shift_by_recount(self, nonlinearity: float) -> float:
        """Return the `shift` if each fraction p were multiplied by 1 + `nonlinearity` * p, within the same totals."""
        signals = self.problem.signals
        fractions = np.nan_to_num(signals.fractions(self.model))
        recounted = fractions * (1 + nonlinearity * fractions)
        recounted *= fractions.sum(axis=1, keepdims=True) / recounted.sum(axis=1, keepdims=True)
        return self.shift((recounted - fractions) * signals.totals(signals.values))

    def shift_by(self, problem: Problem, truth: Parameters) -> float:
        """Return the `shift` if the data came from `truth`, by the model of `problem`, and not from the best fit."""
        signals = self.problem.signals
        change = signals.fractions(problem.model(truth)) - signals.fractions(problem.model(self.best.at))
        return self.shift(np.nan_to_num(change) * signals.totals(signals.values))

    def _covariance(self, names: Sequence[str]) -> Floats:
        """Return that of the optimiser's variables for `names`, with every other parameter held."""
        axes, columns = [self.problem.axes[name] for name in names], [self.problem.free.index(name) for name in names]
        data = self.best.jacobian[:, columns] / np.sqrt(self.threshold(1))
        stated = self.best.pull_jacobian[:, columns] / self.problem.noise
        # The bounds act as a weak prior, so that what the data leave open gets a large but finite error.
        bounds = np.diag([1 / axis.span for axis in axes])
        root = np.linalg.pinv(np.vstack([data, stated, bounds]))
        covariance = root @ root.T
        slopes, widening = data.reshape(*self.residuals.shape, -1), np.ones(len(names))
        if common := self.problem.signals.common:
            # Noise that every shot shares does not average away, as far as the shots all pull one way.
            together, apart = (((each @ covariance) ** 2).sum(axis=0) for each in (slopes.sum(axis=0), data))
            widening = np.sqrt(1 + common * np.maximum(together - apart, 0) / np.diag(covariance))
        if (self.unstated and self.problem.signals.noise.scale is None) or self.misfit:
            factor = self._jackknife_factor(slopes, stated, covariance)
            covariance = covariance * np.outer(factor, factor)
        return covariance * np.outer(widening, widening)

    def _jackknife_factor(self, slopes: Floats, stated: Floats, covariance: Floats) -> Floats:
        """Allow for noise that differs from shot to shot. A jackknife is itself noisy, so it only widens the errors."""
        leverage = np.einsum("sci,ij,scj->s", slopes, covariance, slopes)
        pulls = np.einsum("sci,sc->si", slopes, self.residuals) @ covariance / np.sqrt(self.variance)
        jackknife = ((pulls / (1 - np.minimum(leverage, MOST_LEVERAGE))[:, None]) ** 2).sum(axis=0)
        from_elsewhere = ((stated @ covariance) ** 2).sum(axis=0)
        return np.sqrt(np.maximum((jackknife + from_elsewhere) / np.diag(covariance), 1))

    def _error(self, name: str, sigma: float) -> float:
        axis, value = self.problem.axes[name], getattr(self.best.at, name)
        if not axis.even:
            return float(sigma * axis.scale)
        below, above = (min(axis.outward(axis.inward(value) + step), axis.high) for step in (-sigma, sigma))
        return (above - below) / 2 if below > 0 else max(above - value, value)

    def _rise(self, strength: float, free: tuple[str, ...]) -> float:
        if (strength, free) not in self._rises:  # the error and the upper limit climb by the same steps
            problem, at = self.problem, self.best.at.updated({self.problem.strength: strength})
            mimics = tuple(name for name in free if name in problem.free)
            trials = self._tune_out_starts(at, mimics) if problem.shots.is_tuned else [(at, mimics)]
            least = min(self._cost(replace(problem, free=names).refine(start), mimics) for start, names in trials)
            self._rises[strength, free] = least - self._cost(self.best, mimics)
        return self._rises[strength, free]

    def _cost(self, minimum: Minimum, refitted: tuple[str, ...]) -> float:
        """That of the data, and of the priors on what is `refitted`."""
        pulls = self.problem.noise * replace(self.problem, free=refitted).pulls(minimum.at)
        return float(minimum.residuals @ minimum.residuals + pulls @ pulls)

    def _tune_out_starts(self, at: Parameters, mimics: tuple[str, ...]) -> Iterator[tuple[Parameters, tuple[str, ...]]]:
        """Yield starts from which the slope of `at` might fit as well as the best one, and what to free from each."""
        wavelengths = self.problem.shots.wavelength

        def levelled(candidate: Parameters) -> Parameters:
            before, after = (np.mean(each.depth_at(wavelengths) ** 2) for each in (self.best.at, candidate))
            return candidate._replace(floor=np.sqrt(max(candidate.floor**2 + before - after, 0)))

        # A depth that never changes has no zero, whether or not a floor was asked for.
        yield levelled(at), (*mimics, "floor")
        if at.slope:  # with no signal the fitted zero is arbitrary, and a slope hides best about one inside the scan
            yield levelled(at._replace(wavelength=float(np.mean(wavelengths)))), ("wavelength", *mimics, "floor")

    def _has_signal(self) -> bool:
        # A background, thermal atoms, or a cloud hot enough to fill several zones, can mimic diffracted atoms.
        mimics = ("background", "thermal_fraction", *(["width"] if self.best.at.width > HOT_WIDTH else []))
        # Data that no depth explains have a poor fit, not a weak signal.
        if self.problem.signals.rms(self.model) > UNEXPLAINED_RMS or (
            self.misfit and (self.has_fitted_noise or self.problem.is_auto)
        ):
            return True
        return self._rise(0, mimics) > self.threshold(DETECTION)

    def _strength_at(self, sigmas: float) -> float:
        """Return the first depth, or slope, above the best at which the cost has risen by so many `sigmas`."""
        axis, low = self.problem.axes[self.problem.strength], getattr(self.best.at, self.problem.strength)

        def excess(strength: float) -> float:
            return self._rise(strength, ("background", "thermal_fraction")) - self.threshold(sigmas)

        step = axis.scale / 64
        while low < axis.high:
            high = min(low + step, axis.high)
            if excess(high) > 0:
                if excess(low) >= 0:  # only if the best fit has not settled
                    return high
                return float(brentq(excess, low, high, rtol=1e-4, xtol=1e-9 * axis.scale))
            low, step = high, step * 1.5
        return axis.high

    def rivals(self, others: list[Minimum]) -> list[float]:
        """Return the answers of separate minima that the data do not rule out."""
        values = [self.value]
        for other in sorted(others, key=lambda minimum: minimum.cost):
            rival = getattr(other.at, self.problem.measurand)
            apart = all(abs(rival - value) > 2 * self.total_error for value in values)
            if apart and other.cost - self.best.cost < self.threshold(RIVAL_SIGMAS):
                values.append(rival)
        return sorted(values[1:])

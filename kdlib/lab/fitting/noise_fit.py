"""Estimate the detection noise and the jitter of the depth from a fit's residuals, by restricted maximum likelihood.

A shot's covariance is `Signals.variance` on its diagonal, plus what the jitter does to all of its orders together.
The fitted parameters and each shot's number of atoms are integrated out, so that what they absorb is not missed.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import stats
from scipy.optimize import minimize

from ...checks import Floats, Ints
from ..experiment.parameter_table import NOISES
from ..experiment.parameters import SERIES_ERROR
from .least_squares import FALSE_ALARM, Minimum, Problem
from .noise import Noise, Signals, jitter_modes
from .work import OutOfWork

CALLED_FOR = stats.chi2.isf(2 * FALSE_ALARM, 1)  # the fall in -2 ln L; a variance cannot be negative, hence the 2
NOTICEABLE = 1  # the same, for "auto", which expects some of each
SUSPICIOUS = 2  # sigmas of the quick tests, below which nothing is estimated
FEWEST_SHOTS, MOST_SHOTS = 6, 400  # to show the noise, and to be used for it
LARGEST_JITTER, USUAL_JITTER = 0.12, 0.02
SCRAMBLING = 0.5  # jitter times depth times exposure, at which the longest shot has no fringes left
NEAR_THE_LIMIT = 0.8
STANDS_OUT = 5  # times the misfit of the next worst shot
ROUNDS, SETTLED = 4, 0.15  # of estimating and refitting, until no weight changes by more than this


def with_fitted_noise(problem: Problem, minimum: Minimum) -> tuple[Problem, Minimum]:
    """Estimate what noise was not stated, and refit. A scan that calls for none comes back as it is.

    Parameters
    ----------
    problem, minimum
        A weighted problem, and its minimum.
    """
    is_open = problem.unknown_noise or not problem.signals.has_errors
    is_shown = min(problem.shots.pulses.size, problem.dof) >= FEWEST_SHOTS and not minimum.out_of_work
    if not (is_open and is_shown and (problem.is_auto or _is_suspicious(problem, minimum))):
        return problem, minimum
    had_outlier = False
    for _ in range(ROUNDS):
        try:
            likelihood, before = _Likelihood(problem, minimum), problem.signals
            if (
                had_outlier and likelihood.has_outlier
            ):  # which has dragged the fit, and would raise the noise each round
                break
            noise, had_outlier = likelihood.best(), likelihood.has_outlier
            if noise == before.noise:
                break
            renewed = problem.with_noise(noise).weighted_at(minimum.at)
            problem, minimum = renewed, renewed.refine(minimum.at)
        except OutOfWork:
            break
        ratios = problem.signals.sigma[before.seen] / before.sigma[before.seen]
        if np.allclose(ratios, 1, atol=SETTLED) and np.isclose(noise.jitter, before.noise.jitter, rtol=SETTLED):
            break
    return problem, minimum


def largest_jitter(problem: Problem, minimum: Minimum) -> float:
    """Return the most that is estimated. The parameters are those of `with_fitted_noise`."""
    return min(LARGEST_JITTER, SCRAMBLING / max(problem.area(minimum.at), 1e-300))


def _is_suspicious(problem: Problem, minimum: Minimum) -> bool:
    """Quick tests that need no propagation: is chi-squared high, or are the residuals those of another depth?"""
    signals, dof = problem.signals, problem.dof
    if signals.noise != problem.stated_noise or (signals.noise.jitter and not signals.has_errors):
        return True
    if signals.weighting != "scatter" and minimum.cost > dof + SUSPICIOUS * np.sqrt(2 * dof):
        return True
    slopes = minimum.jacobian[:, problem.free.index(problem.strength)].reshape(signals.values.shape)
    along, sizes = np.sum(slopes * minimum.residuals.reshape(slopes.shape), axis=1), np.sum(slopes**2, axis=1)
    variance = max(minimum.cost / dof, (minimum.at.model_error * (signals.weighting == "scatter")) ** 2, 1e-300)
    return bool(np.sum(along**2 / variance - sizes) > SUSPICIOUS * np.sqrt(2 * np.sum(sizes**2)))


def _typical_shots(signals: Signals, model: Floats, derivatives: Floats, jitter: float) -> Ints:
    """Leave out a shot that a `jitter` cannot explain: if it failed, it must stand out, and not pass for noise."""
    noise = replace(signals.noise, jitter=max(jitter, signals.noise.jitter))
    if signals.weighting == "scatter" and noise.scale is None:
        noise = replace(noise, detection_noise=signals.rms(model), scale=0.0)
    by_shot = np.sum(replace(signals, noise=noise).weighted(model, derivatives).residuals(model) ** 2, axis=1)
    used = np.unique(np.linspace(0, by_shot.size - 1, MOST_SHOTS).round().astype(int))
    return used[by_shot[used] <= STANDS_OUT * np.sort(by_shot)[-2]]


class _Likelihood:
    """-2 ln L of the residuals about a minimum, where the model is taken as linear in its parameters."""

    def __init__(self, problem: Problem, minimum: Minimum) -> None:
        self.problem, signals, at = problem, problem.signals, minimum.at
        model, derivatives = problem.model(at), problem.depth_derivatives(at)
        self.most_jitter = largest_jitter(problem, minimum)
        used = _typical_shots(signals, model, derivatives, min(USUAL_JITTER, self.most_jitter))
        self.signals, in_data_units = signals.take(used), signals.totals(signals.values) / signals.totals(model)
        self.has_outlier = used.size < min(len(model), MOST_SHOTS)
        self.model, self.expected = model[used], (model * in_data_units)[used]
        self.derivatives = (derivatives * in_data_units)[:, used]
        slopes = minimum.jacobian.T.reshape(-1, *model.shape)
        residuals = minimum.residuals.reshape(1, *model.shape)
        self.vectors = signals.unweighted(np.concatenate([residuals, slopes]))[:, used]
        priors = np.c_[minimum.pulls, minimum.pull_jacobian] / problem.noise
        self.prior = priors.T @ priors + np.diag([0, *(problem.axes[name].span ** -2 for name in problem.free)])
        self.rms = float(np.sqrt(np.mean(self.vectors[0][self.signals.seen] ** 2)))
        self.least = max(SERIES_ERROR, at.model_error) * float(np.median(in_data_units))
        # An order that is empty, and reads exactly 0, would favour ever less noise.
        self.informative = self.signals.seen & ((self.signals.values != 0) | (self.signals.weighting == "counting"))

    def __call__(self, noise: Noise) -> float:
        seen, before = self.informative, self.signals.noise.jitter
        variance = self.signals.variance(noise, self.model)
        weights = np.where(seen, 1 / np.sqrt(variance), 0)
        together = jitter_modes(self.derivatives, noise.jitter)
        if self.signals.normalised:
            together = np.concatenate([together, self.expected[None]])
        together, vectors = (together * weights).swapaxes(0, 1), self.vectors * weights
        vectors[0] -= (noise.jitter**2 - before**2) / 2 * self.derivatives[1] * weights  # the mean moves too
        # Woodbury's identity, since those directions are few.
        root = np.linalg.cholesky(np.eye(together.shape[1]) + together @ together.mT)
        overlaps = np.linalg.solve(root, together @ vectors.transpose(1, 2, 0)).reshape(-1, len(vectors))
        flat = vectors.reshape(len(vectors), -1)
        squares = flat @ flat.T - overlaps.T @ overlaps + self.prior
        determinants = np.log(variance[seen]).sum() + 2 * np.log(np.einsum("sii->si", root)).sum()
        fitted = squares[0, 1:] @ np.linalg.lstsq(squares[1:, 1:], squares[0, 1:])[0]
        return float(determinants + np.linalg.slogdet(squares[1:, 1:])[1] + squares[0, 0] - fitted)

    def best(self) -> Noise:
        """Return the simplest noise that the data do not rule out."""
        problem, stated = self.problem, self.problem.stated_noise
        unstated = self.signals.weighting == "scatter"
        if unstated and self.rms < self.least:
            return stated
        alike = 1 + (len(self.model) - 1) * self.signals.common**2
        needed = alike * (NOTICEABLE if problem.is_auto else CALLED_FOR)
        names = [name for name in NOISES if name in problem.unknown_noise]
        noise, cost = self._fitted([*names, "scale"])
        # Each is tested against all that are left, so that errors which are merely too small do not pass for a jitter.
        for name in ("scale", "jitter", "detection_noise"):
            kept = [
                each for each in (*names, "scale") if each != name and getattr(noise, each) != getattr(stated, each)
            ]
            if getattr(noise, name) == getattr(stated, name) or (unstated and name != "jitter"):
                continue
            simpler, its_cost = self._fitted(kept, noise)
            if its_cost - cost < (alike * CALLED_FOR if name == "scale" else needed):
                noise, cost = simpler, its_cost
        if not (noise.jitter or problem.is_auto) and (unstated or not noise.detection_noise):
            return stated  # errors that are all too large or too small still give the right weights
        return noise

    def _fitted(self, names: Collection[str], start: Noise | None = None) -> tuple[Noise, float]:
        stated, unstated = self.problem.stated_noise, not self.signals.has_errors
        counting = self.rms / np.sqrt(np.mean(self.signals.variance(Noise(scale=1.0), self.model)[self.signals.seen]))
        ranges = {
            "detection_noise": (max(self.rms / 3e3, self.least * unstated), self.rms / 3, 3 * self.rms + self.least),
            "jitter": (self.most_jitter / 3e3, min(USUAL_JITTER, self.most_jitter / 2), self.most_jitter),
            "scale": (counting / 3e3, counting / 3, 3 * counting) if unstated else (1e-2, 1, 1e2 + 3 * counting),
        }
        if not names:
            return stated, self(stated)
        low, first, high = np.log([ranges[name] for name in names]).T
        if start:  # a variance that is near zero there may be needed here, and has no slope
            first = np.maximum(np.log([getattr(start, name) for name in names]), first - 1)

        def noise_at(logarithms: Floats) -> Noise:
            return replace(stated, **dict(zip(names, np.exp(logarithms).tolist(), strict=True)))

        simplex = np.clip(first, low, high) - 0.7 * np.vstack([np.zeros(len(names)), np.eye(len(names))])
        options = {"initial_simplex": np.maximum(simplex, low), "xatol": np.inf, "fatol": 0.02}
        found = minimize(
            lambda x: self(noise_at(x)),
            simplex[0].clip(low),
            method="Nelder-Mead",
            bounds=list(zip(low, high, strict=True)),
            options=options,
        )
        return noise_at(found.x), float(found.fun)

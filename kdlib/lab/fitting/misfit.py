"""Whether the residuals are noise. Where the noise is fitted, chi-squared cannot tell, so their shape must."""

import numpy as np

from ...checks import Floats
from ...messages import Message
from ..experiment.power import nominal_powers
from .least_squares import HARMLESS_EXCESS, Minimum, Problem
from .noise_fit import NEAR_THE_LIMIT, largest_jitter

EXACT_RMS = 1e-5  # less is the model's own error, which has a pattern too
LARGEST_LIKELY_RMS, LARGEST_LIKELY_EXCESS = (
    0.08,
    0.04,
)  # of the fractions: a usable camera's noise, and its unstated part
PATTERN_SIGMAS, FITTED_PATTERN_SIGMAS = 4, 3.3  # of a correlation between residuals
HARMLESS_CORRELATION = 1 - 1 / HARMLESS_EXCESS  # which is the share of their variance that is not noise


def misfit(problem: Problem, best: Minimum, model: Floats, chi_squared: float) -> str:
    """Return what shows that the model is wrong, or "" if nothing does.

    Parameters
    ----------
    problem, best
        The weighted problem, and its minimum.
    model : ndarray
        The fractions there.
    chi_squared : float
        Against the noise, as stated or as estimated.
    """
    if problem.exceeds_noise(chi_squared):
        return Message("high_chi_squared", reduced=chi_squared / problem.dof)
    return unlike_noise(problem, best, model)


def unlike_noise(problem: Problem, best: Minimum, model: Floats) -> str:
    """Return the same as `misfit`, from the residuals' shape alone. That is not asked of a noise that was stated."""
    signals, rms = problem.signals, problem.signals.rms(model)
    residuals, noise, stated = best.residuals.reshape(model.shape), signals.noise, problem.stated_noise
    if rms < max(EXACT_RMS, 2 * best.at.model_error) or (noise == stated and signals.weighting != "scatter"):
        return ""
    if _has_pattern(problem, best, residuals):
        return Message("patterned_residuals", rms=rms)
    if noise.jitter != stated.jitter and noise.jitter > NEAR_THE_LIMIT * largest_jitter(problem, best):
        return Message("large_jitter", jitter=noise.jitter)
    unexplained = signals.unweighted(residuals, correlated=False) / signals.totals(signals.values)
    is_large = np.sqrt(np.mean(unexplained[signals.seen] ** 2)) > LARGEST_LIKELY_RMS
    if signals.weighting != "scatter":
        added = signals.variance(noise, model) - signals.variance(stated, model)
        is_large = np.mean((added / signals.totals(signals.values) ** 2)[signals.seen]) > LARGEST_LIKELY_EXCESS**2
    return Message("large_residuals", rms=rms) if is_large else ""


def _has_pattern(problem: Problem, best: Minimum, residuals: Floats) -> bool:
    """A wrong model is wrong alike in neighbouring shots, and in orders +k and -k. Noise is not."""
    shots, signals = problem.shots, problem.signals
    tuning = [shots.wavelength] if shots.is_tuned else []
    ordered = residuals[np.lexsort([*tuning, shots.exposure])]
    if signals.noise == problem.stated_noise:
        return bool(np.sum(ordered[1:] * ordered[:-1]) / np.sum(ordered**2) > PATTERN_SIGMAS / np.sqrt(problem.dof))
    powers = nominal_powers(shots.power)
    is_stepped = np.unique(powers).size < powers.size / 3
    order = np.lexsort([shots.t_off, *tuning, shots.exposure, *([powers] if is_stepped else [])])
    series = [residuals[order]]
    if signals.noise.jitter:  # which is one number a shot, so the other orders would hide its pattern
        slopes = best.jacobian[:, problem.free.index(problem.strength)].reshape(residuals.shape)
        series.append((np.sum(slopes * residuals, axis=1) / np.maximum(np.linalg.norm(slopes, axis=1), 1e-300))[order])
    pairs = [(each[1:], each[:-1]) for each in series]
    columns = list(shots.columns)
    mirrored = [(columns.index((-k[0],)), i) for i, k in enumerate(columns) if k[0] > 0 and (-k[0],) in columns]
    if mirrored:
        below, above = np.transpose(mirrored)
        pairs.append((residuals[:, below], residuals[:, above]))
    return any(_are_alike(*pair, HARMLESS_CORRELATION + signals.common) for pair in pairs)


def _are_alike(first: Floats, second: Floats, harmless: float) -> bool:
    product, squares = np.sum(first * second), np.sum(first**2 + second**2) / 2
    if product <= harmless * squares:
        return False
    # Fisher's transformation, for as many pairs as carry the variance
    sizes = first**2 + second**2
    pairs = min(first.size, 2 * sizes.sum() ** 2 / np.sum(sizes**2))
    return bool(np.arctanh(min(product / squares, 1 - 1e-12)) * np.sqrt(max(pairs - 3, 0)) > FITTED_PATTERN_SIGMAS)

"""Whether the residuals are noise. Enough noise would explain anything, so their size and their shape must tell."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from ...checks import Floats
from ...messages import Message
from ..experiment.power import nominal_powers
from .descent import Point
from .noise import largest_jitter

FALSE_ALARM = 2e-4  # the chance that noise alone is called a misfit
HARMLESS_EXCESS = 1.3  # chi-squared per degree of freedom; stated errors are seldom right to better than 15%
HARMLESS_CORRELATION = 1 - 1 / HARMLESS_EXCESS  # which is the share of the residuals' variance that is not noise
PATTERN_SIGMAS = 3.5  # of a correlation between residuals
LARGEST_SCATTER, LARGEST_EXCESS = 0.08, 0.04  # of the fractions: a usable camera's noise, and its unstated part
NEAR_THE_LIMIT = 0.8
MIMIC_V_EFF, MIMIC_PULSES = 1 / 4, 4  # from which a train in a deep lattice can pass for one in a weak lattice
STEADY = 0.9  # the correlation of a signal with the number of pulses
NEGLIGIBLE = 3e-4  # of the atoms. Data with no noise show the model's own error, which has a pattern too.


def misfit(point: Point, common: float = 0) -> str:
    """Return what shows that the model is wrong, or "" if nothing does.

    Parameters
    ----------
    point : Point
        A minimum.
    common : float
        The share of the noise's variance that is the same in every shot.
    """
    problem, weights, dof = point.problem, point.weights, point.dof
    # What is left of each value, once its shot's depth and number of atoms have been allowed for.
    whitened = weights.residuals(weights.model)
    pulls = (np.einsum("sji,sj->si", weights.matrices, whitened) * np.sqrt(weights.variance))[point.sound]
    seen, variance = problem.signals.seen[point.sound], weights.variance[point.sound]
    left = np.mean((pulls**2 * variance)[seen])
    if dof >= 1 and weights.misfits[point.sound].sum() > max(chdtri(dof, FALSE_ALARM), HARMLESS_EXCESS * dof):
        return Message("high_chi_squared", reduced=point.cost / dof)
    if _imitates_a_weak_lattice(point):
        return Message("on_a_revival")
    if (scatter := rms(point)) < NEGLIGIBLE:
        return ""
    stated = np.mean(problem.signals.stated_variance(weights.model)[point.sound][seen])
    largest = LARGEST_SCATTER if problem.signals.weighting == "scatter" else LARGEST_EXCESS
    if left - stated > (largest if problem.signals.has_scale else LARGEST_SCATTER * point.at.scale) ** 2:
        return Message("large_residuals", rms=scatter)
    is_estimated = problem.noise_limits.low.jitter < problem.noise_limits.high.jitter
    if is_estimated and point.at.jitter > NEAR_THE_LIMIT * largest_jitter(problem.area(point.at)):
        return Message("large_jitter", jitter=point.at.jitter)
    # What is common is only a few draws, and may be large.
    harmless = 1 - (1 - HARMLESS_CORRELATION) * (1 - common) ** 2
    if scatter**2 > stated and any(_are_alike(*pair, harmless) for pair in _pairs(point, pulls)):
        return Message("patterned_residuals", rms=scatter)
    return ""


def rms(point: Point) -> float:
    """Return that of the measured fractions less the fitted ones, in the shots of a `point` that did not fail."""
    signals = point.problem.signals
    left = (signals.values - point.weights.model)[signals.seen & point.sound[:, None]]
    return float(np.sqrt(np.mean(left**2))) / (1 if signals.has_scale else point.at.scale)


def _imitates_a_weak_lattice(point: Point) -> bool:
    """At a few finely tuned depths a deep lattice empties order 0 slowly, and so fits a weak one with any mistake."""
    shots = point.problem.shots
    light, central = shots.light(point.at), [i for i, column in enumerate(shots.columns) if 0 in column]
    is_deep = np.minimum(light.v_eff, light.v_eff * light.t_on).min() > MIMIC_V_EFF
    if not (is_deep and central and np.unique(shots.pulses).size >= MIMIC_PULSES):
        return False
    undiffracted = point.weights.model[:, central[0]]
    is_slow = undiffracted.min() > 1 / 2 and np.ptp(undiffracted) > 0
    return bool(is_slow and np.corrcoef(shots.pulses, undiffracted)[0, 1] < -STEADY)


def _pairs(point: Point, pulls: Floats) -> Iterator[tuple[Floats, Floats]]:
    """A wrong model is wrong alike in neighbouring shots, and in orders +k and -k. Noise is not."""
    shots, weights = point.problem.shots.take(point.sound), point.weights
    powers = nominal_powers(shots.power)
    is_stepped = np.unique(powers).size < powers.size / 3
    tuning = [shots.wavelength] if shots.is_tuned else []
    order = np.lexsort([shots.t_off, *tuning, shots.exposure, *([powers] if is_stepped else [])])
    yield pulls[order][1:], pulls[order][:-1]
    if point.at.jitter:  # which is one number a shot, so the other orders would hide its pattern
        slopes = point.jacobian[point.problem.names.index(point.problem.strength)]
        along = np.sum(slopes * weights.residuals(weights.model), axis=1) / (np.linalg.norm(slopes, axis=1) + 1e-300)
        yield along[point.sound][order][1:], along[point.sound][order][:-1]
    columns = list(shots.columns)
    if mirrored := [(columns.index((-k[0],)), i) for i, k in enumerate(columns) if k[0] > 0 and (-k[0],) in columns]:
        below, above = np.transpose(mirrored)
        # Allowing for a shot's depth and atoms ties its orders together, so take out what one says of the other.
        precision = (weights.matrices.mT @ weights.matrices)[point.sound]
        tied = precision[:, below, above] / np.maximum(precision[:, below, below], 1e-300)
        sigma = np.sqrt(weights.variance[point.sound])
        yield pulls[:, below], pulls[:, above] - tied * sigma[:, above] / sigma[:, below] * pulls[:, below]


def _are_alike(first: Floats, second: Floats, harmless: float) -> bool:
    product, squares = np.sum(first * second), np.sum(first**2 + second**2) / 2
    if product <= harmless * squares:
        return False
    # Fisher's transformation, for as many pairs as carry the variance
    sizes = first**2 + second**2
    pairs = min(first.size, 2 * sizes.sum() ** 2 / np.sum(sizes**2))
    return bool(np.arctanh(min(product / squares, 1 - 1e-12)) * np.sqrt(max(pairs - 3, 0)) > PATTERN_SIGMAS)

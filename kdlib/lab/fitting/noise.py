"""The likelihood: one covariance for each shot, the noise that best explains the residuals, and the shots that failed.

Each kind of noise adds a term to the covariance, in proportion to its variance. Counts, stated errors and bare
fractions differ only in the term that the scan itself supplies.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from ...checks import Floats
from .signals import FEWEST_ATOMS, Signals

FEW_SHOTS, FEW_VALUES = 8, 12  # which cannot show the jitter, or a camera's noise
USUAL_JITTER, USUAL_SCATTER, USUAL_ATOM_NUMBER = 0.02, 0.01, 0.1  # and are then taken to have these
LARGEST_JITTER = 0.12
SCRAMBLING = 0.5  # jitter times depth times exposure, at which the longest shot has no oscillations left
LEAST_COUNT = 0.5  # atoms rms: an order that the model leaves empty must not get infinite weight
FAILURE_PRICE, MOST_FAILED = -2 * math.log(1e-3), 0.15  # -2 ln of the chance that a shot fails, and a share of them
OVERSTATED = 1 / 4  # of the stated variance; an order that scatters by less is taken at its word
MOST_SHOTS = 400  # that the noise is estimated from


class Noise(NamedTuple):
    """The variance of each kind of noise."""

    stated: float = 1.0  # a factor on that of the scan's errors, or of its counting noise
    counting: float = 0.0  # 1 / atoms, in a scan that is not of counts
    detection_noise: float = 0.0  # in the scan's unit
    jitter: float = 0.0
    atom_number: float = 0.0  # as a fraction, where shots are not normalised


LIKELY = Noise(0.5, 1e-3, np.inf, 0.05**2, USUAL_ATOM_NUMBER**2)  # how far each may lie from its default


class Weights:
    """The covariance of each shot, about the `moments` of a model: its fractions, and their slopes in the depth."""

    def __init__(self, signals: Signals, moments: Floats, noise: Noise, least: float) -> None:
        """No value is taken to be known better than `least`."""
        self.signals, self.model, self.noise, self._derivatives = signals, moments[:, 0], noise, moments[:, 1:]
        filled = np.maximum(self.model, 0)
        self._alone = {
            "stated": signals.stated_variance(self.model),
            "counting": filled if signals.normalised else filled * np.maximum(1 - filled, 0),
            "detection_noise": np.ones_like(filled) / signals.totals**2,
        }
        self.floor = np.full_like(filled, least**2) + (LEAST_COUNT * signals.grain / signals.totals) ** 2
        self.variance = self.floor + sum(getattr(noise, name) * term for name, term in self._alone.items())
        sigma = np.sqrt(self.variance)
        # A jitter moves a shot's orders together, by the terms of the model's Hermite series in the depth.
        sizes = [math.sqrt(noise.jitter**n / math.factorial(n)) for n in range(1, moments.shape[1])]
        together = moments * np.c_[[math.sqrt(noise.atom_number), *sizes]] / sigma[:, None]
        root = np.linalg.cholesky(np.eye(sigma.shape[1]) + together.mT @ together)
        self.matrices: Floats = np.linalg.inv(root) * (signals.seen / sigma)[:, None]
        self.log_det = np.log(np.einsum("sii->si", root) ** 2 * np.where(signals.seen, self.variance, 1)).sum(axis=1)
        if signals.normalised:  # so a change of all its orders in proportion costs a shot nothing
            total = self.matrices @ self.model[..., None]
            size = np.maximum(total.mT @ total, 1e-300)
            self.matrices = self.matrices - total @ (total.mT @ self.matrices) / size
            self.log_det += np.log(size.ravel()) * signals.usable
        self.log_det += math.log(2 * np.pi) * signals.independent

    def whitened(self, vectors: Floats) -> Floats:
        """Return changes of the fractions, which end in the axes (shots, columns), in units of the noise."""
        return np.einsum("sij,...sj->...si", self.matrices, vectors)

    def residuals(self, model: Floats) -> Floats:
        return self.whitened(self.signals.values - model)

    @cached_property
    def misfits(self) -> Floats:
        """Each shot's chi-squared."""
        return np.sum(self.residuals(self.model) ** 2, axis=1)

    def term(self, name: str, shots: Any) -> Floats:
        """Return the slope of the covariance of some `shots` against one variance, in units of that covariance."""
        matrices = self.matrices[shots]
        if name in self._alone:
            return (matrices * self._alone[name][shots, None]) @ matrices.mT
        if name == "atom_number":
            moves = self.model[shots, None]
        else:
            sizes = [math.sqrt(self.noise.jitter**n / math.factorial(n)) for n in range(self._derivatives.shape[1])]
            moves = self._derivatives[shots] * np.c_[sizes]
        moves = moves @ matrices.mT
        return moves.mT @ moves

    @property
    def scores(self) -> Floats:
        """Each shot's -2 ln L."""
        return self.misfits + self.log_det

    def sound_shots(self, failures: Floats) -> Any:
        """Return which shots are likelier to be measurements than `failures`, which is each one's score as one.

        A failed shot raises the estimate of the noise, so each choice of them is judged with the noise rescaled.
        """
        shots, worst_first = len(self.model), np.argsort(failures - self.scores)
        if shots < FEW_SHOTS:
            return np.ones(shots, bool)
        misfit, log_det, dof = (
            np.cumsum(each[worst_first][::-1])[::-1][: 1 + int(MOST_FAILED * shots)]
            for each in (self.misfits, self.log_det, self.signals.independent)
        )
        stated = (self.floor + min(self.noise.stated, 1) * self._alone["stated"]) / self.variance
        factor = np.maximum(misfit / dof, stated[self.signals.seen].mean())
        scores = (
            misfit / factor + dof * np.log(factor) + log_det + np.r_[0, np.cumsum(failures[worst_first])][: dof.size]
        )
        return ~np.isin(np.arange(shots), worst_first[: scores.argmin()])


def failure_scores(weights: Weights, dark: Floats, least: float) -> Floats:
    """Return each shot's score if it failed: either the light did not come on, or its fractions may be any at all."""
    return FAILURE_PRICE + np.minimum(Weights(weights.signals, dark[:, None], weights.noise, least).scores, 0)


class NoiseLimits(NamedTuple):
    """The least and the most of each kind of noise. Where they are equal, it is not estimated."""

    low: Noise
    high: Noise

    @classmethod
    def of(cls, signals: Signals, known: Mapping[str, float], is_usual: bool) -> "NoiseLimits":
        """Noise that a scan is too small to show is taken to be the usual. `known` are the stated rms values."""
        few_shots, is_bare = len(signals.values) < FEW_SHOTS, signals.weighting == "scatter"
        limits = {
            "stated": (1, 1) if is_bare or "detection_noise" in known else (few_shots and signals.has_scale, np.inf),
            "counting": (0, 0 if signals.weighting == "counting" or few_shots else 1 / FEWEST_ATOMS),
            "detection_noise": (is_bare * (signals.independent.sum() < FEW_VALUES) * USUAL_SCATTER**2, np.inf),
            "jitter": (is_usual * USUAL_JITTER**2,) * 2 if few_shots else (0, LARGEST_JITTER**2),
            "atom_number": (0, 0 if signals.normalised else (3 * USUAL_ATOM_NUMBER) ** 2),
        }
        if few_shots and not signals.normalised:
            limits["atom_number"] = ((not signals.has_scale) * USUAL_ATOM_NUMBER**2,) * 2
        if "detection_noise" in known and not is_bare and signals.has_scale:
            limits |= {"counting": (0, 0), "atom_number": (0, 0)}
        limits |= {name: (rms**2, rms**2) for name, rms in known.items()}
        return cls(*(Noise(**{name: float(pair[end]) for name, pair in limits.items()}) for end in (0, 1)))

    def clipped(self, noise: Noise) -> Noise:
        return Noise(*np.clip(noise, self.low, self.high).tolist())


def largest_jitter(area: float) -> float:
    """Return the most that is estimated, where the longest shot has this `area` of depth times exposure."""
    return min(LARGEST_JITTER, SCRAMBLING / max(area, 1e-300))


def better_noise(weights: Weights, sound: Any, leverage: Floats, limits: NoiseLimits) -> tuple[Noise, float]:
    """Take a step of Fisher scoring on the restricted likelihood. Also return its size, as a chi-squared.

    Parameters
    ----------
    weights : Weights
        About the present model, with the present noise.
    sound : ndarray of bool
        The shots to use.
    leverage : ndarray of shape (shots, columns, columns)
        The part of each shot's whitened covariance that the parameters absorb.
    limits : NoiseLimits
        What is estimated, and between which bounds.
    """
    noise, signals = weights.noise, weights.signals
    shots = np.flatnonzero(sound)[:: 1 + len(sound) // MOST_SHOTS]
    # The scatter may show that the stated noise is of another kind, but not that there is less noise than was stated.
    scatter, stated = (signals.values - weights.model) ** 2, signals.stated_variance(weights.model) * signals.seen
    if signals.has_scale and (scatter[shots].sum(axis=0) < OVERSTATED * stated[shots].sum(axis=0)).any():
        limits = limits._replace(low=limits.low._replace(stated=1))
        noise = limits.clipped(noise)
    free = np.less(limits.low, limits.high)
    if not free.any():
        return noise, 0.0
    names, now = np.array(Noise._fields)[free].tolist(), np.array(noise)[free]
    terms, residuals = np.array([weights.term(name, shots) for name in names]), weights.residuals(weights.model)[shots]
    excess = residuals[:, :, None] * residuals[:, None] + leverage[shots] - np.eye(residuals.shape[1])
    flat = terms.reshape(len(names), -1)
    information, score = flat @ flat.T / 2, flat @ excess.ravel() / 2
    # A term that the scan cannot show stays where it is expected. Data that do show it overrule that.
    reach = np.array(LIKELY if signals.has_scale else LIKELY._replace(stated=np.inf))[free]
    offsets = now - np.array(Noise())[free]
    trust = 1 / (reach**2 + offsets**2)
    information, score = information + np.diag(trust), score - trust * offsets
    units = np.sqrt(np.diag(information)) + 1e-100
    root = np.linalg.cholesky(information / np.outer(units, units) + 1e-3 * np.eye(len(names)))
    lowest, highest = np.array(limits.low)[free], np.array(limits.high)[free]
    low = np.where((now - lowest) * units < 1, lowest, np.maximum(lowest, now / 10))  # no term may collapse at once
    bounds = (low - now) * units - 1e-12, (highest - now) * units
    step = lsq_linear(root.T, np.linalg.solve(root, score / units), bounds, method="bvls").x
    # One that ends on its bound must not pass for a trace of noise.
    better = noise._replace(**dict(zip(names, (low + np.round(step - bounds[0], 9) / units).tolist(), strict=True)))
    return limits.clipped(better), float(np.sum((step @ root) ** 2))

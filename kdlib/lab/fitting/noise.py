"""Measured signals and their noise: how far they lie from a model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import factorial

from ...checks import Floats
from ...messages import InputError
from ..experiment.parameters import SERIES_ERROR
from ..scans.scan import Scan

LEAST_VARIANCE = 0.25  # atoms squared: an order that the model leaves empty must not get infinite weight
MODEL_SLACK = 0.02  # how far, as a fraction, the rough model of a search may lie from sound data


@dataclass(frozen=True)
class Noise:
    """The noise of a scan, beyond what its counts or its errors say.

    Attributes
    ----------
    detection_noise, jitter : float
        As in `parameter_table`.
    scale : float or None
        A factor on the stated errors, or on the counting noise. None leaves them as they are.
    """

    detection_noise: float = 0.0
    jitter: float = 0.0
    scale: float | None = None


def jitter_modes(derivatives: Floats, jitter: float) -> Floats:
    """Return the independent ways in which a jitter moves a shot, each at one sigma.

    They are the terms of the model's Hermite series in the shot's own depth. At a turning point of the populations,
    or after a few fringes, the first alone would not do.

    Parameters
    ----------
    derivatives : ndarray of shape (terms, shots, columns)
        The first few of the mean model, against a fractional change of the depth.
    jitter : float
        The rms of that change.
    """
    terms = np.arange(1, len(derivatives) + 1)
    return derivatives * (jitter**terms / np.sqrt(factorial(terms)))[:, None, None]


def _are_roots(errors: Floats, counts: Floats) -> bool:
    """Whether the errors say no more than that atoms were counted, so that the model can supply better ones."""
    errors, counts = errors[~np.isnan(counts)], counts[~np.isnan(counts)]
    if (counts < 0).any() or (counts % 1).any():
        return False
    return bool(np.all((np.sqrt(counts) - 0.5 <= errors) & (errors <= np.sqrt(np.maximum(counts, 1)) + 0.5)))


@dataclass(frozen=True, eq=False)
class Signals:
    """`values` and `sigma` have the shape (shots, columns). A missing value has infinite sigma.

    `weighting` says where sigma comes from: "errors" in the file, "counting" statistics, or nowhere,
    when it is 1 and the "scatter" about the fit sets the scale. `weighted` adds the rest of the `noise`.
    """

    values: Floats
    sigma: Floats
    weighting: str
    normalised: bool  # whether each shot's total is unknown, which takes a degree of freedom
    empty: float = 0  # degrees of freedom that are lost to orders with next to no atoms
    common: float = 0  # the share of each column's variance that is the same in every shot, as fringes can be
    noise: Noise = Noise()
    is_provisional: bool = False  # whether that is only `with_camera_noise`, and has not been shown to be noise
    stated: Floats | None = None  # sigma, before the noise was added to it
    modes: Floats | None = None  # orthogonal directions in which the jitter moves each shot's values over sigma
    box_nonlinearity: float = 0  # as in a `Scan`

    @classmethod
    def from_scan(cls, scan: Scan, of_all_atoms: bool, noise: Noise = Noise()) -> "Signals":
        names = list(scan.signals)
        values = scan.table[names].to_numpy(float, copy=True)
        sigma = scan.table.filter(["err" + name[1:] for name in names]).to_numpy(float)
        if sigma.size and not (scan.counted and _are_roots(sigma, values)):
            weighting = "errors"
            if not (sigma > 0).any():
                raise InputError("errors_all_zero")
            sigma = np.where(sigma > 0, sigma, sigma[sigma > 0].min())  # sqrt(0) atoms is not a certainty
        elif scan.counted:
            weighting, sigma = "counting", np.sqrt(np.fmax(values, 1))
        elif noise.detection_noise:
            weighting, sigma = "errors", np.zeros_like(values)
        else:
            weighting, sigma = "scatter", np.ones_like(values)
        missing = np.isnan(values)
        if not of_all_atoms:  # a shot with one order, or with no atoms, cannot be normalised
            missing |= (((~missing).sum(axis=1) < 2) | (np.nansum(values, axis=1) <= 0))[:, None]
        values, sigma = np.where(missing, 0, values), np.where(missing, np.inf, sigma)
        common = scan.common_share if weighting == "errors" else 0
        with_noise = sigma if weighting == "scatter" else np.hypot(sigma, noise.detection_noise)
        signals = cls(values, with_noise, weighting, not of_all_atoms, common=common, noise=noise, stated=sigma)
        return replace(signals, box_nonlinearity=scan.box_nonlinearity)

    def take(self, index: Any) -> "Signals":
        arrays = {name: getattr(self, name) for name in ("values", "sigma", "stated", "modes")}
        return replace(self, **{name: each[index] for name, each in arrays.items() if each is not None}, empty=0)

    @property
    def seen(self) -> Any:
        return np.isfinite(self.sigma)

    @property
    def has_errors(self) -> bool:
        """Whether the scan says what its counting noise is. Fractions alone do not."""
        return self.weighting != "scatter" and (self.stated is None or bool(self.stated[self.seen].any()))

    @property
    def usable(self) -> Any:
        """Which shots hold any signal."""
        return self.seen.any(axis=1)

    @property
    def independent(self) -> float:
        """The number of independent measurements."""
        return float(self.seen.sum() - (self.usable.sum() if self.normalised else 0) - self.empty)

    def totals(self, values: Floats) -> Floats:
        """Return what turns each shot of `values` into fractions."""
        total = (values * self.seen).sum(axis=-1, keepdims=True)
        return np.where(total > 0, total, 1) if self.normalised else np.ones_like(total)

    def fractions(self, model: Floats | None = None) -> Floats:
        """Return the data, or a model, as the fractions that are compared. Missing values are NaN."""
        values = self.values if model is None else model
        return np.where(self.seen, values / self.totals(values), np.nan)

    def fraction_errors(self) -> Floats:
        """Return one sigma of `fractions()`, which is NaN if the noise is not stated. It leaves out the jitter."""
        variance = np.where(self.seen, self.sigma, 0) ** 2
        if self.normalised:  # each value is also part of its shot's total
            share, others = self.fractions(), variance.sum(axis=1, keepdims=True) - variance
            variance = (1 - share) ** 2 * variance + share**2 * others
        return np.where(self.seen & (self.weighting != "scatter"), np.sqrt(variance) / self.totals(self.values), np.nan)

    def rms(self, model: Floats) -> float:
        return float(np.sqrt(np.nanmean((self.fractions() - self.fractions(model)) ** 2)))

    def residuals(self, model: Floats) -> Floats:
        """Return (data - model) / sigma, less what the jitter explains, for a model with any leading axes."""
        data, model = self.values / self.sigma, model / self.totals(model) * self.totals(self.values) / self.sigma
        data, model = self._along_modes(data, -1), self._along_modes(model, -1)
        if self.normalised and (self.weighting != "scatter" or self.noise.scale is not None):
            # Each shot's total is fitted, or the noise of its full orders would leak into the empty ones.
            overlap, size = ((model * other).sum(axis=-1, keepdims=True) for other in (data, model))
            model = model * overlap / np.maximum(size, 1e-300)
        return data - model

    def unweighted(self, residuals: Floats, correlated: bool = True) -> Floats:
        """Return `residuals` in the unit of the values. Unless `correlated`, the jitter's part stays out of them."""
        return np.where(self.seen, self.sigma, 0) * (self._along_modes(residuals, 1) if correlated else residuals)

    def _along_modes(self, vectors: Floats, power: int) -> Floats:
        """Multiply each shot's vector by a `power` of the root of its correlation, 1 + modes modes^T."""
        if self.modes is None:
            return vectors
        sizes = np.maximum(np.sum(self.modes**2, axis=1), 1e-300)
        overlaps = (vectors[..., None, :] @ self.modes)[..., 0, :] * np.expm1(power / 2 * np.log1p(sizes)) / sizes
        return vectors + (self.modes @ overlaps[..., None])[..., 0]

    def rough_residuals(self, model: Floats) -> Floats:
        """Return residuals that allow for a small error in the model, with an rms near 1 for a fair match."""
        totals = self.totals(self.values)
        stated = self.sigma / totals if self.weighting != "scatter" else np.where(self.seen, 0, np.inf)
        return (self.values / totals - model / self.totals(model)) / np.hypot(stated, MODEL_SLACK)

    def variance(self, noise: Noise, model: Floats) -> Floats:
        """Return that of each value by itself. Counting noise is the model's, since the data's favours low counts."""
        scale, added = 1 if noise.scale is None else noise.scale, noise.detection_noise**2
        if self.weighting == "errors" and self.has_errors:
            return np.where(self.seen, scale * (self.sigma if self.stated is None else self.stated), 1) ** 2 + added
        expected = self._expected(model)
        if self.weighting == "counting":
            return np.maximum(scale**2 * expected + added, LEAST_VARIANCE)
        if noise.scale is None:
            return np.full_like(expected, added if self.weighting == "errors" else 1)
        # Fractions are of an unknown number of atoms, which `scale` stands for.
        return scale**2 * (expected if self.normalised else expected * np.maximum(1 - expected, 0)) + max(
            added, SERIES_ERROR**2
        )

    def _expected(self, model: Floats) -> Floats:
        return np.maximum(np.nan_to_num(self.fractions(model)), 0) * self.totals(self.values)

    def weighted(self, model: Floats, derivatives: Floats | None = None) -> "Signals":
        """Return the signals with their noise at a `model`. A jitter needs its `derivatives`, as in `jitter_modes`."""
        variance, modes = self.variance(self.noise, model), None
        sigma, empty = np.where(self.seen, np.sqrt(variance), np.inf), 0.0
        if self.weighting == "counting":
            unfloored = (self.noise.scale or 1) ** 2 * self._expected(model) + self.noise.detection_noise**2
            empty = float((1 - unfloored / variance)[self.seen].sum())
        if derivatives is not None:
            moves = jitter_modes(derivatives, self.noise.jitter) * self.totals(self.values) / self.totals(model) / sigma
            directions, sizes, _ = np.linalg.svd(moves.transpose(1, 2, 0), full_matrices=False)
            modes = directions * sizes[:, None]
        stated = self.sigma if self.stated is None else self.stated
        return replace(self, sigma=sigma, empty=empty, stated=stated, modes=modes)

    def with_camera_noise(self, model: Floats) -> "Signals":
        """Add to every count the one variance that explains the scatter, so that empty orders do not rule."""

        def widened(noise: float) -> Signals:
            return replace(self, noise=replace(self.noise, detection_noise=noise), is_provisional=True).weighted(model)

        def excess(noise: float) -> float:
            return float(np.sum(widened(noise).residuals(model) ** 2) - replace(self, empty=0).independent)

        return widened(brentq(excess, 0, 10 * np.abs(self.values).max(), rtol=1e-3)) if excess(0) > 0 else self

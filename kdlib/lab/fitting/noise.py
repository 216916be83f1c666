"""Measured signals and their noise: how far they lie from a model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ...checks import Floats
from ...messages import InputError
from ..scans.scan import Scan

LEAST_VARIANCE = 0.25  # atoms squared: an order that the model leaves empty must not get infinite weight
MODEL_SLACK = 0.02  # how far, as a fraction, the rough model of a search may lie from sound data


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
    when it is 1 and the "scatter" about the fit sets the scale.
    """

    values: Floats
    sigma: Floats
    weighting: str
    normalised: bool  # whether each shot's total is unknown, which takes a degree of freedom
    empty: float = 0  # degrees of freedom that are lost to orders with next to no atoms
    camera_noise: float = 0  # atoms in each order, if it had to be added to the counting noise
    common: float = 0  # the share of each column's variance that is the same in every shot, as fringes can be

    @classmethod
    def from_scan(cls, scan: Scan, of_all_atoms: bool) -> "Signals":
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
        else:
            weighting, sigma = "scatter", np.ones_like(values)
        missing = np.isnan(values)
        if not of_all_atoms:  # a shot with one order, or with no atoms, cannot be normalised
            missing |= (((~missing).sum(axis=1) < 2) | (np.nansum(values, axis=1) <= 0))[:, None]
        values, sigma = np.where(missing, 0, values), np.where(missing, np.inf, sigma)
        return cls(values, sigma, weighting, not of_all_atoms, common=scan.common_share if weighting == "errors" else 0)

    def take(self, index: Any) -> "Signals":
        return replace(self, values=self.values[index], sigma=self.sigma[index], empty=0)

    @property
    def seen(self) -> Any:
        return np.isfinite(self.sigma)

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
        """Return one sigma of `fractions()`, which is NaN if the noise is not stated."""
        variance = np.where(self.seen, self.sigma, 0) ** 2
        if self.normalised:  # each value is also part of its shot's total
            share, others = self.fractions(), variance.sum(axis=1, keepdims=True) - variance
            variance = (1 - share) ** 2 * variance + share**2 * others
        return np.where(self.seen & (self.weighting != "scatter"), np.sqrt(variance) / self.totals(self.values), np.nan)

    def rms(self, model: Floats) -> float:
        return float(np.sqrt(np.nanmean((self.fractions() - self.fractions(model)) ** 2)))

    def residuals(self, model: Floats) -> Floats:
        """Return (data - model) / sigma, for a model with any leading axes."""
        data, model = (self.values / self.sigma, model / self.totals(model) * self.totals(self.values) / self.sigma)
        if self.normalised and self.weighting != "scatter":
            # Each shot's total is fitted, or the noise of its full orders would leak into the empty ones.
            overlap, size = ((model * other).sum(axis=-1, keepdims=True) for other in (data, model))
            model = model * overlap / np.maximum(size, 1e-300)
        return data - model

    def rough_residuals(self, model: Floats) -> Floats:
        """Return residuals that allow for a small error in the model, with an rms near 1 for a fair match."""
        totals = self.totals(self.values)
        stated = self.sigma / totals if self.weighting != "scatter" else np.where(self.seen, 0, np.inf)
        return (self.values / totals - model / self.totals(model)) / np.hypot(stated, MODEL_SLACK)

    def counted_from(self, model: Floats) -> "Signals":
        """Take the counting noise from a model. Taken from the data, it would favour low counts."""
        if self.weighting != "counting":
            return self
        expected = np.maximum(np.nan_to_num(self.fractions(model)), 0) * self.totals(self.values)
        sigma = np.where(self.seen, np.sqrt(np.maximum(expected, LEAST_VARIANCE)), np.inf)
        return replace(self, sigma=sigma, empty=float((1 - expected / sigma**2)[self.seen].sum()))

    def with_camera_noise(self, model: Floats) -> "Signals":
        """Add to every count the one variance that explains the scatter, so that empty orders do not rule."""

        def widened(noise: float) -> Signals:
            return replace(self, sigma=np.hypot(self.sigma, noise), empty=0, camera_noise=noise)

        def excess(noise: float) -> float:
            return float(np.sum(widened(noise).residuals(model) ** 2) - widened(0).independent)

        return widened(brentq(excess, 0, 10 * np.abs(self.values).max())) if excess(0) > 0 else self

"""The measured values of a scan as fractions, with what it says of their noise."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...checks import Floats
from ...messages import InputError
from ..scans.scan import Scan

FEWEST_ATOMS, COARSEST_GRAIN = 50, 1e-3  # in a shot, and the most that one is taken to add to a fraction
MODEL_SLACK = 0.02  # how far, as a fraction, the rough model of a search may lie from sound data
ATOM_NUMBER_SLACK = 0.1  # and the same for the number of atoms, where that does not cancel


@dataclass(frozen=True, eq=False)
class Signals:
    """The arrays have a row for each shot. A missing value is 0."""

    values: Floats
    seen: Any
    totals: Floats  # the scan's own numbers, over these fractions
    errors: Floats  # as fractions; 0 unless they were stated
    rows: Any  # of the scan
    weighting: str  # whether the scan has "errors", is made by "counting", or shows its noise only in its "scatter"
    normalised: bool  # whether each shot's total is unknown, which takes a degree of freedom
    has_scale: bool = True  # False for the counts of one order, which are in the camera's unit
    grain: float = 1.0  # what one atom adds, in the scan's unit, or 0 if that is not known

    @classmethod
    def from_scan(cls, scan: Scan, normalised: bool) -> "Signals":
        names = list(scan.signals)
        values = scan.table[names].to_numpy(float, copy=True)
        errors = scan.table.filter(["err" + name[1:] for name in names]).to_numpy(float)
        if errors.size and not (scan.counted and _are_roots(errors, values)):
            if not (errors > 0).any():
                raise InputError("errors_all_zero")
            weighting = "errors"
            errors = np.where(errors > 0, errors, errors[errors > 0].min())  # sqrt(0) is no certainty
        else:
            weighting, errors = "counting" if scan.counted else "scatter", np.zeros_like(values)
        seen, totals = ~np.isnan(values), np.nansum(values, axis=1, keepdims=True)
        if normalised:  # which a shot with one order, or with no atoms, cannot be
            seen &= (seen.sum(axis=1, keepdims=True) > 1) & (totals > 0)
        else:
            totals = np.full_like(totals, totals.max() if scan.counted else 1)
        totals = np.where(totals > 0, totals, 1)
        fractions = np.where(seen, values / totals, 0)
        has_scale, grain = normalised or not scan.counted, 0.0
        if weighting == "counting":
            grain = float(np.median(totals) > FEWEST_ATOMS)  # fewer are the sums of an optical density, or the like
        elif weighting == "scatter" and (values == 0).any():
            grain = float(np.min(values[values > 0], initial=COARSEST_GRAIN))
        rows = np.arange(len(scan))
        return cls(
            fractions, seen, totals, np.nan_to_num(errors / totals), rows, weighting, normalised, has_scale, grain
        )

    @classmethod
    def of_counts(cls, counts: Floats) -> "Signals":
        """Return those of atom `counts` with none missing, as a plan expects them."""
        totals, seen = counts.sum(axis=1, keepdims=True), np.ones(counts.shape, bool)
        return cls(counts / totals, seen, totals, np.zeros_like(counts), np.arange(len(counts)), "counting", True)

    def take(self, index: Any) -> "Signals":
        return replace(
            self, **{name: getattr(self, name)[index] for name in ("values", "seen", "totals", "errors", "rows")}
        )

    @property
    def usable(self) -> Any:
        """Which shots hold any signal."""
        return self.seen.any(axis=1)

    @property
    def independent(self) -> Any:
        """The number of independent measurements in each shot."""
        return self.seen.sum(axis=1) - self.usable * self.normalised

    def compared(self, model: Floats) -> Floats:
        """Return a `model` as the fractions that `values` are, with 0 for those that are missing."""
        model = model * self.seen
        totals = model.sum(axis=-1, keepdims=True)
        return model / np.where(totals > 0, totals, 1) if self.normalised else model

    def common_variance(self, gains: Floats) -> Floats:
        """Return what the stated noise adds to a sum of the values times `gains`, if all the shots share it."""
        pulls = gains * self.errors * self.seen
        return np.maximum(np.sum(pulls.sum(axis=-2) ** 2, axis=-1) - np.sum(pulls**2, axis=(-2, -1)), 0)

    def stated_variance(self, model: Floats) -> Floats:
        """Counting noise is that of the `model`, since the data's own would favour low counts."""
        return np.maximum(model, 0) / self.totals if self.weighting == "counting" else self.errors**2

    def rough_residuals(self, model: Floats) -> Floats:
        """Return residuals that allow for a small error in the `model`, with an rms near 1 for a fair match."""
        model, variance = self.compared(model), self.stated_variance(self.values) + MODEL_SLACK**2
        if not self.has_scale:
            variance = variance + (ATOM_NUMBER_SLACK * self.values) ** 2
            model = model * self.best_scale(model)
        return (self.values - model) / np.sqrt(variance)

    def best_scale(self, model: Floats) -> Floats:
        """Return the factor that gives a `model` the sum of the data."""
        return self.values.sum() / np.maximum(model.sum(axis=(-2, -1), keepdims=True), 1e-6 * len(self.values))


def _are_roots(errors: Floats, counts: Floats) -> bool:
    """Whether the errors say no more than that atoms were counted, so that the model can supply better ones."""
    errors, counts = errors[~np.isnan(counts)], counts[~np.isnan(counts)]
    if (counts < 0).any() or (counts % 1).any():
        return False
    return bool(np.all((np.sqrt(counts) - 0.5 <= errors) & (errors <= np.sqrt(np.maximum(counts, 1)) + 0.5)))

"""How the fractions would change if the orders were counted in another way.

Collisions take atoms from an order in proportion to how many are in the others, and a saturating probe spares those in
a thin cloud. So both multiply each fraction p by 1 + nonlinearity * p, and that one number describes a recount.
"""

import numpy as np

from ....checks import Floats
from .errors import common_background, variance_of_empty_boxes
from .regions import Sums

CLEAR = 3  # sigma
NEGLIGIBLE = 0.01  # a nonlinearity that moves the depth of a short scan by 0.3%


def box_nonlinearity(sums: Sums, used: np.ndarray) -> float:
    """Return what boxes of the other size do to the `used` ones of a series' `sums`, or 0 if that may be noise."""
    are_larger = sums.other_area.sum() > sums.area.sum()
    inner, outer = (sums.amount, sums.other_amount) if are_larger else (sums.other_amount, sums.amount)
    # The ring between the two boxes is compared with the inner one, where that holds more than the noise they share.
    variance = variance_of_empty_boxes(sums)[:, None] * np.maximum(np.abs(sums.other_area - sums.area), 1)
    is_seen = inner > CLEAR * np.sqrt(variance_of_empty_boxes(sums)[:, None] * np.minimum(sums.area, sums.other_area))
    value, error = _nonlinearity(inner * is_seen, outer - inner, variance, used)
    error *= np.sqrt(1 + common_background(sums) * (len(inner) - 1))
    return (value if are_larger else -value) if abs(value) > max(CLEAR * error, NEGLIGIBLE) else 0.0


def saturation_nonlinearity(sums: Sums, used: np.ndarray) -> float:
    """Return what the correction for a probe at the saturation intensity would do to the `used` ones of the `sums`."""
    totals = (sums.amount * used).sum(axis=1, keepdims=True)
    return _nonlinearity(sums.amount, sums.absorbed, np.broadcast_to(totals**2, used.shape), used)[0]


def _nonlinearity(amount: Floats, added: Floats, variance: Floats, used: np.ndarray) -> tuple[float, float]:
    """Fit amount + added = factor * amount * (1 + nonlinearity * fraction). Return the nonlinearity and its error."""
    fractions = amount / np.maximum((amount * used).sum(axis=1, keepdims=True), 1e-300)
    weight = 1 / np.sqrt(np.maximum(variance[used], 1e-12 * amount.max() ** 2))
    design, target = np.transpose([amount[used], (amount * fractions)[used]] * weight), added[used] * weight
    (linear, square), _, rank, _ = np.linalg.lstsq(design, target, rcond=1e-6)
    if rank < 2 or linear <= -1:  # a recount that finds no atoms says nothing of their fractions
        return 0.0, np.inf
    scatter = np.sum((target - design @ [linear, square]) ** 2) / max(len(target) - 2, 1)
    error = np.sqrt(max(scatter, 1) * np.linalg.inv(design.T @ design)[1, 1])
    return float(square / (1 + linear)), float(error / (1 + linear))

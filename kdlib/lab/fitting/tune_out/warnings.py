"""What only a tune-out fit has to say: whether the scan has both sides and enough wavelengths."""

import numpy as np

from ....messages import Message
from ...experiment.shots import RIPPLES_PER_AREA, Shots
from ..uncertainty import DETECTION, Uncertainty

LEAST_BALANCE = 0.1  # the shorter side of a scan over the longer; less cancels next to nothing
SAME_WAVELENGTH = 0.005  # of the span of the scan
GENTLE_SHARE = 0.2  # of the shots: enough of them to follow the V


def separate_wavelengths(shots: Shots) -> int:
    """Count those with the lattice on. A meter's jitter about one set point adds none."""
    lit, count, last = np.sort(shots.wavelength[shots.exposure > 0]), 0, -np.inf
    for wavelength in lit:
        if wavelength - last > SAME_WAVELENGTH * (lit[-1] - lit[0]):
            count, last = count + 1, wavelength
    return count


def one_sided(uncertainty: Uncertainty) -> list[Message]:
    shots, zero, error = uncertainty.problem.shots, uncertainty.at.wavelength, uncertainty.total_error
    lit = shots.wavelength[shots.exposure > 0]
    reach = {"below": zero - lit.min(), "above": lit.max() - zero}
    lacking, held = sorted(reach, key=reach.__getitem__)
    sides, near, far = {"held": held, "lacking": lacking}, 1e12 * reach[lacking], 1e12 * reach[held]  # in pm
    if near < 0:
        return [Message("zero_outside_scan", picometres=-near, zero=zero * 1e9, **sides)]
    if reach[lacking] < max(DETECTION * error, LEAST_BALANCE * reach[held]):
        return [Message("one_sided_scan", far=far, near=near, error=1e12 * error, **sides)]
    return []


def too_coarse(uncertainty: Uncertainty) -> list[Message]:
    """Steep Vs are so many that, where a scan does not follow their oscillations, one may fit it by chance."""
    shots = uncertainty.problem.shots
    lit = shots.take(shots.exposure > 0)
    gentlest = np.quantile(lit.exposure, GENTLE_SHARE)
    step = np.ptp(lit.wavelength) / (separate_wavelengths(lit) - 1)
    ripples = RIPPLES_PER_AREA * gentlest * uncertainty.at.slope * step
    if ripples < 1:
        return []
    return [Message("coarse_scan", ripples=ripples)]

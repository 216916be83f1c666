"""What only a tune-out fit has to say: whether the scan has both sides and enough wavelengths, and what a bend does."""

from dataclasses import replace

import numpy as np

from ...experiment.shots import RIPPLES_PER_AREA, Shots
from ...experiment.solvers import quick
from ..uncertainty import DETECTION, Uncertainty

USUAL_CURVATURE = 1e8  # per metre: about one over the distance to a resonance, as between an alkali's D lines
LEAST_BALANCE = 0.1  # the shorter side of a scan over the longer; less cancels next to nothing
SAME_WAVELENGTH = 0.005  # of the span of the scan
GENTLE_SHARE = 0.2  # of the shots: enough of them to follow the V
REMEDY = "Whatever bends the depth, such as a curvature, a floor or interactions, then moves the zero. Add shots"


def separate_wavelengths(shots: Shots) -> int:
    """Count those with the lattice on. A meter's jitter about one set point adds none."""
    lit, count, last = np.sort(shots.wavelength[shots.exposure > 0]), 0, -np.inf
    for wavelength in lit:
        if wavelength - last > SAME_WAVELENGTH * (lit[-1] - lit[0]):
            count, last = count + 1, wavelength
    return count


def one_sided(uncertainty: Uncertainty) -> list[str]:
    shots, zero, error = uncertainty.problem.shots, uncertainty.best.at.wavelength, uncertainty.total_error
    lit = shots.wavelength[shots.exposure > 0]
    reach = {"below": zero - lit.min(), "above": lit.max() - zero}
    lacking, held = sorted(reach, key=reach.__getitem__)
    if reach[lacking] < 0:
        return [
            f"The zero is outside the scan, by {-1e12 * reach[lacking]:.4g} pm: all the shots lie on one side, {held} "
            f"it. {REMEDY} {lacking} {zero * 1e9:.8g} nm."
        ]
    if reach[lacking] < max(DETECTION * error, LEAST_BALANCE * reach[held]):
        return [
            f"In effect all the shots lie on one side: the scan reaches {1e12 * reach[held]:.4g} pm {held} the zero, "
            f"and only {1e12 * reach[lacking]:.2g} pm {lacking} it, with an error of {1e12 * error:.2g} pm. "
            f"{REMEDY} farther {lacking} it."
        ]
    return []


def too_coarse(uncertainty: Uncertainty) -> list[str]:
    """Steep Vs are so many that, where a scan does not follow their oscillations, one may fit it by chance."""
    shots = uncertainty.problem.shots
    lit = shots.take(shots.exposure > 0)
    gentlest = np.quantile(lit.exposure, GENTLE_SHARE)
    step = np.ptp(lit.wavelength) / (separate_wavelengths(lit) - 1)
    ripples = RIPPLES_PER_AREA * gentlest * uncertainty.best.at.slope * step
    if ripples < 1:
        return []
    return [
        f"The scan is coarse: with the fitted slope, even its weaker shots go through about {ripples:.2g} oscillations "
        "from one wavelength to the next, so a wrong zero can fit by chance. Add wavelengths, or weaker shots."
    ]


def bend_note(uncertainty: Uncertainty) -> list[str]:
    """Unlike most errors, a curvature moves the zero of even a symmetric scan."""
    if "curvature" in uncertainty.free:
        return []
    at = uncertainty.best.at
    slight = uncertainty.problem.axes["curvature"].scale / 10
    shift = uncertainty.shift_by(replace(uncertainty.problem, solver=quick), at._replace(curvature=slight))
    picometres = 1e12 * abs(shift) * USUAL_CURVATURE / slight
    return [
        f"The depth is taken to be straight in the wavelength: a curvature of {USUAL_CURVATURE / 1e9:g} per nm, as "
        f"from a line {1e9 / USUAL_CURVATURE:g} nm away, would move the zero by {picometres:.2g} pm."
    ]

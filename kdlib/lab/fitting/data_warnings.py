"""Warnings about the data themselves: times left out, failed shots, and errors that cannot be taken at their word."""

import numpy as np
from scipy import stats

from ...lattice import Lattice
from ..experiment.shots import Shots
from ..scans.laser import METER_JITTER, WAVELENGTH
from ..scans.scan import Scan
from .answers import Answer
from .least_squares import FALSE_ALARM, Minimum
from .uncertainty import Uncertainty

FEW_SHOTS = 8  # fewer cannot show what the noise is
OUTLIER_COST = 25  # five sigma of the stated noise
EXACT_COST = 1e-8  # with no stated noise, less is the model's own error
LEAST_OBSERVED = 0.01  # of the atoms in a shot
UNUSUALLY_SMALL = 1 / 3  # of the median error in a column
FAINT = 0.1  # of the atoms; in fuller orders, one atom does not matter
RESONANT = 0.05  # how near to the half Talbot time a train's pulses or gaps must be, for the others to be so too
SAME_LASER = 0.01  # of the wavelength


def unstated_times(scan: Scan, shots: Shots, answer: Answer) -> tuple[list[str], list[str]]:
    """Return notes and warnings. A missing time is the half Talbot time, which only the paper's train makes likely."""
    train = shots.pulses.max() > 1
    talbot = f"the half Talbot time, {shots.half_talbot_time * 1e6:.2f} µs"
    missing = [name for name in ("pulse", "gap")[: 1 + train] if f"{name}_us" not in scan.table]
    said = [f"With no {name}_us column, each {name} is taken to last {talbot}." for name in missing]
    if train and np.allclose([shots.t_on, shots.t_off], 1, rtol=0, atol=RESONANT):
        return said, []
    return [], [
        f"{words} If it did not, the {'depth' if answer.is_a_depth else 'whole fit'} is wrong. "
        f"To settle it, pass settings={{'{name}_us': ...}} when reading."
        for name, words in zip(missing, said, strict=True)
    ]


def pooled_wavelengths(scan: Scan, is_sound: bool) -> tuple[list[str], list[str]]:
    """Return notes and warnings for one depth that is fitted to shots at several wavelengths."""
    if WAVELENGTH not in scan.table or scan.table[WAVELENGTH].nunique() < 2:
        return [], []
    shortest, longest = scan.table[WAVELENGTH].agg(["min", "max"])
    said = f"The shots are at different wavelengths, {shortest:.10g} to {longest:.10g} nm, and were given one depth."
    if is_sound and longest - shortest < METER_JITTER:
        return [said], []
    remedy = "If the depth changes with the wavelength, use fit_tune_out. If it cannot, leave out that column."
    return [], [f"{said} {remedy}"]


def another_laser(scan: Scan, lattice: Lattice) -> list[str]:
    """A meter may watch the laser before it is doubled."""
    if WAVELENGTH not in scan.table or not lattice.wavelength:
        return []
    measured, nominal = scan.table[WAVELENGTH].median(), lattice.wavelength * 1e9
    if not abs(measured / nominal - 1) > SAME_LASER:
        return []
    return [
        f"The scan's wavelengths are near {measured:.6g} nm, but the lattice was given at {nominal:.6g} nm. "
        "They must be of the light that the atoms see: correct one of them."
    ]


def outlying_shot(uncertainty: Uncertainty, others: list[Minimum], answer: Answer) -> list[str]:
    """Name a shot that holds most of the misfit, at the best depth or at one that it has pushed aside."""
    problem, shape = uncertainty.problem, uncertainty.residuals.shape
    misfits = [(np.sum(each.residuals.reshape(shape) ** 2, axis=1), each) for each in (uncertainty.best, *others)]
    by_shot, minimum = min(misfits, key=lambda pair: pair[0].sum() - pair[0].max())
    worst, rest = by_shot.max(), by_shot.sum() - by_shot.max()
    exact = max(EXACT_COST, OUTLIER_COST * minimum.at.model_error**2)
    if shape[0] < FEW_SHOTS or worst < max(rest, exact if uncertainty.unstated else OUTLIER_COST):
        return []
    if worst < rest / problem.scatter_dof * stats.f.isf(FALSE_ALARM / shape[0], 1, problem.scatter_dof):
        return []
    return [
        f"The shot with {problem.shots.describe(int(by_shot.argmax()))} is an outlier: it holds "
        f"{worst / by_shot.sum():.0%} of the misfit at {answer.at(getattr(minimum.at, problem.answer))}. "
        "If it failed, delete it."
    ]


def thin_evidence(uncertainty: Uncertainty, answer: Answer) -> list[str]:
    """Return the reasons why a fit that looks sound may still not be."""
    signals, shots, said = uncertainty.problem.signals, uncertainty.problem.shots, []
    if uncertainty.unstated and shots.pulses.size < FEW_SHOTS:
        said.append(
            f"With no stated errors, {shots.pulses.size} shots are too few to show the noise. The error is rough, "
            f"and a wrong {answer.noun} can fit by chance. Add shots or error columns, or narrow depth_range."
        )
    share = (uncertainty.model * signals.seen).sum(axis=1)
    if signals.normalised and share.min() < LEAST_OBSERVED:
        said.append(
            f"The observed orders hold under {LEAST_OBSERVED:.0%} of the atoms in the shot with "
            f"{shots.describe(int(share.argmin()))}. "
            "Their ratios then change so sharply with depth that the search can miss. Count the fuller orders too."
        )
    if signals.weighting == "errors":
        said += _overweight_shot(uncertainty, answer) + _errors_from_few_atoms(uncertainty, answer)
    return said


def _overweight_shot(uncertainty: Uncertainty, answer: Answer) -> list[str]:
    """The fit passes through a value whose error is far too small, so its residual cannot betray it."""
    signals, shots = uncertainty.problem.signals, uncertainty.problem.shots
    relative = np.ma.masked_invalid(signals.sigma / signals.totals(signals.values))
    smallness = (relative / np.ma.median(relative, axis=0)).filled(1)
    information = uncertainty.best.jacobian[:, 0].reshape(smallness.shape) ** 2
    excess = information * (1 - np.minimum(smallness / UNUSUALLY_SMALL, 1) ** 2)  # owed to the small errors
    if excess.sum() <= information.sum() / 2:
        return []
    shot, column = np.unravel_index(excess.argmax(), excess.shape)
    return [
        f"The {answer.noun} rests on a few unusually small errors, most of all {signals.sigma[shot, column]:.3g} in "
        f"the shot with {shots.describe(int(shot))}. If they are too small, as the spread of a few repeats can be by "
        f"chance, so is the {answer.noun}'s error. Correct them, or give every repeat as a shot and delete the error "
        "columns."
    ]


def _errors_from_few_atoms(uncertainty: Uncertainty, answer: Answer) -> list[str]:
    """Errors that go as the root of their own values favour low ones, by one atom in each."""
    signals = uncertainty.problem.signals
    faint = signals.fractions() < FAINT
    filled = faint & (signals.values > 0)
    values, one_atom = signals.values[filled], signals.sigma[filled] ** 2 / signals.values[filled]
    if values.size < FEW_SHOTS or values.max() < 3 * values.min() or one_atom.max() > 1.5 * one_atom.min():
        return []
    bias = uncertainty.shift(np.where(faint, -np.median(one_atom), 0))
    if abs(bias) < uncertainty.errors[uncertainty.problem.answer] / 2:
        return []
    return [
        f"The errors go as the square root of values that hold few atoms, which biases the {answer.noun} by about "
        f"{answer.amount(bias, '+.2g')}. "
        "Give the counts of each shot with no error columns, and the noise is taken from the model instead."
    ]

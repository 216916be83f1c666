"""Warnings about the data themselves: times left out, failed shots, and errors that cannot be taken at their word."""

import numpy as np
from scipy import stats

from ...lattice import Lattice
from ...messages import InputError, Message, as_message
from ..experiment.shots import Shots
from ..scans.laser import METER_JITTER, WAVELENGTH
from ..scans.scan import Scan
from .least_squares import FALSE_ALARM, Minimum, Problem
from .measurand import Measurand
from .noise_fit import STANDS_OUT
from .uncertainty import Uncertainty

FEW_SHOTS = 8  # fewer cannot show what the noise is
OUTLIER_COST = 25  # five sigma of the stated noise
EXACT_COST = 1e-8  # with no stated noise, less is the model's own error
LEAST_OBSERVED = 0.01  # of the atoms in a shot
UNUSUALLY_SMALL = 1 / 3  # of the median error in a column
FAINT = 0.1  # of the atoms; in fuller orders, one atom does not matter
RESONANT = 0.05  # how near to the half Talbot time a train's pulses or gaps must be, for the others to be so too
NEARLY_DARK = 0.02  # of the largest power; a reading so far past 0 is noise
SAME_LASER = 0.01  # of the wavelength


def unstated_times(scan: Scan, shots: Shots) -> list[Message]:
    """Return notes. A missing time is the half Talbot time in the paper's train, and is otherwise asked for."""
    if any(as_message(note).code == "period_halved" for note in scan.notes):  # which only kdlib 0.3 wrote
        raise InputError("times_were_guessed")
    train, microseconds = shots.pulses.max() > 1, shots.half_talbot_time * 1e6
    missing = [name for name in (("pulse", "gap") if train else ("pulse",)) if f"{name}_us" not in scan.table]
    if missing and not (train and np.allclose([shots.t_on, shots.t_off], 1, rtol=0, atol=RESONANT)):
        answer = {"settings": {f"{missing[0]}_us": ...}}
        raise InputError("time_not_stated", name=missing[0], microseconds=microseconds, answer=answer)
    return [Message("talbot_time_taken", name=name, microseconds=microseconds) for name in missing]


def dark_readings(problem: Problem) -> tuple[list[Message], list[Message]]:
    """Return notes and warnings on how negative readings of the power were taken."""
    scale, is_settled = problem.shots.scale, problem.stated.power_offset or "power_offset" in problem.free
    notes = [Message("negative_power")] if scale.sign < 0 else []
    if not scale.origin or is_settled:
        return notes, []
    dark = Message("taken_as_dark", reading=scale.origin)
    return ([*notes, dark], []) if abs(scale.origin) < NEARLY_DARK * scale.largest else (notes, [dark])


def noise_notes(uncertainty: Uncertainty) -> list[Message]:
    """Say if the scatter of the orders overruled the errors of the scan."""
    signals = uncertainty.problem.signals
    if not (signals.has_errors and signals.noise.scale):
        return []
    return [Message("errors_scaled" if signals.weighting == "errors" else "counts_scaled", factor=signals.noise.scale)]


def pooled_wavelengths(scan: Scan, is_sound: bool) -> tuple[list[Message], list[Message]]:
    """Return notes and warnings for one depth that is fitted to shots at several wavelengths."""
    if WAVELENGTH not in scan.table or scan.table[WAVELENGTH].nunique() < 2:
        return [], []
    shortest, longest = scan.table[WAVELENGTH].agg(["min", "max"])
    if is_sound and longest - shortest < METER_JITTER:
        return [Message("wavelength_jitter", shortest=shortest, longest=longest)], []
    return [], [Message("pooled_wavelengths", shortest=shortest, longest=longest)]


def another_laser(scan: Scan, lattice: Lattice) -> list[Message]:
    """A meter may watch the laser before it is doubled."""
    if WAVELENGTH not in scan.table or not lattice.wavelength:
        return []
    measured, nominal = scan.table[WAVELENGTH].median(), lattice.wavelength * 1e9
    if not abs(measured / nominal - 1) > SAME_LASER:
        return []
    return [Message("another_laser", measured=measured, nominal=nominal)]


def outlying_shot(uncertainty: Uncertainty, others: list[Minimum], measurand: Measurand) -> list[Message]:
    """Name a shot that holds most of the misfit, at the best depth or at one that it has pushed aside."""
    problem, shape = uncertainty.problem, uncertainty.residuals.shape
    misfits = [(np.sum(each.residuals.reshape(shape) ** 2, axis=1), each) for each in (uncertainty.best, *others)]
    by_shot, minimum = min(misfits, key=lambda pair: pair[0].sum() - pair[0].max())
    worst, rest = by_shot.max(), by_shot.sum() - by_shot.max()
    exact = max(EXACT_COST, OUTLIER_COST * minimum.at.model_error**2)
    is_estimated = uncertainty.unstated or uncertainty.has_fitted_noise  # and so raised by the outlier
    by_chance = rest / problem.scatter_dof * stats.f.isf(FALSE_ALARM / shape[0], 1, problem.scatter_dof)
    holds_most = worst >= max(rest, by_chance, exact if is_estimated else OUTLIER_COST)
    # One that was left out of the noise must be named, or nothing would show it.
    beyond = max(STANDS_OUT * np.sort(by_shot)[-2:][0], 2 * stats.chi2.isf(FALSE_ALARM / shape[0], shape[1]))
    if shape[0] < FEW_SHOTS or not (holds_most or (uncertainty.has_fitted_noise and worst > beyond)):
        return []
    shot, place = problem.shots.describe(int(by_shot.argmax())), measurand.at(getattr(minimum.at, problem.measurand))
    return [Message("outlier", shot=shot, share=worst / by_shot.sum(), place=place)]


def weak_data_warnings(uncertainty: Uncertainty, measurand: Measurand) -> list[Message]:
    """Return the reasons why a fit that looks sound may still not be."""
    signals, shots, said = uncertainty.problem.signals, uncertainty.problem.shots, []
    if uncertainty.unstated and shots.pulses.size < FEW_SHOTS:
        said.append(Message("few_shots", shots=shots.pulses.size, noun=measurand.noun))
    share = (uncertainty.model * signals.seen).sum(axis=1)
    if signals.normalised and share.min() < LEAST_OBSERVED:
        said.append(Message("faint_orders", share=LEAST_OBSERVED, shot=shots.describe(int(share.argmin()))))
    if signals.weighting == "errors" and signals.has_errors:
        said += _overweight_shot(uncertainty, measurand) + _errors_from_few_atoms(uncertainty, measurand)
    return said


def _overweight_shot(uncertainty: Uncertainty, measurand: Measurand) -> list[Message]:
    """The fit passes through a value whose error is far too small, so its residual cannot betray it."""
    signals, shots = uncertainty.problem.signals, uncertainty.problem.shots
    relative = np.ma.masked_invalid(signals.sigma / signals.totals(signals.values))
    smallness = (relative / np.ma.median(relative, axis=0)).filled(1)
    information = uncertainty.best.jacobian[:, 0].reshape(smallness.shape) ** 2
    excess = information * (1 - np.minimum(smallness / UNUSUALLY_SMALL, 1) ** 2)  # owed to the small errors
    if excess.sum() <= information.sum() / 2:
        return []
    shot, column = np.unravel_index(excess.argmax(), excess.shape)
    error = signals.sigma[shot, column]
    return [Message("small_errors", noun=measurand.noun, error=error, shot=shots.describe(int(shot)))]


def _errors_from_few_atoms(uncertainty: Uncertainty, measurand: Measurand) -> list[Message]:
    """Errors that go as the root of their own values favour low ones, by one atom in each."""
    signals = uncertainty.problem.signals
    faint = signals.fractions() < FAINT
    filled = faint & (signals.values > 0)
    values, one_atom = signals.values[filled], signals.sigma[filled] ** 2 / signals.values[filled]
    if values.size < FEW_SHOTS or values.max() < 3 * values.min() or one_atom.max() > 1.5 * one_atom.min():
        return []
    bias = uncertainty.shift(np.where(faint, -np.median(one_atom), 0))
    if abs(bias) < uncertainty.errors[uncertainty.problem.measurand] / 2:
        return []
    return [Message("errors_from_few_atoms", noun=measurand.noun, bias=measurand.amount(bias, "+.2g"))]

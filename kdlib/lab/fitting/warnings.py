"""What a user should be told about a fit. What the model allows for needs no warning."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...lattice import RECOILS_PER_V_EFF, Lattice
from ...messages import Message
from ..experiment.parameter_table import ALWAYS_FREE
from ..experiment.solvers import THERMAL_TURN
from ..scans.laser import METER_JITTER, WAVELENGTH
from ..scans.scan import Scan
from .clouds import OF_THE_CLOUD, in_words
from .measurand import Measurand
from .minima import RIVAL_SIGMAS
from .misfit import NEGLIGIBLE, rms
from .missing import CALLED_FOR, missing_flaws
from .noise import FEW_SHOTS, FEW_VALUES
from .report import quantity
from .rounds import BRAGG
from .uncertainty import DETECTION, Uncertainty

LONGEST_LIKELY_PULSE = 100  # half Talbot times; so coarse a scan fits some alias of almost any data
LEAST_OBSERVED = 0.01  # of the atoms in a shot
UNUSUALLY_SMALL = 1 / 3  # of the median error in a column
SAME_LASER = 0.01  # of the wavelength
MAY_BE_AT_A_BOUND = "thermal_fraction", "temperature", "degeneracy", "rise_time"  # as in a gas with no cold part
SCAN_LIMITED, PRECISE = 2.5, 0.02  # times the error with no flaws, and a relative error that needs no advice
WORTH_DESCRIBING = 0.9  # of the error
FIRST_REVIVAL = 0.8  # periods of the oscillation in a well
WEAK_REVIVAL = 1.1  # N v_eff


def fit_warnings(uncertainty: Uncertainty, measurand: Measurand, given: Mapping[str, Any]) -> list[Message]:
    """Return the warnings, the gravest first. `given` are the values that the user stated."""
    problem, at, said = uncertainty.problem, uncertainty.at, []
    shots, noun = problem.shots, measurand.noun
    if uncertainty.misfit:
        said.append(_poor_fit(uncertainty, measurand))
    if (limit := uncertainty.upper_limit) is not None:
        no_slope = Message("no_slope", limit=limit / 1e9, unit=measurand.slope_unit)
        said.append(no_slope if shots.is_tuned else Message("no_signal", limit=limit, unit=measurand.depth_unit))
    if rivals := uncertainty.rivals:
        more = Message("or_other_wavelengths") if shots.is_tuned else ""
        said.append(Message("other_minima", noun=noun, places=measurand.at(*rivals), more=more, minima=rivals))
    if shots.t_on.max() > LONGEST_LIKELY_PULSE and abs(at.beta) < BRAGG and not problem.stated.beta:
        said.append(Message("long_pulse", length=shots.t_on.max()))
    turn = 2 * np.pi * at.axial * shots.duration * shots.half_talbot_time
    if at.atoms and at.trapped and at.thermal_fraction > 1e-3 and turn > THERMAL_TURN:
        said.append(Message("thermal_atoms_trapped", turn=turn))
    if uncertainty.has_signal:
        if uncertainty.fall_gains > CALLED_FOR**2:
            said.append(Message("may_be_tilted", noun=noun))
        is_testable = not (problem.is_usual or uncertainty.misfit) and rms(uncertainty.best) > NEGLIGIBLE
        if names := is_testable and missing_flaws(uncertainty.best, given, uncertainty.common):
            said.append(Message("missing_parameter", names=[Message("parameter", name=x) for x in names], noun=noun))
        said += _weak_data(uncertainty, noun) + ([] if uncertainty.misfit else _odd_values(uncertainty))
    return said


def _poor_fit(uncertainty: Uncertainty, measurand: Measurand) -> Message:
    (low, high), columns = uncertainty.problem.depth_range, uncertainty.problem.shots.columns
    only_even = len(columns) > 1 and not any(k % 2 for column in columns for k in column)
    hints = [Message("no_odd_order")] * only_even + [Message("try_the_default")] * (not uncertainty.problem.is_usual)
    noun, unit = measurand.noun, measurand.depth_unit
    return Message("poor_fit", misfit=uncertainty.misfit, noun=noun, low=low, high=high, unit=unit, hints=hints)


def _weak_data(uncertainty: Uncertainty, noun: str) -> list[Message]:
    """Return the reasons why a fit that looks sound may still not be."""
    problem, best, said = uncertainty.problem, uncertainty.best, []
    signals, shots = problem.signals, problem.shots
    is_few = signals.independent.sum() < FEW_VALUES / 2 if problem.is_usual else shots.pulses.size < FEW_SHOTS
    if signals.weighting == "scatter" and is_few and not problem.known_noise:
        said.append(Message("few_shots", shots=shots.pulses.size, noun=noun))
    share = np.sum(best.of_all_atoms * signals.seen, axis=1)
    if signals.normalised and share.min() < LEAST_OBSERVED:
        said.append(Message("faint_orders", share=LEAST_OBSERVED, shot=shots.describe(int(share.argmin()))))
    if signals.weighting == "errors":
        # The fit passes through a value whose error is far too small, and shows no misfit.
        sigma = np.ma.masked_array(np.sqrt(best.weights.variance), ~signals.seen)
        smallness = (sigma / np.ma.median(sigma, axis=0)).filled(1)
        information = best.gain * best.slopes[0] / problem.axes[problem.measurand].scale  # which sums to 1
        excess = information * (1 - np.minimum(smallness / UNUSUALLY_SMALL, 1) ** 2)
        if excess.sum() > 1 / 2:
            shot, column = np.unravel_index(excess.argmax(), excess.shape)
            error = signals.errors[shot, column] * signals.totals[shot, 0]
            said.append(Message("small_errors", noun=noun, error=error, shot=shots.describe(int(shot))))
    return said


def _odd_values(uncertainty: Uncertainty) -> list[Message]:
    said, problem = [], uncertainty.problem
    sigmas, errors = (np.sqrt(np.diag(each)) for each in (uncertainty.best.covariance, uncertainty.covariance))
    for name, sigma, error, pull in zip(problem.names, sigmas, errors, problem.pulls(uncertainty.at), strict=True):
        axis, value = problem.axes[name], getattr(uncertainty.at, name)
        # A tune-out's zero needs no more than the shape of the V, however little is known of the cloud.
        needed = uncertainty.described_error if problem.shots.is_tuned and uncertainty.clouds else error
        if name == problem.strength and needed > value / DETECTION and not uncertainty.rivals:
            said.append(Message("unconstrained", name=name, value=quantity(name, value, error)))
        may_be_none = axis.low == 0 and name not in ALWAYS_FREE  # as one hopes of a width or a floor
        is_free_to = name in MAY_BE_AT_A_BOUND or (name in OF_THE_CLOUD and uncertainty.at.is_undescribed)
        for bound in () if is_free_to else (axis.high,) if may_be_none else (axis.low, axis.high):
            if abs(axis.inward(value) - axis.inward(bound)) < 1e-6 and sigma < axis.span / 4:
                said.append(Message("at_bound", name=name, bound=quantity(name, bound, 0)))
        if abs(pull) > RIVAL_SIGMAS and name not in problem.usual:
            fitted, stated = (quantity(name, each, 0) for each in (value, problem.priors[name].value))
            said.append(Message("far_from_stated", name=name, fitted=fitted, sigmas=abs(pull), stated=stated))
    return said


def fit_notes(uncertainty: Uncertainty, measurand: Measurand) -> list[Message]:
    problem, at, notes = uncertainty.problem, uncertainty.at, []
    if at.atoms and at.trapped and at.acceleration:
        notes.append(Message("trapped_cloud"))
    errors = dict(zip(problem.names, np.sqrt(np.diag(uncertainty.covariance)).tolist(), strict=True))
    if uncertainty.clouds and uncertainty.has_signal and not uncertainty.misfit:
        notes.append(_about_the_cloud(uncertainty, errors[problem.strength]))
    least_fall = DETECTION * errors.get("acceleration", 0) * at.released  # a dilute gas is given one only if it shows
    if "acceleration" in problem.usual and abs(at.acceleration) > least_fall:
        notes.append(Message("fall_allowed_for", acceleration=abs(at.acceleration)))
    if at.beta == -problem.stated.beta != 0:
        notes.append(Message("orders_mirrored", beta=at.beta))
    if at.spacing and measurand.is_a_depth:
        notes.append(Message("depth_in_stated_recoils"))
    if all(sum(column) == 0 for column in problem.shots.columns):
        notes += [Message("sign_unknown", name=name) for name in filter(problem.is_free, ("beta", "acceleration"))]
    is_sound = uncertainty.has_signal and not (uncertainty.misfit or uncertainty.rivals)
    return notes + _limited_by_the_scan(uncertainty) if is_sound and measurand.is_a_depth else notes


def _about_the_cloud(uncertainty: Uncertainty, error: float) -> Message:
    """Say which cloud the data favour, and what describing it would do to the `error` of the depth or the slope."""
    name = uncertainty.problem.strength
    now, then = np.array([error, uncertainty.described_error]) / getattr(uncertainty.at, name)
    gain = Message(
        "describing_gains" if then < WORTH_DESCRIBING * now else "describing_saves_time", name=name, now=now, then=then
    )
    return Message("clouds_weighed", clouds=in_words(uncertainty.clouds), gain=gain)


def _limited_by_the_scan(uncertainty: Uncertainty) -> list[Message]:
    """If the usual flaws make most of a large error, say what scan would tell them from the depth."""
    shots, shares, error = uncertainty.problem.shots, uncertainty.allowances, uncertainty.total_error
    if error < PRECISE * uncertainty.value or error**2 < SCAN_LIMITED**2 * (
        error**2 - sum(x**2 for x in shares.values())
    ):
        return []
    v_eff, microseconds = shots.depths(uncertainty.at) / RECOILS_PER_V_EFF, 1e6 * shots.half_talbot_time
    # Order 0 first revives after half a period in the wells, or in a weak train when N v_eff reaches about 1.1.
    if shots.pulses.max() > 1:
        further = WEAK_REVIVAL / float(np.max(v_eff * shots.pulses * shots.t_on))
        remedy = Message("longer_trains", pulses=int(np.ceil(further * shots.pulses.max())))
    else:
        further = FIRST_REVIVAL / float(np.max(shots.t_on * np.sqrt(v_eff + 1 / 4)))
        remedy = Message("longer_pulses", microseconds=2 * further * shots.t_on.max() * microseconds)
    if further <= 1 or np.unique(shots.t_off).size > max(shots.pulses.size / 2, 1):  # which is a scan for the spacing
        remedy = Message("scan_the_length" if np.unique(shots.t_on).size == 1 == shots.pulses.max() else "state_them")
    if max(shares, key=shares.__getitem__) == "drift":
        remedy = Message("shuffle")
    return [Message("limited_by_scan", remedy=remedy)]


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

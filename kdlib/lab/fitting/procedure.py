"""The steps that every fit takes, whatever it is for: pose the problem, search, check, and gather the result."""

import math
from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...checks import scalar
from ...lattice import check_lattice
from ...messages import InputError, Message, as_message
from ...output.progress import Progress, progress_bar
from ...output.text import printable
from ..experiment.parameter_table import MAY_BE_HELD, NOISES, PAPER, USUAL
from ..experiment.parameters import Parameters
from ..experiment.power import PowerScale
from ..experiment.shots import Shots
from ..scans.build import as_scan
from ..scans.scan import Scan
from .descent import Model, Point, descent
from .measurand import Measurand
from .minima import ONE_RIVAL, RIVAL_SIGMAS, SOME_MINIMA, SearchMethod
from .misfit import rms
from .missing import with_weak_rival
from .priors import free_names
from .problem import Problem, posed
from .report import RESONANT
from .search import search
from .signals import Signals
from .uncertainty import CLOUD, Uncertainty
from .warnings import fit_notes, fit_warnings
from .work import Work

NEARLY_DARK = 0.02  # of the largest power; a reading so far past 0 is noise
LEFT_OPEN = 1 / 2  # of the depth: the error from the kind of cloud, past which the user is asked for that
CENTRAL_ORDERS = -1, 0, 1


def checked(arguments: Mapping[str, Any], own: Collection[str]) -> dict[str, Any]:
    """Return the `arguments` of a fit with the scan and "free" checked. `own` are the parameters of its kind alone."""
    scan = as_scan(arguments["scan"])
    check_lattice(arguments["lattice"])
    return {**arguments, "scan": scan, "free": free_names(arguments["free"], own)}


def power_scale(arguments: Mapping[str, Any]) -> PowerScale:
    """Return the meaning of the powers, from the `arguments` of a fit."""
    return PowerScale.of(arguments["scan"].table, scalar("power_offset", arguments["power_offset"] or 0, -np.inf))


def run_fit(
    arguments: Mapping[str, Any], shots: Shots, method: SearchMethod, measurand: Measurand, progress: Progress | bool
) -> tuple[dict[str, Any], Uncertainty]:
    """Return the fields of a `Result`, and what they came from. `shots` are those of the whole scan."""
    scan: Scan = arguments["scan"]
    problems = posed(arguments, scan, shots, method.deepest)
    notes, doubts = _about_the_scan(scan, problems[0])
    if left_out(scan, problems[0]):
        _ask_if_no_signal_is_left(problems[0], method)
    with progress_bar(progress) as report:
        found = with_weak_rival(search(problems, method, report), method)
        report(0.95, "checking")
        uncertainty = Uncertainty(found, scan.common_share, problems)
        if len(shots.columns) == 1 and not (scan.counted or arguments["of_all_atoms"] or arguments["normalised_over"]):
            _refuse_a_lone_fraction(uncertainty, measurand)
        given = {name: arguments[name] for name in MAY_BE_HELD if arguments[name] is not None}
        warnings = fit_warnings(uncertainty, measurand, given)
    # A condensate far denser than any that is tried hardly diffracts, and passes for a warm gas in a weak lattice.
    is_vague = measurand.is_a_depth and [warning.code for warning in warnings] == ["unconstrained"]
    if is_vague and uncertainty.allowances.get(CLOUD, 0) > LEFT_OPEN * uncertainty.value:
        raise InputError("cloud_decides")
    # Beside a sound fit, what was left out can at most hold a rival, and a minimum that is left rough is still listed.
    is_harmless = found.is_complete and not uncertainty.misfit
    if parts := [part for part in dict.fromkeys(problems[0].work.unfinished) if not is_harmless or part != SOME_MINIMA]:
        (notes if is_harmless else warnings).append(Message("search_incomplete", parts=parts))
    warnings = [*map(as_message, scan.warnings), *doubts, *warnings]
    said = {"warnings": warnings, "notes": notes + fit_notes(uncertainty, measurand)}
    return _fields(arguments, uncertainty) | {
        name: list(map(printable, each)) for name, each in said.items()
    }, uncertainty


def _about_the_scan(scan: Scan, problem: Problem) -> tuple[list[Message], list[Message]]:
    """Return notes and warnings on how its times, powers and errors were taken."""
    shots, scale, errors = problem.shots, problem.shots.scale, scan.table.filter(like="err_")
    doubts: list[Message] = []
    notes = _unstated_times(scan, shots) + [Message("negative_power")] * (scale.sign < 0)
    if scale.origin and not (problem.stated.power_offset or problem.is_free("power_offset")):
        dark = Message("taken_as_dark", reading=scale.origin)
        (notes if abs(scale.origin) < NEARLY_DARK * scale.largest else doubts).append(dark)
    if too_long := len(left_out(scan, problem)):
        notes.append(Message("shots_too_long", count=too_long))
    if unusable := len(scan) - shots.pulses.size - too_long:
        notes.append(Message("unusable_shots", count=unusable))
    if errors.size and problem.signals.weighting == "counting":
        notes.append(Message("root_errors_replaced"))
    elif (errors == 0).any(axis=None):
        notes.append(Message("zero_errors_replaced"))
    return notes, doubts


def left_out(scan: Scan, problem: Problem) -> list[int]:
    """Return the rows of the `scan` that were too long for the `problem`."""
    usable = Signals.from_scan(scan, problem.signals.normalised).usable
    return np.setdiff1d(np.flatnonzero(usable), problem.signals.rows).tolist()


def _ask_if_no_signal_is_left(problem: Problem, method: SearchMethod) -> None:
    """A quick look at the short shots will do, as a dilute gas."""
    gas = replace(problem, is_possible=True, work=Work(problem.work.effort / 3))
    if not Uncertainty(search([gas], method, lambda *_: None), 0, [gas]).has_signal:
        raise InputError("cloud_not_described")


def _unstated_times(scan: Scan, shots: Shots) -> list[Message]:
    """Return notes. A missing time is the half Talbot time in the paper's train, and is otherwise asked for."""
    if any(as_message(note).code == "period_halved" for note in scan.notes):  # which only kdlib 0.3 wrote
        raise InputError("times_were_guessed")
    train, microseconds = shots.pulses.max() > 1, shots.half_talbot_time * 1e6
    missing = [name for name in (("pulse", "gap") if train else ("pulse",)) if f"{name}_us" not in scan.table]
    if missing and not (train and np.allclose([shots.t_on, shots.t_off], 1, rtol=0, atol=RESONANT)):
        answer = {"settings": {f"{missing[0]}_us": ...}}
        raise InputError("time_not_stated", name=missing[0], microseconds=microseconds, answer=answer)
    return [Message("talbot_time_taken", name=name, microseconds=microseconds) for name in missing]


def _refuse_a_lone_fraction(uncertainty: Uncertainty, measurand: Measurand) -> None:
    """One column was taken as a fraction of all atoms. Ask if the central three would fit too, with another answer."""
    problem, best, last = uncertainty.problem, uncertainty.best, deque[Point](maxlen=1)
    if not (uncertainty.has_signal and set(problem.shots.columns[0]) <= set(CENTRAL_ORDERS)):
        return
    with problem.work.task(SOME_MINIMA, ONE_RIVAL):
        other = replace(problem, shots=replace(problem.shots, normalised_over=CENTRAL_ORDERS))
        last.extend(descent(Model(other, best.at), best.at, best.weights.noise, best.sound))
    for rival in last:
        differs = abs(getattr(rival.at, problem.measurand) - uncertainty.value) > 2 * uncertainty.total_error
        if differs and rival.score < best.score + RIVAL_SIGMAS**2:
            raise InputError("lone_fraction", noun=measurand.noun)


def _fields(arguments: Mapping[str, Any], uncertainty: Uncertainty) -> dict[str, Any]:
    problem, best, noise = uncertainty.problem, uncertainty.best, uncertainty.best.weights.noise
    signals, names, usual = problem.signals, problem.names, [name for name in problem.names if name in problem.usual]
    known = [name for name in MAY_BE_HELD if arguments[name] is not None and name not in NOISES]
    known += [name for name in ("acceleration", "leak") if arguments[name]]
    named = [name for name in Parameters._fields if name in (*names, *known)]
    named.sort(key=lambda name: name not in (problem.measurand, problem.strength))
    errors = dict.fromkeys(named, 0.0) | dict(
        zip(names, np.sqrt(np.diag(uncertainty.covariance)).tolist(), strict=True)
    )
    systematics = uncertainty.systematics if uncertainty.has_signal else {}
    errors[problem.measurand] = math.sqrt(uncertainty.total_error**2 - sum(x**2 for x in systematics.values()))
    stated_noise = {name: float(arguments[name]) for name in NOISES if arguments[name] is not None}
    rows = zip(names, uncertainty.covariance.tolist(), strict=True)
    return {name: arguments[name] for name in ("scan", "lattice", "free", "condensate")} | {
        "model": USUAL if problem.is_usual else PAPER,
        "priors": {name: problem.priors[name] for name in names if not (name in usual or problem.is_free(name))},
        "usual_priors": {name: problem.priors[name] for name in usual},
        "of_all_atoms": not (signals.normalised or problem.shots.normalised_over),
        "normalised_over": problem.shots.normalised_over,
        "depth_range": problem.depth_range,
        "values": {name: float(getattr(best.at, name)) for name in named},
        "errors": errors,
        "_covariance": {name: dict(zip(names, row, strict=True)) for name, row in rows},
        "systematics": systematics,
        "allowances": uncertainty.allowances if uncertainty.has_signal else {},
        "_shifts": uncertainty.shifts if uncertainty.has_signal else {},
        "noise": {name: math.sqrt(getattr(noise, name)) for name in NOISES} | stated_noise,
        "_variances": noise._asdict(),
        "stated_noise": tuple(stated_noise),
        "error_scale": None if noise.stated == 1 else math.sqrt(noise.stated),
        "failed_shots": signals.rows[~best.sound].tolist(),
        "long_shots": left_out(arguments["scan"], problem),
        "clouds": uncertainty.clouds,
        "rms": rms(best),
        "weighting": signals.weighting,
        "chi_squared": None if signals.weighting == "scatter" else best.cost,
        "dof": max(best.dof, 0),
        "upper_limit": uncertainty.upper_limit,
        "rivals": uncertainty.rivals,
    }

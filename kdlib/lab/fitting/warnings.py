"""What a user should be told about a fit, in plain sentences. `data_warnings` has those about the data themselves."""

from dataclasses import replace

import numpy as np

from ...lattice import RECOILS_PER_V_EFF
from ...messages import Message
from ..experiment.parameter_table import ALWAYS_FREE, OF_A_DEPTH, OF_A_TUNE_OUT
from .data_warnings import outlying_shot, weak_data_warnings
from .least_squares import Minimum, Problem
from .measurand import Measurand
from .missing_parameters import advise
from .report import quantity
from .search import SearchMethod, SkippedRange
from .uncertainty import DETECTION, RIVAL_SIGMAS, Uncertainty
from .work import OutOfWork, WorkBudget

LONGEST_LIKELY_PULSE = 100  # half Talbot times; so coarse a scan fits some alias of almost any data
# A deep lattice can pass for a weak one only over several pulses, and far past the first fringe of one pulse.
MIMIC_PULSES, MIMIC_V_EFF = 4, 1 / 4
MIMIC_RMS = 2  # times the best; the weak lattice may be moving or mistimed, which a width only imitates
STRONG_CORRELATION = 0.95
NEARLY_LINEAR = 0.05  # a depth with a smaller relative error has an honest one, whatever it is correlated with


def fit_warnings(
    uncertainty: Uncertainty,
    others: list[Minimum],
    rivals: list[float],
    measurand: Measurand,
    method: SearchMethod,
    budget: WorkBudget,
) -> list[Message]:
    """Return the warnings, the gravest first. `others` are the runners-up."""
    problem, best = uncertainty.problem, uncertainty.best
    said = outlying_shot(uncertainty, others, measurand)
    misfit, explanations = uncertainty.misfit, list[Message]()
    if uncertainty.has_signal:
        explanations = _other_explanations(uncertainty, problem.within(budget), measurand, method, bool(misfit))
    if misfit:
        said.append(_poor_fit(uncertainty, measurand))
    if not uncertainty.has_signal:
        said.append(_no_signal(uncertainty, measurand))
    if rivals:
        more = Message("or_other_wavelengths") if problem.shots.is_tuned else ""
        said.append(
            Message("other_minima", noun=measurand.noun, places=measurand.at(*rivals), more=more, minima=rivals)
        )
    if problem.shots.t_on.max() > LONGEST_LIKELY_PULSE and not best.at.beta:
        said.append(Message("long_pulse", length=problem.shots.t_on.max()))
    if best.out_of_work:
        said.append(Message("work_limit_reached"))
    elif not best.settled:
        said.append(Message("not_converged"))
    if uncertainty.has_signal:
        said += weak_data_warnings(uncertainty, measurand) + explanations
        said += _parameter_doubts(uncertainty) + _far_from_stated(uncertainty, bool(explanations))
    return said


def _poor_fit(uncertainty: Uncertainty, measurand: Measurand) -> Message:
    (low, high), columns = uncertainty.problem.depth_range, uncertainty.problem.shots.columns
    only_even = len(columns) > 1 and not any(k % 2 for column in columns for k in column)
    labels = Message("no_odd_order") if only_even else ""
    auto, noun, unit = "" if uncertainty.problem.is_auto else Message("try_auto"), measurand.noun, measurand.depth_unit
    return Message(
        "poor_fit", misfit=uncertainty.misfit, auto=auto, noun=noun, low=low, high=high, unit=unit, labels=labels
    )


def _no_signal(uncertainty: Uncertainty, measurand: Measurand) -> Message:
    problem, limit = uncertainty.problem, uncertainty.upper_limit or 0
    held = " if the other parameters are as fitted" if set(problem.free) - {problem.measurand, "slope", "floor"} else ""
    if problem.shots.is_tuned:
        return Message("no_slope", limit=limit / 1e9, unit=measurand.slope_unit, held=held)
    return Message("no_signal", limit=limit, unit=measurand.depth_unit, held=held)


def not_searched(gaps: list[SkippedRange], unit: str) -> Message:
    """Say where the search ran out of work."""
    shallowest: dict[str, float] = {}
    for what, depth in gaps:
        shallowest[what] = min(depth, shallowest.get(what, np.inf))
    parts = [f"{what} from {depth:.3g} {unit} up" if depth else what for what, depth in shallowest.items()]
    return Message("search_incomplete", parts=parts)


def _other_explanations(
    uncertainty: Uncertainty, problem: Problem, measurand: Measurand, method: SearchMethod, misfit: bool
) -> list[Message]:
    """Run the checks that need the model at other parameters, as far as the budget of `problem` allows."""
    said, skipped = [], list[str]()
    try:
        said += _weak_lattice_fits_too(uncertainty, problem.within(problem.budget.share(1 / 2)), measurand, method)
    except OutOfWork:
        skipped.append("a weak lattice with a warm cloud")
    advice = advise(uncertainty, problem, misfit)
    said += advice.said(measurand.noun)
    if skipped := [*skipped, *advice.unchecked]:
        said.append(Message("checks_incomplete", skipped=skipped))
    return said


def _weak_lattice_fits_too(
    uncertainty: Uncertainty, problem: Problem, measurand: Measurand, method: SearchMethod
) -> list[Message]:
    """Some deep lattices answer a train slowly, and then mimic a weak one that is warm, moving or mistimed."""
    at, shots = uncertainty.best.at, replace(problem.shots, jitter=0.0)
    depth = shots.greatest_depth(at)
    if shots.pulses.max() < MIMIC_PULSES or depth * shots.power.max() / RECOILS_PER_V_EFF < MIMIC_V_EFF:
        return []
    free = *(name for name in problem.free if name in (*OF_A_DEPTH, *OF_A_TUNE_OUT)), "width"
    found = method.weak_branch(replace(problem, free=free, priors={}, usual=(), shots=shots), at.plane_wave())
    weak, allowed = found.leader if found.minima else at, MIMIC_RMS * problem.signals.rms(uncertainty.model)
    if (
        shots.greatest_depth(weak) <= depth / 2
        and problem.signals.rms(shots.fractions(weak, None, problem.solver, problem.budget.spend)) <= allowed
    ):
        zero = f", and a zero at {measurand.at(weak.wavelength)}," if shots.is_tuned else ""
        rival = shots.greatest_depth(weak)
        return [Message("weak_lattice_fits", noun=measurand.noun, depth=rival, unit=measurand.depth_unit, zero=zero)]
    if found.gaps:
        raise OutOfWork
    return []


def _parameter_doubts(uncertainty: Uncertainty) -> list[Message]:
    said, problem, free = [], uncertainty.problem, uncertainty.free
    for name in ("beta", "acceleration"):
        if name in free and all(sum(column) == 0 for column in problem.shots.columns):
            said.append(Message("sign_unknown", name=name))
    for i, name in enumerate(free):
        axis, value, error = problem.axes[name], getattr(uncertainty.best.at, name), uncertainty.errors[name]
        # A cold cloud, or no floor, is what one hopes for. The answer's error covers what the data leave open.
        may_be_none = axis.low == 0 and name not in ALWAYS_FREE
        is_loose = error > value / DETECTION if name == problem.strength else uncertainty.sigmas[i] > axis.span / 4
        if is_loose and not (name == "width" and value < error):
            said.append(Message("unconstrained", name=name, value=quantity(name, value, error)))
        touching = min(0.02 * uncertainty.sigmas[i] + 1e-6, 0.01)  # the optimiser stays just inside its bounds
        for bound in (axis.high,) if may_be_none else (axis.low, axis.high):
            if abs(axis.inward(value) - axis.inward(bound)) < touching:
                said.append(Message("at_bound", name=name, bound=quantity(name, bound, 0)))
        said += [
            Message("correlated", first=name, second=free[j], correlation=uncertainty.correlation[i, j])
            for j in range(i + 1, len(free))
            if abs(uncertainty.correlation[i, j]) > STRONG_CORRELATION and _matters(uncertainty, name, free[j])
        ]
    return said


def _matters(uncertainty: Uncertainty, first: str, second: str) -> bool:
    """A tune-out needs only its zero. That is tied to the slope in any one-sided scan, which has its own warning."""
    if uncertainty.problem.shots.is_tuned:
        return first == "wavelength" and second != "slope"
    return uncertainty.errors["depth"] > NEARLY_LINEAR * uncertainty.value


def _far_from_stated(uncertainty: Uncertainty, explained: bool) -> list[Message]:
    """Name each uncertain parameter that the data have dragged from its stated value, unless that is `explained`."""
    problem, at = uncertainty.problem, uncertainty.best.at
    return [
        Message(
            "far_from_usual" if name in problem.usual else "far_from_stated",
            name=name,
            fitted=quantity(name, getattr(at, name), 0),
            sigmas=abs(pull),
            stated=quantity(name, value, 0),
        )
        for (name, (value, _)), pull in zip(problem.uncertain.items(), problem.pulls(at), strict=True)
        if abs(pull) > RIVAL_SIGMAS and not (name in problem.usual and explained)
    ]

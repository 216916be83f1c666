"""What a user should be told about a fit, in plain sentences. `data_warnings` has those about the data themselves."""

from dataclasses import replace

import numpy as np

from ...lattice import RECOILS_PER_V_EFF
from .advice import Advice, advise
from .answers import Answer
from .data_warnings import outlying_shot, thin_evidence
from .knowledge import OF_A_DEPTH, OF_A_TUNE_OUT
from .least_squares import Minimum, Problem
from .report import quantity
from .search import Gap, Method
from .uncertainty import DETECTION, RIVAL_SIGMAS, Uncertainty
from .work import OutOfWork, WorkBudget

LONGEST_LIKELY_PULSE = 100  # half Talbot times; so coarse a scan fits some alias of almost any data
# With no stated noise, only the residuals can show a misfit.
EXACT_RMS = 1e-5  # less is the model's own error, which has a pattern too
LARGEST_LIKELY_RMS = 0.08  # more than a usable camera's noise
PATTERN_SIGMAS = 4  # of the correlation between neighbouring residuals
# A deep lattice can pass for a weak one only over several pulses, and far past the first fringe of one pulse.
DISGUISE_PULSES, DISGUISE_V_EFF = 4, 1 / 4
DISGUISE_RMS = 2  # times the best; the weak lattice may be moving or mistimed, which a width only imitates
STRONG_CORRELATION = 0.95


MORE_WORK = "Narrow depth_range, or allow more work with a larger effort."


def fit_warnings(
    uncertainty: Uncertainty,
    others: list[Minimum],
    rivals: list[float],
    answer: Answer,
    method: Method,
    budget: WorkBudget,
) -> list[str]:
    """Return the warnings, the gravest first. `others` are the runners-up."""
    problem, best, unit = uncertainty.problem, uncertainty.best, answer.depth_unit
    said = outlying_shot(uncertainty, others, answer)
    misfit, explanations, advice = _misfit(uncertainty), list[str](), Advice(None, [])
    if uncertainty.has_signal:
        explanations, advice = _other_explanations(uncertainty, problem.within(budget), answer, method, bool(misfit))
    if misfit:
        low, high = problem.depth_range
        said.append(
            f"The fit is poor: {misfit}.{_camera_noise(uncertainty, advice)} "
            f"The errors are widened, but a wrong model can shift the {answer.noun} by more. "
            f"Check the atom, the spacing and the times, and that the depth lies in the range searched "
            f"({low:.4g} to {high:.4g} {unit})."
        )
        if not any(k % 2 for column in problem.shots.columns for k in column) and len(problem.shots.columns) > 1:
            said[-1] += " No order is odd: if the labels are photon recoils, halve them."
    if not uncertainty.has_signal:
        said.append(_no_signal(uncertainty, unit))
    if rivals:
        more = "with fewer or shorter pulses" + ", or at other wavelengths" * problem.shots.is_tuned
        said.append(
            f"The {answer.noun} is ambiguous: a rival minimum at {answer.at(*rivals)} "
            f"fits about as well. Add shots {more}, or narrow depth_range."
        )
    if problem.shots.t_on.max() > LONGEST_LIKELY_PULSE and not best.at.beta:
        said.append(
            f"The longest pulse lasts {problem.shots.t_on.max():.0f} half Talbot times. Check the unit of time."
        )
    if best.out_of_work:
        said.append(f"The optimiser did not settle within its limit of work, so the values may be off. {MORE_WORK}")
    elif not best.settled:
        said.append("The optimiser did not settle, so the values may be off. Free fewer parameters.")
    if uncertainty.has_signal:
        said += thin_evidence(uncertainty, answer) + explanations
        said += _parameter_doubts(uncertainty) + _disputed(uncertainty)
    return said


def _no_signal(uncertainty: Uncertainty, unit: str) -> str:
    problem, limit = uncertainty.problem, uncertainty.upper_limit or 0
    held = " if the other parameters are as fitted" if set(problem.free) - {problem.answer, "slope", "floor"} else ""
    if problem.shots.is_tuned:
        return (
            "The data show no signal, and so no zero: they fit about as well with a depth that does not change with "
            f"the wavelength. The slope is under about {limit / 1e9:.2g} {unit.replace('E_R', 'E_R per nm')}{held}. "
            "Scan wider, or if the orders are empty use more light."
        )
    return (
        "The data show no signal: they fit about as well with no lattice. The upper limit on the depth "
        f"is {limit:.3g} {unit} at 95% confidence{held}."
    )


def not_searched(gaps: list[Gap], unit: str) -> str:
    """Say where the search ran out of work."""
    shallowest: dict[str, float] = {}
    for what, depth in gaps:
        shallowest[what] = min(depth, shallowest.get(what, np.inf))
    parts = [f"{what} from {depth:.3g} {unit} up" if depth else what for what, depth in shallowest.items()]
    return f"The search reached its limit of work, and left out {'; '.join(parts)}. {MORE_WORK}"


def _misfit(uncertainty: Uncertainty) -> str:
    rms = uncertainty.problem.signals.rms(uncertainty.model)
    if uncertainty.poor:
        return (
            f"chi-squared per degree of freedom is {uncertainty.chi_squared / uncertainty.dof:.3g}, where noise gives 1"
        )
    if not uncertainty.unstated or rms < max(EXACT_RMS, 2 * uncertainty.best.at.model_error):
        return ""
    if _has_pattern(uncertainty):
        return f"the residuals (rms {rms:.2g}) follow a pattern instead of scattering"
    return f"the fractions miss the model by {rms:.2g} rms" if rms > LARGEST_LIKELY_RMS else ""


def _has_pattern(uncertainty: Uncertainty) -> bool:
    shots = uncertainty.problem.shots
    ordered = uncertainty.residuals[np.lexsort([shots.wavelength] * shots.is_tuned + [shots.exposure])]
    return bool(np.sum(ordered[1:] * ordered[:-1]) / np.sum(ordered**2) > PATTERN_SIGMAS / np.sqrt(uncertainty.dof))


def _camera_noise(uncertainty: Uncertainty, advice: Advice) -> str:
    """Enough noise explains anything, so it is offered only for residuals that look like noise."""
    noise = uncertainty.problem.signals.camera_noise
    if not noise or advice.name or _has_pattern(uncertainty):
        return ""
    return (
        f" A camera noise of {noise:.3g} atoms in each order would explain that, and has been assumed. "
        "If that is your camera's, all is well: state it in err_ columns."
    )


def _other_explanations(
    uncertainty: Uncertainty, problem: Problem, answer: Answer, method: Method, misfit: bool
) -> tuple[list[str], Advice]:
    """Run the checks that need the model at other parameters, as far as the budget of `problem` allows."""
    said, skipped = [], []
    try:
        said += _weak_lattice_in_disguise(uncertainty, problem.within(problem.budget.share(1 / 2)), answer, method)
    except OutOfWork:
        skipped.append("a weak lattice with a warm cloud")
    advice = advise(uncertainty, problem, misfit)
    said += advice.said(answer.noun)
    if skipped := skipped + advice.unchecked:
        said.append(f"Within its limit of work, the fit could not check for {' or '.join(skipped)}. {MORE_WORK}")
    return said, advice


def _weak_lattice_in_disguise(uncertainty: Uncertainty, problem: Problem, answer: Answer, method: Method) -> list[str]:
    """Some deep lattices answer a train slowly, and then mimic a weak one that is warm, moving or mistimed."""
    at, shots = uncertainty.best.at, problem.shots
    depth = shots.greatest_depth(at)
    if shots.pulses.max() < DISGUISE_PULSES or depth * shots.power.max() / RECOILS_PER_V_EFF < DISGUISE_V_EFF:
        return []
    free = *(name for name in problem.free if name in (*OF_A_DEPTH, *OF_A_TUNE_OUT)), "width"
    found = method.weak_branch(replace(problem, free=free, priors={}), at.plane_wave())
    weak, allowed = found.leader if found.minima else at, DISGUISE_RMS * problem.signals.rms(uncertainty.model)
    if shots.greatest_depth(weak) <= depth / 2 and problem.signals.rms(problem.model(weak)) <= allowed:
        zero = f", and a zero at {answer.at(weak.wavelength)}," * shots.is_tuned
        return [
            f"The {answer.noun} is ambiguous: a rival weak lattice of {shots.greatest_depth(weak):.3g} "
            f"{answer.depth_unit} with a warm cloud{zero} fits nearly as well. "
            "If the lattice is known to be weak, give depth_range and free the width."
        ]
    if found.gaps:
        raise OutOfWork
    return []


def _parameter_doubts(uncertainty: Uncertainty) -> list[str]:
    said, problem, free = [], uncertainty.problem, uncertainty.free
    for name in ("beta", "acceleration"):
        if name in free and all(sum(column) == 0 for column in problem.shots.columns):
            said.append(f"The sign of {name} is unknown, because no column tells positive orders from negative ones.")
    for i, name in enumerate(free):
        axis, value, error = problem.axes[name], getattr(uncertainty.best.at, name), uncertainty.errors[name]
        span = axis.inward(axis.high) - axis.inward(axis.low)
        if error > value / DETECTION if name == problem.strength else uncertainty.sigmas[i] > span / 4:
            said.append(f"The data leave {name} unconstrained: {quantity(name, value, error)}.")
        touching = min(0.02 * uncertainty.sigmas[i] + 1e-6, 0.01)  # the optimiser stays just inside its bounds
        for bound in (axis.high,) if name == "floor" else (axis.low, axis.high):  # no floor is what one hopes for
            if abs(axis.inward(value) - axis.inward(bound)) < touching:
                said.append(
                    f"The value of {name} is at its bound of {quantity(name, bound, 0)}, so its error is one-sided."
                )
        said += [
            f"The values of {name} and {free[j]} are strongly correlated ({uncertainty.correlation[i, j]:+.3f}): "
            "the data fix little more than a combination of them. Measure one separately and fix it."
            for j in range(i + 1, len(free))
            if abs(uncertainty.correlation[i, j]) > STRONG_CORRELATION and _matters(problem, name, free[j])
        ]
    return said


def _matters(problem: Problem, first: str, second: str) -> bool:
    """A tune-out needs only its zero. That is tied to the slope in any one-sided scan, which has its own warning."""
    return not problem.shots.is_tuned or (first == "wavelength" and second != "slope")


def _disputed(uncertainty: Uncertainty) -> list[str]:
    """Name each uncertain parameter that the data have dragged from its stated value."""
    problem, at = uncertainty.problem, uncertainty.best.at
    return [
        f"The data put {name} at {getattr(at, name):.4g}, {abs(pull):.1f} sigma from the {value:.4g} that was stated. "
        "Either that value or its uncertainty is wrong, or the model lacks something."
        for (name, (value, _)), pull in zip(problem.uncertain.items(), problem.pulls(at), strict=True)
        if abs(pull) > RIVAL_SIGMAS
    ]

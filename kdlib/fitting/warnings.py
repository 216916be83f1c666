"""What a user should be told about a fit, in plain sentences. `data_warnings` has those about the data themselves."""

from dataclasses import replace

import numpy as np

from ..lattice import RECOILS_PER_V_EFF
from .advice import Advice, advise
from .data_warnings import outlying_shot, thin_evidence
from .least_squares import Minimum, Problem
from .search import Gap, weak_branch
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
    uncertainty: Uncertainty, others: list[Minimum], rivals: list[float], unit: str, budget: WorkBudget
) -> list[str]:
    """Return the warnings, the gravest first. `others` are the runners-up, and `unit` is the depth's."""
    problem, best, said = uncertainty.problem, uncertainty.best, outlying_shot(uncertainty, others, unit)
    misfit, explanations, advice = _misfit(uncertainty), list[str](), Advice(None, [])
    if uncertainty.has_signal:
        explanations, advice = _other_explanations(uncertainty, problem.within(budget), unit, bool(misfit))
    if misfit:
        low, high = problem.depth_range
        said.append(
            f"The fit is poor: {misfit}.{_camera_noise(uncertainty, advice)} "
            "The errors are widened, but a wrong model can shift the depth by more. "
            f"Check the atom, the spacing and the times, and that the depth lies in the range searched "
            f"({low:.4g} to {high:.4g} {unit})."
        )
        if not any(k % 2 for column in problem.shots.columns for k in column) and len(problem.shots.columns) > 1:
            said[-1] += " No order is odd: if the labels are photon recoils, halve them."
    if not uncertainty.has_signal:
        held = " if the other parameters are as fitted" if len(problem.free) > 1 else ""
        said.append(
            "The data show no signal: they fit about as well with no lattice. The upper limit on the depth "
            f"is {uncertainty.upper_limit:.3g} {unit} at 95% confidence{held}."
        )
    if rivals:
        said.append(
            f"The depth is ambiguous: a rival minimum at {', '.join(f'{depth:.4g}' for depth in rivals)} {unit} "
            "fits about as well. Add shots with fewer or shorter pulses, or narrow depth_range."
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
        said += thin_evidence(uncertainty) + explanations + _parameter_doubts(uncertainty) + _disputed(uncertainty)
    return said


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
    ordered = uncertainty.residuals[np.argsort(uncertainty.problem.shots.exposure, kind="stable")]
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
    uncertainty: Uncertainty, problem: Problem, unit: str, misfit: bool
) -> tuple[list[str], Advice]:
    """Run the checks that need the model at other parameters, as far as the budget of `problem` allows."""
    said, skipped = [], []
    try:
        said += _weak_lattice_in_disguise(uncertainty, problem.within(problem.budget.share(1 / 2)), unit)
    except OutOfWork:
        skipped.append("a weak lattice with a warm cloud")
    advice = advise(uncertainty, problem, misfit)
    said += advice.said
    if skipped := skipped + advice.unchecked:
        said.append(f"Within its limit of work, the fit could not check for {' or '.join(skipped)}. {MORE_WORK}")
    return said, advice


def _weak_lattice_in_disguise(uncertainty: Uncertainty, problem: Problem, unit: str) -> list[str]:
    """Some deep lattices answer a train slowly, and then mimic a weak one that is warm, moving or mistimed."""
    at, shots = uncertainty.best.at, problem.shots
    if shots.pulses.max() < DISGUISE_PULSES or at.depth * shots.power.max() / RECOILS_PER_V_EFF < DISGUISE_V_EFF:
        return []
    found = weak_branch(replace(problem, free=("depth", "width"), priors={}), at.plane_wave())
    weak, allowed = found.leader if found.minima else at, DISGUISE_RMS * problem.signals.rms(uncertainty.model)
    if weak.depth <= at.depth / 2 and problem.signals.rms(problem.model(weak)) <= allowed:
        return [
            f"The depth is ambiguous: a rival weak lattice of {weak.depth:.3g} {unit} with a warm cloud fits nearly as "
            "well. If the lattice is known to be weak, give depth_range and free the width."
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
        if error > value / DETECTION if name == "depth" else uncertainty.sigmas[i] > span / 4:
            said.append(f"The data leave {name} unconstrained: {value:.3g} ± {error:.2g}.")
        touching = min(0.02 * uncertainty.sigmas[i] + 1e-6, 0.01)  # the optimiser stays just inside its bounds
        for bound in (axis.low, axis.high):
            if abs(axis.inward(value) - axis.inward(bound)) < touching:
                said.append(f"The value of {name} is at its bound of {bound:.3g}, so its error is one-sided.")
        said += [
            f"The values of {name} and {free[j]} are strongly correlated ({uncertainty.correlation[i, j]:+.3f}): "
            "the data fix little more than a combination of them. Measure one separately and fix it."
            for j in range(i + 1, len(free))
            if abs(uncertainty.correlation[i, j]) > STRONG_CORRELATION
        ]
    return said


def _disputed(uncertainty: Uncertainty) -> list[str]:
    """Name each uncertain parameter that the data have dragged from its stated value."""
    problem, at = uncertainty.problem, uncertainty.best.at
    return [
        f"The data put {name} at {getattr(at, name):.4g}, {abs(pull):.1f} sigma from the {value:.4g} that was stated. "
        "Either that value or its uncertainty is wrong, or the model lacks something."
        for (name, (value, _)), pull in zip(problem.uncertain.items(), problem.pulls(at), strict=True)
        if abs(pull) > RIVAL_SIGMAS
    ]

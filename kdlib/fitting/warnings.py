"""What a user should be told about a fit, in plain sentences."""

from dataclasses import replace

import numpy as np

from ..lattice import RECOILS_PER_V_EFF
from .data_warnings import outlying_shot, thin_evidence
from .least_squares import Minimum
from .search import weak_branch
from .uncertainty import Uncertainty


def diagnose(doubt: Uncertainty, others: list[Minimum], rivals: list[float], unit: str) -> list[str]:
    """Return the warnings, the gravest first. `others` are the runners-up, and `unit` is the depth's."""
    problem, at, said = doubt.problem, doubt.best.at, outlying_shot(doubt, others, unit)
    if misfit := _misfit(doubt):
        low, high = problem.depth_range
        said.append(
            f"The fit is poor: {misfit}. The errors are widened, but a wrong model can shift the depth by more. "
            f"Check the atom, the spacing and the times, and that the depth lies in the range searched "
            f"({low:.4g} to {high:.4g} {unit})."
        )
    if doubt.upper_limit is not None:
        held = " if the other parameters are as fitted" if len(problem.free) > 1 else ""
        said.append(
            "The data show no signal: they fit about as well with no lattice. The upper limit on the depth "
            f"is {doubt.upper_limit:.3g} {unit} at 95% confidence{held}."
        )
    if rivals:
        said.append(
            f"The depth is ambiguous: a rival minimum at {', '.join(f'{depth:.4g}' for depth in rivals)} {unit} "
            "fits about as well. Add shots with fewer or shorter pulses, or narrow depth_range."
        )
    if problem.shots.t_on.max() > 100 and not at.beta:  # so coarse a scan fits some alias of almost any data
        said.append(
            f"The longest pulse lasts {problem.shots.t_on.max():.0f} half Talbot times. Check the unit of time."
        )
    if not doubt.best.settled:
        said.append("The optimiser did not settle, so the values may be off. Free fewer parameters.")
    if doubt.upper_limit is None:
        said += thin_evidence(doubt) + _weak_lattice_in_disguise(doubt, unit)
        said += _missing_parameter(doubt) + _parameter_doubts(doubt)
    return said


def _misfit(doubt: Uncertainty) -> str:
    rms = doubt.problem.signals.rms(doubt.model)
    if doubt.poor:
        excess = f"chi-squared per degree of freedom is {doubt.chi_squared / doubt.dof:.3g}, where noise gives 1"
        if camera := doubt.problem.signals.camera_noise:
            excess += (
                f". A camera noise of {camera:.3g} atoms in each order would explain that, and has been assumed. "
                "If that is your camera's, all is well: state it in err_ columns"
            )
        return excess
    if not doubt.unstated or rms < 1e-5:
        return ""
    ordered = doubt.residuals[np.argsort(doubt.problem.shots.exposure, kind="stable")]
    if np.sum(ordered[1:] * ordered[:-1]) / np.sum(ordered**2) > 4 / np.sqrt(doubt.dof):
        return f"the residuals (rms {rms:.2g}) follow a pattern instead of scattering"
    return f"the fractions miss the model by {rms:.2g} rms" if rms > 0.08 else ""


def _weak_lattice_in_disguise(doubt: Uncertainty, unit: str) -> list[str]:
    """Some deep lattices answer a train slowly, and then mimic a weak one that is warm, moving or mistimed."""
    problem, at = doubt.problem, doubt.best.at
    if problem.shots.pulses.max() < 4 or at.depth * problem.shots.power.max() < RECOILS_PER_V_EFF / 4:
        return []
    weak = weak_branch(replace(problem, free=("depth", "width")), at._replace(width=0, depth_spread=0))
    if weak is None or weak.depth > at.depth / 2:
        return []
    if problem.signals.rms(problem.model(weak)) > 2 * problem.signals.rms(doubt.model):
        return []
    return [
        f"The depth is ambiguous: a rival weak lattice of {weak.depth:.3g} {unit} with a warm cloud fits nearly as "
        "well. If the lattice is known to be weak, give depth_range and free the width."
    ]


def _missing_parameter(doubt: Uncertainty) -> list[str]:
    """Name the parameter left at zero that the residuals point to most clearly, if any does (a score test)."""
    problem, at, residuals = doubt.problem, doubt.best.at, doubt.residuals
    scores = {}
    for name in ("width", "beta", "time_offset", "background", *["depth_spread"] * (not at.width)):
        if name in problem.free or getattr(at, name):
            continue
        axis = problem.axes[name]
        nudged = at._replace(**{name: axis.outward(0.5 if axis.even else 0.03)})
        change, jacobian = residuals - problem.signals.residuals(problem.model(nudged)), doubt.best.jacobian
        slope = change - (jacobian @ np.linalg.lstsq(jacobian, change.ravel())[0]).reshape(change.shape)  # not absorbed
        overlap, size = np.sum(slope * residuals), np.sum(slope**2)
        if size > 1e-14 and (overlap > 0 or not axis.even):
            left = residuals - overlap / size * slope
            noise = max(np.sum(left**2) / max(problem.dof - 1, 1), 1e-14 if doubt.unstated else 1)
            needed = doubt.threshold(3 if name == "width" else 4) / doubt.variance  # every real cloud has a width
            scores[name] = overlap**2 / max(noise * size, np.sum(np.sum(slope * left, axis=1) ** 2)) / needed
    name = max(scores, key=lambda name: scores[name], default="")
    if not name or problem.dof < 4 or scores[name] < 1:
        return []
    return [f"The data call for a non-zero {name}, and leaving it out can bias the depth. Try freeing it."]


def _parameter_doubts(doubt: Uncertainty) -> list[str]:
    said, free = [], doubt.problem.free
    if "beta" in free and all(sum(column) == 0 for column in doubt.problem.shots.columns):
        said.append("The sign of beta is unknown, because no column tells positive orders from negative ones.")
    for i, name in enumerate(free):
        axis, value, error = doubt.problem.axes[name], getattr(doubt.best.at, name), doubt.errors[name]
        span = axis.inward(axis.high) - axis.inward(axis.low)
        if error > value / 3 if name == "depth" else doubt.sigmas[i] > span / 4:
            said.append(f"The data leave {name} unconstrained: {value:.3g} ± {error:.2g}.")
        for bound in (axis.low, axis.high):
            if abs(axis.inward(value) - axis.inward(bound)) < min(0.02 * doubt.sigmas[i] + 1e-6, 0.01):
                said.append(f"The value of {name} is at its bound of {bound:.3g}, so its error is one-sided.")
        said += [
            f"The values of {name} and {free[j]} are strongly correlated ({doubt.correlation[i, j]:+.3f}): "
            "the data fix little more than a combination of them. Measure one separately and fix it."
            for j in range(i + 1, len(free))
            if abs(doubt.correlation[i, j]) > 0.95
        ]
    return said

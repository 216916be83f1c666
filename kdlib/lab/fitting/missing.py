"""Whether the data call for something that the model was told to leave out."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...messages import Message
from ..experiment.parameter_table import IMPERFECTIONS
from .axes import scales
from .descent import Model, Point
from .minima import SearchMethod
from .misfit import MIMIC_PULSES, MIMIC_V_EFF
from .priors import FREE, usual_priors
from .search import Found, search
from .work import Work

CALLED_FOR = 3.2  # sigmas; noise alone gives that to one of a dozen flaws in about 1% of scans
SECONDS = 2  # of work


def missing_flaws(best: Point, given: Collection[str], common: float) -> list[str]:
    """Return the usual flaws not `given` that a score test finds. All shots share the part `common` of the noise."""
    problem, called = best.problem, list[str]()
    usual = usual_priors(problem.shots, scales(problem.shots, problem.depth_range, best.at), (), True)
    testable = [*IMPERFECTIONS, "floor", "curvature", *["thermal_fraction"] * (not problem.shots.is_a_train)]
    names, fitted = (
        [name for name in usual if name in testable and name not in (*given, *problem.names)],
        len(problem.names),
    )
    with problem.work.task(Message("missing_flaws"), SECONDS):
        wider = replace(problem, priors={**problem.priors, **dict.fromkeys(names, FREE)})
        point = Point.on(Model(wider, best.at), best.at, best.weights.noise, best.sound)
        slopes = point.jacobian.reshape(len(wider.names), -1)
        # A flaw shows only in what the fitted parameters cannot imitate.
        unexplained = slopes[fitted:] - slopes[fitted:] @ slopes[:fitted].T @ best.covariance @ slopes[:fitted]
        gains = np.einsum("psi,sij->psj", unexplained.reshape(point.jacobian[fitted:].shape), best.weights.matrices)
        variances = np.sum(unexplained * slopes[fitted:], axis=1) + common * problem.signals.common_variance(gains)
        sizes = np.sqrt(np.maximum(variances, 1e-6))
        sigmas = unexplained @ best.weights.residuals(best.weights.model).ravel() / sizes
        scores = {name: x if problem.axes[name].low == 0 else abs(x) for name, x in zip(names, sigmas, strict=True)}
        least = max(CALLED_FOR, 0.9 * max(scores.values(), default=0))
        called = sorted((name for name in names if scores[name] >= least), key=scores.__getitem__, reverse=True)
    return called


def with_weak_rival(found: Found, method: SearchMethod) -> Found:
    """Some deep lattices answer a train slowly, as a weak one does with a flaw that the paper's model does not have."""
    best, problem = found.best, found.best.problem
    v_eff, (low, _) = problem.shots.light(best.at).v_eff.max(), problem.depth_range
    high = problem.shots.greatest_depth(best.at) * min(MIMIC_V_EFF / max(v_eff, 1e-300), 1 / 2)
    if (
        problem.is_usual
        or best.at.is_condensate
        or problem.shots.pulses.max() < MIMIC_PULSES
        or v_eff < MIMIC_V_EFF
        or high <= low
    ):
        return found
    warm = replace(
        problem, priors={**problem.priors, "width": FREE}, depth_range=(low, high), work=Work(problem.work.effort / 3)
    )
    weak = search([warm], method, lambda *_: None).best
    excess = weak.score - best.score - best.dof  # with some slack, since a width only imitates the true flaw
    return found._replace(others=[*found.others, (weak.at, excess)])

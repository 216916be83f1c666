"""The error that a scan will give, from its Fisher information."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...engine.convergence import Spend, no_work_limit
from ...engine.periods import Waves
from ..experiment.parameters import Cloud, Parameters
from ..experiment.shots import Shots
from ..experiment.solvers import OneGrid, Solver, remembering
from ..fitting.axes import axes
from ..fitting.least_squares import Problem
from ..fitting.noise import LEAST_VARIANCE, Noise, Signals
from ..fitting.priors import Prior
from .schemes import SCHEMES, shot_indices, shot_order

NUDGE = 0.05  # along a parameter's axis, for its slope
FINE_NUDGE = 0.005  # with the usual flaws, which in a short scan mimic all but a little of the depth
DEPTH_NUDGE, CONDENSATE_DEPTH_NUDGE = 1e-4, 3e-3  # as fractions of it
ALL_MIMICKED = 1e-9  # of the information on the depth; if less is left, it is rounding
LEAST_OFFSET = 1e-15  # seconds
REMEMBERED_RUNS = 16  # of each scheme: as many as a forecast with the usual flaws takes


class Camera(NamedTuple):
    atoms: float  # in a shot
    noise: float  # atoms in each order

    def signals(self, fractions: Floats) -> Signals:
        counts = self.atoms * fractions
        return Signals(counts, np.sqrt(np.maximum(counts + self.noise**2, LEAST_VARIANCE)), "errors", normalised=True)


class Forecast(NamedTuple):
    """The fractions at each setting of a scheme, and the relative errors of the scan that ends there."""

    model: Floats
    known: Floats
    fitted: Floats  # with the width free as well, or a condensate's atom number
    alone: Floats  # the same two with nothing uncertain
    fitted_alone: Floats


def forecast(
    offered: Shots,
    truth: Parameters,
    priors: Mapping[str, Prior],
    camera: Camera,
    shots: int,
    usual: Mapping[str, Prior],
    jitter: float,
) -> Forecast:
    """An error is wanted to only two figures, so a model that is costly to verify is taken on trust.

    `priors` are the user's, and `usual` are those of "auto". A condensate's model is not averaged over the `jitter`,
    which would take ten times as long.
    """
    solver: Solver = remembering(OneGrid(check=False))
    if not truth.atoms:
        offered, solver = replace(offered, jitter=jitter), partial(_remembered, not (usual or jitter))
    axis, extra = axes(offered, (0, np.inf), truth), "atoms" if truth.atoms else "width"
    depth_nudge = CONDENSATE_DEPTH_NUDGE if truth.atoms else DEPTH_NUDGE
    nudged = {"depth": truth.depth * (1 + depth_nudge)}
    nudge = FINE_NUDGE if usual and not truth.atoms else NUDGE
    nudged |= {name: axis[name].moved(getattr(truth, name), nudge) for name in (*priors, *usual, extra)}
    model = offered.fractions(truth, solver=solver)
    signals = camera.signals(model)
    moved = {
        name: offered.fractions(truth.updated({name: value}), solver=solver)
        for name, value in nudged.items()
        if name != "drift"
    }
    if "time_offset" in moved and (usual or jitter) and not (truth.atoms or offered.t_off.any()):
        # With any offset, steady light is solved as one pulse, and the quick model then has another error.
        moved["time_offset"] += model - offered.fractions(truth._replace(time_offset=LEAST_OFFSET), solver=solver)
    if jitter:
        problem = Problem(offered, signals, ("depth",), (0, np.inf), solver).with_noise(Noise(jitter=jitter))
        derivatives = replace(problem, shots=offered).depth_derivatives(truth)
        signals = problem.signals.weighted(model, derivatives)
        moved["depth"] = model + depth_nudge * derivatives[0]  # so small a nudge is lost in the series' own error
    # Each slope is for one nudge. A drift acts as the depth does, in proportion to the time from the middle of the run.
    slopes = signals.residuals(np.array([moved.get(name, moved["depth"]) for name in nudged]))
    factors = np.ones((shots, len(nudged)))
    if "drift" in nudged:
        elapsed = np.linspace(-0.5, 0.5, shots)
        factors[shot_order(shots), list(nudged).index("drift")] = elapsed * nudged["drift"] / depth_nudge
    of_a_setting, taken = np.einsum("irc,jrc->rij", slopes, slopes), shot_indices(np.arange(len(model)), shots)
    information = np.zeros_like(of_a_setting)
    for settings, factor in zip(taken.T, factors, strict=True):
        information += of_a_setting[settings] * np.outer(factor, factor)
    prior = Problem(offered, signals, (), (0, np.inf)).with_priors(truth, priors, usual)
    beforehand = dict(zip(prior.uncertain, prior.pulls(truth.updated(nudged)) ** 2, strict=True))
    flaws = {name: beforehand[name] for name in usual}

    def errors(others: Mapping[str, float]) -> Floats:
        """Take out what the `others` could mimic. Each comes with the information that there is on it beforehand."""
        index = np.array([list(nudged).index(name) for name in others], int)
        among = information[:, index[:, None], index] + np.diag([each + 1e-300 for each in others.values()])
        scale = np.sqrt(np.einsum("rii->ri", among))
        overlap, inverse = information[:, 0, index] / scale, np.linalg.pinv(among / scale[:, None] / scale[..., None])
        left = information[:, 0, 0] - np.einsum("ri,rij,rj->r", overlap, inverse, overlap)
        enough = left > ALL_MIMICKED * information[:, 0, 0]
        return np.where(enough, depth_nudge / np.sqrt(np.where(enough, left, 1)), np.inf)

    return Forecast(model, *(errors(others | more) for others in (beforehand, flaws) for more in ({}, {extra: 0.0})))


def _remembered(check: bool, waves: Waves, pulses: Ints, cloud: Cloud, *, spend: Spend = no_work_limit) -> Floats:
    """Propagate once for plans that differ only in their atoms, noise, orders or shots."""
    return _propagated(check, tuple(map(tuple, waves)), tuple(pulses), cloud)


@lru_cache(maxsize=REMEMBERED_RUNS * len(SCHEMES))
def _propagated(check: bool, waves: tuple[tuple[float, ...], ...], pulses: tuple[int, ...], cloud: Cloud) -> Floats:
    return OneGrid(check)(Waves(*map(np.array, waves)), np.array(pulses), cloud)

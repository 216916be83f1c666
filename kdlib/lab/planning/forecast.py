"""The error that a scan will give, from its Fisher information."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Ints
from ...engine.convergence import Spend, no_work_limit
from ...engine.periods import Waves
from ..experiment.parameters import Cloud, Parameters
from ..experiment.shots import Shots
from ..experiment.solvers import OneGrid, Solver, verified
from ..fitting.axes import axes
from ..fitting.noise import LEAST_VARIANCE, Signals
from ..fitting.priors import Prior
from .schemes import SCHEMES, shot_indices

NUDGE = 0.05  # along a parameter's axis, for its slope
DEPTH_NUDGE, CONDENSATE_DEPTH_NUDGE = 1e-4, 3e-3  # as fractions of it
ALL_MIMICKED = 1e-9  # of the information on the depth; if less is left, it is rounding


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


def forecast(offered: Shots, truth: Parameters, priors: Mapping[str, Prior], camera: Camera, shots: int) -> Forecast:
    """A condensate's grid is not verified here, since an error is wanted to only two figures."""
    solver: Solver = OneGrid(check=False) if truth.atoms else _remembered
    axis, extra = axes(offered, (0, np.inf), truth), "atoms" if truth.atoms else "width"
    depth_nudge = CONDENSATE_DEPTH_NUDGE if truth.atoms else DEPTH_NUDGE
    nudged = {"depth": truth.depth * (1 + depth_nudge)}
    nudged |= {name: axis[name].moved(getattr(truth, name), NUDGE) for name in (*priors, extra)}
    model = offered.fractions(truth, solver=solver)
    moved = [offered.fractions(truth.updated({name: value}), solver=solver) for name, value in nudged.items()]
    slopes = camera.signals(model).residuals(np.array(moved))  # each for one nudge
    information = np.einsum("irc,jrc->rij", slopes, slopes)[shot_indices(np.arange(len(model)), shots)].sum(axis=1)
    stated = {name: ((nudged[name] - value) / sigma) ** 2 for name, (value, sigma) in priors.items()}

    def errors(others: Mapping[str, float]) -> Floats:
        """Take out what the `others` could mimic. Each comes with the information that there is on it beforehand."""
        index = np.array([list(nudged).index(name) for name in others], int)
        among = information[:, index[:, None], index] + np.diag([each + 1e-300 for each in others.values()])
        scale = np.sqrt(np.einsum("rii->ri", among))
        overlap, inverse = information[:, 0, index] / scale, np.linalg.pinv(among / scale[:, None] / scale[..., None])
        left = information[:, 0, 0] - np.einsum("ri,rij,rj->r", overlap, inverse, overlap)
        enough = left > ALL_MIMICKED * information[:, 0, 0]
        return np.where(enough, depth_nudge / np.sqrt(np.where(enough, left, 1)), np.inf)

    return Forecast(model, errors(stated), errors(stated | {extra: 0}), errors({}), errors({extra: 0}))


def _remembered(waves: Waves, pulses: Ints, cloud: Cloud, *, spend: Spend = no_work_limit) -> Floats:
    """Propagate once for plans that differ only in their atoms, noise, orders or shots."""
    return _propagated(tuple(map(tuple, waves)), tuple(pulses), cloud)


@lru_cache(maxsize=4 * len(SCHEMES))
def _propagated(waves: tuple[tuple[float, ...], ...], pulses: tuple[int, ...], cloud: Cloud) -> Floats:
    return verified(Waves(*map(np.array, waves)), np.array(pulses), cloud)

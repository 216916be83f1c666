"""The error that a scan will give, from the Fisher information of the fit's own likelihood."""

from typing import NamedTuple

import numpy as np

from ...checks import Floats
from ..fitting.descent import Point
from .schemes import shot_indices, shot_order

ALL_MIMICKED = 1e-9  # of the information on the depth; if less is left, it is rounding


class Forecast(NamedTuple):
    """The fractions at each setting of a scheme, and the relative errors of the scan that ends there."""

    model: Floats
    known: Floats
    fitted: Floats  # with the width free as well, or a condensate's atom number
    alone: Floats  # the same two with nothing uncertain
    fitted_alone: Floats


def forecast(truth: Point, shots: int, extra: str) -> Forecast:
    """Return the errors for so many `shots`.

    Parameters
    ----------
    truth : Point
        Of a problem with one noiseless shot at each setting, in which `extra` moves.
    shots : int
        How many the scan has.
    extra : str
        The parameter that may be fitted with no prior.
    """
    problem, names, slopes = truth.problem, truth.problem.names, truth.jacobian.copy()
    in_depths, factors = problem.axes["depth"].scale / truth.at.depth, np.ones((shots, len(names)))
    if "drift" in names:  # which acts as the depth does, in proportion to the time from the middle of the run
        slopes[names.index("drift")] = slopes[0] * problem.axes["drift"].scale / in_depths
        factors[shot_order(shots), names.index("drift")] = np.linspace(-0.5, 0.5, shots)
    of_a_setting = np.einsum("isc,jsc->sij", slopes, slopes)
    information = np.zeros_like(of_a_setting)
    for settings, factor in zip(shot_indices(np.arange(len(information)), shots).T, factors, strict=True):
        information += of_a_setting[settings] * np.outer(factor, factor)

    def errors(with_priors: list[str], free: list[str]) -> Floats:
        """Take out what those parameters could mimic."""
        index = np.array([i for i, name in enumerate(names) if name in (*with_priors, *free)], int)
        beforehand = np.where(np.isin(names, free), 1e-300, truth.prior_slopes**2)[index]
        among = information[:, index[:, None], index] + np.diag(beforehand)
        scale = np.sqrt(np.einsum("rii->ri", among))
        overlap, inverse = information[:, 0, index] / scale, np.linalg.pinv(among / scale[:, None] / scale[..., None])
        left = information[:, 0, 0] - np.einsum("ri,rij,rj->r", overlap, inverse, overlap)
        enough = left > ALL_MIMICKED * information[:, 0, 0]
        return np.where(enough, in_depths / np.sqrt(np.where(enough, left, 1)), np.inf)

    choices = [name for name in names if not problem.is_free(name)], list(problem.usual)
    return Forecast(truth.of_all_atoms, *(errors(priors, free) for priors in choices for free in ([], [extra])))

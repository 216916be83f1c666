"""The error of each sum, as measured in the pictures. Nothing is assumed about how many atoms a unit stands for."""

import numpy as np
from scipy.optimize import nnls

from ....checks import Floats
from .cloud_search import SIGNIFICANT
from .regions import Sums

BORROWED_ROOM = 10  # boxes: how much the noise of the whole series counts beside a shot's own
MOST_CUT_OFF = 0.02  # of a cloud; an order that loses more to the edge is left out
SPECKLED = 4  # times the usual noise of a box's pixels, as with a hot pixel or a cosmic ray
LEAST_ERROR = 1e-4  # of a shot's total, since no box holds exactly its share even with no noise


def errors_of(sums: Sums) -> Floats:
    """Return one sigma of each amount in a series."""
    cut_off = np.minimum(sums.cut_off, MOST_CUT_OFF) * sums.amount
    floor = LEAST_ERROR * sums.amount.sum(axis=1, keepdims=True)
    return np.sqrt(_of_an_empty_box(sums) + _from_the_atoms(sums) + cut_off**2 + floor**2)


def common_share(sums: Sums, errors: Floats, used: np.ndarray) -> float:
    """Return the share of the variance that all shots have in common, in the boxes that are `used` and weigh most."""
    variance, of_background = errors[used] ** 2, _of_an_empty_box(sums)[used]
    return common_background(sums) * float(np.average(of_background / variance, weights=1 / variance))


def common_background(sums: Sums) -> float:
    """Return the share of an empty box's variance that is the same in every shot, and so does not average away.

    A fixed pattern in the background does that, and so does the noise of probe frames that several shots draw on.
    """
    shots, each = len(sums.leftovers), np.sum(sums.leftovers**2)
    if shots < 3 or not each:
        return 0.0
    return float(np.clip((np.sum(sums.leftovers.sum(axis=0) ** 2) / each - 1) / (shots - 1), 0, 0.99))


def variance_of_empty_boxes(sums: Sums) -> Floats:
    """Return each shot's, for one pixel. Fringes differ between shots, but one shot's `sums` measure them roughly."""
    own = np.maximum(sums.room, 1e-9)
    shared = np.average(sums.empty_variance, weights=own)
    return (own * sums.empty_variance + BORROWED_ROOM * shared) / (own + BORROWED_ROOM)


def _of_an_empty_box(sums: Sums) -> Floats:
    return variance_of_empty_boxes(sums)[:, None] * sums.area * (1 + sums.leverage)


def _from_the_atoms(sums: Sums) -> Floats:
    """Pixels are noisier within a cloud: its shadow has fewer photons, or its atoms are seen one by one.

    One box measures that excess only roughly, so it is taken from its trend with the amount, over the series.
    """
    usual = sums.empty_pixel_variance[:, None] * sums.area
    excess, scale = sums.pixel_variance - usual, np.abs(sums.amount).max() or 1.0
    unit = np.abs(excess).max() or 1.0  # the solver has an absolute tolerance
    share = np.maximum(sums.amount, 0) / scale
    terms = np.stack([share, share**2], axis=-1)
    speckled = sums.amount**2 < SIGNIFICANT**2 * sums.pixel_variance  # at first, any box that may hold only noise
    for _ in range(2):
        linear, square = unit * nnls(terms[~speckled], excess[~speckled] / unit)[0] if not speckled.all() else (0, 0)
        one_atom = (linear / scale) ** 2  # an order that happens to be empty is no certainty
        trend = linear * share + square * share**2 + one_atom
        speckled = sums.pixel_variance > SPECKLED * (usual + trend)
    return np.where(speckled, excess, trend)

"""Plane waves through a train on a fixed basis, using the lattice's mirror symmetry to halve the work."""

from typing import NamedTuple

import numpy as np

from ..checks import Floats, Ints
from ..propagators import Pulse, diagonalized_pulse
from .periods import Waves, periods
from .train import Train

# The two halves of a linspace differ by rounding, yet should count as mirror images.
MIRROR_BETA = 1e-15  # so the two betas may differ by this much,
MIRROR_PHASE = 1e-11  # unless the train is so long that it would turn a phase by this many radians
NO_IMAGE = -1


class Propagated(NamedTuple):
    values: Floats  # the populations, of shape (waves, pulses, orders)
    edge: Floats  # the most that each wave ever put in an end order of the basis


def plane_waves(waves: Waves, train: Train, k_max: int, pulse: Pulse) -> Propagated:
    """Return the populations of the orders -k_max ... k_max."""
    result = Propagated(np.empty((waves.beta.size, train.pulses.size, 2 * k_max + 1)), np.empty(waves.beta.size))
    if pulse is diagonalized_pulse and not waves.beta.any():
        _fill_at_rest(result, waves, train, k_max)
    else:
        _fill_moving(result, waves, train, k_max, pulse)
    return result


def _fill_at_rest(result: Propagated, waves: Waves, train: Train, k_max: int) -> None:
    """An atom at rest reaches only the even mixtures of +k and -k."""
    for index, period in periods(waves, np.arange(k_max + 1), train, diagonalized_pulse):
        even = train.populations(period, np.array([0]))[:, 0]
        result.edge[index] = even[..., -1].max(axis=1)
        even[..., 1:] /= 2
        result.values[index, :, k_max:] = even[:, train.wanted]
        result.values[index, :, :k_max] = even[:, train.wanted, :0:-1]


def _fill_moving(result: Propagated, waves: Waves, train: Train, k_max: int, pulse: Pulse) -> None:
    """A wave at -beta is the mirror image of one at +beta, so only one of such a pair is propagated."""
    phase_per_beta = 2 * np.pi * k_max * train.longest * np.max(waves.t_on + waves.t_off)
    images = mirror_images(waves, min(MIRROR_BETA, MIRROR_PHASE / max(phase_per_beta, 1)))
    originals = np.setdiff1d(np.arange(images.size), images)
    for batch, period in periods(waves.take(originals), np.arange(-k_max, k_max + 1), train, pulse):
        index = originals[batch]
        populations = train.populations(period, np.array([k_max]))[:, 0]
        result.edge[index] = np.maximum(populations[..., 0], populations[..., -1]).max(axis=1)
        result.values[index] = populations[:, train.wanted]
        paired = images[index] != NO_IMAGE
        result.edge[images[index[paired]]] = result.edge[index[paired]]
        mirrored = populations if paired.all() else populations[paired]  # the copy would slow a carpet by a tenth
        result.values[images[index[paired]]] = mirrored[:, train.wanted, ::-1]


def mirror_images(waves: Waves, tolerance: float) -> Ints:
    """For each wave of positive beta, find one that meets the same train at -beta. All others get NO_IMAGE."""
    rank, new_trains = waves.sorted_by(np.abs(waves.beta))
    beta = waves.beta[rank]
    opposite = (beta[:-1] * beta[1:] < 0) & (np.abs(beta[:-1] + beta[1:]) <= tolerance)
    opposite[new_trains - 1] = False
    one, other = rank[:-1][opposite], rank[1:][opposite]
    forward = waves.beta[one] > 0
    images = np.full(rank.size, NO_IMAGE)
    images[np.where(forward, one, other)] = np.where(forward, other, one)
    return images

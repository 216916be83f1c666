"""The Floquet matrices of many plane waves, in batches that stay in the processor's cache."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..checks import Complexes, Floats, Ints
from ..propagators import Pulse, chebyshev_nodes, diagonalized_pulse, free_flight, interpolated
from .train import Train

BATCH_AMPLITUDES = 2**18  # 4 MB
# The matrix of one period is smooth in beta, unlike the populations, so a sweep of beta can interpolate it.
SMALLEST_SWEEP = 50  # waves; fewer do not repay the setting up
WAVES_PER_NODE = 1.5  # an interpolated matrix is cheap, but not free
LONGEST_INTERPOLATED = 2000  # pulses; each adds a rounding error, and the matrix is little of a long train's cost
MAX_SERIES_AMPLITUDES = 2**21  # 32 MB


class Waves(NamedTuple):
    """Plane waves and the trains that they meet, as 1-D arrays of one length."""

    v_eff: Floats
    beta: Floats
    t_on: Floats
    t_off: Floats

    def take(self, index: Ints) -> "Waves":
        return Waves(*(column[index] for column in self))

    def sorted_by(self, key: Floats) -> tuple[Ints, Ints]:
        """Rank the waves by their trains, and within a train by `key`. Also return where each new train begins."""
        trains = np.array([self.v_eff, self.t_on, self.t_off])
        rank = np.lexsort([key, *trains])
        return rank, 1 + np.flatnonzero(np.diff(trains[:, rank]).any(axis=0))


def floquet_matrices(waves: Waves, orders: Ints, pulse: Pulse) -> Complexes:
    """Return F for a pulse between two half gaps. That makes it symmetric, and changes no population."""
    half_gap = free_flight(waves.beta, waves.t_off / 2, orders)
    matrices = pulse(waves.v_eff, waves.beta, waves.t_on, orders)
    matrices *= half_gap[:, None]
    matrices *= half_gap[:, :, None]
    return matrices


def periods(
    waves: Waves, orders: Ints, train: Train, pulse: Pulse, starts: int = 1
) -> Iterator[tuple[Ints, Complexes]]:
    """Yield batches of (index into `waves`, their Floquet matrices), until every wave has had its turn."""
    batch_size = max(1, BATCH_AMPLITUDES // (orders.size * (orders.size + starts * train.stops.size)))
    pending = np.ones(waves.beta.size, bool)
    if pulse is diagonalized_pulse and train.longest <= LONGEST_INTERPOLATED:
        for members, nodes in _sweeps_of_beta(waves, orders):
            beta = waves.beta[members]
            exact = partial(_at_other_betas, waves.take(members[:1]), orders)
            matrices = interpolated(exact, beta.min(), beta.max(), nodes)
            for index in _batches(members, batch_size):
                yield index, matrices(waves.beta[index])
            pending[members] = False
    by_hamiltonian = np.lexsort((waves.beta, waves.v_eff))  # neighbours can then share their eigenstates
    for index in _batches(by_hamiltonian[pending[by_hamiltonian]], batch_size):
        yield index, floquet_matrices(waves.take(index), orders, pulse)


def _batches(index: Ints, size: int) -> Iterator[Ints]:
    return (index[first : first + size] for first in range(0, index.size, size))


def _sweeps_of_beta(waves: Waves, orders: Ints) -> Iterator[tuple[Ints, int]]:
    """Yield each set of waves that differ only in beta and are worth interpolating, with the nodes that it needs."""
    if waves.beta.size <= SMALLEST_SWEEP or not np.ptp(waves.beta):
        return
    rank, new_trains = waves.sorted_by(waves.beta)
    bounds = np.r_[0, new_trains, rank.size]
    for sweep in np.flatnonzero(np.diff(bounds) > SMALLEST_SWEEP):
        members = rank[bounds[sweep] : bounds[sweep + 1]]
        span, time = np.ptp(waves.beta[members]), waves.t_on[members[0]] + waves.t_off[members[0]]
        nodes = chebyshev_nodes(span, time, orders[-1])
        if span and WAVES_PER_NODE * nodes < members.size and nodes * orders.size**2 < MAX_SERIES_AMPLITUDES:
            yield members, nodes


def _at_other_betas(wave: Waves, orders: Ints, beta: Floats) -> Complexes:
    copies = wave.take(np.zeros(beta.size, int))
    return floquet_matrices(copies._replace(beta=beta), orders, diagonalized_pulse)

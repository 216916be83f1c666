"""A changing lattice as a row of short square pulses, and the matrix of each.

This is the sixth-order commutator-free Magnus method CF6:5 of Alvermann and Fehske, J. Comput. Phys. 230, 5930 (2011).
Only the light changes, so each of its five exponentials is a square pulse, which `propagators` gives exactly.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..checks import Complexes, Floats, Ints
from ..propagators import chebyshev_nodes, chebyshev_series, diagonalized_pulse, eigenstates, pulse_from_eigenstates
from .periods import BATCH_AMPLITUDES, MAX_SERIES_AMPLITUDES

ORDER = 6
# A row for each pulse in the order of time, and a column for each Legendre polynomial over the time step.
_FIRST_TWO = np.array(
    [
        [0.16, -0.14587456942714338561, 0.11762370828143015682],
        [0.38752405202531186588, -0.15089113704380764664, -0.12805075909013044594],
    ]
)
_MIDDLE = [1, 0, 0] - _FIRST_TWO.sum(axis=0) * [2, 0, 2]
_COEFFICIENTS = np.vstack([_FIRST_TWO, _MIDDLE, _FIRST_TWO[::-1] * [1, -1, 1]])
_ROOTS, _GAUSS_WEIGHTS = legendre.leggauss(3)
_LEGENDRE_SERIES = (legendre.legvander(_ROOTS, 2) * [0.5, 1.5, 2.5]).T * _GAUSS_WEIGHTS

NODES = (_ROOTS + 1) / 2  # where the light is sampled, as fractions of the time step
LENGTHS = _COEFFICIENTS[:, 0]  # of the pulses, likewise. The middle one runs backwards.
WEIGHTS = _COEFFICIENTS @ _LEGENDRE_SERIES / LENGTHS[:, None]  # from the samples to the coupling of each pulse

FEWEST_INTERPOLATED = 8  # pulses of one length


def pulse_matrices(coupling: Complexes, time: Floats, beta: float, orders: Ints) -> Iterator[Complexes]:
    """Yield the matrix of each square pulse in turn, given its `coupling` v_eff exp(-i phase) and `time`.

    As in `propagators`, H leaves out the constant beta^2 / 2.
    """
    is_shifted = coupling.imag.any()
    pulses = _Pulses(np.abs(coupling) if is_shifted else coupling.real, time, beta, orders)
    size = max(1, BATCH_AMPLITUDES // orders.size**2)
    for first in range(0, time.size, size):
        batch = slice(first, first + size)
        matrices = pulses.matrices(batch)
        if is_shifted:  # moving the lattice only turns the phase of each order
            turn = np.exp(1j * np.outer(np.angle(coupling[batch]), orders))
            matrices *= turn[:, :, None]
            matrices *= turn.conj()[:, None]
        yield from matrices


class _Pulses:
    """Pulses of one length have matrices that are smooth in v_eff, so a few diagonalisations serve them all."""

    def __init__(self, v_eff: Floats, time: Floats, beta: float, orders: Ints) -> None:
        self._v_eff, self._time, self._beta, self._orders = v_eff, time, beta, orders
        self._samples: dict[int, Floats] = {}  # for each common length, the matrix at each node as a row
        # Lengths that differ by rounding count as one, and take their mean so that no time is lost.
        ticks = np.rint(time / np.abs(time).sum() * 1e15)
        self._group = np.sort(ticks).searchsorted(ticks)
        members = np.bincount(self._group)
        (common,) = (members >= FEWEST_INTERPOLATED).nonzero()
        lengths = np.bincount(self._group, time)[common] / members[common]
        self._middle, self._half_range = _round_range(v_eff.min(), v_eff.max())
        nodes = chebyshev_nodes(2 * self._half_range, np.abs(lengths).max(initial=0), 1)
        most = 4 * MAX_SERIES_AMPLITUDES // (nodes * orders.size**2)
        if members[common[:most]].sum() > nodes * common[:most].size:
            known = _at_nodes(self._middle, self._half_range, nodes, beta, int(orders[0]), int(orders[-1]))
            energies, states, self._to_series = known
            exact = pulse_from_eigenstates(energies, states, lengths[:most, None])
            self._samples = dict(zip(common.tolist(), exact.reshape(len(exact), nodes, -1).view(float), strict=False))

    def _exact(self, v_eff: Floats, time: Floats) -> Complexes:
        return diagonalized_pulse(v_eff, np.full(time.size, self._beta), time, self._orders)

    def matrices(self, batch: slice) -> Complexes:
        v_eff, time, group, size = self._v_eff[batch], self._time[batch], self._group[batch], self._orders.size
        if not self._samples:
            return self._exact(v_eff, time)
        angles = np.arccos((v_eff - self._middle) / self._half_range)
        weights = np.cos(angles[:, None] * np.arange(len(self._to_series))).dot(self._to_series)
        matrices, pending = np.empty((time.size, size, size), complex), np.ones(time.size, bool)
        for each in self._samples.keys() & group.tolist():
            (members,) = (group == each).nonzero()
            matrices[members] = weights[members].dot(self._samples[each]).view(complex).reshape(-1, size, size)
            pending[members] = False
        if pending.any():
            matrices[pending] = self._exact(v_eff[pending], time[pending])
        return matrices


def _round_range(low: float, high: float) -> tuple[float, float]:
    """Return the middle and the half-width of a range around these, which similar ones have in common."""
    unit = 2.0 ** math.ceil(math.log2(max(high - low, 1e-9)))
    return round((low + high) / unit) * unit / 2, unit


@lru_cache(maxsize=4)  # a spectrum meets the same depths at every frequency
def _at_nodes(
    middle: float, half_range: float, nodes: int, beta: float, first: int, last: int
) -> tuple[Floats, Floats, Floats]:
    """Return the energies and eigenstates at Chebyshev nodes in v_eff, and the matrix from samples to a series."""
    depths = middle - half_range * chebyshev.chebpts1(nodes)
    energies, states, which = eigenstates(depths, np.full(nodes, beta), np.arange(first, last + 1))
    return energies[which], states[which], chebyshev_series(np.eye(nodes))

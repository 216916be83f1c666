"""A train of pulses on a fixed basis: the one propagation core under every feature."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..checks import Complexes, Floats, Ints
from ..propagators import Pulse, chebyshev_nodes, diagonalized_pulse, free_flight, interpolated

BATCH_AMPLITUDES = 2**18  # a batch of waves this large stays in the processor's cache
LONGEST_RECURRENCE = 128  # its rounding error grows as N^2, and that of squaring only as N


class Waves(NamedTuple):
    """Plane waves and the trains that they meet, as 1-D arrays of one length."""

    v_eff: Floats
    beta: Floats
    t_on: Floats
    t_off: Floats

    def take(self, index: Ints) -> "Waves":
        return Waves(*(column[index] for column in self))


class Train:
    """The pulse counts wanted, and the shortest way to them. `stops` are the counts passed on the way."""

    def __init__(self, pulses: Ints) -> None:
        self.pulses = pulses
        self.longest = int(pulses.max(initial=0))
        self.dense = 1 < self.longest <= 3 * np.unique(pulses).size  # then it pays to pass through every count
        if self.dense:
            self.stops = np.arange(self.longest + 1)
        else:  # the powers of two are kept as well, to watch the edge of the basis along the way
            bits = [2**j for j in range(self.longest.bit_length())]
            self.stops = np.unique(np.concatenate([[0, *bits], *(pulses % (2 * bit) for bit in bits)]))
        self.wanted = self._find(pulses)

    def _find(self, counts: Ints) -> slice | Ints:
        """Locate `counts` among the stops, as a slice where possible, which spares a copy."""
        index = np.searchsorted(self.stops, counts)
        return slice(index[0], index[-1] + 1) if (index[1:] - index[:-1] == 1).all() else index

    def populations(self, period: Complexes, starts: Ints) -> Floats:
        """Return the populations at every stop, of shape (waves, starts, stops, states).

        `period` is the symmetric Floquet matrix F, and `starts` are the basis states to start from.
        """
        short = self.dense and self.longest <= LONGEST_RECURRENCE
        return (self._by_recurrence if short else self._by_squaring)(period, starts).swapaxes(1, 2)

    @cached_property
    def _jumps(self) -> list[tuple[bool, slice | Ints, slice]]:
        """For each matrix product: whether the stride doubles first, and from which stops to which."""
        jumps, stride, first = [], 1, 1
        while first <= self.longest:
            if double := first == 2 * stride and not (self.dense and first**2 > self.longest):
                stride = first
            new = slice(*np.searchsorted(self.stops, [first, first + stride]))
            jumps.append((double, self._find(self.stops[new] - stride), new))
            first += stride
        return jumps

    def _by_squaring(self, period: Complexes, starts: Ints) -> Floats:
        """Use psi(N) = F^M psi(N - M), with the stride M doubling, so that one late count stores log N states."""
        waves, size = period.shape[:2]
        states = np.empty((waves, self.stops.size, starts.size, size), complex)
        states[:, 0] = np.arange(size) == starts[:, None]
        rows = waves, -1, size
        for square, last, new in self._jumps:
            if square:
                period = period @ period
            np.matmul(states[:, last].reshape(rows), period, out=states[:, new].reshape(rows))
        squares = np.square(states.view(float), out=states.view(float)).ravel()
        return (squares[::2] + squares[1::2]).reshape(states.shape)

    def _by_recurrence(self, period: Complexes, starts: Ints) -> Floats:
        """Use psi(N) = (F^M + F^-M) psi(N - M) - psi(N - 2M), with the stride M doubling at first.

        F is unitary and symmetric, so that matrix is real, which halves the work.
        """
        waves, size = period.shape[:2]
        # Real and imaginary parts, with the stops first so that each sum runs over unbroken memory.
        states = np.empty((self.stops.size, 2, starts.size, waves, size))
        states[0, 0], states[0, 1] = np.arange(size) == starts[:, None, None], 0
        states[1] = period.real[:, starts].swapaxes(0, 1), period.imag[:, starts].swapaxes(0, 1)
        rows, per_stop = states.reshape(-1, waves, size).swapaxes(0, 1), 2 * starts.size
        leap, stride, first = 2 * period.real, 1, 2
        while first <= self.longest:
            if first == 4 * stride and stride**2 < self.longest / 2:
                leap, stride = leap @ leap, 2 * stride
                leap.reshape(waves, -1)[:, :: size + 1] -= 2
            end = min(first + stride, self.stops.size)
            last = rows[:, (first - stride) * per_stop : (end - stride) * per_stop]
            np.matmul(last, leap, out=rows[:, first * per_stop : end * per_stop])
            states[first:end] -= states[first - 2 * stride : end - 2 * stride]
            first = end
        np.square(states, out=states)
        states[:, 0] += states[:, 1]
        return states[:, 0].transpose(2, 0, 1, 3)


def periods(
    waves: Waves, orders: Ints, train: Train, pulse: Pulse, starts: int = 1
) -> Iterator[tuple[Ints, Complexes]]:
    """Yield batches of (index into `waves`, Floquet matrices of a pulse between two half gaps)."""
    batch = max(1, BATCH_AMPLITUDES // (orders.size * (orders.size + starts * train.stops.size)))

    def period(v_eff: Floats, t_on: Floats, t_off: Floats, beta: Floats) -> Complexes:
        v_eff, t_on, t_off, beta = np.broadcast_arrays(v_eff, t_on, t_off, beta)
        half_gap = free_flight(beta, t_off / 2, orders)
        matrices = pulse(v_eff, beta, t_on, orders)
        matrices *= half_gap[:, None]
        matrices *= half_gap[:, :, None]
        return matrices

    pending, trains = np.ones(waves.beta.size, bool), np.array([waves.v_eff, waves.t_on, waves.t_off])
    # Interpolation adds a rounding error at each pulse, and saves little of a long train's cost.
    if pulse is diagonalized_pulse and train.longest <= 2000 and pending.size > 50:
        rank = np.lexsort(trains)
        bounds = np.flatnonzero(np.diff(trains[:, rank], prepend=-1, append=-1).any(axis=0))
        for number in np.flatnonzero(np.diff(bounds) > 50):  # many waves that differ only in beta
            members = rank[bounds[number] : bounds[number + 1]]
            (v_eff, t_on, t_off), beta = trains[:, members[0]], waves.beta[members]
            nodes = chebyshev_nodes(np.ptp(beta), t_on + t_off, orders[-1])
            if np.ptp(beta) > 0 and 1.5 * nodes < members.size and nodes * orders.size**2 < 2**21:
                interpolate = interpolated(partial(period, v_eff, t_on, t_off), beta.min(), beta.max(), nodes)
                pending[members] = False
                for first in range(0, members.size, batch):
                    index = members[first : first + batch]
                    yield index, interpolate(waves.beta[index])
    rest = np.flatnonzero(pending)
    rest = rest[np.lexsort((waves.beta[rest], waves.v_eff[rest]))]  # neighbours share a Hamiltonian
    for first in range(0, rest.size, batch):
        index = rest[first : first + batch]
        yield index, period(waves.v_eff[index], waves.t_on[index], waves.t_off[index], waves.beta[index])


def plane_waves(waves: Waves, train: Train, k_max: int, pulse: Pulse) -> tuple[Floats, Floats]:
    """Return populations of shape (waves, pulses, orders), and the most each wave put in an end order."""
    orders = np.arange(-k_max, k_max + 1)
    values = np.empty((waves.beta.size, train.pulses.size, orders.size))
    edge = np.empty(waves.beta.size)
    if pulse is diagonalized_pulse and not waves.beta.any():
        for index, period in periods(waves, orders[k_max:], train, pulse):
            even = train.populations(period, np.array([0]))[:, 0]
            edge[index] = even[..., -1].max(axis=1)
            even[..., 1:] /= 2
            values[index, :, k_max:] = even[:, train.wanted]
            values[index, :, :k_max] = even[:, train.wanted, :0:-1]
        return values, edge

    # A wave at -beta is the mirror image of one at +beta, so only one of each pair is propagated.
    folded = waves._replace(beta=np.abs(waves.beta))
    rank = np.lexsort((folded.beta, folded.t_off, folded.t_on, folded.v_eff))
    steps = np.abs(np.diff(folded.take(rank), prepend=-1.0))
    # The two halves of a linspace differ by rounding, which only a very long train can resolve.
    blur = 1e-11 / (1e4 + 2 * np.pi * k_max * train.longest * np.max(waves.t_on + waves.t_off))
    new = steps[[0, 2, 3]].any(axis=0) | (steps[1] > blur)
    bounds = np.append(np.flatnonzero(new), rank.size)
    for index, period in periods(folded.take(rank[new]), orders, train, pulse):
        populations = train.populations(period, np.array([k_max]))[:, 0]
        copies = bounds[index + 1] - bounds[index]
        source = np.repeat(np.arange(index.size), copies)
        target = rank[(bounds[index + 1] - np.cumsum(copies))[source] + np.arange(source.size)]
        edge[target] = np.maximum(populations[..., 0], populations[..., -1]).max(axis=1)[source]
        forward = waves.beta[target] >= 0
        for side, image in ((forward, populations), (~forward, populations[..., ::-1])):
            each_once = np.array_equal(source[side], np.arange(index.size))  # then no copy is needed
            values[target[side]] = image[slice(None) if each_once else source[side]][:, train.wanted]
    return values, edge

"""From the Floquet matrix F of one period to the populations after N periods, for many N at once."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..checks import Complexes, Floats, Ints

DENSE_SPACING = 3  # if one count in so many is wanted, passing through every count beats picking a way
LONGEST_RECURRENCE = 128  # its rounding error grows as N^2, and that of squaring only as N


class Jump(NamedTuple):
    """One matrix product, which carries the states at some stops M pulses on, to other stops."""

    doubles: bool  # whether the stride M is twice that of the jump before
    sources: slice | Ints
    targets: slice


class Train:
    """The pulse counts wanted, and the shortest way to them.

    `stops` are all the counts passed on the way, and `wanted` locates `pulses` among them.

    >>> Train(np.array([13])).stops  # 13 = 1 + 4 + 8
    array([ 0,  1,  2,  4,  5,  8, 13])
    """

    def __init__(self, pulses: Ints) -> None:
        self.pulses = pulses
        self.longest = int(pulses.max(initial=0))
        self.dense = 1 < self.longest <= DENSE_SPACING * np.unique(pulses).size
        self.stops = np.arange(self.longest + 1) if self.dense else self._binary_stops()
        self.wanted = self._locate(pulses)

    def populations(self, period: Complexes, starts: Ints) -> Floats:
        """Return the populations at every stop, of shape (waves, starts, stops, states).

        `period` is the symmetric Floquet matrix F, and `starts` are the basis states to start from.
        """
        if self.dense and self.longest <= LONGEST_RECURRENCE:
            return self._by_recurrence(period, starts)
        return self._by_squaring(period, starts)

    def _binary_stops(self) -> Ints:
        """Reach each count through its binary digits, the lowest first."""
        powers = [2**digit for digit in range(self.longest.bit_length())]
        partial_sums = [self.pulses % (2 * power) for power in powers]
        # The powers of two are kept as well, to watch the edge of the basis along the way.
        return np.unique(np.concatenate([[0, *powers], *partial_sums]))

    def _locate(self, counts: Ints) -> slice | Ints:
        """Find `counts` among the stops, as a slice where possible, which spares a copy."""
        index = np.searchsorted(self.stops, counts)
        consecutive = (index[1:] - index[:-1] == 1).all()
        return slice(index[0], index[-1] + 1) if consecutive else index

    def _worth_doubling(self, stride: int) -> bool:
        """Squaring F costs more than applying it, so a dense train is best served by a stride near its root."""
        return not self.dense or (2 * stride) ** 2 <= self.longest

    @cached_property
    def _jumps(self) -> list[Jump]:
        jumps, stride, first = [], 1, 1  # every stop before the count `first` has been reached
        while first <= self.longest:
            doubles = first == 2 * stride and self._worth_doubling(stride)
            if doubles:
                stride *= 2
            targets = slice(*np.searchsorted(self.stops, [first, first + stride]))
            jumps.append(Jump(doubles, self._locate(self.stops[targets] - stride), targets))
            first += stride
        return jumps

    def _by_squaring(self, period: Complexes, starts: Ints) -> Floats:
        """Use psi(N) = F^M psi(N - M), with the stride M doubling, so that one late count stores log N states."""
        waves, size = period.shape[:2]
        states = np.empty((waves, self.stops.size, starts.size, size), complex)
        states[:, 0] = np.arange(size) == starts[:, None]
        as_rows = waves, -1, size  # F is symmetric, so it can act on rows, and on many in one product
        leap = period
        for jump in self._jumps:
            if jump.doubles:
                leap = leap @ leap
            np.matmul(states[:, jump.sources].reshape(as_rows), leap, out=states[:, jump.targets].reshape(as_rows))
        squared_parts = np.square(states.view(float), out=states.view(float)).ravel()
        return (squared_parts[::2] + squared_parts[1::2]).reshape(states.shape).swapaxes(1, 2)

    def _by_recurrence(self, period: Complexes, starts: Ints) -> Floats:
        """Use psi(N) = (F^M + F^-M) psi(N - M) - psi(N - 2M), with the stride M doubling at first.

        F is unitary and symmetric, so that matrix is real, which halves the work.
        """
        waves, size = period.shape[:2]
        # The second axis holds the real and imaginary parts. Stops come first, so that sums run over unbroken memory.
        states = np.empty((self.stops.size, 2, starts.size, waves, size))
        states[0, 0], states[0, 1] = np.arange(size) == starts[:, None, None], 0
        states[1] = period.real[:, starts].swapaxes(0, 1), period.imag[:, starts].swapaxes(0, 1)

        def rows(first: int, end: int) -> Floats:
            return states[first:end].reshape(-1, waves, size).swapaxes(0, 1)

        leap, stride, first = 2 * period.real, 1, 2
        while first <= self.longest:
            can_double = first == 4 * stride  # a doubled stride looks back that far
            if can_double and 2 * stride**2 < self.longest:  # real squarings are cheap, so it may pass the root
                leap, stride = _doubled(leap), 2 * stride
            end = min(first + stride, self.stops.size)
            np.matmul(rows(first - stride, end - stride), leap, out=rows(first, end))
            states[first:end] -= states[first - 2 * stride : end - 2 * stride]
            first = end
        np.square(states, out=states)
        states[:, 0] += states[:, 1]
        return states[:, 0].transpose(2, 1, 0, 3)


def _doubled(leap: Floats) -> Floats:
    """Return F^2M + F^-2M, which is (F^M + F^-M)^2 - 2."""
    square = leap @ leap
    diagonals = np.einsum("wii->wi", square)  # a view
    diagonals -= 2
    return square

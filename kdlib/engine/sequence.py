"""Any sequence of steps on one basis and one time step. `sequence_convergence` chooses and verifies those."""

from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from ..checks import Complexes, Floats, Ints
from ..propagators import restored_norm
from . import magnus
from .waveforms import Waveform, smooth_pieces

REFINEMENT = 1.5  # of the time step, which cuts its error elevenfold


class Grid(NamedTuple):
    """A basis of the orders -k_max ... k_max, and how often the first guess at the time step has been refined."""

    k_max: int
    refinements: int = 0

    @property
    def orders(self) -> Ints:
        return np.arange(-self.k_max, self.k_max + 1)


class Period:
    """One pass through the steps, cut into pieces within which the light is constant or smooth.

    Parameters
    ----------
    waveforms : sequence of Waveform
        The steps, each of some length.
    beta : float
        The quasimomentum.
    repeats : int
        The most periods that will be needed, over which errors add up.
    stops : ndarray
        Rising times within the period, at which a state is wanted.
    """

    def __init__(self, waveforms: Sequence[Waveform], beta: float, repeats: int, stops: Floats) -> None:
        self.waveforms, self.beta, self.repeats = waveforms, beta, repeats
        self.lengths = np.array([waveform.time for waveform in waveforms])
        self._begins = np.concatenate([[0], self.lengths.cumsum()])
        self.time = float(self._begins[-1])
        self.stops = np.minimum(stops, self.time)
        pieces, couplings = zip(*(smooth_pieces(waveform, repeats) for waveform in waveforms), strict=True)
        self.peaks = np.array([np.abs(own).max() for own in couplings])  # the largest v_eff of each step
        every = np.concatenate(couplings)
        self.drive_amplitude = float(np.hypot(np.ptp(every.real), np.ptp(every.imag))) / 2  # about the steady part
        self._keeps_parity = not (beta or every.imag.any())
        cuts = [begin + own for begin, own in zip(self._begins, pieces, strict=False)]
        self._edges = np.unique(np.concatenate([*cuts, stops, [self.time]]).clip(0, self.time))
        self._widths = np.diff(self._edges)
        self._first_pieces = self._edges.searchsorted(self._begins)  # of each step
        counts = np.diff(self._first_pieces)
        varies = np.repeat([waveform.varies for waveform in waveforms], counts)
        self.varies = bool(varies.any())
        # Time steps per half Talbot time. The rule is empirical, and too few cost only a further run.
        rate = 5 * np.sqrt(1 + self.peaks.repeat(counts)) * (1 + abs(beta)) * max(repeats, 1) ** (1 / magnus.ORDER)
        self.time_steps = varies * np.ceil(self._widths * rate).astype(np.int64)  # 0 in constant light

    def _step_counts(self, grid: Grid) -> Ints:
        return np.ceil(self.time_steps * REFINEMENT**grid.refinements).astype(np.int64)

    def pulse_counts(self, grid: Grid) -> Ints:
        """Return how many square pulses make up each piece."""
        return np.maximum(magnus.LENGTHS.size * self._step_counts(grid), 1)

    def _square_pulses(self, grid: Grid) -> tuple[Complexes, Floats]:
        """Return the coupling and the length of each."""
        couplings, times, step_counts = [], [], self._step_counts(grid)
        for index, waveform in enumerate(self.waveforms):
            first, end = self._first_pieces[index : index + 2]
            widths = self._widths[first:end]
            if not waveform.varies:
                couplings.append(waveform.coupling(np.zeros(widths.size)))
                times.append(widths)
                continue
            counts = step_counts[first:end]
            step = (widths / counts).repeat(counts)
            within_piece = np.arange(step.size) - (counts.cumsum() - counts).repeat(counts)
            begins = (self._edges[first:end] - self._begins[index]).repeat(counts) + within_piece * step
            nodes = (begins[:, None] + step[:, None] * magnus.NODES).clip(0, waveform.time)
            couplings.append((waveform.coupling(nodes.ravel()).reshape(nodes.shape) @ magnus.WEIGHTS.T).ravel())
            times.append((step[:, None] * magnus.LENGTHS).ravel())
        return np.concatenate(couplings), np.concatenate(times)

    def _carried(self, states: Complexes, stops: Floats, orders: Ints, grid: Grid) -> Iterator[Complexes]:
        """Yield the `states`, which are columns on the basis `orders`, as they are at each of the rising `stops`."""
        passed = np.append(0, self.pulse_counts(grid).cumsum())[self._edges.searchsorted(stops)]
        matrices = magnus.pulse_matrices(*self._square_pulses(grid), self.beta, orders)
        for (before, after), time in zip(pairwise([0, *passed.tolist()]), stops.tolist(), strict=True):
            for matrix in islice(matrices, after - before):
                states = matrix.dot(states)
            yield states * np.exp(-2j * np.pi * (self.beta**2 / 2 * time % 1))  # the term that the pulses leave out

    def floquet_matrix(self, orders: Ints, grid: Grid) -> Complexes:
        """Return the propagator of the whole period."""
        matrix = next(self._carried(np.eye(orders.size, dtype=complex), self._edges[-1:], orders, grid))
        return restored_norm(matrix)

    def amplitudes(self, starts: Complexes, repeats: Ints, stop: Ints, grid: Grid) -> Complexes:
        """Return amplitudes of shape (times, starts, orders), from `starts` of shape (starts, orders).

        Each time is a number of whole `repeats`, and then the part of a period up to `stops[stop]`.
        """
        k_max = grid.k_max
        if not (self._keeps_parity and np.abs(starts - starts[:, ::-1]).max() < 1e-12):
            return self._on_basis(starts, repeats, stop, grid.orders, grid)
        # As in `diffract`, the even mixtures of +k and -k are then enough, and cost an eighth.
        pairs = np.append(1, np.full(k_max, np.sqrt(2)))
        even = self._on_basis(starts[:, k_max:] * pairs, repeats, stop, np.arange(k_max + 1), grid) / pairs
        return np.concatenate([even[..., :0:-1], even], axis=-1)

    def _on_basis(self, starts: Complexes, repeats: Ints, stop: Ints, orders: Ints, grid: Grid) -> Complexes:
        counts, row = np.unique(repeats, return_inverse=True)
        states = _repeated(self.floquet_matrix(orders, grid), starts, counts) if counts[-1] else starts[None]
        if not self.stops.any():
            return states[row]
        result = np.empty((stop.size, *starts.shape), complex)
        times = np.split(np.argsort(stop), np.bincount(stop).cumsum()[:-1])
        carried = self._carried(states.reshape(-1, orders.size).T, self.stops, orders, grid)
        for wanted, now in zip(times, carried, strict=True):
            result[wanted] = now.T.reshape(states.shape)[row[wanted]]
        return result


def _repeated(period: Complexes, starts: Complexes, counts: Ints) -> Complexes:
    """Return F^N applied to each of the `starts`, for each of the rising `counts`, by the binary digits of N."""
    states, leap = starts[None].repeat(counts.size, axis=0), period.T
    for digit in range(int(counts[-1]).bit_length()):
        leap = leap.dot(leap) if digit else leap
        (takes_it,) = (counts & 2**digit).nonzero()
        states[takes_it] = states[takes_it].reshape(-1, len(leap)).dot(leap).reshape(-1, *starts.shape)
    return states

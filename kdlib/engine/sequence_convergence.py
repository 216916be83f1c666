"""The states and Floquet modes of any sequence, verified on a finer basis and time step."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from ..checks import Complexes, Floats, Ints
from ..messages import InputError
from . import magnus
from .convergence import PLANE_WAVE, padded
from .limits import MAX_BYTES, MAX_K
from .periods import Waves
from .resolution import FAINTEST_LOG_AMPLITUDE, bragg_log_amplitude, first_guess
from .sequence import REFINEMENT, Grid, Period
from .waveforms import Waveform

AGREEMENT = 2.5e-7  # of the amplitudes on two grids, for a promise of 1e-6
NEGLIGIBLE = 1e-7  # an amplitude of the start that the basis need not hold
MAX_OPERATIONS = 1e12  # in all the runs of one call: about a minute
OPERATIONS_PER_PULSE = 250_000  # what Python and the lists of pulses cost, however small the matrix
SCHUR_PRODUCTS = 50  # a Schur decomposition takes as long as this many products of matrices


class Workload(NamedTuple):
    """What a run does besides building its pulses, to estimate its cost."""

    states: int  # carried through the pulses one by one
    products: int  # of two matrices
    stored: int  # states in the result


def converged_amplitudes(
    waveforms: Sequence[Waveform],
    beta: float,
    orders: Ints,
    starts: Complexes,
    repeats: Ints,
    offsets: Floats,
    k_max: int | None,
) -> Complexes:
    """Return verified amplitudes of shape (times, starts, orders), for arguments already checked.

    `starts` has a row for each state, on `orders`. Each time is some whole `repeats` and an offset into the next one.
    """
    longest, (stops, stop) = int(repeats.max()), np.unique(offsets, return_inverse=True)
    period = Period(waveforms, beta, longest + bool(stops.any()), stops)

    @lru_cache(maxsize=3)
    def run(grid: Grid) -> Complexes:
        inside = np.abs(orders) <= grid.k_max
        on_basis = np.zeros((len(starts), 2 * grid.k_max + 1), complex)
        on_basis[:, orders[inside] + grid.k_max] = starts[:, inside]
        return period.amplitudes(on_basis, repeats, stop, grid)

    def change(coarse: Grid, fine: Grid) -> float:
        one, other = padded(run(coarse), 2 * fine.k_max + 1), run(fine)
        amplitudes = np.abs(one - other).max() / AGREEMENT
        if period.varies:
            return amplitudes
        return max(amplitudes, np.abs(np.abs(one) ** 2 - np.abs(other) ** 2).max() / PLANE_WAVE.agreement)

    carried = len(starts) * np.unique(repeats).size if stops.any() else 0
    work = Workload(carried, longest.bit_length(), len(starts) * repeats.size)
    first = k_max or _first_basis(period, orders, np.abs(starts).max(axis=0))
    return run(_refined(period, first, not k_max, work, change)[1])


def converged_modes(
    waveforms: Sequence[Waveform], beta: float, least_overlap: float, k_max: int | None
) -> tuple[Complexes, Complexes, Floats]:
    """Return the Floquet matrix's eigenvalues, its modes as rows, and how far each is from a mode of a finer one.

    No basis holds every mode of a resonant train, so only those with `least_overlap` with order 0 must settle.
    """
    period = Period(waveforms, beta, 1, np.zeros(0))

    @lru_cache(maxsize=3)
    def matrix(grid: Grid) -> Complexes:
        return period.floquet_matrix(grid.orders, grid)

    @lru_cache(maxsize=1)
    def eigensystem(grid: Grid) -> tuple[Complexes, Complexes]:
        # Unlike `eig`, this keeps degenerate modes orthogonal. A unitary matrix's Schur form is diagonal.
        triangle, columns = schur(matrix(grid), output="complex")
        return triangle.diagonal(), columns.T

    def residuals(coarse: Grid, fine: Grid) -> Floats:
        eigenvalues, modes = eigensystem(coarse)
        modes = padded(modes, 2 * fine.k_max + 1)
        return np.linalg.norm(modes @ matrix(fine).T - eigenvalues[:, None] * modes, axis=1)

    def change(coarse: Grid, fine: Grid) -> float:
        overlaps = np.abs(eigensystem(coarse)[1][:, coarse.k_max]) ** 2
        if fine == coarse:
            return 0
        matter = overlaps >= min(least_overlap, overlaps.max())
        return residuals(coarse, fine)[matter].max() / _agreement(period)

    first = k_max or _first_basis(period, np.zeros(1, np.int64), np.ones(1))
    coarse, _ = _refined(period, first, not k_max, Workload(0, SCHUR_PRODUCTS, 0), change)
    return *eigensystem(coarse), residuals(coarse, _finer(period, coarse, True))


def _first_basis(period: Period, orders: Ints, amplitudes: Floats) -> int:
    """Return a k_max that is likely to do, for a start with these sizes of `amplitudes` in its `orders`.

    It must hold every Bragg transition, since no comparison of bases sees one that tunnels through empty orders.
    """
    v_eff, is_lit = period.peaks.max(), period.peaks > 0
    lit, dark = period.lengths[is_lit].sum(), period.lengths[~is_lit].sum()
    from_order_0 = first_guess(Waves(*np.array([[v_eff], [0], [lit], [dark]])), period.repeats, 0, PLANE_WAVE.digits)
    filled = amplitudes > NEGLIGIBLE
    orders, faintest = orders[filled, None], FAINTEST_LOG_AMPLITUDE - np.log(amplitudes[filled, None])

    def furthest(depth: float, hops: Floats, targets: Floats | Ints) -> float:
        log_amplitude = bragg_log_amplitude(np.array(depth), np.pi * depth * lit * period.repeats, hops)
        return np.abs(targets)[log_amplitude > faintest].max(initial=0)

    # The steady part of the lattice reverses a momentum. The rest may move at any speed, and so drive any order.
    reversal, drive = np.rint(2 * (orders + period.beta)), period.drive_amplitude
    any_hops = np.arange(1.0, 20 + 4 * drive**0.5)
    reversed_reach = furthest(v_eff, np.abs(reversal).clip(1), orders - reversal)
    driven_reach = furthest(drive, any_hops, np.abs(orders) + any_hops) if drive else 0
    return int(max(from_order_0.k_max, np.abs(orders).max(), reversed_reach, driven_reach))


def _wider(k_max: int) -> int:
    return k_max + 2 + k_max // 8


def _finer(period: Period, grid: Grid, grow_basis: bool) -> Grid:
    return Grid(_wider(grid.k_max) if grow_basis else grid.k_max, grid.refinements + period.varies)


def _refined(
    period: Period, k_max: int, grow_basis: bool, work: Workload, change: Callable[[Grid, Grid], float]
) -> tuple[Grid, Grid]:
    """Return the first grid that agrees with a finer one, and that one. They agree if `change` is under 1."""
    spent, previous = 0.0, [np.inf, np.inf]  # the last change with the basis alone, and with the time step too

    @cache
    def compared(coarse: Grid, fine: Grid) -> float:
        nonlocal spent
        spent += _operations(period, fine, work)
        _refuse_if_too_big(period, fine, work, spent)
        excess, kind = change(coarse, fine), fine.refinements - coarse.refinements
        has_stalled, previous[kind] = excess > max(1, previous[kind] / 2), excess
        if has_stalled and excess * _agreement(period) < _rounding(period, fine):
            raise InputError("sequence_rounding_errors", repeats=period.repeats, time=period.time)
        return excess

    coarse = Grid(k_max)
    while (excess := compared(coarse, fine := _finer(period, coarse, grow_basis))) >= 1:
        first = coarse
        while grow_basis and compared(coarse, wider := Grid(_wider(coarse.k_max), coarse.refinements)) > 0.5:
            coarse = wider
        if coarse == first:  # so the time step is at fault
            needed = 1 + int(np.log(excess) / np.log(REFINEMENT**magnus.ORDER))
            coarse = Grid(coarse.k_max, coarse.refinements + needed)
    return coarse, fine


def _agreement(period: Period) -> float:
    return AGREEMENT if period.varies else PLANE_WAVE.agreement


def _rounding(period: Period, grid: Grid) -> float:
    """Return about the most that rounding does to an amplitude."""
    radians = np.pi * (grid.k_max**2 + 2 * period.peaks.max()) * period.time
    return np.finfo(float).eps * period.repeats * (radians + period.pulse_counts(grid).sum())


def _operations(period: Period, grid: Grid, work: Workload) -> float:
    size, pulses = 2 * grid.k_max + 1, float(period.pulse_counts(grid).sum())
    columns = 20 + work.states + (size if work.products else 0)  # building a pulse costs as much as 20
    products = work.products + 3 * period.time_steps.size  # each piece may need a diagonalisation
    vectors = pulses * columns + size * products + work.stored * work.products / 2  # each times a matrix
    return pulses * OPERATIONS_PER_PULSE + 8 * size**2 * vectors


def _refuse_if_too_big(period: Period, grid: Grid, work: Workload, operations: float) -> None:
    if grid.k_max > MAX_K:
        raise InputError("sequence_too_wide", most=MAX_K, needed=grid.k_max)
    size = 2 * grid.k_max + 1
    if (memory := 16 * size * (5 * work.stored + 10 * size)) > MAX_BYTES:
        raise InputError("sequence_too_large", most_gb=MAX_BYTES / 1e9, needed_gb=memory / 1e9)
    if operations > MAX_OPERATIONS:
        pulses = int(period.pulse_counts(grid).sum())
        raise InputError("sequence_too_long", most=MAX_OPERATIONS, needed=operations, pulses=pulses, states=size)

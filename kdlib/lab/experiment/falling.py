"""An ideal gas that falls along the lattice, or whose gaps are not quite dark.

A fall is a momentum that grows with time: beta + fall * t. No two periods are then alike, so there is no Floquet
matrix, and the train is taken a pulse at a time. Orders are counted about the falling centre.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...checks import Complexes, Floats, Ints
from ...engine.cloud import node_count, outermost_zone, zone_grid, zone_shares
from ...engine.convergence import ESTIMATE_DIGITS, Spend, difference
from ...engine.periods import Waves
from ...engine.resolution import Resolution, classical_reach, first_guess
from ...messages import InputError
from ...propagators import Matrices, chebyshev_nodes, diagonalized_pulse, free_flight, interpolated

DIGITS, AGREEMENT = 6, 1e-6  # of the first guess, and of two resolutions; the finer is some ten times better
MAX_WORK = 1e10  # about two minutes
ELEMENTS_AT_ONCE = 2**20  # of the matrices, which bounds the memory
WORK_PER_WAVE, WORK_PER_PULSE, WORK_TO_DIAGONALISE, WORK_TO_APPLY = 45_000, 1200, 18, 1  # the last two, an element


def estimate(waves: Waves, pulses: Ints, width: float, fall: float, leak: float, spend: Spend) -> Floats:
    """Return unverified populations of shape (waves, pulses, orders)."""
    return _clouds(waves, pulses, width, fall, leak, _guess(waves, pulses, width, fall, ESTIMATE_DIGITS), spend)


def converged(waves: Waves, pulses: Ints, width: float, fall: float, leak: float, spend: Spend) -> Floats:
    """Return populations that are verified on a finer basis, thermal grid and time step."""
    resolution, previous = _guess(waves, pulses, width, fall, DIGITS), None
    while True:  # the limit of work ends it, if nothing else does
        values = _clouds(waves, pulses, width, fall, leak, resolution, spend)
        if previous is not None and difference(previous, values) < AGREEMENT:
            return values
        resolution, previous = resolution.finer(grow_basis=True), values


def _guess(waves: Waves, pulses: Ints, width: float, fall: float, digits: int) -> Resolution:
    longest = int(pulses.max())
    steady = first_guess(waves, longest, width, digits)
    gained = abs(fall) * np.max(longest * (waves.t_on + waves.t_off))  # a Bloch oscillation leaves atoms so far behind
    area = np.max(waves.v_eff * waves.t_on) * np.sqrt(longest)
    rate = (1 + classical_reach(waves, longest) + gained) ** 0.5 * (abs(fall) * area * 10.0**digits) ** 0.25 / 3
    steps = math.ceil(waves.t_on.max() * rate) if fall else 1
    return Resolution(steady.k_max + round(gained), steady.density, max(steps, 1))


def _clouds(
    waves: Waves, pulses: Ints, width: float, fall: float, leak: float, resolution: Resolution, spend: Spend
) -> Floats:
    _charge_work(waves, int(pulses.max()), width, fall, leak, resolution, spend)
    orders = np.arange(-resolution.k_max, resolution.k_max + 1)
    zones = orders[np.abs(orders) <= outermost_zone(width)]
    nodes, weights = zone_grid(width, resolution.density) if width else (np.zeros(1), np.ones(1))
    shares = zone_shares(nodes, weights, zones, width or 1)
    longest, wanted = int(pulses.max()), set(pulses.tolist())
    start = np.tile(orders[:, None] == zones, (nodes.size, 1, 1)).astype(complex)

    values = np.empty((waves.beta.size, pulses.size, orders.size))
    for number, (v_eff, beta, t_on, t_off) in enumerate(np.transpose(waves)):
        betas = beta + nodes + fall * (t_on + t_off) * np.arange(max(longest, 1))[:, None]  # as each pulse starts
        lit = _stretches(v_eff, t_on, fall, orders, resolution.steps, betas)
        dark = _stretches(v_eff * leak, t_off, fall, orders, resolution.steps, betas + fall * t_on)
        states, seen = start, {0: np.einsum("qkz,qz->k", start.real, shares)}
        for count in range(1, longest + 1):
            states = _applied(next(lit), states if count == 1 else _applied(next(dark), states))
            if count in wanted:
                seen[count] = np.einsum("qkz,qz->k", np.abs(states) ** 2, shares)
        values[number] = [seen[count] for count in pulses.tolist()]
    return values


def _stretches(v_eff: float, time: float, fall: float, orders: Ints, steps: int, betas: Floats) -> Iterator[Complexes]:
    """Yield the matrices for each row of `betas`, having made many rows at once."""
    matrices = _matrices(v_eff, time, fall, orders, steps, betas)
    for rows in _in_batches(betas, orders):
        yield from matrices(rows.ravel()).reshape(*rows.shape, orders.size, -1)


def _in_batches(betas: Floats, orders: Ints) -> list[Floats]:
    return np.array_split(betas, min(len(betas), 1 + betas.size * orders.size**2 // ELEMENTS_AT_ONCE))


def _applied(stretch: Complexes, states: Complexes) -> Complexes:
    return stretch * states if stretch.shape[-1] == 1 else stretch @ states


def _matrices(v_eff: float, time: float, fall: float, orders: Ints, steps: int, betas: Floats) -> Matrices:
    """Return a stretch of light against the momentum at its start. In the dark, it is a column of factors."""
    if not v_eff:
        return lambda beta: free_flight(beta + fall * time / 2, np.full(beta.size, time), orders)[..., None]
    exact = partial(_falling_pulse, v_eff, time, fall, orders, steps)
    nodes = chebyshev_nodes(float(np.ptp(betas)), time, int(orders[-1]))
    return interpolated(exact, betas.min(), betas.max() + 1e-12, nodes) if nodes < betas.size else exact


def _falling_pulse(v_eff: float, time: float, fall: float, orders: Ints, steps: int, beta: Floats) -> Complexes:
    """Take each step at its middle momentum, with the lattice at its mean place. That is of fourth order (Magnus)."""
    step, product = time / steps, np.eye(orders.size, dtype=complex)
    shift = np.exp(2j * np.pi * fall * step**2 / 12 * (orders - orders[:, None]))
    middles = beta + fall * step * (np.arange(steps)[:, None] + 0.5)
    for batch in _in_batches(middles, orders):
        same = np.ones(batch.size)
        matrices = shift * diagonalized_pulse(v_eff * same, batch.ravel(), step * same, orders)
        for matrix in matrices.reshape(*batch.shape, *shift.shape):
            product = matrix @ product
    return product


def _charge_work(
    waves: Waves, longest: int, width: float, fall: float, leak: float, resolution: Resolution, spend: Spend
) -> None:
    elements, nodes = (2 * resolution.k_max + 1) ** 2, node_count(width, resolution.density) if width else 1
    swept = abs(fall) * np.max(longest * (waves.t_on + waves.t_off)) + min(1, 12 * width)
    exact = min(longest * nodes, chebyshev_nodes(swept, waves.t_on.max(), resolution.k_max))
    lit = 2 if leak else 1
    matrices = lit * resolution.steps * exact * elements * WORK_TO_DIAGONALISE
    train = longest * (WORK_PER_PULSE + lit * nodes * elements * (WORK_TO_APPLY + exact / 100))
    work = waves.beta.size * (WORK_PER_WAVE + matrices + train)
    spend(work)
    if work > MAX_WORK or nodes * elements > 30 * ELEMENTS_AT_ONCE:
        raise InputError(
            "fall_too_slow", most=MAX_WORK, settings=waves.beta.size, pulses=longest, k_max=resolution.k_max, work=work
        )

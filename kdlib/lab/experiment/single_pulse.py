"""A warm ideal gas in one short pulse. Its populations are so smooth in the momentum that a few nodes serve."""

import math
from functools import cache

import numpy as np

from ...checks import Floats, Ints
from ...engine.cloud import outermost_zone, zone_shares
from ...engine.convergence import CLOUD, ESTIMATE_DIGITS, Spend, difference
from ...engine.limits import WORK_TO_SET_UP
from ...engine.periods import Waves
from ...engine.resolution import first_guess
from ...propagators import eigenstates

MOST_NODES, MOST_ORDERS = 40, 60  # beyond these, the paper's even grid is as quick
BATCH = 2000  # waves
WORK_TO_DIAGONALISE, WORK_TO_EVOLVE = 9, 0.6  # for each element of the Hamiltonian


def populations(waves: Waves, pulses: Ints, width: float, check: bool, spend: Spend) -> Floats | None:
    """Return the populations, if the shots are short single pulses.

    Parameters
    ----------
    waves, pulses, width
        The settings, the numbers of pulses, and the cloud's rms momentum in hbar K.
    check : bool
        Whether to verify the result with more nodes and orders.
    spend : callable
        Is told the work of each run before it starts.

    Returns
    -------
    ndarray of shape (waves, 1, orders), or None
        None leaves the shots to the paper's propagator.
    """
    if pulses.tolist() != [1] or not width:
        return None
    digits = CLOUD.digits + 1 if check else ESTIMATE_DIGITS
    guess = first_guess(waves, 1, width, digits)
    k_max, count, previous = guess.k_max, _node_count(width, guess.density - 1 / width, digits), None
    while count <= MOST_NODES and k_max <= MOST_ORDERS:
        values = _averaged(waves, width, count, k_max, spend)
        if not check or (previous is not None and difference(previous, values) < CLOUD.agreement):
            return values
        k_max, count, previous = k_max + 1, count + 1 + count // 5, values
    return None


def _node_count(width: float, oscillations: float, digits: int) -> int:
    """`oscillations` are those of the populations, per unit of momentum."""
    if outermost_zone(width):
        return math.ceil(oscillations + digits * (0.25 / width + 0.3))
    return math.ceil(1.5 + digits * (0.1 + np.pi * oscillations * width / 2))


@cache
def _gauss_rule(count: int, fills_the_zone: bool) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(count) if fills_the_zone else np.polynomial.hermite_e.hermegauss(count)


def _quadrature(width: float, count: int) -> tuple[Floats, Ints, Floats]:
    """Return quasimomenta, the zones in which atoms start, and the share of the atoms at each pair of them."""
    zones = np.arange(-outermost_zone(width), outermost_zone(width) + 1)
    nodes, weights = _gauss_rule(count, zones.size > 1)
    if zones.size > 1:
        return nodes / 2, zones, zone_shares(nodes / 2, weights, zones, width)
    return width * nodes, zones, weights[:, None] / weights.sum()


def _averaged(waves: Waves, width: float, count: int, k_max: int, spend: Spend) -> Floats:
    orders, (nodes, zones, shares) = np.arange(-k_max, k_max + 1), _quadrature(width, count)
    lattices = np.unique(waves.v_eff + 1j * waves.beta).size
    work = WORK_TO_DIAGONALISE * lattices + WORK_TO_EVOLVE * waves.beta.size
    spend(WORK_TO_SET_UP + count * orders.size**2 * work)
    values = np.zeros((waves.beta.size, orders.size))
    for index in np.array_split(np.argsort(waves.v_eff), 1 + waves.beta.size // BATCH):
        for node, share in zip(nodes, shares, strict=True):
            some = waves.take(index)
            values[index] += _from_zones(some._replace(beta=some.beta + node), orders, zones) @ share
    return values[:, None]


def _from_zones(waves: Waves, orders: Ints, zones: Ints) -> Floats:
    """Return the populations of atoms that start in each of the `zones`, of shape (waves, orders, zones)."""
    energies, states, which = eigenstates(waves.v_eff, waves.beta, orders)
    states, phases = states[which], np.exp(-2j * np.pi * energies[which] * waves.t_on[:, None])
    evolved = np.multiply(phases[:, :, None], states[:, zones - orders[0]].mT, order="C")
    squares = (states @ evolved.view(float)) ** 2  # of the real and the imaginary parts
    return squares[..., ::2] + squares[..., 1::2]

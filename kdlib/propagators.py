"""The matrix of one lattice pulse, exp(-2 pi i t H) with H = k^2 / 2 + k beta - v_eff cos(theta).

Times are in half Talbot times. Every function takes 1-D arrays with one entry a plane wave, and returns
symmetric matrices of shape (waves, states, states) on the basis `orders`. That is -k_max ... k_max, or
0 ... k_max for the even mixtures of +k and -k, which are all that an atom at rest can reach.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from .checks import Complexes, Floats, Ints

Pulse = Callable[[Floats, Floats, Floats, Ints], Complexes]
Matrices = Callable[[Floats], Complexes]  # as a function of beta


def free_flight(beta: Floats, time: Floats, orders: Ints) -> Complexes:
    """Return the phase factor of each order after `time` in the dark, of shape (waves, states)."""
    # Dropping whole turns first keeps the Talbot resonance exact at high orders.
    turns = np.outer(time, orders**2 / 2) % 1 + np.outer(time * beta, orders)
    return np.exp(-2j * np.pi * turns)


def eigenstates(v_eff: Floats, beta: Floats, orders: Ints) -> tuple[Floats, Floats, Ints]:
    """Return the energies and the eigenstates of each distinct H, and which of those each wave has."""
    lattices, which = np.unique(v_eff + 1j * beta, return_inverse=True)
    site = np.arange(orders.size)
    kinetic = orders**2 / 2 + np.outer(lattices.imag, orders)
    hop = np.outer(-lattices.real / 2, np.ones(orders.size - 1))
    if orders[0] == 0:
        hop[:, 0] *= np.sqrt(2)
    hamiltonian = np.zeros((lattices.size, orders.size, orders.size))
    hamiltonian[:, site, site] = kinetic
    hamiltonian[:, site[1:], site[:-1]] = hop
    return *np.linalg.eigh(hamiltonian), which


def diagonalized_pulse(v_eff: Floats, beta: Floats, t_on: Floats, orders: Ints) -> Complexes:
    """Return the pulse from the eigenstates of H. Waves that differ only in `t_on` share them."""
    energies, states, which = eigenstates(v_eff, beta, orders)
    return pulse_from_eigenstates(energies[which], states[which], t_on)


def pulse_from_eigenstates(energies: Floats, states: Floats, t_on: Floats) -> Complexes:
    """Return the pulse, in which each eigenstate turns at its own energy.

    Parameters
    ----------
    energies, states : ndarray
        As `eigenstates` gives them.
    t_on : ndarray
        The length of each pulse, which broadcasts against their first axis.
    """
    phases = np.exp(-2j * np.pi * (energies * t_on[..., None] % 1))
    weighted = np.multiply(phases[..., None], states.mT, order="C")
    return (states @ weighted.view(float)).view(complex)  # real times complex, at half the cost


def chebyshev_nodes(beta_range: float, time: float, k_max: int) -> int:
    """Return how many values of beta fix the propagator for `time` over `beta_range` to rounding error."""
    # No element turns faster than exp(2 pi i t k_max beta), whose Chebyshev series is Bessel functions.
    angle = np.pi * time * k_max * beta_range
    return int(angle + 9 * np.cbrt(angle) + 4)


def chebyshev_series(samples: Floats) -> Floats:
    """Return the coefficients that pass through each column of `samples`, taken at the nodes from 1 down to -1."""
    series = fft.dct(samples, axis=0) / len(samples)
    series[0] /= 2
    return series


def interpolated(exact: Matrices, low: float, high: float, nodes: int) -> Matrices:
    """Return a function that matches `exact` for beta from `low` to `high`, calling it only at Chebyshev nodes.

    The populations have narrow resonances in beta, but the matrix of a single period is smooth.
    """
    middle, half = (high + low) / 2, (high - low) / 2
    samples = exact(middle - half * chebyshev.chebpts1(nodes))
    series = chebyshev_series(samples.reshape(nodes, -1).view(float))

    def matrices(beta: Floats) -> Complexes:
        terms = chebyshev.chebvander((beta - middle) / half, nodes - 1)
        return (terms @ series).view(complex).reshape(-1, *samples.shape[1:])

    return matrices


def split_step_pulse(v_eff: Floats, beta: Floats, t_on: Floats, orders: Ints, *, steps: int) -> Complexes:
    """Return the pulse from `steps` sixth-order split steps, alternating momentum and position space.

    The Fourier transform is a sine transform. It cuts the basis off at +-k_max, where a periodic
    transform would join the two ends.
    """
    fractions: Floats = np.ones(1)
    for order in (3, 5):  # Yoshida's triple jump cancels the leading error of a symmetric step
        outer = 1 / (2 - 2 ** (1 / order))
        fractions = np.outer([outer, 1 - 2 * outer, outer], fractions).ravel()
    theta = np.pi * np.arange(1, orders.size + 1) / (orders.size + 1)
    waves = np.tile(np.eye(orders.size, dtype=complex), (beta.size, 1, 1))
    for fraction in fractions:
        time = fraction * t_on / steps
        drift = free_flight(beta, time / 2, orders)[:, None]
        kick = np.exp(2j * np.pi * np.outer(v_eff * time, np.cos(theta)))[:, None]
        waves = drift * fft.dst(kick * fft.dst(drift * waves, 1, norm="ortho"), 1, norm="ortho")
    return restored_norm(np.linalg.matrix_power(waves, steps))


def restored_norm(matrix: Complexes) -> Complexes:
    """Make a product of many steps unitary again, by a Newton step. Its rounding would build up over a long train.

    Parameters
    ----------
    matrix : ndarray
        One that is unitary to within rounding errors, or a stack of them.
    """
    return 1.5 * matrix - 0.5 * matrix @ matrix.conj().mT @ matrix

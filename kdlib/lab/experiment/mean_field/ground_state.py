"""The condensate before the first pulse: the state of least energy in the trap."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize

from ....checks import Floats
from .gas import Gas, shape
from .mesh import rings

FEWEST_SLICES, SLICES_PER_RING = 14, 2  # tied to the rings, so that a finer grid also verifies the slices
EXTRA_TAIL = 0.7
STRAY_ATOMS = 1e-8  # as a fraction; fewer of the wrong sign are the ringing of the grid
RESIDUAL = 1e-5  # of the energy's gradient, in variables that give it a curvature near 1


class GroundState(NamedTuple):
    """The state is even, so `wave` holds the root of the atoms in each ring of each slice at z > 0 and its mirror."""

    slices: Floats
    wave: Floats
    mean_field: float  # averaged over the atoms

    def at_momenta(self, momenta: Floats) -> Floats:
        """Return normalised amplitudes, with the rings on a new last axis."""
        resolved = np.abs(momenta) < np.pi / (2 * self.slices[0])
        amplitudes = (np.cos(momenta[..., None] * self.slices) * resolved[..., None]) @ self.wave
        return amplitudes / np.linalg.norm(amplitudes)


@lru_cache(maxsize=32)
def ground_state(gas: Gas, ring_count: int) -> GroundState:
    size, ring = shape(gas), rings(gas, ring_count)
    count = FEWEST_SLICES + SLICES_PER_RING * ring_count
    # A tail with next to no atoms still interferes with an order that has flown over it, so it gets more room.
    wall = size.axial_edge + EXTRA_TAIL * (size.axial_edge - np.sqrt(7) * size.axial_rms)
    step = wall / count
    slices, momenta = step * (np.arange(count) + 0.5), np.pi / wall * (np.arange(count) + 0.5)
    cosines = np.sqrt(2 / count) * np.cos(np.outer(slices, momenta))
    trap = cosines * momenta**2 / 2 @ cosines.T + np.diag((gas.axial * slices) ** 2 / 2)
    levels, modes = eigh(trap, driver="evx")  # this driver leaves the BLAS threads asleep, as below

    # Among the trap's modes, each scaled by its energy, the descent is quick however unequal the frequencies are.
    typical = abs(size.mean_field) + min(gas.axial, gas.radial)
    energies = (levels[:, None] - levels[0] + ring.energies) / typical
    scale = 1 / np.sqrt(1 + energies)
    coupling = gas.coupling / (2 * step * ring.areas) / typical

    def energy_and_gradient(variables: Floats) -> tuple[float, Floats]:
        amplitudes = scale * variables.reshape(scale.shape)
        norm = np.linalg.norm(amplitudes)
        amplitudes /= norm
        wave = modes @ amplitudes @ ring.modes.T
        pushed = modes.T @ (coupling * wave**3) @ ring.modes
        trapped, interaction = np.vdot(amplitudes, energies * amplitudes), np.vdot(amplitudes, pushed)
        residual = (energies - trapped - interaction) * amplitudes + pushed
        return trapped + interaction / 2, (2 * scale * residual / norm).ravel()

    def descend(wave: Floats) -> tuple[float, Floats]:
        start = modes.T @ wave @ ring.modes / np.linalg.norm(wave) / scale
        # L-BFGS-B would wake the BLAS threads, whose spinning then halves the speed of the evolution.
        found = minimize(energy_and_gradient, start.ravel(), jac=True, method="CG", options={"gtol": RESIDUAL})
        wave = modes @ (scale * found.x.reshape(scale.shape)) @ ring.modes.T
        return found.fun, wave / np.linalg.norm(wave)

    squares = (slices[:, None] / size.axial_rms) ** 2 + (ring.radii / size.radial_rms) ** 2
    energy, wave = descend(np.exp(-squares / 4) * np.sqrt(ring.areas))
    # In a large cloud, a descent can trap a change of sign: a dark soliton. The ground state has none.
    while np.sum(wave[wave < 0] ** 2) > STRAY_ATOMS and (again := descend(np.abs(wave)))[0] < energy - RESIDUAL**2:
        energy, wave = again
    return GroundState(slices, wave, float(typical * np.sum(coupling * wave**4)))

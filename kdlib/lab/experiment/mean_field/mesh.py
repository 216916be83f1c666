"""Where the wave function is sampled: rings about the axis, and momenta along it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import eval_laguerre, roots_laguerre

from ....checks import Floats
from .gas import Gas, shape


class Grid(NamedTuple):
    """The five choices that limit the accuracy.

    Each order is a slow envelope on a plane wave. The envelope of a smooth cloud needs fewer `samples` than the box
    has `cells`. With as many, the momenta of neighbouring orders meet, and the grid is an ordinary one.
    """

    cells: float  # of the lattice, in the periodic box
    samples: int  # of each envelope, an even number
    k_max: int
    rings: int
    step: float  # about the longest time from one kick of the trap and the mean field to the next

    def kicks(self, time: float) -> int:
        """Rounded a little off the whole numbers, where the count would jump at the least change of `time`."""
        return max(1, math.ceil(time / self.step - 0.25))

    @property
    def points(self) -> int:
        return (2 * self.k_max + 1) * self.samples * self.rings


class Rings(NamedTuple):
    """A wave is stored as the root of the atoms on each ring, so that every matrix is symmetric."""

    radii: Floats
    areas: Floats
    energies: Floats  # of the radial trap's modes, above the lowest
    modes: Floats  # one a column


@lru_cache(maxsize=32)
def rings(gas: Gas, count: int) -> Rings:
    """Return Gauss-Laguerre rings. For an ideal gas, one is exact."""
    n = np.arange(count)
    squares = roots_laguerre(count)[0]  # of the radii, in the unit of an oscillator whose states make the basis
    states = eval_laguerre(n[:, None], squares) * np.exp(-squares / 2)
    areas = 1 / np.sum(states**2, axis=0)
    states *= np.sqrt(areas)
    size = shape(gas)
    # More rings must both lie closer and reach further, or comparing two grids would miss a cloud that outgrows them.
    unit = min(2 * size.radial_rms**2, size.radial_edge**2 * np.sqrt(count / 8) / squares[-1])
    kinetic = states.T @ (np.diag(2 * n + 1.0) + np.diag(n[1:], 1) + np.diag(n[1:], -1)) @ states / (2 * unit)
    energies, modes = np.linalg.eigh(kinetic + np.diag(gas.radial**2 * unit * squares / 2))
    return Rings(np.sqrt(unit * squares), np.pi * unit * areas, energies - energies[0], modes)

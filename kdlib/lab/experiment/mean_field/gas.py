"""A condensate in the lattice's units, and the size that a Gaussian trial state gives it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

# A Gaussian overrates the number of attracting atoms that a round trap can hold, by 0.671 to 0.575.
GAUSSIAN_OVERRATES = 1.17
PARABOLA_HOLDS = 0.219  # so many more atoms than a Gaussian does, at the same mean field
PEAK_OVER_MEAN = 7 / 4  # a large cloud's chemical potential, over the mean field that its atoms feel


class Gas(NamedTuple):
    coupling: float  # 4 pi a K times the number of condensed atoms
    axial: float  # trap frequencies
    radial: float
    released: bool = False


class Shape(NamedTuple):
    """Roughly what the ground state looks like. It sizes the grid, and no result depends on it."""

    mean_field: float  # averaged over the atoms: 4/7 of the chemical potential in a large cloud
    axial_rms: float
    radial_rms: float
    axial_edge: float  # beyond which there are next to no atoms
    radial_edge: float


@lru_cache(maxsize=64)
def shape(gas: Gas) -> Shape:
    energy = 0.0  # of the interaction, for each atom
    if gas.coupling:
        end = _energy_at_collapse(gas) if gas.coupling < 0 else np.sqrt(gas.axial * gas.radial)
        while 0 < _coupling(gas, end) < gas.coupling:
            end *= 10
        energy = brentq(lambda energy: _coupling(gas, energy) - gas.coupling, 0, end, xtol=1e-14)
    axial, radial = _rms(gas.axial, energy), _rms(gas.radial, energy)
    return Shape(2 * energy, axial, radial, _edge(gas.axial, axial), _edge(gas.radial, radial))


def with_mean_field(gas: Gas, peak: float) -> Gas:
    """Return the `gas` with the coupling that gives it about this chemical potential, which is positive."""
    energy, mean = peak / PEAK_OVER_MEAN / 2, np.cbrt(gas.axial * gas.radial**2)
    return gas._replace(coupling=_coupling(gas, energy) * (1 + PARABOLA_HOLDS * energy / (energy + 0.4 * mean)))


def collapse_coupling(gas: Gas) -> float:
    """Return the strongest attraction that the trap can hold. It is negative, and errs towards zero."""
    return _coupling(gas, _energy_at_collapse(gas)) / GAUSSIAN_OVERRATES


def _rms(frequency: float, energy: float) -> float:
    """The virial theorem along one axis: the trap balances the zero-point motion and the interaction `energy`."""
    return float(np.sqrt(np.exp(np.arcsinh(energy / frequency)) / (2 * frequency)))


def _coupling(gas: Gas, energy: float) -> float:
    return 2 * (4 * np.pi) ** 1.5 * energy * _rms(gas.axial, energy) * _rms(gas.radial, energy) ** 2


def _energy_at_collapse(gas: Gas) -> float:
    bounds = np.log([min(gas.axial, gas.radial) / 10, 10 * max(gas.axial, gas.radial)])
    return -np.exp(minimize_scalar(lambda log: _coupling(gas, -np.exp(log)), bounds=bounds).x)


def _edge(frequency: float, rms: float) -> float:
    """A parabola ends at root 7 times its rms. The tail beyond is thinner the more the cloud is swollen."""
    swelling = rms / _rms(frequency, 0)
    return float(rms * (np.sqrt(7) + 2.5 * max(swelling, 0.6) ** (-4 / 3)))

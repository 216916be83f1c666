"""Seeded simulated trains of 8 to 25 pulses on random clouds, with a laboratory's noise.

The dilute gases come from `ordinary_scans` and the condensates from `split_step`, which share no code with kdlib.
"""

import numpy as np
import pandas as pd
from scipy import constants, fft

import kdlib as kd

from ...measures import orders
from ...simulation import RB
from ...split_step import Cylinder
from .ordinary_scans import _counts, _drift_and_jitter, train_fractions

ATOMS = (
    ("Rb87", 1064e-9, 100),
    ("Cs133", 1064e-9, 200),
    ("K39", 1064e-9, 60),
    ("Na23", 589e-9, 54),
)  # with a in Bohr radii
BOHR = constants.value("Bohr radius")


def random_cloud(rng, is_condensed):
    """Return a lattice, and a `Condensate` or the width of a dilute gas."""
    if not is_condensed:
        return RB, rng.uniform(0, 0.03)
    atom, wavelength, bohr = ATOMS[rng.integers(len(ATOMS))]
    atoms, axial, radial = np.exp(rng.uniform(*np.log([[1e4, 15, 15], [4e5, 120, 120]])))
    return kd.Lattice(atom, wavelength), kd.Condensate(atoms, bohr * BOHR, axial, radial, bool(rng.integers(2)))


def independent(lattice, cloud, depths, most):
    """Return orders -2 to 2 of a condensate, of shape (depths, pulses, orders)."""
    mean = 2 * np.pi * np.cbrt(cloud.axial * cloud.radial**2)
    swelling = 15 * cloud.atoms * cloud.scattering_length / np.sqrt(constants.hbar / (lattice.mass * mean))
    energy = constants.hbar * mean / 2 * swelling**0.4 + 2 * constants.h * max(cloud.axial, cloud.radial)
    along, across = (np.sqrt(2 * energy / lattice.mass) / (2 * np.pi * x) for x in (cloud.axial, cloud.radial))
    turn = 2 * np.pi * cloud.radial * 2 * most * lattice.half_talbot_time * cloud.released
    cells = 2 * fft.next_fast_len(int(1.3 * along / lattice.spacing + 3 * most))
    radius, speed = 1.4 * across * np.hypot(1, turn), np.sqrt(2 * energy * lattice.mass) / constants.hbar
    nodes = int(12 + cloud.released * min(turn, 1.3) * speed * radius / np.pi)
    solver = Cylinder(lattice, cloud, cells, 8, nodes, radius)
    return np.array([solver.train(depth, most, 24) for depth in depths])


def own(lattice, cloud, depths, most):
    """The same from kdlib's solver, which is ten times as quick."""
    settings = {"pulses": np.tile(np.arange(1, most + 1), len(depths)), "power": np.repeat(depths, most)}
    return orders(kd.simulate(settings, lattice, 1, condensate=cloud)).reshape(len(depths), most, -1)


def _fractions(lattice, cloud, depths, pulses, solver, nodes):
    if not isinstance(cloud, kd.Condensate):
        return train_fractions(depths, pulses, 1e6 * lattice.half_talbot_time, cloud)
    squares = np.polynomial.Chebyshev([0] * nodes + [1], [min(depths**2), max(depths**2)]).roots()
    solved = solver(lattice, cloud, np.sqrt(squares), max(pulses))
    series = np.polynomial.polynomial.polyfit(squares, solved.reshape(nodes, -1), nodes - 1)
    at_each = (np.vander(depths**2, nodes, increasing=True) @ series).reshape(len(depths), -1, 5)
    return np.maximum(at_each[np.arange(len(depths)), pulses - 1], 0)


def _flaws(rng):
    flaws = {"atoms": rng.uniform(2e4, 1e5), "detection_noise": rng.uniform(30, 150), "efficiency": rng.normal(1, 0.03)}
    return flaws | {"jitter": rng.uniform(0.005, 0.02), "drift": rng.normal(0, 0.02)}


def train(seed, solver=own):
    """Return a shuffled scan of the number of pulses, its lattice, its cloud and its depth. Odd seeds are condensed."""
    rng = np.random.default_rng([seed, 38])
    (lattice, cloud), most, flaws = random_cloud(rng, seed % 2), int(rng.integers(8, 26)), _flaws(rng)
    depth, pulses = 16 * rng.uniform(0.2, 0.8) / most, rng.permutation(np.tile(np.arange(1, most + 1), 2))
    fractions = _fractions(lattice, cloud, depth * _drift_and_jitter(rng, pulses.size, flaws), pulses, solver, 3)
    return pd.DataFrame({"pulses": pulses}).join(_counts(rng, fractions, flaws)), lattice, cloud, depth


def tune_out(seed, solver=own):
    """Return the same for 40 shots at 20 wavelengths, with the zero and the slope in place of the depth."""
    rng = np.random.default_rng([seed, 39])
    (lattice, cloud), most, flaws = random_cloud(rng, seed % 2), int(rng.integers(8, 26)), _flaws(rng)
    offsets = rng.permutation(np.repeat(np.linspace(-50e-12, 50e-12, 20), 2))
    zero, slope = rng.uniform(-15e-12, 15e-12), 16 * rng.uniform(0.2, 0.6) / most / 50e-12
    depths, pulses = slope * abs(offsets - zero) * _drift_and_jitter(rng, 40, flaws), np.full(40, most)
    table = pd.DataFrame({"wavelength_nm": 1e9 * (lattice.wavelength + offsets), "pulses": pulses})
    counts = _counts(rng, _fractions(lattice, cloud, depths, pulses, solver, 5), flaws)
    return table.join(counts), lattice, cloud, (lattice.wavelength + zero, slope)

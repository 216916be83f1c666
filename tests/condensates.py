"""The simulated scans of `data/condensates.csv`, which come from an independent solver, and scans like them."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import constants

import kdlib as kd

from .measures import orders
from .simulation import RB, columns

BOHR = constants.value("Bohr radius")
CASES = "trapped", "released", "released_tilted", "small", "cigar", "one_pulse"
FIFTEEN = {"pulses": np.arange(1, 16)}
EIGHT = {"pulses": np.arange(1, 9)}
SMALL = kd.Condensate(2e4, 5.31e-9, 40, 60, released=True)  # quick to solve


class Case(NamedTuple):
    settings: dict
    lattice: kd.Lattice
    depth: float
    condensate: kd.Condensate
    acceleration: float
    fractions: np.ndarray  # of orders -2 to 2

    @property
    def scan(self):
        return self.settings | columns("p", self.fractions)

    @property
    def cloud(self):
        return {"condensate": self.condensate, "acceleration": self.acceleration}


@functools.cache
def reference(name):
    table = pd.read_csv(Path(__file__).parent / "data" / "condensates.csv").query("case == @name")
    first = table.iloc[0]
    cloud = kd.Condensate(first.atoms, first.scattering_bohr * BOHR, first.axial_hz, first.radial_hz, not first.trap_on)
    settings = {column: table[column].to_numpy() for column in ("pulses", "pulse_us", "gap_us")}
    lattice = kd.Lattice(first.atom, first.wavelength_nm * 1e-9)
    return Case(settings, lattice, first.depth, cloud, first.acceleration, table.filter(like="p_").iloc[:, -5:].values)


def noiseless(settings, depth, error=0.003, **cloud):
    """Return a scan from `simulate` that states an error but has none, so that a fit should land on the truth."""
    exact = orders(kd.simulate(settings, RB, depth, **cloud))
    return settings | columns("p", exact) | columns("err", np.full(exact.shape, error))

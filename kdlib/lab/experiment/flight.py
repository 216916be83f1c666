"""`flight`: where the atoms of each order are along the lattice, for a picture."""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from ...checks import Floats, Ints
from ...engine.convergence import no_work_limit
from ...engine.periods import Waves
from ...lattice import RECOILS_PER_V_EFF, Lattice
from ...messages import InputError
from .condensate import Condensate
from .mean_field.convergence import charge_work, first_grid, sampled
from .mean_field.evolution import Evolution
from .mean_field.runs import Runs
from .parameters import Cloud
from .simulate import checked_shots

PLACES_PER_SAMPLE = 3  # for smooth curves


class Flight(NamedTuple):
    places: Floats  # in metres from the falling centre
    orders: Ints
    density: Floats  # fraction of the condensed atoms in a metre, of shape (orders, places)

    def order(self, k: int) -> Floats:
        return self.density[self.orders == k].sum(axis=0)


def flight(settings: Any, lattice: Lattice, depth: float, *, condensate: Condensate, acceleration: float = 0) -> Flight:
    """Return the line density of each order at the end of one shot. The grid is not verified, as `simulate`'s is."""
    shots, at = checked_shots(settings, lattice, depth, condensate, acceleration)
    cloud = Cloud.of(at, lattice)
    if shots.pulses.size != 1 or cloud.gas is None:
        raise InputError("not_a_flight", condensate=condensate, shots=shots.pulses.size)
    waves = Waves(at.depth * shots.power / RECOILS_PER_V_EFF, np.zeros(1), shots.t_on, shots.t_off)
    runs = Runs(waves, shots.pulses, cloud.fall)
    grid = first_grid(cloud.gas, runs)
    wider = 1 + 2 * runs.duration / grid.cells  # an order that comes round the box does no harm, but looks wrong
    grid = sampled(grid._replace(cells=wider * grid.cells), wider * grid.samples)
    charge_work(runs, grid, no_work_limit)
    evolution = Evolution(cloud.gas, grid, waves.v_eff.tolist(), fall=cloud.fall, whole=True)
    *_, wave = evolution.through(runs.all[0][1].stretches)
    count, box = PLACES_PER_SAMPLE * grid.samples, grid.cells * lattice.spacing
    envelopes = fft.fftshift(fft.ifft(wave[:, :, 0], count, axis=1, norm="ortho"), axes=1)
    density = np.sum(np.abs(envelopes) ** 2, axis=-1, dtype=float) * count / box
    return Flight(box * fft.fftshift(fft.fftfreq(count)), evolution.orders, density)

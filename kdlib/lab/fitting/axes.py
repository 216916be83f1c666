"""The range of each parameter, and how much of it makes a marked change to a scan."""

from typing import NamedTuple

import numpy as np

from ..experiment.parameters import Parameters
from ..experiment.shots import Shots
from ..experiment.simulate import MOST_LEAK

GRAVITY = 9.81  # m/s^2
FARTHEST_ZERO = 10  # spans of the scan, beyond its ends
MOST_BEND = 0.4  # of the depth at the ends of a scan; by 1/2, a parabola would turn back there


class Axis(NamedTuple):
    """A parameter's bounds, and its map to the optimiser's variable, in which 1 is a marked change."""

    low: float
    high: float
    scale: float
    even: bool = False  # the model depends on its square, so it has no slope at zero

    def inward(self, value: float) -> float:
        return float(np.log1p((value / self.scale) ** 2) if self.even else value / self.scale)

    def outward(self, variable: float) -> float:
        return float(self.scale * (np.sqrt(np.expm1(np.clip(variable, 0, 200))) if self.even else variable))

    def moved(self, value: float, step: float) -> float:
        return self.outward(self.inward(value) + step)


def axes(shots: Shots, depth_range: tuple[float, float], stated: Parameters) -> dict[str, Axis]:
    """Return the axes by name. Those of a condensate lie about its `stated` values."""
    resonance = min(0.1, 1 / (2 * np.pi * shots.duration))  # the momentum that dephases a shot by a radian
    pulse = float(np.median(shots.t_on[shots.t_on > 0])) * shots.half_talbot_time
    spacing, length = shots.lattice.spacing, max(abs(stated.scattering_length), 1e-9)
    falls_by_that = 2 * resonance / shots.duration * spacing / shots.half_talbot_time**2  # on average over a shot
    strongest = float(shots.power.max())
    fastest = 2 * max(GRAVITY, abs(stated.acceleration))
    depth = Axis(*depth_range, 1 / (2 * np.pi * float(shots.exposure.max())))
    return (_of_a_tune_out(shots, depth) if shots.is_tuned else {}) | {
        "depth": depth,
        "width": Axis(0, 1, resonance, even=True),
        "beta": Axis(-1, 1, resonance),
        "time_offset": Axis(-pulse / 2, pulse / 2, pulse / 10),
        "background": Axis(-0.1, 0.3, 0.1),
        "depth_spread": Axis(0, 0.5, 0.05, even=True),
        "power_offset": Axis(-strongest / 2, strongest / 2, strongest / 10),
        "acceleration": Axis(-fastest, fastest, min(falls_by_that, GRAVITY)),
        "leak": Axis(0, MOST_LEAK, 0.1),
        "spacing": Axis(0.9 * spacing, 1.1 * spacing, resonance * spacing / 2),
        "atoms": Axis(stated.atoms / 30, 30 * stated.atoms, stated.atoms / 2),
        "scattering_length": Axis(min(0, 2 * stated.scattering_length), 5 * length, length / 2),
        "axial": Axis(stated.axial / 3, 3 * stated.axial, stated.axial / 3),
        "radial": Axis(stated.radial / 3, 3 * stated.radial, stated.radial / 3),
        "thermal_fraction": Axis(0, 0.95, 0.2),
        "temperature": Axis(stated.temperature / 10, 5 * stated.temperature, stated.temperature / 2),
    }


def _of_a_tune_out(shots: Shots, depth: Axis) -> dict[str, Axis]:
    shortest, longest = float(shots.wavelength.min()), float(shots.wavelength.max())
    span = longest - shortest
    beyond = min(FARTHEST_ZERO * span, shortest / 2)
    return {
        "wavelength": Axis(shortest - beyond, longest + beyond, span / 10),
        "slope": Axis(0, 2 * depth.high / span, 2 * depth.scale / span),
        "floor": Axis(0, depth.high, depth.scale, even=True),
        "curvature": Axis(-2 * MOST_BEND / span, 2 * MOST_BEND / span, 0.2 / span),
    }

"""Every number that the model of a scan depends on, in the laboratory's units and in the lattice's."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...checks import Floats
from ...lattice import Lattice
from ...messages import InputError
from .mean_field.gas import Gas, collapse_coupling, with_mean_field


class Parameters(NamedTuple):
    """`parameter_table` says what each means. A `wavelength` replaces `depth`.

    A cloud with a trap is a condensate for the full solver. If it has no `atoms`, its `mean_field` sets their number.
    """

    depth: float = 0.0
    width: float = 0.0
    beta: float = 0.0
    time_offset: float = 0.0
    background: float = 0.0
    depth_spread: float = 0.0
    acceleration: float = 0.0
    leak: float = 0.0
    spacing: float = 0.0  # if it is not the stated lattice's
    atoms: float = 0.0
    scattering_length: float = 0.0
    axial: float = 0.0
    radial: float = 0.0
    thermal_fraction: float = 0.0
    temperature: float = 0.0
    released: bool = False
    power_offset: float = 0.0
    wavelength: float = 0.0
    slope: float = 0.0
    floor: float = 0.0
    curvature: float = 0.0
    drift: float = 0.0
    nonlinearity: float = 0.0
    efficiency: float = 1.0
    mean_field: float = 0.0
    rise_time: float = 0.0
    degeneracy: float = 0.0
    imaging_nonlinearity: float = 0.0
    scale: float = 1.0
    jitter: float = 0.0

    def depth_at(self, wavelength: Floats) -> Floats:
        """Diffraction cannot see the sign of the polarisability, so the depth forms a V."""
        detuning = wavelength - self.wavelength
        return np.hypot(self.slope * detuning * (1 + self.curvature * detuning), self.floor)

    def updated(self, values: Mapping[str, Any]) -> "Parameters":
        return self._replace(**values)

    def as_in_the_paper(self) -> "Parameters":
        """Return an ideal gas that does not fall, with dark gaps."""
        return self.dilute()._replace(thermal_fraction=0.0, acceleration=0.0, leak=0.0)

    def dilute(self) -> "Parameters":
        """Return the same with no interactions and no trap."""
        return self._replace(atoms=0.0, mean_field=0.0, axial=0.0, radial=0.0, released=False)

    def plane_wave(self) -> "Parameters":
        """Return the cheapest model: as in the paper, with one momentum and one steady depth."""
        return self.as_in_the_paper()._replace(width=0.0, depth_spread=0.0, drift=0.0, jitter=0.0)

    @property
    def spread(self) -> float:
        """The rms fractional spread of the depth across the cloud and from shot to shot, which act alike on a mean."""
        return math.hypot(self.depth_spread, self.jitter)

    @property
    def is_condensate(self) -> bool:
        return bool(self.axial)

    @property
    def is_undescribed(self) -> bool:
        """Whether it is a condensate whose atoms and trap nobody stated."""
        return self.is_condensate and not self.atoms

    @property
    def trapped(self) -> bool:
        return self.is_condensate and not self.released


NEUTRAL = Parameters._field_defaults  # the value at which each has no effect


class Cloud(NamedTuple):
    """What a solver must know besides the pulses, in the lattice's units."""

    width: float = 0.0  # of the ideal gas, which beside a condensate is its thermal atoms
    fall: float = 0.0  # hbar K gained in a half Talbot time
    leak: float = 0.0
    gas: Gas | None = None
    condensed: float = 0.0  # fraction of the atoms

    @classmethod
    def of(cls, at: Parameters, lattice: Lattice) -> "Cloud":
        time = lattice.half_talbot_time
        fall = 0.0 if at.trapped else at.acceleration * time**2 / lattice.spacing
        if not at.is_condensate:
            return cls(at.width, fall, at.leak)
        condensed = 1 - at.thermal_fraction
        per_atom = 8 * np.pi**2 * at.scattering_length / lattice.spacing
        gas = Gas(per_atom * at.atoms * condensed, at.axial * time, at.radial * time, at.released)
        if at.is_undescribed:
            gas = with_mean_field(gas, at.mean_field * time)
        if gas.coupling < 0 and gas.coupling < (limit := collapse_coupling(gas)):
            raise InputError(
                "collapse", scattering_length=at.scattering_length, limit=limit / per_atom, atoms=at.atoms * condensed
            )
        return cls(float(lattice.width(at.temperature)), fall, at.leak, gas, condensed)

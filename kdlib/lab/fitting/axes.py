"""Each parameter's bounds and scale for one scan."""

import numpy as np

from ..experiment.parameter_table import OF_A_TUNE_OUT, PARAMETERS, THERMAL_WIDTH, Scales
from ..experiment.parameters import Parameters
from ..experiment.power import nominal_powers
from ..experiment.shots import Shots
from ..experiment.variables import Axis


def scales(shots: Shots, depth_range: tuple[float, float], at: Parameters) -> Scales:
    """Return the sizes that the `shots` set."""
    momentum, time, spacing = min(0.1, 1 / (2 * np.pi * shots.duration)), shots.half_talbot_time, shots.lattice.spacing
    return Scales(
        at=at,
        depths=(*depth_range, 1 / (2 * np.pi * float(shots.exposure.max()))),
        time=time,
        mass=shots.lattice.mass,
        kelvin=shots.unit_temperature * THERMAL_WIDTH**2,
        momentum=momentum,
        fall=2 * momentum / shots.duration * spacing / time**2,  # on average over a shot
        pulses=tuple((np.quantile(shots.t_on[shots.t_on > 0], [0, 0.5, 1]) * time).tolist()),
        power=float(shots.power.max()),
        has_powers=np.unique(nominal_powers(shots.power[shots.exposure > 0])).size > 1,
        power_origin=shots.scale.origin,
        spacing=spacing,
        min_wavelength=float(shots.wavelength.min()) if shots.is_tuned else 0,
        max_wavelength=float(shots.wavelength.max(initial=0)),
    )


def axes(sizes: Scales) -> dict[str, Axis]:
    """Return the axes by name. Those of a condensate lie about its stated values."""
    rows = {name: row for name, row in PARAMETERS.items() if sizes.span or name not in OF_A_TUNE_OUT}
    is_condensate = sizes.at.is_condensate
    return {name: Axis(*row.bounds(sizes), row.even, row.is_log and is_condensate) for name, row in rows.items()}

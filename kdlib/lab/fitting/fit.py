"""`fit_depth`: a lattice depth and its error from a scan."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...display.progress import Progress
from ...lattice import Lattice
from ..experiment.condensate import Condensate
from ..experiment.parameter_table import OF_A_DEPTH
from ..experiment.shots import Shots
from .data_warnings import another_laser, pooled_wavelengths
from .measurand import depth_measurand
from .procedure import run_fit
from .request import Request
from .result import Fit
from .search import FOR_A_DEPTH


def fit_depth(
    scan: Any,
    lattice: Lattice,
    free: Sequence[str] = (),
    *,
    width: float | None = None,
    beta: float | None = None,
    time_offset: float | None = None,
    background: float | None = None,
    depth_spread: float | None = None,
    power_offset: float | None = None,
    nonlinearity: float | None = None,
    drift: float | None = None,
    efficiency: float | None = None,
    thermal_fraction: float | None = None,
    temperature: float | None = None,
    detection_noise: float | None = None,
    jitter: float | None = None,
    condensate: Condensate | None = None,
    acceleration: float = 0.0,
    leak: float = 0.0,
    uncertain: Mapping[str, float] | None = None,
    of_all_atoms: bool = False,
    normalised_over: Sequence[int] | None = None,
    depth_range: tuple[float, float] | None = None,
    effort: float = 1,
    progress: Progress | bool = True,
) -> Fit:
    """Fit the depth U0 / E_R to a scan of pulse number, pulse length, power, or any mix.

    scan: a `Scan`, a DataFrame or a dict of columns.
    free: ["auto"] allows for the usual flaws under broad priors, and `depth_error` then includes them. Whatever is
        stated, freed or uncertain overrides it. `free` may also name any of the parameters below, from width to
        temperature, to fit it with no prior; one that is neither free nor given has no effect. It may also name
        "spacing", "atoms" and "acceleration", which start from the values given.
    width, beta: the cloud's rms and mean momentum, in hbar K.
    time_offset: seconds added to every pulse and taken from every gap, as by a slow switch.
    background: the fraction of the atoms that the camera adds to every order.
    depth_spread: the rms variation of the depth across the cloud, as a fraction of it.
    power_offset: what the power column reads with no light, as a photodiode's does. It is taken from every power.
    nonlinearity: the depth is the fitted one times power times (1 + nonlinearity * power / largest power).
    drift: the change of the depth from the first shot to the last, as a fraction. The depth is that at the middle.
    efficiency: how well diffracted atoms are counted, relative to order 0.
    thermal_fraction, temperature: a pedestal of thermal atoms beside an ideal gas, and its temperature in kelvin.
    detection_noise: the rms noise of each order, in the unit of its column, beyond counting noise or stated errors.
    jitter: the rms change of the depth from shot to shot, as a fraction. If either noise is not given, it is
        estimated where the data call for it.
    condensate, acceleration, leak: as for `simulate`. With none, the model is the paper's ideal gas.
    uncertain: one sigma of values that were measured elsewhere, such as {"atoms": 2e4}, each in its own unit. It may
        name those above, a number of the condensate, "acceleration", "leak" or "spacing". The fit may move each
        within its error, and what that adds to the depth's is `systematic_error`.
    of_all_atoms: the fractions are of all atoms, so do not normalise over the observed orders.
    normalised_over: or the orders that they are of, such as (-1, 0, 1) for p_0 = N0 / (N-1 + N0 + N+1).
    depth_range: where to search. The default is from 0 to as deep as the shortest shots can tell.
    effort: multiplies the work that the search may do, which is some seconds' worth. The fit says if it ran out.
    progress: True shows a bar once a fit has run for 3 s. A function gets (fraction done, stage).

    >>> from kdlib import diffract
    >>> pulses = range(0, 60, 5)
    >>> exact = {"pulses": pulses, "p_0": diffract(0.01, pulses).order(0)}
    >>> round(fit_depth(exact, Lattice("Rb87", wavelength=1064e-9)).depth, 6)
    0.16
    """
    request = Request.of(locals(), OF_A_DEPTH)
    scan = request.scan
    shots = Shots.from_table(scan.table, list(scan.signals.values()), lattice, request.power_scale)
    outcome = run_fit(request, shots, FOR_A_DEPTH, depth_measurand(scan), progress)
    notes, pooled = pooled_wavelengths(scan, is_sound=not outcome.warnings)
    outcome.notes.extend(notes)
    outcome.warnings[:0] = pooled + another_laser(scan, lattice)
    return Fit(**outcome.fields())

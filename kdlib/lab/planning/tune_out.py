"""How well a symmetric scan of the wavelength will find a tune-out, from its Fisher information."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...checks import Floats, common_shape, positive, real, scalar
from ...diffraction import MAX_PULSES, diffract
from ...lattice import RECOILS_PER_V_EFF
from ...messages import InputError, Message
from ..experiment.parameter_table import USUAL_CURVATURE
from ..experiment.shots import RIPPLES_PER_AREA

OFFSETS = np.arange(1, 12, 2) / 11  # of the wavelengths on each side of the zero, in units of the reach
ORDERS = range(-2, 3)  # that are counted
NUDGE = 1e-5  # of a depth, for the slopes
MOST_RIPPLES = 1  # from one wavelength to the next, as for the fit's own warning
LARGEST_ERROR = 0.04  # of the reach; from about 0.06, fits of simulated scans often find no slope


class TuneOutForecast(NamedTuple):
    """The result of `forecast_tune_out`. Each field has the shape to which `reach`, `pulses` and `power` broadcast.

    Attributes
    ----------
    error : ndarray
        The one-sigma error of the tune-out wavelength, in metres.
    curvature_shift : ndarray
        How far the curvature moves the fitted tune-out wavelength if it is not itself fitted, in metres.
    deepest : ndarray
        The depth U0 / E_R at the ends of the scan.
    ripples : ndarray
        How many oscillations the populations may go through from one wavelength to the next.
    too_faint : ndarray of bool
        Whether `error` is over 4% of the reach. It then does not hold, since a fit may find no slope at all.

    Examples
    --------
    >>> from kdlib.lab.planning.tune_out import forecast_tune_out
    >>> forecast = forecast_tune_out([1e-12, 60e-12], 6e9, 10, detection_noise=30)
    >>> forecast.attainable.tolist(), [warning.code for warning in forecast.warnings]
    ([False, True], ['plan_too_faint'])
    """

    error: Floats
    curvature_shift: Floats
    deepest: Floats
    ripples: Floats
    too_faint: np.ndarray

    @property
    def too_coarse(self) -> np.ndarray:
        """Whether the wavelengths are too far apart to follow the oscillations, so that a wrong tune-out may fit."""
        return self.ripples >= MOST_RIPPLES

    @property
    def attainable(self) -> np.ndarray:
        """Whether `fit_tune_out` can be expected to reach `error`, the scan being neither too coarse nor too faint."""
        return ~(self.too_coarse | self.too_faint)

    @property
    def warnings(self) -> list[Message]:
        """Why any scan is not `attainable`, as messages with the codes "plan_too_coarse" and "plan_too_faint"."""
        said = [Message("plan_too_coarse", ripples=float(self.ripples.max()))] if self.too_coarse.any() else []
        return [*said, Message("plan_too_faint")] if self.too_faint.any() else said


def forecast_tune_out(
    reach: ArrayLike,
    slope: float,
    pulses: ArrayLike,
    *,
    power: ArrayLike = 1.0,
    floor: float = 0.0,
    atoms: float = 10_000,
    detection_noise: float = 0.0,
    curvature: float = USUAL_CURVATURE,
) -> TuneOutForecast:
    """Forecast the error of a tune-out wavelength, from one pulse train at each of 12 wavelengths about it.

    The wavelengths are evenly spaced and symmetric about the tune-out. The cloud is a cold ideal gas, and the orders
    from -2 to 2 are counted. By the symmetry, neither the slope nor the floor can mimic a shift of the tune-out
    wavelength, so fitting them costs no precision.

    Parameters
    ----------
    reach : array_like
        The distance from the tune-out wavelength to each end of the scan, in metres.
    slope : float
        The slope of the depth against the wavelength, in E_R per metre and per unit of power.
    pulses : array_like of int
        The number of pulses in each train. Each pulse and each gap lasts half a Talbot time.
    power : array_like, default 1
        The power of the lattice in your own unit, which multiplies the slope and the floor.
    floor : float, default 0
        The depth that remains at the tune-out wavelength, in E_R per unit of power.
    atoms : float, default 10000
        The number of atoms in a shot.
    detection_noise : float, default 0
        The rms error of the imaging on one diffraction order, in atoms.
    curvature : float, default 1e8
        The curvature of the depth, as `fit_tune_out` defines it, per metre. The default is that from an atomic
        resonance 10 nm away.

    Returns
    -------
    TuneOutForecast
        Its `error` is in metres, and its `warnings` say if a fit cannot be relied on to reach that. Each field has the
        shape to which `reach`, `pulses` and `power` broadcast.

    Examples
    --------
    This scan reaches 60 pm to either side, with a slope of 6 E_R per nm and trains of 10 pulses.

    >>> from kdlib.lab.planning.tune_out import forecast_tune_out
    >>> forecast = forecast_tune_out(60e-12, 6e9, 10, detection_noise=30)
    >>> f"{forecast.error * 1e12:.2f} pm", bool(forecast.attainable)
    ('0.22 pm', True)
    """
    scans = {"reach": real("reach", reach, high=1e-7, hint="It is in metres"), "power": real("power", power)}
    scans["pulses"] = real("pulses", pulses, 1, MAX_PULSES, whole=True)
    shape, slope, atoms = common_shape(**scans), positive("slope", slope), positive("atoms", atoms)
    for name in ("reach", "power"):
        if not scans[name].all():
            raise InputError("not_positive", name=name, value=0)
    reach, power, pulses = (np.broadcast_to(each, shape)[..., None] for each in scans.values())
    x = reach * OFFSETS
    depth = power * np.hypot(slope * x, scalar("floor", floor))
    about_depth = _information(depth, pulses, atoms, scalar("detection_noise", detection_noise))
    about_zero = about_depth * ((power * slope) ** 2 * x / depth) ** 2  # times the square of d depth / d zero
    one_side = np.maximum(about_zero.sum(axis=-1), 1e-300)
    error = 1 / np.sqrt(2 * one_side)
    shift = scalar("curvature", curvature, -np.inf) * np.sum(about_zero * x**2, axis=-1) / one_side
    step = reach * (OFFSETS[1] - OFFSETS[0])
    ripples = RIPPLES_PER_AREA * pulses * power * slope * step / RECOILS_PER_V_EFF
    return TuneOutForecast(error, shift, depth[..., -1], ripples[..., 0], error > LARGEST_ERROR * reach[..., 0])


def _information(depth: Floats, pulses: Floats, atoms: float, noise: float) -> Floats:
    """Return each shot's Fisher information on its own depth."""
    # One propagation gives every number of pulses, so each depth is solved only once.
    depths, row = np.unique(depth, return_inverse=True)
    trains, column = np.unique(np.broadcast_to(pulses, depth.shape), return_inverse=True)
    populations = diffract(np.outer([1, 1 + NUDGE], depths) / RECOILS_PER_V_EFF, trains)
    counts = atoms * np.stack([populations.order(k)[:, row.ravel(), column.ravel()] for k in ORDERS], axis=-1)
    expected, slopes = counts[0], (counts[1] - counts[0]) / (NUDGE * depth.reshape(-1, 1))
    weight = 1 / (expected + noise**2 + 1e-9)
    # Each shot's number of atoms is unknown, so take out what a change in it could mimic.
    mimicked = np.sum(weight * expected * slopes, axis=-1) ** 2 / np.sum(weight * expected**2, axis=-1)
    return np.maximum(np.sum(weight * slopes**2, axis=-1) - mimicked, 0).reshape(depth.shape)

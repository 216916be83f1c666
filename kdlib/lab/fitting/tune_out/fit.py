"""`fit_tune_out`: the wavelength at which a lattice vanishes, and its error, from one fit of all the shots."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ....lattice import Lattice
from ....messages import InputError, Message
from ....output.progress import Progress
from ...experiment.condensate import Condensate
from ...experiment.parameter_table import OF_A_TUNE_OUT
from ...experiment.shots import Shots
from ...scans.laser import OPTICAL_NM, WAVELENGTH
from ...scans.scan import Scan
from ..measurand import tune_out_measurand
from ..procedure import checked, power_scale, run_fit
from ..warnings import another_laser
from .result import TuneOut
from .search import FOR_A_TUNE_OUT
from .warnings import one_sided, separate_wavelengths, too_coarse

WIDEST_SCAN = 0.1  # of the wavelength; no polarisability is nearly straight for so far
MOST_UNTUNED = 1 / 4  # of the shots, for their loss to be only a note


def fit_tune_out(
    scan: Any,
    lattice: Lattice,
    free: Sequence[str] = (),
    *,
    model: str = "usual",
    width: float | None = None,
    beta: float | None = None,
    mean_field: float | None = None,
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
) -> TuneOut:
    """Fit the tune-out wavelength, at which the lattice vanishes, to shots at several wavelengths.

    All the shots are fitted together, with any mix of pulses and powers. With x a shot's wavelength less the tune-out
    wavelength, its depth U0 / E_R is ``power * hypot(slope * x * (1 + curvature * x), floor)``. The tune-out
    wavelength and the slope are always fitted. See docs/tune-out.md.

    Parameters
    ----------
    scan : Scan, DataFrame or dict
        The shots, as for `fit_depth`, with the laser's tuning in a column. That is `wavelength_nm`, `frequency_THz`, or
        a detuning such as `detuning_GHz` beside a `reference_nm` or `reference_THz`.
    lattice : Lattice
        The atom and the geometry of the beams, at a nominal wavelength that need not be exact. Each shot has the
        spacing, the Talbot time and the E_R of its own wavelength. A lattice that was given by its spacing is taken to
        have that spacing in the middle of the scan.
    free : list of str, default ()
        What else to fit with no prior. "floor" is a depth that remains at the tune-out wavelength, and "curvature"
        bends the depth against the wavelength. It may also name whatever `fit_depth` can free.
    model : {"usual", "paper"}, default "usual"
        Whether to allow for the usual flaws, as `fit_depth` does, and for a floor and a curvature.
    mean_field : float, optional
        The chemical potential mu / h of a condensate, in Hz. Give 0 for a dilute gas.
    width, beta : float, optional
        The rms and the mean momentum of the cloud, in hbar K.
    time_offset : float, optional
        The time that is added to every pulse and taken from every gap, in seconds.
    background, depth_spread, nonlinearity, drift, efficiency, thermal_fraction : float, optional
        The imperfections that have no unit, as `fit_depth` defines them.
    power_offset : float, optional
        What the power column reads with no light, in its own unit.
    temperature : float, optional
        The temperature of a thermal pedestal, in kelvin.
    detection_noise, jitter : float, optional
        The rms noise of each order in the unit of its column, and the rms fractional change of the depth from shot to
        shot. By default each is estimated.
    condensate : Condensate, optional
        The cloud and its trap, to fit with the Gross-Pitaevskii equation in place of one `mean_field`.
    acceleration : float, default 0
        The acceleration of untrapped atoms along the lattice, in m/s^2.
    leak : float, default 0
        The fraction of the depth that stays on in the gaps.
    uncertain : dict, optional
        The one-sigma errors of values that were measured elsewhere, each in its own unit, as for `fit_depth`.
    of_all_atoms : bool, default False
        Whether the fractions are of all the atoms, and not of the observed orders.
    normalised_over : list of int, optional
        The orders that the fractions are of, if some of them are not in the scan.
    depth_range : pair of float, optional
        Where to search for the depth of the shot that is farthest from the tune-out wavelength, in E_R per unit of
        power. By default it ends where the longest shot has been through about 60 oscillations.
    effort : float, default 1
        A factor on the work that the search may do.
    progress : bool or callable, default True
        Whether to show a progress bar if the fit is slow, or a function to call, as for `fit_depth`.

    Returns
    -------
    TuneOut
        The tune-out wavelength in metres, on the scale of your wavemeter, with its error and any warnings.

    Raises
    ------
    ValueError
        In the cases of `fit_depth`, and if a wavelength is over 5% from the median or there are too few different
        ones. Three are needed, and one more for each of the floor and the curvature that is free.

    Examples
    --------
    In this simulated scan the depth rises by 5 E_R per nm on either side of 790.02 nm.

    >>> import kdlib as kd
    >>> nanometres = [789.9, 789.96, 790.05, 790.1]
    >>> shots = [kd.simulate({"pulses": 4}, kd.Lattice("Rb87", 1e-9 * nm), 5 * abs(nm - 790.02)) for nm in nanometres]
    >>> scan = {"wavelength_nm": nanometres, "pulses": 4, "p_0": [shot.order(0)[0] for shot in shots]}
    >>> result = kd.fit_tune_out(scan, kd.Lattice("Rb87", wavelength=790e-9), depth_range=(0, 1))
    >>> round(result.wavelength * 1e9, 3)
    790.02
    """
    arguments = checked(locals(), OF_A_TUNE_OUT)
    arguments["scan"] = scan = _with_wavelengths(arguments["scan"])
    nanometres = scan.table[WAVELENGTH]
    nominal = lattice.wavelength or (nanometres.min() + nanometres.max()) / 2e9
    shots = Shots.tuned(scan.table, list(scan.signals.values()), lattice, nominal, power_scale(arguments))
    _check_enough_wavelengths(shots, arguments["free"])

    fields, uncertainty = run_fit(arguments, shots, FOR_A_TUNE_OUT, tune_out_measurand(scan), progress)
    fields["warnings"] += another_laser(scan, lattice)
    if not lattice.wavelength:
        fields["notes"].append(Message("spacing_follows_light", nanometres=nominal * 1e9))
    if uncertainty.has_signal and not uncertainty.rivals:
        fields["warnings"] += one_sided(uncertainty) + too_coarse(uncertainty)
    return TuneOut(**fields, nominal_wavelength=nominal)


def _with_wavelengths(scan: Scan) -> Scan:
    """Return the shots that have a wavelength. Refuse one that cannot be a laser's."""
    if WAVELENGTH not in scan.table or scan.table[WAVELENGTH].isna().all():
        raise InputError("no_wavelengths", columns=list(scan.table), warnings=list(scan.warnings))
    nanometres = scan.table[WAVELENGTH]
    middle, (low, high) = nanometres.median(), OPTICAL_NM
    if not low <= middle <= high:
        raise InputError("wavelength_not_optical", low=low, high=high, middle=middle)
    if (stray := abs(nanometres / middle - 1) > WIDEST_SCAN / 2).any():
        value, shot = nanometres[stray].iloc[0], stray.argmax() + 1
        raise InputError("stray_wavelength", share=WIDEST_SCAN / 2, middle=middle, value=value, shot=shot)
    if not (lacking := nanometres.isna()).any():
        return scan
    said = (Message("shots_without_wavelength", count=lacking.sum(), shots=len(scan)),)
    scan = replace(scan, table=scan.table[~lacking].reset_index(drop=True))
    if lacking.mean() > MOST_UNTUNED:
        return replace(scan, warnings=scan.warnings + said)
    return replace(scan, notes=scan.notes + said)


def _check_enough_wavelengths(shots: Shots, free: tuple[str, ...]) -> None:
    """Two depths fit a zero between them as well as one outside them, so one more is needed."""
    fitted = [name for name in free if name in OF_A_TUNE_OUT]
    found = separate_wavelengths(shots)
    if found <= len(fitted):
        raise InputError("too_few_wavelengths", needed=len(fitted) + 1, fitted=fitted, found=found)

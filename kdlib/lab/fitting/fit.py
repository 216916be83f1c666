"""`fit_depth`: a lattice depth and its error from a scan."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...lattice import Lattice
from ...output.progress import Progress
from ..experiment.condensate import Condensate
from ..experiment.parameter_table import OF_A_DEPTH
from ..experiment.shots import Shots
from .measurand import depth_measurand
from .procedure import checked, power_scale, run_fit
from .result import Fit
from .search import FOR_A_DEPTH
from .warnings import another_laser, pooled_wavelengths


def fit_depth(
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
) -> Fit:
    """Fit the lattice depth U0 / E_R to a scan of the pulse number, the pulse length, the power, or any mix of them.

    It needs no starting guess and no options. It allows for the usual flaws of a laboratory's scan under broad priors,
    estimates the noise, and sets failed shots aside. The error includes all that. Read the `warnings` of the result.
    In a train it weighs a dilute gas, a trapped condensate and a released one, on the shots of up to 32 pulses.

    Each argument from `width` to `temperature` describes one of those flaws. Give its value if you know it, add its
    error to `uncertain` if you know it roughly, or name it in `free` to fit it with no prior.

    Parameters
    ----------
    scan : Scan, DataFrame or dict
        The shots, one in each row, with columns such as `pulses`, `pulse_us` and `p_0`. See `read_scan`.
    lattice : Lattice
        The atom and the lattice spacing, which set E_R and the Talbot time.
    free : list of str, default ()
        What to fit with no prior, besides the depth: any argument from `width` to `temperature`, or "spacing", "atoms"
        or "acceleration", which start from the values that you gave. "auto" names the usual flaws.
    model : {"usual", "paper"}, default "usual"
        "paper" is the paper's ideal gas at rest, with no flaw but those that you state or free.
    width : float, optional
        The rms momentum of the cloud along the lattice, in hbar K. `Lattice.width` converts a temperature.
    beta : float, optional
        The mean momentum of the cloud, or its quasimomentum, in hbar K.
    mean_field : float, optional
        The chemical potential mu / h of a condensate, in Hz. Give 0 for a dilute gas. In shots of over six half Talbot
        times the trap matters too: it is then allowed for, unless you give the whole `condensate`.
    time_offset : float, optional
        The time that is added to every pulse and taken from every gap, as by a slow switch, in seconds.
    background : float, optional
        The fraction of the atoms that the imaging adds to every order.
    depth_spread : float, optional
        The rms variation of the depth across the cloud, as a fraction of the depth.
    power_offset : float, optional
        What the power column reads with no light, in its own unit, as a photodiode's dark reading does. It is
        subtracted from every power.
    nonlinearity : float, optional
        The depth of a shot is ``depth * power * (1 + nonlinearity * power / largest_power) / (1 + nonlinearity)``.
    drift : float, optional
        The change of the depth from the first shot to the last, as a fraction. The fitted depth is that at the middle.
        Keep the rows of the scan in the order in which they were taken.
    efficiency : float, optional
        The detection efficiency for diffracted atoms, relative to that for order 0.
    thermal_fraction : float, optional
        The fraction of the atoms in a broad thermal pedestal beside an ideal gas. A `Condensate` has its own.
    temperature : float, optional
        The temperature of that pedestal, in kelvin. For the temperature of the whole cloud, give `width`.
    detection_noise : float, optional
        The rms noise of each order, in the unit of its column, beyond counting noise or the stated errors. By default
        it is estimated.
    jitter : float, optional
        The rms change of the depth from shot to shot, as a fraction. By default it too is estimated.
    condensate : Condensate, optional
        The cloud and its trap, to fit with the Gross-Pitaevskii equation. Its number of atoms is taken to be known
        to 20%, unless `uncertain` says otherwise.
    acceleration : float, default 0
        The acceleration of untrapped atoms along the lattice, towards positive orders, in m/s^2, as for `simulate`.
    leak : float, default 0
        The fraction of the depth that stays on in the gaps.
    uncertain : dict, optional
        The one-sigma errors of values that were measured elsewhere, each in its own unit, such as ``{"atoms": 2e4}``.
        It may name any argument from `width` to `temperature`, a number of the condensate, "acceleration", "leak" or
        "spacing". Each becomes a Gaussian prior, and what they add to the error of the depth is `systematic_error`.
    of_all_atoms : bool, default False
        Whether the fractions are of all the atoms. By default each shot is normalised over the observed orders, unless
        there is only one column of them.
    normalised_over : list of int, optional
        The orders that the fractions are of, if some of them are not in the scan. For example, give (-1, 0, 1) for a
        lone ``p_0 = N0 / (N-1 + N0 + N+1)``.
    depth_range : pair of float, optional
        The lowest and highest depths to search, in E_R per unit of power. The default is from 0 to as deep as the
        shortest shots can resolve.
    effort : float, default 1
        A factor on the work that the search may do, which is some seconds' worth. The fit says if it ran out.
    progress : bool or callable, default True
        True shows a progress bar once the fit has run for 3 s. A function is called with the fraction done and the
        name of the stage.

    Returns
    -------
    Fit
        The depth in E_R (per unit of power, if the scan has a power column), its error, and any warnings.

    Raises
    ------
    ValueError
        If the scan cannot be read or has too few measurements, if an argument is out of range or contradicts
        another, if the scan lacks the length of its pulses and is not the paper's train, or if its shots are too long
        for a cloud that was not described. A poor or ambiguous fit raises nothing, and is reported in `warnings`.

    Notes
    -----
    docs/fitting.md describes the search, the weights and the errors, and docs/parameters.md lists the parameters.

    Examples
    --------
    These are simulated counts of about 10,000 atoms, after single pulses of a lattice that is 10 E_R deep. So short a
    scan cannot well tell the depth from the usual flaws, and its error says so.

    >>> import kdlib as kd
    >>> scan = {
    ...     "pulse_us": [5, 10, 15, 20, 25, 30],
    ...     "n_m1": [252, 824, 1809, 2648, 3337, 3797],
    ...     "n_0": [9624, 8220, 6414, 4388, 2949, 2146],
    ...     "n_p1": [255, 918, 1714, 2636, 3328, 3852],
    ... }
    >>> fit = kd.fit_depth(scan, kd.Lattice("Rb87", wavelength=1064e-9))
    >>> print(f"{fit.depth:.1f} +- {fit.depth_error:.1f} E_R", fit.warnings)
    10.1 +- 0.4 E_R []
    """
    arguments = checked(locals(), OF_A_DEPTH)
    scan = arguments["scan"]
    shots = Shots.from_table(scan.table, list(scan.signals.values()), lattice, power_scale(arguments))
    fields, uncertainty = run_fit(arguments, shots, FOR_A_DEPTH, depth_measurand(scan), progress)
    notes, pooled = pooled_wavelengths(scan, is_sound=not uncertainty.misfit)
    fields["notes"] += notes
    fields["warnings"][:0] = pooled + another_laser(scan, lattice)
    return Fit(**fields)

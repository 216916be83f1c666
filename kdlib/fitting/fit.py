"""`fit_depth`: a lattice depth and its error from a scan."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..checks import flag, interval, one_of, scalar
from ..diffraction import MAX_BETA, MAX_V_EFF, MAX_WIDTH
from ..display.progress import Progress, progress_bar
from ..experiment.shots import Parameters, Shots
from ..lattice import RECOILS_PER_V_EFF, Lattice, check_lattice
from ..scans.scan import Scan, as_scan
from .least_squares import Problem
from .noise import Signals
from .result import Fit, depth_unit
from .search import best_minima, deepest
from .uncertainty import Uncertainty
from .warnings import diagnose

KNOWN_RANGES = {
    "width": (0, MAX_WIDTH, "It is in hbar K: see Lattice.width"),
    "beta": (-MAX_BETA, MAX_BETA, ""),
    "time_offset": (-1e-3, 1e-3, "It is in seconds: write 0.2e-6 for 0.2 microseconds"),
    "background": (-0.1, 0.3, "It is a fraction of the atoms"),
    "depth_spread": (0, 0.5, "It is a fraction of the depth"),
}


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
    of_all_atoms: bool = False,
    depth_range: tuple[float, float] | None = None,
    progress: Progress | bool = True,
) -> Fit:
    """Fit the depth U0 / E_R to a scan of pulse number, pulse length, power, or any mix.

    scan: a `Scan`, a DataFrame or a dict of columns.
    free: which of the next five to fit as well. Each is otherwise zero, or held at the value given.
    width, beta: the cloud's rms and mean momentum, in hbar K.
    time_offset: seconds added to every pulse and taken from every gap, as by a slow switch.
    background: the fraction of the atoms that the camera adds to every order.
    depth_spread: the rms variation of the depth across the cloud, as a fraction of it.
    of_all_atoms: the fractions are of all atoms, so do not normalise over the observed orders.
    depth_range: where to search. The default is from 0 to as deep as the shortest shots can tell.
    progress: True shows a bar once a fit has run for 3 s. A function gets (fraction done, stage).

    >>> from kdlib import diffract
    >>> pulses = range(0, 60, 5)
    >>> exact = {"pulses": pulses, "p_0": diffract(0.01, pulses).order(0)}
    >>> round(fit_depth(exact, Lattice("Rb87", wavelength=1064e-9)).depth, 6)
    0.16
    """
    scan = as_scan(scan)
    check_lattice(lattice)
    asked = {one_of("free", name, Parameters._fields) for name in ([free] if isinstance(free, str) else free or ())}
    free = tuple(name for name in Parameters._fields if name == "depth" or name in asked)
    known = {}
    for name, value in zip(KNOWN_RANGES, (width, beta, time_offset, background, depth_spread), strict=True):
        if value is not None and name in free:
            raise ValueError(f"{name} must be either free or known; got it in free, and {name}={value!r}")
        if value is not None:
            low, high, hint = KNOWN_RANGES[name]
            known[name] = scalar(name, value, low, high, hint=hint)
    problem, notes = _pose(scan, lattice, free, flag("of_all_atoms", of_all_atoms), depth_range)
    if 0 < known.get("width", 0) < 3e-6:
        raise ValueError(
            f"width must be 0 or at least 3e-6 hbar K; got {width!r}. For a temperature, use Lattice.width"
        )
    longest = problem.shots.t_on.max() * lattice.half_talbot_time
    scalar(
        "time_offset", known.get("time_offset", 0), -longest / 2, hint="That is half of the longest pulse, in seconds"
    )

    with progress_bar(progress) as report:
        problem, best, others = best_minima(problem, Parameters(**known), report)
        doubt = Uncertainty(problem, best)
        # Of minima that the data cannot tell apart, the shallowest is the answer and the rest are rivals.
        margin = doubt.threshold(2) if doubt.upper_limit is None else np.inf
        weakest = min([best, *(o for o in others if o.cost < best.cost + margin)], key=lambda tied: tied.at.depth)
        if weakest is not best:
            doubt, best, others = Uncertainty(problem, weakest), weakest, [best, *others]
        rivals = doubt.rivals(others)
        report(0.95, "checking")
        warnings = diagnose(doubt, others, rivals, depth_unit(scan))
    if not problem.signals.normalised and doubt.upper_limit is None:
        shift = abs(doubt.depth_shift(0.01 * problem.signals.values)) / best.at.depth
        notes.append(f"Fractions of all atoms rely on the atom number: 1% off in it moves the depth by {shift:.2%}.")
    return Fit(
        scan=scan,
        lattice=lattice,
        free=free,
        of_all_atoms=not problem.signals.normalised,
        depth_range=problem.depth_range,
        values={name: value for name, value in best.at._asdict().items() if name in free or name in known},
        errors=doubt.errors | dict.fromkeys(known, 0.0),
        rms=problem.signals.rms(doubt.model),
        weighting=problem.signals.weighting,
        chi_squared=None if doubt.unstated else doubt.chi_squared,
        dof=max(doubt.dof, 0),
        upper_limit=doubt.upper_limit,
        rivals=rivals,
        warnings=warnings,
        notes=notes,
    )


def _pose(
    scan: Scan, lattice: Lattice, free: tuple[str, ...], of_all_atoms: bool, depth_range: Any
) -> tuple[Problem, list[str]]:
    """Check that a scan can fix the free parameters, and say how its data are used."""
    names = list(scan.signals)
    if scan.counted and (of_all_atoms or len(names) == 1):
        raise ValueError(
            "counts must cover at least two orders, over which they are normalised; "
            f"got {', '.join(names)} with of_all_atoms={of_all_atoms}. Give fractions of all atoms as p_0, ..."
        )
    signals = Signals.from_scan(scan, of_all_atoms or len(names) == 1)
    shots = Shots.from_table(scan.table, list(scan.signals.values()), lattice)
    used = signals.usable
    notes = []
    for name, meaning, matters in (("pulse_us", "pulse", True), ("gap_us", "gap", shots.pulses.max() > 1)):
        if matters and name not in scan.table:
            talbot = f"the half Talbot time, {lattice.half_talbot_time * 1e6:.2f} µs"
            notes.append(f"With no {name} column, each {meaning} is taken to last {talbot}.")
    if not used.all():
        notes.append(f"Left out {np.sum(~used)} of the shots, which have a single order or no atoms.")
    errors = scan.table.filter(like="err_")
    if errors.size and signals.weighting == "counting":
        notes.append("The errors are the roots of the counts, which favours low counts. The model's were used instead.")
    elif (errors == 0).any(axis=None):
        notes.append("Replaced errors of zero by the smallest error in the scan.")
    shots, signals = shots.take(used), signals.take(used)
    needed = len(free) + (signals.weighting == "scatter")  # one more must show the noise
    if signals.independent < needed:
        raise ValueError(
            f"scan must hold at least {needed} independent measurements to fit {', '.join(free)}; "
            f"got {signals.independent:g}. Add shots, orders or error columns"
        )
    if not shots.exposure.any():
        raise ValueError("scan must have a shot with the lattice on; got pulses, pulse_us or power 0 in all")
    if depth_range is None:
        return Problem(shots, signals, free, (0.0, deepest(shots))), notes
    highest = min(MAX_V_EFF * RECOILS_PER_V_EFF / shots.power.max(), 1e4 / shots.exposure.max())
    bounds = interval("depth_range", depth_range, highest, "Deeper is too slow to search")
    return Problem(shots, signals, free, bounds), notes

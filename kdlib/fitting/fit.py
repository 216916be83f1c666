"""`fit_depth`: a lattice depth and its error from a scan."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..checks import flag, interval, one_of, scalar
from ..diffraction import MAX_BETA, MAX_V_EFF, MAX_WIDTH
from ..display.progress import Progress, progress_bar
from ..display.text import printable
from ..experiment.shots import Parameters, Shots
from ..lattice import RECOILS_PER_V_EFF, Lattice, check_lattice
from ..scans.build import as_scan
from ..scans.scan import Scan
from .least_squares import Minimum, Problem
from .noise import Signals
from .refinement import explains, refine_minima
from .result import Fit, depth_unit
from .screen import deepest
from .search import WHOLE_RANGE, rank, search
from .uncertainty import Uncertainty
from .warnings import fit_warnings, not_searched
from .work import SOUND_MULTIPLE, WorkBudget, fit_work

KNOWN_RANGES = {
    "width": (0, MAX_WIDTH, "It is in hbar K: see Lattice.width"),
    "beta": (-MAX_BETA, MAX_BETA, ""),
    "time_offset": (-1e-3, 1e-3, "It is in seconds: write 0.2e-6 for 0.2 microseconds"),
    "background": (-0.1, 0.3, "It is a fraction of the atoms"),
    "depth_spread": (0, 0.5, "It is a fraction of the depth"),
}
NARROWEST_WIDTH = 3e-6  # hbar K, far below any real cloud's: less is probably a temperature in kelvin
LARGEST_AREA = 1e4  # of depth times exposure, so twice as many fringes to search
TIED_SIGMAS = 2
SEARCH_SHARE = 0.6  # of the budget; the rest is kept for refining and checking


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
    effort: float = 1,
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
    effort: multiplies the work that the search may do, which is some seconds' worth. The fit says if it ran out.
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
    given = dict(zip(KNOWN_RANGES, (width, beta, time_offset, background, depth_spread), strict=True))
    known = {name: _known_value(name, value, free) for name, value in given.items() if value is not None}
    problem, notes = _pose(scan, lattice, free, flag("of_all_atoms", of_all_atoms), depth_range)
    longest = problem.shots.t_on.max() * lattice.half_talbot_time
    scalar(
        "time_offset", known.get("time_offset", 0), -longest / 2, hint="That is half of the longest pulse, in seconds"
    )
    work, unit = fit_work(problem.shots, effort), depth_unit(scan)
    budget = WorkBudget(work)

    with progress_bar(progress) as report:
        found = search(problem.within(budget.share(SEARCH_SHARE)), Parameters(**known), report)
        if explains(problem, found):
            budget = WorkBudget(SOUND_MULTIPLE * work)
        refined = refine_minima(problem.within(budget), rank(problem, found), report, for_rivals=work / 2)
        uncertainty, others = _shallowest_of_ties(refined.problem, refined.best, refined.others)
        rivals = uncertainty.rivals(others)
        report(0.95, "checking")
        warnings = fit_warnings(uncertainty, others, rivals, unit, budget)
    if gaps := [*found.gaps, *refined.gaps]:
        # Beside a sound fit, what was left out can at most hold a rival. Otherwise it may hold the answer.
        harmless = not warnings and all(gap.what != WHOLE_RANGE for gap in gaps)
        (notes if harmless else warnings).append(not_searched(gaps, unit))
    if effort != 1:
        notes.append(f"Searched with effort={effort:g}.")
    signals, at = refined.problem.signals, uncertainty.best.at
    if not signals.normalised and uncertainty.has_signal:
        shift = abs(uncertainty.depth_shift(0.01 * signals.values)) / at.depth
        notes.append(f"Fractions of all atoms rely on the atom number: 1% off in it moves the depth by {shift:.2%}.")
    return Fit(
        scan=scan,
        lattice=lattice,
        free=free,
        of_all_atoms=not signals.normalised,
        depth_range=problem.depth_range,
        values={name: value for name, value in at._asdict().items() if name in free or name in known},
        errors=uncertainty.errors | dict.fromkeys(known, 0.0),
        rms=signals.rms(uncertainty.model),
        weighting=signals.weighting,
        chi_squared=None if uncertainty.unstated else uncertainty.chi_squared,
        dof=max(uncertainty.dof, 0),
        upper_limit=uncertainty.upper_limit,
        rivals=rivals,
        warnings=[printable(warning) for warning in warnings],
        notes=[printable(note) for note in notes],
    )


def _known_value(name: str, value: Any, free: tuple[str, ...]) -> float:
    if name in free:
        raise ValueError(f"{name} must be either free or known; got it in free, and {name}={value!r}")
    low, high, hint = KNOWN_RANGES[name]
    number = scalar(name, value, low, high, hint=hint)
    if name == "width" and 0 < number < NARROWEST_WIDTH:
        raise ValueError(
            f"width must be 0 or at least {NARROWEST_WIDTH:g} hbar K; got {value!r}. "
            "For a temperature, use Lattice.width"
        )
    return number


def _shallowest_of_ties(problem: Problem, best: Minimum, others: list[Minimum]) -> tuple[Uncertainty, list[Minimum]]:
    """Of minima that the data cannot tell apart, the shallowest is the answer. Also return all the rest."""
    uncertainty = Uncertainty(problem, best)
    margin = uncertainty.threshold(TIED_SIGMAS) if uncertainty.has_signal else np.inf
    tied = [best, *(other for other in others if other.cost < best.cost + margin)]
    shallowest = min(tied, key=lambda minimum: minimum.at.depth)
    return (uncertainty, others) if shallowest is best else (Uncertainty(problem, shallowest), [best, *others])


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
    highest = min(MAX_V_EFF * RECOILS_PER_V_EFF / shots.power.max(), LARGEST_AREA / shots.exposure.max())
    bounds = interval("depth_range", depth_range, highest, "Deeper is too slow to search")
    return Problem(shots, signals, free, bounds), notes

"""`fit_depth`: a lattice depth and its error from a scan."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..checks import flag, interval
from ..diffraction import MAX_V_EFF
from ..display.progress import Progress, progress_bar
from ..display.text import printable
from ..experiment.condensate import Condensate
from ..experiment.shots import Shots
from ..experiment.simulate import beyond_the_paper
from ..lattice import RECOILS_PER_V_EFF, Lattice, check_lattice
from ..scans.build import as_scan
from ..scans.scan import Scan
from .data_warnings import unstated_times
from .knowledge import KNOWN_RANGES, check_combination, check_offsets, free_names, known_value, priors
from .least_squares import Minimum, Problem
from .model_limits import model_notes, model_warnings
from .noise import Signals
from .refinement import explains, refine_minima
from .report import depth_unit
from .result import Fit
from .screen import deepest
from .search import WHOLE_RANGE, rank, search
from .uncertainty import Uncertainty
from .warnings import fit_warnings, not_searched
from .work import SOUND_MULTIPLE, WorkBudget, fit_work, refuse_if_too_slow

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
    power_offset: float | None = None,
    condensate: Condensate | None = None,
    acceleration: float = 0.0,
    leak: float = 0.0,
    uncertain: Mapping[str, float] | None = None,
    of_all_atoms: bool = False,
    depth_range: tuple[float, float] | None = None,
    effort: float = 1,
    progress: Progress | bool = True,
) -> Fit:
    """Fit the depth U0 / E_R to a scan of pulse number, pulse length, power, or any mix.

    scan: a `Scan`, a DataFrame or a dict of columns.
    free: which of the next six to fit as well. Each is otherwise zero, or held at the value given.
        It may also name "atoms", "thermal_fraction" and "acceleration", which start from the values given.
    width, beta: the cloud's rms and mean momentum, in hbar K.
    time_offset: seconds added to every pulse and taken from every gap, as by a slow switch.
    background: the fraction of the atoms that the camera adds to every order.
    depth_spread: the rms variation of the depth across the cloud, as a fraction of it.
    power_offset: what the power column reads with no light, as a photodiode's does. It is taken from every power.
    condensate, acceleration, leak: as for `simulate`. With none, the model is the paper's ideal gas.
    uncertain: one sigma of values that were measured elsewhere, such as {"atoms": 2e4}, each in its own unit. It may
        name the six above, a number of the condensate, "acceleration", "leak" or "spacing". The fit may move each
        within its error, and what that adds to the depth's is `systematic_error`.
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
    free = free_names(free)
    given = dict(zip(KNOWN_RANGES, (width, beta, time_offset, background, depth_spread, power_offset), strict=True))
    known: dict[str, Any] = {name: known_value(name, value, free) for name, value in given.items() if value is not None}
    stated = beyond_the_paper(lattice, condensate, acceleration, leak).updated(known)
    known |= {name: getattr(stated, name) for name in ("acceleration", "leak") if getattr(stated, name)}
    measured = priors(uncertain, stated, lattice.spacing)
    check_combination(stated, free, measured)
    problem, notes = _pose(scan, lattice, free, flag("of_all_atoms", of_all_atoms), depth_range)
    check_offsets(problem.shots, "power" in scan.table, stated, free, measured)
    problem = problem.knowing(stated, measured)
    stated = problem.stated
    assumed, doubts = unstated_times(scan, problem.shots)
    notes = assumed + notes
    work, unit = fit_work(problem.shots, effort, stated), depth_unit(scan)
    refuse_if_too_slow(problem.shots, effort, stated)
    budget = WorkBudget(work)

    with progress_bar(progress) as report:
        found = search(problem.within(budget.share(SEARCH_SHARE)), stated, report)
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
    notes += model_notes(uncertainty)
    warnings += model_warnings(uncertainty)
    signals, at = refined.problem.signals, uncertainty.best.at
    return Fit(
        scan=scan,
        lattice=lattice,
        free=free,
        condensate=condensate,
        priors=dict(problem.priors),
        systematics=uncertainty.systematics,
        of_all_atoms=not signals.normalised,
        depth_range=problem.depth_range,
        values={name: value for name, value in at._asdict().items() if name in problem.free or name in known},
        errors=dict.fromkeys(known, 0.0) | uncertainty.errors,
        rms=signals.rms(uncertainty.model),
        weighting=signals.weighting,
        chi_squared=None if uncertainty.unstated else uncertainty.chi_squared,
        dof=max(uncertainty.dof, 0),
        upper_limit=uncertainty.upper_limit,
        rivals=rivals,
        warnings=[printable(warning) for warning in (*scan.warnings, *doubts, *warnings)],
        notes=[printable(note) for note in notes],
    )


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

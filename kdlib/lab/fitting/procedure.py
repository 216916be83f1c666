"""The steps that every fit takes, whatever it is for: pose the problem, search, refine, and judge the outcome."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ...checks import flag, interval
from ...diffraction import MAX_V_EFF
from ...display.progress import Progress, progress_bar
from ...display.text import printable
from ...lattice import RECOILS_PER_V_EFF, Lattice, check_lattice
from ...messages import InputError, Message, as_message
from ..experiment.condensate import Condensate
from ..experiment.parameter_table import IMPERFECTIONS
from ..experiment.parameters import Parameters
from ..experiment.shots import Shots
from ..experiment.simulate import checked_cloud
from ..scans.build import as_scan
from ..scans.scan import Scan
from .assumptions import model_notes, model_warnings
from .data_warnings import unstated_times
from .least_squares import Minimum, Problem
from .measurand import Measurand
from .noise import Signals
from .priors import Prior, check_combination, check_offsets, free_names, known_value, priors
from .refinement import Refined, explains, refine_minima
from .search import WHOLE_RANGE, SearchMethod, rank
from .uncertainty import Uncertainty
from .warnings import fit_warnings, not_searched
from .work import SOUND_MULTIPLE, WorkBudget, fit_work, refuse_if_too_slow

LARGEST_AREA = 1e4  # of depth times exposure, so twice as many fringes to search
SEARCH_SHARE = 0.6  # of the budget; the rest is kept for refining and checking


@dataclass(frozen=True)
class Request:
    """The arguments that `fit_depth` and `fit_tune_out` share, with `scan`, `lattice` and `free` already checked."""

    scan: Scan
    lattice: Lattice
    free: tuple[str, ...]
    held: Mapping[str, float]  # the imperfections that were given a value
    condensate: Condensate | None
    acceleration: float
    leak: float
    uncertain: Mapping[str, float] | None
    of_all_atoms: bool
    depth_range: Any
    effort: float

    @classmethod
    def of(cls, arguments: Mapping[str, Any], own: Collection[str]) -> "Request":
        """Take the `arguments` of a fit by their names. `own` are the parameters that only that kind of fit has."""
        given = {each.name: arguments.get(each.name) for each in fields(cls)} | {"scan": as_scan(arguments["scan"])}
        check_lattice(arguments["lattice"])
        held = {name: arguments[name] for name in IMPERFECTIONS if arguments[name] is not None}
        checked: dict[str, Any] = given | {"free": free_names(arguments["free"], own), "held": held}
        return cls(**checked)


@dataclass(frozen=True)
class Outcome:
    request: Request
    uncertainty: Uncertainty
    known: list[str]  # the parameters that were given a value
    rivals: list[float]
    warnings: list[Message]
    notes: list[Message]

    def fields(self) -> dict[str, Any]:
        """Return the arguments of a `Result`."""
        request, uncertainty, problem = self.request, self.uncertainty, self.uncertainty.problem
        named = [name for name in Parameters._fields if name in (*problem.free, *self.known)]
        named.sort(key=lambda name: name not in (problem.measurand, problem.strength))
        return {
            "scan": request.scan,
            "lattice": request.lattice,
            "free": request.free,
            "condensate": request.condensate,
            "priors": dict(problem.priors),
            "systematics": uncertainty.systematics,
            "of_all_atoms": not problem.signals.normalised,
            "depth_range": problem.depth_range,
            "values": {name: getattr(uncertainty.best.at, name) for name in named},
            "errors": dict.fromkeys(self.known, 0.0) | uncertainty.errors,
            "rms": problem.signals.rms(uncertainty.model),
            "weighting": problem.signals.weighting,
            "chi_squared": None if uncertainty.unstated else uncertainty.chi_squared,
            "dof": max(uncertainty.dof, 0),
            "upper_limit": uncertainty.upper_limit,
            "rivals": self.rivals,
            "warnings": list(map(printable, self.warnings)),
            "notes": list(map(printable, self.notes)),
        }


def run_fit(
    request: Request, shots: Shots, method: SearchMethod, measurand: Measurand, progress: Progress | bool
) -> Outcome:
    """`shots` are those of the whole scan."""
    scan, effort = request.scan, request.effort
    stated, known, measured = _stated_values(request, shots)
    problem, notes = _pose(request, shots, method.deepest)
    check_offsets(problem.shots, "power" in scan.table, stated, request.free, measured)
    problem = problem.with_priors(stated, measured)
    assumed, doubts = unstated_times(scan, problem.shots, measurand)
    notes = assumed + notes
    work = fit_work(problem.shots, effort, problem.stated)
    refuse_if_too_slow(problem.shots, effort, problem.stated)
    budget = WorkBudget(work)

    with progress_bar(progress) as report:
        found = method.search(problem.within(budget.share(SEARCH_SHARE)), problem.stated, report)
        if explains(problem, found):
            budget = WorkBudget(SOUND_MULTIPLE * work)
        refined = refine_minima(problem.within(budget), rank(problem, found), report, for_rivals=work / 2)
        uncertainty, others = _shallowest_of_ties(refined, method.tied_sigmas)
        rivals = uncertainty.rivals(others)
        report(0.95, "checking")
        warnings = fit_warnings(uncertainty, others, rivals, measurand, method, budget)
    if gaps := [*found.gaps, *refined.gaps]:
        # Beside a sound fit, what was left out can at most hold a rival. Otherwise it may hold the answer.
        harmless = not warnings and all(gap.what != WHOLE_RANGE for gap in gaps)
        (notes if harmless else warnings).append(not_searched(gaps, measurand.depth_unit))
    if effort != 1:
        notes.append(Message("effort", effort=effort))
    notes += model_notes(uncertainty, measurand)
    warnings = [*map(as_message, scan.warnings), *doubts, *warnings, *model_warnings(uncertainty)]
    return Outcome(request, uncertainty, known, rivals, warnings, notes)


def _stated_values(request: Request, shots: Shots) -> tuple[Parameters, list[str], dict[str, Prior]]:
    """Return them checked, with the names of those that were given, and the priors of those that are uncertain."""
    known = {name: known_value(name, value, request.free) for name, value in request.held.items()}
    stated = checked_cloud(request.lattice, request.condensate, request.acceleration, request.leak).updated(known)
    measured = priors(request.uncertain, stated, shots.lattice.spacing)
    check_combination(stated, request.free, measured)
    return stated, [*known, *(name for name in ("acceleration", "leak") if getattr(stated, name))], measured


def _shallowest_of_ties(refined: Refined, sigmas: float) -> tuple[Uncertainty, list[Minimum]]:
    """Of minima that the data cannot tell apart, the shallowest is the answer. Also return all the rest."""
    problem, best, others = refined.problem, refined.best, refined.others
    uncertainty = Uncertainty(problem, best)
    margin = uncertainty.threshold(sigmas) if uncertainty.has_signal else np.inf
    tied = [best, *(other for other in others if other.cost < best.cost + margin)]
    shallowest = min(tied, key=lambda minimum: problem.shots.greatest_depth(minimum.at))
    return (uncertainty, others) if shallowest is best else (Uncertainty(problem, shallowest), [best, *others])


def _pose(request: Request, shots: Shots, deepest: Callable[[Shots], float]) -> tuple[Problem, list[Message]]:
    """Check that a scan can fix the free parameters, and say how its data are used."""
    scan, free, of_all_atoms = request.scan, request.free, flag("of_all_atoms", request.of_all_atoms)
    names = list(scan.signals)
    if scan.counted and (of_all_atoms or len(names) == 1):
        option = Message("with_of_all_atoms") if of_all_atoms else ""
        raise InputError("counts_of_one_order", columns=names, option=option)
    signals = Signals.from_scan(scan, of_all_atoms or len(names) == 1)
    used = signals.usable
    notes = []
    if not used.all():
        notes.append(Message("unusable_shots", count=np.sum(~used)))
    errors = scan.table.filter(like="err_")
    if errors.size and signals.weighting == "counting":
        notes.append(Message("root_errors_replaced"))
    elif (errors == 0).any(axis=None):
        notes.append(Message("zero_errors_replaced"))
    shots, signals = shots.take(used), signals.take(used)
    needed = len(free) + 1 if signals.weighting == "scatter" else len(free)  # one more must show the noise
    if signals.independent < needed:
        raise InputError("too_few_measurements", needed=needed, free=free, found=signals.independent)
    if not shots.exposure.any():
        raise InputError("lattice_never_on")
    if request.depth_range is None:
        return Problem(shots, signals, free, (0.0, deepest(shots))), notes
    highest = min(MAX_V_EFF * RECOILS_PER_V_EFF / shots.power.max(), LARGEST_AREA / shots.exposure.max())
    bounds = interval("depth_range", request.depth_range, highest, "Deeper is too slow to search")
    return Problem(shots, signals, free, bounds), notes

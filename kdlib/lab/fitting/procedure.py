"""The steps that every fit takes, whatever it is for: pose the problem, search, refine, and judge the outcome."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...checks import interval
from ...diffraction import MAX_V_EFF
from ...display.progress import Progress, progress_bar
from ...display.text import printable
from ...lattice import RECOILS_PER_V_EFF
from ...messages import InputError, Message, as_message
from ..experiment.parameter_table import AUTO
from ..experiment.parameters import NEUTRAL, Parameters
from ..experiment.shots import TRAIN_DURATION, Shots
from .assumptions import model_notes, model_warnings
from .data_warnings import dark_readings, noise_notes, unstated_times
from .least_squares import Minimum, Problem
from .measurand import Measurand
from .priors import check_offsets
from .refinement import Refined, explains, refine_minima
from .request import Request, stated_values
from .search import WHOLE_RANGE, SearchMethod, SearchResult, matches, rank, with_simpler_fit
from .uncertainty import Uncertainty
from .warnings import fit_warnings, not_searched
from .work import AUTO_WORK, SOUND_MULTIPLE, WorkBudget, fit_work, refuse_if_too_slow

LARGEST_AREA = 1e4  # of depth times exposure, so twice as many fringes to search
SEARCH_SHARE = 0.6  # of the budget; the rest is kept for refining and checking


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
            "priors": {name: prior for name, prior in problem.priors.items() if name not in problem.usual},
            "systematics": uncertainty.systematics,
            "usual_priors": {name: problem.priors[name] for name in problem.usual},
            "allowances": uncertainty.allowances,
            "noise": uncertainty.noise,
            "stated_noise": tuple(request.noise),
            "error_scale": problem.signals.noise.scale,
            "_covariance": uncertainty.covariance,
            "of_all_atoms": not (problem.signals.normalised or request.normalised_over),
            "normalised_over": request.normalised_over,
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
    stated, known, measured, usual = stated_values(request, shots)
    problem, notes = _pose(request, replace(shots, normalised_over=request.normalised_over), method.deepest)
    check_offsets(problem.shots, "power" in scan.table, stated, request.free, measured)
    problem = problem.with_priors(stated, measured, usual)
    signs, doubts = dark_readings(problem)
    notes = unstated_times(scan, problem.shots) + signs + notes
    work = fit_work(problem.shots, effort, problem.stated)
    refuse_if_too_slow(problem.shots, effort, problem.stated)
    budget = WorkBudget(work)

    with progress_bar(progress) as report:
        found, starts = _searched(problem.within(budget.share(SEARCH_SHARE)), method, report)
        if explains(problem, found) or (problem.is_auto and matches(problem, found.cost)):
            budget = WorkBudget(SOUND_MULTIPLE * work)
        elif problem.is_auto:
            budget = WorkBudget(AUTO_WORK * work)
        problem = problem.with_noise(problem.stated_noise).within(budget)
        refined = refine_minima(problem, starts, report, for_rivals=work / 2)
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
    notes += model_notes(uncertainty, scan, measurand)
    warnings = [
        *map(as_message, scan.warnings),
        *doubts,
        *warnings,
        *model_warnings(uncertainty, request.of_all_atoms, measurand),
    ]
    notes += noise_notes(uncertainty)
    return Outcome(request, uncertainty, known, rivals, warnings, notes)


def _searched(problem: Problem, method: SearchMethod, progress: Progress) -> tuple[SearchResult, list[Parameters]]:
    """Return the rough minima, and where to refine from. The usual flaws are too slight to matter to a search."""
    # But for the width in a train, whose resonance is far narrower than the prior.
    widths = [name for name in problem.usual if name == "width" and problem.shots.duration > TRAIN_DURATION]
    left_out = [name for name in problem.usual if name not in widths and name != "temperature"]
    priors = {name: prior for name, prior in problem.priors.items() if name not in problem.usual}
    free = tuple(name for name in problem.free if name in widths or name not in problem.usual)
    simple = replace(problem, free=free, priors=priors, usual=())
    known = problem.stated.updated({name: NEUTRAL[name] for name in left_out})
    found = with_simpler_fit(simple, known, method, method.search(simple, known, progress))
    usual = {name: getattr(problem.stated, name) for name in left_out}
    return found, [start.updated(usual) for start in rank(simple, found)]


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
    scan, free, signals = request.scan, tuple(name for name in request.free if name != AUTO), request.signals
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
        return Problem(shots, signals, free, (0.0, deepest(shots)), known_noise=request.noise), notes
    highest = min(MAX_V_EFF * RECOILS_PER_V_EFF / shots.power.max(), LARGEST_AREA / shots.exposure.max())
    bounds = interval("depth_range", request.depth_range, highest, "Deeper is too slow to search")
    return Problem(shots, signals, free, bounds, known_noise=request.noise), notes

"""The steps that every fit takes, whatever it is for: pose the problem, search, refine, and judge the outcome."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ...checks import flag, interval, real, scalar
from ...diffraction import MAX_V_EFF, MAX_WIDTH
from ...display.progress import Progress, progress_bar
from ...display.text import printable
from ...lattice import RECOILS_PER_V_EFF, Lattice, check_lattice
from ...messages import InputError, Message, as_message
from ..experiment.condensate import Condensate
from ..experiment.parameter_table import AUTO, MAY_BE_HELD, NOISES, PEDESTAL, THERMAL_WIDTH
from ..experiment.parameters import NEUTRAL, Parameters
from ..experiment.power import PowerScale
from ..experiment.shots import Shots
from ..experiment.simulate import checked_cloud
from ..scans.build import as_scan
from ..scans.scan import Scan
from .assumptions import TRAIN_DURATION, model_notes, model_warnings
from .data_warnings import dark_readings, noise_notes, unstated_times
from .least_squares import Minimum, Problem
from .measurand import Measurand
from .noise import Noise, Signals
from .priors import Prior, check_combination, check_offsets, free_names, known_value, priors, usual_priors
from .refinement import Refined, explains, refine_minima
from .search import WHOLE_RANGE, SearchMethod, SearchResult, matches, rank, with_simpler_fit
from .uncertainty import Uncertainty
from .warnings import fit_warnings, not_searched
from .work import AUTO_WORK, SOUND_MULTIPLE, WorkBudget, fit_work, refuse_if_too_slow

LARGEST_AREA = 1e4  # of depth times exposure, so twice as many fringes to search
NARROWEST_PEDESTAL = 1e-3  # hbar K
SEARCH_SHARE = 0.6  # of the budget; the rest is kept for refining and checking


@dataclass(frozen=True)
class Request:
    """The arguments that `fit_depth` and `fit_tune_out` share, with `scan`, `lattice` and `free` already checked."""

    scan: Scan
    lattice: Lattice
    free: tuple[str, ...]
    held: Mapping[str, float]  # the parameters and the noises that were given a value
    condensate: Condensate | None
    acceleration: float
    leak: float
    uncertain: Mapping[str, float] | None
    of_all_atoms: bool
    normalised_over: tuple[int, ...]
    depth_range: Any
    effort: float

    @classmethod
    def of(cls, arguments: Mapping[str, Any], own: Collection[str]) -> "Request":
        """Take the `arguments` of a fit by their names. `own` are the parameters that only that kind of fit has."""
        given = {each.name: arguments.get(each.name) for each in fields(cls)} | {"scan": as_scan(arguments["scan"])}
        check_lattice(arguments["lattice"])
        free = free_names(arguments["free"], own)
        held = {name: known_value(name, arguments[name], free) for name in MAY_BE_HELD if arguments[name] is not None}
        checked: dict[str, Any] = given | {"free": free, "held": held}
        checked["normalised_over"] = _checked_orders(checked["scan"], arguments)
        return cls(**checked)

    @property
    def power_scale(self) -> PowerScale:
        return PowerScale.of(self.scan.table, self.held.get("power_offset", 0))

    @property
    def noise(self) -> dict[str, float]:
        return {name: value for name, value in self.held.items() if name in NOISES}

    @property
    def signals(self) -> Signals:
        is_normalised = not (self.of_all_atoms or self.normalised_over or len(self.scan.signals) == 1)
        return Signals.from_scan(self.scan, not is_normalised, Noise(**self.noise))


def _checked_orders(scan: Scan, arguments: Mapping[str, Any]) -> tuple[int, ...]:
    of_all_atoms, given = flag("of_all_atoms", arguments["of_all_atoms"]), arguments["normalised_over"]
    if scan.counted and (of_all_atoms or len(scan.signals) == 1):
        option = Message("with_of_all_atoms") if of_all_atoms else ""
        raise InputError("counts_of_one_order", columns=list(scan.signals), option=option)
    if given is None:
        return ()
    orders = tuple(np.unique(real("normalised_over", given, -100, 100, whole=True)).astype(int).tolist())
    observed = sorted({k for column in scan.signals.values() for k in column})
    if of_all_atoms:
        raise InputError("two_normalisations")
    if not set(observed) <= set(orders):
        raise InputError("orders_left_out", observed=observed, value=given)
    if len(orders) > len(observed) and not scan.counted:
        return orders
    if len(scan.signals) == 1:
        raise InputError("normalised_over_itself", value=given)
    return ()  # the observed orders, which is the default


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
    stated, known, measured, usual = _stated_values(request, shots)
    problem, notes = _pose(request, replace(shots, normalised_over=request.normalised_over), method.deepest)
    check_offsets(problem.shots, "power" in scan.table, stated, request.free, measured)
    problem = problem.with_priors(stated, measured, usual)
    assumed, doubts = unstated_times(scan, problem.shots, measurand)
    signs, dark = dark_readings(problem)
    notes, doubts = assumed + signs + notes, doubts + dark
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
    notes += model_notes(uncertainty, measurand)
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


def _stated_values(request: Request, shots: Shots) -> tuple[Parameters, list[str], dict[str, Prior], dict[str, Prior]]:
    """Return them checked, with the names of those that were given, the user's priors, and kdlib's own."""
    known, free = {name: value for name, value in request.held.items() if name not in NOISES}, request.free
    stated = checked_cloud(request.lattice, request.condensate, request.acceleration, request.leak).updated(known)
    if stated.atoms and (thermal := [name for name in PEDESTAL if name in known]):
        raise InputError("belongs_to_the_condensate", name=thermal[0])
    if "temperature" in known:
        low, high = request.lattice.temperature([NARROWEST_PEDESTAL, MAX_WIDTH]).tolist()
        scalar("temperature", stated.temperature, low, high, hint=Message("pedestal_temperature"))
    if "spacing" in free:
        stated = stated._replace(spacing=shots.lattice.spacing)
    if "power_offset" in free:
        stated = stated._replace(power_offset=shots.scale.origin)
    measured = priors(request.uncertain, stated, shots.lattice.spacing)
    usual = usual_priors(stated, request.lattice, AUTO in free, (*free, *measured), known)
    if not (stated.atoms or stated.temperature) and ("temperature" in (*free, *usual)):
        stated = stated._replace(temperature=float(request.lattice.temperature(THERMAL_WIDTH)))
    check_combination(stated.updated({name: prior.value for name, prior in usual.items()}), free, measured)
    if "temperature" in known and not (stated.thermal_fraction or "thermal_fraction" in (*free, *measured, *usual)):
        raise InputError("needs_thermal_atoms")
    return stated, [*known, *(name for name in ("acceleration", "leak") if getattr(stated, name))], measured, usual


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

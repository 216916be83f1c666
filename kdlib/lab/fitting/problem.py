"""What is fitted to what: the arguments of a fit, checked and turned into one table of priors."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...checks import Floats, flag, interval, one_of, real, scalar
from ...diffraction import MAX_V_EFF, MAX_WIDTH
from ...lattice import RECOILS_PER_V_EFF
from ...messages import InputError, Message
from ..experiment.parameter_table import AUTO, MAY_BE_HELD, MODELS, NOISES, PARAMETERS, PEDESTAL, USUAL
from ..experiment.parameters import Parameters
from ..experiment.shots import Shots
from ..experiment.simulate import checked_cloud
from ..experiment.solvers import quick
from ..experiment.table import DIGITS
from ..experiment.variables import Axis
from ..scans.scan import Scan
from .axes import axes, scales
from .clouds import CONDENSATES, DILUTE, FALLING, LONGEST_SHOT, as_cloud, possible_clouds
from .noise import NoiseLimits
from .priors import (
    FREE,
    Prior,
    check_combination,
    check_offsets,
    check_priors,
    known_value,
    stated_priors,
    usual_priors,
)
from .signals import Signals
from .work import Work

NARROWEST_PEDESTAL = 1e-3  # hbar K
LARGEST_AREA = 1e4  # of depth times exposure, so twice as many oscillations to search
SHOTS_PER_EFFORT = 500  # a scan gets its limits of work again for every so many shots
SLOWEST_RUN, FIRST_DIP = 0.4, 0.5  # seconds of work for a condensate, and the N v_eff at which that is tried
FEWEST_SHORT_SHOTS = 4  # that must be left once the long ones are
CONDENSATE_EFFORT, CLOUD_EFFORT = 6, 3  # and a condensate gets them so many times: if described, and each kind if not
# No fraction is taken to be known better than this: in a laboratory, by a condensate's solver, or by the paper's.
LEAST_USUAL_NOISE, LEAST_CONDENSATE_NOISE, LEAST_NOISE = 1e-5, 1e-4, 1e-7


@dataclass(frozen=True, eq=False)
class Problem:
    """The shots, their signals, and what is known of each parameter."""

    shots: Shots
    signals: Signals
    stated: Parameters  # the values that are held, and a start for the rest
    priors: Mapping[str, Prior]  # of those that move, led by the one that the fit is for
    usual: Collection[str]  # which of the priors are kdlib's own
    depth_range: tuple[float, float]
    known_noise: Mapping[str, float] = field(default_factory=dict)
    is_usual: bool = False  # whether the usual flaws are allowed for
    work: Work = field(default_factory=Work)
    digits: float = DIGITS  # of its tables
    cloud: str = DILUTE  # its kind, unless it is a described condensate
    is_possible: bool = True  # False for a cloud that was ruled out, and is fitted only to find starts or to warn

    @cached_property
    def names(self) -> list[str]:
        """Of the parameters that move."""
        return list(self.priors)

    @cached_property
    def axes(self) -> dict[str, Axis]:
        return axes(scales(self.shots, self.depth_range, self.stated))

    @cached_property
    def noise_limits(self) -> NoiseLimits:
        return NoiseLimits.of(self.signals, self.known_noise, self.is_usual)

    @property
    def least_noise(self) -> float:
        least = LEAST_USUAL_NOISE if self.is_usual else LEAST_NOISE
        return LEAST_CONDENSATE_NOISE if self.stated.is_condensate else least

    @property
    def coarseness(self) -> float:
        """The factor on the fall in chi-squared at which a descent stops. A trap has long, costly and flat valleys."""
        return 20 if self.digits < DIGITS else 10 if self.stated.is_undescribed else 1

    @property
    def measurand(self) -> str:
        """The parameter that the fit is for."""
        return "wavelength" if self.shots.is_tuned else "depth"

    @property
    def strength(self) -> str:
        """The parameter that is zero if there is nothing to find."""
        return "slope" if self.shots.is_tuned else "depth"

    def is_free(self, name: str) -> bool:
        return self.priors.get(name) == FREE

    def moving(self, names: Collection[str]) -> "Problem":
        """Return the problem in which only these of the parameters move."""
        return replace(self, priors={name: prior for name, prior in self.priors.items() if name in names})

    def only(self, used: Any) -> "Problem":
        """Return the problem of the shots `used` alone."""
        return replace(self, shots=self.shots.take(used), signals=self.signals.take(used))

    def area(self, at: Parameters) -> float:
        """Return the greatest depth times exposure of any shot, which is about its number of oscillations."""
        return float(np.max(self.shots.depths(at) * self.shots.pulses * self.shots.t_on)) / RECOILS_PER_V_EFF

    def pulls(self, at: Parameters) -> Floats:
        """Return the residual of each parameter's prior."""
        return np.array([self.pull(name, getattr(at, name)) for name in self.names])

    def pull(self, name: str, value: float) -> float:
        return self.priors[name].pull(value, name in self.usual, self.axes[name].even, self.axes[name].is_log)


def posed(arguments: Mapping[str, Any], scan: Scan, shots: Shots, deepest: Callable[[Shots], float]) -> list[Problem]:
    """Check the `arguments` of a fit, and return a problem for each cloud to try. The first is the cheapest.

    `shots` are those of the whole `scan`, and "free" is checked already.
    """
    free = [name for name in arguments["free"] if name != AUTO]
    is_usual = one_of("model", arguments["model"], MODELS) == USUAL or AUTO in arguments["free"]
    held = {name: known_value(name, arguments[name], free) for name in MAY_BE_HELD if arguments[name] is not None}
    known_noise = {name: held.pop(name) for name in NOISES if name in held}
    over = _checked_orders(scan, arguments)
    signals = Signals.from_scan(scan, not (arguments["of_all_atoms"] or over or len(scan.signals) == 1))
    shots, signals = replace(shots, normalised_over=over).take(signals.usable), signals.take(signals.usable)
    stated = checked_cloud(shots.lattice, arguments["condensate"], arguments["acceleration"], arguments["leak"])
    errors = stated_priors(arguments["uncertain"], stated.updated(held), shots.lattice.spacing)
    exact = {name: prior.value for name, prior in errors.items() if not prior.sigma}
    open_ = {*free, *errors} - {*exact}
    possible = possible_clouds(stated, exact | held, open_, is_usual)
    if set(possible) & set(CONDENSATES) and shots.is_a_train:
        short = _affordable(shots, held, checked_work(arguments["effort"]).effort)
        shots, signals = shots.take(short), signals.take(short)
    free += [] if signals.has_scale else ["scale"]
    needed = len(free) + 1 if signals.weighting == "scatter" else len(free)  # one more must show the noise
    if signals.independent.sum() < needed:
        raise InputError("too_few_measurements", needed=needed, free=free, found=signals.independent.sum())
    if not shots.exposure.any():
        raise InputError("lattice_never_on")
    if arguments["depth_range"] is None:
        depth_range = 0.0, deepest(shots)
    else:
        highest = min(MAX_V_EFF * RECOILS_PER_V_EFF / shots.power.max(), LARGEST_AREA / shots.exposure.max())
        depth_range = interval("depth_range", arguments["depth_range"], highest, "Deeper is too slow to search")

    bare = Problem(shots, signals, stated, dict.fromkeys(free, FREE), (), depth_range, known_noise, is_usual)
    problems = []
    # A fall passes for a width, so it is looked for even where the paper's model will not allow for it.
    suspected = [FALLING] * (possible == [DILUTE] and "acceleration" not in open_ and bool(open_ & {"width", "beta"}))
    for cloud in dict.fromkeys([DILUTE, *possible, *suspected]) if shots.is_a_train else [DILUTE]:
        is_possible = cloud in possible or stated.is_condensate or not shots.is_a_train
        problem = replace(bare, stated=as_cloud(cloud, stated), cloud=cloud, is_possible=is_possible)
        problem = with_priors(problem, held, arguments["uncertain"])
        if not is_possible and "mean_field" in (*held, *problem.names):  # which one cell does not describe in a train
            problem = replace(problem.moving({*problem.names} - {"mean_field"}), stated=problem.stated.dilute())
        size = 1 + len(scan) / SHOTS_PER_EFFORT
        size *= CLOUD_EFFORT if cloud in CONDENSATES else CONDENSATE_EFFORT if stated.atoms else 1
        problems.append(_with_imaging(replace(problem, work=checked_work(arguments["effort"], size)), scan))
    asked = [name for name in errors if name not in exact]
    check_offsets(shots, "power" in scan.table, problems[0].stated, free, asked)
    if stated.atoms:
        _refuse_a_slow_condensate(shots, stated, Work(max(arguments["effort"], 1)))
    return problems


def _affordable(shots: Shots, held: Mapping[str, float], effort: float) -> Any:
    """Return which shots can be solved for a condensate that nobody described, or ask if too few can."""
    if held.get("mean_field", 0) < 0:
        raise InputError("attraction_in_a_train", value=held["mean_field"])
    short, lit = shots.durations <= LONGEST_SHOT * max(effort, 1) ** 0.5, shots.exposure > 0
    is_enough = np.sum(short & lit) >= min(FEWEST_SHORT_SHOTS, lit.sum())
    if shots.is_tuned and lit.any():
        is_enough = is_enough and np.ptp(shots.wavelength[short & lit]) >= np.ptp(shots.wavelength[lit]) / 2
    if not is_enough:
        raise InputError("cloud_not_described")
    return short


def _refuse_a_slow_condensate(shots: Shots, cloud: Parameters, work: Work) -> None:
    """A fit needs hundreds of runs, so try one, at a depth that takes the longest shot to its first dip."""
    with work.task("", SLOWEST_RUN):
        shots.fractions(cloud._replace(depth=1.0), FIRST_DIP / shots.exposure.max(), quick, work.spend)
    if work.unfinished:
        raise InputError("fit_too_slow")


def checked_work(effort: Any, size: float = 1) -> Work:
    """Return a counter whose limits are multiplied by the user's `effort`, and by the `size` of the task."""
    return Work(size * scalar("effort", effort, 0.01, 1e6, hint="It multiplies the usual limit of work"))


def with_priors(problem: Problem, held: Mapping[str, float], uncertain: Any) -> Problem:
    """Complete a `problem` that has only its cloud and what is free, with the values `held` and their errors."""
    shots, free, stated = problem.shots, problem.names, problem.stated.updated(held)
    if stated.atoms and (thermal := [name for name in PEDESTAL if name in held]):
        raise InputError("belongs_to_the_condensate", name=thermal[0])
    if "temperature" in held:
        low, high = shots.lattice.temperature([NARROWEST_PEDESTAL, MAX_WIDTH]).tolist()
        scalar("temperature", stated.temperature, low, high, hint=Message("pedestal_temperature"))
    if "power_offset" in free:
        stated = stated._replace(power_offset=shots.scale.origin)
    errors = stated_priors(uncertain, stated, shots.lattice.spacing)
    measured = {name: prior for name, prior in errors.items() if prior.sigma}
    if "spacing" in (*free, *measured):
        stated = stated._replace(spacing=shots.lattice.spacing)
    sizes = scales(shots, problem.depth_range, stated)
    has_pedestal = "thermal_fraction" in (*free, *measured)
    given = {*free, *held, *errors, *(["scale"] if problem.signals.normalised or shots.normalised_over else [])}
    as_if = sizes._replace(at=stated._replace(thermal_fraction=stated.thermal_fraction or has_pedestal))
    falls = problem.cloud == FALLING or (stated.released and shots.is_a_train and not stated.acceleration)
    usual = usual_priors(shots, as_if, given, problem.is_usual, falls and (problem.is_usual or not stated.released))
    if "temperature" in given and not (stated.thermal_fraction or has_pedestal or "thermal_fraction" in usual):
        raise InputError("needs_thermal_atoms")
    if not (stated.atoms or stated.temperature):
        stated = stated._replace(temperature=sizes.kelvin)
    if stated.is_undescribed and not stated.mean_field:
        stated = stated._replace(mean_field=(PARAMETERS["mean_field"].usual(sizes) or (0,))[0])
    check_combination(stated, free, measured)
    shots = replace(shots, scale=shots.scale._replace(is_pinned="power_offset" in usual))
    priors = {**problem.priors, **measured, **usual}
    problem = replace(problem, shots=shots, stated=stated, priors=priors, usual=tuple(usual))
    check_priors(measured, problem.axes)
    return problem


def _with_imaging(problem: Problem, scan: Scan) -> Problem:
    """Counting a scan's images again, in other ways, showed how far from linear their imaging may be."""
    name = "imaging_nonlinearity"
    sizes = [
        scan.box_nonlinearity,
        scan.saturation_nonlinearity * problem.is_usual,
        problem.priors.get(name, (0, 0))[1],
    ]
    if not any(sizes):
        return problem
    priors = {**problem.priors, name: Prior(0.0, float(np.linalg.norm(sizes)))}
    return replace(problem, priors=priors, usual=tuple(dict.fromkeys([*problem.usual, name])))


def _checked_orders(scan: Scan, arguments: Mapping[str, Any]) -> tuple[int, ...]:
    of_all_atoms, given = flag("of_all_atoms", arguments["of_all_atoms"]), arguments["normalised_over"]
    if scan.counted and of_all_atoms:
        raise InputError("counts_of_all_atoms", columns=list(scan.signals))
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

"""The least-squares problem of one scan, and the descent to a nearby minimum."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import approx_fprime, least_squares

from ...checks import Floats
from ..experiment.parameter_table import NOISES
from ..experiment.parameters import Parameters
from ..experiment.shots import TRAIN_DURATION, Shots
from ..experiment.solvers import Solver, for_slopes, quick, remembering, verified
from .axes import Axis, axes
from .noise import Noise, Signals
from .priors import Prior, check_priors
from .work import OutOfWork, WorkBudget

FALSE_ALARM = 2e-4  # the chance that noise alone is called a misfit
HARMLESS_EXCESS = 1.3  # chi-squared per degree of freedom; stated errors are seldom right to better than 15%
DEPTH_STEP, LARGEST_DEPTH_STEP = 0.02, 0.01  # for derivatives: in depth times exposure, and as a fraction
JUMP = 0.97  # the ratio of two neighbouring slopes, below which the larger is not trusted
STARTING_WIDTHS = 1, 6  # in widths of the resonance; a descent may not find its way from one to the other
HOTTEST_START = 0.15  # hbar K; hotter clouds spill into the next zone, and their signal hardly depends on the width


class Tolerances(NamedTuple):
    """When a descent stops: at a relative change in the cost, a step in the variables, or a number of steps."""

    cost: float
    step: float
    steps: int
    slope_step: float = 1e-4  # in the variables: far above the model's rounding, and far below its curvature


ROUGH, FULL = Tolerances(1e-3, 1e-3, 12), Tolerances(1e-6, 1e-5, 100)
SETTLED_COST = 0.02  # the change in chi-squared at which a descent with a slow model stops
ROUGH_CONDENSATE = Tolerances(1e-2, 1e-2, 12, 1e-2)  # its model is in single precision
FULL_CONDENSATE = Tolerances(1e-4, 1e-3, 40, 1e-2)


class Minimum(NamedTuple):
    at: Parameters
    residuals: Floats  # flattened from (shots, columns)
    jacobian: Floats  # of the residuals, against the optimiser's variables
    settled: bool
    out_of_work: bool = False  # whether that is why it has not settled
    pulls: Floats = np.empty(0)  # the residuals of the uncertain parameters
    pull_jacobian: Floats = np.empty(0)

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals + self.pulls @ self.pulls)

    def response(self, change: Floats) -> Floats:
        """Return the step in the variables that best imitates a `change` in the data's residuals."""
        slopes = np.vstack([self.jacobian, self.pull_jacobian.reshape(-1, self.jacobian.shape[1])])
        return np.linalg.lstsq(slopes, np.r_[change.ravel(), np.zeros(self.pulls.size)])[0]


@dataclass(frozen=True, eq=False)
class Problem:
    """What is fitted to what. Any method that needs the model raises `OutOfWork` if `budget` cannot pay for it."""

    shots: Shots
    signals: Signals
    free: tuple[str, ...]  # including the uncertain parameters
    depth_range: tuple[float, float]
    solver: Solver = verified
    budget: WorkBudget = field(default_factory=WorkBudget)
    stated: Parameters = field(default_factory=Parameters)
    priors: Mapping[str, Prior] = field(default_factory=dict)
    noise: float = 1  # the rms of a residual of the data, against which the priors are weighed
    usual: tuple[str, ...] = ()  # the parameters whose priors are kdlib's own, and not the user's
    known_noise: Mapping[str, float] = field(default_factory=dict)  # the `NOISES` that were stated

    @cached_property
    def axes(self) -> dict[str, Axis]:
        return axes(self.shots, self.depth_range, self.stated)

    @property
    def measurand(self) -> str:
        """The parameter that the fit is for. It is the first of those that are free."""
        return "wavelength" if self.shots.is_tuned else "depth"

    @property
    def strength(self) -> str:
        """The parameter that is zero if there is nothing to find."""
        return "slope" if self.shots.is_tuned else "depth"

    @property
    def uncertain(self) -> dict[str, Prior]:
        return {name: self.priors[name] for name in self.free if name in self.priors}

    @property
    def is_auto(self) -> bool:
        """Whether the usual flaws are allowed for, and not only the temperature of thermal atoms."""
        return bool(set(self.usual) - {"temperature"})

    @property
    def stated_noise(self) -> Noise:
        return Noise(**self.known_noise)

    @property
    def unknown_noise(self) -> list[str]:
        return [name for name in NOISES if name not in self.known_noise]

    @property
    def dof(self) -> float:
        return self.signals.independent - len(self.free) + len(self.uncertain)

    def least_variance(self, at: Parameters) -> float:
        """Of a residual: it is never under the stated noise, nor under the model's own accuracy."""
        return at.model_error**2 if self.signals.weighting == "scatter" else 1

    @property
    def scatter_dof(self) -> float:
        """How many draws show the noise. The orders of a shot move together when the depth jitters."""
        return max(min(self.dof, self.shots.pulses.size - 1), 1)

    def within(self, budget: WorkBudget) -> "Problem":
        return replace(self, budget=budget)

    def with_priors(
        self, stated: Parameters, priors: Mapping[str, Prior], usual: Mapping[str, Prior] | None = None
    ) -> "Problem":
        """Return the problem with values from elsewhere. Those with a prior are fitted too, within their errors."""
        both = {**priors, **(usual or {})}
        stated = stated.updated({name: prior.value for name, prior in both.items()})
        problem = replace(self, free=(*self.free, *both), stated=stated, priors=both, usual=tuple(usual or ()))
        check_priors(priors, problem.axes)
        return problem

    def with_noise(self, noise: Noise) -> "Problem":
        """Return the problem with another `noise`, which `weighted_at` then puts in the weights."""
        sigma = self.signals.sigma if self.signals.stated is None else self.signals.stated
        signals = replace(self.signals, sigma=sigma, modes=None, noise=noise, is_provisional=False)
        return replace(self, shots=replace(self.shots, jitter=noise.jitter), signals=signals)

    def only(self, used: Any) -> "Problem":
        """Return the problem of the shots `used` alone."""
        return replace(self, shots=self.shots.take(used), signals=self.signals.take(used))

    def model(self, at: Parameters, depths: Floats | None = None) -> Floats:
        return self.shots.fractions(at, depths, self.solver, self.budget.spend)

    def area(self, at: Parameters) -> float:
        """Return the greatest depth times exposure of any shot, which is about its number of fringes."""
        shots, at = self.shots.at_one_depth(at)
        return at.depth * float(shots.exposure.max())

    def depth_derivatives(self, at: Parameters) -> Floats:
        """Return the model's first three derivatives against a fractional change of every shot's depth."""
        step = DEPTH_STEP / max(self.area(at), DEPTH_STEP / LARGEST_DEPTH_STEP)
        depths = (1 if at.wavelength else at.depth) * (1 + step * np.arange(-2, 3))
        stencils = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1], [-6, 12, 0, -12, 6]]) / 12
        model = self.shots.fractions(at, depths, quick if self.solver is verified else self.solver, self.budget.spend)
        return np.tensordot(stencils / step ** np.arange(1, 4)[:, None], model, 1)

    def pulls(self, at: Parameters) -> Floats:
        """Return how many sigmas each uncertain parameter lies from its stated value."""
        pulls = {name: (getattr(at, name) - value) / sigma for name, (value, sigma) in self.uncertain.items()}
        # About zero, only the square of an even parameter has an effect, so the prior is on that.
        return np.array([x**2 if name in self.usual and self.axes[name].even else x for name, x in pulls.items()])

    def cost(self, at: Parameters, depths: Floats | None = None) -> Floats:
        """Return the sum of squared weighted residuals, with the shape of `depths` if given."""
        return np.sum(self.signals.residuals(self.model(at, depths)) ** 2, axis=(-2, -1))

    def rough_residuals(self, at: Parameters, depths: Floats | None = None) -> Floats:
        """Compare the data with the quick model, by weights that allow for its own small error."""
        return self.signals.rough_residuals(self.shots.fractions(at, depths, quick, self.budget.spend))

    def refine(self, start: Parameters, rough: bool = False, steps: int | None = None) -> Minimum:
        """Descend from `start`. If the work runs out on the way, return the point reached, as not settled."""
        # At exactly 0 these take another route through the model, whose error would spoil their slopes.
        start = start.updated(
            {name: getattr(start, name) or 1e-15 for name in ("drift", "time_offset") if name in self.free}
        )
        axes, tolerances = [self.axes[name] for name in self.free], self._tolerances(start, rough)
        model = self._model_about(start, rough)
        low, high = np.array([[axis.inward(axis.low), axis.inward(axis.high)] for axis in axes]).reshape(-1, 2).T
        first = np.clip([self.axes[name].inward(getattr(start, name)) for name in self.free], low, high)
        origin = first - 0.5  # the optimiser's first step is as long as its starting vector: make that about one unit
        path: list[Minimum] = []

        def point(variables: Sequence[float]) -> Parameters:
            values = zip(self.free, axes, origin + variables, strict=True)
            return start.updated({name: axis.outward(variable) for name, axis, variable in values})

        @lru_cache(maxsize=1)  # the slopes begin from the point that the optimiser has just tried
        def residuals(*variables: float) -> Floats:
            at = point(variables)
            if rough:
                return np.append(self.signals.rough_residuals(model(at)), self.pulls(at))
            return np.append(self.signals.residuals(model(at)), self.noise * self.pulls(at))

        def minimum(variables: Sequence[float], values: Floats, slopes: Floats, settled: bool) -> Minimum:
            data = self.signals.values.size
            return Minimum(point(variables), values[:data], slopes[:data], settled, False, values[data:], slopes[data:])

        def jacobian(variables: Sequence[float]) -> Floats:
            here = residuals(*variables)
            slopes = approx_fprime(variables, lambda x: residuals(*x), tolerances.slope_step).reshape(-1, len(axes))
            path.append(minimum(variables, here, slopes, settled=False))  # only accepted steps come here
            return slopes

        def without_jumps(variables: Floats, slopes: Floats) -> Floats:
            """Take each slope again one step on, and keep the smaller. A change of grid spoils at most one of them."""
            steps = tolerances.slope_step * np.eye(len(axes))
            further = (
                np.transpose([residuals(*variables + 2 * step) for step in steps]) - residuals(*variables)[:, None]
            )
            further = further / tolerances.slope_step - slopes
            return np.where(np.linalg.norm(further, axis=0) < JUMP * np.linalg.norm(slopes, axis=0), further, slopes)

        if not axes:
            return Minimum(start, residuals(), np.empty((0, 0)), True)
        try:
            result = least_squares(
                lambda x: residuals(*x),
                first - origin,
                jacobian,
                bounds=(low - origin, high - origin),
                ftol=tolerances.cost,
                xtol=tolerances.step,
                gtol=1e-14,  # only for a cost that is quite flat
                max_nfev=steps or tolerances.steps,
            )
            # A jitter's weights leave so little of a true slope that even a tiny jump would swamp it.
            slopes = without_jumps(result.x, result.jac) if self.shots.jitter and not rough else result.jac
        except OutOfWork:
            if not path:
                raise
            return path[-1]._replace(out_of_work=True)
        return minimum(result.x, result.fun, slopes, result.status > 0)

    def _is_averaged(self, at: Parameters) -> bool:
        """Whether the model is a mean over each shot's depth or over a pedestal, which makes it slow."""
        return bool(self.shots.jitter or at.drift or at.has_pedestal)

    def _tolerances(self, start: Parameters, rough: bool) -> Tolerances:
        if start.atoms:
            return ROUGH_CONDENSATE if rough else FULL_CONDENSATE
        if rough:
            return ROUGH
        return Tolerances(SETTLED_COST / max(self.dof, 20), 1e-3, 40, 1e-3) if self._is_averaged(start) else FULL

    def _model_about(self, start: Parameters, rough: bool) -> Callable[[Parameters], Floats]:
        """Return the model for one descent, which calls it many times near `start`."""
        shots, spend = self.shots, self.budget.spend
        solver = quick if rough else for_slopes(self.solver, bool(start.atoms))
        if not self._is_averaged(start):
            return lambda at: shots.fractions(at, None, solver, spend)
        if start.has_pedestal and shots.duration > TRAIN_DURATION:  # thermal atoms miss a train's narrow resonance
            shots = replace(shots, held_for_pedestal={"beta": start.beta, "time_offset": start.time_offset})
        # Verifying every step would cost five times more, and the quick model's error hardly changes on the way.
        steady = remembering(quick if solver is verified else solver)
        correction = self.model(start) - shots.fractions(start, None, steady, spend) if solver is verified else 0
        return lambda at: shots.fractions(at, None, steady, spend) + correction

    def starts(self, at: Parameters) -> Iterator[Parameters]:
        """Yield starting points near `at`, moved off the zeros where the model has no slope."""
        nudge = {
            name: self.axes[name].scale / 3 for name in ("beta", "depth_spread", "acceleration") if name in self.free
        }
        at = at.updated({name: nudge[name] for name in nudge if not (getattr(at, name) or name in self.priors)})
        at = at.updated({self.strength: max(getattr(at, self.strength), self.axes[self.strength].scale / 100)})
        if "width" in self.free and "width" not in self.priors and not at.width:
            for factor in STARTING_WIDTHS:
                yield at._replace(width=min(HOTTEST_START, factor * self.axes["width"].scale))
        else:
            yield at

    def exceeds_noise(self, cost: float) -> bool:
        """Whether `cost` is too large to be chance, given the stated noise."""
        stated = self.signals.weighting != "scatter" and self.dof >= 1
        alike = 1 + (len(self.signals.values) - 1) * self.signals.common**2  # shots that count as one
        return stated and cost > max(alike * stats.chi2.isf(FALSE_ALARM, self.dof / alike), HARMLESS_EXCESS * self.dof)

    def weighted_at(self, at: Parameters) -> "Problem":
        """Return the problem with the weights that depend on the model taken at `at`."""
        if not self._weights_follow_the_model:
            return self
        model, jitter = self.model(at), self.signals.noise.jitter
        problem = replace(self, signals=self.signals.weighted(model, self.depth_derivatives(at) if jitter else None))
        signals, is_open = problem.signals, "detection_noise" in self.unknown_noise and self.signals.noise == Noise()
        if signals.weighting == "counting" and is_open:
            # Orders that the model leaves empty take no degree of freedom, but they show a camera's noise best of all.
            judge = problem if problem.dof >= 1 else replace(problem, signals=replace(signals, empty=0))
            if judge.exceeds_noise(np.sum(signals.residuals(model) ** 2)):
                problem = replace(self, signals=signals.with_camera_noise(model))
        variance = np.sum(problem.signals.residuals(model) ** 2) / max(problem.dof, 1)
        return replace(problem, noise=float(np.sqrt(max(variance, self.least_variance(at)))))

    @property
    def _weights_follow_the_model(self) -> bool:
        return self.signals.weighting == "counting" or bool(self.uncertain) or self.signals.noise != Noise()

    def polish(self, start: Parameters) -> tuple["Problem", Minimum]:
        """Refine in full. Then renew whatever was chosen at the start: the weights, and a condensate's grid."""
        problem = self.weighted_at(start)
        minimum = problem.refine(start)
        if not (self._weights_follow_the_model or start.atoms) or minimum.out_of_work:
            return problem, minimum
        try:
            renewed = self.weighted_at(minimum.at)
            return renewed, renewed.refine(minimum.at)
        except OutOfWork:
            return problem, minimum._replace(settled=False, out_of_work=True)

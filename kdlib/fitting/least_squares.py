"""The least-squares problem of one scan, and the descent to a nearby minimum."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import approx_fprime, least_squares

from ..checks import Floats
from ..engine.convergence import converged, estimate
from ..experiment.shots import Parameters, Shots
from .noise import Signals
from .work import OutOfWork, WorkBudget

FALSE_ALARM = 2e-4  # the chance that noise alone is called a misfit
HARMLESS_EXCESS = 1.3  # chi-squared per degree of freedom; stated errors are seldom right to better than 15%
SLOPE_STEP = 1e-4  # in the optimiser's variables: far above the model's error, and far below its curvature
STARTING_WIDTHS = 1, 6  # in widths of the resonance; a descent may not find its way from one to the other
HOTTEST_START = 0.15  # hbar K; hotter clouds spill into the next zone, and their signal hardly depends on the width


class Axis(NamedTuple):
    """A parameter's bounds, and its map to the optimiser's variable, in which 1 is a marked change."""

    low: float
    high: float
    scale: float
    even: bool = False  # the model depends on its square, so it has no slope at zero

    def inward(self, value: float) -> float:
        return float(np.log1p((value / self.scale) ** 2) if self.even else value / self.scale)

    def outward(self, variable: float) -> float:
        return float(self.scale * (np.sqrt(np.expm1(np.clip(variable, 0, 200))) if self.even else variable))


class Patience(NamedTuple):
    """When a descent stops: at a relative change in the cost, a step in the variables, or a number of steps."""

    cost: float
    step: float
    steps: int


ROUGH, FULL = Patience(1e-3, 1e-3, 12), Patience(1e-6, 1e-5, 100)


class Minimum(NamedTuple):
    at: Parameters
    residuals: Floats  # flattened from (shots, columns)
    jacobian: Floats  # of the residuals, against the optimiser's variables
    settled: bool
    out_of_work: bool = False  # whether that is why it has not settled

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)


@dataclass(frozen=True, eq=False)
class Problem:
    """What is fitted to what. Any method that needs the model raises `OutOfWork` if `budget` cannot pay for it."""

    shots: Shots
    signals: Signals
    free: tuple[str, ...]
    depth_range: tuple[float, float]
    engine: Callable[..., Floats] = converged
    budget: WorkBudget = field(default_factory=WorkBudget)

    @cached_property
    def axes(self) -> dict[str, Axis]:
        shots = self.shots
        resonance = min(0.1, 1 / (2 * np.pi * shots.duration))  # the momentum that dephases a shot by a radian
        pulse = float(np.median(shots.t_on[shots.t_on > 0])) * shots.half_talbot_time
        return {
            "depth": Axis(*self.depth_range, 1 / (2 * np.pi * float(shots.exposure.max()))),
            "width": Axis(0, 1, resonance, even=True),
            "beta": Axis(-1, 1, resonance),
            "time_offset": Axis(-pulse / 2, pulse / 2, pulse / 10),
            "background": Axis(-0.1, 0.3, 0.1),
            "depth_spread": Axis(0, 0.5, 0.05, even=True),
        }

    @property
    def dof(self) -> float:
        return self.signals.independent - len(self.free)

    @property
    def scatter_dof(self) -> float:
        """How many draws show the noise. The orders of a shot move together when the depth jitters."""
        return max(min(self.dof, self.shots.pulses.size - 1), 1)

    def within(self, budget: WorkBudget) -> "Problem":
        return replace(self, budget=budget)

    def only(self, used: Any) -> "Problem":
        """Return the problem of the shots `used` alone."""
        return replace(self, shots=self.shots.take(used), signals=self.signals.take(used))

    def model(self, at: Parameters, depths: Floats | None = None) -> Floats:
        return self.shots.fractions(at, depths, partial(self.engine, spend=self.budget.spend))

    def cost(self, at: Parameters, depths: Floats | None = None) -> Floats:
        """Return the sum of squared weighted residuals, with the shape of `depths` if given."""
        return np.sum(self.signals.residuals(self.model(at, depths)) ** 2, axis=(-2, -1))

    def rough_residuals(self, at: Parameters, depths: Floats | None = None) -> Floats:
        """Compare the data with the quick model, by weights that forgive it a small error."""
        return self.signals.rough_residuals(
            self.shots.fractions(at, depths, partial(estimate, spend=self.budget.spend))
        )

    def refine(self, start: Parameters, rough: bool = False, steps: int | None = None) -> Minimum:
        """Descend from `start`. If the work runs out on the way, return the point reached, as not settled."""
        axes, patience = [self.axes[name] for name in self.free], ROUGH if rough else FULL
        low, high = np.array([[axis.inward(axis.low), axis.inward(axis.high)] for axis in axes]).reshape(-1, 2).T
        first = np.clip([self.axes[name].inward(getattr(start, name)) for name in self.free], low, high)
        origin = first - 0.5  # the optimiser's first step is as long as its starting vector: make that about one unit
        path: list[Minimum] = []

        def point(variables: Sequence[float]) -> Parameters:
            values = zip(self.free, axes, origin + variables, strict=True)
            return start._replace(**{name: axis.outward(variable) for name, axis, variable in values})

        @lru_cache(maxsize=1)  # the slopes begin from the point that the optimiser has just tried
        def residuals(*variables: float) -> Floats:
            at = point(variables)
            return (self.rough_residuals(at) if rough else self.signals.residuals(self.model(at))).ravel()

        def jacobian(variables: Sequence[float]) -> Floats:
            here = residuals(*variables)
            slopes = approx_fprime(variables, lambda x: residuals(*x), SLOPE_STEP).reshape(-1, len(axes))
            path.append(Minimum(point(variables), here, slopes, settled=False))  # only accepted steps come here
            return slopes

        if not axes:
            return Minimum(start, residuals(), np.empty((0, 0)), True)
        try:
            result = least_squares(
                lambda x: residuals(*x),
                first - origin,
                jacobian,
                bounds=(low - origin, high - origin),
                ftol=patience.cost,
                xtol=patience.step,
                gtol=1e-14,  # only for a cost that is quite flat
                max_nfev=steps or patience.steps,
            )
        except OutOfWork:
            if not path:
                raise
            return path[-1]._replace(out_of_work=True)
        return Minimum(point(result.x), result.fun, result.jac, result.status > 0)

    def starts(self, at: Parameters) -> Iterator[Parameters]:
        """Yield starting points near `at`, moved off the zeros where the model has no slope."""
        nudge = {name: self.axes[name].scale / 3 for name in ("beta", "depth_spread") if name in self.free}
        at = at._replace(**{name: value for name, value in nudge.items() if not getattr(at, name)})
        at = at._replace(depth=max(at.depth, self.axes["depth"].scale / 100))
        if "width" in self.free and not at.width:
            for factor in STARTING_WIDTHS:
                yield at._replace(width=min(HOTTEST_START, factor * self.axes["width"].scale))
        else:
            yield at

    def exceeds_noise(self, cost: float) -> bool:
        """Whether `cost` is too large to be chance, given the stated noise."""
        stated = self.signals.weighting != "scatter" and self.dof >= 1
        return stated and cost > max(stats.chi2.isf(FALSE_ALARM, self.dof), HARMLESS_EXCESS * self.dof)

    def weighted_at(self, at: Parameters) -> "Problem":
        """Return the problem with the noise of counted atoms taken from the model at `at`."""
        if self.signals.weighting != "counting":
            return self
        model = self.model(at)
        problem = replace(self, signals=self.signals.counted_from(model))
        if problem.exceeds_noise(np.sum(problem.signals.residuals(model) ** 2)):
            return replace(self, signals=problem.signals.with_camera_noise(model))
        return problem

    def polish(self, start: Parameters) -> tuple["Problem", Minimum]:
        """Refine in full, renewing any weights that depend on the model."""
        problem = self.weighted_at(start)
        minimum = problem.refine(start)
        if self.signals.weighting != "counting" or minimum.out_of_work:
            return problem, minimum
        try:
            renewed = self.weighted_at(minimum.at)
            return renewed, renewed.refine(minimum.at)
        except OutOfWork:
            return problem, minimum._replace(settled=False, out_of_work=True)

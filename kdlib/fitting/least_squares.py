"""The least-squares problem of one scan, and the descent to a nearby minimum."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import approx_fprime, least_squares

from ..checks import Floats
from ..engine.convergence import converged, estimate
from ..experiment.shots import Engine, Parameters, Shots
from .noise import Signals

FALSE_ALARM = 2e-4  # the chance that noise alone is called a misfit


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


class Minimum(NamedTuple):
    at: Parameters
    residuals: Floats  # flattened from (shots, columns)
    jacobian: Floats  # of the residuals, against the optimiser's variables
    settled: bool

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)


@dataclass(frozen=True, eq=False)
class Problem:
    shots: Shots
    signals: Signals
    free: tuple[str, ...]
    depth_range: tuple[float, float]
    engine: Engine = converged

    @cached_property
    def axes(self) -> dict[str, Axis]:
        shots = self.shots
        resonance = min(0.1, 1 / (2 * np.pi * shots.duration))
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

    def model(self, at: Parameters) -> Floats:
        return self.shots.fractions(at, engine=self.engine)

    def refine(self, start: Parameters, rough: bool = False, steps: int = 100) -> Minimum:
        """Descend from `start`. A rough descent uses the quick model and forgiving weights."""
        axes = [self.axes[name] for name in self.free]

        def point(variables: Sequence[float]) -> Parameters:
            values = zip(self.free, axes, variables, strict=True)
            return start._replace(**{name: axis.outward(variable) for name, axis, variable in values})

        @lru_cache(maxsize=1)
        def residuals(*variables: float) -> Floats:
            if rough:
                return self.signals.rough_residuals(self.shots.fractions(point(variables), None, estimate)).ravel()
            return self.signals.residuals(self.model(point(variables))).ravel()

        if not axes:
            return Minimum(start, residuals(), np.empty((0, 0)), True)
        low, high = np.array([[axis.inward(axis.low), axis.inward(axis.high)] for axis in axes]).T
        first = np.clip([self.axes[name].inward(getattr(start, name)) for name in self.free], low, high)
        # The optimiser's first step is as long as its starting vector: shift that to about one unit.
        shift = first - 0.5
        result = least_squares(
            lambda x: residuals(*(x + shift)),
            first - shift,
            lambda x: approx_fprime(x, lambda x: residuals(*(x + shift)), 1e-4).reshape(-1, len(axes)),
            bounds=(low - shift, high - shift),
            ftol=1e-3 if rough else 1e-6,
            xtol=1e-3 if rough else 1e-5,
            gtol=1e-14,  # only for a cost that is quite flat
            max_nfev=12 if rough else steps,
        )
        return Minimum(point(result.x + shift), result.fun, result.jac, result.status > 0)

    def starts(self, at: Parameters) -> Iterator[Parameters]:
        """Yield starting points near `at`, moved off the zeros where the model has no slope."""
        nudge = {name: self.axes[name].scale / 3 for name in ("beta", "depth_spread") if name in self.free}
        at = at._replace(**{name: value for name, value in nudge.items() if not getattr(at, name)})
        at = at._replace(depth=max(at.depth, self.axes["depth"].scale / 100))
        if "width" in self.free and not at.width:
            yield from (at._replace(width=min(0.15, factor * self.axes["width"].scale)) for factor in (1, 6))
        else:
            yield at

    def exceeds_noise(self, cost: float) -> bool:
        """Whether `cost` is too large to be chance, given the stated noise."""
        stated = self.signals.weighting != "scatter" and self.dof >= 1
        return stated and cost > max(stats.chi2.isf(FALSE_ALARM, self.dof), 1.3 * self.dof)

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
        for _ in range(2 if self.signals.weighting == "counting" else 1):
            problem = self.weighted_at(start)
            minimum = problem.refine(start)
            start = minimum.at
        return problem, minimum

"""From the shots of a scan to the fewest runs of the solver, and what those cost."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....checks import Floats, Ints
from ....engine.convergence import difference
from ....engine.periods import Waves
from .evolution import Evolution, Stretch
from .gas import Gas
from .mesh import Grid

# In the unit of `engine.limits`, where 1e8 is about a second. They are fitted to timings.
WORK_PER_RUN, WORK_PER_KICK, WORK_PER_POINT, WORK_PER_MATRIX_ELEMENT = 50_000, 6000, 3, 15
POINTS_TOGETHER = 30_000  # of the depths that are solved at once; more would not fit the processor's cache


class Run(NamedTuple):
    """One cloud through one sequence of light, at several depths. It is seen after the stretches in `stops`."""

    v_eff: tuple[float, ...]
    beta: float
    stretches: tuple[Stretch, ...]
    stops: tuple[int, ...]

    @property
    def duration(self) -> float:
        return sum(stretch.time for stretch in self.stretches)


class Runs:
    """One run gives every depth, every pulse count of a train, and every length of a single pulse."""

    def __init__(self, waves: Waves, pulses: Ints, fall: float = 0, leak: float = 0) -> None:
        self.waves, self.pulses, self.fall, self.leak = waves, pulses, fall, leak
        self.longest = int(pulses.max())
        alike = defaultdict(list)
        for numbers, run in self._single_pulses() if self.longest <= 1 else self._trains():
            alike[run._replace(v_eff=())].append(numbers)
        self.all = [
            (np.ravel(numbers), run._replace(v_eff=tuple(waves.v_eff[[each[0] for each in numbers]].tolist())))
            for run, numbers in alike.items()
        ]

    def _trains(self) -> Iterator[tuple[list[int], Run]]:
        stops = tuple(np.maximum(2 * self.pulses - 1, 0).tolist())
        for number, (v_eff, beta, t_on, t_off) in enumerate(np.transpose(self.waves).tolist()):
            period = Stretch(1, t_on), Stretch(self.leak, t_off)
            yield [number], Run((v_eff,), beta, (period * self.longest)[:-1], stops)

    def _single_pulses(self) -> Iterator[tuple[list[int], Run]]:
        alike = defaultdict(list)
        for number in np.argsort(self.waves.t_on).tolist():
            alike[float(self.waves.v_eff[number]), float(self.waves.beta[number])].append(number)
        for (v_eff, beta), numbers in alike.items():
            times = np.diff(self.waves.t_on[numbers] * self.longest, prepend=0).tolist()
            stops = np.outer(np.arange(len(numbers)) + 1, self.pulses).ravel().tolist()
            yield numbers, Run((v_eff,), beta, tuple(Stretch(1, time) for time in times), tuple(stops))

    @property
    def duration(self) -> float:
        return max(run.duration for _, run in self.all)

    @property
    def longest_stretch(self) -> float:
        return max(stretch.time for _, run in self.all for stretch in run.stretches)

    def work(self, grid: Grid) -> float:
        states, total = 2 * grid.k_max + 1, 0.0
        points = grid.points * (1 if self.fall or self.waves.beta.any() else 0.6)  # at rest, half of the box will do
        per_kick = WORK_PER_POINT * points * (0.7 + states / 20)
        for _, run in self.all:
            kicks = sum(grid.kicks(stretch.time) + 1 for stretch in run.stretches)
            matrices = len(run.stretches) if self.fall else len(set(run.stretches))
            per_depth = kicks * per_kick + WORK_PER_MATRIX_ELEMENT * matrices * grid.samples * states**2
            total += WORK_PER_RUN + kicks * WORK_PER_KICK + len(run.v_eff) * per_depth
        return total

    def populations(self, gas: Gas, grid: Grid) -> Floats:
        """Return populations of shape (waves, pulses, orders)."""
        values = np.empty((self.waves.beta.size, self.pulses.size, 2 * grid.k_max + 1))
        for numbers, run in self.all:
            values[numbers] = _populations(gas, grid, run, self.fall).reshape(len(numbers), self.pulses.size, -1)
        return values

    def differences(self, gas: Gas, coarse: Grid, fine: Grid) -> Iterator[float]:
        """Yield each run's largest change in a population between two grids. The longest, often the worst, is first."""
        for run in sorted((run for _, run in self.all), key=lambda run: run.duration, reverse=True):
            yield difference(_populations(gas, coarse, run, self.fall), _populations(gas, fine, run, self.fall))


@lru_cache(maxsize=256)  # a fit comes back to its best point many times
def _populations(gas: Gas, grid: Grid, run: Run, fall: float) -> Floats:
    """Return those of shape (depths, stops, orders)."""
    together, wanted, parts = max(1, POINTS_TOGETHER // grid.points), set(run.stops), []
    for first in range(0, len(run.v_eff), together):
        evolution = Evolution(gas, grid, run.v_eff[first : first + together], run.beta, fall)
        waves = enumerate(evolution.through(run.stretches))
        seen = {number: evolution.axis.populations(wave) for number, wave in waves if number in wanted}
        parts.append(np.stack([seen[stop] for stop in run.stops], axis=1))
    return np.concatenate(parts)

"""Which propagator a cloud needs: the paper's, the falling gas's, the condensate's, or a mixture."""

from collections.abc import Callable
from typing import Protocol

from ...checks import Floats, Ints
from ...engine import convergence as paper
from ...engine.convergence import NARROWEST, Spend, no_work_limit, padded
from ...engine.periods import Waves
from ...messages import InputError
from . import falling
from .mean_field.convergence import charge_work, first_grid, rough_grid, verified_grid
from .mean_field.gas import Gas
from .mean_field.mesh import Grid
from .mean_field.runs import Runs
from .monitor import checkpoint
from .parameters import Cloud

THERMAL_TURN = 0.5  # radians of the axial oscillation, in which the trap moves about 1% of the thermal atoms
LONGEST_THERMAL_SHOT = 1 / 4  # of an axial period, when the trap has brought the diffracted atoms to rest


class Solver(Protocol):
    def __call__(self, waves: Waves, pulses: Ints, cloud: Cloud, *, spend: Spend = no_work_limit) -> Floats:
        """Return populations of shape (waves, pulses, orders)."""


def verified(waves: Waves, pulses: Ints, cloud: Cloud, *, spend: Spend = no_work_limit) -> Floats:
    """Choose the resolution, and verify it on a finer one."""
    return OneGrid(check=True)(waves, pulses, cloud, spend=spend)


def quick(waves: Waves, pulses: Ints, cloud: Cloud, *, spend: Spend = no_work_limit) -> Floats:
    """Take the first guess on trust, for searches whose outcome is then refined."""
    return OneGrid(check=False)(waves, pulses, cloud, spend=spend)


class OneGrid:
    """A solver that keeps a condensate on the grid of its first call, for slopes: a change of grid is a small jump."""

    def __init__(self, check: bool, is_rough: bool = False) -> None:
        self.check, self._guess = check, rough_grid if is_rough else first_grid
        self._grids: dict[tuple[int, bytes], Grid] = {}  # the groups of a scan differ in their pulse counts

    def __call__(self, waves: Waves, pulses: Ints, cloud: Cloud, *, spend: Spend = no_work_limit) -> Floats:
        checkpoint()
        if not (cloud.gas and cloud.condensed):
            return self._ideal(waves, pulses, cloud, spend)
        runs = Runs(waves, pulses, cloud.fall, cloud.leak)
        if cloud.condensed == 1:
            return self._condensate(cloud.gas, runs, spend)
        check_thermal_atoms(cloud.gas, runs.duration)
        parts = self._condensate(cloud.gas, runs, spend), self._ideal(waves, pulses, cloud, spend)
        condensed, thermal = (padded(part, max(each.shape[-1] for each in parts)) for part in parts)
        return cloud.condensed * condensed + (1 - cloud.condensed) * thermal

    def _ideal(self, waves: Waves, pulses: Ints, cloud: Cloud, spend: Spend) -> Floats:
        width = cloud.width if cloud.width > NARROWEST else 0.0
        if cloud.fall or cloud.leak:
            stepwise = falling.converged if self.check else falling.estimate
            return stepwise(waves, pulses, width, cloud.fall, cloud.leak, spend)
        periodic: Callable[..., Floats] = paper.converged if self.check else paper.estimate
        return periodic(waves, pulses, cloud.width, spend=spend)

    def _condensate(self, gas: Gas, runs: Runs, spend: Spend) -> Floats:
        group = runs.waves.beta.size, runs.pulses.tobytes()
        if group not in self._grids and self.check:
            self._grids[group] = verified_grid(gas, runs, spend)  # which pays for the run below
        else:
            if group not in self._grids:
                self._grids[group] = self._guess(gas, runs)
            charge_work(runs, self._grids[group], spend)
        return runs.populations(gas, self._grids[group])


def check_thermal_atoms(gas: Gas, duration: float) -> None:
    """Refuse a shot of such a `duration` that the trap of the `gas` would turn its thermal atoms round."""
    if not gas.released and gas.axial * duration > LONGEST_THERMAL_SHOT:
        raise InputError("thermal_shot_too_long", periods=gas.axial * duration)

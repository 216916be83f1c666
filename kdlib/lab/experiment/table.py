"""The model of a scan as a table that is propagated once. Nearly every flaw is then only a set of weights on it.

A table is made about some parameters, its anchor, and serves for those that it `covers`. The depth, the timing, the
momenta and the mean field have axes. The few parameters that have none enter through their slopes.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, partial

import numpy as np

from ...checks import Floats
from ...engine.convergence import Spend, no_work_limit
from ...engine.periods import Waves
from ...messages import InputError
from .cell import Cell
from .nodes import as_series
from .parameter_table import OF_A_CONDENSATE
from .parameters import Cloud, Parameters
from .shots import Light, Shots, summed
from .solvers import OneGrid, check_thermal_atoms
from .table_axes import DepthAxis, Gas, GasAxes, TimingAxes
from .variables import Axis

DIGITS, VERIFIED_DIGITS, EXACT_DIGITS = 3.5, 5, 8  # for a descent, for its check, and for data with no noise
ROUGH_DIGITS = 2.5  # for a search among condensates
CONDENSATE_SPARES, SLOPE_DIGITS = 1, 1.2  # digits: each of its nodes is a run of the solver
MOST_ELEMENTS = 2e7  # of a table, which with its copies is then under 500 MB
NODES_PER_AREA = 10  # about, for a whole range of depths times exposure
WORK_TO_SET_UP, WORK_PER_ELEMENT = 1e5, 4
NUDGE, LINEAR_RANGE = 0.1, 0.5  # in a parameter's scale: for its slope, and how far that is trusted
BY_SLOPE = "acceleration", "leak"
MOTION = "beta", "acceleration"  # without which a condensate is symmetric, and takes half the work
OF_THE_SOLVER = *OF_A_CONDENSATE, "mean_field", "beta", "time_offset", "spacing"  # by slope too, in a condensate
MOST_THERMAL_NODES = 200, 2000  # in a train, where few thermal atoms are resonant: for a descent, and for its check
WEAK = 0.1  # v_eff
SLIGHT_FALL = 0.3  # the momentum that is gained in a shot, over the rms of the thermal atoms
REMEMBERED = 4  # weights of each kind, since a slope changes only one kind


class Table:
    """The fractions of the atoms that the `shots` diffract, for any parameters near an `anchor`.

    Parameters
    ----------
    shots : Shots
        The settings and the observed columns.
    anchor : Parameters
        Where the table is centred.
    axes : mapping, optional
        That of each parameter that may move.
    digits : float
        The accuracy to aim at. From `VERIFIED_DIGITS` up, a described condensate's grid is verified.
    spend : callable
        Is told the work of each propagation before it starts.
    depths : pair of float, optional
        The lowest and the highest factor on the depth to cover, if more than its neighbourhood.
    """

    def __init__(
        self,
        shots: Shots,
        anchor: Parameters,
        axes: Mapping[str, Axis] | None = None,
        digits: float = DIGITS,
        spend: Spend = no_work_limit,
        depths: tuple[float, float] | None = None,
    ) -> None:
        self.shots, axes = shots, axes or {}
        self._made = lambda at, is_thermal: _Part(shots, at, is_thermal, axes, digits, spend, depths)
        self._parts = self._before = [
            self._made(anchor, is_thermal)
            for is_thermal in (False, True)
            if "thermal_fraction" in axes or anchor.thermal_fraction != 1 - is_thermal
        ]

    def covers(self, at: Parameters) -> bool:
        """Whether the table holds for the parameters `at`."""
        return all(part.covers(at) for part in self._parts)

    def move_to(self, at: Parameters) -> None:
        """Make afresh, about `at`, whatever part does not hold there."""
        pairs = zip(self._parts, self._before, strict=True)  # a step that fails comes back to the part before
        parts = [next((x for x in pair if x.covers(at)), None) or self._made(at, pair[0].is_thermal) for pair in pairs]
        self._parts, self._before = parts, self._parts

    def moments(self, at: Parameters) -> Floats:
        """Return fractions of all atoms, and their derivatives against the depth: (shots, MOMENTS, columns)."""
        return np.sum([part.share(at) * part.moments(at) for part in self._parts], axis=0)

    def dark(self, at: Parameters) -> Floats:
        """Return the fraction of all atoms in each column, in a shot with no light."""
        return np.sum([part.share(at) * part.dark(at) for part in self._parts], axis=0)

    def fractions(self, at: Parameters) -> Floats:
        """Return what the camera counts, as fractions of shape (shots, columns)."""
        return self.shots.counted(self.moments(at)[:, 0], at)


def exact_fractions(shots: Shots, at: Parameters, spend: Spend = no_work_limit) -> Floats:
    """Return what the camera counts in the `shots`, from a fine table that is made for the parameters `at` alone."""
    is_costly = at.thermal_fraction or at.mean_field or at.is_condensate
    return Table(shots, at, None, VERIFIED_DIGITS if is_costly else EXACT_DIGITS, spend).fractions(at)


def _check_size(elements: float, spend: Spend) -> None:
    """Within a limit of work, too big a table only ends that task."""
    if elements >= MOST_ELEMENTS:
        spend(math.inf)
        raise InputError("table_too_big", most=MOST_ELEMENTS, value=elements)


class _Part:
    """The cold atoms or the thermal ones: a block at the anchor, and one more for each slope."""

    def __init__(
        self,
        shots: Shots,
        anchor: Parameters,
        is_thermal: bool,
        axes: Mapping[str, Axis],
        digits: float,
        spend: Spend,
        depths: tuple[float, float] | None,
    ) -> None:
        self._shots, self.is_thermal, self._is_checked = shots, is_thermal, digits >= VERIFIED_DIGITS
        is_rough = digits <= ROUGH_DIGITS
        self._is_condensate = anchor.is_condensate and not is_thermal
        by_slope = (*BY_SLOPE, *OF_THE_SOLVER) if self._is_condensate else BY_SLOPE
        # Thermal atoms miss a weak train's narrow resonance, so its exact timing is not worth their cost.
        is_weak_train = shots.is_a_train and shots.light(anchor).v_eff.max() < WEAK
        self._held = ["time_offset"] if is_thermal and is_weak_train else []
        # Nor is a fall that is slight beside their own momenta, until the table is checked.
        if self._held and (anchor.is_undescribed or not self._is_checked) and self._falls_slightly(anchor):
            anchor = anchor._replace(acceleration=0.0)
            self._held.append("acceleration")
        # The thermal fraction takes atoms from a described condensate, but its temperature does nothing to it.
        unfelt = "temperature", *self._held, *["thermal_fraction"] * anchor.is_undescribed
        self._axes = {name: axes[name] for name in by_slope if name in axes and name not in unfelt}
        varied = set(axes) - {*self._axes, *self._held}
        if self._is_condensate:
            slight = [x for x in MOTION if x in axes and abs(getattr(anchor, x)) < LINEAR_RANGE / 2 * axes[x].scale]
            anchor = anchor.updated(dict.fromkeys(slight, 0.0))
            # What is unknown of a cloud that nobody described dwarfs the error of its grid.
            digits = min(digits, DIGITS + 0.5) if anchor.is_undescribed else digits
            self._is_checked, digits = digits >= VERIFIED_DIGITS, digits - CONDENSATE_SPARES
        elif is_thermal:
            digits += math.log10(min(anchor.thermal_fraction + 0.2, 1))

        block, self._anchor = partial(self._block, varied=varied, spend=spend, depths=depths), anchor
        rough = OneGrid(check=False, is_rough=True)
        self._centre = self._base = block(anchor, rough if is_rough else OneGrid(self._is_checked), digits)
        # A condensate's slopes need far less accuracy, as long as they share their grid.
        if self._is_condensate and self._axes and not is_rough:
            self._base = block(anchor, rough, digits := SLOPE_DIGITS)
        # A step that fails never asks for them.
        self._nudged = cache(lambda name: block(self._nudge(anchor, name), rough, digits))

    def _nudge(self, at: Parameters, name: str) -> Parameters:
        return at.updated({name: self._axes[name].moved(getattr(at, name), NUDGE)})

    def share(self, at: Parameters) -> float:
        return at.thermal_fraction if self.is_thermal else 1 - at.thermal_fraction

    def _falls_slightly(self, at: Parameters) -> bool:
        gained = Cloud.of(at, self._shots.lattice).fall * self._shots.duration
        return abs(gained) < SLIGHT_FALL * self._gas(at).width

    def _gas(self, at: Parameters) -> Gas:
        if self._is_condensate:
            return Gas(at.beta, 0)
        if self.is_thermal:
            return Gas(at.beta, math.sqrt(at.temperature / self._shots.unit_temperature), at.degeneracy)
        return Gas(at.beta, at.width, 0, at.mean_field * self._shots.half_talbot_time)

    def _block(
        self,
        at: Parameters,
        solver: OneGrid,
        digits: float,
        varied: set[str],
        spend: Spend,
        depths: tuple[float, float] | None,
    ) -> "_Block":
        shots, light = self._shots, self._shots.light(at)
        area = max(float(np.max(light.v_eff * light.pulses * light.t_on)), 1e-9)
        _check_size(area * NODES_PER_AREA, spend)  # before even the axes are laid out
        margin = min(0.15 if self._is_condensate else 0.5, 0.15 / area) * bool(varied)
        more = min(0.02, 0.05 / area) * bool(varied) * (not self._is_condensate)
        depth = DepthAxis(light, at.spread, (more, *(depths or (1 - margin, 1 + margin))), digits)
        deep = light._replace(v_eff=np.full_like(light.v_eff, depth.range[1]))
        shift = min(0.6e-6 / shots.half_talbot_time, 0.1 / (deep.v_eff[0] * max(light.pulses.max(), 1) + 0.5))
        stretch = 0.05 / (shots.duration * (1 + deep.v_eff[0]) + 1)
        timing = TimingAxes(deep, shift * ("time_offset" in varied), stretch * ("spacing" in varied), digits)

        cloud, gas = Cloud.of(at, shots.lattice_of(at)), self._gas(at)
        cell = Cell(depth.points, *timing.points, timing.counts, cloud.fall, cloud.leak, digits)
        if self._is_condensate:
            varied = set()
        if self.is_thermal:
            varied = varied & {"beta"} | ({"width"} if "temperature" in varied else set())
        axes = GasAxes(gas, varied, cell.duration, cell.reach, digits)
        if self.is_thermal and shots.is_a_train:
            axes.momenta = axes.momenta._replace(size=min(axes.momenta.size, MOST_THERMAL_NODES[self._is_checked]))
        if self.is_thermal and cloud.gas and at.atoms and at.thermal_fraction:
            check_thermal_atoms(cloud.gas, cell.duration)

        shape = axes.momenta.size, axes.zones.size, axes.fields.size, *timing.shape, depth.nodes.size
        elements = math.prod(shape) * len(shots.boxes) + axes.momenta.size**2 // 4  # and the momenta's weights
        _check_size(elements, spend)
        spend(WORK_TO_SET_UP + WORK_PER_ELEMENT * elements)
        cell = cell._replace(betas=axes.momenta.points, zones=axes.zones, fields=axes.fields.points)
        if self._is_condensate:
            values = self._condensate(cell, cloud, solver, spend)
        else:
            spend(cell.work)
            values = cell.populations(shots.boxes)
        return _Block(as_series(values.reshape(*shape, -1), (0, 2, 5, 6, 7)), axes, timing, depth)

    def _condensate(self, cell: Cell, cloud: Cloud, solver: OneGrid, spend: Spend) -> Floats:
        timing, depth = np.indices((cell.t_on.size, cell.v_eff.size)).reshape(2, -1)
        waves = Waves(cell.v_eff[depth], np.full(depth.size, cell.betas[0]), cell.t_on[timing], cell.t_off[timing])
        populations = solver(waves, cell.counts, cloud._replace(condensed=1), spend=spend)
        return summed(populations, self._shots.boxes).swapaxes(0, 1)

    def _as_anchored(self, at: Parameters) -> Parameters:
        return at.updated({name: getattr(self._anchor, name) for name in (*self._axes, *self._held)})

    def _moves(self, at: Parameters) -> Floats:
        axes, anchor = self._axes.items(), self._anchor
        return np.array([x.inward(getattr(at, name)) - x.inward(getattr(anchor, name)) for name, x in axes])

    def covers(self, at: Parameters) -> bool:
        block, anchored = self._centre, self._as_anchored(at)
        light = self._shots.light(anchored)
        is_near = bool(np.all(np.abs(self._moves(at)) <= LINEAR_RANGE)) and block.gas.covers(self._gas(anchored))
        return is_near and block.timing.covers(light) and block.depth.covers(light.v_eff, at.spread)

    def dark(self, at: Parameters) -> Floats:
        axes = self._centre.gas
        by_zone = axes.weights(self._gas(at)).reshape(axes.momenta.size, axes.zones.size, -1)[0, :, 0]
        return summed(by_zone, self._shots.boxes)

    def moments(self, at: Parameters) -> Floats:
        def of(block: _Block, there: Parameters) -> Floats:
            return block.moments(self._gas(there), self._shots.light(there), at.spread)

        anchored, moves = self._as_anchored(at), self._moves(at)
        values, base = of(self._centre, anchored), of(self._base, anchored) if moves.any() else 0
        for name, move in zip(self._axes, moves, strict=True):
            if move:
                values = values + move / NUDGE * (of(self._nudged(name), self._nudge(anchored, name)) - base)
        return values


class _Block:
    """One array of Chebyshev coefficients, which is summed over the gas, then the timing, and then the depth."""

    def __init__(self, series: Floats, gas: GasAxes, timing: TimingAxes, depth: DepthAxis) -> None:
        self.gas, self.timing, self.depth = gas, timing, depth
        flat, sizes = series.reshape(math.prod(series.shape[:3]), -1), series.shape[-2:]
        remembered = lru_cache(REMEMBERED)
        of_gas = remembered(lambda atoms: (gas.weights(atoms) @ flat).reshape(-1, math.prod(sizes)))
        of_times = remembered(lambda times: timing.weights(Light(*np.frombuffer(times).reshape(4, -1))))
        self._of_shots: Callable[[Gas, bytes], Floats] = remembered(
            lambda atoms, times: (of_times(times) @ of_gas(atoms)).reshape(-1, *sizes)
        )
        self._of_depths: Callable[[bytes, float], Floats] = remembered(
            lambda v_eff, spread: depth.weights(np.frombuffer(v_eff), spread)
        )

    def moments(self, gas: Gas, light: Light, spread: float) -> Floats:
        times = np.array(light._replace(v_eff=light.t_on), float).tobytes()
        return self._of_depths(light.v_eff.tobytes(), spread) @ self._of_shots(gas, times)

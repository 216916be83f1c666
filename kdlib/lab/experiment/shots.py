"""The settings of a scan's shots: the light that they deliver, and what a camera makes of the atoms."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...checks import Floats, Ints, common_shape, real
from ...diffraction import MAX_PULSES, MAX_TIME
from ...engine.convergence import Spend, no_work_limit, padded
from ...engine.periods import Waves
from ...lattice import RECOILS_PER_V_EFF, Lattice
from ...messages import InputError
from .parameters import Cloud, Parameters
from .power import PowerScale
from .solvers import Solver, verified

RIPPLES_PER_AREA = 2  # the most that a population has, per unit of depth times exposure
TRAIN_DURATION = 6  # half Talbot times; in a longer shot, diffracted atoms move out through a condensate
SETTINGS = "pulses", "pulse_us", "gap_us", "power"


class Light(NamedTuple):
    """What the atoms meet in each shot, in the units of `diffract`."""

    pulses: Ints
    v_eff: Floats
    t_on: Floats
    t_off: Floats


@dataclass(frozen=True, eq=False)
class Shots:
    """The settings of each shot, with times in half Talbot times, and the orders in each observed column."""

    pulses: Ints
    t_on: Floats
    t_off: Floats
    power: Floats
    columns: Sequence[tuple[int, ...]]
    lattice: Lattice
    wavelength: Floats = field(default_factory=lambda: np.empty(0))  # in metres, if each shot has its own
    elapsed: Floats = field(default_factory=lambda: np.empty(0))  # from -1/2 at the first shot to 1/2 at the last
    scale: PowerScale = PowerScale()  # noqa: RUF009
    normalised_over: tuple[int, ...] = ()  # the orders that the columns are fractions of, if not of all atoms

    def __post_init__(self) -> None:
        if self.elapsed.size != self.pulses.size:
            vars(self)["elapsed"] = (np.arange(self.pulses.size) - (self.pulses.size - 1) / 2) / max(
                self.pulses.size - 1, 1
            )

    @classmethod
    def from_table(
        cls, table: Any, columns: Sequence[tuple[int, ...]], lattice: Lattice, scale: PowerScale | None = None
    ) -> "Shots":
        """Read the plain setting columns of a DataFrame or a dict. With no `scale`, a power cannot be negative."""
        unit = lattice.half_talbot_time * 1e6
        settings = {
            "pulses": np.atleast_1d(real("pulses", table.get("pulses", 1), high=MAX_PULSES, whole=True)),
            "pulse_us": real("pulse_us", table.get("pulse_us", unit), high=MAX_TIME * unit) / unit,
            "gap_us": real("gap_us", table.get("gap_us", unit), high=MAX_TIME * unit) / unit,
            "power": real("power", table.get("power", 1), -np.inf if scale else 0),
        }
        if len(shape := common_shape(**settings)) > 1:
            raise InputError("settings_shape", shape=shape)
        pulses, t_on, t_off, power = np.broadcast_arrays(*settings.values())
        scale = scale or PowerScale(largest=float(power.max(initial=0)))
        return cls(pulses.astype(np.int64), t_on, t_off, scale.power(power), columns, lattice, scale=scale)

    @classmethod
    def tuned(
        cls,
        table: Any,
        columns: Sequence[tuple[int, ...]],
        lattice: Lattice,
        nominal: float,
        scale: PowerScale | None = None,
    ) -> "Shots":
        """Give each shot the Talbot time of its own wavelength_nm. `lattice` has its spacing at the `nominal` one.

        All else that depends on the spacing, such as a trap or a fall, is taken in the middle of the wavelengths.
        """
        nanometres = real("wavelength_nm", table["wavelength_nm"], 10, 1e6)
        middle = (nanometres.min() + nanometres.max()) / 2
        lattice = Lattice(lattice.atom, mass=lattice.mass, spacing=lattice.spacing * middle / 1e9 / nominal)
        shots, stretch = cls.from_table(table, columns, lattice, scale), (nanometres / middle) ** 2
        shape = common_shape(wavelength_nm=nanometres, settings=shots.power)
        t_on = shots.t_on / stretch if "pulse_us" in table else shots.t_on
        t_off = shots.t_off / stretch if "gap_us" in table else shots.t_off
        pulses, t_on, t_off, power = (np.broadcast_to(x, shape) for x in (shots.pulses, t_on, t_off, shots.power))
        return cls(
            pulses, t_on, t_off, power, columns, lattice, np.broadcast_to(nanometres / 1e9, shape), scale=shots.scale
        )

    def take(self, index: Any) -> "Shots":
        names = ["pulses", "t_on", "t_off", "power", "elapsed"] + (["wavelength"] if self.is_tuned else [])
        return replace(self, **{name: getattr(self, name)[index] for name in names})

    def describe(self, shot: int) -> str:
        power = f" at power {self.scale.reading(self.power[shot]):g}" if (self.power != 1).any() else ""
        microseconds, colour = self.t_on[shot] * self.half_talbot_time * 1e6, ""
        if self.is_tuned:
            microseconds *= (2 * self.wavelength[shot] / (self.wavelength.min() + self.wavelength.max())) ** 2
            colour = f" at {self.wavelength[shot] * 1e9:.10g} nm"
        return f"{self.pulses[shot]} × {microseconds:.4g} µs{power}{colour}"

    @property
    def is_tuned(self) -> bool:
        return bool(self.wavelength.size)

    def greatest_depth(self, at: Parameters) -> float:
        """Per unit of power."""
        return float(at.depth_at(self.wavelength).max()) if at.wavelength else at.depth

    @property
    def half_talbot_time(self) -> float:
        return self.lattice.half_talbot_time

    @property
    def exposure(self) -> Floats:
        """The integral of v_eff over each shot's pulses, per unit of depth."""
        return self.pulses * self.t_on * self.power / RECOILS_PER_V_EFF

    @property
    def durations(self) -> Floats:
        """The time from the start of each shot's first pulse to the end of its last."""
        return self.pulses * (self.t_on + self.t_off) - self.t_off

    @property
    def duration(self) -> float:
        """That of the longest shot."""
        return float(self.durations.max())

    @cached_property
    def is_a_train(self) -> bool:
        return self.duration > TRAIN_DURATION

    @cached_property
    def unit_temperature(self) -> float:
        """That of a gas with a width of 1 hbar K."""
        return float(self.lattice.temperature(1))

    @cached_property
    def boxes(self) -> list[tuple[int, ...]]:
        """The orders in each region that the camera counts: the columns, and any that they are fractions of."""
        return [*self.columns, *((k,) for k in self.normalised_over)]

    def lattice_of(self, at: Parameters) -> Lattice:
        return Lattice(self.lattice.atom, mass=self.lattice.mass, spacing=at.spacing) if at.spacing else self.lattice

    @cached_property
    def _as_switched(self) -> tuple[Ints, Floats, Floats]:
        """Light with no gaps is one pulse. A shot with no gap takes that of the others, and so joins their run."""
        is_train = (self.pulses > 1) & (self.t_off > 0)
        if not is_train.any():
            return np.ones_like(self.pulses), self.t_on * self.pulses, np.zeros_like(self.t_off)
        is_steady = (self.pulses > 1) & ~is_train
        t_off = np.where(is_train, self.t_off, np.median(self.t_off[is_train]))
        return np.where(is_steady, 1, self.pulses), np.where(is_steady, self.t_on * self.pulses, self.t_on), t_off

    def depths(self, at: Parameters) -> Floats:
        """Return U0 / E_R in each shot."""
        per_power = at.depth_at(self.wavelength) if at.wavelength else at.depth
        return (
            per_power * self.scale.light(self.power, at.power_offset, at.nonlinearity) * (1 + at.drift * self.elapsed)
        )

    def light(self, at: Parameters) -> Light:
        """A slow switch lengthens each pulse and shortens each gap. Another spacing changes the units."""
        pulses, t_on, t_off = self._as_switched
        length, rise = t_on + at.time_offset / self.half_talbot_time, at.rise_time / self.half_talbot_time
        if rise:  # a pulse that ends before the light has risen has the area of a triangle
            length = np.where(length < rise / 2, np.maximum(length + rise / 2, 0) ** 2 / (2 * rise), length)
        length = np.maximum(length, 0) * (t_on > 0)
        ratio = (at.spacing / self.lattice.spacing) ** 2 or 1  # of the Talbot times
        gap = np.maximum(t_off + t_on - length, 0) * (t_off > 0)
        return Light(pulses, self.depths(at) * (ratio / RECOILS_PER_V_EFF), length / ratio, gap / ratio)

    def counted(self, fractions: Floats, at: Parameters) -> Floats:
        """Return what the camera makes of the `fractions` of all atoms in its `boxes`, which are the last axis."""
        sizes, is_diffracted = self._sizes
        seen = fractions * (1 + at.imaging_nonlinearity * (fractions / sizes - 1))
        seen = seen * (1 + (at.efficiency - 1) * is_diffracted) + at.background * sizes
        if self.normalised_over:
            seen, totals = np.split(seen, [len(self.columns)], axis=-1)
            seen = seen / np.maximum(totals.sum(axis=-1, keepdims=True), 1e-300)
        return at.scale * seen

    @cached_property
    def _sizes(self) -> Floats:
        return np.array([(len(box), 0 not in box) for box in self.boxes], float).T

    def populations(
        self, at: Parameters, factors: ArrayLike = 1, solver: Solver = verified, spend: Spend = no_work_limit
    ) -> Floats:
        """Propagate one cloud at one depth a shot, times each of the `factors`. The shape ends (shots, orders)."""
        light, cloud, scaled = self.light(at), Cloud.of(at, self.lattice_of(at)), np.ravel(factors)
        settings, setting = np.unique(np.transpose(light[1:]), axis=0, return_inverse=True)
        counts_at, members, parts = defaultdict(set), defaultdict(list), []
        for number, count in zip(setting.tolist(), light.pulses.tolist(), strict=True):
            counts_at[number].add(count)
        for shot, number in enumerate(setting.tolist()):  # settings that share their pulse counts share a run
            members[frozenset(counts_at[number])].append(shot)
        for shots in members.values():
            numbers, row = np.unique(setting[shots], return_inverse=True)
            counts, column = np.unique(light.pulses[shots], return_inverse=True)
            v_eff, t_on, t_off = settings[numbers].T
            waves = Waves(*map(np.ravel, np.broadcast_arrays(np.outer(scaled, v_eff), at.beta, t_on, t_off)))
            values = solver(waves, counts, cloud, spend=spend)
            parts.append(values.reshape(scaled.size, numbers.size, counts.size, -1)[:, row, column])
        result = np.empty((scaled.size, self.pulses.size, max(part.shape[-1] for part in parts)))
        for shots, part in zip(members.values(), parts, strict=True):
            result[:, shots] = padded(part, result.shape[-1])
        return result.reshape(*np.shape(factors), *result.shape[1:])

    def fractions(
        self, at: Parameters, factors: ArrayLike = 1, solver: Solver = verified, spend: Spend = no_work_limit
    ) -> Floats:
        """Return the `populations` as the camera counts them. A `Table` has the flaws that are averages, too."""
        return self.counted(summed(self.populations(at, factors, solver, spend), self.boxes), at)


def summed(populations: Floats, boxes: Sequence[tuple[int, ...]]) -> Floats:
    """Add up the orders in each of the `boxes`. They are the last axis of `populations`, with order 0 in the middle."""
    orders = np.arange(populations.shape[-1]) - populations.shape[-1] // 2
    return populations @ np.array([np.isin(orders, box) for box in boxes], float).T

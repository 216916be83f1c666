"""The model of a scan: what each shot would show for a given depth, cloud and set of imperfections."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...checks import Floats, Ints, common_shape, real
from ...diffraction import MAX_PULSES, MAX_TIME
from ...engine.convergence import Spend, no_work_limit, padded
from ...engine.periods import Waves
from ...lattice import RECOILS_PER_V_EFF, Lattice
from ...messages import InputError
from .depth_series import GRID_STEP, averaged, on_grid
from .parameters import SERIES_ERROR, Cloud, Parameters
from .power import PowerScale
from .solvers import Solver, verified
from .sweeps import across_sweep

RIPPLES_PER_AREA = 2  # the most that a population has, per unit of depth times exposure
SPREAD_TAIL = 5.5  # sigmas of the depth's spread that are kept; 4e-8 of the atoms lie beyond
SERIES_TAIL = 4.5  # and that a series in the depth covers
WIDEST_SERIES = 0.1  # the range of depths that share one, as a fraction
MOST_AREA = 5e4  # of depth times exposure, for a mean over depths; more than any search reaches
TRAIN_DURATION = 3  # half Talbot times; a longer shot resolves a condensate's width, and feels its mean field
SETTINGS = "pulses", "pulse_us", "gap_us", "power"


class Group(NamedTuple):
    """Settings that share their pulse counts, and so one propagation."""

    settings: Floats  # rows of (power, t_on, t_off)
    counts: Ints
    shots: Ints
    row: Ints  # of each shot, in `settings`
    column: Ints  # and in `counts`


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
    jitter: float = 0.0  # the model is the mean over it
    normalised_over: tuple[int, ...] = ()  # the orders that the columns are fractions of, if not of all atoms
    held_for_pedestal: Mapping[str, float] = field(default_factory=dict)  # parameters that thermal atoms hardly feel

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

    def at_one_depth(self, at: Parameters) -> tuple["Shots", Parameters]:
        """Return the same model with a depth in proportion to the power, by putting all else into each shot's power."""
        if not (
            at.power_offset or at.nonlinearity or at.wavelength or self.scale.origin or self.power.min(initial=0) < 0
        ):
            return self, at
        power = self.scale.light(self.power, at.power_offset, at.nonlinearity)
        if at.wavelength:
            power, at = power * at.depth_at(self.wavelength), at._replace(depth=1.0, wavelength=0.0)
        return replace(self, power=power, scale=PowerScale()), at._replace(power_offset=0.0, nonlinearity=0.0)

    @property
    def half_talbot_time(self) -> float:
        return self.lattice.half_talbot_time

    @property
    def exposure(self) -> Floats:
        """The integral of v_eff over each shot's pulses, per unit of depth."""
        return self.pulses * self.t_on * self.power / RECOILS_PER_V_EFF

    @property
    def duration(self) -> float:
        """The time from the start of the first pulse to the end of the last, in the longest shot."""
        return float(np.max(self.pulses * (self.t_on + self.t_off) - self.t_off))

    @cached_property
    def _groups(self) -> list[Group]:
        settings, setting = np.unique(np.c_[self.power, self.t_on, self.t_off], axis=0, return_inverse=True)
        setting = setting.ravel()
        counts_at = defaultdict(set)
        for number, count in zip(setting.tolist(), self.pulses.tolist(), strict=True):
            counts_at[number].add(count)
        members = defaultdict(list)
        for shot, number in enumerate(setting.tolist()):
            members[frozenset(counts_at[number])].append(shot)
        groups = []
        for shots in map(np.array, members.values()):
            numbers, row = np.unique(setting[shots], return_inverse=True)
            counts, column = np.unique(self.pulses[shots], return_inverse=True)
            groups.append(Group(settings[numbers], counts, shots, row, column))
        return groups

    @property
    def distinct(self) -> int:
        """How many different shots there are. Repeats add no work."""
        return sum(len(group.settings) * group.counts.size for group in self._groups)

    def populations(self, at: Parameters) -> Floats:
        """Return every order of every shot, with no imperfections of the timing, the beam or the camera."""
        cloud, parts = Cloud.of(at, self.lattice), []
        for group in self._groups:
            waves = _waves(at.depth, at.beta, group.settings)
            parts.append(verified(waves, group.counts, cloud)[group.row, group.column])
        result = np.empty((self.pulses.size, max(part.shape[-1] for part in parts)))
        for group, part in zip(self._groups, parts, strict=True):
            result[group.shots] = padded(part, result.shape[-1])
        return result

    def fractions(
        self, at: Parameters, depths: ArrayLike | None = None, solver: Solver = verified, spend: Spend = no_work_limit
    ) -> Floats:
        """Return what the camera counts, as fractions of shape (shots, columns), after that of `depths` if given."""
        shots, at = self.at_one_depth(at)
        if self.normalised_over:
            shots = replace(shots, columns=[*self.columns, *((k,) for k in self.normalised_over)])
        depths = np.asarray(at.depth if depths is None else depths, float)
        counted = shots._diffracted(at, depths.ravel(), partial(solver, spend=spend))
        counted = counted * [1 if 0 in column else at.efficiency for column in shots.columns]
        counted += at.background * np.array([len(column) for column in shots.columns])
        if self.normalised_over:
            counted, totals = np.split(counted, [len(self.columns)], axis=-1)
            counted = counted / np.maximum(totals.sum(axis=-1, keepdims=True), 1e-300)
        return counted.reshape(*depths.shape, self.pulses.size, len(self.columns))

    def _diffracted(self, at: Parameters, depths: Floats, solver: Solver) -> Floats:
        """Return fractions of all atoms, of shape (depths, shots, columns)."""
        if at.spacing and at.spacing != self.lattice.spacing:
            return self._with_spacing(at.spacing)._diffracted(at, depths, solver)
        steady = (self.t_off == 0) & (self.pulses > 1)
        if at.time_offset and steady.any():  # light with no gaps is switched only once
            joined = np.where(steady, self.pulses, 1)
            shots = replace(self, pulses=self.pulses // joined, t_on=self.t_on * joined)
            return shots._diffracted(at, depths, solver)
        if at.has_pedestal:
            cold = at._replace(thermal_fraction=0.0)
            hot = cold.updated({"width": float(self.lattice.width(at.temperature)), **self.held_for_pedestal})
            parts = self._diffracted(cold, depths, solver), self._diffracted(hot, depths, solver)
            return (1 - at.thermal_fraction) * parts[0] + at.thermal_fraction * parts[1]
        if at.drift or self.jitter:
            return self._from_series(at, depths, solver)
        result = np.empty((self.pulses.size, depths.size, len(self.columns)))
        for group in self._groups:
            model = partial(self._observed, at, depths, group.counts, solver)
            actual = _with_time_offset(group.settings, at.time_offset / self.half_talbot_time)
            result[group.shots] = across_sweep(model, actual, rough=bool(at.atoms))[group.row, group.column]
        return result.swapaxes(0, 1)

    def _from_series(self, at: Parameters, depths: Floats, solver: Solver) -> Floats:
        """Give each shot its own depth, and average it over the jitter and the cloud, which act alike on the mean."""
        middle = float(depths.max() + depths.min()) / 2
        if np.ptp(depths) > WIDEST_SERIES * middle:
            return np.concatenate([self._from_series(at, half, solver) for half in np.array_split(depths, 2)])
        steady = replace(self, power=on_grid(middle * self.power), jitter=0.0)
        spread, area = float(np.hypot(at.depth_spread, self.jitter)), float(steady.exposure.max())
        if not area:
            return steady._diffracted(at._replace(drift=0.0, depth_spread=0.0), depths, solver)
        _check_fringes(area)
        own = np.outer(depths, self.power * (1 + at.drift * self.elapsed))
        centres = np.divide(own, steady.power, out=np.ones_like(own), where=steady.power > 0)
        factors, shares = _spread_grid(spread, area)
        half_range = GRID_STEP + np.ptp(depths) / middle / 2 + abs(at.drift) / 2
        half_range += SERIES_TAIL * spread * (1 + half_range)
        model = partial(steady._diffracted, at._replace(drift=0.0, depth_spread=0.0), solver=solver)
        return averaged(
            model, centres[..., None] * factors, shares, half_range, area, max(SERIES_ERROR, at.model_error)
        )

    def _with_spacing(self, spacing: float) -> "Shots":
        """Return the same microseconds and the same U0, in the units of another lattice."""
        lattice = Lattice(self.lattice.atom, mass=self.lattice.mass, spacing=spacing)
        ratio = lattice.half_talbot_time / self.half_talbot_time
        return replace(
            self, t_on=self.t_on / ratio, t_off=self.t_off / ratio, power=self.power * ratio, lattice=lattice
        )

    def _observed(self, at: Parameters, depths: Floats, counts: Ints, solver: Solver, settings: Floats) -> Floats:
        """Return what one propagation gives, of shape (settings, counts, depths, columns)."""
        factors, shares = _spread_grid(at.depth_spread, depths.max() * self.exposure.max())
        waves = _waves(depths[:, None, None] * factors[:, None], at.beta, settings)
        populations = solver(waves, counts, Cloud.of(at, self.lattice))
        orders = np.arange(populations.shape[-1]) - populations.shape[-1] // 2
        regions = np.array([(orders[:, None] == column).any(axis=1) for column in self.columns], float)
        seen = (populations @ regions.T).reshape(depths.size, factors.size, len(settings), counts.size, -1)
        return np.einsum("f,dfsnc->sndc", shares, seen)


def _waves(depths: float | Floats, beta: float, settings: Floats) -> Waves:
    power, t_on, t_off = settings.T
    return Waves(*(each.ravel() for each in np.broadcast_arrays(depths * power / RECOILS_PER_V_EFF, beta, t_on, t_off)))


def _with_time_offset(settings: Floats, offset: float) -> Floats:
    """Lengthen each pulse and shorten each gap. Light that is never on, or never off, is not switched."""
    power, t_on, t_off = settings.T
    added = np.where(t_on > 0, offset, 0)
    return np.c_[power, np.maximum(t_on + added, 0), np.where(t_off > 0, np.maximum(t_off - added, 0), 0)]


def _check_fringes(area: float) -> None:
    if area > MOST_AREA:
        raise InputError("too_many_fringes", most=MOST_AREA, value=area)


def _spread_grid(spread: float, area: float) -> tuple[Floats, Floats]:
    """Return factors on the depth, and the share of the atoms at each. `area` is depth times exposure."""
    if not spread:
        return np.ones(1), np.ones(1)
    _check_fringes(area)
    step = 1 / (1 + RIPPLES_PER_AREA * spread * area)  # in sigmas: a node for each ripple, and one for the Gaussian
    sigmas = step * np.arange(-np.ceil(SPREAD_TAIL / step), np.ceil(SPREAD_TAIL / step) + 1)
    shares = np.exp(-(sigmas**2) / 2)
    return np.abs(1 + spread * sigmas), shares / shares.sum()

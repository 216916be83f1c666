"""The model of a scan: what each shot would show for a given depth, cloud and set of imperfections."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Floats, Ints, common_shape, real
from ..diffraction import MAX_PULSES, MAX_TIME
from ..engine.convergence import converged
from ..engine.train import Waves
from ..lattice import RECOILS_PER_V_EFF, Lattice

Engine = Callable[[Waves, Ints, float], Floats]


class Parameters(NamedTuple):
    depth: float = 0.0  # U0 / E_R, per unit of power
    width: float = 0.0  # hbar K
    beta: float = 0.0  # hbar K
    time_offset: float = 0.0  # seconds added to each pulse and taken from each gap
    background: float = 0.0  # fraction of the atoms that the camera adds to every order
    depth_spread: float = 0.0  # rms variation of the depth across the cloud, as a fraction of it


@dataclass(frozen=True, eq=False)
class Shots:
    """The settings of each shot, with times in half Talbot times, and the orders in each observed column."""

    pulses: Ints
    t_on: Floats
    t_off: Floats
    power: Floats
    columns: Sequence[tuple[int, ...]]
    half_talbot_time: float

    @classmethod
    def from_table(cls, table: Any, columns: Sequence[tuple[int, ...]], lattice: Lattice) -> "Shots":
        """Read the plain setting columns of a DataFrame or a dict."""
        unit = lattice.half_talbot_time * 1e6
        settings = {
            "pulses": np.atleast_1d(real("pulses", table.get("pulses", 1), high=MAX_PULSES, whole=True)),
            "pulse_us": real("pulse_us", table.get("pulse_us", unit), high=MAX_TIME * unit) / unit,
            "gap_us": real("gap_us", table.get("gap_us", unit), high=MAX_TIME * unit) / unit,
            "power": real("power", table.get("power", 1)),
        }
        if len(shape := common_shape(**settings)) > 1:
            raise ValueError(f"each setting must be a number or a list with one value a shot; got shape {shape}")
        pulses, t_on, t_off, power = np.broadcast_arrays(*settings.values())
        return cls(pulses.astype(np.int64), t_on, t_off, power, columns, lattice.half_talbot_time)

    def take(self, index: Any) -> "Shots":
        return replace(self, **{name: getattr(self, name)[index] for name in ("pulses", "t_on", "t_off", "power")})

    def describe(self, shot: int) -> str:
        power = f" at power {self.power[shot]:g}" if (self.power != 1).any() else ""
        return f"{self.pulses[shot]} × {self.t_on[shot] * self.half_talbot_time * 1e6:.4g} µs{power}"

    @property
    def exposure(self) -> Floats:
        """The integral of v_eff over each shot's pulses, per unit of depth."""
        return self.pulses * self.t_on * self.power / RECOILS_PER_V_EFF

    @property
    def duration(self) -> float:
        """The time from the start of the first pulse to the end of the last, in the longest shot."""
        return float(np.max(self.pulses * (self.t_on + self.t_off) - self.t_off))

    @cached_property
    def _groups(self) -> list[tuple[Floats, Ints, Ints, Ints, Ints]]:
        """Gather the settings that share their pulse counts, so that each group is one propagation."""
        settings, setting = np.unique(np.c_[self.power, self.t_on, self.t_off], axis=0, return_inverse=True)
        setting = setting.ravel()
        members: dict[tuple[int, ...], list[int]] = {}
        for number in range(len(settings)):
            members.setdefault(tuple(np.unique(self.pulses[setting == number])), []).append(number)
        groups = []
        for counts, numbers in members.items():
            shots = np.flatnonzero(np.isin(setting, numbers))
            place = np.searchsorted(numbers, setting[shots]), np.searchsorted(counts, self.pulses[shots])
            groups.append((settings[numbers].T, np.array(counts), shots, *place))
        return groups

    def fractions(self, at: Parameters, depths: ArrayLike | None = None, engine: Engine = converged) -> Floats:
        """Return fractions of all atoms, of shape (shots, columns), after the shape of `depths` if given."""
        steady = (self.t_off == 0) & (self.pulses > 1)
        if at.time_offset and steady.any():  # light with no gaps is switched only once
            joined = np.where(steady, self.pulses, 1)
            return replace(self, pulses=self.pulses // joined, t_on=self.t_on * joined).fractions(at, depths, engine)
        depths = np.asarray(at.depth if depths is None else depths, float)
        factors, shares = np.ones(1), np.ones(1)
        if at.depth_spread:
            # An even grid over the spread, with a node for each ripple of the populations in depth.
            step = 1 / (1 + 2 * at.depth_spread * depths.max() * self.exposure.max())
            sigmas = step * np.arange(-np.ceil(5.5 / step), np.ceil(5.5 / step) + 1)
            factors, shares = np.abs(1 + at.depth_spread * sigmas), np.exp(-(sigmas**2) / 2)
        v_eff = depths.reshape(-1, 1, 1) * factors[:, None] / RECOILS_PER_V_EFF
        result = np.empty((depths.size, self.pulses.size, len(self.columns)))
        for (power, t_on, t_off), counts, shots, setting, count in self._groups:
            offset = at.time_offset / self.half_talbot_time * (t_on > 0)
            times = np.maximum(t_on + offset, 0), np.maximum(t_off - offset * (t_off > 0), 0)
            waves = Waves(*(column.ravel() for column in np.broadcast_arrays(v_eff * power, at.beta, *times)))
            values = engine(waves, counts, at.width)
            orders = np.arange(values.shape[-1]) - values.shape[-1] // 2
            regions = np.array([(orders[:, None] == column).any(axis=1) for column in self.columns], float)
            seen = (values @ regions.T).reshape(depths.size, factors.size, power.size, counts.size, -1)
            result[:, shots] = np.tensordot(shares / shares.sum(), seen, (0, 1))[:, setting, count]
        result += at.background * np.array([len(column) for column in self.columns])
        return result.reshape(*depths.shape, *result.shape[1:])

"""One lattice cell of a gas with no edges, on a whole grid of depths, momenta and timings at once.

In a short shot the atoms do not move through the cloud, so each feels the mean field of its own density. With no mean
field this is the ideal gas, and holds for a shot of any length. The units are those of `propagators`.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...checks import Complexes, Floats, Ints
from ...engine.periods import Waves, periods
from ...engine.train import Train
from ...propagators import diagonalized_pulse, eigenstates
from .monitor import checkpoint

KICKS = 0.32  # in a half Talbot time, for the square of the digits and each order that the atoms reach
# In the unit of `engine.limits`. They are fitted to timings.
WORK_TO_DIAGONALISE, WORK_TO_SQUARE, WORK_PER_STEP, WORK_PER_WAVE = 9, 0.014, 4000, 150


class Cell(NamedTuple):
    """A grid of propagations. An atom starts in each of the `zones`, which are orders, at each quasimomentum."""

    v_eff: Floats
    t_on: Floats
    t_off: Floats  # for each of `t_on`
    counts: Ints  # of pulses, rising
    fall: float
    leak: float
    digits: float
    betas: Floats = np.zeros(1)
    zones: Ints = np.zeros(1, int)
    fields: Floats = np.zeros(1)  # the mean field at the mean density

    @property
    def reach(self) -> float:
        """The highest order that the pulses can fill, by their force and by the energy that they give."""
        v_eff, longest = self.v_eff.max(), max(self.counts[-1], 1)
        return float(min(2 * np.pi * v_eff * self.t_on.max() * longest, 2 * np.sqrt(v_eff * longest)))

    @property
    def duration(self) -> float:
        """That of the longest shot."""
        return float(np.max(max(self.counts[-1], 1) * (self.t_on + self.t_off) - self.t_off))

    @property
    def orders(self) -> Ints:
        """The basis. Bragg reflection can take an atom to the opposite of its momentum."""
        speed = np.abs(self.betas).max() + abs(self.fall) * self.duration
        start = self.zones[-1] + 2 * speed
        tail = self.digits / 9 * (2.1 + 1.8 * np.cbrt(self.reach))
        k_max = max(2, math.ceil(np.hypot(self.reach, start) + tail))
        return np.arange(-k_max, k_max + 1)

    @property
    def _is_stepped(self) -> bool:
        return bool(self.fall or self.fields.any() or (self.leak and self.counts[-1] > 1))

    @property
    def _rate(self) -> float:
        """The kicks in a half Talbot time, by which the mean field and the fall act."""
        fastest = max(1.5, self.reach, 15 * np.abs(self.fields).max())
        return KICKS * self.digits**2 * fastest * bool(self.fall or self.fields.any())

    @property
    def work(self) -> float:
        """What `populations` costs."""
        size, lattices, longest = self.orders.size, self.v_eff.size * self.betas.size, int(self.counts[-1])
        diagonalising, states = WORK_TO_DIAGONALISE * lattices * size**2, self.zones.size * self.fields.size * size
        if self._is_stepped:
            stretches = self.t_on.size * (2 * longest if longest > 1 else 1)
            steps = 2 * stretches + self._rate * self.duration * (self.t_on.size if longest > 1 else 1)
            per_step = WORK_PER_STEP + lattices * (WORK_PER_WAVE + states * (4 + size / 12))
            return diagonalising * (stretches if self.fall else 1) + steps * per_step
        if longest > 1:
            squaring = WORK_TO_SQUARE * longest.bit_length() * size**3
            return self.t_on.size * (diagonalising + lattices * (squaring + states * Train(self.counts).stops.size))
        return diagonalising + lattices * self.t_on.size * (3 * size + states * size / 20)

    def populations(self, columns: list[tuple[int, ...]]) -> Floats:
        """Return the fraction in each of the `columns` of orders.

        Returns
        -------
        ndarray of shape (betas, zones, fields, counts, timings, depths, columns)
        """
        checkpoint()
        orders = self.orders
        regions = np.array([np.isin(orders, column) for column in columns], float).T
        shape = self.v_eff.size, self.betas.size, self.zones.size, self.fields.size, self.counts.size, self.t_on.size
        if self._is_stepped:
            values = np.stack([np.abs(wave) ** 2 @ regions for wave in self._stepped(orders)], axis=-2)
            values = values.reshape(*shape[:4], shape[5], shape[4], -1).swapaxes(4, 5)
        elif self.counts[-1] > 1:
            values = self._trains(orders, regions).reshape(shape[5], *shape[:5], -1).transpose(1, 2, 3, 4, 5, 0, 6)
        else:
            values = self._single_pulses(orders, regions).reshape(*shape, -1)
        return np.moveaxis(values, 0, 5)

    def _eigenstates(self, v_eff: Floats, gained: float, orders: Ints) -> tuple[Floats, Floats]:
        depths, betas = (each.ravel() for each in np.meshgrid(v_eff, self.betas + gained, indexing="ij"))
        energies, states, which = eigenstates(depths, betas, orders)
        return energies[which], states[which]

    def _single_pulses(self, orders: Ints, regions: Floats) -> Floats:
        """One diagonalisation serves every length."""
        energies, states = self._eigenstates(self.v_eff, 0, orders)
        seen, values = regions.any(axis=1), []
        for batch in np.array_split(np.arange(len(states)), self.v_eff.size):
            angles = 2 * np.pi * energies[batch, None, None] * self.t_on[:, None]
            paths = (states[batch][:, self.zones - orders[0], None] * states[batch][:, None, seen]).mT
            values.append(((np.cos(angles) @ paths) ** 2 + (np.sin(angles) @ paths) ** 2) @ regions[seen])
        return np.concatenate(values)

    def _trains(self, orders: Ints, regions: Floats) -> Floats:
        timing, depth, beta = np.indices((self.t_on.size, self.v_eff.size, self.betas.size)).reshape(3, -1)
        waves = Waves(self.v_eff[depth], self.betas[beta], self.t_on[timing], self.t_off[timing])
        train = Train(self.counts)
        values = np.empty((beta.size, self.zones.size, self.counts.size, regions.shape[1]))
        for index, period in periods(waves, orders, train, diagonalized_pulse, self.zones.size):
            checkpoint()
            values[index] = train.populations(period, self.zones - orders[0])[:, :, train.wanted] @ regions
        return values

    def _stepped(self, orders: Ints) -> Iterator[Complexes]:
        """Yield the waves at each count of each timing. One run passes through every length of a single pulse."""
        starts = np.repeat(self.zones[:, None] == orders, self.fields.size, axis=0).astype(complex)
        start = np.tile(starts, (self.v_eff.size * self.betas.size, 1, 1))
        stepper = _Stepper(self, orders)
        if self.counts[-1] <= 1:
            wave, clock, waves = start, 0.0, {}
            for time in np.unique(self.t_on).tolist():
                waves[time] = wave = stepper.through(wave, 1, clock, time - clock)
                clock = time
            yield from (waves[time] for time in self.t_on.tolist())
            return
        for t_on, t_off in zip(self.t_on, self.t_off, strict=True):
            wave = start
            for count in range(self.counts[-1] + 1):
                clock = (count - 1) * (t_on + t_off)
                wave = stepper.through(wave, self.leak, clock - t_off, t_off) if count > 1 else wave
                wave = stepper.through(wave, 1, clock, t_on) if count else wave
                if count in self.counts:
                    yield wave


class _Stepper:
    """Takes the lattice exactly, and the mean field and the fall as kicks, so that the steps may be long."""

    def __init__(self, cell: Cell, orders: Ints) -> None:
        self.cell, self.orders, self.rate = cell, orders, cell._rate
        self.fields = np.tile(cell.fields, cell.zones.size)[:, None]
        places = orders.size + orders.size // 4  # so that the density's harmonics do not fold back on filled orders
        self.to_places = np.exp(2j * np.pi * np.outer(orders, np.arange(places)) / places)
        self.to_orders = self.to_places.conj().T / places
        self._lattices: dict[float, tuple[Floats, Complexes]] = {}

    def through(self, wave: Complexes, light: float, clock: float, time: float) -> Complexes:
        """Return the `wave` after a `time` from `clock`, in that fraction of the `light`."""
        checkpoint()
        fall, is_free_flight = self.cell.fall, not (light or self.fields.any())
        steps = 1 if is_free_flight else max(1, math.ceil(self.rate * abs(time)))
        if fall or light not in self._lattices:
            energies, states = self.cell._eigenstates(light * self.cell.v_eff, fall * (clock + time / 2), self.orders)
            self._lattices[light] = energies, states.astype(complex)
        (energies, basis), step = self._lattices[light], time / steps
        half = np.exp(-1j * np.pi * step * energies)[:, None]
        amplitudes = (wave @ basis) * half
        for number in range(steps):
            wave = self._kicked(amplitudes @ basis.mT, step, fall * ((number + 0.5) * step - time / 2))
            amplitudes = (wave @ basis) * (half if number == steps - 1 else half * half)
        return amplitudes @ basis.mT

    def _kicked(self, wave: Complexes, step: float, gained: float) -> Complexes:
        if self.fields.any():
            in_space = (wave.reshape(-1, self.orders.size) @ self.to_places).reshape(*wave.shape[:-1], -1)
            in_space *= np.exp(-2j * np.pi * step * self.fields * (in_space.real**2 + in_space.imag**2))
            wave = (in_space.reshape(-1, in_space.shape[-1]) @ self.to_orders).reshape(wave.shape)
        return wave * np.exp(-2j * np.pi * step * gained * self.orders) if gained else wave

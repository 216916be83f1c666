"""Carry a condensate through light and darkness.

The wave is held as amplitudes of shape (orders, quasimomenta, depths, rings), so that several depths share the cost of
each step. The kinetic energy, the lattice and the radial trap act on it exactly. Only the axial trap and the mean
field, which are weak, are split off as kicks.

The frame falls with the cloud, so there the lattice moves. Once the trap is off, the rings also spread as an ideal gas
would, by a factor b = sqrt(1 + (omega t)^2). In that frame the radial trap seems to stay on, and both it and the mean
field are weaker by b^2.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....checks import Floats
from ....propagators import diagonalized_pulse
from ..monitor import checkpoint
from .axis import HalfAxis, Wave, WholeAxis
from .gas import Gas
from .ground_state import ground_state
from .mesh import Grid, rings

Reals = NDArray[np.floating]


class Stretch(NamedTuple):
    """A time of steady light, or of darkness."""

    light: float  # as a fraction of the depth
    time: float


class Evolution:
    """One cloud on one grid, at each `v_eff`. Its momentum against the lattice is `beta` + `fall` * time."""

    def __init__(
        self, gas: Gas, grid: Grid, v_eff: Sequence[float], beta: float = 0, fall: float = 0, *, whole: bool = False
    ) -> None:
        self.gas, self.grid, self.v_eff, self.beta, self.fall = gas, grid, np.array(v_eff), beta, fall
        prepared = gas._replace(released=False)
        self.ring, self.start = rings(prepared, grid.rings), ground_state(prepared, grid.rings)
        self.axis = WholeAxis(grid) if whole or beta or fall else HalfAxis(grid)
        self.orders = self.axis.orders
        self.momenta: Floats = self.axis.quasimomenta + self.orders[:, None]
        trap = np.outer(((0 if gas.released else gas.axial) * self.axis.places) ** 2 / 2, np.ones(grid.rings))
        coupling = gas.coupling / (self.axis.length * self.ring.areas) * np.ones_like(trap)
        self._trap, self._coupling = (np.tile(each, len(v_eff)).astype(np.float32) for each in (trap, coupling))
        self._steps: dict[bool, tuple[tuple[float, ...], Wave]] = {}

    def through(self, stretches: Sequence[Stretch]) -> Iterator[Wave]:
        """Yield the wave at the start, and after each stretch."""
        start, now = self.start.at_momenta(self.momenta).astype(np.complex64), 0.0
        wave = np.repeat(start[:, :, None], self.v_eff.size, axis=2)
        yield wave
        for number, stretch in enumerate(stretches):
            checkpoint(number / len(stretches))
            if stretch.time:
                wave, now = self._stretch(wave, stretch, now), now + stretch.time
            yield wave

    def _stretch(self, wave: Wave, stretch: Stretch, start: float) -> Wave:
        """Wait half a step, then kick and wait by turns, and end with half a step."""
        kicks = self.grid.kicks(stretch.time)
        step = stretch.time / kicks
        times = start + np.clip(step * (np.arange(kicks + 2) - 0.5), 0, stretch.time)
        dilutions, across = self._across_the_axis(times)
        for number, along in enumerate(self._along_the_axis(stretch.light, step, times)):
            if number:
                wave = self._kick(wave, step, float(dilutions[number]))
            moved = np.empty_like(wave)
            if stretch.light:
                np.matmul(along, wave.swapaxes(0, 2), out=moved.swapaxes(0, 2))
            else:
                np.multiply(along, wave, out=moved)
            wave = (moved.reshape(-1, self.grid.rings) @ across[number]).reshape(wave.shape)
        parts = wave.view(np.float32)  # rounding would let the atom number drift
        return wave * np.einsum("kqdr,kqdr->d", parts, parts)[:, None] ** np.float32(-0.5)

    def _kick(self, wave: Wave, step: float, dilution: float) -> Wave:
        in_space = self.axis.to_space(wave)
        field = np.square(np.abs(in_space)) * self._coupling * dilution
        field = less_the_splitting_error(field, step * self.orders.size, self.axis.beyond)
        angle = -2 * np.pi * step * (field + self._trap)
        turn = np.empty_like(in_space)  # a real sine and cosine are many times faster than a complex exponential
        turn.real, turn.imag = np.cos(angle), np.sin(angle)
        in_space *= turn
        return self.axis.to_momenta(in_space).reshape(wave.shape)

    def _across_the_axis(self, times: Floats) -> tuple[Floats, Wave]:
        """Return 1 / b^2 at `times`, and the matrix on the rings for each wait between them."""
        angle = 2 * np.pi * self.gas.radial * times
        dilutions = 1 / (1 + angle**2 * self.gas.released)
        turned = np.arctan(angle) if self.gas.released else angle
        phases = np.exp(-1j / self.gas.radial * (turned[1:] - turned[:-1])[:, None, None] * self.ring.energies)
        return dilutions, (self.ring.modes * phases @ self.ring.modes.T).astype(np.complex64)

    def _along_the_axis(self, light: float, step: float, times: Floats) -> Iterator[Wave]:
        """Yield for each wait a matrix on the orders at every quasimomentum, or in the dark a factor."""
        speed = self.beta + self.fall * (times[0] + times[-1]) / 2 if light else 0.0
        half, whole = self._half_and_whole_step(light, step, speed)
        waits = [half, *[whole] * (times.size - 3), half]
        if not (light and (self.beta or self.fall)):
            yield from waits
            return
        middle, length = (times[1:] + times[:-1]) / 2, np.diff(times)
        mean_place = self.beta * middle + self.fall * (middle**2 + length**2 / 12) / 2  # of the lattice, in cells
        after, before = (np.outer(mean_place + side * speed * length / 2, self.orders) for side in (1, -1))
        shifts = np.exp(2j * np.pi * (after[:, :, None] - before[:, None])).astype(np.complex64)
        yield from map(np.multiply, waits, shifts)

    def _half_and_whole_step(self, light: float, step: float, speed: float) -> Wave:
        lit, asked = bool(light), (light, round(step, 12), speed)
        if lit not in self._steps or self._steps[lit][0] != asked:  # a train repeats its pulse and its gap
            if lit:
                q = self.axis.quasimomenta
                waves = np.broadcast_arrays(light * self.v_eff[:, None], speed + q, step / 2)
                v_eff, beta, time = map(np.ravel, waves)
                half = diagonalized_pulse(v_eff, beta, time, self.orders).reshape(-1, q.size, *[self.orders.size] * 2)
                half *= np.exp(-0.5j * np.pi * step * q**2)[:, None, None]  # a lone plane wave has no need of this
            else:
                half = np.exp(-0.5j * np.pi * step * self.momenta**2)[..., None, None]
                half = half * np.ones((self.v_eff.size, self.grid.rings))
            self._steps[lit] = asked, np.array([half, half @ half if lit else half**2], np.complex64)
        return self._steps[lit][1]


def less_the_splitting_error(field: Reals, step_by_points: float | Floats, beyond: tuple[int, int]) -> Reals:
    """Return the mean field to kick with. Its first axis is the places, whose ends have the neighbours `beyond`.

    Splitting errs as if the energy held step^2 / 24 times the mean square force. The orders interfere, so the mean
    field has a force on the scale of a cell. Taking that term out again halves the steps needed.
    `step_by_points` is the step times the number of places in a cell.
    """
    padded = np.concatenate([field[None, beyond[0]], field, field[None, beyond[1]]])
    before, after = padded[:-2], padded[2:]
    return field - step_by_points**2 / 24 * (field * (3 * field - before - after) - (before**2 + after**2) / 2)

"""Carry a condensate through light and darkness.

The wave is held as amplitudes of shape (orders, quasimomenta, rings). The kinetic energy, the lattice and the radial
trap act on it exactly. Only the axial trap and the mean field, which are weak, are split off as kicks.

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

    v_eff: float
    time: float


class Evolution:
    """One cloud on one grid. Its momentum against the lattice is `beta` + `fall` * time."""

    def __init__(self, gas: Gas, grid: Grid, beta: float = 0, fall: float = 0, *, whole: bool = False) -> None:
        self.gas, self.grid, self.beta, self.fall = gas, grid, beta, fall
        prepared = gas._replace(released=False)
        self.ring, self.start = rings(prepared, grid.rings), ground_state(prepared, grid.rings)
        self.axis = WholeAxis(grid) if whole or beta or fall else HalfAxis(grid)
        self.orders = self.axis.orders
        self.momenta: Floats = self.axis.quasimomenta + self.orders[:, None]
        trap = np.outer(((0 if gas.released else gas.axial) * self.axis.places) ** 2 / 2, np.ones(grid.rings))
        coupling = gas.coupling / (self.axis.length * self.ring.areas) * np.ones_like(trap)
        self._trap, self._coupling = trap.astype(np.float32), coupling.astype(np.float32)
        self._steps: dict[bool, tuple[tuple[float, ...], Wave]] = {}

    def through(self, stretches: Sequence[Stretch]) -> Iterator[Wave]:
        """Yield the wave at the start, and after each stretch."""
        wave, now = self.start.at_momenta(self.momenta).astype(np.complex64), 0.0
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
        for number, along in enumerate(self._along_the_axis(stretch.v_eff, step, times)):
            if number:
                wave = self._kick(wave, step, float(dilutions[number]))
            moved = np.empty_like(wave)
            if stretch.v_eff:
                np.matmul(along, wave.swapaxes(0, 1), out=moved.swapaxes(0, 1))
            else:
                np.multiply(along, wave, out=moved)
            wave = (moved.reshape(self._trap.shape) @ across[number]).reshape(wave.shape)
        return wave * np.vdot(wave, wave).real ** np.float32(-0.5)  # rounding would let the atom number drift

    def _kick(self, wave: Wave, step: float, dilution: float) -> Wave:
        in_space = self.axis.to_space(wave)
        field = np.square(np.abs(in_space)) * self._coupling * dilution
        field = less_the_splitting_error(field, step * self.orders.size, self.axis.beyond)
        angle = -2 * np.pi * step * (field + self._trap)
        turn = np.empty_like(in_space)  # a real sine and cosine are many times faster than a complex exponential
        turn.real, turn.imag = np.cos(angle), np.sin(angle)
        in_space *= turn
        return self.axis.to_momenta(in_space)

    def _across_the_axis(self, times: Floats) -> tuple[Floats, Wave]:
        """Return 1 / b^2 at `times`, and the matrix on the rings for each wait between them."""
        angle = 2 * np.pi * self.gas.radial * times
        dilutions = 1 / (1 + angle**2 * self.gas.released)
        turned = np.arctan(angle) if self.gas.released else angle
        phases = np.exp(-1j / self.gas.radial * (turned[1:] - turned[:-1])[:, None, None] * self.ring.energies)
        return dilutions, (self.ring.modes * phases @ self.ring.modes.T).astype(np.complex64)

    def _along_the_axis(self, v_eff: float, step: float, times: Floats) -> Iterator[Wave]:
        """Yield for each wait a matrix on the orders at every quasimomentum, or in the dark a factor."""
        speed = self.beta + self.fall * (times[0] + times[-1]) / 2 if v_eff else 0.0
        half, whole = self._half_and_whole_step(v_eff, step, speed)
        waits = [half, *[whole] * (times.size - 3), half]
        if not (v_eff and (self.beta or self.fall)):
            yield from waits
            return
        middle, length = (times[1:] + times[:-1]) / 2, np.diff(times)
        mean_place = self.beta * middle + self.fall * (middle**2 + length**2 / 12) / 2  # of the lattice, in cells
        after, before = (np.outer(mean_place + side * speed * length / 2, self.orders) for side in (1, -1))
        shifts = np.exp(2j * np.pi * (after[:, :, None] - before[:, None])).astype(np.complex64)
        yield from map(np.multiply, waits, shifts)

    def _half_and_whole_step(self, v_eff: float, step: float, speed: float) -> Wave:
        lit, asked = bool(v_eff), (v_eff, round(step, 12), speed)
        if lit not in self._steps or self._steps[lit][0] != asked:  # a train repeats its pulse and its gap
            if lit:
                q, same = self.axis.quasimomenta, np.ones_like(self.axis.quasimomenta)
                half = diagonalized_pulse(v_eff * same, speed + q, step / 2 * same, self.orders)
                half *= np.exp(-0.5j * np.pi * step * q**2)[:, None, None]  # a lone plane wave has no need of this
            else:
                half = np.exp(-0.5j * np.pi * step * self.momenta**2)[..., None] * np.ones(self.grid.rings)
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

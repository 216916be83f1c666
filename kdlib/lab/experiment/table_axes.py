"""The axes of a table. Each has nodes about the parameters that it was made for, and weights for any that are near.

`varied` names the parameters that may move, which sets how far the nodes reach, and `digits` is the accuracy to aim at.
"""

import math
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e
from scipy.sparse import csr_array
from scipy.special import roots_jacobi, roots_legendre

from ...checks import Floats
from .nodes import Nodes, terms_needed
from .shots import RIPPLES_PER_AREA, Light

MOMENTS = 4  # the mean over a shot's depth, and its first three derivatives
LEAST_SPREAD = 1e-6  # of the depth, so that the derivatives exist
TAIL_SLACK = 0.8  # sigmas of a Gaussian's tail that may come to lie beyond the nodes
WIDTH_ROOM = 1.4  # the factor by which a momentum width may change
FERMI_EDGE = 8  # the square of the Fermi momentum of a trapped gas, over its mean square along one axis
DENSITIES, DENSITY_SHARES = roots_jacobi(4, 0.5, 1)  # a Thomas-Fermi cloud has n sqrt(1 - n) of its atoms at density n


def tail(digits: float) -> float:
    """Return the sigmas at which a Gaussian has fallen by so many `digits`."""
    return math.sqrt(2 * math.log(10) * digits)


class DepthAxis:
    """One range of depths for all the shots. Its weights average each over the cloud and the jitter."""

    def __init__(self, light: Light, spread: float, room: tuple[float, float, float], digits: float) -> None:
        """The `room` is for the `spread` to grow, and the lowest and highest factors on the depth."""
        more, lowest, highest = room
        exposure = max(float(np.max(light.pulses * light.t_on)), 1e-9)
        deepest, widest = max(light.v_eff.max(), 1e-3 / exposure * (highest > 1)), tail(digits) * (spread + more)
        low = max(light.v_eff.min() * (1 - widest) - (1 - lowest) * deepest, 0)
        high = deepest * highest * (1 + widest)
        ripples = min(0.8 + digits / 7, RIPPLES_PER_AREA) * exposure  # the fastest are too faint for a few digits
        self.nodes = Nodes.spanning(low, high, ripples, digits)
        self.is_squared = low == 0 < high  # the populations are even in the depth, and a weak signal is its square
        if self.is_squared:
            self.nodes = Nodes(high**2 / 2, high**2 / 2, terms_needed(2 * np.pi * ripples * high, digits) // 2 + 2)
        self.range, self.tail = (low, high), tail(digits)
        step = 1 / (1 + RIPPLES_PER_AREA * (spread + more) * deepest * exposure)  # a node for each ripple, and one more
        self._sigmas = step * np.arange(-math.ceil((self.tail + 1) / step), math.ceil((self.tail + 1) / step) + 1)
        shares = np.exp(-(self._sigmas**2) / 2)
        self._moments = hermite_e.hermevander(self._sigmas, MOMENTS - 1).T * shares / shares.sum()

    @property
    def points(self) -> Floats:
        """The depths to propagate, as v_eff."""
        return np.sqrt(self.nodes.points) if self.is_squared else self.nodes.points

    def covers(self, v_eff: Floats, spread: float) -> bool:
        """Whether shots of these depths, with this rms `spread`, lie within the range."""
        (low, high), widest = self.range, (self.tail - TAIL_SLACK) * spread
        return bool(low <= max(v_eff.min() * (1 - widest), 0) and v_eff.max() * (1 + widest) <= high)

    def weights(self, v_eff: Floats, spread: float) -> Floats:
        """Return those of shape (shots, MOMENTS, nodes). The derivatives are against a fractional change of depth."""
        sampled = max(spread, LEAST_SPREAD)
        depths = np.outer(v_eff, 1 + sampled * self._sigmas)
        terms = self.nodes.terms(depths**2 if self.is_squared else depths)
        weights = (self._moments / sampled ** np.arange(MOMENTS)[:, None]) @ terms
        if not spread:
            weights[:, 0] = terms[:, self._sigmas.size // 2]
        return weights


class TimingAxes:
    """The pulse's length and the period, over one box for all shots or a small one about each, whichever is less."""

    def __init__(self, light: Light, shift: float, stretch: float, digits: float) -> None:
        """Leave room for a `shift` of each pulse's length, and a `stretch` of all times by that fraction."""
        self.counts = np.unique(light.pulses)
        timings, longest = self._coordinates(light), max(int(self.counts[-1]), 1)
        room = stretch * timings.max(axis=0) + [shift, 0]
        deepest = light.v_eff.max()
        # Energies differ by the depth, and by the kinetic energy of as many orders as those digits show.
        frequencies = 2.2 * deepest * longest + digits**2 / 6, (2 + 2 * deepest) * longest
        low, high = np.maximum(timings.min(axis=0) - room, 0), timings.max(axis=0) + room
        whole = [Nodes.spanning(*each, digits) for each in zip(low, high, frequencies, strict=True)]
        local = [Nodes.spanning(-each, each, f, digits) for each, f in zip(room, frequencies, strict=True)]
        # Times that differ as little as those of a tune-out scan share a node.
        for i, (nodes, frequency) in enumerate(zip(whole, frequencies, strict=True)):
            if not room[i] and 2 * np.pi * frequency * nodes.reach < 10 ** (0.5 - digits):
                whole[i] = nodes._replace(size=1)
        self._centres, self._centre = np.unique(timings, axis=0, return_inverse=True)
        has_gaps = longest == 1 or low[1] >= high[0]
        if has_gaps and whole[0].size * whole[1].size <= len(self._centres) * local[0].size * local[1].size:
            self._centres, self._centre, local = np.zeros((1, 2)), np.zeros(len(timings), int), whole
        self.axes, self._count = local, np.searchsorted(self.counts, light.pulses)
        self.shape = self.counts.size, len(self._centres), local[0].size, local[1].size

    def _coordinates(self, light: Light) -> Floats:
        return np.c_[light.t_on, (light.t_on + light.t_off) * (self.counts[-1] > 1)]

    @property
    def points(self) -> tuple[Floats, Floats]:
        """The length of the pulse and of the gap at each node."""
        offsets = np.stack(np.meshgrid(*(axis.points for axis in self.axes), indexing="ij"), axis=-1).reshape(-1, 2)
        t_on, period = (self._centres[:, None] + offsets).reshape(-1, 2).T
        return t_on, (period - t_on) * (self.counts[-1] > 1)

    def _offsets(self, light: Light) -> Floats:
        return (self._coordinates(light) - self._centres[self._centre]).T

    def covers(self, light: Light) -> bool:
        """Whether every shot of this `light` lies within its box."""
        return all(axis.covers(x.round(14)) for axis, x in zip(self.axes, self._offsets(light), strict=True))

    def weights(self, light: Light) -> csr_array:
        """Return those of shape (shots, counts * nodes)."""
        first, second = (axis.terms(x) for axis, x in zip(self.axes, self._offsets(light), strict=True))
        terms = (first[:, :, None] * second[:, None]).reshape(len(first), -1)
        shots, size = terms.shape
        places = ((self._count * len(self._centres) + self._centre) * size)[:, None] + np.arange(size)
        return csr_array((terms.ravel(), places.ravel(), size * np.arange(shots + 1)), (shots, math.prod(self.shape)))


class Gas(NamedTuple):
    """The atoms of one part of a cloud, in the lattice's units."""

    beta: float
    width: float
    degeneracy: float = 0.0
    mean_field: float = 0.0  # at the centre of the cloud


class GasAxes:
    """The quasimomentum, the zone in which an atom starts, and the mean field."""

    def __init__(self, gas: Gas, varied: Collection[str], duration: float, reach: float, digits: float) -> None:
        """`varied` names fields of the `gas`. The longest shot has this `duration`, and fills orders up to `reach`."""
        self.tail, scale = tail(digits), min(0.1, 1 / (2 * np.pi * max(duration, 1e-9)))
        self._beta, self._room = gas.beta, max(scale / 2, gas.width / 5) * ("beta" in varied)
        narrowest, self._widest = gas.width, gas.width
        if "width" in varied:
            narrowest, self._widest = gas.width / WIDTH_ROOM, max(gas.width * WIDTH_ROOM, gas.width + scale / 3)
        half = min(self._room + self.tail * self._widest, 0.5)
        outermost = math.ceil((self.tail - TAIL_SLACK) * self._widest - 0.5)
        self.zones = np.arange(-outermost, outermost + 1)
        # Paths whose orders differ by dk for a time t interfere with t dk ripples per unit of momentum.
        ripples = duration * (1 + 0.7 * reach + max(digits - 5, 0) / 3)  # the last digits see fainter paths
        smoothing = self.tail / (2 * np.pi * max(narrowest, 1e-300))
        # A cloud that is wider than the ripples averages them, and that takes half the nodes that following them does.
        self._narrowest = narrowest * (smoothing < ripples)
        self.momenta = Nodes.spanning(gas.beta - half, gas.beta + half, min(ripples, (ripples + smoothing) / 2), digits)

        room = np.array([-0.25, 1]) * min(0.2, 0.1 / max(duration, 1e-9)) * ("mean_field" in varied)
        low, high = gas.mean_field + room
        self.fields = Nodes.spanning(min(low, 0), max(high, 0), 1.2 * duration, digits - 1)

    def covers(self, gas: Gas) -> bool:
        """Whether the nodes serve for another `gas`."""
        is_near = abs(gas.beta - self._beta) <= self._room and self._narrowest <= gas.width <= self._widest
        return is_near and self.fields.covers(gas.mean_field)

    def weights(self, gas: Gas) -> Floats:
        """Return those of shape (momenta * zones * fields,). Each atom is counted in the order within 1/2 of it."""
        width = max(gas.width, 1e-15)
        places, parts = _legendre(self.momenta.size // 2 + round(4 * self.tail))
        sigmas = places * min(self.tail + 1, 0.5 / width)
        squares = (sigmas[:, None] + self.zones / width) ** 2
        density = np.exp(-squares / 2) / math.sqrt(2 * np.pi)
        if gas.degeneracy:
            fermi = np.maximum(1 - squares / FERMI_EDGE, 0) ** 2.5 * 16 / (5 * np.pi * math.sqrt(FERMI_EDGE))
            density += gas.degeneracy * (fermi - density)
        shares = density * parts[:, None]
        momenta = self.momenta.terms(gas.beta + width * sigmas).T @ shares / shares.sum()
        fields = DENSITY_SHARES @ self.fields.terms(gas.mean_field * (DENSITIES + 1) / 2) / DENSITY_SHARES.sum()
        return np.multiply.outer(momenta, fields).ravel()


@lru_cache(64)
def _legendre(count: int) -> tuple[Floats, Floats]:
    return roots_legendre(count)

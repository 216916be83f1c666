"""`diffract`: the populations of the diffraction orders after a train of pulses."""

from dataclasses import dataclass
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, Ints, common_shape, one_of, real, scalar
from .engine.cloud import outermost_zone
from .engine.convergence import converged
from .engine.limits import MAX_K, Size, refuse_if_too_big
from .engine.periods import Waves
from .messages import InputError, Message

MAX_V_EFF = 200
MAX_PULSES = 100_000
MAX_WIDTH = 4
MAX_TIME = 10_000  # half Talbot times
MAX_BETA = 100_000
IN_HBAR_K = Message("in_hbar_k")


@dataclass(frozen=True, eq=False)
class Populations:
    """The fraction of the atoms in each diffraction order. `values` has `orders` on its last axis."""

    orders: Ints
    values: Floats

    def order(self, k: int) -> Floats:
        """Return the population of order `k`, which is zero outside the basis."""
        column = int(scalar("k", k, -np.inf, whole=True)) - int(self.orders[0])
        inside = 0 <= column < self.orders.size
        return (self.values[..., column].copy() if inside else np.zeros(self.values.shape[:-1]))[()]


def diffract(
    v_eff: ArrayLike,
    pulses: ArrayLike,
    *,
    beta: ArrayLike = 0.0,
    width: float = 0.0,
    t_on: ArrayLike = 1.0,
    t_off: ArrayLike = 1.0,
    k_max: int | None = None,
    method: str = "diagonalize",
) -> Populations:
    """Return the populations of the diffraction orders after a train of lattice pulses.

    v_eff: the depth U0 / (16 E_R).
    pulses: a whole number, or a 1-D array of them in any order.
    beta: the initial momentum in hbar K. Order k has momentum beta + k.
    width: the rms momentum of a Gaussian cloud about `beta`. Order k then holds the atoms that end
        within 1/2 of beta + k.
    t_on, t_off: the lengths of a pulse and of a gap, in half Talbot times.
    k_max: None chooses and verifies the basis, to 1e-8 for plane waves and 1e-6 for clouds.
        A number keeps exactly the orders -k_max ... k_max.
    method: "diagonalize", or "split-step" as an independent and slower check.

    `v_eff`, `beta`, `t_on` and `t_off` broadcast together. `order(k)` of the result has their shape,
    followed by the shape of `pulses`.

    >>> diffract(0.1, [0, 11]).order(0).round(6)
    array([1.      , 0.807586])
    >>> diffract(0.1, range(41), beta=np.linspace(-0.5, 0.5, 4001)).order(0).shape
    (4001, 41)
    """
    talbot = "It is in half Talbot times"
    settings = {
        "v_eff": real("v_eff", v_eff, high=MAX_V_EFF, hint="It is |U0| / (16 E_R)"),
        "beta": real("beta", beta, -MAX_BETA, MAX_BETA),
        "t_on": real("t_on", t_on, high=MAX_TIME, hint=talbot),
        "t_off": real("t_off", t_off, high=MAX_TIME, hint=talbot),
    }
    counts = real("pulses", pulses, high=MAX_PULSES, whole=True).astype(np.int64)
    if counts.ndim > 1:
        raise InputError("pulses_shape", shape=counts.shape)
    width = scalar("width", width, high=MAX_WIDTH, hint=IN_HBAR_K)
    one_of("method", method, ("diagonalize", "split-step"))
    if k_max is not None:
        room = f"The cloud of width {width:g} must start inside the basis" if width else ""
        k_max = int(scalar("k_max", k_max, max(1, outermost_zone(width)), MAX_K, whole=True, hint=room))
    shape = common_shape(**settings)
    if prod(shape) * counts.size == 0:
        orders = np.arange(-(k_max or 1), (k_max or 1) + 1)
        return Populations(orders, np.zeros((*shape, *counts.shape, orders.size)))
    least = k_max or 3  # even broadcasting the arguments could exhaust the memory
    refuse_if_too_big(Size(prod(shape), counts.size, least, states=2 * least + 1, stops=counts.size))
    waves = Waves(*(np.broadcast_to(column, shape).ravel() for column in settings.values()))
    values = converged(waves, counts.ravel(), width, k_max, method)
    top = values.shape[-1] // 2
    return Populations(np.arange(-top, top + 1), values.reshape(*shape, *counts.shape, -1))


def pulse_numbers(last: float) -> Ints:
    """Return the pulse numbers 0, 1, ... of a scan, or refuse one that is longer than `diffract` takes.

    Parameters
    ----------
    last : float
        The longest train, which is rounded down. It may be a quotient such as x / v_eff.

    Examples
    --------
    >>> pulse_numbers(0.3 / 0.1)
    array([0, 1, 2, 3])
    """
    whole = np.floor(last + 1e-9)  # that quotient is just under 3
    return np.arange(int(scalar("the number of pulses", whole, high=MAX_PULSES)) + 1)

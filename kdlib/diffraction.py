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
    """The fraction of the atoms in each diffraction order, as `diffract` and `simulate` return it.

    Attributes
    ----------
    orders : ndarray of int, shape (n_orders,)
        The diffraction orders k in the basis, from -k_max to k_max. Neighbouring orders are hbar K apart in momentum.
    values : ndarray, shape (..., n_orders)
        The fraction of the atoms in each of those orders.

    Examples
    --------
    >>> import kdlib as kd
    >>> populations = kd.diffract(0.1, [1, 2, 3], k_max=2)
    >>> populations.orders.tolist(), populations.values.shape
    ([-2, -1, 0, 1, 2], (3, 5))
    >>> populations.order(1).round(3)
    array([0.037, 0.136, 0.265])
    """

    orders: Ints
    values: Floats

    def order(self, k: int) -> Floats:
        """Return the population of one diffraction order.

        Parameters
        ----------
        k : int
            The order. One outside the basis is empty.

        Returns
        -------
        ndarray
            The fraction of the atoms, with the shape of `values` without its last axis.
        """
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

    The atoms do not interact, and the pulses are square and equal. For other pulses see `evolve`, and for a condensate
    see `simulate`.

    Parameters
    ----------
    v_eff : array_like
        The lattice depth U0 / (16 E_R), from 0 to 200.
    pulses : int or 1-D array_like of int
        The numbers of pulses, in any order, from 0 to 100,000.
    beta : array_like, default 0
        The initial momentum, or quasimomentum, in hbar K. Order k has the momentum beta + k.
    width : float, default 0
        The rms momentum of a Gaussian cloud about `beta`, in hbar K and at most 4. Order k then holds the atoms that
        end within 1/2 of beta + k. A width of 0 is a plane wave. `Lattice.width` converts a temperature.
    t_on, t_off : array_like, default 1
        The lengths of a pulse and of a gap, in half Talbot times, from 0 to 10,000.
    k_max : int, optional
        Keep exactly the orders from -k_max to k_max, with no check of convergence. By default the basis is chosen and
        verified, so that the populations are accurate to 1e-8 for a plane wave and to 1e-6 for a cloud.
    method : {"diagonalize", "split-step"}, default "diagonalize"
        How a pulse is propagated. The split-step method is slower, and serves as an independent check.

    Returns
    -------
    Populations
        Its `order(k)` has the shape to which `v_eff`, `beta`, `t_on` and `t_off` broadcast, followed by the shape of
        `pulses`.

    Raises
    ------
    ValueError
        If an argument is out of range, if the call would need over 2 GB or more than some minutes, or if rounding
        errors prevent convergence.

    Examples
    --------
    >>> import numpy as np
    >>> import kdlib as kd
    >>> kd.diffract(0.1, [0, 11]).order(0).round(6)
    array([1.      , 0.807586])
    >>> kd.diffract(0.1, range(41), beta=np.linspace(-0.5, 0.5, 101)).order(0).shape
    (101, 41)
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
    shape = common_shape(np.inf, **settings)  # the engine has its own limit, which counts the pulses too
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

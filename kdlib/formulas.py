"""Closed forms for a plane wave at rest, in a train whose pulses and gaps each last half a Talbot time.

All broadcast like NumPy functions. `pulses` may be fractional here, to draw the smooth curve through the whole numbers.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh_tridiagonal

from .checks import Floats, common_shape, real, scalar


def _rabi_terms(v_eff: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Return g = sqrt(8) v_eff, and the sine and cosine of pi sqrt(1 + g^2) / 2."""
    coupling = np.sqrt(8) * real("v_eff", v_eff)
    # The angle's excess over pi / 2, written so that a weak lattice loses no digits.
    excess = np.pi / 2 * coupling * (coupling / (1 + np.hypot(1, coupling)))
    return coupling, np.cos(excess), -np.sin(excess)


def two_state_amplitude(v_eff: ArrayLike) -> Floats:
    """Return the amplitude A with which the population of order 0 oscillates in the two-state model.

    A = g^2 sin^2(a) / (g^2 + cos^2(a)), with g^2 = 8 v_eff^2 and a = pi sqrt(1 + g^2) / 2.

    Parameters
    ----------
    v_eff : array_like
        The lattice depth U0 / (16 E_R).

    Returns
    -------
    ndarray
        A, from 0 to 1, with the shape of `v_eff`.

    Examples
    --------
    >>> import kdlib as kd
    >>> kd.two_state_amplitude([0, 0.1, (3 / 8) ** 0.5]).round(4)
    array([1.    , 0.9511, 0.    ])
    """
    coupling, sine, cosine = _rabi_terms(v_eff)
    return sine**2 / (1 + (cosine / np.where(coupling > 0, coupling, 1)) ** 2)


def two_state_frequency(v_eff: ArrayLike) -> Floats:
    """Return the angle phi by which each pulse advances the oscillation of the two-state model.

    phi = 2 atan2(sqrt(g^2 + cos^2(a)), sin(a)), with the g and a of `two_state_amplitude`.

    Parameters
    ----------
    v_eff : array_like
        The lattice depth U0 / (16 E_R).

    Returns
    -------
    ndarray
        phi in radians per pulse, in the interval [0, 2 pi), with the shape of `v_eff`.

    Examples
    --------
    >>> import kdlib as kd
    >>> print(kd.two_state_frequency(0.01).round(5))  # close to 4 sqrt(2) v_eff
    0.05657
    """
    coupling, sine, cosine = _rabi_terms(v_eff)
    return 2 * np.arctan2(np.hypot(coupling, cosine), sine)


def two_state_p0(v_eff: ArrayLike, pulses: ArrayLike) -> Floats:
    """Return the population of order 0 in the two-state model, P0 = 1 - A sin^2(N phi / 2).

    This is exact when only the diffraction orders 0 and ±1 are kept.

    Parameters
    ----------
    v_eff : array_like
        The lattice depth U0 / (16 E_R).
    pulses : array_like
        The number of pulses N. It may be fractional, to draw a smooth curve.

    Returns
    -------
    ndarray
        P0 as a fraction of the atoms, with the broadcast shape of the arguments.

    Examples
    --------
    >>> import kdlib as kd
    >>> kd.two_state_p0(0.01, [0, 25]).round(4)
    array([1.    , 0.5782])
    """
    v, count = real("v_eff", v_eff), real("pulses", pulses)
    common_shape(v_eff=v, pulses=count)
    return 1 - two_state_amplitude(v) * np.sin(count * two_state_frequency(v) / 2) ** 2


def quadratic_p0(v_eff: ArrayLike, pulses: ArrayLike) -> Floats:
    """Return the population of order 0 early in a weak train, P0 = 1 - 8 N^2 v_eff^2.

    This law holds for N v_eff << 1/4. Beyond that it fails, and soon goes negative.

    Parameters
    ----------
    v_eff : array_like
        The lattice depth U0 / (16 E_R).
    pulses : array_like
        The number of pulses N. It may be fractional, to draw a smooth curve.

    Returns
    -------
    ndarray
        P0 as a fraction of the atoms, with the broadcast shape of the arguments.

    Examples
    --------
    >>> import kdlib as kd
    >>> print(kd.quadratic_p0(0.01, 10).round(4))
    0.92
    """
    v, count = real("v_eff", v_eff), real("pulses", pulses)
    common_shape(v_eff=v, pulses=count)
    return 1 - 8 * (count * v) ** 2


def universal_p0(x: ArrayLike, k_max: int | None = None) -> Floats:
    """Return the population of order 0 in the limit of a weak lattice, v_eff -> 0 at fixed x = N v_eff.

    In that limit the orders form a chain, which couples k to k + 1 at the rate `2 / |2k + 1|` per unit of x.

    Parameters
    ----------
    x : array_like
        The number of pulses N times the depth v_eff = U0 / (16 E_R), from 0 to 10,000.
    k_max : int, optional
        The highest order in the chain. By default the chain is long enough that its end has no effect.

    Returns
    -------
    ndarray
        P0 as a fraction of the atoms, with the shape of `x`.

    Examples
    --------
    With the orders up to ±2, the first revival reaches (17 / 19)^2.

    >>> import numpy as np
    >>> import kdlib as kd
    >>> revival = 3 * np.pi / (2 * np.sqrt(19))
    >>> print(kd.universal_p0(revival, k_max=2).round(6), round((17 / 19) ** 2, 6))
    0.800554 0.800554
    """
    x = real("x", x, high=10_000)
    if k_max is None:
        # The fastest atoms reach order 2 sqrt(x), and an echo must also travel back.
        k_max = int(2 * np.sqrt(x.max(initial=0))) + 12
    hops = 2 / (2 * np.arange(int(scalar("k_max", k_max, 1, 1024, whole=True))) + 1.0)
    hops[0] *= np.sqrt(2)  # order 0 feeds the even mixture of +1 and -1
    rates, modes = eigh_tridiagonal(np.zeros(hops.size + 1), hops)
    # The rates come in +- pairs, so the amplitude is real.
    amplitude = sum(share * np.cos(rate * x) for rate, share in zip(rates, modes[0] ** 2, strict=True))
    return np.square(amplitude)

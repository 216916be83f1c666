"""Beyond the paper: the bands of its lattice, and the Hubbard parameters J and U that follow from a depth.

Here H = 4 (k + beta)^2 + U0 sin^2(pi x), with energies in E_R, x in lattice spacings, and `depth` = U0 / E_R.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import legendre, polynomial
from numpy.typing import ArrayLike
from scipy.linalg import eigvalsh_tridiagonal

from .checks import Floats, Ints, check_size, common_shape, real, scalar, scattering_length_in_metres
from .diffraction import MAX_BETA, MAX_V_EFF
from .lattice import RECOILS_PER_V_EFF, Lattice, check_lattice
from .messages import InputError
from .propagators import eigenstates

MAX_DEPTH = RECOILS_PER_V_EFF * MAX_V_EFF
MAX_BANDS = 200
MAX_SITES = 200  # from its centre, at which a Wannier function is given
MOST_WORK = 2e9  # of one call, which is about a minute
MOST_INTEGRALS, MOST_ROOT_STEPS = 10_000, 20  # of w^4 in that time; and in the search for one depth
PIECE = 2048  # positions at which a Wannier function is summed at once
# Above this depth J is too small a difference of energies, and its asymptotic series is right to 6e-7.
DEEP = 100
TUNNELLING_SERIES = 1, -7 / 16, -59 / 512, -897 / 2**13, -75005 / 2**19, -1916273 / 2**23  # in 1 / sqrt(depth)


def band_energies(depth: ArrayLike, beta: ArrayLike = 0.0, count: int = 3) -> Floats:
    """Return the energies of the lowest Bloch bands.

    Parameters
    ----------
    depth : array_like
        The lattice depth U0 / E_R, from 0 to 3,200.
    beta : array_like, default 0
        The quasimomentum in hbar K, which is 0 at the centre of the Brillouin zone and 1/2 at its edge.
    count : int, default 3
        The number of bands, at most 200.

    Returns
    -------
    ndarray, shape (..., count)
        The energies in E_R above the bottom of the potential. The leading axes are those to which `depth` and `beta`
        broadcast.

    Examples
    --------
    >>> import kdlib as kd
    >>> kd.band_energies(20, beta=[0, 0.5]).round(3)
    array([[ 4.2  , 12.099, 17.449],
           [ 4.21 , 11.858, 19.236]])
    """
    depths, betas = _checked_depth(depth), real("beta", beta, -MAX_BETA, MAX_BETA)
    count = int(scalar("count", count, 1, MAX_BANDS, whole=True))
    shape = common_shape(depth=depths, beta=betas)
    check_size("depth by beta", math.prod(shape), _most_matrices(depths, count))
    energies = np.empty((*shape, count))
    for row, (each, q) in zip(energies.reshape(-1, count), np.broadcast(depths, betas - np.rint(betas)), strict=True):
        orders = _basis(each, count)
        row[:] = eigvalsh_tridiagonal(
            4 * (orders + q) ** 2 + each / 2, np.full(orders.size - 1, -each / 4), check_finite=False
        )[:count]
    return energies


def tunnelling(depth: ArrayLike) -> Floats:
    """Return the tunnelling energy J between neighbouring sites in the lowest band.

    J is minus the mean of E_0(beta) cos(2 pi beta) over the Brillouin zone. Above 100 E_R that difference of energies
    is too small to compute, and J comes from its asymptotic series.

    Parameters
    ----------
    depth : array_like
        The lattice depth U0 / E_R, from 0 to 3,200.

    Returns
    -------
    ndarray
        J / E_R, with the shape of `depth`.

    Examples
    --------
    >>> import kdlib as kd
    >>> kd.tunnelling([10, 20]).round(6)
    array([0.019182, 0.002491])
    """
    depths = _checked_depth(depth)
    hopping, is_deep = np.empty(depths.shape), depths > DEEP
    beta, weights = _half_zone()
    check_size(f"depth up to {DEEP}", depths[~is_deep].size, _most_matrices(depths[~is_deep], 1) / beta.size)
    lowest = band_energies(depths[~is_deep][:, None], beta, 1)[..., 0]
    hopping[~is_deep] = (lowest[:, :1] - lowest) * np.cos(2 * np.pi * beta) @ weights
    root = np.sqrt(depths[is_deep])
    correction = polynomial.polyval(1 / root, TUNNELLING_SERIES)
    hopping[is_deep] = 4 / np.sqrt(np.pi) * root**1.5 * np.exp(-2 * root) * correction
    return hopping[()]


def wannier_function(depth: float, x: ArrayLike) -> Floats:
    """Return the lowest band's maximally localised Wannier function w, which is real and even.

    Parameters
    ----------
    depth : float
        The lattice depth U0 / E_R, from 0 to 3,200.
    x : array_like
        The position relative to the centre of the site, in lattice spacings, from -200 to 200.

    Returns
    -------
    ndarray
        w, with the shape of `x`. It is normalised so that the integral of w^2 over x is 1.

    Examples
    --------
    >>> import kdlib as kd
    >>> kd.wannier_function(0, [0, 0.5]).round(4)  # with no lattice it is sin(pi x) / (pi x)
    array([1.    , 0.6366])
    """
    depth = scalar("depth", _checked_depth(depth))
    x = real("x", x, -MAX_SITES, MAX_SITES, hint="It is in lattice spacings")
    beta, weights = _half_zone(max(48, 2 * int(np.abs(x).max(initial=0))))
    orders = _basis(depth, 1)
    check_size("x", x.size, MOST_WORK / 2 / (beta.size + orders.size))
    _, states, which = eigenstates(np.full(beta.size, depth / RECOILS_PER_V_EFF), beta, orders)
    amplitudes = np.abs(states[which, :, 0])  # they share one sign, and so all the Bloch waves add up at x = 0

    def summed(x: Floats) -> Floats:
        periodic = np.exp(2j * np.pi * np.outer(x, orders)) @ amplitudes.T
        return (periodic * np.exp(2j * np.pi * np.outer(x, beta))).real @ weights

    pieces = np.array_split(x.ravel(), 1 + x.size // PIECE)
    return np.concatenate([summed(piece) for piece in pieces]).reshape(x.shape)[()]


def onsite_interaction(depths: ArrayLike, lattice: Lattice, scattering_length: float) -> Floats:
    """Return the Hubbard interaction energy U of two atoms on one site of a cubic lattice, both in the lowest band.

    U / E_R is (8 / pi) (scattering_length / spacing) times the integral of w^4 along each of the three axes, where w is
    the `wannier_function`. This is of first order in the scattering length, which must be far smaller than the width
    of w, so it fails near a Feshbach resonance.

    Parameters
    ----------
    depths : float or array_like of shape (..., 3)
        The depths U0 / E_R along the three axes. A single number stands for three equal depths.
    lattice : Lattice
        It gives the spacing, which is the same along each axis.
    scattering_length : float
        The s-wave scattering length, in metres.

    Returns
    -------
    ndarray
        U / E_R, with the shape of `depths` without its last axis.

    Examples
    --------
    >>> import kdlib as kd
    >>> rubidium = kd.Lattice("Rb87", wavelength=1064e-9)
    >>> print(kd.onsite_interaction([20, 20, 20], rubidium, 5.31e-9).round(4))
    0.3978
    """
    depths, length = _checked_depth(depths, "depths"), scattering_length_in_metres(scattering_length)
    check_lattice(lattice)
    if depths.shape[-1:] not in ((), (3,)):
        raise InputError("three_depths", shape=depths.shape)
    distinct, which = np.unique(depths * np.ones(3), return_inverse=True)
    check_size("the set of different depths", distinct.size, MOST_INTEGRALS)
    integrals = np.array([_integral_of_w4(depth) for depth in distinct])
    return 8 / np.pi * length / lattice.spacing * integrals[which].reshape(*depths.shape[:-1], 3).prod(axis=-1)


def depth_from_resonance(frequency: ArrayLike, lattice: Lattice, band: int = 2, beta: ArrayLike = 0.0) -> Floats:
    """Return the lattice depth at which a transition from the lowest band has a measured frequency.

    This is the calibration by modulation spectroscopy, for a single atom and a weak modulation.

    Parameters
    ----------
    frequency : array_like
        The modulation frequency at the resonance, in Hz.
    lattice : Lattice
        It gives the recoil energy E_R.
    band : int, default 2
        The upper band. At beta = 0, modulating the depth drives band 2, and shaking the lattice drives band 1.
    beta : array_like, default 0
        The atoms' quasimomentum in hbar K, which is 0 for a condensate at rest.

    Returns
    -------
    ndarray
        The depth U0 / E_R, with the broadcast shape of `frequency` and `beta`.

    Raises
    ------
    ValueError
        If no depth from 0 to 3,200 E_R has that resonance.

    Examples
    --------
    >>> import kdlib as kd
    >>> print(kd.depth_from_resonance(26.9e3, kd.Lattice("Rb87", wavelength=1064e-9)).round(1))
    20.0
    """
    from scipy.optimize import brentq  # here, since it is slow to load

    check_lattice(lattice)
    band = int(scalar("band", band, 1, MAX_BANDS - 1, whole=True))
    hertz, betas = real("frequency", frequency), real("beta", beta, -MAX_BETA, MAX_BETA)

    def excess(depth: float, q: float, measured: float = 0) -> float:
        energies = band_energies(depth, q, band + 1)
        return (energies[band] - energies[0]) * lattice.recoil_frequency - measured

    shape = common_shape(frequency=hertz, beta=betas)
    check_size("frequency by beta", math.prod(shape), _most_matrices(np.array(MAX_DEPTH), band + 1) / MOST_ROOT_STEPS)
    depths = np.empty(shape)
    for index, (measured, q) in enumerate(np.broadcast(hertz, betas)):
        lowest, highest = excess(0, q), excess(MAX_DEPTH, q)  # between which it rises with the depth
        if not lowest * (1 - 1e-12) <= measured <= highest:
            raise InputError(
                "no_such_resonance",
                band=band,
                beta=q,
                lowest=lowest,
                highest=highest,
                deepest=MAX_DEPTH,
                value=measured,
            )
        depths.flat[index] = brentq(excess, 0, MAX_DEPTH, args=(q, max(measured, lowest)))
    return depths[()]


def band_frequencies(
    depth: float,
    lattice: Lattice,
    scattering_length: float | None = None,
    transverse_depths: ArrayLike | None = None,
) -> dict[str, float]:
    """Return the tunnelling, the interaction, the band gaps and the modulation resonances of a lattice, in Hz.

    Parameters
    ----------
    depth : float
        The lattice depth U0 / E_R, from 0 to 3,200.
    lattice : Lattice
        It gives the recoil energy E_R and the spacing.
    scattering_length : float, optional
        The s-wave scattering length, in metres. With it, the `onsite_interaction` U of a cubic lattice is included.
    transverse_depths : pair of float, optional
        The depths U0 / E_R along the other two axes, which matter only for U. By default both equal `depth`.

    Returns
    -------
    dict of str to float
        Energies divided by h, in Hz. The keys are "depth U0", "tunnelling J", "interaction U", "gap from band 0 to 1",
        "gap from band 1 to 2", "resonance 0 to 1, at rest", "resonance 0 to 1, zone edge", and the last two again for
        band 2. A gap is between the nearest edges of two bands. A full band responds between its two resonances.

    Examples
    --------
    >>> import kdlib as kd
    >>> hertz = kd.band_frequencies(20, kd.Lattice("Rb87", wavelength=1064e-9))
    >>> round(hertz["tunnelling J"], 2), round(hertz["resonance 0 to 2, at rest"], -2)
    (5.05, 26900.0)
    """
    depth = scalar("depth", _checked_depth(depth))
    check_lattice(lattice)
    centre, edge = band_energies(depth, [0, 0.5])
    energies: dict[str, float | Floats] = {"depth U0": depth, "tunnelling J": tunnelling(depth)}
    if scattering_length is not None:
        others = _checked_depth([depth] * 2 if transverse_depths is None else transverse_depths, "transverse_depths")
        if others.shape != (2,):
            raise InputError("two_depths", value=transverse_depths)
        energies["interaction U"] = onsite_interaction([depth, *others], lattice, scattering_length)
    elif transverse_depths is not None:
        raise InputError("transverse_depths_unused")
    energies |= {"gap from band 0 to 1": edge[1] - edge[0], "gap from band 1 to 2": centre[2] - centre[1]}
    for band in (1, 2):
        energies[f"resonance 0 to {band}, at rest"] = centre[band] - centre[0]
        energies[f"resonance 0 to {band}, zone edge"] = edge[band] - edge[0]
    return {name: float(energy * lattice.recoil_frequency) for name, energy in energies.items()}


def bloch_amplitudes(v_eff: float, beta: float, band: int) -> tuple[Ints, Floats]:
    """Return the numbers behind `bloch_state`.

    Parameters
    ----------
    v_eff, beta, band
        As there, with `beta` from -1/2 to 1/2.

    Returns
    -------
    orders, amplitudes : ndarray
        The largest amplitude is positive.
    """
    band = int(scalar("band", band, 0, MAX_BANDS - 1, whole=True))
    orders = _basis(RECOILS_PER_V_EFF * v_eff, band + 1)
    energies, states, _ = eigenstates(np.array([v_eff]), np.array([beta]), orders)
    state = states[0, :, band]
    if 2 * beta % 1 == 0:  # two bands may touch here to within rounding, and then only parity tells them apart
        touching = states[0][:, np.abs(energies[0] - energies[0, band]) < 1e-3]
        touching = touching + (-1) ** band * np.roll(touching[::-1], -round(2 * beta), axis=0)
        state = touching[:, np.linalg.norm(touching, axis=0).argmax()]
    largest = state[np.abs(state).round(10).argmax()]  # of two equal ones, always the first
    return orders, np.sign(largest) * state / np.linalg.norm(state)


def _checked_depth(depth: ArrayLike, name: str = "depth") -> Floats:
    return real(name, depth, high=MAX_DEPTH, hint="It is U0 / E_R")


def _basis(depth: float, count: int) -> Ints:
    """Return orders that hold `count` bands to rounding error. Past its turning point a wave falls as 1 / k!^2."""
    k_max = int(np.sqrt(count**2 + depth) / 2 + 3 * depth**0.25) + 6
    return np.arange(-k_max, k_max + 1)


def _most_matrices(depths: Floats, count: int) -> float:
    """Return how many may be diagonalised in one call. Each costs the square of its size, and Python's overhead."""
    return MOST_WORK / (_basis(depths.max(initial=0), count).size ** 2 + 1000)


@cache
def _half_zone(count: int = 48) -> tuple[Floats, Floats]:
    """Return nodes and weights for a mean over 0 < beta < 1/2. They crowd at the edge, where a weak lattice acts."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 4, weights / 2


def _integral_of_w4(depth: float) -> float:
    # The step resolves the deepest lattice. The shallowest has 1e-6 of the integral beyond 16 sites.
    step, sites = 1 / 48, 16
    fourth_power = wannier_function(depth, np.arange(0, sites, step)) ** 4
    return step * (2 * fourth_power.sum() - fourth_power[0])

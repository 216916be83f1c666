"""Beyond the paper: its Hamiltonian under any sequence of pulses, ramps, phase jumps and modulation.

A step applies the time-ordered exp(-2 pi i t H), with H = (k + beta)^2 / 2 - v_eff cos(theta - phase). The units are
those of `diffract`: times in half Talbot times, momenta in hbar K, energies in 8 E_R, and theta = K x.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .bands import bloch_amplitudes
from .checks import MOST_VALUES, Complexes, Floats, Ints, check_size, real, scalar
from .diffraction import MAX_BETA, MAX_PULSES, MAX_TIME, MAX_V_EFF
from .engine.limits import MAX_K
from .engine.sequence_convergence import NEGLIGIBLE, converged_amplitudes, converged_modes
from .engine.waveforms import Waveform, sampled
from .messages import InputError

LARGEST = {"v_eff": MAX_V_EFF, "phase": 1e8}  # a larger phase has lost the digits that matter
IN_TALBOT_TIMES = "It is in half Talbot times"


@dataclass(frozen=True)
class Step:
    """One part of a pulse sequence: a stretch of time in the lattice, or in the dark.

    The atom evolves under H = (k + beta)^2 / 2 - v_eff cos(theta - phase), in units of 8 E_R, where theta = K x. The
    three parameters are kept as attributes.

    Parameters
    ----------
    time : float
        The length of the step in half Talbot times, at most 10,000.
    v_eff : float or callable, default 0
        The lattice depth U0 / (16 E_R), or a function that gives it from the time since the step began. A negative
        value is the same lattice moved by half a spacing. Its size is at most 200.
    phase : float or callable, default 0
        The position of a lattice site in radians of theta, or a function that gives it from that time.

    Notes
    -----
    A function is called with an array of times, and if that fails with one time after another, so it may use `if` or
    `math`. It must always give the same value for the same time, so draw any noise beforehand and interpolate it. A
    feature that falls between two samples is missed: make a very short one a step of its own. See docs/sequences.md.

    Examples
    --------
    >>> import kdlib as kd
    >>> ramp = kd.Step(10, v_eff=lambda t: 0.1 * t)
    >>> v_eff, phase = ramp.at([0, 5, 10])
    >>> v_eff
    array([0. , 0.5, 1. ])
    """

    time: float
    v_eff: float | Callable[[Any], Any] = 0.0
    phase: float | Callable[[Any], Any] = 0.0

    def __post_init__(self) -> None:
        vars(self)["time"] = scalar("time", self.time, high=MAX_TIME, hint=IN_TALBOT_TIMES)
        for name, largest in LARGEST.items():
            if not callable(value := getattr(self, name)):
                vars(self)[name] = scalar(name, value, -largest, largest)

    def at(self, times: ArrayLike) -> tuple[Floats, Floats]:
        """Return the depth and the phase of the lattice at some moments of the step.

        Parameters
        ----------
        times : array_like
            The times since the step began, in half Talbot times.

        Returns
        -------
        v_eff : ndarray
            The depth U0 / (16 E_R), with the shape of `times`.
        phase : ndarray
            The phase in radians, with the same shape.
        """
        times = real("times", times)
        v_eff, phase = (self._values(name, times.ravel()).reshape(times.shape) for name in LARGEST)
        return v_eff, phase

    def _values(self, name: str, times: Floats) -> Floats:
        value = getattr(self, name)
        return sampled(name, value, times, LARGEST[name]) if callable(value) else np.full(times.size, value)

    def _coupling(self, times: Floats) -> Complexes:
        phase = self._values("phase", times) if callable(self.phase) else self.phase
        return self._values("v_eff", times) * np.exp(-1j * np.asarray(phase, complex))


@dataclass(frozen=True, eq=False)
class State:
    """The wavefunction of an atom, psi = sum of c_k exp(i k theta), or an array of such wavefunctions.

    `state[i]` picks one out of an array. Any state can be the `start` of `evolve` or `trajectory` at its own `beta`.
    The three parameters are kept as attributes.

    Parameters
    ----------
    orders : array_like of int, shape (n_orders,)
        The diffraction orders k, whose momenta are k + beta in units of hbar K.
    amplitudes : array_like of complex, shape (..., n_orders)
        The amplitudes c_k. Their squared magnitudes must add up to 1 along the last axis.
    beta : float, default 0
        The quasimomentum, in hbar K.

    Raises
    ------
    ValueError
        If there is not one amplitude for each distinct order, or if the state is not normalised.

    Examples
    --------
    >>> import kdlib as kd
    >>> standing_wave = kd.State([-1, 1], [0.5**0.5, 0.5**0.5])
    >>> print(standing_wave.order(1).round(3), abs(standing_wave.wavefunction(0)).round(3))
    0.5 1.414
    """

    orders: Ints
    amplitudes: Complexes
    beta: float = 0.0

    def __post_init__(self) -> None:
        orders = real("orders", self.orders, -2 * MAX_BETA, 2 * MAX_BETA, whole=True).astype(np.int64)
        amplitudes = np.asarray(self.amplitudes)
        if amplitudes.dtype.kind not in "iufc" or not amplitudes.shape[-1:] == orders.shape == np.unique(orders).shape:
            raise InputError("amplitudes_do_not_match", orders=orders.shape, amplitudes=amplitudes.shape)
        vars(self).update(orders=orders, amplitudes=amplitudes.astype(complex), beta=_checked_beta(self.beta))
        norms = self.values.sum(axis=-1, keepdims=True)
        if not (normalised := np.abs(norms - 1) < 1e-6).all():
            raise InputError("not_normalised", norm=norms[~normalised][0])

    @property
    def values(self) -> Floats:
        """The populations `|c_k|^2` of the diffraction orders, with the shape of `amplitudes`."""
        return np.abs(self.amplitudes) ** 2

    def order(self, k: int) -> Floats:
        """Return the population of one diffraction order.

        Parameters
        ----------
        k : int
            The order. One outside the basis is empty.

        Returns
        -------
        ndarray
            The fraction of the atoms, with the shape of `amplitudes` without its last axis.
        """
        return np.sum(np.abs(self.amplitudes[..., self.orders == scalar("k", k, -np.inf, whole=True)]) ** 2, axis=-1)

    def wavefunction(self, theta: ArrayLike) -> Complexes:
        """Return psi in position space. It is the periodic part of the Bloch wave psi exp(i beta theta).

        Parameters
        ----------
        theta : array_like
            The positions K x in radians, so that lattice sites are 2 pi apart.

        Returns
        -------
        ndarray of complex
            psi, whose density `|psi|^2` averages to 1 over a lattice spacing. It has the shape of `amplitudes`, with
            that of `theta` in place of the last axis.
        """
        theta = real("theta", theta, -np.inf)
        check_size("theta", theta.size, MOST_VALUES / max(self.orders.size, self.amplitudes.size // self.orders.size))
        return np.tensordot(self.amplitudes, np.exp(1j * np.multiply.outer(self.orders, theta)), 1)[()]

    def __getitem__(self, index: Any) -> "State":
        leading = index if isinstance(index, tuple) else (index,)
        return State(self.orders, self.amplitudes[*leading, :], self.beta)


@dataclass(frozen=True, eq=False)
class Floquet:
    """The Floquet modes of a sequence as `floquet` returns them, from the largest overlap with order 0 to the smallest.

    Attributes
    ----------
    period : float
        The length T of the sequence, in half Talbot times.
    quasi_energies : ndarray, shape (n_modes,)
        The quasi-energies in units of 8 E_R, each within 1 / (2 T) of 0. One period multiplies a mode by
        exp(-2 pi i T quasi_energy).
    modes : State
        The orthonormal modes at the start of a period, with amplitudes of shape (n_modes, n_orders). `modes[i]` is one.
    overlaps : ndarray, shape (n_modes,)
        The population of order 0 in each mode. They add up to 1.
    errors : ndarray, shape (n_modes,)
        The most by which each quasi-energy differs from one found with a finer basis and time step, in 8 E_R.

    Examples
    --------
    One period of the paper's train leaves a mode unchanged, but for the phase that its quasi-energy gives.

    >>> import numpy as np
    >>> import kdlib as kd
    >>> steps = [kd.Step(1, v_eff=0.1), kd.Step(1)]
    >>> train = kd.floquet(steps)
    >>> later = kd.evolve(steps, start=train.modes[0])
    >>> print(train.overlaps[0].round(2), later.order(0).round(2))
    0.58 0.58
    >>> phase = np.angle(later.amplitudes[later.orders == 0])
    >>> print(phase.round(3), (-2 * np.pi * train.period * train.quasi_energies[0]).round(3))
    [0.293] 0.293
    """

    period: float
    quasi_energies: Floats
    modes: State
    overlaps: Floats
    errors: Floats


def evolve(
    steps: Step | Iterable[Step],
    repeats: ArrayLike = 1,
    beta: float = 0.0,
    start: State | None = None,
    *,
    k_max: int | None = None,
) -> State:
    """Return the state of an atom after a sequence of steps, or after several repeats of it.

    Parameters
    ----------
    steps : Step or list of Step
        One period of the sequence, in the order of time.
    repeats : int or 1-D array_like of int, default 1
        How many periods have passed, at most 100,000. Repeats cost far less than one long step.
    beta : float, default 0
        The quasimomentum, in hbar K. Order k has the momentum beta + k.
    start : State, optional
        The initial state, such as a `bloch_state` or an earlier result. It must have this `beta`. By default the atom
        starts in order 0.
    k_max : int, optional
        Keep exactly the orders from -k_max to k_max. By default the basis is verified, as the time step always is, so
        that amplitudes are accurate to 1e-6, and populations to 1e-8 if no step holds a function.

    Returns
    -------
    State
        Its `order(k)` has the shape of `repeats`, after that of `start` if that is an array of states.

    Raises
    ------
    ValueError
        If `start` has another quasimomentum, or if the call would need over 2 GB or more than about a minute.

    Examples
    --------
    >>> import kdlib as kd
    >>> train = [kd.Step(time=1, v_eff=0.1), kd.Step(time=1)]  # the paper's pulse and gap
    >>> kd.evolve(train, repeats=[0, 11]).order(0).round(6)
    array([1.      , 0.807586])
    """
    counts = real("repeats", repeats, high=MAX_PULSES, whole=True).astype(np.int64)
    if counts.ndim > 1:
        raise InputError("repeats_shape", shape=counts.shape)
    waveforms = _waveforms(steps)
    if counts.max(initial=0) <= 1:  # then the state can go through alone, with no matrix of the period
        return _evolved(waveforms, beta, start, np.zeros_like(counts), _length(waveforms) * counts.astype(float), k_max)
    return _evolved(waveforms, beta, start, counts, np.zeros(counts.shape), k_max)


def trajectory(
    steps: Step | Iterable[Step],
    times: ArrayLike,
    beta: float = 0.0,
    start: State | None = None,
    *,
    k_max: int | None = None,
) -> State:
    """Return the state of an atom at any moments during a sequence, which repeats for as long as they need.

    Parameters
    ----------
    steps : Step or list of Step
        One period of the sequence, in the order of time.
    times : array_like
        The times since the first step began, in half Talbot times.
    beta : float, default 0
        The quasimomentum, in hbar K.
    start : State, optional
        The initial state, at this `beta`. By default the atom starts in order 0.
    k_max : int, optional
        Keep exactly the orders from -k_max to k_max. By default the basis is verified, as in `evolve`.

    Returns
    -------
    State
        Its `order(k)` has the shape of `times`, after that of `start` if that is an array of states.

    Examples
    --------
    At the edge of the Brillouin zone, steady light makes a Bragg pi pulse.

    >>> import kdlib as kd
    >>> kd.trajectory(kd.Step(20, v_eff=0.05), [0, 5, 10], beta=0.5).order(-1).round(2)
    array([0. , 0.5, 1. ])
    """
    waveforms = _waveforms(steps)
    period = _length(waveforms)
    times = real("times", times, high=MAX_PULSES * period, hint=f"That is {MAX_PULSES:,} repeats of the steps")
    counts, offsets = np.divmod(times, period or 1)
    tick = np.spacing(max(8 * times.max(initial=0), 1e-100))  # offsets that differ only by rounding can be shared
    return _evolved(waveforms, beta, start, counts.astype(np.int64), np.rint(offsets / tick) * tick, k_max)


def floquet(
    steps: Step | Iterable[Step], beta: float = 0.0, *, least_overlap: float = 1e-3, k_max: int | None = None
) -> Floquet:
    """Return the Floquet modes, which a sequence leaves unchanged but for a phase, and their quasi-energies.

    Parameters
    ----------
    steps : Step or list of Step
        One period of the sequence, in the order of time.
    beta : float, default 0
        The quasimomentum, in hbar K.
    least_overlap : float, default 0.001
        Modes with at least this population in order 0 are verified: a period returns each to itself within 1e-6, or
        1e-8 if no step holds a function. Fainter ones may depend on where the basis ends, which their `errors` show.
    k_max : int, optional
        Keep exactly the orders from -k_max to k_max. By default the basis is chosen and verified.

    Returns
    -------
    Floquet
        It has as many modes as the basis has orders, with the strongest first.

    Raises
    ------
    ValueError
        If the steps take no time.

    Examples
    --------
    >>> import kdlib as kd
    >>> train = kd.floquet([kd.Step(1, v_eff=0.1), kd.Step(1)])
    >>> train.overlaps[:2].round(2), train.quasi_energies[:2].round(4)
    (array([0.58, 0.37]), array([-0.0233,  0.0228]))
    """
    waveforms, beta = _waveforms(steps), _checked_beta(beta)
    if not (period := _length(waveforms)):
        raise InputError("period_is_zero")
    least_overlap = scalar("least_overlap", least_overlap, 1e-12, 1)
    eigenvalues, modes, residuals = converged_modes(waveforms, beta, least_overlap, _checked_basis(k_max))
    top = modes.shape[1] // 2
    rank = np.argsort(-np.abs(modes[:, top]), kind="stable")
    modes = modes[rank] * np.exp(-1j * np.angle(modes[rank, top, None]))  # so that c_0 is real and not negative
    state = State(np.arange(-top, top + 1), modes, beta)
    # The matrix is unitary, so some eigenvalue of the finer one lies within a mode's residual.
    radians = -np.angle(eigenvalues[rank]), 2 * np.arcsin(np.minimum(residuals[rank] / 2, 1))
    quasi_energies, errors = np.array(radians) / (2 * np.pi * period)
    return Floquet(period, quasi_energies, state, state.order(0), errors)


def bloch_state(v_eff: float, beta: float = 0.0, band: int = 0) -> State:
    """Return a Bloch state, which is an eigenstate of the steady lattice with phase 0, to start a sequence from.

    Parameters
    ----------
    v_eff : float
        The lattice depth U0 / (16 E_R), from 0 to 200.
    beta : float, default 0
        The quasimomentum, in hbar K.
    band : int, default 0
        The band index. Band 0 is the lowest, which an adiabatic ramp loads.

    Returns
    -------
    State
        Its amplitudes are real. At the centre and the edge of the Brillouin zone, the even bands are even about a
        lattice site.

    Examples
    --------
    This fraction of the atoms appears in order 0 after a sudden release from a lattice of 20 E_R.

    >>> import kdlib as kd
    >>> print(kd.bloch_state(20 / 16).order(0).round(3))
    0.585
    """
    v_eff, beta = scalar("v_eff", v_eff, high=MAX_V_EFF, hint="It is |U0| / (16 E_R)"), _checked_beta(beta)
    orders, amplitudes = bloch_amplitudes(v_eff, beta - round(beta), band)
    return State(orders - round(beta), amplitudes.astype(complex), beta)


def _checked_beta(beta: float) -> float:
    return scalar("beta", beta, -MAX_BETA, MAX_BETA)


def _checked_basis(k_max: int | None) -> int | None:
    return None if k_max is None else int(scalar("k_max", k_max, 1, MAX_K, whole=True))


def _waveforms(steps: Step | Iterable[Step]) -> list[Waveform]:
    """Check the steps, and keep those that take any time."""
    listed: list[Any] = list(steps) if isinstance(steps, Iterable) else [steps]
    if others := [each for each in listed if not isinstance(each, Step)]:
        raise InputError("not_steps", value=others[0])
    if not listed:
        raise InputError("not_steps", value=steps)
    return [Waveform(s.time, s._coupling, callable(s.v_eff) or callable(s.phase)) for s in listed if s.time]


def _length(waveforms: list[Waveform]) -> float:
    return float(np.cumsum([0, *(waveform.time for waveform in waveforms)])[-1])


def _evolved(
    waveforms: list[Waveform], beta: float, start: State | None, repeats: Ints, offsets: Floats, k_max: int | None
) -> State:
    beta, k_max = _checked_beta(beta), _checked_basis(k_max)
    start = State(np.zeros(1, np.int64), np.ones(1, complex), beta) if start is None else start
    if not isinstance(start, State):
        raise InputError("not_a_state", value=start)
    if abs(start.beta - beta) > 1e-12:
        raise InputError("start_at_another_beta", own=start.beta, beta=beta)
    if k_max and np.any(np.abs(start.amplitudes[..., np.abs(start.orders) > k_max]) > NEGLIGIBLE):
        raise InputError("start_outside_basis", k_max=k_max)
    starts, shape = start.amplitudes.reshape(-1, start.orders.size), (*start.amplitudes.shape[:-1], *repeats.shape)
    if not (waveforms and starts.size and repeats.size):
        unchanged = starts[:, None].repeat(repeats.size, axis=1)
        return State(start.orders, unchanged.reshape(*shape, start.orders.size), beta)
    amplitudes = converged_amplitudes(waveforms, beta, start.orders, starts, repeats.ravel(), offsets.ravel(), k_max)
    top = amplitudes.shape[-1] // 2
    return State(np.arange(-top, top + 1), amplitudes.swapaxes(0, 1).reshape(*shape, -1), beta)

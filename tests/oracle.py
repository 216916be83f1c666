"""The model written out by brute force, sharing no code with kdlib."""

import functools
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm


def plane_wave(v_eff, pulses, beta=0.0, t_on=1.0, t_off=1.0, k_max=40):
    """Return the populations of the orders -k_max ... k_max."""
    kinetic = np.diag((np.arange(-k_max, k_max + 1) + beta) ** 2 / 2)
    lattice = -v_eff / 2 * (np.eye(2 * k_max + 1, k=1) + np.eye(2 * k_max + 1, k=-1))
    period = expm(-2j * np.pi * t_off * kinetic) @ expm(-2j * np.pi * t_on * (kinetic + lattice))
    return np.abs(np.linalg.matrix_power(period, int(pulses))[:, k_max]) ** 2


def p0(v_eff, pulses, beta=0.0, k_max=40):
    return plane_wave(v_eff, pulses, beta, k_max=k_max)[k_max]


@functools.cache  # most sliders of a figure leave its arguments alone
def cloud(v_eff, pulses, width, beta=0.0, t_on=1.0, t_off=1.0, k_max=10, panels=40):
    """Return the populations of the orders -2 ... 2, by Gauss-Legendre panels over one zone at a time."""
    orders = np.arange(-k_max, k_max + 1)
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half = min(0.5, 7 * width)
    centres = half * (2 * np.arange(panels) + 1 - panels) / panels
    q = (centres[:, None] + nodes * half / panels).ravel()
    momenta = q[:, None] + orders
    share = np.tile(weights, panels)[:, None] * half / panels * np.exp(-((momenta / width) ** 2) / 2)
    kinetic = (momenta + beta) ** 2 / 2
    hop = -v_eff / 2 * (np.eye(orders.size, k=1) + np.eye(orders.size, k=-1))
    energies, states = np.linalg.eigh(kinetic[:, None] * np.eye(orders.size) + hop)
    pulse = (states * np.exp(-2j * np.pi * t_on * energies)[:, None]) @ states.mT
    train = np.linalg.matrix_power(np.exp(-2j * np.pi * t_off * kinetic)[..., None] * pulse, int(pulses))
    return np.einsum("qkj,qj->k", np.abs(train) ** 2, share)[k_max - 2 : k_max + 3] / (width * np.sqrt(2 * np.pi))


def schrodinger(steps, repeats=1, beta=0.0, start=None, k_max=16, breaks=(), max_step=np.inf):
    """Return the amplitudes of orders -k_max ... k_max from an ODE solver, which stops at the `breaks` in each step.

    A step is anything with a time, a v_eff and a phase. `start` gives an amplitude for some orders.
    """
    k = np.arange(-k_max, k_max + 1)
    state = np.array([(start or {0: 1}).get(each, 0) for each in k], complex)

    def rate(t, c, step):
        v_eff, phase = (value(t) if callable(value) else value for value in (step.v_eff, step.phase))
        energy = (k + beta) ** 2 / 2 * c
        energy[1:] -= v_eff / 2 * np.exp(-1j * phase) * c[:-1]
        energy[:-1] -= v_eff / 2 * np.exp(1j * phase) * c[1:]
        return -2j * np.pi * energy

    for step in list(steps) * repeats:
        for span in pairwise([0, *(each for each in breaks if each < step.time), step.time]):
            options = {"args": (step,), "rtol": 1e-11, "atol": 1e-12, "max_step": max_step}
            state = solve_ivp(rate, span, state, "DOP853", **options).y[:, -1]
    return state

"""A condensate of even density and no edges: what the mean field alone does to a scan."""

import math

import numpy as np
from scipy import fft

from ....checks import Floats
from ....engine.convergence import Spend
from ....engine.resolution import classical_reach
from ....propagators import diagonalized_pulse
from .axis import WholeAxis
from .convergence import SLOWEST_KICKS
from .evolution import less_the_splitting_error
from .runs import Runs

WORK_PER_KICK, WORK_PER_POINT = 5000, 8


def uniform_gas(runs: Runs, mean_field: Floats, spend: Spend) -> Floats:
    """Return unverified populations of shape (waves, pulses, orders), with a `mean_field` for each wave."""
    waves, reach = runs.waves, classical_reach(runs.waves, runs.longest)
    k_max = math.ceil(reach + 2 + np.cbrt(reach) + np.abs(waves.beta).max())
    orders, rate = np.arange(-k_max, k_max + 1), SLOWEST_KICKS * max(1, reach / 1.5, mean_field.max() / 0.1)
    period = [(waves.v_eff, waves.t_on), (waves.v_eff * runs.leak, waves.t_off)][: runs.longest]
    kicks = [math.ceil(rate * time.max()) for _, time in period]
    spend(runs.longest * sum(kicks) * (WORK_PER_KICK + WORK_PER_POINT * waves.beta.size * orders.size))
    halves = [
        diagonalized_pulse(v_eff, waves.beta, time / max(2 * count, 1), orders)
        for (v_eff, time), count in zip(period, kicks, strict=True)
    ]

    wave = np.outer(np.ones(waves.beta.size), orders == 0).astype(complex)[..., None]
    populations = [np.abs(wave) ** 2]
    for number in range(2 * runs.longest - 1):
        half, count, time = halves[number % 2], kicks[number % 2], period[number % 2][1]
        for _ in range(count):
            in_space = fft.ifft((half @ wave)[..., 0].T, axis=0, norm="forward")
            field = mean_field * np.abs(in_space) ** 2
            field = less_the_splitting_error(field, time / count * orders.size, WholeAxis.beyond)
            in_space *= np.exp(-2j * np.pi * time / count * field)
            wave = half @ fft.fft(in_space, axis=0, norm="forward").T[..., None]
        if number % 2 == 0:
            populations.append(np.abs(wave) ** 2)
    return np.concatenate(populations, axis=-1)[..., runs.pulses].swapaxes(1, 2)

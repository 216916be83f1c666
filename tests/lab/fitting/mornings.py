"""Seeded simulated single pulses on a real condensate, with every usual flaw. They share no code with kdlib.

The condensate is a Thomas-Fermi ball in a Gaussian beam. Each place in it has its own depth and density, and one
lattice cell there follows the Gross-Pitaevskii equation, by plain split steps through the rise and fall of the light.
"""

import numpy as np
from scipy.special import roots_jacobi

from .ordinary_scans import LARGEST_POWER, _counts, _drift_and_jitter, _recoil, ordinary_scan, pulse_fractions

POINTS, STEPS, EDGE_STEPS = 32, 120, 4


def morning(seed, *, mean_field=None, failed=None, offset=None, **overrides):
    """Return a simulated scan in the order taken, and its truth, in which `top` is the depth at the largest power.

    By default mu / h is from 200 to 2,500 Hz, and in every third scan the light fails to come on in the row `failed`.
    The power's reading has an `offset` of 1% rms of the largest. `overrides` are those of `ordinary_scan`.
    """
    rng = np.random.default_rng([seed, 37])
    drawn = rng.uniform(200, 2500), rng.normal(0, 0.01), rng.normal(0, 0.04)
    flaws = {"nonlinearity": drawn[2]} | overrides
    table, truth = ordinary_scan(seed, **flaws, counted=False)
    table, orders = table.copy(), overrides.get("orders") or max(4, int(np.ceil(np.sqrt(truth["deepest"]) / 2)))
    truth["mean_field"] = drawn[0] if mean_field is None else mean_field
    truth["top"] = truth["deepest"] * (1 + truth["nonlinearity"])
    power = table["power"].to_numpy()
    depths = truth["depth"] * power * (1 + truth["nonlinearity"] * power / LARGEST_POWER)
    depths = depths * _drift_and_jitter(rng, len(table), truth)
    truth["failed"] = [int(rng.integers(len(table)))] * (seed % 3 == 2) if failed is None else list(failed)
    depths[truth["failed"]] = 0
    thermal = pulse_fractions(depths, table["pulse_us"], truth | {"thermal_fraction": 1}, orders)
    cold = condensate_fractions(depths, table["pulse_us"].to_numpy(), truth, orders)
    table["power"] += LARGEST_POWER * (drawn[1] if offset is None else offset)
    return table.join(_counts(rng, cold + truth["thermal_fraction"] * (thermal - cold), truth)), truth


def condensate_fractions(depths, pulse_us, truth, orders):
    """Return the fraction of the condensate in -orders to orders, for each shot's mean depth and stated length."""
    # With u the squared distance from the beam's axis and z that along it, the density is (1 - u) (1 - z^2).
    (u, across), (z, along) = roots_jacobi(3, 1.5, 0), roots_jacobi(4, 1, 1)
    u, shares = (u + 1) / 2, np.outer(across, along[2:]).ravel()
    shares, density = shares / shares.sum(), np.outer(1 - u, 1 - z[2:] ** 2).ravel()
    local = np.repeat(np.exp(-2 * truth["cloud_over_beam"] ** 2 * u), 2)
    recoil, k = _recoil(truth["atom"], truth["wavelength_nm"]), np.fft.fftfreq(POINTS, 1 / POINTS)
    lattice = np.multiply.outer(np.outer(depths, local / (local @ shares)), np.sin(np.pi * k / POINTS) ** 2) * recoil
    field, kinetic = 2 * np.pi * truth["mean_field"] * density[:, None], 4 * recoil * (k + truth["beta"]) ** 2
    lengths = np.maximum(1e-6 * (pulse_us + truth["time_offset_us"]), 0)[:, None, None]
    rises = np.minimum(1e-6 * truth["rise_us"], lengths)
    heights = (np.arange(EDGE_STEPS) + 0.5) / EDGE_STEPS
    stretches = [(height, rises / EDGE_STEPS, 1) for height in heights]
    wave = np.zeros(lattice.shape, complex) + (k == 0)
    for height, step, count in [*stretches, (1, (lengths - rises) / STEPS, STEPS), *reversed(stretches)]:
        half = np.exp(-0.5j * kinetic * step)
        for _ in range(count):
            in_space = np.fft.ifft(half * wave, norm="forward")
            in_space *= np.exp(-1j * step * (height * lattice + field * np.abs(in_space) ** 2))
            wave = half * np.fft.fft(in_space, norm="forward")
    return np.einsum("spk,p->sk", np.abs(wave[..., np.arange(-orders, orders + 1)]) ** 2, shares)

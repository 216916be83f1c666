"""Seeded simulated scans, made with `diffract` alone so that they do not share the fit's model code."""

from functools import partial

import numpy as np

import kdlib as kd

RB = kd.Lattice("Rb87", wavelength=1064e-9)
TALBOT_US = RB.half_talbot_time * 1e6
ORDERS = {"m2": -2, "m1": -1, "0": 0, "p1": 1, "p2": 2}
TRAIN = {"pulses": np.arange(0, 60, 2)}
DURATIONS = {"pulse_us": np.linspace(2, 90, 30)}
# These scans are of the paper's ideal gas, and so are the fits and plans that are held to its accuracy.
ideal_fit, ideal_tune_out, ideal_plan = (
    partial(each, model="paper") for each in (kd.fit_depth, kd.fit_tune_out, kd.plan_scan)
)


def fractions(depth, settings, **cloud):
    """Return the exact populations of orders -2 to 2, one row a shot."""
    v_eff = depth / 16 * np.asarray(settings.get("power", 1))
    times = {key: np.divide(settings.get(f"{name}_us", TALBOT_US), TALBOT_US) for key, name in TIMES.items()}
    pulses = settings.get("pulses", 1)
    if np.ndim(pulses) and (np.ndim(v_eff) or any(map(np.ndim, times.values()))):  # a mixed scan
        rows = zip(*np.broadcast_arrays(*settings.values()), strict=True)
        return np.array([fractions(depth, dict(zip(settings, row, strict=True)), **cloud) for row in rows])
    result = kd.diffract(v_eff, pulses, **times, **cloud)
    return np.stack([result.order(k) for k in ORDERS.values()], axis=-1)


TIMES = {"t_on": "pulse", "t_off": "gap"}


def columns(prefix, values):
    return {f"{prefix}_{label}": values[:, i] for i, label in enumerate(ORDERS)}


def measured(exact, noise, rng, atoms=5000):
    """Return signal columns with one of the three kinds of noise that the fit can weight by."""
    if noise == "errors":
        return columns("p", rng.normal(exact, 0.01)) | columns("err", np.full(exact.shape, 0.01))
    counts = rng.poisson(atoms * exact)
    return columns("n", counts) if noise == "counting" else columns("p", counts / counts.sum(axis=1)[:, None])


def simulated(depth, settings, noise="counting", seed=1, **cloud):
    return settings | measured(fractions(depth, settings, **cloud), noise, np.random.default_rng(seed))


def recovers(fit, **truth):
    for name, value in truth.items():
        assert abs(fit.values[name] - value) < 3 * fit.errors[name] < 0.5 * abs(value), name


def says(fit, words):
    return any(words in warning for warning in fit.warnings)


def random_scan(seed, warm):
    """Return (columns, true depth, true width) for a depth from 0.01 to 100 E_R, known only roughly."""
    rng = np.random.default_rng([seed, warm])
    depth = 10 ** rng.uniform(-2, 2)
    guess = depth / 16 * 10 ** rng.uniform(-0.3, 0.3)
    stride = int(np.clip(round(0.04 / guess), 1, 20))
    length = min(3, 1 / np.sqrt(guess))
    kind = "train" if depth < 1 else rng.choice(["train", "duration", "power"])
    settings, width = {
        "train": ({"pulses": stride * np.arange(30)}, 10 ** rng.uniform(-0.7, 0) / (30 * stride) / 2),
        "duration": ({"pulse_us": TALBOT_US * length * np.arange(1, 31) / 30}, rng.uniform(0.03, 0.15)),
        "power": ({"power": np.arange(1, 31) / 30, "pulse_us": TALBOT_US * length / 3}, rng.uniform(0.03, 0.15)),
    }[kind]
    exact = fractions(depth, settings, width=width * warm)
    return settings | measured(exact, ("counting", "errors", "scatter")[seed % 3], rng), depth, width * warm


def codes(fit):
    return [warning.code for warning in fit.warnings]

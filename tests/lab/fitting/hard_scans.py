"""Seeded simulated scans that strain the search. `python -m tests.lab.fitting.hard_scans [kind ...]` fits them all.

Run it before and after changing the search. Each function returns the arguments of `fit_depth`, and the true depth.
"""

import sys
import time

import numpy as np
import pandas as pd

import kdlib as kd

from ...simulation import RB, TALBOT_US, fractions, measured, random_scan

NOISES = "counting", "errors", "scatter"


def _settings(seed, warm):
    scan, depth, width = random_scan(seed, warm)
    settings = {name: scan[name] for name in ("pulses", "pulse_us", "power") if name in scan}
    return settings, depth, width, np.random.default_rng([seed, 7]), NOISES[seed % 3]


def one_order(seed, warm=False):
    """Order 0 or 1 alone, noisy, and in half of the scans without the short shots."""
    settings, depth, width, rng, _ = _settings(seed + 3000, warm)
    exact = fractions(depth, settings, width=width)[:, 2 + seed % 2]
    table = pd.DataFrame(settings | {("p_0", "p_p1")[seed % 2]: rng.normal(exact, rng.choice([0.005, 0.01, 0.03]))})
    shots = table.iloc[(0, 0, 5, 15)[seed // 2 % 4] :]
    return {"scan": shots, "lattice": RB, "free": ["width"] * warm, "of_all_atoms": True}, depth


def one_order_warm(seed):
    return one_order(seed, warm=True)


def failed_shot(seed, warm=False):
    """One shot, usually among the shortest, shows no diffraction or no structure."""
    settings, depth, width, rng, noise = _settings(seed + 4000, warm)
    exact = fractions(depth, settings, width=width)
    exact[(1, 2, rng.integers(30))[seed // 3 % 3]] = ([0, 0, 1, 0, 0], 0.2)[seed % 2]
    return {"scan": settings | measured(exact, noise, rng), "lattice": RB, "free": ["width"] * warm}, depth


def failed_shot_warm(seed):
    return failed_shot(seed, warm=True)


def moving(seed):
    """Beta is free, and up to 0.05 for a train or 0.4 for one pulse."""
    settings, depth, _, rng, noise = _settings(seed + 2000, False)
    beta = rng.uniform(-1, 1) * (min(0.05, 3 / settings["pulses"].max()) if "pulses" in settings else 0.4)
    scan = settings | measured(fractions(depth, settings, beta=beta), noise, rng)
    return {"scan": scan, "lattice": RB, "free": ["beta"]}, depth


def background(seed):
    """The camera adds up to 6% of the atoms to every order, and that is free."""
    settings, depth, _, rng, noise = _settings(seed + 6000, False)
    scan = settings | measured(fractions(depth, settings) + rng.uniform(0, 0.06), noise, rng)
    return {"scan": scan, "lattice": RB, "free": ["background"]}, depth


def hot(seed):
    """A train, with a free width from 0.01 to 0.2."""
    rng, settings = np.random.default_rng([seed, 9]), {"pulses": np.arange(0, 60, 2)}
    depth, width = 10 ** rng.uniform(-1.3, 0.3), 10 ** rng.uniform(-2, -0.7)
    scan = settings | measured(fractions(depth, settings, width=width), NOISES[seed % 3], rng)
    return {"scan": scan, "lattice": RB, "free": ["width"]}, depth


def hot_and_deep(seed):
    """Up to 30 E_R, with a known width from 0.1 to 0.4."""
    rng = np.random.default_rng([seed, 14])
    depth = 10 ** rng.uniform(0, 1.5)
    settings = {"pulse_us": np.linspace(0.2, 1, 20) * rng.uniform(100, 400)} if seed % 2 else {"pulses": range(3, 13)}
    width = rng.uniform(0.1, 0.4)
    scan = settings | measured(fractions(depth, settings, width=width), "errors", rng)
    return {"scan": scan, "lattice": RB, "width": width}, depth


def long_and_deep(seed):
    """Up to 174 pulses of up to 30 E_R on a warm cloud, which is the costliest model."""
    rng = np.random.default_rng([seed, 11])
    depth, settings = 10 ** rng.uniform(0, 1.5), {"pulses": np.arange(30) * rng.integers(2, 7)}
    width = 10 ** rng.uniform(-2.8, -1.8)
    scan = settings | measured(fractions(depth, settings, width=width), NOISES[seed % 3], rng)
    return {"scan": scan, "lattice": RB} | ({"free": ["width"]} if seed % 2 else {"width": width}), depth


def wrong_lattice(seed):
    """Rubidium at 1064 nm, fitted as something else with the width free."""
    scan, depth, _ = random_scan(seed + 8000, True)
    atom, wavelength = (("Rb87", 850e-9), ("Na23", 1064e-9), ("Cs133", 1064e-9), ("Rb87", 2128e-9))[seed % 4]
    scan = ({"pulse_us": TALBOT_US, "gap_us": TALBOT_US} if "pulses" in scan else {}) | scan
    return {"scan": scan, "lattice": kd.Lattice(atom, wavelength), "free": ["width"]}, depth


COUNTS = {
    one_order: 120,
    one_order_warm: 40,
    failed_shot: 54,
    failed_shot_warm: 18,
    moving: 40,
    background: 30,
    hot: 30,
    hot_and_deep: 24,
    long_and_deep: 12,
    wrong_lattice: 24,
}


def outcome(fit, depth):
    if abs(fit.depth - depth) < 5 * fit.depth_error:
        return "right"
    return "wrong and warned" if fit.warnings else "wrong and silent"


if __name__ == "__main__":
    for kind, count in COUNTS.items():
        if kind.__name__ in (sys.argv[1:] or [kind.__name__]):
            seconds, outcomes, poor = [], [], 0
            for arguments, depth in map(kind, range(count)):
                start = time.perf_counter()
                fit = kd.fit_depth(**arguments, mean_field=0, progress=False)
                outcomes.append(outcome(fit, depth))
                poor += any(warning.code == "poor_fit" for warning in fit.warnings)
                seconds.append(time.perf_counter() - start)
            tally = pd.Series(outcomes).value_counts().to_dict() | {"poor": poor}
            print(f"{kind.__name__}: {tally}; median {np.median(seconds):.1f} s, most {max(seconds):.1f} s", flush=True)

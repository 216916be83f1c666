"""Whether the error holds for means with their spreads, and with a power offset."""

import numpy as np
import pytest

import kdlib as kd

from ...simulation import RB, columns, fractions, ideal_fit, simulated

TIMES, LIGHT = np.linspace(4, 80, 20), np.linspace(0, 1, 21)


def repeated(seed, repeats, jitter):
    """Return counts of shape (repeats, times, orders), with camera noise, from a depth of 8 that jitters."""
    rng = np.random.default_rng([seed, repeats])
    power = 1 + jitter * rng.normal(size=(repeats, TIMES.size))
    counts = rng.poisson(3000 * fractions(8, {"pulse_us": TIMES, "power": power}))
    return counts + rng.normal(0, 15, counts.shape)


def means(seed, repeats, jitter=0):
    counts = repeated(seed, repeats, jitter)
    table = {"pulse_us": TIMES} | columns("n", counts.mean(axis=0)) | columns("spread", counts.std(axis=0, ddof=1))
    return ideal_fit(kd.read_scan(table, settings={"repeats": repeats}), RB, depth_range=(4, 12)), 8


def shots(seed, repeats, jitter):
    table = {"pulse_us": np.tile(TIMES, repeats)} | columns("n", np.concatenate(repeated(seed, repeats, jitter)))
    return ideal_fit(table, RB, depth_range=(4, 12)), 8


def offset(seed):
    data = simulated(30, {"power": LIGHT, "pulse_us": 12}, seed=seed)
    return ideal_fit(data | {"power": LIGHT + np.random.default_rng(seed).uniform(0, 0.1)}, RB, ["power_offset"]), 30


def summary(count, make, *arguments):
    """Return how often one sigma holds the truth, the rms pull, and how often there is a warning."""
    fits = [make(seed, *arguments) for seed in range(count)]
    pulls = np.array([(fit.depth - truth) / fit.depth_error for fit, truth in fits])
    return np.mean(abs(pulls) < 1), np.sqrt(np.mean(pulls**2)), np.mean([bool(fit.warnings) for fit, _ in fits])


@pytest.mark.slow
@pytest.mark.parametrize("case", [(means, 3), (offset,)], ids=["means of three", "power offset"])
def test_the_error_holds(case):
    _, rms, warned = summary(80, *case)
    assert rms == pytest.approx(1, abs=3 / np.sqrt(2 * 80)) and warned < 0.1

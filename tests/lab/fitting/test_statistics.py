"""Are the error bars and the forecasts honest? `python -m tests.lab.fitting.test_statistics` runs the full study."""

import io

import numpy as np
import pandas as pd
import pytest

import kdlib as kd

from ...measures import coverage_of, spread_of
from ...simulation import RB, columns, fractions, ideal_fit, ideal_plan, random_scan

pytestmark = pytest.mark.slow

FORECASTS = {
    "cold train": {"depth": 0.2},
    "warm train, width known": {"depth": 0.2, "temperature": 3e-11, "detection_noise": 20},
    "warm train, width fitted": {"depth": 0.4, "temperature": 1e-10, "fit_temperature": True},
    "cold continuous": {"depth": 0.1, "scheme": "continuous", "detection_noise": 50, "orders": (-1, 0)},
    "cold single pulse": {"depth": 20, "scheme": "single", "atoms": 1000},
}


def coverage(count, warm):
    """Return the share of scans with the truth within one sigma, and the wrong minima, flagged and not."""
    inside, flagged, silent = 0, 0, 0
    for seed in range(count):
        scan, depth, _ = random_scan(seed, warm)
        fit = ideal_fit(scan, RB, ["width"] * warm, progress=False)
        pull = abs(fit.depth - depth) / fit.depth_error
        doubted = any(warning.code in ("other_minima", "weak_lattice_fits", "poor_fit") for warning in fit.warnings)
        inside += pull < 1
        flagged += pull > 5 and doubted
        silent += pull > 5 and not doubted
    return inside / count, flagged, silent


def spread_over_forecast(name, count):
    plan = ideal_plan(RB, max_pulses=30, shots=15, **FORECASTS[name])
    cloud = {"free": ["width"]} if plan.fit_temperature else {"width": plan.truth.width}
    options = {"beta": plan.truth.beta, "depth_range": plan.depth_range, "progress": False} | cloud
    depths = np.array([ideal_fit(plan.simulate(seed), RB, **options).depth for seed in range(count)])
    return np.sqrt(np.mean((depths / plan.truth.depth - 1) ** 2)) / plan.error


@pytest.mark.parametrize(("count", "warm"), [(60, False), (24, True)])
def test_one_sigma_holds_the_truth_and_no_wrong_minimum_is_silent(count, warm):
    share, _, silent = coverage(count, warm)
    assert share == coverage_of(count) and silent == 0


@pytest.mark.parametrize("name", FORECASTS)
def test_the_forecast_is_the_spread_of_the_fits(name):
    assert spread_over_forecast(name, count := 40 if "fitted" in name else 100) == spread_of(count)


def test_noise_that_the_shots_share_widens_the_error_as_it_does_the_scatter():
    settings, rng = {"pulse_us": np.linspace(1, 5, 20)}, np.random.default_rng(0)
    exact = fractions(20, settings)
    fits = []
    for _ in range(100):
        values = exact + 0.003 * (0.8 * rng.normal(size=exact.shape) + 0.6 * rng.normal(size=5))
        table = pd.DataFrame(settings | columns("p", values) | columns("err", np.full(exact.shape, 0.003)))
        saved = kd.read_scan(io.StringIO(kd.Scan(table, common_share=0.36).to_csv()))
        fits.append(ideal_fit(saved, RB, depth_range=(10, 30)))
    assert np.std([(fit.depth - 20) / fit.depth_error for fit in fits]) == pytest.approx(1, abs=0.2)
    assert np.mean(["poor" in " ".join(fit.warnings) for fit in fits]) < 0.05
    assert fits[-1].depth_error > 2 * ideal_fit(table, RB, depth_range=(10, 30)).depth_error


if __name__ == "__main__":
    for count, warm in ((240, False), (60, True)):
        share, flagged, silent = coverage(count, warm)
        print(
            f"{count} {'warm' if warm else 'cold'} scans: {share:.1%} ± {np.sqrt(0.683 * 0.317 / count):.1%} "
            f"within one sigma; wrong minima: {flagged} flagged, {silent} not",
            flush=True,
        )
    for name in FORECASTS:
        print(f"{name}: rms error of 100 fits / forecast = {spread_over_forecast(name, 100):.2f}", flush=True)

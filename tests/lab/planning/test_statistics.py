"""Is the forecast for the default fit true? `python -m tests.lab.planning.test_statistics` runs the full study."""

import numpy as np
import pytest

import kdlib as kd

from ...measures import spread_of
from ...simulation import RB
from ..fitting.ordinary_scans import LARGEST_POWER, ordinary_scan

pytestmark = pytest.mark.slow

CAMERA = {"atoms": 1e5, "detection_noise": 150}
PLANS = {
    "one pulse": {"depth": 30, "scheme": "single", "orders": range(-4, 5), "jitter": 0.02},
    "one pulse, steady laser": {"depth": 30, "scheme": "single", "orders": range(-4, 5), "jitter": 0.005},
    "train": {"depth": 0.5, "temperature": 1e-10, "max_pulses": 15, "jitter": 0.02},
    "train, cloud unknown": {"depth": 0.5, "max_pulses": 15, "jitter": 0.02},
}


def independent_scan(plan, seed):
    """The camera and the jitter are as planned. The other flaws are drawn, and the plan does not know them."""
    known = {"atom": "Rb87", "depth": plan.truth.depth / LARGEST_POWER, "jitter": plan.jitter, **CAMERA}
    table, _ = ordinary_scan(seed, pulse_us=plan.settings.pulse_us, powers=1, orders=max(plan.orders), **known)
    return table.drop(columns="power")


def against_the_forecast(name, count):
    """Return the forecast, and over it the median error that the fits print and their actual rms error."""
    plan = kd.plan_scan(RB, **CAMERA, **PLANS[name])
    options = {"depth_range": plan.depth_range, "progress": False}
    options |= {"width": plan.truth.width, "mean_field": 0} if plan.truth.width else {}
    scans = (independent_scan(plan, seed) if plan.scheme == "single" else plan.simulate(seed) for seed in range(count))
    fits = (kd.fit_depth(scan, RB, **options) for scan in scans)
    misses, errors = np.transpose([(fit.depth - plan.truth.depth, fit.depth_error) for fit in fits])
    forecast = plan.error * plan.truth.depth
    return plan.error, np.median(errors) / forecast, np.sqrt(np.mean(misses**2)) / forecast


@pytest.mark.parametrize(("name", "count"), [("one pulse", 12), ("train", 8)])
def test_the_forecast_is_the_printed_error_and_the_spread_of_the_fits(name, count):
    _, printed, actual = against_the_forecast(name, count)
    assert printed == pytest.approx(1, abs=0.2)  # each fit estimates its jitter, to 13% from 30 shots
    assert actual == spread_of(count)


if __name__ == "__main__":
    for name, count in zip(PLANS, (120, 80, 80, 30), strict=True):
        forecast, printed, actual = against_the_forecast(name, count)
        print(
            f"{name}, {count} scans: forecast {forecast:.3%}; printed / forecast = {printed:.2f}; "
            f"rms error / forecast = {actual:.2f} ± {actual / np.sqrt(2 * count):.2f}",
            flush=True,
        )

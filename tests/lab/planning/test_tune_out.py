"""The forecast of a tune-out, against fits of scans that are simulated with the tests' own propagator.

Run this module for the figures in docs/tune-out.md.
"""

import numpy as np
import pytest

import kdlib as kd
from kdlib.lab.planning.tune_out import OFFSETS, forecast_tune_out

from ... import oracle
from ...measures import spread_of
from ...simulation import ideal_tune_out

SLOPE, ZERO = 6e9, 790e-9


def fitted(reach, pulses, power, atoms, noise, rng, floor=0):
    x = reach * np.r_[-OFFSETS, OFFSETS]
    depths = power * np.hypot(SLOPE * x, floor)
    counts = atoms * np.array([oracle.plane_wave(depth / 16, pulses, 0, 1, 1)[38:43] for depth in depths])
    scan = {"wavelength_nm": 1e9 * (ZERO + x), "pulses": pulses}
    for label, expected in zip(["m2", "m1", "0", "p1", "p2"], counts.T, strict=True):
        scan |= {f"n_{label}": rng.normal(rng.poisson(expected), noise), f"err_{label}": np.sqrt(expected + noise**2)}
    return ideal_tune_out(scan, kd.Lattice("Rb87", ZERO), ["floor"] if floor else [], progress=False)


def trials(count, attainable):
    """Return the miss and the fit's own error, each over the forecast, for settings from all over 10's sliders."""
    rng, outcomes = np.random.default_rng(0), []
    ends = np.log([[2e-12, 1, 0.1, 300, 10, 0.02], [5e-10, 41, 10, 1e6, 500, 0.5]])
    while len(outcomes) < count:
        reach, pulses, power, atoms, noise, floor = np.exp(rng.uniform(*ends))
        floor *= rng.random() < 1 / 3
        plan = forecast_tune_out(
            reach, SLOPE, int(pulses), power=power, floor=floor, atoms=atoms, detection_noise=noise
        )
        if plan.attainable == attainable:
            fit = fitted(reach, int(pulses), power, atoms, noise, rng, floor)
            outcomes.append(np.array([fit.wavelength - ZERO, fit.wavelength_error]) / plan.error)
    return np.transpose(outcomes)


@pytest.mark.slow
def test_a_fit_reaches_a_forecast_that_has_no_warning():
    pulls, ratios = trials(count := 16, attainable=True)
    assert (
        np.std(pulls) == spread_of(count) and np.median(ratios) == pytest.approx(1, abs=0.1) and np.sum(ratios > 2) <= 1
    )


@pytest.mark.parametrize(
    ("reach", "pulses", "power", "code"), [(500e-12, 40, 10, "plan_too_coarse"), (5e-12, 5, 1, "plan_too_faint")]
)
@pytest.mark.slow
def test_a_fit_does_not_reach_one_that_has(reach, pulses, power, code):
    plan = forecast_tune_out(reach, SLOPE, pulses, power=power, detection_noise=30)
    assert [warning.code for warning in plan.warnings] == [code] and not plan.attainable
    assert fitted(reach, pulses, power, 10_000, 30, np.random.default_rng(0)).wavelength_error > 10 * plan.error


def test_arguments_broadcast():
    reaches, pulses = np.array([[30e-12], [60e-12]]), [4, 10, 7]
    each = [[forecast_tune_out(reach, SLOPE, count).error for count in pulses] for reach in reaches[:, 0]]
    assert forecast_tune_out(reaches, SLOPE, pulses).error == pytest.approx(np.array(each), rel=1e-3, abs=0)


@pytest.mark.parametrize("wrong", [{"reach": 60}, {"reach": 0}, {"pulses": 2.5}, {"power": 0}, {"slope": -1}])
def test_a_bad_argument_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        forecast_tune_out(**{"reach": 60e-12, "slope": SLOPE, "pulses": 10} | wrong)


if __name__ == "__main__":
    for attainable, count in ((True, 60), (False, 30)):
        pulls, ratios = trials(count, attainable)
        reached = np.sum((abs(pulls) < 4) & (ratios < 2))
        print(
            f"attainable={attainable}: {reached} of {count} reached it; {np.mean(abs(pulls) < 1):.0%} within one sigma"
        )

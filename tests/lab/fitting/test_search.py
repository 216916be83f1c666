"""Each round of the search, with a scan that needs it."""

import numpy as np
import pytest

import kdlib as kd

from ...simulation import RB, TRAIN, fractions, ideal_fit, random_scan, says, simulated
from . import hard_scans


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        pytest.param(hard_scans.hot_and_deep, 22, id="a first look with the known width"),
        pytest.param(hard_scans.hot, 11, id="a first look at weak lattices"),
        pytest.param(hard_scans.failed_shot, 11, id="a look past a failed shot at weak lattices"),
        pytest.param(hard_scans.failed_shot, 4, id="a look past a failed shot at all depths"),
        pytest.param(hard_scans.background, 22, id="a look with the fitted parameters"),
        pytest.param(hard_scans.one_order_warm, 14, id="warm trial clouds"),
        pytest.param(hard_scans.moving, 30, id="moving trial clouds"),
        pytest.param(hard_scans.moving, 1, id="a train that is off resonance, and passes for a deep one"),
    ],
)
@pytest.mark.slow
def test_a_scan_that_needs(kind, seed):
    arguments, depth = kind(seed)
    assert ideal_fit(**arguments).depth == pytest.approx(depth, rel=0.05)
    usual = kd.fit_depth(**arguments, mean_field=0)
    assert abs(usual.depth - depth) < 3 * usual.total_error < depth


@pytest.mark.slow
def test_a_scan_that_needs_the_other_sign_of_beta():
    arguments, depth = hard_scans.moving(0)
    fit = ideal_fit(**arguments)
    assert fit.warnings == [] and fit.values["beta"] < 0 and fit.depth == pytest.approx(depth, rel=0.005)


def test_a_cold_cloud_with_the_width_free_needs_a_cold_start():
    scan, depth, _ = random_scan(1016, warm=False)
    assert ideal_fit(scan, RB, ["width"]).depth == pytest.approx(depth, rel=0.005)


def test_of_hundreds_of_equally_good_depths_the_shallowest_gets_a_descent():
    measured = fractions(5, {"pulse_us": 10})[3] + np.array([0.01, -0.01, 0])
    assert ideal_fit({"pulse_us": 10, "p_p1": measured, "err_p1": 0.01}, RB).depth == pytest.approx(5, rel=0.01)


def test_a_rough_minimum_that_trails_may_still_win():
    arguments, depth = hard_scans.one_order(5)
    fit = ideal_fit(**arguments)
    assert fit.depth == pytest.approx(depth, rel=0.1) and says(fit, "is ambiguous")


@pytest.mark.slow
@pytest.mark.parametrize("depth", [0.3, 13.7])
def test_a_fit_never_ends_worse_than_a_simpler_one_that_it_contains(depth):
    scan, told = simulated(depth, {"pulses": np.arange(0, 24, 2)}, "errors"), {"jitter": 0, "detection_noise": 0}
    nested = [{"model": "paper"}, {"model": "paper", "free": ["width", "beta", "depth_spread"]}, {}]
    simplest, *larger = (kd.fit_depth(scan, RB, **told, **options) for options in nested)
    for fit in larger:
        assert abs(fit.depth - depth) < 3 * fit.total_error and fit.cost(fit.depth) < simplest.chi_squared + 0.1


def test_a_deep_lattice_that_diffracts_nothing_is_not_the_answer_to_an_empty_scan():
    fit = ideal_fit(simulated(0, TRAIN, "errors"), RB, ["background"])
    assert fit.depth < fit.upper_limit < 0.1

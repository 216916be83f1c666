"""Each pass and margin of the search, with a scan that needs it."""

import numpy as np
import pytest

import kdlib as kd
from kdlib.lab.experiment.parameters import Parameters
from kdlib.lab.fitting import refinement, search
from kdlib.lab.fitting.least_squares import Minimum

from ...simulation import RB, TRAIN, fractions, random_scan, says, simulated
from . import hard_scans


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        pytest.param(hard_scans.hot_and_deep, 22, id="a first look with the known width"),
        pytest.param(hard_scans.hot, 11, id="a first look at weak lattices"),
        pytest.param(hard_scans.failed_shot, 11, id="a look past misleading shots at weak lattices"),
        pytest.param(hard_scans.failed_shot, 4, id="a look past misleading shots at all depths"),
        pytest.param(hard_scans.background, 22, id="a look with the fitted parameters"),
        pytest.param(hard_scans.one_order_warm, 14, id="warm trial clouds"),
        pytest.param(hard_scans.moving, 30, id="moving trial clouds"),
    ],
)
@pytest.mark.slow
def test_a_scan_that_needs(kind, seed):
    arguments, depth = kind(seed)
    assert kd.fit_depth(**arguments).depth == pytest.approx(depth, rel=0.05)


@pytest.mark.slow
def test_a_scan_that_needs_the_other_sign_of_beta():
    arguments, depth = hard_scans.moving(0)
    fit = kd.fit_depth(**arguments)
    assert fit.warnings == [] and fit.values["beta"] < 0 and fit.depth == pytest.approx(depth, rel=0.005)


def test_a_cold_cloud_with_the_width_free_needs_a_cold_start():
    scan, depth, _ = random_scan(1016, warm=False)
    assert kd.fit_depth(scan, RB, ["width"]).depth == pytest.approx(depth, rel=0.005)


def test_of_hundreds_of_equally_good_depths_the_shallowest_gets_a_descent():
    measured = fractions(5, {"pulse_us": 10})[3] + np.array([0.01, -0.01, 0])
    assert kd.fit_depth({"pulse_us": 10, "p_p1": measured, "err_p1": 0.01}, RB).depth == pytest.approx(5, rel=0.01)


def test_later_passes_do_not_descend_again_into_a_minimum_that_matches():
    problem = kd.fit_depth(simulated(0.3, TRAIN, width=0.003), RB, ["width"])._problem
    found = search.search(problem, Parameters(), lambda fraction, stage: None)
    assert sum(abs(candidate.depth - 0.3) < 0.05 for candidate in found.tried) == 1


def test_ranking_drops_repeated_and_hopeless_minima():
    problem = kd.fit_depth(simulated(0.3, TRAIN), RB)._problem
    costs = {0.3: 30, 0.301: 31, 9: 70, 12: 90}
    minima = [Minimum(Parameters(depth), np.sqrt([cost]), np.empty(0), True) for depth, cost in costs.items()]
    assert [at.depth for at in search.rank(problem, search.SearchResult(tuple(minima)))] == [0.3, 9]


def test_a_runner_up_that_fits_better_takes_the_lead():
    fit = kd.fit_depth(simulated(0.3, TRAIN, "errors"), RB, detection_noise=0, jitter=0)
    refined = refinement.refine_minima(fit._problem, [Parameters(1), Parameters(0.29)], lambda fraction, stage: None)
    assert refined.best.at.depth == pytest.approx(fit.depth, rel=1e-5)
    assert [round(other.at.depth) for other in refined.others] == [1]


def test_a_rough_minimum_that_trails_may_still_win():
    arguments, depth = hard_scans.one_order(5)
    fit = kd.fit_depth(**arguments)
    assert fit.depth == pytest.approx(depth, rel=0.1) and says(fit, "is ambiguous")


@pytest.mark.parametrize(
    ("module", "margin", "kind", "seed"),
    [
        (search, "BEFORE_DESCENT", hard_scans.hot, 10),
        (refinement, "AFTER_TRIAL_STEPS", hard_scans.hot, 14),
    ],
)
@pytest.mark.slow
def test_a_margin_saves_work_and_changes_no_answer(module, margin, kind, seed, work, monkeypatch):
    arguments, _ = kind(seed)
    work.clear()
    thrifty, spent = kd.fit_depth(**arguments), sum(work)
    monkeypatch.setattr(module, margin, search.CostMargin(1, np.inf))
    assert kd.fit_depth(**arguments).depth == pytest.approx(thrifty.depth, rel=1e-4)
    assert sum(work) - spent > 1.5 * spent


@pytest.mark.slow
def test_freeing_more_does_not_lose_the_minimum_that_fewer_found():
    scan = simulated(13.7, TRAIN, "scatter")  # from its own starts, the larger fit ends under 1 E_R
    assert kd.fit_depth(scan, RB, ["width", "beta", "depth_spread"]).depth == pytest.approx(13.7, rel=0.01)

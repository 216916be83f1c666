"""A fit always comes back. These tests count work, and the benchmark times it."""

import json
import re

import numpy as np
import pytest

import kdlib as kd
from kdlib.lab.fitting import cost_curve
from kdlib.lab.fitting.work import FIT_WORK, PRINT_WORK, OutOfWork, WorkBudget

from ...simulation import RB, TRAIN, recovers, says, simulated
from . import hard_scans

UNBUDGETED = 1.5  # errors and the last evaluations are not budgeted, and the tally counts each run at its finer size


@pytest.fixture
def caesium(data):
    return kd.read_scan(data / "caesium_880nm_train.csv")


def test_a_share_cannot_spend_more_than_its_part_or_its_whole():
    whole = WorkBudget(10)
    whole.spend(2)
    half = whole.share(1 / 2)
    half.spend(3)
    with pytest.raises(OutOfWork):
        half.spend(1.5)
    whole.spend(4.5)
    with pytest.raises(OutOfWork):
        half.spend(1)
    assert (half.spent, whole.spent) == (3, 9.5)


def test_the_right_lattice_never_meets_the_limit(caesium):
    fit = kd.fit_depth(caesium, kd.Lattice("Cs133", 880e-9), ["width"])
    recovers(fit, depth=0.05)
    assert not says(fit, "poor") and "work" not in str(fit)


@pytest.mark.parametrize(("atom", "wavelength"), [("Cs133", 1064e-9), ("Na23", 880e-9)])
@pytest.mark.slow
def test_a_wrong_lattice_comes_back_and_says_what_was_not_searched(caesium, atom, wavelength, work):
    fit = kd.fit_depth(caesium, kd.Lattice(atom, wavelength), ["width"])
    assert says(fit, "fit is poor") and says(fit, "limit of work, and left out") and says(fit, "E_R up")
    assert "larger effort" in str(fit) and sum(work) < UNBUDGETED * FIT_WORK


@pytest.mark.slow
def test_a_failed_shot_comes_back_and_is_named(work):
    scan = simulated(2, TRAIN, width=0.005)
    for name in list(scan)[1:]:
        scan[name][1] = 1000
    work.clear()
    fit = kd.fit_depth(scan, RB, ["width"])
    assert says(fit, "2 × 61.64 µs is an outlier") and sum(work) < UNBUDGETED * FIT_WORK


@pytest.mark.slow
def test_a_search_that_is_cut_short_repeats_exactly(caesium):
    first, second = (kd.fit_depth(caesium, kd.Lattice("Cs133", 1064e-9), ["width"], effort=0.1) for _ in range(2))
    assert says(first, "limit of work") and (first.values, first.warnings) == (second.values, second.warnings)


@pytest.mark.slow
def test_too_little_work_is_never_silent_and_more_finds_the_depth():
    arguments, depth = hard_scans.hot_and_deep(22)
    starved = kd.fit_depth(**arguments, effort=0.01)
    assert starved.depth != pytest.approx(depth, rel=0.05) and says(starved, "left out depths with the known width")
    assert "effort=0.01" in starved.notes[-1]
    recovers(kd.fit_depth(**arguments), depth=depth)


def test_there_is_an_answer_even_if_no_descent_can_be_paid_for():
    fit = kd.fit_depth(simulated(0.3, {"pulses": np.arange(0, 120, 8)}), RB, width=0.5, effort=0.01)
    assert says(fit, "did not converge within its limit of work") and np.isfinite(fit.depth_error)


def test_a_range_too_wide_to_screen_says_how_far_it_got():
    fit = kd.fit_depth(simulated(0.03, {"pulses": np.arange(400, 700, 10)}), RB, depth_range=(0, 200), effort=0.2)
    recovers(fit, depth=0.03)
    assert says(fit, "left out all depths from")


@pytest.mark.slow
def test_a_costly_model_that_explains_the_data_is_refined_to_the_end(work):
    arguments, depth = hard_scans.long_and_deep(3)
    work.clear()
    fit = kd.fit_depth(**arguments, effort=0.3)
    recovers(fit, depth=depth)
    assert fit.warnings == [] and sum(work) > 0.3 * FIT_WORK


@pytest.mark.slow
def test_thousands_of_durations_cost_little_more_than_hundreds_and_print_cheaply(work):
    totals = []
    for shots in (300, 3000):
        scan = simulated(8, {"pulse_us": np.linspace(1, 150, shots)}, width=0.03)
        work.clear()
        recovers(kd.fit_depth(scan, RB, ["width"]), depth=8, width=0.03)
        totals.append(sum(work))
    assert totals[1] < 3 * totals[0]
    cold = kd.fit_depth(scan, RB)
    work.clear()
    assert re.search("thermal model +8 ", str(cold)) and sum(work) < UNBUDGETED * PRINT_WORK


@pytest.mark.slow
def test_printing_leaves_out_a_costly_thermal_model_and_says_how_to_get_it(work):
    fit = kd.fit_depth(simulated(12, {"pulses": np.arange(0, 90, 3)}), RB)
    work.clear()
    assert re.search("thermal model +not fitted", str(fit)) and "zero-temperature model" in str(fit)
    assert "models()" in fit._repr_html_()
    assert sum(work) < UNBUDGETED * PRINT_WORK
    assert fit.models()["thermal"].depth == pytest.approx(12, rel=1e-3) and "not fitted" not in str(fit)


@pytest.mark.slow
def test_a_result_saved_without_its_thermal_model_reopens_so(caesium, tmp_path):
    fit = kd.fit_depth(caesium, kd.Lattice("Cs133", 1064e-9), effort=0.1)
    assert list(fit.models(effort=0.01)) == ["two-state", "full"]
    record = json.loads(fit.to_json(tmp_path / "fit.json"))
    assert json.loads(kd.read_fit(tmp_path / "fit.json").to_json()) == record


@pytest.mark.slow
def test_the_cost_curve_is_the_cost_and_stops_where_that_is_too_much_work(work, monkeypatch):
    fit = kd.fit_depth(simulated(1, TRAIN, width=0.02), RB, ["width"])
    depths, costs = fit.cost_curve()
    assert (depths[0], depths[costs.argmin()], depths[-1]) == pytest.approx((0, fit.depth, 2.5 * fit.depth))
    assert costs[::9] == pytest.approx(fit.cost(depths[::9]), rel=1e-3)
    monkeypatch.setattr(cost_curve, "EFFORT", 0.01)
    work.clear()
    depths, costs = fit.cost_curve()
    assert depths[costs.argmin()] == fit.depth and depths[-1] < 2 * fit.depth and sum(work) < 0.015 * FIT_WORK


@pytest.mark.slow
def test_no_signal_in_a_long_train_is_not_chased_into_deep_lattices(work):
    scan = simulated(0, {"pulses": np.arange(0, 600, 20)}, "errors", seed=2)
    fit = kd.fit_depth(scan, RB, ["width", "background"])
    assert says(fit, "no signal") and fit.upper_limit < 0.1  # the deep lattices that also fit lie above 10 E_R
    # The upper limit lies outside the budget. Refining a deep lattice as if it were sound takes several times more.
    assert sum(work) < 3 * FIT_WORK

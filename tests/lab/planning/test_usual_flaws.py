import io

import numpy as np
import pytest

import kdlib as kd
from kdlib.lab.planning.planned_scan import planned_fit
from kdlib.lab.planning.schemes import shot_order

from ...condensates import SMALL
from ...measures import close
from ...simulation import RB, columns, fractions, ideal_fit, ideal_plan
from ..fitting.ordinary_scans import train_fractions

SHORT = {"max_pulses": 8, "shots": 16, "atoms": 1e5, "detection_noise": 100}


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"depth": 30, "scheme": "single", "free": ["auto"], "jitter": 0.02},
        {"depth": 30, "scheme": "single", "free": ["auto"], "uncertain": {"time_offset": 1e-6}},
        {"depth": 1, "free": ["auto"], "jitter": 0.02, "mean_field": 0},
        {"depth": 1, "free": ["auto", "width"], "temperature": 1e-10},
        {"depth": 1, "scheme": "continuous", "free": ["auto"], "temperature": 1e-10, "jitter": 0.01},
        {"depth": 1, "jitter": 0.03},
        {"depth": 1, "uncertain": {"drift": 0.2}},
    ],
    ids=str,
)
def test_the_forecast_is_the_error_of_a_fit_to_the_expected_counts(options):
    plan = ideal_plan(RB, **SHORT, **options)
    counts = plan.atoms * plan.expected.to_numpy()
    exact = dict(plan.settings) | columns("n", counts) | columns("err", np.sqrt(counts + 100**2))
    arguments = {"jitter": 0, "detection_noise": 0} | planned_fit(kd.read_scan(io.StringIO(plan.simulate().to_csv())))
    fit = kd.fit_depth(exact, **arguments)
    assert fit.model == plan.model and fit.noise["jitter"] == plan.jitter
    assert fit.usual_priors.keys() == plan.usual.keys()
    assert [plan.error, plan.statistical_error] == pytest.approx(
        [fit.total_error / fit.depth, fit.depth_error / fit.depth], rel=0.03
    )


@pytest.mark.slow
def test_the_forecast_for_an_unknown_cloud_is_near_the_error_of_the_default_fit():
    plan = kd.plan_scan(RB, 1, **SHORT, jitter=0.02)
    assert planned_fit(plan.simulate()).keys().isdisjoint({"mean_field", "condensate", "model"})
    counts = plan.atoms * plan.expected.to_numpy()
    fit = kd.fit_depth(dict(plan.settings) | columns("n", counts), RB, jitter=0.02, detection_noise=100)
    assert plan.errors_known.min() < plan.error == pytest.approx(fit.total_error / fit.depth, rel=0.25)
    assert kd.plan_scan(RB, 0.01).lengths.max() <= 32 < kd.plan_scan(RB, 0.01, model="paper").lengths.max()


def test_a_jitter_alone_leaves_the_error_of_its_mean():
    plan = ideal_plan(RB, 0.05, atoms=1e9, shots=25, max_pulses=10, jitter=0.02)
    assert plan.error == pytest.approx(0.02 / np.sqrt(25), rel=0.01) and not plan.usual


def test_what_is_stated_fitted_or_uncertain_overrides_auto():
    def left_out(**options):
        plans = (ideal_plan(RB, 1, free="auto", **each) for each in ({"mean_field": 0}, options))
        return set.difference(*(set(plan.usual) for plan in plans))

    assert left_out(temperature=1e-10) == left_out(fit_temperature=True) == {"width"}
    assert left_out(scheme="continuous", mean_field=0) == {"beta"}
    assert left_out(uncertain={"drift": 0.01}, mean_field=0) == {"drift"}
    assert left_out(condensate=SMALL) == {"width", "depth_spread", "thermal_fraction", "temperature", "degeneracy"}
    assert ideal_plan(RB, 1, free=["width"]).fit_temperature


def test_a_simulated_shot_has_its_own_depth():
    plan = ideal_plan(RB, 2, atoms=1e10, shots=12, max_pulses=8, jitter=0.05)
    depths = 2 * np.random.default_rng(7).normal(1, 0.05, 12)
    exact = train_fractions(depths, plan.settings.pulses, plan.settings.pulse_us[0], 0)
    close(plan.simulate(7).table.filter(regex="^n_") / 1e10, exact, 1e-4)


def test_the_rows_are_shuffled_alike_and_the_same_every_time():
    plan, again = (ideal_plan(RB, 0.5, atoms=1e10, max_pulses=30) for _ in range(2))
    table = plan.simulate().table
    assert plan.settings.equals(again.settings) and plan.settings.equals(table[list(plan.settings)])
    assert plan.settings.pulses[:5].tolist() == [13, 21, 8, 29, 16] and "up to N = 30," in repr(plan)
    close(plan.expected, fractions(0.5, {"pulses": plan.settings.pulses.to_numpy()}), 1e-6)
    close(plan.expected, table.filter(regex="^n_") / 1e10, 1e-4)


def test_length_and_time_are_less_correlated_than_in_a_typical_random_order():
    assert all(abs(np.corrcoef(shot_order(n), range(n))[0, 1]) < 1 / np.sqrt(n - 1) for n in range(8, 200))


def test_a_drift_averages_out_in_the_planned_order():
    plan = ideal_plan(RB, 0.1, max_pulses=30)

    def bias(pulses):
        counts = 1e5 * train_fractions(0.1 * np.linspace(0.98, 1.02, 30), pulses, plan.settings.pulse_us[0], 0)
        return ideal_fit({"pulses": pulses} | columns("n", counts), RB, jitter=0).depth / 0.1 - 1

    pulses = plan.settings.pulses.to_numpy()
    assert bias(np.sort(pulses)) > 0.008 and abs(bias(pulses)) < 0.002


@pytest.mark.slow
def test_the_table_says_what_was_allowed_for():
    plain, full = (repr(ideal_plan(RB, 30, scheme="single", **more)) for more in ({}, {"free": "auto", "jitter": 0.02}))
    assert "shuffled" in plain and "jitter" not in plain and "usual flaws" not in plain
    assert "a jitter of 2%" in full and "the usual flaws: width, beta" in full and "thermal pedestal" in full


def test_thermal_atoms_raise_the_smallest_depth():
    plain, auto = (ideal_plan(RB, 0.1, max_pulses=10, free=free).smallest_depth for free in ((), ["auto"]))
    assert auto > 2 * plain


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ({"free": ["auto", "beta"]}, "cannot_be_planned"),
        ({"free": True}, "cannot_be_planned"),
        ({"free": ["width"], "condensate": SMALL}, "temperature_with_condensate"),
    ],
)
def test_bad_names(arguments, code):
    with pytest.raises(ValueError, match=r"free|temperature") as refusal:
        ideal_plan(RB, 1, **arguments)
    assert refusal.value.code == code


def test_a_jitter_in_percent_is_refused():
    with pytest.raises(ValueError, match=r"jitter must be .* fraction"):
        ideal_plan(RB, 1, jitter=2)

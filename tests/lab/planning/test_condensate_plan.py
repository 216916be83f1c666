from dataclasses import replace

import numpy as np
import pytest

import kdlib as kd

from ...condensates import SMALL, reference
from ...measures import close, orders
from ...simulation import RB, TALBOT_US, columns, ideal_fit, ideal_plan

CLOUD = {"condensate": reference("released").condensate, "acceleration": 0.171, "uncertain": {"atoms": 2e4}}


@pytest.fixture(scope="module")
def plan():
    return ideal_plan(RB, 0.5, max_pulses=10, shots=10, **CLOUD)


@pytest.mark.slow
def test_the_forecast_is_the_error_that_the_fit_gives(plan):
    exact = orders(kd.simulate(plan.settings, RB, 0.5, condensate=plan.condensate, acceleration=0.171))
    close(plan.expected, exact, 1e-3)
    fit = ideal_fit(dict(plan.settings) | columns("n", plan.atoms * exact), RB, **CLOUD)
    assert [plan.error, plan.statistical_error] == pytest.approx(
        [fit.total_error / 0.5, fit.depth_error / 0.5], rel=0.05
    )
    assert plan.error == pytest.approx(np.hypot(plan.statistical_error, plan.systematic_error))
    assert plan.error > 1.2 * ideal_plan(RB, 0.5, max_pulses=10, shots=10).error


@pytest.mark.slow
def test_the_period_is_retuned_where_that_is_better(plan):
    assert 0.9 < plan.stretch < 0.98 and "retuned" in repr(plan) and plan.length == plan.settings.pulses.max()
    close(plan.settings[["pulse_us", "gap_us"]], plan.stretch * TALBOT_US, 1e-9)
    as_in_the_paper = replace(plan)
    vars(as_in_the_paper)["stretch"] = 1.0
    assert as_in_the_paper.error > 1.5 * plan.error
    assert ideal_plan(RB, 0.5, max_pulses=5, condensate=replace(SMALL, atoms=100)).stretch == 1
    assert ideal_plan(RB, 30, **CLOUD).stretch == 1  # too few pulses for a resonance


def test_an_uncertain_tilt_shortens_the_train():
    options = {"acceleration": 0.2, "orders": (0, 1), "max_pulses": 40, "atoms": 1e6}
    known, unsure = (ideal_plan(RB, 0.3, **options, uncertain={"acceleration": sigma}) for sigma in (0, 0.05))
    assert unsure.error == unsure.errors_known.min() > known.error and unsure.length < 40
    assert known.systematic_error == 0


def test_the_table_names_the_model_and_the_cost_of_ignoring_it(plan):
    ideal = ideal_fit(plan.simulate(), RB, depth_range=(0, 1), jitter=0, detection_noise=0)
    assert plan.ideal_gas_bias == pytest.approx(ideal.depth / 0.5 - 1, abs=0.02)
    assert "a condensate of 100,000 atoms" in repr(plan) and "100,000 atoms" in plan.simulate().notes[0]
    assert "an ideal gas" in repr(ideal_plan(RB, 0.5, max_pulses=5))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"condensate": SMALL, "temperature": 1e-9}, "not supported together with a condensate"),
        ({"condensate": SMALL, "fit_temperature": True}, "not supported together with a condensate"),
        ({"uncertain": {"atoms": 1e3}}, "only with a condensate"),
        ({"condensate": SMALL, "uncertain": {"atoms": 0.2}}, "not a fraction"),
        ({"condensate": replace(SMALL, scattering_length=-5e-9)}, "would collapse"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(ValueError, match=words):
        ideal_plan(RB, 0.5, **arguments)

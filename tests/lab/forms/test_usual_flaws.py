"""The fields for an ordinary scan: the model, empty against 0, the noise, the normalisation and the calibration."""

import re

import numpy as np
import pandas as pd
import pytest

import kdlib as kd
from kdlib.display.controls import optional_number
from kdlib.lab.forms.cloud_form import KINDS, CloudInputs
from kdlib.lab.forms.fit_form import depth_form
from kdlib.lab.forms.model_fields import fields_stating, model, model_controls

from ...notebooks.runner import FOLDER
from ...simulation import RB
from .test_fit_form import text
from .using import assert_same_fit, run_shown_python, upload, words

ORDINARY = FOLDER.parent / "tests" / "data" / "ordinary"


def arguments_for(**values):
    controls, _ = model_controls()
    return model(None, RB, **{name: control.value for name, control in controls.items()} | values)


@pytest.mark.parametrize(
    ("typed", "value", "shown"),
    [("", None, ""), (" ", None, ""), ("0", 0, "0"), ("−1.50", -1.5, "-1.5"), ("2,5", "2,5", "2,5"), ("nan",) * 3],
)
def test_a_box_tells_empty_from_zero_and_keeps_other_text(typed, value, shown):
    box = optional_number("drift")
    box.value = 7
    box.set_state({"value": typed})
    assert box.value == value and box.get_state("value") == {"value": shown}


def test_an_empty_field_is_left_out_and_a_typed_one_is_passed_on_in_si():
    assert arguments_for() == {} and arguments_for(auto=False) == {"model": "paper"}
    typed = {"nanokelvin": 0, "drift": 0, "efficiency": 100, "thermal_fraction": 15, "temperature": 70, "jitter": 2}
    in_si = {"width": 0, "drift": 0, "efficiency": 1, "thermal_fraction": 0.15, "temperature": 7e-8, "jitter": 0.02}
    assert arguments_for(detection_noise=150, mean_field=0, **typed) == in_si | {
        "detection_noise": 150,
        "mean_field": 0,
    }
    assert arguments_for(drift=3, fit_drift=True, fit_spacing=True) == {"free": ["drift", "spacing"]}


def test_an_empty_field_says_what_it_means_and_a_condensate_has_its_own_thermal_atoms():
    controls, _ = model_controls()

    def hints():
        return [controls[name].placeholder for name in ("drift", "efficiency", "nonlinearity", "jitter")]

    assert hints() == ["allowed for", "allowed for", "allowed for", "estimated"]
    controls["auto"].value = False
    assert hints() == ["0", "100", "0", "estimated"]
    controls["cloud"].value = cloud = CloudInputs(KINDS[1])
    assert all(controls[name].disabled for name in ("thermal_fraction", "temperature", "fit_thermal_fraction"))
    stated = arguments_for(cloud=cloud, thermal_fraction=10, fit_temperature=True)
    assert "thermal_fraction" not in stated and "free" not in stated


@pytest.mark.parametrize(
    "planned",
    [
        {},
        {"model": "paper", "jitter": 0.02, "width": 0},
        {"free": ["width", "thermal_fraction"], "efficiency": 0.9, "time_offset": 2e-7, "depth_range": (1, 4)},
    ],
)
def test_the_fields_of_a_plan_give_its_arguments_back(planned):
    assert arguments_for(**fields_stating(planned, RB)) == planned


@pytest.mark.slow
def test_the_answer_says_what_was_allowed_for_and_the_python_repeats_it():
    form = depth_form()
    assert re.search(r"allowing for the usual flaws. The error is \S+%, mostly from", words(form.headline))
    form.set(drift=0, detection_noise=150)
    fit, said = form.results["fit"], words(form.headline)
    assert fit.values["drift"] == 0 and fit.stated_noise == ("detection_noise",)
    assert said.count("drift") == 1 and "drift (%) = 0" in said
    assert_same_fit(run_shown_python(form, "."), fit)


@pytest.mark.slow
def test_a_period_scan_gives_its_resonant_period():
    form = depth_form(auto=False)
    form.set(
        file=str(ORDINARY / "period_scan.csv"),
        settings={"duty_cycle": 0.5},
        fit_spacing=True,
        fit_width=True,
        wanted=0.2,
    )
    period = float(re.search(r"resonant period is (\S+)", words(form.headline))[1])
    assert period == pytest.approx(124.2, abs=0.2) and "duty cycle 0.5" in words(form.headline)
    assert "times the power of this scan" in words(form.controls["wanted"].power)


@pytest.mark.slow
def test_a_lone_fraction_is_of_the_orders_that_are_chosen(tmp_path):
    form, shots = depth_form(auto=False), {"power": np.arange(1, 25) / 24, "pulse_us": 12}
    exact = kd.simulate(shots, RB, 30)
    p_0 = exact.order(0) / sum(map(exact.order, (-1, 0, 1))) + np.random.default_rng(0).normal(0, 0.01, 24)
    (tmp_path / "lone.csv").write_bytes(content := text(pd.DataFrame(shots | {"p_0": p_0, "err_0": 0.01})))
    upload(form, {"lone.csv": content})
    form.set()
    assert "or choose their orders, on the tab “Reading the file”" in words(form.problem)
    form.set(normalised_over=(-1, 0, 1))
    fit = form.results["fit"]
    assert fit.warnings == [] and fit.depth == pytest.approx(30, abs=3 * fit.depth_error)
    assert_same_fit(run_shown_python(form, tmp_path), fit)
    form.set(of_all_atoms=True)
    assert "Greyed out, and not used: or of the orders = −1 to +1" in words(form.headline)


@pytest.mark.slow
def test_a_wanted_depth_needs_no_new_fit_and_a_bad_one_is_refused_beside_its_box():
    form = depth_form(auto=False)
    fit, tab = form.results["fit"], form.controls["wanted"]
    tab.value = 5 * fit.depth
    assert re.fullmatch(r"needs a power of 5.00\d* ± \S+, which is beyond those scanned.", words(tab.power))
    tab.value = -1
    assert "The wanted depth must be" in words(tab.power) and form.results["fit"] is fit and not form.stale

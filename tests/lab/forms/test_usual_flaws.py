"""The fields for an ordinary scan: the model, empty against 0, the noise, the normalisation and the calibration."""

import re

import numpy as np
import pandas as pd
import pytest

import kdlib as kd
from kdlib.display.controls import optional_number
from kdlib.lab.forms.fit_form import depth_form
from kdlib.lab.forms.parameter_fields import DILUTE, TRAPPED, model_arguments, model_controls

from ...notebooks.runner import FOLDER
from ...simulation import RB
from .test_fit_form import POWER_SCAN, text
from .using import assert_same_fit, run_shown_python, upload, words

ORDINARY = FOLDER.parent / "tests" / "data" / "ordinary"


def arguments_for(**values):
    controls, _ = model_controls(auto=True)
    return model_arguments({name: control.value for name, control in controls.items()} | values)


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
    assert arguments_for() == {} and arguments_for(model="paper") == {"model": "paper"}
    typed = {"width": 0, "drift": 0, "efficiency": 100, "thermal_fraction": 15, "temperature": 70, "jitter": 2}
    in_si = {"width": 0, "drift": 0, "efficiency": 1, "thermal_fraction": 0.15, "temperature": 7e-8, "jitter": 0.02}
    assert arguments_for(condensate=DILUTE, **typed) == in_si | {"mean_field": 0}
    expected = {"drift": -0.03, "uncertain": {"drift": 0.01}, "free": ["spacing"], "depth_range": (1, 4)}
    assert arguments_for(drift="−3 +- 1", spacing="free", depth_range="1, 4") == expected


def test_an_empty_field_says_what_it_means_and_only_those_of_the_kind_of_cloud_count():
    controls, _ = model_controls(auto=True)

    def hints():
        return [controls[name].placeholder for name in ("drift", "efficiency", "leak", "jitter")]

    assert hints() == ["not known", "not known", "0", "not known"]
    controls["condensate"].value = TRAPPED
    assert controls["thermal_fraction"].placeholder == "0"
    controls["condensate"].value, controls["model"].value = DILUTE, "paper"
    assert hints() == ["0", "100", "0", "not known"]
    assert controls["atoms"].disabled and not controls["width"].disabled and arguments_for(atoms=5) == {}
    controls["condensate"].value = TRAPPED
    assert controls["width"].disabled and not controls["atoms"].disabled
    stated = arguments_for(condensate=TRAPPED, thermal_fraction=10, temperature=50, width=0.1)
    assert list(stated) == ["condensate"] and stated["condensate"].thermal_fraction == 0.1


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
        spacing="free",
        width="free",
        wanted=0.2,
    )
    period = float(re.search(r"resonant period is (\S+)", words(form.headline))[1])
    assert period == pytest.approx(124.2, abs=0.2) and "duty cycle 0.5" in words(form.headline)
    assert "times the power of this scan" in words(form.headline)


@pytest.mark.slow
def test_a_lone_fraction_is_of_the_orders_that_are_chosen(tmp_path):
    form, shots = depth_form(auto=False), {"power": np.arange(1, 25) / 24, "pulse_us": 12}
    exact = kd.simulate(shots, RB, 30)
    p_0 = exact.order(0) / sum(map(exact.order, (-1, 0, 1))) + np.random.default_rng(0).normal(0, 0.01, 24)
    (tmp_path / "lone.csv").write_bytes(content := text(pd.DataFrame(shots | {"p_0": p_0, "err_0": 0.01})))
    upload(form, {"lone.csv": content})
    form.set()
    assert "set “normalised over” to -1 0 1 on the tab Options" in words(form.problem)
    form.set(normalised_over="-1 0 1")
    fit = form.results["fit"]
    assert fit.warnings == [] and fit.depth == pytest.approx(30, abs=3 * fit.depth_error)
    assert_same_fit(run_shown_python(form, tmp_path), fit)


@pytest.mark.slow
def test_a_wanted_depth_gives_the_power_in_its_unit_and_the_bands_with_no_new_fit():
    form = depth_form(auto=False)
    upload(form, {"powers.csv": text(POWER_SCAN.assign(pulse_us=12.5).rename(columns={"power": "power (mW)"}))})
    form.set(wanted=20)
    fit, numbers = (
        form.results["fit"],
        r"needs a power of (\S+) ± \S+ mW, beyond.* J/h is (\S+) .* gaps are (\S+) .* and (\S+)",
    )
    power, *bands = map(float, re.search(numbers, words(form.headline)).groups())
    hertz = kd.band_frequencies(20, RB)
    assert power == pytest.approx(2, abs=0.005) and "E R per mW" in words(form.headline)
    expected = hertz["tunnelling J"], hertz["gap from band 0 to 1"] / 1e3, hertz["gap from band 1 to 2"] / 1e3
    assert bands == pytest.approx(expected, rel=1e-3) and "power (mW)" in form.notes.value
    form.controls["wanted"].value = -1
    assert "The wanted depth must be" in words(form.headline) and form.results["fit"] is fit and not form.stale

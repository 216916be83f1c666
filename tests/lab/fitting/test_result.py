import json

import numpy as np
import pandas as pd
import pytest

import kdlib as kd

from ...simulation import DURATIONS, RB, TALBOT_US, TRAIN, fractions, ideal_fit, simulated


def test_fractions_of_all_atoms_allow_for_an_error_in_their_number():
    p0 = np.random.default_rng(0).normal(0.96 * fractions(3, DURATIONS)[:, 2], 0.002)
    fit = kd.fit_depth(DURATIONS | {"p_0": p0}, RB, of_all_atoms=True)
    assert abs(fit.depth - 3) < 2 * fit.total_error and fit.values["scale"] < 0.99 and fit.warnings == []


@pytest.mark.slow
def test_assumed_times_are_stated():
    assert "pulse is taken to last the half Talbot time, 61.64 µs" in str(
        ideal_fit(simulated(0.3, {"pulses": [2, 4, 6]}), RB)
    )
    assert "Talbot" not in str(ideal_fit(simulated(9, DURATIONS), RB, None, progress=None))


@pytest.mark.slow
def test_simple_models_show_their_bias():
    settings = {"pulses": np.arange(101)}
    cold = ideal_fit(settings | {"p_0": fractions(0.16, settings)[:, 2]}, RB).models()
    assert list(cold) == ["quadratic", "two-state", "full", "thermal"] and cold["quadratic"].shots in (25, 26)
    assert cold["two-state"].depth / 0.16 == pytest.approx(0.97, abs=0.005)
    assert cold["full"].depth == pytest.approx(0.16) and cold["thermal"].depth == pytest.approx(0.16, rel=1e-4)
    settings = {"pulses": np.arange(26)}
    warm = ideal_fit(
        settings | {"p_0": fractions(0.16, settings, width=0.005)[:, 2], "err_0": 0.01}, RB, jitter=0, detection_noise=0
    ).models()
    assert warm["two-state"].depth / 0.16 == pytest.approx(0.93, abs=0.005)
    assert warm["thermal"].depth == pytest.approx(0.16, rel=1e-4)
    assert list(ideal_fit(simulated(40, DURATIONS), RB).models()) == ["full", "thermal"]


def test_predict_and_cost():
    fit = ideal_fit(simulated(9, DURATIONS, "errors"), RB, jitter=0, detection_noise=0)
    exact = fractions(7, {"pulse_us": [10, TALBOT_US]})
    assert np.allclose(fit.predict({"pulse_us": [10, TALBOT_US]}, 7), exact / exact.sum(axis=1)[:, None])
    assert np.sqrt(((fit.observed - fit.predict()) ** 2).mean(axis=None)) == pytest.approx(fit.rms)
    rise = fit.cost(fit.depth + fit.depth_error) - fit.cost(fit.depth)
    assert rise == pytest.approx(max(1, fit.chi_squared / fit.dof), rel=0.02)
    depths, costs = fit.cost_curve()
    assert (depths[0], depths[costs.argmin()], depths[-1]) == pytest.approx((0, fit.depth, 2.5 * fit.depth))
    assert costs[::9] == pytest.approx(fit.cost(depths[::9]), rel=1e-2)


def test_predict_keeps_the_settings_that_it_is_not_given():
    fit = ideal_fit(simulated(30, {"power": np.linspace(0.1, 1, 12), "pulse_us": 12}), RB)
    exact = fractions(fit.depth, {"power": [0.45], "pulse_us": 12})
    assert np.allclose(fit.predict({"power": [0.45]}), exact / exact.sum())
    assert np.allclose(fit.predict(fit.scan.table), fit.predict())
    for settings, message in (
        ({"power": 1, "pulse_ms": 0.01}, "must be one of .* got 'pulse_ms'"),
        ({"pulse_us": 10}, "must give power, which varies"),
        ({"power": [1, 2], "pulses": [1, 2, 3]}, "must broadcast together"),
        ({"power": [[1, 2]]}, "one value per shot"),
        ([0.5, 1], "must be a DataFrame or a dict"),
    ):
        with pytest.raises(ValueError, match=message):
            fit.predict(settings)


@pytest.mark.slow
def test_json_round_trip(tmp_path):
    table = pd.DataFrame(simulated(0.3, TRAIN), dtype=float)
    table.loc[2, "n_p2"] = np.nan
    fit = ideal_fit(table, RB, background=0.0)
    record = json.loads(fit.to_json(tmp_path / "fit.json"))
    assert record["kdlib_version"] == kd.__version__ and "U0 / E_R" in record["conventions"]["depth"]
    again = kd.read_fit(tmp_path / "fit.json")
    assert json.loads(again.to_json()) == record and str(again) == str(fit)
    assert ideal_fit(again.scan, again.lattice).depth == fit.depth


def test_a_result_of_format_1_opens_whole(data):
    stored = json.loads((data / "fit_format_1.json").read_text())
    fit = kd.read_fit(data / "fit_format_1.json")
    assert fit.values == stored["result"]["values"] and fit.errors == stored["result"]["errors"]
    assert fit.scan.table.to_dict("list") == stored["inputs"]["scan"]["columns"]
    assert vars(fit.lattice) == stored["inputs"]["lattice"]  # the mass as saved, whatever today's constants are
    assert fit.models()["thermal"].depth == stored["result"]["models"]["thermal"]["depth"]


def test_a_reopened_fit_has_its_messages_codes_and_its_laser(tmp_path):
    fit = ideal_fit({"pulses": [4, 8, 12], "p_0": [0.98, 0.93, 0.86]}, kd.Lattice("Rb87", 1064e-9))
    fit.to_json(tmp_path / "fit.json")
    again = kd.read_fit(tmp_path / "fit.json")
    assert [(each.code, each.fields) for each in again.warnings] == [(each.code, each.fields) for each in fit.warnings]
    assert "few_shots" in [each.code for each in again.warnings] and again.lattice.wavelength == 1064e-9


@pytest.mark.parametrize("text", ["", "[]", '{"format": "kdlib fit", "format_version": 99}'])
def test_other_json_is_refused(tmp_path, text):
    (tmp_path / "other.json").write_text(text)
    with pytest.raises(ValueError, match="must name a kdlib fit of version 1"):
        kd.read_fit(tmp_path / "other.json")


def test_text_from_a_file_stays_text():
    html = ideal_fit(simulated(9, DURATIONS) | {"<img src=x>": ["a"] * 30}, RB)._repr_html_()
    assert "&lt;img src=x&gt;" in html and "<img" not in html

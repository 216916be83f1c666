from dataclasses import replace

import numpy as np
import pytest

import kdlib as kd

from ...simulation import RB, TRAIN, codes, ideal_fit, recovers, simulated
from .ordinary_scans import ordinary_scan

LIGHT = np.linspace(0.1, 1, 19)


def scan(readings, light=LIGHT, seed=1):
    """The light is simulated without the fit's model, and only its readings differ."""
    return simulated(30, {"power": light, "pulse_us": 12}, seed=seed) | {"power": readings}


@pytest.fixture(scope="module")
def saturating(data):
    return kd.read_scan(data / "ordinary/saturating_power.csv")


def test_a_saturating_power_gives_the_depth_at_every_power(saturating):
    fit, powers = kd.fit_depth(saturating, RB), saturating.table.power.unique()
    depths, errors = fit.depth_at(powers)
    assert (abs(depths - 12.0804 * powers * (1 - 0.12 * powers / powers.max())) < 3 * errors).all() and not fit.warnings
    assert fit.depth_at(powers.max()) == pytest.approx(powers.max() * np.array([fit.depth, fit.total_error]))


def test_shuffled_shots_tell_a_nonlinearity_from_a_drift():
    table, truth = ordinary_scan(0, atom="Rb87", wavelength_nm=1064, powers=3, nonlinearity=-0.12, shuffled=True)
    own = kd.fit_depth(table, RB, nonlinearity=0, power_offset=0, mean_field=0).depths()
    true = truth["depth"] * own.power * (1 - 0.12 * own.power / own.power.max())
    assert (abs(own.depth - true) < 3 * own.error).all() and (abs(own.depth - own.calibration) > 3 * own.error).any()
    fit = kd.fit_depth(table, RB)
    depths, errors = fit.depth_at(own.power)
    assert fit.warnings == [] and (abs(depths - true) < 3 * errors).all() and (errors < 0.015 * true).all()
    assert fit.power_for(depths).value == pytest.approx(own.power)
    with pytest.raises(ValueError, match="where the fitted nonlinearity levels off"):
        fit.power_for(100 * fit.depth)


def test_with_only_the_depth_free_the_calibration_is_a_line():
    fit = ideal_fit(scan(LIGHT), RB)
    assert fit.depth_at(0.5) == pytest.approx((fit.depth / 2, fit.depth_error / 2))
    assert fit.power_for(10) == pytest.approx((10 / fit.depth, 10 * fit.depth_error / fit.depth**2), rel=1e-3)
    assert list(fit.depths().power) == pytest.approx(LIGHT)


@pytest.mark.slow
def test_the_error_of_a_calibration_includes_the_correlation_with_the_offset():
    fits = [ideal_fit(scan(LIGHT + 0.04, seed=seed), RB, ["power_offset"]) for seed in range(24)]
    depths, errors = np.transpose([fit.depth_at(0.54) for fit in fits])
    assert np.sqrt(np.mean((depths - 15) ** 2)) == pytest.approx(errors.mean(), rel=0.35)
    assert errors[0] < 0.6 * np.hypot(0.5 * fits[0].depth_error, 30 * fits[0].errors["power_offset"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sign", "offset", "options"),
    [
        (-1, 0, {}),
        (-1, 0.05, {"power_offset": 0.05}),
        (-1, -0.05, {"free": ["power_offset"]}),
        (1, -0.6, {"power_offset": -0.6}),
        (1, -0.4, {"free": ["power_offset"]}),
        (1, -5, {"power_offset": -5}),
    ],
)
def test_a_control_voltage_may_be_negative(sign, offset, options, tmp_path):
    fit = ideal_fit(scan(offset + sign * LIGHT), RB, **options)
    recovers(fit, depth=30)
    power, error = fit.power_for(15)
    assert abs(power - (offset + sign / 2)) < 3 * error and fit.warnings == []
    fit.to_json(tmp_path / "fit.json")
    again = kd.read_fit(tmp_path / "fit.json")
    assert again.depth_at(power).value == pytest.approx(15) and again.rms == pytest.approx(fit.rms)
    assert np.sqrt(np.mean((again.predict(fit.scan.table) - again.observed).to_numpy() ** 2)) == pytest.approx(
        fit.rms, abs=1e-6
    )


@pytest.mark.slow
def test_readings_on_both_sides_of_zero_ask_where_the_light_starts():
    assert "taken_as_dark" in codes(ideal_fit(scan(LIGHT - 0.4), RB))
    noisy_dark = ideal_fit(scan(np.r_[-0.002, LIGHT], np.r_[0, LIGHT]), RB)
    assert noisy_dark.warnings == [] and noisy_dark.depth == pytest.approx(30, rel=0.01)


def test_a_calibration_needs_a_signal():
    with pytest.raises(ValueError, match="a calibration needs a depth"):
        ideal_fit(simulated(0, TRAIN, "errors"), RB).depth_at(1)


@pytest.mark.parametrize("power", [800, 8e-4, -0.8, 3.1, [0.5, 800]])
def test_a_power_far_outside_the_scan_is_refused(power, data):
    fit = kd.read_fit(data.parent / "release/0.3.0/nonlinearity.json")  # of powers from 0.25 to 1
    for use in (fit.depth_at, fit.bands):
        with pytest.raises(ValueError, match=r"far outside the scan, whose powers run from 0\.25 to 1\."):
            use(power)
    assert (np.diff(fit.depth_at(np.linspace(0, 2.9, 1000)).value[9:]) > 0).all() and fit.depth_at(0).value < 0.1


def test_a_calibration_ends_where_its_nonlinearity_turns_and_a_scan_with_no_power_takes_none(data):
    fit = kd.read_fit(data.parent / "release/0.3.0/nonlinearity.json")
    with pytest.raises(ValueError, match="far outside the scan"):
        replace(fit, values=fit.values | {"nonlinearity": -0.4}).depth_at(2.6)  # which was 0 +- 0
    unscaled = kd.read_fit(data.parent / "release/0.3.0/images_with_auto.json")
    for use in (unscaled.depth_at, unscaled.bands):
        with pytest.raises(ValueError, match="no power column"):
            use(1)
    assert unscaled.power_for(2 * unscaled.depth).value == pytest.approx(2)
    with pytest.raises(ValueError, match="far outside the scan"):
        unscaled.power_for(100 * unscaled.depth)

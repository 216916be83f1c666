import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kdlib as kd
from kdlib.output import progress

from ...simulation import (
    DURATIONS,
    ORDERS,
    RB,
    TALBOT_US,
    TRAIN,
    columns,
    fractions,
    ideal_fit,
    measured,
    recovers,
    says,
    simulated,
)


@pytest.fixture
def laboratory():
    if "KDLIB_MEASURED" not in os.environ:
        pytest.skip("the measured scans are not ours to ship: set KDLIB_MEASURED to their folder")
    return Path(os.environ["KDLIB_MEASURED"])


def test_measured_duration_scan(laboratory):
    scan = kd.read_scan(laboratory / "rb87_1064nm_duration_scan.csv")
    ideal, usual = ideal_fit(scan, RB), kd.fit_depth(scan, RB)
    assert abs(ideal.depth - 5.57) < 0.27 and ideal.warnings  # as published, with the root of its variance
    assert usual.warnings == [] and usual.rms < ideal.rms / 2 and abs(usual.depth - 5.57) < 2 * 0.27


def test_measured_counts(laboratory):
    fit = kd.fit_depth(kd.read_scan(laboratory / "rb87_680nm_spacing_counts.csv"), kd.Lattice("Rb87", spacing=680e-9))
    assert abs(fit.depth - 91) < 2 * fit.total_error < 5


@pytest.mark.slow
def test_reference_scans(data):
    train = ideal_fit(kd.read_scan(data / "train_scan.csv"), RB, free=("width",))
    power = ideal_fit(kd.read_scan(data / "power_scan.csv"), RB)
    assert abs(train.depth - 0.192) < train.depth_error and abs(power.depth - 14.2) < power.depth_error
    recovers(train, width=0.004)
    assert train.warnings == power.warnings == [] and train.v_eff == train.depth / 16
    assert 24 * 4 - 6 < power.dof < 24 * 4 - 1  # normalising takes one a shot, and an empty order brings none


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["counting", "errors", "scatter"])
@pytest.mark.parametrize(("depth", "settings"), [(0.3, TRAIN), (37, {"pulses": np.arange(12)}), (420, DURATIONS)])
def test_no_starting_guess_is_needed(depth, settings, noise):
    fit = ideal_fit(simulated(depth, settings, noise), RB)
    recovers(fit, depth=depth)
    assert fit.weighting == noise and fit.warnings == []


def test_mixed_scan():
    rng = np.random.default_rng(0)
    settings = {"pulses": rng.integers(1, 6, 16), "pulse_us": rng.uniform(5, 60, 16), "gap_us": rng.uniform(0, 90, 16)}
    recovers(ideal_fit(simulated(0.02, settings | {"power": rng.uniform(50, 300, 16)}), RB), depth=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("depth", "settings", "beta"), [(6, DURATIONS, -0.12), (0.5, TRAIN, 0.02), (0.5, TRAIN, -0.02)]
)
def test_a_moving_cloud(depth, settings, beta):
    scan = simulated(depth, settings, beta=beta)
    recovers(ideal_fit(scan, RB, "beta"), depth=depth, beta=beta)
    known = ideal_fit(scan, RB, beta=beta)
    recovers(known, depth=depth)
    assert (known.values["beta"], known.errors["beta"]) == (beta, 0)


@pytest.mark.slow
def test_a_train_far_off_resonance_is_either_found_or_flagged():
    fit = ideal_fit(simulated(2, TRAIN, beta=0.2), RB, ["beta"])
    assert fit.depth == pytest.approx(2, rel=0.02) or says(fit, "fit is poor")


@pytest.mark.slow
def test_a_known_width():
    recovers(ideal_fit(simulated(0.2, TRAIN, width=0.03), RB, width=0.03), depth=0.2)


def test_time_offset_lengthens_pulses_and_shortens_gaps():
    actual = {"pulse_us": DURATIONS["pulse_us"] - 0.8, "gap_us": 30.8, "pulses": 2}
    scan = simulated(25, actual) | DURATIONS | {"gap_us": 30}
    recovers(ideal_fit(scan, RB, ["time_offset"]), depth=25, time_offset=-0.8e-6)
    exact = dict(zip([f"p_{label}" for label in ORDERS], fractions(25, actual).T, strict=True))
    assert ideal_fit(exact | DURATIONS | {"gap_us": 30, "pulses": 2}, RB, time_offset=-0.8e-6).rms < 1e-7


def test_background():
    scan = DURATIONS | measured(fractions(9, DURATIONS) + 0.02, "errors", np.random.default_rng(0))
    recovers(ideal_fit(scan, RB, ["background"]), depth=9, background=0.02)


def test_depth_spread():
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    exact = np.average([fractions(30 * (1 + 0.07 * x), DURATIONS) for x in nodes], axis=0, weights=weights)
    fit = ideal_fit(DURATIONS | columns("p", exact), RB, ["depth_spread"])
    assert fit.values == pytest.approx({"depth": 30, "depth_spread": 0.07}, rel=1e-5)


def test_normalising_summed_orders_and_missing_values():
    exact = fractions(30, DURATIONS)
    seen = DURATIONS | {"p_0": exact[:, 2], "p_abs1": exact[:, 1] + exact[:, 3]}
    assert ideal_fit(seen, RB, of_all_atoms=True).depth == pytest.approx(30, rel=1e-6)
    table = pd.DataFrame(seen)
    table[["p_0", "p_abs1"]] = table[["p_0", "p_abs1"]].div(table.p_0 + table.p_abs1, axis=0)
    table.loc[3, "p_0"] = np.nan
    fit = ideal_fit(table, RB)
    assert fit.depth == pytest.approx(30, rel=1e-6) and fit.dof == 28 and "Left out 1" in str(fit)
    assert says(ideal_fit(table, RB, of_all_atoms=True), "fit is poor")


def test_understated_errors_are_widened():
    scan = simulated(0.3, TRAIN, "errors")
    honest = ideal_fit(scan, RB)
    boastful = ideal_fit({k: v / 5 if k.startswith("err") else v for k, v in scan.items()}, RB)
    assert boastful.depth_error == pytest.approx(honest.depth_error, rel=0.25) and not boastful.warnings
    assert boastful.noise["detection_noise"] == pytest.approx(np.sqrt(0.01**2 - 0.002**2), rel=0.15)


def test_noise_in_the_shortest_shots_does_not_hide_the_best_minimum():
    noisy = [0.163, 0.361, 0.414, 0.465, 0.417, 0.39, 0.277, 0.121, 0.031, -0.001]  # simulated at 1.472 E_R
    recovers(ideal_fit({"pulses": range(38, 48), "p_p1": noisy}, RB), depth=1.472)


def test_steady_light_is_switched_once_however_it_is_written():
    pulses = np.arange(3, 93, 3)
    p0 = kd.diffract(0.3 / 16, 1, beta=0.5, t_on=pulses + 0.3 / TALBOT_US).order(0)
    fit = ideal_fit({"pulses": pulses, "pulse_us": TALBOT_US, "gap_us": 0, "p_0": p0}, RB, beta=0.5, time_offset=0.3e-6)
    assert fit.depth == pytest.approx(0.3, rel=1e-6)


def test_a_scan_made_or_edited_by_hand_is_checked_too():
    table = pd.DataFrame(simulated(0.3, TRAIN) | {"P (mW)": 200.0})
    assert ideal_fit(kd.Scan(table), RB).depth == pytest.approx(0.3 / 200, rel=0.01)
    with pytest.raises(ValueError, match="time with no unit"):
        ideal_fit(kd.Scan(table.assign(gap=30)), RB)


def test_camera_noise_in_counts_does_not_let_empty_orders_rule():
    counts = np.random.default_rng(0).normal(1e5 * fractions(0.3, TRAIN), 1000)
    fit = ideal_fit(TRAIN | columns("n", counts), RB)
    recovers(fit, depth=0.3)
    assert fit.depth_error < 0.001
    assert fit.noise["detection_noise"] == pytest.approx(1000, rel=0.15) and fit.noise["jitter"] < 0.005
    assert fit.warnings == []


def test_of_many_tied_depths_the_shallowest_is_the_answer():
    fit = ideal_fit(simulated(20, {"pulse_us": [10]}), RB, depth_range=(0, 1600))
    assert fit.depth == pytest.approx(20, rel=0.05)
    lone = ideal_fit(
        {"pulse_us": [10], "p_0": [fractions(20, {"pulse_us": 10})[2]], "err_0": [0.01]}, RB, of_all_atoms=True
    )
    assert lone.depth == pytest.approx(20, rel=1e-3) and says(lone, "is ambiguous")


def test_progress(monkeypatch, capsys):
    scan, done = simulated(0.3, TRAIN), []
    ideal_fit(scan, RB, progress=lambda fraction, stage: done.append(fraction))
    assert len(done) > 1 and all(0 <= fraction <= 1 for fraction in done)
    for patience, shown in ((1e6, False), (0, True)):
        monkeypatch.setattr(progress, "BAR_DELAY", patience)
        ideal_fit(scan, RB)
        assert ("%|" in capsys.readouterr().err) == shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"free": ["temperature"]}, "temperature is that of a thermal pedestal.* give or free the width"),
        ({"free": ["leak"]}, "leak cannot be free"),
        ({"free": ["width"], "width": 0.1}, "width must be either free or known"),
        ({"width": -1}, "width must be at least 0; got -1"),
        ({"time_offset": 0.2}, "time_offset .* got 0.2. It is in seconds"),
        ({"time_offset": -1e-4}, "time_offset must be at least -3.08.*got -0.0001"),
        ({"width": 5e-8}, "got 5e-08. For a temperature, use Lattice.width"),
        ({"lattice": "Rb87"}, "lattice must be a Lattice"),
        ({"effort": 0}, "effort must be at least 0.01; got 0"),
        ({"depth_range": (5, 1)}, r"depth_range must be \(lowest, highest\)"),
        ({"depth_range": (0, 1e9)}, "depth_range must be at most"),
        ({"of_all_atoms": "no"}, "of_all_atoms must be True or False; got 'no'"),
        ({"of_all_atoms": True}, "of_all_atoms is for fractions"),
        ({"model": "ideal"}, "model must be one of"),
        ({"mean_field": 3e7}, "mean_field must be at most .* in Hz"),
        ({"scan": {"pulses": [1, 2], "n_0": [90, np.nan]}}, "at least 2 independent measurements to fit depth, scale"),
        ({"scan": {"pulses": [3], "p_0": [0.9]}}, "at least 2 independent measurements"),
        ({"scan": {"pulses": [0, 0], "p_0": [1, 0.99]}}, "a shot with the lattice on"),
        ({"scan": {"pulses": [1, 10**6], "p_0": [1, 0.5]}}, "pulses must be at most 100,000"),
        ({"scan": {"pulses": [1, 2], "p_0": [1, 0.5], "err_0": [0, 0]}}, "some error above 0"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        ideal_fit(**{"scan": simulated(0.3, TRAIN), "lattice": RB} | arguments)

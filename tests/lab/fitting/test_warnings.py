import numpy as np
import pandas as pd
import pytest

import kdlib as kd

from ...simulation import DURATIONS, RB, TRAIN, columns, fractions, ideal_fit, says, simulated


@pytest.mark.parametrize("names", [("p_0", "err_0"), ("p_0", "err_0", "p_p1", "err_p1")])
def test_a_depth_that_rests_on_one_tiny_error_says_so(names):
    scan = pd.DataFrame(simulated(0.3, TRAIN, "errors"))[["pulses", *names]]
    scan.loc[11, list(names[1::2])] = 1e-4
    assert says(ideal_fit(scan, RB, jitter=0, detection_noise=0), "0.0001 in the shot with 22 × 61.64 µs")


@pytest.mark.parametrize(("depth", "settings"), [(0.02, TRAIN), (0.3, TRAIN), (9, DURATIONS), (100, DURATIONS)])
def test_errors_that_follow_the_counts_are_not_unusual(depth, settings):
    counts = np.random.default_rng(0).poisson(1e5 * fractions(depth, settings))
    fit = ideal_fit(settings | columns("p", counts / 1e5) | columns("err", np.sqrt(counts) / 1e5), RB)
    assert fit.weighting == "errors" and fit.warnings == []


def test_errors_that_are_the_roots_of_few_counts_do_not_bias_the_depth_unnoticed():
    counts = np.random.default_rng(0).poisson(1e4 * fractions(0.005, TRAIN))
    plain, rooted = (ideal_fit(TRAIN | columns("n", counts) | more, RB) for more in ({}, columns("err", counts**0.5)))
    assert rooted.depth == plain.depth and "roots of the counts" in rooted.notes[-1]
    scaled = kd.fit_depth(
        TRAIN | columns("p", counts / 1e4) | columns("err", counts**0.5 / 1e4), RB, mean_field=0, width=0
    )
    assert abs(scaled.depth - 0.005) < 2 * scaled.depth_error


@pytest.mark.parametrize(("depth", "failed"), [(0.3, 0), (0.5, 0), (0.8, 0), (0.3, 1), (0.3, 29)])
@pytest.mark.slow
def test_a_failed_shot_is_set_aside_and_named(depth, failed):
    pulses = np.arange(2, 62, 2)
    p0 = np.random.default_rng(0).normal(kd.diffract(depth / 16, pulses).order(0), 0.005)
    p0[failed] = 0
    fit = ideal_fit({"pulses": pulses, "p_0": p0}, RB)
    assert fit.failed_shots == [failed] and f"row {failed + 1} ({pulses[failed]} × 61.64 µs)" in str(fit)
    assert abs(fit.depth - depth) < 4 * fit.depth_error < 0.01 * depth and fit.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_few_shots_with_a_jittering_depth_are_not_called_sound(seed):
    rng, settings = np.random.default_rng(seed), {"pulses": [10, 20, 40]}
    exact = fractions(0.1, settings | {"power": rng.normal(1, 0.03, 3)})
    scan = settings | columns("p", rng.normal(exact, 0.001))
    usual = kd.fit_depth(scan, RB, mean_field=0, width=0)
    assert says(ideal_fit(scan, RB), "3 shots are too few") and abs(usual.depth - 0.1) < 4 * usual.total_error


def test_nearly_empty_orders_are_not_called_sound():
    scan = simulated(0.3, {"pulses": np.arange(3, 99, 3), "pulse_us": 1e6 * RB.half_talbot_time, "gap_us": 0}, beta=0.5)
    del scan["n_m2"], scan["n_m1"]  # where the atoms go
    assert says(ideal_fit(scan, RB, beta=0.5), "under 1% of the atoms")


@pytest.mark.parametrize("noise", ["counting", "errors", "scatter"])
@pytest.mark.slow
def test_a_wrong_model_is_called_poor(noise):
    assert says(ideal_fit(simulated(0.3, TRAIN, noise, width=0.008), RB), "fit is poor")


def test_a_rival_minimum_is_reported():
    scan = {"pulses": [20] * 4, "p_0": [0.5, 0.51, 0.49, 0.5], "err_0": [0.01] * 4}
    fit = ideal_fit(scan, RB, depth_range=(0, 1))
    assert sorted([fit.depth, *fit.rivals]) == pytest.approx([0.222, 0.675], abs=0.02) and says(fit, "another minimum")
    assert fit.total_error >= abs(fit.rivals[0] - fit.depth) and fit.table().rows[1][0] == "WARNING"
    assert ideal_fit(scan, RB, depth_range=(0, 0.4)).warnings == []


@pytest.mark.parametrize("free", [(), ("width",), ("background",)])
@pytest.mark.parametrize("noise", ["counting", "errors", "scatter"])
@pytest.mark.slow
def test_no_signal_gives_an_upper_limit(noise, free):
    fit = ideal_fit(simulated(0, TRAIN, noise), RB, free)
    assert says(fit, "no signal") and fit.depth < fit.upper_limit < 0.1 and f"{fit.upper_limit:.3g}" in str(fit)


@pytest.mark.slow
def test_upper_limits_hold_the_truth():
    limits = [ideal_fit(simulated(0.006, TRAIN, "errors", seed), RB).upper_limit for seed in range(24)]
    limits = [limit for limit in limits if limit is not None]
    assert len(limits) > 18 and np.mean(np.array(limits) > 0.006) >= 0.9


@pytest.mark.slow
def test_doubts_about_single_parameters():
    assert says(ideal_fit(simulated(0.3, TRAIN), RB, depth_range=(0.3005, 0.32)), "depth is at its bound of 0.3005")
    powers = {"power": np.linspace(0.1, 1, 12), "pulse_us": 0.5}
    assert says(ideal_fit(simulated(600, powers), RB, ["time_offset"]), "leave the depth unconstrained")


@pytest.mark.slow
def test_data_that_cannot_tell_are_not_passed_off_as_sound():
    exact = fractions(9, DURATIONS, beta=0.1)
    unsigned = ideal_fit(DURATIONS | {"p_0": exact[:, 2]}, RB, ["beta"])
    assert "sign of beta" in str(unsigned) and unsigned.warnings == []
    assert says(ideal_fit({"pulse_ms": DURATIONS["pulse_us"]} | columns("p", exact), RB), "unit of time")
    flat = ideal_fit(DURATIONS | {"p_m1": exact[:, 1], "p_p1": exact[:, 1]}, RB)
    assert says(flat, "unconstrained") or says(flat, "no signal")


def p0_alone(depth, noise, seed, **imperfection):
    pulses = np.arange(1, 31)
    exact = kd.diffract(depth / 16, pulses, **imperfection).order(0)
    return {"pulses": pulses, "p_0": np.random.default_rng(seed).normal(exact, noise)}


@pytest.mark.parametrize("imperfection", [{"t_on": 1.01, "t_off": 1.01}, {"width": 0.01}, {"beta": 0.01}])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_an_imperfect_weak_lattice_does_not_pass_for_a_deep_one(imperfection, seed):
    fit = ideal_fit(p0_alone(0.25, 0.02, seed, **imperfection), RB)
    assert fit.warnings and (fit.depth < 1 or fit.depth_error > fit.depth / 2)
    usual = kd.fit_depth(p0_alone(0.25, 0.02, seed, **imperfection), RB, mean_field=0, of_all_atoms=True)
    assert abs(usual.depth - 0.25) < 3.5 * usual.total_error


@pytest.mark.slow
def test_a_hint_of_warmth_is_usually_noticed_and_a_cold_cloud_is_left_in_peace():
    warm, cold = ([ideal_fit(p0_alone(0.1, 0.01, seed, width=w), RB) for seed in range(20)] for w in (0.015, 0))
    assert sum(bool(fit.warnings) for fit in warm) > 10 and not any(fit.warnings for fit in cold)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "cloud"), [("width", {"width": 0.03}), ("beta", {"beta": 0.003})])
def test_the_missing_parameter_is_named(name, cloud):
    assert says(ideal_fit(simulated(9, {"pulse_us": np.linspace(5, 250, 30)}, **cloud), RB), f"most likely {name}.")

"""Camera noise and jitter are part of the model."""

import numpy as np
import pandas as pd
import pytest

import kdlib as kd

from ...measures import spread_of
from ...simulation import DURATIONS, RB, TRAIN, codes, ideal_fit, ideal_tune_out, simulated
from ..images.painting import TIMES, paint, photographed, populations
from .ordinary_scans import ordinary_scan, ordinary_train
from .tune_out import scans as tuned

ONLY_NOISE = {"atom": "Rb87", "wavelength_nm": 1064, "powers": 1, "efficiency": 1, "rise_us": 0}
ONLY_NOISE |= dict.fromkeys(["time_offset_us", "drift", "thermal_fraction", "cloud_over_beam", "beta"], 0)
KINDS = "counts", "fractions", "stated errors", "means with spreads", "order 0 alone", "a train", "images"


def noisy(seed, kind, jitter=0.02):
    """Return the arguments of a fit to a scan with no flaw but its noise, and the true depth."""
    if kind == "a train":
        table, truth = ordinary_train(seed, 0.6, 0, jitter=jitter, pulses=np.arange(1, 31))
        return {"scan": table}, truth["depth"]
    if kind == "images":
        rng = np.random.default_rng(seed)
        draws = rng.normal(size=TIMES.size)  # so few that their rms is fixed, as it would otherwise be luck
        densities = paint(populations(20 * (1 + jitter * draws / np.sqrt(np.mean(draws**2)))), jitter=2, rng=rng)
        return {"scan": kd.count_orders(photographed(densities, rng), {"pulse_us": TIMES}, progress=False).scan}, 20
    table, truth = ordinary_scan(seed, **ONLY_NOISE, jitter=jitter, repeats=3 if "means" in kind else 1)
    settings, counts = table[["pulse_us", "power"]], table.filter(like="n_")
    shares = counts.div(counts.sum(axis=1), axis=0).rename(columns=lambda name: "p" + name[1:])
    if kind == "fractions":
        table = settings.join(shares)
    elif kind == "order 0 alone":
        return {"scan": settings.join(shares["p_0"]), "of_all_atoms": True}, truth["depth"]
    elif kind == "stated errors":  # which know of the counting and the camera, but not of the jitter
        errors = np.sqrt(counts.clip(lower=0) + truth["detection_noise"] ** 2).div(counts.sum(axis=1), axis=0)
        table = settings.join(shares).join(errors.rename(columns=lambda name: "err" + name[1:]))
    elif kind == "means with spreads":
        repeats = settings.join(shares).groupby(["pulse_us", "power"])
        spreads = repeats.std().rename(columns=lambda name: "spread" + name[1:])
        table = repeats.mean().join(spreads).assign(repeats=3).reset_index()
    return {"scan": table}, truth["depth"]


def noisy_tune_out(seed):
    rng, table = np.random.default_rng(seed), tuned.shots(pulses=(4, 8, 12, 14, 16, 18))
    exact = tuned.fractions(table.assign(power=rng.normal(1, 0.02, len(table))))
    counts = rng.normal(rng.poisson(1e5 * exact), 150)
    return table.join(pd.DataFrame(counts, columns=["n_m2", "n_m1", "n_0", "n_p1", "n_p2"]))


def study(kind, count):
    """Return each fit's miss in sigmas, and the share with a warning."""
    if kind == "a tune-out":
        fits = [ideal_tune_out(noisy_tune_out(seed), tuned.RB, progress=False) for seed in range(count)]
        return np.array([tuned.sigmas(fit) for fit in fits]), np.mean([bool(fit.warnings) for fit in fits])
    scans = [noisy(seed, kind) for seed in range(count)]
    fits = [(ideal_fit(**scan, lattice=RB, progress=False), depth) for scan, depth in scans]
    pulls = np.array([(fit.depth - depth) / fit.depth_error for fit, depth in fits])
    return pulls, np.mean([bool(fit.warnings) for fit, _ in fits])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["counts", "fractions", "stated errors", "a train", "images"])
def test_a_jitter_is_measured_and_is_no_poor_fit(kind):
    arguments, depth = noisy(1, kind)
    fit = ideal_fit(**arguments, lattice=RB)
    assert fit.warnings == [] and abs(fit.depth - depth) < 3 * fit.depth_error
    assert fit.noise["jitter"] == pytest.approx(0.02, rel=0.3) and "(estimated)" in repr(fit.table(details=True))
    assert fit.depth_error == pytest.approx(0.02 * depth / np.sqrt(len(fit.scan)), rel=0.35)


def test_camera_noise_alone_is_measured_and_is_no_poor_fit(data):
    fit = ideal_fit(kd.read_scan(data / "ordinary/camera_noise_only.csv"), RB)
    assert fit.warnings == [] and fit.noise == {
        "detection_noise": pytest.approx(117.6, rel=0.1),
        "jitter": pytest.approx(0, abs=1e-3),
    }
    assert abs(fit.depth - 10.09077) < 3 * fit.depth_error and fit.chi_squared == pytest.approx(fit.dof, rel=0.15)


def test_a_signal_below_the_cameras_noise_has_a_useful_limit(data):
    fit = ideal_fit(kd.read_scan(data / "ordinary/train_below_the_noise.csv"), RB)
    assert (
        fit.upper_limit == pytest.approx(0.015, rel=0.2)
        and fit.dof == pytest.approx(59, abs=0.1)
        and "poor_fit" not in codes(fit)
    )


@pytest.mark.slow
def test_a_tune_out_has_both_noises():
    result = ideal_tune_out(noisy_tune_out(0), tuned.RB)
    assert result.warnings == [] and abs(tuned.sigmas(result)) < 3
    assert result.noise == pytest.approx({"detection_noise": 150, "jitter": 0.02}, rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["counting", "errors", "scatter"])
@pytest.mark.parametrize(("depth", "settings"), [(0.3, TRAIN), (9, DURATIONS)])
def test_noise_that_is_as_stated_gives_about_the_error_of_a_fit_that_is_told_so(noise, depth, settings):
    for seed in range(3):
        fit = ideal_fit(simulated(depth, settings, noise, seed), RB)
        told = ideal_fit(
            simulated(depth, settings, "counting" if noise == "scatter" else noise, seed),
            RB,
            jitter=0,
            detection_noise=0,
        )
        assert fit.depth_error == pytest.approx(told.depth_error, rel=0.4) and fit.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "camera"), [("counts", 150), ("fractions", 0.0015)])
def test_stated_noise_is_used_as_it_is(kind, camera):
    if kind == "counts":
        scan, _ = ordinary_scan(2, **ONLY_NOISE, jitter=0.02, detection_noise=camera)
    else:
        scan = noisy(2, kind)[0]["scan"]
    fits = [ideal_fit(scan, RB, detection_noise=camera, jitter=jitter) for jitter in (0.02, 0.04)]
    assert fits[0].noise == {"detection_noise": camera, "jitter": 0.02} and "(known)" in repr(
        fits[0].table(details=True)
    )
    assert fits[0].warnings == [] and fits[1].depth_error == pytest.approx(2 * fits[0].depth_error, rel=0.15)


def test_noise_that_is_stated_too_small_is_a_poor_fit():
    assert "poor_fit" in codes(ideal_fit(**noisy(1, "counts")[0], lattice=RB, detection_noise=10, jitter=0))


@pytest.mark.slow
def test_a_wrong_model_is_not_passed_off_as_noise():
    fit = ideal_fit(simulated(0.3, TRAIN, width=0.008), RB)
    assert "poor_fit" in codes(fit) and abs(fit.depth - 0.3) < 2 * fit.total_error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"jitter": 2}, "jitter must be at most 0.2; got 2. It is a fraction"),
        ({"detection_noise": -1}, "detection_noise must be at least 0"),
        ({"free": ["jitter"]}, "jitter cannot be freed, since it is estimated"),
    ],
)
def test_bad_noise(arguments, message):
    with pytest.raises(ValueError, match=message):
        ideal_fit(simulated(0.3, TRAIN), RB, **arguments)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["fractions", "a tune-out"])
def test_one_sigma_holds_the_truth(kind):
    pulls, warned = study(kind, count := 16)
    assert np.sqrt(np.mean(pulls**2)) == spread_of(count) and warned <= 0.1

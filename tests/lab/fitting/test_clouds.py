"""Trains on a cloud that nobody described. `python -m tests.lab.fitting.test_clouds` runs the full study."""

import io
import time

import numpy as np
import pandas as pd
import pytest

import kdlib as kd
from kdlib.lab.experiment.mean_field.gas import PEAK_OVER_MEAN, Gas, with_mean_field
from kdlib.lab.experiment.mean_field.ground_state import ground_state
from kdlib.lab.experiment.monitor import monitored
from kdlib.messages import InputError

from ...condensates import CASES, EIGHT, reference
from ...measures import orders
from ...simulation import RB, TALBOT_US, measured
from . import trains
from .ordinary_scans import ordinary_train

slow = pytest.mark.slow


def noisy(name, seed=0):
    case = reference(name)
    return case.settings | measured(case.fractions, "errors", np.random.default_rng(seed)), case


def notes(fit):
    return {note.code: note for note in fit.notes}


def sigmas(fit, truth):
    return (fit.depth - truth) / fit.total_error


def test_a_condensate_is_found_with_no_options_and_its_result_reopens():
    scan, case = noisy("released")
    fit = kd.fit_depth(scan, RB, ["width"])  # which once declared a dilute gas
    assert abs(sigmas(fit, case.depth)) < 1 and fit.total_error < 0.12 * case.depth and fit.warnings == []
    assert next(iter(fit.clouds)) == "released" and sum(fit.clouds.values()) == pytest.approx(1)
    assert fit.values["mean_field"] == pytest.approx(case.condensate.mean_field(RB), abs=2 * fit.errors["mean_field"])
    gain = notes(fit)["clouds_weighed"].fields["gain"].fields
    described = kd.fit_depth(scan, RB, **case.cloud)
    assert gain["then"] < described.total_error / described.depth < gain["now"]
    reopened = kd.read_fit(io.StringIO(fit.to_json()))
    assert str(reopened) == str(fit) and reopened.clouds == fit.clouds and reopened.predict().equals(fit.predict())
    assert (fit.predict() - fit.observed).stack().std() == pytest.approx(fit.rms, rel=0.05)
    assert np.hypot.reduce(fit.budget().error[:-1]) == pytest.approx(fit.total_error) and fit.tolerance().tilt is None


@slow
def test_a_stated_mean_field_rules_out_a_dilute_gas_and_shrinks_the_error():
    scan, case = noisy("trapped")
    fit = kd.fit_depth(scan, RB, mean_field=case.condensate.mean_field(RB))
    assert set(fit.clouds) == {"trapped", "released"} and fit.errors["mean_field"] == 0
    assert abs(sigmas(fit, case.depth)) < 2 and fit.total_error < 0.05 * case.depth


@slow
def test_a_released_condensate_is_allowed_a_tilt_that_nobody_stated():
    scan, case = noisy("released_tilted")
    fit = kd.fit_depth(scan, RB, condensate=case.condensate)
    assert abs(sigmas(fit, case.depth)) < 1 and "fall_allowed_for" in notes(fit)
    assert fit.values["acceleration"] == pytest.approx(case.acceleration, abs=2 * fit.errors["acceleration"])


@slow
def test_the_truth_is_found_among_a_trains_several_minima():
    """From the usual cloud alone, the descent ends at twice the mean field, and a dilute gas 12% low fits better."""
    scan, lattice, cloud, depth = trains.train(63)
    fit = kd.fit_depth(scan, lattice)
    assert fit.clouds["trapped"] > 0.99 and fit.depth == pytest.approx(depth, rel=0.03) and fit.warnings == []
    assert fit.values["axial"] == pytest.approx(cloud.axial, rel=0.1)


@slow
def test_a_condensate_so_dense_that_it_passes_for_a_weak_lattice_is_asked_for(data):
    with pytest.raises(ValueError, match="Say what the cloud is"):
        kd.fit_depth(kd.read_scan(data / "unusual/dense_condensate.csv"), kd.Lattice("Cs133", 1064e-9))


@slow
def test_long_shots_are_left_out_and_not_drawn():
    table, _ = ordinary_train(0, 0.3, 0, pulses=[*range(1, 9), 60, 100], shuffled=True)
    fit, long = kd.fit_depth(table, RB), np.flatnonzero(table.pulses > 8).tolist()
    assert fit.long_shots == long and notes(fit)["shots_too_long"].fields["count"] == 2 and len(fit.scan) == 10
    assert abs(sigmas(fit, 0.3)) < 2 and fit.predict().isna().all(axis=1).to_numpy().nonzero()[0].tolist() == long
    assert max(np.nanmax(line.get_xdata()) for axes in fit.plot().axes for line in axes.lines) == 8
    assert kd.read_fit(io.StringIO(fit.to_json())).long_shots == long


def test_a_long_train_asks_what_the_cloud_is(data):
    scan = kd.read_scan(data / "ordinary/long_train.csv")
    for shots in (scan, scan.table.query("pulses > 20")):  # whose short shots show nothing, or are too few
        with pytest.raises(ValueError, match="Say what the cloud is"):
            kd.fit_depth(shots, RB)
    with pytest.raises(ValueError, match="must not be negative"):
        kd.fit_depth(scan, RB, mean_field=-100)
    fit = kd.fit_depth(scan, RB, mean_field=0)
    assert abs(sigmas(fit, 0.02)) < 1 and fit.warnings == [] and not (fit.long_shots or fit.clouds)


@slow
def test_an_upper_limit_holds_for_a_dense_condensate():
    dense, settings, rng = kd.Condensate(4e5, 5.31e-9, 100, 120), pd.DataFrame(EIGHT), np.random.default_rng(0)
    counts = rng.normal(2e4 * orders(kd.simulate(settings, RB, 0.1, condensate=dense), 1), 100)
    scan = settings.assign(**dict(zip(["n_m1", "n_0", "n_p1"], counts.T, strict=True)))
    assert kd.fit_depth(scan, RB, model="paper").upper_limit < 0.1 < kd.fit_depth(scan, RB).upper_limit < 0.5


@slow
def test_a_tune_out_on_a_condensate_has_its_slope_and_no_far_rival(data):
    fit = kd.fit_tune_out(kd.read_scan(data / "ordinary/tune_out_on_a_condensate.csv"), kd.Lattice("Rb87", 421e-9))
    assert abs(fit.wavelength - 421.075e-9) < fit.total_error < 0.2e-12 and fit.warnings == []
    assert abs(fit.values["slope"] - 8e9) < fit.errors["slope"] < 1e9


@pytest.mark.parametrize(("label", "beta"), [("n_m1", 0.5), ("n_p1", -0.5)])
def test_a_continuous_grating_fits_with_either_sign(label, beta):
    times = np.linspace(2, 40, 20)
    moved = np.sin(np.pi * 0.3 / 16 * times) ** 2  # Rabi's formula
    counts = np.random.default_rng(0).poisson(1e4 * np.array([1 - moved, moved]))
    scan = {"pulse_us": TALBOT_US * times, "n_0": counts[0], label: counts[1]}
    fit = kd.fit_depth(scan, RB, beta=0.5, mean_field=0)
    assert abs(sigmas(fit, 0.3)) < 2 and fit.warnings == [] and fit.values["beta"] == beta
    assert ("orders_mirrored" in notes(fit)) == (beta < 0)


def test_the_fit_tells_its_progress_and_can_be_stopped_within_a_condensate():
    stages = []

    def stop(fraction):
        if "trying other clouds" in stages and fraction:
            raise KeyboardInterrupt

    with monitored(stop), pytest.raises(KeyboardInterrupt):
        kd.fit_depth(noisy("small", 1)[0], RB, progress=lambda fraction, stage: stages.append(stage))


@pytest.mark.parametrize("trap", [(0.003, 0.003), (0.001, 0.05), (0.006, 0.002)])
def test_a_cloud_has_the_mean_field_that_it_was_made_for(trap):
    for peak in (0.001, 0.01, 0.1):
        mean = ground_state(with_mean_field(Gas(0, *trap), peak), 12).mean_field
        assert PEAK_OVER_MEAN * mean == pytest.approx(peak, rel=0.025)


def of_a_train(seed):
    scan, lattice, _, depth = trains.train(seed, trains.independent)
    try:
        return of_a_depth(kd.fit_depth(scan, lattice, progress=False), depth)
    except InputError as refusal:
        print(f"seed {seed}: {refusal.code}")
        return {}


def of_a_reference(seed):
    scan, case = noisy(CASES[seed % 5], seed)
    return of_a_depth(kd.fit_depth(scan, case.lattice, progress=False), case.depth)


def of_a_depth(fit, depth):
    return {"depth": sigmas(fit, depth), "miss": fit.depth / depth - 1, "warned": bool(fit.warnings)}


def of_a_tune_out(seed):
    scan, lattice, _, (zero, slope) = trains.tune_out(seed, trains.independent)
    fit = kd.fit_tune_out(scan, lattice, progress=False)
    pulls = {
        "zero": (fit.wavelength - zero) / fit.total_error,
        "slope": (fit.values["slope"] - slope) / fit.errors["slope"],
    }
    return pulls | {"miss": fit.values["slope"] / slope - 1, "warned": bool(fit.warnings)}


def summary(name, study, seeds):
    start, rows = time.perf_counter(), pd.DataFrame(list(map(study, seeds)), seeds).dropna().infer_objects()
    print(f"{len(rows)} {name}, {(time.perf_counter() - start) / len(rows):.0f} s each with their simulation:", end=" ")
    print(f"median miss {rows.pop('miss').abs().median():.1%}, {rows.pop('warned').sum()} warned")
    for what, pulls in rows.abs().items():
        print(
            f"  {what}: {np.mean(pulls < 1):.0%} within 1 sigma; worst by seed {pulls.nlargest(3).round(1).to_dict()}"
        )


if __name__ == "__main__":
    summary("trains on dilute gases", of_a_train, range(200, 300, 2))
    summary("trains on condensates", of_a_train, range(201, 300, 2))
    summary("reference trains", of_a_reference, range(30))
    summary("tune-outs on dilute gases", of_a_tune_out, range(100, 160, 2))
    summary("tune-outs on condensates", of_a_tune_out, range(101, 160, 2))

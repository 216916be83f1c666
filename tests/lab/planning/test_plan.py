import io

import numpy as np
import pytest

import kdlib as kd
from kdlib.lab.planning.planned_scan import planned_fit

from ...simulation import RB, TALBOT_US, columns, fractions, ideal_fit, ideal_plan


def test_weak_cold_trains_have_the_error_of_the_quadratic_law():
    plan = ideal_plan(RB, 0.016, atoms=1e7, shots=10, max_pulses=10)
    diffracted = 1e7 * 8 * 0.001**2 * np.sum(np.arange(1, 11) ** 2)
    assert plan.error == pytest.approx(1 / (2 * np.sqrt(diffracted)), rel=1e-3)
    assert sorted(plan.settings.pulses) == list(range(1, 11))
    assert np.allclose(plan.settings[["pulse_us", "gap_us"]], TALBOT_US)


def test_fitting_the_temperature_costs_precision_and_warmth_shortens_the_scan():
    cold, warm = (ideal_plan(RB, 0.2, temperature=kelvin) for kelvin in (0, 1e-10))
    assert np.all(warm.errors_fitted >= warm.errors_known)
    assert warm.error > cold.error and warm.length < cold.length == 100


def test_a_train_beats_one_pulse_and_a_continuous_lattice_beats_both():
    single, train, steady = (ideal_plan(RB, 0.01, scheme=name) for name in ("single", "train", "continuous"))
    assert single.error > 50 * train.error
    assert train.error / steady.error == pytest.approx(np.pi / np.sqrt(8), rel=0.02)  # their Rabi frequencies
    assert set(steady.settings.gap_us) == {0} and set(single.settings.pulses) == {1}


@pytest.mark.slow
def test_the_recommendation_gives_up_precision_to_avoid_an_alias():
    options = {"shots": 2, "orders": (0, 1), "atoms": 300}
    narrow, wide = (ideal_plan(RB, 1, depth_range=ends, **options) for ends in ((0.97, 1.03), (0.3, 2)))
    assert wide.unambiguous and wide.length < narrow.length
    for plan, has_rivals in ((wide, False), (narrow, True)):
        fits = [ideal_fit(plan.simulate(seed), RB, depth_range=(0.3, 2)) for seed in range(10)]
        assert any(fit.rivals for fit in fits) == has_rivals
    hopeless = ideal_plan(RB, 10, depth_range=(1, 60), **options)
    assert not hopeless.unambiguous and "AMBIGUOUS" in repr(hopeless)


@pytest.mark.slow
def test_biases_are_those_of_a_real_fit():
    plan = ideal_plan(RB, 0.3, temperature=2e-11, max_pulses=30)
    settings, width = {name: plan.settings[name].to_numpy() for name in ["pulses"]}, plan.truth.width
    late = {"pulse_us": 1.004 * TALBOT_US, "gap_us": 1.004 * TALBOT_US}
    mistimed = ideal_fit(
        settings | columns("n", 1e4 * fractions(0.3, settings | late, width=width)),
        RB,
        width=width,
        jitter=0,
        detection_noise=0,
    )
    cold = ideal_fit(
        settings | columns("n", 1e4 * fractions(0.3, settings, width=width)), RB, jitter=0, detection_noise=0
    )
    assert plan.timing_bias(0.004) == pytest.approx(mistimed.depth / 0.3 - 1, rel=0.02)
    assert plan.temperature_bias == pytest.approx(cold.depth / 0.3 - 1, rel=0.02)
    assert plan.timing_bias(0) == pytest.approx(0, abs=1e-6) and plan.temperature_bias < -0.01


@pytest.mark.slow
def test_the_smallest_depth_is_detected_about_half_the_time():
    smallest = ideal_plan(RB, 0.2, detection_noise=30, max_pulses=40).smallest_depth
    plan = ideal_plan(RB, smallest, detection_noise=30, max_pulses=40)
    fits = [ideal_fit(plan.simulate(seed), RB, depth_range=(0, 1)) for seed in range(80)]
    assert 0.33 < np.mean([fit.upper_limit is None for fit in fits]) < 0.67


@pytest.mark.parametrize("scheme", ["single", "train", "continuous"])
def test_simulated_scans_say_so_and_read_back(scheme):
    plan = ideal_plan(RB, 3, scheme=scheme, detection_noise=10)
    text = plan.simulate(4).to_csv()
    fit = ideal_fit(kd.read_scan(io.StringIO(text)), RB, beta=plan.truth.beta)
    assert "Simulated" in text and abs(fit.depth - 3) < 3.5 * fit.depth_error and fit.warnings == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"depth": 0}, "depth must be at least"),
        ({"temperature": 5}, "temperature .* got 5. It is in kelvin"),
        ({"temperature": 1e-5}, "temperature .* got 1e-05. That is a width of 1"),
        ({"orders": (0,)}, "at least two orders"),
        ({"orders": (-1, 1)}, "two orders of different size"),
        ({"shots": 2.5}, "shots must be a whole number; got 2.5"),
        ({"depth_range": (1, 2)}, "depth_range must be .* around depth 0.2"),
        ({"fit_temperature": "no"}, "fit_temperature must be True or False"),
        ({"lattice": "Rb87"}, "lattice must be a Lattice"),
        ({"scheme": "continuous", "orders": (0, 1)}, "orders must include 0 and -1"),
        ({"scheme": "bragg"}, "scheme must be one of"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        ideal_plan(**{"lattice": RB, "depth": 0.2} | arguments)


@pytest.mark.parametrize("lattice", [RB, kd.Lattice("K40Rb87", spacing=400e-9, mass=2.1e-25)])
def test_a_simulated_scan_says_what_it_was_planned_for_even_through_a_file(lattice):
    cloud = kd.Condensate(2e4, -1e-11, 40, 60, released=True, thermal_fraction=0.1, temperature=2e-9)
    stated = {"condensate": cloud, "acceleration": -0.1, "leak": 0.001, "uncertain": {"atoms": 3e3, "axial": 2}}
    plan = ideal_plan(lattice, 2, max_pulses=2, shots=3, depth_range=(0, 3), **stated)
    arguments = planned_fit(kd.read_scan(io.StringIO(plan.simulate().to_csv())))
    read = arguments.pop("lattice")
    assert read.atom == lattice.atom
    assert (read.mass / lattice.mass, read.spacing / lattice.spacing) == pytest.approx((1, 1), rel=1e-9)
    assert arguments == stated | {"depth_range": (0, 3), "model": "paper"}


def test_scans_of_the_first_release_give_their_lattice_and_others_nothing(data):
    arguments = planned_fit(kd.read_scan(data / "caesium_880nm_train.csv"))
    assert arguments["lattice"].atom == "Cs133" and arguments["width"] == 0.00366551
    assert planned_fit(kd.read_scan(data / "train_scan.csv")) == {}
    damaged = (data / "caesium_880nm_train.csv").read_text().replace("\n", "\n# note: Planned with deepest\n", 1)
    with pytest.raises(ValueError, match="damaged"):
        planned_fit(kd.read_scan(io.StringIO(damaged)))

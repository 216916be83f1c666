from dataclasses import replace

import numpy as np
import pytest

from kdlib.lab.experiment.parameters import Parameters
from kdlib.lab.experiment.shots import Shots
from kdlib.lab.experiment.solvers import verified
from kdlib.lab.experiment.sweeps import across_sweep

from ...measures import close
from ...oracle import plane_wave
from ...simulation import ORDERS, RB, TALBOT_US, fractions

COLUMNS = [(k,) for k in ORDERS.values()]
MANY = np.random.default_rng(0).uniform(0, 1, 700)


def model(settings, at):
    """Return the fractions, and how many settings were propagated for them."""
    propagated = []

    def solver(waves, pulses, cloud, spend):
        propagated.append(waves.beta.size)
        return verified(waves, pulses, cloud)

    return Shots.from_table(settings, COLUMNS, RB).fractions(at, solver=solver), sum(propagated)


@pytest.mark.slow
@pytest.mark.parametrize("cloud", [{}, {"width": 0.03, "beta": 0.1}])
@pytest.mark.parametrize(
    "settings", [{"pulse_us": 120 * MANY}, {"power": 3 * MANY, "pulse_us": 20}, {"gap_us": 90 * MANY, "pulses": 2}]
)
def test_a_long_sweep_is_as_accurate_as_diffract_and_needs_fewer_settings(settings, cloud):
    values, propagated = model(settings, Parameters(8, **cloud))
    close(values, fractions(8, settings, **cloud), 1e-6 if cloud else 1e-8)
    assert propagated < MANY.size


def test_a_sweep_with_more_ripples_than_shots_is_not_interpolated():
    settings = {"pulse_us": 20_000 * MANY}
    values, propagated = model(settings, Parameters(8))
    close(values, fractions(8, settings), 1e-8)
    assert propagated < 2 * MANY.size


def test_two_settings_that_vary_are_not_taken_for_a_sweep():
    close(across_sweep(np.sin, np.c_[MANY, MANY[::-1]]), np.sin(np.c_[MANY, MANY[::-1]]), 0)


def test_shots_keep_their_order_through_groups_and_repeats():
    settings = {"pulses": np.array([3, 1, 3, 2, 1, 3]), "power": np.array([1, 2, 2, 0.5, 1, 1])}
    values, propagated = model(settings, Parameters(2))
    close(values, fractions(2, settings), 1e-8)
    assert propagated == 3


def by_brute_force(depth, pulses, pulse_us, gap_us, talbot_us=TALBOT_US):
    populations = plane_wave(depth / 16, pulses, t_on=pulse_us / talbot_us, t_off=gap_us / talbot_us)
    return populations[40 + np.ravel(COLUMNS)]


@pytest.mark.parametrize(
    ("stated", "imperfection", "actual"),
    [
        ((5, 60, 62), {"time_offset": 3e-6}, (2, 5, 63, 59)),
        ((5, 60, 62), {"time_offset": -3e-6}, (2, 5, 57, 65)),
        ((5, 20, 2), {"time_offset": 3e-6}, (2, 5, 23, 0)),  # a gap is never negative
        ((5, 20, 0), {"time_offset": 3e-6}, (2, 1, 103, 0)),  # steady light is switched once
        ((5, 0, 62), {"time_offset": 3e-6}, (2, 5, 0, 62)),  # and light that is never on, never
        ((5, 60, 62), {"power_offset": 0.25}, (1.5, 5, 60, 62)),
        ((5, 60, 62), {"power_offset": 1.25}, (0, 5, 60, 62)),
        # The same U0 is more recoil energies of a wider lattice, whose Talbot time is longer by as much.
        ((5, 60, 62), {"spacing": 1.05 * RB.spacing}, (2 * 1.05**2, 5, 60, 62, TALBOT_US * 1.05**2)),
    ],
)
def test_each_imperfection_of_the_light_is_exactly_another_shot(stated, imperfection, actual):
    settings = dict(zip(("pulses", "pulse_us", "gap_us"), stated, strict=True))
    close(model(settings, Parameters(2, **imperfection))[0][0], by_brute_force(*actual), 1e-8)


def test_a_spread_of_depths_and_a_background_are_exactly_an_average_and_a_sum():
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    mean = np.average([by_brute_force(2 * (1 + 0.1 * node), 5, 60, 62) for node in nodes], 0, weights)
    at = Parameters(2, depth_spread=0.1, background=0.02)
    close(model({"pulses": 5, "pulse_us": 60, "gap_us": 62}, at)[0][0], mean + 0.02, 1e-6)


@pytest.mark.parametrize("width", [0.003, 0.08, 0.12, 0.35, 0.7])
@pytest.mark.parametrize("depth", [1.6, 70])
def test_a_warm_single_pulse_is_the_papers_cloud(depth, width):
    settings = {"pulse_us": np.linspace(0, 60, 7)}
    ours = Shots.from_table(settings, COLUMNS, RB).fractions(Parameters(depth, width, beta=0.03))
    assert np.abs(ours - fractions(depth, settings, width=width, beta=0.03)).max() < 1e-6


@pytest.mark.parametrize(
    ("depth", "settings"), [(60, {"pulse_us": np.linspace(0, 50, 9)}), (0.5, {"pulses": np.arange(0, 90, 10)})]
)
def test_a_drift_a_jitter_a_pedestal_and_an_efficiency_are_the_mean_of_plain_shots(depth, settings):
    at = Parameters(depth, drift=0.1, thermal_fraction=0.2, temperature=float(RB.temperature(0.3)), efficiency=0.9)
    ours = replace(Shots.from_table(settings, COLUMNS, RB), jitter=0.03).fractions(at)
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    for shot in (0, 3, 8):
        own = {name: values[shot] for name, values in settings.items()}
        own["power"] = (1 + 0.1 * (shot / 8 - 1 / 2)) * (1 + 0.03 * nodes)
        mixed = 0.8 * fractions(depth, own) + 0.2 * fractions(depth, own, width=0.3)
        assert np.abs(ours[shot] - weights @ mixed / weights.sum() * [0.9, 0.9, 1, 0.9, 0.9]).max() < 1e-5

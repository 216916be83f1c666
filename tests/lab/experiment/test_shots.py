import numpy as np
import pytest

from kdlib.lab.experiment.parameters import Parameters
from kdlib.lab.experiment.shots import Shots
from kdlib.lab.experiment.solvers import verified
from kdlib.lab.experiment.sweeps import across_sweep

from ...measures import close
from ...simulation import ORDERS, RB, fractions

COLUMNS = [(k,) for k in ORDERS.values()]
MANY = np.random.default_rng(0).uniform(0, 1, 700)


def model(settings, at):
    """Return the fractions, and how many settings were propagated for them."""
    propagated = []

    def solver(waves, pulses, cloud, spend):
        propagated.append(waves.beta.size)
        return verified(waves, pulses, cloud)

    return Shots.from_table(settings, COLUMNS, RB).fractions(at, solver=solver), sum(propagated)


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

import numpy as np
import pytest
from scipy import constants
from scipy.integrate import solve_ivp

import kdlib as kd
from kdlib.lab.experiment.parameters import Parameters
from kdlib.lab.experiment.shots import Shots

from ...measures import close, orders
from ...simulation import ORDERS, RB, TALBOT_US, fractions

K_MAX = 12
COLUMNS = [(k,) for k in ORDERS.values()]


def by_ode(depth, pulses, acceleration, t_on=1.0, t_off=1.0, leak=0.0, beta=(0.0,)):
    """Return the orders -K_MAX ... K_MAX for each `beta`."""
    k, beta = np.arange(-K_MAX, K_MAX + 1), np.reshape(beta, (-1, 1))
    gain = RB.mass * acceleration * RB.half_talbot_time * RB.spacing / constants.h
    hop, state, now = np.eye(k.size, k=1) + np.eye(k.size, k=-1), np.tile((k == 0) + 0j, beta.size), 0

    def slope(time, state, v_eff):
        state = state.reshape(beta.size, -1)
        return (-2j * np.pi * ((k**2 / 2 + k * (beta + gain * time)) * state - v_eff / 2 * state @ hop)).ravel()

    for v_eff, length in ([(depth / 16, t_on), (leak * depth / 16, t_off)] * pulses)[:-1]:
        state = solve_ivp(slope, (now, now + length), state, "DOP853", args=[v_eff], rtol=1e-8, atol=1e-9).y[:, -1]
        now += length
    return np.abs(state.reshape(beta.size, -1)) ** 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("depth", "pulses", "acceleration", "t_on", "t_off", "leak"),
    [
        (0.5, 15, 0.171, 1, 1, 0),
        (0.5, 10, 9.81, 1, 1, 0),
        (8, 5, -9.81, 0.7, 1.2, 0.01),
        (4, 1, 9.81, 25, 0, 0),  # a Bloch oscillation
        (0.5, 8, 0, 1, 1, 0.05),
    ],
)
def test_a_falling_gas_against_an_ode_solver(depth, pulses, acceleration, t_on, t_off, leak):
    settings = {"pulses": [pulses, 0], "pulse_us": t_on * TALBOT_US, "gap_us": t_off * TALBOT_US}
    result = orders(kd.simulate(settings, RB, depth, acceleration=acceleration, leak=leak), K_MAX)
    close(result[0], by_ode(depth, pulses, acceleration, t_on, t_off, leak)[0], 1e-6)
    assert result[1, K_MAX] == pytest.approx(1, abs=1e-9)


def test_a_warm_falling_gas_is_the_average_of_its_momenta():
    beta = np.linspace(-0.1, 0.1, 41)
    shares = np.exp(-((beta / 0.02) ** 2) / 2)
    expected = shares @ by_ode(1, 5, 1, beta=beta + 0.01)[:, K_MAX - 2 : K_MAX + 3] / shares.sum()
    at = Parameters(1, width=0.02, beta=0.01, acceleration=1)
    close(Shots.from_table({"pulses": 5}, COLUMNS, RB).fractions(at)[0], expected, 1e-6)


def test_a_hot_gas_that_hardly_falls_is_that_of_diffract():
    settings = {"pulses": np.arange(6)}
    at = Parameters(2, width=0.4, acceleration=1e-9)
    close(Shots.from_table(settings, COLUMNS, RB).fractions(at), fractions(2, settings, width=0.4), 1e-6)


def test_too_long_a_fall_is_refused():
    with pytest.raises(ValueError, match=r"falling atoms .* must take at most"):
        kd.simulate({"pulses": 100_000}, RB, 0.5, acceleration=9.81)

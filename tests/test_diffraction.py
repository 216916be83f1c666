from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import erf, jv

import kdlib as kd

from . import oracle
from .measures import close, orders

REFERENCE = pd.read_csv(Path(__file__).parent / "data" / "populations.csv").to_dict("records")


def random_train(rng):
    timing = [(1, 1), (1, 0), (2, 2), tuple(rng.uniform(0, 3, 2))][rng.integers(4)]
    beta = rng.choice([0, 0.25, 0.5, rng.uniform(-0.5, 0.5), rng.integers(-8, 8) / 2])
    return {"beta": beta, "t_on": timing[0], "t_off": timing[1]}


@pytest.mark.parametrize("method", ["diagonalize", "split-step"])
@pytest.mark.parametrize("row", REFERENCE)
def test_reference_table(row, method):
    arguments = {name: value for name, value in row.items() if not name.startswith("p_")}
    close(orders(kd.diffract(**arguments, method=method)), list(row.values())[-5:], 1e-6 if row["width"] else 1e-8)


@pytest.mark.parametrize("seed", range(60))
def test_plane_waves_are_converged_normalised_and_mirror_symmetric(seed):
    rng = np.random.default_rng(seed)
    v_eff, train = 10 ** rng.uniform(-2.5, 1.3), random_train(rng)
    pulses = int(10 ** rng.uniform(0, np.log10(100 / v_eff)))
    result = kd.diffract(v_eff, pulses, **train)
    close(orders(result, 45), oracle.plane_wave(v_eff, pulses, **train, k_max=45), 1e-8)
    close(result.values.sum(), 1, 1e-9)
    mirrored = kd.diffract(v_eff, pulses, **train | {"beta": -train["beta"]}, method="split-step")
    close(orders(mirrored, 45)[::-1], orders(result, 45), 2e-8)


@pytest.mark.parametrize("seed", range(25))
def test_clouds_are_converged_and_normalised(seed):
    rng = np.random.default_rng(seed)
    v_eff, width, train = 10 ** rng.uniform(-2, 0), 10 ** rng.uniform(-3, 0), random_train(rng)
    pulses = int(rng.integers(0, min(30, 3 / v_eff) + 1))
    result = kd.diffract(v_eff, pulses, width=width, **train)
    close(orders(result), oracle.cloud(v_eff, pulses, width, **train, k_max=16, panels=150), 1e-6)
    close(result.values.sum(), 1, 1e-9)


@pytest.mark.parametrize(
    ("v_eff", "pulses", "train"),
    [
        (7.703614, 2, {"beta": 0.25}),  # the edge of a short basis is nearly empty here by accident
        (3, 1, {"beta": 5, "t_on": 10_000}),  # Bragg reflection tunnels to order -10
        (0.1, 10_000, {}),  # the population keeps spreading
    ],
)
def test_cases_that_fool_a_simple_choice_of_basis(v_eff, pulses, train):
    wide = kd.diffract(v_eff, pulses, **train, k_max=90)
    close(orders(kd.diffract(v_eff, pulses, **train), 90), wide.values, 1e-8)


def test_short_pulse_gives_bessel_functions():
    close(orders(kd.diffract(100, 1, t_on=2e-3), 6), jv(np.arange(-6, 7), 0.4 * np.pi) ** 2, 2e-5)


@pytest.mark.parametrize("width", [0.05, 0.6, 2])
def test_without_a_lattice_a_cloud_keeps_its_shape(width):
    edges = erf((np.arange(-2, 4) - 0.5) / width / np.sqrt(2)) / 2
    close(orders(kd.diffract(0, [0, 7], width=width, beta=0.3)), [np.diff(edges)] * 2, 1e-6)


def test_without_a_lattice_a_plane_wave_stays():
    close(kd.diffract(0, [0, 1, 1000], beta=[0, 0.5, -7.3]).order(0), 1, 1e-12)


@pytest.mark.parametrize("width", [1e-300, 1e-12, 1e-7])
def test_a_very_cold_cloud_is_a_plane_wave(width):
    close(kd.diffract(0.1, 11, width=width).order(0), oracle.p0(0.1, 11), 1e-6)


@pytest.mark.parametrize("width", [0, 0.2])
def test_broadcasting_and_unsorted_pulses(width):
    v_eff, beta, t_on, pulses = np.array([0.1, 0.3]), np.array([0.2, -0.2, 0.2]), np.array([0.5, 1]), [9, 0, 3, 9]
    together = kd.diffract(v_eff[:, None, None], pulses, beta=beta[:, None], t_on=t_on, width=width).order(1)
    assert together.shape == (2, 3, 2, 4)
    for i, j, k, n in np.ndindex(together.shape):
        alone = kd.diffract(v_eff[i], pulses[n], beta=beta[j], t_on=t_on[k], width=width).order(1)
        close(together[i, j, k, n], alone, 1e-6 if width else 1e-8)


def test_shapes_at_the_edges():
    assert kd.diffract(0.1, 3).order(0).shape == ()
    assert kd.diffract(0.1, []).order(0).shape == (0,)
    assert kd.diffract([], [1, 2]).order(0).shape == (0, 2)
    assert kd.diffract(0.1, [1, 2], k_max=2).order(-3).tolist() == [0, 0]


@pytest.mark.parametrize("method", ["diagonalize", "split-step"])
@pytest.mark.parametrize("k_max", [1, 2, 3])
def test_a_given_basis_is_exactly_that_truncation(k_max, method):
    result = kd.diffract(1.1, 9, beta=0.2, k_max=k_max, method=method)
    assert result.orders.tolist() == list(range(-k_max, k_max + 1))
    close(result.values, oracle.plane_wave(1.1, 9, 0.2, k_max=k_max), 1e-8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"v_eff": np.nan}, "v_eff must be finite; got nan"),
        ({"v_eff": [0.1, -0.2]}, "v_eff must be at least 0; got -0.2"),
        ({"v_eff": 1e3}, "v_eff must be at most 200; got 1000"),
        ({"v_eff": "0.1"}, "v_eff must be a real number .* got '0.1'"),
        ({"v_eff": 1j}, "v_eff must be a real number"),
        ({"v_eff": None}, "v_eff must be a real number"),
        ({"pulses": 2.5}, "pulses must be a whole number; got 2.5"),
        ({"pulses": [1, -1]}, "pulses must be at least 0; got -1"),
        ({"pulses": 10**30}, "pulses must be at most 100,000"),
        ({"pulses": [[1, 2]]}, r"pulses must be .* 1-D .* \(1, 2\)"),
        ({"beta": np.inf}, "beta must be finite; got inf"),
        ({"t_on": -1}, "t_on must be at least 0; got -1"),
        ({"t_off": -1e-6}, "t_off must be at least 0; got -1e-06"),
        ({"width": -0.1}, "width must be at least 0; got -0.1"),
        ({"width": [0.1, 0.2]}, "width must be a single number"),
        ({"width": 50}, "width must be at most 4; got 50"),
        ({"width": 1, "k_max": 2}, "k_max must be at least 6; got 2. The cloud"),
        ({"k_max": 0}, "k_max must be at least 1; got 0"),
        ({"method": "fft"}, "method must be one of 'diagonalize', 'split-step'; got 'fft'"),
        ({"v_eff": [1, 2], "beta": [1, 2, 3]}, r"broadcast together; got shapes v_eff \(2,\), beta \(3,\)"),
    ],
)
def test_bad_input_names_the_argument_the_rule_and_the_value(arguments, message):
    with pytest.raises(ValueError, match=message):
        kd.diffract(**{"v_eff": 0.1, "pulses": 3} | arguments)

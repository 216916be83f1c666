"""Any sequence, against `diffract`, an ODE solver and closed forms."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from scipy.special import jv

import kdlib as kd
from kdlib import Step
from kdlib.engine.sequence import Grid, Period
from kdlib.engine.waveforms import Waveform

from . import oracle

TRAIN = [Step(1, 0.1), Step(1)]


def on_basis(state, k_max=16):
    assert state.values[..., np.abs(state.orders) > k_max].sum() < 1e-14
    return state.amplitudes @ (state.orders[:, None] == np.arange(-k_max, k_max + 1))


def ode_error(steps, repeats=1, beta=0.0, start=None, k_max=16, **options):
    given = start and dict(zip(start.orders.tolist(), start.amplitudes, strict=True))
    exact = oracle.schrodinger(steps, repeats, beta, given, k_max, **options)
    return np.abs(on_basis(kd.evolve(steps, repeats, beta, start), k_max) - exact).max()


@pytest.mark.parametrize(
    ("v_eff", "repeats", "beta", "t_on", "t_off"),
    [
        (0.1, range(41), 0, 1, 1),
        (0.1, [40, 3, 3, 0], 0.0625, 1, 1),
        (0.01, 100_000, 0, 1, 1),
        (1.5, [400, 7], 0.5, 1, 1),
        (200, [0, 1], 0.2, 0.3, 0),
        (0.5, 2000, 3, 1, 0),  # a sixth-order Bragg transition, through orders that stay empty
        (0.3, 25, -1.3, 0.4, 2.2),
    ],
)
def test_the_papers_train_is_that_of_diffract(v_eff, repeats, beta, t_on, t_off):
    ours = kd.evolve([Step(t_on, v_eff), Step(t_off)], repeats, beta)
    theirs = kd.diffract(v_eff, repeats, beta=beta, t_on=t_on, t_off=t_off)
    for k in {*ours.orders, *theirs.orders}:
        assert_allclose(ours.order(k), theirs.order(k), rtol=0, atol=1e-8, strict=True)


KNOTS = np.linspace(0, 1.5, 12)
TRACE = np.random.default_rng(0).uniform(0, 1, 12)
SEQUENCES = {
    "unequal pulses": {"steps": [Step(0.35, 0.7), Step(0.6), Step(0.2, 1.5, 2.0), Step(0)], "repeats": 2, "beta": 0.3},
    "phase jump": {"steps": [Step(0.7, 1.25, 0.5)], "start": kd.bloch_state(1.25)},
    "ramp": {"steps": [Step(3, lambda t: t / 2), Step(0.5, 1.5)], "beta": -0.45},
    "modulation": {
        "steps": [Step(0.6, lambda t: 1.25 + 0.1 * np.sin(2 * np.pi * t / 0.6))],
        "repeats": 20,
        "start": kd.bloch_state(1.25),
    },
    "from an odd band": {"steps": [Step(0.5, lambda t: 1 + t)], "repeats": 3, "start": kd.bloch_state(1, band=1)},
    "shaking": {"steps": [Step(0.8, 0.6, lambda t: 1.5 * math.sin(2 * math.pi * t / 0.8))], "repeats": 5},
    "acceleration": {"steps": [Step(4, 1, lambda t: 3 * t**2)], "start": kd.bloch_state(1)},
    "beat note": {"steps": [Step(2, lambda t: 0.4 * np.cos(np.pi * t))], "repeats": 2},
    "far outside the zone": {"steps": [Step(0.5, lambda t: 2 * t, lambda t: t)], "beta": 7.25},
    "from a fast order": {"steps": [Step(1, lambda t: 0.01 * t)], "start": kd.State([12], [1], 0.5), "beta": 0.5},
    "a jump": {"steps": [Step(1, lambda t: 0.8 if t < 0.3137 else 0.1)], "repeats": 3, "breaks": [0.3137]},
    "a jump beside a cut": {"steps": [Step(1, 1, lambda t: 2.0 * (t > 0.50002))], "breaks": [0.50002]},
    "kinks": {"steps": [Step(1.5, lambda t: np.interp(t, KNOTS, TRACE))], "breaks": KNOTS[1:]},
    "a spline": {"steps": [Step(1.5, CubicSpline(KNOTS, TRACE))], "beta": 0.1, "breaks": KNOTS[1:]},
    "a root": {"steps": [Step(1, np.sqrt)]},
    "a short flash": {"steps": [Step(6, lambda t: 40.0 * (4.321 < t < 4.325))], "breaks": [4.321, 4.325]},
    "in step with the grid": {"steps": [Step(1, lambda t: 0.5 + 0.5 * np.cos(2 * np.pi * 64 * t))], "max_step": 1e-3},
    "deep": {"steps": [Step(0.1, lambda t: 40 * np.sin(10 * np.pi * t) ** 2)], "k_max": 32},
}


@pytest.mark.parametrize("name", SEQUENCES)
def test_amplitudes_are_those_of_an_ode_solver(name):
    assert ode_error(**SEQUENCES[name]) < 1e-6


def random_sequence(seed):
    rng = np.random.default_rng(seed)

    def step():
        time, v_eff, frequency = 10 ** rng.uniform([-1.3, -2, -0.5], [0.3, 0.7, 1.3])
        swing, shift = rng.uniform(0, 1.2), rng.uniform(-3, 3)
        depths = [
            0,
            v_eff,
            lambda t: v_eff * (1 + swing * np.sin(2 * np.pi * frequency * t)),
            lambda t: v_eff * t / time,
        ]
        phases = [0, 0, shift, lambda t: swing * np.cos(2 * np.pi * frequency * t), lambda t: 5 * shift * t]
        return Step(time, depths[rng.integers(4)], phases[rng.integers(5)])

    beta = rng.choice([0, 0.5, rng.uniform(-2, 2)])
    start = kd.bloch_state(rng.uniform(0, 3), beta, rng.integers(4)) if rng.random() < 0.5 else None
    return [step() for _ in range(rng.integers(1, 4))], int(rng.choice([1, 2, 8])), beta, start


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_random_sequences(seed):
    assert ode_error(*random_sequence(seed), k_max=28) < 1e-6


def test_the_time_step_is_of_sixth_order():
    period = Period([Waveform(0.6, lambda t: (1 + np.sin(9 * t)) * np.exp(-1j * t * t), True)], 0.1, 1, np.zeros(0))
    period.time_steps[:] = 2
    coarse, fine, exact = (period.floquet_matrix(np.arange(-6, 7), Grid(6, level))[:, 6] for level in (0, 1, 6))
    assert np.abs(coarse - exact).max() / np.abs(fine - exact).max() == pytest.approx(1.5**6, rel=0.05)


def test_a_moving_lattice_drives_a_high_bragg_transition_as_it_would_a_moving_atom():
    moving = kd.evolve(Step(0.25, 1.3, lambda t: 2 * np.pi * 4 * t), 100_000)
    assert moving.order(8) == pytest.approx(kd.diffract(1.3, 25_000, beta=-4, t_off=0).order(8), abs=1e-7)
    assert moving.order(8) > 1e-4


def test_a_flash_gives_bessel_functions_and_the_phase_moves_the_wave():
    state = kd.evolve(Step(1e-5, 200, phase=0.7), start=kd.evolve(Step(1e-5, 200, phase=0.7), 9))
    area, theta = 2 * np.pi * 200 * 1e-4, np.linspace(-np.pi, np.pi, 9)
    assert_allclose(state.values, jv(state.orders, area) ** 2, atol=1e-8)
    assert_allclose(state.wavefunction(theta), np.exp(1j * area * np.cos(theta - 0.7)), atol=1e-4)


def test_a_trajectory_passes_through_the_ends_of_shorter_sequences():
    steps, times = [Step(0.7, lambda t: 1 + t, 0.4), Step(0.5)], np.array([[3.1, 0], [0.7, 0.33], [1.2, 2.3]])
    path = kd.trajectory(steps, times, beta=0.2)
    for index, time in np.ndenumerate(times):
        whole, rest = divmod(time, 1.2)
        last = [Step(min(rest, 0.7), lambda t: 1 + t, 0.4), Step(max(rest - 0.7, 0))]
        exact = oracle.schrodinger(steps * int(whole) + [step for step in last if step.time], beta=0.2)
        assert_allclose(on_basis(path[index]), exact, rtol=0, atol=1e-6)
    dense = kd.trajectory(TRAIN, np.linspace(0, 80, 801))
    assert_allclose(dense.order(0)[::20], kd.diffract(0.1, range(41)).order(0), rtol=0, atol=1e-8)


def test_any_state_is_a_start_and_shapes_follow():
    first = kd.evolve(TRAIN, [3, 5], beta=0.1)
    second = kd.evolve(iter(TRAIN), [0, 1, 4], beta=0.1, start=first)
    whole = kd.evolve(TRAIN, [3, 4, 7, 5, 6, 9], beta=0.1)
    assert_allclose(on_basis(second).reshape(6, -1), on_basis(whole), atol=1e-7)
    assert second.wavefunction(np.zeros((4, 5))).shape == (2, 3, 4, 5) and second[1, 2].order(0).shape == ()
    assert second[..., 0].order(999).tolist() == [0, 0] and kd.evolve(TRAIN, []).order(0).shape == (0,)
    assert kd.evolve(Step(0, 5), [0, 7]).order(0).tolist() == [1, 1] and kd.evolve(TRAIN, 0).order(0) == 1
    own = kd.evolve(Step(0.25), start=kd.State([40, -1], [0.6, 0.8j]))
    assert_allclose(own.amplitudes[own.values > 0.1], [0.8j * np.exp(-0.25j * np.pi), 0.6], atol=1e-12)


@pytest.mark.parametrize("v_eff", [0, 1e-3, 1.25, 200])
@pytest.mark.parametrize("beta", [0, 0.2, 0.5, -0.5, 3, -2.5])
def test_a_bloch_state_only_turns_at_its_bands_energy(v_eff, beta):
    for band in (0, 1, 2, 7):
        state = kd.bloch_state(v_eff, beta, band)
        energy = kd.band_energies(16 * v_eff, beta, band + 1)[band] / 8 - v_eff
        later = on_basis(kd.evolve(Step(0.3, v_eff), beta=beta, start=state), 60)
        assert_allclose(later, on_basis(state, 60) * np.exp(-0.6j * np.pi * energy), atol=1e-6)
        if beta != 0.2:
            right, left = state.wavefunction([0.3, -0.3]) * np.exp([0.3j * beta, -0.3j * beta])
            assert right == pytest.approx((-1) ** band * left, abs=1e-12)


@pytest.mark.parametrize(
    ("steps", "beta"), [(TRAIN, 0), (TRAIN, 0.13), (SEQUENCES["shaking"]["steps"], 0.2), ([Step(2)], 0)]
)
def test_floquet_modes_return_to_themselves_and_add_up_to_order_0(steps, beta):
    found = kd.floquet(steps, beta)
    modes, turns = found.modes.amplitudes, np.exp(-2j * np.pi * found.period * found.quasi_energies)
    assert_allclose(modes @ modes.conj().T, np.eye(len(modes)), atol=1e-12)
    assert (np.diff(found.overlaps) <= 1e-15).all() and np.abs(found.quasi_energies).max() <= 0.5 / found.period
    strong = found.overlaps >= 1e-3
    later = kd.evolve(steps, 1, beta, found.modes[strong])
    assert_allclose(on_basis(later, 60), turns[strong, None] * on_basis(found.modes[strong], 60), atol=1e-6)
    p0 = np.abs(turns ** np.arange(9)[:, None] @ found.overlaps) ** 2
    assert_allclose(p0, kd.evolve(steps, range(9), beta).order(0), atol=1e-6)


def test_the_error_of_a_quasi_energy_bounds_its_distance_from_a_far_larger_basis():
    found, larger = kd.floquet(TRAIN), kd.floquet(TRAIN, k_max=120)
    distance = np.abs(found.quasi_energies[:, None] - larger.quasi_energies).min(axis=1)
    assert (distance <= found.errors + 1e-12).all() and found.errors.max() > 1e-5
    strong = found.overlaps >= 1e-3
    assert found.errors[strong].max() < 1e-9 and strong.sum() == np.sum(larger.overlaps >= 1e-3) == 10
    assert_allclose(found.overlaps[strong], larger.overlaps[:10], atol=1e-8)


@pytest.mark.parametrize("v_eff", [0.001, 0.1, 0.4])
def test_three_orders_give_the_papers_frequency_and_amplitude(v_eff):
    found = kd.floquet([Step(1, v_eff), Step(1)], k_max=1)
    assert 4 * np.pi * np.ptp(found.quasi_energies[:2]) == pytest.approx(kd.two_state_frequency(v_eff), rel=1e-10)
    assert 4 * found.overlaps[:2].prod() == pytest.approx(kd.two_state_amplitude(v_eff), rel=1e-10)


def test_a_steady_lattices_quasi_energies_are_its_bands():
    found = kd.floquet(Step(0.05, 1.25), beta=0.3)
    assert_allclose(8 * (np.sort(found.quasi_energies[:3]) + 1.25), kd.band_energies(20, 0.3), atol=1e-7)


NOISE = np.random.default_rng(0)
REFUSALS = [
    (lambda: Step(-1), "time must be at least 0; got -1"),
    (lambda: Step(1, np.nan), "v_eff must be finite"),
    (lambda: Step(1, [0.1, 0.2]), "v_eff must be a single number"),
    (lambda: Step(1, 0.1, "pi"), "phase must be a real number"),
    (lambda: kd.evolve([]), "steps must be a Step or a list of at least one"),
    (lambda: kd.evolve([(1, 0.1)]), r"got \(1, 0.1\)"),
    (lambda: kd.evolve(TRAIN, -1), "repeats must be at least 0"),
    (lambda: kd.evolve(TRAIN, 1.5), "repeats must be a whole number"),
    (lambda: kd.evolve(TRAIN, [[1]]), "repeats must be a whole number or a 1-D array"),
    (lambda: kd.evolve(TRAIN, beta=[0, 0.1]), "beta must be a single number"),
    (lambda: kd.evolve(TRAIN, start=[0, 1, 0]), "start must be a State"),
    (lambda: kd.evolve(TRAIN, start=kd.bloch_state(1, 0.2)), "start has beta 0.2, but the sequence is run at beta 0"),
    (lambda: kd.evolve(TRAIN, start=kd.bloch_state(1), k_max=2), "must lie within the orders -2 to 2"),
    (lambda: kd.evolve(Step(1, lambda t: np.nan)), "v_eff must give one finite real number; got nan at time"),
    (lambda: kd.evolve(Step(1, 1, lambda t: np.sqrt(0.5 - t))), "phase must give one finite .* at time 0.5"),
    (lambda: kd.evolve(Step(1, lambda t: None)), "got None"),
    (lambda: kd.evolve(Step(1, lambda t: np.exp(1j * t))), "one finite real number"),
    (lambda: kd.evolve(Step(1, lambda t: [t, t])), "one finite real number"),
    (lambda: kd.evolve(Step(1, lambda t: 1 / t)), "must stay within 200 of 0"),
    (lambda: kd.evolve(Step(1, lambda t: NOISE.random())), "must depend on the time alone"),
    (lambda: kd.evolve(Step(1, lambda t: t / np.max(t))), "must depend on the time alone"),
    (lambda: kd.evolve(Step(1, lambda t: np.sin(1e9 * t))), "changes too quickly"),
    (lambda: kd.evolve(Step(500, lambda t: 100 + 100 * np.sin(t)), 1000), "operations, which is about a minute"),
    (lambda: kd.evolve([Step(1, 200), Step(1)], 100_000), "within order 1024"),
    (lambda: kd.evolve([Step(1, 1), Step(1)], range(100_000)), "must fit in 2 GB"),
    (lambda: kd.evolve(Step(10_000, 200), 100_000), "rounding errors build up"),
    (lambda: kd.trajectory(TRAIN, [-1]), "times must be at least 0"),
    (lambda: kd.floquet(Step(0, 1)), "must last for some time"),
    (lambda: kd.bloch_state(1, band=-1), "band must be at least 0"),
    (lambda: kd.State([0, 1], [1, 1]), "must add up to 1; got 2"),
    (lambda: kd.State([0, 0], [0.6, 0.8]), "must all differ"),
    (lambda: kd.State([0, 1], [np.nan, 0]), "must add up to 1; got nan"),
]


@pytest.mark.parametrize(("call", "words"), REFUSALS)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_fault_in_a_function_is_its_own():
    with pytest.raises(ZeroDivisionError):
        kd.evolve(Step(1, lambda t: 1 // 0))

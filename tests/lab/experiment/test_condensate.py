"""`simulate` against independent solvers. `python -m tests.lab.experiment.test_condensate` tries many random clouds."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import constants

import kdlib as kd
from kdlib.engine.convergence import difference
from kdlib.engine.periods import Waves
from kdlib.lab.experiment.flight import flight
from kdlib.lab.experiment.mean_field import convergence, runs
from kdlib.lab.experiment.mean_field.gas import Gas
from kdlib.lab.experiment.mean_field.ground_state import ground_state
from kdlib.lab.experiment.mean_field.mesh import Grid
from kdlib.lab.experiment.parameters import Cloud, Parameters
from kdlib.lab.experiment.shots import Shots
from kdlib.lab.fitting.work import Work

from ...condensates import CASES, EIGHT, SMALL, reference
from ...measures import close, orders
from ...simulation import ORDERS, RB, TALBOT_US, fractions
from ...split_step import Cylinder

A = 5.31e-9
slow = pytest.mark.slow


@pytest.mark.parametrize("name", CASES)
def test_the_reference_scans(name):
    case = reference(name)
    result = kd.simulate(pd.DataFrame(case.scan | {"operator": "B"}), case.lattice, case.depth, **case.cloud)
    close(orders(result), case.fractions, 1e-3)
    close(result.values.sum(axis=1), 1, 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cloud", "grid", "depth", "pulses", "steps", "more"),
    [
        pytest.param(kd.Condensate(1e5, 0, 50, 60), (90, 8, 6, 7e-6), 0.5, 12, 60, {}, id="no interactions"),
        pytest.param(kd.Condensate(50, A, 400, 900), (60, 8, 10, 2e-6), 1, 6, 80, {}, id="few atoms"),
        pytest.param(kd.Condensate(20, A, 2000, 3000), (160, 8, 8, 1.1e-6), 1, 3, 100, {}, id="spans the zones"),
        pytest.param(kd.Condensate(600, -1e-9, 40, 60), (70, 8, 16, 6e-6), 0.5, 6, 60, {}, id="attractive"),
        pytest.param(SMALL, (70, 8, 10, 9e-6), 1, 6, 60, {"leak": 0.05}, id="leak"),
        pytest.param(SMALL, (70, 8, 10, 9e-6), 0.5, 8, 60, {"beta": 0.5, "t_off": 0}, id="moving"),
        pytest.param(SMALL, (60, 16, 10, 9e-6), 20, 2, 200, {"t_on": 0.3, "t_off": 0.8}, id="deep"),
        pytest.param(SMALL, (90, 14, 10, 9e-6), 2, 8, 200, {"acceleration": -9.81}, id="vertical", marks=slow),
        pytest.param(kd.Condensate(50, A, 400, 900, True), (60, 8, 30, 7e-6), 1, 6, 80, {}, id="bursts", marks=slow),
    ],
)
def test_against_a_plain_split_step_solver(cloud, grid, depth, pulses, steps, more):
    times = {"pulse_us": more.get("t_on", 1) * TALBOT_US, "gap_us": more.get("t_off", 1) * TALBOT_US}
    shots = Shots.from_table({"pulses": np.arange(1, pulses + 1)} | times, [(k,) for k in ORDERS.values()], RB)
    at = Parameters(depth, **vars(cloud), **{name: more[name] for name in more if not name.startswith("t_")})
    close(shots.fractions(at), Cylinder(RB, cloud, *grid).train(depth, pulses, steps, **more), 1e-3)


def test_an_ideal_gas_is_that_of_diffract():
    settings = {"pulses": [3, 0, 7, 3, 1], "power": [1, 2, 30, 0, 1], "pulse_us": [20, 5, 61, 9, 0], "gap_us": 40}
    close(orders(kd.simulate(settings, RB, 0.7)), fractions(0.7, settings), 1e-8)


def test_a_released_cloud_without_interactions_is_a_gaussian_of_momenta(monkeypatch):
    cloud = kd.Condensate(1e5, 0, 100, 300, released=True)
    exact = fractions(1, EIGHT, width=np.sqrt(100 * RB.half_talbot_time / 2))
    close(orders(kd.simulate(EIGHT, RB, 1, condensate=cloud)), exact, 1e-3)
    guess = convergence.first_grid  # no error may remain that a finer grid does not lessen
    monkeypatch.setattr(convergence, "first_grid", lambda *arguments: convergence.finer(guess(*arguments)))
    close(orders(kd.simulate(EIGHT, RB, 1, condensate=cloud)), exact, 1e-5)


def test_shots_in_any_order_and_mixture_are_each_their_own():
    settings = {
        "pulses": [1, 0, 1, 3, 1, 2, 1],
        "pulse_us": [30, 30, 10, 20, 0, 20, 30],
        "power": [1, 1, 1, 2, 1, 2, 3],
    }
    alone = [kd.simulate(dict(shot), RB, 4, condensate=SMALL) for _, shot in pd.DataFrame(settings).iterrows()]
    close(orders(kd.simulate(settings, RB, 4, condensate=SMALL)), [orders(each)[0] for each in alone], 1e-3)


def test_a_large_cloud_has_the_thomas_fermi_mean_field():
    mean = 2 * np.pi * np.cbrt(40 * 60**2)
    mu = constants.hbar * mean / 2 * (15 * 1e7 * A / np.sqrt(constants.hbar / RB.mass / mean)) ** 0.4
    assert kd.Condensate(1e7, A, 40, 60).mean_field(RB) == pytest.approx(mu / constants.h, rel=2e-3)


@pytest.mark.slow
def test_no_ground_state_holds_a_soliton():
    """A descent from a Gaussian traps one in about a tenth of these clouds, and two grids can then agree on it."""
    rng = np.random.default_rng(0)
    for _ in range(60):
        gas = Gas(*10 ** rng.uniform([5, -4.5, -4.5], [8, -2, -2]))
        wave = ground_state(gas, int(rng.choice([12, 16, 24]))).wave
        assert np.sum(wave[wave < 0] ** 2) < 1e-5


@pytest.mark.parametrize("fraction", [0.2, 1])
def test_thermal_atoms_are_taken_from_the_condensate_and_added_as_an_ideal_gas(fraction):
    warm = replace(SMALL, thermal_fraction=fraction, temperature=50e-9)
    condensed = orders(kd.simulate(EIGHT, RB, 1, condensate=replace(SMALL, atoms=0.8 * SMALL.atoms)))
    expected = (1 - fraction) * condensed + fraction * fractions(1, EIGHT, width=float(RB.width(50e-9)))
    close(orders(kd.simulate(EIGHT, RB, 1, condensate=warm)), expected, 1e-5)


def test_a_trapped_cloud_does_not_fall():
    held = {"condensate": replace(SMALL, released=False)}
    assert np.array_equal(*(kd.simulate(EIGHT, RB, 1, **held, acceleration=fall).values for fall in (0, 3)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoilt", [{"cells": 44, "samples": 44}, {"samples": 16}, {"k_max": 1}, {"rings": 2}, {"step": 1 / 2}]
)
def test_a_bad_first_grid_is_found_out(spoilt, monkeypatch):
    case, guess = reference("trapped"), convergence.first_grid
    monkeypatch.setattr(convergence, "first_grid", lambda *arguments: guess(*arguments)._replace(**spoilt))
    close(orders(kd.simulate(case.settings, RB, case.depth, **case.cloud)), case.fractions, 1e-3)


def test_the_limit_of_work_counts_every_grid_that_is_tried(monkeypatch):
    guess, case = convergence.first_grid, reference("trapped")
    monkeypatch.setattr(convergence, "MAX_WORK", 1e7)  # twice what its finer grid takes
    kd.simulate(case.settings, RB, case.depth, **case.cloud)
    monkeypatch.setattr(convergence, "first_grid", lambda *arguments: guess(*arguments)._replace(rings=2))
    with pytest.raises(ValueError, match="must take at most"):
        kd.simulate(case.settings, RB, case.depth, **case.cloud)


def test_a_scan_that_cannot_be_refined_is_refused_after_one_of_its_runs(monkeypatch):
    gas, times = Gas(1.85e4, 1.27e-3, 4.68e-3), np.linspace(0.8, 1, 6)
    shots = runs.Runs(Waves(np.full(6, 0.1), np.zeros(6), times, times), np.array([4]))
    poor = convergence.first_grid(gas, shots)._replace(k_max=1)
    monkeypatch.setattr(convergence, "first_grid", lambda *arguments: poor)
    # Enough for the first comparison, and for some of the five that would follow it.
    monkeypatch.setattr(convergence, "MAX_WORK", shots.work(convergence.finer(poor)) + 3 * shots.work(poor))
    runs._populations.cache_clear()
    with pytest.raises(ValueError, match="must take at most"):
        convergence.verified_grid(gas, shots, Work().spend)
    assert runs._populations.cache_info().misses == 2


def test_rounding_errors_do_not_grow_in_a_large_dense_cloud():
    gas, shots = Gas(1.85e6, 1.27e-3, 4.68e-3), runs.Runs(Waves(*np.array([[0.032], [0], [1], [1]])), np.array([14]))
    grid = Grid(cells=200, samples=200, k_max=3, rings=12, step=1 / 10)
    grids = grid, convergence.stable(grid, gas, shots), grid._replace(step=1 / 40)
    unstable, stable, exact = (shots.populations(gas, each) for each in grids)
    assert difference(stable, exact) < 1e-3 < 0.02 < difference(unstable, exact)


def test_the_orders_fly_apart_at_their_recoil_speed():
    end = flight({"pulse_us": 5, "gap_us": 1000, "pulses": 2}, RB, 10, condensate=replace(SMALL, scattering_length=0))
    for k in (-1, 1):  # half of them left with each pulse
        centre = np.average(end.places, weights=end.order(k))
        assert centre == pytest.approx(k * constants.h / RB.mass / RB.spacing * 1e-3 / 2, rel=0.1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"atoms": 0}, "atoms must be at least 1"),
        ({"scattering_length": 100.4}, "scattering_length must be at most .* in metres"),
        ({"scattering_length": 5e-20}, "scattering length must be 0 or .* in metres"),
        ({"axial": 0.04}, "axial must be at least .* in Hz"),
        ({"radial": 4e6}, "radial must be at most .* in Hz"),
        ({"released": "no"}, "released must be True or False"),
        ({"thermal_fraction": 20}, "thermal_fraction must be at most 1"),
        ({"thermal_fraction": 0.2}, "needs a temperature"),
        ({"thermal_fraction": 0.2, "temperature": 50}, "in kelvin"),
    ],
)
def test_an_impossible_condensate(change, words):
    with pytest.raises(ValueError, match=words):
        replace(SMALL, **change)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"condensate": replace(SMALL, scattering_length=-A)}, "would collapse: .* holds about 1[0-9][0-9] atoms"),
        ({"settings": {"pulses": 2000}}, "must take at most .* Use fewer or shorter pulses"),
        ({"depth": 3000}, "must take at most"),
        ({"condensate": kd.Condensate(1e4, A, 400, 60, False, 0.1, 5e-8)}, "quarter of the axial period"),
        ({"condensate": {"atoms": 1e5}}, "must be a Condensate"),
        ({"settings": {"pulse": 3}}, "a column of settings must be one of"),
        ({"settings": pd.DataFrame({"pulses": [3], "pulse_ms": 0.06})}, "got 'pulse_ms'"),
        ({"settings": [1, 2]}, "DataFrame or a dict"),
        ({"settings": {"pulses": []}}, "at least one shot"),
        ({"acceleration": 981}, r"in m/s\^2"),
        ({"depth": -1}, "depth must be at least 0"),
    ],
)
def test_refused_before_any_solving(change, words, monkeypatch):
    monkeypatch.delattr(runs, "Evolution")
    with pytest.raises(ValueError, match=words):
        kd.simulate(**{"settings": EIGHT, "lattice": RB, "depth": 0.77, "condensate": SMALL} | change)


def test_the_limit_of_collapse_is_the_known_one():
    """A round trap holds N |a| / a_ho = 0.575."""
    critical = 0.575 * np.sqrt(constants.hbar / (RB.mass * 2 * np.pi * 50)) / 1e-9
    assert kd.Condensate(0.97 * critical, -1e-9, 50, 50).mean_field(RB) > -3 * 50
    with pytest.raises(ValueError, match="collapse"):
        kd.Condensate(1.01 * critical, -1e-9, 50, 50).mean_field(RB)


def error_of_a_random_cloud(seed):
    """Compare the verified grid with one that is twice more refined in every way. NaN if that is too slow."""
    rng = np.random.default_rng(seed)
    atoms, axial, radial, count, weak, deep = np.exp(
        rng.uniform(*np.log([[100, 8, 15, 4, 0.05, 2], [3e6, 500, 500, 25, 3, 60]]))
    )
    cloud = kd.Condensate(atoms, A * rng.choice([0, 0.3, 1, 1, 2]), axial, radial, bool(rng.integers(2)))
    lattice = kd.Lattice(str(rng.choice(["Rb87", "Na23", "Cs133"])), rng.choice([790e-9, 1064e-9]))
    cloud = Cloud.of(Parameters(acceleration=rng.choice([0, 0, 0.2, 2]), **vars(cloud)), lattice)
    train, durations = (
        (weak / 16, 0, np.ones(1), 1),
        (deep / 16, 0, np.linspace(0.05, 1, 15) * min(3, 6 / deep**0.5), 0),
    )
    waves, pulses = (train, np.arange(1, int(count))) if seed % 3 else (durations, np.ones(1, int))
    shots = runs.Runs(Waves(*np.broadcast_arrays(*waves)), pulses, cloud.fall)
    work, grid = Work(), None
    with suppress(ValueError), work.task("", 5):
        grid = convergence.verified_grid(cloud.gas, shots, work.spend)
    if grid is None:
        return np.nan
    finest = convergence.stable(convergence.finer(convergence.finer(grid)), cloud.gas, shots)
    return difference(shots.populations(cloud.gas, grid), shots.populations(cloud.gas, finest))


@slow
def test_random_clouds_against_a_much_finer_grid():
    errors = np.array([error_of_a_random_cloud(seed) for seed in range(15)])
    assert np.nanmax(errors) < 1e-3 and np.isnan(errors).sum() <= 3


if __name__ == "__main__":
    errors = np.array([error_of_a_random_cloud(seed) for seed in range(300)])
    print(f"{len(errors)} random clouds, of which {np.isnan(errors).sum()} take over about 5 s and are left out")
    print(f"median error {np.nanmedian(errors):.0e}; the largest {np.sort(np.nan_to_num(errors))[-3:]}")

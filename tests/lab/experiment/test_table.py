import numpy as np
import pytest

from kdlib.lab.experiment import table_axes
from kdlib.lab.experiment.parameters import Parameters
from kdlib.lab.experiment.shots import Shots
from kdlib.lab.experiment.table import Table, exact_fractions

from ...condensates import reference
from ...measures import close
from ...oracle import plane_wave
from ...simulation import ORDERS, RB, TALBOT_US, fractions
from ..fitting.mornings import condensate_fractions
from ..fitting.ordinary_scans import pulse_fractions

COLUMNS = [(k,) for k in ORDERS.values()]
MANY = np.random.default_rng(0).uniform(0, 1, 700)
FLAWLESS = {"atom": "Rb87", "wavelength_nm": 1064, "time_offset_us": 0, "rise_us": 0, "cloud_over_beam": 0, "beta": 0}


def model(settings, at):
    return exact_fractions(Shots.from_table(settings, COLUMNS, RB), at)


@pytest.mark.parametrize("cloud", [{}, {"width": 0.03, "beta": 0.1}])
@pytest.mark.parametrize(
    "settings", [{"pulse_us": 120 * MANY}, {"power": 3 * MANY, "pulse_us": 20}, {"gap_us": 90 * MANY, "pulses": 2}]
)
def test_a_long_sweep_is_as_accurate_as_diffract_and_costs_what_a_shorter_one_does(settings, cloud):
    close(model(settings, Parameters(8, **cloud)), fractions(8, settings, **cloud), 1e-6)
    shots, whole, part = Shots.from_table(settings, COLUMNS, RB), [], []
    exact_fractions(shots, Parameters(8, **cloud), whole.append)
    exact_fractions(shots.take(slice(200)), Parameters(8, **cloud), part.append)
    assert sum(whole) < 1.2 * sum(part)


def test_a_sweep_with_more_ripples_than_shots_is_not_interpolated():
    settings = {"pulse_us": 20_000 * MANY}
    close(model(settings, Parameters(8)), fractions(8, settings), 1e-6)


def test_shots_keep_their_order_through_groups_and_repeats():
    settings = {"pulses": np.array([3, 1, 3, 2, 0, 3]), "power": np.array([1, 2, 2, 0.5, 1, 1])}
    close(model(settings, Parameters(2)), fractions(2, settings), 1e-7)
    close(Shots.from_table(settings, COLUMNS, RB).fractions(Parameters(2)), fractions(2, settings), 1e-8)


@pytest.mark.parametrize(("depth", "pulses"), [(2, 58), (23, 29), (100, 12)])
def test_the_basis_holds_the_atoms_that_a_deep_train_drives_outwards(depth, pulses):
    settings, at = {"pulses": np.arange(pulses)}, Parameters(depth)
    close(Table(Shots.from_table(settings, COLUMNS, RB), at).fractions(at), fractions(depth, settings), 3e-4)


@pytest.mark.parametrize("settings", [{"pulse_us": np.linspace(3, 60, 20)}, {"pulses": np.arange(12), "power": 0.02}])
def test_a_table_holds_wherever_it_says_that_it_does(settings):
    shots, rng = Shots.from_table(settings, COLUMNS, RB), np.random.default_rng(0)
    steps = {"depth": 2, "beta": 0.3 / shots.duration / 10, "width": 0.01, "time_offset": 0.4e-6, "jitter": 0.02}
    steps |= {"thermal_fraction": 0.1, "temperature": 3e-8} | ({} if shots.is_a_train else {"mean_field": 1200})
    anchor = Parameters(30, width=0.02, jitter=0.02, thermal_fraction=0.1, temperature=5e-8, mean_field=0)
    table = Table(shots, anchor, steps)
    trials = [anchor.updated({x: getattr(anchor, x) + rng.uniform(-1, 1) * steps[x] for x in steps}) for _ in range(30)]
    covered = [at for at in trials if table.covers(at)]
    assert 3 <= len(covered) < len(trials)
    for at in covered[:4]:
        close(table.fractions(at), exact_fractions(shots, at), 1e-3)


@pytest.mark.parametrize(("hertz", "beta"), [(1300, 0), (4000, 0.04), (-500, 0)])
def test_the_mean_field_is_that_of_an_independent_cell(hertz, beta):
    times = np.linspace(5, 70, 8)
    theirs = condensate_fractions(np.full(8, 25.0), times, FLAWLESS | {"mean_field": hertz, "beta": beta}, 2)
    close(model({"pulse_us": times}, Parameters(25, beta=beta, mean_field=hertz)), theirs, 1e-3)
    assert np.abs(theirs - fractions(25, {"pulse_us": times}, beta=beta)).max() > 0.02


def test_in_short_pulses_one_cell_stands_for_a_whole_condensate():
    case = reference("one_pulse")
    is_short, shots = (
        np.asarray(case.settings["pulse_us"]) <= 120,
        Shots.from_table(case.settings, COLUMNS, case.lattice),
    )
    ours = exact_fractions(
        shots, Parameters(case.depth, width=0.011, mean_field=case.condensate.mean_field(case.lattice))
    )
    close(ours[is_short], np.asarray(case.fractions)[is_short], 2e-3)


def test_a_fermi_gas_is_that_of_an_independent_sum():
    times, gas = np.linspace(5, 40, 6), {"thermal_fraction": 1, "thermal_width": 0.6, "fermi": True}
    at = Parameters(25, thermal_fraction=1, temperature=float(RB.temperature(0.6)), degeneracy=1)
    close(model({"pulse_us": times}, at), pulse_fractions(np.full(6, 25), times, FLAWLESS | gas, 2, 2), 1e-4)


def test_a_pulse_that_ends_before_the_light_has_risen_has_the_area_of_a_triangle():
    shots = Shots.from_table({"pulse_us": [0, 0.1, 0.2, 0.4, 1]}, COLUMNS, RB)
    lengths = shots.light(Parameters(time_offset=-0.2e-6, rise_time=0.4e-6)).t_on * TALBOT_US
    close(lengths, [0, 0.1**2 / 0.8, 0.2**2 / 0.8, 0.2, 0.8], 1e-12)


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
    close(model(settings, Parameters(2, **imperfection))[0], by_brute_force(*actual), 1e-8)


def test_a_spread_of_depths_and_a_background_are_exactly_an_average_and_a_sum():
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    mean = np.average([by_brute_force(2 * (1 + 0.1 * node), 5, 60, 62) for node in nodes], 0, weights)
    at = Parameters(2, depth_spread=0.1, background=0.02)
    close(model({"pulses": 5, "pulse_us": 60, "gap_us": 62}, at)[0], mean + 0.02, 1e-6)


@pytest.mark.parametrize("width", [0.003, 0.08, 0.12, 0.35, 0.7])
@pytest.mark.parametrize("depth", [1.6, 70])
def test_a_warm_single_pulse_is_the_papers_cloud(depth, width):
    settings = {"pulse_us": np.linspace(0, 60, 7)}
    ours = model(settings, Parameters(depth, width, beta=0.03))
    assert np.abs(ours - fractions(depth, settings, width=width, beta=0.03)).max() < 1e-6


@pytest.mark.parametrize(
    ("depth", "settings"), [(60, {"pulse_us": np.linspace(0, 50, 9)}), (0.5, {"pulses": np.arange(0, 90, 10)})]
)
def test_a_drift_a_jitter_a_pedestal_and_an_efficiency_are_the_mean_of_plain_shots(depth, settings):
    at = Parameters(depth, drift=0.1, thermal_fraction=0.2, temperature=float(RB.temperature(0.3)), efficiency=0.9)
    ours = model(settings, at._replace(jitter=0.03))
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    for shot in (0, 3, 8):
        own = {name: values[shot] for name, values in settings.items()}
        own["power"] = (1 + 0.1 * (shot / 8 - 1 / 2)) * (1 + 0.03 * nodes)
        mixed = 0.8 * fractions(depth, own) + 0.2 * fractions(depth, own, width=0.3)
        assert np.abs(ours[shot] - weights @ mixed / weights.sum() * [0.9, 0.9, 1, 0.9, 0.9]).max() < 1e-5


def test_a_table_that_is_too_big_is_refused_before_anything_is_computed(monkeypatch):
    monkeypatch.setattr(table_axes, "_legendre", pytest.fail)
    with pytest.raises(ValueError) as refusal:
        Table(Shots.from_table({"pulses": [232]}, COLUMNS, RB), Parameters(200, width=0.3))
    assert refusal.value.code == "table_too_big"

"""A fit always comes back. These tests count work, and the benchmark times it."""

import numpy as np
import pytest

import kdlib as kd
from kdlib.lab.fitting.work import SECOND, Work

from ...simulation import RB, codes, ideal_fit, recovers, says, simulated
from . import hard_scans
from .mornings import morning


@pytest.fixture
def work(monkeypatch):
    """A list that gains, in seconds, all the work that is done from now on."""
    done, spend = [], Work.spend

    def tally(self, amount):
        spend(self, amount)
        done.append(amount / SECOND)

    monkeypatch.setattr(Work, "spend", tally)
    return done


@pytest.fixture
def caesium(data):
    return kd.read_scan(data / "caesium_880nm_train.csv")


def test_a_task_ends_before_it_passes_its_limit_and_the_next_has_its_own():
    counter = Work(effort=2)
    for name in "ab":
        with counter.task(name, 1):
            counter.spend(1.5 * SECOND)
            counter.spend(SECOND if name == "a" else 0)
    assert (counter.unfinished, counter.seconds) == (["a"], 1.5)


def test_the_right_lattice_never_meets_the_limit(caesium):
    fit = ideal_fit(caesium, kd.Lattice("Cs133", 880e-9), ["width"])
    recovers(fit, depth=0.05)
    assert not says(fit, "poor") and "work" not in str(fit)


@pytest.mark.slow
@pytest.mark.parametrize(("atom", "wavelength"), [("Cs133", 1064e-9), ("Na23", 880e-9)])
def test_a_wrong_lattice_comes_back_with_no_small_error(caesium, atom, wavelength, work):
    fit = ideal_fit(caesium, kd.Lattice(atom, wavelength), ["width"])
    assert "poor_fit" in codes(fit) and fit.total_error >= 0.1 * fit.depth and sum(work) < 20
    assert all(abs(rival - fit.depth) <= fit.total_error for rival in fit.rivals)


@pytest.mark.slow
def test_a_deep_lattice_on_a_revival_does_not_hide_a_wrong_atom(caesium):
    fit = kd.fit_depth(caesium, kd.Lattice("Na23", 880e-9), mean_field=0)
    assert says(fit, "only by coincidence") and fit.total_error > fit.depth / 2


@pytest.mark.slow
def test_a_search_that_is_cut_short_says_so_and_repeats_exactly(caesium):
    first, second = (ideal_fit(caesium, kd.Lattice("Cs133", 1064e-9), ["width"], effort=0.05) for _ in range(2))
    assert says(first, "limit of work") and (first.values, first.warnings) == (second.values, second.warnings)


@pytest.mark.slow
def test_too_little_work_is_never_silent_and_more_finds_the_depth():
    arguments, depth = hard_scans.hot_and_deep(22)
    assert "search_incomplete" in codes(ideal_fit(**arguments, effort=0.01))
    recovers(ideal_fit(**arguments), depth=depth)


def test_a_range_too_wide_to_screen_is_said_to_be():
    fit = ideal_fit(simulated(0.03, {"pulses": np.arange(400, 700, 10)}), RB, depth_range=(0, 200), effort=0.1)
    recovers(fit, depth=0.03)
    assert "left out the deepest lattices" in str(fit)


@pytest.mark.slow
def test_ten_times_the_shots_or_the_pulses_take_under_ten_times_the_work(work):
    def cost(scan, **options):
        work.clear()
        kd.fit_depth(scan, RB, **options)
        return sum(work)

    few, many = (simulated(8, {"pulse_us": np.linspace(1, 150, shots)}, width=0.03) for shots in (60, 600))
    assert cost(many) < 10 * cost(few)
    short, long = (simulated(7.5 / most, {"pulses": np.arange(1, 16) * most // 15}) for most in (15, 150))
    assert cost(long, mean_field=0) < 10 * cost(short, mean_field=0)


def test_an_ordinary_scan_is_cheap_and_its_report_budget_and_file_propagate_nothing(work, monkeypatch):
    fit = kd.fit_depth(morning(1, atom="Rb87", wavelength_nm=1064, powers=4)[0], RB)
    assert len(fit.scan) == 60 and sum(work) < 1
    monkeypatch.delattr(np.linalg, "eigh")
    assert len(str(fit).splitlines()) <= 12 and fit.to_json() and fit.budget().size and fit.table(details=True).rows

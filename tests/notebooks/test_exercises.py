"""Each "Try this" can be done with the controls, comes out as it says, and is plain to see."""

import re

import numpy as np
import pytest

import kdlib as kd

from ..lab.forms.using import offers_files, words
from ..simulation import RB
from .runner import IDEAL, figures

PLAIN = 15  # pixels on the screen


class Exercise:
    def __init__(self, figure):
        self.figure = figure

    def do(self, **values):
        self.figure.set(**values)
        assert {name: self.figure.values[name] for name in values} == values  # no slider ends too soon
        return self

    def y(self, panel, name, at=None):
        x, y = self.figure.plot.numbers[panel, name]
        return y if at is None else y[np.abs(x - at).argmin()]

    def pixels(self, panel, one, other):
        """How far apart two heights are drawn. Both must be in view."""
        axes = self.figure.plot[panel]
        assert all(axes.get_ylim()[0] <= y <= axes.get_ylim()[1] for y in (one, other))
        return np.ptp(axes.transData.transform([[1, one], [1, other]])[:, 1]) * 100 / axes.figure.dpi

    def title(self, panel):
        return self.figure.plot[panel].get_title("left")


@pytest.fixture
def open_figure():
    used = []
    yield lambda number, name: used.append(figures(number)[name]) or Exercise(used[-1])
    for figure in used:
        figure.reset()


def test_00(open_figure):
    figure = open_figure("00", "figure_1")

    def centre(**values):
        shares = [float(share) for share in re.findall(r"([\d.]+)%", figure.do(**values).title("c"))]
        assert sum(shares) == pytest.approx(100, abs=0.101)
        return shares[0]

    assert centre(pulses=1) == pytest.approx(98, abs=0.1) and centre(pulses=11) < 2 and centre(pulses=22) > 75
    assert centre(depth=0.4) < 3 and centre(width=0.1) > 50 and "7.8 nK" in figure.figure.notes.value
    assert "1.6 sites" in figure.title("a") and "130 sites" in figure.do(width=0.00125).title("a")
    assert np.ptp(figure.y("a", "cloud")) < 0.01  # flat across the panel
    heights = [figure.do(depth=depth).pixels("a", 0, depth) for depth in (0.1, 0.8, 4, 16)]
    assert np.all(np.diff(heights) > 8) and heights[-1] > 8 * heights[0]


def test_01(open_figure):
    figure = open_figure("01", "figure_2")
    assert figure.y("b", "marked") > 0.95 and figure.do(v_eff=0.612).y("b", "marked") < 1e-4
    figure.do(v_eff=0.1, v_max=0.2)
    assert figure.pixels("a", figure.y("a", "frequency")[-1], figure.y("a", "weak limit")[-1]) < 2
    sphere = open_figure("01", "bloch_sphere")
    assert sphere.y("b", "final state") > 0.9 and sphere.y("b", "light left on").max() < 0.08
    assert all(np.nanmax(sphere.do(gap=gap).y("b", "light on")) < 0.08 for gap in (0, 2))
    assert sphere.do(pulses=1, pulse=2).y("b", "final state") < 0.002
    scan = open_figure("01", "two_state_scan")
    assert (
        scan.y("a", "three orders").argmin() % 22 == 11 and scan.do(v_eff=0.025).y("a", "three orders").argmin() == 22
    )
    assert scan.do(v_eff=0.612).y("a", "three orders").min() > 0.999


def test_02(open_figure):
    figure = open_figure("02", "figure_3").do(pick=3)
    assert sum(line.get_visible() for line in figure.figure.plot["a"].lines) == 4 and "0.05" in figure.title("a")
    assert figure.pixels("a", *(figure.y("a", name, at=6) for name in ("quadratic 3", "full 3"))) > PLAIN
    assert figure.pixels("a", *(figure.y("a", name, at=11) for name in ("two-state 3", "full 3"))) < 2
    figure.do(view="the first revival")
    atoms, formula = (figure.y("b", name, at=1.1) for name in ("full 1", "two-state 1"))
    assert (atoms, formula) == pytest.approx((0.8, 1), abs=0.01) and figure.pixels("b", atoms, formula) > 3 * PLAIN
    atoms = figure.do(view="the second revival").y("b", "full 1", at=2.16)
    assert figure.pixels("b", atoms, figure.y("b", "truncated 1", at=2.16)) < 1
    five = figure.do(k_max=2).y("b", "truncated 1", at=2.16)
    assert five > atoms and figure.pixels("b", atoms, five) > PLAIN
    figure.do(view="the whole curve", step=0.1)
    assert figure.pixels("b", *(figure.y("b", name, at=0.51) for name in ("full 1", "full 6"))) > 3 * PLAIN
    limit = open_figure("02", "exact_limit").do(v_eff=0.2)
    assert limit.pixels("a", 0, limit.y("b", "chosen")[0]) > PLAIN


def test_03(open_figure):
    figure = open_figure("03", "figure_4").do(pulses=25, lowest=0.75)
    circle, triangle = (figure.y("d", name, at=11) for name in ("P0", "1-P2"))
    assert figure.pixels("d", triangle, 1) > 5 * PLAIN and figure.pixels("d", circle, triangle) < 8
    circle, triangle, diamond = (figure.do(lowest=0.9).y("d", name, at=22) for name in ("P0", "1-P2", "1-P3"))
    assert figure.pixels("d", triangle, diamond) > PLAIN and 1 - diamond > (1 - circle) / 2
    outer = figure.do(lowest=0, pulses=150).figure.plot.numbers["c", "populations"][2][:, -1]
    assert outer[11] < 1e-9 and outer[-1] > 1e-3
    basis = open_figure("03", "states_needed")
    few, many = (int(basis.do(pulses=n).title("a").split()[1]) for n in (40, 400))
    assert many > 2 * few
    five = open_figure("03", "five_states").do(v_eff=0.3)
    assert five.pixels("a", *(five.y("a", name, at=0.6) for name in ("closed P0", "full P0"))) > PLAIN
    for x in (0.6, 0.9, 1.2):
        assert five.pixels("a", *(five.y("a", name, at=x) for name in ("five-state P0", "full P0"))) < 3


def test_04(open_figure):
    figure = open_figure("04", "figure_5")
    assert all(not 0 <= y <= 40 for line in figure.figure.plot["a"].lines for y in line.get_ydata())  # nothing hides it
    assert np.ptp(figure.y("c", "P0")) > 3 * np.ptp(figure.do(beta=-0.1).y("c", "P0"))
    wide = figure.do(zoom=0.1).figure.plot.numbers["a", "P0"][2]
    narrow = figure.do(v_eff=0.04, pulses=100, zoom=0.04).figure.plot.numbers["a", "P0"][2]
    assert np.corrcoef(wide[:, ::2].ravel(), narrow[:, ::5].ravel())[0, 1] > 0.9

    def off_the_law(v_eff):
        dots = figure.do(v_eff=v_eff, pulses=15, beta=0.5).y("c", "P0")
        return max(figure.pixels("c", dot, figure.y("c", "Bragg", at=n)) for n, dot in enumerate(dots))

    assert off_the_law(0.1) < 3 and off_the_law(0.5) > 3 * PLAIN


def test_05(open_figure):
    figure = open_figure("05", "figure_6")
    assert figure.y("d", "warm 2", at=1.1) == pytest.approx(figure.y("b", "warm 1", at=1.1), abs=0.02)
    gaps = [
        figure.do(width=width).pixels("a", *(figure.y("a", name, at=1.1) for name in ("warm 1", "cold 1")))
        for width in (0.00125, 0.0001)
    ]
    assert gaps[0] > 2 * PLAIN and gaps[1] < 2
    both = open_figure("05", "thermal_collapse").do(ratio=1)
    apart, together = (both.pixels(p, *(both.y(p, name, at=0.5) for name in ("warm 1", "warm 3"))) for p in "ab")
    assert apart > 3 * PLAIN and together < 2
    errors = open_figure("05", "model_errors").do(ratio=1)
    assert all(float(errors.title(panel).split()[-1].strip("%")) < -10 for panel in "abc")


def test_07(open_figure):
    plan = open_figure("07", "plan").do(**IDEAL)
    cold = plan.y("a", "recommended")[0]
    assert round(cold, 1) == 0.1
    assert plan.do(nanokelvin=1).y("a", "recommended")[0] / cold == pytest.approx(3, abs=0.5)
    assert plan.y("a", "cold fit bias") > 50
    plan.do(nanokelvin=0.01, timing=1)
    assert plan.pixels("a", plan.y("a", "timing bias")[0], cold) > 3 * PLAIN
    assert plan.do(scheme="continuous").y("a", "timing bias") == pytest.approx(1, abs=0.1)
    best = [plan.do(depth=20).y("a", f"{scheme}, known").min() for scheme in ("single", "train", "continuous")]
    assert best[0] < 1.5 * min(best)


@pytest.mark.slow
def test_08(open_figure):
    figure = open_figure("08", "condensate")

    def bias(**values):
        return figure.do(**values).y("c", "depth")[-1]

    assert bias() == pytest.approx(-48, abs=1) and bias(released=True) == pytest.approx(-47, abs=1)
    assert all(said in words(figure.figure.headline) for said in ("own fit still works", "notebook 07"))
    assert bias(released=False, atoms=1000) < 3 * bias(axial=10) < 0
    figure.do(released=True, atoms=1e5, axial=40, tilt=1)
    assert figure.y("a", "real -1")[-1] > 1.5 * figure.y("a", "real 1")[-1]
    assert figure.pixels("a", figure.y("a", "real -1")[-1], figure.y("a", "real 1")[-1]) > PLAIN
    resonance = open_figure("08", "shifted_resonance")
    assert resonance.figure.values["tilt"] == 1 and resonance.figure.stale  # the cloud is entered once
    figure.figure.reset()

    def shift(**values):
        stretch, diffracted = resonance.do(**values).figure.plot.numbers["a", "curve"]
        return 1 - stretch[diffracted.argmax()]

    assert shift() == pytest.approx(812 / (7 * RB.recoil_frequency), rel=0.25) and abs(shift(atoms=1000)) < 0.01


@pytest.mark.slow
def test_08_says_which_trains_are_good_and_counts_no_cancellation(open_figure):
    figure = open_figure("08", "condensate")
    said = words(figure.figure.headline)
    assert said.count("no train") == 2 and "small bias at N = 12 is a cancellation" in said
    assert abs(figure.y("c", "width", at=12)) < 5
    figure.do(atoms=1000, allowed=7)
    errors = np.abs(figure.y("c", "depth"))
    assert errors[:4].max() < 7 < errors[4]
    assert re.search("trains up to N = 4 do.*every train up to N = 15 does", words(figure.figure.headline))


@pytest.mark.slow
def test_07_and_08_take_another_laboratorys_numbers(open_figure):
    plan = open_figure("07", "plan").do(**IDEAL, nanokelvin=11, depth=31, wavelength=1064.5).figure
    typed = {"temperature": 11e-9, "detection_noise": 20, "max_pulses": 60, "model": "paper"}
    expected = kd.plan_scan(kd.Lattice("Rb87", 1064.5e-9), 31, **typed)
    assert plan.up_to_date and plan.results["forecast"].error == pytest.approx(expected.error)
    plan.set(timing=30)
    assert "timing error must be at most 20 %; got 30 %" in words(plan.problem)
    assert not offers_files(plan)

    figure = open_figure("08", "condensate").do(atom="Na23", wavelength=589, atoms=3e5, axial=70, radial=150, depth=2)
    assert "still that of Rb-87" in words(figure.figure.headline)
    figure.do(bohr=54.5, pulses=30)
    cloud = kd.Condensate(3e5, 2.884e-9, 70, 150)
    p0 = kd.simulate({"pulses": 30}, kd.Lattice("Na23", 589e-9), 2, condensate=cloud).order(0)
    assert figure.y("a", "real 0", at=30) == pytest.approx(p0[0], abs=2e-3)
    assert "Warning" not in figure.figure.headline.value


@pytest.mark.slow
def test_08_shows_as_much_of_a_train_as_the_solver_takes(open_figure, monkeypatch):
    monkeypatch.setattr("kdlib.lab.experiment.mean_field.convergence.MAX_WORK", 2e7)
    figure = open_figure("08", "condensate").do(pulses=30, depth=0.6)
    shown = len(figure.y("a", "real 0")) - 1
    assert 2 <= shown < 30 and f"Only {shown} of the 30 pulses" in words(figure.figure.headline)
    monkeypatch.undo()

"""nbval runs the notebooks as they are saved. These tests move their controls and read what is plotted."""

import io
import subprocess
import sys
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from matplotlib import style

import kdlib as kd
from kdlib.display.cloud_form import CloudInputs
from kdlib.display.plot import STYLE

from ..simulation import RB
from .expected import CHECKS, close, figure_1, figure_3
from .runner import FOLDER, figures, sliders


def inspect(figure, check, cause):
    """The numbers are right, the quick redraw is the true picture, and nothing is cut off."""
    assert figure.problem.value == ""
    check(figure.plot.numbers, **figure.values)
    with style.context(["default", STYLE]):
        quick = np.asarray(figure.plot.render(cause), int)
        figure.plot.canvas.draw()
        full = np.asarray(figure.plot.canvas.buffer_rgba(), int)[..., :3]
        assert np.mean(np.abs(quick - full).max(axis=-1) > 60) < 1e-4  # ticks and frames overlap in either order
        assert full[[0, -1]].min() == full[:, [0, -1]].min() == 255


@pytest.mark.parametrize(("number", "check"), [(number, check) for number in CHECKS for check in CHECKS[number]])
def test_every_slider_at_both_ends(number, check):
    assert list(figures(number)) == [check.__name__ for check in CHECKS[number]]
    figure = figures(number)[check.__name__]
    start = figure.values
    for name, ends in sliders(figure).items():
        for end in ends:
            figure.set(**{name: end})
            inspect(figure, check, name)
        figure.reset()
    assert figure.values == start
    inspect(figure, check, None)


@pytest.mark.parametrize(
    ("number", "check", "name", "values"),
    [("00", figure_1, "atom", ["Li7", "174Yb"]), ("02", figure_3, "k_max", [2, 3])],
)
def test_other_controls(number, check, name, values):
    figure = figures(number)[check.__name__]
    for value in values:
        figure.set(**{name: value})
        inspect(figure, check, name)
    figure.reset()


def test_width_is_shown_in_nanokelvin():
    figure = figures("05")["figure_6"]
    for lattice in figure.controls["lattice"].options.values():
        figure.set(lattice=lattice)
        assert f"({lattice.temperature(0.00125) * 1e9:.2g} nK)" in figure.plot["a"].get_title("left")
    figure.reset()


@pytest.fixture
def fitter(monkeypatch):
    monkeypatch.chdir(FOLDER)
    yield figures("06")["measurement"]
    figures("06")["measurement"].reset()


def upload(figure, name, content):
    details = {"type": "text/csv", "size": len(content), "last_modified": datetime.now()}
    figure.controls["file"].upload.value = [{"name": name, "content": memoryview(content), **details}]


def test_every_control_of_the_fit_reaches_it(fitter):
    extras = {"beta": 0.001, "time_offset": 0.01, "background": 0.001, "depth_spread": 0.01}
    fitter.set(file="examples/simulated_power.csv", fit_width=False, width=0.02, deepest=50, effort=10, **extras)
    fit = fitter.results["fit"]
    assert fit.values == pytest.approx(extras | {"time_offset": 1e-8, "width": 0.02, "depth": fit.depth})
    assert "effort=10" in fit.notes[-1]
    assert fit.depth_range == (0, 50) and fit.depth == pytest.approx(30, abs=0.3)
    fitter.set(
        width=0, effort=1, atom="Rb85", geometry="spacing", length=532, **{f"fit_{name}": True for name in extras}
    )
    assert fitter.results["fit"].free == ("depth", *extras)
    assert fitter.results["fit"].lattice == kd.Lattice("Rb85", spacing=532 * 1e-9)


def test_a_bad_upload_leaves_the_last_result(fitter):
    before = fitter.notes.value
    upload(fitter, "<i>bad.csv", b"time,p_0\n1,0.9\n2,0.7\n")
    assert "time" in fitter.problem.value and "unit" in fitter.problem.value and fitter.notes.value == before
    times = np.arange(5, 100, 5)
    exact = kd.diffract(0.5, 1, t_on=times / (RB.half_talbot_time * 1e6))
    text = "\n".join(f"{t} {p} {q}" for t, p, q in zip(times, exact.order(0), exact.order(1), strict=True))
    upload(fitter, "<i>$x^$.txt", text.encode())
    fitter.set(columns="pulse_us, p_0, p_p1", of_all_atoms=True, fit_width=False)
    assert fitter.problem.value == "" and fitter.results["fit"].depth == pytest.approx(8)
    assert fitter.results["fit"].of_all_atoms and "&lt;i&gt;$x^$.txt" in fitter.notes.value


@pytest.mark.parametrize("scheme", ["single", "train", "continuous"])
def test_a_planned_scan_goes_into_the_fit(fitter, scheme):
    planner = figures("07")["plan"]
    planner.set(scheme=scheme, depth=2, fit_temperature=True, atom="87Rb")
    files, forecast = planner.downloads(), planner.results["forecast"]
    planner.reset()
    close(pd.read_csv(io.BytesIO(files["recommended_scan.csv"])), forecast.settings, atol=1e-4)
    fitter.set(beta=forecast.truth.beta, fit_width=False, width=forecast.truth.width)
    upload(fitter, "simulated_scan.csv", files["simulated_scan.csv"])
    assert forecast.fit_temperature and forecast.scheme == scheme
    assert fitter.results["fit"].depth == pytest.approx(2, rel=4 * forecast.error)


def test_the_folded_inputs_reach_the_fit_and_reset(fitter):
    form = fitter.controls["cloud"]
    assert form.selected_index is None
    fitter.set(file="examples/simulated_condensate.csv")
    assert fitter.results["fit"].depth < 0.46 and "budget in" not in fitter.notes.value
    form.fields["kind"].value = "a condensate, released"
    fit = fitter.results["fit"]
    assert fit.depth == pytest.approx(0.5, abs=2 * fit.total_error) and fit.priors == {"atoms": (1e5, 2e4)}
    assert "mean field" in fitter.downloads()["budget.csv"].decode() and "budget in" in fitter.notes.value
    fitter.reset()
    assert form.fields["kind"].value == "an ideal gas" and "budget.csv" not in fitter.downloads()


def test_the_folded_inputs_reach_the_plan():
    planner = figures("07")["plan"]
    planner.set(max_pulses=5, cloud=CloudInputs("a condensate, released", atoms=2e4, tilt=1))
    plan, problem = planner.results["forecast"], planner.problem.value
    planner.reset()
    assert problem == "" and plan.condensate.atoms == 2e4 and plan.systematic_error > 0
    assert plan.truth.acceleration == pytest.approx(0.171, abs=1e-3)


def test_what_the_condensate_notebook_says_to_try():
    figure = figures("08")["condensate"]

    def bias(**values):
        figure.set(**values)
        return figure.plot.numbers["c", "depth"][1][-1]

    assert bias() == pytest.approx(-48, abs=1) and bias(released=True) == pytest.approx(-47, abs=1)
    assert bias(released=False, atoms=1000) < 3 * bias(axial=10) < 0
    figure.set(released=True, atoms=1e5, axial=40, tilt=1)
    assert figure.plot.numbers["a", "real -1"][1][-1] > 1.5 * figure.plot.numbers["a", "real 1"][1][-1]
    figure.reset()
    stretch, diffracted = figures("08")["shifted_resonance"].plot.numbers["a", "curve"]
    assert 1 - stretch[diffracted.argmax()] == pytest.approx(812 / (7 * RB.recoil_frequency), rel=0.25)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux reports it")
@pytest.mark.parametrize("number", CHECKS)
def test_under_a_gigabyte_at_the_heaviest_settings(number):
    command = [sys.executable, "-m", "tests.notebooks.runner", number]
    assert 50 < float(subprocess.check_output(command, cwd=FOLDER.parent)) < 1000

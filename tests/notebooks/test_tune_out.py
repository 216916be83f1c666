"""Notebook 10: its form, and what its text says to try."""

import numpy as np
import pytest

import kdlib as kd
from kdlib.lab.forms.fit_form import tune_out_form

from ..lab.fitting.tune_out.scans import ZERO, fractions, missed, noiseless, shots
from ..simulation import says
from .expected import last
from .runner import FOLDER, figures
from .test_measurement import upload

pytestmark = pytest.mark.slow


@pytest.fixture
def live(monkeypatch):
    monkeypatch.chdir(FOLDER)
    yield figures("10")
    for figure in figures("10").values():
        figure.reset()


@pytest.fixture
def form():
    """The notebook's form, with the paper's model."""
    return tune_out_form(auto=False)


def test_what_the_form_says_to_try(form):
    form.set(model="usual")
    assert "a dilute gas (100%)" in form.headline.value and "as your meter gave them" in form.headline.value
    form.set(mean_field=0)
    dilute = form.results["fit"]
    assert dilute.warnings == [] and abs(missed(dilute)) < 3e12 * dilute.wavelength_error
    assert {"curvature", "drift"} <= set(dilute.budget().index[:3])
    form.set(model="paper")
    assert says(form.results["fit"], "most likely floor")
    form.set(floor="free")
    assert form.results["fit"].warnings == [] and abs(missed(form.results["fit"])) < 0.7


def test_an_uploaded_detuning_asks_for_its_reference_and_the_python_repeats_the_fit(
    form, tmp_path, monkeypatch, capsys
):
    table = shots(pulse_us=[48]).assign(gap_us=48)
    scan = noiseless(table, fractions(table, angle=np.radians(115)))
    scan["detuning (GHz)"] = 299792458 / scan.pop("wavelength_nm") - 379_475
    scan.to_csv(tmp_path / "mine.csv", index=False)
    upload(form, "mine.csv", (tmp_path / "mine.csv").read_bytes())
    form.set(angle=115)
    assert "fill in “reference (nm)” on the tab Columns" in form.problem.value
    form.controls["settings"].boxes["reference_THz"].value = "379.475"
    form.go.click()
    assert form.problem.value == "" and abs(missed(form.results["fit"])) < 1e-3 and f"{ZERO}" in form.headline.value
    assert "The reference is 790.01899" in form.headline.value
    files = form.downloads()
    (tmp_path / "result.json").write_bytes(files["result.json"])
    monkeypatch.chdir(tmp_path)
    exec(files["repeat_fit.py"], {})
    assert capsys.readouterr().out.strip() == str(kd.read_fit("result.json"))


def test_a_scan_with_no_wavelengths_is_refused_in_the_form(form):
    form.set(file="simulated_train.csv")
    assert "column of the laser's tuning" in form.problem.value


def test_what_the_forecast_says_to_try(live):
    figure = live["precision"]

    def at(**values):
        figure.reset()
        figure.set(**values)
        return last(figure.plot.numbers, "a", "chosen")[1], figure.plot.numbers["c", "curvature"][1][9]

    error, bias = at()
    assert 0.4 < at(power=2)[0] / error < 0.5 and 0.4 < at(pulses=20)[0] / error < 0.5
    assert 0.85 < at(reach=200)[0] / error < 1 and 6 < at(reach=200)[1] / bias < 12
    assert at(reach=10)[0] > 3 * error and at(reach=10, noise=0)[0] == pytest.approx(at(noise=0)[0], rel=0.05)


def test_the_forecast_cautions_where_a_fit_cannot_deliver(live):
    figure = live["precision"]
    assert "Warning" not in figure.headline.value
    figure.set(reach=500, power=10, pulses=40)
    assert "0.011 pm, in principle" in figure.headline.value and "a wrong zero can fit" in figure.headline.value
    assert np.isnan(figure.plot.numbers["a", "attainable"][1][-1])


def test_what_the_two_ways_say_to_try(live):
    figure = live["two_ways"]

    def means(**values):
        figure.set(**values)
        return [figure.plot.numbers["b", f"mean of {name}"][0][0] for name in ("depths, then a line", "one fit")]

    line, one_fit = means()
    assert line > 0.5 and abs(one_fit) < 0.1
    assert np.abs(means(start=-80)).max() < 0.1
    assert figure.plot.numbers["b", "one fit"][1].max() > figure.plot.numbers["b", "depths, then a line"][1].max()
    line, one_fit = means(start=20, noise=4)
    assert line > 2 and abs(one_fit) < 0.3

"""Notebooks 11 and 12: each choice of their menus, and what they ask the reader to try."""

import contextlib
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import kdlib as kd
from kdlib.lab.forms.upload import Upload
from kdlib.output.numbers import with_error

from .. import oracle
from ..simulation import RB
from . import expected
from .runner import FOLDER, NOTEBOOKS, cells, figures, run, sliders
from .test_notebooks import inspect

METHODS = {
    "train": "the paper's train",
    "single": "a single pulse",
    "bragg": "Bragg or Rabi oscillation",
    "shift": "a sudden phase shift",
    "modulation": "amplitude modulation",
}
SAVED, MEASURED = "a saved result", "a measured resonance"


@pytest.fixture
def open_figure():
    used = []
    with contextlib.chdir(FOLDER):
        yield lambda number, name: used.append(figures(number)[name]) or used[-1]
        for figure in used:
            figure.reset()


def shown(figure):
    return [name for name, control in figure.controls.items() if control.layout.display != "none"]


def curve(figure, panel, name, **values):
    figure.set(**values)
    assert figure.problem.value == ""
    return figure.plot.numbers[panel, name][-1]


def headline(figure, **values):
    figure.set(**values)
    return re.sub("<.*?>", "", figure.problem.value or figure.headline.value)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("prefix", METHODS)
def test_each_sequence_shows_its_own_sliders_and_they_work_to_their_ends(prefix, open_figure):
    figure = open_figure("11", "sequences")
    figure.set(method=METHODS[prefix])
    own = {name: ends for name, ends in sliders(figure).items() if name.startswith(prefix)}
    assert shown(figure) == ["method", *own] and re.findall(r"# (\w+) = ", figure.csv())[-len(own) :] == list(own)
    for name, ends in own.items():
        usual = figure.values[name]
        for end in ends:
            figure.set(**{name: end})
            inspect(figure, expected.sequences, name)
        for absurd in ("0", "-1", "1e12"):
            figure.panel.rows[name].box.value = absurd
            assert figure.refusal is None or "must" in figure.refusal
        figure.set(**{name: usual})


def test_an_edited_sequence_is_drawn_beside_a_copy_and_the_saved_figure_shows_its_lines():
    imports, _, sequences, drawing = ("".join(cell["source"]) for cell in cells(NOTEBOOKS[11])[1:5])
    edited = sequences.replace("Run([pulse, dark],", "Run([pulse, dark, kd.Step(2)],")
    names = run([imports, edited, drawing], {})
    original, copy = names["sequences"], run([drawing], names)["sequences"]
    copy.set(method=METHODS["bragg"], train_pulses=3)
    assert shown(original) == ["method", "train_v_eff", "train_pulses", "train_gap"] != shown(copy)
    numbers = original.plot.numbers
    expected.close(expected.last(numbers, "c", "P0"), [44, kd.diffract(0.1, 11, t_off=3).order(0)])
    assert "return Run([pulse, dark], repeats=pulses)" in str(cells(NOTEBOOKS[11])[4]["outputs"])


@pytest.mark.slow
def test_what_to_try_with_the_five_sequences(open_figure):
    figure = open_figure("11", "sequences")
    assert curve(figure, "c", "P0").min() < 0.05 and curve(figure, "c", "P0", train_gap=2).min() > 0.9
    swing = curve(figure, "c", "P-1", method=METHODS["bragg"])
    assert swing[[60, 120, 180]] == pytest.approx([1, 0, 1], abs=0.01)
    assert curve(figure, "c", "P-1", bragg_beta=0.4).max() == pytest.approx(0.5, abs=0.02)

    def turns(**values):
        imbalance = curve(figure, "c", "P1", **values) - curve(figure, "c", "P-1")
        return np.abs(np.fft.rfft(imbalance, 4096)).argmax()

    assert turns(method=METHODS["shift"]) / turns(shift_v_eff=5) == pytest.approx(0.5, abs=0.04)
    density = curve(figure, "d", "density / mean density", method=METHODS["modulation"])[-50:-40].mean(axis=0)
    assert density[[14, 30, 46]].min() > 2 * density[[23, 37]].max()
    assert curve(figure, "d", "density / mean density", modulation_frequency=12)[:, 30].min() > 2.5


def test_a_long_deep_sequence_is_not_aliased_or_says_so(open_figure):
    figure = open_figure("11", "sequences")
    p0 = curve(figure, "c", "P0", method=METHODS["single"], single_v_eff=5, single_time=40)
    bands = kd.band_energies(16 * 5, count=5)
    strongest_beat = np.abs(np.fft.rfft(p0 - p0.mean())).argmax() / 40
    assert strongest_beat == pytest.approx((bands[4] - bands[0]) / 8, abs=0.03)  # 7.4; 240 samples would give 1.4
    assert "too long" not in figure.plot["c"].get_title("left")
    figure.set(single_time=400)
    assert "too long to resolve" in figure.plot["c"].get_title("left")


def test_no_atom_goes_unreported(open_figure):
    figure = open_figure("11", "sequences")
    others = curve(figure, "c", "all other orders", method=METHODS["single"], single_v_eff=5, single_time=0.25)
    exact = oracle.plane_wave(5, 1, 0, 0.25, 0)
    assert others[-1] == pytest.approx(1 - exact[38:43].sum()) and others[-1] > 0.2
    said = {int(k.replace("−", "-")): float(p) for k, p in re.findall(r"<b>(.+?):</b>&nbsp;(.+?)%", figure.notes.value)}
    assert said == pytest.approx({k: 100 * exact[40 + k] for k in said}, abs=0.051) and sum(said.values()) > 99.7


def test_a_sequence_may_return_a_step_and_anything_else_is_refused_in_a_line():
    sources = ["".join(cell["source"]) for cell in cells(NOTEBOOKS[11])]
    names = run([sources[i] for i in (1, 3, 4)], {})
    figure = run([sources[11].replace("[load, shaking]  #", "load  #"), sources[12]], names)["own_figure"]
    assert figure.plot.numbers["c", "P0"][0][-1] == 10
    with pytest.raises(ValueError, match="steps must be a Step or a list") as refusal:
        run([sources[11].replace("[load, shaking]  #", "None  #"), sources[12]], names)
    assert refusal.value._render_traceback_() == [str(refusal.value)]


def test_the_bands_from_a_script_with_every_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "# power = 0.5" in kd.save_figures(".", "bands", {"source": SAVED, "power": 0.5})[1].read_text()
    fit, given = FOLDER / "examples/simulated_result.json", {"power": "0.5", "others": "30", "bohr": -50}
    shutil.copy(fit, tmp_path / "mine.json")
    _, file = kd.save_figures(tmp_path, "bands", given | {"source": SAVED, "file": "mine.json"})
    table = pd.read_csv(file, comment="#")
    found = table.query("series == 'at this depth'").set_index("quantity")
    exact = kd.read_fit(fit).bands(0.5, scattering_length=-50 * 5.29177210544e-11, transverse_depths=[30, 30])
    assert list(found.index) == list(exact.index) and set(found["atom"]) == {"Rb87"}
    assert found[["exact (Hz)", "error (Hz)"]].to_numpy() == pytest.approx(exact.to_numpy(), rel=1e-6)
    assert "interaction |U|: here" in set(table["series"]) and not table["series"].str.contains(" U").any()


def test_what_to_try_with_the_phasors(open_figure):
    figure = open_figure("11", "quasi_energies")

    def phasors(pulses):
        figure.set(pulses=pulses)
        names = "two strongest modes", "other modes, times 10"
        return [complex(*expected.last(figure.plot.numbers, "c", name)) for name in names]

    assert np.argmin([abs(phasors(pulses)[0]) for pulses in (4, 5, 6)]) == 1
    assert np.real(phasors(11)) == pytest.approx([-0.95, 0.5], abs=0.03) and "0.81" in figure.plot["b"].get_title(
        "left"
    )
    strong, faint = phasors(22)
    assert strong.real > 0.9 and 0.1 < faint.real < 0.4


def test_what_to_try_with_your_own_sequence(open_figure):
    figure = open_figure("11", "own_sequence")
    assert np.ptp(curve(figure, "c", "P1")[-30:]) > 0.4
    assert np.ptp(curve(figure, "c", "P0", shake=0)[-60:]) < 0.05 and np.ptp(curve(figure, "c", "P0", ramp=0.1)) > 0.9


def test_what_to_try_with_the_bands(open_figure):
    figure = open_figure("12", "bands")
    before = curve(figure, "c", "tunnelling J: here")
    assert curve(figure, "c", "tunnelling J: here", depth=20.2) / before == pytest.approx(1 - 0.036, abs=0.001)
    figure.set(depth=5)
    band_1 = figure.plot["a"].patches[1]
    assert (band_1.get_y(), band_1.get_y() + band_1.get_height()) == pytest.approx((4.5238156, 6.3706611))
    assert "J +31%" in figure.plot["c"].get_title("left")
    depth, above = kd.depth_from_resonance([26.9e3, 27e3], RB)
    assert headline(figure, source=MEASURED).startswith(f"At {with_error(depth, above - depth)} ER")
    assert "at 26.90 ± 0.10 kHz" in headline(figure) and round((26.9e3 / RB.recoil_frequency / 4) ** 2) == 11
    assert "depth" not in shown(figure) and "must lie between 8,111" in headline(figure, kilohertz=2)


def test_a_saved_result_brings_its_own_lattice_errors_and_warnings(open_figure, data, tmp_path):
    figure = open_figure("12", "bands")
    assert "scattering length of Rb-87" in headline(figure, atom="Cs133", wavelength=880)
    table = kd.read_fit("examples/simulated_result.json").bands(0.5, scattering_length=100.4 * 5.29177e-11)
    words = headline(figure, source=SAVED, power=0.5)
    assert all(with_error(*table.loc[name]) in words for name in ("tunnelling J", "interaction U"))
    assert "Rb87, spacing 532.0 nm, power 0.5" in words and "mean over the cloud" in words and "Type" not in words
    assert not {"atom", "wavelength", "depth"} & set(shown(figure))

    doubtful = kd.fit_depth({"pulses": [4, 8, 12], "p_0": [0.98, 0.93, 0.86]}, RB)
    words = headline(figure, file=Upload("result.json", doubtful.to_json().encode()))  # which clears the power
    assert with_error(doubtful.depth, doubtful.total_error) in words and doubtful.warnings[0][:30] in words
    for file, cause in (
        (Upload("scan.csv", b"pulses,p_0"), "scan.csv"),
        (str(tmp_path / "gone.json"), "There is no file"),
        (str(data.parent / "release/0.2.0/tune_out_in_air.json"), "holds a tune-out"),
        (str(data.parent / "release/0.1.0/no_signal.json"), "upper limit"),
    ):
        assert "Not updated" in headline(figure, file=file) and cause in headline(figure)
    figure.reset()
    assert headline(figure).startswith("At 20 ER: J/h = 5.052 Hz")


def test_other_axes_and_a_deep_lattice(open_figure):
    figure = open_figure("12", "bands")
    u = kd.onsite_interaction([300, 30, 30], RB, 100.4 * 5.29177e-11)
    assert curve(figure, "c", "interaction U: here", depth=300, others=30) == pytest.approx(u, rel=1e-5)
    assert np.interp(300, *figure.plot.numbers["c", "interaction U"]) == pytest.approx(u, rel=1e-3)
    assert figure.plot.shows("c", "tunnelling J: here") and figure.plot.shows("d", "resonance 0 to 2, at rest: here")

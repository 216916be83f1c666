"""Notebook 06's form, from each field to the fit."""

import contextlib
import html
import io
import re

import numpy as np
import pandas as pd
import pytest

import kdlib as kd
from kdlib.lab.forms.column_menus import MENU
from kdlib.lab.forms.fit_form import depth_form
from kdlib.lab.forms.parameter_fields import RELEASED, TRAPPED, UNKNOWN
from kdlib.lab.scans.headers import meaning, possible_meaning

from ..lab.forms import using
from ..lab.forms.using import open_tab, tab_in_front, words
from ..lab.scans.writing import EXPECTED, FILES, FRAME
from ..simulation import RB
from .expected import close
from .runner import FOLDER, IDEAL, figures

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", autouse=True)
def leave_the_shared_form_fitted():
    """Other tests move its slider from another folder, where it could not read its file again."""
    yield
    with contextlib.chdir(FOLDER):
        figures("06")["measurement"].reset()


@pytest.fixture(scope="module")
def quick_form():
    """The notebook's form, with the paper's model."""
    return depth_form(auto=False)


@pytest.fixture
def fitter(quick_form, monkeypatch):
    monkeypatch.chdir(FOLDER)
    yield quick_form
    quick_form.reset()


def upload(form, name, content):
    using.upload(form, {name: content})


def test_every_control_of_the_fit_reaches_it(fitter):
    extras = {"beta": 0.001, "time_offset": 0.01, "background": 0.1, "depth_spread": 1, "power_offset": 0.001}
    search = {"depth_range": "10 50", "effort": 10}
    fitter.set(file="simulated_power.csv", width=0.02, **search, **extras)
    fit = fitter.results["fit"]
    in_si = {"beta": 0.001, "time_offset": 1e-8, "background": 0.001, "depth_spread": 0.01, "power_offset": 0.001}
    assert fit.values == pytest.approx(in_si | {"width": 0.02, "depth": fit.depth})
    assert "effort=10" in fitter.results["python"]
    assert fit.depth_range == (10, 50) and fit.depth == pytest.approx(30, abs=0.3)
    free = dict.fromkeys(extras, "free")
    fitter.set(width=None, effort=1, atom="Rb85", spacing=532, **free)
    assert fitter.results["fit"].free == ("depth", *extras)
    assert fitter.results["fit"].lattice == kd.Lattice("Rb85", spacing=532e-9)
    assert fitter.controls["length"].disabled and "Rb85" in fitter.headline.value


def test_a_bad_upload_leaves_the_last_result(fitter):
    before = fitter.headline.value
    upload(fitter, "<i>bad.csv", b"pulses,p_0\n1,0.9\n2,lost\n")
    assert "Row 3" in fitter.problem.value and fitter.headline.value == before
    times = np.arange(5, 100, 5)
    exact = kd.diffract(0.5, 1, t_on=times / (RB.half_talbot_time * 1e6))
    text = "\n".join(f"{t} {p} {q}" for t, p, q in zip(times, exact.order(0), exact.order(1), strict=True))
    upload(fitter, "<i>$x^$.txt", text.encode())
    fitter.go.click()
    assert "Answer on the tab Columns" in fitter.problem.value and "read_scan" not in fitter.problem.value
    fitter.set(columns=["pulse_us", "p_0", "p_p1"], of_all_atoms=True)
    assert fitter.problem.value == "" and fitter.results["fit"].depth == pytest.approx(8)
    assert fitter.results["fit"].of_all_atoms
    assert "&lt;i&gt;$x^$.txt" in fitter.notes.value and "&lt;i&gt;$x^$.txt" in fitter.headline.value


def shown(menus):
    return [(view.meaning.value, view.unit.value) for view in menus.views.children]


def repeats_the_fit(form, folder, monkeypatch):
    code, fit, names = form.downloads()["repeat_fit.py"].decode(), form.results["fit"], {}
    assert html.unescape(re.sub("<.*?>", "", form.code.value)) == code
    with monkeypatch.context() as patched:
        patched.chdir(folder)
        exec(code.replace("print(fit)", ""), names)
    return names["fit"].values == fit.values and names["fit"].errors == fit.errors


def test_a_doubt_opens_the_menus_and_the_choices_carry_over(fitter, monkeypatch, tmp_path):
    menus = fitter.controls["columns"]
    mine = FRAME.iloc[:, [0, 3, 2, 1]].set_axis(["<b>gate", "up", "still", "down"], axis=1)
    upload(fitter, "monday.csv", mine.to_csv(index=False).encode())
    assert tab_in_front(fitter) == "Columns" and menus.value is None and fitter.problem.value == ""
    assert shown(menus) == [("pulse length", "µs"), *((f"order {k}", "atoms") for k in ("−1", "0", "+1"))]
    gate, up, _, down = menus.views.children
    assert "&lt;b&gt;gate</b><br>5.0<br>10.0<br>15.0" in gate.cells.value and "kd-doubtful" in gate._dom_classes
    up.meaning.value = "order +1"
    assert "means n_p1" in menus.words.value and shown(menus)[3][0] == "order +1"
    down.meaning.value = "order −1"
    assert menus.words.value == "" and "kd-doubtful" not in gate._dom_classes
    fitter.set()
    assert fitter.results["fit"].scan.table.equals(EXPECTED)

    open_tab(fitter, "Scan")
    mine[:9].to_csv(tmp_path / "tuesday.csv", index=False)
    upload(fitter, "tuesday.csv", (tmp_path / "tuesday.csv").read_bytes())
    assert "those of monday.csv" in menus.words.value and tab_in_front(fitter) == "Scan"
    fitter.go.click()
    assert fitter.results["fit"].scan.table.equals(EXPECTED[:9]) and repeats_the_fit(fitter, tmp_path, monkeypatch)


@pytest.mark.parametrize(
    "name", ["own_names", "numbered_columns", "repeats_as_n", "recoils_as_orders", "power_without_time"]
)
def test_each_doubt_is_settled_in_the_form(fitter, name, monkeypatch):
    lacks_a_time, depth = (True, 2) if name == "power_without_time" else (False, 8)
    menus = fitter.controls["columns"]
    fitter.set(file=str(FILES / "ask" / f"{name}.csv"), depth_range="0 20")
    words = re.sub("<.*?>", "", fitter.problem.value)
    assert "the tab Columns" in words and not re.search(r"\w=", words)
    if lacks_a_time:
        menus.settings.boxes["pulse_us"].value = "12.5"
    else:
        menus.accept.click()
    fitter.go.click()
    fit = fitter.results["fit"]
    assert fit.depth == pytest.approx(depth, abs=2 * fit.depth_error) and not fit.warnings and not fitter.stale
    assert ("pulse (µs) 12.5" in fitter.headline.value) == lacks_a_time
    assert repeats_the_fit(fitter, ".", monkeypatch)


def test_files_of_one_order_each_are_uploaded_together(fitter):
    def send(names):
        contents = (FRAME.iloc[:, [0, i]].to_csv(index=False, header=False).encode() for i in (1, 2, 3))
        using.upload(fitter, dict(zip(names, contents, strict=True)))

    menus = fitter.controls["columns"]
    send(["m_n1.csv", "m0.csv", "m1.csv"])
    assert "m0.csv, m1.csv, m_n1.csv. The guess is 0 1 -1" in menus.words.value
    menus.accept.click()
    fitter.set()
    assert fitter.results["fit"].scan.table.equals(EXPECTED) and menus.settings.boxes["order"].value == "0 1 -1"
    assert "order 0 1 -1" in words(fitter.headline)
    send(["a.csv", "b.csv", "c.csv"])  # other files may hold other orders
    assert menus.value is None and menus.settings.value == {} and menus.asking


def test_every_name_in_the_menus_is_one_that_the_reader_takes_and_gives_back():
    names = [name for units in MENU.values() for name in units.values() if name != "ignore"]
    assert [(meaning(name) or possible_meaning(name)).spelt for name in names] == names


def test_the_form_has_the_fields_that_the_reader_asks_for(fitter):
    table, book = pd.read_csv("examples/simulated_power.csv", comment="#"), io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        table.to_excel(writer, sheet_name="Monday", index=False)
        table[:20].to_excel(writer, sheet_name="Tuesday", index=False)
    upload(fitter, "week.xlsx", book.getvalue())
    assert "fill in “sheet”" in fitter.problem.value
    fitter.set(sheet="Tuesday", atom="86.909 u")
    assert len(fitter.results["fit"].scan) == 20 and fitter.results["fit"].depth == pytest.approx(30, abs=0.3)
    assert "86.909 u" in fitter.headline.value


@pytest.mark.parametrize(
    "values",
    [
        {"atom": "KRb"},
        {"file": "nowhere.csv"},
        {"file": ""},
        {"length": 1.064},
        {"file": "simulated_train", "power_offset": 1},
        {"model": "paper", "temperature": 50},
        {"settings": {"gap_us": "long"}},
        {"depth_range": "3 1"},
        {"depth_range": "0 1e9"},
        {"background": 80},
        {"width": 1e-9},
        {"condensate": TRAPPED, "thermal_fraction": 15},
        {"condensate": TRAPPED, "acceleration": "free"},
        {"condensate": TRAPPED, "axial": "40 free"},
        {"drift": "3 free"},
        {"jitter": "1 +- 1"},
        {"file": "simulated_train", "condensate": TRAPPED},
    ],
    ids=str,
)
def test_a_refusal_speaks_of_the_form(values, monkeypatch):
    monkeypatch.chdir(FOLDER)
    form = figures("06")["measurement"]
    before, start = form.headline.value, form.values
    form.set(**values)
    words = re.sub("<.*?>", "", form.problem.value)
    form._fill(start)
    assert "Not updated" in words and not re.search(r"\w=|\(\)|\w_\w|Errno|write \d", words.replace("E_R", ""))
    assert form.headline.value == before


def test_labels_and_results_name_no_python():
    words = re.sub("<.*?>", " ", figures("06")["measurement"].notes.value)
    assert "temperature of the thermal atoms" in words and not re.search(r"\w=|\(\)", words)


@pytest.mark.parametrize(
    "planned",
    [
        {"atom": "Cs133", "wavelength": 880, "nanokelvin": 0.05},
        {"scheme": "single", "depth": 20, "atom": "127 u"},
        {"scheme": "continuous", "depth": 2, "fit_temperature": True, "nanokelvin": 0.3},
        {
            "max_pulses": 5,
            "depth": 1,
            "cloud": {"condensate": RELEASED, "atoms": "2e4 +- 4e3", "acceleration": "0.171 +- 0.034"},
        },
    ],
    ids=["train", "molecule", "continuous", "condensate"],
)
def test_a_planned_scan_gives_the_promised_error(fitter, planned):
    planner = figures("07")["plan"]
    planner.set(**IDEAL | planned)
    files, plan = planner.downloads(), planner.results["forecast"]
    planner.reset()
    close(pd.read_csv(io.BytesIO(files["recommended_scan.csv"])), plan.settings, atol=1e-4)
    upload(fitter, "simulated_scan.csv", files["simulated_scan.csv"])
    fitter.set(detection_noise=0, jitter=0)  # an estimate of the noise would move the error by chance
    fit = fitter.results["fit"]
    assert fitter.problem.value == "" and fit.lattice.half_talbot_time == pytest.approx(plan.lattice.half_talbot_time)
    assert fit.condensate == plan.condensate and fit.depth_range == pytest.approx(plan.depth_range)
    assert fit.depth == pytest.approx(plan.truth.depth, rel=3 * plan.error)
    assert fit.total_error / fit.depth == pytest.approx(plan.error, rel=0.15)


def test_what_the_form_says_to_try(monkeypatch):
    monkeypatch.chdir(FOLDER)
    fitter = depth_form()
    sound = fitter.results["fit"]
    assert sound.warnings == [] and sound.depth == pytest.approx(10, abs=2 * sound.depth_error)
    fitter.set(wanted=30)
    assert "needs a power of 3.0" in words(fitter.headline)
    fitter.set(model="paper")
    plain = fitter.results["fit"]
    assert plain.warnings[0].code == "poor_fit" and plain.depth_error > 10 * sound.depth_error
    assert "set “model” to usual on the tab Options. [poor_fit]" in words(fitter.headline)
    fitter.set(model="usual", drift=3)
    assert (
        fitter.results["fit"].depth_error < 0.75 * sound.depth_error
        and max(sound.allowances.values()) == sound.allowances["drift"]
    )
    fitter.set(file="simulated_power")
    assert re.search("time offset.*The scan itself limits the error.*Scan pulses of up to", words(fitter.headline))
    fitter.set(file="simulated_condensate")
    assert (unknown := fitter.results["fit"]).depth == pytest.approx(0.5, abs=unknown.total_error)
    assert re.search(
        "The data favour a .* condensate.*fill in “condensate” on the tab Apparatus", words(fitter.headline)
    )
    fitter.controls["condensate"].value = RELEASED
    fitter.go.click()
    fit = fitter.results["fit"]
    assert fit.depth == pytest.approx(0.5, abs=2 * fit.total_error) and fit.usual_priors["atoms"] == (1e5, 2e4)
    assert fit.total_error < 0.7 * unknown.total_error
    assert "mean field" in fitter.downloads()["budget.csv"].decode() and "budget in" in fitter.notes.value
    assert "cloud = kd.Condensate(atoms=100000.0, " in fitter.results["python"]
    fitter.reset()
    assert fitter.values["condensate"] == UNKNOWN and fitter.results["fit"].values == sound.values

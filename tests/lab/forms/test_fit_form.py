"""The form of notebooks 06 and 10 the second time: another file, a changed one, a rehearsal, a reset."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import kdlib as kd
from kdlib.lab.experiment.parameter_table import MAY_BE_HELD, MAY_BE_UNCERTAIN
from kdlib.lab.forms.fit_form import depth_form, tune_out_form
from kdlib.lab.forms.image_form import image_form
from kdlib.lab.forms.parameter_fields import DILUTE, RELEASED, TRAPPED

from ...notebooks.runner import FOLDER
from ...simulation import RB
from ...test_messages import TEXTS
from ..fitting.tune_out.scans import missed, simulated
from ..scans.test_groups import two_groups
from ..scans.writing import EXPECTED, FRAME
from .using import (
    assert_same_fit,
    offers_files,
    open_tab,
    press,
    run_shown_python,
    tab_in_front,
    type_setting,
    upload,
    words,
)

pytestmark = pytest.mark.slow
POWERS = np.arange(1, 25) / 20
AT_POWERS = kd.simulate({"power": POWERS, "pulse_us": 12.5}, RB, 10)
POWER_SCAN = pd.DataFrame(
    {"power": POWERS}
    | {n: (5000 * AT_POWERS.order(k)).round() for n, k in zip(FRAME.columns[1:], (-1, 0, 1), strict=True)}
)
OWN_NAMES = FRAME.set_axis(["gate", "down", "still", "up"], axis=1)


def text(table, **options):
    return table.to_csv(index=False, **options).encode()


@pytest.fixture
def form():
    return depth_form(auto=False)


@pytest.mark.parametrize("header", [False, ["Var1", "Var2", "Var3", "Var4"]])
def test_choices_for_columns_with_no_names_do_not_pass_to_another_file(form, header):
    menus = form.controls["columns"]
    upload(form, {"monday.txt": text(FRAME, header=header)})
    menus.accept.click()
    form.set()
    assert form.results["fit"].scan.table.equals(EXPECTED)
    open_tab(form, "Scan")
    upload(form, {"tuesday.txt": text(POWER_SCAN, header=header)})
    assert menus.value is None and tab_in_front(form) == "Columns"
    press(form, "Fit")
    assert "Answer on the tab Columns" in form.problem.value and form.stale
    menus.views.children[0].meaning.value = "power"
    assert form.problem.value == ""
    form.set(settings={"pulse_us": 12.5})
    assert form.results["fit"].depth == pytest.approx(10, abs=0.02)


def test_choices_are_kept_only_for_the_same_headers_with_like_numbers(form):
    menus = form.controls["columns"]

    def is_kept(table):
        upload(form, {"monday.csv": text(OWN_NAMES)})
        menus.accept.click()
        form.set(drift=1, settings={"pulses": 1})
        upload(form, {"tuesday.csv": text(table)})
        assert (form.values["drift"], form.values["settings"]) == (None, {})
        assert ("your choices were kept" in menus.words.value) == bool(menus.value) != menus.asking
        return bool(menus.value)

    assert not is_kept(OWN_NAMES[["up", "gate", "down", "still"]])
    assert not is_kept(OWN_NAMES.assign(operator="me"))
    assert not is_kept(OWN_NAMES.assign(gate=OWN_NAMES.gate / 1000))
    assert not is_kept(OWN_NAMES.assign(gate=OWN_NAMES.gate.max()))
    assert is_kept(OWN_NAMES[:9])
    form.set()
    assert form.results["fit"].scan.table.equals(EXPECTED[:9]) and "“up”: order +1 (atoms)" in words(form.headline)
    press(form, "Reset")
    upload(form, {"tuesday.csv": text(OWN_NAMES)})
    assert menus.value is None and menus.asking


def test_a_file_of_another_kind_is_read_as_if_it_came_first(form, data):
    menus, files = form.controls["columns"], data / "files"
    five = {"run": None, "tKD": "pulse_ms"} | {
        f"roi{x}": f"n_{k}" for x, k in zip("ABCDE", ["m2", "m1", "0", "p1", "p2"], strict=True)
    }
    form.set(file=str(files / "pairs/five_regions.csv"), columns=five)
    assert form.results["fit"].depth == pytest.approx(14, rel=0.02)
    form.set(file=str(files / "pairs/three_regions.csv"))
    assert form.stale and "Cleared for the new data: columns." in words(form.status)
    menus.accept.click()
    form.set()
    assert form.results["fit"].depth == pytest.approx(12, rel=0.02)
    form.set(file=str(files / "ask/repeats_as_n.csv"), columns={"n": "repeats"})
    form.set(file=str(files / "pairs/n_as_pulses.csv"))
    assert_same_fit(form.results["fit"], kd.fit_depth(kd.read_scan(form.values["file"]), RB, model="paper"))


def test_a_file_that_changes_on_the_disk_is_shown_as_it_is_now(form, tmp_path):
    menus, path = form.controls["columns"], tmp_path / "latest.txt"
    path.write_bytes(text(FRAME[:12], header=False))
    form.set(file=str(path), columns=list(FRAME))
    path.write_bytes(text(FRAME.drop(index=3), header=False))  # the scan goes on, and a shot is deleted
    press(form, "Fit")
    assert form.results["fit"].scan.table.equals(EXPECTED.drop(index=3).reset_index(drop=True))
    path.write_bytes(text(POWER_SCAN, header=False))  # and another takes its place
    open_tab(form, "Scan")
    press(form, "Fit")
    assert tab_in_front(form) == "Columns" and "0.05" in menus.views.children[0].cells.value
    assert form.stale and not offers_files(form) and "Cleared for the new data: columns" in form.status.value


def test_a_lacking_setting_is_asked_for_beside_the_columns(form, data):
    menus = form.controls["columns"]
    upload(form, {"periods.csv": (data / "files/ask/period_only.csv").read_bytes()})
    press(form, "Fit")
    assert tab_in_front(form) == "Columns" and "how long the light is on" in words(menus.words) and form.stale
    assert [box.description for box in menus.settings.children[1:]] == ["pulse (µs)", "duty cycle"]
    menus.settings.children[2].value = "0.3"
    form.set(depth_range="0 1")
    assert form.results["fit"].depth == pytest.approx(0.2, rel=0.005) and "duty cycle 0.3" in words(form.headline)
    press(form, "Reset")
    assert menus.settings.children[1:] == ()


def test_a_typed_pulse_length_is_asked_for_again_and_the_apparatus_stays(form):
    upload(form, {"powers.csv": text(POWER_SCAN)})
    type_setting(form, "pulse_us", "12.5")
    form.set(atom="Rb87", condensate=DILUTE, time_offset=0)
    assert form.results["fit"].depth == pytest.approx(10, abs=0.02) and "pulse (µs) 12.5" in words(form.headline)
    assert "Put 'powers.csv' in the folder in which you run this" in form.results["python"]
    assert "Rb87, wavelength 1064 nm (assumed)" in words(form.headline)
    upload(form, {"next.csv": text(POWER_SCAN[1:])})
    press(form, "Fit")
    assert "fill in “pulse (µs)” on the tab Columns" in words(form.problem) and form.stale
    settings = form.controls["settings"]
    assert settings.children[1:] == (settings.boxes["pulse_us"],) and settings.boxes["pulse_us"].value == ""
    assert [form.values[name] for name in ("atom", "condensate", "time_offset")] == ["Rb87", DILUTE, 0]


def test_the_real_scan_is_fitted_as_if_there_had_been_no_rehearsal(form):
    cloud, sodium = kd.Condensate(1e4, 2.9e-9, 40, 60, released=True), kd.Lattice("Na23", 589e-9)
    opening, plan = (
        form.results["fit"],
        kd.plan_scan(sodium, 2, max_pulses=4, condensate=cloud, model="paper", uncertain={"atoms": 2e3}),
    )
    upload(form, {"simulated_scan.csv": plan.simulate().to_csv().encode()})
    assert [form.controls[name].placeholder for name in ("atom", "length")] == [
        "Na23, from the file",
        "589, from the file",
    ]
    press(form, "Fit")
    fit = form.results["fit"]
    assert (fit.condensate, fit.lattice.atom) == (cloud, "Na23") and abs(fit.depth - 2) < 3 * fit.total_error
    assert re.search("As it was planned: .*atoms = 10000.*condensate = yes, released", words(form.headline))

    saved = form.downloads()["budget.csv"].decode()
    table = pd.read_csv(io.StringIO(saved), comment="#", index_col="effect")
    assert table.loc["total", "error (E_R)"] == pytest.approx(fit.total_error) and "# source = simulated_" in saved
    assert float(re.search(r"# depth = (\S+) \+/- \S+ E_R", saved)[1]) == pytest.approx(fit.depth, abs=1e-3)

    upload(form, {"real.csv": (FOLDER / "examples" / "simulated_ordinary.csv").read_bytes()})
    press(form, "Fit")
    assert "Fill in “atom” and “wavelength (nm)”" in words(form.problem) and form.stale and not form.go.disabled
    form.set(atom="Rb87", length=1064)
    assert_same_fit(form.results["fit"], opening)
    form.reset()
    assert form.controls["atom"].placeholder == "Rb87" and form.up_to_date


def test_a_typed_value_that_contradicts_a_plan_is_refused_and_one_that_agrees_is_not(form):
    plan = kd.plan_scan(kd.Lattice("Cs133", 880e-9), 0.2, max_pulses=9, mean_field=0, jitter=0.01)
    upload(form, {"plan.csv": plan.simulate().to_csv().encode()})
    form.set(angle=180)  # with the wavelength in grey
    assert form.results["fit"].lattice.spacing == pytest.approx(440e-9)
    for name, wrong, right, refusal in (
        ("atom", "Rb87", "133Cs", "the atom is Cs133, but the form has Rb87"),
        ("length", 1064, 880, "“spacing (nm)” is 440, but the form has 532"),
        ("angle", 90, 180, "“spacing (nm)” is 440, but the form has 622.254"),
        ("condensate", TRAPPED, DILUTE, f"“condensate” is {DILUTE}, but the form has {TRAPPED}"),
        ("jitter", 2, 1, "“jitter (%)” is 1, but the form has 2"),
    ):
        form.set(**{name: wrong})
        assert f"plan.csv states that {refusal}." in words(form.problem) and form.stale
        form.controls[name].value = right
    form.set()
    assert abs(form.results["fit"].depth - 0.2) < 3 * form.results["fit"].total_error and form.up_to_date


def test_rubidiums_scattering_length_is_pointed_out_for_sodium(form):
    sodium = kd.Lattice("Na23", 1064e-9)
    shots = {"pulses": [1, 2, 3, 4]}
    scan = pd.DataFrame(shots | {"p_0": kd.simulate(shots, sodium, 1).order(0), "err_0": 0.01})
    upload(form, {"sodium.csv": text(scan)})
    form.set(atom="Na23", condensate=RELEASED, atoms=1e3, depth_range="0 2")
    assert "still that of Rb-87, 100.4 a₀, but the atom is Na23" in words(form.headline)
    assert "[rubidium_scattering_length]" in words(form.headline)
    form.set(scattering_length=54.5)
    assert "Rb-87" not in words(form.headline) and "scattering length (a₀) = 54.5" in words(form.headline)


@pytest.mark.parametrize(("scan", "most"), [(FRAME, 1), (POWER_SCAN.assign(pulse_us=12.5), 2000)])
def test_a_cold_cloud_gets_an_upper_limit_and_no_warning(form, scan, most):
    upload(form, {"cold.csv": text(scan)})
    form.set(width="free")
    assert "width" in form.results["fit"].free and form.results["fit"].warnings == []
    assert most / 100 < float(re.search(r"colder than (\S+) nK \(fitted\)", words(form.headline))[1]) < most


def test_a_field_complains_in_its_own_unit(form):
    opening = form.values
    for values, refusal in (
        ({"background": 80}, "background must be at most 30 %; got 80 %"),
        ({"jitter": 50}, "jitter must be at most 20 %; got 50 %"),
        ({"efficiency": 0}, "efficiency must be at least 20 %; got 0 %"),
        ({"drift": "2,5"}, "drift must be like 3, or 3 +- 0.5, or the word free; got '2,5'"),
        ({"depth_spread": -1}, "depth spread must be at least 0 %; got -1 %"),
        ({"time_offset": 5000}, "time offset must be at most 1,000 µs; got 5000 µs"),
        ({"thermal_fraction": 5, "temperature": -1}, "temperature must be at least 0 nK; got -1 nK"),
        ({"leak": "5 +- 40"}, "the error of leak must be at most 25 %; got 40 %"),
        ({"spacing": 0.5}, "spacing must be at least 1 nm; got 0.5 nm"),
        ({"length": "red"}, "wavelength must be like 1064, or empty; got 'red'"),
        ({"depth_range": "5"}, "depth range must be like 5 40, or empty; got '5'"),
        ({"condensate": TRAPPED, "axial": None}, "axial needs a value, for a condensate"),
        ({"condensate": TRAPPED, "thermal_fraction": 150}, "thermal fraction must be at most 100 %; got 150 %"),
        (
            {"condensate": TRAPPED, "scattering_length": 1e5},
            "scattering length must be at most 18,897.3 a₀; got 100000 a₀",
        ),
    ):
        form.set(**opening | values)
        assert words(form.problem) == f"Not updated. {refusal}"


def test_uploads_are_paired_with_wavelengths_as_a_folder_is_and_the_pairs_are_shown(tmp_path):
    form, scan = tune_out_form(auto=False), simulated()
    groups = dict(zip([1, 2, 3, 9, 10, 11, 20, 21], scan.groupby("wavelength_nm"), strict=True))
    files = {f"scan{n}.csv": text(shots.drop(columns="wavelength_nm")) for n, (_, shots) in groups.items()}
    upload(form, dict(sorted(files.items())))
    form.controls["settings"].boxes["wavelength_nm"].value = " ".join(f"{nm:.5f}" for nm, _ in groups.values())
    form.set()
    assert abs(missed(form.results["fit"])) < 0.5
    for shown in (form.headline, form.controls["columns"].pairs):
        assert "scan3.csv scan9.csv scan10.csv" in words(shown) and "wavelength (nm) 789.93858 789.96358" in words(
            shown
        )
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    assert_same_fit(run_shown_python(form, tmp_path), form.results["fit"])
    assert kd.read_scan(tmp_path, settings=form.values["settings"]).table.equals(form.results["fit"].scan.table)
    open_tab(form, "Columns")
    press(form, "Reset this tab")
    assert form.values["settings"] == {}


@pytest.mark.parametrize(
    ("header", "meaning"),
    [("wavemeter", "wavelength"), ("WM", "wavelength"), ("detuning", "detuning"), ("Δλ (pm)", None)],
)
def test_a_tuning_that_is_not_understood_opens_the_columns(header, meaning):
    form, scan = tune_out_form(auto=False), simulated()
    menus, nanometres = form.controls["columns"], scan.pop("wavelength_nm")
    scan.insert(0, header, nanometres if meaning == "wavelength" else 1000 * (nanometres - 790))
    upload(form, {"mine.csv": text(scan)})
    assert tab_in_front(form) == "Columns" and menus.words.value
    open_tab(form, "Scan")
    press(form, "Fit")
    assert tab_in_front(form) == "Columns" and form.problem.value
    if meaning != "wavelength":
        type_setting(form, "reference_nm", "790")
    if meaning:
        menus.views.children[0].meaning.value = meaning
        menus.views.children[0].unit.value = "pm" if meaning == "detuning" else "nm"
    assert form.problem.value == menus.words.value == ""
    form.set()
    assert abs(missed(form.results["fit"])) < 0.5


@pytest.mark.parametrize("make", [depth_form, tune_out_form, image_form])
def test_every_option_that_a_message_names_is_a_field_of_that_name(make):
    controls = make(auto=False).controls
    of_tables, of_images = (
        {"columns", "sheet", "decimal", "of_all_atoms", "normalised_over"},
        {"centre", "step", "crop", "dark", "frames", "gamma"},
    )
    named = set(re.findall(r"\{(\w+)=", " ".join(TEXTS.values()))) - {
        "free",
        "uncertain",
    }  # which are typed in any field
    for name in {*named, *MAY_BE_HELD, *MAY_BE_UNCERTAIN} - (of_tables if make is image_form else of_images):
        assert controls[name].description.partition(" (")[0] == name.replace("_", " ")


def test_one_group_of_shots_is_chosen_in_a_box(form, tmp_path):
    upload(form, {"axes.csv": text(two_groups())})
    menus, box = form.controls["columns"], form.controls["settings"].boxes["axis"]
    assert tab_in_front(form) == "Columns" and "set “axis” to x" in menus.words.value
    box.value = "z"
    assert "Choose from x, y" in menus.words.value
    box.value = " y"
    form.set()
    assert form.results["fit"].scan.table.equals(EXPECTED) and menus.words.value == ""
    assert "settings = axis y" in words(form.headline)
    two_groups().to_csv(tmp_path / "axes.csv", index=False)
    assert_same_fit(run_shown_python(form, tmp_path), form.results["fit"])
    form.reset()
    assert box.value == ""


@pytest.mark.parametrize("make", [depth_form, tune_out_form])
def test_groups_are_pooled_only_by_an_answer_of_their_own(make):
    form = make(auto=False)
    menus = form.controls["columns"]
    upload(form, {"axes.csv": text(two_groups().rename(columns={"pulse_us": "time"}))})
    menus.accept.click()
    assert menus.value == {"time": "pulse_us"} and "splits the shots" in menus.words.value
    menus.accept.click()
    assert menus.value == {"time": "pulse_us", "axis": None} and "splits the shots" not in menus.words.value
    upload(form, {"next.csv": text(two_groups().rename(columns={"pulse_us": "time"}))})
    assert menus.value is None

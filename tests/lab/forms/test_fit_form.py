"""The form of notebooks 06 and 10 the second time: another file, a changed one, a rehearsal, a reset."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import kdlib as kd
from kdlib.lab.experiment.parameter_table import IMPERFECTIONS, MAY_BE_HELD, PEDESTAL
from kdlib.lab.forms.cloud_form import KINDS, CloudInputs
from kdlib.lab.forms.fit_form import depth_form, tune_out_form
from kdlib.lab.forms.image_form import image_form
from kdlib.lab.forms.wording import FORM_WORDS, IMAGE_FORM_WORDS

from ...notebooks.runner import FOLDER
from ...simulation import RB
from ..fitting.tune_out.scans import missed, simulated
from ..scans.test_groups import two_groups
from ..scans.writing import EXPECTED, FRAME
from .using import assert_same_fit, open_tab, press, run_shown_python, tab_in_front, upload, words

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
    form.set(fit_width=False)
    assert form.results["fit"].scan.table.equals(EXPECTED)
    open_tab(form, "Scan")
    upload(form, {"tuesday.txt": text(POWER_SCAN, header=header)})
    assert menus.value is None and tab_in_front(form) == "Columns"
    press(form, "Fit")
    assert "Answer on the tab “Columns”" in form.problem.value and form.stale
    menus.views.children[0].meaning.value = "power"
    assert form.problem.value == ""
    form.set(settings={"pulse_us": 12.5})
    assert form.results["fit"].depth == pytest.approx(10, abs=0.02)


def test_choices_follow_named_columns_to_any_place_are_said_and_end_with_reset(form):
    menus = form.controls["columns"]
    upload(form, {"monday.csv": text(OWN_NAMES)})
    menus.accept.click()
    other_order = OWN_NAMES[["up", "gate", "down", "still"]].assign(operator="me")
    upload(form, {"monday.csv": text(OWN_NAMES[::-1][:5])})  # another file, by the same name
    assert "as you chose for monday.csv" in menus.words.value
    upload(form, {"tuesday.csv": text(other_order)})
    form.set(fit_width=False)
    assert form.results["fit"].scan.table[list(EXPECTED)].equals(EXPECTED)
    assert "“up”: order +1 (atoms)" in words(form.headline) and "as you chose for monday.csv" in words(form.headline)
    press(form, "Reset")
    upload(form, {"tuesday.csv": text(other_order)})
    assert menus.value is None and menus.asking


def test_a_file_that_changes_on_the_disk_is_shown_as_it_is_now(form, tmp_path):
    menus, path = form.controls["columns"], tmp_path / "latest.txt"
    path.write_bytes(text(FRAME[:12], header=False))
    form.set(file=str(path), columns=list(FRAME), fit_width=False)
    path.write_bytes(text(FRAME.drop(index=3), header=False))  # the scan goes on, and a shot is deleted
    press(form, "Fit")
    assert form.results["fit"].scan.table.equals(EXPECTED.drop(index=3).reset_index(drop=True))
    path.write_bytes(text(POWER_SCAN, header=False))  # and another takes its place
    open_tab(form, "Scan")
    press(form, "Fit")
    assert tab_in_front(form) == "Columns" and "0.05" in menus.views.children[0].cells.value
    assert form.stale and form._download("result.json") is None and "were not applied" in menus.words.value


def test_a_lacking_setting_is_asked_for_beside_the_columns(form, data):
    menus = form.controls["columns"]
    upload(form, {"periods.csv": (data / "files/ask/period_only.csv").read_bytes()})
    press(form, "Fit")
    assert tab_in_front(form) == "Columns" and "how long the light is on" in words(menus.words) and form.stale
    assert [box.description for box in menus.asked.children] == ["pulse (µs)", "duty cycle"]
    menus.asked.children[1].value = "0.3"
    form.set(fit_width=False, deepest=1)
    assert form.results["fit"].depth == pytest.approx(0.2, rel=0.005) and "duty cycle 0.3" in words(form.headline)
    press(form, "Reset")
    assert menus.asked.children == ()


def test_a_setting_typed_before_the_upload_is_kept_and_said(form):
    form.controls["settings"].boxes["pulse_us"].value = "12.5"
    upload(form, {"powers.csv": text(POWER_SCAN)})
    form.set(fit_width=False)
    assert form.results["fit"].depth == pytest.approx(10, abs=0.02) and "pulse (µs) 12.5" in words(form.headline)
    assert "Put 'powers.csv' in the folder in which you run this" in form.results["python"]
    form.reset()
    assert (
        12.5 not in set(form.results["fit"].scan.table["pulse_us"])
        and form.controls["settings"].boxes["pulse_us"].value == ""
    )


def test_the_real_scan_keeps_the_cloud_of_its_rehearsal_and_says_so(form):
    cloud = kd.Condensate(1e5, 5.313e-9, 40, 60, released=True)
    rehearsal = kd.plan_scan(RB, 0.5, max_pulses=6, condensate=cloud).simulate().to_csv().encode()
    form.controls["cloud"].fields["spacing_error"].value = 0.1  # which leaves the rest of the cloud to the plan
    upload(form, {"simulated_scan.csv": rehearsal})
    assert form.values["cloud"].spacing_error == 0.1
    upload(form, {"real.csv": (FOLDER / "examples" / "simulated_condensate.csv").read_bytes()})
    press(form, "Fit")
    fit = form.results["fit"]
    assert vars(fit.condensate) == pytest.approx(vars(cloud), rel=1e-8, abs=0) and fit.depth == pytest.approx(
        0.5, abs=3 * fit.total_error
    )
    assert re.search("Filled in from simulated_scan.csv, until Reset.*a condensate, released", words(form.headline))

    saved = form.downloads()["budget.csv"].decode()
    table = pd.read_csv(io.StringIO(saved), comment="#", index_col="effect")
    assert table.loc["total", "error (E_R)"] == pytest.approx(fit.total_error) and "# source = real.csv" in saved
    assert float(re.search(r"# depth = (\S+) \+/- \S+ E_R", saved)[1]) == pytest.approx(fit.depth, abs=1e-3)


def test_a_plan_never_replaces_what_was_typed(form):
    form.controls["atom"].value = "Rb85"
    upload(
        form, {"plan.csv": kd.plan_scan(kd.Lattice("Cs133", 880e-9), 0.2, max_pulses=9).simulate().to_csv().encode()}
    )
    press(form, "Fit")
    assert (form.values["atom"], form.values["length"]) == ("Rb85", 880)
    assert "Stated in plan.csv, and not used: atom = Cs133" in words(form.headline)


def test_a_plan_gives_its_lattice_as_the_form_asks_for_it_and_a_typed_default_stays(form):
    plan = {"plan.csv": kd.plan_scan(kd.Lattice("Na23", 589e-9), 0.2, max_pulses=9).simulate().to_csv().encode()}
    form.controls["geometry"].value = "spacing"
    upload(form, plan)
    assert (form.values["atom"], form.values["length"]) == ("Na23", 294.5)
    form.controls["atom"].value = "Rb87"
    upload(form, plan)
    assert form.values["atom"] == "Rb87"
    press(form, "Reset")
    upload(form, plan)
    assert (form.values["atom"], form.values["length"]) == ("Na23", 589)


def test_a_field_with_no_effect_is_grey_and_is_said_to_be_unused(form):
    cloud = form.controls["cloud"]
    assert cloud.fields["atoms"].disabled and not cloud.fields["tilt"].disabled
    cloud.fields["kind"].value = KINDS[1]
    assert form.controls["fit_width"].disabled and not cloud.fields["atoms"].disabled
    cloud.fields["atoms"].value, cloud.fields["fit_atoms"].value = 3e5, True
    assert cloud.fields["atoms_error"].disabled
    cloud.fields["kind"].value = KINDS[0]
    form.set(nanokelvin=3, fit_width=True)
    assert form.results["fit"].free == ("depth", "width")
    assert "not used: atoms in the cloud 300000, fit the atoms" in words(form.headline)
    assert "Greyed out, and not used: temperature (nK) = 3" in words(form.headline)


def test_rubidiums_scattering_length_is_pointed_out_for_sodium(form):
    sodium = kd.Lattice("Na23", 1064e-9)
    shots = {"pulses": [1, 2, 3, 4]}
    scan = pd.DataFrame(shots | {"p_0": kd.simulate(shots, sodium, 1).order(0), "err_0": 0.01})
    upload(form, {"sodium.csv": text(scan)})
    form.set(atom="Na23", cloud=CloudInputs(KINDS[2], atoms=1e3), deepest=2)
    assert "still that of Rb-87, 100.4 a₀, but the atom is Na23" in words(form.headline)
    form.set(cloud=CloudInputs(KINDS[2], bohr=54.5, atoms=1e3))
    assert "Rb-87" not in words(form.headline) and "scattering length (a₀) 54.5" in words(form.headline)


@pytest.mark.parametrize(("scan", "most"), [(FRAME, 1), (POWER_SCAN.assign(pulse_us=12.5), 2000)])
def test_a_cold_cloud_gets_an_upper_limit_and_no_warning(form, scan, most):
    upload(form, {"cold.csv": text(scan)})
    form.set(fit_width=True)
    assert "width" in form.results["fit"].free and form.results["fit"].warnings == []
    assert most / 100 < float(re.search(r"colder than (\S+) nK \(fitted\)", words(form.headline))[1]) < most


@pytest.mark.parametrize(
    ("values", "refusal"),
    [
        ({"background": 80}, "background must be at most 30 %; got 80 %"),
        ({"jitter": 50}, "jitter must be at most 20 %; got 50 %"),
        ({"efficiency": 0}, "efficiency must be at least 20 %; got 0 %"),
        ({"drift": "2,5"}, "The drift must be a number, or empty; got '2,5'"),
        ({"depth_spread": -1}, "depth spread must be at least 0 %; got -1 %"),
        ({"time_offset": 5000}, "time offset must be at most 1,000 µs; got 5000 µs"),
        ({"fit_width": False, "nanokelvin": -1}, "temperature must be at least 0 nK; got -1 nK"),
        ({"cloud": CloudInputs(leak=60)}, "leak must be at most 50 %; got 60 %"),
        ({"cloud": CloudInputs(leak=5, leak_error=40)}, "the ± of the leak must be at most 25 %; got 40 %"),
        ({"cloud": CloudInputs(KINDS[1], thermal=150)}, "thermal fraction must be at most 100 %; got 150 %"),
        ({"cloud": CloudInputs(KINDS[1], atoms_error=150)}, "the ± of the atoms, in %, must be at most 100; got 150"),
        ({"cloud": CloudInputs(KINDS[1], bohr=1e5)}, "scattering length must be at most 18,897.3 a₀; got 100000 a₀"),
    ],
)
def test_a_field_complains_in_its_own_unit(form, values, refusal):
    form.set(**values)
    assert words(form.problem) == f"Not updated. {refusal}"


def test_uploads_are_paired_with_wavelengths_as_a_folder_is_and_the_pairs_are_shown(tmp_path):
    form, scan = tune_out_form(auto=False), simulated()
    groups = dict(zip([1, 2, 3, 9, 10, 11, 20, 21], scan.groupby("wavelength_nm"), strict=True))
    files = {f"scan{n}.csv": text(shots.drop(columns="wavelength_nm")) for n, (_, shots) in groups.items()}
    form.controls["settings"].boxes["wavelength_nm"].value = " ".join(f"{nm:.5f}" for nm, _ in groups.values())
    upload(form, dict(sorted(files.items())))
    form.set(fit_floor=False)
    assert abs(missed(form.results["fit"])) < 0.5
    for shown in (form.headline, form.controls["settings"].pairs):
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
        menus.settings.boxes["reference_nm"].value = "790"
    if meaning:
        menus.views.children[0].meaning.value = meaning
        menus.views.children[0].unit.value = "pm" if meaning == "detuning" else "nm"
    assert form.problem.value == menus.words.value == ""
    form.set(fit_floor=False)
    assert abs(missed(form.results["fit"])) < 0.5


@pytest.mark.parametrize(
    ("make", "wording"), [(depth_form, FORM_WORDS), (tune_out_form, FORM_WORDS), (image_form, IMAGE_FORM_WORDS)]
)
def test_a_form_has_every_tab_that_its_advice_names_and_a_field_for_every_imperfection(make, wording):
    form = make(auto=False)
    of_images = {"Regions", "Frames and place"} if wording is FORM_WORDS else set()  # only counting names those
    named = set(re.findall("the tab “(.*?)”", " ".join(wording.values()))) - of_images
    assert len(named) >= 3 and named <= set(form.widget.children[1].titles)
    assert {f"fit_{name}" for name in (*IMPERFECTIONS, *PEDESTAL, "spacing")} <= set(form.controls)
    assert set(MAY_BE_HELD) - set(form.controls) == {"width"}  # which is typed as a temperature


def test_one_group_of_shots_is_chosen_in_a_box(form, tmp_path):
    menus, box = form.controls["columns"], form.controls["settings"].group
    upload(form, {"axes.csv": text(two_groups())})
    assert tab_in_front(form) == "Columns" and "type axis=x in “only rows”" in menus.words.value
    box.value = "axis=z"
    assert "Choose from x, y" in menus.words.value
    box.value = "axis = y"
    form.set(fit_width=False)
    assert form.results["fit"].scan.table.equals(EXPECTED) and menus.words.value == ""
    assert "only the rows with axis y" in words(form.headline)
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

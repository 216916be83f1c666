"""Notebook 09's form, from each field to the counts and the depth."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kdlib as kd
from kdlib.lab.forms.fit_form import depth_form
from kdlib.lab.forms.image_form import image_form

from ..lab.forms.using import (
    assert_same_fit,
    offers_files,
    open_tab,
    press,
    run_shown_python,
    type_setting,
    upload,
    words,
)
from ..lab.images.writing import DENSITY, LAYOUTS, SHOTS, TIMES, each, each_frame, png, zipped
from ..lab.scans.writing import archive, saved
from .runner import figures

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def quick_form():
    """The notebook's form, without the usual flaws, which take seconds a fit."""
    return image_form(auto=False)


@pytest.fixture
def form(quick_form):
    yield quick_form
    quick_form.reset()


def test_what_the_form_says_to_try(form):
    opening, sound = figures("09")["pictures"].results["fit"], form.results["fit"]
    assert opening.warnings == [] and opening.model == "usual" and opening.depth_error > 2 * sound.depth_error
    assert opening.depth == pytest.approx(30, abs=2 * opening.depth_error)
    assert abs(sound.depth - 30) < 3 * sound.depth_error < 0.1 and sound.warnings == []
    assert form.results["counted"].scan.table["p_0"].min() < 0.03
    saved = kd.read_scan(io.BytesIO(form.downloads()["scan.csv"]))
    assert kd.fit_depth(saved, sound.lattice, model="paper").depth == sound.depth

    form.set(along=1)
    assert "Order 0 is in doubt" in form.headline.value and "The fit is poor" in form.notes.value
    assert "fill in “centre” on the tab Options" in form.headline.value
    form.set(along=0.1)
    assert not form.results["counted"].table["moved_rows"].any()
    form.set(along=0, remove_fringes=False)
    assert form.results["fit"].depth_error > 3 * sound.depth_error
    form.set(remove_fringes=True, file="simulated opaque")
    assert "hold pixels with no value" in form.headline.value


def test_every_field_reaches_the_count_and_the_python_repeats_it(form, tmp_path):
    each_frame("kd_{tag}{role}.png", png, "ABC")(tmp_path)
    reading = {
        "settings": {"pulse_us": "kd_{}", "pulses": "1", "gap_us": "5"},
        "frames": "atoms probe dark",
        "saturation": 1e5,
    }
    boxes = {"centre": "23, 61", "step": "(-2 -22)", "follow": False, "box_height": 1.5, "turn": 1, "across": 0.04}
    form.set(file=str(tmp_path), atom="Rb85", spacing=532, width="free", **reading, **boxes)
    counted, fit = form.results["counted"], form.results["fit"]
    assert counted.scan.table["pulse_us"].tolist() == TIMES and counted.series.saturation == 1e5
    assert_allclose([*counted.centre, *counted.step], [22.12, 61.08, -1.62, -22.03], atol=0.011)
    assert counted.box[1] > 1.3 * form.results["found"].box[1] and not counted.table["moved_rows"].any()
    assert fit.lattice.atom == "Rb85" and "width" in fit.free and "kd_22p5A.png" in form.notes.value
    assert form.controls["shot"].max == 5
    assert_same_fit(run_shown_python(form, tmp_path), fit)


def test_uploads_and_a_refusal_that_still_shows_the_pictures(form, tmp_path):
    LAYOUTS["a TIFF a shot"](tmp_path)
    upload(form, {"scan.zip": zipped(tmp_path).read()})
    form.set(shot=2)
    assert "fill in “settings” on the tab Images" in form.headline.value and "kd_{}" in form.headline.value
    assert "kd_1p5.tif" in form.plot["a"].get_title("left") and ("b", "data p_0") not in form.plot.numbers
    assert "scan.csv" not in form.downloads() and form.plot["b"].get_title("left") == "(b) no fit"

    each("{}.npy", np.save, DENSITY)(tmp_path)
    upload(form, {path.name: path.read_bytes() for path in tmp_path.glob("*.npy")})
    type_setting(form, "pulse_ms", ", ".join(str(time / 1000) for time in TIMES))
    form.set()
    assert abs(form.results["fit"].depth - 40) < 3 * form.results["fit"].depth_error < 4
    form.set(centre="middle")
    assert "centre must be like 23, 61" in form.problem.value


def test_uploaded_text_frames_with_two_exposures_take_a_crop_and_an_offset(form, tmp_path):
    each("kd_{}us.txt", np.savetxt, SHOTS[:, :2].reshape(5, 96, 120))(tmp_path)
    upload(form, {path.name: path.read_bytes() for path in tmp_path.iterdir()})
    press(form, "Count")
    assert "“crop” on the tab Options with the rows of each, such as 'atoms=0:48 probe=48:96'" in words(form.headline)
    form.set(crop="atoms=0:48 probe=48:96", dark=200)
    fit = form.results["fit"]
    assert abs(fit.depth - 40) < 3 * fit.depth_error < 1 and fit.warnings == []
    assert "atoms=0:48 probe=48:96" in words(form.headline)
    assert_same_fit(run_shown_python(form, tmp_path), fit)
    form.set(dark=0)
    assert form.results["fit"].depth != fit.depth and form.results["series"].warnings == []
    form.set(dark="high")
    assert "dark must be a real number" in form.problem.value


NUMBERED = {f"shot{4 * n}.npy": saved(np.save, image) for n, image in enumerate(DENSITY)}
LISTED = {"pulse_us": " ".join(map(str, TIMES))}
TABLE = {"times.csv": "\n".join(map(str, ["pulse_us", *TIMES])).encode()}


@pytest.mark.parametrize(
    "values", [{"model": "usual"}, {"file": "simulated opaque"}, {"settings": {"gap_us": "5"}, "saturation": 1e5}]
)
def test_the_python_repeats_the_example(form, tmp_path, values):
    form.set(**values)
    assert_same_fit(run_shown_python(form, tmp_path), form.results["fit"])


def test_moved_boxes_are_said_and_go_back_for_the_next_series_or_with_their_own_reset(form):
    upload(form, NUMBERED)
    form.set(settings=LISTED)
    sound = form.results["fit"].depth
    form.controls["along"].value = 1
    assert form.results["fit"].depth != sound and "move along (steps) = 1" in words(form.headline)
    open_tab(form, "Regions")
    press(form, "Reset this tab")
    assert form.results["fit"].depth == sound and form.up_to_date
    form.controls["along"].value = 1
    upload(form, {"next.zip": archive(NUMBERED)})
    assert "Cleared for the new data: settings, move along (steps)." in words(form.status)
    form.set(settings=LISTED)
    assert form.results["fit"].depth == sound


def test_moved_boxes_go_back_when_the_same_folder_holds_another_series(form, tmp_path):
    each("kd_{}us.npy", np.save, DENSITY)(tmp_path)
    form.set(file=str(tmp_path), along=1)
    press(form, "Count")
    assert form.values["along"] == 1
    each("kd_{}us.npy", np.save, DENSITY[:, 2:])(tmp_path)
    press(form, "Count")
    assert form.values["along"] == 0 and form.results["fit"].depth == pytest.approx(40, abs=3)
    assert "Cleared for the new data" in words(form.headline)


def test_a_new_series_has_its_own_table(form):
    upload(form, NUMBERED)
    upload(form, {"earlier.csv": "\n".join(map(str, ["pulse_us", *np.multiply(TIMES, 2)])).encode()})
    upload(form, {"next.zip": archive(NUMBERED | TABLE)})
    press(form, "Count")
    assert form.results["fit"].scan.table["pulse_us"].tolist() == TIMES and form.values["table"] == ""


def test_the_saved_scan_carries_its_atom_and_lattice_to_notebook_06(form):
    form.set(atom="Rb85", length=1070, angle=170)
    fitter = depth_form(auto=False)
    upload(fitter, {"scan.csv": form.downloads()["scan.csv"]})
    fitter.set()
    assert_same_fit(fitter.results["fit"], form.results["fit"])
    fitter.set(atom="Rb87")
    assert "scan.csv states that the atom is Rb85" in words(fitter.problem)


@pytest.mark.parametrize(
    "uploads",
    [
        [NUMBERED | TABLE],
        [{"scan.zip": archive({f"run/{name}": content for name, content in (NUMBERED | TABLE).items()})}],
        [{"scan.zip": archive(NUMBERED)}, TABLE],
    ],
    ids=["with the images", "in the zip", "after them"],
)
def test_an_uploaded_table_is_found(form, tmp_path, uploads):
    for files in uploads:
        upload(form, files)
        for name, content in files.items():
            (tmp_path / name).write_bytes(content)
    form.set()
    assert form.results["fit"].scan.table["pulse_us"].tolist() == TIMES
    assert_same_fit(run_shown_python(form, tmp_path), form.results["fit"])


@pytest.mark.parametrize(
    ("values", "refusal"),
    [
        ({"settings": {"pulse_us": "4:4:64"}}, "Unlike in MATLAB"),
        ({"settings": {"pulses": "1"}, "table": "times.csv"}, "and not both"),
    ],
)
def test_settings_that_could_be_misread_are_refused(form, values, refusal):
    form.set(**values)
    assert refusal in words(form.problem) and not offers_files(form)


@pytest.mark.parametrize("turned", [False, True])
def test_the_orders_have_room_in_a_row_or_a_column_and_the_zoom_closes_in_on_one(form, turned):
    upload(form, {"all.npy": saved(np.save, DENSITY.transpose(0, 2, 1) if turned else DENSITY)})
    form.set(settings=LISTED, shot=3)
    axes, counted = form.plot["a"], form.results["counted"]

    def on_screen(order):
        row, column = counted.centre + order * np.array(counted.step)
        return axes.transData.transform([column, row]) * 100 / axes.figure.dpi

    step = np.linalg.norm(on_screen(1) - on_screen(0))
    assert step > 60  # pixels on the screen, for 22 of the camera's
    form.set(zoom=3, zoom_order=1)
    assert np.linalg.norm(on_screen(1) - on_screen(0)) == pytest.approx(3 * step, rel=0.02)
    assert_allclose(on_screen(1), axes.transAxes.transform([0.5, 0.5]) * 100 / axes.figure.dpi, atol=2)

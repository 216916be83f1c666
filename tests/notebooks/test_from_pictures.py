"""Notebook 09's form, from each field to the counts and the depth."""

import contextlib
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kdlib as kd

from ..lab.images.writing import DENSITY, LAYOUTS, TIMES, each, each_frame, png, zipped
from .runner import figures

pytestmark = pytest.mark.slow


@pytest.fixture
def form():
    yield figures("09")["pictures"]
    figures("09")["pictures"].reset()
    figures("09")["pictures"].set(shot=1)  # which counts the example again
    figures("09")["pictures"].reset()  # only now does the slider reach as far as its default


def upload(form, files):
    form.controls["file"].upload.value = [{"name": name, "content": memoryview(data)} for name, data in files.items()]


def test_what_the_form_says_to_try(form):
    sound = form.results["fit"]
    assert abs(sound.depth - 30) < 3 * sound.depth_error < 0.1 and sound.warnings == []
    assert form.results["counted"].scan.table["p_0"].min() < 0.03
    saved = kd.read_scan(io.BytesIO(form.downloads()["scan.csv"]))
    assert kd.fit_depth(saved, sound.lattice).depth == sound.depth

    form.set(along=1)
    assert "Order 0 is in doubt" in form.headline.value and "The fit is poor" in form.notes.value
    assert "move them on the tab “Boxes”" in form.headline.value
    form.set(along=0.1)
    assert not form.results["counted"].table["moved_rows"].any()
    form.set(along=0, remove_fringes=False)
    assert form.results["fit"].depth_error > 3 * sound.depth_error
    form.set(remove_fringes=True, file="simulated opaque")
    assert "opaque, saturated or unlit" in form.headline.value


def test_every_field_reaches_the_count_and_the_python_repeats_it(form, tmp_path):
    each_frame("kd_{tag}{role}.png", png, "ABC")(tmp_path)
    reading = {"values": "kd_{}", "frames": "atoms probe dark", "saturation": 1e5, "pulses": 1, "gap_us": 5}
    boxes = {"centre": "23, 61", "step": "(-2 -22)", "follow": False, "box_height": 1.5, "turn": 1, "across": 0.04}
    form.set(file=str(tmp_path), atom="Rb85", geometry="spacing", length=532, fit_width=True, **reading, **boxes)
    counted, fit = form.results["counted"], form.results["fit"]
    assert counted.scan.table["pulse_us"].tolist() == TIMES and counted.series.saturation == 1e5
    assert_allclose([*counted.centre, *counted.step], [22.12, 61.08, -1.62, -22.03], atol=0.011)
    assert counted.box[1] > 1.3 * form.results["found"].box[1] and not counted.table["moved_rows"].any()
    assert fit.lattice.atom == "Rb85" and "width" in fit.free and "kd_22p5A.png" in form.notes.value
    assert form.controls["shot"].max == 5
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(form.results["python"], {})
    assert printed.getvalue().strip() == str(fit)


def test_uploads_and_a_refusal_that_still_shows_the_pictures(form, tmp_path):
    LAYOUTS["a TIFF a shot"](tmp_path)
    upload(form, {"scan.zip": zipped(tmp_path).read()})
    form.set(shot=2)
    assert "fill in “scanned” and its “values”" in form.headline.value and "kd_{}" in form.headline.value
    assert "kd_1p5.tif" in form.plot["a"].get_title("left") and ("b", "data p_0") not in form.plot.numbers
    assert "scan.csv" not in form.downloads()

    each("{}.npy", np.save, DENSITY)(tmp_path)
    upload(form, {path.name: path.read_bytes() for path in tmp_path.glob("*.npy")})
    form.set(scanned="pulse_ms", values=", ".join(str(time / 1000) for time in TIMES))
    assert abs(form.results["fit"].depth - 40) < 3 * form.results["fit"].depth_error < 4
    form.set(pulse_us=3)
    assert "also held" in form.problem.value
    form.set(pulse_us=0, centre="middle")
    assert "“order 0” takes two numbers" in form.problem.value

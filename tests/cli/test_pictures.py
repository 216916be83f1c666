"""`kdlib fit` on pictures."""

import inspect
import shutil
from pathlib import Path

import numpy as np
import pytest

import kdlib as kd
from kdlib.lab.images.counting import count

from ..lab.images.writing import DENSITY, LAYOUTS, SHOTS, TIMES, each, each_frame, png, tiff, zipped
from ..output.test_saving import contents, room_for
from .test_fit import RB, depth, run  # noqa: F401

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "shots").mkdir()
    return tmp_path / "shots"


@pytest.fixture
def fit(run):  # noqa: F811
    return lambda words: run(f"{words} {RB} --model paper")


@pytest.mark.slow
def test_a_folder_with_no_options_twice_over(fit, folder):
    each("kd_{}us.tif", tiff)(folder)
    for _ in range(2):  # the second time, what the first saved lies among the pictures
        status, output, errors = fit("shots --save-scan shots/scan.csv --plot-boxes shots/boxes.png --json fit.json")
        assert (status, errors) == (0, "") and depth(output) == pytest.approx(40, abs=0.5)
        assert "kd_22p5us.tif" in output and "Counted orders" in output
    assert "Counted orders" in fit("shots")[1]  # afresh, since the pictures may have changed
    assert depth(fit("shots/scan.csv")[1]) == depth(output) and kd.read_fit("fit.json").scan.source == "shots"


def test_a_refusal_leaves_the_earlier_scan_and_boxes(fit, folder):
    each("kd_{}us.tif", tiff)(folder)
    saving, saved = "shots --save-scan scan.csv --plot-boxes boxes.png", ("scan.csv", "boxes.png")
    assert fit(saving)[0] == 0
    before = [(folder.parent / name).read_bytes() for name in saved]
    assert fit(f"{saving} --settings pulse_us=1:6 --free wdith")[0] == 2
    assert [(folder.parent / name).read_bytes() for name in saved] == before


def test_a_scan_that_an_earlier_release_saved_may_be_replaced_and_a_like_table_may_not(fit, folder):
    each("kd_{}us.tif", tiff)(folder)
    shutil.copy(Path(__file__).parents[1] / "release" / "0.2.0" / "opaque_images.csv", "old.csv")
    Path("own.csv").write_text("# Summed one box for each order, by hand\npulses,p_0\n1,0.9\n")
    assert (fit("shots --save-scan old.csv")[0], fit("shots --save-scan own.csv")[0]) == (0, 2)


@pytest.mark.slow
@pytest.mark.parametrize("settings", ["pulse_us=1.25:1.5:0.25,2,10,22.5", "pulse_us=kd_{}", "times.txt"])
def test_settings_for_arrays_in_a_zip(fit, folder, settings):
    each("kd_{}.npy", np.save, DENSITY)(folder)
    (folder.parent / "scan.zip").write_bytes(zipped(folder).read())
    np.savetxt(folder.parent / "times.txt", TIMES, header="pulse_us")
    assert depth(fit(f"scan.zip --settings {settings}")[1]) == pytest.approx(40, abs=1.5)


def test_every_argument_has_an_option(fit, folder, monkeypatch):
    each_frame("{tag}us{role}.png", png, "_-+")(folder)
    calls, real = [], count.count_orders
    monkeypatch.setattr(count, "count_orders", lambda *given, **named: calls.append(named) or real(*given, **named))
    place = "--centre 23 61 --step -2 -22 --box 16 18 --fixed-boxes --keep-fringes"
    assert "a step is -2.00 rows" in fit(f"shots --frames atoms=us_ probe=us- dark=us+ --saturation 1e5 {place}")[1]
    expected = {"centre": [23, 61], "step": [-2, -22], "box": [16, 18], "follow": False, "remove_fringes": False}
    assert calls == [expected | {"progress": False}] and set(calls[0]) == set(
        list(inspect.signature(real).parameters)[2:]
    )


@pytest.mark.slow
def test_two_exposures_in_one_frame_take_one_question(fit, folder):
    each("kd_{}us.txt", np.savetxt, SHOTS[:, :2].reshape(5, 96, 120))(folder)
    status, _, errors = fit("shots")
    assert (
        status == 2 and "pass --crop with the rows of each, such as 'atoms=0:48 probe=48:96', and pass --dark" in errors
    )
    for crop in ("'atoms=0:48 probe=48:96'", "atoms=2:48 4: probe=50: 4:"):
        status, output, _ = fit(f"shots --crop {crop} --dark 200")
        assert status == 0 and depth(output) == pytest.approx(40, abs=0.5)


def test_a_vendors_files_are_named(fit, folder):
    each("kd_{}us.sif", lambda path, _: path.write_bytes(b"Andor Technology Multi-Channel File\n\0\1"))(folder)
    for given in ("shots", "shots/kd_2us.sif"):
        assert "A .sif file is Andor's SIF" in fit(given)[2]


def test_wide_tables_with_no_header_are_still_tables(fit, folder):
    each("day{}.txt", np.savetxt, np.random.default_rng(0).integers(0, 900, (5, 20, 12)))(folder)
    assert "--columns" in fit("shots")[2]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "To say it, pass --settings, with the pulse length"),
        ("--settings pulse_us=1:4", "5 images, but 4 values"),
        ("--settings pulse_us=1:5 --columns a b", "--columns is for a table"),
        ("--settings pulse_us=1:5 --frames probe atoms dark", "pass --frames."),
        ("--plot-boxes shots/2_atoms.png", "would overwrite"),
        ("--plot shots/2_atoms.png", "would overwrite"),
        ("--save-scan clean.csv", "would overwrite"),
    ],
)
def test_refusals(fit, folder, words, message):
    LAYOUTS["a PNG a frame"](folder)
    status, _, errors = fit(f"shots {words}")
    assert status == 2 and message in errors and errors.count("\n") == 1


@pytest.mark.parametrize("option", ["--plot", "--plot-boxes"])
def test_a_slip_with_a_pattern_costs_no_colour_frame(fit, folder, option):
    each("kd_{}us.png", png, np.repeat((50 * DENSITY.clip(0))[..., None], 3, -1).astype(np.uint8))(folder)
    before = contents(folder)
    status, _, errors = fit(f"{option} {' '.join(f'shots/{name}' for name in sorted(before))}")
    assert status == 2 and "not an earlier plot" in errors and contents(folder) == before


def test_a_saved_scan_that_gave_the_settings_is_not_replaced(fit, folder):
    each("kd_{}us.tif", tiff)(folder)
    saved = kd.count_orders(folder).scan.to_csv("scan.csv")
    status, _, errors = fit("shots --settings scan.csv --save-scan ./scan.csv --json new.json")
    assert status == 2 and "was read to make this" in errors
    assert Path("scan.csv").read_text() == saved and not Path("new.json").exists()


def test_a_full_disk_leaves_no_new_result_beside_an_old_plot(fit, folder):
    saving = "clean.csv --json shots/fit.json --plot shots/fit.png"
    assert fit(saving)[0] == 0
    before = contents(folder)
    with room_for(2 * len(before["fit.json"])):
        assert fit(f"{saving} --width 0.01")[0] == 2
    assert contents(folder) == before


def test_a_laboratorys_own_table_comes_before_its_pictures(fit, folder):
    each("kd_{}us.tif", tiff)(folder)
    (folder.parent / "clean.csv").rename(folder / "counts.csv")
    assert "Read counts.csv, and not the images" in fit("shots")[1] and "Counted" in fit("'shots/*.tif'")[1]


def test_a_table_beside_plots_is_still_a_table(fit, folder):
    for name in ("a.png", "b.png"):
        png(folder / name, np.arange(243, dtype=np.uint8).reshape(9, 9, 3))
    (folder.parent / "clean.csv").rename(folder / "scan.csv")
    assert depth(fit("shots")[1]) == pytest.approx(8, abs=0.2)
    (folder.parent / "own_names.csv").rename(folder / "scan.csv")
    assert "--columns" in fit("shots")[2]

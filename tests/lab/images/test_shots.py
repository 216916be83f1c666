"""From frames to shots: two dark frames, parts of a frame, failed shots, and the axis of a stack."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import kdlib as kd

from .painting import DEPTH, depth_of, noisy, paint, photographed, populations
from .writing import DENSITY, FRAMES, LAYOUTS, SHOTS, TAGS, TIMES, each, hdf5, labscript, png, tiff

ATOMS, PROBE, DARK = (frames.astype(np.float32) for frames in FRAMES.values())
FOUR = ATOMS + 480, PROBE + 90, DARK + 480, DARK + 90  # each exposure has its own offset


def gives(series, expected=DENSITY, warnings=()):
    assert_allclose(list(series), expected, atol=1e-5)
    assert [warning.code for warning in series.warnings] == list(warnings)


@pytest.mark.parametrize(
    "names",
    [
        ("atoms", "noatoms", "atomsref", "noatomsref"),
        ("atoms", "probe", "atoms_dark", "probe_dark"),
        ("atoms", "probe", "dark", "probe_dark"),
        ("shadow", "light", "darkShadow", "darkLight"),
        ("atoms", "ref", "atoms_bg", "ref_bg"),
    ],
)
def test_a_dark_frame_for_the_atoms_and_another_for_the_probe(names, tmp_path):
    for name, frames in zip(names, FOUR, strict=True):
        each(f"{{}}{name}.npy", np.save, frames)(tmp_path)
    gives(kd.read_images(tmp_path))
    assert kd.read_images(tmp_path).notes == []


def test_two_dark_frames_by_their_light_or_as_their_owner_says():
    shots = np.stack(FOUR, axis=1)
    gives(kd.read_images(shots))
    gives(kd.read_images(shots[:, [0, 2, 1, 3]]))
    gives(kd.read_images(shots[:, ::-1], frames="probe_dark dark probe atoms"))
    gives(kd.read_images(dict(zip("ABCD", FOUR, strict=True)), frames="atoms=A probe=B dark=C probe_dark=D"))
    assert_allclose(kd.optical_density(*FOUR[:3], probe_dark=FOUR[3]), DENSITY, atol=1e-5)


def test_a_frame_of_each_shot_that_is_passed_over_is_a_warning():
    (warning,) = kd.read_images(FRAMES | {"fourth": DARK}).warnings
    assert warning.code == "frames_not_used" and "fourth [0]" in warning
    gives(kd.read_images(FRAMES | {"od": DENSITY, "mask": DARK[0], "traces": DARK[:, :9]}))
    lettered = dict(zip("ABC", (ATOMS - DARK, PROBE - DARK, DARK), strict=True))
    gives(kd.read_images(lettered, frames="atoms=A probe=B", dark=0), warnings=["frames_not_used"])
    gives(kd.read_images(lettered, frames="atoms=A probe=B ignore=C", dark=0))


@pytest.mark.parametrize("crop", [np.s_[5:40, 10:-7], "5:40, 10:-7", "[5:40 10:113]"])
def test_a_crop(crop):
    series = kd.read_images(FRAMES, crop=crop)
    gives(series, DENSITY[:, 5:40, 10:-7])
    assert series.shape == (5, 35, 103)


def test_atoms_and_probe_in_one_frame_take_one_question():
    both = np.concatenate([ATOMS, PROBE], axis=1)
    with pytest.raises(ValueError, match=r"no probe frame was found.*'atoms=0:48 probe=48:96', and pass dark="):
        kd.count_orders(both, {"pulse_us": TIMES})
    halves = "atoms=0:48 probe=48:96"
    gives(kd.read_images(both, crop=halves, dark=200), kd.optical_density(ATOMS, PROBE, 200))
    with pytest.raises(ValueError, match="no dark frame"):
        kd.read_images(both, crop=halves)
    gives(kd.read_images({"atoms": np.hstack(FOUR[:2]), "dark": np.hstack(FOUR[2:])}, crop=halves))
    thirds = {role: np.s_[:, 120 * n : 120 * (n + 1)] for n, role in enumerate(FRAMES)}
    gives(kd.read_images(np.dstack([ATOMS, PROBE, DARK]), crop=thirds))


@pytest.mark.slow
def test_a_crop_picks_one_row_of_a_stern_gerlach_image():
    times, rng = np.linspace(3, 30, 10), np.random.default_rng(0)
    rows = [paint(populations(depth, times), (60, 200), (30, 100), (0, 24), 2.7) for depth in (DEPTH, 26)]
    frames = photographed(np.hstack(rows), rng, fringes=0.02)
    assert any("pass crop=" in each for each in kd.count_orders(frames, {"pulse_us": times}).warnings)
    for crop, depth in ((":60", DEPTH), ("60:", 26)):
        fit = depth_of(kd.count_orders(kd.read_images(frames, {"pulse_us": times}, crop=crop)))
        assert abs(fit.depth - depth) < 3 * fit.depth_error < 0.01 * depth and fit.warnings == []


def with_labscript(frames_taken):
    def write(folder):
        for number, (tag, frames) in enumerate(zip(TAGS, SHOTS, strict=True)):
            taken = frames_taken if number == 2 else frames
            labscript(folder / f"kd_{tag}.h5", [*taken, *[np.empty(0)] * (3 - len(taken))], t_kd=TIMES[number] / 1e6)
            hdf5(folder / f"kd_{tag}.h5", {}, {"images/side": {"failed_shot": number == 2}}, mode="a")

    return write


def without(layout, name):
    return lambda folder: (LAYOUTS[layout](folder), (folder / name).unlink())


FAILURES = {
    "labscript, with an empty frame": with_labscript(SHOTS[2, 1:]),
    "labscript, with no frame": with_labscript([]),
    "labscript, with the frames out of turn": with_labscript(SHOTS[2, ::-1]),
    "a TIFF with two pages": each("kd_{}.tif", tiff, [*SHOTS[:2], SHOTS[2, 1:], *SHOTS[3:]]),
    "no probe": without("a PNG a frame", "2_probe.png"),
    "no atoms": without("a folder a role", "shadow/2.png"),
    "no second of three": without("numbered triples", "run2_2.png"),
}


@pytest.mark.slow
@pytest.mark.parametrize("failure", FAILURES)
def test_a_shot_that_lacks_a_frame_is_left_out_with_its_setting(failure, tmp_path):
    FAILURES[failure](tmp_path)
    others = np.delete(TIMES, 2).tolist()
    ways = [{"pulse_us": TIMES}, {"pulse_us": others}, pd.DataFrame({"pulse_us": TIMES})]
    for settings in ways + ([{"pulse_s": "t_kd"}] if "labscript" in failure else []):
        series = kd.read_images(tmp_path, settings)
        gives(series, np.delete(DENSITY, 2, axis=0), ["failed_shots"])
        assert series.settings["pulse_us"].tolist() == pytest.approx(others) and "2" in series.warnings[0]
    assert len(kd.count_orders(tmp_path, {"pulse_us": TIMES}).scan) == 4


def test_a_failed_shot_among_frames_in_turn_and_in_a_table_that_names_it(tmp_path):
    FAILURES["labscript, with an empty frame"](tmp_path)
    table = pd.DataFrame({"file": [f"kd_{tag}.h5" for tag in TAGS], "pulse_us": TIMES})[::-1]
    series = kd.read_images(tmp_path, table, frames="atoms dark probe")
    gives(series, np.delete(DENSITY, 2, axis=0), ["failed_shots"])
    assert series.settings["pulse_us"].tolist() == np.delete(TIMES, 2).tolist()
    with pytest.raises(ValueError, match="Every shot lacks a frame"):
        kd.read_images(tmp_path / "kd_2.h5")


def test_another_cameras_failure_costs_no_shot(tmp_path):
    LAYOUTS["labscript"](tmp_path)
    hdf5(tmp_path / "kd_2.h5", {"images/top/mot/frame": DARK[0]}, {"images/top": {"failed_shot": True}}, mode="a")
    gives(kd.read_images(tmp_path))


def test_a_frame_lost_from_a_running_count_is_refused(tmp_path):
    without("numbered triples, dark first", "img7.png")(tmp_path)
    with pytest.raises(ValueError, match=r"as dark, atoms, probe in turn, but not from 'img6\.png' on"):
        kd.read_images(tmp_path)


def test_repeats_of_fluorescence_are_no_triples(tmp_path):
    glow = np.random.default_rng(0).poisson(200 + 500 * np.repeat(DENSITY.clip(0), 3, axis=0)).astype(np.uint16)
    for number, frame in enumerate(glow):
        png(tmp_path / f"run{number // 3}_{number % 3}.png", frame)
    gives(kd.read_images(tmp_path), glow)


@pytest.mark.slow
@pytest.mark.parametrize("shots", [20, 24, 30, 70])
@pytest.mark.parametrize("shots_last", [True, False])
def test_the_number_of_settings_tells_the_axis_of_a_stack(shots, shots_last, tmp_path):
    times = np.linspace(1, 30, shots)
    stack = noisy(paint(populations(DEPTH, times), (24, 64), (12, 32), (0, 14), 1.7), np.random.default_rng(0))
    saved = np.moveaxis(stack, 0, -1) if shots_last else stack
    savemat(tmp_path / "bare.mat", {"od": saved})
    savemat(tmp_path / "own.mat", {"od": saved, "pulse_us": times, "pulses": 1})
    gives(kd.read_images(tmp_path / "own.mat"), stack)
    gives(kd.read_images(tmp_path / "bare.mat", {"pulse_us": times}), stack)
    gives(kd.read_images(tmp_path / "bare.mat").with_settings({"pulse_us": times}), stack)
    gives(kd.read_images(tmp_path / "own.mat", crop="2:22, 4:60"), stack[:, 2:22, 4:60])
    with pytest.raises(ValueError, match=f"images, but {shots - 1} values"):
        kd.read_images(tmp_path / "bare.mat", {"pulse_us": times[1:]})


def test_stacks_with_their_shots_last_and_one_dark_frame():
    atoms, probe = (np.tile(np.moveaxis(each, 0, -1), 2) for each in (ATOMS, PROBE))
    expected = np.tile(kd.optical_density(ATOMS, PROBE, DARK[0]), (2, 1, 1))
    gives(kd.read_images({"atoms": atoms, "probe": probe, "dark": DARK[0]}, {"pulses": range(10)}), expected)

"""From files to densities: formats, frames, limits and damage."""

import gzip
import io
import os
import struct
import zipfile
import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import kdlib as kd
from kdlib.lab.files import sources as file_sources
from kdlib.lab.images.reading import catalogue, frame_reader, sources

from ...measures import peak_memory
from .writing import (
    DENSITY,
    FRAMES,
    LAYOUTS,
    PAINTED,
    SHOTS,
    TAGS,
    each,
    each_frame,
    fits,
    labscript,
    png,
    tiff,
    zipped,
)


def is_the_series(read):
    assert_allclose(list(read), DENSITY, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_densities_from_a_folder_and_a_zip(layout, tmp_path):
    LAYOUTS[layout](tmp_path)
    (tmp_path / "notes.txt").write_text("realigned at 3")
    before = sorted(tmp_path.parent.rglob("*"))
    for given in (tmp_path, zipped(tmp_path)):
        is_the_series(kd.read_images(given))
    assert sorted(tmp_path.parent.rglob("*")) == before


@pytest.mark.parametrize(
    "given",
    [
        DENSITY,
        list(DENSITY),
        iter(DENSITY),
        DENSITY.tolist(),
        FRAMES,
        SHOTS,
        list(SHOTS),
        np.ma.masked_invalid(DENSITY),
    ],
    ids=lambda given: type(given).__name__,
)
def test_arrays(given):
    is_the_series(kd.read_images(given))


def test_patterns_and_sets_sort_as_numbers_and_a_list_keeps_its_order(tmp_path):
    each("kd_{}.npy", np.save, DENSITY)(tmp_path)
    paths = [tmp_path / f"kd_{tag}.npy" for tag in TAGS]
    for given in (str(tmp_path / "kd_*.npy"), set(paths), paths):
        is_the_series(kd.read_images(given))
    is_the_series(kd.read_images(paths[::-1])[::-1])
    assert "not in the order of their numbers" in kd.read_images(sorted(paths), {"pulses": range(5)}).warnings[0]


def test_frames_that_only_their_owner_can_tell_apart(tmp_path):
    each_frame("{tag}{role}.png", png, "ABC")(tmp_path)
    for frames in (["atoms", "probe", "dark"], "atoms, probe, dark", {"dark": "C", "atoms": "A", "probe": "B"}):
        is_the_series(kd.read_images(tmp_path, frames=frames))
    assert_allclose(kd.read_images(tmp_path, frames="ignore ignore density")[1], FRAMES["dark"][1])
    with pytest.raises(ValueError, match=r"10 images, but 5 values of pulses.*pass frames="):
        kd.read_images(str(tmp_path / "*[AB].png"), {"pulses": range(5)})
    with pytest.raises(ValueError, match="darker than their surroundings"):
        kd.count_orders(kd.read_images(tmp_path, frames="probe atoms dark"), {"pulses": range(5)})


def test_one_dark_frame_fluorescence_and_saturation():
    shared = kd.read_images(FRAMES | {"dark": FRAMES["dark"][0]}, saturation=900)
    assert_allclose(shared[3], kd.optical_density(*SHOTS[3, :2], FRAMES["dark"][0], 900), atol=1e-5)
    assert "dark frame of every shot" in shared.notes[0]
    glow = kd.read_images({"atoms": FRAMES["probe"], "background": FRAMES["dark"]})
    assert_allclose(glow[2], FRAMES["probe"][2] - FRAMES["dark"][2].astype(float))


def test_a_background_as_bright_as_fluorescence_and_a_missing_dark_frame():
    glow = kd.read_images({"atoms": FRAMES["dark"] + 100 * PAINTED, "background": FRAMES["dark"][::-1]})
    assert not glow.has_probes and glow[0].max() > 150
    two = {role: FRAMES[role] for role in ("atoms", "probe")}
    for dtype in (np.uint16, np.float32):
        with pytest.raises(ValueError, match="no dark frame"):
            kd.read_images({role: each.astype(dtype) for role, each in two.items()})
    assert kd.read_images(two, dark=0).warnings == []
    assert_allclose(kd.read_images(two, dark=200)[1], kd.optical_density(*SHOTS[1, :2], 200), atol=1e-5)
    with pytest.raises(ValueError, match="no dark frame"):
        kd.read_images(two, frames="atoms=atoms probe=probe")
    assert kd.read_images(two, frames="atoms=atoms probe=probe", dark=200).warnings == []


def test_two_cameras_are_a_question_and_a_shot_with_no_picture_a_warning(tmp_path):
    def save(path, frames):
        top = {f"images/top/absorption/{name}": frame.T for name, frame in zip(FRAMES, frames, strict=True)}
        labscript(path, frames, more=top)

    each("kd_{}.h5", save)(tmp_path)
    labscript(tmp_path / "kd_5.h5", [], [])
    with pytest.raises(ValueError, match=r"several images, .*: .*side.*top"):
        kd.read_images(tmp_path)
    read = kd.read_images(tmp_path, frames={role: f"side/absorption/{role}" for role in FRAMES})
    is_the_series(read)
    assert [(each.code, each.fields) for each in read.warnings] == [("files_without_image", {"names": ["kd_5.h5"]})]


def test_previews_are_passed_over_and_named(tmp_path):
    LAYOUTS["a TIFF a shot"](tmp_path)
    each("kd_{}.png", png, np.zeros((5, 9, 9, 3), np.uint8))(tmp_path)
    read = kd.read_images(tmp_path)
    assert read.names == [f"kd_{tag}.tif" for tag in TAGS] and "did not use kd_1p25.png" in read.notes[0]


ROW = "512\t" * 20 + "\n"


class Trap:
    def __reduce__(self):
        return os.mkdir, ("unpickled",)


def huge_png(path):
    header = b"IHDR" + struct.pack(">IIBBBBB", 9000, 9000, 16, 0, 0, 0, 0)
    chunks = (
        struct.pack(">I", len(each) - 4) + each + struct.pack(">I", zlib.crc32(each)) for each in (header, b"IDAT")
    )
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunks))


def huge_npy(shape):
    def write(path):
        with path.open("wb") as file:
            np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})

    return write


def cut_short(save):
    def write(path):
        save(path, SHOTS[0])
        path.write_bytes(path.read_bytes()[:20_000])

    return write


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("a.npy", lambda path: np.save(path, np.array([Trap()])), "a.npy: The file is pickled"),
        ("a.npz", lambda path: np.savez(path, od=np.full((9, 9), Trap())), "no image in a.npz"),
        ("a.png", huge_png, "25,000,000 pixels; got 9,000 by 9,000"),
        ("a.npy", huge_npy((10**5, 10**5)), "25,000,000 pixels"),
        ("a.npy", huge_npy((10**9, 20, 20)), "at most 10,000 shots"),
        ("a.npy", huge_npy((4000, 4000, 3)), "250 MB"),
        ("a.png", lambda path: png(path, np.arange(243, dtype=np.uint8).reshape(9, 9, 3)), "in colour"),
        ("a.npy", lambda path: np.save(path, 1e30 * DENSITY), r"a value over 1e\+17"),
        ("a.jpg", lambda path: png(path, np.zeros((9, 9), np.uint8)), "JPEG"),
        ("a.tif", lambda path: png(path, np.zeros((9, 9), np.uint8), compression="jpeg"), "compression is JPEG"),
        ("a.sif", lambda path: path.write_bytes(b"Andor Technology"), "Andor's SIF.*sif_parser"),
        ("a.SPE", lambda path: path.write_bytes(bytes(4100)), "Princeton Instruments' SPE.*imageio"),
        ("a.pgm", lambda path: path.write_bytes(b"P5 9000 9000 4095 "), "25,000,000 pixels"),
        ("a.pgm", lambda path: path.write_bytes(b"P5 90 90"), "damaged, cut short"),
        ("a.pgm", lambda path: path.write_bytes(b"P5 90 90 4095 abc"), "damaged, cut short"),
        ("a.fits.gz", lambda path: path.write_bytes(gzip.compress(SHOTS.tobytes())[:500]), "damaged, cut short"),
        ("a.asc", lambda path: path.write_text(ROW * 9 + ROW[:9]), "Line 10 has 3 values, where the first row has 20"),
        ("a.txt", lambda path: path.write_text("#N/A\t" + ROW[4:] + ROW * 9), "Line 1 is among the rows"),
        ("a.txt", lambda path: path.write_text(ROW * 9 + "NA\t" + ROW[4:]), "Line 10 is among the rows"),
        ("a.txt", lambda path: path.write_text("pulse_us\n1\n2\n"), "no image in a.txt"),
        ("a.asc", lambda path: path.write_text(ROW * 4 + "lost\n" + ROW * 5), "Line 5 has 1 values"),
        ("a.tif", cut_short(lambda path, array: tiff(path, array, truncate=True)), "damaged, cut short"),
        ("a.tif", lambda path: path.write_bytes(b""), "a.tif: The file is empty"),
        ("a.tif", lambda path: path.write_text("pulse_us,p_0"), "not an image in a format that kdlib knows"),
        ("a.zip", lambda path: path.write_bytes(b"PK\3\4 and no more"), "zip is damaged"),
        ("a.npy", cut_short(np.save), "a.npy: The file is damaged, cut short"),
        ("a.tif", cut_short(tiff), "a.tif: The file is damaged, cut short"),
        ("a.fits", cut_short(fits), "a.fits: The file is damaged, cut short"),
        ("a.mat", cut_short(lambda path, array: savemat(path, {"od": array})), "a.mat: The file is damaged, cut short"),
        ("a.npz", lambda path: np.savez(path, atoms=SHOTS[:, 0], probe=SHOTS[:4, 1]), r"atoms \[4\]' has no single"),
        ("a.npz", lambda path: np.savez(path, od1=DENSITY[0], od2=DENSITY[1].T), "120 by 48 pixels, but"),
        ("a.npz", lambda p: np.savez(p, atoms=SHOTS[:, 0], probe=SHOTS[:, 2], dark=SHOTS[:, 1]), "is brighter than"),
    ],
)
def test_refusals_name_the_cause_and_allocate_nothing(name, write, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / name)

    def read():
        with pytest.raises(ValueError, match=message):
            list(kd.read_images(name))

    read()  # which also loads the library
    assert peak_memory(read) < 3e6 and os.listdir() == [name]


def test_the_limits_of_a_zip_and_of_a_folder(tmp_path, monkeypatch):
    LAYOUTS["a TIFF a shot"](tmp_path)
    with pytest.raises(ValueError, match="unusual compression"):
        kd.read_images(zipped(tmp_path, zipfile.ZIP_BZIP2))
    for module, limit, value, message in (
        (frame_reader, "MAX_WHOLE", 30_000, "unpacked at once"),
        (file_sources, "MAX_UNPACKED", 100_000, "once unpacked"),
        (sources, "MAX_FRAMES", 4, "frames or files"),
        (catalogue, "MAX_FRAMES", 14, "frames or files"),
        (catalogue, "MAX_SHOTS", 4, "frames or files"),
    ):
        with monkeypatch.context() as patched, pytest.raises(ValueError, match=message):
            patched.setattr(module, limit, value)
            kd.read_images(zipped(tmp_path))


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ([], {}, "is empty"),
        (7, {}, "must be a folder, a zip, files or arrays"),
        (np.ones(50), {}, "at least 8 rows and columns"),
        ([DENSITY[0], None], {}, "image 2: An image must be an array of real numbers"),
        (DENSITY, {"saturation": 500}, "only from atoms and probe frames"),
        (DENSITY, {"frames": ["atoms", "probe"]}, "5 frames, which do not make whole shots"),
        (DENSITY, {"frames": ["atom"]}, "a role in frames must be one of"),
        (DENSITY, {"frames": ["probe"]}, "frames must name atoms"),
        (FRAMES, {"frames": {"atoms": "shadow"}}, "No frame has 'shadow'"),
        (FRAMES, {"frames": ["atoms", "probe", "probe_dark"]}, "probe_dark only beside all three"),
        (FRAMES, {"dark": 200}, "There is a dark frame"),
        (SHOTS[:, :2], {"dark": 5000}, "offset is given as 5000, but the probe has only"),
        (SHOTS[:, :2], {"dark": -5}, "dark must be at least 0"),
        *((DENSITY, {"crop": crop}, "crop must be the rows and then") for crop in ((10, 40), "10-40", "1:9:2", 7)),
        (DENSITY, {"crop": np.s_[1.5:30]}, "crop must be the rows and then"),
        (DENSITY, {"crop": "0:120, 0:48"}, "of a frame's 48 rows, and lie within them; got 0:120"),
        (DENSITY, {"crop": ":, 30:20"}, "at least 8 of a frame's 120 columns"),
        (DENSITY, {"crop": "atoms=:24"}, "both atoms and probe"),
        (DENSITY, {"crop": "atoms=:24 light=24:"}, "a role in crop must be one of"),
        (DENSITY, {"crop": "atoms=:20 probe=20:"}, "must have one size; got 28 by 120, 20 by 120"),
        (io.BytesIO(b"x"), {}, "not an image"),
    ],
)
def test_bad_arguments(given, options, message):
    with pytest.raises(ValueError, match=message):
        kd.read_images(given, **options)


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="counts open files as Linux lists them")
def test_no_file_stays_open(tmp_path):
    LAYOUTS["labscript"](tmp_path)
    before = len(os.listdir("/proc/self/fd"))
    counted = kd.count_orders(tmp_path, {"pulse_us": "kd_{}"})
    assert len(counted.series[0]) == 48 and len(os.listdir("/proc/self/fd")) == before

"""What files say beside their pixels: cards, gammas, marks on shots, and names that are not UTF-8."""

import os
import struct
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from PIL.PngImagePlugin import PngInfo

import kdlib as kd
from kdlib.display.csv_text import csv_text

from .writing import DENSITY, PAINTED, SHOTS, TAGS, TIMES, each, each_frame, fits, labscript, png, tiff

LIGHT = 60_000 * PAINTED.clip(0) / PAINTED.max()


def test_fits_cards_that_are_not_standard(tmp_path):
    for number, (time, shot) in enumerate(zip(TIMES, SHOTS, strict=True)):
        cards = {"PULSE_US": str(time).replace(".", ","), "TEMP": "NaN", "DATE-OBS": "2025-03-04T10:00:00", "GAIN": ""}
        fits(path := tmp_path / f"{number}.fits", shot, header=dict.fromkeys(cards, 0))
        data = path.read_bytes()
        for key, value in cards.items():
            data = data.replace(f"{key:8}= {0:20}".encode(), f"{key:8}= {value:20}".encode())
        assert b"TEMP    = NaN" in data
        path.write_bytes(data)
    read = kd.read_images(tmp_path)
    assert read.settings["pulse_us"].tolist() == TIMES and not read.warnings
    assert_allclose(list(read), DENSITY, atol=1e-5)


@pytest.mark.parametrize("chunk", [(b"gAMA", struct.pack(">I", 45455)), (b"sRGB", b"\0")])
def test_a_declared_gamma_is_a_question_with_either_answer(chunk, tmp_path):
    encoded, about = (65535 * (LIGHT / 65535) ** (1 / 2.2)).round().astype(np.uint16), PngInfo()
    about.add(*chunk)
    each("{}.png", lambda path, frame: png(path, frame, pnginfo=about), encoded)(tmp_path)
    with pytest.raises(ValueError, match=r"declares a gamma of 2\.2.*pass gamma="):
        kd.read_images(tmp_path)
    assert_allclose(list(kd.read_images(tmp_path, gamma=2.2)), LIGHT, atol=2)
    assert_allclose(list(kd.read_images(tmp_path, gamma=1)), encoded)


def test_one_shot_is_not_three_and_three_are_not_one(tmp_path):
    tiff(tmp_path / "shot.tif", SHOTS[0])
    for given in (tmp_path / "shot.tif", list(SHOTS[0])):
        assert_allclose(list(kd.read_images(given)), DENSITY[:1], atol=1e-5)
    assert len(kd.read_images(DENSITY[:3])) == len(kd.read_images(LIGHT[:3] + 100)) == 3


@pytest.mark.parametrize(("name", "good", "bad"), [("discard", False, True), ("discard", 0, 1), ("keep", True, False)])
def test_a_global_marks_a_shot_as_discarded(name, good, bad, tmp_path):
    for number, shot in enumerate(SHOTS):
        labscript(tmp_path / f"{number}.h5", shot, pulse_us=TIMES[number], **{name: bad if number == 1 else good})
    for read in (kd.read_images(tmp_path), kd.read_images(tmp_path).with_settings({"pulse_us": TIMES})):
        assert read.settings["pulse_us"].tolist() == [TIMES[0], *TIMES[2:]] and not read.warnings
        assert_allclose(list(read), np.delete(DENSITY, 1, 0), atol=1e-5)
        assert "discarded: image 1.h5" in read.notes[-1]


@pytest.mark.parametrize(
    ("name", "good", "bad"), [("Exclude?", "", "x"), ("bad", False, True), ("status", "ok", "bad")]
)
def test_so_does_a_table(name, good, bad, tmp_path):
    each("{}.tif", tiff)(tmp_path)
    table = pd.DataFrame({"file": [f"{tag}.tif" for tag in TAGS], "pulse_us": TIMES, name: [*[good] * 4, bad]})
    table[::-1].to_csv(tmp_path / "log.csv", index=False)
    for read in (kd.read_images(tmp_path), kd.read_images(tmp_path, table)):
        assert read.settings["pulse_us"].tolist() == TIMES[:4] and len(read) == 4 and not read.warnings


def test_a_plain_pgm(tmp_path):
    def save(path, frame):
        lines = (" ".join(map(str, piece)) for piece in frame.reshape(-1, 16))
        path.write_text("P2\n# simulated\n120 48\n4095\n" + "\n".join(lines))

    each_frame("{tag}_{role}.pgm", save)(tmp_path)
    assert_allclose(list(kd.read_images(tmp_path)), DENSITY, atol=1e-5)
    (path := tmp_path / "2_dark.pgm").write_text(path.read_text()[:-50])
    with pytest.raises(ValueError, match=r"2_dark\.pgm: The file is damaged"):
        list(kd.read_images(tmp_path))


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a name is always Unicode")
def test_names_in_latin_1(tmp_path):
    (folder := tmp_path / os.fsdecode(b"Me\xdfung")).mkdir()
    each(os.fsdecode(b"kd_{}\xb5s.tif"), tiff)(folder)
    counted = kd.count_orders(folder)
    assert (counted.scan.source, counted.series.names[2]) == ("Meßung", "kd_2µs.tif")
    assert counted.scan.table["pulse_us"].tolist() == TIMES
    counted.plot(path=tmp_path / "shot.pdf")
    counted.scan.to_csv(table := folder / os.fsdecode(b"\xb5.csv"))
    assert kd.read_scan(table).source == "µ.csv"
    assert csv_text([str(table)], []).encode().decode().splitlines()[0].endswith("Meßung/µ.csv")

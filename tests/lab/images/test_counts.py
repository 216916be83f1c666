"""The counts are the camera's, however a file stores them."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import kdlib as kd

from .painting import photographed
from .writing import DENSITY, LAYOUTS, PAINTED, SHOTS, TAGS, TIMES, each, fits, packed_tiff, pgm, png, tiff

COUNTS = np.random.default_rng(0).integers(0, 2**14, (2, 19, 37), np.uint16)  # rows of no whole number of bytes


def stored(path):
    return list(kd.read_images(path, frames=["density"]))


@pytest.mark.parametrize("bits", [10, 12, 14])
@pytest.mark.parametrize(
    ("name", "save"), [("a.tif", packed_tiff), ("a.pgm", lambda p, a, bits: pgm(p, a, 2**bits - 1))]
)
def test_fewer_than_16_bits_are_not_stretched(name, save, bits, tmp_path):
    save(tmp_path / name, COUNTS % 2**bits, bits)
    assert_array_equal(stored(tmp_path / name), COUNTS % 2**bits)


@pytest.mark.parametrize("compression", ["raw", "tiff_lzw", "tiff_adobe_deflate", "packbits"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_how_a_tiff_is_to_be_shown_changes_no_count(compression, dtype, tmp_path):
    png(path := tmp_path / "a.tif", COUNTS[0].astype(dtype), compression=compression, tiffinfo={274: 1})
    with tifffile.TiffFile(path, mode="r+b") as file:
        file.pages[0].tags["PhotometricInterpretation"].overwrite(0)  # white is zero
        file.pages[0].tags["Orientation"].overwrite(3)
    assert_array_equal(stored(path), COUNTS[:1].astype(dtype))


@pytest.mark.binder  # a newer tifffile, which needs a newer Python, pads what an older one refuses
@pytest.mark.parametrize("compression", [None, "zlib", "packbits"])
@pytest.mark.parametrize("pieces", [{"tile": (16, 16)}, {"rowsperstrip": 4}, {}])
def test_a_tiff_that_is_cut_short_is_never_padded(compression, pieces, tmp_path):
    path, counts = tmp_path / "a.tif", COUNTS[0, :16, :32]
    if compression == "packbits":  # as runs of literal bytes, since tifffile needs imagecodecs to write it
        rows = pieces.get("rowsperstrip", 16)
        parts = np.hsplit(counts, 2) if "tile" in pieces else np.vsplit(counts, 16 // rows)
        packed = (b"".join(bytes([row.nbytes - 1]) + row.tobytes() for row in part) for part in parts)
        tifffile.imwrite(
            path, packed, shape=counts.shape, dtype=counts.dtype, compression="zlib", **{"rowsperstrip": rows} | pieces
        )
        with tifffile.TiffFile(path, mode="r+b") as file:
            file.pages[0].tags["Compression"].overwrite(tifffile.COMPRESSION.PACKBITS)
    else:
        tifffile.imwrite(path, counts, compression=compression, **pieces)
    assert_array_equal(stored(path), [counts])
    whole = path.read_bytes()
    for lost in (1, 65, 512, 700):
        path.write_bytes(whole[:-lost])
        with pytest.raises(ValueError, match="damaged, cut short"):
            stored(path)


def test_imagejs_signed_offset_is_taken_off(tmp_path):
    LAYOUTS["signed ImageJ"](tmp_path)
    assert_array_equal(stored(tmp_path / "kd_2.tif"), SHOTS[2])


def test_an_animated_png_gives_every_frame(tmp_path):
    first, second = map(Image.fromarray, COUNTS.astype(np.uint8))
    first.save(tmp_path / "a.png", save_all=True, append_images=[second])
    assert_array_equal(stored(tmp_path / "a.png"), COUNTS.astype(np.uint8))


@pytest.mark.parametrize("light", [31_000, 34_000, 58_000])
def test_counts_that_have_wrapped_past_32767(light, tmp_path):
    frames = photographed(PAINTED, np.random.default_rng(0), light, fringes=0.03)
    signed = np.stack(list(frames.values()), axis=1).astype(np.int16)
    assert signed.min() < 0
    each("kd_{}.fits", fits, signed)(tmp_path)
    series = kd.read_images(tmp_path)
    for densities in (list(series), kd.optical_density(*signed.swapaxes(0, 1))):
        assert_allclose(densities, kd.optical_density(**frames), atol=1e-5)
    assert series.warnings == [] and "counts_unwrapped" in [note.code for note in series.notes]


def test_fluorescence_that_has_wrapped():
    glow = (200 + 25_000 * PAINTED).astype(np.uint16)
    assert_array_equal(kd.read_images(glow.astype(np.int16))[0], glow[0])
    assert glow[0].max() > 2**15


def test_numbers_that_are_truly_negative_stay_so():
    low, high = DENSITY.min(), DENSITY.max()
    for scaled in (DENSITY * 32767 / high, (DENSITY - low) / (high - low) * 65535 - 32768):
        assert scaled.min() < -1024
        assert_array_equal(list(kd.read_images(scaled.astype(np.int16))), scaled.astype(np.int16))
    from_the_bottom = (SHOTS.astype(int) * 12 - 2**15).astype(np.int16)  # the probe is above zero, and the dark below
    assert_allclose(list(kd.read_images(from_the_bottom, frames="atoms probe dark")), DENSITY, atol=1e-5)


def test_frames_as_text_beside_their_previews_and_a_wide_table_of_settings(tmp_path):
    each("kd_{}.txt", np.savetxt, DENSITY)(tmp_path)
    each("kd_{}.png", png, np.zeros((5, 9, 9, 3), np.uint8))(tmp_path)
    pd.DataFrame({"pulse_us": TIMES} | {f"coil {n}": n for n in range(30)}).to_csv(tmp_path / "log.csv", index=False)
    for given in (tmp_path, [*(tmp_path / f"kd_{tag}.txt" for tag in TAGS), tmp_path / "log.csv"]):
        series = kd.read_images(given)
        assert_allclose(list(series), DENSITY, atol=1e-6)
        assert series.settings["pulse_us"].tolist() == TIMES and series.warnings == []


def test_a_folder_of_a_vendors_files_is_named_for_what_it_is(tmp_path):
    each("kd_{}.ibw", lambda path, _: path.write_bytes(bytes(400)))(tmp_path)
    with pytest.raises(ValueError, match=r"A \.ibw file is an Igor binary wave.*igor2"):
        kd.read_images(tmp_path)
    each("kd_{}.tif", tiff)(tmp_path)
    assert "did not use kd_1p25.ibw" in kd.read_images(tmp_path).notes[0]

"""Named arrays, compressed files, the limits, and files that we can only name."""

import bz2
import contextlib
import datetime
import gzip
import io
import json
import lzma
import pickle
import random
import re
import tracemalloc
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from PIL import Image
from scipy.io import savemat

from kdlib.lab.files.log import naming_damage

from .writing import COUNTS, EXPECTED, FRAME, archive, assert_clean, question_about, read, saved, strict, workbook

ARRAYS = {name: FRAME[name].to_numpy() for name in FRAME}
CSV = FRAME.to_csv(index=False).encode()
CELLS = [list(FRAME), *FRAME.to_numpy().tolist()]
PICTURES = np.zeros((16, 700, 700))  # 63 MB
MATRIX = {"pulse_us": ARRAYS["pulse_us"], "counts": COUNTS.to_numpy(), "orders": [-1, 0, 1]}
FILES = {
    "npz, compressed, among others": saved(np.savez_compressed, **ARRAYS, pictures=PICTURES, fit=[1, 2], atom="Rb87"),
    "npz with dotted names": saved(np.savez, **{f"kd.{name}": values for name, values in ARRAYS.items()}),
    "npz with a matrix": saved(np.savez, **MATRIX),
    "npz with a turned matrix": saved(np.savez, **MATRIX | {"counts": COUNTS.to_numpy().T}),
    "npz with records": saved(np.savez, scan=FRAME.to_records(index=False)),
    "npy with records": saved(np.save, FRAME.to_records(index=False)),
    "mat, in columns": saved(savemat, ARRAYS, oned_as="column"),
    "mat, compressed, among others": saved(savemat, ARRAYS | {"od": PICTURES, "who": "me"}, do_compression=True),
    "mat struct": saved(savemat, {"scan": ARRAYS | {"atom": "Rb87"}}),
    "mat nested struct": saved(savemat, {"run": {"pulse_us": ARRAYS["pulse_us"], "boxes": dict(COUNTS.items())}}),
    "mat struct array": saved(savemat, {"shots": FRAME.to_records(index=False)}),
    "mat cells": saved(savemat, {name: values.astype(object) for name, values in ARRAYS.items()}),
    "mat with a matrix": saved(savemat, MATRIX),
    "gzip": gzip.compress(CSV),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip": archive({"run/scan.csv": CSV, "__MACOSX/run/._scan.csv": b"\0" * 9, "run/shot.png": bytes(60_000_000)}),
}


def hdf5(datasets, attributes=(), userblock=0):
    opened = io.BytesIO()
    with h5py.File(opened, "w", userblock_size=userblock) as file:
        for path, values in datasets.items():
            values(file, path) if callable(values) else file.create_dataset(path, data=values)
        for path, name, value in attributes:
            file[path].attrs[name] = value
    return opened.getvalue()


@pytest.mark.parametrize("name", FILES)
def test_a_file_gives_the_clean_table(name):
    assert_clean(read(FILES[name]))


def test_hdf5():
    def huge(file, path):
        file.create_dataset(path, (10**6, 10**6), "f8", chunks=(10, 10))

    grouped = {"globals/time": ARRAYS["pulse_us"], **{f"results/{name}": ARRAYS[name] for name in COUNTS}}
    matlab = {f"scan/{name}": values[None] for name, values in ARRAYS.items()}
    for content in (
        hdf5(ARRAYS | {"pictures": huge}),
        hdf5({"scan": FRAME.to_records(index=False)}),
        hdf5(grouped, [("globals/time", "units", "µs"), ("/", "wavelength", 1064), ("/", "who", "me")]),
        b"MATLAB 7.3 MAT-file" + hdf5(matlab, [(path, "MATLAB_class", b"double") for path in matlab], 512)[19:],
    ):
        assert_clean(read(content))


def test_hdf5_reads_nothing_from_other_files(tmp_path):
    ARRAYS["n_0"].tofile(tmp_path / "other")

    def external(file, path):
        file.create_dataset(path, (16,), "i8", external=[(str(tmp_path / "other"), 0, 128)])

    with pytest.raises(ValueError, match="'n_0' is not stored in this file"):
        read(hdf5(ARRAYS | {"n_0": external}))


def test_a_single_number_is_the_same_in_every_shot():
    expected = EXPECTED.assign(power=2.5)[["pulses", "pulse_us", "power", *COUNTS]]
    assert_clean(read(saved(np.savez, **ARRAYS, power=2.5, N0=1e5)), expected)
    assert_clean(read(saved(savemat, {"scan": ARRAYS, "power": 2.5})), expected)
    assert_clean(read(hdf5(ARRAYS, [("/", "power", 2.5)])), expected)


def test_several_scans_in_one_file_are_chosen_by_name():
    content = saved(savemat, {"monday": ARRAYS, "tuesday": dict(FRAME[:5].items()), "power": 3})
    with pytest.raises(ValueError, match="Groups monday, tuesday may each hold a scan"):
        read(content)
    assert read(content, sheet="tuesday").table["power"].tolist() == [3] * 5
    shared = saved(savemat, {"pulse_us": ARRAYS["pulse_us"], "raw": dict(COUNTS.items()), "fit": dict(COUNTS.items())})
    assert_clean(read(shared, sheet="raw"))
    with pytest.raises(ValueError, match="no group 'friday'"):
        read(content, sheet="friday")


def test_a_bare_matrix_takes_a_list_of_names():
    for matrix in (FRAME.to_numpy(), FRAME.to_numpy().T):
        assert_clean(read(saved(np.save, matrix), list(FRAME)))
        assert_clean(read(saved(savemat, {"data": matrix}), list(FRAME)))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("it was unpickled",)


def test_nothing_is_unpickled():
    trap = np.array([Trap()] * 16, object)
    assert "'extra' is pickled" in read(saved(np.savez, **ARRAYS, extra=trap)).notes[0]
    for content in (saved(np.savez, **ARRAYS | {"n_0": trap}), saved(np.save, trap), pickle.dumps(Trap())):
        with pytest.raises(ValueError, match=r"pickle|is no table"):
            read(content)


def picture(kind):
    return saved(Image.new("L", (40, 30)).save, kind)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        *[(picture(kind), f"(image/{kind.lower()}) is no table") for kind in ("TIFF", "PNG", "JPEG", "GIF", "BMP")],
        (picture("PDF"), "(application/pdf) is no table"),
        (b"SIMPLE  =                    T".ljust(2880) + bytes(2880), "If it is an image, count the atoms"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500), "is damaged or has a password"),
        (archive({"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}), "is damaged"),
        (pickle.dumps(ARRAYS), "is no table"),
        (archive({"a.tif": picture("TIFF"), "b.png": picture("PNG")}), "no table, only .png, .tif"),
        (json.dumps(FRAME.to_dict("list")), "is JSON"),
        (FRAME.to_html(), "Save it as CSV"),
        (bytes(range(256)) * 9, "is no table"),
        (gzip.compress(picture("TIFF")), "image/tiff"),
        (gzip.compress(CSV)[:-20], "cut short"),
        (FILES["mat struct"][:400], "MATLAB file is damaged"),
        (saved(savemat, {"a": [1.0, 2.0]}).replace(b"\x09\0\0\0\x10", b"\x63\0\0\0\x10"), "unknown type"),
        (saved(np.save, PICTURES[0]), "no array with one value per shot"),
        (saved(np.savez, **ARRAYS | {"n_0": ARRAYS["n_0"][1:]}), "'n_m1' has 16, 'n_0' has 15"),
        (saved(np.savez, **ARRAYS | {"n_0": ARRAYS["n_0"] + 1j}), "Entry 1, column 'n_0'"),
    ],
    ids=lambda value: value if len(value) < 60 and isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_named_for_what_it_is(content, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(content)


@pytest.mark.slow
def test_limits_apply_to_the_unpacked_size_before_it_is_in_memory():
    blank = b"\n" * 250_000_000
    bombs = [gzip.compress(blank, 1), archive({"a.csv": blank}), archive({"xl/worksheets/sheet1.xml": blank})]
    tracemalloc.start()
    try:
        for bomb in bombs:
            with pytest.raises(ValueError, match="over 50 MB, once unpacked"):
                read(bomb)
        assert tracemalloc.get_traced_memory()[1] < 150e6
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_colours_and_other_sheets_do_not_count():
    book = openpyxl.load_workbook(io.BytesIO(workbook({"log": [[1, 2]] * 31_000, "wide": [[1] * 300], "a": CELLS})))
    for corner in ("XFD1", "A200000"):
        book["a"][corner].fill = openpyxl.styles.PatternFill("solid", "FFFF00")
    assert_clean(read(saved(book.save)))


def test_a_setting_on_another_sheet_is_a_question():
    book = workbook({"scan": CELLS, "settings": [["pulses", 2]]})
    assert question_about(book).answer["settings"] == {"pulses": 2}


@pytest.mark.parametrize(("corner", "message"), [("XFD1", "no stray cell"), ("XFD1048576", "Cell limit exceeded")])
def test_a_stray_cell_in_a_far_corner_of_a_sheet_is_refused(corner, message):
    book = openpyxl.load_workbook(io.BytesIO(workbook({"scan": CELLS})))
    book["scan"][corner] = "x"
    with pytest.raises(ValueError, match=message):
        read(saved(book.save))


def test_a_strict_workbook_is_read_as_an_ordinary_one():
    noon = datetime.datetime(2025, 3, 4, 12, 0, 1, 500_000)
    when = [noon, noon.date(), noon.time(), datetime.timedelta(hours=30)]
    rows = [["Measured", noon], [*CELLS[0], "saved", "day", "clock", "uptime"], *(row + when for row in CELLS[1:])]
    book = openpyxl.load_workbook(io.BytesIO(workbook({"log": [["relocked", 3]], "scan": rows})))
    book.create_chartsheet().add_chart(openpyxl.chart.ScatterChart())
    ordinary, book.iso_dates = read(saved(book.save)), True
    content = strict(saved(book.save))
    sheet = zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet2.xml")
    assert b't="d"' in sheet and b"purl.oclc.org" in sheet
    scan = read(content)
    assert scan.table.equals(EXPECTED) and (scan.notes, scan.warnings) == (ordinary.notes, ordinary.warnings)


def test_a_date_in_a_strict_workbook_is_no_number():
    book = openpyxl.load_workbook(io.BytesIO(workbook({"scan": CELLS})))
    book["scan"]["A3"], book.iso_dates = datetime.date(2025, 5, 1), True
    with pytest.raises(ValueError, match="Row 3, column 'pulse_us': '2025-05-01"):
        read(strict(saved(book.save)))


def test_damaged_files_raise_only_value_errors():
    rng = random.Random(0)
    small = [content for content in [*FILES.values(), hdf5(ARRAYS)] if len(content) < 20_000]
    for content in small * 5:
        data = bytearray(content)
        data[rng.randrange(len(data))] = rng.randrange(256)
        with contextlib.suppress(ValueError):
            assert isinstance(read(bytes(data[: rng.choice([len(data), len(data) // 2])])).table, pd.DataFrame)


def test_a_panic_in_a_library_is_a_refusal_and_an_interrupt_is_not():
    with pytest.raises(ValueError, match="damaged"), naming_damage():
        raise type("PanicException", (BaseException,), {})
    with pytest.raises(KeyboardInterrupt), naming_damage():
        raise KeyboardInterrupt

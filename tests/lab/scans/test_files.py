"""Files as people save them: each gives the clean file's table, or an error that names the cause."""

import contextlib
import io
import random
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from kdlib.lab.scans.read import read_scan

from .writing import archive, read, workbook

DATA = Path(__file__).parents[2] / "data"
HEADER, BODY = "t (µs),P-1,P0\n", "2.5,0.02,0.96\n5,0.125,0.75\n7.5,0.25,0.5\n"
CLEAN = HEADER + BODY
TABLE = pd.DataFrame({"pulses": 1, "pulse_us": [2.5, 5, 7.5], "p_m1": [0.02, 0.125, 0.25], "p_0": [0.96, 0.75, 0.5]})
CELLS = [["t (µs)", "P-1", "P0"], *TABLE.iloc[:, 1:].to_numpy().tolist()]
NAMES = ["pulse_us", "p_m1", "p_0"]
SPACED = BODY.replace(",", " ")


def assert_clean(scan):
    pd.testing.assert_frame_equal(scan.table, TABLE, check_exact=True)


@pytest.mark.parametrize("name", ["train_scan.csv", "power_scan.csv"])
def test_simulated_samples(name):
    scan, plain = read_scan(DATA / name), pd.read_csv(DATA / name)
    np.testing.assert_array_equal(scan.table[plain.columns], plain)
    assert (scan.source, scan.notes) == (name, ())


ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac-roman"]
VARIANTS = {
    **{encoding: CLEAN.encode(encoding) for encoding in ENCODINGS},
    **{code: CLEAN.replace("µ", "μ").encode(code) for code in ("cp1253", "shift-jis", "gbk")},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r", "\r\n", "\r\r\n", "\n\n,,\n", ",\n")},
    **{f"delimiter {d!r}": CLEAN.replace(",", d) for d in ("\t", ";", "|", ", ", " ", "    ")},
    **{f"decimal commas {d!r}": CLEAN.replace(",", d).replace(".", ",") for d in ";\t "},
    "quoted decimal commas": HEADER + re.sub(r"(\d)\.(\d+)", r'"\1,\2"', BODY),
    "full-width digits": CLEAN.replace("2.5", "２．５"),
    "titles": 'sep=,\n"Rb" scan, P0 against t (us)\nwavelength,1064\n# a 2" lens,"\n' + CLEAN,
    "title that names columns": "P0 against t (us) and P-1\n" + CLEAN.replace(",", " "),
    "footers": CLEAN + "mean,0.13,0.74\nExported by Camera, 2024\n```\n",
    "repeated header": CLEAN.replace("\n5,", f"\n{HEADER}5,"),
    "commented shot": CLEAN + "#9,0.1,0.8\n",
    "missing shots": CLEAN + "10,,\n12\n,0.1,0.8\n15,nan,N/A\n",
    "units row": "t,P-1,P0\nms,%,%\n0.0025,2,96\n0.005,12.5,75\n0.0075,25,50\n",
    "spaced units row": "# t P-1 P0\n# (us) (-) (-)\n" + SPACED,
    "repeated unit": HEADER + "us,,\n" + BODY,
    "percent cells": HEADER + "2.5,2%,96%\n5,12.5 %,75%\n7.5,25%,50%",
    "savetxt": "# simulated\n# pulse_us p_m1 p_0\n" + SPACED,
    "savetxt, commas in header only": "# " + HEADER + SPACED,
    "savetxt, commas in rows only": "# pulse_us p_m1 p_0\n" + BODY,
    "remarks": 't (us),P-1,P0,remark\n2.5,0.02,0.96,"two,\nlines"\n5,0.125,0.75\n7.5,0.25,0.5,ok\n',
    "index and mean": ",t (us),P-1,P0\n0,2.5,0.02,0.96\n1,5,0.125,0.75\n2,7.5,0.25,0.5\nMean,5,0.1,0.7\n",
    "xlsx": workbook({"scan": [["Title"], [], *CELLS], "log": [["relocked", 3]], "empty": []}),
    "xlsx percent format": workbook({"scan": CELLS}, percent="BC"),
    "xlsx percent format and header": workbook({"scan": [["t (µs)", "P-1 (%)", "P0 (%)"], *CELLS[1:]]}, percent="BC"),
    "xlsx percentages": workbook({"a": [["t (µs)", "P-1 (%)", "P0 (%)"], [2.5, 2, 96], [5, 12.5, 75], [7.5, 25, 50]]}),
    "xlsx with a margin": workbook({"scan": [[], *([None, None, *row] for row in CELLS)]}),
    "labelled shots": "shot," + HEADER + "#1,2.5,0.02,0.96\n#2,5,0.125,0.75\nb3,7.5,0.25,0.5\n#b4,9,0.1,0.8\n",
    "labelled shots and spaces": "shot t_us P-1 P0\n" + re.sub(r"(?m)^(?=\d)", "#1 ", SPACED) + "# 1 was lost\n",
    "labelled shots in a workbook": workbook({"a": [["shot", *CELLS[0]], *(["#7", *row] for row in CELLS[1:])]}),
    "a spreadsheet's error in the first column": "lock," + HEADER + "3," + BODY.replace("\n", "\n#REF!,", 2),
    "a remark that starts like a label": "t_us P-1 P0\n" + SPACED + "#3 was taken at 5 past noon\n",
    "a numbered shot commented out": "shot," + HEADER + "1,2.5,0.02,0.96\n#2,4,0,1\n3,5,0.125,0.75\n4,7.5,0.25,0.5\n",
    "line breaks in the header": '"pulse length\n(µs)","P\n-1","P\r\n0"\n' + BODY,
    "a header's second line like a comment": '"t (µs)","P-1\n%","P0\n%"\n2.5,2,96\n5,12.5,75\n7.5,25,50\n',
    "or like a number": '"t\n(µs)";"order\n-1";"order\n0"\n' + BODY.replace(",", ";"),
    "or with a hash": '"shot\n#",' + HEADER + re.sub(r"(?m)^(?=\d)", "x,", BODY),
    "much prose above": "Setting 1 of the camera is 1.5 and so on\n" * 30 + CLEAN,
    "decimal commas in every cell": "t_us P-1 P0\n" + SPACED.replace("5 0.125", "5.0 0.125").replace(".", ","),
    "apostrophes": HEADER.replace("\n", ",remark\n") + BODY.replace("\n", ',"it\'s ok"\n'),
    "a minus sign in UTF-8": CLEAN.replace("P-1", "P−1").replace("µ", "u"),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variant_gives_the_clean_table(name):
    assert_clean(read(VARIANTS[name]))


def test_small_percentages_that_complete_the_sum_are_no_question():
    cells = [["N", "P-1 (%)", "P0 (%)", "P+1 (%)", "P+2 (%)"], [1, 2, 94, 2, 0.01], [2, 20, 59, 21, 0.4]]
    assert read_scan(io.BytesIO(workbook({"a": cells}))).table["p_p2"].tolist() == [0.0001, 0.004]


def test_errors_of_under_a_percent_are_no_question():
    cells = [["N", "P0 (%)", "err_0 (%)"], [1, 96, 0.1], [2, 40, 0.5]]
    assert read_scan(io.BytesIO(workbook({"a": cells}))).table["err_0"].tolist() == [0.001, 0.005]


REFUSALS = [
    ("", "no rows of numbers"),
    (HEADER, "no rows of numbers"),
    (BODY, "has no header"),
    ("a,b,c\n" + BODY, "'a', 'b', 'c' has a header that kdlib does not know"),
    ("time,P-1,P0\n" + BODY, "'time' is a time with no unit"),
    (HEADER + "ms,,\n" + BODY, "looks like a pulse number or a time"),
    ("\n# title\n" + CLEAN.replace("0.75", "oops"), "Row 5, column 'P0': 'oops'"),
    (CLEAN + "10,0.3", "Row 5 has 2 cells but the header has 3"),
    (CLEAN + "10,0,3,0,4", "Row 5 has 5 cells but the header has 3"),
    (CLEAN + "t (ms),P-1,P0\n" + BODY, "Row 5 is a second, different header"),
    (CLEAN + "# t (ms),P-1,P0\n" + BODY, "Row 5 is a second, different header"),
    ("1,0.1,0.8\n" + CLEAN, "Row 1 looks like a shot"),
    ('N,P0,remark\n1,0.9,"\n2,0.8,"\n3,0.7,x\n', "quotation mark in row 2"),
    ("N;P0\n1;0,9\n2;0.8\n", "decimal marks of '0.8' in row 3"),
    ("N;N0;N+1\n1;1.234;56\n", "'1.234' in row 2, column 'N0' may have a decimal mark or a thousands"),
    ('N,N0,N+1\n1,"1,234",56\n', "'1,234' in row 2"),
    (workbook({"Monday": CELLS, "Tuesday": CELLS}), "Sheets Monday, Tuesday"),
    (workbook({"scan": [CELLS[0], ["=2*5", 0.3, 0.4]]}), "A formula is empty until a spreadsheet has saved"),
    (workbook({"scan": [*CELLS, [10, 0.3, "#DIV/0!"]]}), "Row 5, column 'P0': '#DIV/0!' is not a finite number"),
    (workbook({"a": [["N", "P+1 (%)"], [1, 0.02], [2, 0.3]]}, percent="B"), "0.02 may be that many percent"),
    (workbook({"a": [["N", "P0 (%)", "P+1 (%)"], [1, 96, 0.02], [2, 40, 0.55]]}, "C"), "0.02 may be that many percent"),
    (workbook({"a": [["N", "P0 (%)", "err_0 (%)"], [1, 96, 0.02], [2, 40, 0.03]]}, "C"), "0.02 may be that many"),
    (workbook({"a": [["N", "P0 (%)", "err_0"], [1, 96, 0.02], [2, 40, 0.03]]}, "C"), "0.02 may be that many"),
    (workbook({"a": [["power (%)", "t (us)", "P0"], [1, 5, 0.9], [1.5, 5, 0.8]]}, "A"), "1.5 may be that many percent"),
    (workbook({"scan": CELLS})[:900], "damaged"),
    (archive({"xl/workbook.xml": "no workbook"}), "damaged"),
    (b"1" * 50_000_001, "50 MB"),
    (b"1" * 5_000_001, "too long for a row of a table"),
    (HEADER + "1,0,1\n" * 11_000, "10,000 shots"),
    (("1," * 300 + "\n") * 200, "200 columns"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("content", "message"), REFUSALS, ids=[message for _, message in REFUSALS])
def test_refusal_names_its_cause(content, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(content)


@pytest.mark.parametrize(
    ("row", "decimal", "count"),
    [
        ("1;1.234;56", ",", 1234),
        ("1;1.234;56", ".", 1.234),
        ("1;1.234;5,6", None, 1234),
        ("1;1,234;5,6", None, 1.234),
        ("1;1,234;5.6", None, 1234),
        ("1;1\u202f234;56", None, 1234),
        ("1;1.234.567;56", None, 1234567),
    ],
)
def test_thousands(row, decimal, count):
    assert read("N;N0;N+1\n" + row, decimal=decimal).table["n_0"].tolist() == [count]


def test_notes_say_what_was_skipped():
    notes = " ".join(read("Monday\n" + CLEAN + "10,,\nThe end\n").notes)
    assert "1 ('Monday'), 7 ('The end')" in notes
    assert "any signal: row 6" in notes


def test_columns_name_replace_and_skip():
    for above in ("", "Power\n", "a,b,c\n", "N,P0,P+1\n", "# simulated\n", "0,1,2\n"):
        assert_clean(read(above + BODY, NAMES))
    assert_clean(read("pulse length (us) P-1 P0\n" + SPACED, NAMES))
    assert_clean(read("Zeit,P-1,mitte\n" + BODY, {"Zeit": "pulse_us", "mitte": "p_0"}))
    assert list(read(BODY, ["pulse_us", None, "p_0"]).table) == ["pulses", "pulse_us", "p_0"]
    assert read("N,P,rest (%)\n1,3,1\n2,4,1", {"P": None, "rest (%)": "p_p1"}).table["p_p1"][0] == 0.01


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (BODY, {"columns": NAMES[:2]}, "has 3 columns"),
        (BODY, {"columns": ["pulse_us", "p_m1", "middle"]}, "'middle' is unknown"),
        (BODY, {"columns": "pulse_us"}, "must be a list of names"),
        (CLEAN, {"columns": {"x": "power"}}, "no column 'x'"),
        (CLEAN, {"columns": {"t (µs)": "pulse_ms"}}, "is in us"),
        (CLEAN, {"decimal": ";"}, "decimal must be"),
        (VARIANTS["xlsx"], {"sheet": "x"}, "Choose from scan, log"),
    ],
    ids=range(7),
)
def test_bad_options(content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_sheet_is_chosen_by_name():
    scan = read(workbook({"Monday": CELLS[:2], "Tuesday": CELLS}), sheet="Tuesday")
    assert_clean(scan)
    assert "'Tuesday'" in scan.notes[0]


def test_sources(tmp_path):
    upload = io.BytesIO(CLEAN.encode())
    upload.name = "C:\\lab\\monday.csv"
    assert read_scan(upload).source == "monday.csv"
    assert_clean(read_scan(io.StringIO(CLEAN)))
    with pytest.raises(FileNotFoundError):
        read_scan(tmp_path / "absent.csv")


def test_damaged_files_raise_only_value_errors():
    rng = random.Random(0)
    for content in [*VARIANTS.values()] * 3:
        data = bytearray(content.encode() if isinstance(content, str) else content)
        for _ in range(3):
            at = rng.randrange(len(data))
            data[at : at + rng.randrange(4)] = bytes([rng.choice(b'\0\n\t ,;."#%-e9\xff')])
        with contextlib.suppress(ValueError):
            assert len(read(bytes(data))) > 0

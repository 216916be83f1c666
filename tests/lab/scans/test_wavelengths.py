"""The laser's tuning reaches a scan with all its digits, however it was written, and nothing else passes for it."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import kdlib as kd

NANOMETRES = ["789.981234567", "790.0", "790.018", "790.051234567"]
LIGHT, REFERENCE = Decimal("299792.458"), Decimal("790.02")
WAVES = list(map(Decimal, NANOMETRES))
EXPECTED = list(map(float, NANOMETRES))
COUNTS = {"pulses": [4, 8, 4, 8], "n_0": [900, 950, 990, 800], "n_p1": [50, 25, 5, 100]}
GIGAHERTZ = [1000 * (LIGHT / wave - LIGHT / REFERENCE) for wave in WAVES]


def read(table, separator=",", **options):
    return kd.read_scan(io.StringIO(pd.DataFrame(table).to_csv(index=False, sep=separator)), **options)


def wavelengths(scan):
    return pytest.approx(scan.table["wavelength_nm"].tolist(), rel=1e-15, abs=0, nan_ok=True)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"wavelength_nm": WAVES}, {}),
        ({"λ": WAVES}, {}),
        ({"wavelength": [f"{wave} nm" for wave in WAVES]}, {}),
        ({"Δ/2π (GHz)": GIGAHERTZ}, {"settings": {"reference_nm": 790.02}}),
        ({"Wavelength, vac. [nm]": WAVES}, {}),
        ({"wavemeter (nm)": WAVES}, {}),
        ({"lambda/µm": [wave / 1000 for wave in WAVES]}, {}),
        ({"laser wavelength in m": [wave.scaleb(-9) for wave in WAVES]}, {}),
        ({"frequency_THz": [LIGHT / wave for wave in WAVES]}, {}),
        ({"ν (MHz)": [10**6 * LIGHT / wave for wave in WAVES]}, {}),
        ({"f [THz]": [round(LIGHT / wave, 6) for wave in WAVES][:1] * 4, "wl (nm)": WAVES}, {}),
        ({"detuning_GHz": GIGAHERTZ}, {"settings": {"reference_nm": 790.02}}),
        ({"Δ (GHz)": GIGAHERTZ}, {"settings": {"reference_THz": float(LIGHT / REFERENCE)}}),
        ({"detuning (GHz)": GIGAHERTZ, "reference (nm)": [REFERENCE, "", "", ""]}, {}),
        ({"detuning from 790.02 nm (GHz)": GIGAHERTZ}, {}),
        ({"Δλ (pm)": [1000 * (wave - REFERENCE) for wave in WAVES]}, {"settings": {"reference_nm": 790.02}}),
        ({"knob": GIGAHERTZ}, {"columns": {"knob": "detuning_GHz"}, "settings": {"reference_nm": 790.02}}),
    ],
    ids=lambda each: " ".join(each),
)
def test_every_way_to_give_the_tuning(columns, options):
    scan = read(columns | COUNTS, **options)
    assert wavelengths(scan) == EXPECTED and scan.warnings == ()
    again = kd.read_scan(io.StringIO(scan.to_csv()))
    assert again.table.equals(scan.table) and again.notes == scan.notes


@pytest.mark.parametrize("mark", ".,")
def test_three_decimals_are_no_thousands(mark):
    cells = [f"790{mark}0{n}5" for n in range(4)]
    assert wavelengths(read({"λ (nm)": cells} | COUNTS, ";")) == [790.005, 790.015, 790.025, 790.035]


def test_the_wavelength_may_be_all_that_is_scanned_in_any_shape(tmp_path):
    frame = pd.DataFrame({"wavelength (nm)": EXPECTED} | COUNTS).drop(columns="pulses")
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    frame.T.to_csv(tmp_path / "across.csv", header=False)
    np.savez(tmp_path / "arrays.npz", **frame)
    frame.melt("wavelength (nm)", var_name="order").sample(frac=1, random_state=0).to_csv(
        tmp_path / "long.csv", index=False
    )
    (tmp_path / "units.csv").write_text("wavelength,N0,N+1\nnm,,\n" + frame.to_csv(index=False, header=False))
    for path in tmp_path.iterdir():
        table = kd.read_scan(path, settings={"pulses": 8}).table.sort_values("wavelength_nm")
        assert table.to_dict("list") == COUNTS | {"pulses": [8] * 4, "wavelength_nm": EXPECTED}, path.name


def test_a_file_for_each_wavelength(tmp_path):
    for number, wave in enumerate(EXPECTED):
        pd.DataFrame(COUNTS | {"n_0": 900 + number, "λ (nm)": wave}).to_csv(tmp_path / f"{number}.csv", index=False)
    every = np.repeat(EXPECTED, 4).tolist()
    assert wavelengths(kd.read_scan(tmp_path)) == every
    assert wavelengths(kd.read_scan(tmp_path, {"λ (nm)": None}, settings={"wavelength_nm": EXPECTED})) == every
    assert wavelengths(kd.read_scan(tmp_path, settings={"wavelength_nm": EXPECTED})) == every
    with pytest.raises(ValueError, match=r"Both column 'λ \(nm\)' and the setting wavelength_nm"):
        kd.read_scan(tmp_path, settings={"wavelength_nm": EXPECTED[::-1]})


def test_a_reference_that_contradicts_the_files_own_is_refused(data):
    path = data / "files/pairs/detuning_with_reference.csv"
    assert kd.read_scan(path, settings={"reference_THz": 379.4}).table.equals(kd.read_scan(path).table)
    with pytest.raises(ValueError, match="two different references"):
        kd.read_scan(path, settings={"reference_THz": 379.48})


@pytest.mark.parametrize(
    "other",
    [
        {"wavelength": [1064] * 4},
        {"detuning (MHz)": [20] * 4},
        {"probe detuning (MHz)": [1, 2, 3, 4]},
        {"imaging wavelength (nm)": [780.1, 780.2, 780.3, 780.4]},
        {"trap frequency (Hz)": [40, 41, 42, 43]},
        {"wavelength (nm)": ["red"] * 4},
    ],
    ids=" ".join,
)
def test_other_lasers_and_constants_are_passed_over(other):
    for options in ({}, {"columns": [*other, *COUNTS]}):
        scan = read(other | COUNTS, **options)
        assert list(scan.table) == list(COUNTS) and scan.warnings == ()


def test_a_failed_meter_loses_no_shot_of_a_depth_scan():
    scan = read({"wavelength (nm)": [1064.1, "low", "", 1064.2]} | COUNTS)
    assert wavelengths(scan) == [1064.1, np.nan, np.nan, 1064.2] and "holds no number in row 3." in " ".join(scan.notes)


def test_files_that_are_not_in_the_order_of_their_values_are_refused(tmp_path):
    detunings = [-40, -30, 10, 20]
    for value in detunings:
        pd.DataFrame(COUNTS | {"n_0": 900 + value}).to_csv(tmp_path / f"day3_{value}GHz.csv", index=False)
    settings = {"detuning_GHz": detunings, "reference_nm": 790}
    with pytest.raises(ValueError, match="its name holds another of the values"):
        kd.read_scan(tmp_path, settings=settings)
    listed = kd.read_scan([tmp_path / f"day3_{value}GHz.csv" for value in detunings], settings=settings)
    assert listed.warnings == () and "day3_-30GHz.csv: Took detuning_GHz to be -30 " in " ".join(listed.notes)


def test_a_merged_wavelength_holds_for_the_rows_below(tmp_path):
    frame = pd.DataFrame({"wavelength_nm": [790.1, 790.1, 790.2, 790.2]} | COUNTS)
    frame.set_index(["wavelength_nm", "pulses"]).to_excel(tmp_path / "merged.xlsx")
    assert wavelengths(kd.read_scan(tmp_path / "merged.xlsx")) == [790.1, 790.1, 790.2, 790.2]


def test_a_reading_for_each_row_splits_no_shot_and_must_agree_within_one():
    rows = {"pulses": [4, 4, 8, 8] * 4, "order": [0, -1] * 8, "count": np.arange(16) + 10}
    flickering = read(rows | {"wavelength_nm": [1064.0002] + [1064.0001] * 15})
    assert flickering.table.drop(columns="wavelength_nm").equals(read(rows).table) and flickering.warnings == ()
    (warning,) = read(rows | {"wavelength_nm": 790 + np.arange(16) / 100}).warnings
    assert "differ by up to 10 pm were paired into one shot" in warning


def test_a_discarded_shot_may_have_any_detuning():
    scan = read({"Δλ from 790 nm (pm)": [-1, "unlocked", 1, 2], "discard": [0, 1, 0, 0]} | COUNTS)
    assert wavelengths(scan) == [789.999, 790.001, 790.002]


def test_a_reading_in_only_one_row_of_each_shot_still_pairs_the_orders():
    rows = {"pulses": [4, 4, 8, 8, 9, 9], "order": [0, -1] * 3, "count": [9, 1, 8, 2, 7, 3]}
    scan = read(rows | {"wavelength_nm": [790.1, "", "", "", 790.3, 790.3]})
    assert scan.table["n_m1"].tolist() == [1, 2, 3] and wavelengths(scan) == [790.1, np.nan, 790.3]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"detuning_GHz": [-2, -1, 1, 2]}, "settings={'reference_nm': ...}"),
        ({"frequency": [379.1, 379.2, 379.3, 379.4]}, "may be at different wavelengths"),
        ({"TiSa freq (GHz)": [1, 2, 3, 4]}, "may be at different wavelengths"),
        ({"lattice (nm)": EXPECTED}, "may be at different wavelengths"),
        ({"wavelength_nm": np.float32(EXPECTED).tolist()}, "single precision, which rounds it to steps of 0.06 pm"),
        ({"wavenumber (1/cm)": [12658.1, 12658.2, 12658.3, 12658.4]}, "may be at different wavelengths"),
    ],
)
def test_a_tuning_that_was_not_used_is_warned_of(columns, words):
    (warning,) = read(columns | COUNTS).warnings
    assert words in warning
    assert read(columns | COUNTS, columns={list(columns)[-1]: None}).warnings == ()


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"detuning_GHz": [-2, -1, 1, 2], "pulses": 8}, {}, "has no reference"),
        ({"Δ from 790 nm (GHz)": [-2, -1, 1, 2]}, {"settings": {"reference_nm": 791}}, "two different references"),
        ({"Δ from 790 nm (GHz)": ["(2)", "(1)", 1, 2]}, {}, "Row 2.* is not a number"),
        ({"Δ (GHz)": [-2, -1, 1, 2]}, {"settings": {"reference_nm": 790e-9}}, "Check its unit"),
        ({"x (MHz)": [-2, -1, 1, 2]}, {"columns": {"x (MHz)": "detuning_GHz"}}, "is in MHz, unlike"),
    ],
)
def test_an_unclear_tuning_is_refused(columns, options, words):
    with pytest.raises(ValueError, match=words):
        read(COUNTS | columns, **options)


def test_two_wavelengths_that_differ_are_a_question():
    columns = {"wavelength_nm": EXPECTED, "wavemeter (nm)": np.add(EXPECTED, 0.002)} | COUNTS
    with pytest.raises(ValueError, match="differs from 'wavelength_nm' by up to 2 pm"):
        read(columns)
    with pytest.raises(ValueError, match="the setting wavelength_nm give the laser's tuning, and they differ"):
        read({"wavemeter (nm)": EXPECTED} | COUNTS, settings={"wavelength_nm": 790})
    with pytest.raises(ValueError, match="differs from 'wavelength_nm'"):
        read(columns, columns={"wavelength_nm": "wavelength_nm"})
    for left_out, used in (("wavemeter (nm)", "wavelength_nm"), ("wavelength_nm", "wavemeter (nm)")):
        assert read(columns, columns={left_out: None}).table["wavelength_nm"].tolist() == pytest.approx(
            columns[used], abs=1e-9
        )

"""Several files make one scan."""

import os
import re
from pathlib import Path

import pandas as pd
import pytest

import kdlib as kd

from .test_questions import asked, pasted
from .writing import COUNTS, EXPECTED, FRAME, archive, assert_clean, file, read

ONE_ORDER = [FRAME[["pulse_us", name]] for name in COUNTS]
UNNAMED = [frame.set_axis(["pulse_us", "count"], axis=1) for frame in ONE_ORDER]


def joined(frames, *args, names="abcdef", **options):
    return kd.read_scan([file(frame, name) for frame, name in zip(frames, names, strict=False)], *args, **options)


def test_days_follow_one_another_from_a_list_a_folder_a_pattern_or_a_zip(tmp_path):
    days = {"day2.csv": FRAME[:6].to_csv(index=False), "day10.csv": "Friday\n" + FRAME[6:].T.to_csv(header=False)}
    for name, content in (days | {"result.json": "{}", "~$open.xlsx": "locked"}).items():
        (tmp_path / name).write_text(content)
    for source in ([tmp_path / name for name in days], tmp_path, str(tmp_path / "day*.csv"), file(archive(days))):
        scan = kd.read_scan(source)
        assert_clean(scan)
        assert scan.source == "day2.csv, day10.csv" and "day10.csv: Skipped row 1 ('Friday')." in scan.notes


def test_each_day_may_have_its_own_setting_and_its_own_orders():
    scan = joined([FRAME.assign(power=1), FRAME.drop(columns="n_m1")], settings={"power": [None, 2]})
    assert scan.table["power"].tolist() == [1] * 16 + [2] * 16 and scan.table["n_m1"].isna().sum() == 16


def test_orders_go_side_by_side_by_their_settings_and_not_their_rows():
    assert_clean(joined([ONE_ORDER[0], ONE_ORDER[1][::-1], ONE_ORDER[2].sample(frac=1, random_state=1)]))
    assert_clean(joined([part for frame in ONE_ORDER for part in (frame[:6], frame[6:])]))
    assert_clean(joined(UNNAMED, settings={"order": [-1, 0, 1]}))
    assert_clean(joined(UNNAMED, names=["order_-1.csv", "order_0.csv", "order_1.csv"]))


def test_a_discarded_repeat_keeps_the_others_in_step():
    zero = pd.DataFrame({"pulse_us": 5, "n_0": [10, 20, 30], "bad": [0, 1, 0]})
    table = joined([zero, pd.DataFrame({"pulse_us": 5, "n_p1": [2, 3, 4]})]).table.dropna()
    assert table[["n_0", "n_p1"]].to_numpy().tolist() == [[10, 2], [30, 4]]


def test_headerless_files_of_one_order_each_are_asked_about(tmp_path):
    for frame, name in zip(UNNAMED, ("KD_m_n1", "KD_m0", "KD_m1"), strict=True):
        in_ms = frame.assign(pulse_us=frame["pulse_us"] / 1000, error=7.0)
        in_ms.to_csv(tmp_path / f"{name}.csv", index=False, header=False)
    question = asked(tmp_path)
    assert "KD_m0.csv, KD_m1.csv, KD_m_n1.csv" in str(question)
    assert_clean(pasted(question), EXPECTED.assign(err_m1=7.0, err_0=7.0, err_p1=7.0))


@pytest.mark.skipif("KDLIB_MEASURED" not in os.environ, reason="needs the laboratory scans")
def test_a_laboratorys_files_give_its_table():
    folder = Path(os.environ["KDLIB_MEASURED"])
    whole = kd.read_scan(folder / "rb87_680nm_spacing_counts.csv")
    pd.testing.assert_frame_equal(pasted(asked(folder / "rb87_680nm_per_order")).table, whole.table)


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        ([FRAME, FRAME], "a and b are the same"),
        ([FRAME, FRAME.assign(pulses=2)], "b gives pulses, but a does not"),
        ([FRAME.assign(err_m1=1, err_0=1, err_p1=1), FRAME], "a gives errors, but b does not"),
        ([FRAME, "pulse_us,p_0\n1,0.5\n"], "a gives counts, but b does not"),
        ([FRAME.assign(**{"P (mW)": 1}), FRAME.assign(**{"P (W)": 1})], "different units: a in mW, b in W"),
        ([FRAME, FRAME[["pulse_us", "n_0"]].assign(n_abs1=5)], "overlap"),
        ([FRAME, FRAME.assign(n_0="lost")], "b: Row 2, column 'n_0': 'lost'"),
        ([FRAME, "Monday's notes"], "b: The file has no rows of numbers"),
        ([ONE_ORDER[0][:6], ONE_ORDER[1][6:]], "No two orders have the same pulse_us"),
        ([ONE_ORDER[0], pd.concat([ONE_ORDER[1]] * 2)], "different numbers of rows"),
        ([COUNTS[["n_m1"]], COUNTS[["n_0"]][1:]], "different numbers of rows, so"),
        ([], "list of files is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_do_not_belong_together(frames, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        joined(frames)


def test_an_empty_folder_and_a_single_order(tmp_path):
    with pytest.raises(ValueError, match="holds no table"):
        kd.read_scan(tmp_path)
    assert list(read("N,fraction\n1,0.9\n2,0.8\n", settings={"order": 0}).table) == ["pulses", "p_0"]


def test_a_folder_is_sorted_by_its_decimal_numbers(tmp_path):
    wavelengths = [789.95, 790.05, 790.1, 790.125]
    for shot, wavelength in enumerate(wavelengths):
        FRAME[shot : shot + 1].to_csv(tmp_path / f"scan_{wavelength}.csv", index=False)
    table = kd.read_scan(tmp_path, settings={"wavelength_nm": wavelengths}).table
    assert table["wavelength_nm"].tolist() == wavelengths and table["n_0"].tolist() == FRAME["n_0"][:4].tolist()

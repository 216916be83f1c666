"""The period of a pulse train, and powers that are negative."""

import pandas as pd
import pytest

import kdlib as kd
from kdlib.lab.scans.build import as_scan

from ...simulation import RB, ideal_fit
from .writing import FILES, assert_clean, question_about, read

TRAIN = pd.DataFrame({"pulses": 12, "p_0": [0.9, 0.8, 0.7]})
PERIODS = [120.0, 126.3, 130.0]


def timed(pulse, gap):
    return TRAIN.assign(pulse_us=pulse, gap_us=gap)[["pulses", "pulse_us", "gap_us", "p_0"]]


@pytest.mark.parametrize("answer", [{"duty_cycle": 0.3}, {"duty cycle (%)": 30}, {"pulse_us": 36.9855}])
def test_a_period_alone_is_a_question_whose_answer_gives_the_depth(answer):
    path = FILES / "ask" / "period_only.csv"
    assert question_about(path.read_text()).answer["settings"] == {"pulse_us": ...}
    fit = ideal_fit(kd.read_scan(path, settings=answer), RB, depth_range=(0, 1))
    assert abs(fit.depth - 0.2) < 3 * fit.depth_error < 0.002 and fit.warnings == []


@pytest.mark.parametrize(("header", "cells"), [("duty_cycle", 0.25), ("Duty (%)", 25), ("duty cycle", "25%")])
def test_a_scanned_period_asks_for_the_duty_cycle_which_may_be_a_column(header, cells):
    table, expected = TRAIN.assign(period_us=PERIODS), timed([30, 31.575, 32.5], [90, 94.725, 97.5])
    assert question_about(table).answer["settings"] == {"duty_cycle": ...}
    assert_clean(read(table.assign(**{header: cells})), expected)
    assert_clean(read(expected.assign(**{header: cells})), expected)  # where it may be anything's


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("period (µs)", PERIODS),
        ("Pulse period [ms]", ["0.12", "0.1263", "0.13"]),
        ("period_ns", [120000, 126300, 130000]),
        ("T_period/s", ["1.2e-4", "1.263e-4", "1.3e-4"]),
        ("pulse period", ["120 us", "126.3 us", "130 us"]),
    ],
)
def test_the_other_time_is_the_rest_of_the_period(header, cells):
    table, rest = TRAIN.assign(**{header: cells}), [99.9, 106.2, 109.9]
    assert_clean(read(table.assign(pulse_us=20.1)), timed(20.1, rest))
    assert_clean(read(table, settings={"gap_us": 20.1}), timed(rest, 20.1))
    assert_clean(read(table.assign(pulse_us=20.1, gap_us=rest)), timed(20.1, rest))


def test_a_period_may_be_a_setting():
    assert_clean(read(TRAIN, settings={"period_ms": 0.126, "duty_cycle": 0.5}), timed(63.0, 63.0))
    pulses = [10.0, 20.0, 126.0]
    assert_clean(read(TRAIN.assign(pulse_us=pulses), settings={"period_us": 126}), timed(pulses, [116.0, 106.0, 0.0]))


@pytest.mark.parametrize(
    ("columns", "settings", "refusal"),
    [
        ({"period_us": PERIODS, "pulse_us": [5, 127, 5]}, {}, "In row 3, the pulse of 127 µs is longer .* 126.3 µs"),
        ({"period_us": PERIODS}, {"gap_us": 121}, "In row 2, the gap of 121 µs is longer"),
        ({}, {"period_us": 100, "pulse_ms": 1}, "In the settings, the pulse of 1000 µs is longer"),
        ({"period_us": PERIODS, "pulse_us": 60, "gap_us": 60}, {}, "In row 3, .* 120 µs, but the period is 126.3"),
        ({"period": PERIODS}, {}, "(?s)is a time with no unit.*'period': 'period_us'"),
        ({"rep period (us)": PERIODS}, {}, r"'rep period \(us\)': 'period_us'"),
        ({"period (s)": 30, "pulse_us": 20}, {}, "in doubt"),
        ({"period_us": PERIODS, "duty": 30}, {}, "Row 2, .* is more than the whole period"),
        ({"period_us": PERIODS}, {"duty_cycle": 30}, "duty_cycle must be at most 1"),
        ({"pulse_us": 20}, {"duty_cycle": 0.3}, "A duty cycle goes with a period"),
    ],
)
def test_times_that_cannot_hold_are_refused(columns, settings, refusal):
    with pytest.raises(ValueError, match=refusal):
        read(TRAIN.assign(**columns), settings=settings)


def test_rounded_times_agree_and_a_discarded_shot_need_not():
    table = timed(63.2, 63.2).assign(period_us=[126.3, 126.3, 1], discard=[0, 0, 1])
    assert_clean(read(table), timed(63.2, 63.2)[:2])


@pytest.mark.parametrize(
    "other", [{"trap period (ms)": 12}, {"rep period (s)": [20, 21, 20]}, {"period (s)": 30}, {"period": 532}]
)
def test_another_period_leaves_a_complete_scan_as_it_is(other):
    complete = timed([10.0, 20.0, 30.0], 50.0)
    assert_clean(read("# pulse period 80 us\n" + complete.assign(**other).to_csv(index=False)), complete)


@pytest.mark.parametrize("name", ["period_us", "gap_us"])
def test_a_period_or_a_gap_asks_for_the_number_of_pulses(name):
    table = TRAIN.drop(columns="pulses").assign(pulse_us=20, **{name: PERIODS})
    assert question_about(table).answer["settings"] == {"pulses": ...}
    assert read(table, settings={"pulses": 12}).warnings == ()


@pytest.mark.parametrize("header", ["power", "power (V)"])
def test_negative_powers_keep_their_sign(header):
    scan = read(TRAIN.assign(**{header: ["-2.5", "−0.125", "0.5"]}))
    assert scan.table["power"].tolist() == [-2.5, -0.125, 0.5] and as_scan(scan) is scan
    assert_clean(read(scan.to_csv()), scan.table)
    given = read(TRAIN, settings={header: -1.5})
    assert read(given.to_csv()).table["power"].tolist() == [-1.5] * 3


@pytest.mark.parametrize("header", ["power (dBm)", "power_dB"])
def test_decibels_are_not_a_power(header):
    table = TRAIN.assign(**{header: [-10, -6, -3]})
    with pytest.raises(ValueError, match="proportional to the depth"):
        read(table)
    with pytest.raises(ValueError, match=r"Row 2, .* is in decibels"):
        read(table, {header: "power"})

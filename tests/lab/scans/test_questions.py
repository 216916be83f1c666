"""What only a file's owner knows: how it is asked for, and how it is given."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest

import kdlib as kd
from kdlib.lab.scans.meanings.question import QuestionError

from ...simulation import RB, ideal_fit
from .writing import BODY, COUNTS, EXPECTED, FILES, FRAME, LONG, assert_clean, file, question_about, read

ASK = FILES / "ask"
FRACTIONS = COUNTS.div(COUNTS.sum(axis=1), axis=0)


def asked(*args, **options):
    with pytest.raises(QuestionError) as raised:
        kd.read_scan(*args, **options)
    return raised.value


def pasted(question, **names):
    return eval(str(question).splitlines()[-1], {"kd": kd, **names})


@pytest.mark.parametrize(
    ("name", "doubtful"),
    [("own_names", "'gate', 'left', 'middle', 'right'"), ("numbered_columns", "'0', '1', '2', '3'")],
)
def test_a_question_lists_every_column_and_ends_in_a_call_that_works(name, doubtful):
    question = asked(ASK / f"{name}.csv")
    assert doubtful in str(question) and str(pickle.loads(pickle.dumps(question))) == str(question)
    assert_clean(pasted(question))


@pytest.mark.parametrize(
    ("name", "cause"), [("repeats_as_n", "'n' .* may count repeats"), ("recoils_as_orders", "photon recoils")]
)
def test_a_question_names_the_cause_and_its_answer_gives_the_depth(name, cause):
    question = asked(ASK / f"{name}.csv")
    fit = kd.fit_depth(pasted(question), RB, depth_range=(0, 20))
    assert re.search(cause, str(question)) and abs(fit.depth - 8) < 2 * fit.depth_error and fit.warnings == []


def test_a_power_scan_needs_its_pulse_length():
    with pytest.raises(ValueError, match=re.escape("how long each pulse lasts. To give it, pass settings={'pulse_us'")):
        kd.fit_depth(kd.read_scan(ASK / "power_without_time.csv"), RB)
    for settings in ({"pulse_us": 12.5}, {"pulse_ms": 0.0125, "pulses": 1}):
        fit = ideal_fit(kd.read_scan(ASK / "power_without_time.csv", settings=settings), RB)
        assert fit.depth == pytest.approx(2, abs=2 * fit.depth_error) and fit.depth_error < 0.1 and fit.warnings == []
        assert set(fit.scan.table["pulse_us"]) == {12.5}


@pytest.mark.parametrize(
    ("times", "missing"),
    [({}, None), ({"pulse_us": 61.6}, None), ({"pulse_us": 5}, "gap_us"), ({"gap_us": 20}, "pulse_us")],
)
def test_a_missing_time_is_trusted_only_in_the_papers_train(times, missing):
    shots = {"pulses": np.arange(13)} | times
    shots["p_0"] = kd.simulate(shots, RB, 0.5).order(0)
    if missing:
        with pytest.raises(ValueError) as question:
            kd.fit_depth(shots, RB)
        assert question.value.fields["answer"] == {"settings": {missing: ...}}
    else:
        assert ideal_fit(shots, RB, depth_range=(0, 1)).depth == pytest.approx(0.5)


def test_doubts_of_different_kinds_come_at_once():
    table = pd.DataFrame({"t": FRAME["pulse_us"] / 1e3, "P": range(16), "N": 20_000, "P0": 0.5, "P1": 0.2})
    question = asked(table)
    assert len(question.reasons) == 4
    assert question.answer["columns"] == {"t": "pulse_ms", "P": "power", "N": None, "P1": "p_abs1"}
    assert list(pasted(question, table=table).table) == ["pulses", "pulse_us", "power", "p_0", "p_abs1"]


@pytest.mark.parametrize(
    "content",
    [
        BODY,
        "0,1,2,3\n" + BODY,
        "x,box,box,box\n" + BODY,
        "gate,1,2,3\n" + BODY,
        FRAME.iloc[:, [0, 3, 2, 1]].add_prefix("kd."),
        pd.concat([FRAME["pulse_us"].rename("time (s)") * 3, FRAME], axis=1),
        "# gate links mitte rechts\n" + BODY,
        "Zeit,links,Mitte,rechts\nus,,,\n" + BODY,
        "pulse_us,P-1,P0,P+1\n" + BODY,
        "pulse_us,N(-1ħK),N(0ħK),N(1ħK)\n" + BODY,
        FRAME.iloc[:, [0, 2, 3, 1]].set_axis(["time", "a", "b", "c"], axis=1),
        FRAME.set_axis(["gate", "left", "middle", "right"], axis=1).T.to_csv(header=False),
        LONG.assign(order=2 * LONG["order"]),
        LONG.rename(columns={"count": "N"}),
        LONG.rename(columns={"count": "box sum"}),
        LONG.rename(columns={"order": "box"}),
        FRAME.rename(columns={"pulse_us": "pulse (1e-6 s)"}),
    ],
    ids=range(17),
)
def test_the_guesses_are_right_for_a_typical_table(content, tmp_path):
    (tmp_path / "it's mine.csv").write_bytes(file(content).read())
    assert_clean(pasted(asked(tmp_path / "it's mine.csv")))


def test_the_call_keeps_what_was_already_given():
    question = asked(file("t;left;N0\n1;2;3\n2;3;4\n", "a.csv"), {"left": "n_m1"}, settings={"pulses": 2}, decimal=",")
    assert question.call == (
        "kd.read_scan('a.csv', columns={'left': 'n_m1', 't': 'pulse_us'}, settings={'pulses': 2}, decimal=',')"
    )


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (FRAME.assign(N=np.arange(16) % 3 + 1), "may count repeats"),
        (FRAME.assign(flag=np.arange(16) == 3), "'flag' may mark discarded shots"),
        (FRAME.assign(mask=(np.arange(16) == 3) * 1), "'mask' may mark discarded shots"),
        (FRAME.assign(discard=["unlocked"] + [""] * 15), "'discard' may mark discarded shots"),
        ("# number of pulses: 4\n" + FRAME.to_csv(index=False), "settings={'pulses': 4}"),
        ("pulse length (us),12.5\npower,P0\n1,0.9\n2,0.8\n", "settings={'pulse_us': 12.5}"),
        ("# pulse = 0.2 ms\npower,P0\n1,0.9\n2,0.8\n", "settings={'pulse_ms': 0.2}"),
        (FRAME[["pulse_us"]].assign(**{"N0": COUNTS["n_0"], "N±1": COUNTS["n_m1"]}), "may be the average"),
        ("# 2 pulses, 30 us apart\n" + FRAME.to_csv(index=False), "settings={'pulses': 2}"),
        (FRAME.assign(a=["Np"] + [""] * 15, b=[2] + [""] * 15), "settings={'pulses': 2}"),
        (FRAME.assign(note=["", "laser unlocked"] + [""] * 14), "says 'laser unlocked' in row 3"),
        (FRAME.rename(columns={"n_0": "BEC"}), "'BEC' may be order 0"),
    ],
    ids=range(12),
)
def test_a_reading_that_is_only_the_likelier_is_a_question_that_its_call_settles(table, cause):
    question = question_about(table)
    assert cause in str(question) and read(table, **question.answer).warnings == ()


def test_many_rows_that_lack_a_setting_are_a_warning():
    scan = read(FRAME.assign(power=[1, None, None, None] * 4))
    (warning,) = scan.warnings
    assert read(scan.to_csv()).warnings == scan.warnings and "Warning" in scan._repr_html_() and warning in repr(scan)
    assert "12 of 16 shots lack a setting" in warning


@pytest.mark.parametrize(
    "table",
    [
        FRAME.assign(N=1),
        FRAME.assign(pulses=3),
        FRAME.assign(N=3, gap_us=20),
        FRAME.assign(pulse_us=[10, 20] * 8, N=range(16)),
        FRAME.assign(locked=True, shutter=[0, 1] * 8, remark=["", "relocked"] * 8, atoms=COUNTS.sum(axis=1)),
        FRAME[["pulse_us"]].assign(**{"N0": COUNTS["n_0"], "N±1": COUNTS["n_m1"] + COUNTS["n_p1"]}),
        "# 1 pulse of light, 20 ms of flight, pulse_us = 5 to 80, pulses = 1\n" + FRAME.to_csv(index=False),
    ],
    ids=range(7),
)
def test_no_doubt_gives_no_warning(table):
    assert read(table).warnings == ()


def test_fractions_under_a_percent_sign_are_asked_about_once():
    table = FRAME[["pulse_us"]].assign(**{"P0 (%)": FRACTIONS["n_0"]})
    assert pasted(asked(table), table=table).table["p_0"].equals(FRACTIONS["n_0"])


def test_means_as_pandas_aggregates_them():
    shots = pd.concat([FRAME.assign(**COUNTS + change) for change in (-3, 3)])
    means = shots.groupby("pulse_us").agg(["mean", "std", "count"])
    for scan in (kd.read_scan(means), read(means.to_csv())):
        pd.testing.assert_frame_equal(scan.table, EXPECTED.assign(err_m1=3.0, err_0=3.0, err_p1=3.0))


def test_reasons_can_be_declared_to_discard():
    assert_clean(read(pd.concat([FRAME, FRAME[:1].assign(why="unlocked")]), {"why": "discard"}))


def test_an_average_of_two_orders_is_doubled_with_its_error():
    mean = (COUNTS["n_m1"] + COUNTS["n_p1"]) / 2
    wide = FRAME[["pulse_us", "n_0"]].assign(err_0=9.0, side=mean, error=4.0)
    long = pd.concat([wide.assign(order=0, count=wide["n_0"], error=9), wide.assign(order=1, count=mean)])
    long = long[["pulse_us", "order", "count", "error"]]
    expected = EXPECTED[["pulses", "pulse_us", "n_0"]].assign(n_abs1=2 * mean, err_0=9.0, err_abs1=8.0)
    assert_clean(read(wide, {"side": "n_avg1", "error": "err_avg1"}), expected)
    assert_clean(read(long, {"order": "order_avg"}), expected)
    assert "summed (order_abs) or averaged (order_avg)" in str(asked(long))
    assert kd.fit_depth(expected, RB).depth == pytest.approx(8, abs=0.05)


def test_a_spread_becomes_the_error_of_its_mean():
    table = FRAME[["pulse_us"]].assign(p_0=FRACTIONS["n_0"], scatter=0.02)
    named = table.rename(columns={"scatter": "P0 std"})
    for scan in (
        read(table, {"scatter": "spread_0"}, settings={"repeats": 4}),
        read(table.assign(n=4), {"scatter": "spread_0", "n": "repeats"}),
        read(named.assign(repeats=4)),
        read(named, settings={"repeats": 4}),
    ):
        assert list(scan.table) == ["pulses", "pulse_us", "p_0", "err_0"]
        np.testing.assert_allclose(scan.table["err_0"], 0.01)
    assert set(read(named).table["err_0"]) == {0.02} and "If it is the standard deviation" in read(named).notes[-1]
    question = asked(table, {"scatter": "spread_0"})
    with pytest.raises(ValueError, match="repeats needs a number in place of the dots"):
        pasted(question, table=table)
    with pytest.raises(ValueError, match="Row 3, column 'repeats': '1' is too few repeats"):
        read(named.assign(repeats=[4, 1] * 8))


def test_spreads_lose_their_chance_scatter_and_keep_their_real_differences():
    rng, means = np.random.default_rng(0), np.tile(np.linspace(100, 5000, 100), (2, 1)).T

    def ratios(sigma, repeats):
        spreads = rng.normal(0, sigma, (repeats, *means.shape)).std(axis=0, ddof=1)
        table = pd.DataFrame(np.c_[means, spreads], columns=["n_0", "n_p1", "spread_0", "spread_p1"])
        errors = kd.read_scan(table, settings={"repeats": repeats}).table.filter(like="err_")
        return errors.to_numpy() * np.sqrt(repeats) / sigma, spreads / sigma

    pooled, raw = ratios(np.sqrt(means + 400), 3)
    assert np.log(raw).std() > 0.5 and np.abs(np.log(pooled)).max() < 0.5 and pooled.mean() == pytest.approx(1, abs=0.1)
    pooled, _ = ratios(np.sqrt(means) * [1, 3], 50)
    kept = 3 * pooled[:, 1].mean() / pooled[:, 0].mean()
    assert 2 < kept <= 3  # the trend alone would give 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pulse": 3}, "A setting must be pulses, pulse_us"),
        ({"gap_us": -1}, "the setting gap_us must be"),
        ({"power": "high"}, "the setting power must be"),
        ({"pulses": 2.5}, "the setting pulses must be"),
        ({"gap_us": [1, 2]}, "one for each file; got 2 for 1"),
        ({"gap_us": 1, "gap_ms": 1}, "give gap_us twice"),
        ({"pulse_us": 5}, "Row 3, column 'pulse_us': '10.0' contradicts the setting pulse_us"),
        ({"order": 1}, "names its own order"),
        ({"order": "left"}, "An order must be a whole number"),
        (12.5, "settings must be a dict"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(FRAME, settings=settings)

"""Headers, checks and export of scans held in memory."""

import csv
import io
import re

import numpy as np
import pandas as pd
import pytest

from kdlib.lab.scans.build import as_scan
from kdlib.lab.scans.headers import meaning
from kdlib.lab.scans.read import read_scan
from kdlib.lab.scans.scan import Scan

P = [0.9, 0.6]
SPELLINGS = {
    ("pulses", ""): ["N", "PULSES", "Number of pulses", "n_pulses", "No. of pulses", "pulse count", "kicks"],
    ("pulse_us", "us"): [
        *["t (µs)", "t (μs)", "T (ΜS)", "t/us", "PulseLength_us", "τ [µsec]", "duration in microseconds"],
        *["t (Âµs)", "t (Î¼s)", "t (æs)", "t (?s)", "t (\ufffds)", r"$t$ ($\mu$s)", "t_on (us)"],
    ],
    ("pulse_us", "ms"): ["time [ms]", "PULSE_MS", "pulse-time (msec)", "t (milliseconds)"],
    ("pulse_us", "s"): ["pulse_s", "t (sec)"],
    ("gap_us", "ns"): ["gap_ns", "t_off (ns)", "Off time / ns"],
    ("power", ""): ["Power", "intensity (a.u.)"],
    ("power", "mw"): ["P (mW)", "lattice power [mW]"],
    ("p_0", ""): ["P0", "P_0", "P(0)", "P₀", "fraction 0", "$P_{0}$"],
    ("p_m1", ""): ["P-1", "P−1", "P_-1", "P₋₁", "Pm1", "p minus 1", "p-m1"],
    ("p_p1", "%"): ["P+1 (%)", "p_p1 percent"],
    ("p_abs1", ""): ["P±1", "P+/-1", "P|1|", "p_pm1"],
    ("n_0", ""): ["N0", "n_0", "counts 0", "N0 (atoms)"],
    ("err_p1", ""): ["err_p1", "dP+1", "P+1 error", "σ(P+1)"],
}


@pytest.mark.parametrize(("header", "expected"), [(h, m) for m, hs in SPELLINGS.items() for h in hs])
def test_spellings(header, expected):
    assert meaning(header) == expected


def test_table_is_plain_sorted_and_converted_exactly():
    scan = as_scan(
        {"kicks": 1, "N±2": [1, 2], "gap_ns": 1500, "N0": [50, 40.5], "N-1": [-3, 9], "t (ms)": [0.0071, 0.57]}
    )
    expected = {"pulses": 1, "pulse_us": [7.1, 570], "gap_us": 1.5}
    expected |= {"n_m1": [-3.0, 9.0], "n_0": [50, 40.5], "n_abs2": [1.0, 2.0]}
    pd.testing.assert_frame_equal(scan.table, pd.DataFrame(expected), check_exact=True)
    assert scan.signals == {"n_m1": (-1,), "n_0": (0,), "n_abs2": (-2, 2)}
    assert (scan.counted, len(scan), scan.source) == (True, 2, "")
    assert as_scan(scan) is scan


def test_input_is_untouched_and_a_named_index_is_a_column():
    frame = pd.DataFrame({"N": [4, 8], "P0 (%)": [90, 60]}).set_index("N")
    before = frame.copy()
    assert as_scan(frame).table.to_dict("list") == {"pulses": [4, 8], "p_0": P}
    pd.testing.assert_frame_equal(frame, before)


def test_an_unsigned_order_beside_its_negative_is_positive():
    assert list(as_scan({"N": [1, 2], "P1": 0.1, "P0": P, "P-1": 0.2}).signals) == ["p_m1", "p_0", "p_p1"]


def test_errors_follow_the_unit_of_their_signal():
    table = as_scan({"N": [1, 2], "P0 (%)": [90, 60], "error": [2, 0]}).table
    assert table["err_0"].tolist() == [0.02, 0]


def test_missing_values_are_skipped_or_kept_with_a_note():
    scan = as_scan({"N": [1, None, 3, 4], "p_0": [1.03, 0.8, np.nan, 0.6], "p_p1": [-0.03, 0.1, pd.NA, None]})
    np.testing.assert_array_equal(scan.table, [[1, 1.03, -0.03], [4, 0.6, np.nan]])
    assert "row 2, 3." in scan.notes[1]
    assert "missing from 1 of the 2 shots" in scan.notes[2]


def test_harmless_columns_are_named_in_a_note():
    extra = {"TOF (ms)": [20, 21], "shot": [1, 2], "time": ["12:00", "12:01"], "N atoms": 1e5, "T (nK)": 50}
    scan = as_scan({"pulses": [1, 2], "p_0": P, **extra})
    assert list(scan.table) == ["pulses", "p_0"]
    assert all(repr(name) in scan.notes[0] for name in extra)


def test_no_setting_is_allowed_with_a_note():
    scan = as_scan({"p_0": P})
    assert scan.table["pulses"].tolist() == [1, 1]
    assert "one pulse" in scan.notes[0]


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"t": [1, 2]}, "'t' is a time with no unit"),
        ({"gap": ["1 us", "2"]}, "'gap' is a time with no unit"),
        ({"pulse_lenght_us": 12}, "'pulse_lenght_us' looks like a pulse number or a time"),
        ({"delay (ms)": 12}, "'delay (ms)' looks like a pulse number or a time"),
        ({"t (min)": 12}, "'t (min)' looks like"),
        ({"t (s)": [0, 30]}, "elapsed time"),
        ({"P": [1, 2]}, "'P' may be the lattice power"),
        ({"power (dBm)": [1, 2]}, "proportional to the depth"),
        ({"pwoer": [1, 2]}, "may be the lattice power"),
        ({"P1": 0.1}, "order +1 alone (p1), or ±1 summed (abs1) or averaged (avg1)"),
        ({"p_0.1": 0.1}, "looks like a diffraction order"),
        ({"P-0": 0.1, "P-1": 0.1}, "'P-0' looks like a diffraction order"),
        ({"pulse_us": "12 msec"}, "'12 msec' is not a finite number"),
        ({"p_0": ["1e310%", "90%"]}, "not a finite number"),
        ({"1st order": 0.1}, "may be order +1 alone"),
        ({"N": [1, 2]}, "'N' means pulses, as 'pulses' does"),
        ({"n_p1": 10}, "mix counts and fractions"),
        ({"p_abs1": 0.1, "p_p1": 0.1}, "overlap"),
        ({"p_p1": 0.1, "err_0": 0.1}, "'p_p1' has none"),
        ({"err_0": 0.1, "err_p1": 0.1}, "'err_p1' is an error, but no column holds"),
        ({"err_0": [0.1, None]}, "Row 2, column 'err_0'"),
        ({"err_0": -0.1}, "is negative"),
        ({"err_0 (%)": 5}, "is in percent but 'p_0' is not"),
        ({"pulses": [1, 2.5]}, "Row 2, column 'pulses': 2.5 is not a whole number"),
        ({"pulses": [1, 1e30]}, "not a whole number"),
        ({"pulses": [-1, 2]}, "Row 1, column 'pulses': -1 is negative"),
        ({"pulses": ["1%", "2%"]}, "cannot be a percentage"),
        ({"pulses": [None, None]}, "No row has every setting"),
        ({"pulses": 1, "knob": [1, 2]}, "'knob' varies while no known setting does"),
        ({"pulse_us": [1, np.inf]}, "'inf' is not a finite number"),
        ({"p_0": [0.9, "lost"]}, "Row 2, column 'p_0': 'lost' is not a finite number"),
        ({"p_0": [90, 60]}, "too much for a fraction"),
        ({"p_0": ["90%", 0.6]}, "has no % sign"),
        ({"p_0": [0.9, 0.8, 0.7]}, "one length"),
    ],
)
def test_refusals_name_their_cause(extra, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        as_scan({"pulses": [1, 2], "p_0": P} | extra)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"t (us)": [1, 2], "N": [20100, 19800], "P0": P}, "may count atoms"),
        ({"N": [1, 2, 3, 4], "t (us)": [60, 120, 180, 240], "P0": 0.5}, "elapsed time"),
        ({"N": [1, 2], "N0": P, "N+1": 0.1}, "like a fraction"),
        ({"N": [1, 2], "P0 (%)": P}, "like a fraction"),
        ({"N": [1, 2]}, "No column holds a diffraction order"),
        ({"p_0": np.ones(10_001)}, "10,000 shots"),
        ({}, "no shots"),
        ("scan.csv", "read_scan"),
    ],
)
def test_refusals_of_whole_tables(data, message):
    with pytest.raises(ValueError, match=message):
        as_scan(data)


def test_csv_reads_back_exactly(tmp_path):
    rng = np.random.default_rng(1)
    scan = as_scan({"t (ms)": rng.random(5), "N0": rng.random(5) * 1e4, "N±1": [1.234, 0, None, 7, 1e-9]})
    assert scan.to_csv(tmp_path / "out.csv") == (tmp_path / "out.csv").read_text(encoding="utf-8")
    again = read_scan(tmp_path / "out.csv")
    pd.testing.assert_frame_equal(again.table, scan.table, check_exact=True)
    assert (again.notes, again.source) == (scan.notes, "out.csv")


def test_text_stays_text():
    note = '<b>x</b>,=1+1;@SUM(A1),"=2\t+3\n-4,5\r6\u2028=7'
    scan = Scan(as_scan({"p_0": P}).table, (note,), "<i>.csv")
    comment, _, header, *_ = scan.to_csv().splitlines()
    assert header == "pulses,p_0"
    for delimiter in ",;\t":
        assert not any(cell.strip()[0] in "=+-@" for cell in next(csv.reader([comment], delimiter=delimiter)))
    assert len(read_scan(io.StringIO(scan.to_csv()))) == 2
    page = scan._repr_html_()
    assert "&lt;b&gt;x" in page and "<b>" not in page and "<i>" not in page

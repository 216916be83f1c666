"""Tables whose meaning is not in doubt give the clean table with no options, whatever their shape."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import kdlib as kd
from kdlib.lab.scans.build import as_scan

from .writing import BODY, COUNTS, EXPECTED, FILES, FRAME, LONG, assert_clean, file, read, saved, workbook

ROWS = FRAME.to_numpy().tolist()
ACROSS = FRAME.T.to_csv(header=False)
SEGMENT = "Channels,4\nSamples,8,8,8\nTime,12:00\n***End_of_Header***\npulse_us,n_m1,n_0,n_p1\n"
FAILED = "42,900,30,2100"
LEVELS = pd.MultiIndex.from_tuples([("pulse_us", ""), ("imaging", "N_m1"), ("imaging", "N_0"), ("imaging", "N_p1")])
TWO_LEVELS = FRAME.set_axis(LEVELS, axis=1)


def marked(header, good, bad, failed=FAILED):
    lines = [f"{line},{good}" for line in BODY.splitlines()]
    return "\n".join([f"pulse_us,n_m1,n_0,n_p1,{header}", *lines[:5], f"{failed},{bad}", *lines[5:]])


def with_orders(*labels, header="order", value="count"):
    return LONG.assign(order=LONG["order"].map(dict(zip((-1, 0, 1), labels, strict=True)))).set_axis(
        ["pulse_us", header, value], axis=1
    )


def times_written(how, header):
    return FRAME.assign(pulse_us=FRAME["pulse_us"].map(how)).rename(columns={"pulse_us": header})


ORDER_HEADERS = [
    "-1,0,+1",
    "-1.0,0.0,1.0",
    "−1,0,1",
    "m1,0,p1",
    "order -1,order 0,order 1",
    "order_m1,order_0,order_p1",
    "-1st order,0th order,+1st order",
    "-1st,0th,1st",
    "minus first order,zeroth order,first order",
    "-1 counts,0 counts,+1 counts",
    "-2ħk,0ħk,+2ħk",
    "-2 hbar k,0,2 hbar k",
    r"$-2\hbar k$,$0\hbar k$,$+2\hbar k$",
    "N(-2k_L),N(0),N(2k_L)",
    "-2 recoils,0 recoils,2 recoils",
    "N-1 mean,N0 mean,N+1 mean",
    "mean N-1,mean N0,mean N+1",
]
LAYOUTS = {
    **{f"orders as {header}": f"t (us),{header}\n{BODY}" for header in ORDER_HEADERS},
    "order 0 first": FRAME.iloc[:, [0, 2, 3, 1]].set_axis(["t (us)", 0, 1, -1], axis=1),
    "bare orders in a comment": "# pulse_us -1 0 1\n" + BODY.replace(",", " "),
    "bare orders in a workbook": workbook({"a": [["t (µs)", -1, 0, 1.0], *ROWS]}),
    # one shot a column
    "across, under an index": FRAME.T.to_csv(),
    "across, under a title": "Monday\nwavelength,1064\n# a comment\n" + ACROSS + "The end\n",
    "across, with tabs": ACROSS.replace(",", "\t").replace("pulse_us", "Pulse length (µs)"),
    "across, with bare orders": FRAME.set_axis(["t (us)", -1, 0, 1], axis=1).T.to_csv(header=False),
    "across, with units": ACROSS.replace("pulse_us", "time,us").replace("1,", "1,,").replace("n_0,", "n_0,,"),
    "across, in a workbook": workbook({"log": [["relocked", 3]], "a": FRAME.T.reset_index().to_numpy().tolist()}),
    # one order a row
    "long, shot by shot": LONG.sort_values(["pulse_us", "order"]),
    "long, with the order first": LONG[["order", "count", "pulse_us"]],
    "long, with an index": LONG.to_csv(),
    "long, as pandas melts it": FRAME.melt("pulse_us"),
    "long, in words": with_orders("-1st order", "0th order", "1st order", header="Diffraction order", value="atoms"),
    "long, in recoils": with_orders(-2, 0, 2, header="momentum (ħk)", value="Counts"),
    "long, with recoils in the cells": with_orders("-2hk", "0", "+2hk"),
    "long, with floats": with_orders(-1.0, 0.0, 1.0),
    "long, with shots": LONG.assign(shot=LONG["pulse_us"].map("run{}.tif".format)),
    "long, with a row number": LONG.assign(shot=range(len(LONG))),
    # several header rows
    "two levels": TWO_LEVELS,
    "two levels and an index": TWO_LEVELS.to_csv(),
    "two levels and a named index": TWO_LEVELS.set_index("pulse_us").to_csv(),
    "a group over bare orders": "pulse_us,counts,,\n,-1,0,+1\n" + BODY,
    "a title over bare orders": ",atoms in order,,\npulse (us),-1,0,1\n" + BODY,
    "the unit beside the orders": "time,N,N,N\nus,-1,0,1\n" + BODY,
    "merged cells": workbook({"a": [["Run 3"], ["pulse", "counts"], ["(µs)", -1, 0, 1], *ROWS]}),
    "units above the names": "us,,,\nt,N-1,N0,N+1\n" + BODY,
    "units, then remarks": "t,N-1,N0,N+1\n(us),(atoms),(atoms),(atoms)\nAOM gate,left box,middle box,right box\n"
    + BODY,
    "remarks, then units": "t,N-1,N0,N+1\ngate,left,middle,right\nus,,,\n" + BODY,
    "a comment before the units": "t,N-1,N0,N+1\n# Monday\nus,,,\n" + BODY,
    "a title of two cells": "Pulse scan,Monday,,,\nshot,t (us),N-1,N0,N+1\n" + FRAME.to_csv(header=False),
    "a header set out with spaces": "pulse length (us)   N -1   N 0   N +1\n" + BODY.replace(",", "   "),
    "a header with another separator": "t (us);N-1;N0;N+1\n" + BODY,
    "notes beside the table": "t (us),N-1,N0,N+1,,atom,Rb87\n" + BODY.replace("\n", ",,,\n"),
    "a comment that ends in a unit": "t (us),N-1,N0,N+1\n# all times in s\n" + BODY,
    "columns that only resemble orders": FRAME.assign(**{"4K": 3, "M1": 2, "1 sigma": 5, "2f": 0.1, "k": 1}),
    "a commented header with an empty column": "# t (us),N-1,N0,N+1,note\n" + BODY.replace("\n", ",\n") + "end",
    "R's row names": '"pulse_us" "n_m1" "n_0" "n_p1"\n'
    + re.sub(r"(?m)^(\d+)", r'"\1"', FRAME.to_csv(header=False, sep=" ")),
    "a printed DataFrame": FRAME.to_string(),
    "pivoted under its name": LONG.pivot(index="pulse_us", columns="order").to_csv(),
    "LabVIEW's segments": "".join(SEGMENT + part.to_csv(header=False, index=False) for part in (FRAME[:8], FRAME[8:])),
    "an unlabelled sum": pd.concat([FRAME, FRAME.sum().to_frame().T]),
    "a sum in another language": FRAME.to_csv(index=False) + "Summe," + ",".join(map(str, COUNTS.sum())),
    "an unlabelled sum and mean": pd.concat([FRAME, FRAME.agg(["sum", "mean"]).round(2)]),
    "long, in merged cells": saved(LONG.set_index(["pulse_us", "order"]).sort_index().to_excel),
    "long, with merged orders": saved(LONG.set_index(["order", "pulse_us"]).to_excel),
    "long, with exponents": LONG.astype(float).to_csv(index=False, float_format="%.18e"),
    # discarded shots
    **{
        f"marked {header} {good} {bad}": marked(header, good, bad)
        for header, good, bad in [
            ("bad", 0, 1),
            ("Exclude?", "", "x"),
            ("rejected", "no", "YES"),
            ("good shot", "TRUE", "FALSE"),
            ("valid", 1.0, 0.0),
            ("use", "x", ""),
            ("status", "ok", "failed"),
            ("comment", "", "bad"),
        ]
    },
    "a discarded shot with no numbers": marked("discard", False, True, "-1,lost,,inf"),
    # numbers
    "Mathematica's precision": times_written("{}`16.*^-6".format, "t (s)"),
    "Fortran's exponent": times_written("{}D-06".format, "t (s)"),
    "a typed power of ten": times_written("{}×10^-3".format, "t (ms)"),
    "units in the cells": times_written("{} µs".format, "pulse length"),
    "mixed units in the cells": times_written(lambda t: f"{t} us" if t < 50 else f"{t / 1000}ms", "pulse"),
    "empty rows after": FRAME.to_csv(index=False) + ",,,\n" * 1_000_000,
    "empty columns after": FRAME.to_csv(index=False).replace("\n", "," * 16_000 + "\n"),
    "many comments": "# a log of the day's work\n" * 250_000 + FRAME.to_csv(index=False) + "# more\n" * 200_000,
}


@pytest.mark.parametrize("path", sorted(FILES.glob("read/*")), ids=lambda path: path.name)
def test_a_sample_file_gives_the_clean_table(path):
    assert_clean(kd.read_scan(path))


@pytest.mark.slow
@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_clean_table(name):
    assert_clean(read(LAYOUTS[name]))


FRAMES = {
    "two levels": TWO_LEVELS,
    "two levels, as pandas reads them": pd.read_csv(file(TWO_LEVELS), header=[0, 1]),
    "a second header row taken for a shot": pd.read_csv(file("t,N-1,N0,N+1\nus,,,\n" + BODY)),
    "means": FRAME.groupby("pulse_us").agg(["mean"]),
    "pivoted": LONG.pivot(index="pulse_us", columns="order", values="count"),
    "pivoted under its name": LONG.pivot(index="pulse_us", columns="order"),
    "across": FRAME.T,
    "across, with the names in a column": FRAME.T.reset_index(),
    "durations": times_written(lambda t: pd.Timedelta(microseconds=t), "pulse_duration"),
    "long": LONG,
    "long, indexed": LONG.set_index(["pulse_us", "order"]),
    "a dict by order": {"pulse_us": FRAME["pulse_us"], -1: FRAME["n_m1"], 0: FRAME["n_0"], 1: FRAME["n_p1"]},
    "marked": pd.read_csv(file(marked("discard", False, True))),
}


@pytest.mark.parametrize("name", FRAMES)
def test_a_dataframe_gives_the_clean_table(name):
    assert_clean(as_scan(FRAMES[name]))
    assert_clean(kd.read_scan(FRAMES[name]))


@pytest.mark.parametrize("scale", [1, 100])
def test_bare_orders_are_fractions_or_percentages_by_their_size(scale):
    fractions = COUNTS.div(COUNTS.sum(axis=1), axis=0).round(4)
    table = read((scale * fractions).set_axis([-1, 0, 1], axis=1).assign(pulse_us=FRAME["pulse_us"])).table
    np.testing.assert_allclose(table[["p_m1", "p_0", "p_p1"]], fractions, atol=1e-15)


def test_errors_find_their_orders_in_any_layout():
    errors = COUNTS.set_axis(["err_m1", "err_0", "err_p1"], axis=1) / 8
    wide = pd.concat([FRAME, errors], axis=1)
    body, paired = wide.to_csv(index=False, header=False), wide.iloc[:, [0, 1, 4, 2, 5, 3, 6]]
    for content in (
        "pulse_us,counts,,,error,,\n,-1,0,1,-1,0,1\n" + body,
        "t (us),-2hk,0hk,2hk,err -2hk,err 0hk,err 2hk\n" + body,
        "t,N-1,,N0,,N+1,\nus,mean,sem,mean,sem,mean,sem\n" + paired.to_csv(index=False, header=False),
        LONG.assign(error=LONG["count"] / 8),
        wide.T.to_csv(header=False),
    ):
        assert_clean(read(content), pd.concat([EXPECTED, errors], axis=1))


def test_a_unit_that_cannot_be_used_is_not_dropped():
    for units in ("dBm,,", "dBm,us,"):
        with pytest.raises(ValueError, match="'power dBm' may be the lattice power"):
            read(f"power,pulse_us,P0\n{units}\n1,5,0.9\n2,5,0.8\n")


def test_means_to_three_decimals_are_not_taken_for_thousands():
    assert read("N,N0,N+1\n1,484.333,60\n2,95,210.667\n").table["n_0"].tolist() == [484.333, 95]


def test_a_time_in_another_group_is_not_the_pulse():
    scan = read("pulses,tof,\n,time (ms),P0\n1,20,0.9\n2,20,0.8\n")
    assert list(scan.table) == ["pulses", "p_0"]


def test_unlabelled_numbers_run_the_long_way():
    names = ["pulse_us", "n_m1", "n_0", "n_p1"]
    across = io.StringIO()
    np.savetxt(across, FRAME.T)
    assert_clean(read(across.getvalue(), names))
    with pytest.raises(ValueError, match=re.escape(f"columns={names}")):
        read(across.getvalue())


@pytest.mark.slow
def test_the_largest_scan_fits_in_every_layout():
    shots = FRAME.iloc[np.arange(10_000) % 16].assign(pulse_us=np.arange(10_000) / 100)
    assert len(read(shots.T.to_csv(header=False))) == len(read(shots.melt("pulse_us"))) == 10_000


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ACROSS.replace(",3729.0", ""), "Row 3 has 16 cells but row 1 has 17"),
        (ACROSS.replace("3729.0", "oops"), "Column 4, row 'n_0': 'oops'"),
        (with_orders(-1, 0, "right"), "Row 34, column 'order': 'right' is not a diffraction order"),
        (with_orders(-1, 0, 1, header="p (hk)"), "odd number of photon recoils"),
        (marked("keep", True, False) + "\n1,2,3,4,", "Row 19, column 'keep': '' is neither yes nor no"),
        (marked("discard", True, True), "Every shot is marked as discarded"),
        (pd.concat([LONG, LONG[1:]]), "different numbers of rows at pulse_us 5.0"),
        (
            "t_us,N0,N+1\n1.5,4.843,60\n2,950,2.100\n",
            "Row 2, column 'N0': '4.843' may have a decimal mark or a thousands",
        ),
        ("pulse,N0,N+1\nus,k,\n1,4.8,60\n2,4.5,210\n", "'N0 k' looks like a diffraction order"),
    ],
    ids=range(9),
)
def test_refusals(content, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(content)


def test_repeats_in_a_long_table_pair_up_by_shot_or_else_by_row():
    twice = pd.concat([LONG.assign(shot=1), LONG.assign(shot=2, count=2 * LONG["count"])])
    expected = pd.concat([EXPECTED, EXPECTED.assign(**2.0 * COUNTS)])
    for table in (twice.drop(columns="shot"), twice.sample(frac=1, random_state=1)):
        assert sorted(read(table).table.to_numpy().tolist()) == sorted(expected.to_numpy().tolist())
    lost = read(twice[1:])
    assert len(lost) == 32 and lost.table["n_m1"].isna().sum() == 1 and "missing from 1 of" in lost.notes[-1]

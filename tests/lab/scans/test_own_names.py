"""Tables in which no name is known: one question lists the real names, and its call leaves the counters out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ...simulation import RB, ideal_fit
from .test_questions import asked, pasted
from .writing import BODY, EXPECTED, FRAME, assert_clean, file, saved, strict

LYSE = Path(__file__).with_name("two_row_header.csv")  # simulated: Rb-87 at 1064 nm, single pulses, 20 E_R
BOXES = ["left", "middle", "right"]
OWN = FRAME.set_axis(["gate", *BOXES], axis=1)
SHOTS = np.arange(16)
COUNTERS = {
    "from 0": SHOTS,
    "from 4711": SHOTS + 4711,
    "with lost shots": SHOTS + 20 + 3 * (SHOTS > 5) + (SHOTS > 11),
    "shuffled": np.random.default_rng(0).permutation(16),
    "of repeats": SHOTS % 2,
    "of sequences": SHOTS // 4 + 7,
}


def in_levels(levels, others=("run number",)):
    """As lyse has it: the globals in the top row, and the results under the names of their groups."""
    groups = ["roi", "boxes"][3 - levels :]
    names = [(name, *[""] * len(groups)) for name in ("t_lattice", *others)] + [(*groups, box) for box in BOXES]
    cells = [FRAME["pulse_us"] / 1e6, *[pd.Series(SHOTS + 30)] * len(others), *(OWN[box] for box in BOXES)]
    return pd.concat(cells, axis=1).set_axis(pd.MultiIndex.from_tuples(names), axis=1), groups


def test_a_table_from_lyse_gives_its_depth_after_one_question():
    question = asked(LYSE)
    boxes = {"boxes left": "n_m1", "boxes middle": "n_0", "boxes right": "n_p1"}
    assert question.answer["columns"] == {"t_lattice": "pulse_s"} | boxes
    assert "'boxes right' has a header that kdlib does not know" in str(question) and "no header" not in str(question)
    fit = ideal_fit(pasted(question), RB, depth_range=(0, 40))
    assert fit.depth == pytest.approx(20, abs=fit.depth_error) and fit.depth_error < 0.1 and fit.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize("levels", [1, 2, 3])
@pytest.mark.parametrize("others", [(), ("run number",), ("a", "b", "c", "d")], ids=len)
@pytest.mark.parametrize(
    "write",
    [
        lambda frame: frame.to_csv(),
        lambda frame: frame.to_csv(index=False),
        lambda frame: "Monday\n" + frame.rename_axis("line").to_csv(sep=";"),
        lambda frame: saved(frame.to_excel),
        lambda frame: strict(saved(frame.to_excel)),
    ],
    ids=["index", "no index", "title and named index", "xlsx", "strict xlsx"],
)
def test_every_row_of_the_header_is_in_the_names(levels, others, write):
    frame, groups = in_levels(levels, others)
    content = write(frame)
    question = asked(file(content))
    said = {name: known for name, known in question.answer["columns"].items() if known}
    assert list(said) == ["t_lattice", *(" ".join([*groups, box]) for box in BOXES)]
    assert_clean(pasted(question, file=file(content)))


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("globals,left,middle,right\ngate,sum,sum,sum\n", ["globals gate", "left sum", "middle sum", "right sum"]),
        (",box,box,box\ngate,1,2,3\n", ["gate", "1", "2", "3"]),
        ("0.0,1.0,2.0,3.0\n", ["0", "1", "2", "3"]),
        ("gate,left,middle,right,comment\n", ["gate", *BOXES]),
    ],
)
def test_the_names_tell_the_columns_apart(header, names):
    assert asked(file(header + BODY)).answer["columns"] == dict(zip(names, FRAME, strict=True))


def test_a_first_shot_with_a_slip_is_no_header():
    content = OWN.to_csv(index=False).replace(",88,", ",about 88,")
    with pytest.raises(ValueError, match="Row 2, column 'left': 'about 88' is not a finite number"):
        pasted(asked(file(content)), file=file(content))


@pytest.mark.slow
@pytest.mark.parametrize("name", COUNTERS)
@pytest.mark.parametrize("position", [0, 1, 4])
@pytest.mark.parametrize("header", [True, False])
def test_a_counter_is_neither_an_order_nor_the_setting(name, position, header):
    table = OWN.copy()
    table.insert(position, "Nr", COUNTERS[name])
    content = table.to_csv(index=False, header=header)
    assert_clean(pasted(asked(file(content)), file=file(content)))


@pytest.mark.parametrize("rows", [[0, 1, 2, 3, 5, 7, 11, 15], [0, 11, 2, 15, 5, 1, 7, 3]], ids=["rising", "shuffled"])
@pytest.mark.parametrize("header", ["gate", "t_lattice"])
def test_uneven_times_beside_a_counter_are_the_setting(rows, header):
    table = OWN.assign(gate=OWN["gate"] / 1e6).iloc[rows].rename(columns={"gate": header})
    content = table.reset_index(drop=True).assign(Nr=range(1, 9)).to_csv()
    assert_clean(pasted(asked(file(content)), file=file(content)), EXPECTED.iloc[rows].reset_index(drop=True))


def test_pulses_are_not_taken_for_a_counter_where_the_orders_only_rise():
    side = np.array([11, 38, 92, 155, 251, 349, 480, 611])
    table = pd.DataFrame({"train": range(1, 9), "left": side, "middle": 5000 - 2 * side, "right": side + 3})
    expected = {"train": "pulses", "left": "n_m1", "middle": "n_0", "right": "n_p1"}
    assert asked(file(table.to_csv())).answer["columns"] == expected
    assert asked(table.assign(Nr=range(40, 48))).answer["columns"] == expected | {"Nr": None}
    assert asked(file(table.set_index("train").rename_axis(None).to_csv())).answer["columns"] == list(expected.values())

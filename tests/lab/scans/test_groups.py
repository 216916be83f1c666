"""A column that splits the shots into groups: the question, and how one group is read."""

import pandas as pd
import pytest

import kdlib as kd
from kdlib.cli.wording import in_command_words

from .writing import EXPECTED, FRAME, LONG, assert_clean, file, question_about, read

OTHER = FRAME.assign(n_0=FRAME["n_0"] + 500)


def two_groups(header="axis", labels=("x", "y"), frames=(OTHER, FRAME)):
    """The second group is the clean scan."""
    return pd.concat([frame.assign(**{header: label}) for frame, label in zip(frames, labels, strict=True)])


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("axis", ("x", "y")),
        ("Lattice axis", (1, 2)),
        ("direction", ("north", "east")),
        ("beam", (1.0, 3.0)),
        ("lattice", ("A", "B")),
        ("species", ("Rb87", "K41")),
        ("spin state", ("up", "down")),
        ("state", ("F=1", "F=2")),
        ("m_F", ("-1", "+1")),
        ("polarisation", ("sigma+", "pi")),
        ("which", ("X", "Z")),
        ("setup", ("horizontal", "vertical")),
    ],
)
def test_groups_are_a_question_until_one_is_chosen_or_they_are_pooled(header, labels):
    table = two_groups(header, labels)
    assert read(table, **question_about(table).answer).table["n_0"].tolist() == OTHER["n_0"].tolist()
    assert len(read(table, {header: None})) == len(table)
    assert_clean(read(table, settings={header: labels[1]}))


def test_the_question_and_the_note_say_what_to_do_and_what_was_done():
    (reason,) = question_about(two_groups()).reasons
    assert "(x, y)" in reason and "settings={'axis': 'x'}" in reason and "columns={'axis': None}" in reason
    assert "--settings axis=x." in in_command_words(reason) and "--columns axis=ignore." in in_command_words(reason)
    assert read(two_groups(), settings={"Axis": "Y"}).notes[0] == "Kept each row whose 'axis' is Y: 16 of 32."


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("repeat", (1, 2)),
        ("date", ("2024-05-01", "2024-05-02")),
        ("operator", ("H", "V")),
        ("camera", ("horizontal", "vertical")),
        ("imaging axis", ("x", "z")),
        ("comment", ("realigned", "x")),
        ("state", ("done", "queued")),
        ("atom number", (1e5, 2e5)),
        ("beam waist", (50, 51)),
        ("axis", ("x", "X")),
    ],
)
def test_other_columns_are_no_question(header, labels):
    scan = read(two_groups(header, labels))
    assert scan.warnings == () and len(scan) == 2 * len(FRAME)


def test_a_group_that_is_discarded_is_no_question():
    table = two_groups()
    assert_clean(read(table.assign(discard=table["axis"] == "x")))


@pytest.mark.parametrize(
    ("settings", "refusal"),
    [
        ({"axis": "z"}, "No row has 'z' in column 'axis'. Choose from x, y."),
        ({"axes": "x"}, "A setting must be .* got 'axes'"),
        ({"n_0": 5}, "A setting must be .* got 'n_0'"),
    ],
)
def test_a_group_that_is_not_there_is_refused(settings, refusal):
    with pytest.raises(ValueError, match=refusal):
        read(two_groups(), settings=settings)


def test_files_that_each_hold_one_group():
    def files():
        return [file(OTHER.assign(axis="x"), "a.csv"), file(FRAME.assign(axis="y"), "b.csv")]

    with pytest.raises(ValueError, match="splits the shots"):
        kd.read_scan(files())
    scan = kd.read_scan(files(), settings={"axis": "y", "power": [1, 2]})
    assert_clean(scan, EXPECTED.assign(power=2.0)[["pulses", "pulse_us", "power", *FRAME.columns[1:]]])
    assert scan.source == "b.csv" and "Left out a.csv, where no row is of the chosen group." in scan.notes


def test_a_group_in_merged_cells_or_with_one_order_a_row():
    table = two_groups()
    merged = table.assign(axis=table["axis"].mask(table["axis"].duplicated(), ""))
    for each in (merged, two_groups(frames=(LONG.assign(count=LONG["count"] + 500), LONG))):
        assert question_about(each).answer["settings"] == {"axis": "x"}
        assert_clean(read(each, settings={"axis": "y"}))


def test_two_columns_choose_together():
    table = two_groups("species", ("K41", "Rb87"), (two_groups(frames=(OTHER, OTHER)), two_groups()))
    assert question_about(table, settings={"axis": "y"}).answer["settings"] == {"axis": "y", "species": "K41"}
    assert_clean(read(table, settings={"axis": "y", "species": "Rb87"}))


def test_the_answer_to_another_question_does_not_pool_the_groups():
    table = two_groups().rename(columns={"pulse_us": "time"})
    with pytest.raises(ValueError, match="splits the shots") as question:
        read(table)
    assert len(read(table, **question.value.answer)) == len(OTHER)

"""LabVIEW's measurement files, with each choice that its Write To Measurement File offers."""

import numpy as np
import pytest

from .test_questions import asked, pasted
from .writing import COUNTS, FRAME, assert_clean, file, question_about, read, workbook

UNTITLED = ["Untitled", "Untitled 1", "Untitled 2", "Untitled 3"]
X_VALUES = {
    "counted": np.arange(16),
    "sampled": np.arange(16) / 1000,
    "elapsed": np.cumsum(np.random.default_rng(0).uniform(20, 30, 16)),
}
SPECIAL = "***Start_Special***\nPacket_Notes\n1\t2\t3\t4\t5\n***End_Special***\n"


def lvm(names=UNTITLED, x_columns="One", x=X_VALUES["counted"], samples=16, comments=(), headings="Yes", table=FRAME):
    def tag(name, value):
        return [name, *([value, ""] if x_columns == "Multi" else [value]) * len(names)]

    def with_x(first, cells):
        return [each for cell in cells for each in (first, cell)] if x_columns == "Multi" else [first, *cells]

    lines = [["LabVIEW Measurement", ""], ["Writer_Version", 2], ["Separator", "Tab"], ["Multi_Headings", headings]]
    lines += [["X_Columns", x_columns], ["Date", "2025/03/04"], ["***End_of_Header***", ""]]
    for i, shot in enumerate(table.to_numpy()):
        if i == 0 or (i % samples == 0 and headings == "Yes"):
            lines += [["", ""], ["Channels", len(names), *[""] * len(names)], [*tag("Samples", samples), ""]]
            lines += [tag("Time", f"10:{i:02}:07.25"), tag("Y_Unit_Label", "counts"), tag("X_Dimension", "Time")]
            lines += [tag("X0", f"{x[i]:.16E}"), tag("Delta_X", "1.000000"), ["***End_of_Header***", "", ""]]
            lines.append([*with_x("X_Value", names), "Comment"])
        cells = with_x("" if x_columns == "No" else f"{x[i]:f}", [f"{value:f}" for value in shot])
        lines.append(cells + ["locked"] * (i in comments))
    return "".join("\t".join(map(str, line)) + "\r\n" for line in lines)


CHOICES = {
    **{f"X_Columns {how}": {"x_columns": how} for how in ("One", "No", "Multi")},
    **{f"X is {name}": {"x": x} for name, x in X_VALUES.items() if name != "counted"},
    "a header for each shot": {"samples": 1, "x": np.zeros(16)},
    "segments": {"samples": 4, "x_columns": "Multi", "comments": (0, 4, 8, 12)},
    "segments under one header": {"samples": 4, "headings": "No", "x": np.arange(16) % 4},
    "a comment on the first shot": {"comments": [0], "x_columns": "No"},
    "a comment on all the others": {"comments": range(1, 16)},
}


def assert_one_question(content, names=UNTITLED):
    question = asked(file(content))
    (reason,) = question.reasons
    assert "does not know" in reason and all(repr(name) in reason for name in names)
    assert_clean(pasted(question, file=file(content)))


@pytest.mark.parametrize("name", CHOICES)
def test_named_channels_are_read_and_untitled_ones_are_asked_about(name):
    assert_clean(read(lvm(list(FRAME), **CHOICES[name])))
    assert_one_question(lvm(**CHOICES[name]))


@pytest.mark.parametrize(
    "content",
    [
        lvm().replace(".", ","),
        lvm().replace("\t", ","),
        lvm(samples=8).replace("Samples", SPECIAL + "Samples") + SPECIAL,
        lvm(comments=[0]).rpartition("***End_of_Header***")[2],
        lvm(table=FRAME[:8]) + lvm(table=FRAME[8:]),
        workbook({"a": [line.split("\t") for line in lvm(samples=8).splitlines()]}),
    ],
    ids=["decimal commas", "commas", "special blocks", "no tags", "two files in one", "in a workbook"],
)
def test_other_ways_to_save_it(content):
    assert_one_question(content)


@pytest.mark.parametrize("x_columns", ["One", "Multi"])
def test_x_is_the_setting_if_no_channel_is(x_columns):
    assert_one_question(lvm(UNTITLED[:3], x_columns, FRAME["pulse_us"], table=COUNTS), ["X_Value", *UNTITLED[:3]])


def test_a_setting_in_the_tags_is_a_question():
    question = question_about(lvm(list(FRAME)).replace("Date", "Description\t2 pulses\r\nDate"))
    assert question.answer["settings"] == {"pulses": 2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lvm(list(FRAME)) + lvm(list(FRAME)[::-1]), "Row 50 is a second, different header"),
        (lvm(list(FRAME)).rpartition("\t")[0], "Row 33 has 4 cells"),
        (lvm(list(FRAME)).replace("Channels", "***End_Special***\r\nChannels"), "Row 9 ends a special block"),
    ],
    ids=["other channels", "cut short", "half a special block"],
)
def test_refusals(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)

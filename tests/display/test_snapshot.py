import pytest

from kdlib.display.controls import slider
from kdlib.display.live import LiveFigure
from kdlib.lab.forms.form import Form

HELPER = "SCALE = 2\ndef helper(x): return SCALE * x\n"


def notebook(source):
    names = {"__name__": "__main__", "LiveFigure": LiveFigure, "Form": Form, "slider": slider}
    exec(source, names)
    return names


@pytest.mark.parametrize(
    "part",
    [
        "def part(plot, x): return str(SCALE * x)",
        "def part(plot, x): return str(helper(x))",
        "def part(plot, x): return str(sum(helper(each) for each in [x]))",
        "MODELS = {'one': [lambda x: helper(x)]}\ndef part(plot, x): return str(MODELS['one'][0](x))",
        "import functools\nbound = functools.partial(helper)\ndef part(plot, x): return str(bound(x))",
        "def part(plot, x, *, f=helper): return str(f(x))",
        "def wrap(f): return lambda plot, x: str(f(x))\npart = wrap(helper)",
        "def add(x): return x and SCALE + add(x - 1)\ndef part(plot, x): return str(add(x))",
        "import functools\nkept = functools.cache(helper)\ndef part(plot, x): return str(kept(x))",
    ],
)
def test_a_figure_keeps_what_it_was_made_with(part):
    cell = HELPER + part + "\nfigure = LiveFigure('test', 'a', [part], {'x': slider('x', 1, 0, 9)})"
    names = notebook(cell)
    original = names["figure"]
    exec(cell.replace("SCALE = 2", "SCALE = 100"), names)
    for figure, expected in ((original, "6"), (names["figure"], "300")):
        figure.set(x=3)
        assert figure.notes.value == expected


def test_so_do_the_slow_parts_of_a_form():
    names = notebook(
        HELPER + "def slow(job, x): return helper(x)\n"
        "form = Form('test', 'a', [slow], [lambda plot, slow: str(slow)], {'x': slider('x', 1, 0, 9)})"
    )
    names["SCALE"] = 100
    names["form"].set(x=3)
    assert names["form"].notes.value == "6"


def test_a_part_still_shares_what_it_means_to():
    cell = """
log, calls = [], 0
def count():
    global calls
    calls += 1
def part(plot, x):
    count()
    log.append(x)
    return f"{calls} {later} {figure.values}" if x > 1 else ""
figure = LiveFigure('test', 'a', [part], {'x': slider('x', 1, 0, 9)})
later = "defined afterwards"
"""
    names = notebook(cell)
    exec(cell, names)  # now `figure` exists already, and is the old one
    names["figure"].set(x=3)
    assert names["log"] == [1, 3] and names["figure"].notes.value == "2 defined afterwards {'x': 3}"

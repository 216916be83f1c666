import base64
import csv
import io
import re
import weakref

import matplotlib
import numpy as np
import pytest
from ipywidgets.widgets import widget
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from PIL import Image
from threadpoolctl import threadpool_info, threadpool_limits

from kdlib.display import kernel
from kdlib.display.controls import log_slider, slider
from kdlib.display.live import LiveFigure
from kdlib.display.plot import Plot


def make(calls, failure=ValueError, **options):
    def slope(plot, a):
        calls.append("slope")
        if a == 9:
            raise failure("<b>nine</b> is too steep")
        plot.line("a", "slope", [0, 1], [0, a])
        return a

    def double(plot, slope):
        calls.append("double")
        return f"twice is {2 * slope}"

    def level(plot, b):
        calls.append("level")
        plot.line("b", "level", [0, 1], b)

    controls = {"a": slider("a", 1, 0, 9), "b": log_slider("b", 0.3, 0.001, 1)}
    return LiveFigure("test", "ab", [slope, double, level], controls, **options)


def test_only_what_a_control_affects_runs_again():
    calls = []
    figure = make(calls)
    calls.clear()
    figure.controls["a"].value = 2
    figure.controls["b"].value *= 1 + 1e-14  # as a browser echoes it
    assert calls == ["slope", "double"] and figure.notes.value == "twice is 4"
    figure.set(a=3, b=0.5)
    figure.reset()
    assert calls.count("level") == 2 and figure.values == {"a": 1, "b": 0.3}


@pytest.mark.parametrize(("failure", "takes_input"), [(ValueError, False), (ZeroDivisionError, True)])
def test_a_failure_is_shown_and_raised(failure, takes_input):
    figure = make([], failure, takes_input=takes_input)
    with pytest.raises(failure):
        figure.controls["a"].value = 9
    assert "&lt;b&gt;nine&lt;/b&gt; is too steep" in figure.problem.value


def test_bad_input_leaves_the_last_result_and_stays_on_show_until_it_is_mended():
    figure = make([], takes_input=True)
    figure.set(a=9)
    figure.set(b=0.1)
    assert "too steep" in figure.problem.value and figure.notes.value == "twice is 2"
    assert b"# a = 1\n" in figure.downloads()["test.csv"]
    figure.set(a=4)
    assert figure.problem.value == ""


def test_nothing_is_redrawn_while_a_value_is_refused():
    def first(plot, b):
        plot.line("a", "level", [0, 1], b)
        plot["a"].set(ylim=(0, 2 * b))
        return f"b is {b}"

    def second(plot, a):
        if a > 20:
            raise ValueError("too steep")
        plot.line("a", "slope", [0, 1], [0, a])

    figure = LiveFigure("test", "a", [first, second], {"a": slider("a", 1, 0, 9), "b": slider("b", 1, 1, 9)})
    image, pixels, numbers = figure.image.value, figure.plot.render(), figure.csv()
    figure.panel.rows["a"].box.value = "21"  # beyond the range, so it is input and nothing is raised
    figure.set(b=3)
    assert "too steep" in figure.problem.value and figure.refusal == "too steep" and not figure.up_to_date
    assert (figure.image.value, figure.plot.render(), figure.csv()) == (image, pixels, numbers)
    assert figure.notes.value == "b is 1"
    figure.panel.rows["a"].box.value = "20"
    assert figure.up_to_date and figure.notes.value == "b is 3" and figure.plot.numbers["a", "slope"][1][1] == 20


def click(figure, name):
    """Return the file in the link that the browser is sent."""
    figure.links.buttons[name].click()
    return [base64.b64decode(content) for content in re.findall('base64,(.*?)"', figure.links.link.value)]


def test_a_file_is_what_is_shown_when_it_is_asked_for():
    figure = make([], takes_input=True)
    figure.download.click()
    figure.set(a=7)
    files = {name: click(figure, name)[0] for name in figure.links.buttons}
    assert files["test.pdf"].startswith(b"%PDF") and Image.open(io.BytesIO(files["test.png"])).width == 2520
    assert ["a", "slope", "1", "7"] in csv.reader(files["test.csv"].decode().splitlines())
    figure.set(a=9)
    assert figure.links.link.value == ""
    assert click(figure, "test.csv") == [] and "Not downloaded" in figure.problem.value


@pytest.mark.parametrize("kind", ["pdf", "eps"])
def test_fonts_are_truetype_however_a_figure_is_saved(kind):
    plot = Plot("a", 2)
    content = plot.picture(kind)
    assert re.search(rb"/CIDFontType2|/FontType 42", content) and not re.search(rb"/Type3|/FontType 3", content)


def test_a_key_follows_its_entries():
    plot = Plot("a", 2)
    plot.key({"one": {"color": "r"}, "two": {"color": "b"}})
    plot.painter.paint("cause", 100)
    plot.key({"two": {"color": "b"}})
    (legend,) = plot.figure.legends
    assert [line.get_color() for line in legend.get_lines()] == ["b"]
    assert plot.painter.paint("cause", 100) == plot.painter.paint(None, 100)


def test_a_figure_draws_where_threads_cannot_start(no_threads):
    figure = make([])
    figure.set(a=2)
    assert figure.notes.value == "twice is 4" and figure.problem.value == ""


def test_the_saved_picture_follows_the_controls_once_they_rest(monkeypatch):
    waiting, outputs = [], {}
    monkeypatch.setattr(kernel, "later", lambda seconds, call: waiting.append(call))
    monkeypatch.setattr("IPython.core.display_functions.display", lambda data, **_: outputs.update(data))
    figure = make([])
    figure._picture.display_saved()
    assert "a: 1; b: 0.3." in outputs["text/html"]
    figure.set(a=7)
    while waiting:
        waiting.pop()()
    assert "a: 7; b: 0.3." in outputs["text/html"]
    assert Image.open(io.BytesIO(base64.b64decode(outputs["image/png"]))).tobytes() == figure.plot.render().tobytes()


def test_a_file_name_cannot_start_a_spreadsheet_cell():
    assert Plot("a", 2).csv({"file": "a,=1+1;\n=2"}).splitlines()[0] == "# file = a =1+1 =2"


def test_a_csv_keeps_a_users_words_and_a_point_that_lacks_a_parameter():
    plot = Plot("a", 2)
    plot.line("a", "data", [1, 2, 3], [4, 5, np.nan], about={"gap": [7, np.nan, 9]})
    lines = ["# file = 5µs.csv", "panel,series,gap,x,y", "a,data,7,1,4", "a,data,,2,5"]
    assert plot.csv({"file": "5µs.csv"}).splitlines() == lines


def test_rerunning_a_cell_releases_the_old_widgets():
    make([])
    count = len(widget._instances)
    make([])
    assert len(widget._instances) == count


def test_controls_outlive_the_figure_that_they_were_made_for():
    calls = []
    old = make(calls)
    old.set(a=5)
    new = LiveFigure("test", "a", [lambda plot, a: calls.append("new")], {"a": old.controls["a"]})
    calls.clear()
    new.panel.rows["a"].handle.value = 3
    assert calls == ["new"] and new.controls["a"].comm is not None and old.controls["b"].comm is None
    again = LiveFigure("test", "a", [], old.controls)
    again.reset()
    assert old.controls["b"].comm is not None and again.values == {"a": 1, "b": 0.3}


def test_a_replaced_figure_frees_its_picture_though_the_notebook_keeps_it(monkeypatch):
    monkeypatch.setattr(kernel, "request", lambda: kernel.Request(run="from a front end that names no cells"))
    kept = make([])
    pixels = weakref.ref(kept.plot.figure)
    make([])
    assert pixels() is None and "replaced" in kept._repr_mimebundle_()[0]["text/plain"]


def test_a_script_may_go_on_using_a_figure_whose_name_it_has_used_again():
    first = make([])
    make([])
    first.controls["a"].value = 4
    assert first.notes.value == "twice is 8" and b"# a = 4" in first.downloads()["test.csv"]


def test_only_a_rerun_or_deleted_cell_loses_its_figure(monkeypatch):
    def run(cell, number, deleted=()):
        monkeypatch.setattr(kernel, "request", lambda: kernel.Request(cell, number, list(deleted)))
        return make([])

    made = [run("original", 1), run("original", 1), run("copy", 2), run("copy", 3), run("gone", 4)]
    run("another", 5, deleted=["gone"])
    assert [figure.widget.comm is not None for figure in made] == [True, True, False, True, False]


def test_an_interrupted_update_says_so_and_is_finished_by_the_next():
    calls = []
    figure = make(calls, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        figure.set(a=9, b=0.5)
    assert "does not match the controls" in figure.problem.value and figure.plot.numbers["b", "level"][1][0] == 0.3
    figure.set(a=2)
    assert figure.problem.value == "" and figure.plot.numbers["b", "level"][1][0] == 0.5


def test_an_update_uses_one_blas_thread_and_gives_the_others_back():
    def threads(plot=None):
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    if not threads():
        pytest.skip("this BLAS has no threads to set")
    with threadpool_limits(2):
        assert LiveFigure("threads", "a", [threads], {}).results["threads"] == {1} and threads() == {2}


def test_a_users_style_and_ours_do_not_mix():
    with matplotlib.rc_context({"font.size": 30, "lines.linestyle": ":"}):
        figure = make([])
        figure.set(a=2)
        assert matplotlib.rcParams["font.size"] == 30
    assert figure.plot["a"].xaxis.label.get_size() == 9 and figure.plot["a"].lines[0].get_linestyle() == "-"


def test_a_new_move_ends_the_sharpening(monkeypatch):
    waiting = []
    monkeypatch.setattr(kernel, "later", lambda seconds, call: waiting.append(call))
    figure = make([])
    waiting.pop()()
    figure.set(a=2)
    waiting.pop()()
    figure.set(a=3)
    waiting.pop(0)()
    assert len(waiting) == 1 and Image.open(io.BytesIO(figure.image.value)).width == 840
    while waiting:
        waiting.pop()()
    shown, true = (np.asarray(each, int) for each in (Image.open(io.BytesIO(figure.image.value)), figure.plot.render()))
    assert np.abs(shown - true).max() < 60


def test_a_picture_with_no_cause_is_drawn_whole():
    plot = Plot("a", 2)
    before = plot.render()
    plot.figure.suptitle("added through Matplotlib")
    assert plot.render() != before


def test_a_narrow_line_also_shows_in_the_quick_picture():
    for column in range(2000, 2006):
        plot, z = Plot("a", 2), np.zeros((4001, 2))
        z[column] = 1
        plot.image("a", "z", np.arange(4001), [0, 1], z, ScalarMappable(Normalize(0, 1), "gray"))
        assert 35 < np.asarray(plot.painter.paint(None, 100))[80, 100:800, 0].sum() < 70  # a fifth of a pixel


def test_a_line_narrower_than_a_pixel_is_averaged_in_and_not_missed():
    for column in (2000, 2001, 2002):
        plot, z = Plot("a", 2), np.zeros((4001, 2))
        z[column] = 1
        plot.image("a", "z", np.arange(4001), [0, 1], z, ScalarMappable(Normalize(0, 1), "gray"))
        assert 60 < plot["a"].images[0].get_array()[0, :, 0].sum() < 135  # two or three columns share a pixel


@pytest.mark.parametrize("value", [0.00125, 0.8, 0.07, 0.0005])
def test_a_logarithmic_slider_starts_on_one_of_its_steps(value):
    control = log_slider("x", value, 0.0005, 16)
    steps = (np.log10(value) - control.min) / control.step
    assert steps == pytest.approx(round(steps), abs=1e-9) and control.value == pytest.approx(value)

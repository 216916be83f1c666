import ipywidgets
import numpy as np
import pytest

from kdlib.display.controls import atom_or_mass, log_slider, slider
from kdlib.display.live import LiveFigure
from kdlib.display.panel import stops
from kdlib.lab.forms.upload import FilePicker


@pytest.fixture
def figure():
    controls = {"v": log_slider("v", 0.1, 0.005, 9), "n": slider("n", 40, 5, 400, 5), "x": slider("x", 0.0, -2, 2, 0.1)}
    tabs = {"first": ["v"], "second": ["n", "x"]}
    return LiveFigure("panel", "a", [lambda plot, v, n, x: f"{v!r} {n!r} {x!r}"], controls, tabs=tabs)


@pytest.mark.parametrize(
    ("name", "typed", "used"),
    [
        ("v", "0.05", "0.05 40 0.0"),
        ("v", "5e-3", "0.005 40 0.0"),
        ("v", "9", "9.0 40 0.0"),
        ("v", "0.0123456", "0.0123456 40 0.0"),
        ("v", "10", "10.0 40 0.0"),
        ("v", "0", "0.0 40 0.0"),
        ("n", "42", "0.1 42 0.0"),
        ("n", "1000", "0.1 1000 0.0"),
        ("x", "-30", "0.1 40 -30.0"),
        ("x", "−1.234", "0.1 40 -1.234"),
    ],
)
def test_a_typed_value_is_used_exactly(figure, name, typed, used):
    row = figure.panel.rows[name]
    row.box.value = typed
    assert figure.notes.value == used
    assert row.handle.value == np.abs(row.stops - figure.values[name]).argmin()


@pytest.mark.parametrize(("name", "typed"), [("v", "inf"), ("v", "0,05"), ("v", ""), ("v", "nan"), ("n", "7.5")])
def test_a_value_that_cannot_be_used_is_refused_and_not_bent(figure, name, typed):
    before, shown = figure.values, figure.panel.rows[name].box.value
    figure.panel.rows[name].box.value = typed
    assert f"“{name}” must be a" in figure.problem.value and repr(typed) in figure.problem.value
    assert figure.values == before and figure.panel.rows[name].box.value == shown
    figure.set(x=1)
    assert figure.problem.value == ""


def test_a_value_beyond_the_range_moves_no_stop_and_reset_takes_it_back(figure):
    row, before = figure.panel.rows["v"], figure.panel.rows["v"].stops.copy()
    row.box.value = "50"
    row.handle.value -= 1
    assert figure.values["v"] == before[-2]
    row.box.value = "50"
    figure.reset()
    assert np.array_equal(row.stops, before) and row.box.value == "0.1"


def test_a_slider_of_ipywidgets_would_clip_a_value_so_there_it_is_refused():
    figure = LiveFigure("clipped", "a", [lambda plot, x: None], {"x": ipywidgets.FloatSlider(1, min=0, max=2)})
    figure.panel.rows["x"].box.value = "3"
    assert "a number from 0 to 2" in figure.problem.value and figure.values == {"x": 1}


def test_a_dragged_value_is_the_one_shown(figure):
    for name, row in figure.panel.rows.items():
        for place in (0, 7, 8, row.handle.max):
            row.handle.value = place
            assert float(row.box.value) == figure.values[name] == row.stops[place] and len(row.box.value) < 7


def test_a_handle_can_rest_on_round_numbers_the_ends_and_the_start():
    assert {0.0001, 0.0002, 0.00125, 0.005, 0.05, 0.1, 0.125} <= set(stops(log_slider("w", 0.00125, 0.0001, 0.125)))
    assert stops(slider("x", 0.25, 0, 0.35, 0.1)).tolist() == [0, 0.1, 0.2, 0.25, 0.3, 0.35]
    assert len(stops(ipywidgets.FloatSlider(min=0, max=1, step=1e-9))) < 2100


def test_a_row_follows_a_change_of_range(figure):
    figure.controls["n"].max = 20
    assert figure.panel.rows["n"].stops.tolist() == [5, 10, 15, 20] and figure.values["n"] == 20
    figure.controls["n"].min = 15
    assert figure.values["n"] == 20


def test_a_dot_marks_a_tab_that_holds_a_change(figure):
    tabs = figure.widget.children[1]
    figure.set(x=1)
    assert tabs.bar._dom_classes == ("kd-tabs", "kd-dot-2")
    figure.reset()
    assert tabs.bar._dom_classes == ("kd-tabs",)


def test_a_file_is_found_by_its_bare_name_but_the_users_own_comes_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").mkdir()
    for name in ("examples/a.csv", "examples/b.csv", "b.csv"):
        (tmp_path / name).write_text(name)
    picker = FilePicker("scan", "examples/a.csv")
    for typed, found in (
        ("b.csv", "b.csv"),
        ("a.csv", "examples/a.csv"),
        (' "b.csv" ', "b.csv"),
        ("a", "examples/a.csv"),
    ):
        picker.path.value = typed
        assert (tmp_path / picker.value).read_text() == found and picker.path.value == picker.value
    picker.path.value = ""
    assert picker.value == ""


def test_an_atom_box_takes_a_mass():
    assert atom_or_mass("127 u")["mass"] == pytest.approx(2.10888e-25, rel=1e-5, abs=0)
    assert atom_or_mass("238U") == {"atom": "238U"}

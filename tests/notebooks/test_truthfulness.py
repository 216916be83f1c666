"""What a figure shows and says is true: after any typed value, in any view, in its CSV, and beside a changed copy."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import same_color
from scipy.optimize import minimize_scalar

import kdlib as kd
from kdlib.display.controls import menu_of
from kdlib.display.live import LiveFigure

from .. import oracle
from .expected import CHECKS, close
from .runner import IDEAL, NOTEBOOKS, cells, figures, run, sliders

PAPER = [(number, check) for number in CHECKS for check in CHECKS[number] if number < "06"]
EVERY = PAPER + [
    pytest.param(number, check, marks=pytest.mark.slow)
    for number in CHECKS
    for check in CHECKS[number]
    if number > "05"
]


@pytest.fixture
def open_figure():
    used = []
    yield lambda number, name: used.append(figures(number)[name]) or used[-1]
    for figure in used:
        figure.reset()


def type_in(figure, **values):
    for name, value in values.items():
        figure.panel.rows[name].box.value = f"{value:.12g}"
        assert figure.values[name] == pytest.approx(value, rel=1e-11)


def titles(figure):
    return {panel: axes.get_title("left") for panel, axes in figure.plot.panels.items()}


def table_of(figure):
    return pd.read_csv(io.StringIO(figure.csv()), comment="#", dtype={"order": str})


@pytest.mark.slow
@pytest.mark.parametrize(("number", "check"), PAPER)
def test_a_value_beyond_a_sliders_range_is_used(number, check, open_figure):
    figure = open_figure(number, check.__name__)
    for name, (low, high) in sliders(figure).items():
        whole = isinstance(figure.values[name], int)
        for value in (max(1, low - 1) if whole else low - abs(low) / 10, high + 7 if whole else 1.01 * high):
            type_in(figure, **{name: value})
            assert figure.problem.value == "", name
            check(figure.plot.numbers, **figure.values)
        figure.reset()


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("number", "check"), EVERY)
def test_an_absurd_value_is_drawn_or_refused_in_words(number, check, open_figure):
    figure = open_figure(number, check.__name__)
    for name in sliders(figure):
        for value in (0, -1, 1e12):
            before = figure.image.value
            figure.panel.rows[name].box.value = f"{value:g}"  # any failure but a refusal is raised
            if figure.refusal:
                assert re.search("must|needs", figure.refusal) and figure.image.value == before, (name, value)
                assert f"“{figure.controls[name].description}”" in figure.refusal
        figure.reset()
        assert figure.up_to_date


def test_a_wavelength_need_not_be_whole_and_a_cloud_may_be_cold(open_figure):
    figure = open_figure("00", "figure_1")
    type_in(figure, wavelength=780.24, width=0)
    assert f"{kd.Lattice('Rb87', 780.24e-9).half_talbot_time * 1e6:.2f} µs" in titles(figure)["b"]
    populations = table_of(figure).query("series == 'populations'").set_index("order k")["Pk"]
    close(populations[[-1, 0, 1, 2]], oracle.plane_wave(0.05, 4)[39:43])


def test_with_a_bad_atom_no_slider_redraws(open_figure):
    figure = open_figure("00", "figure_1")
    before = figure.image.value, figure.notes.value, figure.csv()
    figure.set(atom="Xx")
    figure.set(depth=3, pulses=9)
    assert "Not updated" in figure.problem.value and (figure.image.value, figure.notes.value, figure.csv()) == before
    figure.set(atom="Cs133")
    CHECKS["00"][0](figure.plot.numbers, **figure.values)


@pytest.mark.parametrize(("x_max", "ratio"), [(0.5, 0.36), (0.33, 0.017), (2.6, 0.05), (0.5, 0)])
@pytest.mark.slow
def test_the_map_gives_the_error_at_the_typed_values(x_max, ratio, open_figure):
    figure = open_figure("05", "model_errors")
    type_in(figure, x_max=x_max, ratio=ratio)
    n = range(1, int(x_max / 0.05 + 1e-9) + 1)
    data = np.array([oracle.cloud(0.05, k, 0.05 * ratio)[2] if ratio else oracle.p0(0.05, k) for k in n])
    for panel, k_max in (("b", 1), ("c", 20)):

        def cost(v_eff, k_max=k_max):
            return sum((oracle.p0(v_eff, k, k_max=k_max) - p0) ** 2 for k, p0 in zip(n, data, strict=True))

        best = minimize_scalar(cost, bounds=(0.04, 0.054), options={"xatol": 1e-7}).x
        assert float(titles(figure)[panel].split()[-1][:-1]) == pytest.approx(100 * (best / 0.05 - 1), abs=0.051)


def test_a_title_points_only_at_a_marker_that_is_in_the_picture(open_figure):
    two, five = open_figure("01", "figure_2"), open_figure("04", "figure_5")
    assert "at the dot" in titles(two)["a"] and "markers" in titles(five)["b"] and "▲" in titles(five)["c"]
    two.set(v_eff=0.612, v_max=0.2)
    assert all("dot" not in title and "0.612" in title for title in titles(two).values())
    five.set(beta=-0.1, zoom=0.04)
    assert "markers" not in titles(five)["b"] and titles(five)["c"] == "(c) slice at β = -0.1"


@pytest.mark.slow
def test_numbers_are_written_as_typed_and_without_needless_exponents(open_figure):
    basis, one, six = open_figure("03", "states_needed"), open_figure("00", "figure_1"), open_figure("05", "figure_6")
    type_in(basis, accuracy=0.0025)
    assert titles(basis)["a"].endswith("accuracy of 0.0025")
    one.set(atom="Li7", width=0.2, wavelength=428)
    assert "2400 nK" in one.notes.value
    six.set(narrowest=0.005, lattice=six.controls["lattice"].options["Na23 at 589 nm"])
    assert "(2400 nK)" in six.plot["b"].get_legend().get_texts()[-1].get_text()


def test_the_coldest_temperature_fits_in_the_legend_of_figure_6(open_figure):
    figure = open_figure("05", "figure_6")
    figure.set(narrowest=0.0001)
    for lattice in figure.controls["lattice"].options.values():
        figure.set(lattice=lattice)
        figure.plot.render()
        right = max(text.get_window_extent().x1 for text in figure.plot["d"].get_legend().get_texts())
        assert right < figure.plot.figure.bbox.x1, lattice


def test_figure_6_says_why_a_hot_cloud_starts_below_one(open_figure):
    figure = open_figure("05", "figure_6")
    assert figure.notes.value == ""
    figure.set(narrowest=0.005)
    assert f"starts from {figure.plot.numbers['d', 'warm 3'][1][0]:.2f}" in figure.notes.value


def test_the_dot_leaves_the_yellow_only_where_the_text_says(open_figure):
    figure = open_figure("05", "model_errors")

    def in_yellow():
        x, y, _ = figure.plot.numbers["a", "error in percent"]
        cell = np.abs(x - 0.5).argmin(), np.abs(y - np.log10(figure.values["ratio"])).argmin()
        return "".join(panel for panel in "abc" if figure.plot.numbers[panel, "error in percent"][2][cell] < 1)

    assert in_yellow() == "c"
    figure.set(ratio=1)
    assert in_yellow() == ""


def views_of(figure):
    """Open the figure with each choice of each menu in turn."""
    yield
    for name, control in figure.controls.items():
        for value in menu_of(control).values():
            figure.reset()
            if value != figure.values[name]:
                figure.set(**{name: value})
                yield


@pytest.mark.parametrize(("number", "name"), [("02", "figure_3"), ("03", "figure_4")])
@pytest.mark.slow
def test_in_every_view_a_slider_acts_or_is_grey_and_the_key_lists_what_is_drawn(number, name, open_figure):
    figure = open_figure(number, name)
    for _ in views_of(figure):
        lines = [line for axes in figure.plot.panels.values() for line in axes.lines if line.get_visible()]
        for entry in figure.plot.figure.legends[0].get_lines():
            alike = [line for line in lines if line.get_marker() == entry.get_marker()]
            coloured = entry.get_color() not in ("k", "#666666")
            assert any(same_color(line.get_color(), entry.get_color()) or not coloured for line in alike), entry
        for slider, (_, high) in sliders(figure).items():
            before, value = figure.plot.numbers.copy(), figure.values[slider]
            figure.set(**{slider: min(2 * value, high)})
            acts = any(not np.array_equal(before[key][-1], now[-1]) for key, now in figure.plot.numbers.items())
            assert acts != figure.panel.rows[slider].handle.disabled, slider
            figure.set(**{slider: value})


@pytest.mark.slow
def test_the_laboratorys_controls_are_grey_while_they_do_nothing(open_figure):
    figure, plan = open_figure("08", "condensate"), open_figure("07", "plan")
    assert figure.controls["tilt"].disabled and plan.controls["nanokelvin"].disabled
    plan.set(**IDEAL)
    assert not plan.controls["nanokelvin"].disabled
    figure.set(released=True)
    plan.set(max_pulses=5, cloud={"condensate": "yes, released"})
    assert not figure.controls["tilt"].disabled and plan.controls["nanokelvin"].disabled
    assert "# nanokelvin" not in plan.csv()


@pytest.mark.parametrize(("number", "check"), EVERY)
def test_a_csv_names_its_columns_and_tells_its_series_apart(number, check):
    figure = figures(number)[check.__name__]
    text, table = figure.csv(), table_of(figure)
    assert text.isascii() and not {"x", "y", "z"} & set(table) and not re.search(r"[$\\]", text)
    assert not table["series"].str.contains(r"[a-z] \d$").any() or number == "09"  # which has a "box of order 0"
    assert table.notna().sum(axis=1).min() >= 3 and not table.isna().all().any()
    assert all(f"# {name} = " in text for name in sliders(figure) if not figure.controls[name].disabled)


@pytest.mark.parametrize(
    ("number", "name", "series", "column"),
    [
        ("02", "figure_3", "full numerics", "P0"),
        ("03", "figure_4", "P0", "population"),
        ("03", "five_states", "P0 from the full numerics", "population"),
        ("04", "figure_5", "carpet", "P0"),
        ("04", "figure_5", "slice", "P0"),
        ("05", "figure_6", "warm cloud", "P0"),
        ("05", "thermal_collapse", "warm cloud", "P0"),
    ],
)
def test_a_row_of_a_csv_can_be_recomputed_from_that_row_alone(number, name, series, column):
    table = table_of(figures(number)[name])
    for _, row in table[table["series"] == series].sample(6, random_state=0).iterrows():
        v_eff, n, width = row["V_eff"], int(row["pulses N"]), row.get("w / hbar K", 0)
        beta = row.get("quasimomentum beta / hbar K", 0)
        close(row[column], oracle.cloud(v_eff, n, width, panels=200)[2] if width else oracle.p0(v_eff, n, beta))


def test_the_maps_csv_has_the_ratio_and_the_sign():
    table = table_of(figures("05")["model_errors"]).set_index(["series", "last N V_eff", "w / V_eff"]).sort_index()
    errors = table["error in the depth (%)"]
    assert errors["two-state formula", 0.5, 0.1] == pytest.approx(
        errors.filter(like="formula for your").item(), abs=0.02
    )
    assert errors["two-state formula", 0.5, 1] < -10


@pytest.mark.parametrize(
    ("number", "old", "new"),
    [
        (1, "4 * np.arange(1, count + 1)", "9 * np.arange(1, count + 1)"),
        (2, "(0.8, 1.4)", "(0.8, 1.2)"),
        (3, "CUTOFF = 1e-11", "CUTOFF = 1e-3"),
        (4, "SLICES = 0, 0.0625, 0.125, 0.25, 0.375, 0.5", "SLICES = 0.01, 0.02, 0.03"),
        (5, "X_MAX = 2.0", "X_MAX = 2.5"),
    ],
)
@pytest.mark.slow
def test_a_changed_copy_of_a_cell_leaves_the_original_alone(number, old, new):
    imports, source = ("".join(cells(NOTEBOOKS[number])[i]["source"]) for i in (1, 3))
    name, names = f"figure_{number + 1}", run([imports, source], {})
    original, moves = names[name], {"v_max": 2} if number == 1 else {"weak": 0.02} if number == 5 else {"pulses": 30}

    def moved(figure):
        figure.set(**moves, **({"view": "the first revival"} if number == 2 else {}))
        result = figure.csv(), figure.plot.render().tobytes()
        figure.reset()
        return result

    before = moved(original)
    copy = run([source.replace(old, new)], names)[name]
    assert moved(copy) != before and moved(original) == before


@pytest.mark.parametrize("number", [number for number in CHECKS if len(CHECKS[number]) > 1])
@pytest.mark.slow
def test_a_lower_figure_needs_only_the_first_one_and_the_cell_above_it(number):
    """That is what its Start button runs."""
    sources = ["".join(cell["source"]) * (cell["cell_type"] == "code") for cell in cells(NOTEBOOKS[int(number)])]
    first, *lower = (i for i, source in enumerate(sources) if re.search(r"= (LiveFigure|Form|\w+_form)\(", source))
    started = run(sources[: first + 1], {})
    for i, check in zip(lower, CHECKS[number][1:], strict=True):
        names = run(sources[i - 1 : i + 1], dict(started))
        (figure,) = (each for each in names.values() if isinstance(each, LiveFigure) and each.name == check.__name__)
        check(figure.plot.numbers, **figure.values)

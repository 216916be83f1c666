"""nbval runs the notebooks as they are saved. These tests move their controls and read what is plotted."""

import ast
import subprocess
import sys

import numpy as np
import pytest

from kdlib.display.plot import our_style
from kdlib.lab.forms.fit_form import tune_out_form
from kdlib.lab.forms.image_form import image_form

from .expected import CHECKS, figure_1, figure_3, figure_4, pictures, tune_out
from .runner import FOLDER, IDEAL, NOTEBOOKS, cells, figures, sliders


def inspect(figure, check, cause):
    """The numbers are right, the quick redraw is the true picture, and nothing is cut off."""
    assert figure.problem.value == ""
    check(figure.plot.numbers, **figure.values)
    with our_style():
        quick = np.asarray(figure.plot.painter.paint(cause, 100), int)
        figure.plot.figure.dpi = 100
        figure.plot.canvas.draw()
        full = np.asarray(figure.plot.canvas.buffer_rgba(), int)[..., :3]
        figure.plot.figure.dpi = 200
        assert np.mean(np.abs(quick - full).max(axis=-1) > 60) < 1e-4  # ticks and frames overlap in either order
        assert full[[0, -1]].min() == full[:, [0, -1]].min() == 255


@pytest.mark.parametrize(
    ("number", "check"),
    [
        pytest.param(number, check, marks=[pytest.mark.slow] * (number > "05"))  # the laboratory's figures cost most
        for number in CHECKS
        for check in CHECKS[number]
    ],
)
def test_every_slider_at_both_ends(number, check):
    assert list(figures(number)) == [check.__name__ for check in CHECKS[number]]
    figure = figures(number)[check.__name__]
    if check is tune_out:  # whose tolerances are for a known drift; `test_tune_out` checks the opening fit
        figure = tune_out_form(auto=False)
        figure.set(floor="free")
    if check is pictures:  # whose sliders move the regions, at a fit each
        figure = image_form(auto=False)
    # The check of 07 is for the paper's gas; `test_planner` checks the opening forecast.
    ideal = IDEAL if number == "07" else {}
    start = figure.values
    for name, ends in sliders(figure).items():
        for end in ends:
            figure.set(**{name: end} | ideal)
            inspect(figure, check, name)
        if ideal:
            figure.set(**{name: start[name]})
        else:
            figure.reset()
    inspect(figure, check, None)
    if ideal:
        figure.reset()
    assert figure.values == start


@pytest.mark.parametrize(
    ("number", "check", "name", "values"),
    [
        ("00", figure_1, "atom", ["Li7", "174Yb"]),
        ("02", figure_3, "k_max", [2, 3]),
        ("02", figure_3, "pick", [3, 6, 0]),
        ("02", figure_3, "view", ["the first revival", "the second revival"]),
        ("03", figure_4, "lowest", [0.75, 0.9]),
    ],
)
def test_other_controls(number, check, name, values):
    figure = figures(number)[check.__name__]
    for value in values:
        figure.set(**{name: value})
        inspect(figure, check, name)
    figure.reset()


@pytest.mark.parametrize("number", CHECKS)
@pytest.mark.slow
def test_the_picture_at_rest_is_the_whole_sharp_one(number):
    for figure in figures(number).values():
        with our_style():
            *_, sharp = figure.plot.painter.sharp_in_steps()
            figure.plot.canvas.draw()
            assert np.array_equal(sharp, np.asarray(figure.plot.canvas.buffer_rgba())[..., :3])
            figure.plot.render()


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_drawing_is_folded_physics_is_not_and_each_figure_has_something_to_try(path):
    texts = ["".join(cell["source"]) for cell in cells(path)]
    folded = [cell["metadata"].get("jupyter", {}).get("source_hidden", False) for cell in cells(path)]
    code = [i for i, cell in enumerate(cells(path)) if cell["cell_type"] == "code"]
    forms = [i for i in code if "_form()" in texts[i]]  # which kdlib draws, so that a few lines open them
    drawings = sorted([*forms, *(i for i in code if "LiveFigure(" in texts[i] or "plot." in texts[i])])
    assert len(drawings) == len(CHECKS[path.name[:2]])
    assert all(folded[i] != (i in forms) and texts[i + 1].startswith("**Try this") for i in drawings)
    assert all(sum(len(texts[i].splitlines()) for i in code if i <= form) < 20 for form in forms)
    assert all(folded[i] or "\n" not in texts[i] for i in code if i < drawings[0])
    assert all(folded[i] for i in code if "claims(" in texts[i])
    assert not any(folded[i] for i in code if ".draw_with(" in texts[i])
    assert sum(not folded[i] for i in code) >= (1 if path.name < "01" else 2)


def test_no_output_depends_on_whether_a_slow_machine_shows_a_progress_bar():
    code = ["".join(cell["source"]) for path in NOTEBOOKS for cell in cells(path) if cell["cell_type"] == "code"]
    calls = [node for source in code for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
    slow = [call for call in calls if getattr(call.func, "attr", "") in ("fit_depth", "fit_tune_out", "count_orders")]
    assert len(slow) > 10
    assert [ast.unparse(call) for call in slow if not {"progress", None} & {each.arg for each in call.keywords}] == []


def test_width_is_shown_in_nanokelvin():
    figure = figures("05")["figure_6"]
    for lattice in figure.controls["lattice"].options.values():
        figure.set(lattice=lattice)
        assert f"({lattice.temperature(0.00125) * 1e9:.2g} nK)" in figure.plot["a"].get_title("left")
    figure.reset()


@pytest.mark.slow
def test_the_folded_inputs_reach_the_plan():
    planner = figures("07")["plan"]
    planner.set(max_pulses=5, cloud={"condensate": "yes, released", "atoms": "2e4 +- 4e3", "acceleration": 0.171})
    plan, problem = planner.results["forecast"], planner.problem.value
    planner.reset()
    assert problem == "" and plan.condensate.atoms == 2e4 and plan.systematic_error > 0
    assert plan.truth.acceleration == pytest.approx(0.171, abs=1e-3)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux reports it")
@pytest.mark.parametrize("number", ["03", "04", "09"])  # those with large arrays; the benchmark measures them all
def test_under_a_gigabyte_at_the_heaviest_settings(number):
    command = [sys.executable, "-m", "tests.notebooks.runner", number]
    assert 50 < float(subprocess.check_output(command, cwd=FOLDER.parent)) < 1000

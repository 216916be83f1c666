"""The menus of notebooks 11 and 12, an edited sequence and an uploaded result, in real JupyterLab."""

import pytest

import kdlib as kd
from kdlib.output.numbers import with_error

from ..notebooks.runner import FOLDER, NOTEBOOKS
from ..simulation import RB
from .lab import execute, live_figure, press, press_start, settle
from .reader import change_cell, no_errors, picture, readouts, screenshot, select_cell, start_button
from .test_figures import fits_a_screen

pytestmark = pytest.mark.slow


def choose(figure, label):
    figure.locator("select").first.select_option(label=label)
    settle(figure.page)
    picture(figure)


def test_each_sequence_has_its_own_sliders_and_lines_and_can_be_edited(notebook):
    with notebook(NOTEBOOKS[11].name, run=False) as page:
        press_start(page, start_button(page))
        figure = page.locator(".kd-live").first
        choose(figure, "amplitude modulation")
        assert readouts(figure) == ["1.25", "13.25", "0.1", "30"] and "def modulation(" in figure.inner_text()
        assert press(figure.get_by_role("slider").nth(1), "ArrowRight", figure) > 0
        fits_a_screen(figure, "11_modulation")
        select_cell(page, "def train(")
        change_cell(page, "time=1, v_eff=v_eff", "time=0.5, v_eff=v_eff")
        execute(page, "notebook:run-cell")
        select_cell(page, "SEQUENCES, POINTS")
        execute(page, "notebook:run-cell")
        figure = live_figure(page)
        assert readouts(figure) == ["0.1", "11", "1"] and "time=0.5" in figure.inner_text()
        choose(figure, "a sudden phase shift")
        assert readouts(figure) == ["1.25", "0.5", "4"]
        screenshot(page, "11_edited")
        no_errors(page)


def test_the_bands_from_a_resonance_and_from_an_uploaded_result(notebook, tmp_path):
    fit = kd.fit_depth(kd.read_scan(FOLDER / "examples/simulated_train.csv"), RB, ["width"], mean_field=0)
    fit.to_json(tmp_path / "result.json")
    with notebook(NOTEBOOKS[12].name) as page:
        figure = live_figure(page)
        choose(figure, "a measured resonance")
        assert "26.90 ± 0.10 kHz" in figure.inner_text()
        fits_a_screen(figure, "12_resonance")
        choose(figure, "a saved result")
        assert "power 1.2" in figure.inner_text()
        figure.get_by_label("power").fill("0.5")
        figure.get_by_label("power").press("Enter")
        figure.locator(".kd-headline", has_text="power 0.5").wait_for()
        figure.locator("input[type=file]").set_input_files(tmp_path / "result.json")
        figure.locator(".kd-headline", has_text=with_error(fit.depth, fit.total_error)).wait_for()
        fits_a_screen(figure, "12_uploaded")
        figure.get_by_text("All the numbers").click()
        figure.get_by_text("gap from band 1 to 2").scroll_into_view_if_needed()
        screenshot(page, "12_numbers")
        figure.get_by_role("button", name="Reset").click()
        figure.locator(".kd-headline", has_text="5.052 Hz").wait_for()
        no_errors(page)

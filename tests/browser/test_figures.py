"""Every notebook as a new reader meets it, in real JupyterLab on a laptop's screen."""

import io

import numpy as np
import pytest
from PIL import Image

from ..notebooks.expected import CHECKS
from ..notebooks.runner import NOTEBOOKS
from .lab import OUR_COMMAND, execute, jupyterlab, new_page, press, server, settle
from .reader import (
    download,
    drag,
    in_full_view,
    no_errors,
    picture,
    pixels_in_view,
    readouts,
    screenshot,
    settings,
    type_value,
)

pytestmark = pytest.mark.slow
TALLEST = 560  # pixels, for the controls and the picture together
SIDEWAYS = """[...document.querySelectorAll('html, .jp-Notebook, .jp-Notebook *')].filter(e =>
    e.scrollWidth > e.clientWidth + 1 && (e.tagName == 'HTML' || /auto|scroll/.test(getComputedStyle(e).overflowX))
).map(e => e.className + ': ' + e.innerText.slice(0, 60))"""
CUT_LABELS = """[...document.querySelectorAll('.widget-label, .widget-label-basic, .kd-live .lm-TabBar-tabLabel')]
    .filter(e => e.scrollWidth > e.clientWidth).map(e => e.innerText)"""


def fits_a_screen(figure, name):
    """On every tab, the controls and the picture fit together and nothing is cut. What to try comes next."""
    tabs = figure.get_by_role("tab").all()
    for number, tab in reversed(list(enumerate(tabs or [None]))):
        if tab:
            tab.click()
        figure.evaluate("figure => figure.scrollIntoView({block: 'center'})")
        screenshot(figure.page, f"{name}_{number}")
        boxes = [part.bounding_box() for part in figure.locator("img, input:visible").all()]
        assert max(box["y"] + box["height"] for box in boxes) - figure.bounding_box()["y"] <= TALLEST
        assert figure.page.evaluate(CUT_LABELS) == []
    after = figure.locator("xpath=ancestor::*[contains(@class, 'jp-Cell ')]/following-sibling::*[1]")
    words, image = after.locator("strong", has_text="Try this"), figure.locator("img").bounding_box()
    assert 0 < words.bounding_box()["y"] - (image["y"] + image["height"]) < 120


def follows_its_slider(figure):
    first, before, start = picture(figure), readouts(figure), settings(figure)
    assert download(figure, ".pdf").startswith(b"%PDF")
    handle = figure.get_by_role("slider").first
    assert press(handle, "ArrowRight", figure) > 0 and picture(figure) != first
    drag(handle)
    settle(figure.page)
    (ended,) = [value for name, value in settings(figure).items() if value != start[name]]
    assert float(ended) == float(readouts(figure)[0]) != float(before[0])
    figure.get_by_role("button", name="Reset").click()
    settle(figure.page)
    assert readouts(figure) == before and settings(figure) == start


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook(notebook, path):
    expected = len(CHECKS[path.name[:2]])
    with notebook(path.name, run=False) as page:
        saved = page.locator(".jp-RenderedImage img").first
        assert pixels_in_view(saved) >= 0.8 * saved.bounding_box()["height"]
        assert in_full_view(page.get_by_text("Run All Cells").last)
        screenshot(page, f"{path.stem}_opened")

        execute(page, "notebook:run-all-cells")
        figures, back = page.locator(".kd-live"), page.get_by_role("link", name="Back to the")
        assert in_full_view(back)
        back.click()
        assert in_full_view(figures.first.locator("img")) and in_full_view(figures.first.locator("input").first)
        screenshot(page, f"{path.stem}_live")
        assert figures.count() == page.locator(".jp-OutputArea img:visible").count() == expected
        assert not any("plot." in code for code in page.locator(".cm-content:visible").all_inner_texts())

        for number, figure in enumerate(figures.all()):
            fits_a_screen(figure, f"{path.stem}_{number}")
            if figure.get_by_role("slider").count():
                follows_its_slider(figure)
        no_errors(page)
        assert page.evaluate(SIDEWAYS) == []


def test_the_dark_theme_is_legible(notebook):
    with notebook(NOTEBOOKS[6].name) as page:
        figure = page.locator(".kd-live")
        download(figure, ".csv")
        execute(page, "apputils:change-theme", theme="JupyterLab Dark")
        try:
            page.wait_for_function(
                "document.body.dataset.jpThemeLight == 'false' && !document.querySelector('#jupyterlab-splash')"
            )
            for text in (".kd-value", "button", "a[download]", "img", ".kd-answer", ".kd-hint", "[role=tab]"):
                shot = Image.open(io.BytesIO(figure.locator(f"{text}:visible").first.screenshot()))
                assert np.ptp(np.asarray(shot.convert("L"))) > 110, text
            screenshot(page, "dark")
        finally:
            execute(page, "apputils:change-theme", theme="JupyterLab Light")


def test_the_command_opens_the_first_notebook_and_a_typed_value_is_used_exactly(tmp_path, browser):
    with jupyterlab(tmp_path, browser, launcher=True) as notebook, notebook("") as page:
        figure = page.locator(".kd-live")
        assert (settings(figure)["depth"], settings(figure)["width"]) == ("0.8", "0.00125")
        for number, value in enumerate(("0.0503", "7", "0.0005")):
            type_value(figure, number, value)
        assert readouts(figure)[:3] == ["0.0503", "7", "0.0005"]
        assert [settings(figure)[name] for name in ("depth", "pulses", "width")] == ["0.0503", "7", "0.0005"]
        type_value(figure, 0, "17")
        assert "from 0.02 to 16" in figure.locator(".kd-problem").inner_text() and readouts(figure)[0] == "0.0503"


def test_a_slow_update_shows_that_it_is_busy_and_an_interrupted_one_says_so(notebook):
    with notebook(NOTEBOOKS[8].name) as page:
        figure = page.locator(".kd-live").first
        box = figure.locator(".kd-value input").nth(4)
        box.fill("18")
        box.press("Enter")
        page.wait_for_function("getComputedStyle(document.querySelector('.kd-picture img')).opacity < 1")
        execute(page, "notebook:interrupt-kernel")
        assert "does not match the controls" in figure.locator(".kd-problem").inner_text()
        assert page.locator(".kd-busy").count() == 0
        type_value(figure, 0, "5000")
        assert figure.locator(".kd-problem").count() == 0 and settings(figure)["pulses"] == "18"


def test_voila_shows_no_code_and_its_form_answers(tmp_path, browser):
    pytest.importorskip("voila")
    command = [*OUR_COMMAND, str(tmp_path / "notebooks"), "--without-code", "--Voila.ip=127.0.0.1"]
    with (
        server(tmp_path, command) as address,
        new_page(browser, address(f"voila/render/{NOTEBOOKS[5].name}")) as page,
    ):
        figure = page.locator(".kd-live").first
        before, handle = picture(figure), figure.get_by_role("slider").first
        assert page.locator(".jp-CodeCell .jp-InputArea:visible, .kd-start:visible").count() == 0
        assert in_full_view(figure.locator("img"))
        assert press(handle, "ArrowRight", figure) > 0 and picture(figure) != before
        screenshot(page, "voila_figure")

        page.get_by_role("link", name="06 Measure").click()
        page.get_by_label("scan file").fill("simulated_power")
        page.get_by_role("button", name="Fit", exact=True).click()
        page.locator(".kd-answer", has_text="per unit of power").wait_for()
        screenshot(page, "voila_form")


def test_the_binder_address_of_voila_works_in_a_plain_jupyterlab(notebook, browser):
    pytest.importorskip("voila")
    with new_page(browser, notebook.address(f"voila/render/{NOTEBOOKS[1].name}")) as page:
        figure = page.locator(".kd-live").first
        before = picture(figure)
        assert press(figure.get_by_role("slider").first, "ArrowRight", figure) > 0 and picture(figure) != before

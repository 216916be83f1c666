"""Every notebook as a new reader meets it, in real JupyterLab on a laptop's screen."""

import io

import numpy as np
import pytest
from PIL import Image

from ..notebooks.expected import CHECKS
from ..notebooks.runner import NOTEBOOKS
from .lab import (
    NOTEBOOK,
    OUR_COMMAND,
    execute,
    jupyterlab,
    live_figure,
    new_page,
    press,
    press_start,
    run_all,
    server,
    settle,
)
from .reader import (
    add_cell,
    ask_kernel,
    change_cell,
    download,
    drag,
    in_full_view,
    no_errors,
    picture,
    pixels_in_view,
    quick_copy,
    readouts,
    screenshot,
    select_cell,
    settings,
    start_button,
    tabs,
    type_value,
)

pytestmark = pytest.mark.slow
ON_BINDER = "00", "05", "06"  # the opening page, a notebook of several figures, and a form
DRAGGED = ("00", 0), ("05", 1), ("06", 0), ("08", 0)  # a first figure, a lower one, a form, and a slow one
TALLEST = 560  # pixels, for the controls and the picture together
CAMERA_SHARE = (
    0.62  # of notebook 09's picture: the image, which must be in view with its controls. The fit is below it.
)
SIDEWAYS = """[...document.querySelectorAll('html, .jp-Notebook, .jp-Notebook *')].filter(e =>
    e.scrollWidth > e.clientWidth + 1 && (e.tagName == 'HTML' || /auto|scroll/.test(getComputedStyle(e).overflowX))
).map(e => e.className + ': ' + e.innerText.slice(0, 60))"""
CUT_LABELS = """[...document.querySelectorAll('.widget-label, .widget-label-basic, .kd-tabs button')]
    .filter(e => e.scrollWidth > e.clientWidth).map(e => e.innerText)"""


def share_needed(page):
    return CAMERA_SHARE if page.get_by_role("heading", name="Your images").count() else 1


def fits_a_screen(figure, name):
    """On every tab, the controls and the picture fit together and nothing is cut. What to try comes next."""
    for number, tab in reversed(list(enumerate(tabs(figure).all() or [None]))):
        if tab:
            tab.click()
        figure.evaluate("figure => figure.scrollIntoView({block: 'center'})")
        screenshot(figure.page, f"{name}_{number}")
        boxes = [part.bounding_box() for part in (figure.locator("img"), *figure.locator("input:visible").all())]
        boxes[0]["height"] *= share_needed(figure.page)
        assert max(box["y"] + box["height"] for box in boxes) - figure.bounding_box()["y"] <= TALLEST
        assert figure.page.evaluate(CUT_LABELS) == []
    after = figure.locator("xpath=ancestor::*[contains(@class, 'jp-Cell ')]/following-sibling::*[1]")
    words, image = after.locator("strong", has_text="Try this"), figure.locator("img").bounding_box()
    assert 0 < words.bounding_box()["y"] - (image["y"] + image["height"]) < 120


def is_ready_to_use(figure):
    figure.locator("img").wait_for()
    picture(figure)
    settle(figure.page)
    needed = share_needed(figure.page) * figure.locator("img").bounding_box()["height"] - 1
    return pixels_in_view(figure.locator("img")) >= needed and in_full_view(figure.locator("input").first)


def catches_up(figure):
    """A form goes on in the background, while the kernel is idle."""
    settle(figure.page)
    figure.page.wait_for_function("figure => !figure.matches('.kd-stale')", arg=figure.element_handle())


def follows_a_key(figure):
    first = picture(figure)
    assert press(figure.get_by_role("slider").first, "ArrowRight", figure) > 0 and picture(figure) != first


def follows_a_drag_and_resets(figure):
    before, start = readouts(figure), settings(figure)
    assert download(figure, ".pdf").startswith(b"%PDF")
    follows_a_key(figure)
    drag(figure.get_by_role("slider").first)
    catches_up(figure)
    (ended,) = [value for name, value in settings(figure).items() if value != start[name]]
    assert float(ended) == float(readouts(figure)[0]) != float(before[0])
    figure.get_by_role("button", name="Reset").first.click()
    catches_up(figure)
    assert readouts(figure) == before and settings(figure) == start


@pytest.mark.parametrize(
    "path",
    [pytest.param(path, id=path.stem, marks=[pytest.mark.binder] * (path.name[:2] in ON_BINDER)) for path in NOTEBOOKS],
)
def test_notebook(notebook, path):
    expected = len(CHECKS[path.name[:2]])
    with notebook(path.name, run=False) as page:
        saved = page.locator(".jp-RenderedImage img").first
        assert pixels_in_view(saved) >= 0.8 * share_needed(page) * saved.bounding_box()["height"]
        assert in_full_view(start_button(page))
        screenshot(page, f"{path.stem}_opened")

        press_start(page, start_button(page))
        figures = page.locator(".kd-live")
        assert is_ready_to_use(figures.first) and figures.count() == 1
        screenshot(page, f"{path.stem}_live")

        run_all(page)
        assert is_ready_to_use(figures.first)
        assert not any("plot." in code for code in page.locator(".cm-content:visible").all_inner_texts())

        for number in range(expected):
            figure = live_figure(page, number)
            assert figure.locator("xpath=ancestor::*[contains(@class, 'jp-Cell ')]").locator("img:visible").count() == 1
            fits_a_screen(figure, f"{path.stem}_{number}")
            waits_for_its_button = (path.name[:2], number) == ("08", 1)
            if figure.get_by_role("slider").count() and not waits_for_its_button:
                (follows_a_drag_and_resets if (path.name[:2], number) in DRAGGED else follows_a_key)(figure)
            assert page.evaluate(SIDEWAYS) == []
        assert figures.count() == expected
        no_errors(page)


@pytest.mark.binder
def test_a_figure_waits_for_no_cell_below_it_and_a_lower_one_starts_without_disturbing_it(notebook):
    with notebook(NOTEBOOKS[5].name, run=False) as page:
        select_cell(page, "Try this")
        add_cell(page, "import time; time.sleep(600)")
        page.evaluate(f"{NOTEBOOK}.scrollToItem(0)")
        press_start(page, start_button(page))
        first = page.locator(".kd-live").first
        assert is_ready_to_use(first) and press(first.get_by_role("slider").first, "ArrowRight", first, 20) > 0
        moved = readouts(first)

        page.evaluate(f"{NOTEBOOK}.scrollToItem({NOTEBOOK}.widgets.length - 4, 'center')")
        press_start(page, page.get_by_role("button", name="Start this figure").last)
        last = page.locator(".kd-live").nth(1)
        assert is_ready_to_use(last) and page.locator(".jp-mod-multiSelected").count() == 0
        type_value(last, 1, "0.36")
        screenshot(page, "lower_figure")
        assert settings(last)["ratio"] == "0.36" and readouts(live_figure(page)) == moved
        no_errors(page)


def test_a_lower_figure_can_be_started_first(notebook):
    with notebook(NOTEBOOKS[1].name, run=False) as page:
        page.evaluate(f"{NOTEBOOK}.scrollToItem({NOTEBOOK}.widgets.length - 4, 'center')")
        press_start(page, page.get_by_role("button", name="Start this figure").last)
        assert is_ready_to_use(page.locator(".kd-live").nth(2))
        no_errors(page)


@pytest.mark.binder
def test_a_download_just_after_typing_gives_the_new_value(notebook):
    with notebook(NOTEBOOKS[4].name) as page:
        figure = page.locator(".kd-live")
        assert settings(figure)["v_eff"] == "0.1"
        figure.locator(".kd-value input").first.fill("0.37")  # and no Enter
        assert settings(figure)["v_eff"] == "0.37"
        figure.locator(".kd-value input").first.fill("-1")
        figure.locator(".kd-links button").first.click()
        figure.get_by_text("Not downloaded").wait_for()
        screenshot(page, "not_downloaded")


def test_the_dark_theme_is_legible(notebook):
    with notebook(quick_copy(notebook, 6, "dark.ipynb")) as page:
        figure = page.locator(".kd-live")
        download(figure, ".csv")
        execute(page, "apputils:change-theme", theme="JupyterLab Dark")
        try:
            page.wait_for_function(
                "document.body.dataset.jpThemeLight == 'false' && !document.querySelector('#jupyterlab-splash')"
            )
            for text in (
                ".kd-value",
                "button",
                ".kd-links button",
                "img",
                ".kd-answer",
                ".kd-explained > .widget-label",
                ".kd-tabs button",
            ):
                shot = Image.open(io.BytesIO(figure.locator(f"{text}:visible").first.screenshot()))
                assert np.ptp(np.asarray(shot.convert("L"))) > 110, text
            tabs(figure).nth(1).click()
            menu = Image.open(io.BytesIO(figure.locator("select:visible").first.screenshot())).convert("L")
            arrow = np.asarray(menu)[8:-8, -40:-6].astype(int)
            assert arrow.max() - np.median(arrow) > 110
            screenshot(page, "dark")
        finally:
            execute(page, "apputils:change-theme", theme="JupyterLab Light")


def test_the_command_opens_the_first_notebook_for_one_click_and_a_typed_value_is_used_exactly(tmp_path, browser):
    with jupyterlab(tmp_path, browser, launcher=True) as notebook, notebook("", run=False) as page:
        assert not press_start(page, start_button(page))
        figure = page.locator(".kd-live")
        assert is_ready_to_use(figure) and page.get_by_text("Jupyter news").count() == 0
        assert (settings(figure)["depth"], settings(figure)["width"]) == ("0.8", "0.00125")
        typed = {"depth": "17.03", "pulses": "47", "width": "0.0005", "wavelength": "780.24"}
        for number, value in enumerate(typed.values()):
            type_value(figure, number, value)
        assert readouts(figure) == list(typed.values()) and settings(figure).items() >= typed.items()
        screenshot(page, "typed")
        standing = picture(figure)
        type_value(figure, 2, "5")
        assert (
            "width w” must be at most 4" in figure.locator(".kd-problem").inner_text() and picture(figure) == standing
        )


@pytest.mark.binder
def test_a_slow_update_shows_that_it_is_busy_and_an_interrupted_one_says_so(notebook):
    with notebook(NOTEBOOKS[10].name, run=False) as page:
        select_cell(page, "tune_out_form()")
        change_cell(page, "tune_out_form()", "tune_out_form(auto=False)")
        run_all(page)
        figure = live_figure(page, 1)
        box = figure.locator(".kd-value input").nth(1)
        type_value(figure, 2, "20")
        ask_kernel(
            page, "import time; precision._parts.as_made[errors].__globals__['positive'] = lambda *_: time.sleep(60)"
        )
        box.fill("3")
        box.press("Enter")
        figure.locator(".kd-busy").wait_for()
        execute(page, "notebook:interrupt-kernel")
        assert "does not match the controls" in figure.locator(".kd-problem").inner_text()
        assert page.locator(".kd-busy").count() == 0
        ask_kernel(page, "precision._parts.as_made[errors].__globals__['positive'] = positive")
        type_value(figure, 0, "50")
        assert figure.locator(".kd-problem").count() == 0 and settings(figure)["power"] == "3.0"


def test_a_dense_cloud_shows_its_progress_and_can_be_stopped(notebook):
    with notebook(NOTEBOOKS[8].name) as page:
        figure = page.locator(".kd-live").first
        for number, value in {5: "30", 0: "300000", 2: "70", 3: "150", 1: "2"}.items():
            type_value(figure, number, value)
        figure.get_by_text("solving and verifying 30 pulses").wait_for()
        screenshot(page, "08_running")
        figure.get_by_role("button", name="Stop").click()
        figure.get_by_text("Stopped").wait_for()
        workers = "(each for each in threading.enumerate() if 'worker' in each.name)"
        at_work = f"import threading; print(any(each.join(10) or each.is_alive() for each in {workers}))"
        assert ask_kernel(page, at_work) == "False"
        type_value(figure, 5, "6")
        catches_up(figure)
        assert settings(figure).items() >= {"pulses": "6", "atoms": "300000.0"}.items()
        second = live_figure(page, 1)
        assert readouts(second)[:4] == ["300000", "2", "70", "150"] and "Press Update" in second.inner_text()
        type_value(second, 5, "3")
        second.get_by_role("button", name="Update").click()
        catches_up(second)
        assert settings(second).items() >= {"pulses": "3", "atoms": "300000.0"}.items()


def test_voila_shows_no_code_and_its_form_answers(tmp_path, browser):
    pytest.importorskip("voila")
    command = [*OUR_COMMAND, str(tmp_path / "notebooks"), "--without-code", "--Voila.ip=127.0.0.1"]
    with (
        server(tmp_path, command) as address,
        new_page(browser, address("")) as page,
    ):
        page.get_by_role("heading", name="0. Start here").wait_for()
        page.get_by_role("link", name="05 Finite temperature").click()
        page.get_by_role("heading", name="5. Finite temperature").wait_for()
        figure = page.locator(".kd-live").first
        before, handle = picture(figure), figure.get_by_role("slider").first
        assert page.locator(".jp-CodeCell .jp-InputArea:visible, .kd-saved:visible").count() == 0
        assert in_full_view(figure.locator("img"))
        assert press(handle, "ArrowRight", figure) > 0 and picture(figure) != before
        screenshot(page, "voila_figure")
        assert download(figure, ".pdf").startswith(b"%PDF")

        page.get_by_role("link", name="06 Measure").click()
        page.get_by_label("scan file").fill("simulated_power")
        page.get_by_role("button", name="Fit", exact=True).click()
        page.locator(".kd-answer", has_text="Depth 30.").wait_for()
        screenshot(page, "voila_form")
        with page.expect_popup() as popup:
            page.get_by_role("link", name="notebook 12").click()
        popup.value.get_by_role("heading", name="12. From a depth").wait_for()
        popup.value.close()
        page.get_by_role("link", name="Back to the form").click()
        assert page.locator(".kd-answer", has_text="Depth 30.").is_visible()


@pytest.mark.binder
def test_the_binder_address_of_voila_works_in_a_plain_jupyterlab(notebook, browser):
    pytest.importorskip("voila")
    with new_page(browser, notebook.address(f"voila/render/{NOTEBOOKS[1].name}")) as page:
        figure = page.locator(".kd-live").first
        before = picture(figure)
        assert press(figure.get_by_role("slider").first, "ArrowRight", figure) > 0 and picture(figure) != before

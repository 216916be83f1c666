"""What a student does: edits the cell that draws a figure, copies a figure, and uses the keyboard."""

import importlib.util

import nbformat
import pytest
from nbformat.sign import NotebookNotary

from ..notebooks.runner import NOTEBOOKS
from .lab import IDLE, NOTEBOOK, execute, live_figure, new_page, press, press_start, settle
from .reader import (
    change_cell,
    no_errors,
    picture,
    quick_copy,
    readouts,
    screenshot,
    select_cell,
    settings,
    start_button,
    type_value,
)

pytestmark = pytest.mark.slow


def test_an_edit_to_the_visible_cell_is_drawn_under_it(notebook):
    with notebook(NOTEBOOKS[3].name, run=False) as page:
        press_start(page, start_button(page))
        figure = live_figure(page)
        before = picture(figure)
        figure.get_by_label("computed by").select_option(label="the code below")
        figure.get_by_text("That code has not run yet").wait_for()
        figure.get_by_role("button", name="Reset").click()
        select_cell(page, "draw_with(")
        change_cell(page, "pulse, gap = 1, 1", "pulse, gap = 2 / 3, 4 / 3")
        execute(page, "notebook:run-cell")
        below = page.locator(".kd-live").nth(1)
        assert picture(below) != before and settings(below)["solver"] == "the code below"
        assert press(below.get_by_role("slider").first, "ArrowRight", below) > 0
        page.get_by_text("Answer", exact=True).click()
        page.locator("p", has_text="The price is").scroll_into_view_if_needed()
        screenshot(page, "edited")
        assert picture(below) == picture(live_figure(page)) and page.locator(".kd-notice:visible").count() == 0
        no_errors(page)


@pytest.mark.binder
def test_a_copy_starts_alone_ctrl_s_saves_and_a_reload_says_what_saving_would_keep(notebook):
    name = quick_copy(notebook, 1, "copied.ipynb")
    with notebook(name, run=False) as page:
        select_cell(page, "LiveFigure(")
        execute(page, "notebook:duplicate-below")
        page.evaluate(f"{NOTEBOOK}.scrollToItem(0)")
        press_start(page, start_button(page))
        original = live_figure(page)
        type_value(original, 0, "0.3")
        press_start(page, start_button(page))
        settle(page)
        assert readouts(live_figure(page, 1))[0] == "0.1" and readouts(live_figure(page))[0] == "0.3"

        picture(original)
        with page.expect_response(lambda response: response.request.method == "PUT" and name in response.url):
            original.locator(".kd-value input").first.press("Control+s")
        assert "dot at V_eff: 0.3" in str(nbformat.read(notebook.folder / name, 4).cells[3].outputs)

        with new_page(page.context.browser, notebook.address(f"lab/workspaces/reloaded/tree/{name}")) as reloaded:
            reloaded.wait_for_function(f"window.jupyterapp && {IDLE}")
            figure = live_figure(reloaded)
            type_value(figure, 0, "0.4")
            notice = figure.get_by_text("Saving would keep an earlier picture")
            notice.wait_for()
            assert "figure_2" not in notice.inner_text()  # which is now the name of the copy
            screenshot(reloaded, "reloaded")


@pytest.mark.binder
@pytest.mark.skipif(not importlib.util.find_spec("notebook"), reason="needs Notebook 7")
def test_in_notebook_7_start_waits_for_the_kernel_and_the_keys_work(notebook, browser):
    name, held = quick_copy(notebook, 1, "seven.ipynb"), []
    notary = NotebookNotary(data_dir=str(notebook.folder.parent / "data"))
    notary.sign(nbformat.read(notebook.folder / name, 4))  # as Binder's postBuild does
    notary.store.close()
    with new_page(browser, "about:blank") as page:
        page.route("**/api/sessions*", lambda to: held.append(to) if to.request.method == "POST" else to.continue_())
        with page.expect_request(lambda request: request.method == "POST" and "api/sessions" in request.url):
            page.goto(notebook.address(f"notebooks/{name}"))
        page.get_by_text("A saved picture").wait_for()
        page.locator('[data-status="initializing"]').wait_for()  # which the toolbar may show after the cells
        assert page.locator(".kd-saved button").is_hidden()
        held[0].continue_()
        start_button(page).click()
        figure = page.locator(".kd-live")
        before, handle = picture(figure), figure.get_by_role("slider").first
        assert press(handle, "ArrowRight", figure, 10) > 0 and picture(figure) != before
        with page.expect_response(lambda response: response.request.method == "PUT" and name in response.url) as saved:
            handle.press("Control+s")
        assert saved.value.ok

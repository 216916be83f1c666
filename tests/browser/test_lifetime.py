"""Figures through what happens to a notebook: saving, restarting, and cells that are copied or run again."""

import base64
import io
import shutil

import nbformat
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from ..notebooks.runner import NOTEBOOKS
from ..notebooks.test_pictures import saved_pictures
from .lab import execute, jupyterlab, live_figure, press, press_start, run_all, settle
from .reader import (
    add_cell,
    ask_kernel,
    change_cell,
    download,
    drag,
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
KERNEL = "jupyterapp.shell.currentWidget.sessionContext"


def responds(figure):
    before = picture(figure)
    return press(figure.get_by_role("slider").first, "ArrowRight", figure, 10) > 0 and picture(figure) != before


def test_a_notebook_that_was_run_and_saved_reopens_with_its_last_result(notebook):
    with notebook(quick_copy(notebook, 6, "saved.ipynb")) as page:
        page.get_by_label("scan file").fill("simulated_power")
        page.get_by_role("button", name="Fit", exact=True).click()
        page.locator(".kd-live .kd-answer", has_text="Depth 29.9").wait_for()
        settle(page)
        execute(page, "docmanager:save")
    assert "widget-view" in (notebook.folder / "saved.ipynb").read_text(encoding="utf-8")
    # JupyterLab trusts what this user ran. In a file from someone else it removes styles and widgets.
    text = (notebook.folder / "saved.ipynb").read_text(encoding="utf-8")
    (notebook.folder / "received.ipynb").write_text(text.replace("Your scan", "Their scan"), encoding="utf-8")
    for name in ("saved.ipynb", "received.ipynb"):
        with notebook(name, run=False) as page:
            start_button(page).wait_for()
            assert page.locator(".jp-OutputArea img:visible").count() == 1
            assert "Depth 29.9" in page.locator(".kd-answer:visible").inner_text()
            assert "simulated_power" in page.locator(".kd-saved:visible").inner_text()
            if name == "saved.ipynb":
                page.get_by_text("model not found").wait_for(state="attached")
            screenshot(page, name)
            no_errors(page)


@pytest.mark.binder
def test_a_saved_figure_reopens_as_it_was_on_the_screen_and_can_be_started_again(notebook):
    shutil.copy(NOTEBOOKS[1], notebook.folder / "moved.ipynb")
    with notebook("moved.ipynb") as page:
        figure = page.locator(".kd-live").first
        type_value(figure, 1, "0.7")
        picture(figure)
        settle(page)
        execute(page, "docmanager:save")
        shown = Image.open(io.BytesIO(download(figure, ".png"))).convert("L").resize((420, 170), Image.Resampling.BOX)
    saved, shipped = (
        Image.open(io.BytesIO(base64.b64decode(saved_pictures(path)["figure_2"]))).convert("L")
        for path in (notebook.folder / "moved.ipynb", NOTEBOOKS[1])
    )
    gaps = [
        np.abs(np.asarray(each.resize(shown.size, Image.Resampling.BOX), int) - shown).mean()
        for each in (saved, shipped)
    ]
    assert 3 * gaps[0] < gaps[1]
    with notebook("moved.ipynb", run=False) as page:
        assert "largest V_eff shown: 0.7" in page.locator(".kd-saved:visible").first.inner_text()
        screenshot(page, "reopened")
        press_start(page, start_button(page))
        assert responds(page.locator(".kd-live").first)


@pytest.mark.binder
def test_after_a_restart_a_figure_says_to_run_again(notebook):
    with notebook(NOTEBOOKS[1].name) as page:
        page.evaluate(f"{KERNEL}.restartKernel()")
        figure = page.locator(".kd-live.jupyter-widgets-disconnected").first
        figure.wait_for()
        settle(page)
        screenshot(page, "restarted")
        signs = figure.evaluate(
            """figure => [figure, ...figure.querySelectorAll('.jupyter-widgets-disconnected')]
                .map(e => getComputedStyle(e, '::before').content).filter(content => content != 'none')"""
        )
        assert len(signs) == 1 and "Run All" in signs[0] and figure.locator("img").is_visible()
        run_all(page)
        assert responds(page.locator(".kd-live").first)


@pytest.mark.binder
def test_a_cell_may_be_copied_changed_and_run_again_and_again(notebook):
    census = "import gc, psutil; gc.collect(); print(sum(type(o).__name__ == 'ShownFigure' for o in gc.get_objects()), "
    census += "psutil.Process().memory_info().rss // 10**6)"
    with notebook(NOTEBOOKS[4].name) as page:
        select_cell(page, "LiveFigure(")
        execute(page, "notebook:duplicate-below")
        change_cell(page, "SLICES = 0, 0.0625, 0.125, 0.25, 0.375, 0.5", "SLICES = 0.01, 0.02")
        execute(page, "notebook:run-cell")
        assert page.locator(".kd-live").count() == 2 and responds(live_figure(page, 0))
        assert readouts(live_figure(page, 0)) != readouts(live_figure(page, 1)) and responds(live_figure(page, 1))
        for number, slices in enumerate(([0, 0.0625, 0.125, 0.25, 0.375, 0.5], [0.01, 0.02])):
            table = pd.read_csv(io.BytesIO(download(live_figure(page, number), ".csv")), comment="#")
            assert table.query("panel == 'b'")["quasimomentum beta / hbar K"].unique().tolist() == slices

        page.evaluate("jupyterapp.shell.currentWidget.content.activeCellIndex = 4")
        execute(page, "notebook:run-cell")
        count, megabytes = map(int, ask_kernel(page, census).split())
        for _ in range(5):
            execute(page, "notebook:run-cell")
        count_after, megabytes_after = map(int, ask_kernel(page, census).split())
        assert count == count_after == 2 and megabytes_after - megabytes < 20
        assert responds(live_figure(page, 0)) and responds(live_figure(page, 1))
        no_errors(page)


OWN_CONTROLS = """
from kdlib.display.controls import slider
from kdlib.display.live import LiveFigure
controls = {"height": slider("height", 0.5, 0, 1, 0.1)}
"""
OWN_FIGURE = """
def level(plot, height):
    plot.line("a", "level", [0, 1], [height, height])
    plot["a"].set(xlim=(0, 1), ylim=(0, 1))
own = LiveFigure("own", "a", [level], controls)
own
"""


def test_controls_made_in_another_cell_outlive_a_second_run_of_the_figure(notebook):
    own = nbformat.read(NOTEBOOKS[0], 4)
    own.cells = [nbformat.v4.new_code_cell(source) for source in (OWN_CONTROLS, OWN_FIGURE)]
    nbformat.write(own, notebook.folder / "own.ipynb")
    with notebook("own.ipynb") as page:
        select_cell(page, "LiveFigure(")
        execute(page, "notebook:run-cell")
        assert responds(live_figure(page))


USERS_PLOTS = """
import io, time
import matplotlib as mpl
from matplotlib.figure import Figure
sizes, end = set(), time.monotonic() + 8
print("plotting", flush=True)
while time.monotonic() < end:
    mine = Figure()
    mine.subplots().set_title(f"$x_{{{time.monotonic()}}}^2$")
    mine.savefig(io.BytesIO())
    sizes.add(mpl.rcParams["font.size"])
print("font sizes", sizes, mpl.rcParams["font.size"])
"""


@pytest.mark.binder
def test_dragging_while_a_cell_plots_harms_neither(tmp_path, browser):
    mode = "perCommTarget"
    subshells = {"@jupyterlab/apputils-extension:kernels-settings": {"commsOverSubshells": mode}}
    with (
        jupyterlab(tmp_path, browser, settings=subshells) as notebook,
        notebook(quick_copy(notebook, 1, "a.ipynb")) as page,
    ):
        figure = page.locator(".kd-live").first
        assert responds(figure)
        if page.evaluate(f"{KERNEL}.session.kernel.commsOverSubshells") != mode:
            pytest.skip("this JupyterLab has no subshells")
        # ipykernel 7.4 sends a widget's messages back to the main thread. Earlier versions do as JupyterLab asks.
        ask_kernel(page, "import ipykernel.comm.comm; ipykernel.comm.comm.BaseComm._reply_subshell_for = None")
        select_cell(page, "LiveFigure(")
        cell, before = add_cell(page, USERS_PLOTS), readouts(figure)
        page.evaluate("void jupyterapp.commands.execute('notebook:run-cell')")
        output = cell.locator(".jp-OutputArea")
        output.get_by_text("plotting").wait_for(state="attached")
        drag(figure.get_by_role("slider").first)
        box = figure.locator(".kd-value input").first.element_handle()
        page.wait_for_function("([box, before]) => box.value != before", arg=[box, before[0]])
        assert "font sizes" not in output.text_content()  # so the moves came while it plotted
        output.get_by_text("font sizes").or_(output.get_by_text("Traceback")).first.wait_for(state="attached")
        settle(page)
        assert "font sizes {10.0} 10.0" in output.text_content()
        assert settings(figure)["v_eff"] == readouts(figure)[0]
        no_errors(page)

"""The notebooks in real JupyterLab. Set KDLIB_SCREENSHOTS to a folder to keep pictures of each figure."""

import hashlib
import importlib.util
import io
import json
import os
import re

import numpy as np
import pytest
from PIL import Image

from ..notebooks.runner import FOLDER, NOTEBOOKS
from .lab import BROWSER, execute, jupyterlab, press, settle

needs_a_browser = pytest.mark.skipif(
    not (BROWSER and importlib.util.find_spec("playwright")),
    reason="needs Playwright, and Chromium on the PATH or named by KDLIB_BROWSER",
)
pytestmark = [pytest.mark.slow, needs_a_browser]


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    with jupyterlab(tmp_path_factory.mktemp("lab"), device_scale_factor=2) as opener:
        yield opener


def picture(figure):
    content = figure.locator("img").evaluate(
        "async img => btoa(Array.from(new Uint8Array(await (await fetch(img.src)).arrayBuffer()), "
        "byte => String.fromCharCode(byte)).join(''))"
    )
    return hashlib.sha1(content.encode()).hexdigest()


def readouts(figure):
    return figure.locator(".widget-readout").all_inner_texts()


def download(figure, ending):
    link = figure.locator(f'a[download$="{ending}"]').first
    if not link.count():
        figure.get_by_role("button", name="Download").click()
    with figure.page.expect_download() as arrival:
        link.click()
    return arrival.value.path().read_bytes()


def settings(figure):
    """Return the slider values that the kernel drew the picture with."""
    return dict(re.findall(r"^# (\w+) = (.*)$", download(figure, ".csv").decode(), re.MULTILINE))


def drag(figure, handle):
    """Sweep a slider quickly to and fro, and leave it a little to the left of where it was."""
    handle.scroll_into_view_if_needed()
    box, mouse = handle.bounding_box(), figure.page.mouse
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    mouse.move(x, y)
    mouse.down()
    for offset in (25, -25, 20, -12):
        mouse.move(x + offset, y, steps=12)
    mouse.up()
    settle(figure.page)


def screenshot(figure, name):
    figure.evaluate("figure => figure.scrollIntoView({block: 'center'})")
    if folder := os.environ.get("KDLIB_SCREENSHOTS"):
        figure.page.screenshot(path=f"{folder}/{name}.png", scale="css")


def no_errors(page):
    assert page.locator('[data-mime-type="application/vnd.jupyter.stderr"], .kd-problem').count() == 0
    assert "model not found" not in page.locator(".jp-Notebook").inner_text()


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook(notebook, path):
    expected = path.read_text(encoding="utf-8").count("= LiveFigure(")
    with notebook(path.name, run=False) as page:
        saved = page.locator(".jp-RenderedImage img")
        saved.nth(expected - 1).wait_for()
        execute(page, "notebook:run-all-cells")
        execute(page, "notebook:run-all-cells")
        figures = page.locator(".kd-live")
        figures.nth(expected - 1).wait_for()
        assert figures.count() == page.locator(".jp-OutputArea img").count() == expected
        for number, figure in enumerate(figures.all()):
            screenshot(figure, f"{path.stem}_{number}")
            assert figure.locator("img").evaluate("img => img.naturalWidth >= 2 * img.clientWidth")
            first, before, start = picture(figure), readouts(figure), settings(figure)
            assert download(figure, ".pdf").startswith(b"%PDF")
            handle = figure.get_by_role("slider").first
            assert press(handle, "ArrowRight", figure) > 0 and picture(figure) != first

            drag(figure, handle)
            (ended,) = [value for name, value in settings(figure).items() if value != start[name]]
            assert float(ended) == pytest.approx(float(readouts(figure)[0]), rel=5e-3)
            assert readouts(figure) != before

            figure.get_by_role("button", name="Reset").click()
            settle(page)
            assert readouts(figure) == before and settings(figure) == start
        no_errors(page)
        scrolling = page.evaluate(
            """[...document.querySelectorAll('html, .jp-Notebook, .jp-Notebook *')].filter(e =>
                e.scrollWidth > e.clientWidth + 1
                && (e.tagName == 'HTML' || /auto|scroll/.test(getComputedStyle(e).overflowX))
            ).map(e => e.className + ': ' + e.innerText.slice(0, 60))"""
        )
        assert scrolling == []
        cut = "[...document.querySelectorAll('.widget-label')].filter(e => e.scrollWidth > e.clientWidth)"
        assert page.evaluate(f"{cut}.map(e => e.innerText)") == []

        execute(page, "apputils:change-theme", theme="JupyterLab Dark")
        page.wait_for_function(
            "document.body.dataset.jpThemeLight == 'false' && !document.querySelector('#jupyterlab-splash')"
        )
        screenshot(figures.first, f"{path.stem}_dark")
        for text in (".widget-readout", "button", "a[download]", "img"):
            grey = np.asarray(
                Image.open(io.BytesIO(figures.first.locator(f"{text}:visible").first.screenshot())).convert("L")
            )
            assert np.ptp(grey) > 110, text
        execute(page, "apputils:change-theme", theme="JupyterLab Light")


def test_the_command_opens_the_first_notebook_and_papers_parameters_survive_the_browser(notebook):
    with notebook("") as page:
        drawn = settings(page.locator(".kd-live"))
        assert (drawn["depth"], drawn["width"]) == ("0.8", "0.00125")


def test_a_slow_update_shows_that_it_is_busy(notebook):
    with notebook(NOTEBOOKS[5].name) as page:
        figure = page.locator(".kd-live").first
        for number, value in ((1, "0.005"), (2, "0.005")):
            figure.locator(".widget-readout").nth(number).fill(value)
            page.keyboard.press("Enter")
        page.wait_for_function("getComputedStyle(document.querySelector('.kd-picture img')).opacity < 0.5")
        screenshot(figure, "busy")
        settle(page)
        assert page.locator(".kd-busy").count() == 0


def test_uploads(notebook):
    with notebook(NOTEBOOKS[6].name) as page:
        figure = page.locator(".kd-live")

        def upload(name, content):
            with page.expect_file_chooser() as chooser:
                figure.get_by_role("button", name="Upload").click()
            chooser.value.set_files({"name": name, "mimeType": "text/csv", "buffer": content})

        good = (FOLDER / "examples" / "simulated_power.csv").read_text().replace(",", ";").replace(".", ",")
        upload("mine.csv", good.encode("utf-16"))
        figure.get_by_text("mine.csv").first.wait_for()
        settle(page)
        figure.get_by_label("fit width").uncheck()  # which fits the same upload again
        settle(page)
        assert json.loads(download(figure, ".json"))["result"]["values"] == pytest.approx({"depth": 30}, abs=0.3)
        standing = picture(figure)
        for content, words in ((b"time,p_0\n1,0.9\n2,0.7\n", "unit"), (b"1,2\n" * 3_000_000, "5 MB")):
            upload("bad.csv", content)
            figure.locator(".kd-problem", has_text=words).wait_for()
            settle(page)
            assert picture(figure) == standing and "mine.csv" in figure.inner_text()
        screenshot(figure, "bad_upload")
        upload("mine.csv", good.encode())
        figure.locator(".kd-problem").wait_for(state="detached")
        no_errors(page)

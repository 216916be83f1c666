"""What a reader does and sees on a page. Set KDLIB_SCREENSHOTS to a folder to keep pictures."""

import hashlib
import os
import re

import nbformat

from ..notebooks.runner import NOTEBOOKS
from .lab import NOTEBOOK, execute, settle


def picture(figure):
    """Wait for the sharp picture, and return its fingerprint."""
    image = figure.locator("img")
    figure.page.wait_for_function("img => img.complete && img.naturalWidth == 1680", arg=image.element_handle())
    content = image.evaluate(
        "async img => btoa(Array.from(new Uint8Array(await (await fetch(img.src)).arrayBuffer()), "
        "byte => String.fromCharCode(byte)).join(''))"
    )
    return hashlib.sha1(content.encode()).hexdigest()


def readouts(figure):
    return figure.locator(".kd-value input:visible").evaluate_all("boxes => boxes.map(box => box.value)")


def tabs(figure):
    return figure.locator(".kd-tabs button")


def type_value(figure, number, value):
    box = figure.locator(".kd-value input").nth(number)
    box.fill(value)
    box.press("Enter")
    settle(figure.page)


def download(figure, ending):
    offer = figure.locator(".kd-links button", has_text=re.compile(f"{re.escape(ending)}$")).first
    if not offer.count():
        figure.get_by_role("button", name="Download").click()
    with figure.page.expect_download() as arrival:
        offer.click()
    return arrival.value.path().read_bytes()


def settings(figure):
    """Return the values that the kernel drew the picture with."""
    return dict(re.findall(r"^# (\w+) = (.*)$", download(figure, ".csv").decode(), re.MULTILINE))


def drag(handle):
    """Sweep a slider quickly to and fro, and leave it a little to the left of where it was."""
    handle.scroll_into_view_if_needed()
    box, mouse = handle.bounding_box(), handle.page.mouse
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    mouse.move(x, y)
    mouse.down()
    for offset in (25, -25, 20, -22):
        mouse.move(x + offset, y, steps=12)
    mouse.up()


def pixels_in_view(element):
    """Return how much of an element's height shows, once the page has stopped scrolling."""
    return element.evaluate(
        """async element => {
            for (let top, calm = 0; calm < 6; top = element.getBoundingClientRect().top) {
                await new Promise(go => setTimeout(go, 50));
                calm = top === element.getBoundingClientRect().top ? calm + 1 : 0;
            }
            return new Promise(resolve => new IntersectionObserver(
                ([entry]) => resolve(entry.intersectionRect.height)).observe(element));
        }"""
    )


def in_full_view(element):
    return pixels_in_view(element) >= element.bounding_box()["height"] - 1


def screenshot(page, name):
    if folder := os.environ.get("KDLIB_SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png", scale="css")


def no_errors(page):
    assert page.locator('[data-mime-type="application/vnd.jupyter.stderr"], .kd-problem').count() == 0
    assert "model not found" not in page.locator(".jp-Notebook").first.inner_text()


def select_cell(page, words):
    """Select the first cell whose source holds `words`."""
    page.evaluate(
        f"""words => {{
            const found = {NOTEBOOK}.widgets.findIndex(cell => cell.model.sharedModel.source.includes(words));
            if (found < 0) throw Error(`No cell holds ${{words}}`);
            {NOTEBOOK}.deselectAll();
            {NOTEBOOK}.activeCellIndex = found;
        }}""",
        words,
    )


def change_cell(page, old, new):
    """Replace some words in the selected cell."""
    page.evaluate(
        f"""([old, fresh]) => {{
            const cell = {NOTEBOOK}.activeCell.model.sharedModel;
            if (!cell.source.includes(old)) throw Error(`The cell does not hold ${{old}}`);
            cell.setSource(cell.source.replace(old, fresh));
        }}""",
        [old, new],
    )


def start_button(page):
    return page.get_by_role("button", name="Start this figure").first


def add_cell(page, source):
    """Insert a cell below the selected one, select it and return it."""
    execute(page, "notebook:insert-cell-below")
    page.evaluate(f"source => {NOTEBOOK}.activeCell.model.sharedModel.setSource(source)", source)
    page.evaluate(f"{NOTEBOOK}.activeCell.addClass('added')")
    return page.locator(".jp-Cell.added").last


def ask_kernel(page, code):
    """Run code that prints, with no cell, and return what it printed."""
    return page.evaluate(
        """async code => {
            let printed = "";
            const future = jupyterapp.shell.currentWidget.sessionContext.session.kernel.requestExecute({code});
            future.onIOPub = ({content}) => { printed += content.text ?? content.evalue ?? "" };
            await future.done;
            return printed.trim();
        }""",
        code,
    )


def quick_copy(notebook, number, name):
    """Copy a notebook down to its first figure, and return the `name`. A form opens without the usual flaws.

    The rest of the notebook, and those flaws, take most of its time. `test_figures` runs each notebook whole.
    """
    copy = nbformat.read(NOTEBOOKS[number], 4)
    first = next(i for i, cell in enumerate(copy.cells) if cell.source.startswith("**Try this"))
    del copy.cells[first:]
    copy.cells[-1].source = copy.cells[-1].source.replace("_form()", "_form(auto=False)")
    nbformat.write(copy, notebook.folder / name)
    return name

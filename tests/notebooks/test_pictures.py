"""nbval ignores pictures and one table, so these tests make each again and compare it with the saved one."""

import base64
import io
import re

import nbformat
import numpy as np
import pytest

from docs.refresh import README_FIGURE, README_PICTURE, checksums, provenance
from kdlib.display.shipped import CHECKSUMS

from ..pictures import pictures_differ
from .expected import CHECKS
from .runner import NOTEBOOKS, cells, figures, opening_pictures, picture_of, variables_of

REMEDY = "Run make refresh."


def saved_pictures(path):
    outputs = [output["data"] for cell in cells(path) for output in cell.get("outputs", [])]
    return {"".join(data["text/plain"]).strip("<>"): data["image/png"] for data in outputs if "image/png" in data}


def differs(saved, drawn, same_renderer=True):
    return pictures_differ(*(io.BytesIO(base64.b64decode(text)) for text in (saved, drawn)), same_renderer)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_code_is_that_which_drew_the_saved_pictures(path):
    notebook = nbformat.read(path, as_version=4)
    assert notebook.metadata.pictures["code"] == provenance(notebook)["code"], REMEDY


@pytest.mark.parametrize(
    "path", [pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * (path.name > "06")) for path in NOTEBOOKS]
)
def test_no_saved_picture_is_stale(path):
    notebook = nbformat.read(path, as_version=4)
    then, now = notebook.metadata.pictures, provenance(notebook)
    saved, drawn = saved_pictures(path), opening_pictures(path.name[:2])
    stale = [name for name in drawn if differs(saved[name], drawn[name], then["renderer"] == now["renderer"])]
    assert not stale, REMEDY


@pytest.mark.slow
def test_the_saved_budget_is_not_stale():
    """Processors differ by 1e-4 in a fit of a condensate, which can change how the table rounds."""
    (cell,) = [cell for path in NOTEBOOKS for cell in cells(path) if "nbval-ignore-output" in str(cell["metadata"])]
    saved = np.array(re.findall(r"-?\d\.\d+", "".join(cell["outputs"][0]["data"]["text/plain"])), float)
    budget = variables_of(NOTEBOOKS[8], to_the_end=True)["fits"]["condensate"].budget(progress=False)
    assert saved == pytest.approx(budget["error"].to_numpy(), abs=5e-4 + 2e-4), REMEDY


def test_the_launcher_knows_the_saved_notebooks():
    assert CHECKSUMS.read_text() == checksums(), REMEDY


def test_the_readme_shows_the_saved_picture():
    assert README_PICTURE.read_bytes() == base64.b64decode(saved_pictures(NOTEBOOKS[4])[README_FIGURE]), REMEDY


def test_one_step_of_a_slider_makes_a_picture_stale():
    figure = figures("01")["two_state_scan"]
    before = picture_of(figure)
    figure.set(v_eff=1.03 * figure.values["v_eff"])
    after = picture_of(figure)
    figure.reset()
    assert differs(before, after) and not differs(before, picture_of(figure))
    assert differs(before, opening_pictures("04")["figure_5"], same_renderer=False)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_saved_notebooks_show_their_pictures_without_a_kernel(path):
    outputs = [output for cell in cells(path) for output in cell.get("outputs", [])]
    assert sum("image/png" in output["data"] for output in outputs) == len(CHECKS[path.name[:2]])
    buttons = ["commandlinker" in "".join(output["data"].get("text/html", "")) for output in outputs]
    assert buttons[:-1] == ["image/png" in output["data"] for output in outputs[1:]]
    assert "vnd.jupyter.widget" not in path.read_text(encoding="utf-8")

"""The manual's examples run and print what it shows, and its generated parts are current."""

import re

import matplotlib.pyplot as plt
import pytest

import kdlib as kd
from docs import examples, parameters
from kdlib.lab.experiment.parameter_table import ROWS

from .pictures import pictures_differ

REMEDY = "Run make refresh."
NUMBER = re.compile(r"\d+(?:\.(\d*))?")
SLOW = {"absorption-images", "calibration", "condensates", "figures", "planning", "tune-out"}  # each takes seconds


def agrees(shown, printed):
    """The words and whole numbers must be the same. Processors may round the last decimal of a fit differently."""
    if NUMBER.sub("0", shown).split() != NUMBER.sub("0", printed).split():
        return False
    return all(
        abs(float(old[0]) - float(new[0])) <= (1.5 * 10 ** -len(old[1]) if old[1] else 0)
        for old, new in zip(NUMBER.finditer(shown), NUMBER.finditer(printed), strict=True)
    )


def test_a_changed_word_or_number_is_noticed():
    assert agrees("U0 = 9.98 ± 0.05 in 3", "U0 = 9.99 ± 0.05 in 3")
    assert not any(agrees("U0 = 9.98 in 3", other) for other in ("U0 = 9.96 in 3", "U0 = 9.98 in 4", "U0 = -9.98 in 3"))


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, id=page.stem, marks=[pytest.mark.slow] * (page.stem in SLOW)) for page in examples.PAGES],
)
def test_a_pages_examples_print_and_draw_what_it_shows(page, tmp_path):
    printed = examples.run(page, tmp_path)
    plt.close("all")
    for example, output in zip(examples.EXAMPLE.finditer(page.read_text(encoding="utf-8")), printed, strict=True):
        assert agrees(example["output"] or "", output), f"{output}\n{REMEDY}"
    for name in examples.pictures_of(page):
        assert not pictures_differ(examples.DOCS / "images" / name, tmp_path / name, same_renderer=False), REMEDY


def test_the_list_of_parameters_is_whole_and_current():
    text = parameters.PAGE.read_text(encoding="utf-8")
    assert text == parameters.text(), REMEDY
    assert sorted(re.findall(r"^\| `(\w+)`", text, re.MULTILINE)) == sorted(ROWS)


def test_the_reference_lists_every_public_name():
    text = (examples.DOCS / "reference.md").read_text(encoding="utf-8")
    listed = [name for line in text.splitlines() if line.startswith("|") for name in re.findall(r"`(\w+)`", line)]
    assert sorted([*listed, "__version__"]) == sorted(kd.__all__)


def test_the_readme_leads_to_every_notebook_and_page():
    root = examples.DOCS.parent
    links = set(re.findall(r"\]\(([^)#]+)", (root / "README.md").read_text(encoding="utf-8")))
    targets = [*root.glob("docs/*.md"), *root.glob("notebooks/[0-9][0-9]_*[a-z].ipynb")]
    assert len(targets) > 30 and {path.relative_to(root).as_posix() for path in targets} <= links

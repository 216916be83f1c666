"""A Sphinx extension that adds the site's contents and reference, and shows the notebooks as saved pages."""

import inspect
import json
import pkgutil
import re
import shutil
from pathlib import Path
from typing import Any

from myst_parser.mdit_to_docutils.base import default_slugify
from sphinx.application import Sphinx

from .frames import MAIN_SLIDERS, moving_figure

TASKS = "figures calibration absorption-images tune-out sequences"
PHYSICS = "model paper fitting parameters condensates counting planning bands validation performance"
USE = "installation notebooks command scan-files image-files saved-files warnings reference development"
CONTENTS = {
    "How to": [f"docs/{page}" for page in TASKS.split()],
    "Notebooks": ["notebooks/*"],
    "Physics and methods": [f"docs/{page}" for page in PHYSICS.split()],
    "Reference": [*(f"docs/{page}" for page in USE.split()), "CHANGELOG"],
}
SAVED_COPY = """

```{note}
This is a saved copy of the notebook. To use all of it, [open it in JupyterLab](../docs/installation.md).
```
"""


def with_contents(text: str) -> str:
    """Return the README with the tables of contents that make the sidebar."""
    for caption, pages in CONTENTS.items():
        text += "\n".join(["", "```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", "", *pages, "```", ""])
    return text


def with_docstrings(text: str) -> str:
    """Return the reference with a section for each row of its tables, and each name linked to its docstring."""
    for purpose, cell in re.findall(r"^\| (.+) \| (`.+`) \|$", text, re.MULTILINE):
        names = [name if "." in name else f"kdlib.{name}" for name in re.findall(r"`(.+?)`", cell)]
        text = text.replace(cell, ", ".join(f"{{py:obj}}`~{name}`" for name in names))
        text += "\n".join(["", f"## {purpose.capitalize()}", "```{eval-rst}", *map(_autodoc, names), "```", ""])
    return text


def _autodoc(name: str) -> str:
    if inspect.isclass(pkgutil.resolve_name(name)):
        return f".. autoclass:: {name}\n   :members:\n   :inherited-members: str, tuple, BaseException\n"
    return f".. autofunction:: {name}\n"


def as_saved_page(text: str, site: Path) -> str:
    """Return a notebook with its drawing code folded, and the paper's figures moving in place of Start buttons."""
    notebook = json.loads(text)
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":  # Jupyter and MyST spell a heading's anchor differently
            cell["source"] = re.sub(
                r"\]\(#(.+?)\)", lambda to: f"](#{default_slugify(to[1])})", "".join(cell["source"])
            )
            continue
        if cell["metadata"].get("jupyter", {}).get("source_hidden"):
            cell["metadata"].setdefault("tags", []).append("hide-input")
        cell["outputs"] = [output for output in cell["outputs"] if not _is_start_button(output)]
        for output in cell["outputs"]:
            if (name := "".join(output.get("data", {}).get("text/plain", "")).strip("<>")) in MAIN_SLIDERS:
                output |= {"data": {"text/html": moving_figure(name, site)}, "metadata": {}}
    notebook["cells"][0]["source"] += SAVED_COPY
    return json.dumps(notebook)


def _is_start_button(output: dict[str, Any]) -> bool:
    return "data-commandlinker-command" in "".join(output.get("data", {}).get("text/html", ""))


def _on_source_read(app: Sphinx, page: str, source: list[str]) -> None:
    if page == app.config.root_doc:
        source[0] = with_contents(source[0])
    elif page == "docs/reference":
        source[0] = with_docstrings(source[0])
    elif page.startswith("notebooks/"):
        source[0] = as_saved_page(source[0], Path(app.outdir))


def _on_build_finished(app: Sphinx, error: Exception | None) -> None:
    if error is None:  # a web server looks for index.html
        shutil.copy(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.connect("source-read", _on_source_read)
    app.connect("build-finished", _on_build_finished)

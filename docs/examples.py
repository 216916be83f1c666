"""Run the Python examples of a manual page, and keep their printed output and their pictures up to date.

A page's `python` blocks run in turn, as one script. A `text` block straight after one holds what it prints, and a
picture in `images/` that the page shows is the file of that name that they save.
"""

import contextlib
import io
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parent
EXAMPLE = re.compile(r"```python\n(?P<code>.*?)```\n(?:\n```text\n(?P<output>.*?)```\n)?", re.DOTALL)
PAGES = [page for page in sorted(DOCS.glob("*.md")) if EXAMPLE.search(page.read_text(encoding="utf-8"))]


def pictures_of(page: Path) -> list[str]:
    """Return the names of the pictures that a page shows."""
    return re.findall(r"\]\(images/([^)]+)\)", page.read_text(encoding="utf-8"))


def run(page: Path, folder: Path) -> list[str]:
    """Run a page's examples in an empty `folder`, and return what each printed."""
    shutil.copytree(DOCS.parent / "notebooks" / "examples", folder / "notebooks" / "examples")
    names: dict[str, Any] = {}
    outputs = []
    for example in EXAMPLE.finditer(page.read_text(encoding="utf-8")):
        with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as output:
            exec(example["code"], names)
        outputs.append("".join(f"{line.rstrip()}\n" for line in output.getvalue().splitlines()))
    return outputs


def refresh(page: Path) -> None:
    """Write the present output and pictures of a page's examples."""
    with tempfile.TemporaryDirectory() as folder:
        outputs = iter(run(page, Path(folder)))
        for name in pictures_of(page):
            shutil.copy(Path(folder) / name, DOCS / "images")

    def with_output(example: re.Match[str]) -> str:
        output = next(outputs)
        return f"```python\n{example['code']}```\n" + (f"\n```text\n{output}```\n" if output else "")

    page.write_text(EXAMPLE.sub(with_output, page.read_text(encoding="utf-8")), encoding="utf-8", newline="")

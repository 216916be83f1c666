"""The layout is the design: the paper loads alone, and each folder uses only those before it."""

import ast
import graphlib
import importlib.util
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import kdlib as kd

from .notebooks.runner import NOTEBOOKS

ROOT = Path(__file__).parent.parent
PHYSICS = {"checks", "formulas", "propagators", "diffraction", "lattice", "sequences", "bands", "engine"}
LAB = [f"lab.{name}" for name in ("experiment", "files", "scans", "plots", "images", "fitting", "planning", "forms")]
MAY_USE = {
    **dict.fromkeys(PHYSICS, PHYSICS),
    **{part: {*PHYSICS, "output", *LAB[:place]} for place, part in enumerate(LAB)},
    "lab.plots": {*PHYSICS, *LAB[:3], "output", "display"},
    "lab.forms": {*PHYSICS, *LAB, "output", "display"},
    "display": {"checks", "lattice", "output"},
    "cli": {*PHYSICS, *LAB, "output", "display"},
    "__main__": {"cli"},
}


def imports():
    """Yield each module with each that it imports, at any depth."""
    for path in set(ROOT.glob("kdlib/**/*.py")) - {ROOT / "kdlib" / "__init__.py"}:
        parts = path.relative_to(ROOT).with_suffix("").parts[1:]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                for name in [node.module] if node.module else [each.name for each in node.names]:
                    yield ".".join(parts), ".".join([*parts[: -node.level], name])


def part_of(module):
    return ".".join(module.split(".")[: 2 if module.startswith("lab.") else 1])


def test_the_paper_loads_no_tables_statistics_or_plotting():
    heavy = ("pandas", "scipy.stats", "scipy.optimize", "matplotlib", "ipywidgets")
    code = f"import sys, kdlib; kdlib.diffract(0.1, 9, width=0.1); print([m for m in {heavy} if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "[]"


def test_a_fit_loads_no_plotting():
    code = "import sys; from kdlib import *; print([m for m in ('matplotlib', 'ipywidgets') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "[]"
    code = "import sys; from kdlib import count_orders, fit_depth, plan_scan; print('kdlib.display' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "False"


def test_each_part_imports_only_those_before_it():
    for module, used in imports():
        allowed = {part_of(module), "messages", "version", *MAY_USE.get(part_of(module), ())}
        assert {used, part_of(used)} & allowed, f"{module} imports {used}"


def test_no_imports_go_round_in_a_circle():
    graph = graphlib.TopologicalSorter()
    for module, used in imports():
        graph.add(module, used)
    assert "lab.fitting.report" in list(graph.static_order())  # which raises at a circle


@pytest.mark.parametrize("number", [0, *(pytest.param(number, marks=pytest.mark.slow) for number in range(1, 6))])
def test_the_papers_notebooks_run_with_lab_deleted(number, tmp_path):
    shutil.copytree(ROOT / "kdlib", tmp_path / "kdlib", ignore=shutil.ignore_patterns("lab"))
    code = f"""
import importlib.util, json, pathlib, kdlib
assert importlib.util.find_spec("kdlib.lab") is None
names = {{}}
for cell in json.loads(pathlib.Path({str(NOTEBOOKS[number])!r}).read_bytes())["cells"]:
    if cell["cell_type"] == "code":
        exec("".join(cell["source"]), names)
print(sum(each.up_to_date for each in names.values() if isinstance(each, names["LiveFigure"])))
"""
    assert int(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).split()[-1]) >= 1


def test_every_name_is_listed_and_a_wrong_one_is_an_error():
    assert set(kd.__all__) <= set(dir(kd))
    assert all(getattr(kd, name).__name__ == name for name in kd.__all__ if name != "__version__")
    with pytest.raises(AttributeError, match="fit_dept"):
        kd.fit_dept  # noqa: B018
    assert importlib.util.find_spec("kdlib.nothing") is None


@pytest.mark.slow
def test_an_editor_completes_every_name():
    import jedi  # IPython's, and most editors'

    script = jedi.Script(
        "import kdlib as kd\nkd.", project=jedi.Project(ROOT), environment=jedi.InterpreterEnvironment()
    )
    kinds = {completion.name: completion.type for completion in script.complete()}
    assert {kinds[name] for name in kd.__all__ if name != "__version__"} == {"function", "class"}


@pytest.mark.slow
def test_a_type_checker_knows_every_name(tmp_path, monkeypatch):
    api = pytest.importorskip("mypy.api")
    lines = ["import kdlib as kd", *(f"reveal_type(kd.{name})" for name in kd.__all__), "kd.fit_dept"]
    (tmp_path / "program.py").write_text("\n".join(lines))
    monkeypatch.chdir(ROOT)
    report = api.run([str(tmp_path / "program.py")])[0]
    assert report.count("Revealed type") == len(kd.__all__) and 'is "Any"' not in report
    assert report.count("error:") == 1 and 'no attribute "fit_dept"' in report

"""The layout is the design: the paper loads alone, and each folder uses only those before it."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

import kdlib as kd

ROOT = Path(__file__).parent.parent
PHYSICS = {"checks", "formulas", "propagators", "diffraction", "lattice", "engine"}
TEXT = {"display.tables", "display.text", "display.progress"}
MAY_USE = dict.fromkeys(PHYSICS, PHYSICS) | {
    "experiment": PHYSICS,
    "scans": {"checks", "display.shot_plot"} | TEXT,
    "fitting": PHYSICS | TEXT | {"experiment", "scans", "version", "display.fit_plot", "display.tune_out_plot"},
    "planning": PHYSICS | TEXT | {"experiment", "scans", "fitting"},
    "display": {"checks", "version"},
    "cli": PHYSICS | TEXT | {"experiment", "scans", "fitting", "version", "display"},
    "__main__": {"cli"},
    "moved": set(),
    "version": set(),
}


def test_the_paper_loads_no_tables_statistics_or_plotting():
    heavy = ("pandas", "scipy.stats", "scipy.optimize", "matplotlib", "ipywidgets")
    code = f"import sys, kdlib; kdlib.diffract(0.1, 9, width=0.1); print([m for m in {heavy} if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "[]"


def test_a_fit_loads_no_plotting():
    code = "import sys; from kdlib import *; print([m for m in ('matplotlib', 'ipywidgets') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "[]"


def test_data_flows_one_way():
    for path in set(ROOT.glob("kdlib/**/*.py")) - {ROOT / "kdlib" / "__init__.py"}:
        parts = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                used = ".".join([*parts[1 : -node.level], node.module or node.names[0].name])
                assert {used, used.partition(".")[0]} & (MAY_USE[parts[1]] | {parts[1]}), f"{path.name} uses {used}"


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

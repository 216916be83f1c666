import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from kdlib.cli import copy_notebooks

ROOT = Path(__file__).parents[2]


def test_conda_environment_is_in_step_with_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    needed = project["dependencies"] + project["optional-dependencies"]["test"]
    # Binder takes a range of Python versions for no version, and ignores pyproject.toml.
    assert sorted(conda) == sorted(["python=3.12", "pip", *needed]) and pip == {"pip": ["-e ."]}


def test_import_loads_no_plotting():
    code = "import sys, kdlib; print([m for m in ('matplotlib', 'ipywidgets') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "[]"


def test_copying_the_notebooks_keeps_a_users_changes(tmp_path):
    (tmp_path / "00_start_here.ipynb").write_text("mine")
    copy_notebooks(tmp_path)
    assert (tmp_path / "00_start_here.ipynb").read_text() == "mine"
    assert len(list(tmp_path.glob("*.ipynb"))) == 8 and len(list(tmp_path.glob("examples/*.csv"))) == 3


def test_the_readme_example_runs(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    exec(code, {})
    assert float(re.search(r"depth U0 +(\S+)", capsys.readouterr().out)[1]) == pytest.approx(0.25, abs=0.002)

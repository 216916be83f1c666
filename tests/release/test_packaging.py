import contextlib
import io
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
STRAYS = [
    "scan.csv",
    "analysis.py",
    "data/README.md",
    "kdlib/result.json",
    "tests/scan.csv",
    "notebooks/scan.csv",
    "notebooks/Untitled.ipynb",
    "notebooks/06_measure_your_lattice-Copy1.ipynb",
    "notebooks/examples/monday.csv",
]


def test_conda_environment_is_in_step_with_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    extras = project["optional-dependencies"]
    needed = project["dependencies"] + extras["test"] + extras["app"]
    # Binder starts from ipykernel 7.0, and must go up from it, not down.
    needed[needed.index("ipykernel>=6.29,!=7.0.*")] = "ipykernel>=7.1"
    # Binder takes a range of Python versions for no version, and ignores pyproject.toml.
    assert sorted(conda + pip["pip"]) == sorted(["python=3.12", "pip", "-e .", *needed])
    assert [name.partition(">")[0] for name in pip["pip"]] == ["periodictable", "python-calamine", "clevercsv", "-e ."]


@pytest.mark.parametrize("kind", ["wheel", "sdist"])
def test_a_package_ships_the_project_and_nothing_that_a_user_left_in_it(kind, tmp_path):
    pytest.importorskip("hatchling", reason="it is in the dev extra")
    for name in ("kdlib", "notebooks"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, tmp_path)
    for stray in STRAYS:
        (tmp_path / stray).parent.mkdir(exist_ok=True)
        (tmp_path / stray).write_text("unpublished")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", kind], cwd=tmp_path, check=True)
    (archive,) = (tmp_path / "dist").iterdir()
    shutil.unpack_archive(archive, tmp_path / "unpacked", "zip" if kind == "wheel" else "gztar")
    top = tmp_path / "unpacked" if kind == "wheel" else next((tmp_path / "unpacked").iterdir())
    shipped = [path for path in top.rglob("*") if path.is_file()]
    assert [path.name for path in shipped if path.read_bytes() == b"unpublished"] == []
    for source in (*ROOT.glob("kdlib/**/*.py"), *ROOT.glob("kdlib/**/*.sha256"), *ROOT.glob("kdlib/**/*.toml")):
        assert top / source.relative_to(ROOT) in shipped
    notebooks = top / ("kdlib/notebooks" if kind == "wheel" else "notebooks")
    for source in (*ROOT.glob("notebooks/[0-9][0-9]_*[a-z].ipynb"), *ROOT.glob("notebooks/examples/simulated_*")):
        assert notebooks / source.relative_to(ROOT / "notebooks") in shipped, "Name it in pyproject.toml."


def test_the_readme_example_runs_in_a_windows_code_page(monkeypatch):
    monkeypatch.chdir(ROOT)
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), "cp1252")) as output:
        exec(code, {})
    output.seek(0)
    depth, error = map(float, re.search(r"depth U0 +(\S+) ± (\S+)", output.read()).groups())
    assert abs(depth - 40) < 2 * error < 0.02 * depth  # the truth is 10 E_R per unit of power, up to a power of 4

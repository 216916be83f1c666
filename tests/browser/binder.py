"""Build an environment as Binder would: `python -m tests.browser.binder FOLDER`.

Binder starts from the versions in repo2docker's lock, and changes only those that environment.yml rules out.
This takes the same Python from conda-forge, and does the rest with pip, whose packages are the newer. It pins only
the Jupyter packages, since the rest of the lock may not install.
"""

import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
JUPYTER = re.compile(
    r"/(jupyterlab|jupyterlab_server|jupyterlab_widgets|jupyter_server|jupyter_client|jupyter_core|notebook|"
    r"ipykernel|ipython|ipywidgets|widgetsnbextension|nbclient|nbformat)-(\d[^-]*)-"
)


def locked_versions(pip, python):
    with tempfile.TemporaryDirectory() as folder:
        pip("download", "--no-deps", "--dest", folder, "jupyter-repo2docker")
        with zipfile.ZipFile(next(Path(folder).glob("*.whl"))) as wheel:
            lock = wheel.read(f"repo2docker/buildpacks/conda/environment.py-{python}-linux-64.lock").decode()
    versions = dict(JUPYTER.findall(lock))
    assert {"jupyterlab", "notebook", "ipykernel"} <= set(versions), "The lock is no longer laid out as expected."
    return versions


def build(folder):
    def pip(*words):
        subprocess.run([folder / "bin" / "pip", *words, "--quiet"], check=True, cwd=ROOT)

    python, *conda, from_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    installer = next(filter(None, map(shutil.which, ["micromamba", "mamba", "conda"])), None)
    assert installer, "Install micromamba, mamba or conda."
    subprocess.run([installer, "create", "-qy", "-p", folder, "-c", "conda-forge", python, "pip"], check=True)
    locked = locked_versions(pip, python.removeprefix("python="))
    # Compiling every module takes longer than the tests spend on those that they import.
    pip("install", "--no-compile", *(f"{name}=={version}" for name, version in locked.items()))
    pip("install", "--no-compile", *conda, *" ".join(from_pip["pip"]).split(), "playwright")
    listed = subprocess.check_output([folder / "bin" / "pip", "freeze"], text=True).lower().replace("-", "_")
    for name, version in locked.items():
        print(f"{name}: locked at {version}, and now {re.search(rf'^{name}==(.*)', listed, re.MULTILINE)[1]}")


if __name__ == "__main__":
    build(Path(sys.argv[1]).resolve())

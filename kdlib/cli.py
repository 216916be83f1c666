"""The `kdlib-notebooks` command: put the notebooks in a folder and open them in JupyterLab."""

import argparse
import shutil
import sys
from pathlib import Path

FIRST = "00_start_here.ipynb"


def copy_notebooks(folder: Path) -> None:
    """Copy the notebooks and their examples into `folder`, keeping any file that is already there."""
    package = Path(__file__).parent
    source = package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"
    for original in [*source.glob("*.ipynb"), *source.glob("examples/*.csv")]:
        copy = folder / original.relative_to(source)
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(original, copy)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options, like --port=8899, go to JupyterLab.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path("kdlib-notebooks"), help="default: %(default)s")
    parser.add_argument("--copy-only", action="store_true", help="do not start JupyterLab")
    arguments, options = parser.parse_known_args()
    try:
        copy_notebooks(arguments.folder)
    except OSError as error:
        sys.exit(f"Cannot put the notebooks in {arguments.folder}: {error}")
    if not arguments.copy_only:
        from jupyterlab.labapp import main as lab

        # By default an upload of over 10 MB drops the connection, before the reader can say it is too big.
        uploads = "--ServerApp.tornado_settings={'websocket_max_message_size': 200_000_000}"
        lab([f"--ServerApp.root_dir={arguments.folder}", f"--LabApp.default_url=/lab/tree/{FIRST}", uploads, *options])

"""The notebooks that come with kdlib."""

import hashlib
from pathlib import Path

FIRST_NOTEBOOK = "00_start_here.ipynb"
CHECKSUMS = Path(__file__).with_name("notebooks.sha256")  # written by `make refresh`


def notebook_folder() -> Path:
    """Return their folder.

    Returns
    -------
    Path
        It is inside an installed package, and beside a cloned one.
    """
    package = Path(__file__).parents[1]
    return package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"


def checksum(notebook: Path) -> str:
    """Return a notebook's SHA-256, which is the same for any line endings.

    Parameters
    ----------
    notebook : Path
        The file.
    """
    return hashlib.sha256(notebook.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def shipped_checksums() -> dict[str, str]:
    """Return the list of kdlib's own notebooks.

    Returns
    -------
    dict
        The checksum of each, by its file's name, in the order in which they are read.
    """
    return {name: value for value, name in map(str.split, CHECKSUMS.read_text(encoding="utf-8").splitlines())}


def unchanged_notebooks(folder: Path) -> list[Path]:
    """Return the notebooks in a folder that are exactly as kdlib ships them.

    Parameters
    ----------
    folder : Path
        It may also hold changed ones, and other people's.
    """
    expected = {folder / name: value for name, value in shipped_checksums().items()}
    return [path for path, value in expected.items() if path.is_file() and checksum(path) == value]

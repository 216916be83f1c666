"""The `kdlib-notebooks` command: put the notebooks in a folder and open them in JupyterLab or Voila."""

import contextlib
import importlib.util
import sys
from pathlib import Path
from typing import Any

from ..display.shipped import FIRST_NOTEBOOK, notebook_folder, unchanged_notebooks
from ..messages import InputError
from ..output.saving import Kind, Output, write_files
from .printing import PipeSafeParser

NEWS = "@jupyterlab/apputils-extension:announcements"
ANY_NEW_FILE = Kind("an_empty_file", lambda data: False)
OPTIONS = "--copy-only", "--without-code", "--help"


def copy_notebooks(folder: Path) -> None:
    """Copy the notebooks and their examples into `folder`, keeping any file that is already there."""
    source = notebook_folder()
    for original in [*source.glob("*.ipynb"), *source.glob("examples/*.csv"), *source.glob("examples/*.json")]:
        copy = folder / original.relative_to(source)
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            write_files([Output(copy, ANY_NEW_FILE, original.read_bytes())])


def _join_option_values(words: list[str], without_code: bool) -> list[str]:
    """Write the server's `--port 8899` as `--port=8899`, so that no option's value can be taken for the folder."""
    joined, rest = [], list(words)
    while rest:
        word = rest.pop(0)
        ours = word == "-h" or any(option.startswith(word) for option in OPTIONS)  # argparse allows abbreviations
        if word.startswith("-") and not ours:
            option, equals, _ = word.partition("=")
            value_follows = bool(equals or (rest and not rest[0].startswith("--")))
            if _takes_a_value(option, value_follows, without_code) and not equals:
                word = f"{word}={rest.pop(0)}"
        joined.append(word)
    return joined


def _takes_a_value(option: str, value_follows: bool, without_code: bool) -> bool:
    flags, aliases = _options_of_the_server(without_code)
    name = option.lstrip("-")
    if name in flags and not (name in aliases and value_follows):  # Voila's --token is both
        return False
    if name not in aliases and "." not in name:  # a dotted name sets any setting
        raise InputError("unknown_option", option=option, server="Voila" if without_code else "JupyterLab")
    if not value_follows:
        raise InputError("option_needs_value", option=option)
    return True


def _options_of_the_server(without_code: bool) -> tuple[set[str], set[str]]:
    """Return the names of those that take no value, and of those that take one."""
    if without_code:
        from voila.app import Voila

        return {*Voila.flags, "help-all"}, {*Voila.aliases}
    from jupyter_server.serverapp import ServerApp
    from jupyterlab.labapp import LabApp

    return {*LabApp().flags, "help-all", "version"}, {*LabApp().aliases, *ServerApp().aliases}


def main() -> None:
    about = "Copy the notebooks on Kapitza-Dirac diffraction into a folder, and open them in JupyterLab or Voila."
    parser = PipeSafeParser(description=about, epilog="Other options, like --port 8899, go to JupyterLab or Voila.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path("kdlib-notebooks"), help="default: %(default)s")
    parser.add_argument("--copy-only", action="store_true", help="do not start JupyterLab")
    parser.add_argument("--without-code", action="store_true", help="show the notebooks as pages, through Voila")
    without_code = parser.parse_known_args([word for word in sys.argv[1:] if word.startswith("--w")])[0].without_code
    if without_code and not importlib.util.find_spec("voila"):
        sys.exit(f"--without-code needs Voila. Install it with: {sys.executable} -m pip install voila")
    try:
        arguments, options = parser.parse_known_args(_join_option_values(sys.argv[1:], without_code))
    except ValueError as error:
        parser.error(str(error))
    try:
        copy_notebooks(arguments.folder)
    except OSError as error:
        sys.exit(f"Cannot put the notebooks in {arguments.folder}: {error}")
    if arguments.copy_only:
        return
    if arguments.without_code:
        from .pages import Pages

        Pages.launch_instance([str(arguments.folder), *options])
    else:
        _serve_jupyterlab(arguments.folder, options)


def _serve_jupyterlab(folder: Path, options: list[str]) -> None:
    from jupyterlab.labapp import LabApp
    from jupyterlab.labapp import main as lab

    _trust_unchanged_notebooks(folder)
    # By default an upload of over 10 MB through a user's own ipywidgets button drops the connection.
    settings = {"websocket_max_message_size": 200_000_000, "page_config_hook": _without_news}
    LabApp.serverapp_config = LabApp.serverapp_config | {"tornado_settings": settings}
    lab([f"--ServerApp.root_dir={folder}", f"--LabApp.default_url=/lab/tree/{FIRST_NOTEBOOK}", *options])


def _trust_unchanged_notebooks(folder: Path) -> None:
    """As `jupyter trust` does. JupyterLab would otherwise ask before it obeys a figure's Start button."""
    import nbformat
    from nbformat.sign import NotebookNotary

    with contextlib.suppress(OSError):  # then it will ask
        notary = NotebookNotary()
        for path in unchanged_notebooks(folder):
            notary.sign(nbformat.read(path, as_version=4))
        notary.store.close()


def _without_news(handler: Any, page_config: dict[str, Any]) -> dict[str, Any]:
    """JupyterLab's offer of news would cover a corner of the figure."""
    return page_config | {"disabledExtensions": [*page_config.get("disabledExtensions", []), NEWS]}

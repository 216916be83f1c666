"""The notebooks' figures from a script. Their own code is run, so there is no second copy of it to drift."""

import contextlib
import difflib
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..checks import file_path, one_of, scalar
from ..messages import InputError
from ..output.saving import Kind, Output, write_files
from .figure_files import OWN_FIGURE
from .shipped import notebook_folder, shipped_checksums

if TYPE_CHECKING:
    from .live import LiveFigure

PAPER = 1, 2, 3, 4, 5, 6
FORMATS = "pdf", "svg", "eps", "png"
NUMBERS = Kind("a_figures_numbers", re.compile(rb"# \w+ from kdlib \d").match)
MAKES_A_FIGURE = re.compile(r"""\b(?:LiveFigure|Form)\(\s*["'](\w+)["']""")


def save_figures(
    folder: str | Path,
    figures: int | str | Iterable[int | str] = PAPER,
    settings: Mapping[str, Any] | None = None,
    *,
    size: str = "page",
    format: str = "pdf",
    notebooks: str | Path | None = None,
) -> list[Path]:
    """Save the paper's figures at a journal's width, each with a CSV file of its numbers.

    The figures are made by running the notebooks' own code. `kdlib figures` does the same from a shell.

    Parameters
    ----------
    folder : str or Path
        Where to write figure_1.pdf, figure_1.csv and so on. It is made if need be. Files of those names are replaced
        only if kdlib wrote them.
    figures : int, str or list of them, default (1, 2, 3, 4, 5, 6)
        The figures' numbers in the paper, or the names of any of the notebooks' figures, such as "exact_limit".
    settings : mapping, optional
        For a single figure, the values of its controls by name, such as ``{"v_eff": 0.2}``. A menu takes the words
        that it shows. ``kdlib figures --list`` prints the names.
    size : {"page", "column"}, default "page"
        A page is 7 inches wide. A column is 3.375 inches wide, and has the panels one above another. Labels are
        8 points at either size, so include the file in your document without scaling it.
    format : {"pdf", "svg", "eps", "png"}, default "pdf"
        The file format. PDF and EPS files have their TrueType fonts embedded.
    notebooks : str or Path, optional
        A notebook or a folder of them, to run your own edited figures in place of kdlib's. The code cells down to the
        figure are run, and must be plain Python.

    Returns
    -------
    list of Path
        The files that were written.

    Raises
    ------
    ValueError
        If a figure or a setting is unknown, a value is out of the model's range, or a file of your own is in the way.
        Nothing is written then.

    Examples
    --------
    >>> import tempfile
    >>> import kdlib as kd
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [file.name for file in kd.save_figures(folder, 2, {"v_max": 1.5}, size="column")]
    ['figure_2.pdf', 'figure_2.csv']
    """
    from .printing import WIDTHS  # here, so that importing this name loads no plotting

    folder = file_path("folder", Path() if folder == "" else folder)
    one_of("size", size, tuple(WIDTHS))
    one_of("format", format, FORMATS)
    several = isinstance(figures, Iterable) and not isinstance(figures, str)
    chosen = list(figures) if several else [figures]  # type: ignore[arg-type]
    if settings and len(chosen) != 1:
        raise InputError("settings_need_one_figure")
    files: dict[str, Output] = {}  # by name, since a figure may have been chosen twice
    for each in chosen:
        figure = open_figure(each, notebooks)
        # A file that the caller names is found from here, and a figure's own example from its notebook.
        names_a_file = any(hasattr(figure.controls.get(name), "on_disk") for name in settings or {})
        with contextlib.chdir("." if names_a_file else figure_cells(notebooks)[figure.name][0].parent):
            _apply(figure, settings or {})
            for name, kind, content in (
                (f"{figure.name}.{format}", OWN_FIGURE, figure.export(size, format)),
                (f"{figure.name}.csv", NUMBERS, figure.csv()),
            ):
                files[name] = Output(folder / name, kind, content)
    folder.mkdir(parents=True, exist_ok=True)
    write_files(list(files.values()))
    return [file.path for file in files.values()]


def figure_cells(notebooks: str | Path | None = None) -> dict[str, tuple[Path, list[str]]]:
    """Find the figures in some notebooks, without running them.

    Parameters
    ----------
    notebooks : str or Path, optional
        A notebook or a folder. The default is kdlib's own.

    Returns
    -------
    dict
        For each figure's name, its notebook and the code cells down to its own, or to the last that offers it a
        solver. Of two with one name, the first counts.
    """
    place = notebook_folder() if notebooks is None else file_path("notebooks", notebooks)
    # By stem, so that an original comes before its "-Copy1".
    paths = sorted(place.glob("*.ipynb"), key=lambda path: path.stem) if place.is_dir() else [place]
    if notebooks is None:  # in a clone, the reader's own notebooks lie beside them
        shipped = shipped_checksums()
        paths = [path for path in paths if path.name in shipped]
    found: dict[str, tuple[Path, list[str]]] = {}
    for path in paths:
        sources = _code_cells(path)
        for count, source in enumerate(sources, 1):
            for name in MAKES_A_FIGURE.findall(source):
                feeding = (last for last, each in enumerate(sources, 1) if f"{name}.draw_with(" in each)
                found.setdefault(name, (path, sources[: max([count, *feeding])]))
    return found


def open_figure(figure: object, notebooks: str | Path | None = None) -> "LiveFigure":
    """Run a notebook as far as one of its figures, and return that.

    Parameters
    ----------
    figure : int or str
        Its number in the paper, or its name.
    notebooks : str or Path, optional
        A notebook or a folder. The default is kdlib's own.
    """
    from .lifetime import collecting

    name, found = f"figure_{figure}" if str(figure).isdigit() else str(figure), figure_cells(notebooks)
    if name not in found:
        raise InputError("unknown_figure", figure=figure, figures=list(found or ["none"]))
    path, sources = found[name]
    namespace: dict[str, Any] = {"__name__": "__main__"}
    with contextlib.chdir(path.parent), collecting() as made:
        for number, source in enumerate(sources, 1):
            try:
                code = compile(source, f"{path.name}, code cell {number}", "exec")
            except SyntaxError as error:
                raise InputError("not_plain_python", error=error) from None
            exec(code, namespace)
    if name not in made:
        raise InputError("figure_not_made", notebook=path.name, figure=name)
    return made[name]


def _code_cells(path: Path) -> list[str]:
    try:
        return [
            "".join(cell["source"]) for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"
        ]
    except (ValueError, KeyError, TypeError):
        raise InputError("not_a_notebook", path=path) from None


def _apply(figure: "LiveFigure", settings: Mapping[str, Any]) -> None:
    for name in settings:
        if name not in figure.controls:
            guess = "".join(f" Did you mean {close}?" for close in difflib.get_close_matches(name, figure.controls, 1))
            raise InputError(
                "unknown_control", figure=figure.name, name=name, guess=guess, controls=list(figure.controls)
            )
    values = {name: _value_for(figure.controls[name], name, value) for name, value in settings.items()}
    figure.set(**values)
    if cleared := {name: value for name, value in values.items() if figure.controls[name].value is None}:
        figure.set(**cleared)  # a new file empties the boxes that belong to the last
    if figure.refusal:
        raise InputError("figure_refused", figure=figure.name, refusal=figure.refusal)
    for name in settings:
        if getattr(figure.controls[name], "disabled", False):
            raise InputError("inactive_control", name=name, figure=figure.name)


def _value_for(control: Any, name: str, given: Any) -> Any:
    """Check a value, which may be the text of a command line, as its control would check a typed one."""
    from .controls import OptionalNumber, menu_of

    if choices := menu_of(control):
        for label, value in choices.items():
            if str(given).lower() in (label.lower(), str(value).lower()) or given == value:
                return value
        one_of(name, given, choices)
    kind = float if isinstance(control, OptionalNumber) else type(control.value)
    if issubclass(kind, int | float):
        with contextlib.suppress(ValueError):
            given = float(given) if isinstance(given, str) else given
        return kind(scalar(name, given, float("-inf"), whole=kind is int))
    if not isinstance(given, kind):
        raise InputError("wrong_control_type", name=name, kind=kind.__name__, value=given)
    return given

"""The Python that repeats what a form did."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from ...display.live import Code
from ...messages import listing
from ...output.text import python_call
from .upload import uploads_in


def fit_script(
    files: Sequence[Any],
    reading: Sequence[str],
    function: str,
    lattice_arguments: Mapping[str, Any],
    arguments: Mapping[str, Any],
    imports: Sequence[str] = (),
) -> Code:
    """Return a whole program, which says where its files must be.

    Parameters
    ----------
    files : sequence
        The values of the form's file pickers.
    reading : sequence of str
        The lines that make `scan` from them.
    function : str
        The name of the fit.
    lattice_arguments, arguments : mapping
        Those of `Lattice`, and the fit's keywords.
    imports : sequence of str
        Any lines that `reading` needs besides kdlib.
    """
    lines = [*_where_to_run(files), "import kdlib as kd", *imports, "", *reading]
    lines.append(f"lattice = {python_call('kd.Lattice', **lattice_arguments)}")
    given, keywords = ["scan", "lattice"], dict(arguments)
    if condensate := keywords.pop("condensate", None):
        lines.append(f"cloud = {python_call('kd.Condensate', **asdict(condensate))}")
        given.append("condensate=cloud")
    lines += [f"fit = {python_call(f'kd.{function}', *given, **keywords)}", "print(fit)", ""]
    return Code("\n".join(lines))


def _where_to_run(files: Sequence[Any]) -> list[str]:
    uploaded = [repr(upload.name) for file in files for upload in uploads_in(file)]
    lines = []
    if any(isinstance(file, str) and file and not os.path.isabs(file) for file in files):
        lines.append("# Run this in the notebook's folder, where its paths start.")
    if uploaded:
        lines.append(f"# An upload is not saved. Put {listing(uploaded, 3)} in the folder in which you run this.")
    return lines

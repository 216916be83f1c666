"""A figure as a file that says who drew it, so that it can be told from a camera's frame or from another's figure."""

import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..checks import file_path
from ..output.saving import Kind, Output, write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CREATOR = "kdlib, with Matplotlib"
DPI = 300
SOFTWARE_TAG = 305  # of Exif
PDF_START = b"%PDF-1.4\n%\xac\xdc \xab\xba\n"  # Matplotlib's own: a thesis holds the creators of its figures too
# Matplotlib signs a frame that `imsave` wrote as it does a plot, so a PNG must also have a plot's 11,811 dots a metre.
BY_MATPLOTLIB = (
    rb"(?s)%PDF|(%|<\?xml).{,2000}?(Creator: |<dc:title>)[Mm]atplotlib|\x89PNG.{,200}Matplotlib.{,99}pHYs..\.#"
)


def _is_ours(data: bytes) -> bool:
    return _is_one_figure(data) and CREATOR.encode() in data


def _is_a_plot(data: bytes) -> bool:
    return _is_ours(data) or (_is_one_figure(data) and bool(re.match(BY_MATPLOTLIB, data)))


def _is_one_figure(data: bytes) -> bool:
    return data.startswith(PDF_START) or not data.startswith(b"%PDF")


OWN_FIGURE = Kind("a_figure_of_ours", _is_ours)  # for a name that kdlib chose
PLOT = Kind("a_plot", _is_a_plot)  # for one that its user chose


def figure_bytes(figure: "Figure", format: str, dpi: float = DPI) -> bytes:
    """Return a figure as a file.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        What to draw.
    format : str
        One that Matplotlib writes.
    dpi : float
        The density of its pixels.
    """
    from PIL import Image

    signature: dict[str, Any] = {}
    if format.lower() in ("pdf", "svg", "eps", "ps", "png"):
        signature["metadata"] = {"Software" if format.lower() == "png" else "Creator": CREATOR}
    elif format.lower() in ("jpg", "jpeg", "tif", "tiff", "webp", "avif"):
        signature["pil_kwargs"] = {"exif": (exif := Image.Exif())}
        exif[SOFTWARE_TAG] = CREATOR
    file = io.BytesIO()  # Matplotlib hides a full disk behind errors of its own
    figure.savefig(file, format=format, dpi=dpi, **signature)
    return file.getvalue()


def plot_file(figure: "Figure", path: Path) -> Output:
    """Return the output that saves a figure.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        What to draw.
    path : Path
        Its ending gives the format. With none, it gets Matplotlib's default.
    """
    format = path.suffix[1:] or figure.canvas.get_default_filetype()
    return Output(path if path.suffix else Path(f"{path}.{format}"), PLOT, figure_bytes(figure, format))


def save_figure(figure: "Figure", path: Any, inputs: Iterable[Path]) -> None:
    """Save a figure.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        What to draw.
    path : str, Path or file object
        Where to save it.
    inputs : iterable of Path
        The files that it was made from.
    """
    if hasattr(path, "write"):
        figure.savefig(path, dpi=DPI)
    else:
        write_files([plot_file(figure, file_path("path", path))], inputs)

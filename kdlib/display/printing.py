"""A figure laid out for a journal or a thesis, at its final size, so that its text need not be scaled."""

from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ..checks import one_of
from .figure_files import figure_bytes
from .painter import SCREEN_DPI
from .plot import WIDTH, Plot, our_style

WIDTHS = {"page": 7.0, "column": 3.375}  # inches, as in Physical Review
PANEL_HEIGHT, TALLEST = 1.9, 8.0  # inches, of a panel in a column and of the whole column
USUAL_SHAPE, COLUMN_MARKERS = 0.5, 0.75  # a panel's height over its width there, and the scale of its markers
IMAGE_DPI = 600  # of colour maps; everything else is vector graphics
PRINT_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7.5,
    "lines.linewidth": 1,
    "figure.constrained_layout.w_pad": 0.03,
    "figure.constrained_layout.h_pad": 0.03,
}


class Layout(NamedTuple):
    """The arguments of a `Plot`."""

    mosaic: str
    height: float
    grid: dict[str, Any]


def journal_figure(layout: Layout, draw: Callable[[Plot], None], size: str, kind: str) -> bytes:
    """Draw on a new plot of a journal's width, and return the file.

    Parameters
    ----------
    layout : Layout
        That of the figure on the screen.
    draw : callable
        Takes the plot, and draws on it.
    size : {"page", "column"}
        A page keeps the layout. A column has the panels one above another.
    kind : str
        A format that Matplotlib writes.
    """
    width = WIDTHS[one_of("size", size, tuple(WIDTHS))]
    with our_style(), matplotlib.rc_context(PRINT_STYLE):
        if size == "column":
            panels = sorted(set(filter(str.isalpha, layout.mosaic)))
            plot = Plot(";".join(panels), min(PANEL_HEIGHT * len(panels) + 0.4, TALLEST))
        else:
            plot = Plot(layout.mosaic, layout.height * width * SCREEN_DPI / WIDTH, **layout.grid)
        plot.figure.set_figwidth(width)
        draw(plot)
        if size == "column":
            _fit_into_a_column(plot)
        _narrow_the_key(plot)
        plot.figure.draw_without_rendering()
        for axes in plot.panels.values():
            _wrap_the_title(axes)
        return figure_bytes(plot.figure, kind, IMAGE_DPI)


def _width(artist: Artist) -> float:
    return artist.get_window_extent().width


def _fit_into_a_column(plot: Plot) -> None:
    """Shrink the markers, and give a panel of fixed shape only the height that it needs."""
    panels = list(plot.panels.values())
    for line in (line for axes in panels for line in axes.lines):
        line.set_markersize(COLUMN_MARKERS * line.get_markersize())
    shapes = [axes.get_box_aspect() or USUAL_SHAPE for axes in panels]
    panels[0].get_gridspec().set_height_ratios(shapes)  # type: ignore[union-attr]
    spare = (USUAL_SHAPE * len(panels) - sum(shapes)) * WIDTHS["column"]
    plot.figure.set_figheight(plot.figure.get_figheight() - 0.8 * spare)  # a panel is about 0.8 of the width


def _narrow_the_key(plot: Plot) -> None:
    while "" in plot.keys and plot.keys[""].columns > 1 and _width(plot.figure.legends[0]) > plot.figure.bbox.width:
        plot.key(plot.keys[""].entries, columns=plot.keys[""].columns - 1)


def _wrap_the_title(axes: Axes) -> None:
    wrapped, *words = axes.get_title("left").split(" ")
    for word in words:
        fits = _width(axes.set_title(f"{wrapped} {word}")) <= axes.bbox.width
        wrapped += f" {word}" if fits else f"\n{word}"
    axes.set_title(wrapped)

"""Handing over the picture of a result: as a figure of ours, or on the user's own axes."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...display.figure_files import save_figure
from ...display.plot import Plot
from ...messages import InputError
from .subjects import Result

COPIED = "color", "linestyle", "linewidth", "marker", "markersize", "markerfacecolor", "markeredgewidth", "label"


def finished(plot: Plot, fit: Result, path: str | Path | None, heading: str = "") -> Figure:
    """Count the warnings after any `heading`, or else over panel "a", and save the picture."""
    if heading:
        plot.figure.suptitle("; ".join([heading, *_warning_count(fit)]), fontsize="medium")
    else:
        plot["a"].set_title("".join(_warning_count(fit)), loc="right")
    if path is not None:
        save_figure(plot.figure, path, fit.scan.paths)
    return plot.figure


def copied(plot: Plot, fit: Result, path: str | Path | None, ax: Axes, answer: str) -> Figure:
    """Copy the data and the model to the user's axes, where text takes the user's style, and return their figure.

    Parameters
    ----------
    plot : Plot
        It has the data and the model in panel "a", and names the abscissa under panel "b".
    fit : Result
        Its warnings are counted in the legend, so that the title stays the user's.
    path : str, Path or None
        Where to save the whole figure.
    ax : Axes
        What it already shows is kept.
    answer : str
        The heading of the legend.
    """
    if not isinstance(ax, Axes):
        raise InputError("not_an_axes", kind=type(ax).__name__)
    for line in plot["a"].lines:
        ax.plot(*line.get_data(), **{name: getattr(line, f"get_{name}")() for name in COPIED})
    ax.set(xlabel=plot["b"].get_xlabel(), ylabel=plot["a"].get_ylabel())
    heading = "\n".join([answer, *_warning_count(fit)])
    for columns in (4, 3, 2, 1):
        legend = ax.legend(title=heading, loc="upper center", ncols=columns, fontsize="small", title_fontsize="small")
        if legend.get_window_extent().width < ax.bbox.width:
            break
    # Oscillating data leave no corner free, so make room above them. Limits that the user fixed stay.
    share, data = min(legend.get_window_extent().height / ax.bbox.height, 0.5), ax.dataLim
    ax.update_datalim([(data.x0, data.y0 + data.height / (1 - share))])
    ax.autoscale_view()
    figure = ax.figure.figure  # the whole one, if the axes are in a subfigure
    if path is not None:
        save_figure(figure, path, fit.scan.paths)
    return figure


def _warning_count(fit: Result) -> list[str]:
    """The picture may travel without the warnings themselves."""
    return [f"the fit has {len(fit.warnings)} warning{'s' if fit.warnings[1:] else ''}"] if fit.warnings else []

"""The picture of one shot, with its boxes and its counts. `Counted.plot` and notebook 09 both draw it."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import AsinhNorm
from matplotlib.figure import Figure
from scipy.ndimage import uniform_filter

from ...checks import Floats
from ...display.figure_files import save_figure
from ...display.plot import GREY, ORDER_COLOURS, Plot, our_style
from .subjects import Counted, Series

SHAPE = 0.6  # of the panel: its height over its width
MOST_PIXELS = 150_000  # in the panel; a larger picture is averaged down
UNITS = {"pulses": "{:g} pulses", "pulse_us": "{:.4g} µs", "gap_us": "gap {:.4g} µs", "power": "power {:.4g}"}


def shot_figure(counted: Counted, shot: int, path: str | Path | None) -> Figure:
    with our_style():
        plot = Plot("ab", 3.6, width_ratios=[5, 2])
        draw_boxes(plot, counted, shot)
        _draw_counts(plot, counted, shot)
        draw_shot(plot, counted.series, shot, view_of(counted))
        if path is not None:
            save_figure(plot.figure, path, counted.scan.paths)
    return plot.figure


def view_of(counted: Counted) -> Floats:
    """Return the first and the last (row, column) worth showing: the boxes, and some room around them."""
    places = counted.centre + np.outer([counted.orders[0] - 1, counted.orders[-1] + 1], counted.step)
    ends = np.array([places.min(axis=0) - counted.box[1], places.max(axis=0) + counted.box[1]])
    return np.clip(ends, *whole_frame(counted.series))


def whole_frame(series: Series) -> Floats:
    """Return the first and the last (row, column) of the images in a `series`."""
    return np.array([(0, 0), series.shape[1:]]) - 0.5


def zoomed(series: Series, shot: int, counted: Counted | None, zoom: float, order: int) -> Floats:
    """Return the first and the last (row, column) of a closer or a wider view.

    Parameters
    ----------
    series : Series
        The images.
    shot : int
        Counted from 1.
    counted : Counted or None
        With None, the view closes in on the densest part of the whole frame.
    zoom : float
        1 shows all the orders.
    order : int
        On which to close in.
    """
    frame = whole_frame(series)
    view = frame if counted is None else view_of(counted)
    middle, half = view.mean(axis=0), np.maximum(np.ptp(view, axis=0) / 2 / zoom, 2)
    if zoom > 1:
        if counted is None:
            smooth = uniform_filter(np.nan_to_num(series[shot - 1], posinf=0, neginf=0), 9)
            target = np.array(np.unravel_index(smooth.argmax(), smooth.shape))
        else:
            target = np.clip(counted.centre + order * np.array(counted.step), *frame)
        middle += (target - middle) * min(zoom - 1, 1)
    return np.clip([middle - half, middle + half], *frame)


def draw_shot(plot: Plot, series: Series, shot: int, view: Floats | None = None, *, shape: float = SHAPE) -> None:
    """Put a shot, counted from 1, in panel "a", whose height over its width is `shape`.

    The shading is stretched, so that faint orders show.
    """
    picture = series[shot - 1]
    view = whole_frame(series) if view is None else view
    half = max(np.ptp(view, axis=0) / [shape, 1]) / 2 * np.array([shape, 1])  # so that pixels are square
    low, high = view.mean(axis=0) - half, view.mean(axis=0) + half
    first, last = (np.clip(end, 0, picture.shape).astype(int) for end in (low, high + 2))
    factor = max(1, min(int(np.ceil(np.sqrt(4 * half.prod() / MOST_PIXELS))), *(last - first) // 2))
    size = (last - first) // factor
    shown = picture[first[0] :, first[1] :][: size[0] * factor, : size[1] * factor]
    shown = np.where(np.isfinite(shown), shown, np.nan).reshape(size[0], factor, size[1], factor).mean(axis=(1, 3))
    level, top = np.nanpercentile(shown, [50, 99.95]) if np.isfinite(shown).any() else (0, 1)
    span = top - level or 1
    scale = ScalarMappable(AsinhNorm(span / 8, -span / 20, span), "Greys")
    scale.cmap = scale.cmap.with_extremes(bad="gold")  # no value
    rows, columns = (first[axis] + factor * (np.arange(size[axis]) + 0.5) - 0.5 for axis in (0, 1))
    plot.image("a", "density less its median", columns, rows, (shown - level).T, scale, about={"series": "image"})
    plot["a"].set(xlim=(low[1], high[1]), ylim=(high[0], low[0]), xlabel="column", ylabel="row", box_aspect=shape)
    plot.name_columns("a", x="column (pixels)", y="row (pixels)", z="optical density or signal, less its median")
    plot.title("a", _caption(series, shot))


def draw_boxes(plot: Plot, counted: Counted, shot: int) -> None:
    """Outline the regions of interest in panel "a", with a cross on those of positive orders."""
    orders, corners = np.array(counted.orders), counted.corners(shot)
    used = counted.table.filter(like="sum_").loc[shot].notna().to_numpy()
    outlines = np.concatenate([corners, corners[:, :1], np.full((len(orders), 1, 2), np.nan)], axis=1)

    def outline(name: str, chosen: np.ndarray, **style: Any) -> None:
        plot.line("a", name, *outlines[chosen].reshape(-1, 2).T[::-1], **style)

    for k, colour in enumerate(ORDER_COLOURS):
        chosen = (abs(orders) % len(ORDER_COLOURS) == k) & (used | (orders == 0))
        outline(f"boxes of order ±{k}" if k else "box of order 0", chosen, color=colour, lw=0.8 if k else 1.2)
    outline("boxes left out", ~used & (orders != 0), color=GREY, lw=0.8, ls=":")
    plot.line("a", "positive side", *corners[orders > 0, 1].T[::-1], "P", color="k", ms=6, mec="white", guide=True)


def _draw_counts(plot: Plot, counted: Counted, shot: int) -> None:
    sums, errors = (counted.table.filter(like=kind).loc[shot].to_numpy(float) for kind in ("sum_", "err_"))
    plot["b"].axhline(0, color=GREY, lw=0.6)
    plot["b"].errorbar(counted.orders, sums, errors, fmt="o", color="k")
    plot["b"].set(xlabel="order", ylabel="sum over its region")
    plot["b"].locator_params(axis="x", integer=True)
    plot.title("b", "its counts" if np.isfinite(sums).any() else "no atoms")


def _caption(series: Series, shot: int) -> str:
    row = series.table.loc[shot]
    said = [
        words.format(row[name]) for name, words in UNITS.items() if name in row and (name, row[name]) != ("pulses", 1)
    ]
    name = row["file"] if len(row["file"]) < 30 else f"…{row['file'][-28:]}"
    named = [name.replace("$", r"\$")] if series.source else []
    return ", ".join([f"shot {shot} of {series.shape[0]}", *named, *said])

"""The picture of a fit: data, model and residuals. `Fit.plot` and notebook 06 both draw it."""

from collections.abc import Mapping
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ...checks import Floats
from ...display.plot import GREY, MARKERS, ORDER_COLOURS, Plot, our_style
from ...output.numbers import with_error
from ..scans.scan import depth_unit
from .abscissa import AXIS_LABELS, Abscissa, abscissa
from .finishing import copied, finished
from .subjects import Fit, Result

Points = tuple[ArrayLike, pd.Series, pd.Series]
Settings = Mapping[Any, Any]
Style = dict[str, Any]
FAILED: Style = {"color": "k", "marker": "x", "ms": 9, "mew": 1.2, "ls": "", "zorder": 3}
KEY_WIDTH = 100  # characters that fit under a figure; a marker takes about four
SHAPES = MARKERS + ">p"  # enough for `MOST_CURVES`, and for orders -7 to 7


def fit_figure(fit: Fit, path: str | Path | None = None, ax: Axes | None = None) -> Figure:
    """Return a figure of the data, the model and the residuals, with a pair of panels for each power.

    Parameters
    ----------
    fit : Fit
        Other settings that it was repeated at, such as the number of pulses, get their own panels too.
    path : str or Path, optional
        Where to save the figure.
    ax : matplotlib.axes.Axes, optional
        Draw only the data and the model, on these axes. Several powers are then shades, and one order is shown.
    """
    with our_style():
        along = abscissa(fit)
        if ax is None and len(along.curves) > 1:
            return _figure_with_panels(fit, along, path)
        plot = Plot("a;b", 4.6, height_ratios=[5, 2], sharex=True)
        draw_fit(plot, fit)
        if ax is None:
            return finished(plot, fit, path)
    return copied(plot, fit, path, ax, depth_in_words(fit, "$E_R$"))


def _figure_with_panels(fit: Fit, along: Abscissa, path: str | Path | None) -> Figure:
    count = len(along.curves)
    columns = 2 if count in (2, 4) else 3
    rows = -(-count // columns)
    tops, bottoms = (ascii_lowercase[start : start + count].ljust(rows * columns, ".") for start in (0, count))
    mosaic = ";".join(each[i : i + columns] for i in range(0, count, columns) for each in (tops, bottoms))
    plot = Plot(mosaic, 1.2 + 2.7 * rows, height_ratios=[5, 2] * rows)
    residuals, styles = residuals_of(fit), _styles(fit)
    for i, curve in enumerate(along.curves):
        top, bottom = tops[i], bottoms[i]
        _draw_series(plot, fit, along._replace(curves=[curve]), residuals, top + bottom, styles)
        plot.title(top, curve.label)
        plot[top].sharex(plot[bottom])
        plot[top].tick_params(labelbottom=False)
        if i:
            plot[top].sharey(plot[tops[0]])
            plot[bottom].sharey(plot[bottoms[0]])
        if i % columns:
            plot[top].set(ylabel="")
            plot[bottom].set(ylabel="")
    for axes in plot.panels.values():
        axes.autoscale()
    plot.key(dict(styles.values()) | failed_key(fit), columns=7)
    return finished(plot, fit, path, f"data and model: {depth_in_words(fit, '$E_R$')}")


def draw_fit(plot: Plot, fit: Fit, more_keys: dict[str, dict[str, Any]] | None = None, panels: str = "ab") -> Abscissa:
    """Put the data and the model in one panel, and the residuals in another. Return what they are drawn against.

    Colours tell the orders apart. With several powers the first panel shows only the order that changes most, in a
    shade for each power. The second always has the residuals of every order.
    """
    along, styles, top, bottom = abscissa(fit), _styles(fit), panels[0], panels[1]
    residuals = residuals_of(fit)
    if len(along.curves) == 1:
        _draw_series(plot, fit, along, residuals, panels, styles)
        key, remark = dict(styles.values()), ""
    else:
        shown = most_varying_order(fit.observed)
        along, remark = along._replace(shown=[shown]), " (dots: other orders)" if len(styles) > 1 else ""
        labels = [curve.label for curve in along.curves]
        key = dict(zip(labels, shades(fit.scan.signals[shown][-1], len(labels)), strict=True))
        for curve in along.curves:
            dots = {"marker": ".", "ms": 2, "zorder": 1.9}
            alike = {column: (curve.label, style | dots) for column, (_, style) in styles.items()}
            alike[shown] = curve.label, key[curve.label]
            _draw_series(plot, fit, along._replace(curves=[curve]), residuals, panels, alike)
        plot[top].set(ylabel=f"fraction in {styles[shown][0]}")
    plot.title(top, f"data and model: {depth_in_words(fit, '$E_R$')}")
    plot.title(bottom, f"data − model{remark}")
    plot.key(key | failed_key(fit) | (more_keys or {}), columns=KEY_WIDTH // (4 + max(map(len, key))))
    return along


def _draw_series(
    plot: Plot, fit: Fit, along: Abscissa, residuals: pd.DataFrame, panels: str, styles: dict[str, tuple[str, Style]]
) -> None:
    """Draw the one curve of `along` and its shots, with a label and a style for each observed column."""
    (curve,), top, bottom, table = along.curves, panels[0], panels[1], fit.scan.table
    x, settings = along.x[curve.shots], table.filter(list(AXIS_LABELS)).loc[curve.shots]
    observed, errors = fit.observed.loc[curve.shots], fit.observed_errors.loc[curve.shots]
    (dense, model), smooth = model_curves(fit, along), settings_of_curves(fit, along)
    for column, (label, style) in styles.items():
        name, order = f"{column} {curve.label}".rstrip(), order_name(fit.scan.signals[column])
        if column in along.shown:
            about = series_about("model", order, smooth)
            plot.line(top, f"model {name}", dense, model[column], color=style["color"], lw=0.9, about=about)
            points = x, observed[column], errors[column]
            draw_points(plot, top, "data", name, points, style | {"label": label}, order, dict(settings))
        points = x, residuals.loc[curve.shots, column], errors[column]
        draw_points(plot, bottom, "residual", name, points, style, order, dict(settings))
    used = np.delete(along.x, fit.long_shots)
    failed = curve.shots.intersection(fit.failed_shots)
    mark_failed(plot, top, curve.label, along.x[failed], observed.loc[failed, along.shown])
    plot.line(bottom, "zero", [used.min(), used.max()], 0, color=GREY, lw=0.6, guide=True)
    plot.name_columns(top, x=along.label, y="fraction of the atoms")
    plot.name_columns(bottom, x=along.label, y="fraction in the data − in the model")
    plot[top].set(ylabel="fraction")
    plot[bottom].set(xlabel=along.label, ylabel="residual")
    plot[bottom].locator_params(axis="y", nbins=3)


def residuals_of(fit: Result) -> pd.DataFrame:
    """Return the data less the model of a `fit`. Those of a failed shot would hide the rest, and are left out."""
    return (fit.observed - fit.predict()).drop(fit.failed_shots).reindex(fit.observed.index)


def mark_failed(plot: Plot, panel: str, name: str, x: ArrayLike, observed: pd.DataFrame) -> None:
    """Cross out the `observed` fractions of the shots that were set aside, at `x` in a `panel`."""
    if observed.size:
        points = np.repeat(np.asarray(x, float), observed.shape[1]), observed.to_numpy().ravel()
        plot.line(panel, f"set aside {name}".rstrip(), *points, **FAILED, about={"series": "set aside"})


def failed_key(fit: Result) -> dict[str, Style]:
    """Return the key's entry for the failed shots of a `fit`, if it has any."""
    return {"set aside": FAILED} if fit.failed_shots else {}


def draw_points(
    plot: Plot, panel: str, what: str, name: str, points: Points, style: dict[str, Any], order: str, settings: Settings
) -> None:
    """Draw the data or the residuals, as `what` says, of the series `name`. `points` are x, y and one sigma."""
    x, y, error = points
    if error.notna().any():
        about = series_about("ends of the error bars", order, settings, repeats=3)
        bars = error_bars(x, y - error, y + error)
        plot.line(panel, f"error {name}", *bars, color=style["color"], lw=0.5, about=about)
    plot.line(panel, f"{what} {name}", x, y, **style, about=series_about(what, order, settings))


def series_about(series: str, order: str, settings: Settings, repeats: int = 1) -> dict[str, Any]:
    """Return the columns that describe a series in the CSV.

    Parameters
    ----------
    series, order : str
        What it is, and of which diffraction order.
    settings : mapping
        The columns of a scan, with a value for each shot.
    repeats : int
        How many points each shot has.
    """
    columns = {AXIS_LABELS[name]: np.repeat(np.asarray(values, float), repeats) for name, values in settings.items()}
    return {"series": series, "order": order.removeprefix("order ")} | columns


def settings_of_curves(fit: Fit, along: Abscissa) -> dict[Any, Any]:
    """Return the settings at each point of `model_curves`, for the CSV.

    Parameters
    ----------
    fit, along
        As for `model_curves`.
    """
    shots = fit.scan.table.filter(list(AXIS_LABELS))
    return dict(_joined([shots if curve.settings is None else pd.DataFrame(curve.settings) for curve in along.curves]))


def _joined(pieces: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([piece.reindex(range(len(piece) + 1)) for piece in pieces]).iloc[:-1]


def depth_in_words(fit: Fit, recoil: str) -> str:
    """`recoil` is how E_R is written."""
    depth = f"under {fit.upper_limit:.3g}" if fit.upper_limit else with_error(fit.depth, fit.total_error)
    return f"{depth} {depth_unit(fit.scan, recoil)}"


def model_curves(fit: Fit, along: Abscissa, depth: float | None = None) -> tuple[Floats, pd.DataFrame]:
    """Return x and the model in the orders on show. A row of NaN lifts the pen between one curve and the next."""
    joined = _joined([fit.predict(curve.settings, depth)[along.shown].assign(x=curve.x) for curve in along.curves])
    return joined.pop("x").to_numpy(), joined


def error_bars(x: ArrayLike, low: ArrayLike, high: ArrayLike) -> tuple[Floats, Floats]:
    """Return them as one line, with a NaN to lift the pen after each."""
    return np.repeat(np.asarray(x, float), 3), np.c_[low, high, np.full(np.size(x), np.nan)].ravel()


def order_name(orders: tuple[int, ...]) -> str:
    k = orders[-1]
    return f"order ±{k}" if len(orders) > 1 else f"order {k:+}".replace("+0", "0").replace("-", "−")


def most_varying_order(observed: pd.DataFrame) -> str:
    """Return the name of the column that changes most, for a panel that has room for one order.

    Parameters
    ----------
    observed : DataFrame
        The measured fractions, one row a shot.
    """
    return str(observed.std().fillna(0).idxmax())


def order_style(k: int) -> Style:
    """Return how the points of order `k` are drawn. Those of a negative order are hollow."""
    style = {"color": ORDER_COLOURS[abs(k) % len(SHAPES)], "marker": SHAPES[abs(k) % len(SHAPES)], "ls": ""}
    return style | ({"mfc": "none", "ms": 5} if k < 0 else {})


def shades(k: int, count: int) -> list[Style]:
    """Return the styles of `count` curves of order `k`, from a light shade of its colour to a dark one."""
    scale = LinearSegmentedColormap.from_list("", ["w", order_style(k)["color"], "k"])
    places = np.linspace(0.33, 0.83, count) if count > 1 else [0.5]
    return [{"color": to_hex(scale(x)), "marker": shape, "ls": ""} for x, shape in zip(places, SHAPES, strict=False)]


def _styles(fit: Fit) -> dict[str, tuple[str, Style]]:
    """Return a label and a style for each observed column."""
    return {name: (order_name(orders), order_style(orders[-1])) for name, orders in fit.scan.signals.items()}

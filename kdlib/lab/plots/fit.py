"""The picture of a fit: data, model and residuals. `Fit.plot` and notebook 06 both draw it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ...checks import Floats
from ...display.plot import COLOURS, GREY, MARKERS, Plot, our_style
from ...display.saving import save_figure
from ...display.tables import with_error
from ..fitting.base_result import Result
from ..fitting.measurand import depth_unit
from ..fitting.result import Fit

AXIS_LABELS = {"pulses": "pulses N", "pulse_us": "pulse (µs)", "gap_us": "gap (µs)", "power": "power"}
CURVE_POINTS = 200
MOST_CURVES = 4  # for each order; a scan that varies its other settings more is drawn shot by shot
Points = tuple[ArrayLike, pd.Series, pd.Series]
Settings = Mapping[Any, Any]


class Abscissa(NamedTuple):
    label: str
    x: Floats  # of each shot
    curves: list[tuple[Floats, dict[str, Any] | None]]  # the x and the settings of each smooth curve


def fit_figure(fit: Fit, path: str | Path | None = None) -> Figure:
    with our_style():
        plot = Plot("a;b", 4.6, height_ratios=[5, 2], sharex=True)
        draw_fit(plot, fit)
        return finished(plot, fit, path, corner="a")


def finished(plot: Plot, fit: Result, path: str | Path | None, corner: str) -> Figure:
    """Count the warnings over the panel `corner`, since the picture may travel without them, and save it."""
    if fit.warnings:
        plot[corner].set_title(f"the fit has {len(fit.warnings)} warning{'s' if fit.warnings[1:] else ''}", loc="right")
    if path is not None:
        save_figure(plot.figure, path)
    return plot.figure


def draw_fit(plot: Plot, fit: Fit, more_keys: dict[str, dict[str, Any]] | None = None, panels: str = "ab") -> Abscissa:
    """Put the data and the model in one panel, and the residuals in another. Return what they are drawn against."""
    label, x, _ = along = abscissa(fit)
    observed, errors, (dense, curves) = fit.observed, fit.observed_errors, model_curves(fit, along)
    residuals, styles, top, bottom = observed - fit.predict(), _styles(fit), panels[0], panels[1]
    shots, smooth = dict(fit.scan.table.filter(list(AXIS_LABELS))), _settings_of_curves(fit, along)
    for name, (order, style) in styles.items():
        about = series_about("model", order, smooth)
        plot.line(top, f"model {name}", dense, curves[name], color=style["color"], lw=0.9, about=about)
        for panel, what, y in ((top, "data", observed[name]), (bottom, "residual", residuals[name])):
            draw_points(plot, panel, what, name, (x, y, errors[name]), style, order, shots)
    plot.line(bottom, "zero", [x.min(), x.max()], 0, color=GREY, lw=0.6, guide=True)
    plot.name_columns(top, x=label, y="fraction of the atoms")
    plot.name_columns(bottom, y="fraction in the data − in the model")
    plot[top].set(ylabel="fraction")
    plot[bottom].set(xlabel=label, ylabel="residual")
    plot[bottom].locator_params(axis="y", nbins=3)
    plot.title(top, f"data and model: {depth_in_words(fit, '$E_R$')}")
    plot.title(bottom, "data − model")
    plot.key(dict(styles.values()) | (more_keys or {}), columns=7)
    return along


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


def _settings_of_curves(fit: Fit, along: Abscissa) -> dict[Any, Any]:
    shots = fit.scan.table.filter(list(AXIS_LABELS))
    return dict(_joined([shots if settings is None else pd.DataFrame(settings) for _, settings in along.curves]))


def _joined(pieces: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([piece.reindex(range(len(piece) + 1)) for piece in pieces]).iloc[:-1]


def depth_in_words(fit: Fit, recoil: str) -> str:
    """`recoil` is how E_R is written."""
    depth = f"under {fit.upper_limit:.3g}" if fit.upper_limit else with_error(fit.depth, fit.total_error)
    return f"{depth} {depth_unit(fit.scan, recoil)}"


def abscissa(fit: Fit) -> Abscissa:
    """Draw against the setting that takes the most values, with a curve for each choice of the others."""
    settings = fit.scan.table.filter(list(AXIS_LABELS))
    scanned = settings.nunique().idxmax()
    groups = settings.groupby([0] * len(settings) if settings.shape[1] == 1 else list(settings.columns.drop(scanned)))
    if settings[scanned].nunique() == 1 or groups.ngroups > MOST_CURVES:
        shots = np.arange(1.0, len(settings) + 1)
        return Abscissa("shot", shots, [(shots, None)])
    curves: list[tuple[Floats, dict[str, Any] | None]] = []
    for _, group in groups:
        dense = np.linspace(group[scanned].min(), group[scanned].max(), CURVE_POINTS)
        dense = np.unique(dense.round() if scanned == "pulses" else dense)
        curves.append((dense, dict(group.iloc[0]) | {scanned: dense}))
    return Abscissa(AXIS_LABELS[scanned], settings[scanned].to_numpy(float), curves)


def model_curves(fit: Fit, along: Abscissa, depth: float | None = None) -> tuple[Floats, pd.DataFrame]:
    """Return x and the model's fractions. A row of NaN lifts the pen between one curve and the next."""
    joined = _joined([fit.predict(settings, depth).assign(x=x) for x, settings in along.curves])
    return joined.pop("x").to_numpy(), joined


def error_bars(x: ArrayLike, low: ArrayLike, high: ArrayLike) -> tuple[Floats, Floats]:
    """Return them as one line, with a NaN to lift the pen after each."""
    return np.repeat(np.asarray(x, float), 3), np.c_[low, high, np.full(np.size(x), np.nan)].ravel()


def order_name(orders: tuple[int, ...]) -> str:
    k = orders[-1]
    return f"order ±{k}" if len(orders) > 1 else f"order {k:+}".replace("+0", "0").replace("-", "−")


def _styles(fit: Fit) -> dict[str, tuple[str, dict[str, Any]]]:
    """Return a label and a style for each observed column."""
    styles = {}
    for name, orders in fit.scan.signals.items():
        k = orders[-1]
        style = {"color": COLOURS[abs(k) % len(COLOURS)], "marker": MARKERS[abs(k) % len(MARKERS)], "ls": ""}
        styles[name] = order_name(orders), style | ({"mfc": "none", "ms": 5} if k < 0 else {})
    return styles

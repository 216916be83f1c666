"""The picture of a tune-out fit: data, model, residuals and the V. `TuneOut.plot` and notebook 10 both draw it."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...checks import Floats
from ...display.plot import GREY, Plot, our_style
from ..scans.scan import depth_unit
from .abscissa import AXIS_LABELS, CURVE_POINTS, MOST_CURVES, labelled_groups
from .finishing import copied, finished
from .fit import (
    draw_points,
    error_bars,
    failed_key,
    mark_failed,
    most_varying_order,
    order_name,
    residuals_of,
    series_about,
    shades,
)
from .subjects import TuneOut

MOSAIC, GRID = "ac;bc", {"width_ratios": [5, 4], "height_ratios": [5, 2]}
Curves = list[tuple[str, pd.Index, Floats, Floats]]  # a label, its shots, and the model against the wavelength in nm


def tune_out_figure(result: TuneOut, path: str | Path | None = None, ax: Axes | None = None) -> Figure:
    """Return a figure of the data, the model, the residuals and the V.

    Parameters
    ----------
    result : TuneOut
        Each choice of pulses and power has its own colour.
    path : str or Path, optional
        Where to save the figure.
    ax : matplotlib.axes.Axes, optional
        Draw only the data and the model, on these axes.
    """
    with our_style():
        plot = Plot(MOSAIC, 4.2, **GRID)
        draw_tune_out(plot, result, model_curves(result))
        if ax is None:
            return finished(plot, result, path)
    return copied(plot, result, path, ax, f"zero: {result.in_words()[0]}")


def model_curves(result: TuneOut) -> Curves:
    """Return one for each choice of pulses and power, for the order that is shown."""
    table, name = result.scan.table, most_varying_order(result.observed)
    settings, nanometres = table.filter(list(AXIS_LABELS)), table["wavelength_nm"]
    groups = labelled_groups(settings.drop(result.long_shots))
    if len(groups) > MOST_CURVES:
        return [("shots", table.index, nanometres.to_numpy(), result.predict()[name].to_numpy())]
    curves = []
    for label, shots in groups.items():
        held, reach = settings.loc[shots].median(), nanometres[shots]
        dense = np.linspace(reach.min(), reach.max(), CURVE_POINTS)
        model = result.predict(dict(held) | {"wavelength_nm": dense})[name].to_numpy()
        pulses = "1 pulse" if held["pulses"] == 1 else f"{held['pulses']:g} pulses"
        curves.append((label or pulses, shots, dense, model))
    return curves


def draw_tune_out(plot: Plot, result: TuneOut, curves: Curves) -> None:
    """Wavelengths are drawn in pm from a round one, so that no digit is lost on the axis or in the numbers."""
    nanometres, name = result.scan.table["wavelength_nm"], most_varying_order(result.observed)
    origin = round(nanometres.median(), max(0, -int(np.floor(np.log10(np.ptp(nanometres) / 2)))))
    x, observed, errors = 1e3 * (nanometres - origin), result.observed[name], result.observed_errors[name]
    order = order_name(result.scan.signals[name])
    residuals, key = residuals_of(result)[name], dict[str, Any]()
    styles = shades(result.scan.signals[name][-1], len(curves))
    for (label, shots, dense, model), style in zip(curves, styles, strict=True):
        dashes = {"color": "k", "marker": "_", "ls": "", "ms": 7}
        stroke: dict[str, Any] = (
            dashes | {"label": "model"} if label == "shots" else {"color": style["color"], "lw": 0.9}
        )
        key |= {label: style} | ({"model": dashes} if label == "shots" else {})
        settings = result.scan.table.filter(list(AXIS_LABELS)).loc[shots]
        about = series_about("model", order, dict(settings if label == "shots" else settings.median()))
        plot.line("a", f"model {label}", 1e3 * (dense - origin), model, **stroke, about=about)
        for panel, what, y in (("a", "data", observed[shots]), ("b", "residual", residuals[shots])):
            draw_points(
                plot, panel, what, label, (x[shots], y, errors[shots]), style | {"label": label}, order, dict(settings)
            )
    mark_failed(plot, "a", "", x[result.failed_shots], result.observed.loc[result.failed_shots, [name]])
    plot.line("b", "zero", [x.min(), x.max()], 0, color=GREY, lw=0.6, guide=True)
    _draw_depth_against_wavelength(plot, result, origin)
    across = f"wavelength − {origin:.10g} nm (pm)"
    plot["a"].set(ylabel=f"fraction in {order}")
    plot.name_columns("a", x=across)
    plot.name_columns("b", y="fraction in the data − in the model")
    plot["b"].set(xlabel=across, ylabel="residual")
    plot["c"].set(xlabel=across, ylabel=f"depth / {depth_unit(result.scan, '$E_R$')}")
    plot["a"].tick_params(labelbottom=False)
    plot["b"].locator_params(axis="y", nbins=3)
    plot.title("a", "data and model")
    plot.title("b", "data − model")
    plot.title("c", f"zero: {result.in_words()[0]}")
    plot.key(key | failed_key(result) | {"each wavelength alone": {"marker": "o", "mfc": "w", "ls": ""}}, columns=4)


def _draw_depth_against_wavelength(plot: Plot, result: TuneOut, origin: float) -> None:
    alone, zero = result.depths(), 1e9 * result.wavelength
    marked = [*result.scan.table["wavelength_nm"], *([zero] if result.upper_limit is None else [])]
    dense = np.union1d(np.linspace(min(marked), max(marked), CURVE_POINTS), marked[-1:])
    depths, x = result.depth_at(dense / 1e9), 1e3 * (alone["wavelength_nm"] - origin)
    plot.line("c", "fitted depth", 1e3 * (dense - origin), depths, color="k", lw=0.9)
    bars = error_bars(x, alone["low"], alone["high"])
    plot.line("c", "error alone", *bars, color="k", lw=0.5, about={"series": "ends of the error bars"})
    plot.line("c", "depth alone", x, alone["depth"], "o", color="k", mfc="w", about={"series": "each wavelength alone"})
    if result.upper_limit is None:
        about = {"series": "tune-out wavelength"}
        plot.line("c", "zero", 1e3 * (zero - origin), [0, depths.max()], ":", color=GREY, about=about)

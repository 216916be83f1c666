"""What a scan is drawn against, and which of its shots share a curve of the model."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...checks import Floats
from ..experiment.power import nominal_powers
from .subjects import Fit

AXIS_LABELS = {"pulses": "pulses N", "pulse_us": "pulse (µs)", "gap_us": "gap (µs)", "power": "power"}
WORDS = {"pulses": "{:.0f} pulses", "pulse_us": "{:.5g} µs", "gap_us": "gap {:.5g} µs", "power": "power {:.5g}"}
CURVE_POINTS = 200  # shared among the curves, since the model is slow; but none has under `POINTS_PER_STEP` a step
POINTS_PER_STEP = 5
MOST_CURVES = 8  # for each order; a scan that varies its other settings more is drawn shot by shot
WEAK = 0.25  # if fewer atoms than this are ever diffracted, an axis that reached order 0 would flatten the signal


class Curve(NamedTuple):
    """The shots that differ only along the abscissa, and where to compute their model."""

    label: str
    shots: pd.Index
    x: Floats
    settings: dict[str, Any] | None  # None is the shots' own


class Abscissa(NamedTuple):
    """How a scan is laid out in a panel."""

    label: str
    x: Floats  # of each shot
    curves: list[Curve]
    shown: list[str]  # the observed columns whose data and model are drawn


def abscissa(fit: Fit) -> Abscissa:
    """Draw against the setting that takes the most values, with a curve for each choice of the others."""
    settings, shown = fit.scan.table.filter(list(AXIS_LABELS)), _visible_orders(fit)
    nominal = _nominal(settings)
    if "gap_us" in settings and "pulse_us" in settings and settings.groupby("gap_us")["pulse_us"].nunique().max() == 1:
        nominal = nominal.drop(columns="pulse_us")  # it follows the gap
    scanned = str((nominal if nominal.nunique().max() > 1 else settings).nunique().idxmax())
    groups = labelled_groups(settings[nominal.columns.drop(scanned)].drop(fit.long_shots))
    if settings[scanned].nunique() == 1 or len(groups) > MOST_CURVES:
        shots = np.arange(1.0, len(settings) + 1)
        return Abscissa("shot", shots, [Curve("", settings.index, shots, None)], shown)
    label, x = AXIS_LABELS[scanned], settings[scanned].astype(float)
    if scanned == "gap_us" and "pulse_us" in settings:
        period = (x + settings["pulse_us"]).round(9)
        if all(period[shots].nunique() == x[shots].nunique() for shots in groups.values()):
            label, x = "period (µs)", period
    curves = []
    for name, shots in groups.items():
        steps = x[shots].drop_duplicates().sort_values()
        points = np.clip(POINTS_PER_STEP * len(steps), CURVE_POINTS // len(groups), CURVE_POINTS)
        dense = np.linspace(steps.min(), steps.max(), points)
        dense = np.unique(dense.round() if scanned == "pulses" else dense)
        moving = settings.filter(["pulse_us", "gap_us"] if scanned == "gap_us" else [scanned]).loc[steps.index]
        along = {str(column): np.interp(dense, steps, moving[column]) for column in moving}
        curves.append(Curve(name, shots, dense, dict(settings.loc[shots].median()) | along))
    return Abscissa(label, x.to_numpy(), curves, shown)


def labelled_groups(settings: pd.DataFrame) -> dict[str, pd.Index]:
    """Return the shots of each choice of `settings`, in rising order, under a label that names those which vary.

    Parameters
    ----------
    settings : DataFrame
        Some of the columns pulses, pulse_us, gap_us and power, with a row for each shot.

    Examples
    --------
    >>> groups = labelled_groups(pd.DataFrame({"pulses": 1, "power": [-1.01, -2.01, -0.99, -1.99]}))
    >>> {label: list(shots) for label, shots in groups.items()}
    {'power ≈ −2': [1, 3], 'power ≈ −1': [0, 2]}
    """
    nominal = _nominal(settings)
    varied = [str(column) for column in nominal if nominal[column].nunique() > 1]
    words = WORDS | ({} if nominal.equals(settings) else {"power": "power ≈ {:.3g}"})
    labels = pd.Series("", settings.index)
    for column in varied:
        labels += nominal[column].map(words[column].format).replace("1 pulses", "1 pulse") + ", "
    labels = labels.str.removesuffix(", ").str.replace(" -", " −")
    return {label: labels.index[labels == label] for label in labels[nominal.sort_values(varied).index].unique()}


def _nominal(settings: pd.DataFrame) -> pd.DataFrame:
    return settings.assign(power=nominal_powers(settings["power"].to_numpy())) if "power" in settings else settings


def _visible_orders(fit: Fit) -> list[str]:
    observed, signals = fit.observed, fit.scan.signals
    diffracted = [name for name, orders in signals.items() if orders != (0,)]
    if diffracted and (observed.drop(columns=diffracted).min() > 1 - WEAK).all():
        return diffracted
    return list(signals)

"""From a scan at several powers to a calibration: the depth at any power, and each power's own depth."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...checks import Floats
from ...messages import InputError
from ..experiment.parameters import Parameters
from ..experiment.power import PowerScale, nominal_powers
from ..experiment.solvers import quick
from .least_squares import Problem

OF_THE_CALIBRATION = "depth", "power_offset", "nonlinearity", "spacing"
FARTHEST = 3  # times the scan's largest power, to which its calibration is extended
FAINTEST = 1 / 100  # of that power; a request for nothing more is likelier a slip of the unit
DARKEST = -1 / 10  # of it, which allows for a meter's offset but not for the wrong sign
MOST_GROUPS = 30  # of neighbouring powers, each with a depth of its own


class Measurement(NamedTuple):
    """A value and its total error of one sigma. Each is a float, or an array if one was asked for."""

    value: Any
    error: Any


def depth_at(reading: Floats, at: Parameters, scale: PowerScale) -> Floats:
    """Return U0 / E_R at each `reading` of the power, by the parameters `at` and the `scale` of their scan."""
    return at.depth * scale.light(scale.power(reading), at.power_offset, at.nonlinearity)


def check_powers(readings: Floats, at: Parameters, scale: PowerScale, scanned: ArrayLike) -> None:
    """Refuse `readings` of the power of which a scan at the `scanned` ones says nothing, by its fit `at`."""
    largest = scale.largest - scale.power(at.power_offset)
    shares, own = ((scale.power(np.ravel(x)) - scale.power(at.power_offset)) / largest for x in (readings, scanned))
    turn = -1 / (2 * at.nonlinearity) if at.nonlinearity < 0 else np.inf  # past which the fitted depth would fall
    outside = (shares > max(min(FARTHEST, turn), 1) + 1e-9) | (shares < min(DARKEST, own.min()))
    if np.abs(shares).max(initial=0) < FAINTEST <= own[own != 0].min():
        outside = (np.ravel(readings) != 0) & (shares != 0)
    if outside.any():
        ends = {"lowest": np.min(scanned), "highest": np.max(scanned)}
        raise InputError("power_outside_scan", power=np.ravel(readings)[outside][0], **ends)


def power_for(depth: Floats, at: Parameters, scale: PowerScale) -> Floats:
    """Return the reading of the power that gives each `depth`. It is the inverse of `depth_at`."""
    linear, bend = depth / at.depth, at.nonlinearity / (scale.largest - scale.power(at.power_offset))
    if np.any(4 * bend * linear < -1):
        raise InputError("depth_not_reached", most=-at.depth / (4 * bend), value=float(np.max(depth)))
    return at.power_offset + scale.sign * 2 * linear / (1 + np.sqrt(1 + 4 * bend * linear))


def propagated(
    function: Callable[[Parameters], Floats], at: Parameters, covariance: pd.DataFrame, step: float = 1e-4
) -> Measurement:
    """Return a `function` of the calibration's parameters `at`, with the error that their `covariance` gives it.

    Its slopes are taken over this `step`, as a fraction of each one's error.
    """
    names = [name for name in OF_THE_CALIBRATION if name in covariance]
    among, value = covariance.loc[names, names].to_numpy(), function(at)
    steps = dict(zip(names, step * np.sqrt(np.diag(among)), strict=True))
    slopes = np.array([(function(at.updated({name: getattr(at, name) + h})) - value) / h for name, h in steps.items()])
    error = np.sqrt(np.einsum("i...,ij,j...->...", slopes, among, slopes))
    return Measurement(value, error) if np.ndim(value) else Measurement(float(value), float(error))


def own_depths(problem: Problem, at: Parameters) -> pd.DataFrame:
    """Refit the depth to the shots of each power alone, with all else held `at` the best fit of the `problem`."""
    shots, rows = problem.shots, []
    readings = shots.scale.reading(shots.power)
    groups = nominal_powers(readings)
    if np.unique(groups).size > MOST_GROUPS:
        groups = pd.cut(readings, MOST_GROUPS, labels=False)
    variance = max(float(problem.cost(at)) / max(problem.dof, 1), problem.least_variance(at))
    alone = replace(problem, free=("depth",), priors={}, usual=(), depth_range=(0, 2 * at.depth))
    alone = replace(alone, solver=quick) if at.atoms else alone
    for used in (groups == group for group in np.unique(groups)):
        power = float(readings[used].mean())
        if not (calibrated := float(depth_at(np.array(power), at, shots.scale))) or not shots.exposure[used].any():
            continue
        part = alone.only(used)
        minimum = part.refine(at)
        if shots.jitter:  # whose direction among the orders depends on the depth
            part, minimum = part.polish(minimum.at)
        per_depth = calibrated / at.depth * (1 + at.drift * shots.elapsed[used].mean())  # as it was for those shots
        error = part.axes["depth"].scale * np.sqrt(variance / max(np.sum(minimum.jacobian**2), 1e-300))
        rows.append((power, per_depth * minimum.at.depth, per_depth * min(error, at.depth), calibrated, used.sum()))
    return pd.DataFrame(rows, columns=["power", "depth", "error", "calibration", "shots"])

"""From a scan at several powers to a calibration: the depth at any power, and the power for any depth."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...checks import Floats
from ...messages import InputError
from ..experiment.parameters import Parameters
from ..experiment.power import PowerScale

OF_THE_CALIBRATION = "depth", "power_offset", "nonlinearity", "spacing"
FARTHEST = 3  # times the scan's largest power, to which its calibration is extended
FAINTEST = 1 / 100  # of that power; a request for nothing more is likelier a slip of the unit
DARKEST = -1 / 10  # of it, which allows for a meter's offset but not for the wrong sign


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
    bend, per_share = at.nonlinearity, at.depth * scale.brightest(at.power_offset) / (1 + at.nonlinearity)
    linear = depth / per_share
    if np.any(4 * bend * linear < -1):
        raise InputError("depth_not_reached", most=-per_share / (4 * bend), value=float(np.max(depth)))
    shares = 2 * linear / (1 + np.sqrt(1 + 4 * bend * linear))
    return at.power_offset + scale.sign * shares * (scale.largest - scale.power(at.power_offset))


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

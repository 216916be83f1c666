"""A lattice that changes in time: calling a user's function safely, and finding where it is smooth.

Comparing two time steps proves nothing if both step over a short pulse, or alias a modulation. So each function is
first sampled densely, and cut into pieces that a polynomial follows.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from ..checks import Complexes, Floats
from ..messages import InputError

# The first samples are at most 1/650 of the step apart, and at most 1/320 of a half Talbot time.
FEWEST_PIECES, LONGEST_PIECE = 4, 0.5
FIRST_SAMPLES, FEWEST_SAMPLES = 256, 32  # intervals in a piece
MOST_FIRST_SAMPLES = 1_000_000  # so they are further apart in a step of over 2,000 half Talbot times
DEGREE = 12
MISSED_AREA = 1e-11  # by which a piece may differ from its polynomial: v_eff times time, over all repeats
ROUNDING = 1e-14
MOST_PIECES = 50_000


class Waveform(NamedTuple):
    """The light during one step, as the complex coupling v_eff exp(-i phase) from each order to the next higher."""

    time: float
    coupling: Callable[[Floats], Complexes]  # of the time since the step began
    varies: bool


def sampled(name: str, function: Callable[[Any], Any], times: Floats, largest: float) -> Floats:
    """Return a `function` at the 1-D `times`, or refuse a value that is not real, or over `largest` in size."""
    values: Any = None
    with np.errstate(all="ignore"):
        with suppress(Exception):  # one with math.sin or an `if` takes one time at a call; a real fault recurs there
            values = np.asarray(function(times.copy()))
        if values is None or values.shape != times.shape:
            values = list(map(function, times.tolist()))
    if not _are_real(values, times.shape):
        first = next((index for index, value in enumerate(values) if not _are_real(value, ())), 0)
        raise InputError("function_not_real", name=name, value=values[first], time=times[first])
    values = np.asarray(values, float)
    if not (allowed := np.abs(values) <= largest).all():
        first = allowed.argmin()
        code = "function_too_large" if np.isfinite(values[first]) else "function_not_real"
        raise InputError(code, name=name, value=float(values[first]), time=times[first], largest=largest)
    return values


def _are_real(values: Any, shape: tuple[int, ...]) -> bool:
    with suppress(ValueError):  # from a ragged list
        array = np.asarray(values)
        return array.shape == shape and array.dtype.kind in "biuf"
    return False


def smooth_pieces(waveform: Waveform, repeats: int) -> tuple[Floats, Complexes]:
    """Return the times at which the waveform's smooth pieces begin, and the couplings that it was seen to have.

    A piece is halved until it is smooth, or else too short to matter, as happens at a jump or a kink.
    """
    if not waveform.varies:
        return np.zeros(1), waveform.coupling(np.zeros(1))
    count = max(FEWEST_PIECES, int(np.ceil(waveform.time / LONGEST_PIECE)))
    width, samples = waveform.time / count, min(FIRST_SAMPLES, MOST_FIRST_SAMPLES // count)
    pending = width * np.arange(count)
    finished: list[Floats] = []
    seen: list[Complexes] = []
    inset = ROUNDING * waveform.time / 4  # a jump exactly between two pieces belongs to neither
    while pending.size:
        nodes = inset + (width - 2 * inset) * np.sin(np.pi / 2 * np.arange(samples + 1) / samples) ** 2
        values = waveform.coupling((pending[:, None] + nodes).ravel()).reshape(pending.size, -1)
        if not finished:
            _check_repeatable(waveform, pending[1:4] + nodes[5], values[1:4, 5])
        seen.append(values.ravel())
        misfit = np.abs(fft.dct(values, 1)[:, DEGREE + 1 :]).sum(axis=1) / samples  # the Chebyshev series' tail
        slope = np.abs(values - values[:, :1]).max(axis=1) / width
        rounding = ROUNDING * (np.abs(values).max(axis=1) + slope * waveform.time)  # of the value, and of its time
        smooth = (misfit < np.maximum(MISSED_AREA / max(repeats, 1) / width, rounding)) | (width < 8 * inset)
        finished.append(pending[smooth])
        width, samples = width / 2, max(samples // 2, FEWEST_SAMPLES)
        pending = np.concatenate([pending[~smooth], pending[~smooth] + width])
        count += pending.size // 2
        if count > MOST_PIECES:
            raise InputError("function_too_rough", time=waveform.time, most=MOST_PIECES)
    return np.sort(np.concatenate(finished)), np.concatenate(seen)


def _check_repeatable(waveform: Waveform, times: Floats, values: Complexes) -> None:
    """Random noise, or something like t / t.max(), would be another function at each time step."""
    if np.abs(waveform.coupling(times) - values).max() > 1e-9:
        raise InputError("function_not_repeatable")

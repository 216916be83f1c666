"""Argument checks whose errors name the argument, the rule and the value."""

import math
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .messages import InputError, Message

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Complexes = NDArray[np.complex128]

MOST_VALUES = 50_000_000  # in one array, so that a few copies of it fit in memory
SHORTEST_SCATTERING_LENGTH, LONGEST_SCATTERING_LENGTH = 1e-15, 1e-6  # metres; the first is the size of a nucleus


def real(name: str, value: Any, low: float = 0, high: float = np.inf, *, whole: bool = False, hint: str = "") -> Floats:
    """Return `value` as an array of finite floats in [low, high]."""
    if isinstance(value, range) and value:  # its ends first, since the whole of it may not fit in memory
        real(name, [value[0], value[-1]], low, high, hint=hint)
        check_size(name, (value[-1] - value[0]) // value.step + 1)
    check_size(name, value.size if isinstance(value, np.ndarray) else 0)  # a view may be far larger than its memory
    try:
        # NumPy would quietly turn None, text, booleans and complex numbers into floats.
        if value is None or np.asarray(value).dtype.kind not in "iufO":
            raise TypeError
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("not_a_number", name=name, value=value) from None
    for rule, limit, broken in (
        ("finite", np.inf, ~np.isfinite(array)),
        ("at_least", low, array < low),
        ("at_most", high, array > high),
        ("whole_number", 1, array != np.rint(array) if whole else np.False_),
    ):
        if np.count_nonzero(broken):
            advice = hint and Message("hint", text=hint)
            value = array[broken].flat[0]
            raise InputError("out_of_range", name=name, rule=Message(rule, limit=limit), value=value, hint=advice)
    return array


def check_size(name: str, values: float, most: float = MOST_VALUES) -> None:
    """Refuse a request that would run out of memory, or take minutes.

    Parameters
    ----------
    name : str
        What the error calls it.
    values, most : float
        How many values it has, and may have.
    """
    if values > most:
        raise InputError("too_many_values", name=name, values=int(values), most=int(most))


def scalar(
    name: str, value: Any, low: float = 0, high: float = np.inf, *, whole: bool = False, hint: str = ""
) -> float:
    """Return `value` as one finite float in [low, high]."""
    if isinstance(value, float) and low <= value <= high and math.isfinite(value) and not whole:
        return float(value)  # the common case, spared the cost of an array
    array = real(name, value, low, high, whole=whole, hint=hint)
    if array.ndim:
        raise InputError("not_a_scalar", name=name, shape=array.shape)
    return float(array)


def positive(name: str, value: Any) -> float:
    """Return `value` as one finite float above zero.

    Parameters
    ----------
    name : str
        What the error calls it.
    value : float
        The number to check.
    """
    number = scalar(name, value, -np.inf)
    if number <= 0:
        raise InputError("not_positive", name=name, value=number)
    return number


def scattering_length_in_metres(value: Any) -> float:
    """Return a scattering length, or refuse one that cannot be in metres.

    Parameters
    ----------
    value : float
        Of either sign, or 0.
    """
    hint = Message("length_in_metres")
    length = scalar("scattering_length", value, -LONGEST_SCATTERING_LENGTH, LONGEST_SCATTERING_LENGTH, hint=hint)
    if 0 < abs(length) < SHORTEST_SCATTERING_LENGTH:
        raise InputError("tiny_scattering_length", least=SHORTEST_SCATTERING_LENGTH, value=length, hint=hint)
    return length


def interval(name: str, value: Any, high: float, hint: str) -> tuple[float, float]:
    """Return `value` as two rising floats in [0, high]. `hint` explains the upper limit."""
    ends = real(name, value)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise InputError("not_an_interval", name=name, value=value)
    return float(ends[0]), scalar(name, ends[1], high=high, hint=hint)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError("not_a_choice", name=name, choices=list(map(repr, choices)), value=value)
    return value


def flag(name: str, value: Any) -> bool:
    """Return `value` if it is True or False. Text such as "no" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError("not_a_flag", name=name, value=value)
    return bool(value)


def file_path(name: str, value: Any) -> Path:
    """Return `value` as a path, with any ~ expanded. `name` is what the error calls it."""
    if not isinstance(value, str | os.PathLike) or value == "":
        raise InputError("not_a_file_name", name=name, value=value)
    return Path(os.path.expanduser(value))


def random_generator(seed: Any) -> np.random.Generator:
    """Return NumPy's generator for a `seed`."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError("not_a_seed", value=seed) from None


def common_shape(most: float = MOST_VALUES, /, **arrays: Floats) -> tuple[int, ...]:
    """Return the shape that the named `arrays` broadcast to, unless that has over `most` values."""
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError("shapes_differ", shapes=shapes) from None
    check_size(" by ".join(name for name in arrays if arrays[name].size > 1), math.prod(shape), most)
    return shape

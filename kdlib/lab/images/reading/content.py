"""What one file holds, whatever its format: stacks of frames that are read on demand, and numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ....messages import InputError
from ...files.arrays import Index
from ...scans.limits import MAX_SHOTS
from ..limits import MAX_FRAMES, MAX_PIXELS, SHORTEST_SIDE, TOO_MANY_FRAMES, check_pixels


class Stack(NamedTuple):
    """Frames of one size. `shape` ends with their rows and columns, and `frame` takes an index into the rest."""

    shape: Index
    frame: Callable[[Index], Any]


@dataclass
class Content:
    stacks: dict[str, Stack] = field(default_factory=dict)  # by their paths within the file
    numbers: dict[str, np.ndarray] = field(default_factory=dict)  # globals, likewise: one value, or one a shot
    turned: dict[str, Stack] = field(default_factory=dict)  # the stacks whose shots might be at their other end
    failed_cameras: tuple[str, ...] = ()  # the paths of those that missed a trigger
    gamma: float = 1  # that the file declares

    def add(
        self,
        name: str,
        shape: Index,
        dtype: Any,
        read: Callable[[Any], Any],
        any_axis: bool = False,
        matlab_order: bool = False,
    ) -> None:
        """Take an array that `read` indexes, if it is a picture, a stack of them, or a list of numbers.

        `any_axis` is for the formats that do not say which axes are the rows and the columns.
        """
        if np.dtype(dtype).kind not in "biuf":
            return
        if sum(length > 1 for length in shape) < 2:
            if 0 < math.prod(shape) <= MAX_SHOTS:
                self.numbers[name] = np.ravel(read(())).astype(float)
            return
        first = Stack(shape, read)
        last = Stack((*shape[:1:-1], *shape[:2]), lambda index: read((slice(None), slice(None), *index[::-1])))
        # The shots come first, unless the last axis is too short for a picture, or MATLAB has put them there.
        is_last = len(shape) > 2 and (shape[-1] < SHORTEST_SIDE or (matlab_order and shape[-1] <= shape[0]))
        stack, other = (last, first) if is_last else (first, last)
        if min(stack.shape[-2:]) >= SHORTEST_SIDE:
            check_pixels(*stack.shape[-2:])
            if math.prod(stack.shape[:-2]) > MAX_FRAMES:
                raise InputError.of(TOO_MANY_FRAMES)
            self.stacks[name] = stack
            fits = math.prod(other.shape[:-2]) <= MAX_FRAMES and math.prod(other.shape[-2:]) <= MAX_PIXELS
            if any_axis and len(shape) > 2 and min(other.shape[-2:]) >= SHORTEST_SIDE and fits:
                self.turned[name] = other


def grey(frame: np.ndarray) -> np.ndarray:
    """Return the one channel of a `frame`. Some cameras save the same counts as red, green and blue."""
    if frame.ndim == 3 and frame.shape[2] > 2 and (frame[..., 1:3] != frame[..., :1]).any():
        raise InputError("colour_image")
    return frame[..., 0] if frame.ndim == 3 else frame

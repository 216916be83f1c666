"""The place and the size of the boxes: checks of what their owner gives, and the size if none is given."""

from typing import Any

import numpy as np
from scipy import special

from ....checks import Floats, real
from .row import SIZE_IN_RADII, Row

WINGS = 0.003, 0.06  # the least and the most of a Gaussian cloud that its box leaves out
SHORTEST_STEP = 3  # pixels


def _two_numbers(name: str, value: Any, meaning: str, low: float = -np.inf) -> Floats:
    pair = real(name, value, low)
    if pair.shape != (2,):
        raise ValueError(f"{name} must be {meaning} in pixels; got {value!r:.60}")
    return pair


def checked_place(centre: Any, step: Any, shape: tuple[int, ...]) -> tuple[Floats | None, Floats | None]:
    size = "{} rows and {} columns".format(*shape)
    if centre is not None:
        centre = _two_numbers("centre", centre, "(row, column)")
        if not ((centre >= 0) & (centre < shape)).all():
            raise ValueError(
                f"centre must lie in the picture, which has {size}; got row {centre[0]:g}, column {centre[1]:g}"
            )
    if step is not None:
        step = _two_numbers("step", step, "(rows, columns)")
        if np.hypot(*step) < SHORTEST_STEP or (np.abs(step) >= shape).any():
            raise ValueError(
                f"step must be at least {SHORTEST_STEP} pixels, and stay within {size}; "
                f"got {step[0]:g} rows, {step[1]:g} columns"
            )
    return centre, step


def box_size(given: Any, row: Row, noise: float, shape: tuple[int, ...]) -> Floats:
    """Wings that a box leaves out matter only if the orders differ in shape, while all that it takes in adds noise."""
    if given is None:
        radii = -2 * special.ndtri(np.clip(3 * noise, *WINGS) / 4)  # there is a wing on each of four sides
        return np.minimum(radii / SIZE_IN_RADII * row.size, [row.spacing, np.inf])
    box = _two_numbers("box", given, "(length, height)", low=2)
    if box[0] > row.spacing + 1:
        raise ValueError(f"box must be no longer than a step, which is {row.spacing:.1f} pixels; got {box[0]:g}")
    return np.minimum(box, [row.spacing, 2 * max(shape)])

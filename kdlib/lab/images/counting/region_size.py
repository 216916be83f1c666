"""The place and the size of the boxes: checks of what their owner gives, and the size if none is given."""

from typing import Any

import numpy as np
from scipy import special

from ....checks import Floats, real
from ....messages import InputError
from .row import SIZE_IN_RADII, Row

WINGS = 0.003, 0.06  # the least and the most of a Gaussian cloud that its box leaves out
SHORTEST_STEP = 3  # pixels
HIGHEST = 0.7  # of the picture across the row, so that the rest can show the background


def _two_numbers(name: str, value: Any, meaning: str, low: float = -np.inf) -> Floats:
    pair = real(name, value, low)
    if pair.shape != (2,):
        raise InputError("not_two_numbers", name=name, meaning=meaning, value=value)
    return pair


def checked_place(centre: Any, step: Any, shape: tuple[int, ...]) -> tuple[Floats | None, Floats | None]:
    size = "{} rows and {} columns".format(*shape)
    if centre is not None:
        centre = _two_numbers("centre", centre, "(row, column)")
        if not ((centre >= 0) & (centre < shape)).all():
            raise InputError("centre_outside", size=size, row=centre[0], column=centre[1])
    if step is not None:
        step = _two_numbers("step", step, "(rows, columns)")
        if np.hypot(*step) < SHORTEST_STEP or (np.abs(step) >= shape).any():
            raise InputError("step_out_of_range", least=SHORTEST_STEP, size=size, rows=step[0], columns=step[1])
    return centre, step


def box_size(given: Any, row: Row, noise: float, shape: tuple[int, ...]) -> Floats:
    """Wings that a box leaves out matter only if the orders differ in shape, while all that it takes in adds noise."""
    if given is None:
        radii = -2 * special.ndtri(np.clip(3 * noise, *WINGS) / 4)  # there is a wing on each of four sides
        return np.minimum(radii / SIZE_IN_RADII * row.size, [row.spacing, np.inf])
    box = _two_numbers("box", given, "(length, height)", low=2)
    if box[0] > row.spacing + 1:
        raise InputError("box_too_long", spacing=row.spacing, length=box[0])
    return np.minimum(box, [row.spacing, 2 * max(shape)])


def whole_step_box(row: Row, usual: Floats, shape: tuple[int, ...]) -> Floats:
    """Return a box that takes in the halos of collisions, which are as high as the `row`'s orders are apart.

    It is no lower than the `usual` one, and leaves some of a picture of this `shape` free.
    """
    across = np.min(shape / np.maximum(np.abs(row.axes[1]), 1e-9))
    return np.array([row.spacing, max(min(row.spacing, HIGHEST * across), usual[1])])

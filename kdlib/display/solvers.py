"""The menu by which a figure takes its numbers from kdlib, or from a cell that the reader can edit."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import ipywidgets as widgets
import numpy as np

from ..messages import InputError
from .controls import choice
from .snapshot import snapshot

KDLIB, CELL = "kdlib", "the code below"
AGREEMENT = 1e-4  # a difference below this is a fraction of a pixel


class Solver(NamedTuple):
    """A value of the menu. A part calls it as it would its `function`."""

    name: str
    function: Callable[..., Any] | None = None
    trial: tuple[Any, ...] = ()  # the arguments at which another is compared with it

    @property
    def is_kdlib(self) -> bool:
        return self.name == KDLIB

    def __call__(self, *arguments: Any) -> Any:
        if self.function is None:
            raise InputError("cell_not_run")
        return self.function(*arguments)

    def __str__(self) -> str:
        return self.name


def solver_menu(function: Callable[..., Any], trial: Sequence[Any]) -> widgets.Widget:
    """Return the control that a figure must name "solver" if it is to take `LiveFigure.draw_with`.

    Parameters
    ----------
    function : callable
        Computes the figure's numbers with kdlib.
    trial : sequence
        Arguments for it, at which any change to the physics would show.
    """
    ours = Solver(KDLIB, snapshot(function), tuple(trial))
    return choice("computed by", ours, {KDLIB: ours, CELL: Solver(CELL)})


def offer(menu: widgets.Widget, function: Callable[..., Any]) -> bool:
    """Put the reader's function on the menu, and choose it if it differs from kdlib's. Return whether it is chosen.

    Parameters
    ----------
    menu : Widget
        One from `solver_menu`.
    function : callable
        It takes and returns the same as kdlib's.
    """
    ours, theirs = menu.options[KDLIB], Solver(CELL, snapshot(function))
    expected, found = (np.asarray(solver(*ours.trial)) for solver in (ours, theirs))
    if found.shape != expected.shape:
        raise InputError("cell_wrong_shape", trial=ours.trial, expected=expected.shape, found=found.shape)
    is_chosen = not (menu.value.is_kdlib and np.allclose(found, expected, rtol=0, atol=AGREEMENT))
    with menu.hold_sync():
        menu.options = {KDLIB: ours, CELL: theirs}
        menu.value = theirs if is_chosen else ours
    return is_chosen

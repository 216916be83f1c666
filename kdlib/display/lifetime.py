"""When a figure is let go. ipywidgets keeps every widget until it is closed, and IPython keeps every cell's result."""

import gc
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import ipywidgets as widgets

from . import kernel
from .panel import Panel


class Figure(Protocol):
    name: str
    controls: dict[str, widgets.Widget]
    widget: widgets.Widget
    panel: Panel

    def release(self) -> None: ...


_open: dict[Figure, kernel.Request] = {}
_collections: list[dict[str, Any]] = []


@contextmanager
def collecting() -> Iterator[dict[str, Any]]:
    """Gather the figures that a block makes. They are the caller's, and replace none that a notebook shows.

    Yields
    ------
    dict
        The first figure of each name. Their widgets are closed at the end, but they still follow `set`.
    """
    made: dict[str, Any] = {}
    _collections.append(made)
    try:
        yield made
    finally:
        for widget in list(_widgets_of(_collections.pop().values())):
            widget.close()


def is_open(thing: object) -> bool:
    """Return whether `thing` is a figure that has not been replaced."""
    return any(thing is figure for figure in _open)


def replace_earlier(figure: Figure) -> None:
    """Release the figures that an earlier run of this cell made, and those of deleted cells.

    A copy of a cell is another cell. Where cells have no identity, as in a script, the figure's name stands in.
    """
    if _collections:
        _collections[-1].setdefault(figure.name, figure)
        return
    now = kernel.request()

    def replaced(old: Figure, then: kernel.Request) -> bool:
        if now.cell is None:
            return then.cell is None and old.name == figure.name
        return then.run != now.run and then.cell in (now.cell, *(now.deleted_cells or ()))

    gone = [old for old, then in _open.items() if replaced(old, then)]
    for old in gone:
        del _open[old]
    _open[figure] = now
    still_shown = set(_widgets_of(_open))  # a control that was made in another cell goes on to the new figure
    for widget in _widgets_of(gone):
        if widget not in still_shown:
            widget.close()
    for old in gone:
        old.panel.stop_listening(still_shown)
        if now.run:  # IPython keeps the old figure. A script keeps it only if it still has a use for it.
            old.release()
    if gone and now.run:
        gc.collect()  # a Matplotlib figure refers to itself, and its pixels do not count towards a collection


def close(widget: widgets.Widget) -> None:
    """Let go of a widget that is no longer shown, and of all its parts."""
    for part in list(_tree(widget)):
        part.close()


def reopen(controls: Iterable[widgets.Widget]) -> None:
    """Bring back any control that was closed with an earlier figure."""
    for control in controls:
        for widget in _tree(control):
            widget.open()


def _widgets_of(figures: Iterable[Figure]) -> Iterator[widgets.Widget]:
    for figure in figures:
        for top in (figure.widget, *figure.controls.values()):
            yield from _tree(top)


def _tree(widget: Any) -> Iterator[widgets.Widget]:
    for part in (*getattr(widget, "children", ()), getattr(widget, "layout", None), getattr(widget, "style", None)):
        if part is not None:
            yield from _tree(part)
    yield widget

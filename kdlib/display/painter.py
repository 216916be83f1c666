"""From a Matplotlib figure to pixels, drawing as little as possible."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from PIL import Image

SCREEN_DPI, SHARP_DPI = 100, 200  # one and two pixels for each of the screen's


class CachedLayer(NamedTuple):
    """A picture with some artists left out."""

    pixels: Any
    dpi: int
    lacks: set[Artist]
    cause: str | None = None


class Painter:
    """Paints in three layers, and keeps the first two for as long as it can.

    The frames (axes and keys) seldom change. The backdrop adds whatever the control in use leaves alone.
    """

    def __init__(self, figure: Figure, panels: Sequence[Axes]) -> None:
        self._figure, self._panels = figure, panels
        self._renderers: dict[int, Any] = {}  # by dpi; each caches the sizes of the texts
        self._views: dict[Artist, Any] = {}
        self._frames: CachedLayer | None = None
        self._backdrop: CachedLayer | None = None

    def forget(self) -> None:
        self._frames = self._backdrop = None

    def paint(self, cause: str | None, dpi: int) -> Image.Image:
        """Return the picture. While `cause` stays the same, whatever it leaves alone is not drawn again."""
        self._freeze_layout()
        changed, frames, backdrop = set(self._changed()), self._frames, self._backdrop
        self.forget()  # until the picture is whole, in case of an interrupt
        with self._at(dpi) as renderer:
            same_cause = backdrop is not None and cause is not None and (backdrop.cause, backdrop.dpi) == (cause, dpi)
            moving = changed | backdrop.lacks if backdrop and same_cause else changed
            if cause is None or frames is None or frames.dpi != dpi or not moving <= frames.lacks:
                lacks = moving | set(self._contents())
                with _hidden(lacks):
                    self._figure.draw(renderer)
                frames = CachedLayer(renderer.copy_from_bbox(self._figure.bbox), dpi, lacks)
            if backdrop is None or not same_cause or moving != backdrop.lacks:
                self._paint_over(frames, frames.lacks - moving, renderer)
                backdrop = CachedLayer(renderer.copy_from_bbox(self._figure.bbox), dpi, moving, cause)
            self._paint_over(backdrop, moving, renderer)
        self._mark_as_drawn()
        self._frames, self._backdrop = frames, backdrop
        return _pixels(renderer)

    def _paint_over(self, layer: CachedLayer, artists: set[Artist], renderer: Any) -> None:
        renderer.restore_region(layer.pixels)
        for artist in self._artists():
            if artist in artists:
                artist.draw(renderer)

    def sharp_in_steps(self) -> Iterator[Image.Image | None]:
        """Draw the last picture sharply, a panel at a time so that it can be given up. The last step yields it."""
        self._freeze_layout()
        pieces = [self._figure.patch, *sorted(self._figure.get_children()[1:], key=Artist.get_zorder)]
        for piece in pieces:
            with self._at(SHARP_DPI) as renderer:
                piece.draw(renderer)
            self._mark_as_drawn()
            yield _pixels(renderer) if piece is pieces[-1] else None

    def _freeze_layout(self) -> None:
        engine = self._figure.get_layout_engine()
        if engine is not None and engine.get():  # a frozen layout has no settings
            engine.execute(self._figure)
            self._figure.set_layout_engine("none")

    @contextmanager
    def _at(self, dpi: int) -> Iterator[Any]:
        usual, self._figure.dpi = self._figure.dpi, dpi
        try:
            if dpi not in self._renderers:
                self._renderers[dpi] = RendererAgg(round(self._figure.bbox.width), round(self._figure.bbox.height), dpi)
            yield self._renderers[dpi]
        finally:
            self._figure.dpi = usual

    def _artists(self) -> Iterator[Artist]:
        groups: list[Sequence[Artist]] = [axes.get_children() for axes in self._panels]
        for group in (*groups, self._figure.legends):
            yield from sorted(group, key=Artist.get_zorder)

    def _contents(self) -> Iterator[Artist]:
        for axes in self._panels:
            yield from set(axes.get_children()) - {axes.patch, axes.xaxis, axes.yaxis}

    def _mark_as_drawn(self) -> None:
        for artist in self._artists():
            artist.stale = False

    def _changed(self) -> Iterator[Artist]:
        """Yield the artists that differ from the last picture, and those that must be painted over them."""
        yield from (legend for legend in self._figure.legends if legend.stale)
        for axes in self._panels:
            layers = [*axes.images, *axes.patches, *axes.collections, *axes.lines, *axes.spines.values()]
            lowest = min((artist.zorder for artist in layers if artist.stale), default=np.inf)
            for axis, limits in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
                view = limits, axis.get_label_text(), axis.get_scale(), axis.get_major_locator()
                if view != self._views.get(axis):
                    self._views[axis], lowest = view, -np.inf
                    yield axis
            yield from (artist for artist in (*layers, *axes.texts) if artist.zorder >= lowest)
            words = set(axes.get_children()) - {axes.patch, axes.xaxis, axes.yaxis, *layers}
            yield from (artist for artist in words if artist.stale)


@contextmanager
def _hidden(artists: set[Artist]) -> Iterator[None]:
    visible = [artist for artist in artists if artist.get_visible()]
    try:
        for artist in visible:
            artist.set_visible(False)
        yield
    finally:
        for artist in visible:
            artist.set_visible(True)


def _pixels(renderer: Any) -> Image.Image:
    return Image.frombytes("RGB", (int(renderer.width), int(renderer.height)), renderer.buffer_rgba(), "raw", "RGBX")

"""A plot's picture in a notebook: quick while the hand moves, sharp at rest, and still there without a kernel."""

import base64
import io
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import ipywidgets as widgets
from IPython.display import DisplayHandle
from PIL import Image

from . import kernel
from .painter import SCREEN_DPI
from .plot import WIDTH, Plot, our_style
from .start import unsaved_notice
from .styles import LIVE_OR_SAVED

SHARPEN_DELAY = 0.4  # seconds without a move, after which the picture is sharpened
STEP_PAUSE = 0.005  # seconds between the steps of that, in which a new move can arrive

Steps = Iterator[Image.Image | None]


class Picture:
    """`caption` is the HTML that goes above the picture in a saved notebook. `unsaved` says when that is outdated."""

    def __init__(self, name: str, plot: Plot, image: widgets.Image, unsaved: widgets.HTML) -> None:
        self._name, self._plot, self._image, self._unsaved = name, plot, image, unsaved
        self._variable: Callable[[], str] = str
        self.caption = ""
        self._sharpening: Steps | None = None
        self._sharp: Image.Image | None = None
        self._saved: tuple[DisplayHandle, DisplayHandle] | None = None

    def show_first(self) -> None:
        self.show_sharp()
        kernel.later(0, self._prepare)

    def _prepare(self) -> None:
        """Draw the frames at the screen's density now, so that the first move need not."""
        with our_style():
            self._plot.painter.paint(None, SCREEN_DPI)

    def show_sharp(self) -> None:
        self._come_to_rest(self._plot.render())

    def show_quickly(self, cause: str) -> None:
        self._show(self._plot.painter.paint(cause, SCREEN_DPI))
        self.sharpen_later()

    def sharpen_later(self) -> None:
        self._sharpening = steps = self._plot.painter.sharp_in_steps()
        kernel.later(SHARPEN_DELAY, lambda: self._sharpen(steps))

    def stop_sharpening(self) -> bool:
        """Call before changing the plot. Return whether the picture was still to be sharpened."""
        unfinished, self._sharpening, self._sharp = self._sharpening is not None, None, None
        return unfinished

    def _sharpen(self, steps: Steps) -> None:
        if steps is self._sharpening:  # or else there has been another move
            with our_style():
                pixels = next(steps)
            if pixels is None:
                kernel.later(STEP_PAUSE, lambda: self._sharpen(steps))
            else:
                self._come_to_rest(pixels)

    def _come_to_rest(self, pixels: Image.Image) -> None:
        has_moved = self.stop_sharpening()
        self._show(pixels)
        self._sharp, self._plot.figure.stale = pixels, False
        if has_moved:
            self.save()

    def _show(self, pixels: Image.Image) -> None:
        # At this quality JPEG looks the same as PNG, and takes a fifth of the time.
        self._image.value = _encode(pixels, "jpeg", quality=93, subsampling=0)

    def output(self, **png_options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the data and the metadata of a notebook's output."""
        with our_style():
            pixels = self._plot.render() if self._sharp is None or self._plot.figure.stale else self._sharp
        png = base64.b64encode(_encode(pixels, "png", **png_options)).decode()
        return {"image/png": png, "text/plain": f"<{self._name}>"}, {"image/png": {"width": WIDTH}}

    def display_saved(self, variable: Callable[[], str] = str) -> None:
        """Add the two outputs that JupyterLab shows in place of a dead widget. `variable` gives the figure's name."""
        self._saved, self._variable = self._saved or (DisplayHandle(), DisplayHandle()), variable
        self.save(DisplayHandle.display)

    def save(self, send: Callable[..., None] = DisplayHandle.update) -> None:
        """Put the present picture in those outputs, where saving the notebook keeps it."""
        if self._saved:
            data, metadata = self.output(compress_level=1)  # the next move has to wait for this
            stamp = f"kd-{zlib.crc32(data['image/png'].encode()):x}"
            html = f'{LIVE_OR_SAVED}{self.caption}<span class="{stamp}"></span>'
            send(self._saved[0], {"text/html": html, "text/plain": ""}, raw=True)
            send(self._saved[1], data, metadata=metadata, raw=True)
            self._unsaved.value = unsaved_notice(stamp, self._variable())


def _encode(pixels: Image.Image, kind: str, **options: Any) -> bytes:
    file = io.BytesIO()
    pixels.save(file, kind, **options)
    return file.getvalue()

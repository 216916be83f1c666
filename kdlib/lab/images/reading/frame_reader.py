"""Reads frames from their files, a few of which it keeps open."""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from ....messages import InputError
from ...files.arrays import Index
from ...files.log import naming_damage, naming_file
from ...files.sources import FileOpener, Source
from ..limits import MAX_WHOLE, TOO_MUCH_AT_ONCE
from .content import Content
from .formats import in_memory, open_file
from .sources import VENDORS, vendor_refusal

MOST_OPEN = 3  # atoms, probe and dark may each be a long stack, which is slow to open
LARGEST = 1e17  # whose square, which the noise needs, is still finite in single precision

Window = tuple[slice, slice]
WHOLE: Window = (slice(None), slice(None))


class Frame(NamedTuple):
    """Where a frame is kept."""

    source: Source
    stack: str
    at: Index
    stored_size: Index  # rows and columns
    other_axis: bool = False  # whether its stack is one of `Content.turned`
    window: Window = WHOLE  # the part of it that is used
    gamma: float = 1  # with which its counts were encoded

    @property
    def size(self) -> Index:
        return tuple(len(range(length)[span]) for length, span in zip(self.stored_size, self.window, strict=True))

    @property
    def name(self) -> str:
        return " ".join(filter(None, [self.source.name, self.stack, str(list(self.at)) if self.at else ""]))


class FrameReader(FileOpener):
    """Use it in a `with` block, after which no file is left open."""

    def __init__(self) -> None:
        super().__init__()
        self._open: dict[Source, tuple[Content, ExitStack]] = {}  # the last used comes last
        self.callback(self._close_down_to, 0)

    def content(self, source: Source) -> Content:
        if source not in self._open:
            self._close_down_to(MOST_OPEN - 1)
            with naming_file(source.name), naming_damage(), ExitStack() as until:
                if isinstance(source.origin, Mapping):
                    content = in_memory(source.origin)
                elif source.suffix in VENDORS:
                    raise vendor_refusal(source.suffix)
                else:
                    content = open_file(until.enter_context(self.open(source, MAX_WHOLE, TOO_MUCH_AT_ONCE)), until)
                self._open[source] = content, until.pop_all()
        self._open[source] = self._open.pop(source)
        return self._open[source][0]

    def frames(self, source: Source, other_axis: bool = False) -> list[Frame]:
        content, frames = self.content(source), []
        turned = content.turned if other_axis else {}
        for name, (shape, _) in (content.stacks | turned).items():
            frames += [Frame(source, name, at, shape[-2:], name in turned) for at in np.ndindex(shape[:-2])]
        return frames

    def read(self, frame: Frame) -> np.ndarray:
        content = self.content(frame.source)
        with naming_file(frame.source.name), naming_damage():
            stack = (content.turned if frame.other_axis else content.stacks)[frame.stack]
            pixels = np.asarray(stack.frame(frame.at))
            if pixels.shape != frame.stored_size:
                raise InputError("file_changed")
            pixels = pixels[frame.window]
            plain = pixels.dtype.kind != "f" or -LARGEST < float(pixels.min()) <= float(pixels.max()) < LARGEST
            if not plain and (np.isfinite(pixels) & (np.abs(pixels) >= np.float32(LARGEST))).any():
                raise InputError("pixel_too_large", largest=LARGEST)
        if frame.gamma != 1:
            full_scale = np.float32(255 if pixels.itemsize == 1 else 65535)
            return full_scale * np.sign(pixels) * np.abs(pixels / full_scale) ** np.float32(frame.gamma)
        return pixels

    def _close_down_to(self, most: int) -> None:
        while len(self._open) > most:
            self._open.pop(next(iter(self._open)))[1].close()

"""Reads frames from their files, a few of which it keeps open."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np

from ....messages import InputError
from ...scans.log import naming_file
from .content import Content, Index
from .formats import in_memory, open_file
from .sources import Source, Streams

MOST_OPEN = 3  # atoms, probe and dark may each be a long stack, which is slow to open
LARGEST = 1e17  # whose square, which the noise needs, is still finite in single precision


class Frame(NamedTuple):
    """Where a frame is kept."""

    source: Source
    stack: str
    at: Index
    size: Index  # rows and columns

    @property
    def name(self) -> str:
        return " ".join(filter(None, [self.source.name, self.stack, str(list(self.at)) if self.at else ""]))


class Shelf(Streams):
    """Use it in a `with` block, after which no file is left open."""

    def __init__(self) -> None:
        super().__init__()
        self._open: dict[Source, tuple[Content, ExitStack]] = {}  # the last used comes last
        self.callback(self._close_down_to, 0)

    def content(self, source: Source) -> Content:
        if source not in self._open:
            self._close_down_to(MOST_OPEN - 1)
            with _blaming(source), ExitStack() as until:
                if isinstance(source.origin, Mapping):
                    content = in_memory(source.origin)
                else:
                    content = open_file(until.enter_context(self.open(source)), until)
                self._open[source] = content, until.pop_all()
        self._open[source] = self._open.pop(source)
        return self._open[source][0]

    def frames(self, source: Source) -> list[Frame]:
        frames = []
        for name, (shape, _) in self.content(source).stacks.items():
            frames += [Frame(source, name, at, shape[-2:]) for at in np.ndindex(shape[:-2])]
        return frames

    def read(self, frame: Frame) -> np.ndarray:
        content = self.content(frame.source)
        with _blaming(frame.source):
            pixels = np.asarray(content.stacks[frame.stack].frame(frame.at))
            if pixels.shape != frame.size:
                raise InputError("file_changed")
            plain = pixels.dtype.kind != "f" or -LARGEST < float(pixels.min()) <= float(pixels.max()) < LARGEST
            if not plain and (np.isfinite(pixels) & (np.abs(pixels) >= np.float32(LARGEST))).any():
                raise InputError("pixel_too_large", largest=LARGEST)
        return pixels

    def _close_down_to(self, most: int) -> None:
        while len(self._open) > most:
            self._open.pop(next(iter(self._open)))[1].close()


@contextmanager
def _blaming(source: Source) -> Iterator[None]:
    with naming_file(source.name), warnings.catch_warnings(action="ignore"):
        try:
            yield
        except (InputError, FileNotFoundError, PermissionError):
            raise
        except Exception as error:  # each library has its own ways to fail
            raise InputError("damaged_image", error=str(error)[:80]) from None

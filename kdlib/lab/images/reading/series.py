"""`read_images`: a series of shots that stay in their files until each is needed."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....display.progress import Progress, progress_bar
from ....display.tables import with_remarks
from ....display.text import printable
from ....messages import InputError, listing
from ...files.log import Log
from ...files.sources import Source, is_file
from ...scans.limits import MAX_SHOTS
from ..density import absorption, checked_saturation
from ..limits import MAX_FRAMES, SHORTEST_SIDE, TOO_MANY_FRAMES
from .frame_reader import Frame, FrameReader
from .frames import Shot, group_frames, main_frame
from .settings import Columns, is_listed, shot_settings, split_given, stored_by_shot
from .sources import find_sources, image_search, kind_of
from .table import read_settings, settings_beside

MOST_SHOWN = 200  # shots, in a notebook

Window = tuple[slice, slice]
WHOLE: Window = (slice(None), slice(None))


class Picture(NamedTuple):
    density: np.ndarray
    light: np.ndarray | None = None  # of the probe frame, if there is one


@dataclass(frozen=True, eq=False)
class Series(Sequence[np.ndarray]):
    """Shots with their settings. `series[i]` reads one density, and `table` shows which file went with which setting.

    Make one with `read_images`. `settings` is None if nothing said what was scanned.
    """

    shots: Sequence[Shot] = field(repr=False)
    saturation: float | None
    source: str
    _stored: Columns
    _tables: Sequence[Source]
    _reading: Log
    settings: pd.DataFrame | None = None
    _setting: Log = field(default_factory=Log)

    def __len__(self) -> int:
        return len(self.shots)

    def __getitem__(self, number: Any) -> Any:
        numbers = range(len(self))[number]
        with FrameReader() as reader:
            if isinstance(numbers, range):
                return [self.picture(each, reader).density for each in numbers]
            return self.picture(numbers, reader).density

    def __iter__(self) -> Iterator[np.ndarray]:
        with FrameReader() as reader:
            yield from (self.picture(number, reader).density for number in range(len(self)))

    @property
    def shape(self) -> tuple[int, ...]:
        """Shots, rows and columns."""
        return len(self), *main_frame(self.shots[0]).size

    @property
    def names(self) -> list[str]:
        frames = list(map(main_frame, self.shots))
        files = [frame.source.name for frame in frames]
        return files if len(set(files)) == len(files) and all(files) else [frame.name for frame in frames]

    @property
    def has_probes(self) -> bool:
        return "probe" in self.shots[0]

    @property
    def notes(self) -> list[str]:
        return self._reading.notes + self._setting.notes

    @property
    def warnings(self) -> list[str]:
        return self._reading.warnings + self._setting.warnings

    @property
    def table(self) -> pd.DataFrame:
        """Each shot's file and settings. Shots count from 1."""
        table = pd.concat([pd.DataFrame({"file": self.names}), self.settings], axis=1)
        return table.set_axis(pd.RangeIndex(1, len(self) + 1, name="shot"))

    def picture(self, number: int, shelf: FrameReader, window: Window = WHOLE) -> Picture:
        frames = {role: shelf.read(frame)[window] for role, frame in self.shots[number].items()}
        if "probe" in frames:
            return Picture(*absorption(**frames, saturation=self.saturation))
        # With no probe, it is a density already, or fluorescence.
        density = np.asarray(frames.get("density", frames.get("atoms")), np.float32)
        return Picture(density - frames["dark"].astype(np.float32) if "dark" in frames else density)

    def with_settings(self, settings: Any) -> "Series":
        """`settings` is as for `read_images`."""
        log = Log()
        as_file = is_file(settings)
        given, table = split_given(None if as_file else settings, self.shots, log)
        if as_file:
            table = read_settings(self._table_named(settings) or image_search(log).one_file(settings), self.shots, log)
        elif not table:
            table = settings_beside(self._tables, self.shots, given, any(map(is_listed, given.values())), log)
        return replace(self, settings=shot_settings(given, self.shots, table, self._stored, log), _setting=log)

    @property
    def settings_files(self) -> list[str]:
        """The names of the tables that came with the images, any of which may be given as `settings`."""
        return [table.name for table in self._tables]

    def _table_named(self, name: Any) -> Source | None:
        """A file of that path comes first."""
        if not isinstance(name, str) or os.path.exists(name):
            return None
        matches = [table for table in self._tables if f"/{table.name}".endswith(f"/{name}")]
        return matches[0] if len(matches) == 1 else None

    @property
    def _summary(self) -> str:
        shots, rows, columns = self.shape
        origin = f" from {self.source!r}" if self.source else ""
        return f"Series of {shots} shots{origin}: {rows} × {columns} pixels of {', '.join(self.shots[0])}"

    def __repr__(self) -> str:
        return printable("\n".join([self._summary, *self.warnings, *self.notes, self.table.to_string(max_rows=60)]))

    def _repr_html_(self, wording: Callable[[str], str] = str) -> str:
        return with_remarks(self._summary, self.warnings, self.notes, self.table.to_html(max_rows=MOST_SHOWN), wording)


def read_images(
    path: Any,
    settings: Any = None,
    *,
    frames: Sequence[str] | Mapping[str, str] | None = None,
    saturation: float | None = None,
    progress: Progress | bool = True,
) -> Series:
    """Open a series of pictures for `count_orders`: TIFF, PNG, FITS, NumPy, MATLAB, or HDF5 such as labscript's.

    path: a folder, a pattern or a zip, whose names sort as numbers; a list of files, which keeps its order; one file
        with a stack; an array of densities; or arrays by name, such as {"atoms": ..., "probe": ..., "dark": ...}.
    settings: a table with one row a shot, as a DataFrame, a file, or the name of one among the pictures; or a dict
        by pulses, pulse_us (or _ns, _ms, _s), gap_us and power. Each of those takes one number, one for each shot,
        the name of a global or of a table's column, or the place of a number in the files' names, such as "kd_{}us".
        What is not given is looked for in a table beside the pictures, in their globals and in their names.
    frames: which frame is which, if neither their names nor their light tell. Give the roles in turn, such as
        ["atoms", "probe", "dark"] or ["density", "ignore"], or a piece of each one's name, as in {"density": "OD"}.
    saturation: as for `optical_density`.

    >>> read_images(np.zeros((2, 20, 30)), {"pulse_ms": [0.01, 0.02]}).settings.to_dict("list")
    {'pulses': [1, 1], 'pulse_us': [10.0, 20.0]}
    """
    log, saturation = Log(), checked_saturation(saturation)
    sources, tables = find_sources(path, log)
    with FrameReader() as reader, progress_bar(progress) as report:
        found, numbers = _catalogue(sources, reader, report, log)
        shots = group_frames(found, frames, reader.read, log)
    _check(shots, saturation)
    name = path if isinstance(path, str | os.PathLike) else getattr(path, "name", None)  # such as an open zip's
    source = os.path.basename(os.path.normpath(name)) if name and isinstance(name, str | os.PathLike) else ""
    source = source or listing([each.name for each in sources if not isinstance(each.origin, Mapping)], 2)
    series = Series(shots, saturation, source, stored_by_shot(shots, numbers), tables, log)
    try:
        return series.with_settings(settings)
    except ValueError:
        if settings is not None:
            raise
        return series  # they may yet be given to `count_orders`, which otherwise says what is lacking


def holds_pictures(path: Any) -> bool:
    """Whether there are more pictures than tables. A plot is no picture, and nor is an array that could be a table."""
    try:
        sources, tables = find_sources(path, Log())
    except (ValueError, OSError):
        return False
    named = [source for source in sources if kind_of(source)]
    if named and not tables and kind_of(named[0]) not in ("NumPy", "MATLAB", "HDF5"):
        return True
    try:
        with FrameReader() as reader:
            frames = [frame for source in named[: len(tables) + 2] for frame in reader.frames(source)]
            return len(frames) > max(len(tables), 1) and reader.read(frames[0]).size > 0
    except (ValueError, OSError):
        return len(named) > max(len(tables), 1) and kind_of(named[0]) != "PNG"


def _catalogue(
    sources: Sequence[Source], reader: FrameReader, report: Progress, log: Log
) -> tuple[list[Frame], dict[Source, dict[str, np.ndarray]]]:
    """Return every frame, and each file's globals."""
    frames, numbers, empty = [], {}, []
    for done, source in enumerate(sources):
        report(done / len(sources), "opening")
        frames += (found := reader.frames(source))
        numbers[source] = reader.content(source).numbers
        if not found:
            empty.append(source.name or "the array")
        if len(frames) > MAX_FRAMES:
            raise InputError.of(TOO_MANY_FRAMES)
    if not frames:
        raise InputError("no_image_found", names=empty or ["these files"], side=SHORTEST_SIDE)
    if empty:
        log.warn("files_without_image", names=empty)
    return frames, numbers


def _check(shots: Sequence[Shot], saturation: float | None) -> None:
    if len(shots) > MAX_SHOTS:
        raise InputError.of(TOO_MANY_FRAMES)
    first = main_frame(shots[0])
    for frame in (frame for shot in shots for frame in shot.values() if frame.size != first.size):
        sizes = ["{} by {}".format(*each.size) for each in (frame, first)]
        raise InputError("frame_sizes_differ", name=frame.name, size=sizes[0], first=first.name, first_size=sizes[1])
    if saturation and "probe" not in shots[0]:
        raise InputError("saturation_without_probe")

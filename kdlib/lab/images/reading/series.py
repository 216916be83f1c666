"""`read_images`: a series of shots that stay in their files until each is needed."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....checks import scalar
from ....display.progress import Progress, progress_bar
from ....display.tables import with_remarks
from ....display.text import printable
from ....messages import InputError, as_message, listing
from ...files.log import Log
from ...files.sources import Source, is_file
from ..density import absorption, checked_saturation, without_probe
from .catalogue import Catalogue, Files, Listing
from .crop import checked_crop
from .frame_reader import WHOLE, FrameReader, Window
from .settings import is_listed, shot_settings, split_given
from .shots import FAILED, Shot, main_frame
from .sources import VENDORS, find_sources, image_search, kind_of
from .table import read_settings, settings_beside

MOST_SHOWN = 200  # shots, in a notebook
MISMATCHED = {"nothing_varies", "named_files_missing"}  # warnings that the settings may be of other shots


class Picture(NamedTuple):
    density: np.ndarray
    light: np.ndarray | None = None  # of the probe frame, if there is one


@dataclass(frozen=True, eq=False)
class Series(Sequence[np.ndarray]):
    """Shots with their settings. `series[i]` reads one density, and `table` shows which file went with which setting.

    Make one with `read_images`. `settings` is None if nothing said what was scanned.
    """

    saturation: float | None
    source: str
    _files: Files
    _catalogue: Catalogue
    settings: pd.DataFrame | None = None
    _setting: Log = field(default_factory=Log)

    @property
    def shots(self) -> Sequence[Shot]:
        """Where the frames of each are kept."""
        return self._catalogue.complete.shots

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
        return self._catalogue.log.notes + self._setting.notes

    @property
    def warnings(self) -> list[str]:
        return self._catalogue.log.warnings + self._setting.warnings

    @property
    def table(self) -> pd.DataFrame:
        """Each shot's file and settings. Shots count from 1."""
        table = pd.concat([pd.DataFrame({"file": self.names}), self.settings], axis=1)
        return table.set_axis(pd.RangeIndex(1, len(self) + 1, name="shot"))

    def picture(self, number: int, shelf: FrameReader, window: Window = WHOLE) -> Picture:
        frames: dict[str, Any] = {role: shelf.read(frame)[window] for role, frame in self.shots[number].items()}
        frames |= {"dark": self._files.dark} if self._files.dark else {}
        if "probe" in frames:
            return Picture(*absorption(**frames, saturation=self.saturation))
        # With no probe, it is a density already, or fluorescence.
        return Picture(without_probe(frames["density" if "density" in frames else "atoms"], frames.get("dark")))

    def with_settings(self, settings: Any) -> "Series":
        """`settings` is as for `read_images`."""
        if is_file(settings):
            settings = self._table_named(settings) or image_search(Log()).one_file(settings)
        matched, refusals = [], []
        for series, shots in self._ways_to_list_the_shots(settings is not None):
            try:
                matched.append(series._matched(settings, shots))
            except ValueError as refusal:
                refusals.append(refusal)
                continue
            if MISMATCHED.isdisjoint(as_message(warning).code for warning in matched[-1]._setting.warnings):
                return matched[-1]
        if not matched:
            raise refusals[0]
        return matched[0]

    def _ways_to_list_the_shots(self, are_given: bool) -> Iterator[tuple["Series", Listing]]:
        """The settings tell whether failed shots are among them, and at which end of a stack the shots are."""
        yield self, self._catalogue.complete
        if self._catalogue.attempted is not self._catalogue.complete:
            yield self, self._catalogue.attempted
        if not (are_given or self._files.tables or self._catalogue.has_lists):  # a stack is slow to read across
            return
        with suppress(ValueError):
            turned = self._files.catalogue(other_axis=not main_frame(self.shots[0]).other_axis)
            yield replace(self, _catalogue=turned), turned.complete

    def _matched(self, settings: Any, listed: Listing) -> "Series":
        log, shots = Log(), listed.shots
        given, table = split_given(None if isinstance(settings, Source) else settings, shots, log)
        if isinstance(settings, Source):
            table = read_settings(settings, shots, log)
        elif not table:
            table = settings_beside(self._files.tables, shots, given, any(map(is_listed, given.values())), log)
        rows = shot_settings(given, shots, table, listed.stored, log)[[FAILED not in shot for shot in shots]]
        return replace(self, settings=rows.reset_index(drop=True), _setting=log)

    @property
    def settings_files(self) -> list[str]:
        """The names of the tables that came with the images, any of which may be given as `settings`."""
        return [table.name for table in self._files.tables]

    def _table_named(self, name: Any) -> Source | None:
        """A file of that path comes first."""
        if not isinstance(name, str) or os.path.exists(name):
            return None
        matches = [table for table in self._files.tables if f"/{table.name}".endswith(f"/{name}")]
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
    crop: Any = None,
    dark: float | None = None,
    saturation: float | None = None,
    progress: Progress | bool = True,
) -> Series:
    """Open a series of pictures for `count_orders`: TIFF, PNG, FITS, text, NumPy, MATLAB, or HDF5 as from labscript.

    path: a folder, a pattern or a zip, whose names sort as numbers; a list of files, which keeps its order; one file
        with a stack; an array of densities; or arrays by name, such as {"atoms": ..., "probe": ..., "dark": ...}.
    settings: a table with one row a shot, as a DataFrame, a file, or the name of one among the pictures; or a dict
        by pulses, pulse_us (or _ns, _ms, _s), gap_us and power. Each of those takes one number, one for each shot,
        the name of a global or of a table's column, or the place of a number in the files' names, such as "kd_{}us".
        What is not given is looked for in a table beside the pictures, in their globals and in their names.
    frames: which frame is which, if neither their names nor their light tell. Give the roles in turn, such as
        ["atoms", "probe", "dark"] or ["density", "ignore"], or a piece of each one's name, as in {"density": "OD"}.
        A second dark frame, for the probe alone, is "probe_dark".
    crop: the rows and the columns to use, as np.s_[10:90, :] or "10:90, :". Positions then count from its corner. If
        one frame holds several exposures, give the part for each, as in {"atoms": "0:40", "probe": "40:80"}.
    dark: the camera's offset in counts, if there is no dark frame. Give 0 if it is already taken off.
    saturation: as for `optical_density`.

    >>> read_images(np.zeros((2, 20, 30)), {"pulse_ms": [0.01, 0.02]}).settings.to_dict("list")
    {'pulses': [1, 1], 'pulse_us': [10.0, 20.0]}
    """
    log, saturation, crop = Log(), checked_saturation(saturation), checked_crop(crop)
    dark = None if dark is None else scalar("dark", dark)
    sources, tables = find_sources(path, log)
    files = Files(sources, tables, log, frames, crop, dark)
    with progress_bar(progress) as report:
        catalogue = _either_way(files, report)
    if saturation and "probe" not in catalogue.complete.shots[0]:
        raise InputError("saturation_without_probe")
    name = path if isinstance(path, str | os.PathLike) else getattr(path, "name", None)  # such as an open zip's
    source = os.path.basename(os.path.normpath(name)) if name and isinstance(name, str | os.PathLike) else ""
    source = source or listing([each.name for each in sources if not isinstance(each.origin, Mapping)], 2)
    series = Series(saturation, source, files, catalogue)
    try:
        return series.with_settings(settings)
    except ValueError:
        if settings is not None:
            raise
        return series  # they may yet be given to `count_orders`, which otherwise says what is lacking


def _either_way(files: Files, report: Progress) -> Catalogue:
    """A stack that is sliced on the wrong axis does not fit the one dark frame that goes with it, or its crop."""
    try:
        return files.catalogue(report)
    except InputError as refusal:
        is_matlab = files.sources[0].suffix == ".mat" if files.sources else False
        if refusal.code == "frame_sizes_differ" or (refusal.code == "crop_out_of_range" and is_matlab):
            with suppress(ValueError):
                return files.catalogue(report, other_axis=True)
        raise


def holds_pictures(path: Any) -> bool:
    """Whether there are more pictures than tables. A plot is no picture, and nor is an array that could be a table."""
    try:
        sources, tables = find_sources(path, Log())
    except (ValueError, OSError) as error:
        return as_message(error).code == "vendor_format"
    if sources and all(source.suffix in VENDORS for source in sources):
        return True
    named = [source for source in sources if kind_of(source)] or sources
    if named and not tables and kind_of(named[0]) not in ("NumPy", "MATLAB", "HDF5", "text", ""):
        return True
    try:
        with FrameReader() as reader:
            frames = [frame for source in named[: len(tables) + 2] for frame in reader.frames(source)]
            return len(frames) > max(len(tables), 1) and reader.read(frames[0]).size > 0
    except (ValueError, OSError):
        return len(named) > max(len(tables), 1) and kind_of(named[0]) not in ("PNG", "")

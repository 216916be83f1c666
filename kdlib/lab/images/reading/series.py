"""`read_images`: a series of shots that stay in their files until each is needed."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....checks import scalar
from ....messages import InputError, as_message, listing
from ....output.progress import Progress, progress_bar
from ....output.tables import with_remarks
from ....output.text import printable, readable
from ...files.log import Log
from ...files.sources import Source, is_file
from ..density import absorption, checked_saturation, without_probe
from .catalogue import Catalogue, Files, Listing
from .crop import checked_crop
from .discards import discarded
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
    """The images of a scan with the settings of each shot, as `read_images` returns them.

    The images stay in their files until they are needed. `series[i]` reads the optical density of one shot as an array
    of shape (rows, columns), with i counted from 0. You can also slice a series, loop over it and take its `len`.
    Print it, or look at `table`, to check which file went with which setting.

    Attributes
    ----------
    settings : DataFrame or None
        A row for each shot, with columns such as `pulses`, `pulse_us` (in microseconds) and `power`. It is None if
        nothing said what was scanned.
    saturation : float or None
        The saturation intensity in camera counts per pixel, if it was given.
    source : str
        The name of the folder or the files. It is empty for arrays.

    Examples
    --------
    In these two simulated shots, the atoms absorb half of the probe and then three quarters of it.

    >>> import numpy as np
    >>> import kdlib as kd
    >>> probe = np.full((2, 20, 30), 1000.0)
    >>> series = kd.read_images({"atoms": probe * [[[0.5]], [[0.25]]], "probe": probe}, {"pulse_us": [5, 10]}, dark=0)
    >>> series.shape, series.has_probes
    ((2, 20, 30), True)
    >>> [round(float(density.mean()), 3) for density in series]
    [0.693, 1.386]
    """

    saturation: float | None
    source: str
    _files: Files
    _catalogue: Catalogue
    settings: pd.DataFrame | None = None
    _setting: Log = field(default_factory=Log)
    _table_paths: tuple[Path, ...] = ()
    _kept: Sequence[Shot] = ()  # if the settings are known, the complete shots that are not marked as discarded

    @property
    def shots(self) -> Sequence[Shot]:
        """Where the frames of each shot are kept, as one dict for each shot with keys such as "atoms" and "probe"."""
        return self._kept or self._catalogue.complete.shots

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
        """The number of shots, and the numbers of rows and columns of pixels in each image."""
        return len(self), *main_frame(self.shots[0]).size

    @property
    def names(self) -> list[str]:
        """A name for each shot, which is that of its file, or of its frame if the files do not tell the shots apart."""
        frames = list(map(main_frame, self.shots))
        files = [frame.source.name for frame in frames]
        return files if len(set(files)) == len(files) and all(files) else [frame.name for frame in frames]

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files of the frames, and of a table of settings that was named. No output may replace them."""
        sources = dict.fromkeys(frame.source for shot in self.shots for frame in shot.values())
        return *(path for source in sources for path in source.paths), *self._table_paths

    @property
    def has_probes(self) -> bool:
        """Whether the shots have probe frames, as raw absorption images do. Removing fringes needs them."""
        return "probe" in self.shots[0]

    @property
    def notes(self) -> list[str]:
        """A list of what was skipped, converted or assumed in reading the images and their settings."""
        return self._catalogue.log.notes + self._setting.notes

    @property
    def warnings(self) -> list[str]:
        """A list of what may have been misread. `count_orders` passes them on to its scan, and a fit repeats them."""
        return self._catalogue.log.warnings + self._setting.warnings

    @property
    def table(self) -> pd.DataFrame:
        """The `file` and the settings of each shot, as a DataFrame whose rows are numbered from 1."""
        table = pd.concat([pd.DataFrame({"file": self.names}), self.settings], axis=1)
        return table.set_axis(pd.RangeIndex(1, len(self) + 1, name="shot"))

    def picture(self, number: int, shelf: FrameReader, window: Window = WHOLE) -> Picture:
        """Read one shot through a reader that keeps its files open. For ordinary use, `series[number]` is simpler.

        Parameters
        ----------
        number : int
            The index of the shot, counted from 0.
        shelf : FrameReader
            The open reader, from `kdlib.lab.images.reading.frame_reader`.
        window : pair of slice, optional
            The rows and the columns to return. The default is the whole image.

        Returns
        -------
        Picture
            A named tuple of two arrays of shape (rows, columns). The `density` is the optical density or other map of
            the atoms. The `light` is the probe less its dark frame in camera counts, or None if there is no probe.
        """
        frames: dict[str, Any] = {role: shelf.read(frame)[window] for role, frame in self.shots[number].items()}
        frames |= {"dark": self._files.dark} if self._files.dark else {}
        if "probe" in frames:
            return Picture(*absorption(**frames, saturation=self.saturation))
        # With no probe, it is a density already, or fluorescence.
        return Picture(without_probe(frames["density" if "density" in frames else "atoms"], frames.get("dark")))

    def with_settings(self, settings: Any) -> "Series":
        """Return the same images with other settings.

        Parameters
        ----------
        settings : dict, DataFrame, str, Path or None
            What was scanned, in any form that `read_images` takes.

        Returns
        -------
        Series
            A new series. This one is unchanged.

        Raises
        ------
        ValueError
            If the settings cannot be found, or do not match the shots.
        """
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
        rows = shot_settings(given, shots, table, listed.stored, log)
        kept = ~discarded(shots, [listed.stored, table], log) & [FAILED not in shot for shot in shots]
        rows = rows[kept].reset_index(drop=True)
        paths = settings.paths if isinstance(settings, Source) else ()
        return replace(self, settings=rows, _setting=log, _table_paths=paths, _kept=list(compress(shots, kept)))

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
    gamma: float | None = None,
    progress: Progress | bool = True,
) -> Series:
    """Open the time-of-flight images of a scan, and match each shot to its settings, ready for `count_orders`.

    It reads TIFF, PNG, BMP, PGM, FITS, text, NumPy, MATLAB and HDF5 files, including those of labscript. A shot may be
    the raw frames of absorption imaging, or a single image such as an optical density or fluorescence.
    docs/image-files.md has the details.

    Parameters
    ----------
    path : str, Path, list, array_like or dict
        A folder, a pattern or a zip file, whose names are sorted as numbers; a list of files, which keeps its order;
        one file that holds a stack; an array of optical densities of shape (shots, rows, columns); or arrays by name,
        such as ``{"atoms": ..., "probe": ..., "dark": ...}``.
    settings : dict, DataFrame, str or Path, optional
        What was scanned. A table has a row for each shot, and may be a DataFrame, a file, or the name of a file among
        the images. A dict has keys such as `pulses`, `pulse_us` (or `pulse_ns`, `pulse_ms`, `pulse_s`), `gap_us`,
        `power` and `wavelength_nm`. Each of its values is one number, a number for each shot, a range
        "first:last:step", the name of a global or of a table's column, or the place of a number in the files' names,
        such as "kd_{}us". What you do not give is looked for in a table beside the images, then in their globals, and
        then in their names.
    frames : list of str or dict, optional
        Which frame is which, if neither their names nor their brightness tell. Give their roles in turn, such as
        ``["atoms", "probe", "dark"]`` or ``["density", "ignore"]``, or give a piece of each one's name, as in
        ``{"density": "OD"}``. A second dark frame, for the probe alone, has the role "probe_dark".
    crop : pair of slice, str or dict, optional
        The rows and the columns to use, as ``np.s_[10:90, :]`` or ``"10:90, :"``. Positions then count from the corner
        of that part. If one frame holds several exposures, give the part for each, as in
        ``{"atoms": "0:40", "probe": "40:80"}``. The default is the whole frame.
    dark : float, optional
        The camera's offset in counts, if there is no dark frame. Give 0 if it has already been subtracted.
    saturation : float, optional
        The saturation intensity in camera counts per pixel, as for `optical_density`. It needs probe frames.
    gamma : float, optional
        The light is proportional to each pixel's value to this power. It is asked for if a PNG declares a gamma, since
        many programs do so whatever the camera did. Give 1 if the values are the camera's linear counts.
    progress : bool or callable, default True
        Whether to show a progress bar if it is slow, or a function to call, as for `fit_depth`.

    Returns
    -------
    Series
        The shots and their settings. Its `settings` are None if none were given or found.

    Raises
    ------
    ValueError
        If a file cannot be read, if the frames cannot be told apart, or if the given settings do not match the shots.

    Examples
    --------
    Two blank arrays stand in for files here. For a folder, write ``kd.read_images("images", {"pulse_us": "kd_{}us"})``.

    >>> import numpy as np
    >>> import kdlib as kd
    >>> kd.read_images(np.zeros((2, 20, 30)), {"pulse_ms": [0.01, 0.02]}).settings
       pulses  pulse_us
    0       1      10.0
    1       1      20.0
    """
    log, saturation, crop = Log(), checked_saturation(saturation), checked_crop(crop)
    dark = None if dark is None else scalar("dark", dark)
    gamma = None if gamma is None else scalar("gamma", gamma, 0.2, 5)
    sources, tables = find_sources(path, log)
    files = Files(sources, tables, log, frames, crop, dark, gamma)
    with progress_bar(progress) as report:
        catalogue = _either_way(files, report)
    if saturation and "probe" not in catalogue.complete.shots[0]:
        raise InputError("saturation_without_probe")
    name = path if isinstance(path, str | os.PathLike) else getattr(path, "name", None)  # such as an open zip's
    source = os.path.basename(os.path.normpath(name)) if name and isinstance(name, str | os.PathLike) else ""
    source = source or listing([each.name for each in sources if not isinstance(each.origin, Mapping)], 2)
    series = Series(saturation, readable(source), files, catalogue)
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

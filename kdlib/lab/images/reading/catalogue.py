"""From the files of a series to its shots, before their settings are known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ....messages import InputError
from ....output.progress import Progress
from ...files.log import Log
from ...files.sources import Source
from ...scans.limits import MAX_SHOTS
from ..density import unwrapped
from ..limits import MAX_FRAMES, SHORTEST_SIDE, TOO_MANY_FRAMES
from .crop import Crop, cropped
from .frame_reader import Frame, FrameReader
from .frames import group_frames
from .role_light import level
from .settings import Columns, stored_by_shot
from .shots import FAILED, Shot, main_frame
from .text import FEWEST_COLUMNS


class Listing(NamedTuple):
    """Shots in their order, and their globals."""

    shots: Sequence[Shot]
    stored: Columns


class Catalogue(NamedTuple):
    """The shots that have all their frames, the same with those that failed, and what there is to say of them."""

    complete: Listing
    attempted: Listing
    log: Log
    has_lists: bool  # of numbers in the files, which may be settings


@dataclass(frozen=True, eq=False)
class Files:
    """The files of a series, with the arguments of `read_images` that say how their frames make shots."""

    sources: Sequence[Source]
    tables: Sequence[Source]
    log: Log  # of the search for them
    roles: Any
    crop: Crop
    dark: float | None
    gamma: float | None

    def catalogue(self, report: Progress = lambda done, stage: None, other_axis: bool = False) -> Catalogue:
        """Read the headers, and `report` the progress. With `other_axis`, the shots are at the other end of a stack."""
        log = Log([*self.log.notes], [*self.log.warnings])
        with FrameReader() as reader:
            frames, numbers, lacking = self._frames(reader, report, other_axis)
            shots = group_frames(frames, self.roles, reader.read, log)
            shots = [shot if FAILED in shot else cropped(shot, self.crop) for shot in shots]
            complete = [shot for shot in shots if FAILED not in shot]
            _check_sizes(complete)
            self._check_light(complete[0], reader, log)
        if other_axis:
            log.note("other_axis", shots=len(shots))
        used = {frame.source for shot in shots for frame in shot.values()}
        empty = [source for source in lacking if source not in used]
        failed = [shot[FAILED].source for shot in shots if FAILED in shot] + [each for each in empty if lacking[each]]
        if failed:
            log.warn("failed_shots", names=[source.name for source in failed])
        if names := [source.name or "the array" for source in empty if not lacking[source]]:
            log.warn("files_without_image", names=names)
        if empty:
            place = {source: number for number, source in enumerate(self.sources)}
            shots += [{FAILED: Frame(source, "", (), ())} for source in empty]
            shots.sort(key=lambda shot: place[main_frame(shot).source])
        listed = Listing(complete, stored_by_shot(complete, numbers))
        attempted = Listing(shots, stored_by_shot(shots, numbers)) if failed or empty else listed
        has_lists = any(values.size > 1 for own in numbers.values() for values in own.values())
        return Catalogue(listed, attempted, log, has_lists)

    def _frames(
        self, reader: FrameReader, report: Progress, other_axis: bool
    ) -> tuple[list[Frame], dict[Source, Mapping[str, np.ndarray]], dict[Source, bool]]:
        """Return every frame and each file's globals. Of a file that lacks frames, also say if its camera failed."""
        frames, numbers, lacking = list[Frame](), dict[Source, Mapping[str, np.ndarray]](), {}
        for done, source in enumerate(self.sources):
            report(done / len(self.sources), "opening")
            content = reader.content(source)
            if other_axis and not content.turned:
                raise InputError("no_other_axis")
            failed = content.failed_cameras
            found = [frame for frame in reader.frames(source, other_axis) if not frame.stack.startswith(failed)]
            if self.gamma is None and round(content.gamma, 2) != 1:
                raise InputError("gamma_declared", name=source.name, gamma=round(content.gamma, 2))
            frames += [frame._replace(gamma=self.gamma or 1) for frame in found]
            numbers[source] = content.numbers
            if failed or not found:
                lacking[source] = bool(failed)
            if len(frames) > MAX_FRAMES:
                raise InputError.of(TOO_MANY_FRAMES)
        if not frames and any(lacking.values()):
            raise InputError("every_shot_failed")
        if not frames:
            names = [each.name or "the array" for each in lacking or self.tables]
            raise InputError("no_image_found", names=names, side=SHORTEST_SIDE, columns=FEWEST_COLUMNS)
        return frames, numbers, lacking

    def _check_light(self, shot: Shot, reader: FrameReader, log: Log) -> None:
        if self.dark is not None and "dark" in shot:
            raise InputError("dark_given_twice", name=shot["dark"].name)
        if "probe" not in shot:
            return
        darks = {frame.name: reader.read(frame) for role, frame in shot.items() if role in ("dark", "probe_dark")}
        stored = reader.read(shot["probe"])
        probe = unwrapped(stored, next(iter(darks.values()), 0))
        if probe is not stored:
            log.note("counts_unwrapped")
        light = level(probe)
        for name in (name for name in darks if level(darks[name]) > light):
            raise InputError("dark_frame_bright", name=name)
        if self.dark is not None and self.dark >= light:
            raise InputError("offset_too_large", dark=self.dark, light=light)
        if "dark" not in shot and self.dark is None:
            raise InputError("no_dark_frame")


def _check_sizes(shots: Sequence[Shot]) -> None:
    if not shots:
        raise InputError("every_shot_failed")
    if len(shots) > MAX_SHOTS:
        raise InputError.of(TOO_MANY_FRAMES)
    first = main_frame(shots[0])
    for frame in (frame for shot in shots for frame in shot.values() if frame.size != first.size):
        sizes = ["{} by {}".format(*each.size) for each in (frame, first)]
        if frame.stored_size == first.stored_size:
            raise InputError("crops_differ", sizes=sizes)
        raise InputError("frame_sizes_differ", name=frame.name, size=sizes[0], first=first.name, first_size=sizes[1])

"""The argument `crop` of `read_images`: which part of each frame is used."""

import operator
import re
from collections.abc import Mapping
from typing import Any

from ....checks import one_of
from ....messages import InputError
from ..limits import SHORTEST_SIDE
from .frame_reader import WHOLE, Frame, Window
from .shots import Shot, main_frame

Crop = dict[str, Window]  # by role, or under ALL
ALL = ""


def checked_crop(crop: Any) -> Crop:
    """Return the windows that the argument `crop` stands for.

    >>> checked_crop("atoms=:40 probe=40:, 5:90")["probe"]
    (slice(40, None, None), slice(5, 90, None))
    """
    if isinstance(crop, str) and "=" in crop:  # as typed in a form or a shell
        before, *pieces = re.split(r"([a-z_]+)\s*=", crop)
        crop = crop if before.strip() else dict(zip(pieces[::2], pieces[1::2], strict=True))
    if not isinstance(crop, Mapping):
        return {} if crop is None else {ALL: _window(crop)}
    parts = {one_of("a role in crop", role, ("atoms", "probe", "dark")): _window(part) for role, part in crop.items()}
    if not {"atoms", "probe"} <= set(parts):
        raise InputError("crop_lacks_a_role", roles=list(parts))
    return parts


def cropped(shot: Shot, crop: Crop) -> Shot:
    """Return the `shot` with its frames cut to the `crop`. A role with no frame of its own is cut from the atoms'."""
    if not crop or ALL in crop:
        return {role: _part(frame, crop[ALL]) for role, frame in shot.items()} if crop else shot
    parts = {role: _part(shot.get(role, main_frame(shot)), window) for role, window in crop.items()}
    if "dark" in shot and "dark" not in crop:  # each part of the sensor has its own offset
        parts["dark"] = _part(shot["dark"], crop["atoms"])
        parts["probe_dark"] = _part(shot.get("probe_dark", shot["dark"]), crop["probe"])
    return parts


def _window(given: Any) -> Window:
    """Take slices, or their text, of the rows and then of the columns."""
    try:
        if isinstance(given, str):
            ends = (piece.split(":") for piece in re.sub(r"[][,;]", " ", given).split())
            spans = [slice(*(int(end) if end else None for end in (first, last))) for first, last in ends]
        else:
            spans = [given] if isinstance(given, slice) else list(given)
        rows, columns = spans if len(spans) != 1 else (spans[0], WHOLE[1])
        if rows.step or columns.step:
            raise TypeError
        for end in (rows.start, rows.stop, columns.start, columns.stop):
            operator.index(end or 0)
    except (ValueError, TypeError, AttributeError):
        raise InputError("not_a_crop", value=given) from None
    return rows, columns


def _part(frame: Frame, window: Window) -> Frame:
    for name, span, length in zip(("rows", "columns"), window, frame.stored_size, strict=True):
        if len(range(length)[span]) < SHORTEST_SIDE or max(abs(span.start or 0), abs(span.stop or 0)) > length:
            first, last = ("" if end is None else end for end in (span.start, span.stop))
            raise InputError("crop_out_of_range", first=first, last=last, name=name, length=length, side=SHORTEST_SIDE)
    return frame._replace(window=window)

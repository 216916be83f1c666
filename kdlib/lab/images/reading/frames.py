"""Which frames make one shot, and which of them holds the atoms, the probe or the dark."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from ....checks import one_of
from ....messages import InputError
from ...files.log import Log
from ...files.sources import NUMBER
from .frame_reader import Frame
from .role_light import casts_a_shadow, roles_by_light
from .role_names import Named, named_by_owner, named_by_words
from .shots import FAILED, ROLES, Shot, main_frame

Read = Callable[[Frame], np.ndarray]
RAW = ("atoms", "probe", "dark", "probe_dark")


def group_frames(frames: list[Frame], roles: Any, read: Read, log: Log) -> list[Shot]:
    """`roles` is the argument `frames` of `read_images`."""
    if isinstance(roles, str):  # as typed in a form or a shell
        words = roles.replace(",", " ").split()
        roles = dict(word.partition("=")[::2] for word in words) if "=" in roles else words
    if isinstance(roles, Mapping):
        shots = _by_pieces(frames, roles, log)
    elif roles is not None:
        shots = _in_turn(frames, roles)
    else:
        shots = _by_words(frames, read, log) or _by_light(frames, read, log) or [{"density": each} for each in frames]
    _refuse_several_cameras([shot for shot in shots if FAILED not in shot])
    return shots


def _check_roles(roles: Sequence[Any]) -> None:
    used = [role for role in roles if one_of("a role in frames", role, ROLES) != "ignore"]
    is_raw = "atoms" in used and "density" not in used and ("probe_dark" not in used or set(used) == set(RAW))
    if len(set(used)) < len(used) or not (used == ["density"] or is_raw):
        raise InputError("wrong_roles", roles=roles)


def _in_turn(frames: list[Frame], roles: Any) -> list[Shot]:
    roles = list(roles) if np.iterable(roles) else [roles]
    _check_roles(roles)
    groups = [list(group) for _, group in groupby(frames, lambda frame: frame.source)]
    if _usual_length(groups) == len(roles) == max(map(len, groups)):  # then each file is a shot
        return _shots(groups, roles)
    if len(frames) % len(roles):
        raise InputError("incomplete_shots", count=len(frames), roles=roles)
    groups = _in_groups_of(len(roles), frames)
    for group, following in pairwise(groups):
        if group[0].source is not group[-1].source is following[0].source:
            raise InputError("file_splits_a_shot", name=group[0].source.name, roles=roles)
    return _shots(groups, roles)


def _in_groups_of(length: int, frames: list[Frame]) -> list[list[Frame]]:
    return [frames[start : start + length] for start in range(0, len(frames), length)]


def _usual_length(groups: list[list[Frame]]) -> int:
    return Counter(map(len, groups)).most_common(1)[0][0]


def _shots(groups: list[list[Frame]], roles: Sequence[str]) -> list[Shot]:
    """Once a trigger is missed, the frames that follow it have the wrong roles."""
    return [
        {role: frame for role, frame in zip(roles, group, strict=True) if role != "ignore"}
        if len(group) == len(roles)
        else {FAILED: group[0]}
        for group in groups
    ]


def _by_pieces(frames: list[Frame], pieces: Mapping[str, str], log: Log) -> list[Shot]:
    _check_roles(list(pieces))
    named = named_by_owner(frames, pieces)
    claimed = {id(frame) for each in named.values() for _, frame in each}
    named.pop("ignore", None)
    if "atoms" in named and "dark" not in named:  # otherwise the rest are plainly those of another camera
        _passed_over([frame for frame in frames if id(frame) not in claimed], named, log)
    return _paired(named, log)


def _by_words(frames: list[Frame], read: Read, log: Log) -> list[Shot]:
    """Return nothing if the names do not tell the frames apart."""
    named = named_by_words(frames)
    if len(named) == 1:
        return []
    if "atoms" not in named and "density" not in named and "" in named:
        named["atoms"] = named.pop("")
    if "background" in named and "atoms" in named and not {"probe", "dark"} <= set(named):
        lit = "dark" in named or casts_a_shadow(*(read(named[role][0][1]) for role in ("atoms", "background")))
        role = "probe" if lit and "probe" not in named else "dark"
        named[role] = named.pop("background")
        log.note("background_role", role=role)
    raw = {"atoms", "probe"} <= set(named) or ({"atoms", "dark"} <= set(named) and "density" not in named)
    used: Named = {role: named.pop(role) for role in (RAW if raw else ("density",)) if role in named}
    if not used:
        raise InputError("frames_make_no_shot", names=[each[0][1].name for each in named.values()])
    log.note_each("frames_passed_over", [frame.name for _, frame in named.pop("density", [])])  # made from the others
    _passed_over([frame for each in named.values() for _, frame in each], used, log)
    return _paired(used, log)


def _passed_over(frames: list[Frame], used: Named, log: Log) -> None:
    """Those of the right size belong to the shots, if most shots could have one."""
    main = used.get("density") or used["atoms"]
    alike = [frame.name for frame in frames if frame.size == main[0][1].size]
    if 2 * len(alike) > len(main):
        log.warn("frames_not_used", names=alike)
    else:
        log.note_each("frames_passed_over", [frame.name for frame in frames])


def _paired(named: Named, log: Log) -> list[Shot]:
    """Frames belong together if the rest of their names agree. One probe or dark frame may serve every shot."""
    main = named.get("density") or named["atoms"]
    keys = [key for key, _ in main]
    for frames in named.values():  # it may be a frame of atoms that is missing
        if set(keys) < {key for key, _ in frames} and len(frames) < 2 * len(keys):
            main, keys = frames, [key for key, _ in frames]
    shots: list[Shot] = [{} for _ in main]
    for role, frames in named.items():
        others = [key for key, _ in frames]
        partners: list[Frame | None] = [frame for _, frame in frames]
        if len(frames) == 1 and len(main) > 1 and others[0] not in keys:
            partners *= len(main)
            log.note("shared_frame", name=frames[0][1].name, role=role)
        elif len(others) == len(keys) and set(others).isdisjoint(keys):
            log.note("frames_paired_in_order", role=role)
        elif others != keys:
            _check_partners(main, frames, role)
            partners = list(map(dict(frames).get, keys))
        for shot, frame in zip(shots, partners, strict=True):
            shot |= {role: frame} if frame else {}
    return [shot if len(shot) == len(named) else {FAILED: own} for shot, (_, own) in zip(shots, main, strict=True)]


def _check_partners(main: list[tuple[str, Frame]], frames: list[tuple[str, Frame]], role: str) -> None:
    """A few shots may lack a frame, but not within a stack, where that would shift all the later ones."""
    times = [Counter(key for key, _ in each) for each in (main, frames)]
    alone = [frame for key, frame in (*main, *frames) if any(each[key] != 1 for each in times)]
    in_stacks = any(any(frame.at) for _, frame in main)
    few_lacking = not in_stacks and len(frames) > len(main) / 2 and len(times[0]) == len(main)
    if times[1] - Counter(set(times[0])) or (len(times[1]) < len(times[0]) and not few_lacking):
        raise InputError("unpaired_frame", shots=len(main), frames=len(frames), role=role, name=alone[0].name)


def _by_light(frames: list[Frame], read: Read, log: Log) -> list[Shot]:
    """Return nothing unless some way to group the frames gives absorption pictures."""
    together = [list(group) for _, group in groupby(frames, lambda frame: (frame.source, frame.at[:-1]))]
    numbered = [list(group) for _, group in groupby(frames, lambda frame: re.sub(r"\d+\D*$", "", frame.name))]
    # Two numbered frames that are both lit may as well be repeats, so there a dark frame must show the pattern.
    for groups, lengths in ((together, (2, 3, 4)), (numbered, (3, 4)), (_in_groups_of(3, frames), (3,))):
        usual = _usual_length(groups)
        whole = [group for group in groups if len(group) == usual]
        if usual not in lengths:
            continue
        roles, *second = (roles_by_light(list(map(read, group))) for group in whole[:2])
        is_borne_out = (groups is together or [roles] == second) if second else _is_a_shot(groups, roles, read)
        if not (roles and is_borne_out):
            continue
        if odd := next((group for group in groups if len(group) > len(roles)), None):
            raise InputError("odd_frame_count", name=odd[0].source.name, frames=len(odd), usual=len(roles))
        if groups is not together and groups is not numbered:
            _check_pattern(groups, roles, read)
        log.note("roles_by_light", roles=roles)
        return _shots(groups, roles)
    return []


def _is_a_shot(groups: list[list[Frame]], roles: list[str], read: Read) -> bool:
    """With no second shot to show the pattern, there must be no other frame, a dark one, and a shadow."""
    shot = dict(zip(roles, groups[0], strict=False))
    return len(groups) == 1 and "dark" in shot and casts_a_shadow(read(shot["atoms"]), read(shot["probe"]))


def _check_pattern(groups: list[list[Frame]], roles: list[str], read: Read) -> None:
    """Where only their order groups the frames, a lost one would shift all the rest."""
    for group in groups:
        if roles_by_light(list(map(read, group))) != roles:
            raise InputError("pattern_breaks", roles=roles, name=group[0].name)


def _refuse_several_cameras(shots: list[Shot]) -> None:
    """Stacks in one file whose names differ in more than a number are different views, and not further shots."""
    frames = list(map(main_frame, shots))
    for _, group in groupby(frames, lambda frame: frame.source):
        stacks = list(dict.fromkeys(frame.stack for frame in group))
        of_several_files = frames[0].source is not frames[-1].source
        if len({stack if of_several_files else re.sub(NUMBER, "", stack) for stack in stacks}) > 1:
            raise InputError("several_cameras", name=frames[0].source.name or "The input", stacks=stacks)

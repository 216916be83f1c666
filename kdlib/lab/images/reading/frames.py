"""Which frames make one shot, and which of them holds the atoms, the probe or the dark."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from ....checks import one_of
from ....messages import InputError, listing
from ...files.log import Log
from .frame_reader import Frame
from .names import NUMBER

Shot = dict[str, Frame]  # by role
Read = Callable[[Frame], np.ndarray]

ROLES = ("atoms", "probe", "dark", "density", "ignore")
# A "background" is the probe in some laboratories and the dark frame in others.
WORDS = {
    "dark": r"dark( ?field)?|(no|without) ?(light|probe)",
    "probe": r"(no|without|wo) ?atoms?|without|probe|light|bright|flat|ref(erence)?|beam|pwoa",
    "atoms": r"(with ?)?atoms?|with|shadow|abs(orption)?|pwa",
    "background": r"background|bg|bkg",
    "density": r"od|optical ?(density|depth)|density",
}
ROLE_WORD = re.compile("|".join(rf"(?<![a-z])(?P<{role}>{words})(?![a-z])" for role, words in WORDS.items()))
DIMMER = 0.7  # a dark frame has under this share of the counts of a lit one


def group_frames(frames: list[Frame], roles: Any, read: Read, log: Log) -> list[Shot]:
    """`roles` is the argument `frames` of `read_images`."""
    if isinstance(roles, str):  # as typed in a form or a shell
        words = roles.replace(",", " ").split()
        roles = dict(word.partition("=")[::2] for word in words) if "=" in roles else words
    if isinstance(roles, Mapping):
        shots = _paired(_named_by_owner(frames, roles), log)
    elif roles is not None:
        shots = _in_turn(frames, roles)
    else:
        named = _named_by_words(frames, read, log)
        shots = _paired(named, log) if named else _unnamed(frames, read, log)
    if "probe" in shots[0] and "dark" in shots[0] and _level(read(shots[0]["dark"])) > _level(read(shots[0]["probe"])):
        raise InputError("dark_frame_bright", name=shots[0]["dark"].name)
    if roles is None and set(shots[0]) == {"atoms", "probe"} and read(shots[0]["probe"]).dtype.kind in "ui":
        log.warn("no_dark_frame")
    _refuse_several_cameras(shots)
    return shots


def main_frame(shot: Shot) -> Frame:
    return shot.get("density") or shot["atoms"]


def _check_roles(roles: Sequence[Any]) -> None:
    used = [role for role in roles if one_of("a role in frames", role, ROLES) != "ignore"]
    if len(set(used)) < len(used) or not (used == ["density"] or ("atoms" in used and "density" not in used)):
        raise InputError("wrong_roles", roles=roles)


def _in_turn(frames: list[Frame], roles: Any) -> list[Shot]:
    roles = list(roles) if np.iterable(roles) else [roles]
    _check_roles(roles)
    if len(frames) % len(roles):
        raise InputError("incomplete_shots", count=len(frames), roles=roles)
    shots = [frames[start : start + len(roles)] for start in range(0, len(frames), len(roles))]
    for shot, following in pairwise(shots):
        if shot[0].source is not shot[-1].source is following[0].source:
            raise InputError("file_splits_a_shot", name=shot[0].source.name, roles=roles)
    return [{role: frame for role, frame in zip(roles, shot, strict=True) if role != "ignore"} for shot in shots]


Named = dict[str, list[tuple[str, Frame]]]  # for each role, its frames beside what is left of their names


def _named_by_owner(frames: list[Frame], pieces: Mapping[str, str]) -> Named:
    _check_roles(list(pieces))
    named: Named = {role: [] for role in pieces}
    for frame in frames:
        fitting = [role for role in pieces if str(pieces[role]) in frame.name]
        if fitting:
            role = max(fitting, key=lambda role: len(str(pieces[role])))  # "no_atoms" also holds "atoms"
            named[role].append(("".join(frame.name.rsplit(str(pieces[role]), 1)), frame))
    for role in (role for role in named if not named[role]):
        names = listing([repr(frame.name) for frame in frames], 4)
        raise InputError("no_frame_named", piece=pieces[role], names=names)
    return {role: each for role, each in named.items() if role != "ignore"}


def _named_by_words(frames: list[Frame], read: Read, log: Log) -> Named:
    """Return nothing if the names do not tell the frames apart."""
    named: Named = {}
    for frame in frames:
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|[_\-/]", " ", frame.name).lower()
        role = next((match.lastgroup or "" for match in reversed(list(ROLE_WORD.finditer(words)))), "")
        named.setdefault(role, []).append((" ".join(ROLE_WORD.sub("", words).split()), frame))
    if len(named) == 1:
        return {}
    if "atoms" not in named and "density" not in named and "" in named:
        named["atoms"] = named.pop("")
    if "background" in named and "atoms" in named and not {"probe", "dark"} <= set(named):
        lit = "dark" in named or _casts_a_shadow(*(read(named[role][0][1]) for role in ("atoms", "background")))
        role = "probe" if lit and "probe" not in named else "dark"
        named[role] = named.pop("background")
        log.note("background_role", role=role)
    raw = {"atoms", "probe"} <= set(named) or ({"atoms", "dark"} <= set(named) and "density" not in named)
    used: Named = {role: named[role] for role in (("atoms", "probe", "dark") if raw else ("density",)) if role in named}
    if not used:
        raise InputError("frames_make_no_shot", names=[each[0][1].name for each in named.values()])
    log.note_each("frames_passed_over", [frame.name for role in named if role not in used for _, frame in named[role]])
    return used


def _paired(named: Named, log: Log) -> list[Shot]:
    """Frames belong together if the rest of their names agree. One probe or dark frame may serve every shot."""
    main = named.get("density") or named["atoms"]
    keys = [key for key, _ in main]
    shots: list[Shot] = [{} for _ in main]
    for role, frames in named.items():
        others, partners = [key for key, _ in frames], [frame for _, frame in frames]
        if len(frames) == 1 and len(main) > 1 and others[0] not in keys:
            partners *= len(main)
            log.note("shared_frame", name=partners[0].name, role=role)
        elif len(others) == len(keys) and set(others).isdisjoint(keys):
            log.note("frames_paired_in_order", role=role)
        elif others != keys:
            if sorted(others) != sorted(set(keys)):
                times = Counter(keys), Counter(others)
                alone = [frame for key, frame in (*main, *frames) if any(each[key] != 1 for each in times)]
                raise InputError("unpaired_frame", shots=len(main), frames=len(frames), role=role, name=alone[0].name)
            partners = list(map(dict(frames).__getitem__, keys))
        for shot, frame in zip(shots, partners, strict=True):
            shot[role] = frame
    return shots


def _unnamed(frames: list[Frame], read: Read, log: Log) -> list[Shot]:
    """Two or three frames kept together may be an absorption picture. Otherwise each frame is a density."""
    groups = [list(group) for _, group in groupby(frames, lambda frame: (frame.source, frame.at[:-1]))]
    if len(groups) > 1 and len(groups[0]) in (2, 3) and (roles := _roles_by_light(list(map(read, groups[0])))):
        if odd := next((group for group in groups if len(group) != len(roles)), None):
            raise InputError("odd_frame_count", name=odd[0].source.name, frames=len(odd), usual=len(roles))
        log.note("roles_by_light", roles=roles)
        return _in_turn(frames, roles)
    return [{"density": frame} for frame in frames]


def _roles_by_light(frames: list[np.ndarray]) -> list[str]:
    """The atoms are always photographed before the probe alone."""
    levels = [_level(frame) for frame in frames]
    lit = [level > DIMMER * max(levels) for level in levels]
    if sum(lit) != 2 or any((frame < 0).any() for frame in frames):
        return []
    roles = iter(["atoms", "probe"])
    return [next(roles) if each else "dark" for each in lit]


def _casts_a_shadow(atoms: np.ndarray, background: np.ndarray) -> bool:
    """Whether the background is as well lit as the atoms' frame, and the atoms darken it rather than glow."""
    if atoms.shape != background.shape or _level(background) < DIMMER * _level(atoms):
        return False
    darkest, usual, brightest = np.nanpercentile(atoms - background.astype(np.float32), [0.02, 50, 99.98])
    return bool(brightest - usual < 2 * (usual - darkest))


def _level(frame: np.ndarray) -> float:
    """A beam may light only part of the frame, and a cloud covers less."""
    values = frame[np.isfinite(frame)].astype(np.float32)
    return float(np.percentile(values[:: 1 + values.size // 10_000], 90)) if values.size else 0.0


def _refuse_several_cameras(shots: list[Shot]) -> None:
    """Stacks in one file whose names differ in more than a number are different views, and not further shots."""
    frames = list(map(main_frame, shots))
    for _, group in groupby(frames, lambda frame: frame.source):
        stacks = list(dict.fromkeys(frame.stack for frame in group))
        of_several_files = frames[0].source is not frames[-1].source
        if len({stack if of_several_files else re.sub(NUMBER, "", stack) for stack in stacks}) > 1:
            raise InputError("several_cameras", name=frames[0].source.name or "The input", stacks=stacks)

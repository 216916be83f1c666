"""The role of a frame, from the words in its name."""

import re
from collections.abc import Mapping, Sequence

from ....messages import InputError, listing
from .frame_reader import Frame

Named = dict[str, list[tuple[str, Frame]]]  # for each role, its frames beside what is left of their names

# A "background" or a "reference" is the probe in some laboratories and a dark frame in others.
WORDS = {
    "dark": r"dark( ?field)?|(no|without) ?(light|probe)",
    "probe": r"(no|without|wo) ?atoms?|without|probe|light|bright|flat|beam|pwoa",
    "atoms": r"(with ?)?atoms?|with|shadow|abs(orption)?|pwa",
    "background": r"background|bg|bkg",
    "reference": r"ref(erence)?",
    "density": r"od|optical ?(density|depth)|density",
}
ROLE_WORD = re.compile("|".join(rf"(?<![a-z])(?P<{role}>{words})(?![a-z])" for role, words in WORDS.items()))
RUN_TOGETHER = re.compile(r"(?<=atoms|probe|light)(?=ref|dark|bg|back)|(?<=dark)(?=atoms|probe|light|no|with)")
FOUR_FRAMES = {"atoms", "probe", "dark", "probe_dark"}


def named_by_owner(frames: Sequence[Frame], pieces: Mapping[str, str]) -> Named:
    """Sort the `frames` by the `pieces` of their names that were given for each role."""
    named: Named = {role: [] for role in pieces}
    for frame in frames:
        fitting = [role for role in pieces if str(pieces[role]) in frame.name]
        if fitting:
            role = max(fitting, key=lambda role: len(str(pieces[role])))  # "no_atoms" also holds "atoms"
            named[role].append(("".join(frame.name.rsplit(str(pieces[role]), 1)), frame))
    for role in (role for role in named if not named[role]):
        names = listing([repr(frame.name) for frame in frames], 4)
        raise InputError("no_frame_named", piece=pieces[role], names=names)
    return named


def named_by_words(frames: Sequence[Frame]) -> Named:
    """Sort the `frames` by the last of the `WORDS` in their names, or by the last two if that gives two dark frames."""
    by_one: Named = {}
    by_two: Named = {}
    for frame in frames:
        words = RUN_TOGETHER.sub(" ", re.sub(r"(?<=[a-z])(?=[A-Z])|[_\-/]", " ", frame.name).lower())
        roles = ["", "", *(match.lastgroup or "" for match in ROLE_WORD.finditer(words))]
        entry = " ".join(re.findall(r"\w+", ROLE_WORD.sub(" ", words))), frame
        last = "probe" if roles[-1] == "reference" else roles[-1]
        by_one.setdefault(last, []).append(entry)
        by_two.setdefault(_whose_dark(set(roles[-2:])) or last, []).append(entry)
    return by_two if set(by_two) >= FOUR_FRAMES else by_one


def _whose_dark(roles: set[str]) -> str:
    """Return the role of a name such as atoms_dark or noatomsref, and "" for any other."""
    unlit = roles & {"dark", "background"} or roles & {"reference"}
    if not unlit:
        return ""
    return "dark" if "atoms" in roles else "probe_dark" if (roles - unlit) & {"probe", "reference"} else ""

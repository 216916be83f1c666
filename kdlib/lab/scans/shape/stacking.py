"""Make one header a column from several rows of labels: groups, names, units and remarks."""

import re
from collections.abc import Sequence
from itertools import combinations

from ..cells import MISSING, is_number
from ..headers import ELSEWHERE, SETTINGS, Meaning, is_unit, meaning, possible_meaning, split_unit
from ..laser import LASER
from .labels import Labels

OTHER_UNITS = r"dbm?|min|h|ps|[kmgt]?hz|[fpnuμm]?[amk]|kw|nw|er|e r"  # which must not be dropped


def stack(levels: Sequence[Labels], main: int) -> list[str]:
    """`main` is the position of the level with the names.

    >>> stack([["t", "counts", "", "error", ""], ["us", "", "", "", ""], ["gate", "0", "+1", "0", "+1"]], 0)
    ['t us', 'counts 0', 'counts +1', 'error 0', 'error +1']
    """
    if len(levels) == 1:
        return list(levels[0])
    levels = [["" if label.lower() in MISSING else label for label in level] for level in levels]
    has_units = [any(map(is_unit, level)) for level in levels]
    headers, on_the_left = [], [""] * len(levels)
    for column in zip(*levels, strict=True):
        units = [i for i, label in enumerate(column) if i != main and _acts_as_unit(label, has_units[i])]
        names = ["" if i in units else label for i, label in enumerate(column)]
        names = on_the_left = _spanned(names, on_the_left)
        # Above its index, a table pivoted by pandas says "order", and only below that what the index is.
        pivoted = possible_meaning(column[main]) == Meaning("order") and any(map(is_number, levels[main]))
        distinct = [name for name in dict.fromkeys(names) if name]
        headers.append(_header(distinct, "" if pivoted else column[main], [column[i] for i in units]))
    return headers


def _acts_as_unit(label: str, among_units: bool) -> bool:
    """A row may mix units with names, as "us, 0, +1" and "us, mean, std" do."""
    after_a_name = meaning(f"P0 {label}")
    if not label or is_number(label) or meaning(label) or (after_a_name and after_a_name.name != "p_0"):
        return False
    return among_units or bool(re.fullmatch(OTHER_UNITS, split_unit(label)[0]))


def _spanned(names: Labels, on_the_left: Labels) -> Labels:
    """A blank above a name belongs to the label on its left, as in a merged cell."""
    return [name or (on_the_left[i] if any(names[i:]) else "") for i, name in enumerate(names)]


def _header(names: Labels, main: str, units: Labels) -> str:
    """Keep as many names as have a meaning together. The rest are taken for the names of groups, or for remarks."""
    choices = [kept for size in range(len(names), 0, -1) for kept in combinations(names, size)]
    headers = [" ".join([*turned, *units]) for kept in choices if main in (*kept, "") for turned in (kept, kept[::-1])]
    for understand in (meaning, possible_meaning):
        for header in headers:
            if (known := understand(header)) and _is_plausible(known, names, main):
                return header
    return " ".join([*names, *units])


def _is_plausible(known: Meaning, names: Labels, main: str) -> bool:
    """A time in the group "tof" is not the pulse, and a group called "atoms" does not make counts of P0."""
    if known.name in (*SETTINGS, *LASER):
        return not re.search(ELSEWHERE, split_unit(" ".join(names))[0])
    alone = meaning(main)
    return not alone or {known.kind, alone.kind} != {"n", "p"}

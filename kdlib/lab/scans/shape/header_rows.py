"""Find the header of a table.

Its names are in the row with the most headers that we know or, if we know none, in the last row of words above the
shots; the rows between the two add to the names, and so do those just above if they make the names clearer.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate, takewhile
from typing import NamedTuple

from ..cells import MISSING, as_label, is_number
from ..formats.rows import Row
from ..headers import SETTINGS, is_unit, meaning, split_unit
from .labels import HeaderScore, Labels, header_score, orders_among, readings
from .stacking import stack

MAX_PREAMBLE = 200  # rows searched for the header, not counting comments
MOST_BELOW, MOST_ABOVE = 4, 2  # further rows of a header
Level = tuple[int, Labels]  # one row of a header, with its position


class Header(NamedTuple):
    headers: list[str]  # blank if there are none
    names: Labels
    rows: list[Row]  # all those that it was made of
    end: int  # the position of the first row below it


def find_header(rows: list[Row], listed: int = 0) -> Header:
    """`listed` is the number of columns that the owner has named, if known."""
    width = usual_width(rows)
    first_shot, found = _first_shot(rows, width), best_known_row(rows)
    if not found or listed == width != len(found[1]):
        found = _last_words(rows, first_shot, width)
    if not found:
        return Header([""] * width, [], [], first_shot)
    position, names = found
    if len(names) == width - 1 and _leaves_out_the_index(rows[position], rows[first_shot]):
        names = ["", *names]
    levels = tallest = {position: names} | dict(_levels_below(rows, position, names))
    headers = stack(list(levels.values()), 0)
    for above, labels in _levels_above(rows, position, len(names)):
        tallest = {above: labels} | tallest
        if _is_clearer(taller := stack(list(tallest.values()), position - above), headers):
            headers, levels = taller, tallest
    return Header(headers, names, [rows[each] for each in levels], max(levels) + 1)


def usual_width(rows: list[Row]) -> int:
    """How many cells the rows have that hold most of the numbers."""
    numbers = Counter[int]()
    for row in _top(rows):
        numbers[len(row.cells)] += row.numbers
    return max(numbers, key=numbers.__getitem__, default=0)


def best_known_row(rows: list[Row]) -> Level | None:
    """Of the rows above the numbers, the one with the most known headers. One possible header is too little."""
    width, found, best = usual_width(rows), None, (HeaderScore(possible=1), True, True)
    for position, row in enumerate(_top(rows)):
        if best[0].known > 1 and row.numbers > max(1, width / 2):
            break
        for labels in readings(row, width):
            rank = header_score(labels), not row.comment, len(labels) == width
            if rank > best and len(labels) > width / 2:
                found, best = (position, labels), rank
    return found


def _top(rows: list[Row]) -> list[Row]:
    counts = accumulate(int(not row.comment) for row in rows)
    return rows[: sum(1 for _ in takewhile(lambda count: count <= MAX_PREAMBLE, counts))]


def _first_shot(rows: list[Row], width: int) -> int:
    """The first row with two numbers, and of the usual width if there is such a one."""
    likeness = [(min(row.numbers, 2), len(row.cells) == width) for row in _top(rows)]
    return likeness.index(max(likeness))


def _last_words(rows: list[Row], first_shot: int, width: int) -> Level | None:
    """The nearest row that, with those below it, labels most columns. Units are no names, and a comment comes last."""
    upwards, found, labelled = range(first_shot - 1, -1, -1)[: MOST_BELOW + 1], None, set[int]()
    for position in takewhile(lambda position: rows[position].numbers <= width / 3, upwards):
        labels = next((each for each in readings(rows[position], width) if _fits(each, width)), None)
        if labels and not any(map(is_unit, labels)):
            labelled |= {i for i, label in enumerate(labels) if label}
            if len(labelled) > width / 2 and (not found or rows[found[0]].comment > rows[position].comment):
                found = position, labels
    if _only_looks_like_a_shot(rows, first_shot, under_names=bool(found and not rows[found[0]].comment)):
        return first_shot, list(map(as_label, rows[first_shot].cells))
    return found


def _fits(labels: Labels, width: int) -> bool:
    """Rows often stop short of a last column of remarks."""
    return len(labels) == width or bool(len(labels) == width + 1 and re.match("(?i)comment|note|remark", labels[-1]))


def _only_looks_like_a_shot(rows: list[Row], position: int, under_names: bool) -> bool:
    """Whether a row numbers the columns as pandas does, or has a word above a number, like "gate, 0, 1, 2"."""
    texts = list(map(as_label, rows[position].cells))
    counting = [str(i) for i in range(len(texts))]
    if len(texts) > 2 and texts in (counting, ["", *counting[:-1]]):
        return True
    if under_names and not all(re.fullmatch(r"[-+]?\d{1,2}", text) for text in filter(is_number, texts)):
        return False  # a shot with a slip in it
    below = next((row.cells for row in rows[position + 1 :] if row.numbers), [])
    is_word = [not is_number(text) and text.lower() not in MISSING for text in texts]
    return any(word and is_number(cell) for word, cell in zip(is_word, below, strict=False))


def _leaves_out_the_index(header: Row, shot: Row) -> bool:
    """R quotes the names of its rows, and a printed DataFrame has only spaces above its index."""
    index = re.match(r"\s*\d+ ", shot.line)
    return bool(re.match(r'"\d+"[^"]*$', shot.line) or (index and header.line.startswith(" " * index.end())))


def _levels_below(rows: list[Row], position: int, names: Labels) -> Iterator[Level]:
    """The rows down to the first shot. A comment among them counts only if it gives the units."""
    width, seen = len(names), 0
    for below, row in enumerate(rows[position + 1 :], position + 1):
        if row.comment:
            yield from [(below, labels) for labels in readings(row, width) if _has_only_units(labels)][:1]
            continue
        labels, seen = readings(row, width)[-1], seen + 1
        is_shot = (row.numbers and not orders_among(labels)) or all(label.lower() in MISSING for label in labels)
        if is_shot or seen > MOST_BELOW:
            return
        if labels != names and len(labels) <= width and (len(labels) > 1 or is_unit(labels[0])):
            yield below, labels + [""] * (width - len(labels))


def _has_only_units(labels: Labels) -> bool:
    """A remark such as "# times in ms" has a unit too."""
    no_unit = r"[-#1]*|counts?|atoms|fraction|a u"
    return any(map(is_unit, labels)) and all(re.fullmatch(no_unit, split_unit(label)[0]) for label in labels)


def _levels_above(rows: list[Row], position: int, width: int) -> Iterator[Level]:
    """The rows of words just above the names, nearest first, up to a title."""
    for above in range(position - 1, -1, -1)[:MOST_ABOVE]:
        labels = list(map(as_label, rows[above].cells))
        is_title = labels[0] and not any(labels[1:]) and not is_unit(labels[0])
        if is_title or rows[above].comment or rows[above].numbers or len(labels) != width:
            return
        yield above, labels


def _is_clearer(taller: Labels, headers: Labels) -> bool:
    """Headers need no more if each column has one, no two mean the same, and one is a setting."""
    known = [found for found in map(meaning, headers) if found]
    is_complete = all(headers) and len(set(known)) == len(known) and any(found.name in SETTINGS for found in known)
    return not is_complete and _clarity(taller) > _clarity(headers)


def _clarity(headers: Labels) -> tuple[int, int, int]:
    """More different meanings are clearer, then fewer blanks, and then fewer headers that are alike."""
    return len(set(map(meaning, headers)) - {None}), -headers.count(""), len(set(headers))

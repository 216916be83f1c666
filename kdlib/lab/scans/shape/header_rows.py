"""Find the rows that head a table: first the one with the names, and then any that add to it, below and above."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ..cells import MISSING, as_label, is_number
from ..formats.rows import Row
from ..formats.text import SEPARATORS, split_line
from ..headers import MOST_ORDER, SETTINGS, is_unit, meaning, possible_meaning, split_unit
from .stacking import Labels, stack

MAX_PREAMBLE = 200  # rows searched for the header, not counting comments
MOST_BELOW, MOST_ABOVE = 4, 2  # further rows of a header


class Names(NamedTuple):
    """The row of a header that has the most to say."""

    position: int
    labels: Labels


class Header(NamedTuple):
    headers: list[str]  # blank if there are none
    names: Labels
    rows: list[Row]  # all those that it was made of
    end: int  # the position of the first row below it


class HeaderScore(NamedTuple):
    """How many labels in a row have a meaning, and how many more may have one."""

    known: int = 0
    possible: int = 0


def find_header(rows: list[Row], listed: int = 0) -> Header:
    """`listed` is the number of columns that the owner has named, if known."""
    width = usual_width(rows)
    first_shot, names = _first_shot(rows, width), best_known_row(rows)
    if not names or (listed == width and len(names.labels) != width):
        names = _unknown_names(rows, first_shot, width)
    if not names:
        return Header([""] * width, [], [], first_shot)
    if len(names.labels) == width - 1 and _leaves_out_the_index(rows[names.position], rows[first_shot]):
        names = names._replace(labels=["", *names.labels])

    levels = {names.position: names.labels} | dict(_rows_below(rows, names))
    headers, with_above = stack(list(levels.values()), 0), levels
    # A row above may be a mere title, so it belongs to the header only if that needs it, and gains by it.
    for position, labels in _rows_above(rows, names):
        with_above = {position: labels} | with_above
        fuller = stack(list(with_above.values()), names.position - position)
        if not _is_complete(headers) and _clarity(fuller) > _clarity(headers):
            headers, levels = fuller, with_above
    return Header(headers, names.labels, [rows[position] for position in levels], max(levels) + 1)


def usual_width(rows: list[Row]) -> int:
    """How many cells the rows have that hold most of the numbers."""
    numbers = Counter[int]()
    for _, row in _searched(rows):
        numbers[len(row.cells)] += row.numbers
    return max(numbers, key=numbers.__getitem__, default=0)


def best_known_row(rows: list[Row]) -> Names | None:
    """Of the rows above the numbers, the one with the most known headers. One possible header is too little."""
    width, found, best = usual_width(rows), None, (HeaderScore(possible=1), True, True)
    for position, row in _searched(rows):
        if found and header_score(found.labels).known > 1 and row.numbers > max(1, width / 2):
            break
        for labels in readings(row, width):
            rank = header_score(labels), not row.comment, len(labels) == width
            if rank > best and len(labels) > width / 2:
                found, best = Names(position, labels), rank
    return found


def readings(row: Row, width: int) -> list[Labels]:
    """The ways to read a row as a header. One that was typed, as for numpy.savetxt, may have any separator."""
    cells, line = list(map(as_label, row.cells)), row.line or row.text
    if row.comment:
        cells[0], line = (re.sub(r"(?i)^[#%/ ]+(columns?:)? *", "", text) for text in (cells[0], line))
    elif len(cells) == width or row.numbers > len(cells) / 2:
        return [cells]
    splits = [split_line(line.strip(separator), separator) for separator in SEPARATORS]
    splits += [re.split(r"\s{2,}", line.strip()), split_line(" ".join(cells), " ")]
    fitting = [labels for labels in splits if len(labels) == width]
    return fitting if row.comment and len(cells) != width else [cells, *fitting]


def header_score(labels: Labels) -> HeaderScore:
    """A row with numbers has none unless they are orders or side notes: it is a shot, or a line like "pulses, 10"."""
    words = [label for label in labels if not is_number(label)]
    known, orders = {found for word in words if (found := meaning(word))}, orders_among(labels)
    numbers = len(labels) - len(words)
    may_be_orders = orders or (numbers > 1 and any(found.name in SETTINGS for found in known))
    if numbers and len(known) < 2 and not may_be_orders:
        return HeaderScore()
    return HeaderScore(len(known) + len(orders), sum(possible_meaning(word) is not None for word in words))


def orders_among(labels: Labels) -> set[int]:
    """The numbers in a row, if they can only be diffraction orders: small, whole, evenly spaced, and some negative."""
    numbers = [label for label in labels if is_number(label)]
    if not all(re.fullmatch(r"[-+]?\d{1,2}", number) and abs(int(number)) <= MOST_ORDER for number in numbers):
        return set()
    orders = set(map(int, numbers))
    run = sorted(orders | {0})
    evenly_spaced = any(run == list(range(run[0], run[-1] + 1, step)) for step in (1, 2))
    return orders if evenly_spaced and len(orders) > 1 and run[0] < 0 else set()


def _searched(rows: list[Row]) -> Iterator[tuple[int, Row]]:
    seen = 0
    for position, row in enumerate(rows):
        seen += not row.comment
        if seen > MAX_PREAMBLE:
            return
        yield position, row


def _first_shot(rows: list[Row], width: int) -> int:
    """The first row with two numbers, and of the usual width if there is such a one."""
    likeness = {position: (min(row.numbers, 2), len(row.cells) == width) for position, row in _searched(rows)}
    return max(likeness, key=likeness.__getitem__)


def _unknown_names(rows: list[Row], first_shot: int, width: int) -> Names | None:
    """The nearest row that names most columns, with the help of those below it. A comment is the last resort."""
    candidates, named = [], set[int]()
    for position in reversed(range(max(first_shot - MOST_BELOW - 1, 0), first_shot)):
        row = rows[position]
        fitting = [each for each in readings(row, width) if len(each) == width or _adds_remarks(each, width)]
        of_units = any(is_unit(str(cell)) for cell in row.cells)
        if row.numbers > width / 3 or not (fitting or row.comment or of_units):
            break
        if fitting and not any(map(is_unit, fitting[0])):
            filled = {i for i, label in enumerate(fitting[0]) if label}
            if len(filled if row.comment else (named := named | filled)) > width / 2:
                candidates.append(Names(position, fitting[0]))
    names = min(candidates, key=lambda names: rows[names.position].comment, default=None)
    if _only_looks_like_a_shot(rows, first_shot, under_names=bool(names and not rows[names.position].comment)):
        return Names(first_shot, list(map(as_label, rows[first_shot].cells)))
    return names


def _adds_remarks(labels: Labels, width: int) -> bool:
    """Rows often stop short of a last column of remarks."""
    return len(labels) == width + 1 and bool(re.fullmatch(r"(?i)(comment|note|remark)s?", labels[-1]))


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


def _rows_below(rows: list[Row], names: Names) -> Iterator[tuple[int, Labels]]:
    """What lies between the names and the first shot says more about the columns. A comment does so only with units."""
    width, seen = len(names.labels), 0
    for position, row in enumerate(rows[names.position + 1 :], names.position + 1):
        if row.comment:
            if units := next(filter(_has_only_units, readings(row, width)), None):
                yield position, units
            continue
        labels, seen = readings(row, width)[-1], seen + 1
        is_shot = (row.numbers and not orders_among(labels)) or all(label.lower() in MISSING for label in labels)
        if is_shot or seen > MOST_BELOW:
            return
        if labels != names.labels and len(labels) <= width and (len(labels) > 1 or is_unit(labels[0])):
            yield position, labels + [""] * (width - len(labels))


def _has_only_units(labels: Labels) -> bool:
    """A remark such as "# times in ms" has a unit too."""
    no_unit = r"[-#1]*|counts?|atoms|fraction|a u"
    return any(map(is_unit, labels)) and all(re.fullmatch(no_unit, split_unit(label)[0]) for label in labels)


def _rows_above(rows: list[Row], names: Names) -> Iterator[tuple[int, Labels]]:
    for position in reversed(range(max(names.position - MOST_ABOVE, 0), names.position)):
        row = rows[position]
        labels = list(map(as_label, row.cells))
        is_title = labels[0] and not any(labels[1:]) and not is_unit(labels[0])
        if is_title or row.comment or row.numbers or len(labels) != len(names.labels):
            return
        yield position, labels


def _is_complete(headers: Labels) -> bool:
    """Whether every column has a header, no two mean the same, and one is a setting."""
    known = [found for found in map(meaning, headers) if found]
    return all(headers) and len(set(known)) == len(known) and any(found.name in SETTINGS for found in known)


def _clarity(headers: Labels) -> tuple[int, int, int]:
    """More different meanings are clearer, then fewer blanks, and then fewer headers that are alike."""
    return len(set(map(meaning, headers)) - {None}), -headers.count(""), len(set(headers))

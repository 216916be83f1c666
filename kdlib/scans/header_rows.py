"""Find the rows that head a table, and make one header of the labels above each column."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from .cells import MISSING, as_label, is_number
from .formats.rows import Row
from .formats.text import SEPARATORS, split_line
from .headers import ELSEWHERE, MOST_ORDER, SETTINGS, Meaning, meaning, possible_meaning, split_unit

MAX_PREAMBLE = 200  # rows searched for the header, not counting comments
MOST_HEADER_ROWS = 5
OTHER_UNITS = r"dbm?|min|h|ps|[kmg]?hz|[num]?[amk]|kw|nw|er|e r"  # we cannot use them, but must not drop them

Labels = list[str]


class Header(NamedTuple):
    headers: list[str]  # blank if there are none
    main: Labels  # the row with the most to say, which may be repeated among the shots
    rows: list[Row]  # all those that it was made of
    end: int  # the position of the first row below it


def find_header(rows: list[Row], listed: int = 0) -> Header:
    """`listed` is the number of columns that the owner has named, if known."""
    width, main = usual_width(rows), best_known_row(rows)
    if not main or (listed and listed < len(main[1])) or (listed > len(main[1]) and listed == width):
        main = _row_above_the_numbers(rows, width)
    if not main:
        return Header([""] * width, [], [], _first_shot(rows, width))
    position, labels = main
    if len(labels) == width - 1 and _leaves_out_the_index(rows[position], rows[_first_shot(rows, width)]):
        labels = ["", *labels]
    below = dict(_rows_below(rows, position, labels))
    block = {position: labels} | below
    headers = stack(list(block.values()), 0)
    # A row above may be a mere title, so it belongs to the header only if that needs it, and gains by it.
    trial = block
    for i, above in _rows_above(rows, position, len(labels)):
        trial = {i: above} | trial
        fuller = stack(list(trial.values()), position - i)
        if not _complete(headers) and _understood(fuller) > _understood(headers):
            headers, block = fuller, trial
    return Header(headers, labels, [rows[i] for i in block], max(block) + 1)


def _leaves_out_the_index(header: Row, shot: Row) -> bool:
    """R quotes the names of its rows, and a printed DataFrame has only spaces above its index."""
    index = re.match(r"\s*\d+ ", shot.line)
    return bool(re.match(r'"\d+"[^"]*$', shot.line) or (index and header.line.startswith(" " * index.end())))


def stack(levels: Sequence[Labels], main: int) -> list[str]:
    """Make one header a column from several rows of labels, of which `main` is the one with the names.

    >>> stack([["t", "counts", "", "error", ""], ["us", "", "", "", ""], ["gate", "0", "+1", "0", "+1"]], 0)
    ['t us', 'counts 0', 'counts +1', 'error 0', 'error +1']
    """
    if len(levels) == 1:
        return list(levels[0])
    levels = [["" if each.lower() in MISSING else each for each in level] for level in levels]
    of_units = [i != main and any(map(is_unit, level)) for i, level in enumerate(levels)]
    headers: list[str] = []
    left = [""] * len(levels)
    for column in zip(*levels, strict=True):
        # Where names share a row with units, as in "us, 0, +1", each name still is one.
        units = {i for i, each in enumerate(column) if i != main and _acts_as_unit(each, of_units[i])}
        lowest = max((i for i, each in enumerate(column) if each and i not in units), default=0)
        # A label spans the blanks to its right, as a merged cell does.
        left = [each or left[i] * (i < lowest and not is_unit(left[i])) for i, each in enumerate(column)]
        names = [each for i, each in enumerate(left) if each and i not in units]
        over_orders = orders_among(levels[main]) and possible_meaning(column[main]) == ("order", "")  # as pandas pivots
        headers.append(_header(names, "" if over_orders else column[main], [column[i] for i in sorted(units)]))
    return headers


def is_unit(text: str) -> bool:
    words, unit = split_unit(text)
    return bool(unit) and not words


def _acts_as_unit(text: str, among_units: bool) -> bool:
    if not text or is_number(text) or meaning(text) or meaning(f"P0 {text}") not in (None, ("p_0", ""), ("p_0", "%")):
        return False
    return among_units or bool(re.fullmatch(OTHER_UNITS, split_unit(text)[0]))


def _header(names: Labels, main: str, units: Labels) -> str:
    """Keep as many names as have a meaning together. The rest are taken for the names of groups, or for remarks."""
    names, elsewhere = list(dict.fromkeys(names)), re.search(ELSEWHERE, split_unit(" ".join(names))[0])
    alone = meaning(main) or Meaning("")  # a group called "atoms" does not make counts of P0
    choices = [kept for size in range(len(names), 0, -1) for kept in combinations(names, size) if main in (*kept, "")]
    for understand in (meaning, possible_meaning):
        for kept in choices:
            for header in (" ".join([*kept, *units]), " ".join([*reversed(kept), *units])):
                known = understand(header)
                if known and not (elsewhere and known.name in SETTINGS) and {known.kind, alone.kind} != {"n", "p"}:
                    return header
    return " ".join([*names, *units])


def _complete(headers: Labels) -> bool:
    known = [found for found in map(meaning, headers) if found]
    return all(headers) and len(set(known)) == len(known) and any(found.name in SETTINGS for found in known)


def _understood(headers: Labels) -> tuple[int, int]:
    return len(set(map(meaning, headers)) - {None}), -headers.count("")


def usual_width(rows: list[Row]) -> int:
    widths = Counter[int]()
    for position in _searched(rows):
        widths[len(rows[position].cells)] += rows[position].numbers
    return max(widths, key=widths.__getitem__, default=0)


def _searched(rows: list[Row]) -> Iterator[int]:
    left = MAX_PREAMBLE
    for position, row in enumerate(rows):
        if (left := left - (not row.comment)) < 0:
            return
        yield position


def readings(row: Row, width: int) -> list[Labels]:
    """The ways to read a row as a header. One that was typed, as for numpy.savetxt, may have any separator."""
    cells, line = list(map(as_label, row.cells)), row.line or row.text
    if row.comment:
        cells[0], line = (re.sub(r"^[#%/ ]+(columns?:)? *", "", text, flags=re.I) for text in (cells[0], line))
    elif len(cells) == width or row.numbers > len(cells) / 2:
        return [cells]
    splits = [split_line(line.strip(separator), separator) for separator in SEPARATORS]
    splits += [re.split(r"\s{2,}", line.strip()), split_line(" ".join(cells), " ")]
    return [cells] * (len(cells) == width or not row.comment) + [each for each in splits if len(each) == width]


def orders_among(labels: Labels) -> set[int]:
    """The numbers in a row, if they can only be diffraction orders: small, whole, evenly spaced, and some negative."""
    numbers = [each for each in labels if is_number(each)]
    if not all(re.fullmatch(r"[-+]?\d+", each) and abs(int(each)) <= MOST_ORDER for each in numbers):
        return set()
    orders = set(map(int, numbers))
    run = sorted(orders | {0})
    even = any(run == list(range(run[0], run[-1] + 1, step)) for step in (1, 2))
    return orders if even and len(orders) > 1 and run[0] < 0 else set()


def knowledge(labels: Labels) -> tuple[int, int]:
    """How many labels have a meaning, and how many may have one. A shot, or a line like "pulses, 10", has none."""
    words = [each for each in labels if not is_number(each)]
    known, numbers = {found for each in words if (found := meaning(each))}, len(labels) - len(words)
    beside_a_setting = numbers > 1 and any(found.name in SETTINGS for found in known)
    if numbers and len(known) < 2 and not (orders_among(labels) or beside_a_setting):
        return 0, 0
    return len(known) + len(orders_among(labels)), sum(map(bool, map(possible_meaning, words)))


def best_known_row(rows: list[Row]) -> tuple[int, Labels] | None:
    """The position and the labels of the row above the numbers that has the most known headers."""
    width, found, best = usual_width(rows), None, ((0, 1), True, True)
    for position in _searched(rows):
        row = rows[position]
        if best[0][0] > 1 and row.numbers > max(1, width / 2):
            break
        for labels in readings(row, width):
            rank = knowledge(labels), not row.comment, len(labels) == width
            if rank > best and len(labels) > width / 2:
                found, best = (position, labels), rank
    return found


def _first_shot(rows: list[Row], width: int) -> int:
    return max(_searched(rows), key=lambda i: (min(rows[i].numbers, 2), len(rows[i].cells) == width))


def _row_above_the_numbers(rows: list[Row], width: int) -> tuple[int, Labels] | None:
    """A header in its owner's own words, or one that only numbers the columns."""
    first = _first_shot(rows, width)
    labels = [str(cell) for cell in rows[first].cells]
    numbered = labels[labels[0] == "" :]  # pandas leaves a blank over its index
    if width > 2 and numbered == [str(i) for i in range(len(numbered))]:
        return first, labels
    below = next((row.cells for row in rows[first + 1 :] if row.numbers), [])
    if any(is_number(cell) and _is_word(above) for above, cell in zip(labels, below, strict=False)):
        return first, list(map(as_label, labels))  # like "gate, 0, 1, 2"
    candidates = []
    for position in range(first - 1, max(first - 1 - MOST_HEADER_ROWS, -1), -1):
        row = rows[position]
        fitting = [each for each in readings(row, width) if len(each) == width and sum(map(bool, each)) > width / 2]
        if row.numbers > width / 3 or not (fitting or row.comment or any(map(is_unit, map(str, row.cells)))):
            break
        candidates += [(position, each) for each in fitting[:1] if not any(map(is_unit, each))]
    return min(candidates, key=lambda found: rows[found[0]].comment, default=None)


def _is_word(text: str) -> bool:
    return not is_number(text) and text.lower() not in MISSING


def _rows_below(rows: list[Row], position: int, main: Labels) -> Iterator[tuple[int, Labels]]:
    """Whatever lies between the names and the first shot says more about the columns, unless it is a comment."""
    width, found = len(main), 0
    for i in range(position + 1, len(rows)):
        row = rows[i]
        if row.comment:
            yield from [(i, each) for each in readings(row, width) if _is_row_of_units(each)][:1]
            continue
        labels = readings(row, width)[-1]
        missing = all(each.lower() in MISSING for each in labels)
        if (row.numbers and not orders_among(labels)) or missing or (found := found + 1) == MOST_HEADER_ROWS:
            return
        if labels != main and len(labels) <= width and (len(labels) > 1 or is_unit(labels[0])):
            yield i, labels + [""] * (width - len(labels))


def _is_row_of_units(labels: Labels) -> bool:
    """A remark such as "# times in ms" has a unit too."""
    bare = r"[-#1]*|counts?|atoms|fraction|a u"
    return any(map(is_unit, labels)) and all(re.fullmatch(bare, split_unit(each)[0]) for each in labels)


def _rows_above(rows: list[Row], position: int, width: int) -> Iterator[tuple[int, Labels]]:
    for i in range(position - 1, max(position - 3, -1), -1):
        labels = list(map(as_label, rows[i].cells))
        title = labels[0] and not any(labels[1:]) and not is_unit(labels[0])
        if title or rows[i].comment or rows[i].numbers or len(labels) != width:
            return
        yield i, labels

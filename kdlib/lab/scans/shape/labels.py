"""One row, read as the labels of the columns, and how much of a header it is."""

import re
from typing import NamedTuple

from ..cells import as_label, is_number
from ..formats.rows import Row
from ..formats.text import SEPARATORS, split_line
from ..headers import MOST_ORDER, SETTINGS, meaning, possible_meaning

Labels = list[str]


class HeaderScore(NamedTuple):
    """How many labels in a row have a meaning, and how many more may have one."""

    known: int = 0
    possible: int = 0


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

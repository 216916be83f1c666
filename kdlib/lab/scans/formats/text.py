"""From the text of a file to rows of cells."""

import csv
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import groupby, islice

from ....messages import InputError
from ..cells import as_cell
from ..headers import split_unit
from ..limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, MAX_SHOTS, TOO_LARGE
from ..saved import MARKS, read_comment_lines
from .rows import COMMENT_START, Page, Row, with_labels, without_empty_ends

Line = tuple[int, str]  # with its number

SEPARATORS = "\t;|, "
COMMENT = re.compile(rf"(?!#\d)({COMMENT_START.pattern})")  # #1 may be a shot's label
SAMPLE = 300  # lines that may show which separator is used
DECIMAL_COMMA = re.compile(r"(?<![^\s;|])(?!^[^\s;|]+$)([-+]?\d+),(\d[^\s;|,]*)(?![^\s;|])")
COMMENTS_KEPT = 50  # at each end of a run of them, where a header may be
LONGEST_COMMENT = 50 * MAX_COLUMNS


def text_page(text: str) -> Page:
    """Return the rows, and apart from them the notes, warnings and fields that `Scan.to_csv` left."""
    text = re.sub(r"\r{1,2}\n|\r", "\n", text.strip("\ufeff\x1a").replace("\0", "?"))
    notes, warnings, fields = read_comment_lines(text)
    lines = list(_lines_worth_splitting(text))
    separator = _separator(lines)
    cells = [line.count(separator) if separator != " " else len(line.split()) for _, line in lines]
    if sum(cells) > 3 * MAX_CELLS or max(cells, default=0) > 2 * MAX_SHOTS:  # with room for empty ones
        raise InputError.of(TOO_LARGE)
    rows = with_labels(_split(lines, separator, final=True))
    plain = [row for row in rows if not row.comment]
    ends_in_separator = all(row.cells[-1] == "" for row in plain)
    width = max((len(without_empty_ends(row.cells)) for row in plain), default=0)
    headed = {len(row.cells) for row in rows if row.comment} & {len(row.cells) for row in plain}
    width = max(width, *headed, 0)  # a header that is a comment may name an empty column
    for row in plain:
        del row.cells[min(width, len(row.cells) - (1 if ends_in_separator else 0)) :]
    return Page(rows, notes, warnings, point_is_decimal=separator == ",", fields=fields)


def split_line(line: str, separator: str) -> list[str]:
    return [str(cell) for row in _split([(1, line)], separator) for cell in row.cells]


def _filled_lines(text: str) -> Iterator[Line]:
    number, position = 1, 0
    for line in re.finditer(r"^[ \t,;|]*+[^\n].*", text, re.MULTILINE):
        number, position = number + text.count("\n", position, line.start()), line.start()
        if not line[0].startswith(MARKS):
            yield number, line[0]


def _lines_worth_splitting(text: str) -> Iterator[Line]:
    """Leave out the middle of a long run of comments, and the empty cells that pad a line to a whole sheet's width."""
    count = 0
    for comment, run in groupby(_filled_lines(text), lambda line: bool(COMMENT.match(line[1]))):
        if comment:
            ends = [*islice(run, COMMENTS_KEPT), *deque(run, COMMENTS_KEPT)]  # noqa: B031
            yield from ((number, line[:LONGEST_COMMENT]) for number, line in ends)
            continue
        for number, line in run:
            if (count := count + 1) > MAX_ROWS:
                raise InputError.of(TOO_LARGE)
            yield number, line[: len(line.rstrip(SEPARATORS)) + MAX_COLUMNS]


def _separator(lines: Sequence[Line]) -> str:
    """Prose and apostrophes would mislead, and so would a decimal comma in a number that is already set apart."""
    from clevercsv import Sniffer  # which is slow to load

    top = list(islice((line[:1000].strip(" ") for _, line in lines if not COMMENT.match(line)), SAMPLE))
    numeric = [line for line in top if sum(map(str.isdigit, line)) > sum(map(str.isalpha, line))] or top
    sample = "\n".join(DECIMAL_COMMA.sub(r"\1.\2", line.replace("'", "")) for line in numeric)
    dialect = Sniffer().sniff(sample, list(SEPARATORS))
    return (dialect and dialect.delimiter) or SEPARATORS[0]  # one column has none


def _split(lines: Sequence[Line], separator: str, final: bool = False) -> list[Row]:
    def for_the_reader() -> Iterator[str]:
        for position, (_, line) in enumerate(lines):
            line = " ".join(line.split()) if separator == " " else line
            is_comment = position == start and COMMENT.match(line)  # which must not open a cell
            yield (line.replace('"', "") if is_comment else line) + "\n"

    rows, start = [], 0  # the position of the line on which the present row starts
    reader = csv.reader(for_the_reader(), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if final and re.search(r"\n *[-\d.]+[,;|\s]+[-\d]", "\0".join(cells)):
                raise csv.Error  # shots inside a cell: a ditto or inch mark opened it
            if any(cell.strip() for cell in cells):
                number, line = lines[start]
                rows.append(Row(number, list(map(as_cell, _glued(cells) if separator == " " else cells)), line))
            start = reader.line_num
    except csv.Error:
        number, line = lines[start]
        if len(line) > csv.field_size_limit():
            raise InputError("row_too_long", row=number, characters=len(line)) from None
        raise InputError("open_quotation", row=number) from None
    return rows


def _glued(words: list[str]) -> list[str]:
    """Keep "# N", "t (us)" and "45 %" together, but not a row of units."""
    units = all(not split_unit(word)[0].strip("-") for word in words)
    glue = r"(?<=^#)\0" if units else r"(?<=^#)\0|\0(?=[(\[%])"
    return re.sub(glue, " ", "\0".join(words)).split("\0")

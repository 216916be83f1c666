"""Small tables that read well both in a notebook and in a terminal."""

import re
from collections.abc import Callable, Iterable, Sequence
from html import escape

from .text import printable

ALERTS = {"WARNING", "DIFFERS"}  # a row with either is bold


class Table:
    """Rows of text under a header. Every cell is shown as text, whatever it contains."""

    def __init__(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        self.header = list(header)
        self.rows = [[cell if isinstance(cell, str) else str(cell) for cell in row] for row in rows]

    def worded(self, wording: Callable[[str], str]) -> "Table":
        """Return it with its messages in the words of a form or a command."""
        return Table(self.header, [list(map(wording, row)) for row in self.rows])

    def __repr__(self) -> str:
        return _tabulated([list(map(printable, row)) for row in (self.header, *self.rows)], "plain")

    def _repr_html_(self) -> str:
        def marked(row: list[str]) -> list[str]:
            return [f"<b>{escape(cell)}</b>" if ALERTS.intersection(row) else escape(cell) for cell in row]

        table = _tabulated(list(map(marked, [self.header, *self.rows])), "unsafehtml")
        return re.sub("<(t[dh])>", r'<\1 style="text-align: left">', table).replace(">", ' class="mathjax_ignore">', 1)


def _tabulated(rows: list[list[str]], layout: str) -> str:
    from tabulate import tabulate  # which is slow to load

    header = () if layout == "plain" else "firstrow"  # which would be padded
    return tabulate(rows, header, layout, disable_numparse=True, preserve_whitespace=True)


def with_remarks(
    summary: str, warnings: Sequence[str], notes: Sequence[str], table: str, wording: Callable[[str], str]
) -> str:
    """Put a line of text, warnings and notes above a table that is HTML already."""
    said = [f"<b>Warning.</b> {escape(wording(words))}" for words in warnings]
    said += [escape(wording(note)) for note in notes]
    items = "".join(f"<li>{words}</li>" for words in said)
    # The classes keep a notebook from typesetting text between dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(summary)}</p><ul>{items}</ul>{table}</div>'

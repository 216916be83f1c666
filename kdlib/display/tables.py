"""Small tables that read well both in a notebook and in a terminal."""

import math
from collections.abc import Callable, Iterable, Sequence
from html import escape

from .text import printable, rounded


class Table:
    """Rows of text under a header. Every cell is shown as text, whatever it contains."""

    def __init__(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        self.header = list(header)
        self.rows = [[cell if isinstance(cell, str) else str(cell) for cell in row] for row in rows]

    def worded(self, wording: Callable[[str], str]) -> "Table":
        """Return it with its messages in the words of a form or a command."""
        return Table(self.header, [list(map(wording, row)) for row in self.rows])

    def __repr__(self) -> str:
        lines = [[printable(cell) for cell in line] for line in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def _repr_html_(self) -> str:
        def row(tag: str, cells: list[str]) -> str:
            alert = "; font-weight: bold" if {"WARNING", "DIFFERS"} & set(cells) else ""
            marked = (f'<{tag} style="text-align: left{alert}">{escape(cell)}</{tag}>' for cell in cells)
            return f"<tr>{''.join(marked)}</tr>"

        body = "".join(row("td", cells) for cells in self.rows)
        head = row("th", self.header)
        return f'<table class="mathjax_ignore"><thead>{head}</thead><tbody>{body}</tbody></table>'


def with_remarks(
    summary: str, warnings: Sequence[str], notes: Sequence[str], table: str, wording: Callable[[str], str]
) -> str:
    """Put a line of text, warnings and notes above a table that is HTML already."""
    said = [f"<b>Warning.</b> {escape(wording(words))}" for words in warnings]
    said += [escape(wording(note)) for note in notes]
    items = "".join(f"<li>{words}</li>" for words in said)
    # The classes keep a notebook from typesetting text between dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(summary)}</p><ul>{items}</ul>{table}</div>'


def claims(*rows: tuple[str, str, str, object]) -> Table:
    """Tabulate (claim, the paper's value, the value computed here, whether the two agree)."""
    verdicts = [(*row[:3], "agrees" if row[3] else "DIFFERS") for row in rows]
    return Table(["claim", "paper", "computed here", "verdict"], verdicts)


def figures(value: float, floor: float = 1e-10) -> str:
    """Format to three figures. Below `floor` the digits are rounding noise, which differs between machines."""
    return f"{value:.3g}" if abs(value) >= floor else f"below {floor:g}"


def with_error(value: float, error: float) -> str:
    """Format a value to the second figure of its error.

    >>> with_error(5.5649, 0.0912)
    '5.565 ± 0.091'
    >>> with_error(1.4321e-9, 2.6e-11), with_error(2e-17, 1.6e-16)
    ('1.432e-09 ± 2.6e-11', '2e-17 ± 1.6e-16')
    """
    if not error:
        return rounded(value, 4)
    decimals = max(0, 1 - math.floor(math.log10(error)))
    if value and max(abs(value), error) < 1e-6:  # whose zeros nobody would count
        return f"{value:.{max(0, decimals + math.floor(math.log10(abs(value))))}e} ± {error:.1e}"
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def percent(shift: float) -> str:
    """Format a relative shift with its sign."""
    return f"{shift:+z.2%}"

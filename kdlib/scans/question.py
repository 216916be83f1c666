"""How a doubt is put to the owner of a file: all of it at once, with the answer ready to paste."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from .cells import listing
from .doubts import Doubt
from .headers import NAMES
from .proposal import Columns, Proposal

CHECK = "These are guesses. Check and correct them"


class QuestionError(ValueError):
    """Only the owner of a file can say what it means.

    `reasons` lists the doubts, and `answer` holds the arguments of `read_scan` that would settle them, as guesses.
    """

    def __init__(self, reasons: Sequence[str] = (), answer: Mapping[str, Any] | None = None, call: str = "") -> None:
        super().__init__(reasons, answer, call)
        self.reasons, self.answer, self.call = list(reasons), dict(answer or {}), call

    def __str__(self) -> str:
        lines = ["The meaning of this table is in doubt.", *(f"- {reason}" for reason in self.reasons)]
        names = f"Columns take names like {NAMES}; None leaves one out."
        return "\n".join([*lines, names, f"{CHECK}, then run:", self.call])


def reasons(doubts: Sequence[Doubt]) -> list[str]:
    """One sentence for each reason, however many columns share it."""
    titles: dict[str, dict[str, None]] = {}
    for doubt in doubts:
        titles.setdefault(doubt.reason, {})[doubt.column.title] = None
    return [f"{'Each of columns' if len(t) > 1 else 'Column'} {listing(list(t), 30)} {r}." for r, t in titles.items()]


def guessed_columns(proposals: Sequence[Proposal], given: Columns) -> Columns:
    """The `columns` argument, with the guesses put in. It goes by header where those tell the columns apart."""
    by_header = dict(given) if isinstance(given, Mapping) else {}
    for proposal in proposals:
        headers = proposal.table.headers
        for doubt in proposal.doubts:
            listed = given is not None and not isinstance(given, Mapping)
            if listed or not doubt.column.header or headers.count(doubt.column.header) > 1:
                return proposal.names
            by_header[doubt.column.header] = proposal.names[doubt.column.position]
    return by_header or given


def warnings(proposal: Proposal) -> Iterator[str]:
    """Say what was assumed of the columns that are in doubt and yet were read."""
    for reason in dict.fromkeys(doubt.reason for doubt in proposal.doubts):
        doubts = [doubt for doubt in proposal.doubts if doubt.reason == reason]
        taken = {doubt.column.header: doubt.column.meaning.spelt or None for doubt in doubts}
        guessed = {doubt.column.header: doubt.guess.spelt or None for doubt in doubts}
        yield (
            f"{reasons(doubts)[0]} The depth is wrong if so. "
            f"To settle it, pass columns={guessed!r} if so, or columns={taken!r} if not."
        )

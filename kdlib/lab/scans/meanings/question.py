"""How a doubt is put to the owner of a file: all of it at once, with the answer ready to paste."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..cells import listing
from ..headers import NAMES, meaning
from ..settings import stated_in_remarks
from .doubts import Doubt
from .guesses import orders_in_names
from .proposal import Columns, Proposal

MOST_SIDE_NOTES = 50  # rows in which to look for them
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


def lacking_settings(proposals: Sequence[Proposal]) -> tuple[list[str], dict[str, Any]]:
    """Say what no column gives, and return those `settings` with a guess or with dots."""
    said, settings = [], dict[str, Any]()
    if any(proposal.lacks_an_order for proposal in proposals):
        sources = [proposal.table.source for proposal in proposals]
        said.append(f"Each file holds one order, but which? In turn, they are {listing(sources, 30)}.")
        settings["order"] = orders_in_names(sources)[0]
    if any(proposal.lacks_repeats for proposal in proposals):
        said.append("To give the error of a mean, a spread needs the number of repeats, of at least 2.")
        settings["repeats"] = ...
    return said, settings


def guessed_columns(proposals: Sequence[Proposal], given: Columns) -> Columns:
    """The `columns` argument, with the guesses put in. It goes by header where those tell the columns apart."""
    by_header = dict(given) if isinstance(given, Mapping) else {}
    for proposal in proposals:
        headers, names = proposal.table.headers, [known.spelt or None for known in proposal.guessed]
        for doubt in proposal.doubts:
            listed = given is not None and not isinstance(given, Mapping)
            if listed or not doubt.column.header or headers.count(doubt.column.header) > 1:
                return names
            by_header[doubt.column.header] = names[doubt.column.position]
    return by_header or given


def warnings(proposal: Proposal) -> Iterator[str]:
    """Say what was assumed of the columns that are in doubt and yet were read, and what was not used."""
    for reason in dict.fromkeys(doubt.reason for doubt in proposal.doubts):
        doubts = [doubt for doubt in proposal.doubts if doubt.reason == reason]
        taken = {doubt.column.header: doubt.column.meaning.spelt or None for doubt in doubts}
        guessed = {doubt.column.header: doubt.guess.spelt or None for doubt in doubts}
        yield (
            f"{reasons(doubts)[0]} The depth is wrong if so. "
            f"To settle it, pass columns={guessed!r} if so, or columns={taken!r} if not."
        )
    yield from _unused_remarks(proposal)


def _unused_remarks(proposal: Proposal) -> Iterator[str]:
    known = {column.name for column in proposal.columns} | set(proposal.settings)
    unused = [column.cells[:MOST_SIDE_NOTES].astype(str) for column in proposal.columns if column.is_open]
    beside = [" ".join(cells) for cells in zip(*unused, strict=True)]
    for words, name, value in stated_in_remarks([*proposal.table.remarks, *beside]):
        plain = meaning(name)
        if plain and plain.name not in known and (name, value) != ("pulses", 1):
            yield (
                f"The text beside the table says {words!r}, but no column does, and so it was not used. "
                f"To settle it, pass settings={ {name: value}!r} with the value that holds in every shot."
            )

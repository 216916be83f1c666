"""How a doubt is put to the owner of a file: all of it at once, with the answer ready to paste."""

from collections.abc import Mapping, Sequence
from typing import Any

from ....messages import InputError, Message, as_message
from .doubts import Doubt
from .guesses import orders_in_names
from .proposal import Columns, Proposal


class QuestionError(InputError):
    """Only the owner of a file can say what it means.

    `reasons` lists the doubts, and `answer` holds the arguments of `read_scan` that would settle them, as guesses.
    """

    def __init__(self, reasons: Sequence[str] = (), answer: Mapping[str, Any] | None = None, call: str = "") -> None:
        self.reasons, self.answer, self.call = list(reasons), dict(answer or {}), call
        super().__init__("table_in_doubt", reasons=self.reasons, answer=self.answer, call=call)


def reasons(doubts: Sequence[Doubt]) -> list[str]:
    """One sentence for each reason, however many columns share it."""
    titles: dict[str, dict[str, None]] = {}
    for doubt in doubts:
        titles.setdefault(doubt.reason, {})[doubt.column.title] = None
    return [
        Message("columns_in_doubt" if len(columns) > 1 else "column_in_doubt", columns=list(columns), reason=reason)
        for reason, columns in titles.items()
    ]


def guessed_settings(proposals: Sequence[Proposal]) -> tuple[list[str], dict[str, Any]]:
    """Say what no column gives, and return those `settings` with a guess or with dots."""
    said, settings = list[str](), dict[str, Any]()
    if any(proposal.lacks_an_order for proposal in proposals):
        sources = [proposal.table.source for proposal in proposals]
        said.append(Message("which_order", sources=sources))
        settings["order"] = orders_in_names(sources)[0]
    for proposal in proposals:
        for lack in (lack for lack in proposal.lacking if lack.key not in settings):
            said.append(lack.reason)
            settings[lack.key] = lack.guess
        for doubt in (doubt for doubt in proposal.doubts if doubt.splits_shots):
            settings[doubt.column.header] = as_message(doubt.reason).fields["first"]
    return said, settings


def guessed_columns(proposals: Sequence[Proposal], given: Columns) -> Columns:
    """The `columns` argument, with the guesses put in. It goes by header where those tell the columns apart."""
    by_header = dict(given) if isinstance(given, Mapping) else {}
    for proposal in proposals:
        headers, names = proposal.table.headers, [known.spelt or None for known in proposal.guessed]
        for doubt in (doubt for doubt in proposal.doubts if not doubt.splits_shots):
            listed = given is not None and not isinstance(given, Mapping)
            if listed or not doubt.column.header or headers.count(doubt.column.header) > 1:
                return names
            by_header[doubt.column.header] = names[doubt.column.position]
    return by_header or given

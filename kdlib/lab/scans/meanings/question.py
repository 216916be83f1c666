"""How a doubt is put to the owner of a file: all of it at once, with the answer ready to paste."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ....messages import InputError, Message, as_message
from ..headers import meaning, with_implied_times
from ..settings import stated_in_remarks
from .doubts import Doubt
from .guesses import orders_in_names
from .proposal import Columns, Proposal

MOST_SIDE_NOTES = 50  # rows in which to look for them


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


def lacking_settings(proposals: Sequence[Proposal]) -> tuple[list[str], dict[str, Any]]:
    """Say what no column gives, and return those `settings` with a guess or with dots."""
    said, settings = list[str](), dict[str, Any]()
    if any(proposal.lacks_an_order for proposal in proposals):
        sources = [proposal.table.source for proposal in proposals]
        said.append(Message("which_order", sources=sources))
        settings["order"] = orders_in_names(sources)[0]
    if any(proposal.lacks_repeats for proposal in proposals):
        said.append(Message("repeats_needed"))
        settings["repeats"] = ...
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


def warnings(proposal: Proposal) -> Iterator[str]:
    """Say what was assumed of the columns that are in doubt and yet were read, and what was not used."""
    for reason in dict.fromkeys(doubt.reason for doubt in proposal.doubts):
        doubts = [doubt for doubt in proposal.doubts if doubt.reason == reason]
        if doubts[0].splits_shots:
            yield Message("pooled_groups", **as_message(reason).fields)
            continue
        taken = {doubt.column.header: doubt.column.meaning.spelt or None for doubt in doubts}
        guessed = {doubt.column.header: doubt.guess.spelt or None for doubt in doubts}
        remedy = Message("choose_a_meaning", if_so={"columns": guessed}, if_not={"columns": taken})
        yield Message("uncertain_column", doubt=reasons(doubts)[0], remedy=remedy)
    yield from _unused_remarks(proposal)


def _unused_remarks(proposal: Proposal) -> Iterator[str]:
    known = with_implied_times([*proposal.settings, *(column.name for column in proposal.columns)])
    unused = [column.cells[:MOST_SIDE_NOTES].astype(str) for column in proposal.columns if column.is_open]
    beside = [" ".join(cells) for cells in zip(*unused, strict=True)]
    for words, name, value in stated_in_remarks([*proposal.table.remarks, *beside]):
        plain = meaning(name)
        if plain and plain.name not in known and (name, value) != ("pulses", 1):
            yield Message("unused_remark", words=words, answer={"settings": {name: value}})

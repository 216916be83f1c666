"""A column such as "axis" splits the shots into groups, each with its own depth. Ask about it, or keep one group."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from ....messages import InputError, Message
from ..cells import MISSING, Cell, as_cell, as_label
from ..headers import ELSEWHERE, meaning
from ..shape.table import Table
from .columns import LEFT_OUT, Column, is_merged, of_kind
from .doubts import Doubt
from .proposal import Proposal

GROUP_HEADER = (
    r"(lattice|kd|laser|beam|light|atom(ic)?|hyperfine|zeeman|internal| )*"
    r"(axis|direction|dir|orientation|beam( pair)?|lattice|arm|species|isotope|polari[sz]ation|pol|spin( state)?|m ?f"
    r"|(hyperfine|internal|zeeman) state|sublevel)( ?(no|number|id|index|name|label))?"
)
# These may as well hold an atom number or a status, so their labels must be like Rb87, F=1 or up.
ATOM_HEADER, ATOM_LABEL = r"atom|element|state", r"[a-z|].*\d.*|\d+[a-z]+|up|down"
AXIS_LABEL = r"(lattice|axis|beam)?[ _-]?([xyzhv]|hor(iz(ontal)?)?|vert(ical)?)[ _-]?(lattice|axis|beam)?"
NOT_THE_LATTICE = rf"{ELSEWHERE}|\b(cam(era)?|ccd|view|operator|user|who|by|comments?|notes?|remarks?)\b"


def with_group_doubts(proposals: Sequence[Proposal]) -> list[Proposal]:
    """Doubt each column that splits the shots. It may do so only across the files, each of which holds one group."""
    cells: dict[str, list[Cell]] = {}
    for proposal in proposals:
        for column in (column for column in proposal.columns if column.is_open and _may_name_groups(column)):
            cells.setdefault(column.header, []).extend(_filled(column.cells)[~_discarded(proposal.columns)])
    labels = {header: _labels(each) for header, each in cells.items()}
    # Where hardly any label comes twice, they name single shots.
    groups = {header: found for header, found in labels.items() if 1 < len(found) <= len(cells[header]) / 2}
    return [_doubting(proposal, groups) for proposal in proposals]


def _may_name_groups(column: Column) -> bool:
    if re.search(NOT_THE_LATTICE, column.words):
        return False
    label = ATOM_LABEL if re.fullmatch(ATOM_HEADER, column.words) else AXIS_LABEL
    written = (str(cell).lower() for cell in column.cells.unique())
    has_such_labels = all(text in MISSING or re.fullmatch(label, text) for text in written)
    return has_such_labels or bool(re.fullmatch(GROUP_HEADER, column.words))


def _discarded(columns: list[Column]) -> pd.Series:
    marked = pd.Series(False, columns[0].cells.index)
    for column in of_kind(columns, ("discard", "keep")):
        marked |= column.marks.isin(["bad", "yes" if column.kind == "discard" else "no"])
    return marked


def _doubting(proposal: Proposal, groups: Mapping[str, list[str]]) -> Proposal:
    doubts = {doubt.column: doubt for doubt in proposal.doubts}
    for column in proposal.columns:
        # Labels such as x and y may have been taken for marks.
        is_free = column not in doubts or doubts[column].guess.kind in ("discard", "keep")
        if column.is_open and column.header in groups and is_free:
            header, values = column.header, groups[column.header]
            answers = {"one": {"settings": {header: values[0]}}, "pooled": {"columns": {header: None}}}
            reason = Message("splits_the_shots", column=header, values=values, first=values[0], **answers)
            doubts[column] = Doubt(column, reason, LEFT_OUT, splits_shots=True)
    return replace(proposal, doubts=list(doubts.values()))


def chosen_groups(tables: Sequence[Table], choices: Sequence[Mapping[str, object]]) -> dict[int, Table]:
    """Keep the rows of each table that have the values in its `choices`. Return those with any, by their place."""
    kept = dict(enumerate(tables))
    for key in dict.fromkeys(key for each in choices for key in each):
        chosen = {i: _rows_with(kept[i], key, choices[i][key], len(tables) > 1) for i in kept if key in choices[i]}
        if chosen and not any(len(rows) for rows, _ in chosen.values()):
            note = next(iter(chosen.values()))[1]
            values = _labels([label for _, each in chosen.values() for label in each.fields["values"]])
            raise InputError("no_such_group", column=note.fields["column"], value=note.fields["value"], values=values)
        for i, (rows, note) in chosen.items():
            if len(rows):
                kept[i] = replace(kept[i], cells=rows, notes=[*kept[i].notes, note])
            else:
                del kept[i]
    return kept


def _rows_with(table: Table, key: str, value: object, of_several: bool) -> tuple[pd.DataFrame, Message]:
    """Return the rows, and a note that says which they are."""
    # Both a header and a label may hold an equals sign, so state=F=1 may have been split at either.
    pair = f"{key}={value}"
    found = [i for i, header in enumerate(table.headers) if pair.lower().startswith(f"{header.lower()}=")]
    if not found or meaning(table.headers[found[0]]):
        raise InputError("unknown_setting", key=key, file=table.source if of_several else "")
    position, header = found[0], table.headers[found[0]]
    wanted = as_cell(pair[len(header) + 1 :])
    rows = table.cells.copy()
    rows[position] = cells = _filled(rows[position])
    rows = rows[cells.map(_key) == _key(wanted)]
    counts = {"count": len(rows), "total": len(cells), "word": table.row_word}
    return rows, Message("group_kept", column=header, value=wanted, values=_labels(cells.tolist()), **counts)


def _filled(cells: pd.Series) -> pd.Series:
    return cells.mask(cells == "").ffill() if is_merged(cells) else cells


def _labels(cells: Sequence[Cell]) -> list[str]:
    """The different labels, in their order."""
    labels = {_key(cell): as_label(cell) for cell in dict.fromkeys(cells)}
    return [label for key, label in labels.items() if key not in MISSING]


def _key(cell: Cell) -> str:
    """X is x, and +1 is 1.0."""
    return re.sub(r"^\+(?=\d)", "", as_label(cell).lower())

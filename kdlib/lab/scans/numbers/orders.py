"""Name each value by its order, which is in its header, in its row, or given for its whole file."""

import pandas as pd

from ....messages import InputError
from ...files.log import Log
from ..headers import NOISES, SETTINGS, SIGNALS, halved, signed, split_label, summed
from ..laser import WAVELENGTH
from ..meanings.columns import Column, of_kind, signal_of
from ..meanings.proposal import Proposal

UNSIGNED_ARE = {"order_abs": "abs", "order_avg": "avg"}  # and otherwise positive


def by_order(frame: pd.DataFrame, proposal: Proposal, log: Log) -> list[pd.DataFrame]:
    """Return frames of settings, signals and errors under a Scan's names, with the names of the shots if any."""
    signals, noises = of_kind(proposal.columns, SIGNALS), of_kind(proposal.columns, NOISES)
    shots = frame[[name for name in (*SETTINGS, WAVELENGTH) if name in frame]]
    if naming := of_kind(proposal.columns, ["shot"]):
        shots = shots.assign(shot=[" ".join(str(column.cells[row]) for column in naming) for row in frame.index])

    if signals[0].label:
        if "order" in proposal.settings or of_kind(proposal.columns, ["order"]):
            raise InputError("column_names_its_order", column=signals[0].title)
        labels = {column: signal_of(column, signals).label for column in noises}
        labels = {signal: signal.label for signal in signals} | labels
        return [shots.assign(**_named(frame, labels, log))]
    orders = _order_of_each_row(proposal, frame[signals[0].name].notna(), log)
    return [
        shots.loc[rows.index].assign(**_named(rows, dict.fromkeys([*signals, *noises], label), log))
        for label, rows in frame[orders != ""].groupby(orders, sort=False)
    ]


def _named(frame: pd.DataFrame, labels: dict[Column, str], log: Log) -> dict[str, pd.Series]:
    """A scan holds the sum of orders +k and -k, so their average is doubled, and its error with it."""
    named = {}
    for column, label in labels.items():
        kind, averaged = column.kind if column.kind in SIGNALS else "err", label.startswith("avg")
        named[f"{kind}_{summed(label)}"] = frame[column.name] * (2 if averaged else 1)
        if averaged:
            log.note("averages_doubled")
    return named


def _order_of_each_row(proposal: Proposal, measured: pd.Series, log: Log) -> pd.Series:
    found = of_kind(proposal.columns, ["order"])
    if found and "order" in proposal.settings:
        raise InputError("order_given_twice", column=found[0].title)
    if not found:
        log.note("order_given", order=proposal.settings["order"])
        return pd.Series(proposal.settings["order"], measured.index)
    column, written = found[0], found[0].orders[measured.index]
    column.refuse((written == "") & measured, "cell_not_an_order")
    in_recoils = written.str.endswith("hk") | (column.name == "order_recoils")
    odd = written.map(lambda label: bool(label) and split_label(label)[1] % 2 == 1)
    column.refuse(in_recoils & odd, "odd_recoils")
    labels = written.mask(in_recoils, written.map(lambda label: label and halved(label)))
    return labels.map(lambda label: signed(label, UNSIGNED_ARE.get(column.name, "p")))

"""Put frames together: those with the same orders one after another, and those with different ones side by side."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....messages import InputError, Message
from ...files.log import Log
from ..headers import SETTINGS, orders_of
from ..laser import METER_JITTER, WAVELENGTH
from ..limits import MAX_SHOTS


class Part(NamedTuple):
    source: str
    frame: pd.DataFrame


def signal_names(frame: pd.DataFrame) -> list[str]:
    return sorted((name for name in frame if name.startswith(("p_", "n_"))), key=lambda name: orders_of(name)[-1])


def join(parts: Sequence[Part], log: Log) -> pd.DataFrame:
    """Return the table of a Scan: the rows that have some signal, with the columns in their usual order."""
    joined = _joined(parts, log)
    signals = signal_names(joined)
    table = in_usual_order(joined[joined[signals].notna().any(axis=1)])
    if len(table) > MAX_SHOTS:
        raise InputError("too_many_shots", most=MAX_SHOTS)
    if incomplete := table[signals].isna().any(axis=1).sum():
        log.note("orders_missing", count=incomplete, shots=len(table))
    if not any(name in joined for name in SETTINGS):
        log.note("no_setting")
    return table


def in_usual_order(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the columns of a `frame` that a Scan has, in its order. `pulses` is always among them."""
    signals = signal_names(frame)
    names = [*SETTINGS, WAVELENGTH, *signals, *(f"err{name[1:]}" for name in signals)]
    frame = frame.assign(pulses=frame["pulses"].astype("int64") if "pulses" in frame else np.int64(1))
    return frame[[name for name in names if name in frame]].reset_index(drop=True)


def _joined(parts: Sequence[Part], log: Log) -> pd.DataFrame:
    _refuse_unlike(parts)
    by_orders: dict[tuple[str, ...], list[pd.DataFrame]] = {}
    for part in parts:
        by_orders.setdefault(tuple(signal_names(part.frame)), []).append(part.frame)
    names = [name for group in by_orders for name in group]
    orders = [k for name in set(names) for k in orders_of(name)]
    if len(set(orders)) < len(orders):
        raise InputError("columns_overlap", names=sorted(set(names)))
    if len(by_orders) == 1 or len(set(names)) < len(names):
        return pd.concat([part.frame for part in parts], ignore_index=True)
    return _side_by_side([pd.concat(frames, ignore_index=True) for frames in by_orders.values()], log)


def _refuse_unlike(parts: Sequence[Part]) -> None:
    """What one file lacks would be guessed, or its shots would be weighted wrongly."""

    def holds(frame: pd.DataFrame) -> dict[str, bool]:
        kinds = {"counts": "n_", "errors": "err_"}
        named = {word: any(name.startswith(start) for name in frame) for word, start in kinds.items()}
        return {name: name in frame for name in SETTINGS} | named

    for part in parts[1:]:
        for what, held in holds(part.frame).items():
            if held != holds(parts[0].frame)[what]:
                has, lacks = (part, parts[0]) if held else (parts[0], part)
                remedy = Message("supply_a_setting") if what in SETTINGS else Message("files_must_be_alike")
                raise InputError("files_unlike", has=has.source, what=what, lacks=lacks.source, remedy=remedy)


def _share_wavelengths(frames: list[pd.DataFrame], settings: list[str]) -> bool:
    """Whether every order has the very same shots. If a meter was read again for each row, they have not."""
    if not all(WAVELENGTH in frame and frame[WAVELENGTH].notna().all() for frame in frames):
        return False
    shots = [frame[[*settings, WAVELENGTH]].value_counts().sort_index() for frame in frames]
    return all(each.equals(shots[0]) for each in shots)


def _one_wavelength_a_shot(joined: pd.DataFrame, log: Log) -> pd.DataFrame:
    readings = joined.loc[:, joined.columns == WAVELENGTH]
    if (apart := (readings.max(axis=1) - readings.min(axis=1)).max()) > METER_JITTER:
        log.warn("paired_wavelengths_differ", picometres=1e3 * apart)
    return joined.drop(columns=WAVELENGTH).assign(**{WAVELENGTH: readings.median(axis=1)})


def _side_by_side(frames: list[pd.DataFrame], log: Log) -> pd.DataFrame:
    """Rows belong to one shot if they have the same settings. Repeats pair up by name, or else in their order."""
    settings = [name for name in SETTINGS if name in frames[0]]
    settings += [WAVELENGTH] if _share_wavelengths(frames, settings) else []
    named = all("shot" in frame for frame in frames) and set(frames[0]["shot"]) & set(frames[1]["shot"])
    keys = ["shot", *settings] if named else settings
    # Zeros give a scan with no setting something to group by.
    indexed = [frame.set_index([[0] * len(frame), *keys]).drop(columns="shot", errors="ignore") for frame in frames]
    repeats = pd.concat([frame.index.value_counts(sort=False) for frame in indexed], axis=1)
    unequal = repeats.max(axis=1) != repeats.min(axis=1)
    if unequal.any():
        values = [f"{key} {value}" for key, value in zip(keys, unequal.idxmax()[1:] if keys else (), strict=True)]
        place = f" at {', '.join(values)}" if keys else ""
        raise InputError("unequal_rows", place=place)
    if repeats.notna().sum(axis=1).max() == 1:
        raise InputError("orders_not_paired", settings=settings)
    levels = list(range(len(keys) + 1))
    numbered = [frame.set_index(frame.groupby(level=levels).cumcount(), append=True) for frame in indexed]
    joined = pd.concat(numbered, axis=1, sort=False).reset_index(settings).reset_index(drop=True)
    in_order = ", and repeats in the order of their rows" if repeats.max(axis=None) > 1 else ""
    log.note("orders_paired", keys=keys or ["their rows"], in_order=in_order)
    return _one_wavelength_a_shot(joined, log) if WAVELENGTH in joined else joined

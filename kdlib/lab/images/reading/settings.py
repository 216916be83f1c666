"""What was scanned: given as values, or found in a table, in the shots' globals or in the names of the files."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import product
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from ....checks import Floats, real
from ....messages import InputError, Message
from ...files.log import Log
from ...files.sources import Source, by_number
from ...scans.build import settings_table
from ...scans.headers import SETTINGS, TIME_UNITS, laser_meaning, meaning, split_unit
from ...scans.laser import AGREEING_NM, LASER_UNITS, WAVELENGTH, in_nanometres
from ...scans.limits import MAX_SHOTS
from .discards import DISCARD, with_one_mark
from .frame_reader import Frame
from .names import likely_pattern, numbers_at, settings_in
from .shots import FAILED, Shot, main_frame
from .table import by_shot

Columns = dict[str, Floats]  # by header, with one value a shot
OF_THE_LATTICE = r"(?i)puls|gap|wave_?(l|m)|kick|lattice|depth|power|intens|discard|skip|bad|keep"
TYPED_NUMBERS = re.compile(r"\s*[-+.\d][-+.\de,:\s]*")
SHORTEST_LIKELY_US = 0.01
ROUNDED_IN_NAMES = 0.05  # how far a number in a file's name may be from the one that was used


def shot_settings(
    given: Mapping[str, Any], shots: Sequence[Shot], table: Columns, stored: Columns, log: Log
) -> pd.DataFrame:
    """Return the setting columns of a scan. `table` and `stored` hold numbers by name, such as globals."""
    names = [main_frame(shot).name for shot in shots]
    chosen = {key: _values(key, value, names, stored | table, log) for key, value in given.items()}
    named = {value for value in given.values() if isinstance(value, str)}
    spoken_for = {key for key in stored | table if {key, _bare(key)} & named}
    in_names = {name: np.array(values) for name, values in settings_in(names).items()}
    typed = {
        key: chosen[key] for key, value in given.items() if not isinstance(value, str) or TYPED_NUMBERS.fullmatch(value)
    }
    # A global that never changes, or a power in a name, may be of anything.
    varying = {key: values for key, values in stored.items() if _varies(values)}
    _refuse_contradictions(typed, "the table", table)
    _refuse_contradictions(typed, "the globals", varying)
    _refuse_contradictions(typed, "the names of the files", _pulses_in(in_names), ROUNDED_IN_NAMES)
    _add_those_not_given(chosen, table, stored, in_names, spoken_for, log)
    if not any(laser_meaning(key) for key in given if not key.startswith("ref")):
        chosen |= _laser_columns(stored | table) or _laser_columns(in_names)
    unused = [
        key
        for key, values in (stored | table).items()
        if _varies(values) and key not in {*chosen, *spoken_for, DISCARD}
    ]
    if not chosen:
        raise InputError("nothing_scanned", shots=len(names), choices=_choices(names, unused))
    settings = settings_table(chosen, log)
    _warn_of_settings(settings, in_names, unused, log)
    _warn_of_order([chosen[key] for key, value in given.items() if is_listed(value)], shots, log)
    return settings


def _refuse_contradictions(typed: Columns, place: str, found: Columns, rtol: float = 1e-3) -> None:
    for (key, values), (header, others) in product(typed.items(), found.items()):
        (kind, ours), (its_kind, theirs) = _comparable(key, values), _comparable(header, others)
        differs = abs(ours - theirs) > (AGREEING_NM if laser_meaning(key) else rtol * abs(theirs))
        if kind == its_kind and differs.any():
            shot = differs.argmax()
            at = {"shot": shot + 1, "value": values[shot], "other": others[shot]}
            raise InputError("image_setting_contradicted", key=key, header=header, place=place, **at)


def _comparable(key: str, values: Floats) -> tuple[str, Floats]:
    """Return what a column measures, and its values in µs or nm. One that cannot be converted keeps its unit."""
    if (laser := laser_meaning(key)) and laser.kind != "detuning":
        return "reference" if laser.kind == "reference" else WAVELENGTH, in_nanometres(values, laser.unit)
    if (known := meaning(key)) and known.unit in TIME_UNITS:
        return known.name, values * 10.0 ** TIME_UNITS[known.unit]
    return known.spelt if known else key, values


def _pulses_in(in_names: Columns) -> Columns:
    return {name: values for name, values in in_names.items() if name not in ("power", WAVELENGTH)}


def _add_those_not_given(
    chosen: Columns, table: Columns, stored: Columns, in_names: Columns, spoken_for: set[str], log: Log
) -> None:
    """Look in the table, then in the globals, and then in the names."""
    # Of a hundred globals, one that only sounds like a setting must at least vary.
    likely = {key: values for key, values in stored.items() if _varies(values) or re.search("(?i)puls|kick|gap", key)}
    for place, columns in (("the table's", table), ("the global", likely), ("the names, as", in_names)):
        for key, values in columns.items():
            if _setting(key) and _setting(key) not in map(_setting, chosen) and key not in spoken_for:
                chosen[key] = values
                log.note("setting_found", setting=_setting(key), place=place, key=key)


def split_given(settings: Any, shots: Sequence[Shot], log: Log) -> tuple[dict[str, Any], Columns]:
    """Sort the argument `settings` into what it gives for each setting, and a table of other columns."""
    if isinstance(settings, pd.DataFrame):
        frame = settings.reset_index() if any(settings.index.names) else settings
        return {}, by_shot({str(key): frame[key].tolist() for key in frame}, shots, "table of settings", log)
    if settings is not None and not isinstance(settings, Mapping):
        raise InputError("image_settings_not_a_dict", value=settings)
    for key in settings or {}:
        if not (_setting(str(key)) or laser_meaning(str(key))):
            raise InputError("unknown_image_setting", key=key)
    return dict(settings or {}), {}


def is_listed(value: Any) -> bool:
    """Whether a setting is given shot by shot."""
    if isinstance(value, str):
        return bool(TYPED_NUMBERS.fullmatch(value) and re.search(r"[,:\s]", value.strip()))
    return np.iterable(value)


def stored_by_shot(shots: Sequence[Shot], numbers: Mapping[Source, Mapping[str, np.ndarray]]) -> Columns:
    """Return the globals that every shot has. A file of several shots has one value for all, or one for each."""
    by_source: dict[Source, list[Frame]] = {}
    for frame in map(main_frame, shots):
        by_source.setdefault(frame.source, []).append(frame)
    columns: dict[str, list[float]] = {}
    for source, frames in by_source.items():
        by_name: dict[str, dict[str, np.ndarray]] = {}
        for path, values in numbers[source].items():
            group, _, name = path.rpartition("/")
            by_name.setdefault(name, {})[group] = values
        for (name, groups), (place, frame) in product(by_name.items(), enumerate(frames)):
            # Where several groups have the name, a shot takes that of the nearest one around its picture.
            around = [*map(str, PurePosixPath(frame.stack, "_").parents), ""] if len(groups) > 1 else groups
            found = next((groups[group] for group in around if group in groups), np.empty(0))
            if found.size in (1, len(frames)):
                columns.setdefault(name, []).append(found[place % found.size])
    of_all = {key: np.array(values) for key, values in columns.items() if len(values) == len(shots)}
    return with_one_mark(of_all, {key: values for key, values in of_all.items() if np.isin(values, (0, 1)).all()})


def _setting(header: str) -> str:
    known = meaning(header)
    return known.name if known and known.name in SETTINGS else ""


def _laser_columns(columns: Columns) -> Columns:
    """Return all that may give the laser's tuning, if any varies. They are then sorted out as in any table."""
    found = {key: values for key, values in columns.items() if laser_meaning(key)}
    return found if any(map(_varies, found.values())) else {}


def _bare(key: str) -> str:
    """A name without the unit that its file gives."""
    return key.partition(" (")[0]


def _varies(values: Floats) -> bool:
    return len(np.unique(values)) > 1


def _values(key: str, given: Any, names: Sequence[str], named: Columns, log: Log) -> Floats:
    if isinstance(given, str) and TYPED_NUMBERS.fullmatch(given):
        given = _typed_numbers(key, given)
    if isinstance(given, str) and "{}" in given:
        log.note("setting_from_names", key=key, pattern=given)
        return np.array(numbers_at(given, names))
    if isinstance(given, str):
        header = next((header for header in named if given in (header, _bare(header))), None)
        if header is None:
            raise InputError("unknown_global", name=given, choices=_choices(names, list(named)))
        stated, wanted = split_unit(header)[1], split_unit(key)[1]
        if (found := laser_meaning(header)) and (asked := laser_meaning(key)) and header != found.name:
            stated, wanted = found.unit, asked.unit
        if stated in (*TIME_UNITS, *LASER_UNITS) and stated != wanted:
            raise InputError("setting_unit_differs", header=header, stated=stated, key=key)
        log.note("setting_from_header", key=key, header=header)
        return named[header]
    values = real(Message("setting", key=key), given, -np.inf if laser_meaning(key) or _setting(key) == "power" else 0)
    if values.ndim and values.shape != (len(names),):
        hints = [Message("frames_in_turn")] if len(names) / max(values.size, 1) in (2, 3) else []
        raise InputError("settings_miscounted", images=len(names), values=values.size, key=key, hints=hints)
    return np.broadcast_to(values, len(names))


def _typed_numbers(key: str, text: str) -> float | list[float]:
    """
    >>> _typed_numbers("pulses", "0, 2:8:3, 20:21")
    [0.0, 2.0, 5.0, 8.0, 20.0, 21.0]
    """
    numbers: list[float] = []
    for piece in re.sub(r"\s*:\s*", ":", text).replace(",", " ").split():
        try:
            first, *rest = map(Decimal, piece.split(":"))
            last, step = [*rest, Decimal(1)] if len(rest) == 1 else rest or [first, Decimal(1)]
            steps = (last - first) / step
            fewest = 1 if len(rest) == 2 else 0  # MATLAB's 4:4:64 would pass for one number
            if steps % 1 or not fewest <= steps <= MAX_SHOTS:
                raise ValueError
        except (ValueError, ArithmeticError):
            raise InputError("not_a_range", key=key, piece=piece) from None
        numbers += [float(first + step * count) for count in range(int(steps) + 1)]
    return numbers if len(numbers) > 1 else numbers[0]


def _warn_of_settings(settings: pd.DataFrame, in_names: Columns, unused: list[str], log: Log) -> None:
    used = settings.assign(period_us=settings.filter(["pulse_us", "gap_us"]).sum(axis=1))
    for name, values in _pulses_in(in_names).items():
        if not np.allclose(used[name], values, rtol=ROUNDED_IN_NAMES):
            log.warn("names_disagree", name=name)
    if "pulse_us" in settings and 0 < settings["pulse_us"].max() < SHORTEST_LIKELY_US:
        log.warn("pulses_too_short", longest=settings["pulse_us"].max())
    if len(settings) > 1 and len(settings.drop_duplicates()) == 1:
        log.warn("nothing_varies")
    if suspects := [repr(key) for key in unused if re.search(OF_THE_LATTICE, key)]:
        log.warn("unused_globals", names=suspects)


def _warn_of_order(listed: list[Floats], shots: Sequence[Shot], log: Log) -> None:
    files = [main_frame(shot).source.name for shot in shots if FAILED not in shot]
    rising = any(_varies(values) and (np.diff(values) >= 0).all() for values in listed)
    if rising and files != sorted(files, key=by_number):
        log.warn("files_out_of_order", files=files)


def _choices(names: Sequence[str], headers: list[str]) -> str:
    choices = [Message("a_global", headers=headers)] if headers else []
    if pattern := likely_pattern(names):
        choices.append(Message("a_place_in_the_names", pattern=pattern))
    return Message("setting_choices", choices=choices) if choices else ""

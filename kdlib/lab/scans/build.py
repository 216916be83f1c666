"""From tables to a checked `Scan`: propose what they mean, ask about what is in doubt, convert, and join."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...checks import Floats
from ...messages import InputError, as_message, listing
from ...output.text import python_call
from ..files.log import Log, naming_file
from .headers import POWER_UNITS, SIGNALS, meaning
from .meanings import question
from .meanings.columns import of_kind
from .meanings.groups import chosen_groups, with_group_doubts
from .meanings.guesses import orders_in_names
from .meanings.proposal import Columns, Proposal, propose
from .numbers.convert import convert, convert_settings
from .numbers.join import Part, in_usual_order, join
from .numbers.wavelengths import refuse_misplaced_files, unused_tunings
from .saved import DEFAULTS, GROUPS, RECOUNTS, fields_in
from .scan import Scan
from .settings import for_each_file
from .shape.frames import cells_of, frame_table
from .shape.table import Table


@dataclass(frozen=True, eq=False)
class Reading:
    """Tables, and what their owner has said of them. `origin` is the Python that names them."""

    tables: Sequence[Table]
    origin: str = "table"
    columns: Columns = None
    settings: Mapping[str, Any] | None = None
    sheet: str | None = None
    decimal: str | None = None

    def scan(self) -> Scan:
        proposals = self.proposals()
        if not all(proposal.is_usable for proposal in proposals):
            reasons, answer = self.doubts(proposals)
            raise question.QuestionError(reasons, answer, replace(self, **answer).python)
        _refuse_unlike_powers(proposals)
        refuse_misplaced_files(proposals)
        parts, logs = [], []
        for proposal in proposals:
            table = proposal.table
            logs.append(Log(list(table.notes), list(table.warnings)))
            with naming_file(table.source, self._several):
                _refuse_without_signal(proposal)
                parts += [Part(table.source, frame) for frame in convert(proposal, logs[-1])]
        tables = [proposal.table for proposal in proposals]
        sources = [table.source for table in tables]
        notes, warnings = [log.notes for log in logs], [log.warnings for log in logs]
        log = Log(list(_by_source(notes, sources)), list(_by_source(warnings, sources)))
        log.note_each("files_of_other_groups", [source for source in self.sources if source not in sources])
        shots = join(parts, log)
        log.warnings += unused_tunings(proposals, shots)
        said = tuple(dict.fromkeys(log.notes)), listing(sources, 3), tuple(dict.fromkeys(log.warnings))
        paths = tuple(path for table in self.tables for path in table.paths)
        return Scan(shots, *said, **_joined_fields(tables, log), paths=paths, _checked=shots.copy())

    def proposals(self) -> list[Proposal]:
        headers = list(dict.fromkeys(header for table in self.tables for header in table.headers))
        if isinstance(self.columns, Mapping) and (unknown := [key for key in self.columns if str(key) not in headers]):
            raise InputError("unknown_column", name=unknown[0], headers=list(map(repr, headers)))
        proposals = []
        settings, choices = for_each_file(self.settings, len(self.tables))
        for i, table in chosen_groups(self.tables, choices).items():
            with naming_file(table.source, self._several):
                proposals.append(propose(table, self.columns, settings[i], self.decimal, self._several))
        if all(proposal.lacks_an_order for proposal in proposals):
            orders, sure = orders_in_names(self.sources)
            if sure:
                return replace(self, settings={**(self.settings or {}), "order": orders}).proposals()
        return with_group_doubts(proposals)

    def doubts(self, proposals: Sequence[Proposal]) -> tuple[list[str], dict[str, Any]]:
        """Return every doubt in words, and guesses at the `columns` and `settings` that would settle them."""
        reasons = question.reasons([doubt for proposal in proposals for doubt in proposal.doubts])
        on_settings, settings = question.guessed_settings(proposals)
        answer = {
            "columns": question.guessed_columns(proposals, self.columns),
            "settings": {**(self.settings or {}), **settings},
        }
        return reasons + on_settings, answer

    @property
    def python(self) -> str:
        """The call that reads the same again."""
        options = {"columns": self.columns, "settings": self.settings, "sheet": self.sheet, "decimal": self.decimal}
        return python_call("kd.read_scan", self.origin, **{name: value for name, value in options.items() if value})

    @property
    def sources(self) -> list[str]:
        """The names of the files."""
        return [table.source for table in self.tables]

    @property
    def _several(self) -> bool:
        return len(self.tables) > 1


def as_scan(data: Scan | pd.DataFrame | Mapping[str, Any]) -> Scan:
    """Check a DataFrame or a dict of columns as `read_scan` checks a file. Rows count from 1.

    >>> as_scan({"t (ms)": [0.01, 0.02], "P0 (%)": [90, 65]}).table
       pulses  pulse_us   p_0
    0       1      10.0  0.90
    1       1      20.0  0.65
    """
    if isinstance(data, Scan):
        if data._checked is not None and data._checked.equals(data.table):
            return data
        checked = as_scan(data.table)  # it was made by hand, or edited since it was read
        if checked.table.equals(data.table):
            return replace(data, _checked=checked._checked)
        notes = tuple(dict.fromkeys((*data.notes, *checked.notes)))
        warnings = tuple(dict.fromkeys((*data.warnings, *checked.warnings)))
        data = replace(data, notes=notes, warnings=warnings, in_air=data.in_air or checked.in_air)
        return replace(data, table=checked.table, _checked=checked._checked)
    if not isinstance(data, pd.DataFrame | Mapping):
        raise InputError("not_a_scan")
    return Reading([frame_table(data)]).scan()


def settings_table(columns: Mapping[str, Floats], log: Log) -> pd.DataFrame:
    """Check and convert `columns` that hold only settings, as those of images do. What is assumed goes in the `log`."""
    for key, values in columns.items():
        if meaning(key) and not np.isfinite(values).all():
            raise InputError("setting_missing", key=key, shot=np.isfinite(values).argmin() + 1)
    proposal = propose(
        Table(list(columns), cells_of(columns.values())), None, {}, ".", of_several=False, needs_signal=False
    )
    if proposal.doubts:
        raise InputError("image_settings_in_doubt", reasons=question.reasons(proposal.doubts))
    if proposal.lacking:
        reasons, settings = question.guessed_settings([proposal])
        raise InputError("image_settings_lacking", reasons=reasons, answer={"settings": settings})
    table = in_usual_order(convert_settings(proposal, log))
    for warning in map(as_message, unused_tunings([proposal], table)):
        log.warnings.append(warning.updated(remedy=""))  # which would be in the arguments of `read_scan`
    return table


def _refuse_without_signal(proposal: Proposal) -> None:
    if not of_kind(proposal.columns, SIGNALS):
        raise InputError("no_order_column", columns=[column.title for column in proposal.columns])


def _refuse_unlike_powers(proposals: Sequence[Proposal]) -> None:
    """A power is never converted."""
    units = {c.meaning.unit: each.table.source for each in proposals for c in of_kind(each.columns, ["power"])}
    if len(units) > 1:
        said = [f"{source} in {POWER_UNITS.get(unit, 'no unit')}" for unit, source in units.items()]
        raise InputError("power_units_differ", units=said)


def _joined_fields(tables: Sequence[Table], log: Log) -> dict[str, Any]:
    """What saved scans state. A plan or a lattice holds only if it is that of them all."""
    each = [DEFAULTS | dict(table.fields) for table in tables]
    told = fields_in(log.notes)
    return {
        "common_share": max(fields["common_share"] for fields in each),
        "in_air": told["in_air"] or any(fields["in_air"] for fields in each),
        "from_images": len(each) == 1 and each[0]["from_images"],
        "power_unit": told["power_unit"] or each[0]["power_unit"],
        **{name: each[0][name] if all(fields[name] == each[0][name] for fields in each) else {} for name in GROUPS},
        **{name: max((fields[name] for fields in each), key=abs) for name in RECOUNTS},
    }


def _by_source(notes: list[list[str]], sources: list[str]) -> Iterator[str]:
    """Name the file in each sentence that does not hold for all."""
    for said, source in zip(notes, sources, strict=True):
        for note in said:
            yield note if all(note in others for others in notes) else as_message(note).updated(file=source)

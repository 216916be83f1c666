"""Following the file of a form: whether it holds another table, and what may then be kept."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from ...messages import InputError, Message, listing
from ..scans.build import Reading
from ..scans.meanings.columns import rough_values
from ..scans.read import start_reading
from .form import Clear
from .lattice_fields import show_what_is_stated
from .parameter_fields import Controls
from .stated import stated_lattice, unlike_the_assumed

TO_FIND_IT = "sheet", "decimal"  # the controls that are needed before there is a table
ALIKE = 10  # the factor within which two columns are taken to be in one unit
# A header that a program makes up says only where its column stands.
PLACEHOLDER = re.compile(r"((col(umn)?|var|field|unnamed|untitled)[\W_]*\d*)?", re.IGNORECASE)


class TableFile:
    """The `examine` of a `Form` that fits a table.

    Parameters
    ----------
    controls : dict
        Those of the form, with "file", "sheet", "decimal", "columns" and "settings".
    own : collection of str
        Those that describe a table, and so go with it.
    """

    def __init__(self, controls: Controls, own: Collection[str]) -> None:
        self._controls, self._own = controls, [name for name in own if name not in TO_FIND_IT]
        self._file = self._seen = None
        self._last: Reading | None = None  # the last table that could be read
        self._news, self._example = "", controls["file"].value
        self._stated: dict[str, Any] = {}  # the lattice of the last file that stated one
        self._is_stated = False  # by the present one

    def __call__(self, clear: Clear) -> None:
        if self._controls["file"].value != self._file:
            self._file = self._controls["file"].value
            clear(TO_FIND_IT)
        if self._state() != self._seen:
            self._seen = None  # a file that is refused is tried again
            self._look(clear)
            self._seen = self._state()
        if self._file == self._example:
            self._stated = {}
        if not self._is_stated and (lacking := unlike_the_assumed(self._stated, self._controls)):
            raise InputError("lattice_not_stated", names=lacking)

    def _state(self) -> Any:
        names = "file", *TO_FIND_IT, "columns", "settings"
        return self._controls["file"].on_disk(), *(self._controls[name].value for name in names)

    def _look(self, clear: Clear) -> None:
        menus, now, scan = self._controls["columns"], None, None
        try:
            now = start_reading(self._file, **{name: self._controls[name].value or None for name in TO_FIND_IT})
            if is_new := not (self._last and _continues(self._last, now)):
                self._let_go(now, clear)
            self._last = now
        finally:
            show_what_is_stated(self._controls, {})
            scan = menus.show(now, self._news if now else "")
        stated = {} if scan is None else stated_lattice(scan)
        self._stated, self._is_stated = stated or self._stated, bool(stated)
        show_what_is_stated(self._controls, stated)
        if is_new:
            menus.ask()

    def _let_go(self, now: Reading, clear: Clear) -> None:
        menus, before = self._controls["columns"], self._last
        is_kept = before and _is_alike(before, now, menus.value)
        self._news = Message("columns_kept", earlier=listing(before.sources, 3)) if before and is_kept else ""
        menus.show(None)
        clear([*self._own, "settings", *["columns"] * (not is_kept)])


def _continues(before: Reading, now: Reading) -> bool:
    """Whether they are the same tables, perhaps with shots added, or a few mended or deleted."""
    if before.sources != now.sources:
        return False
    for old, new in zip(before.tables, now.tables, strict=True):
        rows = set(old.cells.itertuples(index=False, name=None))
        if old.headers != new.headers or 2 * len(rows.intersection(new.cells.itertuples(index=False))) <= len(rows):
            return False
    return True


def _is_alike(before: Reading, now: Reading, columns: Any) -> bool:
    """Whether the `columns` chosen for one table hold for the next: same headers, and numbers that suit the units."""
    headers = {tuple(table.headers) for table in (*before.tables, *now.tables)}
    if len(headers) > 1 or not isinstance(columns, Mapping) or not set(columns) <= set(*headers):
        return False
    for header, meaning in columns.items():
        (size, varies), (new_size, new_varies) = _size(before, header), _size(now, header)
        in_scale = meaning is None or size / ALIKE <= new_size <= size * ALIKE
        if PLACEHOLDER.fullmatch(header) or varies != new_varies or not in_scale:
            return False
    with suppress(ValueError):  # to pool groups is never more than an answer for one table
        return not any(doubt.splits_shots for proposal in now.proposals() for doubt in proposal.doubts)
    return False


def _size(reading: Reading, header: str) -> tuple[float, bool]:
    """Return the largest number in a column, and whether its cells differ."""
    cells = pd.concat(table.cells[table.headers.index(header)] for table in reading.tables)
    return rough_values(cells, reading.decimal or ".").abs().fillna(0).max(), cells.nunique() > 1

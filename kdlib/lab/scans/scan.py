"""A scan: the checked shots that every fit starts from."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...display.tables import with_remarks
from ...display.text import printable
from .headers import orders_of

NOTE_MARK, WARNING_MARK = "# note: ", "# warning: "
# Saved scans hold this note, so its words must stay as they are.
COMMON_NOTE = "Of the variance in each order, {}% is common to all the shots."


@dataclass(frozen=True, eq=False)
class Scan:
    """Checked shots, one a row of `table`, with `notes` on what was skipped, converted or assumed.

    Make one with `read_scan`. `source` is the name of the file, if there was one.
    `warnings` say where a column may have been misread, and every fit repeats them.
    """

    table: pd.DataFrame
    notes: tuple[str, ...] = ()
    source: str = ""
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.table)

    @property
    def signals(self) -> dict[str, tuple[int, ...]]:
        """The orders summed in each signal column."""
        return {name: orders_of(name) for name in self.table if name.startswith(("p_", "n_"))}

    @property
    def counted(self) -> bool:
        """Whether the signals are atom counts rather than fractions."""
        return any(name.startswith("n_") for name in self.table)

    @property
    def common_share(self) -> float:
        """The share of each error's variance that does not change from shot to shot, as a note may state."""
        stated = re.findall(COMMON_NOTE.format(r"(\d\d?(?:\.\d+)?)"), " ".join(self.notes))
        return max(map(float, stated), default=0) / 100

    def to_csv(self, path: str | Path | None = None) -> str:
        """The notes and the table as text that `read_scan` reads back, also written to `path` if given."""
        text = ""
        marked = [(NOTE_MARK, note) for note in self.notes] + [(WARNING_MARK, words) for words in self.warnings]
        for mark, note in marked:
            line = "".join(c if c.isprintable() else " " for c in note).replace('"', "'")
            # A spreadsheet splits comment lines too, and would run a piece that starts like a formula.
            text += mark + re.sub(r"([,;] *)(?=[-=+@])", r"\1'", line) + "\n"
        text += self.table.to_csv(index=False, lineterminator="\n")
        if path is not None:
            Path(path).write_text(text, encoding="utf-8", newline="")
        return text

    @property
    def _summary(self) -> str:
        origin = f" from {self.source!r}" if self.source else ""
        return f"Scan of {len(self)} shots{origin}: {', '.join(self.table)}"

    def __repr__(self) -> str:
        return printable(" ".join([f"<{self._summary}>", *self.warnings]))

    def _repr_html_(self, wording: Callable[[str], str] = str) -> str:
        return with_remarks(self._summary, self.warnings, self.notes, self.table.to_html(max_rows=12), wording)

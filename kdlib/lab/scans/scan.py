"""A scan: the checked shots that every fit starts from."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...checks import scalar
from ...display.saving import write_file
from ...display.tables import with_remarks
from ...display.text import printable
from ...messages import as_message
from .headers import orders_of
from .saved import DEFAULTS, RECOUNTS, comment_lines, fields_in

FROM_NOTES: Any = None


@dataclass(frozen=True, eq=False)
class Scan:
    """Checked shots, one a row of `table`. Make one with `read_scan`.

    Attributes
    ----------
    notes, warnings : tuple of str
        What was skipped, converted or assumed; and what may have been misread, which every fit repeats.
    source : str
        The name of the file, if there was one.
    common_share : float
        The share of each error's variance that does not change from shot to shot.
    in_air, from_images : bool
        Whether the wavelengths are in air, and whether `count_orders` made it.
    plan : dict
        What `Plan.simulate` made it for.
    box_nonlinearity, saturation_nonlinearity : float
        A recount of the images would multiply each fraction p by 1 + nonlinearity * p. The first is with boxes of
        another size, and a fit adds its effect to the error. The second is for a probe at the saturation intensity.

    Any attribute from `common_share` on that is not given is taken from another scan's `notes`.
    """

    table: pd.DataFrame
    notes: tuple[str, ...] = ()
    source: str = ""
    warnings: tuple[str, ...] = ()
    common_share: float = FROM_NOTES
    in_air: bool = FROM_NOTES
    from_images: bool = FROM_NOTES
    plan: Mapping[str, float | str] = FROM_NOTES
    box_nonlinearity: float = FROM_NOTES
    saturation_nonlinearity: float = FROM_NOTES

    def __post_init__(self) -> None:
        given = fields_in(self.notes) | {name: value for name, value in self.fields.items() if value is not FROM_NOTES}
        vars(self).update(
            notes=tuple(map(as_message, self.notes)),
            warnings=tuple(map(as_message, self.warnings)),
            common_share=scalar("common_share", given["common_share"], high=1),
            in_air=bool(given["in_air"]),
            from_images=bool(given["from_images"]),
            plan=dict(given["plan"]),
            **{name: scalar(name, given[name], -math.inf) for name in RECOUNTS},
        )

    @property
    def fields(self) -> dict[str, Any]:
        """The attributes from `common_share` on, by name."""
        return {name: getattr(self, name) for name in DEFAULTS}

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

    def to_csv(self, path: str | Path | None = None) -> str:
        """The notes and the table as text that `read_scan` reads back, also written to `path` if given."""
        text = comment_lines(self.notes, self.warnings, self.fields)
        text += self.table.to_csv(index=False, lineterminator="\n")
        if path is not None:
            write_file(path, text)
        return text

    @property
    def _summary(self) -> str:
        origin = f" from {self.source!r}" if self.source else ""
        return f"Scan of {len(self)} shots{origin}: {', '.join(self.table)}"

    def __repr__(self) -> str:
        return printable(" ".join([f"<{self._summary}>", *self.warnings]))

    def _repr_html_(self, wording: Callable[[str], str] = str) -> str:
        return with_remarks(self._summary, self.warnings, self.notes, self.table.to_html(max_rows=12), wording)

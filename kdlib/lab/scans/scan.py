"""A scan: the checked shots that every fit starts from."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ...checks import file_path, scalar
from ...messages import as_message
from ...output.saving import Output, write_files
from ...output.tables import with_remarks
from ...output.text import printable
from .headers import orders_of
from .saved import COUNTED_SCAN, DEFAULTS, GROUPS, RECOUNTS, SCAN, comment_lines, fields_in

FROM_NOTES: Any = None


@dataclass(frozen=True, eq=False)
class Scan:
    """The checked shots that a fit starts from, as `read_scan`, `count_orders` and `Plan.simulate` make them.

    ``len(scan)`` is the number of shots. To keep only some of them, use ``dataclasses.replace(scan, table=...)``, which
    keeps the other attributes. If you call `Scan` yourself, any of the `fields` that you do not give is taken from
    the `notes`, which may be those of another scan.

    Attributes
    ----------
    table : DataFrame
        A row for each shot. The settings are `pulses` and, where they are known, `pulse_us` and `gap_us` (in
        microseconds), `power` (in your own unit) and `wavelength_nm`. The signals are fractions such as `p_0`, `p_p1`
        and `p_m1` for the orders 0, +1 and -1, or atom counts such as `n_0`. Columns such as `err_0` are their
        one-sigma errors, in the same unit.
    notes : tuple of Message
        What was skipped, converted or assumed.
    source : str
        The name of the file, or an empty string if there was none.
    warnings : tuple of Message
        What may have been misread. Every fit repeats them.
    common_share : float
        The fraction of each error's variance that is the same in every shot, and so does not average away, as with a
        fixed pattern in the images. When files are joined, the largest is kept.
    in_air : bool
        Whether the wavelengths are in air, in which case a tune-out is printed with no frequency. It is true of joined
        files if it is true of any.
    from_images : bool
        Whether `count_orders` made the scan, in which case another count may replace its file. It is false of joined
        files, which no one count would make again.
    plan : dict
        What `Plan.simulate` made the scan for, which `planned_fit` turns into the arguments of a fit. It is empty for
        other scans, and for joined files whose plans differ.
    box_nonlinearity : float
        The number a such that counting the images with regions of interest of another size would multiply each
        fraction p by 1 + a p, as collision halos do. A fit adds the effect of this to its error.
    saturation_nonlinearity : float
        The same number for a recount that takes the probe to be at the saturation intensity. A fit says in a note how
        far that would move its result. For both numbers, joined files keep the largest in size.
    lattice : dict
        The arguments of the `Lattice` that the images were counted for, if a form or the command saved the scan. A
        form uses them, and refuses any others. It is empty for joined files whose lattices differ.
    power_unit : str
        The unit of the power, such as "mW", if its header gave one.
    paths : tuple of Path
        The files that it was read from, which nothing that is made from it may replace. They are not saved.

    Examples
    --------
    >>> import kdlib as kd
    >>> scan = kd.read_scan({"t (ms)": [0.01, 0.02], "N0": [900, 650], "N+/-1": [100, 350]})  # made-up counts
    >>> scan.table
       pulses  pulse_us    n_0  n_abs1
    0       1      10.0  900.0   100.0
    1       1      20.0  650.0   350.0
    >>> len(scan), scan.counted, scan.signals
    (2, True, {'n_0': (0,), 'n_abs1': (-1, 1)})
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
    lattice: Mapping[str, float | str] = FROM_NOTES
    power_unit: str = FROM_NOTES
    paths: tuple[Path, ...] = field(default=(), kw_only=True)
    _checked: pd.DataFrame | None = field(default=None, kw_only=True)  # the table as it passed the reader's checks

    def __post_init__(self) -> None:
        given = fields_in(self.notes) | {name: value for name, value in self.fields.items() if value is not FROM_NOTES}
        vars(self).update(
            notes=tuple(map(as_message, self.notes)),
            warnings=tuple(map(as_message, self.warnings)),
            common_share=scalar("common_share", given["common_share"], high=1),
            in_air=bool(given["in_air"]),
            from_images=bool(given["from_images"]),
            power_unit=str(given["power_unit"]),
            **{name: dict(given[name]) for name in GROUPS},
            **{name: scalar(name, given[name], -math.inf) for name in RECOUNTS},
        )

    @property
    def fields(self) -> dict[str, Any]:
        """The attributes from `common_share` to `power_unit`, as a dict by name."""
        return {name: getattr(self, name) for name in DEFAULTS}

    def __len__(self) -> int:
        return len(self.table)

    @property
    def signals(self) -> dict[str, tuple[int, ...]]:
        """A dict from the name of each column of fractions or counts to the diffraction orders summed in it."""
        return {name: orders_of(name) for name in self.table if name.startswith(("p_", "n_"))}

    @property
    def counted(self) -> bool:
        """Whether the signals are atom counts rather than fractions."""
        return any(name.startswith("n_") for name in self.table)

    def to_csv(self, path: str | Path | None = None) -> str:
        """Return the scan as CSV text that `read_scan` reads back exactly.

        The notes, the warnings and the `fields` are in comment lines above the table.

        Parameters
        ----------
        path : str or Path, optional
            A file to write the text to as well. It may replace a scan that kdlib saved, unless this one was read from
            it. A scan that was counted from images replaces only another such.

        Returns
        -------
        str
            The text.
        """
        text = comment_lines(self.notes, self.warnings, self.fields)
        text += self.table.to_csv(index=False, lineterminator="\n")
        if path is not None:
            kind = COUNTED_SCAN if self.from_images else SCAN
            write_files([Output(file_path("path", path), kind, text)], self.paths)
        return text

    @property
    def _summary(self) -> str:
        origin = f" from {self.source!r}" if self.source else ""
        return f"Scan of {len(self)} shots{origin}: {', '.join(self.table)}"

    def __repr__(self) -> str:
        return printable(" ".join([f"<{self._summary}>", *self.warnings]))

    def _repr_html_(self, wording: Callable[[str], str] = str) -> str:
        return with_remarks(self._summary, self.warnings, self.notes, self.table.to_html(max_rows=12), wording)


def depth_unit(scan: Scan, unit: str = "E_R") -> str:
    """Return the `unit` of a depth, which is per unit of power if the `scan` has one."""
    return f"{unit} per {scan.power_unit or 'unit of power'}".strip() if "power" in scan.table else unit

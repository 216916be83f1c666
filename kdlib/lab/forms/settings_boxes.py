"""Boxes for what is the same in every shot, and so may be missing from a file."""

from collections.abc import Collection
from contextlib import suppress
from html import escape
from typing import Any

import ipywidgets as widgets
import traitlets

from ..plots.fit import order_name
from ..scans.build import Reading
from ..scans.headers import meaning, orders_of
from ..scans.settings import is_setting

LABELS = {
    "pulses": "if not in the file: pulses",
    "pulse_us": "pulse (µs)",
    "gap_us": "gap (µs)",
    "duty_cycle": "duty cycle",
}
ROW_LABELS = {"repeats": "repeats", "order": "each file's order"}
LASER_LABELS = {
    "wavelength_nm": "each file's wavelength (nm)",
    "reference_nm": "a detuning is from (nm)",
    "reference_THz": "or (THz)",
}
LIGHT = {"pulse_us", "duty_cycle"}  # either says how much of a period is light
IN_FULL = LABELS | {
    "repeats": "repeats",
    "pulses": "pulses",
    "order": "order",
    "wavelength_nm": "wavelength (nm)",
    "reference_nm": "reference (nm)",
    "reference_THz": "reference (THz)",
}


class SettingsBoxes(widgets.VBox):
    """One control, whose `value` is the `settings` of `read_scan`. Values with spaces between go one to a file."""

    value = traitlets.Dict()
    description = "not in the file"

    def __init__(self, tuned: bool = False) -> None:
        look = {"style": {"description_width": "initial"}, "layout": {"width": "auto"}, "continuous_update": False}
        rows = [LABELS, ROW_LABELS, LASER_LABELS] if tuned else [LABELS, ROW_LABELS]
        self.boxes = {name: widgets.Text(description=row[name], **look) for row in rows for name in row}
        self.group = widgets.Text(description="only rows", placeholder="axis=x", **look)
        self._showing = False
        lines = [widgets.HBox([self.boxes[name] for name in row]).add_class("kd-together") for row in rows]
        lines[1].children += (self.group,)
        self.of_the_laser, self.pairs = lines[2:], widgets.HTML()  # which the tab Columns shows too
        super().__init__([*lines, self.pairs])
        self.add_class("kd-wide")
        for box in (*self.boxes.values(), self.group):
            box.observe(self._typed, "value")

    def boxes_for(self, keys: Collection[str]) -> list[widgets.Text]:
        """Return the boxes in which these `keys` of the settings are typed, whatever their units of time."""
        names = {known.name if (known := meaning(key)) else key for key in keys}
        names |= LIGHT if names & LIGHT else set()
        return [box for name, box in self.boxes.items() if name in names] + [self.group] * bool(names - {*self.boxes})

    def in_words(self, settings: dict[str, Any]) -> str:
        """Return some `settings` as a phrase. The values for each file are left to `pairs_table`."""
        said = (
            f"{IN_FULL.get(name, name)} {'as paired with the files' if isinstance(value, list) else value}"
            if is_setting(name)
            else f"only the rows with {name} {value}"
            for name, value in settings.items()
        )
        return ", ".join(said)

    @traitlets.observe("value")
    def _show(self, change: Any) -> None:
        self._showing = True
        for name, box in self.boxes.items():
            value = change.new.get(name, [])
            box.value = " ".join(map(str, value if isinstance(value, list) else [value]))
        self.group.value = "; ".join(f"{name}={value}" for name, value in change.new.items() if name not in self.boxes)
        self._showing = False

    def _typed(self, change: Any) -> None:
        if not self._showing:
            typed = {
                name: [_number(word.rstrip(",;")) for word in box.value.split()] for name, box in self.boxes.items()
            }
            given = {name: values if len(values) > 1 else values[0] for name, values in typed.items() if values}
            pairs = (pair.partition("=") for pair in self.group.value.split(";") if pair.strip())
            labels = {name.strip(): label.strip() for name, _, label in pairs}
            self.value = {name: _number(each) if is_setting(name) else each for name, each in labels.items()} | given


def pairs_table(reading: Reading) -> str:
    """Return HTML that shows which file goes with which value.

    Parameters
    ----------
    reading : Reading
        Tables and their settings. Where no setting is given file by file, the result is empty.
    """
    settings = dict(reading.settings or {})
    with suppress(ValueError):  # the names of the files may have given their orders
        orders = [proposal.settings.get("order") for proposal in reading.proposals()]
        if "order" not in settings and all(orders):
            settings["order"] = [order_name(orders_of(f"n_{label}")).removeprefix("order ") for label in orders]
    rows = {IN_FULL.get(name, name): values for name, values in settings.items() if isinstance(values, list)}
    if not rows:
        return ""
    lines = (
        f"<tr><th>{escape(title)}</th>{''.join(f'<td>{escape(str(value))}</td>' for value in values)}</tr>"
        for title, values in ({"file": reading.sources} | rows).items()
    )
    return f'<div class="kd-pairs tex2jax_ignore mathjax_ignore"><table>{"".join(lines)}</table></div>'


def _number(word: str) -> float | str:
    """Anything else is passed on, for the reader to refuse."""
    try:
        number = float(word.replace("−", "-"))
    except ValueError:
        return word
    return int(number) if number.is_integer() else number

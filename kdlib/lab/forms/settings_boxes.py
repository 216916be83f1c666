"""Boxes for what is the same in every shot, and so may be missing from a file."""

from typing import Any

import ipywidgets as widgets
import traitlets

LABELS = {
    "pulses": "if not in the file: pulses",
    "pulse_us": "pulse (µs)",
    "gap_us": "gap (µs)",
    "repeats": "repeats",
    "order": "each file's order",
}
LASER_LABELS = {
    "wavelength_nm": "each file's wavelength (nm)",
    "reference_nm": "a detuning is from (nm)",
    "reference_THz": "or (THz)",
}


class SettingsBoxes(widgets.VBox):
    """One control, whose `value` is the `settings` of `read_scan`. Values with spaces between go one to a file."""

    value = traitlets.Dict()

    def __init__(self, tuned: bool = False) -> None:
        look = {"style": {"description_width": "initial"}, "layout": {"width": "auto"}, "continuous_update": False}
        rows = [LABELS, LASER_LABELS] if tuned else [LABELS]
        self.boxes = {name: widgets.Text(description=row[name], **look) for row in rows for name in row}
        self._showing = False
        super().__init__([widgets.HBox([self.boxes[name] for name in row]).add_class("kd-together") for row in rows])
        self.add_class("kd-wide")
        for box in self.boxes.values():
            box.observe(self._typed, "value")

    @traitlets.observe("value")
    def _show(self, change: Any) -> None:
        self._showing = True
        for name, box in self.boxes.items():
            value = change.new.get(name, [])
            box.value = " ".join(map(str, value if isinstance(value, list) else [value]))
        self._showing = False

    def _typed(self, change: Any) -> None:
        if not self._showing:
            typed = {
                name: [_number(word.rstrip(",;")) for word in box.value.split()] for name, box in self.boxes.items()
            }
            self.value = {name: values if len(values) > 1 else values[0] for name, values in typed.items() if values}


def _number(word: str) -> float | str:
    """Anything else is passed on, for the reader to refuse."""
    try:
        number = float(word.replace("−", "-"))
    except ValueError:
        return word
    return int(number) if number.is_integer() else number

"""The controls of a live figure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import traitlets


def _labelled(label: str) -> dict[str, Any]:
    return {
        "description": label,
        "style": {"description_width": "160px"},
        "layout": {"width": "auto"},
    }


def slider(label: str, value: float, low: float, high: float, step: float = 1) -> widgets.Widget:
    """Return a linear slider, of whole numbers if `step` is an int."""
    if isinstance(step, int):
        return widgets.IntSlider(value=value, min=low, max=high, step=step, **_labelled(label))
    digits = f".{len(f'{step:g}'.partition('.')[2])}f"
    return widgets.FloatSlider(value=value, min=low, max=high, step=step, readout_format=digits, **_labelled(label))


def log_slider(label: str, value: float, low: float, high: float) -> widgets.Widget:
    """Return a logarithmic slider. Its ends move inwards by up to a step, so that `value` is on a step.

    The browser snaps every value to a step, and would otherwise move a figure off the paper's parameters.
    """
    start, step = math.log10(value), 1 / (40 if high > 50 * low else 200)
    low, high = (start + step * math.trunc(round((math.log10(end) - start) / step, 6)) for end in (low, high))
    return widgets.FloatLogSlider(value=value, min=low, max=high, step=step, readout_format=".3r", **_labelled(label))


def choice(label: str, value: Any, options: Sequence[Any] | dict[str, Any]) -> widgets.Widget:
    return widgets.Dropdown(value=value, options=options, **_labelled(label))


def tick(label: str, value: bool = False) -> widgets.Widget:
    return widgets.Checkbox(value=value, **_labelled(label))


def number(label: str, value: float) -> widgets.Widget:
    return widgets.FloatText(value=value, **_labelled(label))


def text(label: str, value: str = "", hint: str = "", options: Sequence[str] = ()) -> widgets.Widget:
    """Return a box that takes any text when Enter is pressed, and suggests `options`."""
    return widgets.Combobox(
        value=value, placeholder=hint, options=list(options), continuous_update=False, **_labelled(label)
    )


@dataclass(frozen=True, eq=False)
class Upload:
    """An uploaded file. Every read starts from its beginning, since each new fit reads it again."""

    name: str
    content: bytes

    def read(self, size: int | None = None) -> bytes:
        return self.content[:size]

    def __str__(self) -> str:
        return self.name


class FilePicker(widgets.HBox):
    """A box for a path beside an upload button. `value` is the path or the `Upload`, whichever came last."""

    value = traitlets.Any()

    def __init__(self, label: str, path: str) -> None:
        self.path = text(label, path, "a path, or upload a file", sorted(map(str, Path(path).parent.glob("*.csv"))))
        self.path.layout.flex = "1"
        self.upload = widgets.FileUpload(description="Upload")
        super().__init__([self.path, self.upload], value=path)
        self.add_class("kd-wide")
        self.path.observe(self._typed, "value")
        self.upload.observe(self._uploaded, "value")

    @traitlets.observe("value")
    def _show(self, change: Any) -> None:
        uploaded = isinstance(change.new, Upload)
        self.path.placeholder = f"uploaded: {change.new}" if uploaded else "a path, or upload a file"
        self.path.value = "" if uploaded else change.new

    def _typed(self, change: Any) -> None:
        if change.new:
            self.value = change.new

    def _uploaded(self, change: Any) -> None:
        for entry in change.new:
            self.value = Upload(entry["name"], bytes(entry["content"]))

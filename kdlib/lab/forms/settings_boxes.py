"""Boxes for the settings that a file lacks. Each appears when it is asked for, or is chosen from a menu."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from html import escape
from typing import Any

import ipywidgets as widgets
import traitlets

from ..plots.fit import order_name
from ..scans.build import Reading
from ..scans.headers import orders_of
from ..scans.settings import is_setting

OF_A_TABLE = "pulses", "pulse_us", "gap_us", "duty_cycle", "power", "repeats", "order"
OF_THE_LASER = "wavelength_nm", "reference_nm", "reference_THz"
OF_IMAGES = "pulse_us", "pulse_ms", "pulse_s", "pulses", "gap_us", "period_us", "duty_cycle", "power", *OF_THE_LASER


def setting_label(key: str) -> str:
    """Return the label of the box for this `key` of the settings. The header of a column is its own label.

    >>> setting_label("pulse_us"), setting_label("duty_cycle"), setting_label("beam_axis")
    ('pulse (µs)', 'duty cycle', 'beam_axis')
    """
    if not is_setting(key):
        return key
    return re.sub(r"_([num]?s|nm|[GT]Hz)$", r" (\1)", key).replace("(us)", "(µs)").replace("_", " ")


class SettingsBoxes(widgets.HBox):
    """One control, whose `value` is the `settings` of `read_scan` or `read_images`.

    Parameters
    ----------
    keys : iterable of str
        Those that the menu offers.
    hint : str
        What an empty box shows.
    read : callable
        Turns a key and the text in its box into the value.
    """

    value = traitlets.Dict()
    description = "settings"

    def __init__(self, keys: Iterable[str], hint: str, read: Callable[[str, str], Any]) -> None:
        self.boxes: dict[str, widgets.Text] = {}
        self._keys, self._hint, self._read, self._showing = list(keys), hint, read, False
        self.menu = widgets.Dropdown(
            description="settings", style={"description_width": "initial"}, layout={"width": "auto"}
        )
        super().__init__()
        self.add_class("kd-wide").add_class("kd-settings")
        self.ask_for([])
        self.menu.observe(self._chosen, "value")

    def ask_for(self, keys: Iterable[str], headers: Iterable[str] = ()) -> None:
        """Show the boxes of these `keys`, and no other empty ones. The menu offers `headers` to choose rows by."""
        offered = {setting_label(key): key for key in self._keys} | {f"only one {name:.30}": name for name in headers}
        self.menu.options, self.children = {"add one that is lacking…": "", **offered}, [self.menu]
        self.menu.index = 0
        self._add([*self.value, *keys])

    def in_words(self, settings: dict[str, Any]) -> str:
        """Return some `settings` as a phrase."""
        return ", ".join(f"{setting_label(key)} {_written(value)}" for key, value in settings.items())

    def _add(self, keys: Iterable[str]) -> None:
        self.children = list(dict.fromkeys([*self.children, *map(self._box, keys)]))

    def _box(self, key: str) -> widgets.Text:
        if key not in self.boxes:
            look = {"style": {"description_width": "initial"}, "layout": {"width": "auto"}, "continuous_update": False}
            self.boxes[key] = widgets.Text(description=setting_label(key), placeholder=self._hint, **look)
            self.boxes[key].observe(self._typed, "value")
        return self.boxes[key]

    def _chosen(self, change: Any) -> None:
        if change.new:
            self._add([change.new])
            self.menu.index = 0

    @traitlets.observe("value")
    def _show(self, change: Any) -> None:
        self._showing = True
        self._add(change.new)
        for key, box in self.boxes.items():
            box.value = _written(change.new.get(key, ""))
        self._showing = False

    def _typed(self, change: Any) -> None:
        if not self._showing:
            self.value = {
                key: self._read(key, box.value.strip()) for key, box in self.boxes.items() if box.value.strip()
            }


def _written(value: Any) -> str:
    return " ".join(map(str, value)) if isinstance(value, list) else str(value)


def one_for_each_file(key: str, typed: str) -> Any:
    """Read what was `typed` for this `key` of a table's settings. Values with spaces between go one to a file."""
    if not is_setting(key):  # the label of a group
        return typed
    values = [_number(word.rstrip(",;")) for word in typed.split()]
    return values if len(values) > 1 else values[0]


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
    rows = {setting_label(name): values for name, values in settings.items() if isinstance(values, list)}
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

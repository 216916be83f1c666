"""The first rows of a table, with menus over each column to say what it means. The choices outlast the file."""

from collections.abc import Callable
from dataclasses import replace
from html import escape
from typing import Any, NamedTuple

import ipywidgets as widgets
import traitlets

from ...display import kernel, lifetime
from ...display.live import button, row
from ...messages import as_message
from ..scans.build import Reading
from ..scans.meanings.columns import Column
from ..scans.meanings.proposal import Proposal
from ..scans.read import start_reading
from .settings_boxes import SettingsBoxes
from .wording import READING, in_form_words

ROWS_SHOWN, MOST_SHOWN = 3, 30
ORDERS_OFFERED, PAIRS_OFFERED = 6, 4
Menu = dict[str, dict[str, str]]  # by meaning and then by unit, the name that `read_scan` takes


def _menu() -> Menu:
    def timed(stem: str) -> dict[str, str]:
        return {unit: f"{stem}_{unit.replace('µ', 'u')}" for unit in ("µs", "ns", "ms", "s")}

    def measured(label: str) -> dict[str, str]:
        units = {"atoms": "n_{}", "fraction": "p_{}", "percent": "p_{} (%)", "its error": "err_{}"}
        return {unit: name.format(label) for unit, name in (units | {"spread of repeats": "spread_{}"}).items()}

    menu = {"leave out": {"": "ignore"}, "pulses": {"": "pulses"}}
    menu |= {"pulse length": timed("pulse"), "gap": timed("gap"), "power": {"any unit": "power"}}
    for name, units in (
        ("wavelength", ("nm", "µm", "m")),
        ("frequency", ("THz", "GHz", "MHz", "Hz")),
        ("detuning", ("GHz", "MHz", "THz", "pm", "nm")),
        ("reference", ("nm", "THz")),
    ):
        menu[name] = {unit: f"{name}_{unit.replace('µ', 'u')}" for unit in units}
    menu["order 0"] = measured("0")
    for k in range(1, ORDERS_OFFERED + 1):
        menu |= {f"order +{k}": measured(f"p{k}"), f"order −{k}": measured(f"m{k}")}
    for k in range(1, PAIRS_OFFERED + 1):
        menu |= {f"±{k} summed": measured(f"abs{k}"), f"±{k} averaged": measured(f"avg{k}")}
    of_any = {"atoms": "count", "fraction": "fraction", "percent": "fraction (%)", "its error": "err"}
    menu["any order"] = of_any | {"spread of repeats": "spread"}
    menu["which order"] = {"orders": "order", "photon recoils": "order_recoils"}
    menu["which order"] |= {"± summed": "order_abs", "± averaged": "order_avg"}
    menu |= {"which shot": {"": "shot"}, "repeats": {"": "repeats"}}
    return menu | {"marks shots": {"to discard": "discard", "to keep": "keep"}}


MENU = _menu()


class Entry(NamedTuple):
    """What is shown of a column."""

    column: Column
    name: str
    doubtful: bool


class ColumnView(widgets.VBox):
    """One column under its two menus."""

    def __init__(self, chosen: Callable[[], None]) -> None:
        self.meaning, self.unit = (widgets.Dropdown(layout={"width": "auto"}) for _ in range(2))
        self.cells, self._chosen, self._menu, self._quiet = widgets.HTML(), chosen, MENU, False
        super().__init__([self.meaning, self.unit, self.cells])
        self.add_class("kd-column")
        for menu in (self.meaning, self.unit):
            menu.observe(self._changed, "value")

    @property
    def name(self) -> str:
        return self._menu[self.meaning.value][self.unit.value]

    def show(self, entry: Entry) -> None:
        column, name, doubtful = self.entry = entry
        offered = any(name in units.values() for units in MENU.values())
        self._menu = MENU if offered else MENU | {name: {"": name}}
        self._select(*next((m, u) for m, units in self._menu.items() for u in units if units[u] == name))
        self.meaning.tooltip, self.unit.tooltip = (f"{what} of column {column.title}" for what in ("meaning", "unit"))
        cells = (f"{cell:.12g}" if isinstance(cell, float) else cell for cell in column.cells[:ROWS_SHOWN])
        header = escape(column.header[:100])
        lines = [f'<b title="{header}">{header or "<i>no header</i>"}</b>', *(escape(cell[:40]) for cell in cells)]
        self.cells.value = f'<div class="tex2jax_ignore mathjax_ignore">{"<br>".join(lines)}</div>'
        (self.add_class if doubtful else self.remove_class)("kd-doubtful")

    def _select(self, meaning: str, unit: str) -> None:
        self._quiet, units = True, list(self._menu[meaning])
        for menu, options, value in ((self.meaning, list(self._menu), meaning), (self.unit, units, unit)):
            if list(menu.options) != options:
                menu.options = options
            menu.value = value if value in options else options[0]
        self.unit.disabled, self._quiet = len(units) == 1, False

    def _changed(self, change: Any) -> None:
        if not self._quiet:
            self._select(self.meaning.value, self.unit.value)
            kernel.on_main_thread(self._chosen)


class ColumnMenus(widgets.VBox):
    """A control whose `value` is the `columns` of `read_scan`. `settings` is another, for the argument of that name.

    The values of `file` and of the controls in `options` go to `start_reading`.
    Guesses count only once the button is pressed or a menu is changed. From then on, what is shown is what is used.
    """

    value = traitlets.Any(None)
    asking = traitlets.Bool(False)  # whether a file has just come with a doubt

    def __init__(self, file: widgets.Widget, *, tuned: bool = False, **options: widgets.Widget) -> None:
        self._file, self._options = file, options
        self._reading: Reading | None = None
        self._remembered: dict[frozenset[tuple[str, ...]], Reading] = {}  # the last reading with each set of headers
        self._entries: list[Entry] = []
        self._orders: dict[str, Any] = {}  # guessed from the names of the files
        self._loading = False
        self.settings = SettingsBoxes(tuned)
        self.views, self.words = widgets.HBox().add_class("kd-columns"), widgets.HTML(layout={"flex": "1"})
        self.accept = button("The menus are right", self._declare, button_style="warning")
        super().__init__([self.views, row(self.words, self.accept)])
        self.add_class("kd-wide")
        for control in (file, *options.values()):
            control.observe(self._load, "value")
        for control in (self, self.settings):
            control.observe(self._answered, "value")
        self._load()

    def _load(self, change: Any = None) -> None:
        try:
            options = {name: control.value or None for name, control in self._options.items()}
            self._reading = start_reading(self._file.value, **options)
        except (ValueError, OSError):  # which the form reports
            self._reading = None
        last = self._remembered.get(_headers(self._reading)) if self._reading else None
        self.asking, self._loading, self._entries = False, True, []
        try:
            self.value, self.settings.value = (last.columns, self._shared_with(last)) if last else (None, {})
        finally:
            self._loading = False
        carried = last and (self.value or self.settings.value) and f"Read as you chose for {last.tables[0].source}."
        self.asking = self._show(carried or "")

    def _as_chosen(self, reading: Reading) -> Reading:
        return replace(reading, columns=self.value, settings=self.settings.value)

    def _shared_with(self, last: Reading) -> dict[str, Any]:
        """A value for each file holds only for the same files."""
        same = self._reading and self._reading.sources == last.sources
        return {name: value for name, value in (last.settings or {}).items() if same or not isinstance(value, list)}

    def _answered(self, change: Any) -> None:
        if self._reading and not self._loading:
            self._remembered[_headers(self._reading)] = self._as_chosen(self._reading)
            self._show()

    def _show(self, news: str = "") -> bool:
        """Return whether anything is in doubt."""
        reasons, self._orders = list[str](), {}
        try:
            if self._reading:
                reading = self._as_chosen(self._reading)
                proposals = reading.proposals()
                reasons, guesses = reading.doubts(proposals)
                self._fill(_entries(proposals))
                if "order" in guesses["settings"] and "order" not in self.settings.value:
                    self._orders = {"order": guesses["settings"]["order"]}
                    guess = " ".join(map(str, self._orders["order"]))
                    reasons.append(f"The guess is {guess}. To change it, use {READING}.")
            else:
                self._fill([])
                news = "There is no table to show."
        except ValueError as error:
            reasons = [as_message(error)]
            if not self._entries:
                self._fill([])
        open_ = bool(self._orders) or any(each.doubtful and not each.column.declared for each in self._entries)
        said = escape(
            " ".join([news, *map(in_form_words, reasons), "Check the marked menus." if open_ else ""]).strip()
        )
        self.words.value = f'<div class="kd-notice tex2jax_ignore mathjax_ignore">{said}</div>' if said else ""
        self.accept.layout.display = None if open_ else "none"
        return bool(reasons)

    def _fill(self, entries: list[Entry]) -> None:
        """Of very many columns, show those that matter."""
        self._entries = entries
        first = sorted(entries, key=lambda entry: (not entry.doubtful, entry.name == "ignore"))[:MOST_SHOWN]
        shown = [entry for entry in entries if entry in first]
        views = [*self.views.children, *(ColumnView(self._declare) for _ in shown[len(self.views.children) :])]
        for view, entry in zip(views, shown, strict=False):
            view.show(entry)
        self.views.children = views[: len(shown)]
        for view in views[len(shown) :]:
            lifetime.close(view)

    def _declare(self) -> None:
        """Take the menus as their owner's word. Columns with no header of their own need a list of them all."""
        assert self._reading  # or there would be no menus
        shown = {view.entry: view.name for view in self.views.children}
        names = {entry: shown.get(entry, entry.name) for entry in self._entries}
        said = [entry for entry in names if entry.doubtful or entry.column.declared or names[entry] != entry.name]
        headers, orders = self._reading.tables[0].headers, self._orders
        plain = {entry: None if name == "ignore" else name for entry, name in names.items()}
        if all(entry.column.header and headers.count(entry.column.header) < 2 for entry in said):
            self.value = {entry.column.header: plain[entry] for entry in said} or None
        else:
            self.value = list(plain.values())[: len(headers)]
        self.settings.value = self.settings.value | orders


def _headers(reading: Reading) -> frozenset[tuple[str, ...]]:
    return frozenset(tuple(table.headers) for table in reading.tables)


def _entries(proposals: list[Proposal]) -> list[Entry]:
    """Files with the same headers share their menus. A column that is read in spite of a doubt shows how it is read."""
    entries: dict[tuple[str, int], Entry] = {}
    for proposal in proposals:
        doubts = {doubt.column: doubt for doubt in proposal.doubts}
        for column in proposal.columns:
            guessed = column in doubts and doubts[column].stops and not column.declared
            name = (doubts[column].guess if guessed else column.meaning).spelt or "ignore"
            entries.setdefault((column.header, column.position), Entry(column, name, column in doubts))
    return list(entries.values())

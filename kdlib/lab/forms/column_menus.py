"""The first rows of a table, with menus over each column to say what it means."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from html import escape
from typing import Any, NamedTuple

import ipywidgets as widgets
import traitlets

from ...display import kernel, lifetime
from ...display.live import button, row
from ...messages import InputError, Message, as_message
from ..scans.build import Reading
from ..scans.laser import LASER, WAVELENGTH
from ..scans.meanings.columns import Column
from ..scans.meanings.proposal import Proposal
from ..scans.scan import Scan
from .settings_boxes import OF_A_TABLE, OF_THE_LASER, SettingsBoxes, one_for_each_file, pairs_table
from .wording import in_form_words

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
    menu |= {"pulse length": timed("pulse"), "gap": timed("gap"), "period": timed("period")}
    menu["duty cycle"] = {"fraction": "duty_cycle", "percent": "duty_cycle (%)"}
    menu["power"] = {"any unit": "power"}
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
IN_WORDS = {name: f"{what} ({unit})" if unit else what for what, units in MENU.items() for unit, name in units.items()}


class Entry(NamedTuple):
    """What is shown of a column."""

    column: Column
    name: str
    doubtful: bool
    splits_shots: bool = False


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
        column, name, doubtful, _ = self.entry = entry
        offered = any(name in units.values() for units in MENU.values())
        self._menu = MENU if offered else MENU | {name: {"": name}}
        self._select(*next((m, u) for m, units in self._menu.items() for u in units if units[u] == name))
        self.meaning.tooltip, self.unit.tooltip = (f"{what} of column {column.title}" for what in ("meaning", "unit"))
        cells = (f"{cell:.12g}" if isinstance(cell, float) else str(cell) for cell in column.cells[:ROWS_SHOWN])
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

    Guesses count only once the button is pressed or a menu is changed. From then on, what is shown is what is used.
    If the table is `tuned`, it must give the laser's wavelength.
    """

    value = traitlets.Any(None)
    asking = traitlets.Bool(False)
    description = "columns"

    def __init__(self, tuned: bool = False) -> None:
        self._tuned, self._is_in_doubt = tuned, False
        self._reading: Reading | None = None
        self._entries: list[Entry] = []
        self._orders: dict[str, Any] = {}  # guessed from the names of the files
        self.settings = SettingsBoxes([*OF_A_TABLE, *OF_THE_LASER], "", one_for_each_file)
        self.views, self.words = widgets.HBox().add_class("kd-columns"), widgets.HTML(layout={"flex": "1"})
        self.accept, self.pairs = button("The menus are right", self._declare, button_style="warning"), widgets.HTML()
        super().__init__([self.views, row(self.words, self.accept), self.pairs])
        self.add_class("kd-wide")

    def show(self, tables: Reading | None, news: str = "") -> Scan | None:
        """Show some `tables` as they are now understood, with any `news`. Return their scan, unless it is in doubt.

        Raises
        ------
        ValueError
            If the tables cannot be read, for a reason that no menu or box can mend.
        """
        self._reading = tables and replace(tables, columns=self.value, settings=self.settings.value)
        self._orders, self.pairs.value, scan, reasons = {}, "", None, list[str]()
        try:
            if self._reading:
                self.pairs.value = pairs_table(self._reading)
                scan, reasons = self._read(self._reading)
            else:
                self._fill([])
        finally:
            is_open = bool(self._orders) or any(each.doubtful and not each.column.declared for each in self._entries)
            said = " ".join([news, *map(in_form_words, reasons), "Check the marked menus." if is_open else ""]).strip()
            self.words.value = said and f'<div class="kd-notice tex2jax_ignore mathjax_ignore">{escape(said)}</div>'
            self.accept.layout.display, self._is_in_doubt = None if is_open else "none", bool(reasons)
        return scan

    def ask(self) -> None:
        """Come to the front, if anything is in doubt."""
        self.asking = False
        self.asking = self._is_in_doubt

    def in_words(self, columns: Any) -> str:
        """Return the choices in `columns` as a phrase."""
        if not isinstance(columns, Mapping):
            return ", ".join(IN_WORDS.get(name or "ignore", name) for name in columns or ())
        return ", ".join(f"“{header}”: {IN_WORDS.get(name or 'ignore', name)}" for header, name in columns.items())

    def _read(self, reading: Reading) -> tuple[Scan | None, list[str]]:
        """Fill the menus, show the boxes that are needed, and return the scan or what is in doubt."""
        try:
            proposals = reading.proposals()
        except ValueError as error:
            if not (self._entries and (self.value or self.settings.value)):
                self._fill([])
                raise
            return None, [as_message(error)]  # of what was just chosen, so the menus stay
        self._fill(_entries(proposals))
        (reasons, guesses), scan = reading.doubts(proposals), None
        lacking = [key for key in guesses["settings"] if key not in self.settings.value]
        if "order" in lacking:
            self._orders = {"order": guesses["settings"]["order"]}
            reasons.append(Message("guessed_orders", orders=" ".join(map(str, self._orders["order"]))))
        try:
            scan = None if reasons else reading.scan()
        except InputError as error:
            if error.code != "no_reference":
                raise
            reasons, lacking = [as_message(error)], [*OF_THE_LASER[1:]]
        if scan is not None and self._tuned and WAVELENGTH not in scan.table:
            unused = [warning for warning in scan.warnings if as_message(warning).code == "unused_tuning"]
            reasons, lacking = unused or [Message("no_tuning_column")], [*OF_THE_LASER]
        elif scan is not None:  # the fit asks for these, unless the shots are the paper's train
            times = ["pulse_us", "gap_us"] if scan.table["pulses"].max() > 1 else ["pulse_us"]
            lacking = [name for name in times if name not in scan.table]
        headers = [each.column.header for each in self._entries if each.name == "ignore" and each.column.header]
        self.settings.ask_for(lacking + ["duty_cycle"] * _needs_a_duty_cycle(reasons), headers)
        return scan, reasons

    def _fill(self, entries: list[Entry]) -> None:
        """Of very many columns, show those that matter."""
        self._entries = entries
        first = sorted(entries, key=lambda entry: (not entry.doubtful, entry.name == "ignore"))[:MOST_SHOWN]
        shown = [entry for entry in entries if entry in first]
        views = [*self.views.children, *(ColumnView(self._declare) for _ in shown[len(self.views.children) :])]
        for view, entry in zip(views, shown, strict=False):
            view.show(entry)
            may_tune = self._tuned and (entry.column.kind in LASER or not entry.column.name)
            (view.add_class if may_tune else view.remove_class)("kd-first")  # or it might be scrolled out of sight
        self.views.children = views[: len(shown)]
        for view in views[len(shown) :]:
            lifetime.close(view)

    def _declare(self) -> None:
        """Take the menus as their owner's word. Columns with no header of their own need a list of them all."""
        assert self._reading  # or there would be no menus
        shown = {view.entry: view.name for view in self.views.children}
        names = {entry: shown.get(entry, entry.name) for entry in self._entries}
        said = [entry for entry in names if entry.doubtful or entry.column.declared or names[entry] != entry.name]
        news = [entry for entry in said if not entry.column.declared or names[entry] != entry.name]
        if self._orders or not all(entry.splits_shots for entry in news):  # pooling takes an answer of its own
            said = [entry for entry in said if not entry.splits_shots or names[entry] != entry.name]
        headers, orders = self._reading.tables[0].headers, self._orders  # which a change of value clears
        plain = {entry: None if name == "ignore" else name for entry, name in names.items()}
        if all(entry.column.header and headers.count(entry.column.header) < 2 for entry in said):
            self.value = {entry.column.header: plain[entry] for entry in said} or None
        else:
            self.value = list(plain.values())[: len(headers)]
        self.settings.value = self.settings.value | orders


def _needs_a_duty_cycle(reasons: list[str]) -> bool:
    return any(as_message(reason).code == "period_without_pulse_length" for reason in reasons)


def _entries(proposals: list[Proposal]) -> list[Entry]:
    """Files with the same headers share their menus."""
    entries: dict[tuple[str, int], Entry] = {}
    for proposal in proposals:
        doubts = {doubt.column: doubt for doubt in proposal.doubts}
        for column in proposal.columns:
            guessed = column in doubts and not column.declared
            name = (doubts[column].guess if guessed else column.meaning).spelt or "ignore"
            splits_shots = column in doubts and doubts[column].splits_shots
            entries.setdefault((column.header, column.position), Entry(column, name, column in doubts, splits_shots))
    return list(entries.values())

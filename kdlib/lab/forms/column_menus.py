"""The first rows of a table, with menus over each column to say what it means."""

import re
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
from ..scans.read import start_reading
from .settings_boxes import LASER_LABELS, SettingsBoxes, pairs_table
from .wording import READING, in_form_words

ROWS_SHOWN, MOST_SHOWN = 3, 30
ORDERS_OFFERED, PAIRS_OFFERED = 6, 4
# A header that a program makes up says only where its column stands.
PLACEHOLDER = re.compile(r"((col(umn)?|var|field|unnamed|untitled)[\W_]*\d*)?", re.IGNORECASE)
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

    A choice is remembered by its column's header, for any later file that has that header. One for a column with no
    name holds only for the table that it was made for.
    """

    value = traitlets.Any(None)
    asking = traitlets.Bool(False)  # whether the file, as it was last read, left a doubt
    description = "columns"

    def __init__(self, file: widgets.Widget, *, tuned: bool = False, **options: widgets.Widget) -> None:
        self._file, self._options, self._tuned = file, options, tuned
        self._reading: Reading | None = None
        self._remembered: dict[str, tuple[str | None, str]] = {}  # by header, the choice and the file it was made for
        self._carried: set[str] = set()  # the headers whose choices were made for an earlier table
        self._lost_choices = False
        self._entries: list[Entry] = []
        self._orders: dict[str, Any] = {}  # guessed from the names of the files
        self._accepted_orders: Any = None
        self._loading = False
        self.settings = SettingsBoxes(tuned)
        self.views, self.words = widgets.HBox().add_class("kd-columns"), widgets.HTML(layout={"flex": "1"})
        self.accept = button("The menus are right", self._declare, button_style="warning")
        self.asked = widgets.HBox().add_class("kd-together")  # the boxes of the settings that this table lacked
        below = [self.asked, *self.settings.of_the_laser, self.settings.pairs]
        super().__init__([self.views, row(self.words, self.accept), *below])
        self.add_class("kd-wide")
        for control in (file, *options.values()):
            control.observe(lambda change: self.refresh(), "value")
        self.observe(self._remember, "value")
        for control in (self, self.settings):
            control.observe(self._answered, "value")
        self.refresh()

    def refresh(self) -> None:
        """Read the file again. If it is another table, only the choices that go by a header carry over."""
        before = self._reading
        try:
            options = {name: control.value or None for name, control in self._options.items()}
            self._reading = start_reading(self._file.value, **options)
        except (ValueError, OSError):  # which the form reports
            self._reading = None
        if not (before and self._reading and _continues(before, self._reading)):
            self._carry_over()
        self.asking = False
        self.asking = self._show()

    def forget(self) -> None:
        """Drop the choices that were made for earlier files, and the laser's settings, which this tab also shows."""
        self._remembered.clear()
        self.settings.value = {name: each for name, each in self.settings.value.items() if name not in LASER_LABELS}

    def in_words(self, columns: Any) -> str:
        """Return the choices in `columns` as a phrase, which names the earlier file that any came from."""
        if not isinstance(columns, Mapping):
            return ", ".join(IN_WORDS.get(name or "ignore", name) for name in columns or ())
        said = ", ".join(f"“{header}”: {IN_WORDS.get(name or 'ignore', name)}" for header, name in columns.items())
        earlier = self._earlier_files(columns)
        return f"{said}, as you chose for {earlier}" if earlier else said

    def _earlier_files(self, columns: Any) -> str:
        headers = columns if isinstance(columns, Mapping) else ()
        files = (self._remembered[header][1] for header in headers if header in self._carried & self._remembered.keys())
        return ", ".join(dict.fromkeys(files))

    def _carry_over(self) -> None:
        self._loading, self._entries, self.asked.children = True, [], ()
        try:
            named = _named(self._reading) if self._reading else []
            chosen = {header: self._remembered[header][0] for header in named if header in self._remembered}
            self._lost_choices = bool(self.value) and not named
            self._carried, self.value = set(chosen), chosen or None
            if self._accepted_orders and self.settings.value.get("order") == self._accepted_orders:
                # They were guessed from the names of other files, and not typed.
                self.settings.value = {name: each for name, each in self.settings.value.items() if name != "order"}
        finally:
            self._loading, self._accepted_orders = False, None

    def _remember(self, change: Any) -> None:
        if not self._reading or self._loading:
            return
        headers = self._reading.tables[0].headers
        chosen = self.value if isinstance(self.value, Mapping) else dict(zip(headers, self.value or (), strict=False))
        for header in _named(self._reading):
            if header not in chosen:
                self._remembered.pop(header, None)
            elif header not in self._remembered or self._remembered[header][0] != chosen[header]:
                self._remembered[header] = chosen[header], self._reading.sources[0]
                self._carried.discard(header)

    def _answered(self, change: Any) -> None:
        if not self._loading:
            self._show()

    def _show(self) -> bool:
        """Return whether anything is in doubt."""
        reasons, self._orders, self.settings.pairs.value = list[str](), {}, ""
        earlier = self._earlier_files(self.value)
        news = f"Read as you chose for {earlier}." if earlier else ""
        if self._lost_choices and not self.value:
            news = "These are other data, so your earlier choices were not applied."
        try:
            if self._reading:
                reading = replace(self._reading, columns=self.value, settings=self.settings.value)
                self.settings.pairs.value = pairs_table(reading)
                reasons = self._doubts(reading)
            else:
                self._fill([])
                news = "There is no table to show."
        except ValueError as error:
            reasons = [as_message(error)]
            if not self._entries:
                self._fill([])
        open_ = bool(self._orders) or any(each.doubtful and not each.column.declared for each in self._entries)
        said = " ".join([news, *map(in_form_words, reasons), "Check the marked menus." if open_ else ""]).strip()
        self.words.value = f'<div class="kd-notice tex2jax_ignore mathjax_ignore">{escape(said)}</div>' if said else ""
        self.accept.layout.display = None if open_ else "none"
        return bool(reasons)

    def _doubts(self, reading: Reading) -> list[str]:
        """Fill the menus, and return what is in doubt."""
        proposals = reading.proposals()
        reasons, guesses = reading.doubts(proposals)
        self._fill(_entries(proposals))
        lacking = guesses["settings"].keys() - {"order", *self.settings.value}
        self.asked.children = tuple(dict.fromkeys([*self.asked.children, *self.settings.boxes_for(lacking)]))
        if "order" in guesses["settings"] and "order" not in self.settings.value:
            self._orders = {"order": guesses["settings"]["order"]}
            reasons.append(f"The guess is {' '.join(map(str, self._orders['order']))}. To change it, use {READING}.")
        return _lacking_tuning(reading) if self._tuned and not reasons else reasons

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
        headers, orders = self._reading.tables[0].headers, self._orders
        plain = {entry: None if name == "ignore" else name for entry, name in names.items()}
        if all(entry.column.header and headers.count(entry.column.header) < 2 for entry in said):
            self.value = {entry.column.header: plain[entry] for entry in said} or None
        else:
            self.value = list(plain.values())[: len(headers)]
        self._accepted_orders = orders.get("order", self._accepted_orders)
        self.settings.value = self.settings.value | orders


def _named(reading: Reading) -> list[str]:
    """Return the headers that tell a column from every other, wherever it stands."""
    once = (name for table in reading.tables for name in table.headers if table.headers.count(name) == 1)
    return [name for name in dict.fromkeys(once) if not PLACEHOLDER.fullmatch(name)]


def _continues(before: Reading, now: Reading) -> bool:
    """Whether they are the same tables, perhaps with shots added, or a few mended or deleted."""
    if before.sources != now.sources:
        return False
    for old, new in zip(before.tables, now.tables, strict=True):
        rows = set(map(str, old.rows.values()))
        if old.headers != new.headers or 2 * len(rows.intersection(map(str, new.rows.values()))) <= len(rows):
            return False
    return True


def _lacking_tuning(reading: Reading) -> list[str]:
    """Say why the shots have no wavelengths, if they have none."""
    try:
        scan = reading.scan()
    except InputError as error:  # the form reports any other
        return [as_message(error)] if error.code in ("no_reference", "two_tunings", "two_references") else []
    if WAVELENGTH in scan.table:
        return []
    unused = [warning for warning in scan.warnings if as_message(warning).code == "unused_tuning"]
    return unused or [Message("no_tuning_column")]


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

"""How controls are laid out: each slider beside a box that takes an exact value, in a grid or on tabs."""

import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import ipywidgets as widgets
import numpy as np
import traitlets

from ..checks import Floats
from ..messages import Message
from .controls import UnclippedSlider, menu_of, with_explanation
from .tabs import Tabs

SLIDERS = widgets.IntSlider, widgets.FloatSlider, widgets.FloatLogSlider
MOST_STOPS = 2000  # a slider has fewer pixels than this


def tidy(value: Any) -> Any:
    """Drop the noise that a logarithm or a browser leaves in the last digits of a float."""
    return float(f"{value:.12g}") if isinstance(value, float) else value


def stops(slider: Any) -> Floats:
    """Return the values that a slider's handle can rest at: round numbers, both ends and the present value."""
    step = max(slider.step or 0, (slider.max - slider.min) / MOST_STOPS) or 1
    if isinstance(slider, widgets.FloatLogSlider):
        low, high = slider.base**slider.min, slider.base**slider.max
        a_decade = 10 * max(1, round(0.1 / (step * math.log10(slider.base))))  # tens, to include 2 and 5
        powers = np.arange(math.floor(math.log10(low) * a_decade), math.log10(high) * a_decade) / a_decade
        steps = [float(f"{10**power:.{2 if a_decade < 100 else 3}g}") for power in powers]
    else:
        low, high = slider.min, slider.max
        steps = np.arange(low, high, step).round(12).tolist()
    return np.unique([tidy(value) + 0.0 for value in (low, high, slider.value, *steps) if low <= value <= high])


class Handle(widgets.IntSlider):
    """Its value counts the stops. The browser need not be told where it has just put it."""

    value = traitlets.CInt().tag(sync=True, echo_update=False)


class SliderRow(widgets.HBox):
    """Shows a slider as a handle and a box. The slider only holds the value, which a browser would snap to a step."""

    def __init__(self, slider: Any, refuse: Callable[[str], None]) -> None:
        self.slider, self._refuse = slider, refuse
        style, follow = {"description_width": slider.style.description_width}, slider.continuous_update
        self.handle = Handle(readout=False, continuous_update=follow, style=style, layout={"flex": "1"})
        self.box = widgets.Text(continuous_update=False, layout={"width": "74px"}).add_class("kd-value")
        super().__init__([self.handle, self.box], layout=slider.layout)
        self.show()
        self.handle.observe(self._dragged, "value")
        self.box.observe(self._typed, "value")

    def show(self, change: Any = None) -> None:
        """Follow the slider."""
        if change is None or change.name != "value":
            self.stops = stops(self.slider)
            self.handle.max, self.handle.description = len(self.stops) - 1, self.slider.description
            self.handle.disabled = self.box.disabled = self.slider.disabled
            self.box.tooltip = f"{self.slider.description}: type {self._range}"
        self.handle.value, self.box.value = self._nearest_stop, f"{self.slider.value:.12g}"

    @property
    def beyond_range(self) -> bool:
        return not self.stops[0] <= tidy(self.slider.value) <= self.stops[-1]

    @property
    def _whole(self) -> bool:
        return isinstance(self.slider, widgets.IntSlider)

    @property
    def _range(self) -> str:
        kind = "a whole number" if self._whole else "a number"
        if isinstance(self.slider, UnclippedSlider):
            return kind
        return f"{kind} from {self.stops[0]:.12g} to {self.stops[-1]:.12g}"

    @property
    def _nearest_stop(self) -> int:
        return int(np.abs(self.stops - self.slider.value).argmin())

    def _dragged(self, change: Any) -> None:
        if change.new != self._nearest_stop:
            with self.slider.hold_sync(), self.box.hold_sync():  # the browser then redraws once, with the picture
                self.slider.value = float(self.stops[change.new])

    def _typed(self, change: Any) -> None:
        """Pass on any number of the right kind. It is for the physics to refuse one."""
        try:
            value = float(change.new.replace("−", "-"))
        except ValueError:
            value = math.nan
        if value == tidy(self.slider.value):
            return
        holds_it = isinstance(self.slider, UnclippedSlider) or self.stops[0] <= value <= self.stops[-1]
        if holds_it and math.isfinite(value) and (value.is_integer() or not self._whole):
            self.slider.value = value
        else:
            self.show()
            self._refuse(f"“{self.slider.description}” must be {self._range}; got {change.new!r:.40}")


class Legend(str):
    """Words that stand among the controls. A tab that has some is long, and scrolls."""


def names_in(places: Iterable[str]) -> list[str]:
    """Return the names of the controls among the `places` on a tab."""
    return [name for name in places if not isinstance(name, Legend)]


class Panel:
    """Lays controls out, and remembers how it listens to them: they may outlive it."""

    def __init__(self, controls: Mapping[str, Any], defaults: Mapping[str, Any], refuse: Callable[[str], None]) -> None:
        self._controls, self._defaults, self._refuse = controls, defaults, refuse
        self._listeners: list[tuple[Any, Callable[[Any], None], Sequence[str]]] = []
        self.rows: dict[str, SliderRow] = {}
        self._pages: list[list[str]] = []  # the names of the controls on each tab

    def listen(self, name: str, call: Callable[[Any], None], traits: Sequence[str] = ("value",)) -> None:
        self._controls[name].observe(call, list(traits))
        self._listeners.append((self._controls[name], call, traits))

    def stop_listening(self, to: Container[Any]) -> None:
        for control, call, traits in self._listeners:
            if control in to:
                control.unobserve(call, list(traits))
        self._listeners = [listener for listener in self._listeners if listener[0] not in to]

    def is_active(self, name: str) -> bool:
        """Return whether the control of this `name` has an effect. One that has none is greyed out."""
        return not getattr(self._controls[name], "disabled", False)

    def setting(self, name: str, value: Any) -> tuple[str, str]:
        """Return the label of a control, and `value` as it would show it.

        A control of several fields has a method `in_words`.
        """
        control = self._controls[name]
        value = next((words for words, option in menu_of(control).items() if option == value), value)
        value = control.in_words(value) if hasattr(control, "in_words") else value
        value = "empty" if value is None else value
        label = getattr(control, "description", "") or name
        return label, f"{value:.12g}" if isinstance(value, float) else str(value)

    def in_words(self, name: str, value: Any) -> str:
        """Return the control of this `name` at some `value`, as a phrase."""
        return " = ".join(self.setting(name, value))

    def blame(self, refusal: Message, before: Mapping[str, Any]) -> Message:
        """Put a refusal in terms of the sliders, if only they have changed since the values `before`.

        The physics names its own arguments, which may have been computed from what the reader typed.
        """
        now = {key: tidy(self._controls[key].value) for key in before if key in self._controls}
        moved = {key: f"“{self._controls[key].description}”" for key in self.rows if now.get(key) != before.get(key)}
        if not moved or any(now[key] != before[key] for key in now.keys() - moved.keys()):
            return refusal
        typed = [label for key, label in moved.items() if now[key] == refusal.fields.get("value")]
        if len(typed) == 1 and "name" in refusal.fields:
            return refusal.updated(name=typed[0])
        settings = [f"{label} at {now[key]:.12g}" for key, label in moved.items()]
        return Message("with_settings", settings=settings, refusal=refusal)

    def grid(self, places: Iterable[str]) -> widgets.Widget:
        return widgets.GridBox(list(map(self._view, places))).add_class("kd-grid")

    def _view(self, name: str) -> widgets.Widget:
        if isinstance(name, Legend):
            return widgets.Label(name).add_class("kd-legend")
        control = self._controls[name]
        if not isinstance(control, SLIDERS):
            return with_explanation(control)
        row = self.rows[name] = SliderRow(control, self._refuse)
        self.listen(name, row.show, ("value", "min", "max", "step", "description", "disabled"))
        return row

    def tabs(self, pages: Mapping[str, Sequence[str]]) -> widgets.Widget:
        """Return a tab for each page. A dot marks those with a changed value, which may be out of sight.

        A control with a question sets its trait `asking`, which brings its tab to the front.
        """
        self._tabs = Tabs(list(map(self.grid, pages.values())), list(pages))
        self._pages = list(map(names_in, pages.values()))
        for page, names in enumerate(self._pages):
            for name in names:
                self.listen(name, partial(self._mark, page))
                if self._controls[name].has_trait("asking"):
                    self.listen(name, partial(self._open, page), ["asking"])
        return self._tabs

    def names_in_front(self) -> list[str]:
        """Return the names of the controls on the tab that is open."""
        return self._pages[self._tabs.bar.index] if self._pages else []

    def _open(self, page: int, change: Any) -> None:
        if change.new:
            self._tabs.bar.index = page

    def _mark(self, page: int, change: Any) -> None:
        self._tabs.mark(page, any(tidy(self._controls[key].value) != self._defaults[key] for key in self._pages[page]))

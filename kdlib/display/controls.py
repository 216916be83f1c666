"""The controls of a live figure."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import ipywidgets as widgets
import traitlets

from ..lattice import atom_or_mass as atom_or_mass  # for the figures that have a box for the atom
from ..messages import Wording


class UnclippedSlider(traitlets.HasTraits):
    """A slider whose range is a suggestion: it holds any value, where those of ipywidgets would clip it."""

    @traitlets.validate("value")
    def _validate_value(self, proposal: Any) -> Any:
        return proposal.value


class _IntSlider(UnclippedSlider, widgets.IntSlider):
    pass


class _FloatSlider(UnclippedSlider, widgets.FloatSlider):
    pass


class _LogSlider(UnclippedSlider, widgets.FloatLogSlider):
    pass


def _labelled(label: str) -> dict[str, Any]:
    return {"description": label, "style": {"description_width": "160px"}, "layout": {"width": "auto"}}


def slider(label: str, value: float, low: float, high: float, step: float = 1) -> widgets.Widget:
    """Return a linear slider. It takes only whole numbers if `step` is an int, so write 1.0 unless it is a count."""
    if isinstance(step, int):
        return _IntSlider(value=value, min=low, max=high, step=step, **_labelled(label))
    digits = f".{len(f'{step:g}'.partition('.')[2])}f"
    return _FloatSlider(value=value, min=low, max=high, step=step, readout_format=digits, **_labelled(label))


def log_slider(label: str, value: float, low: float, high: float) -> widgets.Widget:
    """Return a logarithmic slider that has `value` on one of its steps."""
    start, low, high = map(math.log10, (value, low, high))
    step = 1 / (40 if high - low > math.log10(50) else 200)
    if start > low:
        step = (start - low) / math.ceil(round((start - low) / step, 6))
    return _LogSlider(value=value, min=low, max=high, step=step, readout_format=".3r", **_labelled(label))


def choice(label: str, value: Any, options: Sequence[Any] | dict[str, Any]) -> widgets.Widget:
    return widgets.Dropdown(value=value, options=options, **_labelled(label))


def tick(label: str, value: bool = False) -> widgets.Widget:
    return widgets.Checkbox(value=value, **_labelled(label))


def number(label: str, value: float) -> widgets.Widget:
    return widgets.FloatText(value=value, **_labelled(label))


def _to_box(value: Any, widget: Any) -> str:
    return "" if value is None else value if isinstance(value, str) else f"{value:.12g}"


def _from_box(typed: str, widget: Any) -> float | str | None:
    try:
        value = float(typed.replace("−", "-"))
    except ValueError:
        return typed.strip() or None
    return value if math.isfinite(value) else typed


class OptionalNumber(widgets.Text):
    """The box that `optional_number` makes."""

    value = traitlets.Any().tag(sync=True, to_json=_to_box, from_json=_from_box)


def optional_number(label: str) -> widgets.Widget:
    """Return a box for a number, whose value is None while it is empty. Other text is kept, for a part to refuse.

    Parameters
    ----------
    label : str
        What it is for.
    """
    return OptionalNumber(continuous_update=False, **_labelled(label))


def text(label: str, value: str = "", hint: str = "", options: Sequence[str] = ()) -> widgets.Widget:
    """Return a box that takes any text when Enter is pressed, and suggests `options`."""
    return widgets.Combobox(
        value=value, placeholder=hint, options=list(options), continuous_update=False, **_labelled(label)
    )


def menu_of(control: widgets.Widget) -> dict[str, Any]:
    """Return the values that a menu or a tick box offers, by the words for them. Other controls have none.

    Parameters
    ----------
    control : Widget
        Any control.
    """
    if isinstance(control, widgets.Checkbox):
        return {"yes": True, "no": False}
    if not isinstance(control, widgets.Dropdown):
        return {}
    if isinstance(control.options, Mapping):
        return dict(control.options)
    return dict(each if isinstance(each, tuple) and len(each) == 2 else (str(each), each) for each in control.options)


def active_while(control: widgets.Widget, other: widgets.Widget, applies: Callable[[Any], bool]) -> None:
    """Grey a control out whenever it has no effect.

    Parameters
    ----------
    control : Widget
        The one to grey out.
    other : Widget
        The one that decides.
    applies : callable
        Takes the value of `other`, and returns whether `control` has an effect.
    """
    widgets.dlink((other, "value"), (control, "disabled"), lambda value: not applies(value))


def shown_while(control: widgets.Widget, other: widgets.Widget, applies: Callable[[Any], bool]) -> None:
    """Hide a control whenever it has no effect, for a menu whose choices each have their own controls.

    Parameters
    ----------
    control, other, applies
        As for `active_while`.
    """

    def follow(change: Any = None) -> None:
        control.disabled = not applies(other.value)
        control.layout.display = "none" if control.disabled else None

    other.observe(follow, "value")
    follow()


def explained(control: widgets.Widget, words: str) -> widgets.Widget:
    """Return the `control`, which is then laid out on a line of its own, with a few `words` beside it."""
    control.explanation = words
    return control


def with_explanation(control: widgets.Widget) -> widgets.Widget:
    """Return a `control` as it is laid out. Its words are hidden whenever it is."""
    if not hasattr(control, "explanation"):
        return control
    return widgets.HBox([control, widgets.Label(control.explanation)], layout=control.layout).add_class("kd-explained")


class ControlWording(Wording):
    """For the reader of a figure, who has controls in place of arguments."""

    is_python = False

    def noun(self, name: str) -> str:
        return "V_eff" if name == "v_eff" else name.replace("_", " ") if name.isidentifier() else name

    def option(self, name: str) -> str:
        return f"“{self.noun(name)}”"


def in_control_words(text: object) -> str:
    """Word a refusal for the reader of a figure, who has controls in place of arguments.

    Parameters
    ----------
    text : Message or ValueError
        Any other text comes back as it is.
    """
    return ControlWording()(text)

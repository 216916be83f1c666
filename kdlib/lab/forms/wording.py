"""How a form spells kdlib's options in the messages: as the labels of its fields, in their units."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...display.controls import ControlWording
from ...display.panel import names_in
from ...output.numbers import with_error
from .settings_boxes import setting_label
from .units import form_unit


class FormWording(ControlWording):
    """Also says on which tab a field is.

    Parameters
    ----------
    tabs, controls : mapping, optional
        Those of the form.
    """

    def __init__(self, tabs: Mapping[str, Sequence[str]] | None = None, controls: Any = None) -> None:
        names = ((name, title) for title, places in (tabs or {}).items() for name in names_in(places))
        self._tabs = {controls[name].description.partition(" (")[0]: title for name, title in names}

    def unit(self, name: str) -> tuple[str, float]:
        return form_unit(name)

    def give(self, options: Mapping[str, Any]) -> str:
        tab = self._tabs.get(self.noun(next(iter(options))))
        return " and ".join(self._instructions(options)) + (f" on the tab {tab}" if tab else "")

    def _instructions(self, options: Mapping[str, Any]) -> Iterator[str]:
        for name, value in options.items():
            if name == "columns":
                yield "use the menus"
            elif isinstance(value, Mapping):
                yield from (_instruction(f"“{setting_label(key)}”", each) for key, each in value.items())
            else:
                yield _instruction(self.option(name), value)

    def compose(self, code: str, fields: Mapping[str, Any]) -> str:
        if code == "table_in_doubt":  # whose guesses are in the menus
            code = "answer_in_the_menus"
        if code == "quantity" and "name" in fields:
            unit, size = form_unit(fields["name"])
            fields = {"number": with_error(fields["value"] / size, fields["error"] / size), "unit": unit}
        return super().compose(code, fields)


def _instruction(field: str, value: Any) -> str:
    if value is ... or value is True:
        return f"{'tick' if value is True else 'fill in'} {field}"
    return f"set {field} to {' '.join(map(str, value)) if isinstance(value, tuple | list) else value}"


def in_form_words(text: object) -> str:
    """Word a message or a refusal for the forms of the notebooks. Any other text comes back as it is.

    >>> from kdlib.messages import Message
    >>> in_form_words(Message("several_sheets", sheets=["Monday", "sheet=2"]))
    'Sheets Monday, sheet=2 may each hold a scan. To choose one, fill in “sheet”.'
    """
    return FormWording()(text)

"""Where each value in a form came from, and the lines that say so beside the result."""

from collections.abc import Collection, Mapping
from html import escape
from typing import Any

from ...display.panel import Panel


class Provenance:
    """Tells the values that a file filled in from those that the user typed.

    Parameters
    ----------
    panel : Panel
        Which has the controls and their labels.
    defaults : mapping
        Each control's value when nothing has been typed.
    """

    def __init__(self, panel: Panel, defaults: Mapping[str, Any]) -> None:
        self._panel, self._defaults = panel, defaults
        self._source = ""
        self._filled: dict[str, Any] = {}  # by that source, and not changed since
        self._offer: tuple[Any, dict[str, Any]] = None, {}  # the present file, and the values that it states

    def forget(self) -> None:
        """Start again, as after Reset."""
        self._filled, self._offer = {}, (None, {})

    def typed(self, names: Collection[str]) -> None:
        """Note that the user has changed the controls of these `names`."""
        self._filled = {name: value for name, value in self._filled.items() if name not in names}

    def fill_from(self, source: Any, stated: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the changes to the form's `values` that the file `source` calls for, given what it has `stated`.

        A typed value is never replaced. One that was filled in stays until another file states its own, since a
        rehearsal is followed by the real scan.
        """
        is_new, self._offer = self._offer != (source, stated), (source, dict(stated))
        if not (stated and is_new):
            return {}
        untyped = [name for name in stated if name in self._filled or values[name] == self._defaults[name]]
        changes = {name: self._defaults[name] for name in self._filled} | {name: stated[name] for name in untyped}
        self._filled = {name: value for name, value in changes.items() if value != self._defaults[name]}
        self._source = str(source)
        return changes

    def summary(self, values: Mapping[str, Any], described: Collection[str]) -> str:
        """Return HTML that lists each of the `values` that is not its default.

        Those named in `described` are left to the result's own words, unless they were filled in.
        """
        changed = {name: value for name, value in values.items() if value != self._defaults[name]}
        unused = {name: value for name, value in changed.items() if not self._panel.is_active(name)}
        filled = {name: value for name, value in changed.items() if name in self._filled and name not in unused}
        typed = {name: value for name, value in changed.items() if name not in {*unused, *filled, *described}}
        source, stated = self._offer
        overruled = {name: value for name, value in stated.items() if values.get(name, value) != value}
        groups = {
            "As you set": typed,
            f"Filled in from {self._source}, until Reset": filled,
            "Greyed out, and not used": unused,
            f"Stated in {source}, and not used": overruled,
        }
        lines = (f"<b>{escape(title)}:</b> {self._in_words(group)}." for title, group in groups.items() if group)
        return f'<div class="tex2jax_ignore mathjax_ignore">{" ".join(lines)}</div>' if any(groups.values()) else ""

    def _in_words(self, values: Mapping[str, Any]) -> str:
        return escape("; ".join(self._panel.in_words(name, value) for name, value in values.items()))

"""Where each value in a form came from, and the lines that say so beside the result."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from html import escape
from typing import Any

from ...display.panel import Panel
from .cloud_form import CloudInputs

Field = tuple[str, str]  # a control's name, and for the cloud one of its fields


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
        self._typed: set[Field] = set()
        self._filled: set[Field] = set()  # by that source, and not changed since
        self._known = _by_field(defaults)  # the values as they were last seen
        self._offer: tuple[Any, dict[str, Any]] = None, {}  # the present file, and the values that it states

    def forget(self, names: Collection[str]) -> None:
        """Note that the controls of these `names` have been reset."""
        self._typed = {field for field in self._typed if field[0] not in names}
        self._filled = {field for field in self._filled if field[0] not in names}

    def note_typing(self, values: Mapping[str, Any]) -> None:
        """Note that the user has given some controls these `values`."""
        now = _by_field(values)
        changed = {field for field, value in now.items() if value != self._known.get(field)}
        self._typed, self._filled, self._known = self._typed | changed, self._filled - changed, self._known | now

    def fill_from(self, source: Any, stated: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the changes to the form's `values` that the file `source` calls for, given what it has `stated`.

        A typed value is never replaced. One that was filled in stays until another file states its own, since a
        rehearsal is followed by the real scan.
        """
        is_new, self._offer = self._offer != (source, stated), (source, dict(stated))
        if not (stated and is_new):
            return {}
        defaults = _by_field(self._defaults)
        fields = {field: defaults[field] for field in self._filled}
        fields |= {field: value for field, value in _by_field(stated).items() if field not in self._typed}
        self._filled = {field for field, value in fields.items() if value != defaults[field]}
        self._source, self._known = str(source), self._known | fields
        changes: dict[str, Any] = {}
        for (name, part), value in fields.items():
            changes[name] = replace(changes.get(name, values[name]), **{part: value}) if part else value
        return changes

    def summary(self, values: Mapping[str, Any], described: Collection[str]) -> str:
        """Return HTML that lists each of the `values` that is not its default.

        Those named in `described` are left to the result's own words, unless they were filled in.
        """
        changed = {name: value for name, value in values.items() if value != self._defaults[name]}
        unused = {name: value for name, value in changed.items() if not self._panel.is_active(name)}
        from_a_file = {name for name, _ in self._filled} - set(unused)
        filled = {name: value for name, value in changed.items() if name in from_a_file}
        typed = {name: value for name, value in changed.items() if name not in {*unused, *filled, *described}}
        source, stated = self._offer
        now, defaults = _by_field(values), _by_field(self._defaults)
        # A field of the cloud that is at its default is one that the file says nothing of.
        differs = (f for f, x in _by_field(stated).items() if now.get(f, x) != x and not (f[1] and x == defaults[f]))
        overruled = {name: stated[name] for name, _ in differs}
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


def _by_field(values: Mapping[str, Any]) -> dict[Field, Any]:
    """The cloud is one control, but may be partly typed and partly filled in."""
    fields: dict[Field, Any] = {}
    for name, value in values.items():
        parts = vars(value) if isinstance(value, CloudInputs) else {"": value}
        fields |= {(name, part): each for part, each in parts.items()}
    return fields

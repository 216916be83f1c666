"""The functions that draw a figure, and which of them must run again when a control moves."""

import inspect
from collections.abc import Callable, Collection, Container, Mapping, Sequence, Set
from typing import Any

from .plot import Plot
from .snapshot import snapshot

Part = Callable[..., Any]


class Parts:
    """The parts of a `LiveFigure`, in the order in which they run.

    Parameters
    ----------
    parts : sequence of callables
        Each takes the plot, and then controls or the results of earlier parts by name.
    controls : collection of str
        The names of the controls.
    """

    def __init__(self, parts: Sequence[Part], controls: Collection[str]) -> None:
        specs = {part: inspect.getfullargspec(part) for part in parts}
        rest = [key for key in controls if not any(key in spec.args for spec in specs.values())]
        self.arguments = {part: spec.args[1:] + (rest if spec.varkw else []) for part, spec in specs.items()}
        self.as_made: dict[Part, Part] = dict(zip(parts, snapshot(list(parts)), strict=True))
        self.due = set(parts)  # those that have not run since their arguments changed
        self.results: dict[str, Any] = {}  # what each last returned, by its name
        self._drawn_with: dict[Part, dict[str, Any]] = {}  # the arguments behind the picture on show

    def set_aside(self, parts: Sequence[Part]) -> dict[Part, list[str]]:
        """Leave some for the caller to run, and return the names of their arguments."""
        self.due -= set(parts)
        return {part: self.arguments.pop(part) for part in parts}

    def mark_due(self, changed: Set[str]) -> None:
        """Note that these controls or results have changed."""
        self.due |= {part for part, keys in self.arguments.items() if not changed.isdisjoint(keys)}

    def run_due(self, plot: Plot, values: Mapping[str, Any]) -> dict[str, Any]:
        """Run all that are due, and return those of the controls' `values` that they used.

        If one fails, the plot is put back as it was: it must never mix two settings.
        """
        results, given = dict(self.results), {}
        plot.figure.stale = False
        try:
            for part, keys in self.arguments.items():
                if part in self.due:
                    given[part] = {key: values[key] if key in values else results[key] for key in keys}
                    results[part.__name__] = self.as_made[part](plot, **given[part])
                    self.mark_due({part.__name__})
        except Exception:
            if plot.figure.stale:
                self.redraw(plot, only=self.due)
            raise
        self.due = set()
        self.results |= results
        self._drawn_with |= given
        return {key: values[key] for arguments in given.values() for key in arguments if key in values}

    def redraw(self, plot: Plot, only: Container[Part] | None = None) -> None:
        """Draw the picture on show again, perhaps on another plot."""
        for part, arguments in self._drawn_with.items():
            if only is None or part in only:
                self.as_made[part](plot, **arguments)

"""`Form`: a slow figure with the habits of a form. It fills itself in, says what it used, and waits for uploads."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence, Set
from html import escape
from typing import Any

import ipywidgets as widgets

from ...display import kernel
from ...display.live import button, row
from ...display.parts import Part
from ...display.snapshot import snapshot
from .background import BAD_INPUT, BackgroundFigure
from .provenance import Provenance

Suggestion = Callable[..., Mapping[str, Any]]


class Form(BackgroundFigure):
    """A `LiveFigure` whose slow parts run in the background, when its button is pressed or `set` is called.

    The result is always that of one set of inputs. Every input that differs from its default is listed beside it, and
    it is dimmed, and cannot be downloaded, while the form shows any other.

    Parameters
    ----------
    name, mosaic, parts, controls, **options
        As for a `LiveFigure`.
    slow : sequence of callables
        Parts that get a `Job` in place of the plot, and must not draw. Their results replace the last ones together,
        or not at all. The controls that they name are the form's inputs.
    action : str
        The label of the button.
    suggest : mapping, optional
        For a control such as a file, a function that returns the values that the file states for other controls. Its
        arguments name controls. What it refuses is shown at once.
    automatic : collection of str
        Inputs whose change starts a run without the button. Only the parts that depend on them run again.
    described : collection of str
        Inputs that the result states in its own words, so that they need no listing.
    reset_by : mapping, optional
        For a control, those whose values only hold until it changes.
    controls_above : bool
        Put the controls that are on no tab in one row above the picture, in place of under it.

    Notes
    -----
    A control may have a method `refresh`, which the button calls, and which returns True if it finds other data;
    a method `forget`, which Reset calls; and a trait `arriving`, the fraction of an upload that has come.
    """

    def __init__(
        self,
        name: str,
        mosaic: str,
        slow: Sequence[Part],
        parts: Sequence[Part],
        controls: dict[str, widgets.Widget],
        *,
        action: str = "Fit",
        suggest: Mapping[str, Suggestion] | None = None,
        automatic: Collection[str] = (),
        described: Collection[str] = (),
        reset_by: Mapping[str, Collection[str]] | None = None,
        controls_above: bool = False,
        **options: Any,
    ) -> None:
        self._suggest, self._reset_by = snapshot(dict(suggest or {})), reset_by or {}
        self._described, self._controls_above = described, controls_above
        self._uploads = {key: control for key, control in controls.items() if control.has_trait("arriving")}
        self._start_on_arrival = self._filling_in = False
        self._put_back_on_reading = ""
        super().__init__(name, mosaic, slow, parts, controls, action, automatic, **options)
        for key in self._uploads:
            self.panel.listen(key, lambda change: kernel.on_main_thread(self._follow_uploads), ["arriving"])

    def _arrange(self, tabs: list[Any], others: Any, reset: Any, hint: Any) -> list[widgets.Widget]:
        others.layout.flex = "1"
        resets = [reset, button("Reset this tab", self.reset_tab)] if tabs else [reset]
        top = [*tabs, row(self.go, self.halt, *resets, self.bar, self.status), self.problem, self.headline]
        if self._controls_above:
            others.layout.grid_template_columns = f"repeat({len(others.children)}, minmax(0, 1fr))"
            return [*top, row(others), self._frame, row(self.download, hint), self.links]
        return [*top, self._frame, row(self.download, others, hint), self.links]

    def _start(self) -> None:
        self._provenance = Provenance(self.panel, self._defaults)
        super()._start()

    def _summary(self) -> str:
        said, self._put_back_on_reading = self._put_back_on_reading, ""
        return self._provenance.summary(self._inputs, self._described) + escape(said)

    # Resetting

    def reset(self) -> None:
        """Forget all that was typed, chosen or filled in, and wait for the result."""
        self._caller_waits = True
        self._reset_clicked()
        self.set()

    def reset_tab(self) -> None:
        """Press "Reset this tab", which leaves the controls on the other tabs as they are."""
        self._put_back(self.panel.names_in_front())

    def _reset_clicked(self) -> None:
        self.stop()
        self._put_back(self.controls)
        self._news = ""
        self._show_problems()
        self._report()

    def _put_back(self, names: Collection[str]) -> None:
        with self._holding():
            for control in map(self.controls.__getitem__, names):
                if hasattr(control, "forget"):
                    control.forget()
            self._fill({name: self._defaults[name] for name in names})
        self._provenance.forget(names)

    # What the form does of its own accord

    def _update(self, moved: Set[str], first: bool = False) -> None:
        if not self._filling_in and moved & self._inputs.keys():
            self._provenance.note_typing({key: self._last[key] for key in moved})
            suggested = (self._consult(key) for key in self._suggest if self._asks_for(key) & moved)
            self._news = " ".join([self._reset_dependants(moved), *suggested]).strip()
        super()._update(moved, first)

    def _fill_in(self, values: Mapping[str, Any]) -> None:
        """Change controls on the form's own behalf."""
        filling_in, self._filling_in = self._filling_in, True
        try:
            self._fill(values)
        finally:
            self._filling_in = filling_in

    def _reset_dependants(self, moved: Set[str]) -> str:
        names = [name for key in self._reset_by if key in moved for name in self._reset_by[key] if name not in moved]
        changed = {name: self._defaults[name] for name in names if self._last[name] != self._defaults[name]}
        self._fill_in(changed)
        said = "; ".join(self.panel.in_words(name, value) for name, value in changed.items())
        return f"Put back for the new data: {said}." if changed else ""

    def _asks_for(self, source: str) -> Set[str]:
        return {source, *inspect.getfullargspec(self._suggest[source]).args}

    def _consult(self, source: str) -> str:
        """Fill in what the file in the control `source` states. An unreadable one need not wait for the button."""
        suggest, values = self._suggest[source], self.values
        self._problems.pop(BAD_INPUT, None)
        try:
            stated = suggest(**{key: values[key] for key in inspect.getfullargspec(suggest).args})
        except (ValueError, OSError) as error:
            stated, self._problems[BAD_INPUT] = {}, self._in_words(error)
        self._show_problems()
        changes = self._provenance.fill_from(values[source], stated, values)
        self._fill_in(changes)
        return f"Filled in from {values[source]}." if changes else ""

    def _read_afresh(self) -> None:
        super()._read_afresh()
        with self._holding():
            renewed = {
                key for key, control in self.controls.items() if hasattr(control, "refresh") and control.refresh()
            }
        self._put_back_on_reading = self._reset_dependants(renewed)
        for source in self._suggest:
            self._consult(source)

    # Uploads

    def start(self) -> None:
        """Press the button. If an upload is arriving, the run starts once it has."""
        self._start_on_arrival = self._arriving is not None
        if self._start_on_arrival:
            self._report()
        else:
            super().start()

    def stop(self) -> None:
        """Press Stop, which also gives up an upload."""
        self._start_on_arrival = False
        for control in self._uploads.values():
            control.arriving = None
        super().stop()

    @property
    def stale(self) -> bool:
        """Whether the form has changed since the result on show, or is about to."""
        return super().stale or self._arriving is not None

    @property
    def _only_automatic_changes(self) -> bool:
        return super()._only_automatic_changes and self._arriving is None

    @property
    def _arriving(self) -> float | None:
        return min((each.arriving for each in self._uploads.values() if each.arriving is not None), default=None)

    def _follow_uploads(self) -> None:
        if (fraction := self._arriving) is not None:
            super().stop()  # a run on the earlier file
            self._news = ""
            self._progress(fraction, "uploading")
            self._report()
        elif self._start_on_arrival:
            self.start()
        else:
            self.bar.layout.display = "none"
            self._report()

    def _report(self) -> None:
        if self._arriving is None:
            super()._report()
            return
        self.go.disabled, self.halt.disabled = self._start_on_arrival, False
        self.widget.add_class("kd-stale")
        self._announce(f"{self._action} starts when the upload has arrived." if self._start_on_arrival else "")

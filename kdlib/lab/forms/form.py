"""`Form`: a figure whose slow parts run in the background, and whose result is always that of one set of inputs."""

from collections import ChainMap
from collections.abc import Callable, Collection, Mapping, Sequence, Set
from functools import partial
from html import escape
from typing import Any

import ipywidgets as widgets

from ...display import kernel
from ...display.live import LiveFigure, button, row
from ...display.parts import Part
from .job import Job
from .upload import FilePicker

QUICK = 0.4  # seconds. An automatic run that takes less shows no progress, and feels like any slider.
FAILED = "failed"  # among the problems, that of the inputs
ON_DISK = "files on the disk"  # among the inputs, since a file may change while its path does not
Clear = Callable[[Collection[str]], None]


class Form(LiveFigure):
    """A `LiveFigure` whose slow parts run in the background, when its button is pressed or `set` is called.

    Every input that differs from its default is listed beside the result. While the form shows any other inputs, the
    result is dimmed and cannot be downloaded.

    Parameters
    ----------
    name, mosaic, parts, controls, **options
        As for a `LiveFigure`.
    slow : sequence of callables
        Parts that get a `Job` in place of the plot, and must not draw. Their results replace the last ones together,
        or not at all. The controls that they name are the form's inputs.
    action : str
        The label of the button.
    automatic : collection of str
        Inputs whose change starts a run without the button. Only the parts that depend on them run again.
    described : collection of str
        Inputs that the result states in its own words, so that they need no listing.
    examine : callable, optional
        Looks at the form's file, after any edit and before any run. It is given a function that puts controls back
        by their names, to call if other data have come. What it refuses is shown at once, and no run starts.
    controls_above : bool
        Put the controls that are on no tab in one row above the picture, in place of under it.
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
        automatic: Collection[str] = (),
        described: Collection[str] = (),
        examine: Callable[[Clear], None] = lambda clear: None,
        controls_above: bool = False,
        **options: Any,
    ) -> None:
        self._slow_parts, self._automatic, self._described = slow, set(automatic), described
        self._examine, self._controls_above = examine, controls_above
        self._pickers = {key: control for key, control in controls.items() if isinstance(control, FilePicker)}
        self._answered: dict[str, Any] = {}  # the inputs of the result on show
        self._job: Job | None = None  # while one runs
        self._cleared: list[str] = []  # the labels of what has gone with a file, since the last result
        self._was_stopped = self._caller_waits = self._start_on_arrival = False
        self.go = button(action, self.start, button_style="primary")
        self.go.layout.width = "120px"
        self.halt, self.status = button("Stop", self.stop, disabled=True), widgets.HTML(layout={"flex": "1"})
        super().__init__(name, mosaic, [*slow, *parts], controls, takes_input=True, **options)
        for key in self._pickers:
            self.panel.listen(key, lambda change: kernel.on_main_thread(self._follow_uploads), ["arriving"])

    def _arrange(self, tabs: list[Any], others: Any, reset: Any) -> list[widgets.Widget]:
        others.layout.flex = "1"
        resets = [reset, button("Reset this tab", self.reset_tab)] if tabs else [reset]
        top = [*tabs, row(self.go, self.halt, *resets, self.bar, self.status), self.problem, self.headline]
        if self._controls_above:
            others.layout.grid_template_columns = f"repeat({len(others.children)}, minmax(0, 1fr))"
            return [*top, row(others), self._frame, row(self.download), self.links]
        return [*top, self._frame, row(self.download, others), self.links]

    def _start(self) -> None:
        self._slow = self._parts.set_aside(self._slow_parts)
        self._input_names = [key for key in self.controls if any(key in names for names in self._slow.values())]
        self._look_at_the_files(keep=self.controls)
        self._run(None)

    def set(self, **values: Any) -> None:
        """Fill in the form, and wait for its result."""
        self._caller_waits = True
        try:
            with self._holding():
                self._fill(values)
                if not values or values.keys() & self._input_names:
                    self._look_at_the_files(keep=values)
        finally:
            self._caller_waits = False
        if (self.stale or self._problems) and FAILED not in self._problems:
            self._run(None, afresh=not self._is_automatic)

    def start(self) -> None:
        """Press the button. If an upload is arriving, the run starts once it has."""
        self._start_on_arrival = self._arriving is not None
        if self._start_on_arrival:
            self._report()
            return
        self.go.disabled = True  # since a large file takes a moment
        self._look_at_the_files()
        if FAILED in self._problems:
            self._report()
        else:
            self._run(0)

    def stop(self) -> None:
        """Press Stop, which also gives up an upload."""
        self._start_on_arrival = False
        for picker in self._pickers.values():
            picker.arriving = None
        if self._job:
            self._job.stop()

    def reset(self) -> None:
        """Put every control back, and wait for the result."""
        self._cleared, values = [], self.values
        changed = {name: value for name, value in self._defaults.items() if value != values[name]}
        if changed or not self.up_to_date:
            self.set(**changed)

    def reset_tab(self) -> None:
        """Press "Reset this tab", which leaves the controls on the other tabs as they are."""
        self._fill({name: self._defaults[name] for name in self.panel.names_in_front()})

    def _reset_clicked(self) -> None:
        self.stop()
        self._was_stopped, self._cleared = False, []
        super()._reset_clicked()
        self._report()

    def release(self) -> None:
        self.stop()
        super().release()

    # Whether the result is that of the form

    @property
    def stale(self) -> bool:
        """Whether the form has changed since the result on show, or is about to."""
        return bool(self._changed) or self._arriving is not None

    @property
    def up_to_date(self) -> bool:
        return super().up_to_date and not self.stale

    @property
    def _inputs(self) -> dict[str, Any]:
        values = self.values
        return {key: values[key] for key in self._input_names} | {ON_DISK: self._on_disk}

    @property
    def _changed(self) -> Set[str]:
        return {key for key, value in self._inputs.items() if (key, value) not in self._answered.items()}

    @property
    def _is_automatic(self) -> bool:
        return self._changed <= self._automatic and self._arriving is None

    @property
    def _to_draw(self) -> dict[str, Any]:
        return self._last | self._answered

    def _update(self, moved: Set[str], first: bool = False) -> None:
        edited = moved & set(self._input_names)
        if edited:
            self._look_at_the_files(keep=edited)
        super()._update(moved - edited)
        if edited & self._automatic and self._is_automatic and not self._caller_waits:
            self._run(QUICK, afresh=False)
        else:
            self._report()

    def _look_at_the_files(self, keep: Collection[str] = ()) -> None:
        """The controls in `keep` were filled in together with any new file, and so are its own."""

        def clear(names: Collection[str]) -> None:
            values = self.values
            gone = [name for name in names if name not in keep and values[name] != self._defaults[name]]
            self._cleared += [self.controls[name].description for name in gone]
            self._fill({name: self._defaults[name] for name in gone})

        self._problems.pop(FAILED, None)
        self.refusal, self._on_disk = None, [picker.on_disk() for picker in self._pickers.values()]
        with self._holding():
            try:
                self._examine(clear)
            except (ValueError, OSError) as error:
                self._refuse(FAILED, error)
        self._show_problems()

    # Running the slow parts

    def _run(self, wait: float | None, afresh: bool = True) -> None:
        """Unless it starts `afresh`, a part whose arguments are the same keeps its result."""
        self._drop_the_job()
        inputs = self._inputs
        compute = partial(self._compute, inputs, {} if afresh else dict(self.results), self._changed)
        job = self._job = Job(compute, self._move_bar, partial(self._finish, inputs, self._listing(inputs)))
        self._move_bar(0, "starting")
        if not wait:
            self._report()
        job.start(self._threads, wait)
        self._report()

    def _compute(
        self, inputs: Mapping[str, Any], earlier: dict[str, Any], changed: Set[str], job: Job
    ) -> dict[str, Any]:
        results: dict[str, Any] = {}
        known = ChainMap(dict(inputs), results, earlier)
        for part, names in self._slow.items():
            if part.__name__ not in earlier or not {*changed, *results}.isdisjoint(names):
                results[part.__name__] = self._parts.as_made[part](job, **{name: known[name] for name in names})
        return results

    def _finish(self, inputs: dict[str, Any], listing: str, outcome: dict[str, Any] | BaseException | None) -> None:
        self._job = None
        try:
            if isinstance(outcome, dict):
                self._accept(inputs, listing, outcome)
            elif outcome is None or isinstance(outcome, KeyboardInterrupt):
                self._was_stopped = True
            elif inputs == self._inputs:
                self._refuse(FAILED, outcome)
        finally:
            self._show_problems()
            self._report()
        is_a_refusal = isinstance(outcome, ValueError | OSError) and self._answered
        if isinstance(outcome, Exception | KeyboardInterrupt) and not is_a_refusal:
            raise outcome

    def _accept(self, inputs: dict[str, Any], listing: str, results: dict[str, Any]) -> None:
        changed, first = {key for key in inputs if inputs[key] != self._answered.get(key)}, not self._answered
        self.results |= results
        self._shown |= inputs
        self._answered, self._footnote = inputs, listing
        if not self._changed:
            self._cleared = []
            self._problems.pop(FAILED, None)
        super()._update({*results, *changed}, first)
        if not (changed and changed <= self._automatic):  # after a slider's move, it is saved when that rests
            self._picture.save()

    def _drop_the_job(self) -> None:
        """Stop it without a word, since another takes its place."""
        if self._job:
            self._job.stop()
        self._was_stopped = False

    def _listing(self, inputs: Mapping[str, Any]) -> str:
        """Return HTML that gives each input that has an effect and is not its default."""
        names = (key for key in self._input_names if key not in self._described and self.panel.is_active(key))
        said = "; ".join(self.panel.in_words(key, inputs[key]) for key in names if inputs[key] != self._defaults[key])
        html = f"{said and f'<b>As you set:</b> {escape(said)}.'} {escape(self._what_was_cleared)}".strip()
        return html and f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'

    @property
    def _what_was_cleared(self) -> str:
        return f"Cleared for the new data: {', '.join(dict.fromkeys(self._cleared))}." if self._cleared else ""

    # Showing how things stand

    @property
    def _arriving(self) -> float | None:
        return min((each.arriving for each in self._pickers.values() if each.arriving is not None), default=None)

    def _follow_uploads(self) -> None:
        if (fraction := self._arriving) is not None:
            self._drop_the_job()  # which is of the earlier file
            self._move_bar(fraction, "uploading")
        elif self._start_on_arrival:
            self.start()
        self._report()

    def _move_bar(self, fraction: float, stage: str) -> None:
        self.bar.value, self.bar.description = fraction, stage

    def _report(self) -> None:
        running, action = self._job is not None, self.go.description
        busy = running or self._arriving is not None
        self.go.disabled, self.halt.disabled = running or self._start_on_arrival, not busy
        self.bar.layout.display = "flex" if busy else "none"
        (self.widget.add_class if self.stale or self._parts.due else self.widget.remove_class)("kd-stale")
        said = ["Stopped." * self._was_stopped, self._what_was_cleared]
        if self._start_on_arrival:
            said.append(f"{action} starts when the upload has arrived.")
        elif self.stale and not busy:
            said.append(f"The result below does not match the form. Press {action}.")
        news = escape(" ".join(filter(None, said)))
        self.status.value = news and f'<div class="kd-notice">{news}</div>'

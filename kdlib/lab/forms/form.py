"""`Form`: a figure with a slow calculation behind it, which waits for a button and can be stopped."""

import inspect
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import partial
from html import escape
from typing import Any

import ipywidgets as widgets

from ...display import kernel
from ...display.live import LiveFigure, button, row
from ...display.parts import Part
from ...display.snapshot import snapshot

Suggestion = Callable[..., Mapping[str, Any]]


@dataclass(eq=False)
class Job:
    """One run of the slow parts. They report to `progress`, which is also where a stopped run ends."""

    inputs: dict[str, Any]
    show: Callable[[float, str], None]
    stopped: bool = False

    def progress(self, fraction: float, stage: str) -> None:
        if self.stopped:
            raise KeyboardInterrupt
        self.show(fraction, stage)


_running: dict["Form", Job] = {}


class Form(LiveFigure):
    """A `LiveFigure` whose `slow` parts run only when the button named `action` is pressed, or `set` is called.

    A slow part gets a `Job` in place of the plot, and must not draw: it runs on a thread of its own, so that the
    Stop button is heard. Their results replace the last ones together, or not at all. The controls that they use
    belong on `tabs`; any others stay live, under the picture.

    `suggest` maps the name of a control, such as a file, to a function that fills in other controls when it
    changes. The function's arguments name controls, and it returns their new values by name.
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
        **options: Any,
    ) -> None:
        self._slow_parts, self._action, self._suggest = slow, action, snapshot(dict(suggest or {}))
        self._answered: dict[str, Any] = {}  # the inputs of the result on show
        self._filled: dict[str, tuple[Any, Any]] = {}  # each suggested control's value before and after
        super().__init__(name, mosaic, [*slow, *parts], controls, takes_input=True, **options)

    def _arrange(self, tabs: list[Any], others: Any, reset: Any, hint: Any) -> list[widgets.Widget]:
        self.go = button(self._action, self.start, button_style="primary")
        self.go.layout.width = "120px"
        self.halt, self.status = button("Stop", self.stop, disabled=True), widgets.HTML(layout={"flex": "1"})
        others.layout.flex = "1"
        above, below = row(self.go, self.halt, reset, self.bar, self.status), row(self.download, others, hint)
        return [*tabs, above, self.problem, self.headline, self._frame, below, self.links]

    def _start(self) -> None:
        self._slow = self._parts.set_aside(self._slow_parts)
        job = self._new_job()
        try:
            self._accept(job, self._compute(job), first=True)
        finally:
            self._end(job)

    def set(self, **values: Any) -> None:
        """Fill in the form, and wait for its result."""
        self._fill(values)
        if self.stale or self._problems:
            self._work(self._new_job())

    def _fill(self, values: Mapping[str, Any]) -> None:
        self._filled = {key: pair for key, pair in self._filled.items() if key not in values}
        super()._fill(values)

    def start(self) -> None:
        """Press the button."""
        job = self._new_job()
        if kernel.is_running() and kernel.in_background(partial(self._work, job), "kdlib worker"):
            kernel.on_idle_interrupt(_stop_all)
        else:
            self._work(job)

    def stop(self) -> None:
        if job := _running.get(self):
            self._end(job, "Stopped.")

    def release(self) -> None:
        self.stop()
        super().release()

    @property
    def _inputs(self) -> dict[str, Any]:
        return {key: value for key, value in self.values.items() if any(key in keys for keys in self._slow.values())}

    @property
    def stale(self) -> bool:
        """Whether the form has changed since the result on show."""
        return self._inputs != self._answered

    @property
    def up_to_date(self) -> bool:
        return super().up_to_date and not self.stale

    def _new_job(self) -> Job:
        self.stop()
        self._problems.clear()
        self._show_problems()
        job = _running[self] = Job(self._inputs, self._progress)
        self._progress(0, "starting")
        self._report()
        return job

    def _compute(self, job: Job) -> dict[str, Any]:
        results: dict[str, Any] = {}
        for part, keys in self._slow.items():
            arguments = {key: (results | job.inputs)[key] for key in keys}
            results[part.__name__] = self._parts.as_made[part](job, **arguments)
        return results

    def _work(self, job: Job) -> None:
        outcome: dict[str, Any] | BaseException
        try:
            outcome = self._compute(job)
        except BaseException as error:  # even sys.exit() must not leave the form waiting
            outcome = error
        kernel.on_main_thread(partial(self._finish, job, outcome))

    def _finish(self, job: Job, outcome: dict[str, Any] | BaseException) -> None:
        if job.stopped:
            return
        try:
            if isinstance(outcome, dict):
                self._accept(job, outcome)
            elif not isinstance(outcome, KeyboardInterrupt):
                self._problems[self._slow_parts[0]] = self._in_words(outcome)
                self._show_problems()
        finally:
            self._end(job, "Stopped." if isinstance(outcome, KeyboardInterrupt) else "")
        if isinstance(outcome, Exception | KeyboardInterrupt) and not isinstance(outcome, ValueError | OSError):
            raise outcome

    def _accept(self, job: Job, results: dict[str, Any], first: bool = False) -> None:
        self.results |= results
        self._shown |= job.inputs
        self._answered = {}  # until the picture is drawn too
        super()._update(set(results), first)
        self._answered = job.inputs
        self._picture.save()

    def _end(self, job: Job, news: str = "") -> None:
        job.stopped = True
        _running.pop(self, None)
        self.bar.layout.display = "none"
        self._report(news)

    def _update(self, moved: Set[str], first: bool = False) -> None:
        super()._update(moved, first)
        news = [self._fill_in(key, moved) for key in self._suggest if key in moved]
        self._report(" ".join(news))

    def _fill_in(self, source: str, just_set: Set[str]) -> str:
        """Take back the last suggestions, except where the user has changed them since, and make the new ones."""
        values = self.values
        restored = {key: before for key, (before, after) in self._filled.items() if values[key] == after}
        suggested = self._suggestions(self._suggest[source])
        changes = {key: value for key, value in (restored | dict(suggested)).items() if key not in just_set}
        self._fill(changes)
        self._filled = {key: ((values | restored)[key], self.values[key]) for key in suggested if key in changes}
        return f"Filled in from {values[source]}." if suggested else ""

    def _suggestions(self, suggest: Suggestion) -> Mapping[str, Any]:
        self._problems.clear()
        try:
            return suggest(**{key: self._last[key] for key in inspect.getfullargspec(suggest).args})
        except (ValueError, OSError) as error:  # a file that cannot be read need not wait for the button
            self._problems[self._slow_parts[0]] = self._in_words(error)
            return {}
        finally:
            self._show_problems()

    def _report(self, news: str = "") -> None:
        running = self in _running
        self.go.disabled, self.halt.disabled = running, not running
        (self.widget.add_class if self.stale else self.widget.remove_class)("kd-stale")
        if self.stale:
            news += " The result below does not match the form." + ("" if running else f" Press {self._action}.")
        self.status.value = f'<div class="kd-notice">{escape(news.strip())}</div>' if news.strip() else ""


def _stop_all() -> None:
    for form in list(_running):
        form.stop()

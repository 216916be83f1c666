"""A figure whose slow parts run in the background, with a progress bar and a Stop button. `Form` builds on it."""

from collections.abc import Collection, Sequence, Set
from contextlib import ExitStack
from functools import partial
from html import escape
from typing import Any

import ipywidgets as widgets

from ...display import kernel
from ...display.live import LiveFigure, button
from ...display.parts import Part
from ..experiment.monitor import monitored
from .job import Job

QUICK = 0.4  # seconds. An automatic run that takes less shows no progress, and feels like any slider.
BAD_INPUT, FAILED = (
    "bad input",
    "failed",
)  # among the problems: one that was seen before a run, and that of the last run
_running: dict["BackgroundFigure", Job] = {}
_one_blas_thread = ExitStack()  # as for any figure. It holds for the whole process, until the last run ends.


class BackgroundFigure(LiveFigure):
    """A `LiveFigure` whose picture is always that of one whole set of inputs.

    While the controls show any other, it is dimmed and cannot be downloaded. The parameters are those of `Form`.
    """

    def __init__(
        self,
        name: str,
        mosaic: str,
        slow: Sequence[Part],
        parts: Sequence[Part],
        controls: dict[str, widgets.Widget],
        action: str,
        automatic: Collection[str],
        **options: Any,
    ) -> None:
        self._slow_parts, self._action, self._automatic = slow, action, set(automatic)
        self._answered: dict[str, Any] = {}  # the inputs that the result holds for; none once a file may have changed
        self._accepted: dict[str, Any] = {}  # the inputs that it was computed from
        self._news, self._caller_waits = "", False
        self.go = button(action, self.start, button_style="primary")
        self.go.layout.width = "120px"
        self.halt, self.status = button("Stop", self.stop, disabled=True), widgets.HTML(layout={"flex": "1"})
        super().__init__(name, mosaic, [*slow, *parts], controls, takes_input=True, **options)

    def _start(self) -> None:
        self._slow = self._parts.set_aside(self._slow_parts)
        job = self._new_job()
        try:
            self._accept(job, self._compute(job), first=True)
        finally:
            self._end(job)

    def set(self, **values: Any) -> None:
        """Fill in the form, and wait for its result."""
        self._caller_waits = True
        try:
            self._fill(values)
        finally:
            self._caller_waits = False
        if self.stale or self._problems:
            if not (self.stale and self._only_automatic_changes):
                self._read_afresh()
            job = self._new_job()
            self._show_running()
            self._work(job)

    def start(self) -> None:
        """Press the button."""
        self.go.disabled = True  # since a large file takes a moment
        self._read_afresh()
        self._run_in_background(wait=0)

    def stop(self) -> None:
        """Press Stop."""
        if job := _running.get(self):
            self._end(job, "Stopped.")

    def release(self) -> None:
        self.stop()
        super().release()

    # Whether the result is that of the form

    @property
    def _inputs(self) -> dict[str, Any]:
        return {key: value for key, value in self.values.items() if any(key in keys for keys in self._slow.values())}

    @property
    def _to_draw(self) -> dict[str, Any]:
        return self._last | self._accepted

    @property
    def _changed(self) -> Set[str]:
        return {key for key, value in self._inputs.items() if key not in self._answered or value != self._answered[key]}

    @property
    def _only_automatic_changes(self) -> bool:
        return self._changed <= self._automatic

    @property
    def stale(self) -> bool:
        """Whether the form has changed since the result on show."""
        return bool(self._changed)

    @property
    def up_to_date(self) -> bool:
        return super().up_to_date and not self.stale

    def _update(self, moved: Set[str], first: bool = False) -> None:
        inputs = self._inputs.keys()
        if moved & inputs:
            self._problems.pop(FAILED, None)
            self.refusal = None
            self._show_problems()
        super()._update(moved - inputs, first)
        if moved & self._automatic and self._only_automatic_changes and not self._caller_waits:
            self._run_in_background(wait=QUICK)
        else:
            self._report()

    def _read_afresh(self) -> None:
        """A file may have changed on the disk, with no sign of it in the controls."""
        self._answered = {}

    def _summary(self) -> str:
        """HTML on the present inputs, to go beside their result."""
        return ""

    # Running the slow parts

    def _new_job(self) -> Job:
        if not _running:
            _one_blas_thread.enter_context(self._threads.limit(limits=1, user_api="blas"))
        if self in _running:
            _running[self].stopped = True
        changed, kept = set(self._changed), {}
        for part, keys in self._slow.items():
            if self._answered and changed.isdisjoint(keys):
                kept[part.__name__] = self.results[part.__name__]
            else:
                changed.add(part.__name__)
        job = _running[self] = Job(self._inputs, self._move_bar, kept=kept, summary=self._summary())
        self._problems.pop(FAILED, None)
        self._show_problems()
        self._move_bar(0, "starting")
        self._news = ""
        return job

    def _move_bar(self, fraction: float, stage: str) -> None:
        self.bar.value, self.bar.description = fraction, stage

    def _show_running(self) -> None:
        self.bar.layout.display = "flex"
        self._report()

    def _run_in_background(self, wait: float) -> None:
        job = self._new_job()
        if not wait:
            self._show_running()
        worker = kernel.in_background(partial(self._work, job), "kdlib worker") if kernel.is_running() else None
        if not worker:
            self._work(job)
            return
        kernel.on_idle_interrupt(_stop_all)
        try:
            worker.join(wait)
        except KeyboardInterrupt:
            self.stop()
        if job.outcome is not None:
            self._finish(job)
        elif not job.stopped:
            self._show_running()

    def _compute(self, job: Job) -> dict[str, Any]:
        results: dict[str, Any] = {}
        with monitored(job.solver_progress):
            for part, keys in self._slow.items():
                if part.__name__ not in job.kept:
                    known = job.kept | results | job.inputs
                    results[part.__name__] = self._parts.as_made[part](job, **{key: known[key] for key in keys})
        return results

    def _work(self, job: Job) -> None:
        try:
            job.outcome = self._compute(job)
        except BaseException as error:  # even sys.exit() must not leave the form waiting
            job.outcome = error
        kernel.on_main_thread(partial(self._finish, job))

    def _finish(self, job: Job) -> None:
        outcome = job.outcome
        if job.stopped or outcome is None:
            return
        try:
            if isinstance(outcome, dict):
                self._accept(job, outcome)
            elif not isinstance(outcome, KeyboardInterrupt) and job.inputs == self._inputs:
                self._problems[FAILED], self.refusal = self._in_words(outcome), str(outcome)
                self._show_problems()
        finally:
            self._end(job, "Stopped." if isinstance(outcome, KeyboardInterrupt) else "")
        if isinstance(outcome, Exception | KeyboardInterrupt) and not isinstance(outcome, ValueError | OSError):
            raise outcome

    def _accept(self, job: Job, results: dict[str, Any], first: bool = False) -> None:
        changed = {key for key, value in job.inputs.items() if value != self._accepted.get(key)}
        self.results |= results
        self._shown |= job.inputs
        self._accepted, self._footnote = job.inputs, job.summary
        self._answered = {}  # until the picture is drawn too
        if job.inputs == self._inputs:
            self._problems.pop(BAD_INPUT, None)
        super()._update({*results, *changed}, first)
        self._answered = job.inputs
        self._show_problems()
        if not (changed and changed <= self._automatic):  # after a slider's move, it is saved when that rests
            self._picture.save()

    def _end(self, job: Job, news: str = "") -> None:
        job.stopped = True
        if _running.get(self) is job:
            del _running[self]
        if not _running:
            _one_blas_thread.close()
        self.bar.layout.display = "none"
        self._news = news
        self._report()

    def _report(self) -> None:
        running = self in _running
        self.go.disabled, self.halt.disabled = running, not running
        (self.widget.add_class if self.stale or self._parts.due else self.widget.remove_class)("kd-stale")
        stale = f"The result below does not match the form. Press {self._action}." if self.stale and not running else ""
        self._announce(f"{self._news} {stale}".strip())

    def _announce(self, news: str) -> None:
        self.status.value = f'<div class="kd-notice">{escape(news)}</div>' if news else ""


def _stop_all() -> None:
    for figure in list(_running):
        figure.stop()

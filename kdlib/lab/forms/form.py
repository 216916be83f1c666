"""`Form`: a figure with a slow calculation behind it, which shows its progress and can be stopped."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence, Set
from contextlib import nullcontext
from functools import partial
from html import escape
from typing import Any

import ipywidgets as widgets

from ...display import kernel
from ...display.live import LiveFigure, button, row
from ...display.parts import Part
from ...display.snapshot import snapshot
from ..experiment.monitor import monitored
from .job import Job
from .provenance import Provenance

__all__ = ["Form", "Job"]

Suggestion = Callable[..., Mapping[str, Any]]
QUICK = 0.4  # seconds. An automatic run that takes less shows no progress, and feels like any slider.
UNREADABLE, FAILED = "unreadable", "failed"  # among the problems: that of a suggestion, and that of the last run
_running: dict["Form", Job] = {}


class Form(LiveFigure):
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
    A control may have a method `refresh`, which the button calls; a method `forget`, which Reset calls; and a trait
    `arriving`, the fraction of an upload that has come, for which the button waits.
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
        self._slow_parts, self._action, self._suggest = slow, action, snapshot(dict(suggest or {}))
        self._automatic, self._described, self._reset_by = set(automatic), described, reset_by or {}
        self._controls_above = controls_above
        self._answered: dict[str, Any] = {}  # the inputs that the result holds for; none once a file may have changed
        self._accepted: dict[str, Any] = {}  # the inputs that it was computed from
        self._uploads = {key: control for key, control in controls.items() if control.has_trait("arriving")}
        self._news = ""  # what the form last did of its own accord
        self._start_on_arrival = self._caller_waits = self._filling_in = False
        super().__init__(name, mosaic, [*slow, *parts], controls, takes_input=True, **options)
        for key in self._uploads:
            self.panel.listen(key, lambda change: kernel.on_main_thread(self._follow_uploads), ["arriving"])

    def _arrange(self, tabs: list[Any], others: Any, reset: Any, hint: Any) -> list[widgets.Widget]:
        self.go = button(self._action, self.start, button_style="primary")
        self.go.layout.width = "120px"
        self.halt, self.status = button("Stop", self.stop, disabled=True), widgets.HTML(layout={"flex": "1"})
        others.layout.flex = "1"
        resets = [reset, button("Reset this tab", self.reset_tab)] if tabs else [reset]
        top = [*tabs, row(self.go, self.halt, *resets, self.bar, self.status), self.problem, self.headline]
        if self._controls_above:
            others.layout.grid_template_columns = f"repeat({len(others.children)}, minmax(0, 1fr))"
            return [*top, row(others), self._frame, row(self.download, hint), self.links]
        return [*top, self._frame, row(self.download, others, hint), self.links]

    def _start(self) -> None:
        self._slow = self._parts.set_aside(self._slow_parts)
        self._provenance = Provenance(self.panel, self._defaults)
        job = self._new_job()
        try:
            self._accept(job, self._compute(job), first=True)
        finally:
            self._end(job)

    # What the user does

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
        self._start_on_arrival = self._arriving is not None
        if self._start_on_arrival:
            self._report()
        else:
            self.go.disabled = True  # since a large file takes a moment
            self._read_afresh()
            self._run_in_background(wait=0)

    def stop(self) -> None:
        """Press Stop, which also gives up an upload."""
        self._start_on_arrival = False
        for control in self._uploads.values():
            control.arriving = None
        if job := _running.get(self):
            self._end(job, "Stopped.")

    def reset(self) -> None:
        """Forget all that was typed, chosen or filled in, and wait for the result."""
        self._forget()
        super().reset()

    def reset_tab(self) -> None:
        """Press "Reset this tab", which leaves the controls on the other tabs as they are."""
        names = self.panel.names_in_front()
        with self._holding():
            self._tell_controls("forget", names)
            self._fill({name: self._defaults[name] for name in names})

    def _reset_clicked(self) -> None:
        with self._holding():
            self._forget()
            super()._reset_clicked()
            self._news = ""
        self._report()

    def _forget(self) -> None:
        self.stop()
        self._provenance.forget()
        self._tell_controls("forget", self.controls)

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
    def _arriving(self) -> float | None:
        return min((each.arriving for each in self._uploads.values() if each.arriving is not None), default=None)

    @property
    def _changed(self) -> Set[str]:
        return {key for key, value in self._inputs.items() if key not in self._answered or value != self._answered[key]}

    @property
    def _only_automatic_changes(self) -> bool:
        return self._changed <= self._automatic and self._arriving is None

    @property
    def stale(self) -> bool:
        """Whether the form has changed since the result on show."""
        return bool(self._changed) or self._arriving is not None

    @property
    def up_to_date(self) -> bool:
        return super().up_to_date and not self.stale

    # Following the controls

    def _update(self, moved: Set[str], first: bool = False) -> None:
        inputs = self._inputs.keys()
        if not self._filling_in:
            self._provenance.typed(moved)
        news = [self._put_back(moved), *(self._consult(key) for key in self._suggest if self._asks_for(key) & moved)]
        if moved & inputs:
            self._problems.pop(FAILED, None)
            self.refusal = None
            self._show_problems()
        super()._update(moved - inputs, first)
        if self._filling_in:
            return
        if moved & inputs:
            self._news = " ".join(filter(None, news))
        if moved & self._automatic and self._only_automatic_changes and not self._caller_waits:
            self._run_in_background(wait=QUICK)
        else:
            self._report()

    def _fill_in(self, values: Mapping[str, Any]) -> None:
        """Change controls on the form's own behalf."""
        filling_in, self._filling_in = self._filling_in, True
        try:
            self._fill(values)
        finally:
            self._filling_in = filling_in

    def _put_back(self, moved: Set[str]) -> str:
        names = [name for key in self._reset_by if key in moved for name in self._reset_by[key] if name not in moved]
        changed = {name: self._defaults[name] for name in names if self._last[name] != self._defaults[name]}
        self._fill_in(changed)
        said = "; ".join(self.panel.in_words(name, value) for name, value in changed.items())
        return f"Put back for the new file: {said}." if changed else ""

    def _asks_for(self, source: str) -> Set[str]:
        return {source, *inspect.getfullargspec(self._suggest[source]).args}

    def _consult(self, source: str) -> str:
        """Fill in what the file in the control `source` states. An unreadable one need not wait for the button."""
        suggest, values = self._suggest[source], self.values
        self._problems.pop(UNREADABLE, None)
        try:
            stated = suggest(**{key: values[key] for key in inspect.getfullargspec(suggest).args})
        except (ValueError, OSError) as error:
            stated, self._problems[UNREADABLE] = {}, self._in_words(error)
        self._show_problems()
        changes = self._provenance.fill_from(values[source], stated, values)
        self._fill_in(changes)
        return f"Filled in from {values[source]}." if changes else ""

    def _read_afresh(self) -> None:
        """A file may have changed on the disk, with no sign of it in the form."""
        self._answered = {}
        with self._holding():
            self._tell_controls("refresh", self.controls)
        for source in self._suggest:
            self._consult(source)

    def _tell_controls(self, method: str, names: Collection[str]) -> None:
        for control in map(self.controls.__getitem__, names):
            if hasattr(control, method):
                getattr(control, method)()

    def _follow_uploads(self) -> None:
        if self._arriving is not None:
            if job := _running.get(self):
                self._end(job)
            self._progress(self._arriving, "uploading")
            self._report()
        elif self._start_on_arrival:
            self.start()
        else:
            self.bar.layout.display = "none"
            self._report()

    # Running the slow parts

    def _new_job(self) -> Job:
        if self in _running:
            _running.pop(self).stopped = True
        changed, kept = set(self._changed), {}
        for part, keys in self._slow.items():
            if self._answered and changed.isdisjoint(keys):
                kept[part.__name__] = self.results[part.__name__]
            else:
                changed.add(part.__name__)
        summary = self._provenance.summary(self._inputs, self._described)
        job = _running[self] = Job(self._inputs, self._move_bar, kept=kept, summary=summary)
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
        # As in `_busy`. It holds for the whole process, so it cannot outlast the wait.
        with self._threads.limit(limits=1, user_api="blas") if wait else nullcontext():
            worker = kernel.in_background(partial(self._work, job), "kdlib worker") if kernel.is_running() else None
            if worker:
                kernel.on_idle_interrupt(_stop_all)
                try:
                    worker.join(wait)
                except KeyboardInterrupt:
                    self.stop()
        if not worker:
            self._work(job)
        elif job.outcome is not None:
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
            self._problems.pop(UNREADABLE, None)
        super()._update({*results, *changed}, first)
        self._answered = job.inputs
        self._show_problems()
        if not (changed and changed <= self._automatic):  # after a slider's move, it is saved when that rests
            self._picture.save()

    def _end(self, job: Job, news: str = "") -> None:
        job.stopped = True
        if _running.get(self) is job:
            del _running[self]
        if self._arriving is None:
            self.bar.layout.display = "none"
        self._news = news
        self._report()

    def _report(self) -> None:
        running, uploading, news = self in _running, self._arriving is not None, self._news
        self.go.disabled, self.halt.disabled = running or self._start_on_arrival, not (running or uploading)
        (self.widget.add_class if self.stale or self._parts.due else self.widget.remove_class)("kd-stale")
        if self._start_on_arrival:
            news += f" {self._action} starts when the upload has arrived."
        elif self.stale and not (running or uploading):  # which the progress bar says
            news += f" The result below does not match the form. Press {self._action}."
        self.status.value = f'<div class="kd-notice">{escape(news.strip())}</div>' if news.strip() else ""


def _stop_all() -> None:
    for form in list(_running):
        form.stop()

"""One run of a form's slow calculation, on a thread of its own, with progress and a way to stop."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from threadpoolctl import ThreadpoolController

from ...display import kernel
from ..experiment.monitor import monitored

PROGRESS_INTERVAL = 0.1  # seconds between reports to the browser within one stage
_running: list["Job"] = []
_one_blas_thread = ExitStack()  # as for any figure. It holds for the whole process, until the last job ends.


class Job:
    """What the slow parts of a `Form` get in place of the plot.

    Parameters
    ----------
    compute : callable
        The calculation, which is given this job.
    show : callable
        Moves the progress bar, given the fraction done and the name of the stage.
    finish : callable
        Is called once, on the main thread: with what `compute` returned or raised, or with None if it was stopped.
    """

    def __init__(
        self, compute: Callable[["Job"], Any], show: Callable[[float, str], None], finish: Callable[[Any], None]
    ) -> None:
        self._compute, self.show, self._finish = compute, show, finish
        self._outcome: Any = None
        self._stage, self._shown_at = (0.0, "starting"), 0.0

    @property
    def is_running(self) -> bool:
        """Whether it has started, and has neither ended nor been stopped."""
        return self in _running

    def start(self, threads: ThreadpoolController, wait: float | None) -> None:
        """Compute, with one of the BLAS `threads`. After `wait` seconds go on in the background; for None, never."""
        if not _running:
            _one_blas_thread.enter_context(threads.limit(limits=1, user_api="blas"))
        _running.append(self)
        thread = kernel.in_background(self._work, "kdlib worker") if wait is not None and kernel.is_running() else None
        if not thread:
            self._work()
            return
        kernel.on_idle_interrupt(_stop_all, lambda: self.is_running)
        try:
            thread.join(wait)
        except KeyboardInterrupt:
            self.stop()
        if not thread.is_alive():
            self._end(self._outcome)

    def stop(self) -> None:
        """End the run. Its thread follows at its next report of progress."""
        self._end(None)

    def progress(self, fraction: float, stage: str) -> None:
        """Report how far the run is. A run that has been stopped ends here."""
        is_new, self._stage = stage != self._stage[1], (fraction, stage)
        self._report(fraction, is_new)

    def _work(self) -> None:
        try:
            # A solver's own progress is shown only in a stage that gives none.
            with monitored(lambda fraction: self._report(self._stage[0] or fraction, is_new=False)):
                self._outcome = self._compute(self)
        except BaseException as error:  # even sys.exit() must not leave the form waiting
            self._outcome = error
        kernel.on_main_thread(lambda: self._end(self._outcome))

    def _report(self, fraction: float, is_new: bool) -> None:
        if not self.is_running:
            raise KeyboardInterrupt
        if is_new or time.monotonic() - self._shown_at > PROGRESS_INTERVAL:
            self._shown_at = time.monotonic()
            self.show(fraction, self._stage[1])

    def _end(self, outcome: Any) -> None:
        if self.is_running:
            _running.remove(self)
            if not _running:
                _one_blas_thread.close()
            self._finish(outcome)


def _stop_all() -> None:
    for job in list(_running):
        job.stop()

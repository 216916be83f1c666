"""One run of a form's slow calculation."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

PROGRESS_INTERVAL = 0.1  # seconds between reports to the browser within one stage


@dataclass(eq=False)
class Job:
    """What the slow parts of a `Form` get in place of the plot.

    Parameters
    ----------
    inputs : dict
        The controls' values as the run started.
    show : callable
        Moves the progress bar, given the fraction done and the name of the stage.
    stopped : bool
        Whether the run is no longer wanted.
    kept : dict
        Results of the last run that still hold, by the name of their part.
    summary : str
        HTML that says, beside the result, what these inputs were.
    """

    inputs: dict[str, Any]
    show: Callable[[float, str], None]
    stopped: bool = False
    kept: dict[str, Any] = field(default_factory=dict)
    summary: str = ""
    outcome: dict[str, Any] | BaseException | None = field(default=None, init=False)
    _stage: tuple[float, str] = field(default=(0, "starting"), init=False)
    _shown_at: float = field(default=0, init=False)

    def progress(self, fraction: float, stage: str) -> None:
        """Report how far the run is. A run that has been stopped ends here."""
        is_new, self._stage = stage != self._stage[1], (fraction, stage)
        self._report(fraction, is_new)

    def solver_progress(self, fraction: float) -> None:
        """Report from within a solver. Its progress is shown only in a stage that gives none of its own."""
        self._report(self._stage[0] or fraction, is_new=False)

    def _report(self, fraction: float, is_new: bool) -> None:
        if self.stopped:
            raise KeyboardInterrupt
        if is_new or time.monotonic() - self._shown_at > PROGRESS_INTERVAL:
            self._shown_at = time.monotonic()
            self.show(fraction, self._stage[1])

"""A limit on how much a fit may compute. It counts work and not time, so that every result repeats."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

SECOND = 1e8  # about, in the unit of `engine.limits`


class OutOfWork(Exception):
    """A calculation was not started, because it would have passed the limit."""


class Work:
    """The work done so far. Within a `task` it has a limit, and `effort` multiplies every limit."""

    def __init__(self, effort: float = 1) -> None:
        self.effort, self.spent, self._limit = effort, 0.0, math.inf
        self.unfinished: list[str] = []

    @property
    def seconds(self) -> float:
        """About how long it has taken, over the `effort`."""
        return self.spent / SECOND / self.effort

    def spend(self, work: float) -> None:
        if self.spent + work > self._limit:
            raise OutOfWork
        self.spent += work

    @contextmanager
    def task(self, name: str, seconds: float) -> Iterator[None]:
        """Leave the block once it would take over so many `seconds`, and record its `name` as `unfinished`."""
        self._limit = self.spent + self.effort * seconds * SECOND
        try:
            yield
        except OutOfWork:
            self.unfinished.append(name)
        finally:
            self._limit = math.inf

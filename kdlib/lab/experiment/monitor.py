"""A way to follow a long calculation from outside, and to stop it, with no argument passed down through the solvers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Monitor = Callable[[float], None]
_monitor: ContextVar[Monitor | None] = ContextVar("monitor", default=None)


@contextmanager
def monitored(monitor: Monitor) -> Iterator[None]:
    """Within the block, and on this thread alone, have the solvers call `monitor` as they go.

    Parameters
    ----------
    monitor : callable
        Takes the fraction done of the present run of a solver. It may raise an exception to end the calculation.
    """
    token = _monitor.set(monitor)
    try:
        yield
    finally:
        _monitor.reset(token)


def checkpoint(fraction: float = 0) -> None:
    """Call the monitor, if there is one.

    Parameters
    ----------
    fraction : float
        How much of the present run is done.
    """
    if monitor := _monitor.get():
        monitor(fraction)

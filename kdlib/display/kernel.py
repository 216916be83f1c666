"""The little that a live figure needs from Jupyter's kernel. Everything here also works without one."""

import contextvars
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from IPython.core.getipython import get_ipython

WAKE_INTERVAL = 0.2  # seconds


class Request(NamedTuple):
    """What the browser said as it ran the present cell."""

    cell: str | None = None
    run: str | None = None  # differs each time
    deleted_cells: list[str] | None = None

    @property
    def from_jupyterlab(self) -> bool:
        return self.deleted_cells is not None  # other front ends do not list them


def _kernel() -> Any:
    return getattr(get_ipython(), "kernel", None)


def _loop() -> Any:
    """The main thread's event loop, which runs between cells."""
    return getattr(_kernel(), "io_loop", None)


def is_running() -> bool:
    return _loop() is not None


def request() -> Request:
    message = _kernel().get_parent() if is_running() else {}
    about = message.get("metadata", {})
    return Request(about.get("cellId"), message.get("header", {}).get("msg_id"), about.get("deletedCells"))


def name_of(thing: object) -> str:
    """Return the name of a variable of the notebook that holds `thing`, or "" if none does."""
    variables = getattr(get_ipython(), "user_ns", {})
    return next((name for name, value in variables.items() if value is thing and not name.startswith("_")), "")


def on_main_thread(call: Callable[[], Any]) -> None:
    """Call now if this is the main thread, and otherwise when it is free.

    JupyterLab may deliver a slider's move on another thread while a cell runs. Matplotlib's style and its typesetter
    are shared by the whole process, so only the main thread may draw.
    """
    if is_running() and threading.current_thread() is not threading.main_thread():
        _loop().add_callback(call)
    else:
        call()


def in_background(call: Callable[[], Any], name: str) -> threading.Thread | None:
    """Start `call` on a thread of its own, and return that, or None where threads cannot start."""
    # The context says which cell is speaking. Without it, some kernels cannot update a widget.
    thread = threading.Thread(target=contextvars.copy_context().run, args=[call], name=name, daemon=True)
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread


@contextmanager
def if_slower_than(seconds: float, call: Callable[[], Any]) -> Iterator[None]:
    """Call from another thread, if there can be one, once the block has taken that long."""
    finished = threading.Event()
    timer = in_background(lambda: finished.wait(seconds) or call(), "kdlib timer")
    try:
        yield
    finally:
        finished.set()
        if timer:
            timer.join()


def later(seconds: float, call: Callable[[], Any]) -> None:
    """Call on the main thread after a pause, between cells. With no kernel nobody is watching, so never call."""
    if is_running():
        _loop().add_callback(_loop().call_later, seconds, call)


def on_idle_interrupt(call: Callable[[], Any], is_wanted: Callable[[], bool]) -> None:
    """Give a meaning to Jupyter's interrupt button while no cell runs, when the kernel would ignore it.

    On Windows an interrupt does not wake an idle kernel, so a timer does that for as long as it `is_wanted`.
    """

    def listen() -> None:
        if is_wanted():
            later(WAKE_INTERVAL, listen)
        if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
            signal.signal(signal.SIGINT, lambda *_: _loop().asyncio_loop.call_soon_threadsafe(call))

    later(0, listen)

"""Let a figure keep the constants and helpers that it was made with.

A notebook's functions look up its globals when they are called. A changed copy of a cell assigns the same names,
and would change the original's figure too.
"""

import dis
import sys
from collections.abc import Iterator
from functools import partial
from types import CellType, CodeType, FunctionType
from typing import Any

from .lifetime import is_open


class SavedGlobals(dict[str, Any]):
    """The globals that a function uses, as they were. Those that did not exist yet are looked up when needed."""

    def __init__(self, current: dict[str, Any]) -> None:
        super().__init__({name: current[name] for name in ("__builtins__", "__name__") if name in current})
        self._current = current

    def __missing__(self, name: str) -> Any:
        return self._current[name]


def snapshot(value: Any, copies: dict[int, Any] | None = None) -> Any:
    """Return `value` with every notebook function in it bound to the present values of its globals.

    Parameters
    ----------
    value : object
        A function, or a partial, dict, list or tuple that holds some. Anything else is returned as it is.
    copies : dict, optional
        What has been copied so far, by `id`, so that functions may call each other.

    Examples
    --------
    >>> notebook = {}
    >>> exec("SCALE = 2; scaled = lambda x: SCALE * x", notebook)
    >>> kept = snapshot(notebook["scaled"])
    >>> notebook["SCALE"] = 10
    >>> kept(3), notebook["scaled"](3)
    (6, 30)
    """
    copies = {} if copies is None else copies
    if id(value) in copies:
        return copies[id(value)]
    if isinstance(value, FunctionType) and _is_from_a_notebook(value):
        return _copy_function(value, copies)
    if isinstance(value, partial):
        function, arguments, keywords = (snapshot(each, copies) for each in (value.func, value.args, value.keywords))
        return partial(function, *arguments, **keywords)
    if type(value) in (dict, list, tuple):
        copies[id(value)] = value  # it may hold itself
        items = list(value.values() if isinstance(value, dict) else value)
        copied = [snapshot(item, copies) for item in items]
        # Any other container stays shared, since a function may fill it for the notebook to read.
        if any(new is not old for new, old in zip(copied, items, strict=True)):
            copies[id(value)] = (
                dict(zip(value, copied, strict=True)) if isinstance(value, dict) else type(value)(copied)
            )
        return copies[id(value)]
    return value


def _is_from_a_notebook(function: FunctionType) -> bool:
    module = function.__globals__.get("__name__")
    return module == "__main__" or module not in sys.modules


def _copy_function(function: FunctionType, copies: dict[int, Any]) -> FunctionType:
    if any(_global_names(function.__code__, "STORE_GLOBAL")):  # it means to share them with the notebook
        return function
    current, cells = function.__globals__, list(function.__closure__ or ())
    saved = SavedGlobals(current)
    closure = tuple(CellType() if _holds_a_function(cell) else cell for cell in cells)
    copy = copies[id(function)] = FunctionType(function.__code__, saved, function.__name__, None, closure)
    copy.__defaults__ = snapshot(function.__defaults__, copies)
    copy.__kwdefaults__ = snapshot(function.__kwdefaults__, copies)
    copy.__dict__ = function.__dict__
    for new, old in zip(closure, cells, strict=True):
        if new is not old:
            new.cell_contents = snapshot(old.cell_contents, copies)
    for name in _global_names(function.__code__, "LOAD_GLOBAL"):
        # A figure that is there already is from an earlier run of the cell, and is about to be replaced.
        if name in current and not is_open(current[name]):
            saved[name] = snapshot(current[name], copies)
    return copy


def _holds_a_function(cell: CellType) -> bool:
    try:
        return isinstance(cell.cell_contents, FunctionType)
    except ValueError:  # not assigned yet
        return False


def _global_names(code: CodeType, operation: str) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == operation)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _global_names(inner, operation)

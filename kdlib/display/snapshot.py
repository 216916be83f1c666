"""Let a figure keep the constants and helpers that it was made with.

A notebook's functions look up its globals when they are called. A changed copy of a cell assigns the same names,
and would change the original's figure too.
"""

import dis
import sys
from functools import cache, lru_cache, partial
from types import CellType, CodeType, FunctionType
from typing import Any

from .lifetime import is_open

Cached: Any = type(cache(abs))  # a function under `functools.cache` or `lru_cache`


class SavedGlobals(dict[str, Any]):
    """The globals that a function uses, as they were.

    Any that did not exist yet, or that are `shared` by a `global` statement, are looked up when needed.
    """

    def __init__(self, current: dict[str, Any]) -> None:
        super().__init__({name: current[name] for name in ("__builtins__", "__name__") if name in current})
        self._current = current
        functions = (
            each for each in current.values() if isinstance(each, FunctionType) and each.__globals__ is current
        )
        self.shared = {name for each in functions for name in _global_names(each.__code__, "STORE_GLOBAL")}

    def __missing__(self, name: str) -> Any:
        return self._current[name]


def snapshot(value: Any, copies: dict[int, Any] | None = None) -> Any:
    """Return `value` with every notebook function in it bound to the present values of its globals.

    Parameters
    ----------
    value : object
        A function, or a cache, partial, dict, list or tuple that holds some. Anything else is returned as it is.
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
    if _is_from_a_notebook(value):
        return _copy_function(value, copies)
    if isinstance(value, partial):
        function, arguments, keywords = (snapshot(each, copies) for each in (value.func, value.args, value.keywords))
        return partial(function, *arguments, **keywords)
    if isinstance(value, Cached) and _is_from_a_notebook(value.__wrapped__):
        return _copy_cached(value, copies)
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


def _is_from_a_notebook(function: Any) -> bool:
    if not isinstance(function, FunctionType):
        return False
    module = function.__globals__.get("__name__")
    return module == "__main__" or module not in sys.modules


def _copy_cached(cached: Any, copies: dict[int, Any]) -> Any:
    """The copy has a cache of its own, which starts empty."""

    def call(*arguments: Any, **keywords: Any) -> Any:
        return inner(*arguments, **keywords)

    copies[id(cached)] = lru_cache(**cached.cache_parameters())(call)  # first, since the function may call itself
    inner = snapshot(cached.__wrapped__, copies)
    return copies[id(cached)]


def _copy_function(function: FunctionType, copies: dict[int, Any]) -> FunctionType:
    if _global_names(function.__code__, "STORE_GLOBAL"):  # it means to share them with the notebook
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
        if name in current and name not in saved.shared and not is_open(current[name]):
            saved[name] = snapshot(current[name], copies)
    return copy


def _holds_a_function(cell: CellType) -> bool:
    try:
        return isinstance(cell.cell_contents, FunctionType)
    except ValueError:  # not assigned yet
        return False


@lru_cache(maxsize=1000)
def _global_names(code: CodeType, operation: str) -> frozenset[str]:
    inner = (_global_names(each, operation) for each in code.co_consts if isinstance(each, CodeType))
    return frozenset(step.argval for step in dis.get_instructions(code) if step.opname == operation).union(*inner)

"""What a reader has to tell of a file, gathered as it goes."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ...messages import InputError, Message, as_message


@dataclass
class Log:
    notes: list[str] = field(default_factory=list)  # on what was skipped, converted or assumed
    warnings: list[str] = field(default_factory=list)  # on what may have been misread

    def note(self, code: str, /, **fields: Any) -> None:
        self.notes.append(Message(code, **fields))

    def warn(self, code: str, /, **fields: Any) -> None:
        self.warnings.append(Message(code, **fields))

    def note_each(self, code: str, items: Iterable[object], /, **fields: Any) -> None:
        """Note some rows or columns, unless there are none."""
        if listed := list(items):
            self.note(code, items=listed, **fields)


@contextmanager
def naming_file(name: str, of_several: bool = True) -> Iterator[None]:
    """Where there are several files, start an error with the name of the one that caused it."""
    try:
        yield
    except ValueError as error:
        if not (name and of_several):
            raise
        raise InputError.of(as_message(error).updated(file=name)) from None


@contextmanager
def naming_damage(kind: str = "file") -> Iterator[None]:
    """Turn a library's failure on a damaged file into a refusal, and keep its warnings quiet."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, FileNotFoundError, PermissionError):
        raise
    except BaseException as error:  # each library has its own ways to fail, and one in Rust may panic
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError("damaged_file", kind=kind, error=str(error)[:80]) from None

"""What the reader has to tell of a file, gathered as it goes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from .cells import listing


@dataclass
class Log:
    notes: list[str] = field(default_factory=list)  # on what was skipped, converted or assumed
    warnings: list[str] = field(default_factory=list)  # on what may have been misread

    def note_each(self, words: str, items: Sequence[object], most: int = 8) -> None:
        """Note a list of rows or columns after `words`, unless it is empty."""
        if len(items):
            self.notes.append(f"{words} {listing(list(items), most)}.")


@contextmanager
def blaming(source: str, of_several: bool) -> Iterator[None]:
    """Where there are several files, start an error with the name of the one that caused it."""
    try:
        yield
    except ValueError as error:
        if not (source and of_several):
            raise
        raise ValueError(f"{source}: {error}") from None

"""Writing files, under one rule: an output replaces only an earlier output of its kind, and never one of its inputs.

The kind of a file is told by its content, since a slip may give any file any name. Files that belong together are
written together or not at all.
"""

import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from ..messages import InputError, Message

LARGEST_OUTPUT = 100_000_000  # bytes that are read of an earlier file


class Kind(NamedTuple):
    """A kind of output: the `code` of its name in a message, and whether it `recognises` the bytes of a file."""

    code: str
    recognises: Callable[[bytes], object]


class Output(NamedTuple):
    """A file to write. Text is written as UTF-8."""

    path: Path
    kind: Kind
    content: str | bytes = b""


def check_outputs(outputs: Sequence[Output], inputs: Iterable[Path] = ()) -> None:
    """Refuse to lose a file. This needs no content, so it may come before a long calculation.

    Parameters
    ----------
    outputs : sequence of Output
        What is to be written. An empty file may be replaced by anything.
    inputs : iterable of Path
        The files that it is made from.
    """
    read, targets = set(map(_identity, inputs)), set()
    for path, kind, _ in outputs:
        if path.exists() and not path.is_file():
            continue
        if (target := _identity(path)) in targets:
            raise InputError("output_named_twice", path=path)
        targets.add(target)
        if target in read:
            raise InputError("would_overwrite_input", path=path)
        if path.is_file() and path.stat().st_size:
            with path.open("rb") as file:
                if not kind.recognises(file.read(LARGEST_OUTPUT)):
                    raise InputError("would_overwrite", path=path, kind=Message(kind.code))


def write_files(outputs: Sequence[Output], inputs: Iterable[Path] = ()) -> None:
    """Write each file beside its path, and give them their places once all are whole.

    Parameters
    ----------
    outputs : sequence of Output
        A link is followed, and a device such as /dev/stdout is written directly.
    inputs : iterable of Path
        The files that they are made from.
    """
    check_outputs(outputs, inputs)
    partials: dict[Path, Path] = {}
    try:
        for path, _, content in outputs:
            data = content.encode() if isinstance(content, str) else content
            with _naming(path):
                if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
                    path.write_bytes(data)  # which refuses a folder, or a file that is read-only
                    continue
                partials[path] = Path(os.path.realpath(path)).with_name(f".{secrets.token_hex(6)}.partial")
                with partials[path].open("xb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())  # a network disk may only now say that it is full
                if path.exists():
                    shutil.copymode(path, partials[path])
        for path, partial in partials.items():
            with _naming(path):
                partial.replace(os.path.realpath(path))
    finally:
        for partial in partials.values():
            partial.unlink(missing_ok=True)


def _identity(path: Path) -> object:
    """It is the same through any link, and in any letter case where the disk ignores that."""
    if path.exists() and (about := path.stat()).st_ino:  # some network disks number no file
        return about.st_dev, about.st_ino
    return os.path.normcase(os.path.realpath(path))


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """A failure names the user's file, and not the partial one."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) if error.errno else error from None

"""Writing a file without ever damaging the one that it replaces."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from ..checks import file_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@contextmanager
def replacing(path: Any) -> Iterator[IO[bytes]]:
    """Open a file beside `path`, which takes its place once it is whole. After any failure, nothing has changed.

    Parameters
    ----------
    path : str or Path
        A link is followed, and a device such as /dev/stdout is written directly.
    """
    path = file_path("path", path)
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        with path.open("wb") as file:  # which refuses a folder, or a file that is read-only
            yield file
        return
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())  # a network disk may only now say that it is full
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) if error.errno else error from None
    finally:
        partial.unlink(missing_ok=True)


def write_file(path: Any, content: str | bytes) -> None:
    """Write `content`, as UTF-8 if it is text, through `replacing`."""
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def save_figure(figure: "Figure", path: Any) -> None:
    """Save a `figure` in the format that its `path` ends in, or as Matplotlib would, through `replacing`."""
    if hasattr(path, "write"):
        figure.savefig(path, dpi=300)
        return
    path = file_path("path", path)
    kind = path.suffix[1:] or figure.canvas.get_default_filetype()
    with replacing(path if path.suffix else f"{path}.{kind}") as file:
        figure.savefig(file, format=kind, dpi=300)

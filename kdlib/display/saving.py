"""Writing a file without ever damaging the one that it replaces."""

import io
import os
import secrets
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..checks import file_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_file(path: Any, content: str | bytes) -> None:
    """Write a file beside `path`, which takes its place once it is whole. After any failure, nothing has changed.

    Parameters
    ----------
    path : str or Path
        A link is followed, and a device such as /dev/stdout is written directly.
    content : str or bytes
        Text is written as UTF-8.
    """
    path, data = file_path("path", path), content.encode() if isinstance(content, str) else content
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        path.write_bytes(data)  # which refuses a folder, or a file that is read-only
        return
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())  # a network disk may only now say that it is full
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) if error.errno else error from None
    finally:
        partial.unlink(missing_ok=True)


def save_figure(figure: "Figure", path: Any) -> None:
    """Save a `figure` in the format that its `path` ends in, or as Matplotlib would, through `write_file`."""
    if hasattr(path, "write"):
        figure.savefig(path, dpi=300)
        return
    path = file_path("path", path)
    kind = path.suffix[1:] or figure.canvas.get_default_filetype()
    drawn = io.BytesIO()  # Matplotlib hides a full disk behind errors of its own
    figure.savefig(drawn, format=kind, dpi=300)
    write_file(path if path.suffix else f"{path}.{kind}", drawn.getvalue())

"""Choosing files in a form: by their path, or with an upload button that cannot overload the connection.

Jupyter's server drops the connection at a message of over 10 MiB, and the kernel never hears of it. The button of
ipywidgets then waits for an answer, and sends nothing more. This one sends its files in pieces.
"""

import glob
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets as widgets
import traitlets

from ...display.controls import text
from ...messages import InputError, listing
from ..files.sources import in_natural_order

MOST_BYTES = 50_000_000
MOST_WATCHED = 5000  # files in a folder, for signs that it holds other data
PATH_HINT = "a path, or upload files"


@dataclass(frozen=True, eq=False)
class Upload:
    """An uploaded file. Every read starts from its beginning, since each new fit reads it again."""

    name: str
    content: bytes | None = field(repr=False)  # None if it was too large to send
    most_bytes: int = field(default=MOST_BYTES, repr=False)

    def read(self, size: int | None = None) -> bytes:
        if self.content is None:
            raise InputError("upload_too_large", megabytes=self.most_bytes / 1e6)
        return self.content[:size]

    def __str__(self) -> str:
        return self.name


class Uploads(tuple[Upload, ...]):
    """Files that were chosen together."""

    def __str__(self) -> str:
        return listing(self, 4)


def uploads_in(value: Any) -> tuple[Upload, ...]:
    """Return the uploaded files in the `value` of a `FilePicker`. A path has none."""
    if isinstance(value, Uploads):
        return value
    return (value,) if isinstance(value, Upload) else ()


class UploadButton(anywidget.AnyWidget):
    """`value` lists the name and the content of the files last chosen, as that of `ipywidgets.FileUpload` does.

    `arriving` is the fraction of an upload that has come, or None. Setting it to None gives the upload up.
    """

    most_bytes = traitlets.Int(MOST_BYTES).tag(sync=True)
    value = traitlets.Any(())
    arriving = traitlets.Float(None, allow_none=True)
    _esm = """
    const PIECE = 4e6;
    function render({ model, el }) {
      el.innerHTML =
        '<button class="jupyter-button widget-button">Upload…</button><input type="file" multiple hidden>';
      const [button, chooser] = el.children;
      let answer = () => {};
      model.on("msg:custom", (message) => answer(message.wanted));
      button.onclick = () => chooser.click();
      chooser.onchange = async () => {
        const files = [...chooser.files];
        if (!files.length) return;
        const bytes = files.reduce((total, file) => total + file.size, 0), fits = bytes <= model.get("most_bytes");
        button.disabled = true;
        try {
          model.send({ step: "start", names: files.map((file) => file.name), fits, bytes });
          let unanswered = 0;
          for (const [number, file] of files.entries())
            for (let at = 0; fits && at < file.size; at += PIECE) {
              const piece = await file.slice(at, at + PIECE).arrayBuffer();
              unanswered += piece.byteLength;
              model.send({ step: "piece", number }, undefined, [piece]);
              if (unanswered < PIECE) continue;
              // Wait for the kernel, or a click on Stop would queue behind the whole upload.
              unanswered = 0;
              const wanted = new Promise((resolve) => (answer = resolve));
              model.send({ step: "wanted?" });
              if (!(await wanted)) return;
            }
          model.send({ step: "end" });
        } catch {
          model.send({ step: "failed" });
        } finally {
          button.disabled = false;
          chooser.value = "";  // so that the same file can be chosen again, once it is mended
        }
      };
    }
    export default { render };
    """

    def __init__(self) -> None:
        super().__init__()
        self._files: list[dict[str, Any]] = []
        self._received = self._bytes = 0
        self.on_msg(self._receive)

    def _receive(self, _: Any, message: dict[str, Any], buffers: list[memoryview]) -> None:
        if message["step"] == "start":
            self._files = [{"name": n, "content": bytearray() if message["fits"] else None} for n in message["names"]]
            self._received, self._bytes, self.arriving = 0, message["bytes"], 0
        elif message["step"] == "wanted?":
            self.send({"wanted": self.arriving is not None})
        elif self.arriving is None or message["step"] == "failed":
            self._files, self.arriving = [], None
        elif message["step"] == "piece":
            self._files[message["number"]]["content"] += buffers[0]
            self._received += len(buffers[0])
            self.arriving = round(self._received / self._bytes, 2)
        else:
            self.value = ()  # the same file again counts as a change
            self.value, self._files = tuple(self._files), []
            self.arriving = None


class FilePicker(widgets.HBox):
    """A box for a path beside an upload button. `value` is the path or what was uploaded, whichever came last.

    A name that is not found is also looked for beside the first `path`, where the examples are. They end in `suffix`.
    """

    value = traitlets.Any()
    arriving = traitlets.Float(None, allow_none=True)  # as that of the button
    hint = traitlets.Unicode(PATH_HINT)
    disabled = False  # for a form to read; whoever sets it also hides the picker

    def __init__(self, label: str, path: str, most_bytes: int = MOST_BYTES, suffix: str = ".csv") -> None:
        self._examples, self._suffix = Path(path).parent, suffix
        self.path = text(label, path, PATH_HINT, sorted(map(str, self._examples.glob(f"*{suffix}"))))
        self.path.layout.flex = "1"
        self.upload = UploadButton()
        self.upload.most_bytes = most_bytes
        self.description, self._on_disk = label, _files_at(path)
        self._passed_on: tuple[Callable[[Upload], bool], Callable[[Any], None]] | None = None
        super().__init__([self.path, self.upload], value=path)
        traitlets.link((self.upload, "arriving"), (self, "arriving"))
        self.add_class("kd-wide")
        self.path.observe(self._typed, "value")
        self.upload.observe(self._uploaded, "value")

    def pass_on(self, is_for_another: Callable[[Upload], bool], take: Callable[[Any], None]) -> None:
        """Keep the present value when each file of an upload `is_for_another` picker, and call `take`."""
        self._passed_on = is_for_another, take

    def refresh(self) -> bool:
        """Return whether any file at the path has gone or changed since it was last looked at. More may have come."""
        before, self._on_disk = self._on_disk, _files_at(self.value)
        return not before <= self._on_disk

    @traitlets.validate("value")
    def _locate(self, proposal: Any) -> Any:
        if not isinstance(proposal.value, str):
            return proposal.value
        typed = os.path.expanduser(proposal.value.strip().strip('"'))  # Windows copies a path in quotation marks
        places = (typed, str(self._examples / typed), str(self._examples / f"{typed}{self._suffix}"))
        return next(filter(os.path.isfile, places), typed)

    @traitlets.observe("value", "hint")
    def _show(self, change: Any) -> None:
        self._on_disk = _files_at(self.value)
        self.path.placeholder = f"uploaded: {self.value}" if uploads_in(self.value) else self.hint
        self.path.value = "" if uploads_in(self.value) else str(self.value)

    def _typed(self, change: Any) -> None:
        if change.new or not uploads_in(self.value):
            self.value = change.new
            self.arriving = None

    def _uploaded(self, change: Any) -> None:
        files = [
            Upload(each["name"], None if each["content"] is None else bytes(each["content"]), self.upload.most_bytes)
            for each in change.new
        ]
        if not files:
            return
        files.sort(key=lambda file: in_natural_order(file.name))
        chosen = Uploads(files) if len(files) > 1 else files[0]
        if self._passed_on and all(map(self._passed_on[0], files)):
            self._passed_on[1](chosen)
        else:
            self.value = chosen


def _files_at(path: Any) -> set[tuple[str, int, int]]:
    """Return the name, the size and the time of each file that a path, a folder or a pattern stands for."""
    if not isinstance(path, str):
        return set()
    pattern = glob.escape(path) if os.path.exists(path) else path
    names = glob.iglob(os.path.join(pattern, "**") if os.path.isdir(path) else pattern, recursive=True)
    try:
        found = {name: os.stat(name) for name in islice(names, MOST_WATCHED) if os.path.isfile(name)}
    except (OSError, ValueError):  # which the reader reports
        return set()
    return {(name, about.st_size, about.st_mtime_ns) for name, about in found.items()}

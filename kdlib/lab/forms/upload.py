"""Choosing files in a form: by their path, or with an upload button that cannot overload the connection.

Jupyter's server drops the connection at a message of over 10 MiB, and the kernel never hears of it. The button of
ipywidgets then waits for an answer, and sends nothing more. This one sends its files in pieces, through a hidden text
box, so that it needs no extension to the front end.
"""

import base64
import glob
import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from io import BytesIO
from itertools import islice
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import traitlets

from ...display.controls import text
from ...display.start import on_load
from ...messages import InputError, listing
from ..files.sources import by_number

MOST_BYTES = 50_000_000
MOST_WATCHED = 5000  # files in a folder, for signs that it holds other data
PATH_HINT = "a path, or upload files"
BUTTON = (
    '<button class="jupyter-button widget-button" disabled>No uploads here</button><input type="file" multiple hidden>'
)
SENDER = """(el) => {
  const PIECE = 4e6, [button, chooser] = el.parentNode.children;
  Object.assign(button, { textContent: "Upload…", disabled: false, onclick: () => chooser.click() });
  // The kernel answers each message, or a click on Stop would queue behind the whole upload.
  const isWanted = (message) => new Promise((resolve) => {
    const box = el.closest(".kd-upload").querySelector("textarea"), id = String(Math.random());
    new MutationObserver((_, observer) => {
      if (!box.placeholder.startsWith(id)) return;
      observer.disconnect();
      resolve(box.placeholder.endsWith("more"));
    }).observe(box, { attributes: true });
    box.value = JSON.stringify({ id, ...message });
    box.dispatchEvent(new Event("change", { bubbles: true }));
  });
  const inBase64 = (blob) => new Promise((resolve) => {
    const reader = new FileReader();
    reader.onloadend = () => resolve(reader.result?.split(",")[1]);
    reader.readAsDataURL(blob);
  });
  chooser.onchange = async () => {
    const files = [...chooser.files], all = new Blob(files);
    chooser.value = "";  // so that the same file can be chosen again, once it is mended
    button.disabled = true;
    let more = files.length && await isWanted({ files: files.map((file) => [file.name, file.size]) });
    for (let at = 0; more; at += PIECE) more = await isWanted({ piece: await inBase64(all.slice(at, at + PIECE)) });
    button.disabled = false;
  };
}"""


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


class _Channel(widgets.Textarea):
    """The browser writes a message in it, and the kernel answers in its placeholder."""

    value = traitlets.Unicode().tag(sync=True, echo_update=False)


class UploadButton(widgets.HBox):
    """`value` is the `Upload`s that were last chosen, which may have `most_bytes` in all.

    `arriving` is the fraction of an upload that has come, or None. Setting it to None gives the upload up.
    """

    value = traitlets.Any(())
    arriving = traitlets.Float(None, allow_none=True)

    def __init__(self, most_bytes: int) -> None:
        self.channel = _Channel(layout={"display": "none"})
        self._most_bytes, self._files, self._received = most_bytes, list[tuple[str, int]](), BytesIO()
        super().__init__([widgets.HTML(BUTTON + on_load(SENDER)), self.channel], layout={"flex": "none"})
        self.add_class("kd-upload")
        self.channel.observe(self._answer, "value")

    def _answer(self, change: Any) -> None:
        if change.new:
            message = json.loads(change.new)
            try:
                self._receive(message)
            finally:
                with self.channel.hold_sync():
                    self.channel.value = ""
                    self.channel.placeholder = f"{message['id']} {'stop' if self.arriving is None else 'more'}"

    def _receive(self, message: dict[str, Any]) -> None:
        if "files" in message:
            self._files, self._received, self.arriving = message["files"], BytesIO(), 0
        elif self.arriving is None or not message.get("piece"):  # it was given up, or the browser could not read it
            self._received, self.arriving = BytesIO(), None
            return
        self._received.write(base64.b64decode(message.get("piece", "")))
        size = sum(size for _, size in self._files)
        if self._received.tell() < size <= self._most_bytes:
            self.arriving = round(self._received.tell() / size, 2)
            return
        self._received.seek(0)
        read = self._received.read if size <= self._most_bytes else lambda _: None
        self.value = tuple(Upload(name, read(length), self._most_bytes) for name, length in self._files)
        self._received, self.arriving = BytesIO(), None


class FilePicker(widgets.HBox):
    """A box for a path beside an upload button. `value` is the path or what was uploaded, whichever came last.

    A name that is not found is also looked for beside the first `path`, where the examples are. They end in `suffix`.
    """

    value = traitlets.Any()
    arriving = traitlets.Float(None, allow_none=True)  # as that of the button
    hint = traitlets.Unicode(PATH_HINT)
    disabled = False  # for a figure to read; whoever sets it also hides the picker

    def __init__(self, label: str, path: str, most_bytes: int = MOST_BYTES, suffix: str = ".csv") -> None:
        self._examples, self._suffix, self.description = Path(path).parent, suffix, label
        self.path = text(label, path, PATH_HINT, sorted(map(str, self._examples.glob(f"*{suffix}"))))
        self.path.layout.flex = "1"
        self.upload = UploadButton(most_bytes)
        self._passed_on: tuple[Callable[[Upload], bool], FilePicker] | None = None
        super().__init__([self.path, self.upload], value=path)
        traitlets.link((self.upload, "arriving"), (self, "arriving"))
        self.add_class("kd-wide")
        self.path.observe(self._typed, "value")
        self.upload.observe(self._uploaded, "value")

    def pass_on(self, is_for_another: Callable[[Upload], bool], other: "FilePicker") -> None:
        """When each file of an upload `is_for_another` picker, keep the present value and give them to the `other`."""
        self._passed_on = is_for_another, other

    def on_disk(self) -> set[tuple[str, int, int]]:
        """Return the name, the size and the time of each file that its path, folder or pattern now stands for."""
        if not isinstance(path := self.value, str):
            return set()
        pattern = glob.escape(path) if os.path.exists(path) else path
        names = glob.iglob(os.path.join(pattern, "**") if os.path.isdir(path) else pattern, recursive=True)
        try:
            found = {name: os.stat(name) for name in islice(names, MOST_WATCHED) if os.path.isfile(name)}
        except (OSError, ValueError):  # which the reader reports
            return set()
        return {(name, about.st_size, about.st_mtime_ns) for name, about in found.items()}

    @traitlets.validate("value")
    def _locate(self, proposal: Any) -> Any:
        if not isinstance(proposal.value, str):
            return proposal.value
        typed = os.path.expanduser(proposal.value.strip().strip('"'))  # Windows copies a path in quotation marks
        places = (typed, str(self._examples / typed), str(self._examples / f"{typed}{self._suffix}"))
        return next(filter(os.path.isfile, places), typed)

    @traitlets.observe("value", "hint")
    def _show(self, change: Any) -> None:
        self.path.placeholder = f"uploaded: {self.value}" if uploads_in(self.value) else self.hint
        self.path.value = "" if uploads_in(self.value) else str(self.value)

    def _typed(self, change: Any) -> None:
        if change.new or not uploads_in(self.value):
            self.value = change.new
            self.arriving = None

    def _uploaded(self, change: Any) -> None:
        files = sorted(change.new, key=lambda file: by_number(file.name))
        is_passed_on = self._passed_on and all(map(self._passed_on[0], files))
        picker = self._passed_on[1] if self._passed_on and is_passed_on else self
        picker.value = Uploads(files) if len(files) > 1 else files[0]

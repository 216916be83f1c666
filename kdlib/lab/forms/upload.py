"""Choosing files in a form: by their path, or with an upload button that cannot overload the connection.

Jupyter's server drops the connection at a message of over 10 MiB, and the kernel never hears of it. The button of
ipywidgets then waits for an answer, and sends nothing more. This one sends its files in pieces.
"""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets as widgets
import traitlets

from ...display.controls import text
from ...messages import InputError

MOST_BYTES = 50_000_000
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
        return ", ".join(map(str, self))


class UploadButton(anywidget.AnyWidget):
    """`value` lists the name and the content of the files last chosen, as that of `ipywidgets.FileUpload` does."""

    most_bytes = traitlets.Int(MOST_BYTES).tag(sync=True)
    value = traitlets.Any(())
    _esm = """
    const PIECE = 4e6;
    function render({ model, el }) {
      el.innerHTML =
        '<button class="jupyter-button widget-button">Upload…</button><input type="file" multiple hidden>';
      const [button, chooser] = el.children;
      button.onclick = () => chooser.click();
      chooser.onchange = async () => {
        const files = [...chooser.files];
        if (!files.length) return;
        const fits = files.reduce((total, file) => total + file.size, 0) <= model.get("most_bytes");
        button.disabled = true;
        try {
          model.send({ step: "start", names: files.map((file) => file.name), fits });
          for (const [number, file] of files.entries())
            for (let at = 0; fits && at < file.size; at += PIECE)
              model.send({ step: "piece", number }, undefined, [await file.slice(at, at + PIECE).arrayBuffer()]);
          model.send({ step: "end" });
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
        self._arriving: list[dict[str, Any]] = []
        self.on_msg(self._receive)

    def _receive(self, _: Any, message: dict[str, Any], buffers: list[memoryview]) -> None:
        if message["step"] == "start":
            self._arriving = [
                {"name": n, "content": bytearray() if message["fits"] else None} for n in message["names"]
            ]
        elif message["step"] == "piece":
            self._arriving[message["number"]]["content"] += buffers[0]
        else:
            self.value = ()  # the same file again counts as a change
            self.value, self._arriving = tuple(self._arriving), []


class FilePicker(widgets.HBox):
    """A box for a path beside an upload button. `value` is the path or what was uploaded, whichever came last.

    A name that is not found is also looked for beside the first `path`, where the examples are.
    """

    value = traitlets.Any()

    def __init__(self, label: str, path: str, most_bytes: int = MOST_BYTES) -> None:
        self._examples = Path(path).parent
        self.path = text(label, path, PATH_HINT, sorted(map(str, self._examples.glob("*.csv"))))
        self.path.layout.flex = "1"
        self.upload = UploadButton()
        self.upload.most_bytes = most_bytes
        super().__init__([self.path, self.upload], value=path)
        self.add_class("kd-wide")
        self.path.observe(self._typed, "value")
        self.upload.observe(self._uploaded, "value")

    @traitlets.validate("value")
    def _locate(self, proposal: Any) -> Any:
        if not isinstance(proposal.value, str):
            return proposal.value
        typed = os.path.expanduser(proposal.value.strip().strip('"'))  # Windows copies a path in quotation marks
        places = (typed, str(self._examples / typed), str(self._examples / f"{typed}.csv"))
        return next(filter(os.path.isfile, places), typed)

    @traitlets.observe("value")
    def _show(self, change: Any) -> None:
        uploaded = isinstance(change.new, Upload | Uploads)
        self.path.placeholder = f"uploaded: {change.new}" if uploaded else PATH_HINT
        self.path.value = "" if uploaded else str(change.new)

    def _typed(self, change: Any) -> None:
        if change.new or not isinstance(self.value, Upload | Uploads):
            self.value = change.new

    def _uploaded(self, change: Any) -> None:
        files = [
            Upload(each["name"], None if each["content"] is None else bytes(each["content"]), self.upload.most_bytes)
            for each in change.new
        ]
        if files:
            self.value = Uploads(sorted(files, key=str)) if len(files) > 1 else files[0]

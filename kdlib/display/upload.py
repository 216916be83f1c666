"""An upload button that cannot overload the connection.

Jupyter's server drops the connection at a message of over 10 MiB, and the kernel never hears of it. The button of
ipywidgets then waits for an answer, and sends nothing more. This one sends its files in pieces.
"""

from dataclasses import dataclass, field
from typing import Any

import anywidget
import traitlets

MOST_BYTES = 50_000_000


@dataclass(frozen=True, eq=False)
class Upload:
    """An uploaded file. Every read starts from its beginning, since each new fit reads it again."""

    name: str
    content: bytes | None = field(repr=False)  # None if it was too large to send
    most_bytes: int = field(default=MOST_BYTES, repr=False)

    def read(self, size: int | None = None) -> bytes:
        if self.content is None:
            raise ValueError(
                f"An upload may have {self.most_bytes / 1e6:g} MB in all. Save the scan alone, or type its path."
            )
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

"""An upload button that cannot overload the connection.

Jupyter's server drops the connection at a message of over 10 MiB, and the kernel never hears of it. The button of
ipywidgets then waits for an answer, and sends nothing more.
"""

from dataclasses import dataclass
from typing import Any

import anywidget
import traitlets


@dataclass(frozen=True, eq=False)
class Upload:
    """An uploaded file. Every read starts from its beginning, since each new fit reads it again."""

    name: str
    content: bytes

    def read(self, size: int | None = None) -> bytes:
        return self.content[:size]

    def __str__(self) -> str:
        return self.name


class UploadButton(anywidget.AnyWidget):
    """`value` lists the name and the content of the last file, as that of `ipywidgets.FileUpload` does.

    A file is cut after `most_bytes`. That is more than a reader takes, so the reader says that it is too large.
    """

    most_bytes = traitlets.Int(6_000_000).tag(sync=True)
    value = traitlets.Any(())
    _esm = """
    function render({ model, el }) {
      el.innerHTML = '<button class="jupyter-button widget-button">Upload…</button><input type="file" hidden>';
      const [button, chooser] = el.children;
      button.onclick = () => chooser.click();
      chooser.onchange = async () => {
        const [file] = chooser.files;
        if (!file) return;
        const content = await file.slice(0, model.get("most_bytes")).arrayBuffer();
        model.send({ name: file.name }, undefined, [content]);
        chooser.value = "";  // so that the same file can be chosen again, once it is mended
      };
    }
    export default { render };
    """

    def __init__(self) -> None:
        super().__init__()
        self.on_msg(self._receive)

    def _receive(self, _: Any, message: dict[str, str], buffers: list[memoryview]) -> None:
        self.value = ()  # the same file again counts as a change
        self.value = ({"name": message["name"], "content": buffers[0] if buffers else b""},)

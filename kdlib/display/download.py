"""Links that ask the kernel for a file when they are clicked.

A value that has just been typed reaches the kernel before the click does, so the file is that of the new value.
Nothing is written to the server's disk.
"""

from collections.abc import Callable
from typing import Any

import anywidget
import traitlets

from . import kernel


class DownloadLinks(anywidget.AnyWidget):
    """A link for each of `names`.

    Parameters
    ----------
    make : callable
        Takes a name, and returns the file's bytes, or None to send nothing.
    """

    names: Any = traitlets.List().tag(sync=True)
    _esm = """
    function link(name, href) {
      return Object.assign(document.createElement("a"), { textContent: name, download: name, href });
    }
    function render({ model, el }) {
      const view = Math.random();  // of several views of one figure, only the one that asked saves the file
      function ask(event) {
        event.preventDefault();
        event.target.focus();  // which ends the typing, in browsers that leave the focus where it was
        model.send({ name: event.target.download, view });
      }
      function show() {
        el.replaceChildren(...model.get("names").map((name) => Object.assign(link(name, "#"), { onclick: ask })));
      }
      model.on("msg:custom", (message, [content]) => {
        if (message.view !== view) return;
        const address = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
        link(message.name, address).click();
        setTimeout(() => URL.revokeObjectURL(address), 60000);
      });
      model.on("change:names", show);
      el.classList.add("kd-links");
      show();
    }
    export default { render };
    """

    def __init__(self, make: Callable[[str], bytes | None]) -> None:
        super().__init__()
        self._make = make
        self.on_msg(lambda _, request, buffers: kernel.on_main_thread(lambda: self._answer(request)))

    def _answer(self, request: dict[str, Any]) -> None:
        content = self._make(request["name"])
        if content is not None:
            self.send(request, [content])

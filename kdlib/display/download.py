"""A figure's files. Each is made when it is asked for and comes in an ordinary link, not by the server's disk.

A value that has just been typed reaches the kernel before the click does, so the file is that of the new value.
"""

import base64
from collections.abc import Callable, Iterable
from html import escape

import ipywidgets as widgets

from . import kernel, lifetime
from .start import on_load

# Only in the view where it was asked for, and not again after a reload. Failing that, the link is there to click.
SAVE = on_load('(el) => el.closest(".kd-links").matches(":focus-within, :hover") && el.previousSibling.click()')


class Downloads(widgets.HBox):
    """A button for each file on offer, and a `link` that holds the last one made.

    Parameters
    ----------
    make : callable
        Takes a name, and returns the file's bytes, or None to send nothing.
    """

    def __init__(self, make: Callable[[str], bytes | None]) -> None:
        self._make, self.link = make, widgets.HTML()
        self.buttons: dict[str, widgets.Button] = {}
        super().__init__([self.link])
        self.add_class("kd-links")

    def offer(self, names: Iterable[str]) -> None:
        """Show a button for each of these `names`, and no other."""
        earlier, self.link.value = self.buttons, ""
        self.buttons = {name: earlier.pop(name, None) or self._button(name) for name in names}
        self.children = [*self.buttons.values(), self.link]
        for button in earlier.values():
            lifetime.close(button)

    def _button(self, name: str) -> widgets.Button:
        button = widgets.Button(description=name, layout={"width": "auto"})
        button.on_click(lambda _: kernel.on_main_thread(lambda: self._deliver(name)))
        return button

    def _deliver(self, name: str) -> None:
        self.link.value = ""
        if (content := self._make(name)) is not None:
            address = f"data:application/octet-stream;base64,{base64.b64encode(content).decode()}"
            self.link.value = f'<a download="{escape(name)}" href="{address}">Not saved? Click here.</a>{SAVE}'

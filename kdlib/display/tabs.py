"""Pages under a row of tabs.

Those of ipywidgets listen for clicks only once they are told that they are on the page. After a reload of the browser
they often are not told, and stay dead. Toggle buttons have no such fault.
"""

from collections.abc import Sequence

import ipywidgets as widgets


class Tabs(widgets.VBox):
    """One of several pages. A style rule shows it, so that the tabs answer even while the kernel is busy.

    Parameters
    ----------
    pages : sequence of GridBox
        What each tab shows.
    titles : sequence of str
        One for each page.

    Attributes
    ----------
    bar : ToggleButtons
        Its `value` is the title of the open page, and its `index` the place.
    """

    def __init__(self, pages: Sequence[widgets.Widget], titles: Sequence[str]) -> None:
        self.bar = widgets.ToggleButtons(options=titles, style={"button_width": "auto"}).add_class("kd-tabs")
        super().__init__([self.bar, widgets.VBox(pages).add_class("kd-pages")])

    def mark(self, index: int, has_dot: bool) -> None:
        """Put a dot on the tab at this `index`, or take it off."""
        (self.bar.add_class if has_dot else self.bar.remove_class)(f"kd-dot-{index + 1}")

"""Pages under a row of tabs.

Those of ipywidgets listen for clicks only once they are told that they are on the page. After a reload of the browser
they often are not told, and stay dead.
"""

from collections.abc import Sequence
from typing import Any

import anywidget
import ipywidgets as widgets
import traitlets


class _TabBar(anywidget.AnyWidget):
    """It shows a page by a style rule, so that tabs answer even while the kernel is busy."""

    titles: Any = traitlets.Tuple().tag(sync=True)
    selected_index = traitlets.Int().tag(sync=True)
    _esm = """
    function render({ model, el }) {
      const own = `kd-tabs-${Math.random().toString(36).slice(2)}`, rule = document.createElement("style");
      function select(index) {
        model.set("selected_index", index);
        model.save_changes();
        tabs[index].focus();
      }
      const tabs = model.get("titles").map((_, index) => {
        const tab = document.createElement("button");
        tab.setAttribute("role", "tab");
        tab.onclick = () => select(index);
        tab.onkeydown = (event) => {
          const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
          if (step) select((index + step + tabs.length) % tabs.length);
        };
        return tab;
      });
      function show() {
        const selected = model.get("selected_index");
        tabs.forEach((tab, index) => {
          tab.textContent = model.get("titles")[index];
          tab.setAttribute("aria-selected", index === selected);
        });
        const shown = `.kd-live .${own} + .kd-pages > :nth-child(${selected + 1}) { display: grid; }`;
        if (rule.textContent !== shown) rule.textContent = shown;  // a new rule restyles the whole page
      }
      model.on("change:titles", show);
      model.on("change:selected_index", show);
      el.setAttribute("role", "tablist");
      el.classList.add("kd-tabs", own);
      el.replaceChildren(...tabs, rule);
      show();
    }
    export default { render };
    """


class Tabs(widgets.VBox):
    """One of several pages, with `titles` and `selected_index` as `ipywidgets.Tab` has them.

    Parameters
    ----------
    pages : sequence of GridBox
        What each tab shows.
    titles : sequence of str
        One for each page.
    """

    titles: Any = traitlets.Tuple()
    selected_index = traitlets.Int()

    def __init__(self, pages: Sequence[widgets.Widget], titles: Sequence[str]) -> None:
        bar = _TabBar(titles=tuple(titles))
        super().__init__([bar, widgets.VBox(pages).add_class("kd-pages")])
        for name in ("titles", "selected_index"):
            traitlets.link((bar, name), (self, name))

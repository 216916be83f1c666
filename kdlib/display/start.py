"""From a saved picture to a live figure in one click: the button in its caption, and how the page then behaves."""

import json
from collections.abc import Iterable
from html import escape

# Cells below the figure are left alone, since its sliders would have to wait for them.
RUN_TO_HERE = ["notebook:run-all-above", "notebook:run-cell"]
# Below a live figure, which must keep its settings, only this cell and the one above it are run.
RUN_HERE = ["notebook:extend-marked-cells-above", "notebook:run-cell"]
# JupyterLab strips style sheets, and its own classes, from a notebook that it does not trust yet.
BUTTON_STYLE = "background-color: #1976d2; color: white; border: none; padding: 7px 12px; white-space: nowrap"


def caption(settings: Iterable[tuple[str, str]]) -> str:
    """Return the HTML above a saved picture: a button that starts the figure, and what the picture was drawn with.

    Parameters
    ----------
    settings : iterable of (str, str)
        The label and the value of each control.
    """
    said = "; ".join(f"{label}: {value}" for label, value in settings)
    return (
        '<div class="kd-saved tex2jax_ignore mathjax_ignore" style="display: flex; align-items: center">'
        f'<span class="kd-run-to-here">{_button(RUN_TO_HERE, "▶ Start this figure")}</span>'
        f'<span class="kd-run-here" style="display: none">{_button(RUN_HERE, "▶ Start this figure too")}</span>'
        '<small style="line-height: 1.3; margin-left: 8px">'
        f"A saved picture{f', with {escape(said)}' if said else ''}.</small></div>"
    )


def _button(commands: list[str], label: str) -> str:
    """JupyterLab runs the command that a button names."""
    return (
        f'<button style="{BUTTON_STYLE}" '
        'data-commandlinker-command="apputils:run-all-enabled" '
        f'data-commandlinker-args="{escape(json.dumps({"commands": commands}))}">{label}</button>'
    )


def on_load(function: str) -> str:
    """Return HTML that calls a JavaScript `function` once, with an element of its own, as it comes onto the page.

    In a stock widget this needs no extension to the front end, which might be missing or too slow to load.
    """
    return f'<style onload="this.onload = null; ({escape(function)})(this)"></style>'


# Brings the figure that holds it onto the screen, if the reader has just started it or run the whole notebook.
SCROLL_INTO_VIEW = on_load("""async (el) => {
  const isShown = () => el.closest(".jp-Notebook .kd-live")?.querySelector("img")?.naturalWidth;
  for (let frames = 0; frames < 600 && !isShown(); frames++) await new Promise(requestAnimationFrame);
  if (!isShown()) return;
  const figure = el.closest(".kd-live"), notebook = el.closest(".jp-Notebook");
  // Run All ends in the last cell, whose link finds the figure even if JupyterLab has hidden it off the screen.
  const back = notebook.querySelector(".jp-mod-active .kd-back a");
  if (back && figure === notebook.querySelector(".kd-live")) back.click();
  else if (figure.closest(".jp-Cell.jp-mod-selected")) figure.scrollIntoView({ block: "nearest" });
}""")

# Under Voila, leaving a page ends its kernel. So once the figure that holds this is used, links open a new tab.
LINKS_IN_NEW_TABS = on_load("""(el) => {
  if (!document.body.matches(".jp-Notebook")) return;
  function keepThePage({ target }) {
    if (!el.closest(".kd-live")?.contains(target)) return;
    for (const link of document.querySelectorAll('a[href]:not([href^="#"], [download])')) link.target = "_blank";
  }
  for (const kind of ["pointerdown", "keydown", "input"]) document.addEventListener(kind, keepThePage, true);
}""")

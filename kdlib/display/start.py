"""From a saved picture to a live figure in one click: the button in its caption, and how the page then behaves."""

import json
from collections.abc import Iterable
from html import escape

# Cells below the figure are left alone, since its sliders would have to wait for them.
RUN_TO_HERE = ["notebook:run-all-above", "notebook:run-cell"]
# Until the kernel has a session, JupyterLab "runs" a cell by clearing its output. Notebook 7 fills its toolbar late.
WAIT_FOR_KERNEL = """<style>
.jp-NotebookPanel-toolbar:is(:has([data-status="initializing"]), :not(:has([data-command]))) ~ * .kd-saved button {
  visibility: hidden;
}
</style>"""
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
        f'<div class="kd-saved tex2jax_ignore mathjax_ignore" style="display: flex; align-items: center">'
        f'{WAIT_FOR_KERNEL}<button style="{BUTTON_STYLE}" data-commandlinker-command="apputils:run-all-enabled" '
        f'data-commandlinker-args="{escape(json.dumps({"commands": RUN_TO_HERE}))}">▶ Start this figure</button>'
        '<small style="line-height: 1.3; margin-left: 8px">'
        f"A saved picture{f', with {escape(said)}' if said else ''}.</small></div>"
    )


def on_load(function: str) -> str:
    """Return HTML that calls a JavaScript `function` once, with an element of its own, as it comes onto the page.

    In a stock widget this needs no extension to the front end, which might be missing or too slow to load.
    """
    return f'<style onload="this.onload = null; ({escape(function)})(this)"></style>'


def unsaved_notice(stamp: str, variable: str) -> str:
    """Return HTML that shows only in a cell whose saved picture has not followed the figure.

    JupyterLab forgets which outputs to update when the page is reloaded, and the kernel cannot tell it again.

    Parameters
    ----------
    stamp : str
        The class of an element in the present caption.
    variable : str
        The name that shows the figure, if it has one.
    """
    check = on_load(f"""(el) => setTimeout(() => {{
      const cell = el.closest(".jp-Cell");
      if (cell?.querySelector(".kd-saved")) el.previousSibling.hidden = !!cell.querySelector(".{stamp}");
    }}, 500)""")
    remedy = (
        f"run <code>{escape(variable)}</code> in a new cell" if variable else "run this cell and set the controls again"
    )
    return (
        '<div hidden class="kd-notice">Saving would keep an earlier picture in this cell, since it was reloaded or '
        f"copied. To save the present one, {remedy}.</div>{check}"
    )


# Once for the page. Notebook 7 takes a control's keys for its own shortcuts, and a text box keeps Ctrl+S to itself.
# Below a live figure, which must keep its settings, Start runs only its own cell and the one that prepares for it.
KEYS_AND_START = on_load("""() => {
  if (window.kdlibListens) return;
  window.kdlibListens = true;
  window.addEventListener("keydown", (event) => {
    if (!event.target.closest?.(".kd-live")) return;
    const command = event.ctrlKey || event.metaKey;
    const forJupyter = command || event.key == "Escape" || (event.key == "Enter" && event.shiftKey);
    event.target.toggleAttribute("data-lm-suppress-shortcuts", !forJupyter);
    if (command && event.key.toLowerCase() == "s") event.stopPropagation = () => {};
  }, true);
  window.addEventListener("click", ({ target }) => {
    if (!target.matches(".kd-saved button")) return;
    const cells = [...target.closest(".jp-Notebook").querySelectorAll(".jp-Cell")];
    const above = cells.slice(0, cells.indexOf(target.closest(".jp-Cell"))).reverse();
    const live = above.findIndex((cell) => cell.querySelector(".kd-live:not(.jupyter-widgets-disconnected)"));
    const preparation = above.findIndex((cell) => !cell.querySelector(".kd-saved"));  // a copy lies under its original
    const extend = Array(preparation < live ? preparation + 1 : 0).fill("notebook:extend-marked-cells-above");
    const commands = [...(live < 0 ? ["notebook:run-all-above"] : extend), "notebook:run-cell"];
    target.dataset.commandlinkerArgs = JSON.stringify({ commands });
  }, true);
}""")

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

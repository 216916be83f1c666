"""Real JupyterLab on loopback, driven through Chromium. Used by the browser tests and the benchmark."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

from kdlib.cli.notebooks import copy_notebooks

BROWSER = os.environ.get("KDLIB_BROWSER") or next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
QUIET = {"@jupyterlab/apputils-extension:notification": {"fetchNews": "false", "checkForUpdates": False}}
LAPTOP = {"width": 1366, "height": 768}
IDLE = "jupyterapp.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
NOTEBOOK = "jupyterapp.shell.currentWidget.content"
RUNNING = "cell => cell.model.executionState == 'running'"
CLOSE = """async () => {
    const panel = jupyterapp.shell.currentWidget;
    await panel.sessionContext.shutdown();
    panel.dispose();
}"""
OUR_COMMAND = [sys.executable, "-c", "from kdlib.cli.notebooks import main; main()"]


@contextmanager
def server(folder, command, settings=QUIET, private=False):
    """Run a Jupyter server with all its state in `folder`, and yield a function from a path to its address.

    A `private` one is left to choose its token and to open a browser.
    """
    for plugin, values in settings.items():
        file = folder / "settings" / f"{plugin.replace(':', '/')}.jupyterlab-settings"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(values))
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port, token = probe.getsockname()[1], secrets.token_hex(16)
    places = {"JUPYTERLAB_SETTINGS_DIR": "settings", "JUPYTERLAB_WORKSPACES_DIR": "spaces", "JUPYTER_DATA_DIR": "data"}
    environment = os.environ | {name: str(folder / place) for name, place in places.items()}
    if not private:
        command, environment = [*command, "--no-browser"], environment | {"JUPYTER_TOKEN": token}
    with (folder / "server.log").open("w") as log:
        process = subprocess.Popen([*command, f"--port={port}"], env=environment, stdout=log, stderr=log)
    try:
        _wait_for(port, folder / "server.log")
        yield lambda path: f"http://127.0.0.1:{port}/{path}?token={token}"
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(15)
        process.kill()  # now and then the server hangs while it shuts down its own extensions
        process.wait()


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER)


@contextmanager
def new_page(browser, address, **options):
    page = browser.new_page(viewport=LAPTOP, **options)
    try:
        page.context.set_default_timeout(90_000)  # for the tabs that it opens too
        page.goto(address)
        yield page
    finally:
        page.close()


@contextmanager
def jupyterlab(folder, browser, *, launcher=False, settings=None, shared=False, **page_options):
    """Start a plain `jupyter lab`, as Binder does, or our `launcher`. Yield a function that opens a notebook.

    Loading JupyterLab costs more than most tests do. If pages are `shared`, a notebook opens where another closed.
    """
    copy_notebooks(folder / "notebooks")
    command = OUR_COMMAND if launcher else [sys.executable, "-m", "jupyterlab"]
    options = ["--allow-root", "--ip=127.0.0.1", "--LabApp.expose_app_in_browser=True"]
    options += ["--LabApp.extension_manager=readonly"]
    settings, vacant = ({} if launcher else QUIET) | (settings or {}), []
    with server(folder, [*command, str(folder / "notebooks"), *options], settings) as address, ExitStack() as pages:

        @contextmanager
        def notebook(name, run=True):
            if vacant:
                page = vacant.pop()
                page.evaluate("async path => void await jupyterapp.commands.execute('docmanager:open', {path})", name)
            else:
                path = f"lab/workspaces/{secrets.token_hex(4)}/tree/{name}" if name else ""
                page = pages.enter_context(new_page(browser, address(path), **page_options))
            try:
                page.wait_for_function(f"window.jupyterapp && {IDLE}")
                if run:
                    run_all(page)
                yield page
                vacant.extend([page] * shared)  # but not after a failure, which may have left anything on it
            finally:
                page.evaluate(CLOSE)
                if page not in vacant:
                    page.close()

        notebook.address, notebook.folder = address, folder / "notebooks"
        yield notebook


def _wait_for(port, log):
    for _ in range(240):
        try:
            return socket.create_connection(("127.0.0.1", port), timeout=5).close()
        except OSError:
            time.sleep(0.25)
    raise RuntimeError(f"The server did not start:\n{log.read_text()}")


def execute(page, command, **arguments):
    page.evaluate(
        """async ([name, args]) => {
            const late = new Promise((_, fail) => setTimeout(fail, 180_000, Error(`${name} did not finish`)));
            late.catch(() => {});
            await Promise.race([jupyterapp.commands.execute(name, args), late]);
        }""",
        [command, arguments],
    )
    settle(page)


def run_all(page):
    execute(page, "notebook:run-all-cells")
    page.wait_for_timeout(500)  # for the first figure to scroll itself into view


def press_start(page, button):
    """Click a Start button. JupyterLab 4.7 asks first unless it trusts the notebook."""
    button.click()
    question = page.locator(".jp-Dialog", has_text="Run Command?")
    page.wait_for_function(f"document.querySelector('.jp-Dialog') || {NOTEBOOK}.widgets.some({RUNNING})")
    if asked := question.count():
        question.get_by_role("button", name="Run Once").click()
    return bool(asked)


def live_figure(page, number=0):
    """Scroll to a figure and return it. JupyterLab 4.4 hides the cells that are off the screen."""
    page.evaluate(
        f"""async number => {{
            const makesOne = cell => /= (LiveFigure|Form|\\w+_form)\\(/.test(cell.model.sharedModel.source);
            await {NOTEBOOK}.scrollToCell({NOTEBOOK}.widgets.filter(makesOne)[number], "center");
        }}""",
        number,
    )
    figure = page.locator(".kd-live").nth(number)
    figure.locator("img").wait_for()
    return figure


def settle(page):
    """Wait until the kernel has been idle for a while, so that every queued slider move is done."""
    page.evaluate(
        f"""async () => {{
            const end = Date.now() + 180_000;
            for (let calm = 0; calm < 12; calm = {IDLE} ? calm + 1 : 0) {{
                await new Promise(go => setTimeout(go, 25));
                if (Date.now() > end) throw Error("The kernel did not become idle");
            }}
        }}"""
    )


def press(handle, key, output, patience=60):
    """Press `key` on a slider, and return the milliseconds until a new picture in `output` is on screen.

    It is NaN if the picture stays the same for `patience` seconds.
    """
    handle.focus()
    output.evaluate(
        """(output, patience) => {
            window.kdDelay = new Promise(resolve => {
                setTimeout(() => resolve(NaN), 1000 * patience);
                document.addEventListener("keydown", down => output.addEventListener("load", ({target}) => {
                    // A sharp picture is of the step before.
                    if (target.closest(".kd-live") && target.naturalWidth > 840) return;
                    requestAnimationFrame(() => resolve(performance.now() - down.timeStamp));
                }, {capture: true}), {capture: true, once: true});
            });
        }""",
        patience,
    )
    handle.page.keyboard.press(key)
    return handle.page.evaluate("window.kdDelay")

"""Real JupyterLab on loopback, driven through Chromium. Used by the browser tests and the benchmark."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager

BROWSER = os.environ.get("KDLIB_BROWSER") or next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
SETTINGS = {
    "@jupyterlab/apputils-extension:notification": {"fetchNews": "false", "checkForUpdates": False},
    "@jupyterlab/notebook-extension:tracker": {"windowingMode": "none"},  # keep off-screen figures in the page
}
IDLE = "jupyterapp.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"


@contextmanager
def jupyterlab(folder, **page_options):
    """Start the `kdlib-notebooks` command in `folder`, and yield a function that opens a notebook."""
    from playwright.sync_api import sync_playwright

    for plugin, values in SETTINGS.items():
        file = folder / "settings" / f"{plugin.replace(':', '/')}.jupyterlab-settings"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(values))
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port, token = probe.getsockname()[1], secrets.token_hex(16)
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}", f"--IdentityProvider.token={token}"]
    options += ["--LabApp.expose_app_in_browser=True", "--LabApp.extension_manager=readonly"]
    places = {"JUPYTERLAB_SETTINGS_DIR": "settings", "JUPYTERLAB_WORKSPACES_DIR": "spaces", "JUPYTER_DATA_DIR": "data"}
    environment = os.environ | {name: str(folder / place) for name, place in places.items()}
    command = [sys.executable, "-c", "from kdlib.cli import main; main()", str(folder / "notebooks"), *options]
    with (folder / "server.log").open("w") as log:
        server = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
    try:
        _wait_for(f"http://127.0.0.1:{port}/api", folder / "server.log")
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=BROWSER)

            @contextmanager
            def notebook(name, run=True):
                page = browser.new_page(viewport={"width": 1280, "height": 1000}, **page_options)
                page.set_default_timeout(120_000)
                where = f"workspaces/{secrets.token_hex(4)}/tree/{name}" if name else ""
                page.goto(f"http://127.0.0.1:{port}/{'lab/' if name else ''}{where}?token={token}")
                page.wait_for_function(f"window.jupyterapp && {IDLE}")
                if run:
                    execute(page, "notebook:run-all-cells")
                yield page
                page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")
                page.close()

            yield notebook
    finally:
        server.terminate()
        server.wait(30)


def _wait_for(url, log):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(240):
        try:
            return direct.open(url, timeout=5).close()
        except OSError:
            time.sleep(0.25)
    raise RuntimeError(f"JupyterLab did not start:\n{log.read_text()}")


def execute(page, command, **arguments):
    page.evaluate("async ([name, args]) => { await jupyterapp.commands.execute(name, args) }", [command, arguments])
    settle(page)


def settle(page):
    """Wait until the kernel has been idle for a while, so that every queued slider move is done."""
    page.evaluate(
        f"""async () => {{
            for (let calm = 0; calm < 12; calm = {IDLE} ? calm + 1 : 0) await new Promise(go => setTimeout(go, 25));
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
                document.addEventListener("keydown", down => output.addEventListener("load", () =>
                    requestAnimationFrame(() => resolve(performance.now() - down.timeStamp)),
                    {capture: true, once: true}), {capture: true, once: true});
            });
        }""",
        patience,
    )
    handle.page.keyboard.press(key)
    return handle.page.evaluate("window.kdDelay")

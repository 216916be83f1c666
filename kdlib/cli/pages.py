"""The notebooks as pages, through Voila. Their forms read any path, so the server is as private as JupyterLab's."""

import html
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from jupyter_server.base.handlers import AuthenticatedFileHandler
from jupyter_server.serverapp import ServerApp
from tornado.web import RedirectHandler
from voila.app import Voila
from voila.static_file_handler import AllowListFileHandler

from ..display.shipped import FIRST_NOTEBOOK


class _PrivateFileHandler(AllowListFileHandler, AuthenticatedFileHandler):
    """Voila's own gives the folder's pictures to anyone, even on a server with a token."""


class Pages(Voila):
    """Voila with a token and a check of the Host header. It starts at the first notebook."""

    auto_token = True

    def init_settings(self) -> dict[str, Any]:
        return super().init_settings() | {"allow_remote_access": ServerApp(ip=self.ip).allow_remote_access}

    def init_handlers(self) -> list[Any]:
        first = {"url": f"{self.base_url}voila/render/{FIRST_NOTEBOOK}", "permanent": False}
        handlers = [
            (path, _PrivateFileHandler if handler is AllowListFileHandler else handler, *options)
            for path, handler, *options in super().init_handlers()
        ]
        return [(self.server_url, RedirectHandler, first), *handlers]

    def launch_browser(self) -> None:
        """The token goes through a file in a private folder, since any user can read a command line."""
        address = f"{self.connection_url}?{urlencode({'token': self.identity_provider.token})}"
        page = Path(self.connection_dir, "open.html")
        page.write_text(f'<meta http-equiv="refresh" content="0;url={html.escape(address)}">', encoding="utf-8")
        with suppress(webbrowser.Error):  # the address is in the log too
            threading.Thread(target=webbrowser.get(self.browser or None).open, args=[page.as_uri()]).start()

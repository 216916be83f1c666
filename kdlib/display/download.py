"""Ordinary links that hold their files, so that nothing is written to the server's disk."""

import base64
from collections.abc import Mapping
from html import escape


def download_links(files: Mapping[str, bytes]) -> str:
    """Return HTML with a link for each of the `files`, which are given by name."""
    link = '<a download="{0}" href="data:application/octet-stream;base64,{1}">{0}</a>'
    return "".join(link.format(escape(name), base64.b64encode(content).decode()) for name, content in files.items())

"""`kdlib-notebooks --without-code` is as private as JupyterLab. Every request goes to a server that the test starts."""

import http.client
import re
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest

from ..browser.lab import OUR_COMMAND, server

pytest.importorskip("voila")
pytestmark = [pytest.mark.slow, pytest.mark.binder]


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """What the server gave the browser to open, with no token of the user's."""
    folder = tmp_path_factory.mktemp("pages")
    (folder / "notebooks").mkdir()
    (folder / "notebooks" / "frame.png").write_text("unpublished")
    browser = f"{sys.executable} -c 'import sys; open(sys.argv[1], \"w\").write(sys.argv[2])' {folder}/opened %s"
    command = [*OUR_COMMAND, "--without-code", str(folder / "notebooks"), "--Voila.ip", "127.0.0.1", "--theme", "dark"]
    with server(folder, [*command, f"--Voila.browser={browser}"], private=True):
        for _ in range(300):
            if (folder / "opened").exists() and (folder / "opened").read_text():
                break
            time.sleep(0.1)
        yield Path(url2pathname(urlsplit((folder / "opened").read_text()).path))


@pytest.fixture(scope="module")
def address(opened):
    return urlsplit(re.search(r'url=(.*)"', opened.read_text())[1])


def get(address, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", address.port, timeout=60)
    connection.request("GET", path, headers=headers)
    return connection.getresponse()


def test_the_browser_gets_the_token_through_a_private_file_and_lands_on_the_first_page(opened, address):
    assert re.fullmatch(r"token=\w{32,}", address.query) and not opened.parent.stat().st_mode & 0o077
    assert (
        get(address, f"/?{address.query}").getheader("Location") == f"/voila/render/00_start_here.ipynb?{address.query}"
    )


@pytest.mark.parametrize("path", ["/voila/tree", "/voila/api/contents", "/voila/files/frame.png"])
def test_the_folder_needs_the_token_and_a_local_host_name(address, path):
    assert get(address, f"{path}?{address.query}").status == 200
    assert get(address, f"{path}?{address.query}", Host="lab.example").status == 403
    for refused in (get(address, path), get(address, f"{path}?token=guess")):
        assert refused.status == 403 or refused.getheader("Location").startswith("/login")


def test_no_notebook_runs_without_the_token(address):
    assert get(address, "/voila/render/06_measure_your_lattice.ipynb").getheader("Location").startswith("/login")

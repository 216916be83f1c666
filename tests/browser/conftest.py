import importlib.util

import pytest

from .lab import BROWSER, chromium, jupyterlab


@pytest.fixture(scope="package")
def browser():
    if not (BROWSER and importlib.util.find_spec("playwright")):
        pytest.skip("needs Playwright, and Chromium on the PATH or named by KDLIB_BROWSER")
    with chromium() as opened:
        yield opened


@pytest.fixture(scope="package")
def notebook(tmp_path_factory, browser):
    """Opens a notebook in a plain `jupyter lab`, on a laptop's screen."""
    with jupyterlab(tmp_path_factory.mktemp("lab"), browser, shared=True, device_scale_factor=2) as opener:
        yield opener

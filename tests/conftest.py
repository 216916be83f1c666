import os
import threading
from pathlib import Path

import pytest

# The matrices are small, so further BLAS threads would only spin. This must come before NumPy is imported.
for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("PYTHONUTF8", "1")  # so that a kernel writes its tables as they were saved, on Windows too

pytest.register_assert_rewrite("tests.notebooks.expected")


@pytest.fixture(scope="session")
def data():
    return Path(__file__).parent / "data"


@pytest.fixture
def no_threads(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)

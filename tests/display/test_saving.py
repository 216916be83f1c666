"""A write that fails, or is interrupted, leaves the earlier file as it was."""

import io
import os
import signal
import stat
from contextlib import contextmanager

import pytest
from matplotlib.figure import Figure

import kdlib as kd
from kdlib.display.saving import write_file

from ..simulation import RB


@pytest.fixture(scope="module")
def fit(data):
    return kd.fit_depth(kd.read_scan(data / "train_scan.csv"), RB)


@contextmanager
def room_for(size):
    """As on a disk that is nearly full."""
    resource = pytest.importorskip("resource")
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


WRITERS = {
    "a.json": lambda fit, path: fit.to_json(path),
    "a.csv": lambda fit, path: fit.scan.to_csv(path),
    "a.pdf": lambda fit, path: fit.plot(path),
    "a.png": lambda fit, path: fit.plot(path),
    "figure_2.pdf": lambda fit, path: kd.save_figures(path.parent, 2),
}


@pytest.mark.parametrize("share", [pytest.param(0.1, marks=pytest.mark.slow), 0.9])
@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_costs_no_earlier_file(name, share, fit, tmp_path):
    WRITERS[name](fit, tmp_path / name)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(OSError) as failure, room_for(int(share * len(before[tmp_path / name]))):
        WRITERS[name](fit, tmp_path / name)
    assert failure.value.filename == str(tmp_path / name)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_interrupted_plot_costs_no_earlier_one(fit, tmp_path, monkeypatch):
    def interrupted(figure, file, **options):
        file.write(b"%PDF")
        raise KeyboardInterrupt

    (tmp_path / "a.pdf").write_text("earlier")
    monkeypatch.setattr(Figure, "savefig", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit.plot(tmp_path / "a.pdf")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.pdf", "earlier")]


def test_a_plot_is_saved_wherever_matplotlib_would_save_it(fit, tmp_path):
    fit.plot(tmp_path / "plain")
    fit.plot(opened := io.BytesIO())
    assert (tmp_path / "plain.png").read_bytes()[:4] == opened.getvalue()[:4] == b"\x89PNG"


@pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and modes")
def test_a_link_a_pipe_and_a_files_permissions_are_kept(tmp_path):
    real, link, pipe = (tmp_path / name for name in ("real", "link", "pipe"))
    real.touch(mode=0o600)
    link.symlink_to(real)
    write_file(link, "new")
    assert link.is_symlink() and real.read_text() == "new" and stat.S_IMODE(real.stat().st_mode) == 0o600
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_file(pipe, "sent")
        assert reader.read() == "sent" and pipe.is_fifo()

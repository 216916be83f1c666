"""No output costs a file: not its input, not one of another kind, and not an earlier one if the write fails."""

import io
import os
import shutil
import signal
import stat
from contextlib import contextmanager, nullcontext
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imsave
from PIL import Image

import kdlib as kd
from kdlib.display.figure_files import save_figure
from kdlib.lab.scans.saved import SCAN
from kdlib.output.saving import Output, write_files

from ..simulation import RB


@pytest.fixture(scope="module")
def fit(data):
    return kd.fit_depth(kd.read_scan(data / "train_scan.csv"), RB, mean_field=0)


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


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_costs_no_earlier_file(name, fit, tmp_path):
    WRITERS[name](fit, tmp_path / name)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(OSError) as failure, room_for(int(0.9 * len(before[tmp_path / name]))):
        WRITERS[name](fit, tmp_path / name)
    assert failure.value.filename == str(tmp_path / name)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_a_full_disk_leaves_no_new_figure_beside_old_numbers(tmp_path):
    picture, numbers = kd.save_figures(tmp_path, 2)
    before = contents(tmp_path)
    assert 1.2 * len(before[picture.name]) < len(before[numbers.name])  # so the first fits, and the second does not
    with pytest.raises(OSError), room_for(int(1.1 * len(before[picture.name]))):
        kd.save_figures(tmp_path, 2, {"v_max": 1.5})
    assert contents(tmp_path) == before


FRAME = np.arange(243, dtype=np.uint8).reshape(9, 9, 3)
FOREIGN = {
    "a table": lambda fit, file: file.write(b"# note: by hand\npulses,p_0\n1,0.9\n"),
    "a workbook": lambda fit, file: fit.scan.table.to_excel(file),
    "a colour frame": lambda fit, file: Image.fromarray(FRAME).save(file, "png"),
    "a palette frame": lambda fit, file: Image.fromarray(FRAME).convert("P").save(file, "png"),
    "a frame from imsave": lambda fit, file: imsave(file, FRAME, format="png"),
    "a thesis": lambda fit, file: file.write(b"%PDF-1.5\n/PTEX.InfoDict << /Creator (kdlib, with Matplotlib) >>"),
}
OURS = {
    "a.json": lambda fit, file: file.write(fit.to_json().encode()),
    "a.csv": lambda fit, file: file.write(fit.scan.to_csv().encode()),
}


@pytest.mark.parametrize("name", ["a.json", "a.csv", "a.png"])
def test_no_file_of_another_kind_is_replaced_whatever_its_name(name, fit, tmp_path):
    for kind, write in (FOREIGN | OURS).items():
        if kind != name:
            with open(tmp_path / name, "wb") as file:
                write(fit, file)
            before = contents(tmp_path)
            with pytest.raises(ValueError) as refusal:
                WRITERS[name](fit, tmp_path / name)
            assert refusal.value.code == "would_overwrite" and contents(tmp_path) == before, kind


@pytest.mark.parametrize("format", ["pdf", "png", "svg", "eps", "jpg", "tif"])
def test_a_plot_replaces_an_earlier_one_and_matplotlibs_own_unless_that_may_be_a_frame(format, tmp_path):
    figure, path = Figure((1, 1)), tmp_path / f"a.{format}"
    save_figure(figure, path, ())
    first = path.read_bytes()
    figure.set_facecolor("red")
    save_figure(figure, path, ())
    assert path.read_bytes() != first
    figure.savefig(path, dpi=300)
    with pytest.raises(ValueError) if format in ("jpg", "tif") else nullcontext():
        save_figure(figure, path, ())
        assert b"kdlib" in path.read_bytes()


@pytest.mark.parametrize("name", ["figure_2.csv", "figure_2.pdf"])
def test_a_name_that_kdlib_chose_spares_the_users_file_of_the_same_kind(name, fit, tmp_path):
    Figure().savefig(tmp_path / name) if name.endswith("pdf") else fit.scan.table.to_csv(tmp_path / name)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=f"would overwrite .*{name}"):
        kd.save_figures(tmp_path, 2)
    assert contents(tmp_path) == before


@pytest.mark.skipif(os.name != "posix", reason="needs links")
def test_no_input_is_replaced_however_its_path_is_spelt(fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    os.mkdir("day")
    fit.scan.to_csv("day/scan.csv")
    os.symlink("day/scan.csv", "soft.csv")
    os.link("day/scan.csv", "hard.csv")
    with open("day/scan.csv") as file:
        scans = [kd.read_scan(source) for source in (file, "day", "day/*.csv", "soft.csv", "~/hard.csv")]
    monkeypatch.chdir("day")
    for scan in scans:
        for spelling in ("scan.csv", "../day/./scan.csv", "../soft.csv", "../hard.csv", "~/day/scan.csv"):
            with pytest.raises(ValueError, match="was read to make this"):
                replace(scan, table=scan.table[:3]).to_csv(spelling)
    fit.to_json("fit.json")
    with pytest.raises(ValueError, match="was read to make this"):
        kd.read_fit("fit.json").to_json("fit.json")
    assert len(kd.read_scan("scan.csv")) == len(fit.scan)
    replace(fit.scan, table=fit.scan.table[:3]).to_csv("scan.csv")  # which was read from elsewhere
    assert len(kd.read_scan("scan.csv")) == 3


def test_a_count_replaces_a_count_but_no_archive(data, tmp_path):
    released = data.parent / "release" / "0.3.0"
    counted = kd.read_scan(released / "images_with_auto.csv")
    replace(counted, table=counted.table[:3]).to_csv(tmp_path / "monday.csv")
    kd.read_scan([tmp_path / "monday.csv", *counted.paths]).to_csv(tmp_path / "week.csv")
    shutil.copy(released / "partly_from_images.csv", tmp_path)
    for archive in ("week.csv", "partly_from_images.csv"):
        with pytest.raises(ValueError, match="not a scan that was counted"):
            counted.to_csv(tmp_path / archive)
    counted.to_csv(tmp_path / "monday.csv")
    assert len(kd.read_scan(tmp_path / "monday.csv")) == len(counted)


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
    write_files([Output(link, SCAN, "new")])
    assert link.is_symlink() and real.read_text() == "new" and stat.S_IMODE(real.stat().st_mode) == 0o600
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_files([Output(pipe, SCAN, "sent")])
        assert reader.read() == "sent" and pipe.is_fifo()

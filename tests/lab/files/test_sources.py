"""Tables and images are found in the same way."""

import os
import threading

import numpy as np
import pytest

import kdlib as kd

from ..scans.writing import archive

CSV = b"pulses,p_0\n1,0.9\n2,0.8\n"


@pytest.fixture
def home(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("path", ["~/day/x{}", "~/day", "~/day/*{}"])
def test_the_home_folder_is_understood(path, home):
    (home / "day").mkdir()
    (home / "day" / "x.csv").write_bytes(CSV)
    assert len(kd.read_scan(path.format(".csv"))) == 2
    (home / "day" / "x.csv").unlink()
    np.save(home / "day" / "x.npy", np.ones((4, 20, 30)))
    assert len(kd.read_images(path.format(".npy"))) == 4


@pytest.mark.slow
def test_results_are_saved_in_the_home_folder_and_opened_from_it(home, data):
    fit = kd.fit_depth(kd.read_scan(data / "train_scan.csv"), kd.Lattice("Rb87", 1064e-9), mean_field=0)
    fit.to_json("~/fit.json")
    fit.scan.to_csv("~/scan.csv")
    assert kd.read_fit("~/fit.json").depth == fit.depth and (home / "scan.csv").exists()


def test_jupyters_checkpoints_in_a_zip_are_not_more_shots(tmp_path):
    (tmp_path / "a.zip").write_bytes(archive({"scan.csv": CSV, ".ipynb_checkpoints/scan-checkpoint.csv": CSV[:-6]}))
    assert len(kd.read_scan(tmp_path / "a.zip")) == 2


def test_an_empty_path_is_not_the_present_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "x.csv").write_bytes(CSV)
    for read in (kd.read_scan, kd.read_images):
        with pytest.raises(FileNotFoundError):
            read("")


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_a_pipe_is_read_once(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[CSV], daemon=True).start()
    assert len(kd.read_scan(tmp_path / "pipe")) == 2

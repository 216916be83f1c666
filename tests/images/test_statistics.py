"""Do the errors hold? `python -m tests.images.test_statistics 400` prints the figures in docs/pictures.md."""

import sys

import numpy as np
import pandas as pd
import pytest

import kdlib as kd

from ..measures import peak_memory
from .painting import TIMES, depth_of, on_real_frames, paint, photographed, populations, random_layout
from .writing import tiff

pytestmark = pytest.mark.slow


def outcome(counted, depth):
    fit = depth_of(counted)
    warned = any(not words.startswith("The edge") for words in fit.warnings)
    return {"miss": fit.depth / depth - 1, "pull": (fit.depth - depth) / fit.depth_error, "warned": warned}


def on_real(series):
    rows = {True: [], False: []}
    for scene in map(on_real_frames, range(series)):
        for removed, results in rows.items():
            results.append(outcome(kd.count_orders(scene.frames, scene.settings, remove_fringes=removed), scene.depth))
    return pd.DataFrame(rows[True]), pd.DataFrame(rows[False])


def on_layouts(series):
    """Only those that are not refused."""
    rows = []
    for layout in map(random_layout, range(series)):
        try:
            counted = kd.count_orders(layout.pictures, layout.settings)
        except ValueError as refusal:
            assert "pass centre= and step=" in str(refusal) and "pulses" in layout.settings  # a weak train
        else:
            rows.append(outcome(counted, layout.depth))
    return pd.DataFrame(rows)


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_intervals_hold_on_real_frames_and_removing_the_fringes_gains():
    removed, kept = on_real(40)
    for results in (removed, kept):
        assert 0.6 < rms(results.pull) < 1.25 and results.warned.mean() < 0.1
    assert removed.miss.abs().max() < 0.01 and rms(removed.miss) < rms(kept.miss) / 1.5


def test_random_layouts_are_never_wrong_without_a_warning():
    results = on_layouts(60)
    sound = results[~results.warned]
    assert len(sound) > 45 and sound.pull.abs().max() < 4 and 0.55 < np.mean(sound.pull.abs() < 1) < 0.88


def test_ten_times_the_shots_take_the_same_memory(tmp_path):
    frames = photographed(paint(populations(), (256, 512), (130, 250), (9, 50), 6), np.random.default_rng(0))
    for number in range(320):
        shot = number % len(TIMES)
        tiff(tmp_path / f"{number:03}_{TIMES[shot]:g}us.tif", np.array([each[shot] for each in frames.values()]))
    files = sorted(tmp_path.iterdir())
    few, many = (peak_memory(lambda chosen=chosen: kd.count_orders(chosen)) for chosen in (files[:32], files))
    assert many < 1.2 * few


if __name__ == "__main__":
    runs = int(sys.argv[1])
    names = "real frames, fringes removed", "real frames, fringes kept", "random layouts"
    for name, results in zip(names, (*on_real(runs), on_layouts(runs)), strict=True):
        sound = results[~results.warned]
        print(
            f"{name}: {len(results)} counted, {results.warned.sum()} warned. The rest: mean miss {sound.miss.mean():.2%}, "
            f"rms {rms(sound.miss):.2%}, largest {sound.miss.abs().max():.2%}, within 1% {np.mean(sound.miss.abs() < 0.01):.1%}, "
            f"within one sigma {np.mean(sound.pull.abs() < 1):.0%}, largest pull {sound.pull.abs().max():.1f}"
        )

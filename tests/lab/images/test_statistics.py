"""Do the errors hold? `python -m tests.lab.images.test_statistics 300` prints the figures in docs/validation.md."""

import sys
from itertools import chain, product

import numpy as np
import pandas as pd
import pytest

import kdlib as kd

from ...measures import peak_memory
from ...simulation import RB
from .painting import DEPTH, TIMES, on_real_frames, paint, photographed, populations, random_layout, with_a_flaw
from .writing import tiff

pytestmark = pytest.mark.slow


SHORT = np.arange(1.0, 9)
FLAWS = "clean", "halos", "saturation", "stray light"


def outcome(counted, depth, model="paper", scan=None):
    fit = kd.fit_depth(counted.scan if scan is None else scan, RB, model=model, progress=False)
    warned = any(not words.startswith("The edge") for words in fit.warnings)
    miss, recounted = fit.depth - depth, bool(counted.scan.box_nonlinearity)
    return {
        "miss": miss / depth,
        "pull": miss / fit.depth_error,
        "warned": warned,
        "recounted": recounted,
        "error": fit.depth_error / depth,
    }


def outcomes(scenes, **options):
    """Leave out a series whose orders are too faint to find."""
    rows = []
    for images, settings, depth, *_ in scenes:
        try:
            rows.append(outcome(kd.count_orders(images, settings, **options), depth))
        except ValueError as refusal:
            assert "pass centre= and step=" in str(refusal)
    return pd.DataFrame(rows)


def on_real(series, times=TIMES):
    """With the fringes removed, and kept."""
    for removed in (True, False):
        yield outcomes((on_real_frames(seed, times) for seed in range(series)), remove_fringes=removed)


def on_layouts(series):
    yield outcomes(map(random_layout, range(series)))


def with_flaws(series, flaw, times):
    """Return the default fits of the scans, and of their tables alone."""
    counts = [kd.count_orders(*with_a_flaw(seed, flaw, times)[:2]) for seed in range(series)]
    return [
        pd.DataFrame([outcome(each, DEPTH, "usual", each.scan.table if bare else None) for each in counts])
        for bare in (0, 1)
    ]


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_intervals_hold_on_real_frames_and_removing_the_fringes_gains():
    removed, kept = on_real(20)
    for results in (removed, kept):
        assert len(results) == 20 and 0.6 < rms(results.pull) < 1.25 and results.warned.mean() < 0.1
    assert removed.miss.abs().max() < 0.01 and rms(removed.miss) < rms(kept.miss) / 1.5


def test_random_layouts_are_never_wrong_without_a_warning():
    (results,) = on_layouts(32)
    sound = results[~results.warned]
    assert len(sound) > 24 and sound.pull.abs().max() < 4 and 0.55 < np.mean(sound.pull.abs() < 1) < 0.88


@pytest.mark.parametrize("flaw", FLAWS)
def test_no_flaw_of_the_imaging_is_silently_far_off(flaw):
    for results in with_flaws(3, flaw, SHORT):
        assert results.pull.abs().max() < 3.5 and not results.warned.any()


def test_intervals_hold_where_every_shot_pulls_the_same_way():
    """In a weak scan, noise that the shots share through their probe frames would not average away."""
    times, pulls = np.linspace(1, 5, 80), []
    clean = paint(populations(20, times), (64, 130), (32, 65), (0, 26), 3, peak=1.2)
    for seed in range(40):
        frames = photographed(clean, np.random.default_rng(seed), fringes=0)
        pulls.append(outcome(kd.count_orders(frames, {"pulse_us": times}), 20)["pull"])
    assert 0.7 < np.std(pulls) < 1.35 and abs(np.mean(pulls)) < 0.5


def test_ten_times_the_shots_take_the_same_memory(tmp_path):
    frames = photographed(paint(populations(), (256, 512), (130, 250), (9, 50), 6), np.random.default_rng(0))
    for number in range(320):
        shot = number % len(TIMES)
        tiff(tmp_path / f"{number:03}_{TIMES[shot]:g}us.tif", np.array([each[shot] for each in frames.values()]))
    files = sorted(tmp_path.iterdir())
    few, many = (peak_memory(lambda chosen=chosen: kd.count_orders(chosen)) for chosen in (files[:32], files))
    assert many < 1.2 * few


def report(name, results):
    sound = results[~results.warned]
    miss, pull = sound.miss.abs(), sound.pull.abs()
    print(
        f"{name}: {len(results)} counted, {results.recounted.sum()} depend on the boxes, {results.warned.sum()} warned."
    )
    print(f"  Of the rest: mean miss {sound.miss.mean():.2%}, rms {rms(miss):.2%}, largest {miss.max():.2%}")
    print(f"  within 1%: {np.mean(miss < 0.01):.1%}; one sigma: {np.mean(pull < 1):.0%}; worst {pull.max():.1f}")
    print(f"  median error {sound.error.median():.2%}", flush=True)


if __name__ == "__main__":
    runs = int(sys.argv[1])
    if sys.argv[2:] == ["flaws"]:
        for (pulses, times), flaw in product({"short": SHORT, "long": np.arange(3.0, 31, 3)}.items(), FLAWS):
            for given, results in zip(("scan", "table"), with_flaws(runs, flaw, times), strict=True):
                report(f"{pulses}, {flaw}, {given}", results)
    else:
        names = "real frames, fringes removed", "kept", "short pulses, fringes removed", "kept", "random layouts"
        studies = chain(on_real(runs), on_real(runs, np.linspace(2, 8, 16)), on_layouts(runs))
        for name, results in zip(names, studies, strict=True):
            report(name, results)

"""From densities to fractions, against what was painted."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import kdlib as kd

from ...simulation import RB
from .painting import DEPTH, TIMES, depth_of, noisy, paint, photographed, populations, pulls

SETTINGS = {"pulse_us": TIMES}
SHARES = populations()


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def count(pictures, settings=SETTINGS, **options):
    return kd.count_orders(pictures, settings, **options)


def is_sound(counted, shares=SHARES):
    misses = pulls(counted, shares)
    assert counted.warnings == [] and 0.6 < np.sqrt(np.nanmean(misses**2)) < 1.4 and np.nanmax(np.abs(misses)) < 4.5


def warns(counted, *words):
    assert any(all(each in warning for each in words) for warning in counted.warnings), counted.warnings


@pytest.mark.slow
@pytest.mark.parametrize("degrees", [0, 17, 41, 47, 90, 133])
def test_any_slant_with_jitter_on_a_sloping_background(degrees, rng):
    step = 26 * np.array([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])
    shifts = rng.normal(0, 2, (len(TIMES), 2))
    rows, columns = np.indices((170, 180)) / 170
    background = 0.3 * rows - 0.2 * columns**2 + rng.normal(0, 0.1, (len(TIMES), 1, 1))
    counted = count(noisy(paint(SHARES, (170, 180), (88, 86), step, 3, jitter=shifts), rng) + background)
    is_sound(counted)
    assert_allclose(counted.step, step, atol=0.15)
    assert_allclose(counted.centre, np.add((88, 86), shifts.mean(axis=0)), atol=0.6)
    followed = counted.centre + counted.table[["moved_rows", "moved_columns"]].to_numpy()
    assert_allclose(followed, np.add((88, 86), shifts), atol=1.3)
    assert_allclose(counted.corners(3).mean(axis=1), followed[2] + np.outer(counted.orders, counted.step))


def test_with_no_noise_the_fractions_are_exact():
    counted = count(paint(SHARES))
    expected = SHARES[:, np.add(counted.orders, 5)]
    assert_allclose(counted.scan.table.filter(regex="^p_"), expected / expected.sum(axis=1, keepdims=True), atol=1e-4)
    assert depth_of(counted).depth == pytest.approx(DEPTH, rel=1e-4) and depth_of(counted).warnings == []
    assert_allclose(counted.table.filter(like="sum_").sum(axis=1), 2 * 2 * np.pi * 4**2, rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_the_unit_of_the_pictures_changes_nothing(scale, rng):
    pictures = noisy(paint(SHARES), rng)
    plain, scaled = count(pictures), count(scale * pictures)
    pd.testing.assert_frame_equal(scaled.scan.table, plain.scan.table, atol=1e-5)
    assert depth_of(scaled).weighting == "errors" and scaled.warnings == []


def test_order_0_when_no_shot_is_weak_and_the_row_runs_off_one_side(rng):
    times = np.linspace(8, 16, 9)
    shares = populations(45, times)
    assert shares[:, 5].max() < 0.25
    counted = count(noisy(paint(shares, centre=(58, 55)), rng), {"pulse_us": times})
    assert_allclose(counted.centre, (58, 55), atol=0.5)
    assert counted.orders[0] == -1 and counted.warnings == []


def test_a_moving_cloud_keeps_its_order_0_and_a_given_step_sets_the_sign(rng):
    shares = populations(beta=0.3)
    is_sound(count(noisy(paint(shares), rng)), shares)
    mirrored = count(noisy(paint(shares, step=(0, -36)), rng), step=(0, -36), centre=(58, 146), box=(30, 24))
    is_sound(mirrored, shares)
    assert (mirrored.centre, mirrored.step) == ((58, 146), (0, -36))
    assert_allclose(mirrored.box, (30, 24), atol=2)


def test_faint_orders_are_not_biased(rng):
    shares = np.zeros((150, 11))
    shares[:, 4:7] = 0.002, 0.996, 0.002
    pictures = noisy(paint(shares, (70, 130), (35, 65), (0, 28), 3, jitter=1.5, rng=rng), rng, 0.05) + 0.2
    table = count(pictures, {"pulses": range(150)}, centre=(35, 65), step=(0, 28)).scan.table
    faint = table[["p_m1", "p_p1"]].to_numpy()
    assert (faint < 0).mean() > 0.3 and abs(faint.mean() - 0.002) < 3 * faint.std() / np.sqrt(faint.size) < 0.002


def test_fringes_are_removed_with_the_probe_frames(rng):
    frames = photographed(paint(SHARES, jitter=2, rng=rng), rng)
    with_fringes, without = count(frames, remove_fringes=False), count(frames)
    is_sound(with_fringes)
    is_sound(without)
    assert without.scan.table["err_0"].mean() < with_fringes.scan.table["err_0"].mean() / 3
    pd.testing.assert_frame_equal(count(kd.optical_density(**frames)).scan.table, with_fringes.scan.table, atol=1e-5)


def test_single_atoms_get_their_counting_noise_from_the_pictures(rng):
    clean = paint(SHARES, radius=5, step=(0, 42))
    counted = count(rng.poisson(3000 * clean / clean[0].sum()))
    is_sound(counted)
    full = counted.table[counted.table["sum_0"] > 300]
    assert_allclose(full["err_0"], np.sqrt(full["sum_0"]), rtol=0.2)


def test_small_clouds_on_a_large_sensor(rng):
    pictures = noisy(paint(SHARES[::3], (900, 1400), (310, 905), (9, 12), 1.8), rng).astype(np.float32)
    counted = count(pictures, {"pulse_us": TIMES[::3]})
    is_sound(counted, SHARES[::3])
    assert_allclose(counted.step, (9, 12), atol=0.1)


@pytest.mark.slow
def test_a_beam_that_lights_part_of_the_sensor(rng):
    rows, columns = np.indices((240, 400))
    beam = 3000 * np.exp(-((((rows - 100) / 70) ** 2 + ((columns - 190) / 170) ** 2) ** 3))
    is_sound(count(photographed(paint(SHARES, (240, 400), (100, 190), (3, 32), 3.5), rng, beam, fringes=0.02)))


@pytest.mark.slow
def test_a_probe_behind_an_iris_and_dust_on_a_smooth_one(rng):
    rows, columns = np.indices((120, 300))
    distance = np.hypot(rows - 58, columns - 146)
    for light in (3000 * (distance < 100), 3000 * (1 - 0.5 * np.exp(-(distance**2) / 50))):
        is_sound(count(photographed(paint(SHARES), rng, light, fringes=0)))


def test_hot_and_dead_pixels_and_the_corners_of_a_turned_frame(rng):
    pictures = noisy(paint(SHARES), rng) + 0.02
    pictures[:, 20, 40], pictures[:, 57, 143], pictures[:, :30, 200:] = 500, np.nan, 0
    is_sound(count(pictures))
    pictures[4, 60, 184] = 80  # a cosmic ray in a box
    is_sound(count(pictures))


def test_a_shot_with_no_atoms_is_left_out_and_named(rng):
    counted = count(noisy(paint(SHARES * (np.arange(16) != 6)[:, None]), rng))
    assert [(each.code, each.fields) for each in counted.warnings] == [("no_atoms", {"shots": "shot 7"})]
    assert counted.scan.table["pulse_us"].tolist() == np.delete(TIMES, 6).tolist() and len(counted.table) == 16
    assert counted.warnings[0] in depth_of(counted).warnings


def test_sums_that_nearly_cancel_give_no_fractions(rng):
    shares = SHARES.copy()
    shares[3, 4:7] = -0.3, 0.9, -0.3
    counted = count(noisy(paint(shares), rng))
    assert [(each.code, each.fields) for each in counted.warnings] == [("no_atoms", {"shots": "shot 4"})]
    assert depth_of(counted).depth == pytest.approx(DEPTH, rel=0.01)


@pytest.mark.slow
def test_opaque_and_saturated_pixels(rng):
    warns(count(photographed(paint(SHARES, peak=9), rng)), "opaque")
    warns(count(noisy(paint(SHARES, peak=4.5), rng)), "nearly opaque")
    warns(count(np.minimum(rng.poisson(3000 * paint(SHARES) + 100), 4095)), "saturated")
    frames = photographed(paint(SHARES), rng, light=3500)
    warns(count({name: np.minimum(each, 4095) for name, each in frames.items()}), "no value", "saturated")
    warns(count(np.maximum(noisy(paint(SHARES), rng), 0)), "set to zero")


def test_overlapping_orders_and_a_thermal_pedestal(rng):
    warns(count(noisy(paint(SHARES, radius=8), rng)), "orders overlap")
    warns(count(noisy(paint(SHARES) + paint(SHARES, radius=14, peak=0.25), rng)), "orders overlap")


def test_a_cut_off_order_is_left_out_and_the_depth_stays_right(rng):
    counted = count(noisy(paint(SHARES, (120, 220)), rng))
    warns(counted, "cuts order 2")
    assert counted.orders[-1] == 1 and abs(depth_of(counted).depth - DEPTH) < 3 * depth_of(counted).depth_error


def test_a_doubtful_order_0(rng):
    pictures = noisy(paint(SHARES), rng)
    warns(count(pictures, centre=(58, 182)), "Order 0 is in doubt", "symmetric about order -1")
    two_equal = np.zeros((4, 11))
    two_equal[:, 5:7] = 0.5
    warns(count(noisy(paint(two_equal), rng), {"pulses": range(4)}), "Order 0 is in doubt")


@pytest.mark.slow
def test_other_things_that_would_give_a_wrong_depth(rng):
    pictures = noisy(paint(SHARES), rng)
    warns(count(pictures, centre=(58, 146), step=(0, 72)), "not in the middle of a region")
    warns(count(pictures + paint(SHARES, centre=(95, 150), peak=0.8)), "other clouds")
    jumped = np.outer(np.arange(16) == 9, (0, 16))
    warns(count(noisy(paint(SHARES, jitter=jumped), rng)), "far from its usual place in shot 10")
    warns(count(pictures[[0, 1, 2, 2, *range(4, 16)]]), "shot 4 is the same as the one before")
    warns(count(pictures, box=(10, 10)), "regions of interest cut into the clouds")
    warns(count(pictures + noisy(np.zeros((1, 120, 300)), rng, 0, fringes=0.02)), "the same in every shot")
    warns(count(pictures[:, 46:71, 55:238]), "too little area free of atoms")


@pytest.mark.slow
def test_no_visible_orders_is_refused_with_what_to_pass(rng):
    for pictures, message in (
        (noisy(np.zeros((16, 80, 120)), rng, fringes=0.02), "No orders can be seen"),
        (np.zeros((16, 80, 120)), "No orders can be seen"),
        (np.full((16, 80, 120), np.nan), "No orders can be seen"),
        (noisy(paint(populations(0)), rng), "no image shows two clouds"),
    ):
        with pytest.raises(ValueError, match=f"{message}.*pass centre= and step="):
            count(pictures)
    assert depth_of(count(pictures, centre=(58, 146), step=(0, 36))).upper_limit < 2
    with pytest.raises(ValueError, match="No shot has atoms in the regions of interest"):
        count(pictures, centre=(12, 146), step=(0, 36))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"centre": (146, 58)}, "120 rows and 300 columns; got row 146, column 58"),
        ({"centre": 5}, r"centre must be \(row, column\)"),
        ({"step": (0, 0)}, "step must be at least 3 pixels"),
        ({"step": (np.nan, 9)}, "step must be finite"),
        ({"box": (50, 20)}, "no longer than a step between orders, which is 36.0"),
        ({"box": (0, 20)}, "box must be at least 2"),
        ({"follow": "no"}, "follow must be True or False"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        count(paint(SHARES[:3]), {"pulses": range(3)}, **options)


@pytest.mark.slow
def test_the_scan_reads_back_with_its_warnings_and_the_result_shows_itself(rng, tmp_path):
    reports = []
    counted = count(noisy(paint(SHARES, (120, 220)), rng), progress=lambda *report: reports.append(report))
    again = kd.read_scan(io.StringIO(counted.scan.to_csv()))
    pd.testing.assert_frame_equal(again.table, counted.scan.table)
    assert (
        list(again.warnings) == counted.warnings
        and kd.fit_depth(again, RB).depth == kd.fit_depth(counted.scan, RB).depth
    )
    assert "WARNING The edge" in repr(counted) and "<b>Warning.</b> The edge" in counted._repr_html_()
    counting = [done for done, stage in reports if stage != "opening"]
    assert counting == sorted(counting) and counting[-1] > 0.9 and len(counting) == 32
    figure = counted.plot(3, tmp_path / "boxes.pdf")
    red = next(line for line in figure.axes[0].lines if line.get_color() == "#D55E00")
    assert_allclose(red.get_xydata()[:4].mean(axis=0), (146, 58), atol=1)
    assert (tmp_path / "boxes.pdf").read_bytes().startswith(b"%PDF")

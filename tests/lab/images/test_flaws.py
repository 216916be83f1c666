"""Flaws of the imaging itself: halos, a saturating probe, dim edges and a second lattice."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kdlib as kd

from ...simulation import RB
from .painting import (
    DEPTH,
    ORDERS,
    depth_of,
    paint,
    photographed,
    populations,
    random_layout,
    seen_by_a_saturating_probe,
    with_halos,
)

SHORT, LONG = np.arange(1.0, 9), np.arange(3.0, 31, 3)
PLACE = {"shape": (60, 200), "centre": np.array([30, 100]), "step": (0, 28), "radius": 3}


def frames_of(densities, fringes=0.02):
    return photographed(densities, np.random.default_rng(0), 8000, fringes)


def count(frames, times=SHORT, **options):
    return kd.count_orders(frames, {"pulse_us": times}, **options)


@pytest.fixture(scope="module")
def halos():
    return frames_of(with_halos(populations(DEPTH, SHORT), 0.15, **PLACE))


def test_halos_enlarge_the_boxes_and_the_error(halos):
    counted = count(halos)
    fit = depth_of(counted)
    assert counted.box[0] == pytest.approx(28, abs=0.3) and "boxes_enlarged" in [each.code for each in fit.scan.notes]
    assert abs(fit.depth - DEPTH) < fit.depth_error and counted.warnings == []
    assert kd.fit_depth(counted.scan.table, RB, model="paper").depth == pytest.approx(DEPTH, rel=0.01)
    assert count(halos, box=counted.box).scan.fields == counted.scan.fields


def test_the_error_holds_what_other_boxes_do_to_the_depth(halos):
    tight, wide = (count(halos, box=box) for box in ((17, 17), (28, 28)))
    assert kd.fit_depth(tight.scan.table, RB, model="paper").depth < 0.98 * DEPTH
    for fit in map(depth_of, (tight, wide)):
        assert abs(fit.depth - DEPTH) < 2 * fit.depth_error and fit.budget().error["imaging nonlinearity"] > 0


def test_the_table_of_a_count_gives_nearly_the_error_of_its_scan(halos):
    scan = count(halos).scan
    assert kd.fit_depth(scan.table, RB).depth_error > 0.85 * kd.fit_depth(scan, RB).depth_error


def test_a_saved_scan_and_a_saved_fit_keep_the_recounts(halos, tmp_path):
    scan = count(halos).scan
    fit = kd.fit_depth(scan, RB)
    again = kd.read_scan(io.StringIO(scan.to_csv()))
    assert again.fields == scan.fields and kd.fit_depth(again, RB).depth_error == pytest.approx(fit.depth_error)
    assert kd.Scan(scan.table, scan.notes).fields == scan.fields
    joined = kd.read_scan([io.StringIO(scan.table.to_csv(index=False)), io.StringIO(scan.to_csv())])
    assert joined.box_nonlinearity == scan.box_nonlinearity != 0
    fit.to_json(tmp_path / "fit.json")
    assert kd.read_fit(tmp_path / "fit.json").budget().equals(fit.budget())


def test_a_clean_series_keeps_its_boxes_and_its_error():
    counted = count(frames_of(paint(populations(DEPTH, SHORT), **PLACE)))
    fit = depth_of(counted)
    assert counted.box[0] < 20 and "imaging_nonlinearity" not in fit.values and fit.warnings == []
    assert abs(fit.depth - DEPTH) < 3 * fit.depth_error < 0.03 * DEPTH


@pytest.mark.slow
@pytest.mark.parametrize("seed", [53, 157, 258])
def test_a_sloping_background_with_little_room_does_not_pass_for_halos(seed):
    images, settings, depth, *_ = random_layout(seed)
    fit = depth_of(kd.count_orders(images, settings))
    assert "boxes_enlarged" not in [each.code for each in fit.scan.notes]
    assert abs(fit.depth - depth) < 3 * fit.depth_error
    assert fit.allowances.get("imaging_nonlinearity", 0) < fit.depth_error / 2 < 0.01 * depth


@pytest.mark.slow
@pytest.mark.parametrize("rows", [40, 50])
def test_a_sloping_background_with_little_room_does_not_hide_halos(rows):
    rng, place = np.random.default_rng(0), PLACE | {"shape": (rows, 200), "centre": np.array([rows / 2, 100])}
    slopes = rng.normal(0.1, 0.03, (len(SHORT), 1, 1)) * np.linspace(-1, 1, 200)
    densities = with_halos(populations(DEPTH, SHORT), 0.15, **place) + slopes
    fit = depth_of(count(densities + rng.normal(0, 0.01, densities.shape)))
    assert abs(fit.depth - DEPTH) < 3 * fit.depth_error and abs(fit.scan.box_nonlinearity) > 0.02


def test_a_probe_that_may_be_saturating_is_allowed_for():
    frames = frames_of(seen_by_a_saturating_probe(paint(populations(DEPTH, SHORT), **PLACE)), fringes=0)
    without, given = (count(kd.read_images(frames, saturation=each)) for each in (None, 8000))
    assert (
        abs(depth_of(given).depth - DEPTH) < 3 * depth_of(given).depth_error and depth_of(without).depth < 0.98 * DEPTH
    )
    unsure, sure = (kd.fit_depth(each.scan, RB) for each in (without, given))
    assert abs(unsure.depth - DEPTH) < 2 * unsure.depth_error
    assert unsure.usual_priors["imaging_nonlinearity"].sigma > sure.usual_priors["imaging_nonlinearity"].sigma


@pytest.mark.slow
@pytest.mark.parametrize("strip", [np.s_[:, -4:], np.s_[:, :1], np.s_[:, :, :9]])
@pytest.mark.parametrize("dimmed", [["probe"], ["atoms"], ["atoms", "probe"]])
def test_a_dim_strip_at_the_edge_is_left_out(strip, dimmed):
    frames = frames_of(paint(populations(DEPTH, LONG), **PLACE))
    plain = depth_of(count(frames, LONG))
    for role in dimmed:
        frames[role][strip] = 180 + frames[role][strip] // 10
    fit = depth_of(count(frames, LONG))
    assert abs(fit.depth - plain.depth) < plain.depth_error and fit.depth_error < 1.3 * plain.depth_error
    assert fit.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize("patch", [np.s_[:, 20:40, 350:370], np.s_[:, -6:, :150]])
@pytest.mark.parametrize("place", [{}, {"centre": (30, 100), "step": (0, 28), "box": (18, 18)}])
def test_a_dark_patch_is_left_out(patch, place):
    frames = frames_of(paint(populations(DEPTH, LONG), **PLACE | {"shape": (60, 400)}))
    frames["probe"][patch] //= 10
    fit = depth_of(count(frames, LONG, **place))
    assert abs(fit.depth - DEPTH) < 3 * fit.depth_error < 0.01 * DEPTH and fit.warnings == []


def test_a_stated_place_overrides_the_guess_that_frames_are_raw():
    densities = kd.optical_density(**frames_of(paint(populations(DEPTH, LONG), **PLACE), fringes=0))
    densities[:, 5:20, 170:190] -= 3
    with pytest.raises(ValueError, match="darker than their surroundings"):
        count(densities, LONG)
    fit = depth_of(count(densities, LONG, centre=(30, 100), step=(0, 28)))
    assert abs(fit.depth - DEPTH) < 3 * fit.depth_error < 0.01 * DEPTH


@pytest.mark.slow
@pytest.mark.parametrize("peak", [0.3, 2, 6])
@pytest.mark.parametrize("tf", [False, True])
@pytest.mark.parametrize("times", [SHORT, LONG], ids=["short", "long"])
def test_swapped_frames_are_still_refused(peak, tf, times):
    frames = frames_of(paint(populations(DEPTH, times), **PLACE, peak=peak, tf=tf))
    with pytest.raises(ValueError, match="atoms and probe frames may be swapped"):
        count(frames | {"atoms": frames["probe"], "probe": frames["atoms"]}, times)


@pytest.mark.slow
@pytest.mark.parametrize(("depth", "second"), [(8, (28, 0)), (12, (24, 14)), (20, (-20, 0)), (30, (39, 2))])
@pytest.mark.parametrize("times", [SHORT, LONG], ids=["short", "long"])
def test_a_second_lattice_is_named(depth, second, times):
    first, other, middle = populations(DEPTH, times), populations(depth, times), np.array([55, 100])
    rows = (
        paint(first * other[:, [i]], (110, 200), middle + k * np.array(second), (0, 28), 3)
        for i, k in enumerate(ORDERS)
    )
    counted = count(frames_of(sum(rows)), times)
    (warning,) = [each for each in counted.warnings if each.code == "second_lattice"]
    steps = sorted(np.abs([counted.step, (warning.fields["rows"], warning.fields["columns"])]).tolist())
    assert_allclose(steps, [(0, 28), np.abs(second)], atol=3)


@pytest.mark.slow
def test_strong_halos_are_no_second_lattice():
    densities = with_halos(populations(DEPTH, LONG), 0.4, (110, 280), np.array([55, 140]), (0, 40), 2.5)
    assert "second_lattice" not in [warning.code for warning in count(densities, LONG).warnings]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [27, 29, 52, 54, 72, 110])
def test_the_wings_of_long_clouds_are_no_second_lattice(seed):
    assert "second_lattice" not in [warning.code for warning in kd.count_orders(*random_layout(seed)[:2]).warnings]

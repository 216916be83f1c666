"""Is a zero's error bar honest? `python -m tests.lab.fitting.tune_out.test_statistics` runs the full study."""

import numpy as np
import pytest

import kdlib as kd

from ....measures import coverage_of, spread_of
from ....simulation import ideal_tune_out, says
from .scans import (
    BOTH_SIDES,
    RB,
    fractions,
    hard_scan,
    missed,
    noiseless,
    observed,
    of_a_condensate,
    random_scan,
    shots,
    sigmas,
    sparse_scan,
)

pytestmark = pytest.mark.slow

KINDS = {"no floor": (0, 0), "a floor": (1, 0), "lopsided": (0, 1), "lopsided, with a floor": (1, 1)}
CLOUD = kd.Condensate(atoms=1e5, scattering_length=5.31e-9, axial=40, radial=60)
RANGES = {
    "two-sided": np.linspace(-80, 80, 8),
    "lopsided": np.linspace(-25, 80, 8),
    "one-sided": np.linspace(10, 80, 8),
}


def pulls(seeds, floor, lopsided):
    """Return each scan's miss in sigmas, and whether it had a warning."""
    scans = (random_scan(seed, floor, lopsided) for seed in seeds)
    results = [ideal_tune_out(scan, RB, ["floor"] * floor, progress=False) for scan in scans]
    return np.array([sigmas(result) for result in results]), np.array([bool(result.warnings) for result in results])


def condensate_ignored(table):
    """Fit an ideal gas, cold and then warm, to a condensate's noiseless counts."""
    scan = noiseless(table, of_a_condensate(table, CLOUD))
    return [ideal_tune_out(scan, RB, free, jitter=0, detection_noise=0, progress=False) for free in ([], ["width"])]


def test_one_sigma_holds_the_zero():
    misses, warned = np.hstack([pulls(range(12 * n, 12 * n + 12), *kind) for n, kind in enumerate(KINDS.values())])
    assert np.mean(np.abs(misses) < 1) == coverage_of(misses.size) and np.std(misses) == spread_of(misses.size)
    assert np.abs(misses).max() < 4.5 and warned.mean() < 0.1


def test_five_shots_with_a_revival_among_them_are_not_taken_for_a_shallow_v():
    scan, free = sparse_scan(1001)
    assert abs(sigmas(ideal_tune_out(scan, RB, free))) < 2


def test_an_ignored_condensate_moves_only_the_zero_of_a_one_sided_scan():
    two_sided, one_sided = (condensate_ignored(shots(RANGES[name])) for name in ("two-sided", "one-sided"))
    for both, one in zip(two_sided, one_sided, strict=True):
        assert both.values["slope"] < 0.95 * 6e9  # the depths themselves are off
        assert abs(missed(both)) < 0.2 and abs(missed(one)) > 0.4
        assert says(one, "one side") and not says(both, "one side")
    # What is left comes from a fixed timing, which detunes the train in opposite senses on the two sides.
    retuned = condensate_ignored(shots(RANGES["two-sided"]).drop(columns=["pulse_us", "gap_us"]))
    assert max(abs(missed(result)) for result in retuned) < 0.01


def test_a_deep_lattice_that_mimics_a_condensate_is_not_the_answer():
    table = shots([20, 40, 60, 80])
    scan = noiseless(table, of_a_condensate(table, CLOUD)).drop(columns=["n_m2", "n_p2"])
    result = kd.fit_tune_out(scan, RB, progress=False)
    assert result.warnings and abs(missed(result)) < 5


def test_a_modelled_condensate_gives_the_slope_and_the_zero_of_a_one_sided_scan():
    table = shots([15, 35, 60, 85], pulses=(4, 8))
    scan = observed(table, of_a_condensate(table, CLOUD), atoms=1e5)
    result = ideal_tune_out(scan, RB, condensate=CLOUD, uncertain={"atoms": 2e4}, progress=False)
    assert abs(sigmas(result)) < 3 and result.values["slope"] == pytest.approx(6e9, rel=0.03)
    budget = result.budget(progress=False)
    assert budget.columns.name == "pm" and budget.error["total"] == pytest.approx(1e12 * result.total_error)


def test_the_width_that_the_zero_can_bear_moves_it_by_its_error():
    table = shots(BOTH_SIDES[3:])
    cold = ideal_tune_out(noiseless(table, fractions(table)), RB)
    warm = ideal_tune_out(noiseless(table, fractions(table, width=cold.tolerance().width)), RB)
    assert abs(warm.wavelength - cold.wavelength) == pytest.approx(cold.wavelength_error, rel=0.25)


if __name__ == "__main__":
    for kind, case in KINDS.items():
        misses, warned = pulls(range(100), *case)
        print(
            f"100 scans, {kind}: {np.mean(np.abs(misses) < 1):.1%} within one sigma; mean {misses.mean():+.2f}, "
            f"rms {np.sqrt(np.mean(misses**2)):.2f}, worst {np.abs(misses).max():.1f} sigma; {warned.sum()} warned",
            flush=True,
        )
    for name, picometres in RANGES.items():
        for result in condensate_ignored(shots(picometres)):
            zero = f"{missed(result):+.2f} ± {1e12 * result.wavelength_error:.2f} pm"
            said = [warning[:32] for warning in result.warnings]
            print(f"{name}, {result.free}: {zero}, slope {result.values['slope'] / 6e9 - 1:+.0%}, {said}", flush=True)
    for make in (hard_scan, sparse_scan):
        results = [ideal_tune_out(scan, RB, free, progress=False) for scan, free in map(make, range(1000, 1030))]
        wrong = [bool(result.warnings) for result in results if abs(sigmas(result)) > 5]
        print(
            f"30 of {make.__name__}: {len(wrong)} wrong by five sigma, {sum(wrong)} of them with a warning", flush=True
        )

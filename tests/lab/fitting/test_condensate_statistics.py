"""Is the total error honest? `python -m tests.lab.fitting.test_condensate_statistics` runs the full study."""

from dataclasses import replace

import numpy as np
import pytest

import kdlib as kd

from ...condensates import CASES, reference
from ...measures import coverage_of, spread_of
from ...simulation import RB, ideal_plan, measured

pytestmark = pytest.mark.slow
ATOM_ERROR = 0.2


def stated_wrongly(cloud, rng):
    """Return the arguments of someone who has measured the atom number to 20%."""
    stated = replace(cloud, atoms=cloud.atoms * max(rng.normal(1, ATOM_ERROR), 2 * ATOM_ERROR))
    return {"condensate": stated, "model": "paper", "uncertain": {"atoms": ATOM_ERROR * cloud.atoms}, "progress": False}


def pulls(seeds):
    """Return for each scan the miss over the total error, that over the statistical one, and the warnings."""
    rows = []
    for seed in seeds:
        case, rng = reference(CASES[seed % len(CASES)]), np.random.default_rng(seed)
        scan = case.settings | measured(case.fractions, ("errors", "counting", "scatter")[seed // len(CASES) % 3], rng)
        fit = kd.fit_depth(scan, case.lattice, acceleration=case.acceleration, **stated_wrongly(case.condensate, rng))
        miss = fit.depth - case.depth
        rows.append((miss / fit.total_error, miss / fit.depth_error, len(fit.warnings)))
    return np.transpose(rows)


def spread_over_forecast(count):
    cloud, depths = reference("released").condensate, []
    plan = ideal_plan(RB, 0.5, condensate=cloud, uncertain={"atoms": ATOM_ERROR * cloud.atoms}, max_pulses=8, shots=8)
    for seed in range(count):
        arguments = stated_wrongly(cloud, np.random.default_rng([seed, 1]))
        depths.append(kd.fit_depth(plan.simulate(seed), RB, depth_range=plan.depth_range, **arguments).depth)
    return np.sqrt(np.mean((np.array(depths) / 0.5 - 1) ** 2)) / plan.error


def test_the_total_error_holds_the_truth_and_the_statistical_one_does_not():
    total, statistical, _ = pulls(range(count := 18))
    assert np.mean(np.abs(total) < 1) == coverage_of(count)
    assert np.sqrt(np.mean(total**2)) == spread_of(count)
    assert np.sqrt(np.mean(statistical**2)) > 1 + 2.5 / np.sqrt(2 * count)


def test_unstated_noise_may_differ_between_shots():
    """Equal weights would overrate how well these scans fix the atom number, and each would miss by over 4 sigma."""
    assert np.abs(pulls([12, 286])[0]).max() < 3


def test_the_forecast_is_the_spread_of_the_fits():
    assert spread_over_forecast(count := 12) == spread_of(count)


if __name__ == "__main__":
    total, statistical, warned = pulls(range(1000, 1000 + (count := 120)))
    print(
        f"{count} scans: {np.mean(np.abs(total) < 1):.1%} ± {np.sqrt(0.683 * 0.317 / count):.1%} within the total error"
    )
    print(f"  {np.mean(np.abs(statistical) < 1):.1%} within the statistical error alone; {np.sum(warned > 0)} warned")
    print(f"  mean pull {total.mean():+.2f}, rms {np.sqrt(np.mean(total**2)):.2f}, largest {np.abs(total).max():.1f}")
    print(f"rms error of 60 fits / forecast = {spread_over_forecast(60):.2f}")

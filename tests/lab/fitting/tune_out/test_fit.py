"""`fit_tune_out` finds the zero with no guess, says when to doubt it, and refuses what cannot give one."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import kdlib as kd
from kdlib.lab.experiment.camera import absorption_frames

from ....simulation import codes, columns, ideal_fit, ideal_tune_out, recovers, says
from .scans import BOTH_SIDES, RB, ZERO, fractions, hard_scan, missed, noiseless, shots, sigmas, simulated


@pytest.mark.slow
@pytest.mark.parametrize(("name", "truth"), [("scan", {"slope": 6e9}), ("floor", {"slope": 6e9, "floor": 0.08})])
def test_the_reference_scans_give_their_truth(data, name, truth):
    result = ideal_tune_out(kd.read_scan(data / f"tune_out_{name}.csv"), RB, list(truth)[1:])
    assert abs(sigmas(result)) < 2 and result.wavelength_error < 0.2e-12 and result.warnings == []
    recovers(result, **truth)


@pytest.mark.slow
def test_exact_data_give_every_parameter_back_in_si():
    table = shots(30 * BOTH_SIDES, power=(0.5, 1))  # so wide that one Talbot time would not do
    truth = {"slope": 0.2, "floor": 0.05, "curvature": 0.04}
    scan = table.assign(**columns("p", fractions(table, **truth, width=0.01)))
    result = ideal_tune_out(scan, RB, ["floor", "curvature", "width"])
    assert abs(missed(result)) < 1e-3
    expected = {"wavelength": ZERO / 1e9, "slope": 0.2e9, "floor": 0.05, "curvature": 0.04e9, "width": 0.01}
    assert result.values == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("lattice", [{"wavelength": 786e-9, "angle": 2.5}, {"spacing": ZERO * 1e-9 / 2 / np.sin(1.25)}])
def test_each_shot_has_the_lattice_of_its_own_wavelength(lattice):
    table = shots([-2000, -900, -300, 500, 1200, 2000], pulse_us=[37.7]).assign(gap_us=37.7)
    scan = table.assign(**columns("p", fractions(table, slope=0.3, angle=2.5)))
    result = ideal_tune_out(scan, kd.Lattice("Rb87", **lattice))
    assert abs(missed(result)) < 1e-3 and result.rms < 1e-6
    assert any("spacing is taken to hold at 790.0186" in note for note in result.notes) == ("spacing" in lattice)


def test_a_lattice_remembers_its_wavelength_and_is_otherwise_as_it_was():
    crossed = kd.Lattice("Rb87", 790e-9, angle=2)
    same = kd.Lattice(**vars(crossed))
    assert same == crossed and hash(same) == hash(crossed) and same.wavelength is None
    assert pickle.loads(pickle.dumps(crossed)).wavelength == copy.deepcopy(crossed).wavelength == 790e-9


def test_missing_times_follow_each_shot():
    table = shots(20 * BOTH_SIDES)[["wavelength_nm", "pulses"]]
    depths = 0.3 * abs(table.wavelength_nm - ZERO)
    p_0 = [float(kd.diffract(depth / 16, n).order(0)) for depth, n in zip(depths, table.pulses, strict=True)]
    assert ideal_tune_out(table.assign(p_0=p_0), RB).rms < 1e-6


@pytest.mark.slow
def test_a_scan_of_femtometres_keeps_its_digits():
    table = shots(BOTH_SIDES / 1e4)
    result = ideal_tune_out(noiseless(table, fractions(table, slope=6e4)), RB)
    assert abs(missed(result)) < 1e-7 and "790.018580000 ± 0.00000001" in str(result)


@pytest.mark.parametrize("seed", [0, 2, 3, 4, 6, 9, 10, 12])
@pytest.mark.slow
def test_a_hard_scan_needs_no_starting_guess(seed):
    scan, free = hard_scan(seed)
    result = ideal_tune_out(scan, RB, free, progress=False)
    assert abs(sigmas(result)) < 3 and not says(result, "poor")


@pytest.mark.parametrize("seed", [1117, 1547])
@pytest.mark.slow
def test_a_near_match_does_not_end_the_search_of_a_short_warm_scan(seed):
    """Each has a wrong minimum, with twice the stated scatter, whose misfit would pass for a detection noise."""
    scan, free = hard_scan(seed)
    result = ideal_tune_out(scan, RB, free, progress=False)
    assert abs(sigmas(result)) < 3 and "poor_fit" not in codes(result)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_a_revival_does_not_pass_for_the_zero(seed):
    """With one pulse count and three orders, a deeper lattice near its first revival has nearly the same curve."""
    scan = simulated(shots(pulses=[12]), "errors", seed, slope=5 + seed / 2, floor=0.05 * (seed % 2))
    result = ideal_tune_out(scan.drop(columns=scan.filter(like="2")), RB, ["floor"] * (seed % 2))
    assert abs(sigmas(result)) < 3 and not says(result, "poor")


@pytest.mark.slow
def test_shots_that_all_differ_are_fitted_together():
    rng, table = np.random.default_rng(0), shots(np.linspace(-80, 80, 50))
    table = table.assign(wavelength_nm=table.wavelength_nm + rng.normal(0, 1e-4, 150), power=rng.uniform(1, 4, 150))
    result = ideal_tune_out(simulated(table), RB)
    assert abs(sigmas(result)) < 3 and result.warnings == [] and len(result.depths()) == 24


@pytest.mark.slow
def test_the_imperfections_of_a_depth_fit_apply():
    table = shots(power=(0.4, 1))
    scan = noiseless(table, fractions(table, beta=0.01) + 0.01).assign(power=table.power + 0.1)
    result = ideal_tune_out(scan, RB, ["background", "power_offset"], beta=0.01)
    assert abs(missed(result)) < 1e-3 and result.errors["beta"] == 0
    assert [result.values[name] for name in ("background", "power_offset")] == pytest.approx([0.01, 0.1], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("picometres", "words"),
    [
        ([20, 35, 50, 65, 80], "outside the scan, by 20 pm: all the shots lie on one side, above it"),
        ([-80, -65, -50, -35], "outside the scan, by 35 pm: all the shots lie on one side, below it"),
        ([-4, 20, 50, 80], "all the shots lie on one side: the scan reaches 80 pm above the zero, and only 4 pm below"),
    ],
)
def test_a_one_sided_scan_is_warned_of(picometres, words):
    table = shots(picometres)
    result = ideal_tune_out(noiseless(table, fractions(table)), RB)
    assert len(result.warnings) == 1 and says(result, words) and abs(missed(result)) < 1e-3


@pytest.mark.slow
def test_a_scan_that_skips_oscillations_is_warned_of_until_it_has_weaker_shots():
    assert says(ideal_tune_out(simulated(shots(pulses=[12]), slope=60), RB), "The scan is coarse")
    assert ideal_tune_out(simulated(shots(pulses=[2, 12]), slope=60), RB).warnings == []


def test_a_shot_in_the_dark_is_no_second_side():
    table = pd.concat([shots([20, 50, 80]), shots([-50], power=[0])], ignore_index=True)
    assert says(ideal_tune_out(simulated(table), RB), "one side")


@pytest.mark.parametrize(("name", "value"), [("floor", 0.08), ("curvature", 1), ("width", 0.01)])
@pytest.mark.slow
def test_what_the_papers_model_leaves_out_is_noticed_and_the_default_allows_for_it(name, value):
    scan = simulated(**{name: value})
    assert {"missing_parameter", "poor_fit"} & set(codes(ideal_tune_out(scan, RB)))
    for result in (ideal_tune_out(scan, RB, [name]), kd.fit_tune_out(scan, RB, mean_field=0)):
        assert result.warnings == [] and abs(sigmas(result)) < 3


@pytest.mark.slow
def test_no_floor_is_no_cause_for_a_warning():
    result = ideal_tune_out(noiseless(shots(), fractions(shots())), RB, ["floor"])
    assert result.warnings == [] and result.values["floor"] < result.errors["floor"] < 0.03


@pytest.mark.slow
def test_the_usual_curvature_is_in_the_error():
    scan = noiseless(shots(), fractions(shots(), curvature=0.1))
    bent = kd.fit_tune_out(scan, RB, mean_field=0)
    assert abs(missed(bent)) < 1e12 * bent.total_error and bent.budget().error["curvature"] > 0.1
    assert abs(missed(ideal_tune_out(scan, RB))) > 0.2


@pytest.mark.parametrize(("floor", "free"), [(0, []), (0.3, []), (0.3, ["floor"])])
@pytest.mark.slow
def test_a_depth_that_does_not_change_has_no_zero(floor, free):
    result = ideal_tune_out(simulated(noise="errors", slope=0, floor=floor), RB, free)
    assert says(result, "no signal, and so no zero") and "not found" in repr(result)
    assert result.wavelength_error > 1e-9 and f"under about {result.upper_limit / 1e9:.2g} E_R per nm" in repr(result)


@pytest.mark.slow
def test_the_limit_on_the_slope_is_two_sigma_for_the_zero_that_hides_it_best():
    scan = simulated(noise="errors", seed=2, slope=0)
    limit = ideal_tune_out(scan, RB).upper_limit / 1e9

    def chi_squared(slope, zero, floor):
        data, model = scan.filter(regex="^p_").to_numpy(), fractions(shots(BOTH_SIDES - zero), slope, floor)
        totals = (data * model).sum(axis=1) / (model**2).sum(axis=1)  # each shot's is fitted
        return np.sum((data - totals[:, None] * model) ** 2) / 0.01**2

    least = min(chi_squared(limit, zero, floor) for zero in range(-40, 41, 5) for floor in (0, 0.02, 0.04))
    assert least - chi_squared(0, 0, 0) == pytest.approx(2**2, rel=0.02)


def test_errors_far_above_the_scatter_give_no_advantage_to_a_worse_minimum():
    picometres = np.linspace(-55, 55, 12)
    exact = kd.diffract(6e-3 * np.abs(picometres) / 16, 10)
    scan = {"wavelength_nm": 790 + picometres / 1e3, "pulses": 10}
    for label, k in {"m2": -2, "m1": -1, "0": 0, "p1": 1, "p2": 2}.items():
        scan |= {f"n_{label}": 1e4 * exact.order(k), f"err_{label}": np.sqrt(1e4 * exact.order(k) + 30**2)}
    result = ideal_tune_out(scan, kd.Lattice("Rb87", 790e-9))
    assert result.rivals == [] and abs(result.wavelength - 790e-9) < result.total_error < 0.3e-12


@pytest.mark.slow
def test_a_failed_shot_is_named_by_its_wavelength():
    scan = simulated()
    scan.loc[8, ["n_m1", "n_0", "n_p1"]] = 0, 8000, 0
    result = kd.fit_tune_out(scan, RB, mean_field=0)
    assert result.failed_shots == [8] and "row 9 (12 × 33.98 µs at 789.98858 nm)" in str(result)
    assert abs(sigmas(result)) < 3 and any(line.get_marker() == "x" for line in result.plot().axes[0].lines)


def test_pictures_give_a_zero():
    table = shots(pulses=[12]).drop(columns="power")
    exact = fractions(table.assign(power=1))
    frames = absorption_frames(kd.Populations(np.arange(-2, 3), exact))
    result = ideal_tune_out(kd.count_orders(frames, table).scan, RB)
    assert abs(sigmas(result)) < 3 and result.wavelength_error < 1e-12


@pytest.mark.slow
def test_a_meter_before_the_doubler_is_noticed():
    scan = simulated()
    assert says(ideal_tune_out(scan.assign(wavelength_nm=2 * scan.wavelength_nm), RB), "near 1580.04 nm, but the")


@pytest.mark.slow
def test_a_shot_with_no_wavelength_is_left_out_and_said_to_be():
    scan = simulated()
    one, half = (
        ideal_tune_out(scan.assign(wavelength_nm=scan.wavelength_nm.mask(lost)), RB)
        for lost in (scan.index == 3, scan.index % 2 == 0)
    )
    assert one.wavelength == ideal_tune_out(scan.drop(index=3), RB).wavelength and one.warnings == []
    assert "Left out 1 of the 24 shots, which have no wavelength" in str(one) and says(half, "Left out 12 of the 24")


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda s: s.drop(columns="wavelength_nm"), {}, "column of the laser's tuning"),
        (lambda s: s.rename(columns={"wavelength_nm": "detuning_GHz"}), {}, "reference_nm"),
        (lambda s: s.assign(wavelength_nm=s.wavelength_nm / 1e9), {}, "from 100 to 20,000 nm; got 7.9"),
        (lambda s: s.assign(wavelength_nm=s.wavelength_nm.mask(s.index == 4, -3)), {}, "got -3 in shot 5"),
        (lambda s: s.assign(wavelength_nm=790), {}, "3 or more separate wavelengths .* got 1"),
        (lambda s: s[:6], {}, "3 or more separate wavelengths .* got 2"),
        (lambda s: s[:6].assign(wavelength_nm=s.wavelength_nm[:6] + 1e-5 * s.index[:6]), {}, "separate .* got 2"),
        (lambda s: s[:9], {"free": ["floor"]}, "4 or more separate wavelengths to fit wavelength, slope, floor"),
        (lambda s: s.assign(power=0), {}, "lattice on"),
        (lambda s: s, {"free": ["depth"]}, "free must be one of 'wavelength', 'slope', 'floor', 'curvature', 'width'"),
        (lambda s: s, {"free": ["width"], "width": 0.1}, "either free or known"),
        (lambda s: s, {"depth_range": (2, 1)}, "depth_range"),
    ],
)
def test_what_cannot_give_a_zero_is_refused(change, options, words):
    with pytest.raises(ValueError, match=words):
        ideal_tune_out(change(simulated()), RB, **options)


@pytest.mark.slow
def test_a_depth_fit_says_when_it_pools_wavelengths():
    assert "789.93858 to 790.10358 nm" in ideal_fit(simulated(), RB).warnings[0]
    steady = simulated(shots([50] * 4))
    drifting = ideal_fit(steady.assign(wavelength_nm=steady.wavelength_nm + 1e-5 * steady.index), RB)
    assert drifting.warnings == [] and "different wavelengths" in " ".join(drifting.notes)
    assert "wavelengths" not in str(ideal_fit(steady, RB))
    with pytest.raises(ValueError, match="with fit_tune_out"):
        ideal_fit(steady, RB, ["floor"])

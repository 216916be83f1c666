"""Fits beyond the ideal gas: the depth, its budget, its file, and what is said when the cloud is left out."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import kdlib as kd
from kdlib.lab.fitting.base_result import OUTPUTS

from ...condensates import CASES, EIGHT, FIFTEEN, SMALL, noiseless, reference
from ...notebooks.runner import FOLDER
from ...simulation import RB, TALBOT_US, measured, says, simulated

WARM = replace(SMALL, thermal_fraction=0.2, temperature=50e-9)
QUICK_CASES = "released_tilted", "one_pulse"


@pytest.mark.slow
@pytest.mark.parametrize("name", [n if n in QUICK_CASES else pytest.param(n, marks=pytest.mark.slow) for n in CASES])
def test_a_noiseless_reference_scan_gives_its_depth(name):
    case, stages = reference(name), []
    fit = kd.fit_depth(case.scan, case.lattice, **case.cloud, progress=lambda done, stage: stages.append(stage))
    assert fit.depth == pytest.approx(case.depth, rel=0.005) and fit.warnings == [] and fit.systematic_error == 0
    assert {"searching", "refining"} <= set(stages)
    assert "atom number is taken as exact" in str(fit) and "solver's own error" in str(fit)


@pytest.mark.slow
@pytest.mark.parametrize("acceleration", [0.171, -0.513])
def test_a_falling_gas_known_uncertain_or_free(acceleration):
    scan = noiseless(FIFTEEN, 0.5, 0.01, acceleration=acceleration)
    known = kd.fit_depth(scan, RB, acceleration=acceleration)
    free = kd.fit_depth(scan, RB, ["acceleration"])
    for fit in (known, free):
        assert fit.values == pytest.approx({"depth": 0.5, "acceleration": acceleration}, rel=1e-4)
    fits = [kd.fit_depth(scan, RB, acceleration=acceleration, uncertain={"acceleration": s}) for s in (1e-5, 5e-3, 5)]
    assert [fit.depth_error for fit in fits] == pytest.approx([known.depth_error] * 3, rel=1e-3)
    assert fits[0].total_error == pytest.approx(known.depth_error, rel=1e-3)
    assert fits[0].systematic_error < fits[1].systematic_error < fits[2].systematic_error
    assert fits[2].total_error == pytest.approx(free.depth_error, rel=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "start"), [("atoms", 5e4), ("thermal_fraction", 0)])
def test_a_number_of_the_condensate_can_be_free(name, start):
    fit = kd.fit_depth(noiseless(EIGHT, 1, condensate=WARM), RB, [name], condensate=replace(WARM, **{name: start}))
    assert fit.values == pytest.approx({"depth": 1, name: getattr(WARM, name)}, rel=0.01)


def test_what_the_data_cannot_see_passes_its_whole_error_to_the_depth():
    """Light in the gaps undoes that in the pulses, and the longest shot has 14 gaps to its 15 pulses."""
    scan = noiseless(FIFTEEN, 0.2, leak=0.02)
    fit = kd.fit_depth(scan, RB, leak=0.02, uncertain={"leak": 0.005})
    assert fit.systematic_error / 0.2 == pytest.approx(0.005 * 14 / 15, rel=0.05)
    assert fit.budget().loc["leaked light", "shift"] / 0.2 == pytest.approx(0.02 * 14 / 15, rel=0.05)


@pytest.mark.parametrize("spacing", [535e-9, 530e-9])
def test_an_uncertain_spacing_detunes_the_train_and_its_mirror_is_a_rival(spacing):
    actual, settings = kd.Lattice("Rb87", spacing=spacing), FIFTEEN | {"pulse_us": TALBOT_US, "gap_us": TALBOT_US}
    exact = kd.simulate(settings, actual, 0.5 * RB.recoil_energy / actual.recoil_energy)
    fit = kd.fit_depth(
        settings | {"p_0": exact.order(0), "err_0": np.full(15, 1e-3)},
        RB,
        of_all_atoms=True,
        uncertain={"spacing": 3e-9},
    )
    assert len(fit.rivals) == 1 and min(abs(depth - 0.5) for depth in (fit.depth, *fit.rivals)) < 1e-4


def test_a_stated_value_that_the_data_dispute_is_named():
    scan = noiseless(FIFTEEN, 0.5, acceleration=0.171)
    assert says(kd.fit_depth(scan, RB, acceleration=0.12, uncertain={"acceleration": 0.01}), "put acceleration at 0.17")


@pytest.fixture(scope="module")
def real():
    scan = noiseless(EIGHT, 1, condensate=WARM, acceleration=0.5)
    return kd.fit_depth(scan, RB, condensate=WARM, acceleration=0.5, uncertain={"atoms": 4e3, "thermal_fraction": 0.05})


@pytest.mark.slow
def test_the_budget_adds_up_and_its_shifts_are_those_of_real_fits(real):
    budget = real.budget()
    assert list(budget.index[:6]) == ["mean field", "trap", "fall", "thermal atoms", "leaked light", "spacing"]
    assert budget.error["total"] == pytest.approx(real.total_error) and budget.error["statistics"] == real.depth_error
    assert list(budget.index[budget.error > 0]) == ["mean field", "thermal atoms", "statistics", "total"]
    shift, cold = budget["shift"], kd.fit_depth(real.scan, RB, condensate=SMALL, acceleration=0.5)
    assert shift["total"] == pytest.approx(real.depth - kd.fit_depth(real.scan, RB).depth, abs=1e-3)
    assert shift["thermal atoms"] == pytest.approx(real.depth - cold.depth, abs=1e-3)
    assert shift["mean field"] > 0.05 and shift["fall"] > 0.01 and shift["trap"] == 0
    assert "20000 ± 4000" in budget.basis["mean field"] and budget.basis["leaked light"] == "not modelled"


@pytest.mark.slow
def test_a_trap_has_its_line_and_no_fall():
    held = replace(SMALL, released=False, axial=100)
    scan = noiseless(EIGHT, 1, condensate=held)
    fit = kd.fit_depth(scan, RB, condensate=held, acceleration=1)
    let_go = kd.fit_depth(scan, RB, condensate=replace(held, released=True))
    assert fit.budget()["shift"]["trap"] == pytest.approx(fit.depth - let_go.depth, abs=1e-3)
    assert abs(fit.depth - let_go.depth) > 3e-3 and fit.budget()["shift"]["fall"] == 0 and "does not fall" in str(fit)


@pytest.mark.slow
def test_a_result_with_a_condensate_reopens_whole(real, tmp_path, monkeypatch):
    text = real.to_json(tmp_path / "fit.json")
    again = kd.read_fit(tmp_path / "fit.json")
    monkeypatch.delattr("kdlib.lab.fitting.base_result.shifts")
    assert json.loads(text)["format_version"] == 3 and again.to_json() == text and str(again) == str(real)
    assert (again.condensate, again.priors, again.systematic_error) == (WARM, real.priors, real.systematic_error)
    assert all(getattr(again, name) == getattr(real, name) for name in OUTPUTS)
    assert again.budget().equals(real.budget()) and again.predict().equals(real.predict())


def test_a_result_in_format_1_is_an_ideal_gas(data):
    fit = kd.read_fit(data / "fit_format_1.json")
    assert fit.condensate is None and fit.systematic_error == 0 and fit.budget().error["total"] == fit.depth_error


@pytest.mark.slow
@pytest.mark.parametrize("free", [(), ("width",)])
def test_the_stated_tolerances_move_the_depth_by_about_its_error(free):
    fit = kd.fit_depth(noiseless(FIFTEEN, 0.5, 0.01), RB, free)
    mean_field, tilt, width = fit.tolerance()
    assert not says(fit, "mean field") and f"mu / h under {mean_field:.0f} Hz, a tilt under {tilt:.2f} degrees" in str(
        fit
    )
    large = kd.Condensate(1e8, 5.31e-9, 0.5, 0.5)  # so that its size does not matter
    large = replace(large, atoms=1e8 * (mean_field / large.mean_field(RB)) ** 2.5)
    scans = [noiseless(FIFTEEN, 0.5, 0.01, condensate=large)]
    scans.append(noiseless(FIFTEEN, 0.5, 0.01, acceleration=9.81 * np.sin(np.radians(tilt))))
    if not free:
        exact = kd.diffract(0.5 / 16, FIFTEEN["pulses"], width=width)
        scans.append(scans[0] | {name: exact.order(k) for name, (k,) in fit.scan.signals.items()})
    for scan in scans:
        assert abs(kd.fit_depth(scan, RB, free).depth - 0.5) == pytest.approx(fit.depth_error, rel=0.3)


@pytest.mark.slow
def test_a_tolerance_that_costs_too_much_is_said_to_be_unknown():
    fit = kd.fit_depth(simulated(0.002, {"pulses": np.arange(0, 6000, 400)}), RB)
    assert "mu / h of 0 (how much more is not known)" in str(fit) and "tolerance()" in str(fit)


@pytest.mark.slow
def test_the_best_advice_for_the_example_is_its_width():
    fit = kd.fit_depth(kd.read_scan(FOLDER / "examples" / "simulated_train.csv"), RB, effort=0.3)
    assert says(fit, "non-zero width") and says(fit, "a width would mimic either and leave the depth wrong")
    assert not says(fit, "depth_spread") and fit.noise["detection_noise"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("free", [(), ("width",)])
def test_a_fall_is_named_even_behind_a_free_width(free):
    exact = np.stack([kd.simulate(FIFTEEN, RB, 0.5, acceleration=0.171).order(k) for k in range(-2, 3)], axis=1)
    scan = FIFTEEN | measured(exact, "errors", np.random.default_rng(0))
    assert says(kd.fit_depth(scan, RB, free), "non-zero acceleration")


@pytest.mark.slow
def test_a_wrong_atom_number_is_named():
    scan = noiseless(EIGHT, 1, 0.001, condensate=replace(SMALL, atoms=1e5))
    assert says(kd.fit_depth(scan, RB, condensate=SMALL), "another number of atoms")


@pytest.mark.slow
def test_what_an_exact_atom_number_hides_is_the_shift_of_a_real_fit():
    scan, fewer = noiseless(EIGHT, 1, 0.01, condensate=SMALL), replace(SMALL, atoms=0.8 * SMALL.atoms)
    fit, moved = (kd.fit_depth(scan, RB, condensate=cloud) for cloud in (SMALL, fewer))
    (said,) = re.findall(r"20% fewer would move the depth by (.*)%", str(fit))
    assert float(said) / 100 == pytest.approx(abs(moved.depth - fit.depth), rel=0.05)


def test_too_long_a_scan_is_refused_with_the_effort_that_it_needs():
    with pytest.raises(ValueError, match=r"Leave out the longest shots, or wait for it with effort=\d+"):
        kd.fit_depth(simulated(0.01, {"pulses": np.arange(0, 900, 30)}), RB, condensate=SMALL)


@pytest.mark.slow
def test_thermal_atoms_long_in_a_trap_are_warned_of():
    held = replace(WARM, released=False, axial=100)
    assert says(kd.fit_depth(noiseless(EIGHT, 1, condensate=held), RB, condensate=held), "modelled as free")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"free": ["width"]}, "width is not supported together with a condensate"),
        ({"width": 0.01}, "width is not supported together with a condensate"),
        ({"depth_spread": 0.1}, "depth_spread is not supported together with a condensate"),
        ({"free": ["atoms"], "condensate": None}, "atoms can be free only with a condensate"),
        ({"uncertain": {"atoms": 1e3}, "condensate": None}, "atoms can be uncertain only with a condensate"),
        ({"free": ["atoms"], "uncertain": {"atoms": 1e3}}, "either free or uncertain"),
        ({"free": ["atoms"], "condensate": replace(SMALL, scattering_length=0)}, "only if they repel"),
        ({"free": ["thermal_fraction"]}, "only if the thermal atoms have a temperature"),
        ({"free": ["acceleration"], "condensate": replace(SMALL, released=False)}, "cannot be free in a trap"),
        ({"free": ["axial"]}, "got 'axial', which a scan cannot determine"),
        ({"uncertain": {"atom": 1e3}}, "a name in uncertain must be one of"),
        ({"uncertain": {"atoms": 0.2}}, "not a fraction"),
        ({"uncertain": {"spacing": 0.001}}, "not a fraction"),
        ({"uncertain": {"atoms": -1}}, "at least 0"),
        ({"uncertain": ["atoms"]}, "must be a dict"),
        ({"uncertain": {"width": 0.01}, "condensate": None}, "only about a value above 0"),
        ({"condensate": replace(SMALL, scattering_length=-5e-9)}, "would collapse"),
    ],
)
def test_an_unsupported_combination_is_refused_by_name(arguments, words):
    with pytest.raises(ValueError, match=words):
        kd.fit_depth(simulated(1, EIGHT), RB, **{"condensate": SMALL} | arguments)

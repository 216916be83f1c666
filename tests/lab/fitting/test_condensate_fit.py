"""Fits beyond the ideal gas: the depth, its budget, its file, and what is said when the cloud is left out."""

import json
from dataclasses import replace

import numpy as np
import pytest

import kdlib as kd
from kdlib.lab.fitting.base_result import OUTPUTS

from ...condensates import CASES, EIGHT, FIFTEEN, SMALL, noiseless, reference
from ...simulation import RB, TALBOT_US, ideal_fit, measured, says, simulated

WARM = replace(SMALL, thermal_fraction=0.2, temperature=50e-9)
QUICK_CASES = "released_tilted", "one_pulse"


@pytest.mark.slow
@pytest.mark.parametrize("name", [n if n in QUICK_CASES else pytest.param(n, marks=pytest.mark.slow) for n in CASES])
def test_a_noiseless_reference_scan_gives_its_depth(name):
    case, stages = reference(name), []
    fit = ideal_fit(case.scan, case.lattice, **case.cloud, progress=lambda done, stage: stages.append(stage))
    assert fit.depth == pytest.approx(case.depth, rel=0.005) and fit.warnings == [] and fit.systematic_error == 0
    assert {"searching", "refining"} <= set(stages)


@pytest.mark.slow
@pytest.mark.parametrize("acceleration", [0.171, -0.513])
def test_a_falling_gas_known_uncertain_or_free(acceleration):
    scan = noiseless(FIFTEEN, 0.5, 0.01, acceleration=acceleration)
    known = ideal_fit(scan, RB, acceleration=acceleration)
    free = ideal_fit(scan, RB, ["acceleration"])
    for fit in (known, free):
        assert fit.values == pytest.approx({"depth": 0.5, "acceleration": acceleration}, rel=1e-4)
    fits = [ideal_fit(scan, RB, acceleration=acceleration, uncertain={"acceleration": s}) for s in (1e-5, 5e-3, 5)]
    assert [fit.depth_error for fit in fits] == pytest.approx([known.depth_error] * 3, rel=1e-3)
    assert fits[0].total_error == pytest.approx(known.depth_error, rel=1e-3)
    assert fits[0].systematic_error < fits[1].systematic_error < fits[2].systematic_error
    assert fits[2].total_error == pytest.approx(free.depth_error, rel=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "start"), [("atoms", 5e4), ("thermal_fraction", 0)])
def test_a_number_of_the_condensate_can_be_free(name, start):
    fit = ideal_fit(noiseless(EIGHT, 1, condensate=WARM), RB, [name], condensate=replace(WARM, **{name: start}))
    assert fit.values == pytest.approx({"depth": 1, name: getattr(WARM, name)}, rel=0.01)


def test_what_the_data_cannot_see_passes_its_whole_error_to_the_depth():
    """Light in the gaps undoes that in the pulses, and the longest shot has 14 gaps to its 15 pulses."""
    scan = noiseless(FIFTEEN, 0.2, leak=0.02)
    fit = ideal_fit(scan, RB, leak=0.02, uncertain={"leak": 0.005})
    assert fit.systematic_error / 0.2 == pytest.approx(0.005 * 14 / 15, rel=0.05)
    assert fit.budget().loc["leaked light", "shift"] / 0.2 == pytest.approx(0.02 * 14 / 15, rel=0.05)


@pytest.mark.parametrize("spacing", [535e-9, 530e-9])
def test_an_uncertain_spacing_detunes_the_train_and_its_mirror_is_a_rival(spacing):
    actual, settings = kd.Lattice("Rb87", spacing=spacing), FIFTEEN | {"pulse_us": TALBOT_US, "gap_us": TALBOT_US}
    exact = kd.simulate(settings, actual, 0.5 * RB.recoil_energy / actual.recoil_energy)
    fit = ideal_fit(
        settings | {"p_0": exact.order(0), "err_0": np.full(15, 1e-3)},
        RB,
        of_all_atoms=True,
        uncertain={"spacing": 3e-9},
    )
    assert len(fit.rivals) == 1 and min(abs(depth - 0.5) for depth in (fit.depth, *fit.rivals)) < 1e-4


def test_a_stated_value_that_the_data_dispute_is_named():
    scan = noiseless(FIFTEEN, 0.5, acceleration=0.171)
    assert says(ideal_fit(scan, RB, acceleration=0.12, uncertain={"acceleration": 0.01}), "put acceleration at 0.17")


@pytest.fixture(scope="module")
def real():
    scan = noiseless(EIGHT, 1, condensate=WARM, acceleration=0.5)
    return ideal_fit(scan, RB, condensate=WARM, acceleration=0.5, uncertain={"atoms": 4e3, "thermal_fraction": 0.05})


@pytest.mark.slow
def test_the_budget_adds_up_and_its_statistics_are_those_of_exact_inputs(real):
    budget = real.budget()
    assert set(budget.index) == {"mean field", "thermal atoms", "statistics", "total"}
    assert np.linalg.norm(budget.error[:-1]) == pytest.approx(budget.error["total"]) == real.total_error
    assert budget.error["statistics"] == real.depth_error and "20000 ± 4000" in budget.basis["mean field"]
    exact = ideal_fit(real.scan, RB, condensate=WARM, acceleration=0.5)
    assert real.depth_error == pytest.approx(exact.total_error, rel=0.02)


@pytest.mark.slow
def test_a_trap_has_no_fall():
    held = replace(SMALL, released=False, axial=100)
    scan = noiseless(EIGHT, 1, condensate=held)
    fit = ideal_fit(scan, RB, condensate=held, acceleration=1)
    assert fit.depth == pytest.approx(1, abs=1e-3) and "does not fall" in str(fit)


@pytest.mark.slow
def test_a_result_with_a_condensate_reopens_whole(real, tmp_path):
    text = real.to_json(tmp_path / "fit.json")
    again = kd.read_fit(tmp_path / "fit.json")
    assert json.loads(text)["format_version"] == 4 and again.to_json() == text and str(again) == str(real)
    assert (again.condensate, again.priors, again.systematic_error) == (WARM, real.priors, real.systematic_error)
    assert all(getattr(again, name) == getattr(real, name) for name in OUTPUTS)
    assert again.budget().equals(real.budget()) and again.predict().equals(real.predict())


def test_a_result_in_format_1_is_an_ideal_gas(data):
    fit = kd.read_fit(data / "fit_format_1.json")
    assert fit.condensate is None and fit.systematic_error == 0 and fit.budget().error["total"] == fit.depth_error


@pytest.mark.slow
@pytest.mark.parametrize("free", [(), ("width",)])
def test_the_stated_tolerances_move_the_depth_by_about_its_error(free):
    fit = ideal_fit(noiseless(FIFTEEN, 0.5, 0.01), RB, free)
    mean_field, tilt, width = fit.tolerance()
    large = kd.Condensate(1e8, 5.31e-9, 0.5, 0.5)  # so that its size does not matter
    large = replace(large, atoms=1e8 * (mean_field / large.mean_field(RB)) ** 2.5)
    scans = [noiseless(FIFTEEN, 0.5, 0.01, condensate=large)]
    scans.append(noiseless(FIFTEEN, 0.5, 0.01, acceleration=9.81 * np.sin(np.radians(tilt))))
    if not free:
        exact = kd.diffract(0.5 / 16, FIFTEEN["pulses"], width=width)
        scans.append(scans[0] | {name: exact.order(k) for name, (k,) in fit.scan.signals.items()})
    for scan in scans:
        assert abs(ideal_fit(scan, RB, free).depth - 0.5) == pytest.approx(fit.depth_error, rel=0.3)


@pytest.mark.slow
def test_a_tolerance_that_costs_too_much_is_unknown():
    fit = ideal_fit(simulated(0.002, {"pulses": np.arange(0, 6000, 400)}), RB)
    assert fit.tolerance(effort=0.1).mean_field is None


@pytest.mark.slow
def test_a_fall_is_named_even_behind_a_width():
    exact = np.stack([kd.simulate(FIFTEEN, RB, 0.5, acceleration=0.171).order(k) for k in range(-2, 3)], axis=1)
    scan = FIFTEEN | measured(exact, "errors", np.random.default_rng(0))
    assert says(kd.fit_depth(scan, RB, ["width"], model="paper"), "seem to fall")
    fit = kd.fit_depth(scan, RB, mean_field=0)
    assert any("seem to fall" in note for note in fit.notes) and fit.warnings == []
    assert abs(fit.depth - 0.5) < fit.total_error


@pytest.mark.slow
def test_the_data_overrule_a_wrong_atom_number():
    scan = noiseless(EIGHT, 1, 0.001, condensate=replace(SMALL, atoms=6e4))
    fit = kd.fit_depth(scan, RB, condensate=SMALL, drift=0)  # which in an ordered scan would do as well
    assert abs(fit.depth - 1) < fit.total_error and abs(fit.values["atoms"] - 6e4) < 2 * fit.errors["atoms"] < 3e4
    assert "atoms" not in kd.fit_depth(fit.scan, RB, condensate=SMALL, uncertain={"atoms": 0}, effort=0.05).values


def test_too_long_a_scan_is_refused_with_what_to_do():
    with pytest.raises(ValueError, match="Leave out the longest shots, or allow more work"):
        kd.fit_depth(simulated(0.001, {"pulses": np.arange(0, 9000, 300)}), RB, condensate=SMALL)


@pytest.mark.slow
def test_thermal_atoms_long_in_a_trap_are_warned_of():
    held = replace(WARM, released=False, axial=100)
    assert says(ideal_fit(noiseless(EIGHT, 1, condensate=held), RB, condensate=held), "modelled as free")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"free": ["width"]}, "width is not supported together with a condensate"),
        ({"width": 0.01}, "width is not supported together with a condensate"),
        ({"mean_field": 900}, "mean_field is not supported together with a condensate"),
        ({"depth_spread": 0.1}, "depth_spread is not supported together with a condensate"),
        ({"free": ["atoms"], "condensate": None}, "atoms can be free only with a condensate"),
        ({"uncertain": {"atoms": 1e3}, "condensate": None}, "atoms can be uncertain only with a condensate"),
        ({"free": ["atoms"], "uncertain": {"atoms": 1e3}}, "either free or uncertain"),
        ({"free": ["atoms"], "condensate": replace(SMALL, scattering_length=0)}, "only if they repel"),
        ({"free": ["thermal_fraction"]}, "only if the thermal atoms have a temperature"),
        ({"free": ["acceleration"], "condensate": replace(SMALL, released=False)}, "cannot be free in a trap"),
        ({"free": ["axial"]}, "axial cannot be free, since a scan cannot determine it"),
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
        ideal_fit(simulated(1, EIGHT), RB, **{"condensate": SMALL} | arguments)

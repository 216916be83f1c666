"""An ordinary scan, flaws and all. `python -m tests.lab.fitting.test_auto [count]` runs the full study."""

import json
import sys

import numpy as np
import pandas as pd
import pytest

import kdlib as kd

from ...measures import coverage_of
from ...simulation import RB, TALBOT_US, codes, recovers
from .ordinary_scans import ordinary_scan, ordinary_train
from .tune_out import scans as tuned

RUBIDIUM = {"atom": "Rb87", "wavelength_nm": 1064}
MISTAKES = "wrong atom", "wrong wavelength", "failed shot", "swapped columns"


def lattice_of(truth):
    return kd.Lattice(truth["atom"], truth["wavelength_nm"] * 1e-9)


def auto(table, lattice=RB, free=(), **options):
    return kd.fit_depth(table, lattice, ["auto", *free], progress=False, **options)


def note(fit, code):
    return next((each for each in fit.notes if each.code == code), None)


@pytest.fixture(scope="module")
def daily(data):
    truth = pd.read_csv(data / "ordinary/truths.csv", index_col="file").loc["daily_2"]
    return auto(kd.read_scan(data / "ordinary/daily_2.csv"), lattice_of(truth)), truth


@pytest.mark.slow
def test_the_flaws_and_the_noise_are_found(daily):
    fit, truth = daily
    assert fit.warnings == [] and abs(fit.depth - truth.depth) < 2 * fit.depth_error < 0.01 * truth.depth
    assert fit.noise == pytest.approx(dict(truth[["detection_noise", "jitter"]]), rel=0.15)
    flaws = dict(truth[["drift", "beta", "efficiency", "thermal_fraction"]], time_offset=truth.time_offset_us / 1e6)
    for name, value in flaws.items():
        assert abs(fit.values[name] - value) < 3 * fit.errors[name] < 3 * fit.usual_priors[name].sigma, name


def test_the_error_includes_the_flaws_and_the_budget_says_what_each_adds(daily):
    fit, _ = daily
    budget = fit.budget()
    assert fit.total_error == fit.depth_error == pytest.approx(budget.error["total"]) and not fit.priors
    assert budget.error["statistics"] < 0.95 * fit.depth_error and budget.error["time offset"] > 0.2 * fit.depth_error
    assert budget["shift"]["time offset"] > 2 * fit.depth_error  # its pulses are 0.37 µs short
    assert fit.covariance.loc["depth", "depth"] == pytest.approx(fit.depth_error**2)
    assert fit.covariance.loc["depth", "time_offset"] < 0  # longer pulses need less depth


@pytest.mark.slow
def test_the_table_leads_with_the_depth_and_a_verdict(daily):
    rows = daily[0].table().rows
    assert [row[0] for row in rows[:2]] == ["depth U0", "verdict"] and rows[1][1].startswith("Sound")
    assert not any("two-state" in row[0] or "quadratic" in row[0] for row in rows)


def test_a_result_reopens_whole(daily, tmp_path):
    fit, path = daily[0], tmp_path / "fit.json"
    saved, again = fit.to_json(path), kd.read_fit(path)
    assert again.to_json() == saved and str(again) == str(fit)
    assert again.covariance.equals(fit.covariance) and again.predict().equals(fit.predict())
    priors = np.sum(fit._problem.pulls(fit._at) ** 2)
    assert again.cost(fit.depth) + priors == pytest.approx(fit.chi_squared, rel=0.01)
    record = json.loads(saved)
    record["result"]["noise"]["jitter"] = "much"
    path.write_text(json.dumps(record))
    with pytest.raises(ValueError, match=r"is not one .*jitter"):
        kd.read_fit(path)


def test_an_earlier_format_has_a_covariance_too(data):
    fit = kd.read_fit(data.parent / "release/0.1.0/known_width.json")
    assert fit.covariance.loc["depth", "depth"] == pytest.approx(fit.depth_error**2, rel=0.01)


@pytest.mark.slow
def test_what_the_user_says_overrides_auto():
    table, _ = ordinary_scan(3, **RUBIDIUM, powers=1, drift=0.01)
    fit = auto(table, free=["beta"], width=0, drift=0.01, jitter=0.03, efficiency=1, uncertain={"efficiency": 0.04})
    assert set(fit.usual_priors) == {"time_offset", "depth_spread", "thermal_fraction", "temperature"}
    assert (fit.values["width"], fit.values["drift"], fit.errors["drift"], fit.noise["jitter"]) == (0, 0.01, 0, 0.03)
    assert list(fit.systematics) == ["efficiency"] and fit.total_error > fit.depth_error


@pytest.mark.slow
def test_a_scan_that_ends_too_soon_says_what_to_scan_instead():
    short = {**RUBIDIUM, "powers": 1, "deepest": 20, "repeats": 3}
    table, truth = ordinary_scan(0, **short, pulse_us=np.arange(1.0, 9))
    fit = auto(table)
    assert fit.warnings == [] and abs(fit.depth - truth["depth"]) < 2.5 * fit.depth_error > 0.05 * fit.depth
    assert "before order 0 revives" in fit.table().rows[1][1]
    longest = note(fit, "limited_by_scan").fields["remedy"].fields["microseconds"]
    cured = auto(ordinary_scan(0, **short, pulse_us=np.linspace(longest / 8, longest, 8))[0])
    assert cured.depth_error < fit.depth_error / 3 and not note(cured, "limited_by_scan")


@pytest.mark.slow
@pytest.mark.parametrize("cloud", [{}, {"width": 0.01}, {"free": ["width"]}])
def test_a_train_warns_of_a_condensate_until_the_cloud_is_known(data, cloud):
    fit = auto(kd.read_scan(data / "ordinary/train_warm.csv"), **cloud)
    assert codes(fit) == ([] if cloud else ["may_be_a_condensate"]) and abs(fit.depth - 0.1) < 2 * fit.depth_error


@pytest.mark.slow
def test_auto_does_not_hide_a_real_condensate():
    settings, cloud = {"pulses": np.arange(1, 16)}, kd.Condensate(1e5, 5.31e-9, 40, 60)
    exact, rng = kd.simulate(settings, RB, 0.5, condensate=cloud), np.random.default_rng(0)
    counts = {name: rng.normal(1e5 * exact.order(k), 150) for k, name in enumerate(["n_m1", "n_0", "n_p1"], -1)}
    assert "may_be_a_condensate" in codes(auto(settings | counts))


def test_a_drift_in_an_ordered_train_is_noted_or_fitted():
    table, truth = ordinary_train(0, 0.6, 0, drift=0.04, jitter=0, pulses=np.arange(1, 31))
    ignored, fitted = kd.fit_depth(table, RB), kd.fit_depth(table, RB, ["drift"])
    recovers(fitted, depth=0.6, drift=0.04)
    assert "non-zero drift" in " ".join(ignored.warnings) and fitted.warnings == []
    shift = note(ignored, "no_drift_assumed").fields["shift"]
    assert 2 * shift == pytest.approx(ignored.depth - truth["depth"], rel=0.25)


@pytest.mark.slow
def test_a_drift_in_a_tune_out(data):
    scan, lattice = kd.read_scan(data / "ordinary/tune_out_drift.csv"), kd.Lattice("Rb87", 790e-9)
    ignored, fitted = (kd.fit_tune_out(scan, lattice, free) for free in ([], ["drift"]))
    assert "non-zero drift" in " ".join(ignored.warnings)
    assert abs(fitted.wavelength - 790.01858e-9) < fitted.wavelength_error and fitted.warnings == []
    assert fitted.values["drift"] == pytest.approx(0.05, abs=2 * fitted.errors["drift"])


@pytest.mark.slow
def test_a_tune_out_in_order_notes_what_a_drift_would_do():
    scan, lattice = tuned.simulated(atoms=1e6), tuned.RB
    steady, drifting = (
        kd.fit_tune_out(scan, lattice, drift=drift, detection_noise=0, jitter=0) for drift in (None, -0.02)
    )
    shift = note(steady, "no_drift_assumed").fields["shift"]
    assert shift == pytest.approx(drifting.wavelength - steady.wavelength, rel=0.1, abs=0) and not steady.warnings


def test_orders_that_are_counted_low_are_noted_or_allowed_for():
    flaws = dict.fromkeys(["time_offset_us", "drift", "thermal_fraction", "cloud_over_beam", "beta", "rise_us"], 0)
    scan = {**RUBIDIUM, **flaws, "powers": 1, "deepest": 20, "pulse_us": np.arange(1.0, 11), "efficiency": 0.9}
    table, truth = ordinary_scan(0, **scan, jitter=0.01)
    ignored, known = kd.fit_depth(table, RB), kd.fit_depth(table, RB, efficiency=0.9)
    shift = note(ignored, "equal_efficiency_assumed").fields["shift"]
    assert -0.1 / 0.03 * shift == pytest.approx(ignored.depth - known.depth, rel=0.25)
    assert abs(known.depth - truth["depth"]) < 3 * known.depth_error < truth["depth"] - ignored.depth


@pytest.mark.slow
def test_thermal_atoms_need_no_condensate():
    flaws = dict.fromkeys(["time_offset_us", "drift", "cloud_over_beam", "beta", "rise_us", "jitter"], 0)
    table, truth = ordinary_scan(
        0, **RUBIDIUM, **flaws, powers=1, efficiency=1, thermal_fraction=0.2, thermal_width=0.3
    )
    kelvin = float(RB.temperature(0.3))
    recovers(kd.fit_depth(table, RB, ["thermal_fraction", "temperature"]), thermal_fraction=0.2, temperature=kelvin)
    known = kd.fit_depth(table, RB, thermal_fraction=0.2, temperature=kelvin)
    assert abs(known.depth - truth["depth"]) < 3 * known.depth_error and known.warnings == []
    assert "non-zero thermal_fraction" in " ".join(kd.fit_depth(table, RB).warnings)


def lone_p0(orders, deepest):
    powers = np.linspace(1 / 20, 1, 20)
    exact = kd.diffract(deepest * powers / 16, 1, t_on=12 / TALBOT_US)
    p_0 = exact.order(0) / sum(exact.order(k) for k in orders)
    return {"power": powers, "pulse_us": 12, "p_0": np.random.default_rng(0).normal(p_0, 0.01)}


def test_a_lone_fraction_is_a_question_where_it_matters():
    central, said = lone_p0((-1, 0, 1), 30), {"normalised_over": (-1, 0, 1)}
    unsaid, fit = kd.fit_depth(central, RB, of_all_atoms=True), kd.fit_depth(central, RB, **said)
    assert abs(fit.depth - 30) < 2 * fit.depth_error < 30 - unsaid.depth and fit.warnings == []
    with pytest.raises(ValueError, match="Say which it is"):
        kd.fit_depth(central, RB)
    assert fit.predict({"power": 1}).p_0[0] == pytest.approx(central["p_0"][-1], abs=0.03)
    assert kd.fit_depth(lone_p0(range(-5, 6), 30), RB, of_all_atoms=True).warnings == []
    assert kd.fit_depth(lone_p0((-1, 0, 1), 6), RB).warnings == []  # orders ±2 are still empty


@pytest.mark.slow
def test_a_period_scan_gives_the_spacing_and_the_resonant_period(data):
    fit = kd.fit_depth(
        kd.read_scan(data / "ordinary/period_scan.csv", settings={"duty_cycle": 0.5}), RB, ["spacing", "width"]
    )
    recovers(fit, depth=0.1, spacing=534e-9, width=0.01)
    period = float(dict(fit.table().rows)["resonant period"].split()[0])
    assert period == pytest.approx(2e6 * kd.Lattice("Rb87", spacing=534e-9).half_talbot_time, abs=0.2)
    assert fit.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize("nanometres", [505, 560])
def test_a_resonance_far_from_the_stated_one_is_found(nanometres):
    half = np.linspace(52, 72, 41)
    times = half / (1e6 * kd.Lattice("Rb87", spacing=nanometres * 1e-9).half_talbot_time)
    exact, rng = kd.diffract(0.2 / 16, 12, t_on=times, t_off=times), np.random.default_rng(0)
    counts = {name: rng.poisson(1e4 * exact.order(k)) for k, name in enumerate(["n_m1", "n_0", "n_p1"], -1)}
    fit = kd.fit_depth({"pulses": 12, "period_us": 2 * half, "duty_cycle": 0.5} | counts, RB, ["spacing"])
    recovers(fit, depth=0.2 * (532 / nanometres) ** 2, spacing=nanometres * 1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"efficiency": 90}, "efficiency must be at most 5; got 90"),
        ({"drift": 4}, "drift must be at most 0.5; got 4. It is a fraction"),
        ({"nonlinearity": 0.1}, "nonlinearity needs a scan with a power column"),
        ({"thermal_fraction": 0.1, "temperature": 50}, "temperature must be at most .* in kelvin"),
        ({"temperature": 5e-8}, "needs a thermal_fraction"),
        ({"thermal_fraction": 0.1, "condensate": kd.Condensate(1e4, 5e-9, 40, 60)}, "must be given as part of it"),
        ({"normalised_over": (-1, 1)}, "must include the observed orders, 0"),
        ({"normalised_over": (0,)}, "more orders than the one column"),
        ({"normalised_over": (-1, 0, 1), "of_all_atoms": True}, "got both"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        kd.fit_depth({"pulses": [2, 4, 6], "p_0": [0.99, 0.96, 0.9]}, RB, **arguments)


def study(seeds):
    """Return each fit's relative miss and error, its noise over the truth's, and whether it had a warning."""
    rows = []
    for table, truth in map(ordinary_scan, seeds):
        fit = auto(table, lattice_of(truth))
        row = {"miss": fit.depth / truth["depth"] - 1, "error": fit.depth_error / truth["depth"]}
        rows.append(row | {name: fit.noise[name] / truth[name] for name in fit.noise} | {"warned": bool(fit.warnings)})
    return pd.DataFrame(rows)


def mistaken(seed, mistake):
    """Fit an ordinary scan with one `mistake` in it."""
    table, truth = ordinary_scan(seed)
    if mistake == "wrong atom":
        truth["atom"] = "Cs133" if truth["atom"] == "Rb87" else "Rb87" if truth["atom"] != "Sr88" else "K39"
    elif mistake == "wrong wavelength":
        truth["wavelength_nm"] = 850 if truth["wavelength_nm"] == 1064 else 1064
    elif mistake == "swapped columns":
        table = table.rename(columns={"n_p1": "n_p2", "n_p2": "n_p1"})
    else:  # the light did not come on
        shot, orders = np.random.default_rng(seed).integers(len(table)), list(table.filter(like="n_"))
        table.loc[shot, orders] = table.loc[shot, orders].sum() * (np.array(orders) == "n_0")
    return auto(table, lattice_of(truth))


@pytest.mark.slow
def test_ordinary_scans_give_the_depth_with_an_honest_error_and_no_alarm():
    fits = study(range(1000, 1014))
    assert np.sqrt(np.mean(fits.miss**2)) < 0.005 and fits.warned.mean() <= 0.05
    assert np.mean(abs(fits.miss) < fits.error) == coverage_of(len(fits))
    assert list(fits[["detection_noise", "jitter"]].median()) == pytest.approx([1, 1], abs=0.08)


@pytest.mark.slow
def test_a_failed_shot_is_named_and_not_taken_for_a_jitter():
    assert "outlier" in codes(mistaken(15, "failed shot"))


@pytest.mark.slow
@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_still_flagged(mistake):
    assert {"poor_fit", "outlier"} & set(codes(mistaken(1, mistake)))


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 400
    fits = study(range(count))
    print(
        f"{count} scans: {np.sqrt(np.mean(fits.miss**2)):.2%} rms, mean {fits.miss.mean():+.3%}, "
        f"{np.mean(abs(fits.miss) < fits.error):.1%} within one sigma, worst {max(abs(fits.miss) / fits.error):.1f}, "
        f"{fits.warned.mean():.1%} warned; noise / truth {fits[['detection_noise', 'jitter']].median().to_dict()}",
        flush=True,
    )
    for mistake in MISTAKES:
        flagged = [bool(mistaken(seed, mistake).warnings) for seed in range(count // 20)]
        print(f"{mistake}: {sum(flagged)} of {len(flagged)} flagged", flush=True)

"""A laboratory's scans with no options. `python -m tests.lab.fitting.test_usual_flaws [count]` runs the full study."""

import json
import sys

import numpy as np
import pandas as pd
import pytest

import kdlib as kd

from ...measures import coverage_of, spread_of
from ...simulation import RB, TALBOT_US, codes, ideal_fit, recovers
from .mornings import morning
from .ordinary_scans import ordinary_scan, ordinary_train

RUBIDIUM = {"atom": "Rb87", "wavelength_nm": 1064}
MISTAKES = "wrong atom", "wrong wavelength", "swapped columns"
HOT = {"thermal_fraction": 1, "powers": 1}
KINDS = {
    "mornings": {},
    "no mean field": {"mean_field": 0},
    "a mean field of 5 kHz": {"mean_field": 5000},
    "a thermal gas": HOT | {"thermal_width": 1.2},
    "a Fermi gas": HOT | {"thermal_width": 0.7, "fermi": True},
    "flaws far past their priors": {"time_offset_us": -1.2, "nonlinearity": -0.2, "beta": 0.15, "offset": 0.04},
    "means with spreads": {"repeats": 3, "failed": (), "powers": 1},
    "fractions": {},
    "stated errors": {},
    "one order in the camera's unit": {},
    "one shot": {"failed": (), "drift": 0},
}


def lattice_of(truth):
    return kd.Lattice(truth["atom"], truth["wavelength_nm"] * 1e-9)


def note(fit, code):
    return next((each for each in fit.notes if each.code == code), None)


@pytest.fixture(scope="module")
def daily(data):
    truth = pd.read_csv(data / "mornings/truths.csv", index_col="file").loc["morning_2.csv"]
    return kd.fit_depth(kd.read_scan(data / "mornings/morning_2.csv"), lattice_of(truth)), truth


def test_the_flaws_and_the_noise_are_found(daily):
    fit, truth = daily
    assert fit.noise == pytest.approx(dict(truth[["detection_noise", "jitter"]]), rel=0.15)
    flaws = dict(truth[["drift", "beta", "efficiency", "thermal_fraction"]], time_offset=truth.time_offset_us / 1e6)
    for name, value in (flaws | {"mean_field": truth.mean_field_hz}).items():
        assert abs(fit.values[name] - value) < 3 * fit.errors[name] < 3 * fit.usual_priors[name].sigma, name


@pytest.mark.parametrize("number", range(12))
def test_each_reference_morning_is_right_and_its_failed_shot_is_found(data, number):
    truth = pd.read_csv(data / "mornings/truths.csv").iloc[number]
    fit = kd.fit_depth(kd.read_scan(data / "mornings" / truth.file), lattice_of(truth))
    depth, error = fit.depth_at(fit.scan.table.power.max())
    assert abs(depth - truth.top) < 2.5 * error < 0.04 * depth and fit.warnings == []
    assert len(fit.failed_shots) == truth.failed_shot and (fit.observed.n_0[fit.failed_shots] > 0.9).all()


@pytest.mark.parametrize("number", range(8))
def test_an_unusual_scan_is_right_within_an_error_that_is_of_use(data, number):
    truth = pd.read_csv(data / "unusual/truths.csv").iloc[number]
    fit = kd.fit_depth(kd.read_scan(data / "unusual" / truth.file), lattice_of(truth))
    assert abs(fit.depth - truth.depth) < 2 * fit.total_error < 0.25 * truth.depth and fit.failed_shots == []
    assert codes(fit) == ["few_shots"] * (truth.file == "one_shot_of_fractions.csv")  # which shows no noise


def test_the_counts_of_one_order_are_shown_as_fractions_of_the_fitted_atoms(data):
    fit = kd.fit_depth(kd.read_scan(data / "unusual/one_order.csv"), RB)
    exact = kd.diffract(12.0426 / 16, 1, t_on=fit.scan.table.pulse_us / TALBOT_US).order(1)
    assert fit.observed.n_p1.mean() == pytest.approx(exact.mean(), rel=0.1) == fit.predict().n_p1.mean()
    assert kd.fit_depth(fit.scan.table.assign(n_p1=fit.scan.table.n_p1 / 7e3), RB).depth == pytest.approx(
        fit.depth, rel=0.01
    )


def test_the_budget_says_what_knowing_each_flaw_would_gain_and_what_leaving_it_out_would_do(daily):
    fit = daily[0]
    budget = fit.budget()
    assert np.linalg.norm(budget.error[:-1]) == pytest.approx(budget.error["total"]) == fit.depth_error
    assert (budget.error > 0).all() and fit.covariance.loc["depth", "depth"] == pytest.approx(fit.depth_error**2)
    first = budget.index[0].replace(" ", "_")
    known = kd.fit_depth(fit.scan, fit.lattice, **fit.noise, **{first: fit.values[first]})
    assert known.depth_error == pytest.approx(np.sqrt(fit.depth_error**2 - budget.error.iloc[0] ** 2), rel=0.1)
    undrifted = kd.fit_depth(fit.scan, fit.lattice, **fit.noise, drift=0)
    assert fit._shifts["drift"] == pytest.approx(fit.depth - undrifted.depth, abs=0.2 * fit.depth_error)
    assert budget["shift"]["mean field"] > 2 * fit.depth_error and "beta" not in budget["shift"].dropna()
    assert budget.index[0] in dict(fit.table().rows)["error"]


def test_the_report_leads_with_the_depth_at_the_largest_power_in_its_own_unit(daily):
    fit = kd.fit_depth(daily[0].scan.table.rename(columns={"power": "P (mW)"}), daily[0].lattice)
    rows, power = dict(fit.table().rows), fit.scan.table.power.max()
    assert list(rows)[:2] == ["depth U0", "verdict"] and rows["verdict"].startswith("Sound")
    assert float(rows["depth U0"].split()[0]) == pytest.approx(fit.depth * power, abs=0.005)
    assert rows["calibration"].endswith("E_R per mW") and "mean_field" in dict(fit.table(details=True).rows)


def test_a_result_reopens_whole(data, tmp_path):
    fit = kd.fit_depth(kd.read_scan(data / "mornings/morning_6.csv"), kd.Lattice("Cs133", 1064e-9))
    saved, again = fit.to_json(path := tmp_path / "fit.json"), kd.read_fit(path)
    assert again.to_json() == saved and str(again) == str(fit) and again.failed_shots == fit.failed_shots == [43]
    assert again.covariance.equals(fit.covariance) and again.predict().equals(fit.predict())
    priors = np.sum(fit._problem.pulls(fit._at) ** 2)
    assert again.cost(fit.depth) + priors == pytest.approx(fit.chi_squared, rel=0.01)
    for entry, damage in (("noise", {"jitter": "much"}), ("failed_shots", [45]), ("variances", {"jitter": -1})):
        record = json.loads(saved)
        path.write_text(json.dumps(record | {"result": record["result"] | {entry: damage}}))
        with pytest.raises(ValueError, match="is not one"):
            kd.read_fit(path)


def test_an_earlier_format_has_a_covariance_too(data):
    fit = kd.read_fit(data.parent / "release/0.1.0/known_width.json")
    assert fit.covariance.loc["depth", "depth"] == pytest.approx(fit.depth_error**2, rel=0.01)


def test_auto_names_the_default(daily):
    fit = daily[0]
    assert (
        kd.fit_depth(fit.scan, fit.lattice, ["auto"]).values
        == ideal_fit(fit.scan, fit.lattice, ["auto"]).values
        == fit.values
    )
    assert list(ideal_fit(fit.scan, fit.lattice).values) == ["depth"]


def test_what_the_user_says_overrides_the_usual():
    table, truth = morning(3, **RUBIDIUM, powers=1, drift=0.01)
    said = {"width": 0, "drift": 0.01, "jitter": 0.03, "mean_field": truth["mean_field"]}
    fit = kd.fit_depth(table, RB, ["beta"], **said, uncertain={"mean_field": 100})
    assert not {*said, "beta"} & set(fit.usual_priors) and "time_offset" in fit.usual_priors
    assert (fit.values["width"], fit.values["drift"], fit.errors["drift"], fit.noise["jitter"]) == (0, 0.01, 0, 0.03)
    assert list(fit.systematics) == ["mean_field"] and fit.total_error > fit.depth_error
    recovers(kd.fit_depth(table, RB, ["mean_field"]), mean_field=truth["mean_field"])


def test_a_scan_that_ends_too_soon_says_what_to_scan_instead():
    short = {**RUBIDIUM, "powers": 1, "deepest": 20, "repeats": 3}
    table, truth = ordinary_scan(0, **short, pulse_us=np.arange(1.0, 9))
    fit = kd.fit_depth(table, RB)
    assert fit.warnings == [] and abs(fit.depth - truth["depth"]) < 2.5 * fit.depth_error > 0.05 * fit.depth
    assert "before order 0 revives" in str(fit)
    longest = note(fit, "limited_by_scan").fields["remedy"].fields["microseconds"]
    cured = kd.fit_depth(ordinary_scan(0, **short, pulse_us=np.linspace(longest / 8, longest, 8))[0], RB)
    assert cured.depth_error < fit.depth_error / 3 and not note(cured, "limited_by_scan")


@pytest.mark.slow
@pytest.mark.parametrize("cloud", [{"width": 0.01}, {"mean_field": 0}])
def test_only_a_mean_field_of_zero_says_that_a_trains_gas_is_dilute(data, cloud):
    fit = kd.fit_depth(kd.read_scan(data / "ordinary/train_warm.csv"), RB, **cloud)
    assert fit.warnings == [] and list(fit.clouds)[:1] == ["dilute"] * ("mean_field" not in cloud)
    assert abs(fit.depth - 0.1) < 2 * fit.depth_error


def test_a_drift_in_an_ordered_train_is_allowed_for_or_named():
    table, _ = ordinary_train(0, 0.6, 0, drift=0.04, jitter=0, pulses=np.arange(1, 31))
    recovers(kd.fit_depth(table, RB, mean_field=0), depth=0.6, drift=0.04)
    assert ideal_fit(table, RB).warnings and ideal_fit(table, RB, ["drift"]).warnings == []


@pytest.mark.slow
def test_a_drift_in_a_tune_out(data):
    fit = kd.fit_tune_out(kd.read_scan(data / "ordinary/tune_out_drift.csv"), kd.Lattice("Rb87", 790e-9), mean_field=0)
    assert abs(fit.wavelength - 790.01858e-9) < fit.wavelength_error and fit.warnings == []
    assert fit.values["drift"] == pytest.approx(0.05, abs=2 * fit.errors["drift"])


@pytest.mark.slow
def test_thermal_atoms_need_no_condensate():
    flaws = dict.fromkeys(["time_offset_us", "drift", "cloud_over_beam", "beta", "rise_us", "jitter"], 0)
    table, truth = ordinary_scan(
        0, **RUBIDIUM, **flaws, powers=1, efficiency=1, thermal_fraction=0.2, thermal_width=0.3
    )
    kelvin = float(RB.temperature(0.3))
    recovers(ideal_fit(table, RB, ["thermal_fraction", "temperature"]), thermal_fraction=0.2, temperature=kelvin)
    known = ideal_fit(table, RB, thermal_fraction=0.2, temperature=kelvin)
    assert abs(known.depth - truth["depth"]) < 3 * known.depth_error and known.warnings == []
    assert ideal_fit(table, RB).warnings


def lone_p0(orders, deepest):
    powers = np.linspace(1 / 20, 1, 20)
    exact = kd.diffract(deepest * powers / 16, 1, t_on=12 / TALBOT_US)
    p_0 = exact.order(0) / sum(exact.order(k) for k in orders)
    return {"power": powers, "pulse_us": 12, "p_0": np.random.default_rng(0).normal(p_0, 0.01)}


def test_a_lone_fraction_is_a_question_where_it_matters():
    central, said = lone_p0((-1, 0, 1), 30), {"normalised_over": (-1, 0, 1)}
    unsaid, fit = ideal_fit(central, RB, of_all_atoms=True), ideal_fit(central, RB, **said)
    assert abs(fit.depth - 30) < 2 * fit.depth_error < 30 - unsaid.depth and fit.warnings == []
    with pytest.raises(ValueError, match="Say which it is"):
        ideal_fit(central, RB)
    assert abs((usual := kd.fit_depth(central, RB)).depth - 30) < usual.total_error  # which covers either meaning
    assert fit.predict({"power": 1}).p_0[0] == pytest.approx(central["p_0"][-1], abs=0.03)
    assert ideal_fit(lone_p0(range(-5, 6), 30), RB, of_all_atoms=True).warnings == []
    assert ideal_fit(lone_p0((-1, 0, 1), 6), RB).warnings == []  # orders ±2 are still empty


@pytest.mark.slow
def test_a_period_scan_gives_the_spacing_and_the_resonant_period(data):
    fit = ideal_fit(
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
    fit = ideal_fit({"pulses": 12, "period_us": 2 * half, "duty_cycle": 0.5} | counts, RB, ["spacing"])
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
        ideal_fit({"pulses": [2, 4, 6], "p_0": [0.99, 0.96, 0.9]}, RB, **arguments)


def as_recorded(table, truth, kind):
    settings, counts = table[["pulse_us", "power"]], table.filter(like="n_")
    shares = counts.div(counts.sum(axis=1), axis=0).rename(columns=lambda name: "p" + name[1:])
    errors = np.sqrt(counts.clip(lower=0) + truth["detection_noise"] ** 2).div(counts.sum(axis=1), axis=0)
    repeats = settings.join(shares).groupby(["power", "pulse_us"])
    spreads = repeats.std().rename(columns=lambda name: "spread" + name[1:])
    return {
        "fractions": settings.join(shares),
        "stated errors": settings.join(shares).join(errors.rename(columns=lambda name: "err" + name[1:])),
        "means with spreads": repeats.mean().join(spreads).assign(repeats=3).reset_index(),
        "one order in the camera's unit": settings.join(counts.n_p1),
        "one shot": table[table.power == table.power.max()].iloc[[3]],
    }.get(kind, table)


def study(kind, seeds):
    """Return each fit's relative miss and error at the largest power, its warnings, and how its failed shots fared."""
    rows = []
    for table, truth in (morning(seed, **KINDS[kind]) for seed in seeds):
        fit = kd.fit_depth(as_recorded(table, truth, kind), lattice_of(truth), progress=False)
        depth, error = np.divide(fit.depth_at(table.power.max()), truth["top"])
        failed, found = set(truth["failed"]), set(fit.failed_shots)
        row = {"miss": depth - 1, "sigmas": (depth - 1) / error, "warned": bool(fit.warnings)}
        rows.append(row | {"failed": len(failed), "found": len(found & failed), "false": len(found - failed)})
    return pd.DataFrame(rows)


def mistaken(seed, mistake):
    """Fit a morning with one `mistake` in it."""
    table, truth = morning(seed)
    if mistake == "wrong atom":
        truth["atom"] = "Cs133" if truth["atom"] == "Rb87" else "Rb87" if truth["atom"] != "Sr88" else "K39"
    elif mistake == "wrong wavelength":
        truth["wavelength_nm"] = 850 if truth["wavelength_nm"] == 1064 else 1064
    else:
        table = table.rename(columns={"n_p1": "n_p2", "n_p2": "n_p1"})
    return kd.fit_depth(table, lattice_of(truth), progress=False)


@pytest.mark.slow
def test_mornings_give_the_depth_to_one_percent_with_an_honest_error_and_no_alarm():
    fits = study("mornings", range(1000, 1045))
    assert np.sqrt(np.mean(fits.miss**2)) < 0.01 and fits.warned.mean() < 0.1 and fits.sigmas.abs().max() < 4
    assert np.mean(abs(fits.sigmas) < 1) == coverage_of(len(fits))
    assert fits.found.sum() >= 0.9 * fits.failed.sum() > 0 == fits.false.sum()


@pytest.mark.slow
@pytest.mark.parametrize("kind", list(KINDS)[1:])
def test_the_error_stays_honest_for(kind):
    fits = study(kind, range(1000, 1000 + (count := 4 if KINDS[kind].get("thermal_fraction") else 8)))
    assert np.sqrt(np.mean(fits.sigmas**2)) == spread_of(count) and fits.warned.sum() <= 1


@pytest.mark.slow
@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_caught_and_shows_no_small_error(mistake):
    fit = mistaken(1, mistake)
    assert "poor_fit" in codes(fit) and fit.total_error >= 0.1 * fit.depth
    assert [row[0] for row in fit.table().rows[:2]] == ["verdict", "WARNING"]


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 400
    for kind in KINDS:
        fits = study(kind, range(2000, 2000 + (count if kind == "mornings" else count // 4)))
        print(
            f"{kind}, {len(fits)} scans: {np.sqrt(np.mean(fits.miss**2)):.2%} rms, mean {fits.miss.mean():+.2%}, "
            f"{np.mean(abs(fits.sigmas) < 1):.1%} within one sigma, worst {fits.sigmas.abs().max():.1f}, "
            f"{fits.warned.sum()} warned; failed shots {fits[['failed', 'found', 'false']].sum().to_dict()}",
            flush=True,
        )
    for mistake in MISTAKES:
        flagged = ["poor_fit" in codes(mistaken(seed, mistake)) for seed in range(count // 20)]
        print(f"{mistake}: {sum(flagged)} of {len(flagged)} flagged", flush=True)

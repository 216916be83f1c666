import io

import numpy as np
import pandas as pd
import pytest

import kdlib as kd

from ...simulation import RB, ideal_fit, simulated
from .test_calibration import LIGHT, scan

PULSES = {"pulse_us": np.arange(2, 62, 2)}
LENGTH = 5.31e-9


def scatter(fit, frequencies, names):
    """Draw the parameters from their covariance, in pairs about the best ones, with no derivative."""
    unit = np.random.default_rng(0).normal(size=(100, len(names)))
    unit = np.linalg.qr(np.vstack([unit, -unit]))[0] * np.sqrt(2 * len(unit))
    draws = [fit.values[name] for name in names] + unit @ np.linalg.cholesky(fit.covariance.loc[names, names]).T
    return pd.DataFrame([frequencies(*draw) for draw in draws]).std(ddof=0).to_numpy()


@pytest.mark.parametrize("depth", [20, 100, 400])
def test_the_bands_follow_the_depth_and_its_error(depth, data):
    fit = ideal_fit(simulated(depth, {"pulse_us": PULSES["pulse_us"] * 20 / depth}), RB)
    table, found, error = fit.bands(scattering_length=LENGTH), fit.depth, fit.total_error
    above, below = (pd.Series(kd.band_frequencies(found + sign * error, RB, LENGTH)) for sign in (1, -1))
    assert list(table["error_Hz"]) == pytest.approx(list(abs(above - below) / 2), rel=0.02, abs=0)
    assert table.attrs["depth"] == pytest.approx((found, error)) and "cloud mean" in table.index.name
    if depth == 20:
        true = pd.read_csv(data / "bands.csv", index_col="depth").loc[20] * RB.recoil_frequency
        for name, value in {
            "tunnelling J": true.tunnelling,
            "gap from band 0 to 1": true.e1_edge - true.e0_edge,
            "gap from band 1 to 2": true.e2_centre - true.e1_centre,
            "resonance 0 to 1, at rest": true.e1_centre - true.e0_centre,
            "resonance 0 to 2, zone edge": true.e2_edge - true.e0_edge,
        }.items():
            assert abs(table["value_Hz"][name] - value) < 3 * table["error_Hz"][name] < 0.04 * value


@pytest.mark.slow
def test_a_scan_of_the_power_gives_its_strongest_with_the_offsets_error():
    fit = ideal_fit(scan(-2 * LIGHT + 0.05), RB, ["power_offset"])
    table = kd.read_fit(io.StringIO(fit.to_json())).bands()
    assert table.attrs["power"] == pytest.approx(-1.95) and table.attrs["depth"].value == pytest.approx(30, rel=0.01)

    def frequencies(depth, offset):
        return kd.band_frequencies(depth * (offset + 1.95), RB)

    assert table["error_Hz"].to_numpy() == pytest.approx(scatter(fit, frequencies, ["depth", "power_offset"]), rel=0.01)
    assert "interaction U" not in table.index


@pytest.mark.slow
def test_a_fitted_spacing_gives_its_own_recoil_energy():
    stated = kd.Lattice("Rb87", spacing=525e-9)
    fit = ideal_fit(simulated(20, PULSES), stated, ["spacing"])
    table = fit.bands()
    assert fit.depth < 19.7 and table.attrs["depth"].value == pytest.approx(20, abs=3 * table.attrs["depth"].error)

    def frequencies(depth, spacing):
        return kd.band_frequencies(depth * (spacing / 525e-9) ** 2, kd.Lattice("Rb87", spacing=spacing))

    assert table["error_Hz"].to_numpy() == pytest.approx(scatter(fit, frequencies, ["depth", "spacing"]), rel=0.01)
    assert abs(table["value_Hz"]["tunnelling J"] - 5.052) < 3 * table["error_Hz"]["tunnelling J"]


def test_refusals(data):
    with pytest.raises(ValueError, match="the bands need a depth"):
        kd.read_fit(data.parent / "release/0.1.0/no_signal.json").bands()
    fit = ideal_fit(scan(LIGHT), RB)
    for arguments, words in (
        ({"power": [0.5, 1]}, "power must be a single number"),
        ({"power": 1000}, "far outside the scan"),
        ({"transverse_depths": [30, 30]}, "also needs the scattering_length"),
        ({"transverse_depths": 30, "scattering_length": LENGTH}, "the other two axes"),
    ):
        with pytest.raises(ValueError, match=words):
            fit.bands(**arguments)

"""A photodiode that reads something in the dark."""

import numpy as np
import pytest

import kdlib as kd

from ...simulation import RB, ideal_fit, recovers, simulated

LIGHT = np.linspace(0, 1, 21)


def scan(offset, seed=1, light=LIGHT):
    """The light is simulated without the fit's model, and only its reading is shifted."""
    return simulated(30, {"power": light, "pulse_us": 12}, seed=seed) | {"power": light + offset}


@pytest.mark.slow
@pytest.mark.parametrize(("offset", "light"), [(0.04, LIGHT), (-0.04, LIGHT[1:]), (0.6, LIGHT)])
def test_an_offset_biases_the_depth_until_it_is_freed_or_given(offset, light):
    data = scan(offset, light=light)
    recovers(ideal_fit(data, RB, ["power_offset"]), depth=30, power_offset=offset)
    known = ideal_fit(data, RB, power_offset=offset)
    assert known.depth == pytest.approx(ideal_fit(scan(0, light=light), RB).depth, rel=1e-5) and not known.warnings
    ignored = ideal_fit(data, RB)
    assert abs(ignored.depth / 30 - 1) > 0.05 and ignored.warnings
    usual = kd.fit_depth(data, RB)
    top, error = usual.depth_at(1 + offset)
    assert abs(top - 30) < 2 * error < 2 and usual.warnings == [] and top == pytest.approx(usual.depth * (1 + offset))


@pytest.mark.slow
def test_an_uncertain_offset_is_in_the_budget_and_the_file(tmp_path):
    steady = {"jitter": 0, "detection_noise": 0}
    fit = ideal_fit(scan(0.005), RB, power_offset=0.005, uncertain={"power_offset": 0.002}, **steady)
    shift, error, _ = fit.budget().loc["power offset"]
    assert shift == pytest.approx(fit.depth - ideal_fit(scan(0.005), RB, **steady).depth, rel=0.1)
    assert error == fit.systematic_error > 0
    fit.to_json(tmp_path / "fit.json")
    assert kd.read_fit(tmp_path / "fit.json").predict().equals(fit.predict())


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (simulated(8, {"pulse_us": np.arange(5, 50, 5)}), {"power_offset": 0.1}, "needs a scan with a power column"),
        (scan(0) | {"power": 2}, {"free": ["power_offset"]}, "only if the power varies"),
        (scan(0), {"power_offset": 40}, "reads with no light"),
    ],
)
def test_an_offset_that_the_scan_cannot_have(data, options, message):
    with pytest.raises(ValueError, match=message):
        ideal_fit(data, RB, **options)

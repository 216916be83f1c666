"""`Fit.plot`, by the numbers that it draws."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from IPython.core.formatters import DisplayFormatter
from matplotlib.figure import Figure

import kdlib as kd

from ...simulation import DURATIONS, RB, fractions, measured, simulated


def lines(axes, marked):
    return [line.get_xydata() for line in axes.lines if (line.get_marker() != "None") == marked]


def test_it_draws_data_model_and_residuals_and_saves_them(tmp_path):
    fit = kd.fit_depth(simulated(8, DURATIONS, "scatter"), RB)
    before = dict(matplotlib.rcParams)
    figure = fit.plot(tmp_path / "fit.pdf")
    top, bottom = figure.axes
    assert isinstance(figure, Figure) and (tmp_path / "fit.pdf").read_bytes().startswith(b"%PDF")
    assert bottom.get_xlabel() == "pulse (µs)" and dict(matplotlib.rcParams) == before
    np.testing.assert_allclose(lines(top, True)[2], np.c_[DURATIONS["pulse_us"], fit.observed["p_0"]])
    np.testing.assert_allclose(lines(bottom, True)[2][:, 1], (fit.observed - fit.predict())["p_0"])
    times, curve = lines(top, False)[2].T
    exact = fractions(fit.depth, {"pulse_us": times})
    np.testing.assert_allclose(curve, exact[:, 2] / exact.sum(axis=1), atol=1e-6)
    assert DisplayFormatter().format(figure)[0]["image/png"]  # with no pyplot


def test_each_power_gets_its_own_curve_and_a_warning_is_marked():
    data = pd.concat([pd.DataFrame(simulated(8, DURATIONS | {"power": power})) for power in (1, 2)])
    top = kd.fit_depth(data, RB, time_offset=1e-6).plot().axes[0]
    times, curve = lines(top, False)[4].T
    assert np.isnan(curve).sum() == 1 and times[0] == times[201] and curve[20] > curve[221]
    assert "warning" in top.get_title("right")


@pytest.mark.parametrize("noise", ["counting", "errors"])
def test_an_error_bar_is_the_scatter_of_its_fraction(noise):
    exact, rng = fractions(8, {"pulse_us": np.full(2000, 30.0)}), np.random.default_rng(0)
    fit = kd.fit_depth({"pulse_us": 30} | measured(exact, noise, rng), RB, depth_range=(7, 9))
    np.testing.assert_allclose(fit.observed_errors.mean(), fit.observed.std(), rtol=0.05)
    low, high = lines(fit.plot().axes[0], False)[1][:2, 1]
    assert high - low == pytest.approx(2 * fit.observed_errors.iloc[0, 0])

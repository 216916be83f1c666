"""`Fit.plot`, by the numbers that it draws."""

import io
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from IPython.core.formatters import DisplayFormatter
from matplotlib.figure import Figure

import kdlib as kd
from kdlib.display.plot import Plot
from kdlib.lab.forms.fit_form import draw_depth, try_depth
from kdlib.lab.plots.abscissa import abscissa, labelled_groups
from kdlib.lab.plots.fit import fit_figure
from kdlib.lab.plots.tune_out import tune_out_figure

from ...simulation import DURATIONS, RB, fractions, ideal_fit, ideal_tune_out, measured, simulated
from .ordinary_scans import ordinary_scan

DATA = Path(__file__).parents[2] / "data"


@pytest.fixture(scope="module")
def three_powers():
    data = pd.concat([pd.DataFrame(simulated(8, DURATIONS | {"power": power})) for power in (1, 2, 3)])
    return ideal_fit(data.sample(frac=1, random_state=0), RB, time_offset=1e-6)  # which is wrong, and warns


@pytest.fixture(scope="module")
def tune_out():
    return ideal_tune_out(kd.read_scan(DATA / "tune_out_floor.csv"), kd.Lattice("Rb87", 790e-9))


def lines(axes, marked):
    return [line.get_xydata() for line in axes.lines if (line.get_marker() != "None") == marked]


def test_it_draws_data_model_and_residuals_and_saves_them(tmp_path):
    fit = ideal_fit(simulated(8, DURATIONS, "scatter"), RB, jitter=0)
    before = dict(matplotlib.rcParams)
    figure = fit.plot(tmp_path / "fit.pdf")
    top, bottom = figure.axes
    assert isinstance(figure, Figure) and (tmp_path / "fit.pdf").read_bytes().startswith(b"%PDF")
    assert bottom.get_xlabel() == "pulse (µs)" and dict(matplotlib.rcParams) == before
    np.testing.assert_allclose(lines(top, True)[2], np.c_[DURATIONS["pulse_us"], fit.observed["p_0"]])
    np.testing.assert_allclose(lines(bottom, True)[2][:, 1], (fit.observed - fit.predict())["p_0"])
    times, curve = lines(top, False)[4].T  # each order has its model, and then its error bars
    exact = fractions(fit.depth, {"pulse_us": times})
    np.testing.assert_allclose(curve, exact[:, 2] / exact.sum(axis=1), atol=1e-6)
    assert DisplayFormatter().format(figure)[0]["image/png"]  # with no pyplot


@pytest.mark.parametrize("noise", ["counting", "errors"])
def test_an_error_bar_is_the_scatter_of_its_fraction(noise):
    exact, rng = fractions(8, {"pulse_us": np.full(2000, 30.0)}), np.random.default_rng(0)
    fit = ideal_fit({"pulse_us": 30} | measured(exact, noise, rng), RB, depth_range=(7, 9))
    np.testing.assert_allclose(fit.observed_errors.mean(), fit.observed.std(), rtol=0.05)
    low, high = lines(fit.plot().axes[0], False)[1][:2, 1]
    assert high - low == pytest.approx(2 * fit.observed_errors.iloc[0, 0])


@pytest.mark.slow
def test_each_power_has_a_labelled_panel_with_its_model_and_residuals(three_powers):
    fit, figure = three_powers, three_powers.plot()
    assert len(figure.axes) == 6 and "warning" in figure.get_suptitle()
    for power, letter, top, bottom in zip((1, 2, 3), "abc", figure.axes[:3], figure.axes[3:], strict=True):
        shots = fit.scan.table.query(f"power == {power}")
        assert top.get_title("left") == f"({letter}) power {power}" and bottom.get_xlabel() == "pulse (µs)"
        np.testing.assert_allclose(lines(top, True)[2], np.c_[shots["pulse_us"], fit.observed["n_0"][shots.index]])
        np.testing.assert_allclose(lines(bottom, True)[2][:, 1], (fit.observed - fit.predict())["n_0"][shots.index])
        times, curve = lines(top, False)[4].T
        np.testing.assert_allclose(curve, fit.predict({"pulse_us": times, "power": power})["n_0"])
        residuals, (low, high) = np.vstack(lines(bottom, True))[:, 1], bottom.get_ylim()
        assert low < residuals.min() and residuals.max() < high


@pytest.mark.slow
def test_eight_logged_powers_with_thirteen_orders_are_all_told_apart(monkeypatch):
    data, truth = ordinary_scan(1, atom="Rb87", powers=8, deepest=70, orders=6)
    data["power"] *= np.random.default_rng(0).normal(1, 0.01, len(data))
    fit = ideal_fit(data, RB, depth_range=(0.9 * truth["depth"], 1.1 * truth["depth"]))
    asked, predict = [], kd.Fit.predict
    monkeypatch.setattr(kd.Fit, "predict", lambda *given: asked.append(predict(*given)) or asked[-1])
    tops = [axes for axes in fit.plot().axes if axes.get_title("left")]
    assert [float(top.get_title("left").split("≈")[1]) for top in tops] == pytest.approx(np.arange(1, 9) / 2, 0.01)
    assert all([len(points) for points in lines(top, True)] == [15] * 13 for top in tops)
    assert sum(map(len, asked)) <= 6 * len(data)  # the model is slow
    orders = [line for line in tops[0].lines if line.get_marker() != "None"]
    assert len({(line.get_color(), line.get_markerfacecolor()) for line in orders}) == 13
    assert len({line.get_color() for line in fit_figure(fit, ax=Figure().subplots()).axes[0].lines}) == 8


@pytest.mark.parametrize(
    ("powers", "labels"),
    [
        ([1, 1.02, 1, 1.02], ["power 1", "power 1.02"]),
        ([0.99, 1, 1, 1.01], [""]),
        ([-3.02, -2.98, -0.002, 0.004, 2], ["power ≈ −3", "power ≈ 0.001", "power ≈ 2"]),
        (np.linspace(1, 2, 41), [f"power {power:g}" for power in np.linspace(1, 2, 41)]),
    ],
)
def test_only_powers_that_scatter_about_a_setting_are_gathered(powers, labels):
    assert list(labelled_groups(pd.DataFrame({"power": powers}))) == labels


def test_a_form_gives_each_power_a_colour_and_exports_what_it_draws(three_powers):
    fit, plot = three_powers, Plot("ac;bc", 2.8)
    try_depth(plot, fit, draw_depth(plot, fit, ([7, 9], [1, 1])), 1.1)
    key = plot.keys[""].entries
    assert list(key) == ["power 1", "power 2", "power 3", "trial depth"]
    assert len({style["color"] for style in key.values()}) == 4 and plot["a"].get_ylabel() == "fraction in order 0"
    table = pd.read_csv(io.StringIO(plot.csv({})), comment="#").rename(columns={"pulse (us)": "pulse_us"})
    for series, depth in ("model", None), ("model at the trial depth", 1.1 * fit.depth):
        rows = table[table["series"] == series]
        model = fit.predict(rows[["pulse_us", "power"]], depth)["n_0"]
        np.testing.assert_allclose(rows["fraction of the atoms"], model, atol=1e-6)
        assert set(rows["power"]) == {1, 2, 3}
    data, shots = table.query("series == 'data'"), fit.scan.table.sort_values("power", kind="stable")
    expected = np.c_[shots[["pulse_us", "power"]], fit.observed["n_0"][shots.index]]
    np.testing.assert_allclose(data[["pulse_us", "power", "fraction of the atoms"]], expected)
    assert sum(table["series"] == "residual") == fit.observed.size


@pytest.mark.slow
@pytest.mark.parametrize("pulse_us", [None, 60.0])
def test_a_period_scan_is_drawn_against_the_period_on_the_scale_of_its_resonance(pulse_us):
    data = pd.read_csv(DATA / "ordinary" / "period_scan.csv")
    period = data.pop("period_us")
    pulse = period / 2 if pulse_us is None else pulse_us
    fit = ideal_fit(data.assign(pulse_us=pulse, gap_us=period - pulse), kd.Lattice("Rb87", 1068e-9))
    top, bottom = fit.plot().axes
    assert bottom.get_xlabel() == "period (µs)" and top.get_ylim()[1] < 0.03 and len(lines(bottom, True)) == 3
    np.testing.assert_allclose(lines(top, True)[1], np.c_[period, fit.observed["n_p1"]])
    periods, curve = lines(top, False)[2].T
    assert periods[curve.argmax()] == pytest.approx(124.2, abs=0.2)
    np.testing.assert_allclose(np.interp(period, periods, curve), fit.predict()["n_p1"], atol=1e-5)


def test_pulse_lengths_at_two_gaps_are_not_a_period_scan():
    scans = [simulated(2, {"pulses": 2, "pulse_us": np.arange(5.0, 50, 5), "gap_us": gap}) for gap in (20, 31)]
    along = abscissa(ideal_fit(pd.concat(map(pd.DataFrame, scans)), RB))
    assert along.label == "pulse (µs)" and [curve.label for curve in along.curves] == ["gap 20 µs", "gap 31 µs"]


def test_a_fit_is_drawn_on_the_users_axes_in_the_users_style(three_powers, tmp_path):
    fit, figure = three_powers, Figure()
    with matplotlib.rc_context({"font.size": 14}):
        before, (ax, other) = dict(matplotlib.rcParams), figure.subfigures(1, 2)[0].subplots(2)
        ax.set_title("mine")
        assert fit_figure(fit, tmp_path / "mine.png", ax) is figure and dict(matplotlib.rcParams) == before
    assert (ax.get_title(), ax.get_xlabel(), ax.get_ylabel()) == ("mine", "pulse (µs)", "fraction in order 0")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["power 1", "power 2", "power 3"]
    assert "warning" in ax.get_legend().get_title().get_text() and ax.xaxis.label.get_fontsize() == 14
    np.testing.assert_allclose(lines(ax, True)[1][:, 1], fit.observed["n_0"][fit.scan.table["power"] == 2])
    times, curve = lines(ax, False)[2].T
    np.testing.assert_allclose(curve, fit.predict({"pulse_us": times, "power": 2})["n_0"])
    assert not other.lines and (tmp_path / "mine.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_tune_out_is_drawn_on_the_users_axes_within_the_users_limits(tune_out):
    ax = Figure().add_subplot(ylim=(0, 1))
    assert tune_out_figure(tune_out, ax=ax) is ax.figure and ax.get_ylim() == (0, 1)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("wavelength − 790.02 nm (pm)", "fraction in order 0")
    labels = [f"{pulses} pulses, power {power}" for pulses in (6, 12) for power in (0.5, 1)]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == labels
    shots = tune_out.scan.table.query("pulses == 12 and power == 1")
    expected = np.c_[1e3 * (shots["wavelength_nm"] - 790.02), tune_out.observed["n_0"][shots.index]]
    np.testing.assert_allclose(lines(ax, True)[3], expected)


@pytest.mark.parametrize("wrong", [Figure(), Figure().subplots(2), "left", False])
def test_anything_but_one_axes_is_refused(wrong, three_powers, tune_out):
    for draw, result in (fit_figure, three_powers), (tune_out_figure, tune_out):
        with pytest.raises(ValueError, match=f"ax must be one Matplotlib Axes.*got {type(wrong).__name__}"):
            draw(result, ax=wrong)


@pytest.mark.parametrize("number", [3, 6])
def test_a_failed_shot_is_crossed_out_and_has_no_residual(data, number):
    truth = pd.read_csv(data / "mornings/truths.csv").iloc[number - 1]
    fit = kd.fit_depth(kd.read_scan(data / "mornings" / truth.file), kd.Lattice(truth.atom, truth.wavelength_nm / 1e9))
    figure, (row,) = fit.plot(), fit.failed_shots
    (crosses,) = (line for axes in figure.axes for line in axes.lines if line.get_marker() == "x")
    assert set(crosses.get_xdata()) == {fit.scan.table.pulse_us[row]}
    assert list(crosses.get_ydata()) == list(fit.observed.iloc[row])
    assert max(np.ptp(axes.get_ylim()) for axes in figure.axes if axes.get_ylabel() == "residual") < 0.4

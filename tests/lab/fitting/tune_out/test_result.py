"""A tune-out result prints, plots, saves and reopens."""

import json

import numpy as np
import pytest

import kdlib as kd

from ....simulation import ideal_fit, ideal_tune_out
from .scans import RB, ZERO, depths, fractions, shots, simulated


@pytest.fixture(scope="module")
def result():
    return ideal_tune_out(simulated(shots(power=(0.5, 1)), floor=0.08), RB, ["floor"], uncertain={"beta": 0.005})


@pytest.mark.slow
def test_it_prints_in_nanometres_and_terahertz(result):
    rows = dict(result.table().rows)
    nanometres, _, error, _ = rows["tune-out wavelength"].split()
    assert [float(nanometres), float(error)] == pytest.approx(
        [1e9 * result.wavelength, 1e9 * result.total_error], abs=1e-5
    )
    terahertz, _, error, unit = rows["frequency"].split()
    assert float(terahertz) == pytest.approx(299792.458 / (1e9 * result.wavelength), abs=1e-6) and unit == "THz"
    assert float(error) == pytest.approx(0.48033 * 1e9 * result.total_error, rel=0.02)
    assert result.frequency_error == pytest.approx(0.48033e21 * result.wavelength_error, rel=1e-4)
    assert "as your meter gave them, in vacuum or not" in rows["scale"] and "E_R per nm" in rows["slope"]
    assert nanometres in repr(result) and nanometres in result._repr_html_()


@pytest.mark.slow
def test_wavelengths_in_air_give_no_frequency():
    result = ideal_tune_out(simulated().rename(columns={"wavelength_nm": "Wavelength (air) [nm]"}), RB)
    assert "THz" not in str(result) and "not known, since the wavelengths are in air" in str(result)


@pytest.mark.slow
def test_it_reopens_whole(result, tmp_path):
    text = result.to_json(tmp_path / "zero.json")
    again = kd.read_fit(tmp_path / "zero.json")
    assert isinstance(again, kd.TuneOut) and again.to_json() == text and str(again) == str(result)
    assert again.wavelength == result.wavelength and again.scan.table.equals(result.scan.table)
    assert again.predict().equals(result.predict()) and again.budget().equals(result.budget())
    assert "in vacuum or not" in json.loads(text)["conventions"]["wavelength"]
    (tmp_path / "later.json").write_text(text.replace('"format_version": 3', '"format_version": 4'))
    with pytest.raises(ValueError, match="'kdlib tune-out', version 4"):
        kd.read_fit(tmp_path / "later.json")


def test_a_result_of_format_1_opens_whole(data):
    saved, opened = (
        json.loads((data / "tune_out_format_1.json").read_bytes()),
        kd.read_fit(data / "tune_out_format_1.json"),
    )
    again = json.loads(opened.to_json())
    for part in ("result", "inputs"):
        assert {name: again[part][name] for name in saved[part]} == saved[part]
    assert "790.0187" in str(opened) and np.sqrt(
        np.mean((opened.observed - opened.predict()).to_numpy() ** 2)
    ) == pytest.approx(opened.rms, abs=1e-6)


def test_it_predicts_other_shots(result):
    other = shots([-200, 0, 7], pulses=[5], power=[2])
    truth = {"slope": result.values["slope"] / 1e9, "floor": result.values["floor"], "beta": result.values["beta"]}
    shifted = other.assign(wavelength_nm=other.wavelength_nm + ZERO - 1e9 * result.wavelength)
    exact = fractions(shifted, **truth)
    assert result.predict(other).to_numpy() == pytest.approx(exact / exact.sum(axis=1, keepdims=True), abs=1e-4)
    with pytest.raises(ValueError, match="must give wavelength_nm"):
        result.predict({"pulses": 3, "power": 1})
    with pytest.raises(ValueError, match="in metres"):
        result.depth_at(790)


def test_the_depth_at_each_wavelength_is_that_of_its_own_fit(result):
    for row in result.depths()[::3].itertuples():
        table = result.scan.table[np.isclose(result.scan.table.wavelength_nm, row.wavelength_nm, rtol=1e-12)]
        alone = ideal_fit(
            table, kd.Lattice("Rb87", row.wavelength_nm / 1e9), beta=result.values["beta"], depth_range=(0, 1)
        )
        assert row.depth == pytest.approx(alone.depth, abs=0.3 * alone.depth_error)
        assert (row.high - row.low) / 2 == pytest.approx(alone.depth_error, rel=0.3)


def test_the_plot_has_every_shot_and_the_vee(result, tmp_path):
    top, vee, _ = result.plot(tmp_path / "zero.pdf").axes
    assert (tmp_path / "zero.pdf").read_bytes().startswith(b"%PDF") and "790.02 nm" in vee.get_xlabel()
    points = np.concatenate([line.get_ydata() for line in top.lines if line.get_marker() != "None"])
    assert sorted(points) == sorted(result.observed["n_0"])
    x, depth = vee.lines[0].get_data()
    assert depth == pytest.approx(depths(shots(x + 1.42, [1]), floor=0.08), abs=0.005)


@pytest.mark.slow
def test_a_scan_with_no_zero_and_many_powers_still_plots_and_saves():
    table = shots().assign(power=np.linspace(0.5, 1, 24))
    result = ideal_tune_out(simulated(table, "errors", slope=0), RB)
    top, vee, _ = result.plot().axes
    assert "not found" in vee.get_title("left") and "1 warning" in top.get_title("right")
    assert json.loads(result.to_json())["result"]["upper_limit"] == result.upper_limit > 0


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_refitting_a_reopened_result_gives_the_same_slope(result, version, tmp_path):
    lattice = kd.Lattice("Rb87", 784e-9, angle=3)  # so the spacing is not that in the middle of the scan
    first = ideal_tune_out(result.scan, lattice, ["floor"])
    record = json.loads(first.to_json()) | {"format_version": version}
    if version == 1:
        del record["inputs"]["laser_wavelength"], record["inputs"]["scan_fields"], record["messages"]
    (tmp_path / "fit.json").write_text(json.dumps(record))
    saved = kd.read_fit(tmp_path / "fit.json")
    assert saved.lattice == lattice and saved.lattice.wavelength == 784e-9
    assert ideal_tune_out(saved.scan, saved.lattice, ["floor"]).values == first.values

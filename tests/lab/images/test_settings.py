"""Which setting goes with which picture."""

import numpy as np
import pandas as pd
import pytest

import kdlib as kd
from kdlib.lab.files.sources import by_number
from kdlib.lab.images.reading.names import settings_in

from .writing import DENSITY, SHOTS, TAGS, TIMES, each, fits, hdf5, labscript

SECONDS = [time / 1e6 for time in TIMES]
ROWS = pd.DataFrame({"file": [f"C:\\data\\kd_{tag}.npy" for tag in TAGS], "t (µs)": TIMES, "who": "night shift"})


@pytest.fixture
def folder(tmp_path):
    each("kd_{}.npy", np.save, DENSITY)(tmp_path)
    return tmp_path


def has_the_times(series, **others):
    expected = pd.DataFrame({"pulses": 1, "pulse_us": TIMES} | others)
    pd.testing.assert_frame_equal(series.settings, expected, check_dtype=False, rtol=1e-12)
    assert series.warnings == []


@pytest.mark.parametrize(
    "settings",
    [
        {"pulse_us": TIMES},
        {"pulse_s": np.array(SECONDS)},
        {"pulse_us": pd.Series(TIMES, index=[9, 7, 5, 3, 1])},
        {"pulse_us": "1.25, 1.5:2:0.5, 10 22.5"},
        {"pulse_us": "kd_{}"},
        {"pulse_us": "{}"},
        ROWS[::-1],
        ROWS.drop(columns="file"),
        ROWS.assign(file=[f"kd_{tag}.sif" for tag in TAGS])[::-1],
        ROWS.set_index("t (µs)"),
    ],
)
def test_ways_to_give_them(folder, settings):
    series = kd.read_images(folder, settings)
    has_the_times(series)
    assert series.table.loc[4].tolist() == ["kd_10.npy", 1, 10] and "kd_10.npy" in repr(series)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: ROWS[::-1].to_csv(path / "log.csv", sep=";", decimal=",", encoding="utf-16"),
        lambda path: ROWS.to_excel(path / "log.xlsx", index=False),
        lambda path: np.savetxt(path / "log.txt", TIMES, header="pulse_us"),
        lambda path: np.savetxt(
            path / "log.csv", list(enumerate(SECONDS)), "%g", ",", header="Monday\nrun,pulse\n,s", comments=""
        ),
    ],
)
def test_a_table_beside_the_pictures(folder, write):
    write(folder)
    (folder / "scan.csv").write_text("pulse_us,p_0\n1,0.9\n")
    has_the_times(kd.read_images(folder))
    has_the_times(kd.read_images(folder, next(folder.glob("log.*"))))
    has_the_times(kd.read_images(folder, {"power": 2}), power=2)


def test_a_column_with_a_name_of_its_own(folder):
    pd.DataFrame({"gate": SECONDS}).to_csv(folder / "log.csv", index=False)
    has_the_times(kd.read_images(folder, {"pulse_s": "gate"}))
    with pytest.raises(ValueError, match=r"Nothing says what was scanned.*column \(gate\).*'kd_\{\}'"):
        kd.count_orders(folder)


def test_globals(tmp_path):
    for number, (frames, time) in enumerate(zip(SHOTS, SECONDS, strict=True)):
        labscript(tmp_path / f"2026-01-05_{number}.h5", frames, t_kd=time, N=1e5, lattice_v=number % 2)
    has_the_times(kd.read_images(tmp_path, {"pulse_s": "t_kd", "power": "lattice_v"}), power=[0, 1, 0, 1, 0])
    assert "were not used: 'lattice_v'" in kd.read_images(tmp_path, {"pulse_s": "t_kd"}).warnings[0]
    with pytest.raises(ValueError, match="is in s, so it cannot be pulse_us"):
        kd.read_images(tmp_path, {"pulse_us": "t_kd"})
    with pytest.raises(ValueError, match=r"a global or a column 'tkd'.*t_kd \(s\)"):
        kd.read_images(tmp_path, {"pulse_s": "tkd"})


def test_a_fits_card_and_a_list_beside_a_stack(tmp_path):
    for number, (frames, time) in enumerate(zip(SHOTS, TIMES, strict=True)):
        fits(tmp_path / f"{number}.fits", frames, header={"PULSE_US": time, "TEMP": number})
    has_the_times(kd.read_images(tmp_path))
    np.savez(tmp_path / "all.npz", od=DENSITY, pulse_s=SECONDS, pulses=2, gap_us=30)
    has_the_times(kd.read_images(tmp_path / "all.npz"), pulses=2, gap_us=30)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["kd_2.5us_001.tif", "kd_10us_002.tif"], {"pulse_us": [2.5, 10]}),
        (["tof_20ms_pulse_0p01ms.h5", "tof_25ms_pulse_0p02ms.h5"], {"pulse_us": [10, 20]}),
        (["4pulses_gap30us", "8pulses_gap30us"], {"pulses": [4, 8], "gap_us": [30, 30]}),
        (["pulse_us_12_power_0p3", "pulse_us_12_power_0p4"], {"pulse_us": [12, 12], "power": [0.3, 0.4]}),
        (["kd 150mW", "kd 200mW"], {"power": [150, 200]}),
        (["1.5e-05s", "2e-05s"], {"pulse_us": [15, 20]}),
        (["4pulses_01", "8pulses_02"], {"pulses": [4, 8]}),
        (["2us_probe_power0.5", "4us_probe_power0.6"], {"pulse_us": [2, 4]}),
        (["kd_2_5us", "kd_3_0us", "kd_3_5us"], {}),
        (["kd_900mW", "kd_1W"], {}),
        (["hold_5ms", "hold_6ms"], {}),
        (["20ms_n1", "20ms_n2"], {}),
        (["scan001meanAtomMatrix.mat", "scan002meanAtomMatrix.mat"], {}),
    ],
)
def test_what_names_say_by_themselves(names, expected):
    assert settings_in(names) == expected


def test_dates_and_versions_sort_piece_by_piece():
    names = ["2026.1.9_run2", "2026.1.9_run10", "2026.1.10_run1"]
    assert sorted(set(names), key=by_number) == names
    assert sorted(["a (1).tif", "a.tif"], key=by_number)[0] == "a.tif"


def test_a_log_that_numbers_the_shots(tmp_path):
    for number, density in enumerate(DENSITY, 102):
        np.save(tmp_path / f"rb87_{number}.npy", density)
    log = pd.DataFrame({"File No.": range(101, 108), "pulse_us": [7, *TIMES, 9]})
    for table in (log[::-1], log[1:6].assign(**{"File No.": range(5)})[::-1]):
        has_the_times(kd.read_images(tmp_path, table))
    with pytest.raises(ValueError, match=r"no row with File No\. 106"):
        kd.read_images(tmp_path, log[:5])


def test_a_group_a_shot(tmp_path):
    groups = {f"shot_{n}": {"pulse_us": time} for n, time in enumerate(TIMES)} | {"/": {"n_pulses": 2, "pulse_us": 0}}
    hdf5(tmp_path / "all.h5", {f"shot_{n}/od": density for n, density in enumerate(DENSITY)}, groups)
    has_the_times(kd.read_images(tmp_path), pulses=2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pulse_us": TIMES[:4]}, "5 images, but 4 values of pulse_us"),
        (ROWS.drop(columns="file")[:3], "5 images, but 3 rows"),
        (ROWS[1:], "no row for kd_1p25.npy"),
        (pd.concat([ROWS, ROWS[:1]]), "each shot's file once"),
        (ROWS.assign(**{"t (µs)": [1, 2, None, 4, 5]}), "no number for shot 3"),
        (TIMES, "settings must be a dict"),
        ({"time": TIMES}, "A setting must be pulses.*got 'time'"),
        ({"pulse_us": [1, 2, -3, 4, 5]}, "must be at least 0"),
        ({"pulses": TIMES}, "not a whole number"),
        ({"pulse_us": TIMES, "pulse_ms": TIMES}, "pulse_us"),
        ({"pulse_us": "t{}"}, "'kd_1p25.npy' has no number at 't{}'"),
        ({"pulse_us": "1:10:2"}, "in whole steps"),
        ({"pulse_us": "4:4:64"}, "Unlike in MATLAB"),
    ],
)
def test_refusals(folder, settings, message):
    with pytest.raises(ValueError, match=message):
        kd.read_images(folder, settings)


def test_doubts(tmp_path):
    each("kd_{}us.npy", np.save, DENSITY)(tmp_path)
    has_the_times(kd.read_images(tmp_path))
    assert "seem to give other values" in kd.read_images(tmp_path, pd.DataFrame({"pulse_us": TIMES[::-1]})).warnings[0]
    assert "call the setting pulse_s" in kd.read_images(DENSITY, {"pulse_us": SECONDS}).warnings[0]
    with pytest.raises(ValueError, match="not the number of pulses"):
        kd.read_images(tmp_path, {"gap_us": 30})
    assert "same settings" in kd.read_images(DENSITY, {"pulse_us": 12}).warnings[0]


def test_a_typed_number_that_contradicts_the_files_is_refused(tmp_path):
    each("kd_{}us.npy", np.save, DENSITY)(tmp_path)
    has_the_times(kd.read_images(tmp_path, {"pulse_ms": np.divide(TIMES, 1000)}))
    with pytest.raises(ValueError, match=r"Shot 1 was given a pulse_us of 22\.5, .* 1\.25 in the names"):
        kd.read_images(tmp_path, {"pulse_us": TIMES[::-1]})
    pd.DataFrame({"pulse_s": SECONDS, "power": 2, "wavelength_nm": 790}).to_csv(tmp_path / "log.csv", index=False)
    has_the_times(kd.read_images(tmp_path, {"power": 2}), power=2)
    for typed in ({"pulse_us": "12.5"}, {"power": 3}, {"frequency_THz": 379.4}):
        with pytest.raises(ValueError, match="in the table"):
            kd.read_images(tmp_path, typed)


NANOMETRES = [789.95, 789.99, 790.02, 790.06, 790.1]


@pytest.mark.parametrize(
    "settings",
    [
        {"wavelength_nm": NANOMETRES},
        {"detuning_pm": "-50, -10, 20, 60, 100", "reference_nm": 790},
        pd.DataFrame({"frequency (THz)": 299792.458 / np.array(NANOMETRES)}),
    ],
)
def test_the_wavelength_may_be_what_is_scanned(folder, settings):
    assert kd.read_images(folder, settings).settings["wavelength_nm"].tolist() == pytest.approx(NANOMETRES, rel=1e-15)


def test_a_wavelength_is_found_in_the_names_or_in_a_table_beside_them(tmp_path):
    for nanometres, picture in zip(NANOMETRES, DENSITY, strict=True):
        np.save(tmp_path / f"8pulses_{str(nanometres).replace('.', 'p')}nm.npy", picture)
    assert kd.read_images(tmp_path).settings.to_dict("list") == {"pulses": [8] * 5, "wavelength_nm": NANOMETRES}
    measured = np.add(NANOMETRES, 0.00123).tolist()
    pd.DataFrame({"wavemeter (nm)": measured}).to_csv(tmp_path / "log.csv", index=False)
    assert kd.read_images(tmp_path).settings["wavelength_nm"].tolist() == measured


def test_a_last_shot_at_the_mean_of_the_others_is_no_row_of_totals():
    settings = {"pulse_us": [2, 4, 8, 10, 6], "power": [1, 2, 4, 5, 3]}
    series = kd.read_images(np.zeros((5, 20, 30)), settings)
    assert series.settings.to_dict("list") == {"pulses": [1] * 5} | settings


def test_wavelengths_in_air_stay_so_through_the_counting():
    rows, columns = np.indices((30, 80))
    clouds = [np.exp(-((rows - 15) ** 2 + (columns - 40 - 20 * k) ** 2) / 8) for k in (-1, 0, 1)]
    images = np.tensordot([[0.05, 0.9, 0.05], [0.3, 0.4, 0.3]], clouds, 1)
    for header in ("wavelength air (nm)", "wavelength (nm)"):
        assert kd.count_orders(images, {header: [790, 790.1]}).scan.in_air == ("air" in header)


def test_a_period_gives_the_gap_and_a_power_may_be_negative(folder):
    series = kd.read_images(folder, settings={"pulses": 4, "pulse_us": TIMES, "period_ms": 0.1, "power": -2})
    has_the_times(series, pulses=4, gap_us=[100 - time for time in TIMES], power=-2)


def test_a_period_may_be_in_the_names(tmp_path):
    for period, density in zip((120, 124, 128), DENSITY, strict=False):
        np.save(tmp_path / f"12pulses_period{period}us.npy", density)
    with pytest.raises(ValueError, match="not how long the light is on"):
        kd.count_orders(tmp_path)
    series = kd.read_images(tmp_path, {"duty_cycle": 0.5})
    assert series.settings.to_dict("list") == {"pulses": [12] * 3, "pulse_us": [60, 62, 64], "gap_us": [60, 62, 64]}
    assert series.warnings == []

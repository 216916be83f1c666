"""`kdlib fit`, from its words to its files and its exit status."""

import inspect
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import kdlib as kd
from kdlib.cli.bands import report
from kdlib.cli.command import main
from kdlib.lab.experiment.parameter_table import IMPERFECTIONS
from kdlib.lab.fitting import fit as fitting
from kdlib.output.numbers import with_error

from ..lab.scans.test_groups import two_groups
from ..lab.scans.writing import FILES, FRAME, workbook

ROOT = Path(__file__).parents[2]
RB = "--atom Rb87 --wavelength-nm 1064"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command among the sample files. Return its status, its output and its errors."""
    for path in (FILES / "read" / "clean.csv", *FILES.glob("ask/*")):
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)

    def command(line):
        try:
            status = main(["fit", *shlex.split(line)])
        except SystemExit as stopped:
            status = stopped.code
        return status, *capsys.readouterr()

    return command


def depth(output):
    return float(re.search(r"depth U0 +(\S+)", output)[1])


@pytest.mark.slow
def test_the_command_fits_saves_and_draws(tmp_path):
    words = f"fit {RB} --free width --mean-field 0 --json {tmp_path}/result.json --plot {tmp_path}/result.pdf".split()
    words.insert(1, "notebooks/examples/simulated_train.csv")
    done = subprocess.run([sys.executable, "-m", "kdlib", *words], cwd=ROOT, capture_output=True, text=True)
    fit = kd.read_fit(tmp_path / "result.json")
    assert (done.returncode, done.stderr) == (0, "") and (tmp_path / "result.pdf").read_bytes().startswith(b"%PDF")
    assert fit.free == ("depth", "width") and abs(fit.depth - 0.25) < 2 * fit.total_error
    assert depth(done.stdout) == pytest.approx(fit.depth, abs=1e-4) and not re.search(
        r"\w=", done.stdout.split("note")[0]
    )


@pytest.mark.parametrize("name", ["own_names", "numbered_columns", "repeats_as_n", "recoils_as_orders"])
def test_a_question_is_one_line_that_ends_in_the_options_to_add(run, name):
    status, output, errors = run(f"{name}.csv {RB}")
    assert (status, output, errors.count("\n")) == (2, "", 1)
    status, output, _ = run(f"{name}.csv {RB} {errors.partition('then pass')[2]}")
    assert status == 0 and depth(output) == depth(run(f"clean.csv {RB}")[1]) == pytest.approx(8, rel=0.02)


def test_a_warning_has_its_own_status_and_its_files_are_written(run):
    status, _, errors = run("clean.csv --atom Na23 --wavelength-nm 1064 --depth-range 0 20 --json warned.json")
    assert (status, errors) == (3, "") and kd.read_fit("warned.json").warnings


@pytest.mark.parametrize(("name", "length", "truth"), [("power_without_time", 12.5, 4), ("period_only", 36.9855, 0.2)])
def test_a_pulse_length_is_asked_for_with_its_option(run, name, length, truth):
    line = f"{name}.csv {RB} --depth-range 0 4 --model paper"
    status, _, errors = run(line)
    assert status == 2 and "--settings pulse_us=..." in errors
    status, output, _ = run(f"{line} --settings pulse_us={length}")
    assert status == 0 and depth(output) == pytest.approx(truth, rel=0.05)


def test_files_of_one_order_each(run):
    for name in ("n_m1", "n_0", "n_p1"):
        FRAME[["pulse_us", name]].to_csv(f"{name}.txt", index=False, header=False)
    status, output, _ = run(f"n_m1.txt n_0.txt n_p1.txt {RB} --columns pulse_us,count --settings order=-1,0,1")
    assert status == 0 and depth(output) == depth(run(f"clean.csv {RB}")[1])


def test_every_argument_of_a_fit_has_an_option_that_reaches_it(run, monkeypatch):
    def spy(scan, lattice, **arguments):
        seen.update(arguments, scan=scan, lattice=lattice)
        raise KeyboardInterrupt

    seen, names = {}, set(inspect.signature(kd.fit_depth).parameters)
    monkeypatch.setattr(fitting, "fit_depth", spy)
    Path("a.xlsx").write_bytes(workbook({"a": [["N", "P0"], [1, 1]], "b": [["N", "-1", "x"], [2, "1.234", "2.345"]]}))
    status, *_ = run(
        "a.xlsx --sheet b --decimal , --columns -1=n_m1 x=n_0 N=pulses --settings gap_ms=0.5 --of-all-atoms "
        "--mass-u 127 --wavelength-nm 1000 --angle-deg 60 --free time-offset,beta atoms --width 0.1 --beta -2e-3 "
        "--time-offset-us -0.2 --background 0.01 --depth-spread 0.03 --power-offset 0.04 --acceleration -9.8 "
        "--leak 0.05 --uncertain atoms=2e4 --depth-range 1 2 --effort 3 --normalised-over -1 0 1 "
        "--nonlinearity -0.1 --drift 0.02 --efficiency 0.9 --thermal-fraction 0.2 --thermal-temperature-nk 50 "
        "--detection-noise 150 --jitter 0.01 --mean-field 900 --model paper "
        "--condensate atoms=1e5 scattering_length=5e-9 axial=40 radial=60 released=Yes"
    )
    assert status == 130 and set(seen) == names
    assert seen.pop("scan").table.to_dict("list") == {"pulses": [2], "gap_us": [500], "n_m1": [1234], "n_0": [2345]}
    lattice = seen.pop("lattice")
    assert (lattice.spacing * 1e9, lattice.mass / 1.66054e-27) == pytest.approx((1000, 127), rel=1e-5)
    assert seen.pop("time_offset") == pytest.approx(-2e-7)
    assert seen.pop("temperature") == pytest.approx(5e-8)
    assert seen == {
        **{"nonlinearity": -0.1, "drift": 0.02, "efficiency": 0.9, "thermal_fraction": 0.2},
        **{"detection_noise": 150, "jitter": 0.01, "mean_field": 900, "model": "paper", "normalised_over": [-1, 0, 1]},
        **{"width": 0.1, "beta": -0.002, "background": 0.01, "depth_spread": 0.03, "power_offset": 0.04},
        **{"acceleration": -9.8, "leak": 0.05, "uncertain": {"atoms": 2e4}, "depth_range": [1, 2], "effort": 3},
        **{"free": ["time_offset", "beta", "atoms"], "of_all_atoms": True, "progress": False},
        "condensate": kd.Condensate(1e5, 5e-9, 40, 60, released=True),
    }


def test_the_report_is_short_and_each_further_part_is_one_word_away(run):
    line = "clean.csv --atom Rb87 --spacing-nm 532 --temperature-nk 0.01 --uncertain spacing=1e-9"
    status, short, _ = run(line)
    assert status == 0 and len(short.splitlines()) <= 12
    parts = {"details": r"temperature +0.01 nK", "budget": "budget in E_R", "models": "thermal model", "bands": "J +"}
    for part, pattern in parts.items():
        assert re.search(pattern, run(f"{line} --show {part}")[1]) and not re.search(pattern, short)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("clean.csv --atom Rb87", "--wavelength-nm --spacing-nm is required"),
        (f"absent.csv {RB}", "absent.csv: No such file"),
        ("clean.csv --atom KRb --wavelength-nm 1064", "such as '127 u'"),
        ("clean.csv --atom Rb87 --wavelength-nm 1064e-9", "--wavelength-nm must be"),
        ("clean.csv --atom Rb87 --spacing-nm 532 --angle-deg 90", "needs no angle"),
        (f"clean.csv {RB} --wavelength 3", "unrecognized arguments"),
        (f"clean.csv {RB} --free heat", "got 'heat'"),
        (f"clean.csv {RB} --free axial", "as uncertain"),
        (f"clean.csv {RB} --free power_offset", "needs a scan with a power column"),
        (f"clean.csv {RB} --width wide", "invalid float value"),
        (f"clean.csv {RB} --width 0.1 --temperature-nk 5", "not both"),
        (f"clean.csv {RB} --depth-range 5 1", "depth_range must be"),
        (f"clean.csv {RB} --settings power", "NAME=VALUE"),
        (f"clean.csv {RB} --settings power=high", "power must be a number"),
        (f"clean.csv {RB} --settings power=1 power=2", "power twice"),
        (f"clean.csv {RB} --columns pulse_us n_0", "'ignore' to skip one"),
        (f"clean.csv {RB} --condensate atoms=1e5", "also needs scattering_length, axial, radial"),
        (f"clean.csv {RB} --condensate atom=1e5", "got 'atom'"),
        (f"clean.csv {RB} --json ./clean.csv", "would overwrite"),
        (f"clean*.csv {RB} --json clean.csv", "would overwrite"),
        (f"clean.csv {RB} --json own_names.csv", "would overwrite"),
        (f"clean.csv {RB} --json a.pdf --plot a.pdf", "would overwrite"),
        (f"clean.csv {RB} --json no/such.json", "folder that exists"),
        (f"clean.csv {RB} --plot a.doc", "must end in .pdf"),
    ],
)
def test_bad_input_gets_one_line_and_changes_no_file(run, line, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, output, errors = run(line)
    assert (status, output, errors.count("\n")) == (2, "", 1) and cause in errors
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_help_has_examples_and_statuses_and_loads_no_heavy_library():
    code = "import sys, atexit; atexit.register(lambda: print('pandas' in sys.modules)); import kdlib.cli.command as c"
    output = subprocess.check_output([sys.executable, "-c", f"{code}; c.main(['fit', '--help'])"], cwd=ROOT, text=True)
    assert "examples:" in output and "3  a fit with warnings" in output and output.endswith("False\n")
    assert all(name in output for name in IMPERFECTIONS)


def test_a_users_own_words_are_printed_as_they_are(run):
    assert run(f"depth_range.csv {RB}")[2] == "kdlib fit: depth_range.csv: No such file or directory\n"
    Path("depth_range.csv").write_text("# camera settings={gain=3, bin=2}\n" + Path("clean.csv").read_text())
    status, output, _ = run(f"depth_range.csv {RB} --json fit.json")
    assert status == 0 and "settings={gain=3 bin=2}" in output and "--depth-range.csv" not in output
    assert kd.read_fit("fit.json").scan.source == "depth_range.csv"


def test_the_name_of_a_file_may_start_with_a_minus(run):
    for order, label in ((-1, "m1"), (0, "0"), (1, "p1")):
        FRAME[["pulse_us", f"n_{label}"]].set_axis(["pulse_us", "count"], axis=1).to_csv(f"{order}.csv", index=False)
    status, output, _ = run(f"-1.csv 0.csv 1.csv --settings order=-1,0,1 --beta -2e-9 {RB}")
    assert status == 0 and "-1.csv, 0.csv, 1.csv" in output
    assert depth(output) == pytest.approx(depth(run(f"clean.csv {RB}")[1]), rel=0.01)


@pytest.mark.slow
def test_groups_of_shots_are_a_question_until_one_is_chosen(run):
    two_groups("state", ("F=1,m=0", "F=2,m=0")).to_csv("groups.csv", index=False)
    status, _, errors = run(f"groups.csv {RB}")
    assert status == 2 and errors.endswith("--settings state=F=1,m=0\n")
    status, output, _ = run(f"groups.csv {RB} --settings state=F=2,m=0")
    assert status == 0 and depth(output) == depth(run(f"clean.csv {RB}")[1]) == pytest.approx(8, rel=0.02)
    status, _, errors = run(f"groups.csv {RB} --settings state=3")
    assert status == 2 and "No row has '3' in column 'state'" in errors


@pytest.mark.slow
def test_the_bands_are_printed_and_a_bad_request_for_them_costs_no_fit(run):
    status, output, _ = run(f"clean.csv {RB} --json r.json --bands scattering_length=5.31e-9 transverse_depths=30,40")
    fit = kd.read_fit("r.json")
    table = fit.bands(scattering_length=5.31e-9, transverse_depths=[30, 40])
    assert status == 0 and "mean over the cloud" in output and len(table) == 9
    for name, value, error in table.itertuples():
        assert re.search(f"{name} +{with_error(value, error)} Hz", output)
    assert "tunnelling J" in run(f"clean.csv {RB} --show bands")[1] and "only a guide" not in output
    assert "only a guide" in report(replace(fit, _covariance={"depth": {"depth": 4.0}}), {})
    for words in ("scattering_length=100", "depth=3", "power=high", "power=1,2", "power=1 --tune-out"):
        assert run(f"clean.csv {RB} --bands {words}")[:2] == (2, "")
    assert run(f"clean.csv {RB} --json kept.json --bands power=1000")[0] == 2 and Path("kept.json").exists()

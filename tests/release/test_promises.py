"""Whatever a release made, or was used with, still works. Each release has a folder here, which never changes.

`interface.json` lists its modules, and the calls of those that are public. The notebooks are its own, less their
outputs, and `commands.json` lists the flags of its commands. Each other JSON file is a result that it saved, beside
the scan file that it saved and fitted.
"""

import importlib
import json
import operator
import pickle
import re
import subprocess
import sys
from pathlib import Path

import pytest

import kdlib as kd
from kdlib.lab.planning.planned_scan import planned_fit

from ..notebooks.expected import CHECKS
from ..notebooks.runner import figures_of, sliders
from .interface import describe

HERE = Path(__file__).parent
MODULES = [pair for path in HERE.glob("*/interface.json") for pair in json.loads(path.read_bytes()).items()]
FLAGS = [pair for path in HERE.glob("*/commands.json") for pair in json.loads(path.read_bytes()).items()]
RESULTS = sorted(path.with_suffix(".json") for path in HERE.glob("*/*.csv"))


def label(path):
    return f"{path.parent.name}/{path.stem}"


@pytest.mark.parametrize(("module", "calls"), MODULES, ids=[module for module, _ in MODULES])
def test_every_released_call_can_still_be_written(module, calls):
    imported = importlib.import_module(module)
    for name, then in calls.items():
        now = describe(operator.attrgetter(name)(imported))
        if then:
            positional = [each for each in then if not each.startswith(("keyword ", "**"))]
            assert now[: len(positional)] == positional and set(then) <= set(now), name
            assert all("=" in each for each in set(now) - set(then)), name


@pytest.mark.parametrize(("command", "flags"), FLAGS, ids=[command for command, _ in FLAGS])
def test_every_released_flag_is_still_offered(command, flags):
    program, *words = command.split()
    start = ["-m", "kdlib"] if program == "kdlib" else ["-c", "from kdlib.cli import main; main()"]
    usage = subprocess.check_output([sys.executable, *start, *words, "--help"], cwd=HERE.parents[1], text=True)
    assert set(flags) <= set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", usage, re.MULTILINE))


def test_old_paths_lead_to_the_same_objects():
    import kdlib.plot
    from kdlib.scan import Scan

    from kdlib import progress

    assert Scan is kd.Scan and kd.files.read_scan is kd.read_scan
    assert kdlib.plot is kdlib.display.plot and progress is kdlib.display.progress
    assert kdlib.plot.__spec__.name == "kdlib.display.plot"
    assert pickle.loads(b"ckdlib.result\nFit\n.") is pickle.loads(b"ckdlib.fitting.result\nFit\n.") is kd.Fit


@pytest.mark.slow
def test_an_old_folder_leads_to_its_files_and_to_nothing_else():
    code = """
import kdlib as kd
assert kd.scans.images.reading.series.Series is kd.Series and kd.display.fit_plot is kd.lab.plots.fit
from kdlib.fitting import fit
from kdlib.controls import FilePicker
assert fit is kd.lab.fitting.fit and FilePicker is kd.lab.forms.upload.FilePicker
assert not hasattr(kd.fitting, "nothing") and not hasattr(kd.display.controls, "nothing")
import kdlib.fitting.nothing
"""
    ended = subprocess.run([sys.executable, "-c", code], cwd=HERE.parents[1], text=True, capture_output=True)
    assert ended.stderr.endswith("No module named 'kdlib.fitting.nothing'\n")


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(HERE.glob("*/*.ipynb")), ids=label)
def test_a_released_notebook_runs_unchanged(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    figures, checks = figures_of(path, to_the_end=True), CHECKS[path.name[:2]]
    assert list(figures) == [check.__name__ for check in checks]
    for figure, check in zip(figures.values(), checks, strict=True):
        for name in list(sliders(figure))[:1]:
            figure.set(**{name: 1.1 * figure.values[name]})
        assert figure.problem.value == ""
        check(figure.plot.numbers, **figure.values)


@pytest.mark.parametrize("path", RESULTS, ids=label)
def test_a_saved_result_opens_whole(path):
    saved, again = json.loads(path.read_bytes()), json.loads(kd.read_fit(path).to_json())
    for part in ("result", "inputs"):
        assert {name: again[part][name] for name in saved[part]} == saved[part]


@pytest.mark.parametrize("path", RESULTS, ids=label)
def test_a_saved_scan_opens_whole_and_gives_the_same_answer(path):
    then, scan = kd.read_fit(path), kd.read_scan(path.with_suffix(".csv"))
    assert scan.table.equals(then.scan.table) and (scan.notes, scan.warnings) == (then.scan.notes, then.scan.warnings)
    options = {"of_all_atoms": then.of_all_atoms, "depth_range": then.depth_range}
    if isinstance(then, kd.TuneOut):
        now = kd.fit_tune_out(scan, kd.Lattice("Rb87", then.nominal_wavelength), ["floor"], **options)
    elif then.condensate:
        now = kd.fit_depth(scan, **planned_fit(scan))
    else:
        known = {name: value for name, value in then.values.items() if name not in then.free}
        now = kd.fit_depth(scan, then.lattice, then.free, **options, **known)
    answer = then.free[0]
    assert now.values[answer] == pytest.approx(then.values[answer], rel=0, abs=0.02 * then.errors[answer])
    assert now.errors[answer] == pytest.approx(then.errors[answer], rel=0.02, abs=0)
    assert now.rivals == pytest.approx(then.rivals, rel=1e-3)


def test_the_data_in_the_notes_of_a_saved_scan_are_still_understood():
    folder = HERE / "0.2.0"
    for read in (
        lambda name: kd.read_scan(folder / f"{name}.csv"),
        lambda name: kd.read_fit(folder / f"{name}.json").scan,
    ):
        assert read("opaque_images").common_share == pytest.approx(0.077)
        plan = planned_fit(read("planned_condensate"))
        assert plan["condensate"] == kd.Condensate(2e4, 5.31e-9, 40, 60, released=True)
        assert (plan["acceleration"], plan["uncertain"], plan["depth_range"]) == (0.1, {"atoms": 4e3}, (0.4, 1.6))
    in_air = kd.fit_tune_out(kd.read_scan(folder / "tune_out_in_air.csv"), kd.Lattice("Rb87", 790e-9), ["floor"])
    assert in_air.in_words()[1] == kd.read_fit(folder / "tune_out_in_air.json").in_words()[1] == ""  # so no frequency

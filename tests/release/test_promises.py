"""Whatever a release made, or was used with, still works. Each release has a folder here, which never changes.

`interface.json` lists its modules, and the calls of those that are public. The notebooks are its own, less their
outputs. Each other JSON file is a result that it saved, beside the scan file that it saved and fitted.
"""

import importlib
import json
import operator
import pickle
from pathlib import Path

import pytest

import kdlib as kd

from ..notebooks.expected import CHECKS
from ..notebooks.runner import figures_of, sliders
from .interface import describe

HERE = Path(__file__).parent
MODULES = [pair for path in HERE.glob("*/interface.json") for pair in json.loads(path.read_bytes()).items()]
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


def test_old_paths_lead_to_the_same_objects():
    import kdlib.plot
    from kdlib.scan import Scan

    from kdlib import progress

    assert Scan is kd.Scan and kd.files.read_scan is kd.read_scan
    assert kdlib.plot is kdlib.display.plot and progress is kdlib.display.progress
    assert kdlib.plot.__spec__.name == "kdlib.display.plot"
    assert pickle.loads(b"ckdlib.result\nFit\n.") is kd.Fit


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(HERE.glob("*/*.ipynb")), ids=label)
def test_a_released_notebook_runs_unchanged(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    figures, checks = figures_of(path, to_the_end=True), CHECKS[path.name[:2]]
    assert list(figures) == [check.__name__ for check in checks]
    for figure, check in zip(figures.values(), checks, strict=True):
        name = next(iter(sliders(figure)))
        figure.set(**{name: 1.1 * figure.values[name]})
        assert figure.problem.value == ""
        check(figure.plot.numbers, **figure.values)


@pytest.mark.parametrize("path", RESULTS, ids=label)
def test_a_saved_result_opens_whole(path):
    saved, again = json.loads(path.read_bytes()), json.loads(kd.read_fit(path).to_json())
    for part in ("result", "inputs"):
        assert {name: again[part][name] for name in saved[part]} == saved[part]


@pytest.mark.parametrize("path", RESULTS, ids=label)
def test_a_saved_scan_opens_whole_and_gives_the_same_depth(path):
    then, scan = kd.read_fit(path), kd.read_scan(path.with_suffix(".csv"))
    assert scan.table.equals(then.scan.table) and scan.notes == then.scan.notes
    known = {name: value for name, value in then.values.items() if name not in then.free}
    options = {"of_all_atoms": then.of_all_atoms, "depth_range": then.depth_range}
    now = kd.fit_depth(scan, then.lattice, then.free, **options, **known)
    assert now.depth == pytest.approx(then.depth, abs=0.02 * then.depth_error)
    assert now.depth_error == pytest.approx(then.depth_error, rel=0.02)
    assert now.rivals == pytest.approx(then.rivals, rel=1e-3)

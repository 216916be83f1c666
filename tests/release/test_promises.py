"""What any release saved still opens, and what the last one showed can still be written.

Each release has a folder of the results that it saved, beside their scans, all simulated. These never change.
`interface.json` lists the calls that the last release's manual and notebooks show, and `commands.json` its flags.
"""

import importlib
import io
import json
import operator
import re
import subprocess
import sys
from pathlib import Path

import pytest

import kdlib as kd
from kdlib.lab.planning.planned_scan import planned_fit

from .interface import describe

HERE = Path(__file__).parent
MODULES, FLAGS = (json.loads((HERE / f"{name}.json").read_bytes()) for name in ("interface", "commands"))
RESULTS = sorted(HERE.glob("*/*.json"))


def label(path):
    return f"{path.parent.name}/{path.stem}"


@pytest.mark.parametrize("module", MODULES)
def test_every_released_call_can_still_be_written(module):
    imported = importlib.import_module(module)
    for name, then in MODULES[module].items():
        now = describe(operator.attrgetter(name)(imported))
        if then:
            positional = [each for each in then if not each.startswith(("keyword ", "**"))]
            assert now[: len(positional)] == positional and set(then) <= set(now), name
            assert all("=" in each for each in set(now) - set(then)), name


@pytest.mark.parametrize("command", FLAGS)
def test_every_released_flag_is_still_offered(command):
    program, *words = command.split()
    start = ["-m", "kdlib"] if program == "kdlib" else ["-c", "from kdlib.cli.notebooks import main; main()"]
    usage = subprocess.check_output([sys.executable, *start, *words, "--help"], cwd=HERE.parents[1], text=True)
    assert set(FLAGS[command]) <= set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", usage, re.MULTILINE))


@pytest.mark.parametrize("path", RESULTS, ids=label)
def test_a_saved_result_opens_whole(path):
    fit = kd.read_fit(path)
    saved, again = json.loads(path.read_bytes()), json.loads(fit.to_json())
    if "nonlinearity" in fit.values:  # its depth is now that at the largest power, which a test below checks
        assert fit.depth == pytest.approx(saved["result"]["values"]["depth"] * (1 + fit.values["nonlinearity"]))
        saved["result"] = {name: value for name, value in saved["result"].items() if not isinstance(value, dict)}
    assert saved["inputs"].pop("scan_fields", {}).items() <= again["inputs"]["scan_fields"].items()
    for part in ("result", "inputs"):
        assert {name: again[part][name] for name in saved[part]} == saved[part]
    assert all(warning in " ".join(str(fit).split()) for warning in fit.warnings)
    assert fit.covariance.iloc[0, 0] ** 0.5 == pytest.approx(fit.total_error, rel=0.02, abs=0)


@pytest.mark.parametrize("path", RESULTS, ids=label)
def test_a_saved_scan_opens_whole(path):
    then, scan = kd.read_fit(path).scan, kd.read_scan(path.with_suffix(".csv"))
    assert scan.table.equals(then.table) and scan.fields == then.fields
    assert (scan.notes, scan.warnings) == (then.notes, then.warnings)


def test_a_saved_nonlinearity_gives_the_calibration_that_it_gave():
    fit = kd.read_fit(HERE / "0.3.0" / "nonlinearity.json")
    depths, errors = fit.depth_at([0.3, 1])
    assert depths == pytest.approx([8.73986567, 26.98737405]) and errors == pytest.approx(
        [0.007344, 0.014672], rel=1e-3
    )
    assert fit.power_for(20).value == pytest.approx(0.71841918)


def test_a_pulse_length_that_was_guessed_is_not_fitted_until_its_note_is_deleted():
    saved, lattice = (HERE / "0.3.0" / "period_halved.csv").read_text("utf-8"), kd.Lattice("Rb87", 1064e-9)
    with pytest.raises(ValueError, match="guessed this scan's pulse length"):
        kd.fit_depth(kd.read_scan(io.StringIO(saved)), lattice)
    confirmed = kd.read_scan(io.StringIO(re.sub("# note: Took the light.*\n", "", saved)))
    assert kd.fit_depth(confirmed, lattice, ["spacing", "width"], model="paper").depth == pytest.approx(0.1, rel=0.03)


def test_an_archive_of_several_counts_is_not_taken_for_one():
    saved = (HERE / "0.3.0" / "images_with_auto.csv").read_text("utf-8")
    joined = saved.replace("# note: Of the variance", "# note: monday.csv: Of the variance")
    assert not kd.read_scan(io.StringIO(joined)).from_images


def test_an_archive_that_came_only_in_part_from_images_is_not_taken_for_a_count():
    counted, joined = (
        kd.read_scan(HERE / "0.3.0" / f"{name}.csv") for name in ("images_with_auto", "partly_from_images")
    )
    assert counted.from_images and joined.fields == counted.fields | {"from_images": False} and len(joined) == 11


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
        assert read("tune_out_in_air").in_air and read("opaque_images").from_images
        assert kd.Scan(read("opaque_images").table[:5], read("opaque_images").notes).common_share == pytest.approx(
            0.077
        )

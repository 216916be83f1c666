"""A command whose reader has left, as in `kdlib fit ... | head`, finishes its work without a word of complaint."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import kdlib as kd

ROOT = Path(__file__).parents[2]
KDLIB, NOTEBOOKS = ["-m", "kdlib"], ["-c", "from kdlib.cli.notebooks import main; main()"]
SCAN = ROOT / "notebooks" / "examples" / "simulated_power.csv"
RB = "--atom", "Rb87", "--wavelength-nm", "1064"


def into_a_closed_pipe(*words, errors_too=False):
    """Return the exit status and the standard error."""
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        ended = subprocess.run(
            [sys.executable, *words],
            stdout=pipe,
            stderr=pipe if errors_too else subprocess.PIPE,
            cwd=ROOT,
            env=os.environ | {"PYTHONUNBUFFERED": ""},
            text=True,
        )
    return ended.returncode, ended.stderr


@pytest.mark.slow
def test_a_fit_still_saves_its_result(tmp_path):
    assert into_a_closed_pipe(*KDLIB, "fit", SCAN, *RB, "--json", tmp_path / "result.json") == (0, "")
    assert kd.read_fit(tmp_path / "result.json").depth == pytest.approx(30, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [[*KDLIB, "fit", "--help"], [*KDLIB, "--version"], [*KDLIB, "figures", "--list"], [*NOTEBOOKS, "--help"]],
    ids=" ".join,
)
def test_the_other_commands_end_quietly(words):
    assert into_a_closed_pipe(*words) == (0, "")


@pytest.mark.slow
def test_a_refusal_keeps_its_status():
    assert into_a_closed_pipe(*KDLIB, "fit", "no_such_scan.csv", *RB, errors_too=True) == (2, None)

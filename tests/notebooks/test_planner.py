"""Notebook 07 with the usual flaws, a jitter and shuffled shots."""

import io

import numpy as np
import pandas as pd
import pytest

import kdlib as kd
from kdlib.lab.planning.planned_scan import planned_fit

from ..simulation import RB
from .runner import IDEAL, figures


@pytest.fixture
def planner():
    figure = figures("07")["plan"]
    yield figure
    figure.reset()


def test_the_file_is_shuffled_and_the_curve_is_not(planner):
    listed = pd.read_csv(io.BytesIO(planner.downloads()["recommended_scan.csv"]))
    assert not listed.pulses.is_monotonic_increasing and "shuffled" in planner.headline.value
    assert f"Expect an error of {100 * planner.results['forecast'].error:.2g}%" in planner.headline.value
    assert np.all(np.diff(planner.plot.numbers["b", "expected 0"][0]) >= 0)


@pytest.mark.slow
def test_with_a_jitter_and_the_usual_flaws_more_shots_help_and_more_atoms_hardly_do(planner):
    def percent(**values):
        planner.set(**values)
        return 100 * planner.results["forecast"].error

    assert percent() == pytest.approx(100 * kd.plan_scan(RB, 0.2, detection_noise=20).error)
    assert percent() / percent(cloud=IDEAL["cloud"]) > 10 and round(ordinary := percent(jitter=2), 1) == 0.6
    arguments = planned_fit(kd.read_scan(io.BytesIO(planner.downloads()["simulated_scan.csv"])))
    assert "model" not in arguments and arguments["jitter"] == 0.02 and arguments["mean_field"] == 0
    assert percent(atoms=1e5) > 0.7 * ordinary > percent(atoms=1e4, shots=120)

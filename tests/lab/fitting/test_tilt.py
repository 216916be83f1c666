"""Trains on a lattice whose tilt the fit is not told. The populations come from an ODE solver."""

import io
from functools import cache

import numpy as np
import pandas as pd
import pytest

import kdlib as kd

from ...simulation import RB
from ..experiment.test_falling import K_MAX, by_ode
from .ordinary_scans import ordinary_train

DEPTH, PULSES = 0.5, np.arange(1, 16)


@cache
def falling_train(acceleration):
    fractions = np.repeat([by_ode(DEPTH, n, acceleration)[0, K_MAX - 2 : K_MAX + 3] for n in PULSES], 2, axis=0)
    rng = np.random.default_rng(0)
    counts = rng.poisson(1e5 * fractions) + rng.normal(0, 100, fractions.shape)
    return pd.DataFrame(counts, columns=[f"n_{k}" for k in range(-2, 3)]).assign(pulses=np.repeat(PULSES, 2))


@pytest.mark.parametrize("acceleration", [0.1, pytest.param(-0.17, marks=pytest.mark.slow)])
def test_a_fall_that_passes_for_a_width_is_modelled(acceleration):
    fit = kd.fit_depth(falling_train(acceleration), RB, mean_field=0)
    assert abs(fit.depth - DEPTH) < 2 * fit.total_error < 0.05 * DEPTH and fit.warnings == []
    assert fit.values["acceleration"] == pytest.approx(acceleration, rel=0.1) and "acceleration" in fit.usual_priors
    reopened = kd.read_fit(io.StringIO(fit.to_json()))
    assert str(reopened) == str(fit) and reopened.predict().equals(fit.predict())


@pytest.mark.slow
def test_a_fall_that_passes_for_thermal_atoms_is_modelled():
    counts = falling_train(-0.17)
    scan = {"pulses": counts.pulses, "p_0": counts.n_0 / counts.filter(like="n_").sum(axis=1)}
    fit = kd.fit_depth(scan, RB, mean_field=0, of_all_atoms=True)
    assert fit.depth == pytest.approx(DEPTH, rel=0.05) and abs(fit.depth - DEPTH) < 2 * fit.total_error


@pytest.mark.slow
def test_a_warm_cloud_on_a_level_lattice_is_given_no_fall():
    fit = kd.fit_depth(ordinary_train(0, DEPTH, 0.01)[0], RB, mean_field=0)
    assert "acceleration" not in fit.values and fit.warnings == []

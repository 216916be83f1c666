"""Whatever is passed to a public function, it works or is refused. It never fails with Python's own errors."""

import contextlib
import copy
import inspect
import json
import tracemalloc
from functools import partial

import numpy as np
import pytest

import kdlib as kd

from .simulation import RB

WRONG = [None, 1, -1.5, "a", True, [None], [[1], "a"], {"a": 1}, {1: None}, object(), 1j]


@pytest.fixture(scope="module")
def calls(data):
    """Each public call, with arguments that it takes."""
    scan = kd.read_scan(data / "train_scan.csv")
    fit, plan = kd.fit_depth(scan, RB, model="paper"), kd.plan_scan(RB, 1, max_pulses=8, model="paper")
    rows, columns = np.indices((30, 80))
    clouds = [np.exp(-((rows - 15) ** 2 + (columns - 40 - 20 * k) ** 2) / 8) for k in (-1, 0, 1)]
    images = np.tensordot([[0.05, 0.9, 0.05], [0.3, 0.4, 0.3]], clouds, 1), {"pulse_us": [5, 15]}
    counted = kd.count_orders(*images)
    return {
        "read_scan": (kd.read_scan, data / "train_scan.csv"),
        "read_fit": (kd.read_fit, data / "train_scan.csv"),
        "fit_depth": (partial(kd.fit_depth, model="paper"), kd.Scan(scan.table[:6]), RB),
        "plan_scan": (partial(kd.plan_scan, model="paper"), RB, 1),
        "simulate": (kd.simulate, {"pulses": [1, 2]}, RB, 1),
        "read_images": (kd.read_images, *images),
        "count_orders": (kd.count_orders, *images),
        "optical_density": (kd.optical_density, images[0], 2),
        "Lattice": (kd.Lattice, "Rb87", 1e-6),
        "Condensate": (kd.Condensate, 1e4, 5e-9, 40, 60),
        "diffract": (kd.diffract, 0.1, 3),
        "to_csv": (scan.to_csv,),
        "to_json": (fit.to_json,),
        "predict": (fit.predict,),
        "plot": (fit.plot,),
        "plot of a shot": (counted.plot,),
        "simulate a plan": (plan.simulate,),
        "table of a plan": (plan.table,),
    }


@pytest.mark.slow
def test_a_wrong_argument_is_refused(calls, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failures, refused = [], 0
    for label, (function, *sound) in calls.items():
        for name in inspect.signature(function).parameters:
            for wrong in WRONG:
                try:
                    function(**inspect.signature(function).bind(*sound).arguments | {name: wrong})
                except (ValueError, FileNotFoundError):
                    refused += 1
                except Exception as error:
                    failures.append(f"{label}({name}={wrong!r}): {error!r}")
    assert failures == [] and refused > 500


def test_the_refusal_names_the_argument(calls):
    for label, arguments, cause in (
        ("read_fit", {"path": None}, "path must be the name of a file; got None"),
        ("to_csv", {"path": 1}, "path must be the name of a file; got 1"),
        ("simulate a plan", {"seed": "a"}, "seed must be a whole number"),
    ):
        with pytest.raises(ValueError, match=cause):
            calls[label][0](**arguments)
    with pytest.raises(ValueError, match=r"free must be one of .*; got 1"):
        kd.fit_depth(*calls["fit_depth"][1:], free=1)


@pytest.mark.slow
def test_a_saved_result_that_lacks_any_entry_opens_whole_or_is_refused(calls, tmp_path):
    record, path, refused = json.loads(calls["to_json"][0]()), tmp_path / "fit.json", set()
    places = [(part, key) for part in ("result", "inputs") for key in record[part]]
    for *within, key in [*places, ("result", "values", "depth"), ("result", "errors", "depth")]:
        for value in (..., None, "a"):
            holder = edited = copy.deepcopy(record)
            for step in within:
                holder = holder[step]
            holder.pop(key) if value is ... else holder.update({key: value})
            path.write_text(json.dumps(edited))
            refused.add((key, value))
            with contextlib.suppress(ValueError):
                fit = kd.read_fit(path)
                refused.remove((key, value))
            assert (key, value) in refused or "depth U0" in str(fit)
    assert {("depth", ...), ("depth", None), ("values", ...)} <= refused


def test_something_huge_is_refused_without_being_held(tmp_path):
    with open(tmp_path / "video.json", "wb") as file:
        file.truncate(5_000_000_000)
    tracemalloc.start()
    with pytest.raises(ValueError, match="it has over 100 MB"):
        kd.read_fit(tmp_path / "video.json")
    with pytest.raises(ValueError, match="pulses must be at most"):
        kd.diffract(0.1, range(10**9))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 110e6


@pytest.mark.parametrize(
    "call",
    [
        lambda many: kd.band_energies(many(10**7)),
        lambda many: kd.band_energies(many(10**5), count=200),
        lambda many: kd.band_energies(many(10**5)[:, None], many(10**5)),
        lambda many: kd.tunnelling(many(10**6)),
        lambda many: kd.wannier_function(10, many(10**9)),
        lambda many: kd.onsite_interaction(np.arange(3e4).reshape(-1, 3) / 100, RB, 5e-9),
        lambda many: kd.depth_from_resonance(3e4 * many(10**6), RB),
        lambda many: kd.bloch_state(1).wavefunction(many(10**7)),
        lambda many: kd.two_state_p0(many(10**5)[:, None], many(10**5)),
        lambda many: kd.two_state_p0(0.1, range(10**10)),
    ],
)
def test_too_many_values_are_refused(call):
    with pytest.raises(ValueError) as refusal:
        call(lambda count: np.broadcast_to(1.0, count))
    assert refusal.value.code == "too_many_values"


def test_a_wannier_function_at_many_places_needs_little_memory():
    x = np.linspace(-2, 2, 200_001)
    tracemalloc.start()
    w = kd.wannier_function(10, x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6 and w[::50_000] == pytest.approx(kd.wannier_function(10, [-2, -1, 0, 1, 2]))

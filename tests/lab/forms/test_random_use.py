"""Seeded random sequences of what a user can do. Whatever came before, these must hold after every step:

- what was typed is still in its field, until a Reset;
- a result that is not that of the form is dimmed, and cannot be downloaded;
- a result that is equals that of the Python on show, and that of a new form into which the same values are typed;
- every value that is not its default is said beside it.
"""

import os

import numpy as np
import pandas as pd
import pytest

import kdlib as kd
from kdlib.lab.forms.cloud_form import CloudInputs
from kdlib.lab.forms.fit_form import depth_form, tune_out_form
from kdlib.lab.forms.image_form import image_form

from ...simulation import RB
from ..fitting.tune_out.scans import simulated
from ..images.writing import DENSITY, TIMES
from ..scans.writing import FRAME, archive, saved
from .test_fit_form import OWN_NAMES, POWER_SCAN, text
from .using import assert_same_fit, press, run_shown_python, upload, words

pytestmark = pytest.mark.slow
STEPS, RESULTS, SEEDS = 30, 3, int(os.environ.get("KDLIB_FORM_SEEDS", 1))
SHARED = {
    "atom": ["Rb87", "Rb85", "86.9 u"],
    "fit_width": [False, False, True],
    "nanokelvin": [None, 0, 0.01],
    "jitter": [None, 0, 1],
    "background": [None, 0, 0.1, 0.2, 80],
    "fit_background": [False, True],
    "cloud": [CloudInputs(), CloudInputs(atoms=5e4), CloudInputs(spacing_error=0.1)],
}


def depth_case():
    plan = kd.plan_scan(RB, 8, scheme="single", shots=10).simulate()
    uploads = [
        {"clean.csv": text(FRAME)},
        {"own.csv": text(OWN_NAMES)},
        {"own_again.csv": text(OWN_NAMES.iloc[:15, ::-1].assign(operator="me"))},
        {"times.txt": text(FRAME, header=False)},
        {"powers.txt": text(POWER_SCAN, header=False)},
        {"powers.csv": text(POWER_SCAN)},
        {"plan.csv": plan.to_csv().encode()},
        {"day10.csv": text(FRAME[10:]), "day2.csv": text(FRAME[:10])},
        {"bad.csv": b"pulses,p_0\n1,0.9\n2,lost\n"},
    ]
    fields = {"settings": [{}, {}, {"pulse_us": 12.5}], "deepest": [0, 20], "length": [1064, 1060]}
    return depth_form, uploads, SHARED | fields


def tune_out_case():
    scan = simulated()
    apart = {f"scan{5 * n}.csv": text(shots.iloc[:, 1:]) for n, (_, shots) in enumerate(scan.groupby("wavelength_nm"))}
    detuned = scan.assign(wavelength_nm=1000 * (scan.wavelength_nm - 790)).rename(columns={"wavelength_nm": "Δλ (pm)"})
    uploads = [{"plain.csv": text(scan)}, {"half.csv": text(scan[::2])}, {"detuned.csv": text(detuned)}, apart]
    settings = [{}, {"reference_nm": 790}, {"wavelength_nm": scan.wavelength_nm.unique().round(5).tolist()}]
    return tune_out_form, uploads, SHARED | {"settings": settings, "fit_floor": [False, True], "deepest": [0, 2]}


def image_case():
    named = {f"kd_{time:g}us.npy": saved(np.save, image) for time, image in zip(TIMES, DENSITY, strict=True)}
    turned = {f"shot{4 * n}.npy": saved(np.save, image.T) for n, image in enumerate(DENSITY)}
    table = {"times.csv": text(pd.DataFrame({"pulse_us": TIMES}))}
    uploads = [named, turned, {"both.zip": archive(turned | table)}, {"named.zip": archive(named)}, table]
    fields = {"scanned": ["", "", "table"], "along": [0, 0.1], "box_height": [1, 1.5], "gap_us": [0, 5], "zoom": [1, 3]}
    return image_form, uploads, SHARED | fields | {"follow": [True, False]}


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("case", [depth_case, tune_out_case, image_case])
def test_whatever_came_before_the_result_is_that_of_the_form(case, seed, tmp_path):
    (make, uploads, fields), rng = case(), np.random.default_rng(seed)
    form, typed, compared = make(auto=False), {}, set()
    boxes = "along", "box_height"  # which belong to one series

    def pick(options):
        return options[rng.integers(len(options))]

    def type_in():
        name = pick(list(fields))
        if not getattr(form.controls[name], "disabled", False):
            value = pick(fields[name])
            if value != form.values[name]:
                form.controls[name].value = typed[name] = value

    def choose_files():
        files, before = pick(uploads), form.values["file"]
        for name, content in files.items():
            (tmp_path / name).write_bytes(content)
        if len(files) == 1 and "times.csv" not in files and rng.random() < 0.4:
            form.controls["file"].path.value = str(tmp_path / next(iter(files)))
        else:
            upload(form, files)
        for name in boxes if form.values["file"] != before else ["scanned"]:
            typed.pop(name, None)

    def answer():
        menus = form.controls.get("columns")
        if menus and menus.accept.layout.display != "none":
            menus.views.children[0].meaning.value = pick(["pulse length", "pulse length", "power"])
            menus.accept.click()

    def reset():
        press(form, "Reset")
        assert form.values == form._defaults
        typed.clear()

    def go():
        press(form, form.go.description)

    for step in range(5 * STEPS):
        if step >= STEPS and len(compared) >= RESULTS:
            break
        pick([*[type_in] * 5, *[choose_files] * 4, *[go] * 6, answer, answer, reset])()
        values = form.values
        assert all(values[name] == value for name, value in typed.items())
        assert not form.go.disabled and ("kd-stale" in form.widget._dom_classes) == form.stale
        if form.stale:
            assert form._download("repeat_fit.py") is None
        elif not isinstance(fit := form.results["fit"], ValueError) and form.code.value not in compared:
            compared.add(form.code.value)
            assert_same_fit(run_shown_python(form, tmp_path), fit)
            fresh = make(auto=False)
            fresh._fill({"file": values["file"]})
            fresh.set(**values)
            assert_same_fit(fresh.results["fit"], fit)
            for name in set(form._inputs) - {"file", "atom", "length"}:
                assert values[name] == form._defaults[name] or form.panel.in_words(name, values[name]) in words(
                    form.headline
                )
    assert len(compared) >= RESULTS

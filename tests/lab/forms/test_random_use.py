"""Seeded random sequences of what a user can do. Whatever came before, these must hold after every step:

- what was typed of the apparatus is still in its field, until a Reset;
- a result that is not that of the form is dimmed, and cannot be downloaded;
- a result that is equals that of the Python on show, and that of a new form that is given only the apparatus, the file,
  and what was done since that file came;
- every value that is not its default is said beside it.
"""

import os

import numpy as np
import pandas as pd
import pytest

import kdlib as kd
from kdlib.lab.forms.fit_form import depth_form, tune_out_form
from kdlib.lab.forms.image_form import image_form
from kdlib.lab.forms.parameter_fields import DILUTE, UNKNOWN

from ...simulation import RB
from ..fitting.tune_out.scans import simulated
from ..images.writing import DENSITY, TIMES
from ..scans.writing import FRAME, archive, saved
from .test_fit_form import OWN_NAMES, POWER_SCAN, text
from .using import assert_same_fit, offers_files, press, run_shown_python, upload, words

pytestmark = pytest.mark.slow
STEPS, FILES, SEEDS = 30, 3, int(os.environ.get("KDLIB_FORM_SEEDS", 1))
APPARATUS = {
    "atom": ["", "Rb87", "Rb85", "86.9 u"],
    "width": [None, None, 0, 0.001, "free"],
    "background": [None, 0, 0.1, "0.1 +- 0.1", "free", 80],
    "condensate": [UNKNOWN, DILUTE],
    "spacing": [None, None, "+- 0.1"],
}
OF_ANY_SCAN = {"jitter": [None, 0, 1], "drift": [None, 1]}


def depth_case(data):
    plan = kd.plan_scan(RB, 8, scheme="single", shots=10, model="paper", temperature=1e-10).simulate()
    of_other_kinds = "pairs/five_regions", "pairs/three_regions", "ask/repeats_as_n", "pairs/n_as_pulses"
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
        *({f"{name.partition('/')[2]}.csv": (data / f"files/{name}.csv").read_bytes()} for name in of_other_kinds),
    ]
    return depth_form, uploads, {"settings": [{}, {}, {"pulse_us": 12.5}], "depth_range": ["", "0 20"]}


def tune_out_case(data):
    scan = simulated()
    apart = {f"scan{5 * n}.csv": text(shots.iloc[:, 1:]) for n, (_, shots) in enumerate(scan.groupby("wavelength_nm"))}
    detuned = scan.assign(wavelength_nm=1000 * (scan.wavelength_nm - 790)).rename(columns={"wavelength_nm": "Δλ (pm)"})
    uploads = [{"plain.csv": text(scan)}, {"half.csv": text(scan[::2])}, {"detuned.csv": text(detuned)}, apart]
    uploads += [{"referred.csv": (data / "files/pairs/detuning_with_reference.csv").read_bytes()}]
    settings = [{}, {"reference_nm": 790}, {"wavelength_nm": scan.wavelength_nm.unique().round(5).tolist()}]
    return tune_out_form, uploads, {"settings": settings, "floor": [None, "free"], "depth_range": ["", "0 2"]}


def image_case(data):
    named = {f"kd_{time:g}us.npy": saved(np.save, image) for time, image in zip(TIMES, DENSITY, strict=True)}
    turned = {f"shot{4 * n}.npy": saved(np.save, image.T) for n, image in enumerate(DENSITY)}
    own, other = ({"times.csv": text(pd.DataFrame({"pulse_us": np.multiply(TIMES, x)}))} for x in (1, 1.02))
    uploads = [named, turned, {"both.zip": archive(turned | own)}, {"named.zip": archive(named)}, other]
    fields = {"settings": [{}, {"pulses": "1"}], "along": [0, 0.1], "box_height": [1, 1.5], "follow": [True, False]}
    return image_form, uploads, fields


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("case", [depth_case, tune_out_case, image_case])
def test_whatever_came_before_the_result_is_that_of_the_file_and_the_apparatus(case, seed, tmp_path, data):
    (make, uploads, own), rng = case(data), np.random.default_rng(seed)
    form, fields = make(auto=False), APPARATUS | OF_ANY_SCAN | own
    apparatus, since_the_file, compared = {}, [], {}  # the last has the results that were checked, by their file

    def pick(options):
        return options[rng.integers(len(options))]

    def do(action):
        since_the_file.append(action)
        action(form)

    def type_in():
        name = pick(list(fields))
        value = pick(fields[name])
        if name in APPARATUS:
            form.controls[name].value = apparatus[name] = value
        else:
            do(lambda form: setattr(form.controls[name], "value", value))

    def choose_files():
        files, by_path = pick(uploads), rng.random() < 0.4
        if any(name in str(form.values["file"]) for name in files):
            return  # the same table again keeps what was said of it
        for name, content in files.items():
            (tmp_path / name).write_bytes(content)
        if list(files) == ["times.csv"]:
            do(lambda form: upload(form, files))
            return
        since_the_file.clear()
        if len(files) == 1 and by_path:
            do(lambda form: setattr(form.controls["file"].path, "value", str(tmp_path / next(iter(files)))))
        else:
            do(lambda form: upload(form, files))

    def answer():
        meaning = pick([None, None, None, "power"])

        def in_the_menus(form):
            menus = form.controls.get("columns")
            if menus and menus.accept.layout.display != "none":
                first = menus.views.children[0].meaning
                first.value = meaning or first.value
                menus.accept.click()

        do(in_the_menus)

    def reset():
        press(form, "Reset")
        assert form.values == form._defaults
        apparatus.clear()
        since_the_file.clear()

    def go():
        press(form, form.go.description)

    for step in range(20 * STEPS):
        if step >= STEPS and len(compared) >= FILES:
            break
        pick([*[type_in] * 5, *[choose_files] * 4, *[go] * 4, *[answer] * 3, reset])()
        values = form.values
        assert all(values[name] == value for name, value in apparatus.items())
        assert not form.go.disabled and ("kd-stale" in form.widget._dom_classes) == form.stale
        if form.stale:
            assert not offers_files(form)
        elif since_the_file and not isinstance(fit := form.results["fit"], ValueError):
            if fit.scan.source in compared:
                continue
            compared[fit.scan.source] = fit
            assert_same_fit(run_shown_python(form, tmp_path), fit)
            fresh = make(auto=False)
            for action in since_the_file:
                action(fresh)
            fresh.set(**apparatus)
            assert_same_fit(fresh.results["fit"], fit)
            for name in set(form._input_names) - {"file", "atom", "length"}:
                said = form.panel.in_words(name, values[name])
                assert values[name] == form._defaults[name] or said in words(form.headline)
    assert len(compared) >= FILES

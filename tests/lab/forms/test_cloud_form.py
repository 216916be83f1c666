from dataclasses import asdict

import pytest

import kdlib as kd
from kdlib.lab.forms.cloud_form import CloudForm
from kdlib.lab.forms.parameter_fields import DILUTE, RELEASED, TRAPPED


def test_laboratory_units_become_si():
    form = CloudForm()
    trap = {"atoms": "5e4 +- 5e3", "scattering_length": 100, "axial": 30, "radial": 70}
    warm = {"thermal_fraction": "20 ± 5", "temperature": 80}
    form.value = {"condensate": RELEASED, "acceleration": -4.9, "leak": "2 +/- 0.5", "spacing": "+- 0.3"} | trap | warm
    expected = kd.Condensate(5e4, 5.29177e-9, 30, 70, True, 0.2, 80e-9)
    assert form.value.condensate == pytest.approx(asdict(expected), rel=1e-6, abs=0)
    errors = {"atoms": 5e3, "thermal_fraction": 0.05, "spacing": 3e-10, "leak": 0.005}
    assert form.value.arguments == {"acceleration": -4.9, "leak": 0.02, "uncertain": errors}
    form.fields["condensate"].value = DILUTE
    assert form.value.condensate == {} and form.value.is_dilute
    assert form.value.arguments.keys() == {"mean_field", "acceleration", "leak", "uncertain"}


def test_setting_several_is_one_change():
    form, changes = CloudForm(), []
    form.observe(changes.append, "value")
    form.value = {"condensate": TRAPPED, "atoms": 3e4}
    assert len(changes) == 1 and form.fields["atoms"].value == 3e4
    form.fields["axial"].value = 25
    assert (form.value["atoms"], form.value["axial"]) == (3e4, 25)

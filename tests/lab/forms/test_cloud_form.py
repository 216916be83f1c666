from dataclasses import asdict, fields, replace

import pytest

import kdlib as kd
from kdlib.lab.forms.cloud_form import KINDS, CloudForm, CloudInputs


def test_laboratory_units_become_si():
    inputs = CloudInputs(KINDS[2], 100, 5e4, 10, 30, 70, 20, 5, 80, 0.3, -30, 0.1, 2, 0.5, fit_atoms=True)
    expected = kd.Condensate(5e4, 5.29177e-9, 30, 70, True, 0.2, 80e-9)
    assert inputs.condensate == pytest.approx(asdict(expected), rel=1e-6, abs=0) and inputs.free == ["atoms"]
    arguments = inputs.arguments
    errors = {"acceleration": 0.01483, "leak": 0.005, "spacing": 3e-10, "thermal_fraction": 0.05}
    assert arguments.pop("uncertain") == pytest.approx(errors, rel=1e-3)
    assert arguments == pytest.approx({"acceleration": -4.9033, "leak": 0.02}, rel=1e-4)


def test_an_ideal_gas_has_no_atom_number():
    assert CloudInputs().condensate == {} and not any(CloudInputs().arguments["uncertain"].values())


def test_every_input_has_a_field_and_setting_several_is_one_change():
    form, changes = CloudForm(fitting=True), []
    assert set(form.fields) == {field.name for field in fields(CloudInputs)}
    form.observe(changes.append, "value")
    form.value = replace(form.value, kind=KINDS[1], atoms=3e4, tilt=2)
    assert len(changes) == 1 and form.fields["atoms"].value == 3e4 and "trap on, tilted by 2°" in form.titles[0]
    form.fields["axial"].value = 25
    assert form.value == CloudInputs(KINDS[1], atoms=3e4, tilt=2, axial=25)

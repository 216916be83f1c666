import inspect

import numpy as np
import pytest

import kdlib as kd
from kdlib.cli.command import main
from kdlib.lab.experiment.parameter_table import IMPERFECTIONS, OF_A_CONDENSATE, PARAMETERS
from kdlib.lab.experiment.parameters import NEUTRAL, Parameters
from kdlib.lab.experiment.shots import Shots
from kdlib.lab.experiment.table import exact_fractions
from kdlib.lab.fitting.axes import axes, scales

from ...simulation import RB


def test_every_number_of_the_model_has_a_row():
    assert set(Parameters._fields) - {"released", "jitter"} == set(PARAMETERS)
    assert set(kd.Condensate.__dataclass_fields__) - {"released"} == set(OF_A_CONDENSATE)


@pytest.mark.parametrize("name", IMPERFECTIONS)
def test_an_imperfection_reaches_the_fits_the_command_and_the_model(name, capsys):
    assert all(name in inspect.signature(fit).parameters for fit in (kd.fit_depth, kd.fit_tune_out))
    assert name in kd.fit_depth.__doc__
    with pytest.raises(SystemExit):
        main(["fit", "--help"])
    assert f"  --{name.replace('_', '-')}" in capsys.readouterr().out

    # The resonant train has nearly emptied order 0, and a spread of depths shows where the signal turns.
    settings = {"pulses": [3, 6, 6], "pulse_us": [40, 40, 61.64], "power": [1, 2, 1.5]}
    shots = Shots.from_table(settings, [(0,), (1,)], RB)
    axis, at = axes(scales(shots, (0, 10), Parameters()))[name], Parameters(1)
    assert axis.low <= NEUTRAL[name] < NEUTRAL[name] + axis.scale < axis.high
    moved = at.updated({name: NEUTRAL[name] + axis.scale})
    assert np.abs(exact_fractions(shots, moved) - exact_fractions(shots, at)).max() > 1e-3

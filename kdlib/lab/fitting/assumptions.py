"""What a fit's error bar leaves out, because the model takes it for granted."""

from dataclasses import replace

import numpy as np

from ...messages import Message
from ..experiment.parameter_table import PARAMETERS
from ..experiment.solvers import THERMAL_TURN, quick
from .axes import scales
from .measurand import Measurand
from .uncertainty import Uncertainty

WELL_FILLED = 0.1  # of the atoms; in an emptier order, the solver's error is smaller in proportion
USUAL_ATOM_ERROR = 0.2  # of a number from absorption imaging


def model_notes(uncertainty: Uncertainty, measurand: Measurand) -> list[Message]:
    problem, at, notes = uncertainty.problem, uncertainty.best.at, []
    signals, rough = problem.signals, replace(problem, solver=quick)

    def moves(code: str, shift: float, decimals: int = 2, **fields: float) -> Message:
        size = measurand.moved(shift, uncertainty.value, decimals)
        return Message(code, noun=measurand.noun, size=size, shift=shift, **fields)

    if at.trapped and at.acceleration:
        notes.append(Message("trapped_cloud"))
    if at.spacing and measurand.is_a_depth:
        notes.append(Message("depth_in_stated_recoils"))
    if not uncertainty.has_signal:
        return notes
    if not signals.normalised:
        notes.append(moves("atom_number_assumed", uncertainty.shift(0.01 * signals.values)))
    sizes = scales(problem.shots, problem.depth_range, at)
    for name, row in PARAMETERS.items():
        if row.typical and row.test_if(sizes) and name not in problem.free and not getattr(at, name):
            size, code = row.typical
            shift = uncertainty.shift_by(rough, at.updated({name: size(sizes)}))
            notes.append(moves(code, shift, decimals=1))
    if at.atoms * at.scattering_length and "atoms" not in problem.free:
        fewer = rough.refine(at._replace(atoms=(1 - USUAL_ATOM_ERROR) * at.atoms), steps=6).at
        shift = getattr(fewer, problem.measurand) - getattr(rough.refine(at, steps=3).at, problem.measurand)
        notes.append(moves("exact_atoms_assumed", shift, share=USUAL_ATOM_ERROR))
    if at.atoms:
        worst_way = np.sign(uncertainty.best.jacobian[:, 0]).reshape(signals.values.shape)
        error = at.model_error * np.clip(uncertainty.model / WELL_FILLED, 0, 1)
        shift = abs(uncertainty.shift(error * worst_way * signals.totals(signals.values)))
        if shift > uncertainty.total_error / 2:
            notes.append(Message("solver_error", noun=measurand.noun, size=measurand.amount(shift, ".1g"), shift=shift))
    return notes


def model_warnings(uncertainty: Uncertainty) -> list[Message]:
    shots, at = uncertainty.problem.shots, uncertainty.best.at
    turn = 2 * np.pi * at.axial * shots.duration * shots.half_talbot_time
    if not (at.trapped and at.thermal_fraction > 1e-3 and turn > THERMAL_TURN):
        return []
    return [Message("thermal_atoms_trapped", turn=turn)]

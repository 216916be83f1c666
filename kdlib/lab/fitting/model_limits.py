"""What a fit's error bar leaves out, because the model takes it for granted."""

from dataclasses import replace

import numpy as np

from ..experiment.solvers import THERMAL_TURN, quick
from .answers import Answer
from .uncertainty import Uncertainty

WELL_FILLED = 0.1  # of the atoms; in an emptier order, the solver's error is smaller in proportion
USUAL_ATOM_ERROR = 0.2  # of a number from absorption imaging


def model_notes(uncertainty: Uncertainty, answer: Answer) -> list[str]:
    problem, at, notes = uncertainty.problem, uncertainty.best.at, []
    signals, rough = problem.signals, replace(problem, solver=quick)

    def moves(shift: float, decimals: int = 2) -> str:
        return f"the {answer.noun} by {answer.moved(shift, uncertainty.value, decimals)}"

    if at.trapped and at.acceleration:
        notes.append("A trapped cloud does not fall, so the acceleration has no effect. If it is let go, set released.")
    if at.spacing and answer.is_a_depth:
        notes.append("The depth is in E_R of the stated spacing, so its error is that of U0 itself.")
    if not uncertainty.has_signal:
        return notes
    if not signals.normalised:
        shift = uncertainty.shift(0.01 * signals.values)
        notes.append(f"Fractions of all atoms rely on the atom number: 1% off in it moves {moves(shift)}.")
    if np.ptp(problem.shots.power) and "power_offset" not in problem.free and not at.power_offset:
        shift = uncertainty.shift_by(rough, at._replace(power_offset=0.01 * problem.shots.power.max()))
        notes.append(
            "The power is taken to read 0 with no light: a power_offset of 1% of the largest would move "
            f"{moves(shift, decimals=1)}."
        )
    if at.atoms * at.scattering_length and "atoms" not in problem.free:
        fewer = rough.refine(at._replace(atoms=(1 - USUAL_ATOM_ERROR) * at.atoms), steps=6).at
        shift = getattr(fewer, problem.answer) - getattr(rough.refine(at, steps=3).at, problem.answer)
        notes.append(
            f"The condensate's atom number is taken as exact: {USUAL_ATOM_ERROR:.0%} fewer would move {moves(shift)}. "
            "Give its error in uncertain=."
        )
    if at.atoms:
        worst_way = np.sign(uncertainty.best.jacobian[:, 0]).reshape(signals.values.shape)
        error = at.model_error * np.clip(uncertainty.model / WELL_FILLED, 0, 1)
        shift = abs(uncertainty.shift(error * worst_way * signals.totals(signals.values)))
        if shift > uncertainty.total_error / 2:
            amount = answer.amount(shift, ".1g")
            notes.append(
                f"The solver's own error could move the {answer.noun} by {amount}, which its error bar leaves out."
            )
    return notes


def model_warnings(uncertainty: Uncertainty) -> list[str]:
    shots, at = uncertainty.problem.shots, uncertainty.best.at
    turn = 2 * np.pi * at.axial * shots.duration * shots.half_talbot_time
    if not (at.trapped and at.thermal_fraction > 1e-3 and turn > THERMAL_TURN):
        return []
    return [
        f"Thermal atoms are modelled as free, but the trap acts on them for {turn:.2g} radians of its oscillation. "
        "Several percent of them can then be in another order. Use fewer pulses, or release the cloud."
    ]

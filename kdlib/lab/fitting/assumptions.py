"""What a fit's error bar leaves out, because the model takes it for granted."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...lattice import RECOILS_PER_V_EFF
from ...messages import InputError, Message
from ..experiment.parameter_table import PARAMETERS
from ..experiment.parameters import NEUTRAL
from ..experiment.shots import TRAIN_DURATION
from ..experiment.solvers import THERMAL_TURN, quick
from ..scans.scan import Scan
from .axes import scales
from .measurand import Measurand
from .tolerance import mean_field_tolerance
from .uncertainty import RIVAL_SIGMAS, Uncertainty
from .work import PRINT_WORK, OutOfWork, WorkBudget, fit_work

WELL_FILLED = 0.1  # of the atoms; in an emptier order, the solver's error is smaller in proportion
USUAL_MEAN_FIELD = 800  # mu / h in Hz, of 100,000 rubidium atoms in a trap of 50 Hz
CENTRAL_ORDERS = -1, 0, 1
SCAN_LIMITED, PRECISE = 2.5, 0.01  # times the error with no flaws, and a relative error that needs no advice
FIRST_REVIVAL = 0.8  # periods of the oscillation in a well
NEGLIGIBLE = 1e-3  # of a depth
WEAK_REVIVAL = 1.1  # N v_eff
USUAL_ATOM_ERROR = 0.2  # of a number from absorption imaging


def model_notes(uncertainty: Uncertainty, scan: Scan, measurand: Measurand) -> list[Message]:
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
    if not (signals.normalised or problem.shots.normalised_over):
        notes.append(moves("atom_number_assumed", uncertainty.shift(0.01 * signals.values)))
    if uncertainty.box_error:
        notes.append(moves("box_size_allowed_for", uncertainty.box_error))
    if scan.saturation_nonlinearity:
        notes.append(moves("no_saturation_assumed", uncertainty.shift_by_recount(scan.saturation_nonlinearity)))
    sizes = scales(problem.shots, problem.depth_range, at)
    for name, row in PARAMETERS.items():
        if row.typical and row.test_if(sizes) and name not in problem.free and getattr(at, name) == NEUTRAL[name]:
            size, code = row.typical
            shift = uncertainty.shift_by(rough, at.updated({name: NEUTRAL[name] + size(sizes)}))
            if not row.usual or abs(shift) > max(uncertainty.total_error, NEGLIGIBLE * at.depth):
                notes.append(moves(code, shift, decimals=2 if row.usual else 1, typical=size(sizes)))
    notes += _limited_by_the_scan(uncertainty) if measurand.is_a_depth else []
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


def _limited_by_the_scan(uncertainty: Uncertainty) -> list[Message]:
    """If the usual flaws make most of a large error, say what scan would tell them from the depth."""
    shots, at = uncertainty.problem.shots, uncertainty.best.at
    shares = {name: uncertainty.allowances[name] for name in uncertainty.problem.usual}
    error = uncertainty.errors["depth"]
    if error < PRECISE * at.depth or error**2 < SCAN_LIMITED**2 * (error**2 - sum(x**2 for x in shares.values())):
        return []
    lit, _ = shots.at_one_depth(at)
    v_eff, microseconds = at.depth * lit.power / RECOILS_PER_V_EFF, 1e6 * shots.half_talbot_time
    names = [name for name in sorted(shares, key=shares.__getitem__, reverse=True) if shares[name] > error / 3]
    # Order 0 first revives after half a period in the wells, or in a weak train when N v_eff reaches about 1.1.
    if shots.pulses.max() > 1:
        further = WEAK_REVIVAL / float(np.max(v_eff * lit.pulses * lit.t_on))
        remedy = Message("longer_trains", pulses=int(np.ceil(further * shots.pulses.max())))
    else:
        further = FIRST_REVIVAL / float(np.max(lit.t_on * np.sqrt(v_eff + 1 / 4)))
        remedy = Message("longer_pulses", microseconds=2 * further * shots.t_on.max() * microseconds)
    if further <= 1 or np.unique(shots.t_off).size > shots.pulses.size / 2:  # a scan of the period is for the spacing
        remedy = Message("scan_the_length" if np.unique(shots.t_on).size == 1 == shots.pulses.max() else "state_them")
    if names[:1] == ["drift"]:
        remedy = Message("shuffle")
    return [Message("limited_by_scan", names=[Message("parameter", name=name) for name in names], remedy=remedy)]


def model_warnings(uncertainty: Uncertainty, of_all_atoms: bool, measurand: Measurand) -> list[Message]:
    """`of_all_atoms` is whether the user said so."""
    shots, at, said = uncertainty.problem.shots, uncertainty.best.at, []
    turn = 2 * np.pi * at.axial * shots.duration * shots.half_talbot_time
    if at.trapped and at.thermal_fraction > 1e-3 and turn > THERMAL_TURN:
        said.append(Message("thermal_atoms_trapped", turn=turn))
    if not uncertainty.has_signal:
        return said
    if len(shots.columns) == 1 and not (of_all_atoms or shots.normalised_over):
        _refuse_a_lone_fraction(uncertainty, measurand)
    if "width" in uncertainty.problem.usual and shots.duration > TRAIN_DURATION:
        bearable = mean_field_tolerance(uncertainty.problem, at, uncertainty.total_error, PRINT_WORK)
        if bearable is None or bearable < USUAL_MEAN_FIELD:
            limit = Message("mean_field_limit", hertz=bearable) if bearable else ""
            said.append(Message("may_be_a_condensate", noun=measurand.noun, limit=limit))
    return said


def _refuse_a_lone_fraction(uncertainty: Uncertainty, measurand: Measurand) -> None:
    """One column was taken as a fraction of all atoms. Ask if the central three would fit too, with another answer."""
    problem, best = uncertainty.problem, uncertainty.best
    if not set(problem.shots.columns[0]) <= set(CENTRAL_ORDERS):
        return
    other = replace(problem, shots=replace(problem.shots, normalised_over=CENTRAL_ORDERS), solver=quick)
    with suppress(OutOfWork):
        rival = other.within(WorkBudget(fit_work(problem.shots, 1 / 2, best.at))).refine(best.at, steps=12)
        differs = abs(getattr(rival.at, problem.measurand) - uncertainty.value) > 2 * uncertainty.total_error
        if differs and rival.cost < best.cost + uncertainty.threshold(RIVAL_SIGMAS):
            raise InputError("lone_fraction", noun=measurand.noun)

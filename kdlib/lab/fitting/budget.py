"""The error budget: how far each effect moved the answer, and what its uncertainty adds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...display.progress import Progress
from ..experiment.parameter_table import IMPERFECTIONS, OF_A_DEPTH, OF_A_TUNE_OUT, PEDESTAL
from ..experiment.parameters import NEUTRAL, Parameters
from ..experiment.solvers import quick
from .least_squares import Problem
from .measurand import Measurand

BOX_SIZE = "box_size"  # which has a share of the error, though it is no parameter


class Effect(NamedTuple):
    parameters: tuple[str, ...]  # whose uncertainty counts towards it
    off: dict[str, Any]  # what takes it out of the model


# In the order in which they are taken out, so that each model on the way is a real one, and the shifts add up.
EFFECTS = {
    "region size": Effect((BOX_SIZE,), {}),
    "spacing": Effect(("spacing",), {"spacing": 0.0}),
    "leaked light": Effect(("leak",), {"leak": 0.0}),
    "thermal atoms": Effect(("thermal_fraction", "temperature"), {"thermal_fraction": 0.0}),
    "fall": Effect(("acceleration",), {"acceleration": 0.0}),
    "trap": Effect(("axial", "radial"), {"released": True}),
    "mean field": Effect(("atoms", "scattering_length"), {"interacting": False}),
    "cloud size": Effect((), {"atoms": 0.0}),
} | {
    name.replace("_", " "): Effect((name,), {name: NEUTRAL[name]})
    for name in (*reversed(IMPERFECTIONS), "curvature", "floor")
}
ALWAYS_LISTED = "mean field", "trap", "fall", "thermal atoms", "leaked light", "spacing"


def shifts(problem: Problem, best: Parameters, progress: Progress) -> dict[str, float]:
    """Take the effects out one after another, and refit. A shift is the answer with an effect less that without."""
    refitted = *OF_A_DEPTH, *OF_A_TUNE_OUT, *IMPERFECTIONS, *(() if best.atoms else PEDESTAL)
    problem = replace(problem, free=tuple(name for name in problem.free if name in refitted))
    moved, at = dict.fromkeys(ALWAYS_LISTED, 0.0), best
    for number, (name, effect) in enumerate(EFFECTS.items()):
        progress(number / len(EFFECTS), f"refitting without {name}")
        problem = replace(problem, free=tuple(each for each in problem.free if each not in effect.parameters))
        without = at.updated(effect.off)
        if _acts(name, at) and without != at:
            without = replace(problem, solver=quick).refine(without).at
            without = without if problem.is_auto else problem.refine(without).at  # its errors dwarf the quick model's
            moved[name] = getattr(at, problem.measurand) - getattr(without, problem.measurand)
        at = without
    return moved


def _acts(effect: str, at: Parameters) -> bool:
    conditions = {"fall": not at.trapped, "trap": at.trapped, "mean field": bool(at.atoms * at.scattering_length)}
    return conditions.get(effect, True)


def budget_table(
    shifts: Mapping[str, float],
    shares: Mapping[str, float],
    statistical: float,
    bases: Mapping[str, str],
    measurand: Measurand,
) -> pd.DataFrame:
    """`shares` are the errors owed to each parameter, and `bases` say what was assumed of each."""
    rows = {}
    for name in dict.fromkeys([*ALWAYS_LISTED, *reversed(EFFECTS)]):
        parameters = EFFECTS[name].parameters
        error = float(np.linalg.norm([shares.get(each, 0) for each in parameters]))
        if name in shifts or error:
            basis = "; ".join(bases[each] for each in parameters if each in bases)
            rows[name] = shifts.get(name, 0.0), error, basis or ("not modelled" if parameters else "zero-point motion")
    rows["statistics"] = 0.0, statistical, ""
    moved, errors, _ = zip(*rows.values(), strict=True)
    rows["total"] = sum(moved), float(np.linalg.norm(errors)), ""
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["shift", "error", "basis"])
    if measurand.is_a_depth:
        return table.rename_axis(columns=measurand.unit)
    return table.assign(shift=1e12 * table["shift"], error=1e12 * table["error"]).rename_axis(columns="pm")

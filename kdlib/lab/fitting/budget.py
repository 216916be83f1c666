"""The error budget: what the uncertainty of each effect adds, and how far the effect moved the answer."""

import math

import pandas as pd

from ...messages import Message
from .estimates import Estimates
from .measurand import Measurand
from .report import by_effect, effect_of, effect_variances, quantity

SLIGHT_ERROR, SLIGHT_SHIFT = 0.05, 0.5  # of the total error; effects with less of both share one row


def budget_table(fit: Estimates, measurand: Measurand) -> pd.DataFrame:
    """Return the table of `Result.budget`."""
    variances, bases = effect_variances(fit), _bases(fit)
    shifts, total, asked = by_effect(fit._shifts), fit.total_error, set(map(effect_of, fit.priors))
    rows, slight = {}, 0.0
    for name in sorted({*variances, *shifts}, key=lambda name: (-variances.get(name, 0), name)):
        error, shift = math.sqrt(variances.get(name, 0)), shifts.get(name, math.nan)
        if error > SLIGHT_ERROR * total * (name not in asked) or abs(shift) > SLIGHT_SHIFT * total:
            rows[name] = shift, error, "; ".join(bases.get(name, ()))
        else:
            slight += error**2
    if slight:
        rows["other effects"] = math.nan, math.sqrt(slight), ""
    rows["statistics"] = math.nan, fit.statistical_error, ""
    rows["total"] = math.nan, total, ""
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["shift", "error", "basis"])
    if measurand.is_a_depth:
        return table.rename_axis(columns=measurand.unit)
    return table.assign(shift=1e12 * table["shift"], error=1e12 * table["error"]).rename_axis(columns="pm")


def _bases(fit: Estimates) -> dict[str, list[str]]:
    """Say of each parameter what was assumed beforehand."""
    said: dict[str, list[str]] = {}
    for code, priors in (("stated_as", fit.priors), ("usually", fit.usual_priors)):
        for name, prior in priors.items():
            said.setdefault(effect_of(name), []).append(str(Message(code, name=name, value=quantity(name, *prior))))
    return said

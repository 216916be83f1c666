"""From the spreads of a few repeats to the errors of their means.

The spread of three repeats is often a third of the true one by chance, and that shot would then weigh nine times too
much. So each spread is drawn towards the trend of them all, as far as chance can explain its distance from it.
"""

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from ....checks import Floats
from ...files.log import Log
from ..meanings.columns import Column, of_kind, signal_of

FEWEST_POOLED = 12  # spreads, to show a trend
REWEIGHTINGS = 5
LEAST_TREND = 1e-3  # of the mean variance, so that an empty order does not rule the trend


def spreads_to_errors(frame: pd.DataFrame, columns: list[Column], log: Log) -> pd.DataFrame:
    spreads = of_kind(columns, ["spread"])
    if not spreads:
        if "repeats" in frame:
            log.note("repeats_unused")
        elif any("std" in error.words and not error.declared for error in of_kind(columns, ["err"])):
            log.note("std_as_error")
        return frame
    names, means = [spread.name for spread in spreads], [signal_of(spread, columns).name for spread in spreads]
    for repeats in of_kind(columns, ["repeats"]):
        too_few = frame[names].notna().any(axis=1) & ~(frame["repeats"] > 1)
        repeats.refuse(too_few, "too_few_repeats")
    log.note("spreads_pooled")
    errors = _errors(frame[means].to_numpy(), frame[names].to_numpy(), frame[["repeats"] * len(names)].to_numpy())
    return frame.assign(**dict(zip(names, errors.T, strict=True)))


def _errors(means: Floats, spreads: Floats, repeats: Floats) -> Floats:
    """All three have one shape, with NaN for a missing value."""
    variances, known = spreads**2, np.isfinite(means + spreads + repeats)
    if known.sum() >= FEWEST_POOLED and variances[known].any():
        variances[known] = _pooled(np.abs(means[known]), variances[known], repeats[known] - 1)
    return np.sqrt(variances / repeats)


def _pooled(means: Floats, variances: Floats, dof: Floats) -> Floats:
    trend = _trend(means, variances, dof)
    ratios, by_chance = variances / trend, np.mean(2 / dof)
    scatter = np.mean((ratios - 1) ** 2)
    real_share = max(scatter - by_chance, 0) / (1 + by_chance) / max(scatter, by_chance)
    return trend * (1 + real_share * (ratios - 1))


def _trend(means: Floats, variances: Floats, dof: Floats) -> Floats:
    """Fit the variance as the noise of a camera, of counting and of the atom number, none of them negative."""
    size, typical = means / (means.max() or 1), variances.mean()
    terms, trend = np.c_[np.ones_like(size), size * (1 - size), size**2], np.full_like(size, typical)
    for _ in range(REWEIGHTINGS):
        weights = np.sqrt(dof) / trend
        coefficients = nnls(terms * (weights * typical)[:, None], variances * weights)[0]
        trend = np.maximum(terms @ coefficients, LEAST_TREND) * typical
    return trend

"""From the period of a pulse train to the pulse and the gap, which are what a scan holds."""

import pandas as pd

from ....messages import InputError
from ...files.log import Log
from ..headers import TIMES
from ..meanings.columns import Column, of_kind

AGREEMENT = 5e-3  # of the period, which allows for times written to three digits
DECIMALS = 9  # of a microsecond, so that equal differences are equal floats


def without_period(frame: pd.DataFrame, columns: list[Column], kept: pd.Series, log: Log) -> pd.DataFrame:
    """Replace the period by whichever times it gives. Only the rows that are `kept` need be consistent."""
    if "duty_cycle" in frame:
        if set(TIMES).intersection(frame) != {"period_us"}:
            raise InputError("duty_cycle_unused")
        log.note("share_of_period")
        pulse = (frame["duty_cycle"] * frame["period_us"]).round(DECIMALS)
        frame = frame.drop(columns="duty_cycle").assign(pulse_us=pulse)
    if "period_us" not in frame:
        return frame
    period, frame = frame["period_us"], frame.drop(columns="period_us")
    parts = {name: word for name, word in (("pulse_us", "pulse"), ("gap_us", "gap")) if name in frame}
    taken = frame[list(parts)].sum(axis=1, skipna=False)
    rest, has_both = (period - taken).round(DECIMALS), len(parts) == 2
    wrong = kept & (rest.abs() > AGREEMENT * period if has_both else rest < 0)
    if wrong.any():
        row, timed = wrong.idxmax(), of_kind(columns, TIMES)
        place = f"{timed[0].row_word} {row}" if timed else "the settings"
        times = {"place": place, "row": row, "time": taken[row], "period": period[row]}
        if has_both:
            raise InputError("period_contradicted", **times)
        raise InputError("longer_than_period", part=next(iter(parts.values())), **times)
    if has_both:
        return frame
    lacking = "gap_us" if "pulse_us" in parts else "pulse_us"
    log.note("rest_of_period", name=lacking)
    return frame.assign(**{lacking: rest})

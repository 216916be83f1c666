"""Which place in the row is order 0. It is judged by the weakest shots and by symmetry, as either can mislead."""

from typing import NamedTuple

import numpy as np

from ....checks import Floats
from ....messages import Message

DOMINANT = 0.7  # of a shot's atoms; a cloud at rest never puts over half in any order but 0
SYMMETRIC = 0.25  # the most that mirror images may differ, over their sum
CLEARLY = 2  # times less than about any other place


class OrderZero(NamedTuple):
    place: int
    doubt: str  # empty if there is none


def find_order_zero(amounts: Floats, exposure: Floats, given: int | None) -> OrderZero:
    """`amounts` is (shots, places), with NaN outside the picture. `given` is the place that its owner named."""
    shares = np.maximum(amounts, 0) / np.nansum(np.maximum(amounts, 0), axis=1, keepdims=True)
    undiffracted = _undiffracted(shares, exposure)
    lopsided = np.array([_lopsidedness(shares, place) for place in range(shares.shape[1])])
    best, second = np.sort(np.append(lopsided, 1))[:2]
    mirror = int(lopsided.argmin()) if best < SYMMETRIC and CLEARLY * best < second else None
    fullest = int(np.nan_to_num(shares[exposure.argmin()]).argmax())
    place = next(each for each in (given, undiffracted, mirror, fullest) if each is not None)
    if mirror not in (None, place):
        return OrderZero(place, Message("symmetric_elsewhere", order=mirror - place))
    if undiffracted not in (None, place) and mirror is None:
        return OrderZero(place, Message("fuller_elsewhere", order=undiffracted - place))
    if given is None and undiffracted is None and mirror is None:
        return OrderZero(place, Message("no_sign_of_order_0"))
    if given is None and mirror is None and _one_sided(shares, place):
        return OrderZero(place, Message("atoms_on_one_side"))
    return OrderZero(place, "")


def _undiffracted(shares: Floats, exposure: Floats) -> int | None:
    """Return the first order to dominate a shot, going from the least exposed through the weaker half of them."""
    for shot in np.argsort(exposure, kind="stable")[: (len(exposure) + 1) // 2]:
        if np.nanmax(shares[shot]) > DOMINANT:
            return int(np.nanargmax(shares[shot]))
    return None


def _lopsidedness(shares: Floats, place: int) -> float:
    """Return how much the orders on the two sides of a place differ: from 0 for mirror images, to 1."""
    reach = min(place, shares.shape[1] - 1 - place)
    left, right = shares[:, place - reach : place][:, ::-1], shares[:, place + 1 : place + 1 + reach]
    compared, others = np.nansum(left + right), np.nansum(np.delete(shares, place, axis=1))
    return float(np.nansum(np.abs(left - right)) / compared) if compared > others / 3 else 1.0


def _one_sided(shares: Floats, place: int) -> bool:
    sides = np.nansum(shares[:, :place]), np.nansum(shares[:, place + 1 :])
    return bool(
        min(sides) < max(sides) / 4 and not np.isnan(shares[:, max(place - 1, 0) : place + 2]).all(axis=0).any()
    )

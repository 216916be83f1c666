"""The row of orders, from the clouds found. Only distances within a shot are used, so jitter does not matter."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....checks import Floats
from ....messages import InputError
from ...scans.headers import MOST_ORDER
from .cloud_search import MEAN, Clouds, CloudSearch

BRIGHTEST = 12  # clouds of each shot that are paired
NEAR = 0.15  # of a step: how closely the distance between two orders must match it
ON_THE_ROW = 0.3  # of a step
WEAKER_NEIGHBOURS = 0.3  # if every second order is nearly empty, a step has this share of the support of its double
EDGE = 0.1  # of a cloud's peak, where its size is measured
SIZE_IN_RADII = 2 * np.sqrt(-2 * np.log(EDGE))  # of a Gaussian


@dataclass(frozen=True, eq=False)
class Row:
    """Orders lie at `centre + k * step`, for k in `orders`. Which of them is order 0 may not be known yet."""

    centre: Floats
    step: Floats
    size: Floats  # of a cloud, along and across
    orders: range

    @property
    def spacing(self) -> float:
        return float(np.hypot(*self.step))

    @property
    def axes(self) -> Floats:
        return axes_of(self.step)


def axes_of(step: Floats) -> Floats:
    """Return the unit vectors along and across the row."""
    return np.array([step, [step[1], -step[0]]]) / np.hypot(*step)


class Pairs(NamedTuple):
    apart: Floats  # (pairs, 2)
    weight: Floats


def find_row(search: CloudSearch, shape: tuple[int, ...], centre: Floats | None, step: Floats | None) -> Row:
    """Find whichever of `centre` and `step` is None."""
    clouds = search.clouds
    if not clouds.shot.size and (centre is None or step is None):
        raise InputError("no_clouds")
    step = _step(_pairs(clouds)) if step is None else step
    centre = _centre(clouds, step) if centre is None else centre
    spacing = float(np.hypot(*step))
    along, across = axes_of(step) @ (clouds.position - centre).T
    near = np.abs(across) < max(spacing, 4 * search.radius)
    size = _size(search, clouds.where(near), step) if near.any() else np.full(2, spacing / 1.5)
    return Row(centre, step, size, _orders(np.rint(along[near] / spacing), centre, step, shape))


def _pairs(clouds: Clouds) -> Pairs:
    apart, weight = [], []
    trust = clouds.trust
    for shot in np.unique(clouds.shot):
        chosen = np.flatnonzero(clouds.shot == shot)
        chosen = chosen[np.argsort(-clouds.amount[chosen])[:BRIGHTEST]]
        one, other = (chosen[each] for each in np.triu_indices(len(chosen), 1))
        apart.append(clouds.position[one] - clouds.position[other])
        weight.append(clouds.amount[other] * trust[one] * trust[other])  # the fainter of the two
    return Pairs(np.concatenate(apart), np.concatenate(weight))


def _support(step: Floats, pairs: Pairs) -> float:
    """Return the weight of the pairs that are one step apart."""
    miss = np.minimum(*(np.hypot(*(pairs.apart - sign * step).T) for sign in (1, -1)))
    return float(pairs.weight @ np.exp(-((miss / (NEAR * np.hypot(*step))) ** 2)))


def _step(pairs: Pairs) -> Floats:
    if not pairs.weight.size:
        raise InputError("no_pair_of_clouds")
    best = max(pairs.apart[np.argsort(-pairs.weight)[:100]], key=lambda step: _support(step, pairs))
    step = next(
        best / n for n in (4, 3, 2, 1) if _support(best / n, pairs) >= WEAKER_NEIGHBOURS * _support(best, pairs)
    )
    for farthest in (1, 3, 2 * MOST_ORDER):  # each fit is good enough to count the steps to more distant orders
        steps = np.rint(pairs.apart @ step / (step @ step))
        miss = np.hypot(*(pairs.apart - np.outer(steps, step)).T) / np.hypot(*step)
        weight = pairs.weight * steps * (miss < ON_THE_ROW) * (np.abs(steps) <= farthest)
        step = weight @ pairs.apart / (weight @ steps)
    return step if step[np.abs(step).argmax()] > 0 else -step


def _centre(clouds: Clouds, step: Floats) -> Floats:
    """Return the mean place of an order near the middle of the atoms."""
    spacing, axes = np.hypot(*step), axes_of(step)
    along, across = axes @ clouds.position.T
    weight = clouds.amount * clouds.trust
    line = np.percentile(across, 50, weights=weight, method="inverted_cdf")
    weight = weight * (np.abs(across - line) < spacing)
    phase = np.angle(weight @ np.exp(2j * np.pi * along / spacing)) / (2 * np.pi)
    order = np.rint(np.average(along, weights=weight) / spacing - phase)
    return np.array([(order + phase) * spacing, np.average(across, weights=weight)]) @ axes


def _size(search: CloudSearch, clouds: Clouds, step: Floats) -> Floats:
    """Measure the brightest cloud of each shot along two lines through it. A size is at most a step along the row."""
    small, spacing = search.thumbnails, np.hypot(*step)
    reach = np.arange(0, max(small.pictures.shape[1:]) / 2, 0.25)
    cuts = np.zeros((2, reach.size))
    for shot in np.unique(clouds.shot):
        own = clouds.where(clouds.shot == shot)
        picture = small.pictures.mean(axis=0) if shot == MEAN else small.pictures[small.shots.index(shot)]
        middle = (own.position[own.amount.argmax()] - small.corner) / small.factor
        for cut, (forward, sideways) in zip(cuts, (axes_of(step), axes_of(step)[::-1]), strict=True):
            beside = np.multiply.outer(sideways, np.linspace(-0.7, 0.7, 5) * search.radius / small.factor)
            places = np.multiply.outer(forward, [reach, -reach])[:, None] + (middle + beside.T).T[..., None, None]
            cut += ndimage.map_coordinates(picture, places, order=1).sum(axis=(0, 1))
    cuts = ndimage.gaussian_filter1d(cuts, search.radius / small.factor, mode="mirror")  # by a quarter of the radius
    outside = cuts < EDGE * cuts[:, :1]
    size = 2 * small.factor * np.where(outside.any(axis=1), reach[outside.argmax(axis=1)], reach[-1])
    return np.minimum(np.maximum(size, 3), [spacing, np.inf])


def _orders(seen: Floats, centre: Floats, step: Floats, shape: tuple[int, ...]) -> range:
    """Go one order past those seen, which the whole series may yet show, as far as the picture does."""
    wanted = np.arange(max(seen.min(initial=0) - 1, -MOST_ORDER), min(seen.max(initial=0) + 1, MOST_ORDER) + 1)
    margin = np.hypot(*step) / 2
    places = centre + np.outer(wanted, step)
    inside = wanted[((places > -margin) & (places < np.add(shape, margin))).all(axis=1)]
    return range(int(inside.min(initial=0)), int(inside.max(initial=0)) + 1)

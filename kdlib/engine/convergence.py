"""Populations that are verified on a finer basis, thermal grid and time step, and quick ones that are not."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import Floats, Ints
from ..messages import InputError
from .cloud import clouds, node_count, outermost_zone
from .limits import Size, refuse_if_too_big
from .periods import Waves
from .plane_waves import Propagated, plane_waves
from .resolution import Resolution, first_guess
from .train import Train

Spend = Callable[[float], None]  # is told the work of each run before it starts, and may raise to prevent it


class Accuracy(NamedTuple):
    promised: float
    agreement: float  # of two resolutions, which is tighter because both may err alike
    digits: int  # that the first guess aims for


PLANE_WAVE, CLOUD = Accuracy(1e-8, 2.5e-9, 9), Accuracy(1e-6, 1e-7, 6)
ESTIMATE_DIGITS = 4
NARROWEST = 1e-15  # no train within the limits can tell a narrower cloud from a plane wave
MAX_REFINEMENTS = 24
EMPTY_EDGE = 1e-18  # with so little in its end orders, a larger basis can change only the rounding
MOST_STEPS = 2**14  # beyond which rounding outweighs the error of a split step
# A finer basis is tried on a sample: the waves that came closest to the edge, at counts spread over the train.
PROBED_WAVES, PROBED_ONE_IN, PROBED_COUNTS = 24, 200, 512


def no_work_limit(work: float) -> None:
    """Allow any amount of work."""


def estimate(waves: Waves, pulses: Ints, width: float, *, spend: Spend = no_work_limit) -> Floats:
    """Return unverified populations, good to about 1e-3, for searches whose outcome is then refined."""
    width, train = width if width > NARROWEST else 0.0, Train(pulses)
    resolution = first_guess(waves, train.longest, width, ESTIMATE_DIGITS)
    size = _size(waves, train, width, resolution)
    spend(size.work)
    refuse_if_too_big(size)
    if width:
        return clouds(waves, train, resolution.k_max, resolution.pulse, width, resolution.density)
    return plane_waves(waves, train, resolution.k_max, resolution.pulse).values


def converged(
    waves: Waves,
    pulses: Ints,
    width: float,
    k_max: int | None = None,
    method: str = "diagonalize",
    *,
    spend: Spend = no_work_limit,
) -> Floats:
    """Return verified populations of shape (waves, pulses, orders), for arguments already checked."""
    width, train = width if width > NARROWEST else 0.0, Train(pulses)
    accuracy = CLOUD if width else PLANE_WAVE
    resolution = first_guess(waves, train.longest, width, accuracy.digits, method == "split-step")
    resolution = resolution._replace(k_max=k_max or resolution.k_max)
    previous = None
    for _ in range(MAX_REFINEMENTS):
        finer = resolution.finer(grow_basis=not k_max)
        spend(_size(waves, train, width, resolution).work)
        refuse_if_too_big(_size(waves, train, width, finer))
        if width:  # no sample can stand for a cloud, so each whole run is compared with the one before
            values = clouds(waves, train, resolution.k_max, resolution.pulse, width, resolution.density)
            change = np.inf if previous is None else difference(previous, values)
            previous = values
        else:
            values, edge = coarse = plane_waves(waves, train, resolution.k_max, resolution.pulse)
            change = 0 if finer == resolution else _change_in_a_sample(coarse, waves, train, finer, spend)
            only_rounding_left = edge.max() < EMPTY_EDGE and not 0 < resolution.steps < MOST_STEPS
            if change > accuracy.agreement and only_rounding_left:
                break
        if change < accuracy.agreement:
            return values
        resolution = finer
    raise InputError(
        "rounding_errors", accuracy=accuracy.promised, change=change, pulses=train.longest, v_eff=waves.v_eff.max()
    )


def _change_in_a_sample(coarse: Propagated, waves: Waves, train: Train, finer: Resolution, spend: Spend) -> float:
    probes = np.argsort(-coarse.edge)
    if not finer.steps:  # nothing tells which waves suffer most from the time step, so that is checked on all
        probes = probes[: PROBED_WAVES + probes.size // PROBED_ONE_IN]
    counts = np.sort(np.argsort(-train.pulses)[:: 1 + train.pulses.size // PROBED_COUNTS])
    sample = train if counts.size == train.pulses.size else Train(train.pulses[counts])
    spend(_size(waves.take(probes), sample, 0, finer).work)
    fine = plane_waves(waves.take(probes), sample, finer.k_max, finer.pulse)
    return difference(coarse.values[np.ix_(probes, counts)], fine.values)


def difference(coarse: Floats, fine: Floats) -> float:
    """Return the largest change in any population, where `fine` may have more orders."""
    return float(np.abs(fine - padded(coarse, fine.shape[-1])).max())


def padded(values: NDArray[Any], orders: int) -> NDArray[Any]:
    """Return populations or amplitudes on a basis of so many `orders`, of which the outer ones are empty."""
    wider, extra = np.zeros((*values.shape[:-1], orders), values.dtype), (orders - values.shape[-1]) // 2
    wider[..., extra : orders - extra] = values
    return wider


def _size(waves: Waves, train: Train, width: float, resolution: Resolution) -> Size:
    at_rest = not waves.beta.any()
    even_basis = at_rest and not width and not resolution.steps
    return Size(
        settings=waves.beta.size,
        counts=train.pulses.size,
        k_max=resolution.k_max,
        states=resolution.k_max + 1 if even_basis else 2 * resolution.k_max + 1,
        stops=train.stops.size,
        squarings=train.longest.bit_length(),
        width=width,
        nodes=node_count(width, resolution.density) if width else 1,
        zones=2 * outermost_zone(width) + 1,
        mirrored=at_rest and width > 0,
    )

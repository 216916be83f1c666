"""Choose the basis, the thermal grid and the time step from the inputs, and verify them on finer ones."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ..checks import Floats, Ints
from ..propagators import Pulse, diagonalized_pulse, split_step_pulse
from .cloud import RAMP, TAIL, clouds, outermost_zone
from .train import Train, Waves, plane_waves

MAX_K = 1024
MAX_BYTES = 2e9
MAX_OPERATIONS = 1e13  # a few minutes
NARROWEST = 1e-15  # no train within the limits can tell a narrower cloud from a plane wave


class Resolution(NamedTuple):
    k_max: int
    density: float = 0  # of the thermal grid, per unit of momentum; 0 for plane waves
    steps: int = 0  # split steps a pulse; 0 to diagonalise

    @property
    def pulse(self) -> Pulse:
        return partial(split_step_pulse, steps=self.steps) if self.steps else diagonalized_pulse

    def finer(self, grow_basis: bool) -> "Resolution":
        extra = (1 if self.density else 2) + self.k_max // 10 if grow_basis else 0
        # Not a doubling of the grid: nested grids alias the same ripples, and can agree while both are wrong.
        return Resolution(self.k_max + extra, self.density * 2**0.25, 2 * self.steps)


def first_guess(waves: Waves, longest: int, width: float, digits: float, split: bool = False) -> Resolution:
    """Return a resolution that is likely to give `digits` correct decimals."""
    area = np.pi * waves.v_eff * waves.t_on * longest
    # Classically an atom gains at most 2 v_eff of energy from a pulse, and no more momentum than its force.
    gains = np.where(waves.t_off > 0, longest, 1)
    reach = np.minimum(2 * area, 2 * np.sqrt(waves.v_eff * gains)).max()
    k_max = reach + digits / 9 * (2.1 + 1.8 * np.cbrt(reach))
    # Bragg reflection tunnels to order -2 beta through empty orders, where no comparison would see it.
    bragg = np.maximum(np.rint(2 * np.abs(waves.beta)), 1)
    log_amplitude = (bragg - 1) * np.log(waves.v_eff + 1e-300) - 2 * gammaln(bragg) + np.log(area + 1e-300)
    k_max = max(k_max, bragg[log_amplitude > -14].max(initial=0) + 2)
    # Paths whose orders differ by dk for a time t interfere with t dk ripples per unit of momentum.
    duration = max(0.0, np.max(longest * (waves.t_on + waves.t_off) - waves.t_off))
    density = duration * digits / 6.1 * (1.2 + 1.2 * reach) + 1 / width if width else 0
    rate = np.sqrt(1 + waves.v_eff) * (3 + np.abs(waves.beta) + outermost_zone(width) + reach)
    steps = 2 ** int(np.log2(2 + 16 * np.max(waves.t_on * rate))) if split else 0
    return Resolution(max(int(k_max) + int(3.5 * width), outermost_zone(width) + 2), density, steps)


def estimate(waves: Waves, pulses: Ints, width: float) -> Floats:
    """Return unverified populations, good to about 1e-3, for searches whose outcome is then refined."""
    width, train = width if width > NARROWEST else 0.0, Train(pulses)
    resolution = first_guess(waves, train.longest, width, digits=4)
    _check_size(waves, train, width, resolution)
    if width:
        return clouds(waves, train, resolution.k_max, resolution.pulse, width, resolution.density)
    return plane_waves(waves, train, resolution.k_max, resolution.pulse)[0]


def converged(
    waves: Waves, pulses: Ints, width: float, k_max: int | None = None, method: str = "diagonalize"
) -> Floats:
    """Return verified populations of shape (waves, pulses, orders), for arguments already checked."""
    width, train = width if width > NARROWEST else 0.0, Train(pulses)
    tolerance, agreement = (1e-6, 1e-7) if width else (1e-8, 2.5e-9)
    resolution = first_guess(waves, train.longest, width, 6 if width else 9, method == "split-step")
    resolution = resolution._replace(k_max=k_max or resolution.k_max)
    previous = None
    for _ in range(24):
        finer = resolution.finer(grow_basis=not k_max)
        _check_size(waves, train, width, resolution if finer == resolution else finer)
        if width:
            values = clouds(waves, train, resolution.k_max, resolution.pulse, width, resolution.density)
            change = np.inf if previous is None else _difference(previous, values)
            previous = values
        else:
            values, edge = plane_waves(waves, train, resolution.k_max, resolution.pulse)
            if finer == resolution:
                return values
            # The basis is checked on the waves that came closest to its edge, the time step on all.
            probes = np.argsort(-edge)[: None if resolution.steps else 24 + edge.size // 200]
            counts = np.sort(np.argsort(-pulses)[:: 1 + pulses.size // 512])
            sample = train if counts.size == pulses.size else Train(pulses[counts])
            check, _ = plane_waves(waves.take(probes), sample, finer.k_max, finer.pulse)
            change = _difference(values[np.ix_(probes, counts)], check)
            if change > agreement and edge.max() < 1e-18 and not 0 < resolution.steps < 2**14:
                break  # nothing is left to refine
        if change < agreement:
            return values
        resolution = finer
    raise ValueError(
        f"the populations must settle to {tolerance:g}, but rounding errors of {change:.0e} build up over "
        f"{train.longest:,} pulses at v_eff {waves.v_eff.max():g}. Use fewer pulses, or pass k_max= with "
        "method='diagonalize' for an unverified result"
    )


def _difference(coarse: Floats, fine: Floats) -> float:
    extra = (fine.shape[-1] - coarse.shape[-1]) // 2
    difference = fine.copy()
    difference[..., extra : extra + coarse.shape[-1]] -= coarse
    return float(np.abs(difference).max())


def _check_size(waves: Waves, train: Train, width: float, resolution: Resolution) -> None:
    at_rest = not (width or resolution.steps or waves.beta.any())
    refuse_if_too_big(waves.beta.size, train.pulses.size, resolution, train, width, at_rest)


def refuse_if_too_big(
    settings: int,
    counts: int,
    resolution: Resolution,
    train: Train | None = None,
    width: float = 0,
    at_rest: bool = False,
) -> None:
    """Estimate the memory and the work of a propagation, before any of it is allocated."""
    if resolution.k_max > MAX_K:
        raise ValueError(
            f"v_eff, pulses and beta together must keep the atoms within order {MAX_K}; "
            f"these may reach order {resolution.k_max:,}. Use a smaller v_eff or fewer pulses"
        )
    stops, squarings = (train.stops.size, train.longest.bit_length()) if train else (counts, 0)
    orders = 2 * resolution.k_max + 1
    states, zones = resolution.k_max + 1 if at_rest else orders, 2 * outermost_zone(width) + 1
    waves = settings * (min(1, 2 * TAIL * width) * resolution.density + 8 * RAMP if width else 1)
    result = 8 * settings * orders * (5 * stops if width else counts)
    needed = result + 200 * waves + 16 * states * (5 * states + 2 * stops * zones)
    work = 8 * waves * states**2 * (states * (3 + squarings) + stops * zones)
    request = f"{settings:,} combinations of v_eff, beta, t_on and t_off at {counts:,} values of pulses"
    request += f" and width {width:g}" if width else ""
    remedy = "Ask for fewer values at once, fewer pulses, or a smaller v_eff or width"
    if needed > MAX_BYTES:
        raise ValueError(
            f"the request must fit in {MAX_BYTES / 1e9:g} GB of memory; {request} need {needed / 1e9:,.1f} GB. "
            + remedy
        )
    if work > MAX_OPERATIONS:
        raise ValueError(
            f"the request must take at most {MAX_OPERATIONS:.0e} operations, which is some minutes; "
            f"{request} take {work:.0e}. {remedy}"
        )

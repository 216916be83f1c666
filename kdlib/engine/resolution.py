"""A first guess at the basis, the thermal grid and the time step that a train needs.

The margins are empirical. One that is too small costs a further run and no accuracy, since `convergence` checks.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ..checks import Floats
from ..propagators import Pulse, diagonalized_pulse, split_step_pulse
from .cloud import outermost_zone
from .periods import Waves

FAINTEST_LOG_AMPLITUDE = -14  # a population of 1e-12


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
    reach = classical_reach(waves, longest)
    quantum_tail = digits / 9 * (2.1 + 1.8 * np.cbrt(reach))
    k_max = int(max(reach + quantum_tail, _bragg_reach(waves, _area(waves, longest)) + 2)) + int(3.5 * width)
    # Paths whose orders differ by dk for a time t interfere with t dk ripples per unit of momentum.
    duration = max(0.0, np.max(longest * (waves.t_on + waves.t_off) - waves.t_off))
    density = duration * digits / 6.1 * (1.2 + 1.2 * reach) + 1 / width if width else 0
    rate = np.sqrt(1 + waves.v_eff) * (3 + np.abs(waves.beta) + outermost_zone(width) + reach)
    steps = 2 ** int(np.log2(2 + 16 * np.max(waves.t_on * rate))) if split else 0
    return Resolution(max(k_max, outermost_zone(width) + 2), density, steps)


def _area(waves: Waves, longest: int) -> Floats:
    return np.pi * waves.v_eff * waves.t_on * longest


def classical_reach(waves: Waves, longest: int) -> float:
    """An atom gains at most 2 v_eff of energy from a pulse, and no more momentum than its force gives."""
    gains = np.where(waves.t_off > 0, longest, 1)
    return np.minimum(2 * _area(waves, longest), 2 * np.sqrt(waves.v_eff * gains)).max()


def _bragg_reach(waves: Waves, area: Floats) -> float:
    """Bragg reflection tunnels to order -2 beta through empty orders, where no comparison of bases would see it."""
    order = np.maximum(np.rint(2 * np.abs(waves.beta)), 1)
    return order[bragg_log_amplitude(waves.v_eff, area, order) > FAINTEST_LOG_AMPLITUDE].max(initial=0)


def bragg_log_amplitude(v_eff: Floats, area: Floats, order: Floats) -> Floats:
    """Return the logarithm of the amplitude that a resonant Bragg transition of this `order` builds up."""
    return (order - 1) * np.log(v_eff + 1e-300) - 2 * gammaln(order) + np.log(area + 1e-300)

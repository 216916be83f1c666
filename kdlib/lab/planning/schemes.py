"""The settings that each scheme offers. A scan spreads its shots over them, from the shortest up to a last one."""

from collections.abc import Sequence

import numpy as np

from ...checks import Ints
from ...lattice import Lattice
from ..experiment.mean_field.gas import shape
from ..experiment.parameters import Cloud, Parameters
from ..experiment.shots import Shots
from ..experiment.solvers import THERMAL_TURN
from ..fitting.clouds import LONGEST_SHOT

SCHEMES = "train", "continuous", "single"
LONGEST = 4  # N v_eff, about four oscillations; the search for aliases slows quickly beyond it
SINGLE_PULSE_LENGTHS = 50
CROSSINGS = 2  # of a condensate by order 1. Atoms that have left it add nothing more in step with the rest
LONGEST_TURN = 1  # radian of the trap's oscillation, which slows order 1 to the border with order 0
SHORTEST_RESONANCE = 3  # pulses
RETUNINGS = 0, 0.5, 1, 1.5  # times the mean field's shift of order 1 in a uniform gas
GOLDEN_RATIO = (1 + 5**0.5) / 2


def scheme_shots(
    lattice: Lattice, at: Parameters, scheme: str, v_eff: float, max_pulses: int, orders: Sequence[int], stretch: float
) -> Shots:
    """Return every setting for a lattice of this depth, the shortest first. `stretch` scales a train's period."""
    longest = _useful_time(lattice, at)
    count = int(np.clip(min(LONGEST / v_eff, longest / (2 if scheme == "train" else 1)), 1, max_pulses))
    pulses, t_on = np.arange(1, count + 1), np.full(count, float(stretch))
    if scheme == "single":
        pulses = np.ones(SINGLE_PULSE_LENGTHS, np.int64)
        t_on = np.arange(1, SINGLE_PULSE_LENGTHS + 1) / SINGLE_PULSE_LENGTHS * min(2, 2 / np.sqrt(v_eff), longest)
    t_off = np.full(pulses.size, 0 if scheme == "continuous" else stretch, float)
    return Shots(pulses, t_on, t_off, np.ones(pulses.size), [(k,) for k in orders], lattice)


def shot_indices(last: int | Ints, shots: int) -> Ints:
    """Spread the shots evenly over the settings up to number `last`, counted from 0."""
    return -(-np.multiply.outer(last + 1, np.arange(1, shots + 1)) // shots) - 1


def shot_order(shots: int) -> Ints:
    """Return the shuffled order in which to take shots that are listed from the shortest to the longest.

    Steps of the golden ratio spread short and long shots evenly over the run, which one random order may fail to do.
    The longest comes near the middle, where a drift has no effect.

    Parameters
    ----------
    shots : int
        How many there are.
    """
    return np.argsort((0.5 + GOLDEN_RATIO * np.arange(shots)[::-1]) % 1)


def retunings(shots: Shots, at: Parameters) -> list[float]:
    """Return the stretches worth a try. A mean field raises the energy of order 1, which is 1/2, by about itself."""
    gas = Cloud.of(at, shots.lattice).gas
    if not (at.atoms and gas and gas.coupling and shots.t_off.any() and shots.pulses.max() >= SHORTEST_RESONANCE):
        return []
    return [1 / (1 + 2 * share * shape(gas).mean_field) for share in RETUNINGS]


def _useful_time(lattice: Lattice, at: Parameters) -> float:
    if not (gas := Cloud.of(at, lattice).gas):
        return np.inf
    cells_across = 2 * np.sqrt(7) * shape(gas).axial_rms / (2 * np.pi)
    turn = np.inf if gas.released else THERMAL_TURN if at.thermal_fraction and at.atoms else LONGEST_TURN
    return min(CROSSINGS * cells_across, turn / (2 * np.pi * gas.axial), np.inf if at.atoms else LONGEST_SHOT)

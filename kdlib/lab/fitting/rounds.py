"""The clouds that each round of a search assumes, to screen the depths with."""

from collections.abc import Iterator

import numpy as np

from ..experiment.parameter_table import GRAVITY
from ..experiment.parameters import Parameters
from .minima import WEAK_AREA, Minima
from .problem import Problem

TRIAL_WIDTHS, HOTTEST_TRIAL = (3, 20), 0.2  # in widths of the resonance, and in hbar K
THERMAL_TRIALS = 0.4, 1  # hbar K, of a gas with no cold part
TRIAL_BETAS = -0.5, 0.5, -0.02, 0.02, -0.06, 0.06, -0.2, 0.2  # the Bragg condition, and up to it by factors of three
BRAGG = 0.25  # the beta from which a weak lattice fills mainly one other order
DETUNINGS = np.arange(1, 25) / 4  # betas, in turns of order 1 over the longest shot of a train
TRIAL_FALLS = -3, 3, -10, 10, -30, 30  # in the accelerations that dephase a shot by a radian
TRIAL_PERIODS = 12


def rounds(state: Minima) -> Iterator[list[tuple[Parameters, float]]]:
    """Yield clouds, each with the greatest area to screen. Later ones are too far from the first for a descent."""
    problem, known, axes = state.problem, state.simple.stated, state.problem.axes
    warm = [min(HOTTEST_TRIAL, factor * axes["width"].scale) for factor in TRIAL_WIDTHS if "width" in problem.priors]
    first = [(known.plane_wave()._replace(spacing=spacing), WEAK_AREA) for spacing in _resonant_spacings(problem)]
    first += [(known, WEAK_AREA if known.atoms or known.acceleration else np.inf), (known.plane_wave(), np.inf)]
    # Laboratories give either sign to the order that a moving lattice fills.
    has_signs = any(map(sum, problem.shots.columns))
    if has_signs and abs(known.beta) > BRAGG and "beta" not in problem.priors:
        first += [(cloud._replace(beta=-known.beta), area) for cloud, area in first]
    # To plane waves, a warm cloud in a weak lattice can look like a deep lattice.
    first += [(known._replace(width=width), WEAK_AREA) for width in warm[:1] if problem.shots.is_a_train]
    # So can a moving one, whose signal oscillates with its momentum.
    may_move = problem.shots.is_a_train and "beta" in problem.priors
    steps: list[float] = (DETUNINGS / problem.shots.duration).tolist() if may_move else []
    detuned = [(known.plane_wave()._replace(beta=known.beta + step), 4 * WEAK_AREA) for step in steps]
    yield list(dict.fromkeys(first + detuned * problem.is_free("beta")))
    nearby = max(3 * problem.area(state.leader.at), 4 * WEAK_AREA)
    if not known.atoms:
        yield [(state.leader.at, nearby), *detuned * (not problem.is_free("beta"))]
    trials = [known._replace(width=width) for width in warm]
    if "thermal_fraction" in problem.priors and not (known.atoms or problem.shots.is_a_train):
        kelvins = [
            problem.shots.unit_temperature * width**2 for width in THERMAL_TRIALS if "temperature" in problem.priors
        ]
        trials += [
            known._replace(thermal_fraction=1.0, temperature=kelvin) for kelvin in kelvins or [known.temperature]
        ]
    if "beta" in problem.priors:
        trials += [known._replace(beta=beta) for beta in TRIAL_BETAS[: None if problem.is_free("beta") else 6]]
    if problem.is_free("acceleration"):
        falls = np.clip(axes["acceleration"].scale * np.array(TRIAL_FALLS), -GRAVITY, GRAVITY)
        trials += [known._replace(acceleration=fall) for fall in [*falls.tolist(), -GRAVITY, GRAVITY]]
    yield [(cloud, WEAK_AREA if known.atoms else nearby) for cloud in dict.fromkeys(trials)]


def _resonant_spacings(problem: Problem) -> list[float]:
    """Return the spacings at which some of the scanned periods would be resonant."""
    shots, axis = problem.shots, problem.axes["spacing"]
    periods = np.unique((shots.t_on + shots.t_off)[shots.pulses > 1]) / 2
    if not (problem.is_free("spacing") and periods.size):
        return []
    periods = np.unique(np.quantile(periods, np.linspace(0, 1, TRIAL_PERIODS), method="nearest"))
    spacings = shots.lattice.spacing * np.sqrt(periods / np.maximum(np.rint(periods), 1))  # as the Talbot time goes
    return spacings[(axis.low < spacings) & (spacings < axis.high)].tolist()

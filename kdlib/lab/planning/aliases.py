"""Aliases: separate depths that give a scan nearly the same data."""

import numpy as np
from scipy.interpolate import CubicSpline

from ...checks import Floats, Ints
from ..experiment.parameters import Parameters
from ..experiment.shots import Shots
from ..experiment.solvers import quick
from ..fitting.grid_search import CELLS_PER_EXPOSURE
from ..fitting.noise import LEAST_COUNT


def signal_curve(
    shots: Shots, at: Parameters, depth_range: tuple[float, float], atoms: Floats, noise: float, jitter: float = 0
) -> Floats:
    """Return the signals against depth, of shape (depths, shots, columns), scaled so that each has noise 1.

    Chi-squared is then a squared distance. `atoms` is the number counted in each shot, and `noise` the camera's.
    The `jitter` is taken as noise in every direction, which errs on the safe side.
    """
    low, high = depth_range
    depths = np.linspace(low, high, 5 + int((high - low) * shots.exposure.max() * CELLS_PER_EXPOSURE))
    batches = np.array_split(depths, 1 + depths.size // 32)
    model = np.concatenate([shots.fractions(at._replace(depth=1.0), batch, quick) for batch in batches])
    fine = np.linspace(low, high, 3 * depths.size)
    model = np.maximum(CubicSpline(depths, model)(fine), 1e-300)
    curve = 2 * np.sqrt(atoms * model / model.sum(axis=-1, keepdims=True) + noise**2 + LEAST_COUNT**2)
    moves = jitter * fine[:, None, None] * np.gradient(curve, fine, axis=0)
    return curve / np.sqrt(1 + np.mean(moves**2, axis=0).sum(axis=-1, keepdims=True))


def closest_alias(curve: Floats, taken: Ints) -> float:
    """Return in sigmas how near the `curve` of the shots `taken` comes to itself, after it has once moved away."""
    distinct, repeats = np.unique(taken, return_counts=True)
    points = (curve[:, distinct] * np.sqrt(repeats)[:, None]).reshape(len(curve), -1)
    points = points - points.mean(axis=0)
    squares = (points**2).sum(axis=1)
    distance = squares[:, None] + squares - 2 * points @ points.T
    chord = np.maximum(np.diagonal(distance, 1), 1e-12)
    # From each point to the nearest place on each chord: an alias may be narrower than the grid.
    along = np.clip((distance[:, :-1] - distance[:, 1:] + chord) / (2 * chord), 0, 1)
    nearest = np.maximum((1 - along) * distance[:, :-1] + along * distance[:, 1:] - along * (1 - along) * chord, 0)
    closest = np.inf
    for side in (nearest, nearest[::-1, ::-1]):
        ahead = np.where(np.arange(len(chord)) >= np.arange(len(points))[:, None], side, -np.inf)
        returning = (ahead >= 0) & (ahead < np.maximum.accumulate(ahead, axis=1) - 1)
        closest = min(closest, ahead[returning].min(initial=np.inf))
    return float(np.sqrt(closest))

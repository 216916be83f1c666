"""The role of a frame, from how much light it has."""

from collections.abc import Sequence

import numpy as np

from ..density import unwrapped

DIMMER = 0.7  # a dark frame has under this share of the counts of a lit one


def roles_by_light(frames: Sequence[np.ndarray]) -> list[str]:
    """Return the roles of one shot's `frames`, or none unless two are lit. Those of the atoms always come first."""
    frames = list(map(unwrapped, frames))
    levels = [level(frame) for frame in frames]
    lit = [each > DIMMER * max(levels) for each in levels]
    if sum(lit) != 2 or any((frame < 0).any() for frame in frames):
        return []
    roles = {True: iter(["atoms", "probe"]), False: iter(["dark", "probe_dark"])}
    return [next(roles[each]) for each in lit]


def casts_a_shadow(atoms: np.ndarray, background: np.ndarray) -> bool:
    """Whether the `background` is as well lit as the frame of the `atoms`, which darken it rather than glow."""
    atoms, background = unwrapped(atoms), unwrapped(background)
    if atoms.shape != background.shape or level(background) < DIMMER * level(atoms):
        return False
    darkest, usual, brightest = np.nanpercentile(atoms - background.astype(np.float32), [0.02, 50, 99.98])
    return bool(brightest - usual < 2 * (usual - darkest))


def level(frame: np.ndarray) -> float:
    """Return the counts in the lit part of a `frame`. A beam may light only part of it, and a cloud covers less."""
    values = frame.ravel()[:: 1 + frame.size // 10_000].astype(np.float32)
    return float(np.percentile(values[np.isfinite(values)], 90)) if np.isfinite(values).any() else 0.0

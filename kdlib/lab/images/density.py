"""`optical_density`: the Beer-Lambert law, applied to the three frames of an absorption image."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...checks import Floats, common_shape, scalar
from ...messages import InputError

# The top of a camera's range: 8 to 16 bits, or 10, 12 or 14 shifted to the top of 16.
FULL_SCALES = {2**bits - 1 for bits in (8, 10, 12, 14, 16)} | {2**16 - 2 ** (16 - bits) for bits in (10, 12, 14)}
FEWEST_CLIPPED = 10  # pixels at the full scale; fewer may be chance
BELOW_NOISE, NEAR_THE_END = -1024, 30_000  # counts, in a signed 16-bit number


def optical_density(
    atoms: ArrayLike,
    probe: ArrayLike,
    dark: ArrayLike = 0,
    saturation: float | None = None,
    *,
    probe_dark: ArrayLike | None = None,
) -> Floats:
    """Return the optical density of absorption images, ln((probe - dark) / (atoms - dark)).

    The frames may be single images of shape (rows, columns) or stacks of shape (shots, rows, columns), and they
    broadcast together.

    Parameters
    ----------
    atoms : array_like
        The frame with the shadow of the atoms in the probe beam, in camera counts.
    probe : array_like
        The frame of the probe beam with no atoms, in camera counts.
    dark : array_like, default 0
        The frame with no light, or the camera's constant offset, in camera counts.
    saturation : float, optional
        The saturation intensity of the imaging transition, in camera counts per pixel. With it, the correction
        (probe - atoms) / saturation is added. By default the probe is taken to be far below saturation.
    probe_dark : array_like, optional
        A separate dark frame for `probe`, in which case `dark` applies to `atoms` alone.

    Returns
    -------
    ndarray
        The optical density, with the broadcast shape of the frames. Negative values are noise and are kept, since
        clipping them would bias faint orders. A pixel is NaN if it has no light above the dark frame, or if the camera
        was clipped at its full scale there. `count_orders` allows for such pixels.

    Examples
    --------
    Of these three pixels, the first transmits 5% of the probe, the second all of it, and the third none.

    >>> import kdlib as kd
    >>> kd.optical_density([[150, 1100, 100]], 1100, dark=100).round(3).tolist()
    [[2.996, 0.0, nan]]
    """
    given = {"atoms": atoms, "probe": probe, "dark": dark} | ({} if probe_dark is None else {"probe_dark": probe_dark})
    frames = {name: _counts(name, frame) for name, frame in given.items()}
    saturation = checked_saturation(saturation)
    density = np.empty(common_shape(np.inf, **frames))  # no larger than the stack that is already in memory
    stacks = np.broadcast_arrays(*frames.values())
    for shot in np.ndindex(density.shape[:-2]):  # one at a time, to spare memory
        density[shot] = absorption(*(stack[shot] for stack in stacks), saturation=saturation, precision=np.float64)[0]
    return density


def checked_saturation(saturation: Any) -> float | None:
    if saturation is not None and scalar("saturation", saturation) == 0:
        raise InputError("zero_saturation")
    return None if saturation is None else float(saturation)


def absorption(
    atoms: np.ndarray,
    probe: np.ndarray,
    dark: Any = 0,
    probe_dark: Any = None,
    *,
    saturation: float | None,
    precision: Any = np.float32,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the optical density of one shot, and the light of its probe frame."""
    atoms, probe = unwrapped(atoms, dark), unwrapped(probe, dark)
    shadow, light, dark = (np.array(frame, precision) for frame in (atoms, probe, dark))
    with np.errstate(all="ignore"):
        shadow -= dark
        light -= dark if probe_dark is None else np.asarray(probe_dark, precision)
        lit = shadow.min(initial=1) > 0 and light.min(initial=1) > 0
        unlit = False if lit else ~((shadow > 0) & (light > 0))
        absorbed = (light - shadow) / saturation if saturation else None
        density = np.log(np.divide(light, shadow, out=shadow), out=shadow)  # in place, which is twice as quick
        if absorbed is not None:
            density += absorbed
    density[unlit] = np.nan
    for frame in (atoms, probe):
        # An even probe is a simulated one, which may sit at the full scale and lose nothing.
        if (top := frame.max(initial=0)) in FULL_SCALES and probe.min() < probe.max():
            clipped = frame == top
            density[clipped & (clipped.sum() >= FEWEST_CLIPPED)] = np.nan
    return density, light


def without_probe(picture: np.ndarray, dark: Any = None) -> np.ndarray:
    """Return a `picture` of fluorescence or of a density, less any `dark` frame."""
    # It may well be negative, so it has wrapped only if it runs off one end of the range and in at the other.
    if picture.dtype.kind == "i" and min(picture.max(), -int(picture.min())) > NEAR_THE_END > -2 * np.median(picture):
        picture = unwrapped(picture)
    values = np.asarray(picture, np.float32)
    return values if dark is None else values - np.asarray(dark, np.float32)


def unwrapped(frame: np.ndarray, dark: Any = 0) -> np.ndarray:
    """Restore the counts over 32767 in a raw `frame` of signed 16-bit numbers, unless its `dark` is negative too.

    >>> unwrapped(np.array([-3, 32767, -32768, -30000], np.int16)).tolist()
    [-3, 32767, 32768, 35536]
    """
    if frame.dtype.kind != "i" or frame.itemsize != 2 or not frame.min(initial=0) < BELOW_NOISE <= np.mean(dark):
        return frame
    return np.where(frame < BELOW_NOISE, frame.astype(np.int32) + 2**16, frame)


def _counts(name: str, frames: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(frames)
    except ValueError:
        raise InputError("ragged_frames", name=name) from None
    if array.dtype.kind not in "iuf":
        raise InputError("frames_not_counts", name=name, value=frames)
    return np.where(frames.mask, np.nan, array) if isinstance(frames, np.ma.MaskedArray) else array

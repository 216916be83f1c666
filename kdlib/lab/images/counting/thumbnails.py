"""Small copies of some of the shots, with their noise, for the search."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ....checks import Floats, Ints
from ..reading.frame_reader import Window
from .pixels import noise_variance, shrink, unlit_part

THUMBNAIL_PIXELS = 80_000

Read = Callable[[int, Window], np.ndarray]


@dataclass(frozen=True, eq=False)
class Thumbnails:
    shots: list[int]
    pictures: np.ndarray  # less a plane
    variances: np.ndarray  # of their pixels
    corner: Floats  # where the centre of their first pixel lies in the whole picture
    factor: int


def shrinking(size: Floats) -> int:
    return max(1, min(math.ceil(math.sqrt(size.prod() / THUMBNAIL_PIXELS) - 0.1), int(size.min() // 16)))


def make_thumbnails(read: Read, shots: list[int], low: Ints, high: Ints) -> Thumbnails:
    factor, pictures, variances = shrinking((high - low).astype(float)), [], []
    for shot in shots:
        picture = read(shot, (slice(low[0], high[0]), slice(low[1], high[1])))
        # The noise is measured on finer pixels than the thumbnail's, in which a small cloud would pass for noise.
        first = 2 if factor % 2 == 0 and factor > 2 else 1
        finer = shrink(picture, first)[0]
        small, missing = shrink(picture if first == 1 else finer, factor // first)
        variance = shrink(noise_variance(finer), factor // first)[0] / (factor // first) ** 2
        if missing is not None:  # gaps are filled from their neighbours, which hides the noise and averages less of it
            variance = variance / np.maximum(1 - ndimage.uniform_filter(missing, 5), 0.1) ** 3
            if (unlit := unlit_part(missing)).any() and not unlit.all():
                small = np.where(unlit, np.median(small[~unlit]), small)
                variance = np.where(unlit, np.percentile(variance[~unlit], 90), variance)
        pictures.append(_less_a_plane(small))
        variances.append(variance)
    return Thumbnails(shots, np.array(pictures), np.array(variances), low.astype(float) + (factor - 1) / 2, factor)


def _less_a_plane(picture: np.ndarray) -> np.ndarray:
    for axis in (0, 1):
        place = np.linspace(-1, 1, picture.shape[axis], dtype=np.float32)
        picture = picture - np.expand_dims(place * (picture.mean(axis=1 - axis) @ place) / (place @ place), 1 - axis)
    return picture - np.median(picture[::3, ::3])

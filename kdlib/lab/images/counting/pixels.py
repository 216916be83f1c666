"""Arithmetic on one picture: making it smaller, mending spikes, measuring its noise, and spotting its faults."""

from itertools import takewhile

import numpy as np
from scipy import ndimage

UNLIT = 0.25  # of the pixels; with no light at all, three quarters have no value
FEWEST_AT_TOP = 10  # pixels
MOST_SPIKES, SPIKE_ROUNDS = 20, 4  # in a round, which takes those near the brightest; more may be single atoms


def shrink(picture: np.ndarray, factor: int) -> tuple[np.ndarray, np.ndarray | None]:
    """Average squares of pixels. Also return the share of each that has no value, or None if all have one.

    A square with no value at all takes that of the nearest with one.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        means = _means(picture, factor)
    if np.isfinite(means).all():
        return means, None
    known = np.isfinite(picture)
    share = _means(known.astype(np.float32), factor)
    means = _means(np.where(known, picture, 0), factor) / np.maximum(share, 1e-9)
    if share.any() and not share.all():
        means = means[tuple(ndimage.distance_transform_edt(share == 0, return_distances=False, return_indices=True))]
    return means, 1 - share


def _means(picture: np.ndarray, factor: int) -> np.ndarray:
    if factor == 1:
        return picture
    rows, columns = (length // factor for length in picture.shape)
    strips = picture[: rows * factor, : columns * factor].reshape(rows, factor, -1).sum(axis=1)
    return sum((strips[:, start::factor] for start in range(1, factor)), strips[:, ::factor]) / np.float32(factor**2)


def unlit_part(missing: np.ndarray) -> np.ndarray:
    """Return where many pixels have no value, out to the picture's edge. An opaque cloud has light all around it."""
    patches, _ = ndimage.label(ndimage.uniform_filter(missing, 7) > UNLIT)
    return ndimage.maximum_filter(np.isin(patches, labels_at_edge(patches)), 3)


def labels_at_edge(labels: np.ndarray) -> np.ndarray:
    """Return which of the patches that `ndimage.label` found touch the picture's edge."""
    return np.setdiff1d(np.concatenate([labels[[0, -1]].ravel(), labels[:, [0, -1]].ravel()]), 0)


def mended(picture: np.ndarray, has_dark_patches: bool = False) -> np.ndarray:
    """Return a `picture` without lone spikes, strips along its edges, and any dark patches that it may have."""
    picture = without_spikes(without_edge_strips(picture))
    if not has_dark_patches:
        return picture
    low, level, high = _percentiles(_sample(picture), [25, 50, 75])
    patches = ndimage.binary_opening(picture < level - 2 * (high - low))
    return np.where(ndimage.binary_dilation(patches, iterations=3), np.float32(np.nan), picture)


def without_edge_strips(picture: np.ndarray) -> np.ndarray:
    """Take the values from the outermost rows and columns of a `picture` that lie off its level from end to end.

    A shutter or a mask leaves those where it dims only one of the frames.
    """
    low, level, high = _percentiles(_sample(picture), [25, 50, 75])

    def is_off(line: np.ndarray) -> bool:
        least, middle, most = _percentiles(line[:: 1 + len(line) // 200], [10, 50, 90])
        return not abs(middle - level) <= max(2 * (high - low), most - least)  # which a line with no values is too

    sides = picture, picture[::-1], picture.T, picture.T[::-1]
    top, bottom, left, right = (len(list(takewhile(is_off, lines[: len(lines) // 2]))) for lines in sides)
    if not top + bottom + left + right:
        return picture
    inner = picture[top : len(picture) - bottom, left : picture.shape[1] - right]
    return np.pad(inner, ((top, bottom), (left, right)), constant_values=np.nan)


def _sample(picture: np.ndarray) -> np.ndarray:
    return picture[:: 1 + len(picture) // 30, :: 1 + picture.shape[1] // 30]


def _percentiles(values: np.ndarray, ranks: list[int]) -> np.ndarray:
    """Of the finite values. `np.nanpercentile` is far slower."""
    ordered = np.sort(values[np.isfinite(values)])
    return ordered[np.multiply(ranks, ordered.size) // 100] if ordered.size else np.full(len(ranks), np.nan)


def without_spikes(picture: np.ndarray) -> np.ndarray:
    """Give a few lone pixels far above all others, such as hot ones or cosmic rays, the value of their neighbours."""
    sample = _sample(picture)
    level = np.median(sample[np.isfinite(sample)]) if np.isfinite(sample).any() else 0
    for _ in range(SPIKE_ROUNDS):
        bright = picture > level + (np.fmax.reduce(picture, axis=None) - level) / 4
        if not 0 < np.count_nonzero(bright) <= MOST_SPIKES:
            break
        before = picture
        for row, column in np.argwhere(bright):
            around = np.nanmedian(before[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2])
            if around - level < (before[row, column] - level) / 10:
                picture = picture.copy() if picture is before else picture
                picture[row, column] = around
        if picture is before:
            break
    return picture


def noise_variance(picture: np.ndarray) -> np.ndarray:
    """Estimate the variance of each pixel from its neighbours. Only an average over many of them means much.

    A second difference each way leaves next to nothing of a smooth cloud, and 36 times the variance of white noise.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        rough = np.diff(np.diff(picture, 2, axis=0), 2, axis=1)
        rough *= rough
    rough /= 36
    return np.pad(rough, 1, mode="edge")


def has_flat_top(picture: np.ndarray) -> bool:
    """Whether values pile up at a ceiling. A map of single atoms has none just below its top, and so no ceiling."""
    top = np.fmax.reduce(picture, axis=None)
    at_top = np.count_nonzero(picture == top)
    return bool(at_top >= FEWEST_AT_TOP and at_top < np.count_nonzero(picture >= 0.9 * top) <= 3 * at_top)


def is_clipped_at_zero(picture: np.ndarray) -> bool:
    """Whether about half the pixels are zero, and the rest look like the upper half of noise, not whole counts."""
    sample = picture[::7, ::7]
    if (sample < 0).any() or not 0.2 < np.mean(sample == 0) < 0.8:
        return False
    lowest = np.sort(sample[sample > 0])[: sample.size // 5 + 1]
    return bool(
        lowest.size and np.unique(lowest).size > lowest.size / 2 and np.median(lowest) > 1e-3 * np.nanmax(sample)
    )


def has_whole_counts(picture: np.ndarray) -> bool:
    sample = picture[::7, ::7]
    return not (sample > np.floor(sample)).any()

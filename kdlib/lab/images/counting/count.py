"""`count_orders`: from the time-of-flight images of a scan to the fraction of the atoms in each diffraction order."""

from typing import Any

import numpy as np

from ....checks import Floats, flag
from ....messages import InputError, Message
from ....output.progress import Progress, progress_bar
from ...scans.meanings.doubts import FULL
from ..reading.frame_reader import FrameReader
from ..reading.series import Series, read_images
from .cloud_search import SIGNIFICANT
from .errors import MOST_CUT_OFF, common_share, errors_of
from .grid import Grid
from .order_zero import find_order_zero
from .passes import Passes
from .recount import box_nonlinearity, saturation_nonlinearity
from .region_size import box_size, checked_place, whole_step_box
from .regions import Sums
from .result import Counted
from .row import find_row
from .tabulate import scan_of_fractions, table_of_sums
from .warnings import CountingData, counting_warnings

FEW_ATOMS, NO_ATOMS = 1 / 3, 0.02  # of the usual total; a few count as none if noise could make them


def count_orders(
    images: Any,
    settings: Any = None,
    *,
    centre: Any = None,
    step: Any = None,
    box: Any = None,
    follow: bool = True,
    remove_fringes: bool = True,
    progress: Progress | bool = True,
) -> Counted:
    """Find the diffraction orders in time-of-flight images, and measure the population of each with its error.

    Each order is summed over a rectangular region of interest, after a fitted background has been subtracted. The
    orders must lie on one straight, evenly spaced row, at any angle. Look at the regions with `Counted.plot` before
    you fit. docs/counting.md describes the method.

    Parameters
    ----------
    images : array_like, Series, str or Path
        Optical densities or any other map of the atoms, as an array of shape (shots, rows, columns) or a list of
        images. It may also be a `Series`, or whatever `read_images` takes, such as a folder of absorption images.
    settings : dict, DataFrame, str or Path, optional
        What was scanned, such as ``{"pulse_us": [2, 4, 6]}``, in any form that `read_images` takes. By default they
        are those of the `Series`, or are looked for in and beside the files.
    centre : pair of float, optional
        The (row, column) of order 0, in pixels. By default it is found from the images.
    step : pair of float, optional
        The displacement (rows, columns) from each order to the next higher one, in pixels. By default it is found from
        the images. They cannot show which side is positive, so that is then the side of rising columns, or of rising
        rows if the row of orders is steeper than 45 degrees.
    box : pair of float, optional
        The length and the height of each region of interest in pixels, along and across the row of orders. By default
        a region just holds a cloud. It is enlarged to a whole step each way if that clearly changes the populations,
        as the halos of s-wave collisions do.
    follow : bool, default True
        Whether to move the regions with the cloud from shot to shot, by up to half a step.
    remove_fringes : bool, default True
        Whether to remove interference fringes, by rebuilding each probe frame from those of the series. This needs the
        raw frames, and does nothing to optical densities.
    progress : bool or callable, default True
        Whether to show a progress bar if it is slow, or a function to call, as for `fit_depth`.

    Returns
    -------
    Counted
        The populations and the regions. Pass its `scan` to `fit_depth` or `fit_tune_out`.

    Raises
    ------
    ValueError
        If the images cannot be read, if the settings are missing or do not match the shots, or if there are no atoms.
        A series in which no image shows two clouds is refused too, unless you give `centre` and `step`.

    Examples
    --------
    These two simulated images have three Gaussian clouds each, 40 pixels apart.

    >>> import numpy as np
    >>> import kdlib as kd
    >>> rows, columns = np.indices((60, 160))
    >>> clouds = [np.exp(-((rows - 30) ** 2 + (columns - 80 - 40 * k) ** 2) / 32) for k in (-1, 0, 1)]
    >>> images = np.tensordot([[0.05, 0.9, 0.05], [0.3, 0.4, 0.3]], clouds, 1)
    >>> counted = kd.count_orders(images, {"pulse_us": [5, 15]})
    >>> counted.scan.table[["pulse_us", "p_m1", "p_0", "p_p1"]].round(2)
       pulse_us  p_m1  p_0  p_p1
    0       5.0  0.05  0.9  0.05
    1      15.0  0.30  0.4  0.30
    """
    follow, remove_fringes = flag("follow", follow), flag("remove_fringes", remove_fringes)
    series = images if isinstance(images, Series) else read_images(images, progress=progress)
    if settings is not None or series.settings is None:
        series = series.with_settings(settings)
    shape, exposure = series.shape[1:], _exposure(series.settings)
    centre, step = checked_place(centre, step, shape)
    located = centre is not None and step is not None
    remove_fringes &= series.has_probes

    with FrameReader() as reader, progress_bar(progress) as report:
        passes = Passes(series, reader, report)
        search = passes.search(exposure, located)
        row = find_row(search, shape, centre, step)
        size, tight = (box_size(given, row, search.noise, shape) for given in (box, None))
        wide = whole_step_box(row, tight, shape)
        grid, is_nearer_tight = Grid(row, size, shape), size.prod() <= np.sqrt(tight.prod() * wide.prod())
        sums = passes.count(grid, wide if is_nearer_tight else tight, follow, remove_fringes)
        is_enlarged = False
        if box is None and _depends_on_the_boxes(sums):
            larger = Grid(row, wide, shape)
            again = passes.count(larger, tight, follow, remove_fringes)
            if is_enlarged := _depends_on_the_boxes(again):  # and the atoms are not lost in their noise
                grid, sums = larger, again

    errors, whole = errors_of(sums), sums.cut_off < MOST_CUT_OFF
    has_atoms = _has_atoms(sums.amount * whole, errors * whole)
    amounts = np.where(whole, sums.amount, np.nan)
    zero = find_order_zero(amounts[has_atoms], exposure[has_atoms], None if centre is None else -row.orders[0])
    orders = np.arange(len(row.orders)) - zero.place
    visible = _visible(amounts[has_atoms], errors[has_atoms])
    kept = _kept(orders, visible, whole[has_atoms].any(axis=0), located)
    has_atoms &= _has_fractions(amounts[:, kept], has_atoms)
    middle = row.centre + row.orders[zero.place] * row.step
    warnings = counting_warnings(
        CountingData(series, grid, search, middle, sums, errors, orders, whole, visible, has_atoms)
    )
    if zero.doubt:
        warnings.insert(0, Message("order_0_in_doubt", doubt=zero.doubt))
    amounts[~has_atoms] = np.nan
    shifts = np.where(has_atoms[:, None], sums.shift, 0)
    table = table_of_sums(series, grid, shifts, orders[kept], amounts[:, kept], errors[:, kept])
    used = np.isfinite(amounts) & kept
    fields = {"common_share": common_share(sums, errors, used), "box_nonlinearity": box_nonlinearity(sums, used)}
    if series.has_probes and not series.saturation:
        fields["saturation_nonlinearity"] = saturation_nonlinearity(sums, used)
    return Counted(
        scan=scan_of_fractions(series, table, remove_fringes, is_enlarged, fields, warnings),
        table=table,
        centre=_pair(middle),
        step=_pair(row.step),
        box=_pair(grid.cell * grid.box[::-1]),
        orders=tuple(orders[kept].tolist()),
        series=series,
    )


def _exposure(settings: Any) -> Floats:
    """Return what orders the shots from the least light to the most."""
    return settings.filter(["pulses", "pulse_us", "power"]).prod(axis=1).to_numpy(float)


def _depends_on_the_boxes(sums: Sums) -> bool:
    whole = sums.cut_off < MOST_CUT_OFF
    try:
        return bool(box_nonlinearity(sums, whole & _has_atoms(sums.amount * whole, errors_of(sums) * whole)[:, None]))
    except InputError:  # no shot has atoms
        return False


def _has_atoms(amounts: Floats, errors: Floats) -> np.ndarray:
    totals = amounts.sum(axis=1)
    seen = totals > SIGNIFICANT * np.linalg.norm(errors, axis=1)
    seen |= (amounts > SIGNIFICANT * errors).any(axis=1) & (totals > 0)
    if not seen.any():
        raise InputError("empty_boxes")
    return totals > np.where(seen, NO_ATOMS, FEW_ATOMS) * np.median(totals[seen])


def _has_fractions(amounts: Floats, among: np.ndarray) -> np.ndarray:
    """Where sums of both signs nearly cancel, their ratios to the total mean nothing."""
    usable = among & (FULL * np.nansum(amounts, axis=1) > np.nan_to_num(amounts).max(axis=1))
    if not usable.any():
        raise InputError("empty_boxes")
    return usable


def _visible(amounts: Floats, errors: Floats) -> np.ndarray:
    """Return which boxes hold atoms, in one shot or over all of them."""
    sigmas = np.nan_to_num(amounts / errors)
    return (sigmas.max(axis=0) > SIGNIFICANT) | (sigmas.sum(axis=0) > SIGNIFICANT * np.sqrt(len(sigmas)))


def _kept(orders: np.ndarray, visible: np.ndarray, in_picture: np.ndarray, located: bool) -> np.ndarray:
    """Keep both signs of every order up to the highest that is visible. An empty one still says something."""
    kept = in_picture & (np.abs(orders) <= max(np.abs(orders[visible]).max(initial=0), 1))
    if kept.sum() < 2 or (visible.sum() < 2 and not located):
        raise InputError("one_order_seen")
    return kept


def _pair(values: Floats) -> tuple[float, float]:
    return float(values[0]), float(values[1])

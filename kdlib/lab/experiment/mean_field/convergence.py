"""A first guess at the grid that a condensate needs, and its verification on a finer one.

The margins of the guess are empirical. One that is too small costs further runs and no accuracy.
"""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy.fft import next_fast_len

from ....engine.convergence import Spend
from ....engine.resolution import classical_reach
from ....messages import InputError
from .gas import PEAK_OVER_MEAN, Gas, shape
from .mesh import Grid
from .runs import Runs

ACCURACY = 1e-3  # promised for every population
AGREEMENT = 7e-4  # of two grids. The finer, which is the answer, has at most half of the other's error
MAX_WORK, MAX_ELEMENTS = 1e10, 1e7  # for all the grids that are tried: about two minutes, and under 1 GB
MAX_RINGS = 128
RING_BLOCK = 4  # the Fourier transform takes so many at once, so fewer would be no quicker
SLOWEST_KICKS = 5  # in a half Talbot time. At 4, the kicks would drive pairs of atoms into orders +2 and -2
HARMLESS_GROWTH = 10  # e-foldings of an error of 1e-7 in a wave
NEARLY_WHOLE = 0.92  # of a zone, past which an envelope takes all of it


def first_grid(gas: Gas, runs: Runs) -> Grid:
    size, time = shape(gas), runs.duration
    reach = classical_reach(runs.waves, runs.longest)
    fastest = max(1, 0.8 * reach)  # the highest order with many atoms
    peak = PEAK_OVER_MEAN * abs(size.mean_field)
    turn = 2 * np.pi * gas.axial * time  # in radians of the axial oscillation

    zero_point = 2 / size.axial_rms  # four times the rms momentum
    pushed = min(2 * np.sqrt(7) * gas.axial * size.axial_rms * turn, 1.5 * np.sqrt(2 * peak))
    slowed = 0 if gas.released else fastest * (1 - np.cos(min(turn, np.pi)))
    spread = zero_point + pushed + slowed  # of the momentum within an order

    # An order must not come round the box to meet the cloud. If the trap has time to act, it must not even leave.
    flight = (fastest + spread * (0.5 if gas.released else 0.25)) * time
    if not gas.released and turn > 0.7:
        flight = 2 * fastest * time * np.sin(min(turn, np.pi / 2)) / turn
    cells = 1.7 * size.axial_edge / (2 * np.pi) + flight
    if zero_point > 1 / 2:  # atoms lie on the borders between the orders, so the momenta there must be close
        cells *= 2

    reach = min(reach, 1 + 4 * runs.waves.v_eff.max())  # even at resonance, a weak lattice fills few orders
    speed = np.abs(runs.waves.beta).max() + abs(runs.fall) * time
    k_max = math.ceil(1.05 * reach + 0.2 + np.cbrt(runs.waves.v_eff.max()) + speed + max(0, zero_point - 0.3))
    ripples = min(peak * 2 * np.pi * time / 3, peak / gas.radial) + 2.5 * min(1, peak / gas.radial)
    rings = RING_BLOCK * math.ceil((2 + ripples) / RING_BLOCK) if gas.coupling else 1
    rate = SLOWEST_KICKS * max(1, reach / 1.5, peak / 0.095, 6 * gas.axial)
    stretch = runs.longest_stretch or 1
    # A whole number of kicks, and at least two, so that every shorter step really adds one.
    step = stretch / max(2, math.ceil(stretch * rate - 0.25))
    return stable(sampled(Grid(cells, 0, max(k_max, 2), rings, step), 2 * spread * cells + 4), gas, runs)


def rough_grid(gas: Gas, runs: Runs) -> Grid:
    """Return one that is good to a few percent of the signal, which will do for a slope."""
    grid = first_grid(gas, runs)
    step = max(grid.step, min(1.25 * grid.step, 1 / SLOWEST_KICKS))
    return stable(grid._replace(rings=min(grid.rings, max(RING_BLOCK, grid.rings // 2)), step=step), gas, runs)


def stable(grid: Grid, gas: Gas, runs: Runs) -> Grid:
    """Shorten a step that would let rounding errors grow into the answer.

    Kicks make pairs of waves whose energy k^2 is their frequency. These grow at the rate of the mean field, for as long
    as they are in the cloud. Where that is long, the kicks must outrun every wave on the grid.
    """
    size, highest = shape(gas), grid.k_max + 0.5
    in_the_cloud = min(runs.duration, size.axial_edge / np.pi * np.sqrt(grid.step))
    if 2 * np.pi * PEAK_OVER_MEAN * abs(size.mean_field) * in_the_cloud < HARMLESS_GROWTH:
        return grid
    return grid._replace(step=min(grid.step, 0.9 / highest**2))


def sampled(grid: Grid, samples: float) -> Grid:
    """Give a grid at least so many samples, or one a cell."""
    enough, whole = (2 * next_fast_len(math.ceil(count / 2), real=True) for count in (samples, grid.cells))
    if enough < NEARLY_WHOLE * grid.cells:
        return grid._replace(samples=enough)
    return grid._replace(cells=whole, samples=whole)


REFINEMENTS: tuple[Callable[[Grid], Grid], ...] = (
    lambda grid: sampled(grid._replace(cells=1.15 * grid.cells), 1.15 * grid.samples),
    lambda grid: sampled(grid, 1.25 * grid.samples),
    lambda grid: grid._replace(k_max=grid.k_max + 1 + grid.k_max // 8),
    lambda grid: grid._replace(rings=grid.rings + RING_BLOCK * (1 + grid.rings // 16)) if grid.rings > 1 else grid,
    lambda grid: grid._replace(step=grid.step / 1.4),
)


def finer(grid: Grid, refinements: Iterable[Callable[[Grid], Grid]] = REFINEMENTS) -> Grid:
    for refine in refinements:
        grid = refine(grid)
    return grid


def verified_grid(gas: Gas, runs: Runs, spend: Spend) -> Grid:
    """Return a grid whose populations agree with those of one that is coarser in every way."""

    tried: list[Grid] = []

    def differences(coarse: Grid, fine: Grid) -> Iterator[float]:
        """Charge for a comparison at once. Each run is solved when its difference is asked for."""
        fine = stable(fine, gas, runs)
        charge_work(runs, fine, spend, already=sum(map(runs.work, tried)))
        tried.append(fine)
        return runs.differences(gas, coarse, fine)

    grid = first_grid(gas, runs)
    charge_work(runs, grid, spend)
    # One run can reject a grid. Stopping there lets a hopeless scan be refused before the other runs are solved.
    while any(change > AGREEMENT for change in differences(grid, finer(grid))):
        # Refining all five again would triple the work, so find which of them matter.
        trials = {refine: differences(grid, refine(grid)) for refine in REFINEMENTS if refine(grid) != grid}
        changes = {refine: max(trial) for refine, trial in trials.items()}  # only now, with all charged, is any solved
        enough = min(AGREEMENT, max(changes.values())) / 2
        grid = stable(finer(grid, [refine for refine, size in changes.items() if size >= enough]), gas, runs)
    return stable(finer(grid), gas, runs)


def charge_work(runs: Runs, grid: Grid, spend: Spend, already: float = 0) -> None:
    """Account for the work of `runs` before they start, or refuse them."""
    spend(runs.work(grid))
    work = already + runs.work(grid)
    elements = max(grid.points, grid.samples * (2 * grid.k_max + 1) ** 2)
    if work > MAX_WORK or elements > MAX_ELEMENTS or grid.rings > MAX_RINGS:
        limits = {"max_work": MAX_WORK, "max_rings": MAX_RINGS, "accuracy": ACCURACY}
        size = {"duration": runs.duration, "cells": grid.cells, "orders": 2 * grid.k_max + 1, "rings": grid.rings}
        raise InputError("condensate_too_slow", work=work, **limits, **size)

"""Seeded simulated tune-out scans. Each shot comes from `diffract` in its own lattice, and not from the fit's model."""

import numpy as np
import pandas as pd

import kdlib as kd

from ....simulation import ORDERS, columns, measured

ZERO = 790.01858  # nm
RB = kd.Lattice("Rb87", wavelength=790e-9)
TALBOT_US = RB.half_talbot_time * 1e6
BOTH_SIDES = np.array([-80, -55, -30, -10, 15, 35, 60, 85])  # pm from the zero


def shots(picometres=BOTH_SIDES, pulses=(4, 8, 12), power=(1,), pulse_us=(TALBOT_US,)):
    levels = [ZERO + np.asarray(picometres) / 1e3, pulses, power, pulse_us]
    table = pd.MultiIndex.from_product(levels, names=["wavelength_nm", "pulses", "power", "pulse_us"])
    return table.to_frame(index=False).assign(gap_us=TALBOT_US)


def depths(table, slope=6, floor=0, curvature=0):
    detuning = table.wavelength_nm - ZERO
    return table.power * np.hypot(slope * detuning * (1 + curvature * detuning), floor)


def fractions(table, slope=6, floor=0, curvature=0, angle=None, **cloud):
    rows = []
    for shot, depth in zip(table.itertuples(), depths(table, slope, floor, curvature), strict=True):
        unit = kd.Lattice("Rb87", shot.wavelength_nm * 1e-9, angle=angle).half_talbot_time * 1e6
        result = kd.diffract(depth / 16, shot.pulses, t_on=shot.pulse_us / unit, t_off=shot.gap_us / unit, **cloud)
        rows.append([result.order(k) for k in ORDERS.values()])
    return np.array(rows)


def of_a_condensate(table, condensate, slope=6):
    exact = np.empty((len(table), len(ORDERS)))
    for nanometres, group in table.groupby("wavelength_nm"):
        lattice = kd.Lattice("Rb87", nanometres * 1e-9)
        result = kd.simulate(group, lattice, slope * abs(nanometres - ZERO), condensate=condensate)
        exact[group.index] = np.transpose([result.order(k) for k in ORDERS.values()])
    return exact


def observed(table, exact, noise="counting", seed=1, atoms=8000):
    return table.assign(**measured(exact, noise, np.random.default_rng(seed), atoms))


def simulated(table=None, noise="counting", seed=1, atoms=8000, **truth):
    table = shots() if table is None else table
    return observed(table, fractions(table, **truth), noise, seed, atoms)


def noiseless(table, exact):
    return table.assign(**columns("n", 8000 * exact))


def missed(result):
    """In pm."""
    return 1e3 * (1e9 * result.wavelength - ZERO)


def sigmas(result):
    return (result.wavelength - ZERO * 1e-9) / result.wavelength_error


def random_scan(seed, floor, lopsided):
    """Return trains of two or three lengths at 6 to 12 wavelengths, over 4 pm to 1 nm, with each kind of noise."""
    rng = np.random.default_rng([seed, floor, lopsided])
    reach, longest = 10 ** rng.uniform(0.3, 2.7), int(rng.integers(6, 25))
    short_side = rng.uniform(0.12, 0.4) if lopsided else rng.uniform(0.8, 1)
    picometres = rng.choice([-1, 1]) * reach * np.linspace(-short_side, 1, rng.integers(6, 13))
    picometres += rng.normal(0, reach / 100, picometres.size)
    pulses = np.unique(np.linspace(0, longest, rng.integers(3, 5)).round().astype(int)[1:])
    greatest = 16 * 10 ** rng.uniform(-0.8, 0.2) / longest  # from a fifth of the atoms diffracted, to two oscillations
    truth = {"slope": 1e3 * greatest / reach, "floor": floor * greatest * rng.uniform(0.05, 0.3)}
    table = shots(picometres, pulses, power=[(1,), (0.5, 1)][seed % 2])
    return simulated(table, ("counting", "errors", "scatter")[seed % 3], seed, **truth)


def sparse_scan(seed):
    """Return 5 to 11 shots with one number of pulses, through up to six oscillations, and what to free."""
    rng = np.random.default_rng([seed, 3])
    pulses, area, floor = int(rng.integers(4, 25)), 10 ** rng.uniform(-0.9, 0.5), rng.random() < 0.4
    table, greatest = (
        shots(np.linspace(-80 * rng.uniform(0.2, 1), 80, rng.integers(5, 12)), [pulses]),
        16 * area / pulses,
    )
    truth = {"slope": greatest / 0.08, "floor": floor * greatest * rng.uniform(0.05, 0.3)}
    scan = simulated(table, ("errors", "counting")[seed % 2], seed, **truth)
    return scan.drop(columns=scan.filter(like="2")) if seed % 4 < 3 else scan, ["floor"] * floor


def hard_scan(seed):
    """Return a scan that strains the search, and what to free: deep, sparse, one-sided, warm or with few orders."""
    rng = np.random.default_rng([seed, 7])
    reach, count = 10 ** rng.uniform(0.5, 3), int(rng.integers(5, 16))
    picometres = rng.choice([-1, 1]) * reach * np.r_[1, rng.uniform(rng.uniform(-1, 0.4), 1, count)]
    if seed % 3:
        table = shots(picometres, rng.integers(2, 30, rng.integers(1, 4)))
    else:
        table = shots(picometres, [1], pulse_us=rng.uniform(3, 30, rng.integers(1, 4)))
    table["power"] = rng.uniform(0.3, 1, len(table)) if rng.random() < 0.3 else 1
    greatest = min(16 * 10 ** rng.uniform(-1, 0.8) / (table.pulses * table.pulse_us / TALBOT_US).max(), 200)
    truth = {"slope": 1e3 * greatest / reach}
    for name, size in (("floor", 0.4 * greatest), ("curvature", 100 / reach), ("width", 0.3 / table.pulses.max())):
        if rng.random() < 0.3:
            truth[name] = size * rng.uniform(0.1, 1)
    scan = simulated(table, ("counting", "errors")[seed % 2], seed, **truth)
    return scan.drop(columns=scan.filter(like="2")) if seed % 4 > 1 else scan, list(truth)[1:]

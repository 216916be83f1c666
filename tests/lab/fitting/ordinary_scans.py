"""Seeded simulated scans with the flaws of an ordinary morning, from a split step that shares no code with kdlib.

Their shapes and the ranges of their flaws are those of `tests/data/ordinary`. The solver is in SI units, except that
depths are U0 / E_R, and momenta are in hbar K, the distance between orders.
"""

import numpy as np
import pandas as pd
from scipy.constants import atomic_mass, hbar
from scipy.special import roots_jacobi, roots_legendre

MASSES = {"Rb87": 86.909180531, "Cs133": 132.905451961, "K39": 38.963706486, "Sr88": 87.905612256}
WAVELENGTHS_NM = {"Rb87": 1064, "Cs133": 1064, "K39": 1064, "Sr88": 813}
LARGEST_POWER = 4.0
ATOM_NUMBER_NOISE = 0.1


def ordinary_scan(seed, *, pulse_us=None, shuffled=False, repeats=1, orders=None, counted=True, **overrides):
    """Return a simulated scan of single pulses, in the order taken, and its truth.

    `overrides` set any key of the truth, which are the columns of `truths.csv`; the others stay as the seed draws them.
    `depth` is per unit of power, averaged over the cloud, at the middle of the scan and before jitter. `deepest` is
    that times the largest power, without the nonlinearity. `pulse_us` lists the lengths, `repeats` takes each shot
    that many times in a row, and `orders` is the highest order counted. Unless `counted`, it has only the settings.
    """
    flaws, shuffle, noise = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(3))
    truth = _draw_truth(flaws, seed, overrides)
    if pulse_us is None:  # nine radians of the oscillation in a well of the deepest lattice
        frequency = 2 * np.sqrt(truth["deepest"] or 1) * _recoil(truth["atom"], truth["wavelength_nm"])
        pulse_us = np.linspace(1, 1 + 9e6 / frequency, 31 if truth["powers"] == 1 else 16)[1:].round(1)
    powers = (LARGEST_POWER * np.arange(1, truth["powers"] + 1) / truth["powers"]).round(4)
    shots = np.repeat([(length, power) for power in powers for length in pulse_us], repeats, axis=0)
    table = pd.DataFrame(shuffle.permutation(shots) if shuffled else shots, columns=["pulse_us", "power"])
    if not counted:
        return table, truth
    power = table["power"].to_numpy()
    depths = truth["depth"] * power * (1 + truth["nonlinearity"] * power / LARGEST_POWER)
    depths = depths * _drift_and_jitter(noise, len(table), truth)
    orders = max(4, int(np.ceil(np.sqrt(truth["deepest"]) / 2))) if orders is None else orders
    return table.join(_counts(noise, pulse_fractions(depths, table["pulse_us"], truth, orders), truth)), truth


def ordinary_train(
    seed, depth=0.1, width=0.01, drift=0.0, jitter=0.02, detection_noise=100.0, pulses=None, atoms=1e5, shuffled=False
):
    """Return a simulated scan of half-Talbot trains of Rb-87 at 1064 nm, in the order taken, and its truth.

    `pulses` has the number of pulses of each shot: by default 1 to 15, twice each. `width` is the rms momentum.
    """
    truth = {"atom": "Rb87", "wavelength_nm": 1064, "depth": depth, "width": width, "drift": drift, "jitter": jitter}
    truth |= {"detection_noise": detection_noise, "atoms": atoms, "efficiency": 1.0}
    shuffle, noise = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))
    pulses = np.repeat(np.arange(1, 16), 2) if pulses is None else np.array(pulses, int)
    pulses = shuffle.permutation(pulses) if shuffled else pulses
    half_talbot_us = round(1e6 * np.pi / (4 * _recoil("Rb87", 1064)), 4)
    depths = depth * _drift_and_jitter(noise, len(pulses), truth)
    table = pd.DataFrame({"pulses": pulses, "pulse_us": half_talbot_us, "gap_us": half_talbot_us})
    return table.join(_counts(noise, train_fractions(depths, pulses, half_talbot_us, width), truth)), truth


def pulse_fractions(depths, pulse_us, truth, orders, fineness=1):
    """Return the fraction of all atoms in the boxes -orders to orders, for each shot's mean depth and stated length.

    The edges of a pulse are linear, and its length is that at half height. Thermal atoms see the condensate's depths
    and move with it. Each box is one hbar K wide, about an order of the condensate. `fineness` refines every grid.
    """
    depths, recoil = np.asarray(depths, float), _recoil(truth["atom"], truth["wavelength_nm"])
    lengths = np.maximum(1e-6 * (np.asarray(pulse_us, float) + truth["time_offset_us"]), 0)
    rises = np.minimum(1e-6 * truth["rise_us"], lengths)
    phase = recoil * np.max(lengths * 2 * np.sqrt(np.abs(depths)))
    k = _orders(max(orders, np.sqrt(np.abs(depths).max()) / 2) + 3 * fineness)
    nodes = fineness * int(3 + phase * truth["cloud_over_beam"] ** 2) if truth["cloud_over_beam"] else 1
    local, shares = _cloud(truth["cloud_over_beam"], nodes)
    offsets, starts, weights = _momenta(truth, fineness * int(10 + 5 * recoil * lengths.max()))
    # The axes are shot, place in the cloud, quasimomentum and order.
    kinetic = 4 * recoil * (k + truth["beta"] + offsets[:, None]) ** 2
    potential = recoil * np.multiply.outer(depths, local)[..., None, None]
    rises, lengths = rises[:, None, None, None], lengths[:, None, None, None]
    slices = 6 * fineness
    heights = (np.arange(slices) + 0.5) / slices
    edge = [_lattice(height * potential * rises / slices, k) for height in heights] if rises.any() else []
    half = np.exp(-0.5j * kinetic * rises / slices)[..., None]
    state = np.equal.outer(k, starts).astype(complex)
    for kick in edge:
        state = half * (kick @ (half * state))
    state = _plateau(kinetic, potential, lengths - rises, k, 10 + 2 * fineness) @ state
    for kick in reversed(edge):
        state = half * (kick @ (half * state))
    return np.einsum("scqkn,c,qn->sk", np.abs(state) ** 2, shares, weights)[:, np.abs(k) <= orders]


def train_fractions(depths, pulses, pulse_us, width, orders=2):
    """Return the fractions in -orders to orders for each shot of Rb-87 at 1064 nm, with gaps as long as the pulses."""
    recoil, length = _recoil("Rb87", 1064), 1e-6 * pulse_us
    k = _orders(orders + 2 + np.sqrt(np.max(np.abs(depths))))
    sigmas = np.linspace(-5, 5, 21 + 2 * int(32 * recoil * length * np.max(pulses) * width)) if width else np.zeros(1)
    weights, kinetic = np.exp(-(sigmas**2) / 2), 4 * recoil * (k + width * sigmas[:, None]) ** 2
    fractions = []
    for depth, count in zip(depths, pulses, strict=True):
        pulse = _plateau(kinetic, np.full((1, 1), recoil * depth), length, k, 12)
        train = np.linalg.matrix_power(np.exp(-1j * kinetic * length)[..., None] * pulse, count)
        fractions.append(weights @ np.abs(train[:, np.abs(k) <= orders, len(k) // 2]) ** 2 / weights.sum())
    return np.array(fractions)


def _draw_truth(rng, seed, overrides):
    drawn_atom = str(rng.choice(list(MASSES)))
    atom = overrides.get("atom", drawn_atom)
    truth = {
        "file": f"simulated_{seed}",
        "atom": atom,
        "wavelength_nm": WAVELENGTHS_NM[atom],
        "deepest": rng.uniform(15, 70),
        "powers": int(rng.integers(1, 5)),
        "rise_us": rng.uniform(0, 0.6),
        "time_offset_us": rng.normal(0, 0.15),
        "jitter": rng.uniform(0.005, 0.03),
        "drift": rng.normal(0, 0.02),
        "thermal_fraction": rng.uniform(0, 0.25),
        "thermal_width": rng.uniform(0.2, 0.45),
        "cloud_over_beam": rng.uniform(0.05, 0.3),
        "beta": rng.normal(0, 0.015),
        "atoms": rng.uniform(3e4, 2e5),
        "detection_noise": rng.uniform(50, 300),
        "efficiency": rng.normal(1, 0.03),
        "nonlinearity": 0.0,
    }
    if unknown := overrides.keys() - {*truth, "depth", "fermi"}:
        raise TypeError(f"{sorted(unknown)} are not among {[*truth, 'depth']}")
    truth |= overrides
    depth = truth.get("depth", truth["deepest"] / LARGEST_POWER)
    return truth | {"deepest": depth * LARGEST_POWER, "depth": depth}


def _recoil(atom, wavelength_nm):
    """E_R / hbar, in radians a second."""
    return hbar * (2e9 * np.pi / wavelength_nm) ** 2 / (2 * MASSES[atom] * atomic_mass)


def _orders(highest):
    return np.arange(-np.ceil(highest), np.ceil(highest) + 1)


def _cloud(radius, nodes):
    """Return depths over their mean, and their shares, for a Thomas-Fermi cloud of `radius` waists."""
    # Along the beam the density sums to (1 - u)^(3/2), where u is the squared distance from the axis, in radii.
    x, shares = roots_jacobi(nodes, 1.5, 0)
    depths, shares = np.exp(-2 * radius**2 * (x + 1) / 2), shares / shares.sum()
    return depths / (depths @ shares), shares


def _momenta(truth, nodes):
    """Return offsets from the centre of a box, the boxes in which atoms start, and the share of each pair."""
    thermal, width = truth["thermal_fraction"], truth["thermal_width"]
    if not thermal or not width:
        return np.zeros(1), np.zeros(1), np.ones((1, 1))
    x, weights = roots_legendre(nodes)
    offsets, starts = x * min(0.5, 4.5 * width), _orders(max(0, 4.5 * width - 0.5))
    squares = (np.add.outer(offsets, starts) / width) ** 2
    # A trapped Fermi gas at absolute zero fills a ball in phase space, of which this is the shadow on one axis.
    weights = weights[:, None] * (np.maximum(1 - squares / 8, 0) ** 2.5 if truth.get("fermi") else np.exp(-squares / 2))
    return np.r_[0, offsets], starts, np.vstack([(1 - thermal) * (starts == 0), thermal * weights / weights.sum()])


def _lattice(phase, k):
    """Return exp(-i phase sin^2(K x / 2)) between orders, from a grid in x. `phase` ends in an axis of length 1."""
    angles = 2 * np.pi * np.arange(2 * len(k)) / (2 * len(k))
    harmonics = np.fft.ifft(np.exp(-1j * phase * np.sin(angles / 2) ** 2))
    return harmonics[..., np.subtract.outer(k, k).astype(int)]


def _plateau(kinetic, potential, length, k, squarings):
    """Return the propagator of 2^squarings equal Strang steps."""
    step = length / 2**squarings
    half = np.exp(-0.5j * kinetic * step)
    propagator = half[..., :, None] * _lattice(potential * step, k) * half[..., None, :]
    for _ in range(squarings):
        propagator = propagator @ propagator
    return propagator


def _drift_and_jitter(rng, shots, truth):
    return (1 + truth["drift"] * np.linspace(-0.5, 0.5, shots)) * (1 + truth["jitter"] * rng.normal(size=shots))


def _counts(rng, fractions, truth):
    k = np.arange(fractions.shape[1]) - fractions.shape[1] // 2
    atoms = truth["atoms"] * (1 + ATOM_NUMBER_NOISE * rng.normal(size=(len(fractions), 1)))
    camera = truth["detection_noise"] * rng.normal(size=fractions.shape)
    counts = rng.poisson(atoms * fractions * np.where(k == 0, 1, truth["efficiency"])) + camera
    return pd.DataFrame(counts.round(), columns=[f"n_{'m' if i < 0 else 'p' if i else ''}{abs(i)}" for i in k])

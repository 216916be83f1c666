"""Simulated pictures, painted without any of the code that counts them."""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from scipy import ndimage, special

import kdlib as kd

from ...simulation import RB, TALBOT_US

DEPTH = 20
TIMES = np.linspace(3, 63, 16)
ORDERS = np.arange(-5, 6)


def laboratory(name):
    if "KDLIB_MEASURED" not in os.environ:
        pytest.skip("the measured pictures are not ours to ship: set KDLIB_MEASURED to their folder")
    return Path(os.environ["KDLIB_MEASURED"], name)


@cache
def real_frames():
    with np.load(laboratory("camera_frames/no_atoms.npz")) as file:
        return {name: file[name].astype(float) for name in ("atoms", "probe", "dark")}


def populations(depth=DEPTH, times=TIMES, pulses=1, **cloud):
    result = kd.diffract(depth / 16, pulses, t_on=np.divide(times, TALBOT_US), **cloud)
    return np.stack([result.order(k) for k in ORDERS], axis=-1)


def paint(shares, shape=(120, 300), centre=(58, 146), step=(0, 36), radius=4, peak=2, jitter=0, rng=None, tf=False):
    """Return densities. `radius` is rms, or (along, across); `tf` makes Thomas-Fermi clouds of about that size."""
    axes = np.array([step, [step[1], -step[0]]]) / np.hypot(*step) / np.broadcast_to(radius, 2)[:, None]
    shifts = rng.normal(0, jitter, (len(shares), 2)) if rng else np.zeros((len(shares), 2)) + jitter
    pictures, reach = np.zeros((len(shares), *shape)), 6 * np.max(radius)
    for picture, shot, shift in zip(pictures, shares, shifts, strict=True):
        for k, share in zip(ORDERS, shot, strict=True):
            place = centre + shift + k * np.array(step)
            near = tuple(
                slice(*np.clip([at - reach, at + reach], 0, n).astype(int)) for at, n in zip(place, shape, strict=True)
            )
            square = (np.tensordot(axes, np.mgrid[near] - place[:, None, None], 1) ** 2).sum(axis=0)
            picture[near] += peak * share * (np.maximum(1 - square / 7, 0) ** 1.5 if tf else np.exp(-square / 2))
    return pictures


def noisy(pictures, rng, noise=0.03, fringes=0.0):
    blotches = ndimage.gaussian_filter(rng.normal(size=pictures.shape), (0, 8, 4)) if fringes else 1
    return pictures + rng.normal(0, noise, pictures.shape) + fringes * blotches / (np.std(blotches) or 1)


def photographed(densities, rng, light=3000, fringes=0.1):
    """Return 16-bit frames with shot noise, and fringes that move between the atoms' frame and the probe's."""
    rows, columns = np.indices(densities.shape[1:])
    waves = [(0.09 * rows + 0.05 * columns), (0.04 * rows - 0.11 * columns)]

    def beam():
        phases = rng.normal(0, 0.3, (len(waves), len(densities), 1, 1))
        pattern = sum(np.sin(wave + phase) for wave, phase in zip(waves, phases, strict=True))
        return light * rng.normal(1, 0.02, (len(densities), 1, 1)) * (1 + fringes * pattern)

    lights = {"atoms": beam() * np.exp(-densities), "probe": beam(), "dark": 0 * densities}
    return {
        name: (rng.poisson(each) + rng.normal(200, 4, each.shape)).astype(np.uint16) for name, each in lights.items()
    }


class Scene(NamedTuple):
    frames: dict
    settings: dict
    depth: float


def on_real_frames(seed, times=TIMES):
    """A random scan on a slant, with jitter and a peak density of 2. Absorbed light takes its shot noise with it."""
    rng = np.random.default_rng(seed)
    flips = slice(None), slice(None, None, rng.choice([-1, 1])), slice(None, None, rng.choice([-1, 1]))
    order = rng.permutation(16)
    atoms, probe, dark = (frames[order][flips] for frames in real_frames().values())
    depth, angle = rng.uniform(15, 40), rng.uniform(-0.25, 0.25)
    step = rng.uniform(44, 56) * np.array([np.sin(angle), np.cos(angle)])
    centre = rng.uniform([70, 190], [90, 320])
    passed = np.exp(-paint(populations(depth, times), (160, 512), centre, step, rng.uniform(5, 7), jitter=2, rng=rng))
    offset = dark.mean()
    # Scaling a frame scales its noise too, so what a dimmer beam would have beyond that is added.
    gain = np.var(np.diff(np.diff(atoms - probe, 2, axis=1), 2, axis=2)) / 72 / (atoms.mean() - offset)
    light = atoms - offset
    shadow = light * passed + rng.normal(size=light.shape) * np.sqrt(gain * light * passed * (1 - passed))
    frames = {"atoms": np.rint(offset + shadow), "probe": probe, "dark": dark}
    return Scene({name: each.astype(np.uint16) for name, each in frames.items()}, {"pulse_us": times}, depth)


def depth_of(counted):
    return kd.fit_depth(counted.scan, RB, model="paper", progress=False)


class Layout(NamedTuple):
    pictures: np.ndarray
    settings: dict
    depth: float
    centre: np.ndarray
    step: np.ndarray


def random_layout(seed):
    """Any angle, size, shape and noise, with orders that may leave the picture, in a weak train or a deep pulse."""
    rng = np.random.default_rng([seed, 12])
    radius, angle, shots = rng.uniform(1.8, 8), rng.uniform(0, np.pi), rng.integers(8, 24)
    spacing, stretch = radius * rng.uniform(6.5, 14), rng.choice([1, 1, 0.7, 2.5])
    step = spacing * np.array([np.sin(angle), np.cos(angle)])
    shape = (np.abs(step) * rng.uniform(3.2, 7) + rng.uniform(10, 25, 2) * radius * max(stretch, 1)).astype(int)
    centre = shape / 2 + rng.uniform(-0.5, 0.5) * step + rng.normal(0, radius / 2, 2)
    if seed % 3:
        depth = rng.uniform(10, 80)
        settings = {"pulse_us": rng.permutation(np.linspace(rng.choice([0.05, 0.05, 0.25]), 1, shots)) * 1500 / depth}
        shares = populations(depth, settings["pulse_us"])
    else:
        depth, settings = rng.uniform(0.05, 0.3), {"pulses": np.arange(shots)}
        shares = populations(depth, TALBOT_US, settings["pulses"])
    sizes = {"radius": (radius, radius * stretch), "jitter": rng.uniform(0, 0.08) * spacing, "tf": rng.random() < 0.3}
    clean = paint(shares, tuple(shape), centre, step, rng=rng, **sizes)
    kind, slope = rng.integers(4), np.tensordot(rng.normal(0, 0.1, 2) / shape, np.indices(shape), 1)
    if kind == 0:  # single atoms, with a few false ones
        pictures = rng.poisson(clean / clean[0].sum() * rng.uniform(500, 5000) + 1e-4).astype(np.uint16)
    elif kind == 1:  # fluorescence
        pictures = rng.poisson(100 * (clean + slope + 1)) + 500
    else:
        pictures = noisy(clean, rng, 10 ** rng.uniform(-2.3, -1.1), (kind == 3) * rng.uniform(0.003, 0.02)) + slope
    return Layout(pictures, settings, depth, centre, step)


def pulls(counted, shares):
    """Return how far each sum is from its true share of the shot, in its own errors."""
    sums, errors = (counted.table.filter(like=kind).to_numpy() for kind in ("sum_", "err_"))
    model = np.where(np.isnan(sums), np.nan, shares[:, np.add(counted.orders, -ORDERS[0])])
    totals = np.nansum(sums * model / errors**2, axis=1) / np.nansum((model / errors) ** 2, axis=1)
    free = 1 - 1 / np.isfinite(sums).sum(axis=1, keepdims=True).clip(2)  # the total takes one degree of freedom
    return (sums - totals[:, None] * model) / errors / np.sqrt(free)


def with_halos(shares, scattered, shape, centre, step, radius, peak=2):
    """Return densities after collisions: each pair of orders loses atoms to a sphere that passes through both."""
    rng, lost = np.random.default_rng(0), scattered * shares * (1 - shares)
    pictures = paint(shares - lost, shape, centre, step, radius, peak)
    directions = rng.normal(size=(3, 200_000))
    on_the_camera = (directions / np.linalg.norm(directions, axis=0))[:2]
    for i, j in zip(*np.triu_indices(len(ORDERS), 1), strict=True):
        if (atoms := 2 * scattered * shares[:, i] * shares[:, j] * peak * 2 * np.pi * radius**2).max() > 1e-3:
            middle = centre + np.multiply(step, (ORDERS[i] + ORDERS[j]) / 2)
            places = middle[:, None] + on_the_camera * np.hypot(*step) * (j - i) / 2
            sphere = np.histogram2d(*places, [np.arange(n + 1) - 0.5 for n in shape])[0] / places.shape[1]
            pictures += atoms[:, None, None] * ndimage.gaussian_filter(sphere, radius, mode="constant")
    return pictures


def seen_by_a_saturating_probe(densities, intensity=1.0):
    """Return -ln(transmission), which solves Beer's law for a probe of that many saturation intensities."""
    return -np.log(special.lambertw(intensity * np.exp(intensity - densities)).real / intensity)


def seen_with_stray_light(densities, share=0.2):
    return -np.log(share + (1 - share) * np.exp(-densities))


def with_a_flaw(seed, flaw, times):
    """A random scan at 20 E_R, as raw frames: "clean", or with "halos", "saturation" or "stray light"."""
    rng = np.random.default_rng([seed, 26])
    radius, angle = rng.uniform(2.5, 4), rng.uniform(-0.08, 0.08)
    step = radius * rng.uniform(7.5, 10) * np.array([np.sin(angle), np.cos(angle)])
    shape = np.rint(step[1] * np.array([rng.uniform(1.6, 3), 7.3])).astype(int)
    scattered = rng.uniform(0.05, 0.15) * (flaw == "halos")
    densities = with_halos(populations(DEPTH, times), scattered, shape, shape / 2, step, radius, rng.uniform(1, 2))
    seen = {"saturation": seen_by_a_saturating_probe, "stray light": seen_with_stray_light}.get(flaw, np.asarray)
    frames = photographed(seen(densities), rng, 10 ** rng.uniform(3.2, 4.2), rng.choice([0, 0.03]))
    return Scene(frames, {"pulse_us": times}, DEPTH)

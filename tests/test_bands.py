"""The bands against Mathieu's equation, a real-space grid, and arithmetic with eighty digits."""

from decimal import Decimal, localcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import mathieu_a

import kdlib as kd
from kdlib import bands

RB, LENGTH = kd.Lattice("Rb87", 1064e-9), 5.31e-9


def test_the_reference_values(data):
    table = pd.read_csv(data / "bands.csv")
    depths = table["depth"].to_numpy()
    for beta, place in ((0, "centre"), (0.5, "edge"), (-3.5, "edge")):
        assert_allclose(kd.band_energies(depths, beta), table[[f"e{n}_{place}" for n in range(3)]], rtol=1e-7)
    assert_allclose(kd.tunnelling(depths), table["tunnelling"], rtol=1e-5)
    triples = np.transpose([depths, depths[::-1], np.roll(depths, 1)])
    integrals = table.set_index("depth")["wannier_fourth"]
    expected = [8 / np.pi * LENGTH / RB.spacing * integrals[each].prod() for each in triples]
    assert_allclose(kd.onsite_interaction(triples, RB, LENGTH), expected, rtol=1e-5)
    for band, beta, place in ((2, 0, "centre"), (1, 0, "centre"), (2, 0.5, "edge")):
        hertz = (table[f"e{band}_{place}"] - table[f"e0_{place}"]) * RB.recoil_frequency
        assert_allclose(kd.depth_from_resonance(hertz, RB, band, beta), depths, rtol=1e-6)


def test_with_no_lattice():
    assert_allclose(kd.band_energies(0, 0.2, 4), 4 * np.array([0.2, 0.8, 1.2, 1.8]) ** 2)
    assert kd.tunnelling(0) == pytest.approx(2 / np.pi**2, rel=1e-12)
    x = np.linspace(-200, 200, 1234)
    assert_allclose(kd.wannier_function(0, x), np.sinc(x), atol=1e-10)
    assert kd.onsite_interaction(0, RB, -LENGTH) == pytest.approx(-8 / np.pi * LENGTH / 532e-9 * 8 / 27, rel=1e-5)
    assert kd.depth_from_resonance(4 * RB.recoil_frequency, RB) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("depth", [0.003, 0.05, 0.5])
def test_a_shallow_lattices_narrow_gap_is_resolved(depth):
    def integrand(beta):
        return -2 * kd.band_energies(depth, beta)[0] * np.cos(2 * np.pi * beta)

    exact = quad(integrand, 0, 0.5, points=[0.49, 0.499], epsabs=1e-11)[0]
    assert kd.tunnelling(depth) == pytest.approx(exact, rel=1e-6)


def exact_band_width(depth):
    """Bisect the continued fractions for the two ends of the lowest band."""

    def end(at_edge):
        low, high, hop = -Decimal(depth), Decimal(1), Decimal(depth) / 4
        for _ in range(260):
            energy, tail, below = (low + high) / 2, Decimal(0), True
            for k in range(120, 0, -1):
                pivot = (2 * k + at_edge) ** 2 - energy - tail
                tail, below = hop**2 / pivot, below and pivot > 0
            below = below and (1 - hop - energy - tail if at_edge else -energy - 2 * tail) > 0
            low, high = (energy, high) if below else (low, energy)
        return low

    with localcontext(prec=80):
        return float(end(1) - end(0))


@pytest.mark.parametrize("depth", [60, 90, 99.9, 100.1, 200, 500, 3200])
def test_deep_tunnelling_keeps_its_digits(depth):
    assert kd.tunnelling(depth) == pytest.approx(exact_band_width(depth) / 4, rel=1e-5, abs=0)


@pytest.mark.parametrize("depth", [0.1, 30, 500, 3200])
def test_the_basis_is_large_enough(depth, monkeypatch):
    ours = [kd.band_energies(depth, 0.5, count) for count in (1, 6, 200)], kd.wannier_function(depth, [0, 0.1, 1])
    monkeypatch.setattr(bands, "_basis", lambda depth, count: np.arange(-60 - count, 61 + count))
    for energies in ours[0]:
        assert_allclose(energies, kd.band_energies(depth, 0.5, energies.size), rtol=1e-11, atol=1e-9)
    assert_allclose(ours[1], kd.wannier_function(depth, [0, 0.1, 1]), atol=1e-9)


@pytest.mark.parametrize("depth", [2, 20, 600, 3200])
def test_wannier_functions_are_orthonormal_and_their_hopping_is_j(depth):
    x, step = np.linspace(-30, 30, 12_001, retstep=True)
    here, next_site = kd.wannier_function(depth, x), kd.wannier_function(depth, x - 1)
    assert [step * here @ here, step * here @ next_site] == pytest.approx([1, 0], abs=1e-8)
    kinetic = np.fft.ifft((2 * np.fft.fftfreq(x.size, step)) ** 2 * np.fft.fft(here)).real
    hopping = -step * next_site @ (kinetic + depth * np.sin(np.pi * x) ** 2 * here)
    assert hopping == pytest.approx(kd.tunnelling(depth), abs=1e-7)
    expected = 8 / np.pi * LENGTH / RB.spacing * (step * np.sum(here**4)) ** 3
    assert kd.onsite_interaction(depth, RB, LENGTH) == pytest.approx(expected, rel=1e-7)


def test_a_resonance_fixes_one_depth():
    depths, beta = np.geomspace(0.05, 3200, 120)[:, None], np.linspace(0, 0.5, 7)
    energies = kd.band_energies(depths, beta, 6)
    assert (np.diff(energies[..., 1:] - energies[..., :1], axis=0) > 0).all()
    hertz = (mathieu_a(2, 100) - mathieu_a(0, 100)) * RB.recoil_frequency
    assert kd.depth_from_resonance([[hertz]], RB, beta=[0, 1]) == pytest.approx(np.full((1, 2), 400))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: kd.band_energies(-1), "depth must be at least 0"),
        (lambda: kd.band_energies([1, 2], [0, 0.1, 0.2]), "must broadcast"),
        (lambda: kd.band_energies(5, count=0), "count must be at least 1"),
        (lambda: kd.tunnelling(4e4), "at most 3,200; got 40000. It is U0 / E_R"),
        (lambda: kd.wannier_function([1, 2], 0), "depth must be a single number"),
        (lambda: kd.onsite_interaction([10, 20], RB, LENGTH), "one depth, or three"),
        (lambda: kd.onsite_interaction(10, RB, 100), "It is in metres"),
        (lambda: kd.onsite_interaction(10, RB, 5.3e-19), "It is in metres"),
        (lambda: kd.onsite_interaction(10, "Rb87", LENGTH), "must be a Lattice"),
        (lambda: kd.depth_from_resonance(26.9, RB), r"between 8,111\.\d+ Hz, with no lattice, .* got 26.9 Hz"),
        (lambda: kd.depth_from_resonance(1e9, RB), "at 3200 E_R"),
        (lambda: kd.depth_from_resonance(3e4, RB, band=0), "band must be at least 1"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()

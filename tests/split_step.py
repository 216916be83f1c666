"""A plain split-step Gross-Pitaevskii solver on a cylinder, in SI units, sharing no code with kdlib.

It uses even steps, a Bessel grid across the axis, imaginary time for the ground state, and double precision.
"""

import numpy as np
from scipy import constants, fft, special

HBAR = constants.hbar


class Cylinder:
    """`cells` of the lattice with `points` each, and `nodes` out to `radius` in metres."""

    def __init__(self, lattice, cloud, cells, points, nodes, radius):
        self.lattice, self.cloud, mass = lattice, cloud, lattice.mass
        step = lattice.spacing / points
        self.z = step * (np.arange(cells * points)[:, None] - cells * points / 2)
        self.k = 2 * np.pi * fft.fftfreq(cells * points, step)[:, None]
        *zeros, last = special.jn_zeros(0, nodes + 1)
        zeros = np.array(zeros)
        size = np.abs(special.j1(zeros))
        left, _, right = np.linalg.svd(2 * special.j0(np.outer(zeros, zeros) / last) / np.outer(size, size) / last)
        self.hankel, self.k_r = left @ right, zeros / radius  # made exactly orthogonal
        r, volume = zeros * radius / last, step * 4 * np.pi * (radius / last / size) ** 2
        self.trap = 2 * np.pi**2 * mass * ((cloud.axial * self.z) ** 2 + (cloud.radial * r) ** 2)
        self.coupling = 4 * np.pi * HBAR**2 * cloud.scattering_length / mass * cloud.atoms / volume
        self.start = self._relaxed(volume)

    def _kinetic(self, shift=0.0):
        return HBAR**2 * ((self.k + shift) ** 2 + self.k_r**2) / (2 * self.lattice.mass)

    def _drift(self, wave, factor):
        return fft.ifft(factor * (fft.fft(wave, axis=0) @ self.hankel), axis=0) @ self.hankel.T

    def _relaxed(self, volume):
        cloud, mass = self.cloud, self.lattice.mass
        mean = 2 * np.pi * np.cbrt(cloud.axial * cloud.radial**2)
        swelling = 15 * cloud.atoms * max(cloud.scattering_length, 0) / np.sqrt(HBAR / (mass * mean))
        mu = HBAR * mean / 2 * swelling**0.4 + constants.h * (cloud.axial / 2 + cloud.radial)
        wave = np.sqrt(volume * np.logaddexp(0, (mu - self.trap) / (HBAR * mean / 2))) + 0j  # a smoothed parabola
        for time in HBAR / mu * np.array([0.3, 0.1]):  # the finer step removes most of the coarser one's error
            factor, change = np.exp(-time / HBAR / 2 * self._kinetic()), 1
            while change > 1e-3 * time * 2 * np.pi * min(cloud.axial, cloud.radial):
                last = wave = wave / np.linalg.norm(wave)
                wave = self._drift(wave, factor)
                wave /= np.linalg.norm(wave)
                field = self.trap + self.coupling * np.abs(wave) ** 2
                middle = np.abs(wave) ** 2 * np.exp(-time / HBAR * field)  # the density half way, for second order
                field = self.trap + self.coupling * middle / middle.sum()
                wave = self._drift(wave * np.exp(-time / HBAR * field), factor)
                change = np.linalg.norm(wave / np.linalg.norm(wave) - last)
        return wave / np.linalg.norm(wave)

    def train(self, depth, pulses, steps, t_on=1.0, t_off=1.0, acceleration=0.0, beta=0.0, leak=0.0):
        """Return orders -2 to 2 after each pulse. Times are in half Talbot times, each of which takes `steps`."""
        lattice, wave, now, rows = self.lattice, self.start, 0.0, []
        big_k = 2 * np.pi / lattice.spacing
        offsets = self.k[:, 0] / big_k - np.arange(-2, 3)[:, None]
        regions = np.clip(0.5 + (0.5 - np.abs(offsets)) * 1e9, 0, 1).round(1)  # half of a momentum on the border
        light = depth * lattice.recoil_energy * np.sin(big_k * self.z / 2) ** 2
        for number in range(2 * pulses - 1):
            length, brightness = (t_off, leak) if number % 2 else (t_on, 1)
            count = int(np.ceil(steps * length))
            time = length * lattice.half_talbot_time / max(count, 1)
            potential = brightness * light + self.trap * (not self.cloud.released)
            factor = np.exp(-1j * time / HBAR * self._kinetic(beta * big_k))
            for step in range(count + bool(count)):
                share = 1 if 0 < step < count else 0.5
                wave = wave * np.exp(-1j * share * time / HBAR * (potential + self.coupling * np.abs(wave) ** 2))
                if step < count:
                    if acceleration:
                        gained = lattice.mass * acceleration * (now + time / 2) / HBAR
                        factor = np.exp(-1j * time / HBAR * self._kinetic(beta * big_k + gained))
                    wave, now = self._drift(wave, factor), now + time
            if number % 2 == 0:
                rows.append(regions @ np.sum(np.abs(fft.fft(wave, axis=0, norm="ortho")) ** 2, axis=1))
        return np.array(rows)

"""The lattice's axis: from the momenta of the orders to places in the box, and back."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ....checks import Floats
from .mesh import Grid

Wave = NDArray[np.complex64]  # single precision is twice as fast, and its rounding stays near 1e-6
FEW_PLACES = 160  # up to which a matrix is quicker than a fast transform


class WholeAxis:
    """A wave is (orders, quasimomenta, depths, rings) among the momenta, and (places, depths * rings) in space."""

    beyond = -1, 0  # the places that are the neighbours of the first and of the last

    def __init__(self, grid: Grid) -> None:
        self.orders = np.arange(-grid.k_max, grid.k_max + 1)
        self.quasimomenta = (np.arange(grid.samples) - (grid.samples - 1) / 2) / grid.cells
        self.places = 2 * np.pi * grid.cells * fft.fftfreq(self.orders.size * grid.samples)
        self.length = float(self.places[1])  # that each place stands for
        self._zones_meet = grid.samples == grid.cells

    def to_space(self, wave: Wave) -> Wave:
        return fft.ifft(wave.reshape(self.places.size, -1), axis=0, norm="ortho")

    def to_momenta(self, wave: Wave) -> Wave:
        """Return it still with two axes."""
        return fft.fft(wave, axis=0, norm="ortho", overwrite_x=True)

    def atoms(self, wave: Wave) -> Floats:
        """Return the atoms at each momentum, of shape (orders, samples, depths)."""
        return np.sum(np.abs(wave) ** 2, axis=-1, dtype=float)

    def populations(self, wave: Wave) -> Floats:
        """Count each order's zone. Where atoms lie on a border, a plain sum errs by 1/24 of the rise across it."""
        atoms = self.atoms(wave)
        steps = np.diff(atoms[1:, 0] - atoms[:-1, -1], axis=0, prepend=0, append=0)
        counted = np.maximum(atoms.sum(axis=1) + self._zones_meet * steps / 24, 0)
        return (counted / counted.sum(axis=0)).T


class HalfAxis(WholeAxis):
    """A cloud at rest stays its own mirror image, so half of the box and half of the quasimomenta will do."""

    beyond = 0, -1

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self.quasimomenta = self.quasimomenta[self.quasimomenta > 0]
        self.places, self.length = self.length * (np.arange(self.places.size // 2) + 0.5), 2 * self.length
        self._by_speed = np.argsort(np.abs(self.orders[:, None] + self.quasimomenta).ravel())
        self._by_order, self._matrix = np.argsort(self._by_speed), None
        if self.places.size <= FEW_PLACES:
            self._matrix = fft.dct(np.eye(self.places.size, dtype=np.float32), 4, norm="ortho")[self._by_order]

    def to_space(self, wave: Wave) -> Wave:
        wave = wave.reshape(self.places.size, -1)
        if self._matrix is not None:
            return (self._matrix.T @ wave.view(np.float32)).view(np.complex64)
        return _cosine_transform(wave.take(self._by_speed, axis=0))

    def to_momenta(self, wave: Wave) -> Wave:
        if self._matrix is not None:
            return (self._matrix @ wave.view(np.float32)).view(np.complex64)
        return _cosine_transform(wave).take(self._by_order, axis=0)

    def atoms(self, wave: Wave) -> Floats:
        half = super().atoms(wave)
        return np.hstack([half[::-1, ::-1], half])


def _cosine_transform(wave: Wave) -> Wave:
    """Of the fourth kind, which is its own inverse."""
    return fft.dct(wave.view(np.float32), 4, axis=0, norm="ortho", overwrite_x=True).view(np.complex64)

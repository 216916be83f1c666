"""What a camera would record of the orders after their flight: simulated absorption frames, for examples."""

import numpy as np

from ...checks import Floats
from ...diffraction import Populations

SHAPE, CENTRE, STEP = (120, 280), (58, 136), (-7.5, 37)  # pixels, as (row, column)
RADIUS, JITTER = 4.5, 2.0  # rms, in pixels
LIGHT, OFFSET, READ_NOISE = 3000, 200, 5  # camera counts
FRINGES = (0.07, 0.10), (-0.12, 0.035)  # wave vectors, in radians a pixel
CONTRAST, VIBRATION = 0.08, 0.2  # of each fringe, and the rms change of its phase from one frame to the next
HIGHEST_ORDER = 6


def absorption_frames(populations: Populations, peak: float = 2.0, seed: int = 0) -> dict[str, np.ndarray]:
    """Return stacks of 16-bit atoms, probe and dark frames. `peak` is the optical density of the undiffracted cloud."""
    rng, shots = np.random.default_rng(seed), np.size(populations.order(0))
    rows, columns = np.indices(SHAPE)
    centres, atoms = rng.normal(CENTRE, JITTER, (shots, 2)), rng.normal(1, 0.05, shots)
    density = np.zeros((shots, *SHAPE))
    for k in range(-HIGHEST_ORDER, HIGHEST_ORDER + 1):
        down, right = (
            np.exp(-((np.arange(length) - place[:, None]) ** 2) / (2 * RADIUS**2))
            for length, place in zip(SHAPE, (centres + k * np.array(STEP)).T, strict=True)
        )
        density += np.einsum("s,sr,sc->src", peak * atoms * np.ravel(populations.order(k)), down, right)

    def beam() -> Floats:
        phases = (down * rows + right * columns + rng.normal(0, VIBRATION, (shots, 1, 1)) for down, right in FRINGES)
        return LIGHT * rng.normal(1, 0.02, (shots, 1, 1)) * (1 + CONTRAST * sum(map(np.sin, phases)))

    lights = {"atoms": beam() * np.exp(-density), "probe": beam(), "dark": np.zeros_like(density)}
    return {
        name: np.rint(rng.normal(OFFSET + light, np.sqrt(light + READ_NOISE**2))).astype(np.uint16)
        for name, light in lights.items()
    }

"""From a fitted depth to the tunnelling, the gaps and the resonances, with the errors that follow."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...bands import band_frequencies
from ...checks import Floats
from ...lattice import Lattice
from ...messages import Message
from ...output.numbers import with_error
from ...output.text import printable
from ..experiment.parameters import Parameters
from ..experiment.power import PowerScale
from . import calibration

STEP = 0.03  # of one sigma, for the slopes. A deep lattice's J has too few digits for a far smaller one.


@dataclass(frozen=True)
class _Site:
    """The lattice at one reading of the power, as a function of the fitted parameters."""

    stated: Lattice
    scale: PowerScale
    reading: float

    def lattice(self, at: Parameters) -> Lattice:
        return Lattice(self.stated.atom, mass=self.stated.mass, spacing=at.spacing) if at.spacing else self.stated

    def depth(self, at: Parameters) -> Floats:
        """A fit keeps its depth in the E_R of the stated spacing, but the bands need that of the true one."""
        recoils = self.stated.recoil_energy / self.lattice(at).recoil_energy
        return recoils * calibration.depth_at(np.array(self.reading), at, self.scale)


def band_table(
    at: Parameters,
    covariance: pd.DataFrame,
    lattice: Lattice,
    scale: PowerScale,
    power: float | None,
    scattering_length: float | None,
    transverse_depths: ArrayLike | None,
) -> pd.DataFrame:
    """Return the table of `Fit.bands`.

    Parameters
    ----------
    at, covariance
        The fitted parameters.
    lattice, scale
        The stated lattice, and the meaning of the scan's powers.
    power : float or None
        A reading, or None for a scan that has none.
    scattering_length, transverse_depths
        As for `band_frequencies`.
    """
    site = _Site(lattice, scale, 1.0 if power is None else power)

    @cache  # the values and their slopes both start from the fitted point
    def frequencies(at: Parameters) -> pd.Series:
        return pd.Series(
            band_frequencies(float(site.depth(at)), site.lattice(at), scattering_length, transverse_depths)
        )

    values = frequencies(at)
    errors = calibration.propagated(lambda at: frequencies(at).to_numpy(), at, covariance, STEP).error
    depth = calibration.propagated(site.depth, at, covariance)
    table = pd.DataFrame({"value_Hz": values, "error_Hz": errors})
    table.attrs = {"depth": depth, "power": power, "lattice": site.lattice(at)}
    setting = "" if power is None else Message("at_power", power=power)
    return table.rename_axis(index=str(printable(Message("bands_heading", depth=with_error(*depth), setting=setting))))

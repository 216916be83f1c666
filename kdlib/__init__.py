"""Measure the depth of an optical lattice, or a tune-out wavelength, by multi-pulse Kapitza-Dirac diffraction.

The physics of the paper (arXiv:1810.01376) is in the modules `formulas`, `propagators`, `diffraction` and `lattice`.
The modules `sequences` and `bands` apply its Hamiltonian to any pulse sequence and to the band structure. Everything
that leads from a laboratory's data to a number is in `lab`. You can reach all the usual names from `kdlib` itself.

- To compute the populations of the diffraction orders, use `diffract`, or `simulate` in laboratory units.
- To calibrate a lattice, use `read_scan` for a table or `count_orders` for absorption images, and then `fit_depth`.
- To find a tune-out wavelength, use `fit_tune_out`. To forecast the error of a depth, use `plan_scan`.
- For a pulse sequence of your own, use `Step` and `evolve`. For tunnelling and band gaps, use `band_frequencies`.

Notes
-----
The lattice potential is U0 sin^2(K x / 2), with K = 2 pi / spacing, and the recoil energy of an atom of mass M is
E_R = hbar^2 K^2 / 8M. An argument called `depth` is U0 / E_R, and the paper's `v_eff` is U0 / (16 E_R). Momenta are in
units of hbar K, the distance between neighbouring diffraction orders. `diffract` and the pulse sequences count time in
half Talbot times, h / (8 E_R). Other quantities are in SI, unless a name such as `pulse_us` states its unit.
See docs/model.md.

Examples
--------
How many rubidium atoms are left in order 0 after 11 pulses of a lattice that is 1.6 E_R deep, and how long is a pulse?

>>> import kdlib as kd
>>> print(kd.diffract(v_eff=1.6 / 16, pulses=11).order(0).round(3))
0.808
>>> round(kd.Lattice("Rb87", wavelength=1064e-9).half_talbot_time * 1e6, 1)  # microseconds
61.6
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .bands import (
    band_energies,
    band_frequencies,
    depth_from_resonance,
    onsite_interaction,
    tunnelling,
    wannier_function,
)
from .diffraction import Populations, diffract
from .formulas import quadratic_p0, two_state_amplitude, two_state_frequency, two_state_p0, universal_p0
from .lattice import Lattice
from .sequences import Floquet, State, Step, bloch_state, evolve, floquet, trajectory
from .version import __version__

__all__ = [
    "Condensate",
    "Counted",
    "Fit",
    "Floquet",
    "Lattice",
    "Plan",
    "Populations",
    "Scan",
    "Series",
    "State",
    "Step",
    "TuneOut",
    "__version__",
    "band_energies",
    "band_frequencies",
    "bloch_state",
    "count_orders",
    "depth_from_resonance",
    "diffract",
    "evolve",
    "fit_depth",
    "fit_tune_out",
    "floquet",
    "onsite_interaction",
    "optical_density",
    "plan_scan",
    "quadratic_p0",
    "read_fit",
    "read_images",
    "read_scan",
    "save_figures",
    "simulate",
    "trajectory",
    "tunnelling",
    "two_state_amplitude",
    "two_state_frequency",
    "two_state_p0",
    "universal_p0",
    "wannier_function",
]

# These names need pandas, scipy.stats or scipy.optimize, which are slow to load, so each is imported on first use.
if TYPE_CHECKING:
    from .display.export import save_figures
    from .lab.experiment.condensate import Condensate
    from .lab.experiment.simulate import simulate
    from .lab.fitting.fit import fit_depth
    from .lab.fitting.result import Fit, read_fit
    from .lab.fitting.tune_out.fit import fit_tune_out
    from .lab.fitting.tune_out.result import TuneOut
    from .lab.images.counting.count import count_orders
    from .lab.images.counting.result import Counted
    from .lab.images.density import optical_density
    from .lab.images.reading.series import Series, read_images
    from .lab.planning.plan import Plan, plan_scan
    from .lab.scans.read import read_scan
    from .lab.scans.scan import Scan
else:  # hidden from type checkers, which would otherwise accept any misspelt name
    _HOMES = {
        "display.export": ["save_figures"],
        "lab.experiment.condensate": ["Condensate"],
        "lab.experiment.simulate": ["simulate"],
        "lab.fitting.fit": ["fit_depth"],
        "lab.fitting.result": ["Fit", "read_fit"],
        "lab.fitting.tune_out.fit": ["fit_tune_out"],
        "lab.fitting.tune_out.result": ["TuneOut"],
        "lab.images.counting.count": ["count_orders"],
        "lab.images.counting.result": ["Counted"],
        "lab.images.density": ["optical_density"],
        "lab.images.reading.series": ["Series", "read_images"],
        "lab.planning.plan": ["Plan", "plan_scan"],
        "lab.scans.read": ["read_scan"],
        "lab.scans.scan": ["Scan"],
    }

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f".{home}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

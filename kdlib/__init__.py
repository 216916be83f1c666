"""Multi-pulse Kapitza-Dirac diffraction: understand, plan and fit a lattice-depth measurement, or a tune-out.

The paper is in `formulas`, `propagators`, `diffraction` and `lattice`. `sequences` and `bands` take its Hamiltonian
further. All that serves a laboratory's data is in `lab`.
"""

import sys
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
from .moved import MovedModules, moved_name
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

sys.meta_path.insert(0, MovedModules())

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
        home = next((module for module, names in _HOMES.items() if name in names), None)
        return getattr(import_module(f".{home}", __name__), name) if home else moved_name(__name__, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

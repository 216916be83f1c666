"""Multi-pulse Kapitza-Dirac diffraction: understand, plan and fit a lattice-depth measurement."""

import sys

from .diffraction import Populations, diffract
from .fitting.fit import fit_depth
from .fitting.result import Fit, read_fit
from .formulas import quadratic_p0, two_state_amplitude, two_state_frequency, two_state_p0, universal_p0
from .lattice import Lattice
from .moved import MovedModules
from .planning.plan import Plan, plan_scan
from .scans.read import read_scan
from .scans.scan import Scan
from .version import __version__

__all__ = [
    "Fit",
    "Lattice",
    "Plan",
    "Populations",
    "Scan",
    "__version__",
    "diffract",
    "fit_depth",
    "plan_scan",
    "quadratic_p0",
    "read_fit",
    "read_scan",
    "two_state_amplitude",
    "two_state_frequency",
    "two_state_p0",
    "universal_p0",
]

sys.meta_path.append(MovedModules())

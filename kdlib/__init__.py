"""Multi-pulse Kapitza-Dirac diffraction: understand, plan and fit a lattice-depth measurement, or a tune-out.

The paper is in `formulas`, `propagators`, `diffraction` and `lattice`. Each folder holds one thing beyond it.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from .diffraction import Populations, diffract
from .formulas import quadratic_p0, two_state_amplitude, two_state_frequency, two_state_p0, universal_p0
from .lattice import Lattice
from .moved import MOVED, MovedModules
from .version import __version__

__all__ = [
    "Condensate",
    "Counted",
    "Fit",
    "Lattice",
    "Plan",
    "Populations",
    "Scan",
    "Series",
    "TuneOut",
    "__version__",
    "count_orders",
    "diffract",
    "fit_depth",
    "fit_tune_out",
    "optical_density",
    "plan_scan",
    "quadratic_p0",
    "read_fit",
    "read_images",
    "read_scan",
    "save_figures",
    "simulate",
    "two_state_amplitude",
    "two_state_frequency",
    "two_state_p0",
    "universal_p0",
]

sys.meta_path.append(MovedModules())

# These names need pandas, scipy.stats or scipy.optimize, which are slow to load, so each is imported on first use.
if TYPE_CHECKING:
    from .display.export import save_figures
    from .experiment.condensate import Condensate
    from .experiment.simulate import simulate
    from .fitting.fit import fit_depth
    from .fitting.result import Fit, read_fit
    from .fitting.tune_out.fit import fit_tune_out
    from .fitting.tune_out.result import TuneOut
    from .planning.plan import Plan, plan_scan
    from .scans.images.counting.count import count_orders
    from .scans.images.counting.result import Counted
    from .scans.images.density import optical_density
    from .scans.images.reading.series import Series, read_images
    from .scans.read import read_scan
    from .scans.scan import Scan
else:  # hidden from type checkers, which would otherwise accept any misspelt name
    _HOMES = {
        "save_figures": ".display.export",
        "Condensate": ".experiment.condensate",
        "simulate": ".experiment.simulate",
        "fit_depth": ".fitting.fit",
        "Fit": ".fitting.result",
        "read_fit": ".fitting.result",
        "fit_tune_out": ".fitting.tune_out.fit",
        "TuneOut": ".fitting.tune_out.result",
        "Plan": ".planning.plan",
        "plan_scan": ".planning.plan",
        "read_scan": ".scans.read",
        "Scan": ".scans.scan",
        "optical_density": ".scans.images.density",
        "read_images": ".scans.images.reading.series",
        "Series": ".scans.images.reading.series",
        "count_orders": ".scans.images.counting.count",
        "Counted": ".scans.images.counting.result",
    }

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return getattr(import_module(_HOMES[name], __name__), name)
        if name in MOVED:
            return import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

"""`plan_scan`: how well a scan will measure a depth, before any atom is diffracted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...checks import flag, interval, one_of, random_generator, real, scalar
from ...display.tables import Table
from ...display.text import rounded
from ...lattice import RECOILS_PER_V_EFF, Lattice, check_lattice
from ...messages import InputError
from ..experiment.condensate import Condensate
from ..experiment.simulate import checked_cloud
from ..fitting.axes import axes
from ..fitting.priors import check_combination, check_priors, priors
from ..scans.headers import order_label
from ..scans.scan import Scan
from .design import ScanDesign
from .planned_scan import simulated_scan
from .report import table_rows
from .schemes import SCHEMES


def plan_scan(
    lattice: Lattice,
    depth: float,
    *,
    temperature: float = 0.0,
    atoms: float = 10_000,
    detection_noise: float = 0.0,
    orders: Sequence[int] = (-2, -1, 0, 1, 2),
    shots: int = 30,
    max_pulses: int = 100,
    depth_range: tuple[float, float] | None = None,
    scheme: str = "train",
    fit_temperature: bool = False,
    condensate: Condensate | None = None,
    acceleration: float = 0.0,
    leak: float = 0.0,
    uncertain: Mapping[str, float] | None = None,
) -> "Plan":
    """Forecast evenly spaced scans from their Fisher information, and recommend where to end one.

    depth: the expected U0 / E_R. `depth_range` holds the plausible ones, by default half to twice that.
    temperature: in kelvin. `fit_temperature` plans for a fit in which the width is free.
    atoms, detection_noise: the atoms counted in a shot, and the camera's rms error on one order, in atoms.
    orders: those that are counted. Each shot is normalised over them.
    max_pulses: the longest train that the experiment allows.
    scheme: "train" for the paper's, "continuous" for a steady lattice at beta = 1/2, "single" for one pulse.
    condensate, acceleration, leak, uncertain: as for `fit_depth`. The recommended scan has the least total error.

    >>> plan = plan_scan(Lattice("Rb87", wavelength=1064e-9), 0.1, max_pulses=60)
    >>> int(plan.settings.pulses.max()), round(plan.error, 4)
    (60, 0.0015)
    """
    check_lattice(lattice)
    depth = scalar("depth", depth, 1e-6, 400, hint="It is in E_R")
    plausible = (depth / 2, depth * 2) if depth_range is None else depth_range
    low, high = interval("depth_range", plausible, 20 * depth, "That is 20 times the depth")
    if not low <= depth <= high:
        raise InputError("depth_outside_range", depth=depth, value=depth_range)
    seen = np.unique(real("orders", orders, -20, 20, whole=True))
    if np.unique(seen if scheme == "continuous" else np.abs(seen)).size < 2:  # +k and -k always stay equal
        raise InputError("too_few_orders", value=orders)
    if scheme == "continuous" and not {-1, 0} <= set(seen):
        raise InputError("orders_without_exchange", value=orders)
    width = lattice.width(scalar("temperature", temperature))
    hottest = float(lattice.temperature(1))
    hot = f"That is a width of 1 hbar K, or {rounded(hottest * 1e9, 3)} nK, and temperature is in kelvin"
    scalar("temperature", temperature, high=hottest, hint=hot)
    beta = 0.5 if one_of("scheme", scheme, SCHEMES) == "continuous" else 0.0
    truth = checked_cloud(lattice, condensate, acceleration, leak)._replace(depth=depth, width=float(width), beta=beta)
    if condensate and (temperature or fit_temperature):
        raise InputError("temperature_with_condensate")
    measured = priors(uncertain, truth, lattice.spacing)
    check_combination(truth, ["width"] if flag("fit_temperature", fit_temperature) else [], measured)
    plan = Plan(
        lattice,
        truth.updated({name: prior.value for name, prior in measured.items()}),
        scalar("atoms", atoms, 10, 1e10),
        scalar("detection_noise", detection_noise, high=1e10),
        tuple(int(k) for k in seen),
        int(scalar("shots", shots, 2, 1000, whole=True)),
        int(scalar("max_pulses", max_pulses, 1, 2000, whole=True)),
        (low, high),
        scheme,
        bool(fit_temperature),
        condensate,
        measured,
    )
    check_priors(measured, axes(plan._scheme_shots(depth / RECOILS_PER_V_EFF), (low, high), plan.truth))
    return plan


@dataclass(frozen=True, eq=False, repr=False)
class Plan(ScanDesign):
    """A forecast. Errors and biases are relative to the depth. Each part is computed when first asked for."""

    def simulate(self, seed: int = 0) -> Scan:
        """Return simulated counts for the recommended scan, ready for `fit_depth`."""
        rng = random_generator(seed)
        counts = rng.normal(rng.poisson(self.atoms * self.expected.to_numpy()), self.detection_noise).round(2)
        columns = {"n": counts}
        if self.detection_noise:
            columns["err"] = np.sqrt(np.maximum(counts, 1) + self.detection_noise**2).round(2)
        table = self.settings
        for prefix, values in columns.items():
            table[[f"{prefix}_{order_label(k)}" for k in self.orders]] = values
        return simulated_scan(table, self)

    def table(self, timing_error: float = 0.01) -> Table:
        """Return the recommendation and its error budget as rows of text."""
        return Table([f"plan for {self.truth.depth:.3g} E_R", self.scheme], table_rows(self, timing_error))

    def __repr__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()

"""`plan_scan`: how well a scan will measure a depth, before any atom is diffracted."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...checks import Floats, flag, interval, one_of, random_generator, real, scalar
from ...display.tables import Table
from ...display.text import rounded
from ...lattice import RECOILS_PER_V_EFF, Lattice, check_lattice
from ...messages import InputError
from ..experiment.condensate import Condensate
from ..experiment.depth_series import GRID_STEP, averaged
from ..experiment.parameter_table import AUTO, checked_value
from ..experiment.parameters import SERIES_ERROR
from ..experiment.simulate import checked_cloud
from ..fitting.axes import axes
from ..fitting.priors import check_combination, check_priors, priors, usual_priors
from ..scans.headers import order_label
from ..scans.scan import Scan
from .design import ScanDesign
from .planned_scan import simulated_scan
from .report import table_rows
from .schemes import SCHEMES, shot_order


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
    free: Sequence[str] = (),
    jitter: float = 0.0,
) -> "Plan":
    """Forecast evenly spaced scans from their Fisher information, and recommend where to end one.

    depth: the expected U0 / E_R. `depth_range` holds the plausible ones, by default half to twice that.
    temperature: in kelvin. `fit_temperature` plans for a fit in which the width is free.
    atoms, detection_noise: the atoms counted in a shot, and the camera's rms error on one order, in atoms.
    orders: those that are counted. Each shot is normalised over them.
    max_pulses: the longest train that the experiment allows.
    scheme: "train" for the paper's, "continuous" for a steady lattice at beta = 1/2, "single" for one pulse.
    condensate, acceleration, leak, uncertain: as for `fit_depth`. The recommended scan has the least total error.
    free: ["auto"] plans for a fit that allows for the usual flaws, each taken at the centre of its prior. A
        temperature other than 0, `fit_temperature` and `uncertain` override it. "width" means `fit_temperature`.
    jitter: the rms change of the depth from shot to shot, as a fraction.

    The plan's `settings` are shuffled. Take the shots in that order, so that a drift averages out.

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
    names = _planned_names(free)
    fit_temperature = flag("fit_temperature", fit_temperature) or "width" in names
    if condensate and (temperature or fit_temperature):
        raise InputError("temperature_with_condensate")
    measured = priors(uncertain, truth, lattice.spacing)
    fitted, given = ["width"] if fit_temperature else [], [name for name in ("width", "beta") if getattr(truth, name)]
    usual = usual_priors(truth, lattice, True, (*fitted, *measured), given) if AUTO in names else {}
    truth = truth.updated({name: prior.value for name, prior in usual.items()})
    check_combination(truth, fitted, measured)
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
        usual,
        checked_value("jitter", jitter),
    )
    check_priors(measured, axes(plan._scheme_shots(depth / RECOILS_PER_V_EFF), (low, high), plan.truth))
    return plan


def _planned_names(free: Any) -> list[str]:
    names = list(free) if isinstance(free, Iterable) and not isinstance(free, str) else [] if free is None else [free]
    for name in names:
        if not (isinstance(name, str) and name in (AUTO, "width")):
            raise InputError("cannot_be_planned", value=name)
    return names


@dataclass(frozen=True, eq=False, repr=False)
class Plan(ScanDesign):
    """A forecast. Errors and biases are relative to the depth. Each part is computed when first asked for."""

    def simulate(self, seed: int = 0) -> Scan:
        """Return simulated counts for the recommended scan, ready for `fit_depth`.

        The counts and the jitter are drawn. Whatever has a prior is at the centre of it.
        """
        rng, order = random_generator(seed), shot_order(self.shots)
        fractions = self._at_depths(rng.normal(1, self.jitter, self.shots)) if self.jitter else self._expected
        # Drawn from the shortest shot up, so that a seed's counts do not depend on the order.
        atoms = rng.poisson(self.atoms * fractions[np.argsort(order)])
        counts = rng.normal(atoms, self.detection_noise).round(2)[order]
        columns = {"n": counts}
        if self.detection_noise:
            columns["err"] = np.sqrt(np.maximum(counts, 1) + self.detection_noise**2).round(2)
        table = self.settings
        for prefix, values in columns.items():
            table[[f"{prefix}_{order_label(k)}" for k in self.orders]] = values
        return simulated_scan(table, self)

    def _at_depths(self, factors: Floats) -> Floats:
        """Return the fractions with a factor on each shot's depth. A series saves propagating each by itself."""
        scan, at = self._scan, self.truth

        def model(shared: Floats) -> Floats:
            return scan.fractions(at, at.depth * shared)

        reach, area = GRID_STEP + np.abs(factors - 1).max(), at.depth * scan.exposure.max()
        fractions = averaged(model, factors[None, :, None], np.ones(1), reach, area, max(SERIES_ERROR, at.model_error))
        return np.maximum(fractions[0], 0)

    def table(self, timing_error: float = 0.01) -> Table:
        """Return the recommendation and its error budget as rows of text."""
        return Table([f"plan for {self.truth.depth:.3g} E_R", self.scheme], table_rows(self, timing_error))

    def __repr__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()

"""`plan_scan`: how well a scan will measure a depth, before any atom is diffracted."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...checks import Floats, flag, interval, one_of, random_generator, real, scalar
from ...lattice import RECOILS_PER_V_EFF, Lattice, check_lattice
from ...messages import InputError
from ...output.numbers import rounded
from ...output.tables import Table
from ..experiment.condensate import Condensate
from ..experiment.parameter_table import AUTO, MODELS, USUAL, checked_value
from ..experiment.simulate import checked_cloud
from ..experiment.table import exact_fractions
from ..fitting.clouds import RELEASED, TRAPPED, as_cloud
from ..fitting.priors import FREE
from ..fitting.problem import Problem, with_priors
from ..fitting.signals import Signals
from ..scans.headers import order_label
from ..scans.scan import Scan
from .design import ScanDesign
from .planned_scan import simulated_scan
from .report import table_rows
from .schemes import SCHEMES, scheme_shots, shot_order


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
    mean_field: float | None = None,
    model: str = "usual",
) -> "Plan":
    """Forecast how precisely a scan will measure a lattice depth, and recommend which shots to take.

    The error that `fit_depth` will report is computed from the Fisher information, for evenly spaced scans of every
    length. The recommended scan has the least total error of those that cannot confuse two depths in `depth_range`.
    See docs/planning.md.

    Parameters
    ----------
    lattice : Lattice
        The atom and the lattice spacing.
    depth : float
        The depth U0 / E_R that you expect, from 1e-6 to 400.
    temperature : float, default 0
        The temperature of the whole cloud, in kelvin. Above 0 it makes the cloud a dilute gas, and so cannot be
        combined with a `condensate`.
    atoms : float, default 10000
        The number of atoms that are counted in a shot.
    detection_noise : float, default 0
        The rms error of the imaging on one diffraction order, in atoms, beyond counting noise.
    orders : list of int, default (-2, -1, 0, 1, 2)
        The diffraction orders that are counted. Each shot is normalised over them.
    shots : int, default 30
        The number of shots in the scan, from 2 to 1,000.
    max_pulses : int, default 100
        The longest train that the experiment allows, at most 2,000. A planned train also stops at N v_eff = 4.
    depth_range : pair of float, optional
        The lowest and highest plausible depths, in E_R. The default is from half of `depth` to twice it.
    scheme : {"train", "continuous", "single"}, default "train"
        What is scanned: the number of pulses in the paper's half-Talbot train, the time in a steady lattice at the
        quasimomentum beta = 1/2, or the length of a single pulse.
    fit_temperature : bool, default False
        Whether to plan for a dilute gas whose momentum width is free in the fit.
    condensate : Condensate, optional
        The cloud and its trap. If nothing is said of the cloud, the plan is for a usual trapped condensate that the
        fit is not told of, and so for at most 32 pulses.
    acceleration : float, default 0
        The acceleration of untrapped atoms along the lattice, in m/s^2.
    leak : float, default 0
        The fraction of the depth that stays on in the gaps.
    uncertain : dict, optional
        The one-sigma errors of values that were measured elsewhere, each in its own unit, as for `fit_depth`.
    free : list of str, default ()
        "width" means the same as `fit_temperature`, and "auto" names the usual flaws. No other name is accepted.
    jitter : float, default 0
        The rms change of the depth from shot to shot, as a fraction, at most 0.2.
    mean_field : float, optional
        The chemical potential mu / h of a condensate, in Hz, as for `fit_depth`. Give 0 for a dilute gas.
    model : {"usual", "paper"}, default "usual"
        That of the fit. The usual flaws are each taken at the centre of their prior, unless a temperature other than
        0, `fit_temperature` or `uncertain` overrides it.

    Returns
    -------
    Plan
        Its `settings` are the shots to take, and its `error` is relative to the depth. The settings are shuffled: take
        the shots in that order, so that a drift averages out.

    Raises
    ------
    ValueError
        If an argument is out of range or contradicts another, or if the `orders` cannot show the diffraction.

    Examples
    --------
    Thirty shots of up to 60 pulses measure a lattice of 0.1 E_R to 0.15%, if the experiment is as ideal as the paper's.

    >>> import kdlib as kd
    >>> plan = kd.plan_scan(kd.Lattice("Rb87", wavelength=1064e-9), 0.1, max_pulses=60, model="paper")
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
    is_usual = one_of("model", model, MODELS) == USUAL or AUTO in names
    most_pulses = int(scalar("max_pulses", max_pulses, 1, 2000, whole=True))
    held = {name: getattr(truth, name) for name in ("width", "beta") if getattr(truth, name)}
    if mean_field is not None:
        held["mean_field"] = scalar("mean_field", checked_value("mean_field", mean_field))
    offered = scheme_shots(lattice, truth, scheme, depth / RECOILS_PER_V_EFF, most_pulses, seen.tolist(), 1)
    may_be_condensed = is_usual and not (temperature or fit_temperature)
    if offered.is_a_train and not condensate and held.get("mean_field", may_be_condensed):
        truth = as_cloud(RELEASED if truth.acceleration else TRAPPED, truth)
    fitted = dict.fromkeys(["depth", *["width"] * fit_temperature], FREE)
    fit = Problem(offered, Signals.of_counts(np.ones((1, 2))), truth, fitted, (), (low, high), is_usual=is_usual)
    fit = with_priors(fit, {name: value for name, value in held.items() if name not in fitted}, uncertain)
    priors = {name: prior for name, prior in fit.priors.items() if name not in fitted}
    return Plan(
        lattice,
        fit.stated.updated(
            {name: prior.value for name, prior in priors.items()} | {"jitter": checked_value("jitter", jitter)}
        ),
        scalar("atoms", atoms, 10, 1e10),
        scalar("detection_noise", detection_noise, high=1e10),
        tuple(int(k) for k in seen),
        int(scalar("shots", shots, 2, 1000, whole=True)),
        most_pulses,
        (low, high),
        scheme,
        bool(fit_temperature),
        condensate,
        {name: prior for name, prior in priors.items() if name not in fit.usual},
        {name: priors[name] for name in fit.usual},
        float(jitter),
        USUAL if is_usual else model,
    )


def _planned_names(free: Any) -> list[str]:
    names = list(free) if isinstance(free, Iterable) and not isinstance(free, str) else [] if free is None else [free]
    for name in names:
        if not (isinstance(name, str) and name in (AUTO, "width")):
            raise InputError("cannot_be_planned", value=name)
    return names


@dataclass(frozen=True, eq=False, repr=False)
class Plan(ScanDesign):
    """The result of `plan_scan`: the recommended scan, and the errors and biases that it will have.

    Print it to see the whole forecast. The shots to take are in `settings`. Every error is one sigma, and errors and
    biases are fractions of the depth, so that 0.01 is 1%. Each is computed when you first ask for it.

    Attributes
    ----------
    lattice : Lattice
        The atom and the lattice spacing.
    truth : Parameters
        A named tuple of the parameters that the forecast takes as true, in the units of `fit_depth`. For example,
        `truth.depth` is in E_R and `truth.width` is in hbar K.
    atoms : float
        The number of atoms that are counted in a shot.
    detection_noise : float
        The rms error of the imaging on one diffraction order, in atoms.
    orders : tuple of int
        The diffraction orders that are counted.
    shots : int
        The number of shots in the scan.
    max_pulses : int
        The largest number of pulses that was allowed.
    depth_range : pair of float
        The lowest and highest plausible depths, in E_R.
    scheme : {"train", "continuous", "single"}
        Whether the scan is of a pulse train, a steady lattice or a single pulse.
    fit_temperature : bool
        Whether the plan is for a fit in which the momentum width is free.
    condensate : Condensate or None
        The cloud and its trap, or None for an ideal gas.
    priors : dict of str to Prior
        The `value` and `sigma` of each `uncertain` parameter, in its own unit.
    usual : dict of str to Prior
        The priors of the usual flaws, in the same form.
    jitter : float
        The rms change of the depth from shot to shot, as a fraction.
    model : {"usual", "paper"}
        Whether the plan is for a fit that allows for the usual flaws.

    Examples
    --------
    >>> import kdlib as kd
    >>> plan = kd.plan_scan(kd.Lattice("Rb87", wavelength=1064e-9), 0.5, shots=4, max_pulses=12, model="paper")
    >>> plan.settings.round(1)
       pulses  pulse_us  gap_us
    0       9      61.6    61.6
    1       3      61.6    61.6
    2      12      61.6    61.6
    3       6      61.6    61.6
    >>> print(f"{plan.error:.2%}", plan.unambiguous)
    0.35% True
    >>> list(plan.simulate(seed=1).signals)  # simulated counts, to rehearse the fit
    ['n_m2', 'n_m1', 'n_0', 'n_p1', 'n_p2']
    """

    def simulate(self, seed: int = 0) -> Scan:
        """Return simulated atom counts for the recommended scan, ready for `fit_depth`.

        The counting noise, the detection noise and the jitter are drawn at random. Every parameter that has a prior is
        at the centre of it, so the only usual flaws are a thermal pedestal and a mean field.

        Parameters
        ----------
        seed : int, default 0
            The seed of the random numbers. The same seed gives the same scan.

        Returns
        -------
        Scan
            It has the rows of `settings`, with counts such as `n_0`, and with errors if there is detection noise. Its
            `plan` records what it was made for, which `planned_fit` reads.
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
        """Return the fractions with a factor on each shot's depth."""
        return np.maximum(
            exact_fractions(replace(self._scan, power=np.abs(factors)), self.truth._replace(jitter=0.0)), 0
        )

    def table(self, timing_error: float = 0.01) -> Table:
        """Return the recommendation and its error budget, as printing the plan shows them.

        Parameters
        ----------
        timing_error : float, default 0.01
            The fractional error of all pulses and gaps for which the `timing_bias` is shown.

        Returns
        -------
        Table
            It prints as text, and is shown as HTML in a notebook. Its `header` and `rows` hold the cells as strings.
        """
        return Table([f"plan for {self.truth.depth:.3g} E_R", self.scheme], table_rows(self, timing_error))

    def __repr__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()

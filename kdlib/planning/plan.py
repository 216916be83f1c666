"""`plan_scan`: how well a scan will measure a depth, before any atom is diffracted."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ..checks import Floats, Ints, flag, interval, one_of, real, scalar
from ..display.tables import Table, percent
from ..engine.convergence import converged
from ..engine.periods import Waves
from ..experiment.shots import Parameters, Shots
from ..fitting.least_squares import Problem
from ..fitting.noise import LEAST_VARIANCE, Signals
from ..fitting.uncertainty import DETECTION
from ..lattice import RECOILS_PER_V_EFF, Lattice, check_lattice
from ..scans.headers import order_label
from ..scans.scan import Scan
from .aliases import closest_alias, signal_curve

SCHEMES = "train", "continuous", "single"
LONGEST = 4  # N v_eff, about four oscillations; the search for aliases slows quickly beyond it
DISTINCT = 5  # sigma by which every alias must be ruled out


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
) -> "Plan":
    """Forecast evenly spaced scans from their Fisher information, and recommend where to end one.

    depth: the expected U0 / E_R. `depth_range` holds the plausible ones, by default half to twice that.
    temperature: in kelvin. `fit_temperature` plans for a fit in which the width is free.
    atoms, detection_noise: the atoms in a shot, and the camera's rms error on one order, in atoms.
    orders: those that are counted. Each shot is normalised over them.
    max_pulses: the longest train that the experiment allows.
    scheme: "train" for the paper's, "continuous" for a steady lattice at beta = 1/2, "single" for one pulse.

    >>> plan = plan_scan(Lattice("Rb87", wavelength=1064e-9), 0.1, max_pulses=60)
    >>> int(plan.settings.pulses.max()), round(plan.error, 4)
    (60, 0.0015)
    """
    check_lattice(lattice)
    depth = scalar("depth", depth, 1e-6, 400, hint="It is in E_R")
    plausible = (depth / 2, depth * 2) if depth_range is None else depth_range
    low, high = interval("depth_range", plausible, 20 * depth, "That is 20 times the depth")
    if not low <= depth <= high:
        raise ValueError(f"depth_range must be (lowest, highest) around depth {depth:g}; got {depth_range!r:.60}")
    seen = np.unique(real("orders", orders, -20, 20, whole=True))
    if np.unique(seen if scheme == "continuous" else np.abs(seen)).size < 2:  # +k and -k always stay equal
        raise ValueError(
            f"orders must list at least two orders of different size, such as (-1, 0, 1); got {orders!r:.60}"
        )
    if scheme == "continuous" and not {-1, 0} <= set(seen):
        raise ValueError(f"orders must include 0 and -1, the two that exchange atoms at beta = 1/2; got {orders!r:.60}")
    width = lattice.width(scalar("temperature", temperature))
    hot = f"That is a width of 1 hbar K, or {lattice.temperature(1) * 1e9:.3g} nK, and temperature is in kelvin"
    scalar("temperature", temperature, high=float(lattice.temperature(1)), hint=hot)
    return Plan(
        lattice,
        Parameters(depth, float(width), 0.5 if one_of("scheme", scheme, SCHEMES) == "continuous" else 0.0),
        scalar("atoms", atoms, 10, 1e10),
        scalar("detection_noise", detection_noise, high=1e10),
        tuple(int(k) for k in seen),
        int(scalar("shots", shots, 2, 1000, whole=True)),
        int(scalar("max_pulses", max_pulses, 1, 2000, whole=True)),
        (low, high),
        scheme,
        flag("fit_temperature", fit_temperature),
    )


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A forecast. Errors and biases are relative to the depth. Each part is computed when first asked for."""

    lattice: Lattice
    truth: Parameters
    atoms: float
    detection_noise: float
    orders: tuple[int, ...]
    shots: int
    max_pulses: int
    depth_range: tuple[float, float]
    scheme: str
    fit_temperature: bool
    _timing_biases: dict[float, float] = field(default_factory=dict, init=False)

    def _ladder(self, v_eff: float) -> Shots:
        """Return every setting that the scheme offers for a lattice of this depth, the shortest first."""
        count = 50 if self.scheme == "single" else int(np.clip(LONGEST / v_eff, 1, self.max_pulses))
        rung, ones = np.arange(1, count + 1), np.ones(count)
        pulses, t_on = rung, ones
        if self.scheme == "single":
            pulses, t_on = np.ones_like(rung), rung / count * min(2, 2 / np.sqrt(v_eff))
        t_off = ones * (self.scheme != "continuous")
        return Shots(pulses, t_on, t_off, ones, [(k,) for k in self.orders], self.lattice.half_talbot_time)

    def _rungs(self, last: int | Ints) -> Ints:
        """Spread the shots evenly over the ladder up to rung `last`, counted from 0."""
        return -(-np.multiply.outer(last + 1, np.arange(1, self.shots + 1)) // self.shots) - 1

    def _signals(self, fractions: Floats) -> Signals:
        counts = self.atoms * fractions
        sigma = np.sqrt(np.maximum(counts + self.detection_noise**2, LEAST_VARIANCE))
        return Signals(counts, sigma, "errors", normalised=True)

    @cached_property
    def _options(self) -> Shots:
        return self._ladder(self.truth.depth / RECOILS_PER_V_EFF)

    @property
    def lengths(self) -> Floats:
        """For each scan considered, the last shot's time in the light in half Talbot times: N for a train."""
        return self._options.pulses * self._options.t_on

    @cached_property
    def _forecast(self) -> tuple[Floats, Floats, Floats]:
        """The fractions at each rung, and the errors of the scan that ends there."""
        options, truth = self._options, self.truth
        model, deeper = options.fractions(truth, truth.depth * np.array([1, 1 + 1e-4]), _remembered)
        axis = Problem(options, self._signals(model), (), self.depth_range).axes["width"]
        warmer = options.fractions(
            truth._replace(width=axis.outward(axis.inward(truth.width) + 0.05)), None, _remembered
        )
        slopes = self._signals(model).residuals(np.array([deeper, warmer]))
        information = np.einsum("irc,jrc->ijr", slopes, slopes)[..., self._rungs(np.arange(len(model)))].sum(-1)
        known = information[0, 0]
        fitted = known - information[0, 1] ** 2 / np.maximum(information[1, 1], 1e-300)
        known, fitted = (1e-4 / np.sqrt(np.where(part > 1e-9 * known, part, np.nan)) for part in (known, fitted))
        return model, np.nan_to_num(known, nan=np.inf), np.nan_to_num(fitted, nan=np.inf)

    @property
    def errors_known(self) -> Floats:
        """The one-sigma error against `lengths`, with the temperature known."""
        return self._forecast[1]

    @property
    def errors_fitted(self) -> Floats:
        """The same with the temperature fitted. It errs on the safe side for a cloud too cold to show."""
        return self._forecast[2]

    @property
    def _errors(self) -> Floats:
        return self.errors_fitted if self.fit_temperature else self.errors_known

    @cached_property
    def _choice(self) -> tuple[int, bool]:
        """The last rung of the most precise scan that has no alias, and whether there is such a scan."""
        counted = self.atoms * self._forecast[0].sum(axis=-1, keepdims=True)
        curve = signal_curve(self._options, self.truth, self.depth_range, counted, self.detection_noise)
        ranking = np.argsort(self._errors)
        clear = next((last for last in ranking if closest_alias(curve, self._rungs(last)) > DISTINCT), None)
        return int(ranking[0] if clear is None else clear), clear is not None

    @property
    def unambiguous(self) -> bool:
        """Whether no two separate depths in `depth_range` give the recommended scan the same data."""
        return self._choice[1]

    @property
    def error(self) -> float:
        """The one-sigma error of the recommended scan."""
        return float(self._errors[self._choice[0]])

    @property
    def length(self) -> float:
        """Where among `lengths` the recommended scan ends."""
        return float(self.lengths[self._choice[0]])

    @cached_property
    def _scan(self) -> Shots:
        return self._options.take(self._rungs(self._choice[0]))

    @property
    def settings(self) -> pd.DataFrame:
        """The recommended scan, one row a shot, with times in microseconds."""
        scan, unit = self._scan, self.lattice.half_talbot_time * 1e6
        return pd.DataFrame({"pulses": scan.pulses, "pulse_us": scan.t_on * unit, "gap_us": scan.t_off * unit})

    @property
    def expected(self) -> pd.DataFrame:
        """The fraction of all atoms in each observed order, at each shot of the recommended scan."""
        return pd.DataFrame(self._forecast[0][self._rungs(self._choice[0])], columns=list(self.orders))

    def simulate(self, seed: int = 0) -> Scan:
        """Return simulated counts for the recommended scan, ready for `fit_depth`."""
        rng = np.random.default_rng(seed)
        counts = rng.normal(rng.poisson(self.atoms * self.expected.to_numpy()), self.detection_noise).round(2)
        columns = {"n": counts}
        if self.detection_noise:
            columns["err"] = np.sqrt(np.maximum(counts, 1) + self.detection_noise**2).round(2)
        table = self.settings
        for prefix, values in columns.items():
            table[[f"{prefix}_{order_label(k)}" for k in self.orders]] = values
        depth, width, beta = self.truth[:3]
        about = f"{self.lattice.atom or 'a molecule'} at spacing {self.lattice.spacing * 1e9:.6g} nm"
        return Scan(table, (f"Simulated data for {about}: depth {depth:.6g} E_R, width {width:.6g}, beta {beta:g}.",))

    def _bias(self, actual: Floats, assumed: Parameters, free: tuple[str, ...]) -> float:
        # Weighted as `fit_depth` would weight the simulated scan.
        signals = replace(self._signals(actual), weighting="errors" if self.detection_noise else "counting")
        problem = Problem(self._scan, signals, free, (0, 100 * self.truth.depth))
        return problem.polish(assumed)[1].at.depth / self.truth.depth - 1

    def timing_bias(self, timing_error: float) -> float:
        """Return the bias when every pulse and gap is longer than intended by the fraction `timing_error`."""
        stretch = 1 + scalar("timing_error", timing_error, -0.2, 0.2, hint="It is a fraction: 0.01 for 1%")
        if stretch not in self._timing_biases:
            actual = replace(self._scan, t_on=self._scan.t_on * stretch, t_off=self._scan.t_off * stretch)
            free = ("depth", "width") if self.fit_temperature else ("depth",)
            self._timing_biases[stretch] = self._bias(actual.fractions(self.truth), self.truth, free)
        return self._timing_biases[stretch]

    @cached_property
    def temperature_bias(self) -> float:
        """The bias when the cloud is fitted as if it were cold."""
        return self._bias(self.expected.to_numpy(), self.truth._replace(width=0), ("depth",))

    @cached_property
    def smallest_depth(self) -> float:
        """The depth in E_R that the scheme's longest scan tells from no lattice at three sigma."""
        ladder = self._ladder(1e-9)
        scan = ladder.take(self._rungs(ladder.pulses.size - 1))
        dark = scan.fractions(self.truth._replace(depth=0))

        def excess(log_depth: float) -> float:
            signals = self._signals(scan.fractions(self.truth, np.exp(log_depth)))
            return float(np.log(np.sum(signals.residuals(dark) ** 2) / DETECTION**2 + 1e-300))

        low, high = np.log(np.array([1e-6, 0.5]) / scan.exposure.max())
        return float(np.exp(brentq(excess, low, high, xtol=5e-3))) if excess(high) > 0 else np.inf

    def table(self, timing_error: float = 0.01) -> Table:
        """Return the recommendation and its error budget as rows of text."""
        last, (low, high) = self.settings.iloc[-1], self.depth_range
        extent = {
            "train": f"up to N = {last.pulses:.0f}, each pulse and gap {last.pulse_us:.2f} µs",
            "continuous": f"up to {last.pulses * last.pulse_us:.1f} µs of steady light; fit with beta = 0.5",
            "single": f"one pulse of up to {last.pulse_us:.2f} µs",
        }[self.scheme]
        verdict = "none" if self.unambiguous else "AMBIGUOUS: add shots, atoms or orders, or narrow the range"
        rows = [
            ("recommended scan", f"{self.shots} shots, {extent}"),
            ("error, temperature known", f"{100 * self.errors_known[self._choice[0]]:.3g}%"),
            ("error, temperature fitted", f"{100 * self.errors_fitted[self._choice[0]]:.3g}%"),
            (
                f"bias if all times are off by {100 * timing_error:+.2g}%",
                percent(self.timing_bias(timing_error)),
            ),
            ("bias if temperature is ignored", percent(self.temperature_bias)),
            (f"aliases from {low:.3g} to {high:.3g} E_R", verdict),
            ("smallest detectable depth", f"{self.smallest_depth:.2g} E_R"),
        ]
        return Table([f"plan for {self.truth.depth:.3g} E_R", self.scheme], rows)

    def __repr__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()


def _remembered(waves: Waves, pulses: Ints, width: float) -> Floats:
    """Propagate once for plans that differ only in their atoms, noise, orders or shots."""
    return _propagated(tuple(map(tuple, waves)), tuple(pulses), width)


@lru_cache(maxsize=2 * len(SCHEMES))
def _propagated(waves: tuple[tuple[float, ...], ...], pulses: tuple[int, ...], width: float) -> Floats:
    return converged(Waves(*map(np.array, waves)), np.array(pulses), width)

"""Which scan to take, and the errors and biases that it will have."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ...checks import Floats, Ints, scalar
from ...lattice import RECOILS_PER_V_EFF, Lattice
from ...messages import Message
from ..experiment.condensate import Condensate
from ..experiment.parameter_table import PAPER
from ..experiment.parameters import Parameters
from ..experiment.shots import Shots
from ..experiment.table import ROUGH_DIGITS, Table, exact_fractions
from ..fitting.clouds import OF_THE_CLOUD, added_error
from ..fitting.descent import Model, Point, descent, end_of
from ..fitting.noise import Noise, NoiseLimits, Weights
from ..fitting.priors import FREE, Prior
from ..fitting.problem import Problem
from ..fitting.rounds import TRIAL_WIDTHS
from ..fitting.search import by_evidence
from ..fitting.signals import Signals
from ..fitting.uncertainty import DETECTION
from .aliases import closest_alias, signal_curve
from .forecast import Forecast, forecast
from .schemes import retunings, scheme_shots, shot_indices, shot_order

WORTH_RETUNING = 1.03  # the factor by which another period must lower the error
DISTINCT = 5  # sigma by which every alias must be ruled out


@dataclass(frozen=True, eq=False, repr=False)
class ScanDesign:
    """The fields and the numbers of a `Plan`. Each is computed when first asked for."""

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
    condensate: Condensate | None = None
    priors: Mapping[str, Prior] = field(default_factory=dict)
    usual: Mapping[str, Prior] = field(default_factory=dict)  # the priors of the usual flaws
    jitter: float = 0.0
    model: str = PAPER
    _timing_biases: dict[float, float] = field(default_factory=dict, init=False)

    def _scheme_shots(self, v_eff: float, stretch: float = 1) -> Shots:
        return scheme_shots(self.lattice, self.truth, self.scheme, v_eff, self.max_pulses, self.orders, stretch)

    def _shot_indices(self, last: int | Ints) -> Ints:
        return shot_indices(last, self.shots)

    def _problem(self, shots: Shots, fractions: Floats, priors: Mapping[str, Prior]) -> Problem:
        """Return that of noiseless counts of these `fractions`, with the depth free and the other `priors`."""
        signals = Signals.of_counts(self.atoms * fractions)
        return Problem(shots, signals, self.truth, {"depth": FREE, **priors}, self.usual, (0, 100 * self.truth.depth))

    @cached_property
    def _noise(self) -> Noise:
        """A fit of few shots takes them to have the usual jitter, unless it is told of another."""
        limits = NoiseLimits.of(Signals.of_counts(np.ones((self.shots, 2))), {}, self.model != PAPER)
        return Noise(detection_noise=self.detection_noise**2, jitter=self.jitter**2 or limits.low.jitter)

    @cached_property
    def stretch(self) -> float:
        """The recommended length of a train's pulse and gap, in half Talbot times.

        It is 1 unless the mean field of a condensate moves the resonance.
        """
        v_eff = self.truth.depth / RECOILS_PER_V_EFF
        errors = {
            stretch: self._forecast_of(self._scheme_shots(v_eff, stretch)).known.min()
            * (1 if stretch == 1 else WORTH_RETUNING)
            for stretch in retunings(self._scheme_shots(v_eff), self.truth)
        }
        return min(errors, key=errors.__getitem__, default=1.0)

    @cached_property
    def _options(self) -> Shots:
        return self._scheme_shots(self.truth.depth / RECOILS_PER_V_EFF, self.stretch)

    @property
    def lengths(self) -> Floats:
        """The length of each scan that was considered, as a 1-D array.

        A length is the time that the longest shot spends in the light, in half Talbot times. For a train it is the
        number of pulses N.
        """
        return self._options.pulses * self._options.t_on / self.stretch

    def _forecast_of(self, options: Shots) -> Forecast:
        extra = "atoms" if self.condensate else "mean_field" if self.truth.is_undescribed else "width"
        priors = {extra: FREE, **self.priors, **self.usual}
        # The table is made before there are any signals to compare it with.
        model = Model(self._problem(options, np.ones((options.pulses.size, len(self.orders))), priors), self.truth)
        model.problem = self._problem(options, model.of_all_atoms(self.truth), priors)
        return forecast(Point.on(model, self.truth, self._noise, np.ones(options.pulses.size, bool)), self.shots, extra)

    @cached_property
    def _forecast(self) -> Forecast:
        return self._forecast_of(self._options)

    @property
    def errors_known(self) -> Floats:
        """The relative total error of the depth for each of `lengths`, with the temperature known or given a prior."""
        return self._forecast.known

    @property
    def errors_fitted(self) -> Floats:
        """The relative total error of the depth for each of `lengths`, with the temperature fitted.

        For a condensate the atom number or the mean field is fitted instead. The forecast is too pessimistic for a
        cloud so cold that its momentum width cannot be told from zero.
        """
        return self._forecast.fitted

    @property
    def _errors(self) -> Floats:
        return self.errors_fitted if self.fit_temperature else self.errors_known

    @cached_property
    def _choice(self) -> tuple[int, bool]:
        """The last setting of the most precise scan that has no alias, and whether there is such a scan."""
        counted = self.atoms * self._forecast.model.sum(axis=-1, keepdims=True)
        # A pedestal hardly moves an alias, and would take most of the time.
        at = (self.truth if self.condensate else self.truth.dilute())._replace(jitter=0.0, thermal_fraction=0.0)
        curve = signal_curve(self._options, at, self.depth_range, counted, self.detection_noise, self.jitter)
        ranking = np.argsort(self._errors)
        clear = next((last for last in ranking if closest_alias(curve, self._shot_indices(last)) > DISTINCT), None)
        return int(ranking[0] if clear is None else clear), clear is not None

    @property
    def unambiguous(self) -> bool:
        """Whether the recommended scan tells all separate depths in `depth_range` apart, by at least five sigma."""
        return self._choice[1]

    @property
    def error(self) -> float:
        """The total one-sigma error that the recommended scan will give, as a fraction of the depth."""
        return float(np.hypot(self._errors[self._choice[0]], self._from_other_clouds))

    @cached_property
    def _from_other_clouds(self) -> float:
        """What the other kinds of cloud add to the relative error, as they fit the expected counts."""
        if not self.truth.is_undescribed:
            return 0.0
        truth, priors, fits = self.truth, {**self.priors, **self.usual}, []
        own = self._problem(self._scan, Table(self._scan, truth, digits=ROUGH_DIGITS).fractions(truth), priors)
        problems = [replace(own, stated=truth._replace(released=x), digits=ROUGH_DIGITS) for x in (False, True)]
        if "mean_field" in self.usual:
            gas = own.moving(set(own.names) - set(OF_THE_CLOUD))
            warm = truth.dilute()._replace(width=TRIAL_WIDTHS[0] * own.axes["width"].scale)
            problems.append(replace(gas, stated=warm, priors={**gas.priors, "width": FREE}))
        for problem in problems:
            at, sound = problem.stated, np.ones(self.shots, bool)
            fits.append(end_of(descent(Model(problem, at), at, self._noise, sound, holds_noise=True)))
        alternatives = by_evidence(fits)
        spread = np.hypot(added_error("depth", alternatives[0], alternatives), alternatives[0].errors["depth"])
        return float(np.sqrt(max(spread**2 - fits[0].errors["depth"] ** 2, 0))) / truth.depth

    @property
    def statistical_error(self) -> float:
        """What `error` would be if nothing were `uncertain`, as a fraction of the depth.

        Like the `depth_error` of a fit, it includes the usual flaws.
        """
        alone = self._forecast.fitted_alone if self.fit_temperature else self._forecast.alone
        return float(np.hypot(alone[self._choice[0]], self._from_other_clouds))

    @property
    def systematic_error(self) -> float:
        """What the `uncertain` parameters add to `error` in quadrature, as a fraction of the depth."""
        return float(np.sqrt(max(self.error**2 - self.statistical_error**2, 0))) if self.priors else 0.0

    @property
    def length(self) -> float:
        """The length of the recommended scan, which is one of `lengths`, in half Talbot times of light."""
        return float(self.lengths[self._choice[0]])

    @property
    def _taken(self) -> Ints:
        """The setting of each shot of the recommended scan, in the order in which to take them."""
        return self._shot_indices(self._choice[0])[shot_order(self.shots)]

    @cached_property
    def _scan(self) -> Shots:
        return replace(self._options.take(self._taken), elapsed=np.linspace(-0.5, 0.5, self.shots))

    @property
    def settings(self) -> pd.DataFrame:
        """The recommended scan, as a DataFrame with a row for each shot.

        The columns are `pulses`, and `pulse_us` and `gap_us` in microseconds. The rows are shuffled, the same way every
        time. Take the shots in that order, so that a drift averages out.
        """
        scan, unit = self._scan, self.lattice.half_talbot_time * 1e6
        return pd.DataFrame({"pulses": scan.pulses, "pulse_us": scan.t_on * unit, "gap_us": scan.t_off * unit})

    @property
    def expected(self) -> pd.DataFrame:
        """The populations to expect, as a DataFrame with the rows of `settings` and a column for each of `orders`.

        They are fractions of all the atoms, averaged over the jitter.
        """
        return pd.DataFrame(self._expected, columns=list(self.orders), copy=True)

    @cached_property
    def _expected(self) -> Floats:
        return np.maximum(exact_fractions(self._scan, self.truth), 0)

    def _bias(self, actual: Shots, assumed: Parameters, priors: Mapping[str, Prior]) -> float:
        problem = self._problem(self._scan, Table(actual, self.truth).fractions(self.truth), priors)
        path = descent(Model(problem, assumed), assumed, self._noise, np.ones(self.shots, bool), holds_noise=True)
        return end_of(path).at.depth / self.truth.depth - 1

    def timing_bias(self, timing_error: float) -> float:
        """Return the bias of the fitted depth if every pulse and gap is longer than intended.

        Like the other biases, it comes from a fit to noiseless data that starts at the true depth.

        Parameters
        ----------
        timing_error : float
            The fraction by which each time is too long, from -0.2 to 0.2.

        Returns
        -------
        float
            The fitted depth less the true one, as a fraction of the true one.
        """
        stretch = 1 + scalar("timing_error", timing_error, -0.2, 0.2, hint=Message("a_fraction", whole="each time"))
        if stretch not in self._timing_biases:
            actual = replace(self._scan, t_on=self._scan.t_on * stretch, t_off=self._scan.t_off * stretch)
            priors = {**self.priors, **self.usual} | ({"width": FREE} if self.fit_temperature else {})
            self._timing_biases[stretch] = self._bias(actual, self.truth, priors)
        return self._timing_biases[stretch]

    @cached_property
    def temperature_bias(self) -> float:
        """The bias of the depth, as a fraction of it, if the cloud is fitted as though it were at zero temperature."""
        if not (self.truth.width or self.truth.thermal_fraction):
            return 0.0
        return self._bias(self._scan, self.truth._replace(width=0, thermal_fraction=0), {})

    @cached_property
    def ideal_gas_bias(self) -> float:
        """The bias of the depth, as a fraction of it, if the fit has no condensate, pedestal, fall or leaked light."""
        return self._bias(self._scan, self.truth.as_in_the_paper(), {})

    @cached_property
    def smallest_depth(self) -> float:
        """The smallest depth, in E_R, that the longest allowed scan tells from no lattice at three sigma.

        It is infinite if that scan is too noisy to detect a weak lattice at all.
        """
        weakest = self._scheme_shots(1e-9, self.stretch)
        scan = weakest.take(self._shot_indices(weakest.pulses.size - 1))
        unlit = self.truth._replace(depth=0)
        # Thermal atoms in the boxes of the other orders can pass for diffracted ones.
        mimics = [unlit._replace(thermal_fraction=0.0)] if "thermal_fraction" in self.usual else []
        others = np.array([Table(scan, at).fractions(at) for at in (unlit, *mimics)])

        def excess(log_depth: float) -> float:
            at = self.truth._replace(depth=np.exp(log_depth), jitter=0.0)
            signals = Signals.of_counts(self.atoms * Table(scan, at).fractions(at))
            weights = Weights(signals, signals.values[:, None], self._noise._replace(jitter=0.0), 0)
            residuals = weights.residuals(signals.compared(others)).reshape(len(others), -1)
            left, slopes = residuals[0], (residuals[1:] - residuals[0]).T
            left = left - slopes @ np.linalg.lstsq(slopes, left)[0]
            return float(np.log(np.sum(left**2) / DETECTION**2 + 1e-300))

        low, high = np.log(np.array([1e-6, 0.5]) / scan.exposure.max())
        return float(np.exp(brentq(excess, low, high, xtol=5e-3))) if excess(high) > 0 else np.inf

"""The numbers that a fit found, with the inputs that they came from."""

import math
from dataclasses import KW_ONLY, dataclass, field

from ...lattice import Lattice
from ...messages import Message
from ..experiment.condensate import Condensate
from ..experiment.parameter_table import NOISES, USUAL
from ..scans.scan import Scan
from .priors import Prior


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    """The fields that `Fit` and `TuneOut` share, and that each describes with its own units.

    What the fit was for, a depth or a wavelength, is the first of `free`.
    """

    scan: Scan
    lattice: Lattice
    free: tuple[str, ...]
    of_all_atoms: bool
    depth_range: tuple[float, float]
    values: dict[str, float]  # of the free, the uncertain and the known parameters
    errors: dict[str, float]
    rms: float  # of the residual fractions
    weighting: str
    chi_squared: float | None  # against the stated noise, if there is any
    dof: float
    upper_limit: float | None  # on the depth or the slope, when there is no signal
    rivals: list[float]  # other answers that fit about as well
    warnings: list[Message]
    notes: list[Message]
    condensate: Condensate | None = None  # as it was stated
    priors: dict[str, Prior] = field(default_factory=dict)  # the uncertain parameters, as they were stated
    systematics: dict[str, float] = field(default_factory=dict)  # what each of them adds to the answer's error
    _: KW_ONLY
    usual_priors: dict[str, Prior] = field(default_factory=dict)  # those that kdlib supplied
    allowances: dict[str, float] = field(default_factory=dict)  # what each of them adds to the answer's own error
    noise: dict[str, float] = field(default_factory=lambda: dict.fromkeys(NOISES, 0.0))  # as stated or as estimated
    stated_noise: tuple[str, ...] = ()  # which of those were stated
    error_scale: float | None = None  # the factor on the stated errors or the counting noise, if one was fitted
    normalised_over: tuple[int, ...] = ()  # the orders that the fractions are of, if they were given
    model: str = USUAL
    failed_shots: list[int] = field(default_factory=list)
    long_shots: list[int] = field(default_factory=list)  # the rows that were too long for an undescribed cloud
    clouds: dict[str, float] = field(default_factory=dict)  # the probability of each kind; the first is the one fitted
    _covariance: dict[str, dict[str, float]] = field(default_factory=dict)
    _shifts: dict[str, float] = field(default_factory=dict)  # how far each effect moved the answer
    _variances: dict[str, float] = field(default_factory=dict)  # the fields of a `Noise`

    @property
    def statistical_error(self) -> float:
        """What is left of `total_error` without the `systematics` and the `allowances`, in the same unit."""
        return math.sqrt(max(self.errors[self.free[0]] ** 2 - sum(x**2 for x in self.allowances.values()), 0))

    @property
    def systematic_error(self) -> float:
        """What the `uncertain` parameters add to the error of the result, which is the quadrature sum of `systematics`.

        It is in E_R per unit of power for a depth, and in metres for a tune-out wavelength.
        """
        return math.hypot(*self.systematics.values())

    @property
    def total_error(self) -> float:
        """The one-sigma error to quote, which is the fit's own error and `systematic_error` added in quadrature.

        It is in E_R per unit of power for a depth, and in metres for a tune-out wavelength.
        """
        return math.hypot(self.errors[self.free[0]], self.systematic_error)

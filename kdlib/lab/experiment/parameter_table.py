"""One row for each parameter of the model. The checks, the fit, its report, the forms and the command all read it.

To add one, give it a row here, a field in `Parameters`, its physics in `shots` or `table`, and a keyword in the fits.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from ...checks import LONGEST_SCATTERING_LENGTH, scalar
from ...diffraction import IN_HBAR_K, MAX_BETA, MAX_WIDTH
from ...messages import Message

if TYPE_CHECKING:  # the command's help must not wait for the solvers
    from .parameters import Parameters

GRAVITY = 9.81  # m/s^2
FARTHEST_ZERO = 10  # spans of the scan, beyond its ends
MOST_BEND = 0.4  # of the depth at the ends of a scan; by 1/2, a parabola would turn back there
USUAL_CURVATURE = 1e8  # per metre: about one over the distance to a resonance, as between an alkali's D lines
THERMAL_WIDTH = 0.35  # hbar K, of the usual thermal atoms
USUAL_MEAN_FIELD, RUBIDIUM_KG = 1000, 1.44e-25  # mu / h in Hz, of 150,000 Rb-87 atoms in a trap of 55 Hz
USUAL_AXIAL, USUAL_RADIAL = 45.0, 55.0  # Hz
TRAIN_MEAN_FIELD = 0.7  # the centre of its prior in a train, over the usual
CLOUD_SPREAD = 0.7  # the sigma of a log-normal prior on the cloud, in e-foldings
CLOUD_STEP = 0.5  # e-foldings that markedly change a train
USUAL_FALL = GRAVITY * math.sin(math.radians(1))
HERTZ = "It is a trap frequency in Hz, not in rad/s or kHz"
OF_THE_ATOMS, OF_THE_DEPTH = Message("a_fraction", whole="the atoms"), Message("a_fraction", whole="the depth")


class Scales(NamedTuple):
    """The sizes that a scan sets, from which a row gives its bounds."""

    at: "Parameters"  # as they were stated
    depths: tuple[float, float, float]  # the lowest, the highest, and one that turns the longest shot by a radian
    time: float  # half a Talbot time, in seconds
    mass: float
    kelvin: float  # of the usual thermal atoms
    momentum: float  # in hbar K, that dephases it by a radian
    fall: float  # the acceleration that does so
    pulses: tuple[float, float, float]  # the shortest, the median and the longest, in seconds
    power: float  # the largest
    has_powers: bool  # whether it was scanned
    power_origin: float  # the reading from which they are counted
    spacing: float
    min_wavelength: float  # or 0 if the shots have none
    max_wavelength: float

    @property
    def span(self) -> float:
        return self.max_wavelength - self.min_wavelength


class Parameter(NamedTuple):
    """A row of the table. Values are in SI."""

    meaning: str  # a noun phrase with its SI unit, which the manual, the command's help and saved results show alone
    bounds: Callable[[Scales], tuple[float, float, float]]  # of a fit, and the step that markedly changes the scan
    limits: tuple[float, float] = (0, math.inf)  # of a value that is stated
    hint: str = ""  # for one beyond them
    unit: str = ""  # in which it is shown
    factor: float = 1  # from SI to that
    is_fraction: bool = False  # a form takes it in percent
    may_be_free: bool = True
    even: bool = False  # the model depends on its square, so it has no slope at zero
    is_log: bool = False  # in a condensate it moves by factors, and kdlib's prior is log-normal
    usual: Callable[[Scales], tuple[float, float] | None] = lambda s: None  # the centre and the sigma of its prior


def _usual_mean_field(s: Scales) -> tuple[float, float]:
    hertz = USUAL_MEAN_FIELD * (RUBIDIUM_KG / s.mass) ** 0.4  # lighter atoms oscillate faster in the same trap
    return (TRAIN_MEAN_FIELD * hertz, CLOUD_SPREAD * TRAIN_MEAN_FIELD * hertz) if s.at.is_condensate else (hertz, hertz)


def _mean_field_bounds(s: Scales) -> tuple[float, float, float]:
    return (1, 1 / s.time, CLOUD_STEP) if s.at.is_condensate else (-0.1 / s.time, 1 / s.time, 0.05 / s.time)


def _usual_trap(s: Scales, hertz: float) -> tuple[float, float] | None:
    return (hertz, CLOUD_SPREAD * hertz) if s.at.is_undescribed else None


def _offset_bounds(s: Scales) -> tuple[float, float, float]:
    most = max(s.pulses[1] / 2, min(2e-6, 0.9 * s.pulses[1]))
    return -most, most, s.pulses[1] / 10


def _zero_bounds(s: Scales) -> tuple[float, float, float]:
    beyond = min(FARTHEST_ZERO * s.span, s.min_wavelength / 2)
    return s.min_wavelength - beyond, s.max_wavelength + beyond, s.span / 10


def _fall_bounds(s: Scales) -> tuple[float, float, float]:
    fastest = 2 * max(GRAVITY, abs(s.at.acceleration))
    return -fastest, fastest, min(s.fall, GRAVITY)


def _length_bounds(s: Scales) -> tuple[float, float, float]:
    size = max(abs(s.at.scattering_length), 1e-9)
    return min(0, 2 * s.at.scattering_length), 5 * size, size / 2


# fmt: off
OF_A_DEPTH = {
    "depth": Parameter(
        "the lattice depth U0 / E_R of the potential U0 sin^2(K x / 2), which is 16 v_eff, per unit of power if the "
        "scan has a power column",
        lambda s: s.depths),
}
OF_A_TUNE_OUT = {  # which set each shot's depth from its wavelength
    "wavelength": Parameter(
        "the tune-out wavelength, at which the lattice vanishes, in metres",
        _zero_bounds, unit="nm", factor=1e9),
    "slope": Parameter(
        "the slope of the depth against the wavelength at the tune-out, in E_R per metre and per unit of power, which "
        "is never negative because diffraction cannot show the sign of the potential",
        lambda s: (0, 2 * s.depths[1] / s.span, 2 * s.depths[2] / s.span), unit="E_R per nm", factor=1e-9),
    "floor": Parameter(
        "the depth that remains at the tune-out wavelength, from a second lattice that is displaced by a quarter of a "
        "period, in E_R per unit of power",
        lambda s: (0, *s.depths[1:]), unit="E_R", even=True,
        usual=lambda s: (0, 3 * s.depths[2]) if s.span else None),
    "curvature": Parameter(
        "the curvature of the depth against the wavelength, per metre, which multiplies the depth at a distance x from "
        "the tune-out wavelength by (1 + curvature * x)",
        lambda s: (-2 * MOST_BEND / s.span, 2 * MOST_BEND / s.span, 0.2 / s.span),
        unit="per nm", factor=1e-9, usual=lambda s: (0, min(USUAL_CURVATURE, 0.2 / s.span)) if s.span else None),
}
IMPERFECTIONS = {  # each has a keyword
    "width": Parameter(
        "the rms momentum of the cloud along the lattice, in units of hbar K",
        lambda s: (0, 1, s.momentum), (0, MAX_WIDTH), IN_HBAR_K, "ħK", even=True,
        usual=lambda s: (0, 0.1)),
    "beta": Parameter(
        "the mean momentum of the cloud along the lattice, or its quasimomentum, in units of hbar K",
        lambda s: (-1, 1, s.momentum), (-MAX_BETA, MAX_BETA), unit="ħK",
        usual=lambda s: (0, 0.05)),
    "mean_field": Parameter(
        "the chemical potential mu / h of a large condensate, in Hz, which is 0 for a dilute gas",
        _mean_field_bounds, (-1e5, 1e6), "It is mu / h, in Hz", "Hz", is_log=True, usual=_usual_mean_field),
    "time_offset": Parameter(
        "the time that is added to each pulse and taken from each gap, as by a slow switch, in seconds (the command "
        "and the forms take microseconds)",
        _offset_bounds, (-1e-3, 1e-3), Message("in_seconds"), "µs", 1e6,
        usual=lambda s: (0, min(0.3e-6, s.pulses[2] / 10))),
    "background": Parameter(
        "the background that the imaging adds to every diffraction order, as a fraction of the atoms",
        lambda s: (-0.1, 0.3, 0.1), (-0.1, 0.3), OF_THE_ATOMS, is_fraction=True, usual=lambda s: (0, 0.003)),
    "depth_spread": Parameter(
        "the rms width of a Gaussian distribution of lattice depths across the cloud, as a fraction of the depth",
        lambda s: (0, 0.5, 0.05), (0, 0.5), OF_THE_DEPTH, is_fraction=True, even=True,
        usual=lambda s: (0, 0.055)),
    "power_offset": Parameter(
        "the reading of the power with no light, which is subtracted from each power, in the unit of the power column",
        lambda s: (s.power_origin - s.power / 2, s.power_origin + s.power / 2, s.power / 10), (-math.inf, math.inf),
        usual=lambda s: (0, 0.01 * s.power) if s.has_powers else None),
    "nonlinearity": Parameter(
        "the fraction by which the depth per unit of power grows from no power to the largest, so that a shot has "
        "depth * power * (1 + nonlinearity * power / largest power) / (1 + nonlinearity)",
        lambda s: (-0.5, 1, 0.1), (-0.5, 1), OF_THE_DEPTH, is_fraction=True,
        usual=lambda s: (0, 0.05) if s.has_powers else None),
    "drift": Parameter(
        "the change of the depth from the first shot to the last, as a fraction of the depth at the middle of the scan",
        lambda s: (-0.5, 0.5, 0.1), (-0.5, 0.5), OF_THE_DEPTH, is_fraction=True, usual=lambda s: (0, 0.03)),
    "efficiency": Parameter(
        "the detection efficiency for diffracted atoms, as a ratio to that for the atoms in order 0",
        lambda s: (0.5, 1.5, 0.1), (0.2, 5), "It is 1 if all orders are counted alike", is_fraction=True,
        usual=lambda s: (1, 0.05)),
}
DETAILS = {  # which have no keyword, and are only ever fitted
    "rise_time": Parameter(
        "the time that the light takes to rise, in seconds, which matters only to a pulse that is as short",
        lambda s: (0, 3e-6, 0.3e-6), unit="µs", factor=1e6,
        usual=lambda s: (0.3e-6, 0.3e-6) if s.pulses[0] < min(1e-6, s.pulses[2] / 3) else None),
    "degeneracy": Parameter(
        "the shape of the thermal atoms' momenta, from 0 for a Gaussian to 1 for a trapped Fermi gas at absolute zero",
        lambda s: (-0.5, 1.2, 1), usual=lambda s: (0, 0.3)),
    "imaging_nonlinearity": Parameter(
        "the number a such that the imaging multiplies a fraction p of the atoms by 1 + a (p - 1), as halos or a "
        "saturating probe do",
        lambda s: (-0.6, 0.6, 0.2), usual=lambda s: (0, 0.03)),
    "scale": Parameter(
        "the factor on fractions of all the atoms, from an error in their number; for the counts of one order, the "
        "number of atoms over the largest count",
        lambda s: (0.3, 1e6, s.at.scale / 5), usual=lambda s: (1, 0.02)),
}
OF_THE_APPARATUS = {
    "acceleration": Parameter(
        "the acceleration of untrapped atoms along the lattice, towards positive diffraction orders, in m/s^2",
        _fall_bounds, (-100, 100), "It is in m/s^2: 9.81 times the sine of the tilt", "m/s^2",
        usual=lambda s: (s.at.acceleration, USUAL_FALL)),
    "leak": Parameter(
        "the lattice light that stays on in the gaps between the pulses, as a fraction of the depth",
        lambda s: (0, 0.5, 0.1), (0, 0.5), OF_THE_DEPTH, is_fraction=True, may_be_free=False),
    "spacing": Parameter(
        "the distance between lattice sites, in metres (if it is fitted or uncertain, depths stay in the E_R of the "
        "stated spacing)",
        lambda s: (0.9 * s.spacing, 1.1 * s.spacing, s.momentum * s.spacing / 2),
        unit="nm", factor=1e9),
}
OF_A_CONDENSATE = {
    "atoms": Parameter(
        "the total number of atoms in a condensate, including its thermal atoms",
        lambda s: (s.at.atoms / 30, 30 * s.at.atoms, CLOUD_STEP), (1, 1e9),
        "It is the number of atoms in the cloud", is_log=True, usual=lambda s: (s.at.atoms, s.at.atoms / 5)),
    "scattering_length": Parameter(
        "the s-wave scattering length of the atoms in a condensate, in metres",
        _length_bounds, (-LONGEST_SCATTERING_LENGTH, LONGEST_SCATTERING_LENGTH),
        Message("length_in_metres"), "nm", 1e9, may_be_free=False),
    "axial": Parameter(
        "the frequency of a condensate's trap along the lattice, in Hz",
        lambda s: (s.at.axial / 8, 8 * s.at.axial, CLOUD_STEP), (0.5, 1e4), HERTZ, "Hz", may_be_free=False,
        is_log=True, usual=lambda s: _usual_trap(s, USUAL_AXIAL)),
    "radial": Parameter(
        "the frequency of a condensate's trap across the lattice, in Hz",
        lambda s: (s.at.radial / 8, 8 * s.at.radial, CLOUD_STEP), (0.5, 1e5), HERTZ, "Hz", may_be_free=False,
        is_log=True, usual=lambda s: _usual_trap(s, USUAL_RADIAL)),
    "thermal_fraction": Parameter(
        "the fraction of the atoms that are thermal, and form a broad pedestal under the diffraction orders",
        lambda s: (0, 0.95 if s.at.is_condensate else 1, 0.2), (0, 1), OF_THE_ATOMS, is_fraction=True,
        usual=lambda s: (0.1, 0.2)),
    "temperature": Parameter(
        "the temperature of the atoms in the thermal pedestal, in kelvin (the command and the forms take nanokelvin)",
        lambda s: (s.at.temperature / 10, 30 * s.at.temperature, s.at.temperature / 2), (0, 1e-4),
        Message("in_kelvin"), "nK", 1e9, usual=lambda s: (s.kelvin, 0.8 * s.kelvin)),
}
NOISES = {  # each is estimated from the scan, unless it is stated
    "detection_noise": Parameter(
        "the rms noise of each diffraction order beyond counting noise or stated errors, in the unit of its column",
        lambda s: (0, math.inf, 1), (0, 1e100)),
    "jitter": Parameter(
        "the rms change of the lattice depth from shot to shot, as a fraction of the depth",
        lambda s: (0, 0.1, 0.02), (0, 0.2), OF_THE_DEPTH, is_fraction=True),
}
# fmt: on
PARAMETERS = OF_A_DEPTH | OF_A_TUNE_OUT | IMPERFECTIONS | DETAILS | OF_THE_APPARATUS | OF_A_CONDENSATE
PEDESTAL = {name: PARAMETERS[name] for name in ("thermal_fraction", "temperature")}  # which an ideal gas may have too
MAY_BE_HELD = IMPERFECTIONS | PEDESTAL | NOISES  # each is a keyword of the fits
ROWS = PARAMETERS | NOISES
AUTO = "auto"  # in `free`, it names the usual flaws
MODELS = USUAL, PAPER = "usual", "paper"
ALWAYS_FREE = "depth", "wavelength", "slope"
MAY_BE_FREE = [name for name in IMPERFECTIONS | OF_THE_APPARATUS | OF_A_CONDENSATE if PARAMETERS[name].may_be_free]
MAY_BE_UNCERTAIN = [*OF_A_CONDENSATE, *OF_THE_APPARATUS, *IMPERFECTIONS]  # in the order in which their errors are added


def checked_value(name: str, value: Any) -> float:
    """Return a stated `value` of the parameter `name`, or refuse one beyond its limits."""
    return scalar(name, value, *ROWS[name].limits, hint=ROWS[name].hint)

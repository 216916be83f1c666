"""What is known before a fit, as one table. A parameter is held, has a prior, or is free: a prior of no weight.

The usual flaws are the rows that kdlib fills in itself, and the paper's model is the table without them.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from ...checks import one_of, scalar
from ...messages import InputError, Message
from ..experiment.parameter_table import (
    ALWAYS_FREE,
    AUTO,
    MAY_BE_FREE,
    MAY_BE_UNCERTAIN,
    NOISES,
    OF_A_CONDENSATE,
    OF_A_TUNE_OUT,
    PARAMETERS,
    PEDESTAL,
    Scales,
    checked_value,
)
from ..experiment.parameters import Parameters
from ..experiment.shots import Shots
from ..experiment.variables import Axis

NARROWEST_WIDTH = 3e-6  # hbar K, far below any real cloud's: less is probably a temperature in kelvin
OF_AN_IDEAL_GAS = "width", "depth_spread", "mean_field"  # which a condensate's solver does not take
DETAIL_OF = {"rise_time": "time_offset", "degeneracy": "temperature"}  # which is left out if the user gives the other
ALWAYS_USUAL = "temperature", "axial", "radial", "acceleration"  # where they apply, even in the paper's model
TAIL = 5  # degrees of freedom: kdlib's own priors follow Student's distribution, so that data can overrule them


class Prior(NamedTuple):
    """A value that is expected beforehand. The fit may move it, at the cost of one more residual."""

    value: float
    sigma: float

    def pull(self, value: float, is_usual: bool = False, is_even: bool = False, is_log: bool = False) -> float:
        """Return that residual at a `value`.

        Parameters
        ----------
        value : float
            That of the parameter.
        is_usual : bool
            Whether the prior is kdlib's own, and so has heavy tails.
        is_even : bool
            Whether only the parameter's square has an effect. kdlib's prior is then on that.
        is_log : bool
            Whether the parameter moves by factors. kdlib's prior is then on its logarithm.
        """
        sigmas = (value - self.value) / self.sigma
        if not is_usual:
            return sigmas
        sigmas = math.log(value / self.value) * self.value / self.sigma if is_log else sigmas
        sigmas = sigmas**2 if is_even else sigmas
        return math.copysign(math.sqrt(TAIL * math.log1p(sigmas**2 / TAIL)), sigmas)


FREE = Prior(0, math.inf)


def free_names(free: Any, own: Collection[str]) -> tuple[str, ...]:
    """Return them in their usual order, which starts with the fit's `own`."""
    asked = list(free) if isinstance(free, Iterable) and not isinstance(free, str) else [free] if free else []
    allowed = *own, *MAY_BE_FREE, AUTO
    for name in asked:
        if name in MAY_BE_UNCERTAIN and name not in allowed:
            raise InputError("cannot_be_free", name=name)
        if name in list(NOISES):
            raise InputError("noise_is_estimated", name=name)
        if name in list(OF_A_TUNE_OUT) and name not in allowed:
            raise InputError("only_for_a_tune_out", name=name)
        one_of("free", name, allowed)
    return tuple(name for name in allowed if name in ALWAYS_FREE or name in asked)


def known_value(name: str, value: Any, free: Collection[str]) -> float:
    if name in free:
        raise InputError("free_and_known", name=name, value=value)
    number = checked_value(name, value)
    if name == "width" and 0 < number < NARROWEST_WIDTH:
        raise InputError("tiny_width", least=NARROWEST_WIDTH, value=value)
    return number


def stated_priors(uncertain: Any, stated: Parameters, spacing: float) -> dict[str, Prior]:
    """Pair each one-sigma error in `uncertain` with its stated value. An error of 0 leaves the value exact."""
    if uncertain is not None and not isinstance(uncertain, Mapping):
        raise InputError("uncertain_not_a_dict", value=uncertain)
    sigmas = {
        one_of("a name in uncertain", name, MAY_BE_UNCERTAIN): scalar(Message("uncertainty_of", name=name), sigma)
        for name, sigma in (uncertain or {}).items()
    }
    values = stated._replace(spacing=spacing)
    return {name: Prior(getattr(values, name), sigmas[name]) for name in MAY_BE_UNCERTAIN if name in sigmas}


def usual_priors(
    shots: Shots, sizes: Scales, given: Collection[str], is_usual: bool, falls: bool = False
) -> dict[str, Prior]:
    """Return kdlib's own priors, for what the user has left open.

    Parameters
    ----------
    shots, sizes
        Those of the scan, with the values that were stated.
    given : collection of str
        The parameters that are stated, uncertain or free, or that the scan cannot have.
    is_usual : bool
        Whether to allow for the usual flaws. If not, only thermal atoms with no temperature get a prior, and an
        undescribed condensate's trap.
    falls : bool
        Whether to allow for a tilt of the lattice.
    """
    at = sizes.at
    absent = {*OF_AN_IDEAL_GAS, *PEDESTAL, "degeneracy"} if at.atoms else set()
    absent |= {"atoms"} if at.scattering_length <= 0 else set()
    absent |= {"width"} if at.is_condensate else {"mean_field"} if shots.is_a_train else set()
    absent |= set() if falls else {"acceleration"}
    absent |= {detail for detail, name in DETAIL_OF.items() if name in given}
    if "thermal_fraction" in given or not is_usual:
        absent |= set() if at.thermal_fraction else {"temperature", "degeneracy"}
    rows = {name: row for name, row in PARAMETERS.items() if is_usual or name in ALWAYS_USUAL}
    usual = {name: row.usual(sizes) for name, row in rows.items() if name not in {*given, *absent}}
    return {name: Prior(*map(float, prior)) for name, prior in usual.items() if prior}


def check_combination(stated: Parameters, free: Collection[str], uncertain: Collection[str]) -> None:
    for name in MAY_BE_UNCERTAIN:
        varies = name in free or name in uncertain
        role = "free" if name in free else "uncertain"
        if name in free and name in uncertain:
            raise InputError("free_and_uncertain", name=name)
        if varies and name in OF_A_CONDENSATE and name not in PEDESTAL and not stated.atoms:
            raise InputError("needs_a_condensate", name=name, role=role)
        if varies and name in ("thermal_fraction", "temperature") and not stated.temperature:
            raise InputError("needs_a_temperature", name=name, role=role)
        if stated.atoms and name in OF_AN_IDEAL_GAS and (varies or getattr(stated, name)):
            advice = Message("own_width") if name == "width" else ""
            raise InputError("not_with_a_condensate", name=name, advice=advice)
    if "acceleration" in free and stated.trapped:
        raise InputError("fall_in_a_trap")
    if "atoms" in free and stated.scattering_length <= 0:
        raise InputError("atoms_must_repel", scattering_length=stated.scattering_length)


def check_offsets(
    shots: Shots, has_power: bool, stated: Parameters, free: Collection[str], uncertain: Collection[str]
) -> None:
    """Refuse an offset that the shots cannot have."""
    longest, strongest = shots.t_on.max() * shots.half_talbot_time, shots.power.max()
    scalar("time_offset", stated.time_offset, -longest / 2, hint="That is half of the longest pulse, in seconds")
    for name in ("power_offset", "nonlinearity"):
        if not has_power and (getattr(stated, name) or name in (*free, *uncertain)):
            raise InputError("no_power_column", name=name)
        if name in free and shots.power.min() == strongest:
            raise InputError("power_constant", name=name, power=shots.scale.reading(strongest))
    reading = "It is what the power column reads with no light, in the same unit"
    low, high = sorted(shots.scale.reading(strongest * share) for share in (-1 / 2, 0.99))
    scalar("power_offset", stated.power_offset, low, high, hint=reading)


def check_priors(known: Mapping[str, Prior], axes: Mapping[str, Axis]) -> None:
    """Refuse an error that must be in another unit, or about a value that the fit cannot move."""
    for name, (value, sigma) in known.items():
        axis, absolute = axes[name], f"It is one sigma in the unit of {name} itself, not a fraction"
        is_positive = name in OF_A_CONDENSATE and value > 0 and name != "thermal_fraction"
        widest = value if is_positive else (axis.high - axis.low) / 2
        scalar(Message("uncertainty_of", name=name), sigma, 1 if name == "atoms" else 0, widest, hint=absolute)
        scalar(Message("uncertain_value", name=name), value, axis.low, axis.high)
        if axis.even and not value:
            raise InputError("uncertain_about_zero", name=name)

"""What is known before a fit: each parameter is exact, uncertain or free. Unsupported mixtures are refused here."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ...checks import one_of, scalar
from ...diffraction import MAX_BETA, MAX_WIDTH
from ..experiment.condensate import RANGES
from ..experiment.parameters import Parameters
from ..experiment.shots import Shots
from .axes import Axis

KNOWN_RANGES = {
    "width": (0, MAX_WIDTH, "It is in hbar K: see Lattice.width"),
    "beta": (-MAX_BETA, MAX_BETA, ""),
    "time_offset": (-1e-3, 1e-3, "It is in seconds: write 0.2e-6 for 0.2 microseconds"),
    "background": (-0.1, 0.3, "It is a fraction of the atoms"),
    "depth_spread": (0, 0.5, "It is a fraction of the depth"),
    "power_offset": (-math.inf, math.inf, ""),  # its range depends on the scan
}
NARROWEST_WIDTH = 3e-6  # hbar K, far below any real cloud's: less is probably a temperature in kelvin
OF_A_DEPTH, OF_A_TUNE_OUT = ("depth",), ("wavelength", "slope", "floor", "curvature")
ALWAYS_FREE = "depth", "wavelength", "slope"
MAY_BE_FREE = *KNOWN_RANGES, "acceleration", "atoms", "thermal_fraction"
MAY_BE_UNCERTAIN = *RANGES, "acceleration", "leak", "spacing", *KNOWN_RANGES


class Prior(NamedTuple):
    """A value that was measured elsewhere. The fit may move it, at the cost of one more residual."""

    value: float
    sigma: float


def free_names(free: Any, own: tuple[str, ...] = OF_A_DEPTH) -> tuple[str, ...]:
    """Return them in their usual order, which starts with the fit's `own`."""
    asked, allowed = [free] if isinstance(free, str) else list(free or ()), (*own, *MAY_BE_FREE)
    for name in asked:
        if name in MAY_BE_UNCERTAIN and name not in allowed:
            raise ValueError(
                f"free must be one of {', '.join(map(repr, allowed))}; got {name!r}, which a scan cannot fix. "
                "Give its error in uncertain=" + ", or for an ideal gas free the width" * (name == "temperature")
            )
        if name in OF_A_TUNE_OUT and name not in allowed:
            raise ValueError(f"one depth has no {name} to free. For a scan of the wavelength, use fit_tune_out")
        one_of("free", name, allowed)
    return tuple(name for name in allowed if name in ALWAYS_FREE or name in asked)


def known_value(name: str, value: Any, free: Collection[str]) -> float:
    if name in free:
        raise ValueError(f"{name} must be either free or known; got it in free, and {name}={value!r}")
    low, high, hint = KNOWN_RANGES[name]
    number = scalar(name, value, low, high, hint=hint)
    if name == "width" and 0 < number < NARROWEST_WIDTH:
        raise ValueError(
            f"width must be 0 or at least {NARROWEST_WIDTH:g} hbar K; got {value!r}. "
            "For a temperature, use Lattice.width"
        )
    return number


def priors(uncertain: Any, stated: Parameters, spacing: float) -> dict[str, Prior]:
    """Pair each one-sigma error in `uncertain` with its stated value. An error of 0 leaves the value exact."""
    if uncertain is not None and not isinstance(uncertain, Mapping):
        raise ValueError(f"uncertain must be a dict such as {{'atoms': 2e4}}; got {uncertain!r:.60}")
    sigmas = {
        one_of("a name in uncertain", name, MAY_BE_UNCERTAIN): scalar(f"uncertain[{name!r}]", sigma)
        for name, sigma in (uncertain or {}).items()
    }
    values = stated._replace(spacing=spacing)
    return {name: Prior(getattr(values, name), sigmas[name]) for name in MAY_BE_UNCERTAIN if sigmas.get(name)}


def check_combination(stated: Parameters, free: Collection[str], uncertain: Collection[str]) -> None:
    for name in MAY_BE_UNCERTAIN:
        varies = name in free or name in uncertain
        role = "free" if name in free else "uncertain"
        if name in free and name in uncertain:
            raise ValueError(f"{name} must be either free or uncertain; got both")
        if varies and name in RANGES and not stated.atoms:
            raise ValueError(f"{name} can be {role} only with a condensate; got condensate=None")
        if varies and name in ("thermal_fraction", "temperature") and not stated.temperature:
            raise ValueError(f"{name} can be {role} only if the condensate has a temperature; got 0 K")
        if stated.atoms and name in ("width", "depth_spread") and (varies or getattr(stated, name)):
            advice = ". A condensate sets its own width; give warm atoms as its thermal_fraction" * (name == "width")
            raise ValueError(f"{name} is not supported together with a condensate{advice}")
    if "acceleration" in free and stated.trapped:
        raise ValueError("acceleration cannot be free in a trap, where the cloud does not fall. Set released=True")
    if "atoms" in free and stated.scattering_length <= 0:
        raise ValueError(
            f"atoms can be free only if they repel; got a scattering_length of {stated.scattering_length:g}"
        )


def check_offsets(
    shots: Shots, has_power: bool, stated: Parameters, free: Collection[str], uncertain: Collection[str]
) -> None:
    """Refuse an offset that the shots cannot have."""
    longest, strongest = shots.t_on.max() * shots.half_talbot_time, shots.power.max()
    scalar("time_offset", stated.time_offset, -longest / 2, hint="That is half of the longest pulse, in seconds")
    if not has_power and (stated.power_offset or "power_offset" in (*free, *uncertain)):
        raise ValueError("a power_offset needs a scan with a power column; got none")
    if "power_offset" in free and shots.power.min() == strongest:
        raise ValueError(f"power_offset can be free only if the power varies; got {strongest:g} in every shot")
    reading = "It is what the power column reads with no light, in the same unit"
    scalar("power_offset", stated.power_offset, -strongest / 2, 0.99 * strongest, hint=reading)


def check_priors(known: Mapping[str, Prior], axes: Mapping[str, Axis]) -> None:
    """Refuse an error that must be in another unit, or about a value that the fit cannot move."""
    for name, (value, sigma) in known.items():
        axis, absolute = axes[name], f"It is one sigma in the unit of {name} itself, not a fraction"
        widest = value if name in RANGES and value > 0 and name != "thermal_fraction" else (axis.high - axis.low) / 2
        scalar(f"uncertain[{name!r}]", sigma, 1 if name == "atoms" else 0, widest, hint=absolute)
        scalar(f"an uncertain {name}", value, axis.low, axis.high)
        if axis.even and not value:
            raise ValueError(f"{name} can be uncertain only about a value above 0; got none. Give {name}=, or free it")

"""What the user asked of a fit, checked: the scan, what is free, and what is known."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ...checks import flag, real, scalar
from ...diffraction import MAX_WIDTH
from ...lattice import Lattice, check_lattice
from ...messages import InputError, Message
from ..experiment.condensate import Condensate
from ..experiment.parameter_table import AUTO, MAY_BE_HELD, NOISES, PEDESTAL, THERMAL_WIDTH
from ..experiment.parameters import Parameters
from ..experiment.power import PowerScale
from ..experiment.shots import Shots
from ..experiment.simulate import checked_cloud
from ..scans.build import as_scan
from ..scans.scan import Scan
from .noise import Noise, Signals
from .priors import Prior, check_combination, free_names, known_value, priors, usual_priors

NARROWEST_PEDESTAL = 1e-3  # hbar K


@dataclass(frozen=True)
class Request:
    """The arguments that `fit_depth` and `fit_tune_out` share, with `scan`, `lattice` and `free` already checked."""

    scan: Scan
    lattice: Lattice
    free: tuple[str, ...]
    held: Mapping[str, float]  # the parameters and the noises that were given a value
    condensate: Condensate | None
    acceleration: float
    leak: float
    uncertain: Mapping[str, float] | None
    of_all_atoms: bool
    normalised_over: tuple[int, ...]
    depth_range: Any
    effort: float

    @classmethod
    def of(cls, arguments: Mapping[str, Any], own: Collection[str]) -> "Request":
        """Take the `arguments` of a fit by their names. `own` are the parameters that only that kind of fit has."""
        given = {each.name: arguments.get(each.name) for each in fields(cls)} | {"scan": as_scan(arguments["scan"])}
        check_lattice(arguments["lattice"])
        free = free_names(arguments["free"], own)
        held = {name: known_value(name, arguments[name], free) for name in MAY_BE_HELD if arguments[name] is not None}
        checked: dict[str, Any] = given | {"free": free, "held": held}
        checked["normalised_over"] = _checked_orders(checked["scan"], arguments)
        return cls(**checked)

    @property
    def power_scale(self) -> PowerScale:
        return PowerScale.of(self.scan.table, self.held.get("power_offset", 0))

    @property
    def noise(self) -> dict[str, float]:
        return {name: value for name, value in self.held.items() if name in NOISES}

    @property
    def signals(self) -> Signals:
        is_normalised = not (self.of_all_atoms or self.normalised_over or len(self.scan.signals) == 1)
        return Signals.from_scan(self.scan, not is_normalised, Noise(**self.noise))


def _checked_orders(scan: Scan, arguments: Mapping[str, Any]) -> tuple[int, ...]:
    of_all_atoms, given = flag("of_all_atoms", arguments["of_all_atoms"]), arguments["normalised_over"]
    if scan.counted and (of_all_atoms or len(scan.signals) == 1):
        option = Message("with_of_all_atoms") if of_all_atoms else ""
        raise InputError("counts_of_one_order", columns=list(scan.signals), option=option)
    if given is None:
        return ()
    orders = tuple(np.unique(real("normalised_over", given, -100, 100, whole=True)).astype(int).tolist())
    observed = sorted({k for column in scan.signals.values() for k in column})
    if of_all_atoms:
        raise InputError("two_normalisations")
    if not set(observed) <= set(orders):
        raise InputError("orders_left_out", observed=observed, value=given)
    if len(orders) > len(observed) and not scan.counted:
        return orders
    if len(scan.signals) == 1:
        raise InputError("normalised_over_itself", value=given)
    return ()  # the observed orders, which is the default


def stated_values(request: Request, shots: Shots) -> tuple[Parameters, list[str], dict[str, Prior], dict[str, Prior]]:
    """Return them checked, with the names of those that were given, the user's priors, and kdlib's own.

    Parameters
    ----------
    request : Request
        The arguments of the fit.
    shots : Shots
        Those of its whole scan.
    """
    known, free = {name: value for name, value in request.held.items() if name not in NOISES}, request.free
    stated = checked_cloud(request.lattice, request.condensate, request.acceleration, request.leak).updated(known)
    if stated.atoms and (thermal := [name for name in PEDESTAL if name in known]):
        raise InputError("belongs_to_the_condensate", name=thermal[0])
    if "temperature" in known:
        low, high = request.lattice.temperature([NARROWEST_PEDESTAL, MAX_WIDTH]).tolist()
        scalar("temperature", stated.temperature, low, high, hint=Message("pedestal_temperature"))
    if "spacing" in free:
        stated = stated._replace(spacing=shots.lattice.spacing)
    if "power_offset" in free:
        stated = stated._replace(power_offset=shots.scale.origin)
    measured = priors(request.uncertain, stated, shots.lattice.spacing)
    usual = usual_priors(stated, request.lattice, AUTO in free, (*free, *measured), known)
    if not (stated.atoms or stated.temperature) and ("temperature" in (*free, *usual)):
        stated = stated._replace(temperature=float(request.lattice.temperature(THERMAL_WIDTH)))
    check_combination(stated.updated({name: prior.value for name, prior in usual.items()}), free, measured)
    if "temperature" in known and not (stated.thermal_fraction or "thermal_fraction" in (*free, *measured, *usual)):
        raise InputError("needs_thermal_atoms")
    return stated, [*known, *(name for name in ("acceleration", "leak") if getattr(stated, name))], measured, usual

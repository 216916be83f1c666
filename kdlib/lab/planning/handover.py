"""From a plan to its fit: a simulated scan says in its notes what it was planned for."""

import re
from dataclasses import asdict
from typing import Any

from ...lattice import Lattice
from ...messages import InputError, Message
from ..experiment.condensate import Condensate
from ..scans.scan import Scan
from .design import ScanDesign
from .report import cloud_in_words

ORIGIN = re.compile(r"Simulated data for (.+) at spacing (\S+) nm: depth \S+ E_R, width (\S+), beta (\S+)\.( .*)?")
PLANNED = "Planned with "


def notes(plan: ScanDesign) -> tuple[str, str]:
    depth, width, beta = plan.truth[:3]
    about = f"{plan.lattice.atom or 'a molecule'} at spacing {plan.lattice.spacing * 1e9:.6g} nm"
    beyond = plan.truth != plan.truth.as_in_the_paper()
    cloud = Message("planned_cloud", cloud=cloud_in_words(plan)) if beyond else ""
    origin = Message("simulated", lattice=about, depth=depth, width=width, beta=beta, cloud=cloud)
    low, high = plan.depth_range
    numbers = {"shallowest": low, "deepest": high, "fit_width": plan.fit_temperature}
    numbers |= {"acceleration": plan.truth.acceleration, "leak": plan.truth.leak}
    numbers |= {} if _is_isotope(plan.lattice) else {"mass": plan.lattice.mass}
    numbers |= asdict(plan.condensate) if plan.condensate else {}
    numbers |= {f"{name}_error": prior.sigma for name, prior in plan.priors.items()}
    return origin, PLANNED + " ".join(f"{name} {value:.12g}" for name, value in numbers.items() if value)


def _is_isotope(lattice: Lattice) -> bool:
    try:
        return Lattice(lattice.atom, spacing=lattice.spacing).mass == lattice.mass
    except ValueError:
        return False


def planned_fit(scan: Scan) -> dict[str, Any]:
    """Return the arguments of `fit_depth` that a scan from `Plan.simulate` was planned for. Other scans have none.

    >>> from kdlib import plan_scan
    >>> planned_fit(plan_scan(Lattice("Na23", 589e-9), 2, max_pulses=9).simulate())["depth_range"]
    (1.0, 4.0)
    """
    origin = next(filter(None, map(ORIGIN.fullmatch, scan.notes)), None)
    if origin is None:
        return {}
    words = next((note.removeprefix(PLANNED).split() for note in scan.notes if note.startswith(PLANNED)), [])
    try:
        numbers = {name: float(value) for name, value in zip(words[::2], words[1::2], strict=True)}
        return _arguments(origin[1], float(origin[2]), float(origin[3]), float(origin[4]), numbers)
    except ValueError as error:
        raise InputError("damaged_plan", error=error) from None


def _arguments(atom: str, spacing_nm: float, width: float, beta: float, numbers: dict[str, float]) -> dict[str, Any]:
    arguments: dict[str, Any] = {"lattice": Lattice(atom, spacing=spacing_nm * 1e-9, mass=numbers.get("mass"))}
    if numbers.get("fit_width"):
        arguments["free"] = ["width"]
    elif width:
        arguments["width"] = width
    if beta:
        arguments["beta"] = beta
    if "deepest" in numbers:
        arguments["depth_range"] = numbers.get("shallowest", 0.0), numbers["deepest"]
    if "atoms" in numbers:
        fields: dict[str, Any] = {name: numbers.get(name, 0.0) for name in Condensate.__dataclass_fields__}
        arguments["condensate"] = Condensate(**fields | {"released": bool(fields["released"])})
    errors = {name.removesuffix("_error"): error for name, error in numbers.items() if name.endswith("_error")}
    return arguments | {name: numbers.get(name, 0.0) for name in ("acceleration", "leak")} | {"uncertain": errors}

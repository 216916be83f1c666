"""From a plan to its fit: a simulated scan says what it was planned for."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from ...lattice import Lattice
from ...messages import InputError, Message
from ..experiment.condensate import Condensate
from ..experiment.parameter_table import AUTO, PAPER
from ..scans.scan import Scan
from .design import ScanDesign
from .report import cloud_in_words


def simulated_scan(table: pd.DataFrame, plan: ScanDesign) -> Scan:
    """Return the simulated counts in `table` as a scan that carries its `plan`."""
    (depth, width, beta), (low, high) = plan.truth[:3], plan.depth_range
    numbers = {"shallowest": low, "deepest": high, "fit_width": plan.fit_temperature}
    numbers |= {AUTO: plan.model != PAPER, "jitter": plan.jitter}
    numbers |= {"acceleration": plan.truth.acceleration, "leak": plan.truth.leak}
    numbers |= {} if _is_isotope(plan.lattice) else {"mass": plan.lattice.mass}
    numbers |= asdict(plan.condensate) if plan.condensate else {}
    numbers |= {f"{name}_error": prior.sigma for name, prior in plan.priors.items()}
    shown = {"spacing_nm": float(f"{plan.lattice.spacing * 1e9:.6g}"), "width": float(f"{width:.6g}"), "beta": beta}
    stated: dict[str, Any] = {"atom": plan.lattice.atom or "a molecule", **shown}
    planned = stated | {name: float(f"{value:.12g}") for name, value in numbers.items() if value}
    if not (plan.condensate or "mean_field" in plan.usual) and (plan.model != PAPER or plan.truth.mean_field):
        planned["mean_field"] = plan.truth.mean_field
    is_ideal = plan.truth == plan.truth.as_in_the_paper()
    cloud = "" if is_ideal else Message("planned_cloud", cloud=cloud_in_words(plan))
    return Scan(table, (Message("simulated", **stated, depth=depth, cloud=cloud, plan=planned),), plan=planned)


def _is_isotope(lattice: Lattice) -> bool:
    try:
        return Lattice(lattice.atom, spacing=lattice.spacing).mass == lattice.mass
    except ValueError:
        return False


def planned_fit(scan: Scan) -> dict[str, Any]:
    """Return the arguments of `fit_depth` that a simulated scan was planned for.

    Parameters
    ----------
    scan : Scan
        A scan from `Plan.simulate`. It may have been saved to a file and read back.

    Returns
    -------
    dict
        Keyword arguments, for ``fit_depth(scan, **arguments)``. They are the `lattice` and the `depth_range`, and
        whatever else the plan had, such as `model`, `jitter` or `condensate`. The dict is empty for any other scan.

    Raises
    ------
    ValueError
        If the scan's record of its plan is damaged.

    Examples
    --------
    >>> import kdlib as kd
    >>> from kdlib.lab.planning.planned_scan import planned_fit
    >>> scan = kd.plan_scan(kd.Lattice("Na23", wavelength=589e-9), 2, max_pulses=9).simulate()
    >>> arguments = planned_fit(scan)
    >>> arguments["lattice"].atom, arguments["depth_range"]
    ('Na23', (1.0, 4.0))
    """
    try:
        numbers = {name: float(value) for name, value in scan.plan.items() if name != "atom"}
        return _arguments(str(scan.plan["atom"]), numbers) if scan.plan else {}
    except (ValueError, KeyError) as error:
        raise InputError("damaged_plan", error=error) from None


def _arguments(atom: str, numbers: dict[str, float]) -> dict[str, Any]:
    spacing, width, beta = numbers["spacing_nm"] * 1e-9, numbers["width"], numbers["beta"]
    arguments: dict[str, Any] = {"lattice": Lattice(atom, spacing=spacing, mass=numbers.get("mass"))}
    if not numbers.get(AUTO):
        arguments["model"] = PAPER
    if numbers.get("fit_width"):
        arguments["free"] = ["width"]
    elif width:
        arguments["width"] = width
    if "mean_field" in numbers:
        arguments["mean_field"] = numbers["mean_field"]
    if "jitter" in numbers:
        arguments["jitter"] = numbers["jitter"]
    if beta:
        arguments["beta"] = beta
    if "deepest" in numbers:
        arguments["depth_range"] = numbers.get("shallowest", 0.0), numbers["deepest"]
    if "atoms" in numbers:
        fields: dict[str, Any] = {name: numbers.get(name, 0.0) for name in Condensate.__dataclass_fields__}
        arguments["condensate"] = Condensate(**fields | {"released": bool(fields["released"])})
    errors = {name.removesuffix("_error"): error for name, error in numbers.items() if name.endswith("_error")}
    return arguments | {name: numbers.get(name, 0.0) for name in ("acceleration", "leak")} | {"uncertain": errors}

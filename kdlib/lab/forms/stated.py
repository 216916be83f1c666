"""What a scan says of itself: its atom and lattice, and if it is simulated, what it was planned for.

These are never written into the fields, so they go with the file. A typed value must agree with them.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from scipy import constants

from ...lattice import Lattice
from ...messages import InputError
from ..planning.planned_scan import planned_fit
from ..scans.scan import Scan
from .lattice_fields import ASSUMED, with_wavelength
from .parameter_fields import DILUTE, RELEASED, TRAPPED, UNKNOWN, Arguments, Controls
from .units import form_unit, label

AGREEING = 1e-4  # relative; files and people round


def stated_lattice(scan: Scan) -> Arguments:
    """Return the arguments of a `Lattice` that a `scan` states, if any."""
    if not scan.plan:
        return dict(scan.lattice)
    lattice = planned_fit(scan)["lattice"]
    in_u = f"{lattice.mass / constants.atomic_mass:.9g} u"
    return {"atom": in_u if "mass" in scan.plan else lattice.atom, "spacing": lattice.spacing}


def whole_lattice(typed: Arguments, stated: Arguments, source: str = "") -> Arguments:
    """Return the arguments of a `Lattice`: those `typed`, then those `stated` by the file `source`, then Rb-87's."""
    whole = _joined(typed, stated)
    if stated:
        ours, its = Lattice(**whole), Lattice(**_joined({}, stated))
        if not math.isclose(ours.mass, its.mass, rel_tol=AGREEING):
            raise InputError(
                "contradicts_the_file", source=source, label="the atom", stated=stated["atom"], typed=typed["atom"]
            )
        _refuse_differences({"spacing": ours.spacing}, {"spacing": its.spacing}, source)
    return whole


def unlike_the_assumed(stated: Arguments, controls: Controls) -> list[str]:
    """Return the labels of the empty `controls` for which an earlier file `stated` other than what is now assumed.

    Whether that was the laboratory's own atom, or a stranger's, only the user can say.
    """
    then, assumed = Lattice(**_joined({}, stated)), Lattice(**ASSUMED)
    differs = {"atom": then.atom != assumed.atom, "length": not math.isclose(then.spacing, assumed.spacing)}
    empty = (controls[key] for key in differs if differs[key] and key in controls and not controls[key].value)
    return [f"“{control.description}”" for control in empty if not control.disabled]


def _joined(typed: Arguments, stated: Arguments) -> Arguments:
    """A spacing stands for a wavelength and an angle together."""
    whole = ASSUMED | with_wavelength(stated) | typed
    if "spacing" in typed or ("spacing" in stated and not {"wavelength", "angle"} & typed.keys()):
        return {name: whole[name] for name in ("atom", "spacing")}
    return {name: value for name, value in whole.items() if name != "spacing"}


def planned(scan: Scan) -> Arguments:
    """Return the keywords of a fit that a simulated `scan` was planned for. Any other has none."""
    plan = planned_fit(scan).items()
    return {name: value for name, value in plan if name != "lattice" and (value or name == "mean_field")}


def with_plan(typed: Arguments, scan: Scan) -> Arguments:
    """Return the `typed` keywords of a fit, together with those that the `scan` was planned for."""
    if not (plan := planned(scan)):
        return typed
    _refuse_differences(_by_field(typed), {"condensate": UNKNOWN} | _by_field(plan), scan.source)
    whole = plan | typed
    if "free" in plan:
        whole["free"] = list(dict.fromkeys([*plan["free"], *whole["free"]]))
    return whole | ({"uncertain": plan["uncertain"] | whole["uncertain"]} if "uncertain" in plan else {})


def plan_in_words(scan: Scan) -> str:
    """Return what a simulated `scan` was planned for, as the fields would show it."""
    return "; ".join(f"{label(name)} = {_shown(name, value)}" for name, value in _by_field(planned(scan)).items())


def _by_field(arguments: Mapping[str, Any]) -> Arguments:
    fields = {name: value for name, value in arguments.items() if name not in ("free", "uncertain", "condensate")}
    if condensate := arguments.get("condensate"):
        fields |= asdict(condensate)
        fields["condensate"] = RELEASED if fields.pop("released") else TRAPPED
    elif "mean_field" in fields:
        fields["condensate"] = UNKNOWN if fields["mean_field"] else DILUTE
    return fields | dict.fromkeys(arguments.get("free", ()), "free")


def _refuse_differences(typed: Arguments, stated: Arguments, source: str) -> None:
    for name in (name for name in typed if name in stated):
        ours, its = typed[name], stated[name]
        are_numbers = isinstance(ours, float) and isinstance(its, float)
        if not (math.isclose(ours, its, rel_tol=AGREEING) if are_numbers else _shown(name, ours) == _shown(name, its)):
            said = {"stated": _shown(name, its), "typed": _shown(name, ours)}
            raise InputError("contradicts_the_file", source=source, label=f"“{label(name)}”", **said)


def _shown(name: str, value: Any) -> str:
    if isinstance(value, tuple):
        return " ".join(_shown(name, each) for each in value)
    return value if isinstance(value, str) else f"{value / form_unit(name)[1]:.6g}"

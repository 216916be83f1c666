"""The tabs that say what a fit allows for. Their fields follow from the table of parameters."""

from collections.abc import Collection
from typing import Any

from ...display.controls import number, tick
from ...display.panel import Place
from ...lattice import Lattice
from ..experiment.condensate import Condensate
from ..experiment.parameter_table import IMPERFECTIONS, PARAMETERS, label_of
from .cloud_form import CloudForm, CloudInputs
from .job import Job
from .scan_form import Controls, search_arguments, search_controls
from .units import form_unit

# The field that holds each imperfection. A laboratory knows its temperature, and not the width that follows from it.
HELD = {name: "nanokelvin" if name == "width" else name for name in IMPERFECTIONS}


def model_controls(own: Collection[str] = (), fitted: Collection[str] = ()) -> tuple[Controls, dict[str, list[Place]]]:
    """Return the controls that `model` reads, and their places on tabs.

    Parameters
    ----------
    own : collection of str
        Parameters that only this kind of fit can free.
    fitted : collection of str
        Those that are free at first.
    """
    controls = {f"fit_{name}": tick(f"fit the {label_of(name)}", name in fitted) for name in (*own, *HELD)}
    for name, field in HELD.items():
        unit = "nK" if name == "width" else form_unit(name)[0]
        controls[field] = number(f"or hold it at ({unit or 'its unit'})", 0)
        controls[field].tooltip = f"{label_of(name)} ({unit})" if unit else label_of(name)
    controls["cloud"] = cloud = CloudForm(fitting=True)

    def grey_out(change: Any = None) -> None:
        controls["fit_width"].disabled = bool(cloud.value.condensate)  # which sets its own width
        for name, field in HELD.items():
            controls[field].disabled = controls[f"fit_{name}"].value or controls[f"fit_{name}"].disabled

    for control in controls.values():
        control.observe(grey_out, "value")
    grey_out()
    search = search_controls()
    places: list[Place] = [*((f"fit_{name}",) for name in own), *((f"fit_{n}", field) for n, field in HELD.items())]
    return controls | search, {
        "What else to fit": places,
        "Condensate and tilt": ["cloud"],
        "Depths searched": [*search],
    }


def model(
    job: Job, lattice: Lattice, cloud: CloudInputs, shallowest: float, deepest: float, effort: float, **fields: Any
) -> dict[str, Any]:
    """A part of a `Form`: the keyword arguments of a fit, from the controls of `model_controls`.

    Returns
    -------
    dict
        Only those that are not at their defaults.
    """
    apply = [name for name in PARAMETERS if f"fit_{name}" in fields and not (name == "width" and cloud.condensate)]
    free = [name for name in apply if fields[f"fit_{name}"]]
    arguments: dict[str, Any] = {"free": free + cloud.free}
    for name in (name for name in apply if name in HELD and name not in free):
        typed = fields[HELD[name]]
        arguments[name] = float(lattice.width(typed * 1e-9)) if name == "width" else typed * form_unit(name)[1]
    if cloud.condensate:
        arguments["condensate"] = Condensate(**cloud.condensate)
    arguments |= cloud.arguments | search_arguments(shallowest, deepest, effort)
    return {name: value for name, value in arguments.items() if value}

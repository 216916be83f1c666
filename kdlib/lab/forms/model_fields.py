"""The tabs that say what a fit allows for. Their fields follow from the table of parameters."""

from collections.abc import Collection, Mapping
from typing import Any

from ...display.controls import optional_number, tick
from ...display.panel import Place, tidy
from ...lattice import Lattice
from ...messages import InputError
from ..experiment.condensate import Condensate
from ..experiment.parameter_table import AUTO, MAY_BE_HELD, NOISES, PAPER, PARAMETERS, PEDESTAL, label_of
from ..experiment.parameters import NEUTRAL
from .cloud_form import FREE, CloudForm, CloudInputs
from .job import Job
from .scan_form import Controls, search_arguments, search_controls
from .units import form_unit

# The field that holds each parameter. A laboratory knows its temperature, and not the width that follows from it.
HELD = {name: "nanokelvin" if name == "width" else name for name in MAY_BE_HELD}
FITTED = [*(name for name in HELD if name not in NOISES), "spacing"]  # each has a "fit" box
OF_AN_IDEAL_GAS = "width", "mean_field", *PEDESTAL  # a condensate has its own
OF_THE_ATOMS = "width", "beta", "mean_field", *PEDESTAL, "background", "efficiency", "detection_noise"


def model_controls(own: Collection[str] = (), auto: bool = True) -> tuple[Controls, dict[str, list[Place]]]:
    """Return the controls that `model` reads, and their places on tabs. The caller places the box "auto".

    Parameters
    ----------
    own : collection of str
        Parameters that only this kind of fit can free.
    auto : bool
        Whether the usual flaws are allowed for at first.
    """
    controls = {f"fit_{name}": tick(f"fit the {label_of(name)}") for name in (*own, *FITTED)}
    controls[AUTO] = tick("allow for the usual flaws", auto)
    for name, field in HELD.items():
        unit = "nK" if name == "width" else form_unit(name)[0]
        in_full = f"{label_of(name)} ({unit})" if unit else label_of(name)
        controls[field] = optional_number(in_full if name in NOISES else f"or hold at ({unit or 'its unit'})")
        controls[field].tooltip = in_full
    controls["cloud"] = cloud = CloudForm(fitting=True)

    def show_state(change: Any = None) -> None:
        for name in OF_AN_IDEAL_GAS:
            controls[f"fit_{name}"].disabled = bool(cloud.value.condensate)
        for name, field in HELD.items():
            box, held = controls.get(f"fit_{name}"), controls[field]
            held.disabled = bool(box and (box.value or box.disabled))
            is_allowed_for = controls[AUTO].value and not (name == "depth_spread" and cloud.value.condensate)
            held.placeholder = "" if held.disabled else _if_empty(name, is_allowed_for)

    for control in controls.values():
        control.observe(show_state, "value")
    show_state()

    def place(name: str) -> Place:
        return tuple(key for key in (f"fit_{name}", HELD.get(name, "")) if key in controls)

    search = search_controls()
    of_the_light = [place(name) for name in (*FITTED, *NOISES) if name not in OF_THE_ATOMS]
    return controls | search, {
        "Light": [tuple(f"fit_{name}" for name in own), *of_the_light] if own else of_the_light,
        "Atoms": [place(name) for name in OF_THE_ATOMS],
        "Condensate and tilt": ["cloud"],
        "Depths searched": [*search],
    }


def _if_empty(name: str, auto: bool) -> str:
    if name in NOISES:
        return "estimated"
    if name == "temperature":
        return "usual"
    return "allowed for" if auto else f"{NEUTRAL[name] / form_unit(name)[1]:g}"


def model(
    job: Job, lattice: Lattice, cloud: CloudInputs, shallowest: float, deepest: float, effort: float, **fields: Any
) -> dict[str, Any]:
    """A part of a `Form`: the keyword arguments of a fit, from the controls of `model_controls`.

    Returns
    -------
    dict
        Only those that are not at their defaults. A field that holds 0 is passed on, and an empty one is not.
    """
    unused = OF_AN_IDEAL_GAS if cloud.condensate else ()
    free = [name for name in PARAMETERS if fields.get(f"fit_{name}") and name not in unused]
    held = {}
    for name, field in HELD.items():
        if (typed := fields[field]) is None or name in (*free, *unused):
            continue
        if isinstance(typed, str):
            raise InputError("not_a_number_or_empty", label=label_of(name), typed=typed)
        held[name] = float(lattice.width(typed * 1e-9)) if name == "width" else tidy(typed * form_unit(name)[1])
    others: dict[str, Any] = {"free": [*free, *cloud.free], "model": "" if fields[AUTO] else PAPER}
    if cloud.condensate:
        others["condensate"] = Condensate(**cloud.condensate)
    others |= cloud.arguments | search_arguments(shallowest, deepest, effort)
    return {name: value for name, value in others.items() if value} | held


def fields_stating(arguments: Mapping[str, Any], lattice: Lattice) -> dict[str, Any]:
    """Return the values of the controls for which `model` gives these arguments.

    Parameters
    ----------
    arguments : mapping
        Keywords of `fit_depth`.
    lattice : Lattice
        Which turns a width into a temperature.
    """
    free, cloud = arguments.get("free", ()), CloudInputs.stating(**arguments)
    unused = OF_AN_IDEAL_GAS if cloud.condensate else ()
    boxes: dict[str, Any] = {box: name in free and (name not in FITTED or name in unused) for box, name in FREE.items()}
    shallowest, deepest = arguments.get("depth_range") or (0, 0)
    fields = {AUTO: arguments.get("model") != PAPER or AUTO in free, "cloud": CloudInputs(**vars(cloud) | boxes)}
    fields |= {"shallowest": shallowest, "deepest": deepest}
    fields |= {f"fit_{name}": name in free and name not in unused for name in FITTED}
    for name, field in HELD.items():
        if (value := arguments.get(name)) is None:
            fields[field] = None
        elif name == "width":
            fields[field] = float(f"{1e9 * lattice.temperature(value):.5g}")
        else:
            fields[field] = tidy(value / form_unit(name)[1])
    return fields

"""The fields for the atom and the lattice. An empty one shows in grey what will be used: the file's, or Rb-87's."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ...checks import scalar
from ...display.controls import active_while, explained, optional_number, text
from ...display.panel import tidy
from .parameter_fields import Arguments, Controls, entry, numbers_in

ASSUMED: Arguments = {"atom": "Rb87", "wavelength": 1064e-9}
SIZES = {"wavelength": 1e-9, "angle": math.pi / 180}  # of the fields' units


def lattice_controls(spacing: Any) -> Controls:
    """Return the fields "atom", "length" for the wavelength, and "angle". A typed `spacing` replaces those two."""
    controls = {
        "atom": explained(text("atom"), "an isotope such as Cs133, or a molecule's mass such as 127 u"),
        "length": explained(
            optional_number("wavelength (nm)"), "of opposed beams; for others, also give the angle on Apparatus"
        ),
        "angle": explained(optional_number("angle (°)"), "between the lattice's beams; 180 if they are opposed"),
    }
    for name in ("length", "angle"):
        active_while(controls[name], spacing, _holds_no_spacing)
    show_what_is_stated(controls, {})
    return controls


def _holds_no_spacing(typed: float | str | None) -> bool:
    with suppress(ValueError):  # which a run reports
        return entry("spacing", typed).value is None
    return True


def with_wavelength(stated: Mapping[str, Any]) -> Arguments:
    """Return the `stated` arguments of a `Lattice`, and beside a spacing the wavelength of opposed beams."""
    return {**stated, "wavelength": 2 * stated["spacing"]} if "spacing" in stated else dict(stated)


def show_what_is_stated(controls: Controls, stated: Mapping[str, Any]) -> None:
    """Write in the empty `controls` the arguments of a `Lattice` that a file has `stated`, or else those assumed."""
    stated = with_wavelength(stated)
    for key, name in (("atom", "atom"), ("length", "wavelength"), ("angle", "angle")):
        value: Any = stated.get(name, ASSUMED.get(name, math.pi))
        shown = f"{value / SIZES[name]:.9g}" if name in SIZES else value
        if key in controls:
            controls[key].placeholder = f"{shown}, from the file" if name in stated else shown


def typed_lattice(values: Mapping[str, Any]) -> Arguments:
    """Return those arguments of a `Lattice` that were typed, from the `values` of the controls."""
    typed: Arguments = {"atom": values["atom"].strip()} if values["atom"].strip() else {}
    if (spacing := entry("spacing", values["spacing"]).value) is not None:
        return typed | {"spacing": spacing}
    for key, name, limits, unit in (
        ("length", "wavelength", (10, 1e6), "nm"),
        ("angle", "angle", (0.01, 180), "degrees"),
    ):
        if values.get(key) is not None:
            (number,) = numbers_in(name, values[key], f"{ASSUMED.get(name, math.pi) / SIZES[name]:g}", 1)
            typed[name] = tidy(scalar(f"The {name}", number, *limits, hint=f"It is in {unit}") * SIZES[name])
    return typed

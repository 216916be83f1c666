"""The inputs for a real cloud, in a laboratory's units, folded away until they are wanted."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

import ipywidgets as widgets
import numpy as np
import traitlets
from scipy import constants

from ...checks import scalar
from ...display.controls import choice, number, side_by_side, tick
from ...lattice import Lattice
from ...messages import InputError, Message
from ..experiment.condensate import Condensate
from .units import BOHR

RUBIDIUM_BOHR = 100.4  # the scattering length of Rb-87 in F = 1
KINDS = "not described", "a condensate, trap on", "a condensate, released"
# Each entry is one place in the form.
FIELDS = [
    {"bohr": "scattering length (a₀)", "spacing_error": "spacing ± (nm)"},
    {"atoms": "atoms in the cloud", "atoms_error": "± (%)", "fit_atoms": "fit"},
    {"axial": "trap along lattice (Hz)", "radial": "across it"},
    {"thermal": "thermal atoms (%)", "thermal_error": "±", "fit_thermal": "fit"},
    {"nanokelvin": "their temperature (nK)"},
    {"tilt": "tilt from level (°)", "tilt_error": "±", "fit_tilt": "fit"},
    {"leak": "light in the gaps (%)", "leak_error": "±"},
]
FREE = {"fit_atoms": "atoms", "fit_thermal": "thermal_fraction", "fit_tilt": "acceleration"}
OF_A_CONDENSATE = "atoms", "atoms_error", "bohr", "axial", "radial"  # which count even at their defaults
OF_ITS_THERMAL_ATOMS = "thermal", "thermal_error", "nanokelvin"
# For the labels that make sense only beside their neighbours
IN_FULL = {
    "atoms_error": "atoms ± (%)",
    "radial": "trap across lattice (Hz)",
    "thermal_error": "thermal atoms ± (%)",
    "nanokelvin": "temperature of thermal atoms (nK)",
    "tilt_error": "tilt ± (°)",
    "leak_error": "light in the gaps ± (%)",
    "fit_atoms": "fit the atoms",
    "fit_thermal": "fit the thermal atoms",
    "fit_tilt": "fit the tilt",
}


@dataclass(frozen=True)
class CloudInputs:
    """What the form holds. Its properties are in SI, as `Condensate`, `fit_depth` and `plan_scan` take them."""

    kind: str = KINDS[0]
    bohr: float = RUBIDIUM_BOHR
    atoms: float = 100_000
    atoms_error: float = 20
    axial: float = 40
    radial: float = 60
    thermal: float = 0
    thermal_error: float = 0
    nanokelvin: float = 50
    spacing_error: float = 0
    tilt: float = 0
    tilt_error: float = 0
    leak: float = 0
    leak_error: float = 0
    fit_atoms: bool = False
    fit_thermal: bool = False
    fit_tilt: bool = False

    @classmethod
    def stating(
        cls,
        condensate: Condensate | None = None,
        acceleration: float = 0,
        leak: float = 0,
        uncertain: Mapping[str, float] | None = None,
        **rest: Any,
    ) -> "CloudInputs":
        """Return the form for these arguments of `fit_depth`."""
        errors = defaultdict(float, uncertain or {})
        if others := set(errors) - {"acceleration", "leak", "spacing", "atoms", "thermal_fraction"}:
            raise InputError("no_field_for_error", names=sorted(others))
        sines = (abs(acceleration) - np.array([0, errors["acceleration"]])) / constants.g
        tilt, less = np.degrees(np.arcsin(np.clip(sines, -1, 1)))
        typed = {"tilt": math.copysign(tilt, acceleration), "tilt_error": tilt - less}
        typed |= {"leak": 100 * leak, "leak_error": 100 * errors["leak"], "spacing_error": 1e9 * errors["spacing"]}
        kind = KINDS[0]
        if condensate:
            kind = KINDS[2] if condensate.released else KINDS[1]
            typed |= {"bohr": condensate.scattering_length / BOHR, "atoms": condensate.atoms}
            typed |= {"axial": condensate.axial, "radial": condensate.radial}
            typed |= {"thermal": 100 * condensate.thermal_fraction, "nanokelvin": 1e9 * condensate.temperature}
            typed |= {"atoms_error": 100 * errors["atoms"] / condensate.atoms}
            typed |= {"thermal_error": 100 * errors["thermal_fraction"]}
        rounded: dict[str, Any] = {name: float(f"{value:.9g}") for name, value in typed.items()}
        return cls(kind, **rounded)

    @property
    def condensate(self) -> dict[str, Any]:
        """The arguments of a `Condensate`, or none for a cloud that is not described."""
        if self.kind == KINDS[0]:
            return {}
        trap = {"axial": self.axial, "radial": self.radial, "released": self.kind == KINDS[2]}
        warm = {"thermal_fraction": self.thermal / 100, "temperature": self.nanokelvin * 1e-9}
        return {"atoms": self.atoms, "scattering_length": self.bohr * BOHR} | trap | warm

    @property
    def free(self) -> list[str]:
        return [name for box, name in FREE.items() if getattr(self, box) and box not in self.unused]

    @property
    def unused(self) -> set[str]:
        """The fields that have no effect, given the others."""
        names = {f"{box.removeprefix('fit_')}_error" for box in FREE if getattr(self, box)}
        if self.kind == KINDS[0]:
            names |= {*OF_A_CONDENSATE, *OF_ITS_THERMAL_ATOMS, "fit_atoms", "fit_thermal"}
        return names

    @property
    def arguments(self) -> dict[str, Any]:
        """`acceleration`, `leak` and `uncertain`."""
        tilt, step = math.radians(self.tilt), math.radians(self.tilt_error)
        # Near the vertical the slope of a sine vanishes, so take the larger of the two changes.
        fall_error = constants.g * max(abs(math.sin(tilt + side * step) - math.sin(tilt)) for side in (1, -1))
        errors = {"acceleration": fall_error, "leak": self.leak_error / 100, "spacing": self.spacing_error * 1e-9}
        if "atoms_error" not in self.unused:
            errors["atoms"] = self.atoms * scalar("the ± of the atoms, in %,", self.atoms_error, 0, 100) / 100
        if self.condensate:
            errors["thermal_fraction"] = self.thermal_error / 100
        uncertain = {name: error for name, error in errors.items() if error and name not in self.free}
        return {"acceleration": constants.g * math.sin(tilt), "leak": self.leak / 100, "uncertain": uncertain}


class CloudForm(widgets.Accordion):
    """One control, whose `value` is a `CloudInputs`. `fitting` adds the boxes that free a parameter."""

    value = traitlets.Any()
    description = "the cloud"

    def __init__(self, fitting: bool = False) -> None:
        start = CloudInputs()
        self.fields = {"kind": choice("the cloud is", start.kind, KINDS)}
        places = [self.fields["kind"]]
        for labels in FIELDS:
            together = {name: number(label, getattr(start, name)) for name, label in labels.items() if name not in FREE}
            together |= {name: tick(label) for name, label in labels.items() if name in FREE and fitting}
            self.fields |= together
            places.append(side_by_side(*together.values()))
        self._showing = False
        super().__init__([widgets.GridBox(places).add_class("kd-grid")], value=start)
        self.add_class("kd-wide")
        for field in self.fields.values():
            field.observe(self._edited, "value")

    @traitlets.observe("value")
    def _show(self, change: Any) -> None:
        self._showing = True  # or each field would start a fit of its own
        try:
            for name, field in self.fields.items():
                field.value, field.disabled = asdict(change.new)[name], name in change.new.unused
        finally:
            self._showing = False
        tilted = f", tilted by {change.new.tilt:g}°" if change.new.tilt else ""
        self.titles = (f"Condensate, tilt and their uncertainties (now {change.new.kind}{tilted})",)

    def in_words(self, inputs: CloudInputs) -> str:
        """Return the kind of cloud in some `inputs`, with every number that counts or that was typed."""
        used, unused = [inputs.kind], list[str]()
        for each in fields(inputs)[1:]:
            name, value = each.name, getattr(inputs, each.name)
            if value != each.default or (name in OF_A_CONDENSATE and name not in inputs.unused):
                label = IN_FULL.get(name) or self.fields[name].description
                (unused if name in inputs.unused else used).append(label if name in FREE else f"{label} {value:.9g}")
        return ", ".join(used) + (f" (greyed out, and not used: {', '.join(unused)})" if unused else "")

    def _edited(self, change: Any) -> None:
        if not self._showing:
            self.value = CloudInputs(**{name: field.value for name, field in self.fields.items()})


def scattering_length_warnings(lattice: Lattice, condensate: Condensate | None) -> list[str]:
    """Return a warning if a cloud of another atom has been left with the forms' default scattering length.

    Parameters
    ----------
    lattice : Lattice
        Which names the atom.
    condensate : Condensate or None
        As the form gave it.
    """
    if not condensate or lattice.atom == "Rb87" or not math.isclose(condensate.scattering_length, RUBIDIUM_BOHR * BOHR):
        return []
    return [Message("rubidium_scattering_length", bohr=RUBIDIUM_BOHR, atom=lattice.atom or "another")]

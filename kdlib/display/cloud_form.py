"""The inputs for a real cloud, in a laboratory's units, folded away until they are wanted."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import ipywidgets as widgets
import traitlets
from scipy import constants

from .controls import choice, number, tick

BOHR = constants.value("Bohr radius")
KINDS = "an ideal gas", "a condensate, trap on", "a condensate, released"
LABELS = {
    "bohr": "scattering length (a₀)",
    "atoms": "atoms in the cloud",
    "atoms_error": "± (% of them)",
    "axial": "trap along lattice (Hz)",
    "radial": "trap across it (Hz)",
    "thermal": "thermal atoms (%)",
    "thermal_error": "± (%)",
    "nanokelvin": "their temperature (nK)",
    "spacing_error": "spacing ± (nm)",
    "tilt": "tilt from level (°)",
    "tilt_error": "± (°)",
    "leak": "light in the gaps (%)",
    "leak_error": "± (%)",
}
FREE = {"fit_atoms": "atoms", "fit_thermal": "thermal_fraction", "fit_tilt": "acceleration"}


@dataclass(frozen=True)
class CloudInputs:
    """What the form holds. Its properties are in SI, as `Condensate`, `fit_depth` and `plan_scan` take them."""

    kind: str = KINDS[0]
    bohr: float = 100.4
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

    @property
    def condensate(self) -> dict[str, Any]:
        """The arguments of a `Condensate`, or none for an ideal gas."""
        if self.kind == KINDS[0]:
            return {}
        trap = {"axial": self.axial, "radial": self.radial, "released": self.kind == KINDS[2]}
        warm = {"thermal_fraction": self.thermal / 100, "temperature": self.nanokelvin * 1e-9}
        return {"atoms": self.atoms, "scattering_length": self.bohr * BOHR} | trap | warm

    @property
    def free(self) -> list[str]:
        return [name for box, name in FREE.items() if getattr(self, box)]

    @property
    def arguments(self) -> dict[str, Any]:
        """`acceleration`, `leak` and `uncertain`."""
        tilt, step = math.radians(self.tilt), math.radians(self.tilt_error)
        # Near the vertical the slope of a sine vanishes, so take the larger of the two changes.
        fall_error = constants.g * max(abs(math.sin(tilt + side * step) - math.sin(tilt)) for side in (1, -1))
        errors = {"acceleration": fall_error, "leak": self.leak_error / 100, "spacing": self.spacing_error * 1e-9}
        if self.condensate:
            errors |= {"atoms": self.atoms * self.atoms_error / 100, "thermal_fraction": self.thermal_error / 100}
        uncertain = {name: error for name, error in errors.items() if name not in self.free}
        return {"acceleration": constants.g * math.sin(tilt), "leak": self.leak / 100, "uncertain": uncertain}


class CloudForm(widgets.Accordion):
    """One control, whose `value` is a `CloudInputs`. `fitting` adds the boxes that free a parameter."""

    value = traitlets.Any()

    def __init__(self, fitting: bool = False) -> None:
        start = CloudInputs()
        self.fields = {"kind": choice("the cloud is", start.kind, KINDS)}
        self.fields |= {name: number(label, getattr(start, name)) for name, label in LABELS.items()}
        if fitting:
            self.fields |= {box: tick(f"fit {name.replace('_', ' ')}") for box, name in FREE.items()}
        self._showing = False
        layout = {"grid_template_columns": "repeat(auto-fit, minmax(330px, 1fr))"}
        super().__init__([widgets.GridBox(list(self.fields.values()), layout=layout)], value=start)
        self.add_class("kd-wide")
        for field in self.fields.values():
            field.observe(self._edited, "value")

    @traitlets.observe("value")
    def _show(self, change: Any) -> None:
        self._showing = True  # or each field would start a fit of its own
        try:
            for name, field in self.fields.items():
                field.value = asdict(change.new)[name]
        finally:
            self._showing = False
        tilted = f", tilted by {change.new.tilt:g}°" if change.new.tilt else ""
        self.titles = (f"Condensate, tilt and their uncertainties (now {change.new.kind}{tilted})",)

    def _edited(self, change: Any) -> None:
        if not self._showing:
            self.value = CloudInputs(**{name: field.value for name, field in self.fields.items()})

"""The fields for the cloud that a scan is planned for, as one control."""

import math
from dataclasses import asdict
from typing import Any

import ipywidgets as widgets
import traitlets

from ...display.controls import with_explanation
from ...lattice import Lattice
from ...messages import InputError, Message
from ..experiment.condensate import Condensate
from ..experiment.parameter_table import OF_A_CONDENSATE
from .parameter_fields import CONDENSATES, DILUTE, ONLY_FOR, cloud_controls, entry, parameter_arguments
from .parameter_fields import RUBIDIUM_BOHR as RUBIDIUM_BOHR
from .units import BOHR

PLANNED = "mean_field", *OF_A_CONDENSATE, "acceleration", "leak", "spacing"
ONLY_PLANNED_FOR = ONLY_FOR | dict.fromkeys(OF_A_CONDENSATE, CONDENSATES)


class CloudInputs(dict[str, Any]):
    """What the fields hold, by name. Its properties are in SI, as `Condensate` and `plan_scan` take them."""

    @property
    def is_dilute(self) -> bool:
        """Whether the cloud was said to be a dilute gas."""
        return self["condensate"] == DILUTE

    @property
    def condensate(self) -> dict[str, Any]:
        """The arguments of a `Condensate`, or none."""
        return asdict(self._all["condensate"]) if self["condensate"] in CONDENSATES else {}

    @property
    def arguments(self) -> dict[str, Any]:
        """The other keywords of `plan_scan`."""
        return {name: value for name, value in self._all.items() if name != "condensate"}

    @property
    def _all(self) -> dict[str, Any]:
        if entry("spacing", self["spacing"]).value is not None:
            raise InputError("takes_only", name="spacing", allowed="its error, as in +- 0.5")
        return parameter_arguments(self, ONLY_PLANNED_FOR)


class CloudForm(widgets.VBox):
    """One control, whose `value` is a `CloudInputs`. A dict of some of its `fields` may be assigned to that."""

    value = traitlets.Any()
    description = "the cloud"

    def __init__(self) -> None:
        self.fields, self._showing = cloud_controls(PLANNED, ONLY_PLANNED_FOR), False
        self.fields["spacing"].explanation = "only the error of the distance between the sites, as in +- 0.5"
        self._defaults = {name: field.value for name, field in self.fields.items()}
        legend = widgets.Label("Type a value, as in 3, or with its error, as in 3 +- 0.5.").add_class("kd-legend")
        kind, *others = map(with_explanation, self.fields.values())
        super().__init__([kind, legend, *others], value={})
        self.add_class("kd-wide")
        for field in self.fields.values():
            field.observe(self._edited, "value")

    @traitlets.validate("value")
    def _completed(self, proposal: Any) -> CloudInputs:
        return CloudInputs(self._defaults | proposal.value)

    @traitlets.observe("value")
    def _show(self, change: Any) -> None:
        self._showing = True  # or each field would start a run of its own
        for name, field in self.fields.items():
            field.value = change.new[name]
        self._showing = False

    def _edited(self, change: Any) -> None:
        if not self._showing:
            self.value = {name: field.value for name, field in self.fields.items()}

    def in_words(self, inputs: CloudInputs) -> str:
        """Return the kind of cloud in some `inputs`, with every number that counts."""
        used = (name for name in inputs if inputs[name] is not None and not self.fields[name].disabled)
        return ", ".join(f"{self.fields[name].description}: {inputs[name]}" for name in used)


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

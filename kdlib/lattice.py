"""From an atom and a laser to laboratory units. Everything is SI."""

import copy
import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
import periodictable
from numpy.typing import ArrayLike
from scipy import constants

from .checks import Floats, real, scalar
from .messages import InputError, Message

RECOILS_PER_V_EFF = 16  # depth U0 / E_R = 16 v_eff


def _isotope(atom: str) -> tuple[str, float]:
    """Return the plain name and the mass in kg of an isotope spelt like Rb87, 87Rb or rubidium-87."""
    text = unicodedata.normalize("NFKC", str(atom)).lower()
    parts = re.fullmatch(r"(\d{0,3})([a-z]+)(\d{0,3})", re.sub(r"[\s\-_^]", "", text))
    if parts and not (parts[1] and parts[3]):
        name = parts[2].replace("caesium", "cesium")
        for element in periodictable.elements:
            if element.number and name in (element.symbol.lower(), element.name):
                natural = [number for number in element.isotopes if element[number].abundance > 0]
                number = int(parts[1] or parts[3] or (natural[0] if len(natural) == 1 else 0))
                if number in element.isotopes:
                    return f"{element.symbol}{number}", element[number].mass * constants.atomic_mass
    raise InputError("unknown_atom", atom=atom)


@dataclass(frozen=True, init=False)
class Lattice:
    """An atom (or a `mass` in kg) in a standing wave.

    Give the laser's `wavelength`, with the full `angle` between the beams in radians unless they are
    opposed, or give the `spacing` of the lattice sites. K = 2 pi / spacing.

    >>> lattice = Lattice("Rb87", wavelength=1064e-9)
    >>> round(lattice.half_talbot_time * 1e6, 2), round(lattice.recoil_frequency)
    (61.64, 2028)
    """

    __slots__ = "__dict__", "__weakref__", "_wavelength"  # the last is no part of what is compared or saved

    atom: str | None
    mass: float
    spacing: float

    def __init__(
        self,
        atom: str | None = None,
        wavelength: float | None = None,
        *,
        angle: float | None = None,
        spacing: float | None = None,
        mass: float | None = None,
    ) -> None:
        if mass is not None:  # the name is then only a label, as for a molecule
            mass = scalar("mass", mass, 1e-28, 1e-20, hint=Message("in_kg"))
        elif atom is not None:
            atom, mass = _isotope(atom)
        else:
            raise InputError("no_atom")
        if (wavelength is None) == (spacing is None) or (spacing is not None and angle is not None):
            raise InputError("wavelength_or_spacing", wavelength=wavelength, angle=angle, spacing=spacing)
        metres = Message("in_metres", nanometres=1064)
        if spacing is None:
            radians = Message("in_radians")
            angle = scalar("angle", np.pi if angle is None else angle, 1e-4, np.pi + 1e-4, hint=radians)
            wavelength = scalar("wavelength", wavelength, 1e-8, 1e-3, hint=metres)
            spacing = float(wavelength / 2 / np.sin(angle / 2))
        spacing = scalar("spacing", spacing, 1e-9, 1e-2, hint=metres)
        vars(self).update(atom=atom, mass=mass, spacing=spacing)
        object.__setattr__(self, "_wavelength", wavelength)

    def __setstate__(self, state: Any) -> None:
        """Copying and unpickling cannot fill the slot of a frozen class by themselves."""
        fields, slots = state if isinstance(state, tuple) else (state, {})
        vars(self).update(fields)
        object.__setattr__(self, "_wavelength", slots.get("_wavelength"))

    @property
    def wavelength(self) -> float | None:
        """The laser's, if it was given. Lattices with one spacing are equal, whatever their light."""
        return getattr(self, "_wavelength", None)

    def with_wavelength(self, wavelength: float | None) -> "Lattice":
        """Return the very same spacing, as made by a laser of this `wavelength` in metres at some angle."""
        lattice = copy.copy(self)
        object.__setattr__(lattice, "_wavelength", wavelength and scalar("wavelength", wavelength, 1e-8, 1e-3))
        return lattice

    @property
    def recoil_energy(self) -> float:
        """E_R = hbar^2 K^2 / 8M, in joules."""
        return constants.h**2 / (8 * self.mass * self.spacing**2)

    @property
    def recoil_frequency(self) -> float:
        """E_R / h, in hertz."""
        return self.recoil_energy / constants.h

    @property
    def half_talbot_time(self) -> float:
        """h / (8 E_R), in seconds."""
        return 1 / (8 * self.recoil_frequency)

    def temperature(self, width: ArrayLike) -> Floats:
        """Return hbar^2 K^2 width^2 / (M k_B) in kelvin, for an rms momentum `width` in hbar K."""
        return 8 * self.recoil_energy / constants.k * real("width", width) ** 2

    def width(self, temperature: ArrayLike) -> Floats:
        """Return the rms momentum width, in hbar K, of a cloud at `temperature` in kelvin."""
        kelvin = real("temperature", temperature, high=1e-2, hint=Message("in_kelvin"))
        return np.sqrt(kelvin / self.temperature(1))


def check_lattice(lattice: object) -> None:
    if not isinstance(lattice, Lattice):
        raise InputError("not_a_lattice", value=lattice)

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


def atom_or_mass(typed: str) -> dict[str, Any]:
    """Return the arguments of a `Lattice` for what was typed: an isotope, or a molecule's mass such as "127 u"."""
    mass = re.fullmatch(r"\s*(\d+\.?\d*) *(u|amu|Da)\s*", typed)
    return {"mass": float(mass[1]) * constants.atomic_mass} if mass else {"atom": typed}


@dataclass(frozen=True, init=False)
class Lattice:
    """An atom in a standing wave of light, which converts between the paper's units and SI.

    Give either the laser's `wavelength` or the `spacing` of the lattice sites. The lattice wavenumber is
    K = 2 pi / spacing.

    Parameters
    ----------
    atom : str, optional
        An isotope, spelt like "Rb87", "87Rb" or "rubidium-87". For a molecule, its mass, spelt like "127 u".
        It is needed unless you give a `mass`.
    wavelength : float, optional
        The wavelength of the laser, in metres.
    angle : float, optional
        The full angle between the two beams, in radians, for use with `wavelength`. By default they counter-propagate.
    spacing : float, optional
        The distance between lattice sites, in metres.
    mass : float, optional
        The mass in kg, as for a molecule. If you give it, `atom` is only a label.

    Attributes
    ----------
    atom : str or None
        The name of the isotope, such as "Rb87", or the label that came with a mass.
    mass : float
        The mass M, in kg.
    spacing : float
        The distance between lattice sites in metres, which is wavelength / (2 sin(angle / 2)).

    Raises
    ------
    ValueError
        If the isotope is unknown, if the geometry is missing or given twice, or if a value cannot be in SI.

    Examples
    --------
    >>> import kdlib as kd
    >>> lattice = kd.Lattice("Rb87", wavelength=1064e-9)
    >>> round(lattice.half_talbot_time * 1e6, 2), round(lattice.recoil_frequency)  # in microseconds and in Hz
    (61.64, 2028)
    >>> print(lattice.width(50e-9).round(3))  # of a cloud at 50 nK, in hbar K
    0.253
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
        if mass is None and (mass := atom_or_mass(str(atom)).get("mass")) is not None:
            atom = None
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
        """The wavelength of the laser in metres, or None if it was not given.

        It plays no part when two lattices are compared, since the spacing alone sets the diffraction.
        """
        return getattr(self, "_wavelength", None)

    def with_wavelength(self, wavelength: float | None) -> "Lattice":
        """Return a lattice of exactly the same spacing, made by another laser whose beams cross at a suitable angle.

        Parameters
        ----------
        wavelength : float or None
            The wavelength of that laser in metres, or None if it is not known.

        Returns
        -------
        Lattice
            A copy in which only `wavelength` differs.
        """
        lattice = copy.copy(self)
        object.__setattr__(lattice, "_wavelength", wavelength and scalar("wavelength", wavelength, 1e-8, 1e-3))
        return lattice

    @property
    def recoil_energy(self) -> float:
        """The recoil energy E_R = hbar^2 K^2 / 8M, in joules."""
        return constants.h**2 / (8 * self.mass * self.spacing**2)

    @property
    def recoil_frequency(self) -> float:
        """The recoil energy as a frequency, E_R / h, in Hz."""
        return self.recoil_energy / constants.h

    @property
    def half_talbot_time(self) -> float:
        """Half of the Talbot time, h / (8 E_R), in seconds. Each pulse and gap of the paper's train lasts this long."""
        return 1 / (8 * self.recoil_frequency)

    def temperature(self, width: ArrayLike) -> Floats:
        """Return the temperature of a thermal cloud with a given momentum width, hbar^2 K^2 width^2 / (M k_B).

        Parameters
        ----------
        width : array_like
            The rms momentum along the lattice, in hbar K.

        Returns
        -------
        ndarray
            The temperature in kelvin, with the shape of `width`.
        """
        return 8 * self.recoil_energy / constants.k * real("width", width) ** 2

    def width(self, temperature: ArrayLike) -> Floats:
        """Return the momentum width of a thermal cloud with a given temperature.

        Parameters
        ----------
        temperature : array_like
            The temperature in kelvin, at most 0.01.

        Returns
        -------
        ndarray
            The rms momentum along the lattice in hbar K, with the shape of `temperature`.
        """
        kelvin = real("temperature", temperature, high=1e-2, hint=Message("in_kelvin"))
        return np.sqrt(kelvin / self.temperature(1))


def check_lattice(lattice: object) -> None:
    if not isinstance(lattice, Lattice):
        raise InputError("not_a_lattice", value=lattice)

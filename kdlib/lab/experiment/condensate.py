"""`Condensate`: a laboratory's cloud and its trap."""

from dataclasses import asdict, dataclass

from ...checks import flag, scattering_length_in_metres
from ...lattice import Lattice, check_lattice
from ...messages import InputError
from .mean_field.gas import PEAK_OVER_MEAN
from .mean_field.ground_state import ground_state
from .parameter_table import OF_A_CONDENSATE, checked_value
from .parameters import Cloud, Parameters

SETTLED_RINGS = 16  # for the mean field, to about 1e-4


@dataclass(frozen=True)
class Condensate:
    """A Bose-Einstein condensate, at rest in the ground state of a trap that is round about the lattice's axis.

    atoms: all of them, including the thermal ones.
    scattering_length: in metres. Rb-87 has 5.31e-9.
    axial, radial: the trap's frequencies along the lattice and across it, in Hz. If the two across differ, give
        the root of their product.
    released: whether the trap is switched off as the first pulse starts.
    thermal_fraction, temperature: the share of the atoms that are an ideal gas, and its temperature in kelvin.

    >>> cloud = Condensate(atoms=1e5, scattering_length=5.31e-9, axial=40, radial=60)
    >>> round(cloud.mean_field(Lattice("Rb87", wavelength=1064e-9)), -1)
    800.0
    """

    atoms: float
    scattering_length: float
    axial: float
    radial: float
    released: bool = False
    thermal_fraction: float = 0.0
    temperature: float = 0.0

    def __post_init__(self) -> None:
        for name in OF_A_CONDENSATE:
            vars(self)[name] = checked_value(name, getattr(self, name))
        vars(self)["released"] = flag("released", self.released)
        scattering_length_in_metres(self.scattering_length)
        if self.thermal_fraction and not self.temperature:
            raise InputError("thermal_atoms_at_zero", value=self.thermal_fraction)

    def mean_field(self, lattice: Lattice) -> float:
        """Return mu / h in Hz, taken as 7/4 of the atoms' mean field. In a large cloud it is the chemical potential."""
        check_lattice(lattice)
        gas = Cloud.of(Parameters(**asdict(self)), lattice).gas
        assert gas is not None
        mean = ground_state(gas._replace(released=False), SETTLED_RINGS).mean_field
        return PEAK_OVER_MEAN * mean / lattice.half_talbot_time

    def __str__(self) -> str:
        thermal = f", {self.thermal_fraction:.3g} of them thermal at {self.temperature * 1e9:g} nK"
        trap = f"a trap of {self.axial:.4g} Hz along the lattice and {self.radial:.4g} Hz across"
        return (
            f"{self.atoms:,.0f} atoms{thermal if self.thermal_fraction else ''}, "
            f"a = {self.scattering_length * 1e9:.4g} nm, {'released from' if self.released else 'held in'} {trap}"
        )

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
    """A Bose-Einstein condensate, at rest in the ground state of a harmonic trap.

    The trap has cylindrical symmetry about the lattice's axis. Pass the condensate to `simulate`, `fit_depth`,
    `fit_tune_out` or `plan_scan`, which then solve the Gross-Pitaevskii equation. The parameters are kept as
    attributes. docs/condensates.md describes the model.

    Parameters
    ----------
    atoms : float
        The total number of atoms, including the thermal ones.
    scattering_length : float
        The s-wave scattering length, in metres. That of Rb-87 is 5.31e-9.
    axial : float
        The trap frequency along the lattice, in Hz (not rad/s), from 0.5 to 10,000.
    radial : float
        The trap frequency across the lattice, in Hz, from 0.5 to 100,000. If the two transverse frequencies differ,
        give their geometric mean.
    released : bool, default False
        Whether the trap is switched off as the first pulse starts. A cloud that stays trapped does not fall.
    thermal_fraction : float, default 0
        The fraction of the atoms that are not condensed. They are modelled as a free ideal gas.
    temperature : float, default 0
        The temperature of those thermal atoms, in kelvin. It is needed if there are any.

    Raises
    ------
    ValueError
        If a value is out of range, which usually means that it is in another unit, or if thermal atoms have no
        temperature.

    Examples
    --------
    >>> import kdlib as kd
    >>> cloud = kd.Condensate(atoms=1e5, scattering_length=5.31e-9, axial=40, radial=60)
    >>> round(cloud.mean_field(kd.Lattice("Rb87", wavelength=1064e-9)), -1)  # in Hz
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
        """Return the mean-field energy mu / h of the trapped cloud, to compare with the `tolerance()` of a fit.

        mu is taken as 7/4 of the mean field averaged over the condensed atoms. In a large cloud, where the
        Thomas-Fermi approximation holds, that is the chemical potential.

        Parameters
        ----------
        lattice : Lattice
            It gives the mass of the atoms.

        Returns
        -------
        float
            mu / h, in Hz.

        Raises
        ------
        ValueError
            If the atoms attract each other so strongly that the condensate would collapse.
        """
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

"""`simulate`: the populations of the orders, for a laboratory's shots and a real cloud."""

import re
from dataclasses import asdict
from typing import Any

import numpy as np

from ...checks import one_of, scalar
from ...diffraction import MAX_V_EFF, MAX_WIDTH, Populations
from ...lattice import RECOILS_PER_V_EFF, Lattice, check_lattice
from ...messages import InputError
from .condensate import Condensate
from .parameter_table import checked_value
from .parameters import Parameters
from .shots import SETTINGS, Shots

LIKE_A_SETTING = r".*(puls|gap|power|duration|time|intensity)|[nt]$|t_"


def simulate(
    settings: Any,
    lattice: Lattice,
    depth: float,
    *,
    condensate: Condensate | None = None,
    acceleration: float = 0.0,
    leak: float = 0.0,
) -> Populations:
    """Return the populations of the diffraction orders for a list of shots, in laboratory units.

    Unlike `diffract`, it can include a condensate's interactions and trap, a fall along the lattice, and light that
    leaks between the pulses. The populations are those at the end of each shot's last pulse, and have no noise.

    Parameters
    ----------
    settings : DataFrame or dict
        The shots, with any of the columns `pulses` (their number), `pulse_us` and `gap_us` (their length and the time
        between them, in microseconds) and `power` (in any unit). Each is one number, or one for each shot. An absent
        time is the half Talbot time, and an absent `pulses` or `power` is 1. A table's other columns are ignored.
    lattice : Lattice
        The atom and the lattice spacing.
    depth : float
        The lattice depth U0 / E_R, per unit of power.
    condensate : Condensate, optional
        The cloud, for which the Gross-Pitaevskii equation is solved to 1e-3 in each population. By default the atoms
        are a plane wave at rest, as in `diffract`.
    acceleration : float, default 0
        The acceleration towards positive orders from the start of the first pulse, in m/s^2. For falling atoms it is
        g sin(tilt). The orders are counted about the falling centre of the cloud. A trapped cloud does not fall.
    leak : float, default 0
        The fraction of the depth that stays on in the gaps, at most 0.5.

    Returns
    -------
    Populations
        Its `values` have the shape (shots, orders), and its `order(k)` has the shape (shots,).

    Raises
    ------
    ValueError
        If a setting is misspelt or out of range, or if the condensate would collapse or take too long to solve.
        docs/condensates.md lists the limits.

    Examples
    --------
    The mean field of a condensate moves a weak train off resonance, so that more atoms stay in order 0.

    >>> import kdlib as kd
    >>> rubidium = kd.Lattice("Rb87", wavelength=1064e-9)
    >>> kd.simulate({"pulses": [5, 15]}, rubidium, 0.5).order(0).round(2)
    array([0.82, 0.07])
    >>> cloud = kd.Condensate(atoms=1e5, scattering_length=5.31e-9, axial=40, radial=60)
    >>> kd.simulate({"pulses": [5, 15]}, rubidium, 0.5, condensate=cloud).order(0).round(2)
    array([0.88, 0.67])
    """
    shots, at = checked_shots(settings, lattice, depth, condensate, acceleration, leak)
    values = shots.populations(at)
    return Populations(np.arange(values.shape[-1]) - values.shape[-1] // 2, values)


def checked_shots(
    settings: Any, lattice: Lattice, depth: float, condensate: Condensate | None, acceleration: float, leak: float = 0
) -> tuple[Shots, Parameters]:
    check_lattice(lattice)
    if not hasattr(settings, "keys"):
        raise InputError("settings_not_a_table", value=settings)
    for name in settings:
        if _meant_as_a_setting(str(name), settings):
            one_of("a column of settings", name, SETTINGS)
    shots = Shots.from_table(settings, [], lattice)
    if not shots.pulses.size:
        raise InputError("no_settings")
    deepest = MAX_V_EFF * RECOILS_PER_V_EFF / max(shots.power.max(), 1e-300)
    at = checked_cloud(lattice, condensate, acceleration, leak)
    return shots, at._replace(depth=scalar("depth", depth, high=deepest, hint="It is U0 / E_R, per unit of power"))


def _meant_as_a_setting(name: str, settings: Any) -> bool:
    """A laboratory's table has other columns, but a misspelt setting must not pass for one of them."""
    is_a_table = hasattr(settings, "columns") and any(each in settings for each in SETTINGS)
    return bool(re.match(LIKE_A_SETTING, name.lower())) if is_a_table else not name.startswith(("p_", "n_", "err_"))


def checked_cloud(lattice: Lattice, condensate: Any, acceleration: Any, leak: Any) -> Parameters:
    """Check the arguments that `simulate`, `fit_depth` and `plan_scan` share."""
    at = Parameters(acceleration=checked_value("acceleration", acceleration), leak=checked_value("leak", leak))
    if condensate is None:
        return at
    if not isinstance(condensate, Condensate):
        raise InputError("not_a_condensate", value=condensate)
    hottest = float(lattice.temperature(MAX_WIDTH))
    scalar(
        "temperature", condensate.temperature, high=hottest, hint=f"That is a width of {MAX_WIDTH} hbar K, in kelvin"
    )
    return at.updated(asdict(condensate))

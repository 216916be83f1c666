"""The bands that `kdlib fit` prints under a depth, and its option --bands."""

from typing import TYPE_CHECKING, Any

from ..bands import band_frequencies
from ..checks import one_of, scalar
from ..lattice import Lattice
from ..messages import Message
from ..output.numbers import with_error
from ..output.tables import Table
from .options import name_value_pairs, number

if TYPE_CHECKING:
    from ..lab.fitting.result import Fit

NAMES = "power", "scattering_length", "transverse_depths"
LARGEST_LINEAR_ERROR = 0.3  # of J, as a fraction
HELP = (
    "options for the printed band structure: the power (default: the scan's highest) and, for the on-site interaction "
    "U, the scattering_length (m) and the other two axes' transverse_depths=30,30 (default: the same depth)"
)


def arguments(words: list[str], lattice: Lattice) -> dict[str, Any]:
    """Return the arguments of `Fit.bands`, checked before the fit, which may be long.

    Parameters
    ----------
    words : list of str
        Those that followed --bands.
    lattice : Lattice
        That of the fit.
    """
    given: dict[str, Any] = {}
    for name, text in name_value_pairs("--bands", words).items():
        values = [number(one_of("a name in --bands", name, NAMES), each) for each in text.split(",")]
        given[name] = values if len(values) > 1 else values[0]
    scalar("power", given.get("power", 0), float("-inf"))
    band_frequencies(0, lattice, given.get("scattering_length"), given.get("transverse_depths"))
    return given


def report(fit: "Fit", given: dict[str, Any]) -> str:
    """Return the bands as text.

    Parameters
    ----------
    fit : Fit
        One that found a depth.
    given : dict
        From `arguments`.
    """
    bands = fit.bands(**given)
    rows = [(name, f"{with_error(value, error)} Hz") for name, value, error in bands.itertuples()]
    lines = [repr(Table(["bands at", bands.index.name], rows)), Message("depth_is_a_mean")]
    tunnelling, error = bands.loc["tunnelling J"]
    if error > LARGEST_LINEAR_ERROR * tunnelling:
        lines.append(Message("tunnelling_poorly_known"))
    return "\n".join(lines)

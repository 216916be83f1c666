"""What a propagation will cost, estimated before any of it is allocated."""

from typing import NamedTuple

MAX_K = 1024
MAX_BYTES = 2e9
MAX_OPERATIONS = 1e13  # a few minutes

# Small matrices are limited by memory and by Python, not by arithmetic. So work, which should follow the time taken,
# is counted in amplitudes stored. The weights are fitted to timings, and 1e8 of work is about a second.
WORK_TO_SET_UP = 80_000
WORK_PER_MATRIX_ELEMENT = 6
OPERATIONS_PER_WORK = 400


class Size(NamedTuple):
    """The dimensions of a propagation."""

    settings: int  # combinations of v_eff, beta, t_on and t_off
    counts: int  # values of pulses
    k_max: int
    states: int  # in the basis: the orders, or only their even mixtures
    stops: int  # pulse counts passed on the way
    squarings: int = 0  # of the Floquet matrix
    width: float = 0
    nodes: float = 1  # plane waves in each cloud
    zones: int = 1  # orders in which a cloud's atoms start
    mirrored: bool = False  # whether half of the nodes follow from symmetry

    @property
    def memory(self) -> float:
        """In bytes: the result (five copies at every stop, to sum and compare clouds), the settings, and one wave."""
        result = 8 * self.settings * (2 * self.k_max + 1) * (5 * self.stops if self.width else self.counts)
        one_wave = 16 * self.states * (5 * self.states + 2 * self.stops * self.zones)
        return result + 200 * self.settings * self.nodes + one_wave

    @property
    def operations(self) -> float:
        """A pulse's matrix costs as much as three products of matrices, and a complex product eight operations."""
        per_element = self.states * (3 + self.squarings) + self.stops * self.zones
        return 8 * self.settings * self.nodes * self.states**2 * per_element

    @property
    def work(self) -> float:
        per_wave = self.states * (WORK_PER_MATRIX_ELEMENT * self.states + self.stops * self.zones)
        total = self.settings * self.nodes * per_wave + self.operations / OPERATIONS_PER_WORK
        return WORK_TO_SET_UP + total / (2 if self.mirrored else 1)


def refuse_if_too_big(size: Size) -> None:
    if size.k_max > MAX_K:
        raise ValueError(
            f"v_eff, pulses and beta together must keep the atoms within order {MAX_K}; "
            f"these may reach order {size.k_max:,}. Use a smaller v_eff or fewer pulses"
        )
    request = f"{size.settings:,} combinations of v_eff, beta, t_on and t_off at {size.counts:,} values of pulses"
    request += f" and width {size.width:g}" if size.width else ""
    remedy = "Ask for fewer values at once, fewer pulses, or a smaller v_eff or width"
    if size.memory > MAX_BYTES:
        raise ValueError(
            f"the request must fit in {MAX_BYTES / 1e9:g} GB of memory; {request} need {size.memory / 1e9:,.1f} GB. "
            + remedy
        )
    if size.operations > MAX_OPERATIONS:
        raise ValueError(
            f"the request must take at most {MAX_OPERATIONS:.0e} operations, which is some minutes; "
            f"{request} take {size.operations:.0e}. {remedy}"
        )

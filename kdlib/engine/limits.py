"""What a propagation will cost, estimated before any of it is allocated."""

from typing import NamedTuple

from ..messages import InputError, Message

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
        raise InputError("too_many_orders", most=MAX_K, needed=size.k_max)
    cloud = Message("with_width", width=size.width) if size.width else ""
    request = {"settings": size.settings, "counts": size.counts, "cloud": cloud}
    if size.memory > MAX_BYTES:
        raise InputError("too_much_memory", most_gb=MAX_BYTES / 1e9, needed_gb=size.memory / 1e9, **request)
    if size.operations > MAX_OPERATIONS:
        raise InputError("too_many_operations", most=MAX_OPERATIONS, needed=size.operations, **request)

"""The thermal average: a Gaussian cloud as a weighted sum of plane waves."""

import numpy as np
from scipy.special import erf

from ..checks import Floats, Ints
from ..propagators import Pulse
from .periods import Waves, periods
from .train import Train

TAIL = 5.7  # widths kept on either side; 1e-8 of the cloud lies beyond
RAMP = 3  # grid steps over which the nodes crowd towards the edge of the zone


def outermost_zone(width: float) -> int:
    """Return the highest order that holds atoms before any pulse."""
    return int(np.ceil(TAIL * width - 0.5))


def node_count(width: float, density: float) -> float:
    """Return about how many nodes `zone_grid` has, without building it."""
    if TAIL * width < 0.5:
        return 2 * TAIL * width * density
    return density + 8 * RAMP


def zone_grid(width: float, density: float) -> tuple[Floats, Floats]:
    """Return nodes and weights for integrals over -1/2 < q < 1/2, with `density` nodes per unit of q.

    An even grid needs only one node for each ripple of the integrand, which no Gaussian rule matches.
    It loses that accuracy at a hard edge, so the spacing ramps smoothly to zero there.
    """
    count = np.ceil(min(0.5, TAIL * width) * density + 4 * RAMP)
    step = np.arange(-count, count) + 0.5
    ends = (step + np.array([[density], [-density]]) / 2) / RAMP
    weights = (erf(ends[0]) - erf(ends[1])) / (2 * density)
    if density / 2 - count > 6 * RAMP:  # far from the ramps their difference would only lose digits
        nodes = step / density
    else:
        integral = ends * erf(ends) + np.exp(-(ends**2)) / np.sqrt(np.pi)
        nodes = RAMP * (integral[0] - integral[1]) / (2 * density)
    keep = np.abs(nodes) < TAIL * width
    return nodes[keep], weights[keep]


def zone_shares(nodes: Floats, weights: Floats, zones: Ints, width: float) -> Floats:
    """Return the share of the atoms that start at each node of each zone."""
    distance = (nodes[:, None] + zones) / width
    shares = weights[:, None] * np.exp(-(distance**2) / 2) * (np.abs(distance) < TAIL)
    return shares / shares.sum()


def clouds(centres: Waves, train: Train, k_max: int, pulse: Pulse, width: float, density: float) -> Floats:
    """Return populations of shape (clouds, pulses, orders).

    An atom at beta + q + j starts in order j of the basis built on beta + q, so one Floquet matrix
    serves every zone, and order k of that basis is the camera region within 1/2 of beta + k.
    """
    orders = np.arange(-k_max, k_max + 1)
    nodes, weights = zone_grid(width, density)
    at_rest = not centres.beta.any()
    if at_rest:
        nodes, weights = nodes[nodes > 0], weights[nodes > 0]
    zones = orders[np.abs(orders) <= outermost_zone(width)]
    shares = zone_shares(nodes, weights, zones, width)

    cloud, node = np.divmod(np.arange(centres.beta.size * nodes.size), nodes.size)
    waves = centres.take(cloud)._replace(beta=centres.beta[cloud] + nodes[node])
    values = np.zeros((centres.beta.size, train.stops.size, orders.size))
    for index, period in periods(waves, orders, train, pulse, zones.size):
        filled = shares[node[index]].any(axis=0)
        populations = train.populations(period, zones[filled] + k_max)
        present = np.unique(cloud[index])
        belongs = cloud[index] == present[:, None]
        for start, share in enumerate(shares[node[index]][:, filled].T):
            total = (belongs * share) @ populations[:, start].reshape(index.size, -1)
            values[present] += total.reshape(-1, *values.shape[1:])
    if at_rest:
        values = (values + values[..., ::-1]) / 2
    return values[:, train.wanted]

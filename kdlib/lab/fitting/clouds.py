"""What a train's cloud may be, and how far the data favour each kind.

In a train the diffracted atoms leave the cloud, so its kind matters: a dilute gas, level or falling along a tilted
lattice, or a trapped or a released condensate. Each is the one fit with its own rows in the table of priors.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...messages import Message
from ..experiment.parameter_table import USUAL_AXIAL, USUAL_RADIAL
from ..experiment.parameters import Parameters

DILUTE, FALLING, TRAPPED, RELEASED = "dilute", "falling", "trapped", "released"
CONDENSATES = TRAPPED, RELEASED
PHRASES = {DILUTE: "dilute_cloud_kind", TRAPPED: "trapped_cloud_kind", RELEASED: "released_cloud_kind"}
OF_THE_CLOUD = "mean_field", "axial", "radial"  # what an undescribed condensate adds to the usual flaws
LONGEST_SHOT = 64  # half Talbot times, or 32 pulses, for which an unknown condensate can be afforded
# Factors on the usual mean field and axial frequency, for each round of starts
TRIAL_CLOUDS = [(0.55, 0.5), (0.3, 1.0)], [(1.8, 1.0)], [(0.3, 1.8), (1.0, 1.0), (2.5, 2.0)]
DENSE_CLOUDS = [(3.5, 0.7)]
FALL_FAVOURED = 4  # the score by which a fall must fit better than a level lattice
UNLIKELY = 0.01  # a probability that is not worth a mention


class Alternative(NamedTuple):
    """The best fit of one kind of cloud. `at` and `errors` are its parameters."""

    cloud: str
    probability: float
    at: Parameters
    errors: Mapping[str, float]


def possible_clouds(stated: Parameters, held: Mapping[str, float], open_: Collection[str], is_usual: bool) -> list[str]:
    """Return the kinds that are left by what was `stated` and `held`, and by what is `open_`: free or uncertain."""
    if stated.atoms:
        return []
    is_condensed = "mean_field" in open_ or bool(held.get("mean_field"))
    may_fall = is_usual and "acceleration" not in open_
    gases = [] if is_condensed else [DILUTE, FALLING] if may_fall else [DILUTE]
    if not is_condensed and ("mean_field" in held or not is_usual):
        return gases
    return [*gases, RELEASED] if "acceleration" in open_ else [*gases, TRAPPED, RELEASED]


def as_cloud(cloud: str, stated: Parameters) -> Parameters:
    """Return the `stated` parameters as a start for that kind of `cloud`."""
    if cloud in CONDENSATES:
        return stated._replace(axial=USUAL_AXIAL, radial=USUAL_RADIAL, released=cloud == RELEASED)
    return stated


def probabilities(alternatives: Sequence[Alternative], kinds: Collection[str]) -> dict[str, float]:
    """Return that of each of the `kinds`, the likeliest first. A gas that falls is a dilute one."""
    sums = dict.fromkeys((kind for kind in kinds if kind != FALLING), 0.0)
    for cloud, probability, *_ in alternatives:
        sums[DILUTE if cloud == FALLING else cloud] += probability
    return dict(sorted(sums.items(), key=lambda pair: -pair[1]))


def added_error(name: str, best: Alternative, alternatives: Sequence[Alternative]) -> float:
    """Return what the `alternatives` add to the error of one parameter of the `best` fit, in quadrature."""
    value = getattr(best.at, name)
    square = sum(x.probability * (x.errors[name] ** 2 + (getattr(x.at, name) - value) ** 2) for x in alternatives)
    return float(np.sqrt(max(square - best.errors[name] ** 2, 0))) if alternatives[1:] else 0.0


def in_words(chances: Mapping[str, float]) -> list[Message]:
    """Name the clouds that have a chance."""
    likely = sorted((cloud for cloud in chances if chances[cloud] >= UNLIKELY), key=chances.__getitem__, reverse=True)
    return [Message("cloud_and_chance", cloud=Message(PHRASES[x]), chance=chances[x]) for x in likely]

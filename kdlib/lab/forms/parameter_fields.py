"""A field for each parameter of the model, under its name in Python, and the arguments that they stand for."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import ipywidgets as widgets

from ...display.controls import choice, explained, number, optional_number, shown_while, text
from ...display.panel import Legend, tidy
from ...messages import InputError
from ..experiment.condensate import Condensate
from ..experiment.parameter_table import MODELS, NOISES, OF_A_CONDENSATE, PAPER, USUAL
from ..experiment.parameters import NEUTRAL
from .units import form_unit, label

Controls = dict[str, widgets.Widget]
Arguments = dict[str, Any]
RUBIDIUM_BOHR = 100.4  # the scattering length of Rb-87 in F = 1
KINDS = UNKNOWN, DILUTE, TRAPPED, RELEASED = "not known", "no, a dilute gas", "yes, with the trap on", "yes, released"
CONDENSATES = TRAPPED, RELEASED
LEGEND = Legend("Type only what you know, as in 3, or 3 +- 0.5 with its error. Type free to fit it with no prior.")
OF_THE_APPARATUS = {
    "mean_field": "the chemical potential μ/h of a condensate; 0 for a dilute gas",
    "atoms": "in the cloud; if you give no error, it is taken as 20%",
    "axial": "the trap's frequency along the lattice",
    "radial": "the trap's frequency across it",
    "scattering_length": "of your atom, state and magnetic field",
    "thermal_fraction": "the share that is not condensed; 100 for a thermal gas",
    "temperature": "of those thermal atoms",
    "width": "the rms momentum of the other atoms, along the lattice",
    "beta": "the cloud's mean momentum along the lattice",
    "acceleration": "the fall along a tilted lattice: 0.17 for each degree from level",
    "spacing": "of the sites, in place of the wavelength; free for a scan of the period",
    "depth_spread": "the rms variation of the depth across the cloud",
    "time_offset": "what a slow switch adds to each pulse",
    "leak": "the share of the light that stays on in the gaps",
    "background": "the share of the atoms that the imaging adds to every order",
    "efficiency": "how well diffracted atoms are counted, beside those in order 0",
}
OF_A_SCAN = {
    "drift": "the change of the depth from the first shot to the last",
    "jitter": "the rms change of the depth from shot to shot",
    "detection_noise": "the rms noise in each order, in the unit of its column",
    "power_offset": "what the power reads with no light",
    "nonlinearity": "how much the depth per unit of power grows over the scan's powers",
}
OF_A_TUNE_OUT = {
    "floor": "the depth that remains at the tune-out wavelength",
    "curvature": "how much the depth bends against the wavelength",
}
PARAMETERS = OF_THE_APPARATUS | OF_A_SCAN | OF_A_TUNE_OUT
A_CONDENSATE = {"atoms": 100_000, "scattering_length": RUBIDIUM_BOHR, "axial": 40, "radial": 60}  # to start from
ONLY_FOR = dict.fromkeys(A_CONDENSATE, CONDENSATES) | {"mean_field": (UNKNOWN,)}
ONLY_FOR |= dict.fromkeys(["width", "depth_spread"], (UNKNOWN, DILUTE))


class Entry(NamedTuple):
    """What was typed for a parameter, in SI."""

    value: float | None = None
    error: float | None = None
    is_free: bool = False


def entry(name: str, typed: float | str | None) -> Entry:
    """Read what was `typed` for the parameter of this `name`.

    >>> entry("drift", "3 +- 0.5"), entry("drift", "Free").is_free
    (Entry(value=0.03, error=0.005, is_free=False), True)
    """
    words = re.sub(r"\+/?-", "±", "" if typed is None else str(typed).lower().replace("−", "-"))
    value, sign, error = words.removesuffix("free").partition("±")
    size = form_unit(name)[1]
    with suppress(ValueError):
        in_si = tidy(float(value) * size) if value.strip() else None
        return Entry(in_si, tidy(float(error) * size) if sign else None, words.endswith("free"))
    raise InputError("not_an_entry", name=name, typed=typed)


def numbers_in(name: str, typed: Any, example: str, count: int | None = None) -> tuple[float, ...]:
    """Read the numbers that were `typed` for the option of this `name`, which must be none or as many as `count`."""
    with suppress(ValueError):
        numbers = tuple(map(float, re.sub(r"[(),]", " ", str(typed).replace("−", "-")).split()))
        if len(numbers) in (0, count or len(numbers)):
            return numbers
    raise InputError("not_like_the_example", name=name, example=example, typed=typed)


def cloud_controls(names: Collection[str], only_for: Mapping[str, Collection[str]] = ONLY_FOR) -> Controls:
    """Return the menu "condensate", and a field for each of the `names`. Some are `only_for` some kinds of cloud."""
    kind = explained(
        choice("condensate", UNKNOWN, KINDS), "whether the cloud is one; saying so shrinks a train's error"
    )
    controls = {name: explained(optional_number(label(name)), PARAMETERS[name]) for name in names}
    for name, control in controls.items():
        control.value = A_CONDENSATE.get(name)
        if name in only_for:
            shown_while(control, kind, only_for[name].__contains__)
    return {"condensate": kind} | controls


def model_controls(auto: bool, own: Collection[str] = ()) -> tuple[Controls, dict[str, list[str]]]:
    """Return the controls that `model_arguments` reads, and their places on the tabs Apparatus and Options.

    Parameters
    ----------
    auto : bool
        Whether the model is the usual one at first, and not the paper's.
    own : collection of str
        Parameters that only this kind of fit has.
    """
    fields = cloud_controls([*OF_THE_APPARATUS, *own, *OF_A_SCAN])
    model = choice("model", USUAL if auto else PAPER, MODELS)
    search = {
        "model": explained(model, "usual allows for what you leave empty; paper is the paper's ideal gas"),
        "depth_range": explained(text("depth range (E_R)", hint="all"), "the lowest and highest to search, as in 5 40"),
        "effort": explained(number("effort", 1), "how many times the usual work the search may do"),
    }

    def say_what_empty_means(change: Any = None) -> None:
        for name in fields.keys() & PARAMETERS:
            fields[name].placeholder = _if_empty(name, model.value, fields["condensate"].value)

    for menu in (model, fields["condensate"]):
        menu.observe(say_what_empty_means, "value")
    say_what_empty_means()
    tabs = {"Apparatus": ["condensate", LEGEND, *OF_THE_APPARATUS]}
    return fields | search, tabs | {"Options": [*search, LEGEND, *own, *OF_A_SCAN]}


def _if_empty(name: str, model: str, kind: str) -> str:
    if name == "spacing":
        return "from the wavelength"
    has_no_prior = name == "leak" or (kind in CONDENSATES and name in OF_A_CONDENSATE)
    is_neutral = has_no_prior or (model == PAPER and name not in ("temperature", *NOISES))
    return f"{NEUTRAL[name] / form_unit(name)[1]:g}" if is_neutral else "not known"


def parameter_arguments(values: Mapping[str, Any], only_for: Mapping[str, Collection[str]] = ONLY_FOR) -> Arguments:
    """Return the keywords of a fit from the `values` of `cloud_controls`, less the value of the spacing.

    A field that holds 0 is passed on, and one that is empty or is not `only_for` this kind of cloud is not.
    """
    kind = values["condensate"]
    entries = {
        name: entry(name, values[name]) for name in PARAMETERS if name in values and kind in only_for.get(name, KINDS)
    }
    given: Arguments = {
        name: each.value for name, each in entries.items() if each.value is not None and name != "spacing"
    }
    for name, each in entries.items():
        if name in OF_A_TUNE_OUT and (each.value, each.error) != (None, None):
            raise InputError("takes_only", name=name, allowed="the word free")
        if name in NOISES and each.error is not None:
            raise InputError("takes_only", name=name, allowed="a value with no error")
    if kind in CONDENSATES:
        for name in A_CONDENSATE.keys() - given:
            raise InputError("needs_a_value", name=name)
        own = {name: given.pop(name) for name in OF_A_CONDENSATE if name in given}
        given["condensate"] = Condensate(**own, released=kind == RELEASED)
    if kind == DILUTE:
        given["mean_field"] = 0
    if free := [name for name, each in entries.items() if each.is_free]:
        given["free"] = free
    if errors := {name: each.error for name, each in entries.items() if each.error is not None}:
        given["uncertain"] = errors
    return given


def model_arguments(values: Mapping[str, Any]) -> Arguments:
    """Return the keywords of a fit that are not at their defaults, from the `values` of `model_controls`."""
    depth_range = numbers_in("depth_range", values["depth_range"], "5 40", 2)
    search = {"model": (values["model"], USUAL), "depth_range": (depth_range, ()), "effort": (values["effort"], 1)}
    return parameter_arguments(values) | {name: value for name, (value, default) in search.items() if value != default}

"""A result's JSON: what its entries mean, and how those of earlier formats become today's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...output.saving import Kind
from ..experiment.parameter_table import AUTO, DETAILS, MAY_BE_HELD, OF_THE_APPARATUS, PAPER, USUAL
from .noise import Noise

RESULT = Kind("a_saved_result", lambda data: b'"format": "kdlib ' in data[:100])
SHARED_CONVENTIONS = {
    "E_R": "hbar^2 K^2 / 8M with K = 2 pi / spacing",
    "units": "SI, unless said otherwise",
    **{name: row.meaning for name, row in (MAY_BE_HELD | DETAILS | OF_THE_APPARATUS).items()},
    "model": "usual if the usual flaws were allowed for, and otherwise paper",
    "condensate": "as stated; scattering length in metres, trap in Hz, temperature in kelvin; null for an ideal gas",
    "priors": "the stated value and one sigma of each uncertain parameter",
    "errors": "one sigma; 0 for a known value; the first value's leaves out the systematics",
    "systematics": "what each uncertain parameter adds to the error of the first value, in quadrature",
    "usual_priors": "the same as priors, for those that kdlib supplied; a width's or a depth spread's is on its square",
    "allowances": "what each of the usual_priors, and any misfit or rival, has added to the first value's error",
    "noise": "as stated, if named in stated_noise, and otherwise as estimated",
    "error_scale": "the fitted factor on the stated errors or the counting noise; null if there was none",
    "variances": "the weight of each term in the covariance of a shot",
    "failed_shots": "the rows of the scan that were set aside, counted from 0",
    "long_shots": "the rows that were left out as too long for a cloud that nobody described",
    "clouds": "the probability of each kind of cloud, if several were weighed; the values are those of the first",
    "covariance": "of the fitted parameters, with the uncertain ones fitted too",
    "shifts": "how far modelling each effect moved the first value",
    "lattice": "mass in kg, spacing in metres; laser_wavelength is null if only the spacing was given",
    "messages": "the code and the fields of each warning and note, by its text",
}
STRENGTHS = "depth", "slope", "floor"


def with_noise_and_model(inputs: dict[str, Any], outputs: dict[str, Any]) -> None:
    """Add to a result of kdlib 0.3 or earlier the entries that it lacks."""
    inputs["model"] = USUAL if AUTO in inputs["free"] else PAPER
    squares = {name: rms**2 for name, rms in outputs.get("noise", {}).items()}
    if outputs["weighting"] == "scatter":
        squares = {"detection_noise": outputs["rms"] ** 2} | squares
    if (factor := outputs.get("error_scale")) is not None:
        squares["counting" if outputs["weighting"] == "scatter" else "stated"] = factor**2
    outputs["variances"] = Noise(**squares)._asdict()


def at_the_largest_power(outputs: dict[str, Any]) -> None:
    """Turn the depth of kdlib 0.3, which was the slope at no power, into the mean slope up to the largest."""
    values = outputs["values"]
    if "nonlinearity" not in values:
        return
    factor, before = 1 + values["nonlinearity"], pd.DataFrame(outputs["covariance"])
    change = pd.DataFrame(np.eye(len(before)), before.index, before.columns)
    for name in (name for name in STRENGTHS if name in before):
        change.loc[name, name] = factor
        if "nonlinearity" in before:
            change.loc[name, "nonlinearity"] = values[name]
    after = change @ before @ change.T
    widening = {name: (after.at[name, name] / before.at[name, name]) ** 0.5 for name in STRENGTHS if name in before}
    outputs |= {"covariance": after.to_dict(), "values": _scaled(values, dict.fromkeys(STRENGTHS, factor))}
    outputs |= {"errors": _scaled(outputs["errors"], widening)}
    outputs["upper_limit"] = outputs["upper_limit"] and factor * outputs["upper_limit"]
    if "depth" in values:
        outputs["rivals"] = [factor * rival for rival in outputs["rivals"]]
        for part, by in (("systematics", widening["depth"]), ("allowances", widening["depth"]), ("shifts", factor)):
            outputs[part] = {name: by * value for name, value in outputs[part].items()}
        outputs["models"] = {name: _scaled(model, {"depth": factor}) for name, model in outputs["models"].items()}


def _scaled(values: Mapping[str, float], factors: Mapping[str, float]) -> dict[str, float]:
    return {name: value * factors.get(name, 1) for name, value in values.items()}

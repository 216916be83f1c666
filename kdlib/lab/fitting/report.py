"""A fit in words: the rows of its table."""

from collections.abc import Iterator, Mapping

from ...messages import Message, as_message
from ...output.numbers import percent, rounded, with_error
from ..experiment.parameter_table import NOISES, ROWS, USUAL
from .comparison import ModelFit
from .estimates import Estimates
from .measurand import Measurand

Rows = Iterator[tuple[str, str]]
RESONANT = 0.05  # how near to the half Talbot time a train's pulses and gaps must be, for it to be the paper's
WEIGHTINGS = {"errors": "the given errors", "counting": "counting statistics", "scatter": "the scatter"}
MOST_CAUSES = 3  # of the error
EFFECTS = {
    **dict.fromkeys(["thermal_fraction", "temperature", "degeneracy"], "thermal atoms"),
    **dict.fromkeys(["atoms", "scattering_length"], "mean field"),
    **dict.fromkeys(["axial", "radial"], "trap"),
    "acceleration": "fall",
    "leak": "leaked light",
    "scale": "atom number",
    "box_size": "region size",
}


def effect_of(name: str) -> str:
    """Return the row of the budget that the parameter `name` belongs to."""
    return EFFECTS.get(name, name.replace("_", " "))


def by_effect(values: Mapping[str, float]) -> dict[str, float]:
    """Add up the `values` of the parameters that share a row of the budget."""
    sums: dict[str, float] = {}
    for name, value in values.items():
        sums[effect_of(name)] = sums.get(effect_of(name), 0) + value
    return sums


def effect_variances(fit: Estimates) -> dict[str, float]:
    """Return what each effect adds to the variance of the answer of a `fit`."""
    return by_effect({name: error**2 for name, error in (fit.systematics | fit.allowances).items()})


def report_rows(fit: Estimates, answer: list[tuple[str, str]], measurand: Measurand, shots: list[str]) -> Rows:
    """Yield the short report. What is wrong comes before the rows of the `answer`. `shots` name those that failed."""
    if fit.warnings:
        yield "verdict", Message("in_doubt", s="s" if fit.warnings[1:] else "")
        yield from (("WARNING", with_code(warning)) for warning in fit.warnings)
    yield answer[0]
    if not fit.warnings:
        yield "verdict", Message("sound_usual" if fit.model == USUAL else "sound_paper")
    yield from answer[1:]
    if fit.upper_limit is None:
        yield "error", error_in_words(fit, measurand)
    if fit.failed_shots:
        named = [f"row {row + 1} ({shot})" for row, shot in zip(fit.failed_shots, shots, strict=True)]
        yield "set aside", Message("shots_set_aside", shots=named)
    yield "data", f"{len(fit.scan)} shot{'s' * (len(fit.scan) > 1)}, with an rms residual of {fit.rms:.2g}"
    yield from (("note", note) for note in map(as_message, (*fit.scan.notes, *fit.notes)))


def with_code(warning: str) -> Message:
    """Return a `warning` with its code, by which the manual lists it."""
    message = as_message(warning)
    return message if message.code == "uncoded" else Message("coded_warning", warning=message, code=message.code)


def error_in_words(fit: Estimates, measurand: Measurand) -> str:
    """Say how large the error of a `fit` is, and what most of it is owed to."""
    variances = {"statistics": fit.statistical_error**2} | effect_variances(fit)
    largest = sorted(variances, key=variances.__getitem__, reverse=True)[:MOST_CAUSES]
    value = fit.values[fit.free[0]]
    causes = [
        f"{name} ({measurand.moved(variances[name] ** 0.5, value)})"
        for name in largest
        if variances[name] > variances[largest[0]] / 10
    ]
    return Message("error_owed_to", size=measurand.moved(fit.total_error, value), causes=causes)


def detail_rows(fit: Estimates, measurand: Measurand) -> Rows:
    """Yield the other parameters of a `fit`, its noise, and how its data were used."""
    for name, value in list(fit.values.items())[1:]:
        known = "" if fit.errors[name] else " (known)"
        if name in ("slope", "floor") and "power" in fit.scan.table:
            known = ", per unit of power"
        if name in fit.priors:
            known = f" (stated as {quantity(name, *fit.priors[name])})"
        label = "temperature of the thermal atoms" if name == "temperature" else Message("parameter", name=name)
        yield label, quantity(name, value, fit.errors[name]) + known
        if name == "width":
            centre, above = 1e9 * fit.lattice.temperature([value, value + fit.errors[name]])
            yield (
                "width as a temperature",
                f"{with_error(centre, above - centre)} nK{'' if fit.errors[name] else known}",
            )
    for name in NOISES:
        size = f"{fit.noise[name]:.2%}" if ROWS[name].is_fraction else f"{rounded(fit.noise[name], 3)} in each order"
        yield Message("parameter", name=name), f"{size} ({'known' if name in fit.stated_noise else 'estimated'})"
    if fit.condensate:
        yield "condensate", f"stated as {fit.condensate}"
    if fit.chi_squared is not None:
        yield "chi-squared", f"{fit.chi_squared:.1f} for {fit.dof:.0f} degrees of freedom"
    basis = "fractions of all atoms" if fit.of_all_atoms else "normalised over the observed orders"
    if fit.normalised_over:
        basis = f"fractions of orders {', '.join(map(str, fit.normalised_over))}"
    yield "signals", f"{basis}, weighted by {WEIGHTINGS[fit.weighting]}"
    yield "searched", f"{fit.depth_range[0]:.3g} to {fit.depth_range[1]:.4g} {measurand.depth_unit}"


def spacing_rows(fit: Estimates) -> Rows:
    """Yield the lattice's spacing, if the `fit` freed it, and the period at which a train is then resonant."""
    if "spacing" in fit.free:
        value, error = fit.values["spacing"], fit.errors["spacing"]
        yield "fitted spacing", quantity("spacing", value, error)
        if fit.scan.table["pulses"].max() > 1:
            period = 2e6 * fit.lattice.half_talbot_time * (value / fit.lattice.spacing) ** 2
            yield "resonant period", f"{with_error(period, 2 * period * error / value)} µs"


def model_rows(fit: Estimates, models: dict[str, ModelFit]) -> Rows:
    """Yield the depth that each of the paper's `models` gives, beside that of the `fit`."""
    for name, (depth, rms, shots) in models.items():
        only = f", on the {shots} shots with N v_eff ≤ 1/4" if name == "quadratic" else ""
        yield (
            f"{'zero-temperature' if name == 'full' else name} model",
            f"{depth:.4g} ({percent(depth / fit.values['depth'] - 1)}), rms residual {rms:.2g}{only}",
        )


def quantity(name: str, value: float, error: float) -> str:
    factor, unit = ROWS[name].factor, ROWS[name].unit
    number = with_error(value * factor, error * factor)
    return Message("quantity", number=number, unit=unit, name=name, value=value, error=error)

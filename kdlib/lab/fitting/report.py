"""A fit in words: the rows of its table, and what its budget says of each parameter."""

from collections.abc import Iterator

from ...display.tables import percent, with_error
from ...display.text import rounded
from ...lattice import RECOILS_PER_V_EFF
from ...messages import Message, as_message
from ..experiment.parameter_table import AUTO, MAY_BE_UNCERTAIN, NOISES, ROWS
from .budget import BOX_SIZE
from .comparison import ModelFit
from .data_warnings import RESONANT
from .estimates import Estimates
from .measurand import Measurand, depth_unit
from .tolerance import Tolerance

Rows = Iterator[tuple[str, str]]
IN_THE_VERDICT = ("limited_by_scan",)  # the notes that say what a sound scan could do better
WEIGHTINGS = {"errors": "the given errors", "counting": "counting statistics", "scatter": "the scatter"}


def depth_rows(fit: Estimates) -> Rows:
    def row(name: str, factor: float, unit: str) -> tuple[str, str]:
        number = with_error(fit.values["depth"] * factor, fit.total_error * factor)
        return (
            name,
            f"{f'under {fit.upper_limit * factor:.3g}' if fit.upper_limit else number} {depth_unit(fit.scan, unit)}",
        )

    yield row("depth U0", 1, "E_R")
    yield from verdict_rows(fit)
    yield row("U0 / h", fit.lattice.recoil_frequency / 1e3, "kHz")
    yield row("v_eff", 1 / RECOILS_PER_V_EFF, "")
    if fit.priors:
        parts = f"{fit.errors['depth']:.2g} statistical and {fit.systematic_error:.2g} from {', '.join(fit.priors)}"
        yield "error", f"{parts}, in quadrature"


def verdict_rows(fit: Estimates) -> Rows:
    """Say in a line whether the answer can be used, and then why not."""
    if fit.warnings:
        yield "verdict", Message("in_doubt", s="s" if fit.warnings[1:] else "")
    else:
        limits = [note for note in map(as_message, fit.notes) if note.code in IN_THE_VERDICT]
        yield "verdict", Message("sound_with_flaws" if AUTO in fit.free else "sound_as_stated", limits=limits)
    yield from (("WARNING", warning) for warning in fit.warnings)


def assumption_rows(fit: Estimates, tolerance: Tolerance | None, measurand: Measurand) -> Rows:
    for name, value in list(fit.values.items())[1:]:
        known = "" if name in (*fit.free, *fit.usual_priors) else " (known)"
        if name in ("slope", "floor") and "power" in fit.scan.table:
            known = ", per unit of power"
        if name in fit.priors:
            known = f" (stated as {quantity(name, *fit.priors[name])})"
        is_pedestal = name == "temperature" and not fit.condensate
        yield (
            "thermal temperature" if is_pedestal else Message("parameter", name=name),
            quantity(name, value, fit.errors[name]) + known,
        )
        if name == "width":
            centre, above = 1e9 * fit.lattice.temperature([value, value + fit.errors[name]])
            yield "temperature", f"{with_error(centre, above - centre)} nK{'' if fit.errors[name] else known}"
        if name == "spacing" and fit.scan.table["pulses"].max() > 1:
            period = 2e6 * fit.lattice.half_talbot_time * (value / fit.lattice.spacing) ** 2
            yield "resonant period", f"{with_error(period, 2 * period * fit.errors[name] / value)} µs"
    for name in NOISES:
        if name in fit.stated_noise or fit.noise[name] or AUTO in fit.free:
            size = (
                f"{fit.noise[name]:.2%}" if ROWS[name].is_fraction else f"{rounded(fit.noise[name], 3)} in each order"
            )
            yield Message("parameter", name=name), f"{size} ({'known' if name in fit.stated_noise else 'estimated'})"
    if fit.condensate:
        yield "condensate", f"stated as {fit.condensate}: mu / h = {fit.condensate.mean_field(fit.lattice):.0f} Hz"
    if tolerance:
        yield (
            "holds for",
            tolerance.describe([*fit.free, *fit.priors, *fit.usual_priors], fit.lattice.spacing, measurand.noun),
        )


def quality_row(fit: Estimates) -> tuple[str, str]:
    words = f"rms residual {fit.rms:.2g}"
    if fit.chi_squared is not None:
        words += f", chi-squared {fit.chi_squared:.1f} for {fit.dof:.0f} degrees of freedom"
    return "quality", words


def model_rows(fit: Estimates, models: dict[str, ModelFit], of_another_gas: bool) -> Rows:
    """`of_another_gas` says that the fit's own model is beyond the paper's `models`."""
    label = "paper's {} model" if of_another_gas else "{} model"
    times = fit.scan.table.filter(["pulse_us", "gap_us"]) / (1e6 * fit.lattice.half_talbot_time)
    is_the_papers = fit.scan.table["pulses"].max() > 1 and bool((abs(times - 1) <= RESONANT).all(axis=None))
    for name, (depth, rms, shots) in models.items():
        if name in ("quadratic", "two-state") and not is_the_papers:
            continue
        only = f", on the {shots} shots with N v_eff ≤ 1/4" if name == "quadratic" else ""
        shown = "zero-temperature" if name == "full" else name
        yield (
            label.format(shown),
            f"{depth:.4g} ({percent(depth / fit.values['depth'] - 1)}), rms residual {rms:.2g}{only}",
        )
    if fit.upper_limit is None and "thermal" not in models:
        yield label.format("thermal"), Message("ideal_gas_not_fitted" if of_another_gas else "thermal_not_fitted")


def data_rows(fit: Estimates) -> Rows:
    basis = "fractions of all atoms" if fit.of_all_atoms else "normalised over the observed orders"
    if fit.normalised_over:
        basis = f"fractions of orders {', '.join(map(str, fit.normalised_over))}"
    yield "data", f"{len(fit.scan)} shots, {basis}, weighted by {WEIGHTINGS[fit.weighting]}"
    yield "searched", f"{fit.depth_range[0]:.3g} to {fit.depth_range[1]:.4g} {depth_unit(fit.scan)}"
    notes = (note for note in fit.notes if fit.warnings or as_message(note).code not in IN_THE_VERDICT)
    yield from (("note", note) for note in (*fit.scan.notes, *notes))


def bases(fit: Estimates) -> dict[str, str]:
    """Say of each parameter in the model whether it was exact, uncertain or free."""
    stated = {"spacing": fit.lattice.spacing} | (vars(fit.condensate) if fit.condensate else {}) | fit.values
    if not stated.get("thermal_fraction"):
        stated.pop("temperature", None)
    said = {BOX_SIZE: "the images counted again, in regions of another size"}
    for name in (*MAY_BE_UNCERTAIN, "floor", "curvature"):
        if name in fit.priors:
            said[name] = f"{name} {quantity(name, *fit.priors[name])}"
        elif name in fit.usual_priors:
            said[name] = f"{name} usually {quantity(name, *fit.usual_priors[name])}"
        elif name in fit.free:
            said[name] = f"{name} free, so it is part of the statistical error"
        elif stated.get(name):
            said[name] = f"{name} taken as exact"
    return said


def quantity(name: str, value: float, error: float) -> str:
    factor, unit = ROWS[name].factor, ROWS[name].unit
    number = with_error(value * factor, error * factor)
    return Message("quantity", number=number, unit=unit, name=name, value=value, error=error)

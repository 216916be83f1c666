"""A fit in words: the rows of its table, and what its budget says of each parameter."""

from collections.abc import Iterator

from ...display.tables import percent, with_error
from ...lattice import RECOILS_PER_V_EFF
from ...messages import Message
from ..experiment.parameter_table import MAY_BE_UNCERTAIN, PARAMETERS
from .comparison import ModelFit
from .estimates import Estimates
from .measurand import Measurand, depth_unit
from .tolerance import Tolerance

Rows = Iterator[tuple[str, str]]
WEIGHTINGS = {"errors": "the given errors", "counting": "counting statistics", "scatter": "the scatter"}


def depth_rows(fit: Estimates) -> Rows:
    yield from (("WARNING", warning) for warning in fit.warnings)
    kilohertz, v_eff = fit.lattice.recoil_frequency / 1e3, 1 / RECOILS_PER_V_EFF
    for name, factor, unit in (("depth U0", 1, "E_R"), ("U0 / h", kilohertz, "kHz"), ("v_eff", v_eff, "")):
        number = with_error(fit.values["depth"] * factor, fit.total_error * factor)
        shown = f"under {fit.upper_limit * factor:.3g}" if fit.upper_limit else number
        yield name, f"{shown} {depth_unit(fit.scan, unit)}"
    if fit.priors:
        parts = f"{fit.errors['depth']:.2g} statistical and {fit.systematic_error:.2g} from {', '.join(fit.priors)}"
        yield "error", f"{parts}, in quadrature"


def assumption_rows(fit: Estimates, tolerance: Tolerance | None, measurand: Measurand) -> Rows:
    for name, value in list(fit.values.items())[1:]:
        known = "" if name in fit.free else " (known)"
        if name in ("slope", "floor") and "power" in fit.scan.table:
            known = ", per unit of power"
        if name in fit.priors:
            known = f" (stated as {quantity(name, *fit.priors[name])})"
        yield Message("parameter", name=name), quantity(name, value, fit.errors[name]) + known
        if name == "width":
            centre, above = 1e9 * fit.lattice.temperature([value, value + fit.errors[name]])
            yield "temperature", f"{with_error(centre, above - centre)} nK{'' if fit.errors[name] else known}"
    if fit.condensate:
        yield "condensate", f"stated as {fit.condensate}: mu / h = {fit.condensate.mean_field(fit.lattice):.0f} Hz"
    if tolerance:
        yield "holds for", tolerance.describe([*fit.free, *fit.priors], fit.lattice.spacing, measurand.noun)


def quality_row(fit: Estimates) -> tuple[str, str]:
    words = f"rms residual {fit.rms:.2g}"
    if fit.chi_squared is not None:
        words += f", chi-squared {fit.chi_squared:.1f} for {fit.dof:.0f} degrees of freedom"
    return "quality", words


def model_rows(fit: Estimates, models: dict[str, ModelFit], of_another_gas: bool) -> Rows:
    """`of_another_gas` says that the fit's own model is beyond the paper's `models`."""
    label = "paper's {} model" if of_another_gas else "{} model"
    for name, (depth, rms, shots) in models.items():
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
    yield "data", f"{len(fit.scan)} shots, {basis}, weighted by {WEIGHTINGS[fit.weighting]}"
    yield "searched", f"{fit.depth_range[0]:.3g} to {fit.depth_range[1]:.4g} {depth_unit(fit.scan)}"
    yield from (("note", note) for note in (*fit.scan.notes, *fit.notes))


def bases(fit: Estimates) -> dict[str, str]:
    """Say of each parameter in the model whether it was exact, uncertain or free."""
    stated = {"spacing": fit.lattice.spacing} | (vars(fit.condensate) if fit.condensate else {}) | fit.values
    if not stated.get("thermal_fraction"):
        stated.pop("temperature", None)
    said = {}
    for name in (*MAY_BE_UNCERTAIN, "floor", "curvature"):
        if name in fit.priors:
            said[name] = f"{name} {quantity(name, *fit.priors[name])}"
        elif name in fit.free:
            said[name] = f"{name} free, so its error is among the statistics"
        elif stated.get(name):
            said[name] = f"{name} taken as exact"
    return said


def quantity(name: str, value: float, error: float) -> str:
    factor, unit = PARAMETERS[name].factor, PARAMETERS[name].unit
    number = with_error(value * factor, error * factor)
    return Message("quantity", number=number, unit=unit, name=name, value=value, error=error)

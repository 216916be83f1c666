"""A plan in words."""

from collections.abc import Iterator

from ...messages import Message
from ...output.numbers import percent
from .design import ScanDesign


def table_rows(plan: ScanDesign, timing_error: float) -> Iterator[tuple[str, str]]:
    yield "recommended scan", f"{plan.shots} shots, {extent(plan)}"
    yield "order of the shots", Message("planned_order")
    yield "allowed for", "; ".join(_allowances(plan))
    chosen = plan.lengths.searchsorted(plan.length)
    unknown, stated = ("atom number", "as stated") if plan.condensate else ("temperature", "known")
    unknown = "mean field" if plan.truth.is_undescribed else unknown
    if ("mean_field" if plan.truth.is_undescribed else "width") in plan.usual:
        stated = "under its prior"
    yield f"error, {unknown} {stated}", f"{100 * plan.errors_known[chosen]:.3g}%"
    yield f"error, {unknown} fitted", f"{100 * plan.errors_fitted[chosen]:.3g}%"
    if plan.truth.is_undescribed:
        yield "error, with the kind of cloud unknown too", f"{100 * plan.error:.3g}%"
    if plan.priors:
        systematic = f"{100 * plan.systematic_error:.3g}% from {', '.join(plan.priors)}"
        yield "parts of the error", f"{100 * plan.statistical_error:.3g}% statistical and {systematic}"
    bias = plan.timing_bias(timing_error)  # which checks it
    yield f"bias if all times are off by {100 * timing_error:+.2g}%", percent(bias)
    yield "bias if temperature is ignored", percent(plan.temperature_bias)
    if plan.truth.is_condensate or plan.truth.acceleration or plan.truth.leak:
        yield "bias if fitted as an ideal gas at rest", percent(plan.ideal_gas_bias)
    verdict = "none" if plan.unambiguous else "AMBIGUOUS: add shots, atoms or orders, or narrow the range"
    yield "aliases from {:.3g} to {:.3g} E_R".format(*plan.depth_range), verdict
    yield "smallest detectable depth", f"{plan.smallest_depth:.2g} E_R"
    cloud = cloud_in_words(plan)
    caveat = "undescribed_plan" if plan.truth.is_undescribed else "ideal_gas_plan"
    yield "model", cloud if plan.condensate else Message(caveat, cloud=cloud)


def _allowances(plan: ScanDesign) -> Iterator[str]:
    yield Message("planned_noise")
    if plan.jitter:
        yield Message("planned_jitter", percent=100 * plan.jitter)
    if plan.usual:
        yield Message("planned_flaws", names=[Message("parameter", name=name) for name in plan.usual])


def cloud_in_words(plan: ScanDesign) -> str:
    falls = plan.truth.acceleration and not plan.truth.trapped
    gas = f"a condensate of {plan.condensate}" if plan.condensate else "an ideal gas"
    if plan.truth.is_undescribed:
        gas = f"a {'trapped' if plan.truth.trapped else 'released'} condensate (mu / h {plan.truth.mean_field:.0f} Hz)"
    if plan.truth.thermal_fraction and not plan.condensate:
        gas += f" with {plan.truth.thermal_fraction:.0%} of its atoms in a thermal pedestal"
    return gas + (f", falling at {plan.truth.acceleration:.3g} m/s^2" if falls else "")


def extent(plan: ScanDesign) -> str:
    last = plan.settings.max()
    retuned = f", retuned by {100 * (plan.stretch - 1):+.1f}% for the mean field" if plan.stretch != 1 else ""
    return {
        "train": f"up to N = {last.pulses:.0f}, each pulse and gap {last.pulse_us:.2f} µs{retuned}",
        "continuous": f"up to {last.pulses * last.pulse_us:.1f} µs of steady light; fit with beta = 0.5",
        "single": f"one pulse of up to {last.pulse_us:.2f} µs",
    }[plan.scheme]

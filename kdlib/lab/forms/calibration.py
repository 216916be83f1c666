"""From a fitted depth to what a laboratory sets: the power for a wanted depth, and the bands there."""

from html import escape

from ...checks import positive
from ...output.numbers import with_error
from ...output.tables import Table
from ..fitting.band_table import band_table
from ..fitting.result import Fit
from .scan_form import Words


def wanted_depth(fit: Fit, wanted: float | str, wording: Words) -> str:
    """Return HTML that gives, by a `fit`, the power for the `wanted` depth, and J and the gaps there."""
    try:
        depth = positive("The wanted depth", wanted)
        power, error = fit.power_for(depth)
        hertz = band_table(fit._at, fit.covariance, fit.lattice, fit._power_scale, power, None, None)
    except ValueError as refusal:
        return f'<div class="kd-notice">{escape(wording(refusal))}</div>'
    needs = f"{with_error(power, error)} times the power of this scan"
    if "power" in fit.scan.table:
        needs = f"a power of {with_error(power, error)} {escape(fit.scan.power_unit)}".strip()
        needs += ", beyond those scanned" * bool(abs(power) > fit.scan.table["power"].abs().max())
    first, second = (with_error(*hertz.loc[f"gap from band {band} to {band + 1}"] / 1e3) for band in (0, 1))
    return (
        f"<div><b>{depth:g} E<sub>R</sub> needs {needs}.</b> There J/h is {with_error(*hertz.loc['tunnelling J'])} Hz, "
        f"and the gaps are {first} kHz from band 0 to 1, and {second} kHz from 1 to 2.</div>"
    )


def own_depths(fit: Fit) -> str:
    """Return HTML with the depth at each power of a `fit`, if it has several."""
    if fit.upper_limit or "power" not in fit.scan.table or fit.scan.table["power"].nunique() < 2:
        return ""
    unit = f" ({fit.scan.power_unit})" if fit.scan.power_unit else ""
    rows = [(f"{x.power:.4g}", with_error(x.depth, x.error), f"{x.calibration:.4g}") for x in fit.depths().itertuples()]
    return "<br>" + Table([f"power{unit}", "depth fitted alone (E_R)", "from the whole scan"], rows)._repr_html_()

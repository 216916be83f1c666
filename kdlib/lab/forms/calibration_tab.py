"""The tab that turns a depth into a calibration: each power's own depth, and the power for a wanted one."""

from html import escape

import ipywidgets as widgets
import pandas as pd
import traitlets

from ...checks import positive
from ...display.controls import optional_number
from ...display.tables import with_error
from ..fitting.result import Fit
from .job import Job
from .wording import in_form_words


class CalibrationTab(widgets.VBox):
    """One control, whose `value` is the depth that is wanted, or None."""

    value = traitlets.Any()
    description = "wanted depth (E_R)"

    def __init__(self) -> None:
        box = optional_number(self.description)
        self.power, self.depths = widgets.HTML().add_class("kd-notes"), widgets.HTML().add_class("kd-notes")
        super().__init__([widgets.HBox([box, self.power]).add_class("kd-bar"), self.depths])
        self.add_class("kd-wide")
        traitlets.link((box, "value"), (self, "value"))

    def show(self, fit: Fit, depths: pd.DataFrame | None, wanted: float | str | None) -> None:
        """Write the calibration beside the box.

        Parameters
        ----------
        fit : Fit
            The result on show.
        depths : DataFrame or None
            From `own_depths`.
        wanted : float, str or None
            What was typed.
        """
        self.power.value = "" if wanted is None else escape(_power_in_words(fit, wanted))
        if depths is None:
            self.depths.value = "A scan with a signal at several powers shows the depth at each power here."
            return
        rows = {
            "power": [f"{power:.4g}" for power in depths["power"]],
            "depth fitted alone (E<sub>R</sub>)": map(with_error, depths["depth"], depths["error"]),
            "from the whole scan": [f"{depth:.4g}" for depth in depths["calibration"]],
        }
        lines = (f"<tr><th>{name}</th><td>{'</td><td>'.join(cells)}</td></tr>" for name, cells in rows.items())
        self.depths.value = f'<div class="kd-across"><table>{"".join(lines)}</table></div>'


def own_depths(job: Job, fit: Fit) -> pd.DataFrame | None:
    """A part of a `Form`: the depth at each power, if there are several."""
    has_powers = "power" in fit.scan.table and fit.scan.table["power"].nunique() > 1
    return fit.depths() if has_powers and fit.upper_limit is None else None


def _power_in_words(fit: Fit, wanted: float | str) -> str:
    try:
        power, error = fit.power_for(positive("The wanted depth", wanted))
    except ValueError as refusal:
        return in_form_words(refusal)
    if "power" not in fit.scan.table:
        return f"needs {with_error(power, error)} times the power of this scan."
    beyond = ", which is beyond those scanned" if abs(power) > fit.scan.table["power"].abs().max() else ""
    return f"needs a power of {with_error(power, error)}{beyond}."

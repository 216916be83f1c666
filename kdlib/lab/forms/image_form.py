"""The form of notebook 09, from a series of images to a depth: its fields and its figure. `image_steps` computes."""

from html import escape
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd

from ...checks import positive, scalar
from ...display.controls import active_while, choice, log_slider, number, slider, text, tick
from ...display.live import Headline
from ...display.parts import Part
from ...display.plot import Plot
from ..fitting.result import Fit
from ..images.counting.result import Counted
from ..images.reading.series import Series
from ..plots.fit import Abscissa, draw_fit
from ..plots.shot import draw_boxes, draw_shot, view_of, whole_frame, zoomed
from . import image_steps as steps
from .cloud_form import scattering_length_warnings
from .form import Form
from .headlines import depth_headline
from .model_fields import model, model_controls
from .scan_form import Controls, atom_box, geometry_controls, lattice, lattice_arguments, result_files, warning_boxes
from .upload import FilePicker
from .wording import in_image_form_words

SCANNED = {
    "found automatically": steps.AUTOMATIC,
    **{f"pulse length in {unit}": f"pulse_{unit.replace('µ', 'u')}" for unit in ("µs", "ms", "s")},
    "number of pulses": "pulses",
    "power": "power",
    "wavelength in nm": "wavelength_nm",
    "as in a table": steps.FROM_A_TABLE,
}
# The image lies across the top for a row of orders, and down the side for a column or a whole frame.
WIDE, TALL = 0.33, 1.05  # its panel's height over its width
LAYOUTS: dict[float, dict[str, Any]] = {
    WIDE: {"mosaic": "aa;bc", "height_ratios": [2.4, 1], "width_ratios": [3, 2]},
    TALL: {"mosaic": "ab;ac", "height_ratios": [5, 2], "width_ratios": [1, 1]},
}


def image_form(auto: bool = True) -> Form:
    """Return the form of notebook 09, which counts the orders in a series of images and fits a depth to them.

    Parameters
    ----------
    auto : bool
        Whether "allow for the usual flaws" starts ticked.

    Returns
    -------
    Form
        It opens on a simulated example. End a cell with it to show it. Its `results` hold the "series", what was
        "counted" and the "fit"; either of the last two may be the ValueError that says why there is none.
    """
    view = {"shot": slider("shot", 8, 1, 20), "zoom": log_slider("zoom", 1, 0.25, 8)}
    view["zoom_order"] = slider("on order", 0, -6, 6)
    for control in view.values():
        control.style.description_width = "initial"
    active_while(view["zoom_order"], view["zoom"], lambda zoom: zoom > 1)
    of_model, model_tabs = model_controls(auto=auto)
    groups = _fields(of_model["auto"])

    def count_the_shots(plot: Plot, series: Series) -> None:
        view["shot"].max = max(len(series), 2)

    to_counts: list[Part] = [steps.reading, steps.opened, steps.settings, steps.series, steps.passed_over]
    to_counts += [steps.finding, steps.found, steps.counting, steps.counted]
    return Form(
        "pictures",
        slow=[lattice_arguments, lattice, model, *to_counts, steps.fit, steps.budget, steps.details, steps.python],
        parts=[count_the_shots, panel_shape, draw, answer, show_shot],
        controls=view | {name: control for group in groups.values() for name, control in group.items()} | of_model,
        action="Count",
        automatic=groups["Regions"],
        reset_by={"file": groups["Regions"]},
        described=["file", "atom", "geometry", "length"],
        tabs={title: [*group] for title, group in groups.items()} | model_tabs,
        details="Which file went with which setting, the sums, and the whole result",
        code="The Python that repeats this",
        wording=in_image_form_words,
        height=4.3,
        controls_above=True,
        **LAYOUTS[WIDE],
    )


def _fields(auto: widgets.Widget) -> dict[str, Controls]:
    """By the title of their tab."""
    file, table = FilePicker("folder or zip", "simulated", most_bytes=200_000_000), FilePicker("table of settings", "")
    file.path.options = list(steps.EXAMPLES)
    table.hint = "the one beside the images, a name or a path, or upload it"
    scanned, values = choice("scanned", steps.AUTOMATIC, SCANNED), text("values", "", "2:40:2, kd_{}us or a name")
    held = {
        "pulses": number("pulses (0 is auto)", 0),
        "pulse_us": number("pulse (µs; 0 is auto)", 0),
        "gap_us": number("gap (µs; 0 is auto)", 0),
        "duty_cycle": number("duty cycle (0 is auto)", 0),
    }

    def take_table(uploaded: Any) -> None:
        table.value, scanned.value = uploaded, steps.FROM_A_TABLE

    def show_fields(change: Any = None) -> None:
        from_a_table = scanned.value == steps.FROM_A_TABLE
        table.disabled, table.layout.display = not from_a_table, None if from_a_table else "none"
        for control in (values, *held.values()):
            control.disabled = from_a_table

    file.pass_on(steps.is_a_table, take_table)
    scanned.observe(show_fields, "value")
    show_fields()
    return {
        "Images": {"file": file, "scanned": scanned, "values": values, "table": table},
        "Lattice": {"atom": atom_box(), "auto": auto} | geometry_controls(),
        "Regions": {
            "along": slider("move along (steps)", 0, -1, 1, 0.05),
            "across": slider("move across (steps)", 0, -0.4, 0.4, 0.02),
            "spacing": slider("scale the spacing", 1, 0.9, 1.1, 0.005),
            "turn": slider("rotate (degrees)", 0, -8, 8, 0.25),
            "box_length": slider("scale the length", 1, 0.5, 2, 0.1),
            "box_height": slider("scale the height", 1, 0.5, 2, 0.1),
        },
        "Frames and place": {
            "frames": text("frames", "", "automatic, or atoms probe dark"),
            "crop": text("crop", "", "rows, columns: 10:90, 200:600"),
            "dark": text("camera offset (counts)", "", "only if there is no dark frame"),
            "saturation": number("saturation (counts)", 0),
            "centre": text("order 0", "", "automatic, or row, column"),
            "step": text("step", "", "automatic, or rows, columns"),
            "remove_fringes": tick("remove the fringes", True),
            "follow": tick("follow the cloud's jitter", True),
        },
        "Held settings": held,
    }


def panel_shape(plot: Plot, series: Series, found: Counted | ValueError) -> float:
    """Lay the figure out to suit the orders, and return the shape of the image's panel."""
    rows, columns = np.ptp(whole_frame(series) if isinstance(found, ValueError) else view_of(found), axis=0)
    shape = WIDE if rows < np.sqrt(WIDE * TALL) * columns else TALL
    plot.rearrange(**LAYOUTS[shape])
    return shape


def draw(plot: Plot, panel_shape: float, fit: Fit | ValueError) -> Abscissa | None:
    """Draw the counts, the model and the residuals."""
    plot.clear()
    if isinstance(fit, ValueError):
        for panel in "bc":
            plot[panel].set(xlim=(0, 1), ylim=(0, 1), xlabel="", ylabel="")
            plot.title(panel, "no fit")
        return None
    along = draw_fit(plot, fit, panels="bc")
    plot["b"].set(xlabel=along.label if panel_shape == WIDE else "")
    plot.hold_limits("bc")
    return along


def answer(
    plot: Plot,
    passed_over: list[str],
    counting: steps.Arguments,
    counted: Counted | ValueError,
    fit: Fit | ValueError,
    budget: pd.DataFrame | None,
    python: str,
) -> Headline:
    """Return the depth, or why there is none, and offer the files."""
    plot.files = {"repeat_fit.py": lambda: python} if isinstance(fit, ValueError) else result_files(fit, budget, python)
    if not isinstance(counted, ValueError):
        plot.files |= {"scan.csv": counted.scan.to_csv, "sums.csv": counted.table.to_csv}
    if isinstance(fit, ValueError):
        return Headline(f'<div class="kd-problem"><b>No depth.</b> {escape(in_image_form_words(fit))}</div>')
    # Only the fit's first, or the image would leave the screen while its regions are moved.
    more = f" All {len(fit.warnings)} warnings are listed under the figure." if fit.warnings[1:] else ""
    first = [in_image_form_words(warning) + more for warning in fit.warnings[:1]]
    warnings = warning_boxes([*scattering_length_warnings(fit.lattice, fit.condensate), *passed_over, *first])
    if "box" not in counting:
        return depth_headline(fit, warnings)
    still = "" if counting.get("follow", True) else ", and do not follow the cloud"
    length, height = counting["box"]
    moved = f"The regions were moved: they are {length:g} by {height:g} pixels{still}."
    return depth_headline(fit, warnings, f"<div>{moved}</div>")


def show_shot(
    plot: Plot,
    series: Series,
    found: Counted | ValueError,
    counted: Counted | ValueError,
    panel_shape: float,
    draw: Abscissa | None,
    shot: int,
    zoom: float,
    zoom_order: int,
) -> None:
    """Draw one image with its regions of interest, and mark its counts."""
    shot = min(int(scalar("The shot", shot, 1)), len(series))
    view = zoomed(
        series, shot, None if isinstance(found, ValueError) else found, positive("The zoom", zoom), zoom_order
    )
    draw_shot(plot, series, shot, view, shape=panel_shape)
    if isinstance(counted, ValueError):
        return
    draw_boxes(plot, counted, shot)
    if draw:
        in_scan = counted.table.filter(like="sum_").notna().any(axis=1)
        x = draw.x[in_scan[:shot].sum() - 1] if in_scan[shot] else np.nan
        plot.line("b", "this shot", x, plot["b"].get_ylim(), color="0.8", lw=4, zorder=0, guide=True)

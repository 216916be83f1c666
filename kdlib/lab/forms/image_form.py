"""The form of notebook 09, from a series of images to a depth: its fields and its figure. `image_steps` computes."""

from html import escape
from typing import Any

import numpy as np

from ...checks import positive, scalar
from ...display.controls import active_while, explained, log_slider, optional_number, slider, text, tick
from ...display.live import Headline
from ...display.panel import names_in
from ...display.parts import Part
from ...display.plot import Plot
from ..fitting.result import Fit
from ..images.counting.result import Counted
from ..images.reading.series import Series
from ..plots.fit import Abscissa, draw_fit
from ..plots.shot import draw_boxes, draw_shot, view_of, whole_frame, zoomed
from . import image_steps as steps
from .cloud_form import scattering_length_warnings
from .form import Clear, Form
from .headlines import as_text, depth_headline
from .job import Job
from .lattice_fields import lattice_controls
from .parameter_fields import Arguments, Controls, model_controls
from .scan_form import Words, result_files, result_html, warning_boxes
from .settings_boxes import OF_IMAGES, SettingsBoxes
from .upload import FilePicker
from .wording import FormWording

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
        Whether its "model" starts as the usual one, which allows for the usual flaws, and not as the paper's.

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
    controls, tabs = _fields(auto)
    wording = FormWording(tabs, controls)

    def details(job: Job, series: Series, counted: Counted | ValueError, fit: Fit | ValueError) -> str:
        images = (series if isinstance(counted, ValueError) else counted)._repr_html_(wording)
        return images if isinstance(fit, ValueError) else images + result_html(fit, wording)

    def count_the_shots(plot: Plot, series: Series) -> None:
        view["shot"].max = max(len(series), 2)

    def answer(plot: Plot, modelled: steps.Model, counting: Arguments, counted: Any, fit: Any, python: str) -> Headline:
        plot.files = {"repeat_fit.py": lambda: python} if isinstance(fit, ValueError) else result_files(fit, python)
        if not isinstance(counted, ValueError):
            plot.files |= {"scan.csv": steps.scan_of(counted, modelled).to_csv, "sums.csv": counted.table.to_csv}
        return _headline(fit, counting, modelled, wording)

    to_counts: list[Part] = [steps.reading, steps.opened, steps.given, steps.series]
    to_counts += [steps.finding, steps.found, steps.counting, steps.counted]
    own = ["settings", "table", *names_in([*tabs["Regions"], *tabs["Options"]])]
    return Form(
        "pictures",
        slow=[steps.modelled, *to_counts, steps.fit, details, steps.python],
        parts=[count_the_shots, panel_shape, draw, answer, show_shot],
        controls=view | controls,
        action="Count",
        automatic=names_in(tabs["Regions"]),
        examine=_SeriesFiles(controls["file"], own),
        described=["file", "atom", "length"],
        tabs=tabs,
        details="Which file went with which setting, the sums, and the whole result",
        code="The Python that repeats this",
        wording=wording,
        height=4.3,
        controls_above=True,
        **LAYOUTS[WIDE],
    )


def _fields(auto: bool) -> tuple[Controls, dict[str, list[str]]]:
    """Return the form's inputs, and their places on its tabs."""
    of_model, tabs = model_controls(auto)
    file, table = FilePicker("folder or zip", "simulated", most_bytes=200_000_000), FilePicker("table of settings", "")
    file.path.options = list(steps.EXAMPLES)
    file.pass_on(steps.is_a_table, table)
    table.hint = "only if it is not beside the images"
    settings = SettingsBoxes(OF_IMAGES, "2:40:2 or kd_{}us", lambda key, typed: typed)
    of_images = {"file": file, **lattice_controls(of_model["spacing"]), "settings": settings}
    of_regions = {
        "along": slider("move along (steps)", 0, -1, 1, 0.05),
        "across": slider("move across (steps)", 0, -0.4, 0.4, 0.02),
        "stretch": slider("scale the step", 1, 0.9, 1.1, 0.005),
        "turn": slider("rotate (degrees)", 0, -8, 8, 0.25),
        "box_length": slider("scale the length", 1, 0.5, 2, 0.1),
        "box_height": slider("scale the height", 1, 0.5, 2, 0.1),
    }
    of_frames = {
        "table": table,
        "frames": explained(text("frames", hint="automatic"), "which is which, in turn, as in atoms probe dark"),
        "crop": explained(text("crop", hint="none"), "the rows and columns to use, as in 10:90, 200:600"),
        "dark": explained(optional_number("dark (counts)"), "the camera's offset, if there is no dark frame"),
        "saturation": explained(optional_number("saturation (counts)"), "the saturation intensity, in each pixel"),
        "gamma": explained(optional_number("gamma"), "that the camera applied, or 1, if the files declare one"),
        "centre": explained(text("centre (pixels)", hint="automatic"), "the row and column of order 0"),
        "step": explained(text("step (pixels)", hint="automatic"), "the rows and columns from one order to the next"),
        "remove_fringes": explained(tick("remove fringes", True), "by combining the probe frames"),
        "follow": explained(tick("follow", True), "move the regions with the cloud from shot to shot"),
    }
    tabs["Options"][1:1] = of_frames
    tabs["Apparatus"].insert(tabs["Apparatus"].index("spacing"), "angle")
    first = [name for name in of_images if name != "angle"]
    return of_images | of_regions | of_frames | of_model, {"Images": first, "Regions": [*of_regions], **tabs}


class _SeriesFiles:
    """The form's `examine`. The controls that are a series' `own` go with it. A folder may grow, and be the same."""

    def __init__(self, file: FilePicker, own: list[str]) -> None:
        self._picker, self._own = file, own
        self._file, self._on_disk = file.value, file.on_disk()

    def __call__(self, clear: Clear) -> None:
        file, on_disk = self._picker.value, self._picker.on_disk()
        is_new = file != self._file or not self._on_disk <= on_disk
        self._file, self._on_disk = file, on_disk
        if is_new:
            clear(self._own)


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


def _headline(fit: Fit | ValueError, counting: Arguments, model: steps.Model, wording: Words) -> Headline:
    """Return the depth, or why there is none."""
    if isinstance(fit, ValueError):
        return Headline(f'<div class="kd-problem"><b>No depth.</b> {escape(wording(fit))}</div>')
    # Only the fit's first, or the image would leave the screen while its regions are moved.
    warnings = warning_boxes(
        [*scattering_length_warnings(fit.lattice, fit.condensate), *fit.warnings[:1]], wording=wording
    )
    more = f"All {len(fit.warnings)} warnings are listed under the figure." if fit.warnings[1:] else ""
    moved = ""
    if "box" in counting:
        still = "" if counting.get("follow", True) else ", and do not follow the cloud"
        length, height = counting["box"]
        moved = f"The regions were moved: they are {length:g} by {height:g} pixels{still}."
    return depth_headline(fit, wording, model.assumed, as_text(moved), warnings, as_text(more))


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

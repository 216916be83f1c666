"""From the fields of notebook 09's form to `read_images`, `count_orders` and `fit_depth`.

Each function with `job` as its first argument is a slow part of the `Form`. Its other arguments name controls, or
earlier parts whose results it gets. From `found` on, a refusal is a result, so that the images can still be shown.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ...display.live import Code
from ...display.text import python_call
from ...lattice import Lattice
from ...messages import InputError, Message, as_message
from ..experiment.camera import absorption_frames
from ..experiment.simulate import simulate
from ..fitting.fit import fit_depth
from ..fitting.result import Fit
from ..images.counting.count import count_orders
from ..images.counting.result import Counted
from ..images.reading.names import by_number
from ..images.reading.series import Series, read_images
from ..images.reading.sources import TABLES
from ..images.reading.text import ENOUGH_TO_TELL, is_text_frame
from ..scans.headers import meaning
from . import scan_form
from .job import Job
from .script import fit_script
from .upload import Upload, Uploads
from .wording import in_image_form_words

EXAMPLES = {"simulated": 2, "simulated opaque": 9}  # each one's peak optical density
EXAMPLE_LATTICE: dict[str, Any] = {"atom": "Rb87", "wavelength": 1064e-9}
EXAMPLE_DEPTH, EXAMPLE_SETTINGS = 30, {"pulse_us": list(range(3, 61, 3))}
AUTOMATIC, FROM_A_TABLE = "", "table"  # the choices of what was scanned that are no setting
Arguments = dict[str, Any]
Outcome = TypeVar("Outcome")


def is_a_table(upload: Upload) -> bool:
    """Whether an `upload` may hold settings. A frame may be text too."""
    return Path(upload.name).suffix.lower() in TABLES and not is_text_frame((upload.content or b"")[:ENOUGH_TO_TELL])


def reading(job: Job, frames: str, crop: str, dark: str, saturation: float) -> Arguments:
    """Return the keyword arguments of `read_images`."""
    typed = {"frames": frames.strip(), "crop": crop.strip(), "saturation": saturation}
    given: Arguments = {name: value for name, value in typed.items() if value}
    try:
        return given | {"dark": float(dark)} if dark.strip() else given  # 0 says that it is already taken off
    except ValueError:
        raise InputError("not_a_number_or_empty", label="camera offset", typed=dark) from None


def opened(job: Job, file: Any, reading: Arguments) -> Series:
    """Open the images, with whatever settings are found beside them."""
    if not file:
        raise InputError("no_images_chosen")
    images = _in_order(file)
    if file in EXAMPLES:
        images = absorption_frames(
            simulate(EXAMPLE_SETTINGS, Lattice(**EXAMPLE_LATTICE), EXAMPLE_DEPTH), EXAMPLES[file]
        )
    return read_images(images, progress=job.progress, **reading)


def settings(
    job: Job,
    file: Any,
    opened: Series,
    scanned: str,
    values: str,
    table: Any,
    pulses: float,
    pulse_us: float,
    gap_us: float,
    duty_cycle: float,
) -> Any:
    """Return that argument of `read_images`: a table, or a dict that may be empty."""
    if scanned == FROM_A_TABLE:
        if isinstance(table, Uploads) or not (table or len(opened.settings_files) == 1):
            names = [upload.name for upload in table] or opened.settings_files
            raise InputError("which_table", names=names) if names else InputError("no_table_chosen")
        return table or opened.settings_files[0]
    held = {"pulses": pulses, "pulse_us": pulse_us, "gap_us": gap_us, "duty_cycle": duty_cycle}
    given: Arguments = {name: value for name, value in held.items() if value}
    if (scanned == AUTOMATIC) == bool(values.strip()):
        raise InputError("scanned_without_values" if scanned else "values_without_scanned")
    if scanned:
        if (known := meaning(scanned)) and known.name in given:
            raise InputError("scanned_and_held")
        return given | {scanned: values.strip()}
    return EXAMPLE_SETTINGS | given if file in EXAMPLES else given


def series(job: Job, opened: Series, settings: Any) -> Series:
    """Give the images their settings."""
    return opened.with_settings(settings) if settings else opened


def passed_over(job: Job, opened: Series, settings: Any) -> list[str]:
    """Return a warning if the images came with a table of settings, and another was used in its place."""
    own = [note.fields["name"] for note in map(as_message, opened.notes) if note.code == "settings_table"]
    if not own or isinstance(settings, dict) or settings in opened.settings_files:
        return []
    return [Message("own_table_not_used", own=own[0], used=str(settings))]


def finding(job: Job, centre: str, step: str, remove_fringes: bool) -> Arguments:
    """Return the keyword arguments of `count_orders`, before any region is moved."""
    typed = {"centre": ("order 0", centre.strip()), "step": ("step", step.strip())}
    given: Arguments = {name: _two_numbers(label, text) for name, (label, text) in typed.items() if text}
    return given if remove_fringes else given | {"remove_fringes": False}


def found(job: Job, series: Series, finding: Arguments) -> Counted | ValueError:
    """Find the orders."""
    return _or_refusal(count_orders, series, progress=job.progress, **finding)


def counting(
    job: Job,
    found: Counted | ValueError,
    finding: Arguments,
    follow: bool,
    along: float,
    across: float,
    spacing: float,
    turn: float,
    box_length: float,
    box_height: float,
) -> Arguments:
    """Return the keyword arguments of `count_orders`, with the regions moved from where they were found."""
    by_whole_steps = along % 1 == 0 and across == 0  # following the cloud would undo any other move
    arguments = finding if follow and by_whole_steps else finding | {"follow": False}
    untouched = (along, across, turn) == (0, 0, 0) and (spacing, box_length, box_height) == (1, 1, 1)
    if untouched or isinstance(found, ValueError):
        return arguments
    step = complex(*found.step)  # as row + i column, so that a turn is a product
    centre = complex(*found.centre) + step * (along - 1j * across)
    step *= spacing * np.exp(1j * np.radians(turn))
    box = complex(min(box_length * found.box[0], abs(step)), box_height * found.box[1])
    moved = {"centre": centre, "step": step, "box": box}
    return arguments | {name: (round(float(z.real), 2), round(float(z.imag), 2)) for name, z in moved.items()}


def counted(
    job: Job, series: Series, found: Counted | ValueError, finding: Arguments, counting: Arguments
) -> Counted | ValueError:
    """Count the atoms in each order."""
    return found if counting == finding else _or_refusal(count_orders, series, progress=job.progress, **counting)


def fit(job: Job, counted: Counted | ValueError, lattice: Lattice, model: Arguments) -> Fit | ValueError:
    """Fit the depth."""
    if isinstance(counted, ValueError):
        return counted
    return _or_refusal(fit_depth, counted.scan, lattice, progress=job.progress, **model)


def budget(job: Job, fit: Fit | ValueError) -> pd.DataFrame | None:
    """Return the fit's budget, if it has one."""
    return None if isinstance(fit, ValueError) else scan_form.budget(job, fit)


def details(
    job: Job, series: Series, counted: Counted | ValueError, fit: Fit | ValueError, budget: pd.DataFrame | None
) -> str:
    """Return the HTML of every stage that was reached."""
    images = (series if isinstance(counted, ValueError) else counted)._repr_html_(in_image_form_words)
    return images if isinstance(fit, ValueError) else images + scan_form.result_html(fit, budget, in_image_form_words)


def python(
    job: Job,
    file: Any,
    reading: Arguments,
    settings: Any,
    counting: Arguments,
    lattice_arguments: Arguments,
    model: Arguments,
) -> Code:
    """Return the program that takes the same steps."""
    images, lines, imports = repr(_by_name(_in_order(file))), [], []
    if file in EXAMPLES:
        imports = [f"from {absorption_frames.__module__} import absorption_frames"]
        truth = repr(EXAMPLE_SETTINGS), python_call("kd.Lattice", **EXAMPLE_LATTICE), repr(EXAMPLE_DEPTH)
        lines = [f"simulated = {python_call('kd.simulate', *truth)}"]
        images = python_call("absorption_frames", "simulated", peak=EXAMPLES[file])
    given = {"settings": _by_name(settings)} if settings else {}
    lines.append(f"series = {python_call('kd.read_images', images, **given, **reading)}")
    lines.append(f"scan = {python_call('kd.count_orders', 'series', **counting)}.scan")
    files = [] if file in EXAMPLES else [file]
    files += [settings] if isinstance(settings, Upload) else []
    return fit_script(files, lines, "fit_depth", lattice_arguments, model, imports)


def _in_order(file: Any) -> Any:
    """Uploads have no order of their own, so they take that of a folder."""
    return sorted(file, key=lambda upload: by_number(upload.name)) if isinstance(file, Uploads) else file


def _by_name(given: Any) -> Any:
    if isinstance(given, list):
        return list(map(_by_name, given))
    return given.name if isinstance(given, Upload) else given


def _two_numbers(label: str, typed: str) -> tuple[float, float]:
    try:
        row, column = map(float, typed.strip("() ").replace(",", " ").split())
    except ValueError:
        raise InputError("not_row_and_column", label=label, typed=typed) from None
    return row, column


def _or_refusal(function: Callable[..., Outcome], *arguments: Any, **options: Any) -> Outcome | ValueError:
    try:
        return function(*arguments, **options)
    except ValueError as refusal:
        return refusal

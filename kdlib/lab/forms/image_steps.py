"""From the fields of notebook 09's form to `read_images`, `count_orders` and `fit_depth`.

Each function with `job` as its first argument is a slow part of the `Form`. Its other arguments name controls, or
earlier parts whose results it gets. From `found` on, a refusal is a result, so that the images can still be shown.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...display.live import Code
from ...lattice import Lattice
from ...messages import InputError
from ...output.text import python_call
from ..experiment.camera import absorption_frames
from ..experiment.simulate import simulate
from ..fitting.fit import fit_depth
from ..fitting.result import Fit
from ..images.counting.count import count_orders
from ..images.counting.result import Counted
from ..images.reading.series import Series, read_images
from ..images.reading.sources import TABLES
from ..images.reading.text import ENOUGH_TO_TELL, is_text_frame
from ..scans.scan import Scan
from .job import Job
from .lattice_fields import typed_lattice
from .parameter_fields import Arguments, model_arguments, numbers_in
from .script import fit_script
from .stated import whole_lattice
from .upload import Upload, Uploads

EXAMPLES = {"simulated": 2, "simulated opaque": 9}  # each one's peak optical density
EXAMPLE_LATTICE: dict[str, Any] = {"atom": "Rb87", "wavelength": 1064e-9}
EXAMPLE_DEPTH, EXAMPLE_SETTINGS = 30, {"pulse_us": list(range(3, 61, 3))}
Outcome = TypeVar("Outcome")


class Model(NamedTuple):
    """What the fit is given besides the counts."""

    lattice: Arguments
    arguments: Arguments
    assumed: set[str]  # the arguments of the lattice that were not typed


def is_a_table(upload: Upload) -> bool:
    """Whether an `upload` may hold settings. A frame may be text too."""
    return Path(upload.name).suffix.lower() in TABLES and not is_text_frame((upload.content or b"")[:ENOUGH_TO_TELL])


def modelled(job: Job, **values: Any) -> Model:
    """Read the fields that the fit needs. That comes first, since a slip in one need not wait for the count."""
    typed = typed_lattice(values)
    lattice = whole_lattice(typed, {})
    Lattice(**lattice)
    return Model(lattice, model_arguments(values), lattice.keys() - typed)


def reading(job: Job, frames: str, crop: str, dark: Any, saturation: Any, gamma: Any) -> Arguments:
    """Return the keyword arguments of `read_images`."""
    typed = {"frames": frames.strip() or None, "crop": crop.strip() or None}
    typed |= {"dark": dark, "saturation": saturation, "gamma": gamma}
    return {name: value for name, value in typed.items() if value is not None}


def opened(job: Job, file: Any, reading: Arguments) -> Series:
    """Open the images, with whatever settings are found beside them."""
    if not file:
        raise InputError("no_images_chosen")
    images = file
    if file in EXAMPLES:
        images = absorption_frames(
            simulate(EXAMPLE_SETTINGS, Lattice(**EXAMPLE_LATTICE), EXAMPLE_DEPTH), EXAMPLES[file]
        )
    return read_images(images, progress=job.progress, **reading)


def given(job: Job, file: Any, settings: Arguments, table: Any) -> Any:
    """Return the `settings` of `read_images`: a table, or a dict that may be empty."""
    if isinstance(table, Uploads):
        raise InputError("which_table", names=[upload.name for upload in table])
    if table and settings:
        raise InputError("table_and_settings")
    return table or (EXAMPLE_SETTINGS | settings if file in EXAMPLES else settings)


def series(job: Job, opened: Series, given: Any) -> Series:
    """Give the images their settings."""
    return opened.with_settings(given) if given else opened


def finding(job: Job, centre: str, step: str, remove_fringes: bool) -> Arguments:
    """Return the keyword arguments of `count_orders`, before any region is moved."""
    typed = {name: numbers_in(name, text, "23, 61", 2) for name, text in (("centre", centre), ("step", step))}
    return {name: pair for name, pair in typed.items() if pair} | ({} if remove_fringes else {"remove_fringes": False})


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
    stretch: float,
    turn: float,
    box_length: float,
    box_height: float,
) -> Arguments:
    """Return the keyword arguments of `count_orders`, with the regions moved from where they were found."""
    by_whole_steps = along % 1 == 0 and across == 0  # following the cloud would undo any other move
    arguments = finding if follow and by_whole_steps else finding | {"follow": False}
    untouched = (along, across, turn) == (0, 0, 0) and (stretch, box_length, box_height) == (1, 1, 1)
    if untouched or isinstance(found, ValueError):
        return arguments
    step = complex(*found.step)  # as row + i column, so that a turn is a product
    centre = complex(*found.centre) + step * (along - 1j * across)
    step *= stretch * np.exp(1j * np.radians(turn))
    box = complex(min(box_length * found.box[0], abs(step)), box_height * found.box[1])
    moved = {"centre": centre, "step": step, "box": box}
    return arguments | {name: (round(float(z.real), 2), round(float(z.imag), 2)) for name, z in moved.items()}


def counted(
    job: Job, series: Series, found: Counted | ValueError, finding: Arguments, counting: Arguments
) -> Counted | ValueError:
    """Count the atoms in each order."""
    return found if counting == finding else _or_refusal(count_orders, series, progress=job.progress, **counting)


def scan_of(counted: Counted, model: Model) -> Scan:
    """Return the scan that was `counted`, with the atom and the lattice of the `model`."""
    return replace(counted.scan, lattice=model.lattice)


def fit(job: Job, counted: Counted | ValueError, modelled: Model) -> Fit | ValueError:
    """Fit the depth."""
    if isinstance(counted, ValueError):
        return counted
    scan, lattice = scan_of(counted, modelled), Lattice(**modelled.lattice)
    return _or_refusal(fit_depth, scan, lattice, progress=job.progress, **modelled.arguments)


def python(job: Job, file: Any, reading: Arguments, given: Any, counting: Arguments, modelled: Model) -> Code:
    """Return the program that takes the same steps."""
    images, lines, imports = repr(_by_name(file)), [], []
    if file in EXAMPLES:
        imports = [f"from {absorption_frames.__module__} import absorption_frames"]
        truth = repr(EXAMPLE_SETTINGS), python_call("kd.Lattice", **EXAMPLE_LATTICE), repr(EXAMPLE_DEPTH)
        lines = [f"simulated = {python_call('kd.simulate', *truth)}"]
        images = python_call("absorption_frames", "simulated", peak=EXAMPLES[file])
    settings = {"settings": _by_name(given)} if given else {}
    lines.append(f"series = {python_call('kd.read_images', images, **settings, **reading)}")
    lines.append(f"scan = {python_call('kd.count_orders', 'series', **counting)}.scan")
    files = [] if file in EXAMPLES else [file]
    files += [given] if isinstance(given, Upload) else []
    return fit_script(files, lines, "fit_depth", modelled.lattice, modelled.arguments, imports)


def _by_name(given: Any) -> Any:
    if isinstance(given, Uploads):
        return [upload.name for upload in given]
    return given.name if isinstance(given, Upload) else given


def _or_refusal(function: Callable[..., Outcome], *arguments: Any, **options: Any) -> Outcome | ValueError:
    try:
        return function(*arguments, **options)
    except ValueError as refusal:
        return refusal

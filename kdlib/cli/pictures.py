"""The part of `kdlib fit` that turns absorption images into a scan: the options of `read_images` and `count_orders`."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..messages import InputError
from .options import name_value_pairs
from .printing import say
from .wording import in_command_words

if TYPE_CHECKING:
    from ..lab.images.counting.result import Counted

OF_THE_FRAMES = "frames", "crop", "dark", "saturation", "gamma"
OPTIONS = *OF_THE_FRAMES, "centre", "step", "box", "fixed_boxes", "keep_fringes", "save_scan", "plot_boxes"


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("absorption images, in which the orders are found and counted").add_argument
    pair: dict[str, Any] = {"nargs": 2, "type": float}
    add(
        "--frames",
        nargs="+",
        metavar="ROLE",
        help="which frame is which: in turn (atoms probe dark, and probe_dark if the probe has its own), or by a piece "
        "of their names (atoms=_A probe=_B)",
    )
    add(
        "--crop",
        nargs="+",
        metavar="FIRST:LAST",
        help="the rows and then the columns to use (10:90 200:600), or the part of a frame for each exposure "
        "(atoms=0:40 probe=40:80)",
    )
    add("--dark", type=float, metavar="COUNTS", help="the camera's offset, if there is no dark frame")
    add("--saturation", type=float, metavar="COUNTS", help="the saturation intensity, in camera counts per pixel")
    add("--gamma", type=float, help="the gamma that the camera applied, or 1, if the files declare one")
    add("--centre", **pair, metavar=("ROW", "COLUMN"), help="the position of order 0, in pixels")
    add("--step", **pair, metavar=("ROWS", "COLUMNS"), help="the displacement from each order to the next, in pixels")
    add(
        "--box",
        **pair,
        metavar=("LENGTH", "HEIGHT"),
        help="the size of each region of interest, along and across the row of orders, in pixels",
    )
    add("--fixed-boxes", action="store_true", help="do not move the regions to follow the cloud from shot to shot")
    add("--keep-fringes", action="store_true", help="do not remove fringes by combining the probe frames")
    add("--save-scan", type=Path, metavar="FILE", help="save the counted fractions as a table, for notebook 06")
    add("--plot-boxes", type=Path, metavar="FILE", help="draw the regions on the shot with the most orders")


def are_asked_for(options: argparse.Namespace) -> bool:
    return any(value is not None and value is not False for value in map(vars(options).get, OPTIONS))


def count(options: argparse.Namespace) -> "Counted":
    """Count the orders as the parsed `options` say, and print which file went with which setting."""
    from ..lab.images.counting.count import count_orders
    from ..lab.images.reading.series import read_images

    if unfit := [f"--{name}" for name in ("columns", "sheet", "decimal") if getattr(options, name)]:
        raise InputError("option_for_tables", option=unfit[0])
    is_table, progress = len(options.settings) == 1 and "=" not in options.settings[0], sys.stderr.isatty()
    settings = options.settings[0] if is_table else name_value_pairs("--settings", options.settings)
    series = read_images(
        options.scan[0] if len(options.scan) == 1 else options.scan,
        settings or None,
        frames=options.frames and " ".join(options.frames),
        crop=options.crop and " ".join(options.crop),
        dark=options.dark,
        saturation=options.saturation,
        gamma=options.gamma,
        progress=progress,
    )
    place = {name: getattr(options, name) for name in ("centre", "step", "box")}
    counted = count_orders(
        series, **place, follow=not options.fixed_boxes, remove_fringes=not options.keep_fringes, progress=progress
    )
    lines = [series.table.to_string(), *map(in_command_words, series.notes), counted.summary, ""]
    say("\n".join(lines))
    return counted

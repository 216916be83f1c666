"""Which files `kdlib fit` may replace: its own earlier ones, and never a scan or a camera's frame."""

import argparse
from pathlib import Path

from ..messages import InputError


def check_outputs(options: argparse.Namespace) -> None:
    """Check the parsed `options` before the fit, which may be long. A slip such as `--json *.csv` must cost no scan."""
    drawings = {"--plot": options.plot, "--plot-boxes": options.plot_boxes}
    texts = {"--json": options.json, "--save-scan": options.save_scan}
    paths = {option: path.expanduser() for option, path in (texts | drawings).items() if path}
    for option, path in paths.items():
        if path.is_dir() or not path.parent.is_dir():
            raise InputError("no_such_folder", option=option, path=path)
        if option in drawings and path.suffix.lower() not in (".pdf", ".png", ".svg", ".eps", ".jpg"):
            raise InputError("plot_suffix", option=option, path=path)
        if [each.resolve() for each in paths.values()].count(path.resolve()) > 1 or _holds_other_data(option, path):
            code = "would_overwrite_data" if option in texts else "would_overwrite_picture"
            raise InputError(code, option=option, path=path)


def _holds_other_data(option: str, path: Path) -> bool:
    from ..lab.scans.read import read_scan

    if not (path.is_file() and path.stat().st_size):
        return False
    with path.open("rb") as file:
        start = file.read(100)
    if option == "--json":
        return b'"format": "kdlib ' not in start
    if option == "--save-scan":
        try:
            return not read_scan(path).from_images
        except ValueError:
            return True
    return start.startswith(b"\x89PNG") and start[25:26] == b"\0"  # a camera's PNG is grey, and a plot in colour

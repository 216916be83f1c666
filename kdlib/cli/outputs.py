"""The files that `kdlib fit` writes. They are checked before the fit, which may be long, and written together."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from ..display.figure_files import PLOT, plot_file
from ..messages import InputError
from ..output.saving import Output, check_outputs, write_files

if TYPE_CHECKING:
    from ..lab.fitting.result import Fit
    from ..lab.fitting.tune_out.result import TuneOut
    from ..lab.images.counting.result import Counted


def requested(options: argparse.Namespace) -> dict[str, Output]:
    """Return the outputs by their options, as yet with no content, or refuse them.

    Parameters
    ----------
    options : Namespace
        The parsed arguments.
    """
    from ..lab.fitting.saved import RESULT
    from ..lab.scans.saved import COUNTED_SCAN

    outputs = {
        option: Output(path.expanduser(), kind)
        for option, path, kind in (
            ("--json", options.json, RESULT),
            ("--save-scan", options.save_scan, COUNTED_SCAN),
            ("--plot", options.plot, PLOT),
            ("--plot-boxes", options.plot_boxes, PLOT),
        )
        if path
    }
    for option, (path, kind, _) in outputs.items():
        if path.is_dir() or not path.parent.is_dir():
            raise InputError("no_such_folder", option=option, path=path)
        if kind is PLOT and path.suffix.lower() not in (".pdf", ".png", ".svg", ".eps", ".jpg"):
            raise InputError("plot_suffix", option=option, path=path)
    check_outputs(list(outputs.values()), [Path(name).expanduser() for name in options.scan])
    return outputs


def save(outputs: dict[str, Output], fit: "Fit | TuneOut", counted: "Counted | None") -> None:
    """Write all the files, or none.

    Parameters
    ----------
    outputs : dict
        From `requested`.
    fit : Fit or TuneOut
        The result.
    counted : Counted or None
        The images that it came from, which there are whenever an output needs them.
    """
    files = []
    for option, output in outputs.items():
        if output.kind is PLOT:
            files.append(plot_file(counted.plot() if counted and option == "--plot-boxes" else fit.plot(), output.path))
        else:
            files.append(output._replace(content=fit.to_json() if option == "--json" else fit.scan.to_csv()))
    write_files(files, fit.scan.paths)

"""`kdlib fit`: the options of `read_scan` and `fit_depth`, so that a laboratory can run a fit after every scan."""

import argparse
import math
import re
import sys
from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..checks import one_of, scalar
from ..lab.experiment.parameter_table import MAY_BE_FREE, MODELS, USUAL
from ..lattice import Lattice
from ..messages import InputError, Message
from ..output.tables import Table
from . import bands, outputs, pictures
from .options import name_value_pairs, number
from .printing import say
from .wording import HELD, in_command_words

if TYPE_CHECKING:
    from ..lab.experiment.condensate import Condensate
    from ..lab.fitting.tune_out.result import TuneOut
    from ..lab.scans.scan import Scan

SUMMARY = "fit a depth, or a tune-out wavelength, to a scan"
USAGE = "kdlib fit SCAN [SCAN ...] --atom ATOM --wavelength-nm NM [options]"
DESCRIPTION = """Fit a lattice depth or a tune-out wavelength to Kapitza-Dirac diffraction data: a table of
populations, or absorption images. Print it with its error and any warnings. The usual flaws of an
experiment are allowed for, so most scans need no other option.

examples:
  kdlib fit scan.csv --atom Rb87 --wavelength-nm 1064 --json result.json --plot result.pdf
  kdlib fit powers.csv --atom Rb87 --wavelength-nm 1064 --settings pulse_us=12.5 --show budget bands
  kdlib fit images/ --atom Rb87 --wavelength-nm 1064 --settings pulse_us=2:40:2 --plot-boxes regions.png
  kdlib fit tuning.csv --atom Rb87 --wavelength-nm 790 --tune-out --mean-field 0
  kdlib fit scan.csv --atom Rb87 --wavelength-nm 1064 --uncertain atoms=2e4 \\
      --condensate atoms=1e5 scattering_length=5.31e-9 axial=40 radial=60 released=yes
"""
PARTS = "details", "budget", "models", "bands"  # of a result
YES_OR_NO = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def add_options(parser: argparse.ArgumentParser) -> None:
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    pairs: dict[str, Any] = several | {"metavar": "NAME=VALUE"}

    add = parser.add_argument_group("the scan").add_argument
    add(
        "scan",
        nargs="+",
        metavar="SCAN",
        help="a table (text, a workbook, NumPy, MATLAB or HDF5), several or a folder of them to join, or a folder or "
        "zip of absorption images",
    )
    add(
        "--columns",
        **several,
        metavar="NAME",
        help="what the columns mean: all in turn (pulse_ms n_0 ignore), or some by header (gate=pulse_s left=n_m1)",
    )
    add(
        "--settings",
        **pairs,
        help="a setting that is the same in every shot (pulse_us=12.5), one value for each file (order=0,1,-1), or the "
        "group of rows to read (axis=x). For images, also a range first:last:step (pulse_us=2:40:2), a labscript "
        "global (pulse_s=t_kd), a number in the file names (power=kd_{}V), or a table of settings",
    )
    add("--sheet", metavar="NAME", help="the sheet, group or struct, if several hold a scan")
    add("--decimal", choices=".,", metavar="MARK", help="the decimal mark, '.' or ',', if it is in doubt")
    add("--of-all-atoms", action="store_true", help="the fractions are of all atoms, and not of the observed orders")
    add("--normalised-over", nargs="+", type=int, metavar="ORDER", help="or of these orders, such as -1 0 1")

    pictures.add_options(parser)

    lattice = parser.add_argument_group("the lattice")
    add = lattice.add_mutually_exclusive_group(required=True).add_argument
    add("--atom", help="an isotope, such as Rb87")
    add("--mass-u", type=float, metavar="U", help="or the mass in atomic mass units, as for a molecule")
    add = lattice.add_mutually_exclusive_group(required=True).add_argument
    add("--wavelength-nm", type=float, metavar="NM", help="the wavelength of the lattice laser")
    add("--spacing-nm", type=float, metavar="NM", help="or the distance between lattice sites")
    lattice.add_argument("--angle-deg", type=float, metavar="DEG", help="the angle between the beams; default: 180")

    add = parser.add_argument_group("the model, for what you know or wish to fit freely").add_argument
    add("--model", choices=MODELS, default=USUAL, help="paper is the paper's ideal gas, with none of the usual flaws")
    add("--tune-out", action="store_true", help="fit the wavelength at which the depth vanishes, in place of one depth")
    may_be_free = f"{', '.join(MAY_BE_FREE)}; with --tune-out, also floor and curvature"
    add(
        "--free",
        **several,
        metavar="NAME",
        help=f"what to fit with no prior: {may_be_free}",
    )
    add("--temperature-nk", type=float, metavar="X", help="the temperature of the whole cloud, in place of --width")
    for name, row in HELD.items():
        add(in_command_words.option(name), dest=name, type=float, metavar="X", help=row.meaning)
    add(
        "--condensate",
        **pairs,
        help="model an interacting condensate: atoms, scattering_length (m), the trap frequencies axial and radial "
        "(Hz), and optionally released (yes or no), thermal_fraction and temperature (K)",
    )
    add("--uncertain", **pairs, help="one sigma of values measured elsewhere, in SI units (atoms=2e4 spacing=1e-9)")

    add = parser.add_argument_group("the search").add_argument
    add(
        "--depth-range",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="the depths to search, in E_R; default: all that the shots can distinguish",
    )
    add("--effort", type=float, default=1, metavar="X", help="multiplies the search's limit, which is some seconds")

    add = parser.add_argument_group("the result").add_argument
    add("--show", **several, choices=PARTS, metavar="PART", help=f"also print any of: {', '.join(PARTS)}")
    add("--bands", **pairs, help=bands.HELP)
    add("--json", type=Path, metavar="FILE", help="save it with its inputs, for kdlib.read_fit")
    add("--plot", type=Path, metavar="FILE", help="draw the data, the model and the residuals: .pdf, .png or .svg")


def run(options: argparse.Namespace) -> list[Message]:
    """Fit, print and save. Return the warnings. Nothing is written unless the fit succeeds."""
    from ..lab.fitting.fit import fit_depth  # here, so that --help is quick
    from ..lab.fitting.report import model_rows
    from ..lab.fitting.result import Fit
    from ..lab.fitting.tune_out.fit import fit_tune_out

    files = outputs.requested(options)
    of_the_lattice, progress = _lattice_arguments(options), sys.stderr.isatty()
    lattice = Lattice(**of_the_lattice)
    model, of_the_bands = _model(options, lattice), bands.arguments(options.bands, lattice)
    shown = {*options.show, *["bands"] * bool(of_the_bands)}
    if options.tune_out and (lacking := sorted(shown & {"bands", "models"})):
        raise InputError("part_needs_a_depth", part=lacking[0])
    scan, counted = _table(options), None
    if scan is None:
        counted = pictures.count(options)
        scan = replace(counted.scan, lattice=of_the_lattice)
    if options.tune_out:
        fit: Fit | TuneOut = fit_tune_out(scan, lattice, **model, progress=progress)
    else:
        fit = fit_depth(scan, lattice, **model, progress=progress)
    say(fit.table(details="details" in shown).worded(in_command_words))
    if "budget" in shown and fit.upper_limit is None:
        say(f"\nbudget in {fit.budget().to_string(float_format='{:.3g}'.format, na_rep='', justify='left')}")
    if "models" in shown and isinstance(fit, Fit) and (models := fit.models(progress, effort=options.effort)):
        say(f"\n{Table(['in the paper', 'depth'], model_rows(fit, models))}")
    outputs.save(files, fit, counted)
    # Last, so that a power that is refused costs no file.
    if "bands" in shown and isinstance(fit, Fit) and fit.upper_limit is None:
        say(f"\n{bands.report(fit, of_the_bands)}")
    return fit.warnings


def _table(options: argparse.Namespace) -> "Scan | None":
    """Return None if images are to be counted. A table comes first: a folder may hold one beside its plots."""
    from ..lab.images.reading.series import holds_pictures
    from ..lab.images.reading.sources import TABLES
    from ..lab.scans.read import read_scan

    if pictures.are_asked_for(options):
        return None
    try:
        given = name_value_pairs("--settings", options.settings)
        settings = {name: _each_file(name, text) for name, text in given.items()}
        columns = _columns(options.columns)
        scan = read_scan(options.scan, columns, settings=settings, sheet=options.sheet, decimal=options.decimal)
    except ValueError:
        if holds_pictures(options.scan):  # then what is wrong with those is the thing to say
            return None
        raise
    if scan.source.lower().endswith(TABLES) and holds_pictures(options.scan):
        if scan.from_images:  # which may have changed since
            return None
        say(f"Read {scan.source}, and not the images beside it. To count those, name them.\n")
    return scan


def _lattice_arguments(options: argparse.Namespace) -> dict[str, Any]:
    if options.spacing_nm is not None and options.angle_deg is not None:
        raise InputError("angle_with_spacing")
    name = "wavelength" if options.spacing_nm is None else "spacing"
    geometry = {name: scalar(f"--{name}-nm", getattr(options, f"{name}_nm"), 10, 1e6) / 1e9}
    if options.angle_deg is not None:
        geometry["angle"] = math.radians(scalar("--angle-deg", options.angle_deg, 0.01, 180))
    atom = options.atom if options.mass_u is None else f"{scalar('--mass-u', options.mass_u, 0.1, 1e6)} u"
    return {"atom": atom} | geometry


def _model(options: argparse.Namespace, lattice: Lattice) -> dict[str, Any]:
    """The arguments of the fit."""
    held = {name: value * (1 / HELD[name].factor) for name in HELD if (value := getattr(options, name)) is not None}
    if options.temperature_nk is not None:
        if "width" in held:
            raise InputError("width_and_temperature")
        held["width"] = lattice.width(options.temperature_nk * 1e-9)
    uncertain = name_value_pairs("--uncertain", options.uncertain)
    return held | {
        "model": options.model,
        "free": [name.replace("-", "_") for words in options.free for name in words.split(",") if name],
        "condensate": _condensate(name_value_pairs("--condensate", options.condensate)) if options.condensate else None,
        "uncertain": {name: number(name, value) for name, value in uncertain.items()},
        "of_all_atoms": options.of_all_atoms,
        "normalised_over": options.normalised_over,
        "depth_range": options.depth_range,
        "effort": options.effort,
    }


def _condensate(given: dict[str, str]) -> "Condensate":
    from ..lab.experiment.condensate import Condensate

    for name in given:
        one_of("a name in --condensate", name, tuple(field.name for field in fields(Condensate)))
    if lacking := [field.name for field in fields(Condensate) if field.default is MISSING and field.name not in given]:
        raise InputError("condensate_incomplete", lacking=lacking)
    released = YES_OR_NO[one_of("released", given.pop("released", "no").lower(), tuple(YES_OR_NO))]
    return Condensate(**{name: number(name, value) for name, value in given.items()}, released=released)


def _columns(words: list[str]) -> Any:
    if any("=" in word for word in words):
        return name_value_pairs("--columns", words)
    return [name for word in words for name in re.split(r"\s*,\s*", word)] or None


def _each_file(name: str, text: str) -> Any:
    from ..lab.scans.settings import is_setting

    if not is_setting(name):  # the label of a group, which may hold a comma
        return text
    values = [(each if name == "order" else number(name, each)) if each else None for each in text.split(",")]
    return values if len(values) > 1 else values[0]

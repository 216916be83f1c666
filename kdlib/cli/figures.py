"""`kdlib figures`: the options of `save_figures`."""

import argparse
from pathlib import Path

from ..display.export import FORMATS, PAPER, figure_cells, open_figure, save_figures
from ..messages import InputError
from .options import name_value_pairs
from .printing import say

SUMMARY, USAGE = "save the paper's figures as PDF and CSV", "kdlib figures FOLDER [options]"
DESCRIPTION = """Draw the paper's figures with the notebooks' own code.
Save each at a journal's width, with a CSV of its numbers.

examples:
  kdlib figures out/
  kdlib figures out/ --figure 5 --set v_eff=0.05 pulses=80 --size column
  kdlib figures --list --figure 5
"""


def add_options(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments.

    Parameters
    ----------
    parser : ArgumentParser
        That of the subcommand.
    """
    add = parser.add_argument
    add("folder", nargs="?", type=Path, metavar="FOLDER", help="where to save; only kdlib's own files are replaced")
    add("--figure", nargs="+", action="extend", metavar="N", help="numbers in the paper, or names; default: 1 to 6")
    add("--set", nargs="+", action="extend", default=[], metavar="NAME=VALUE", help="set a single figure's controls")
    add("--size", choices=("page", "column"), default="page", help="7 or 3.375 inches wide; default: page")
    add("--format", choices=FORMATS, default="pdf", help="default: pdf")
    add("--notebooks", type=Path, metavar="PATH", help="your own notebook, or a folder of them, in place of kdlib's")
    add("--list", action="store_true", help="print the names of the figures, or with --figure those of its controls")


def run(options: argparse.Namespace) -> None:
    """Save the figures, or list them.

    Parameters
    ----------
    options : Namespace
        The parsed arguments.
    """
    if options.list and options.figure:
        _list_controls(options)
    elif options.list:
        for name, (notebook, _) in figure_cells(options.notebooks).items():
            say(f"{name:20}{notebook.name}")
    elif options.folder is None:
        raise InputError("no_folder")
    else:
        settings = name_value_pairs("--set", options.set)
        how = {"size": options.size, "format": options.format, "notebooks": options.notebooks}
        for file in save_figures(options.folder, options.figure or PAPER, settings, **how):
            say(file)


def _list_controls(options: argparse.Namespace) -> None:
    from ..display.controls import menu_of
    from ..output.tables import Table

    for chosen in options.figure:
        figure, rows = open_figure(chosen, options.notebooks), []
        for name, value in figure.values.items():
            rows.append([name, *figure.panel.setting(name, value), " | ".join(menu_of(figure.controls[name]))])
        say(Table([figure.name, "control", "default", "choices"], rows))

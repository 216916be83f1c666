"""The `kdlib` command: its exit statuses, and one line for whatever it refuses."""

import argparse
import re
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn

from ..display.text import printable
from ..version import __version__
from . import figures, fit
from .wording import one_line

SOUND, REFUSED, WARNED, INTERRUPTED = 0, 2, 3, 130  # 1 is Python's own, for a fault in kdlib
STATUSES = f"""exit status:
  {SOUND}  a sound fit
  {WARNED}  a fit with warnings, which are printed; its files are written too
  {REFUSED}  a refusal, with its cause in one line on the standard error
"""


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # or -2e-3, -1=n_m1 and -1.csv would pass for options

    def error(self, message: str) -> NoReturn:
        self.exit(REFUSED, printable(f"{self.prog}: {message}. See {self.prog} --help.\n"))


def main(words: Sequence[str] | None = None) -> int:
    parser = Parser(
        prog="kdlib", description="Measure an optical lattice's depth. For the notebooks, run kdlib-notebooks."
    )
    parser.add_argument("--version", action="version", version=f"kdlib {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    add_command = partial(
        commands.add_parser,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # a script's abbreviation would break when an option is added
    )
    fit.add_options(
        add_command(
            "fit",
            help="fit a depth, or a tune-out wavelength, to a scan",
            usage="kdlib fit SCAN [SCAN ...] --atom ATOM --wavelength-nm NM [options]",
            description=fit.DESCRIPTION,
            epilog=STATUSES,
        )
    )
    figures.add_options(
        add_command(
            "figures",
            help="save the paper's figures as PDF and CSV",
            usage="kdlib figures FOLDER [options]",
            description=figures.DESCRIPTION,
        )
    )
    options = parser.parse_args(words)
    try:
        if options.command == "figures":
            figures.run(options)
            return SOUND
        return WARNED if fit.run(options) else SOUND
    except (ValueError, OSError) as error:
        print(printable(f"kdlib {options.command}: {one_line(error)}"), file=sys.stderr)
        return REFUSED
    except KeyboardInterrupt:
        return INTERRUPTED

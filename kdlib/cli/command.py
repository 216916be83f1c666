"""The `kdlib` command: its exit statuses, and one line for whatever it refuses."""

import argparse
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from ..version import __version__
from . import figures, fit
from .printing import PipeSafeParser, say
from .wording import one_line

SOUND, REFUSED, WARNED, INTERRUPTED = 0, 2, 3, 130  # 1 is Python's own, for a fault in kdlib
STATUSES = f"""exit status:
  {SOUND}  a fit with no warnings
  {WARNED}  a fit with warnings, which are printed; its files are written too
  {REFUSED}  an error in the input, with its cause in one line on the standard error
"""


class Parser(PipeSafeParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # or -2e-3, -1=n_m1 and -1.csv would pass for options

    def error(self, message: str) -> NoReturn:
        self.exit(REFUSED, f"{self.prog}: {message}. See {self.prog} --help.\n")


def main(words: Sequence[str] | None = None) -> int:
    about = "Measure an optical lattice's depth by Kapitza-Dirac diffraction. For the notebooks, run kdlib-notebooks."
    parser = Parser(prog="kdlib", description=about)
    parser.add_argument("--version", action="version", version=f"kdlib {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in (("fit", fit), ("figures", figures)):
        command = commands.add_parser(
            name,
            help=module.SUMMARY,
            usage=module.USAGE,
            description=module.DESCRIPTION,
            epilog=STATUSES if module is fit else None,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # a script's abbreviation would break when an option is added
        )
        module.add_options(command)
    options = parser.parse_args(words)
    try:
        if options.command == "figures":
            figures.run(options)
            return SOUND
        return WARNED if fit.run(options) else SOUND
    except (ValueError, OSError) as error:
        say(f"kdlib {options.command}: {one_line(error)}", sys.stderr)
        return REFUSED
    except KeyboardInterrupt:
        return INTERRUPTED

"""Printing for the commands, whose reader may leave early, as `head` does."""

import argparse
import os
import sys
from typing import Any, TextIO

from ..output.text import printable


def say(text: object, file: TextIO | None = None, end: str = "\n") -> None:
    """Print `text` at once. If the pipe has closed, discard it, so that the command still saves its files."""
    file = file or sys.stdout
    try:
        print(printable(str(text)), file=file, end=end, flush=True)
    except BrokenPipeError:
        with open(os.devnull, "w") as nowhere:  # or Python would fail again as it flushes the stream on exit
            os.dup2(nowhere.fileno(), file.fileno())


class PipeSafeParser(argparse.ArgumentParser):
    """A parser that prints its help and its errors through `say`."""

    def _print_message(self, message: str, file: Any = None) -> None:
        say(message, file or sys.stderr, end="")

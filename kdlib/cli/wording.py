"""kdlib's messages in the words of the command, whose reader has options in place of Python's arguments."""

import shlex
from collections.abc import Mapping
from typing import Any

from ..messages import Wording

SAME_NAMES = "centre", "columns", "crop", "dark", "frames", "sheet", "step"  # as an argument and as an option
COMMAND_WORDS = {
    "depth_range=": "--depth-range",
    "in_kg": "--mass-u is in atomic mass units",
    "in_metres": "That is in metres, and the option is in nm",
    "in_radians": "That is in radians, and the option is in degrees",
    "in_seconds": "That is in seconds, and the option is in microseconds",
    "in_hbar_k": "It is in hbar K: see --temperature-nk",
    "table_in_doubt": "{reasons:join } {CHECK_GUESSES}, then add: {answer:arguments}",
    **dict.fromkeys(["PASS_SETTINGS", "PASS_SCANNED"], "pass --settings"),
    **{f"PASS_{name.upper()}": f"pass --{name}" for name in SAME_NAMES},
    "CENTRE_AND_STEP": "--centre and --step, which are (row, column)",
    "FOR_A_TEMPERATURE": "For a temperature, use --temperature-nk",
    "DESCRIBE_THE_CLOUD": "For a condensate, give --condensate. For a dilute gas, give --mean-field 0",
    "GIVE_ITS_ERROR": "Give its error in --uncertain",
    "GIVE_MASS": "give --mass-u",
    "GIVE_OR_FREE": "Give it a value with its option, or free it",
    "GOT_NO_CONDENSATE": "got no --condensate",
    "NONE": "ignore",
    "OF_ALL_ATOMS": "--of-all-atoms",
    "OR_UNVERIFIED": "",
    "PASS_CENTRE_AND_STEP": "pass --centre and --step, as (row, column)",
    "PASS_DECIMAL": "pass --decimal '.' or --decimal ','",
    "SAY_THE_NORMALISATION": "add --of-all-atoms or --normalised-over -1 0 1",
    "normalised_over=": "--normalised-over",
    "USE_THE_DEFAULT": "leave out --model paper",
    "SET_RELEASED": "Add released=yes to --condensate",
    "USE_FIT_TUNE_OUT": "add --tune-out",
}


def as_options(arguments: Mapping[str, Any]) -> str:
    """Write the `columns` and `settings` of `read_scan` for a shell.

    >>> as_options({"columns": {"t (s)": "pulse_s", "n": None}, "settings": {"order": [0, 1]}})
    "--columns 't (s)=pulse_s' n=ignore --settings order=0,1"
    """

    def written(value: Any) -> str:
        if isinstance(value, list):
            return ",".join("" if each is None else written(each) for each in value)
        return "ignore" if value is None else "..." if value is ... else str(value)

    words = []
    for option, given in arguments.items():
        if isinstance(given, Mapping) and given:
            words += [f"--{option}", *(f"{key}={written(value)}" for key, value in given.items())]
        elif given:
            words += [f"--{option}", *map(written, given)]
    return shlex.join(words)


class _CommandWording(Wording):
    def arguments(self, given: Mapping[str, Any]) -> str:
        return as_options(given)


def one_line(error: ValueError | OSError) -> str:
    words = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
    return " ".join(in_command_words(words).splitlines())


def in_command_words(text: object) -> str:
    """Word a message or a refusal for the shell. Any other text comes back as it is."""
    return _CommandWording(COMMAND_WORDS)(text)

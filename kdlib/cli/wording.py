"""kdlib's messages name Python arguments. The reader of a command is told of its options instead."""

import ast
import re
import shlex
from collections.abc import Mapping
from typing import Any

FLAT_DICT = r"""\{(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|[^'"{}])*\}"""
PHRASES = {
    r"give mass= in kg": "give --mass-u",
    r"It is in kg: .*": "--mass-u is in atomic mass units",
    r"It is in metres: write 1064e-9.*": "That is in metres, and the option is in nm",
    r"It is in radians: .*": "That is in radians, and the option is in degrees",
    r"It is in seconds: write .*": "That is in seconds, and the option is in microseconds",
    r"(see|use) Lattice\.width": r"\1 --temperature-nk",
    r"Set released=True": "Add released=yes to --condensate",
    r"got condensate=None": "got no --condensate",
    r" with of_all_atoms=False": "",
    r"(?<=with )of_all_atoms=True": "--of-all-atoms",
    r"(Free the width, or c|C)all (models|tolerance)\(\)( with enough effort)?": "Raise --effort",
    r"(pass|or) decimal='(.)'": r"\1 --decimal '\2'",
    r"None (leaves|to leave|to skip)": r"ignore \1",
    r"(Give) time_offset=": r"\1 --time-offset-us",
    r"use fit_tune_out": "add --tune-out",
    r"\bdepth_range\b": "--depth-range",
    r"\beffort=(?=\d)": "--effort ",
    r"(?<![-\w])(?!repeats|order|\w+_[mun]?s=)([a-z_]+)=(?=[\s.,)]|$)": lambda name: f"--{name[1].replace('_', '-')}",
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


def one_line(error: ValueError | OSError) -> str:
    from ..lab.scans.meanings.question import CHECK, QuestionError

    if isinstance(error, QuestionError):
        words = f"{' '.join(error.reasons)} {CHECK}, then add: {as_options(error.answer)}"
    elif isinstance(error, OSError) and error.filename:
        words = f"{error.filename}: {error.strerror}"
    else:
        words = str(error)
    return " ".join(words.splitlines())


def in_command_words(text: str) -> str:
    """
    >>> in_command_words("To settle it, pass columns={'n': 'repeats'} if so. Give its error in uncertain=.")
    'To settle it, pass --columns n=repeats if so. Give its error in --uncertain.'
    """
    for python, command in PHRASES.items():
        text = re.sub(python, command, text)  # type: ignore[call-overload]
    return re.sub(rf"(columns|settings)=({FLAT_DICT})", lambda m: as_options({m[1]: ast.literal_eval(m[2])}), text)

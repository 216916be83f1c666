"""How the command spells kdlib's options, in its help and in the messages."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from ..lab.experiment.parameter_table import MAY_BE_HELD, PARAMETERS
from ..messages import Message, Wording, as_message

HELD = MAY_BE_HELD | {name: PARAMETERS[name] for name in ("acceleration", "leak")}  # each has a flag


class _CommandWording(Wording):
    """
    >>> in_command_words.give({"columns": {"t (s)": "pulse_s", "n": None}, "settings": {"order": [0, 1]}})
    "pass --columns 't (s)=pulse_s' n=ignore --settings order=0,1"
    """

    is_python = False

    def option(self, name: str) -> str:
        if name == "temperature":  # --temperature-nk is that of the whole cloud
            return "--thermal-temperature-nk"
        unit, size = self.unit(name)
        return f"--{name if size == 1 else f'{name}-{unit}'}".replace("_", "-").replace("µ", "u")

    def give(self, options: Mapping[str, Any]) -> str:
        given = ([self.option(name), *_words(value)] for name, value in options.items() if value not in (None, {}, []))
        return f"pass {' '.join(map(shlex.join, given))}"

    def unit(self, name: str) -> tuple[str, float]:
        return (HELD[name].unit, 1 / HELD[name].factor) if name in HELD else ("", 1)


in_command_words = _CommandWording()


def _words(value: Any) -> Iterator[str]:
    """Yield what follows a flag."""
    if isinstance(value, Mapping):
        yield from (f"{key}={_written(each)}" for key, each in value.items())
    elif value is not True and value is not ...:
        yield from map(_written, value if isinstance(value, list | tuple) else [value])


def _written(value: Any) -> str:
    if isinstance(value, list):
        return ",".join("" if each is None else _written(each) for each in value)
    return "ignore" if value is None else "..." if value is ... else str(value)


def one_line(error: ValueError | OSError) -> str:
    """Return a refusal for the standard error. A question about a table ends with the flags that answer it."""
    message = as_message(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if message.code == "table_in_doubt":
        message = Message("answer_with_flags", **message.fields)
    return " ".join(in_command_words(message).splitlines())

"""Warnings, notes and refusals as data: each has a code and fields, and one text serves every front end.

The texts are in each folder's `messages.toml`, as templates for `str.format`. An option has one name, which Python, the
command and the forms only spell differently; see `Wording`. Fields are only ever put in, so a user's own text stays as
it is.
"""

import ast
import json
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any


@cache
def _catalogue() -> dict[str, str]:
    paths = (path for folder in ("", "*/", "lab/*/") for path in Path(__file__).parent.glob(f"{folder}messages.toml"))
    kinds = (kind for path in paths for kind in tomllib.loads(path.read_text(encoding="utf-8")).values())
    return {code: text for kind in kinds for code, text in kind.items()}


def listing(items: Sequence[object], most: int = 8) -> str:
    """The first few items, for a message."""
    return ", ".join(map(str, items[:most])) + (f" and {len(items) - most} more" if len(items) > most else "")


def _in_python(value: object) -> str:
    if type(value) is dict:
        return "{" + ", ".join(f"{key!r}: {_in_python(each)}" for key, each in value.items()) + "}"
    return "..." if value is ... else repr(value)


def keywords(given: Mapping[str, Any]) -> str:
    """Write the keyword arguments that are `given` in Python. One whose value is an ellipsis is left open."""
    return ", ".join(f"{name}={'' if value is ... else _in_python(value)}" for name, value in given.items())


class Message(str):
    """A warning, a note or the text of an error: a string that also has a code and the values in it.

    In a program, test the `code` and read the `fields`, since the words may change between releases. docs/warnings.md
    explains each warning by its code.

    Parameters
    ----------
    code : str
        The kind of message, which is its key in a `messages.toml`.
    text : str, optional
        The sentence as it was saved. By default it is made from the template for `code`.
    **fields
        The values to put in the template. One named `file` goes in front, to say which of several files is meant.

    Attributes
    ----------
    code : str
        The kind of message. It is "uncoded" for your own note, and for most that kdlib 0.1 or 0.2 saved.
    fields : dict
        The values in the sentence, by name.
    is_verbatim : bool
        Whether the text was given, so that a form or a command cannot put it in its own words.

    Examples
    --------
    >>> import io
    >>> import kdlib as kd
    >>> note = kd.read_scan(io.StringIO("Monday\\nN,P0\\n4,0.98\\n8,0.93\\n")).notes[0]
    >>> isinstance(note, str), note.code
    (True, 'skipped_rows')
    """

    code: str
    fields: dict[str, Any]
    is_verbatim: bool

    def __new__(cls, code: str, text: str | None = None, /, **fields: Any) -> "Message":
        self = super().__new__(cls, Wording().compose(code, fields) if text is None else text)
        self.code, self.fields, self.is_verbatim = code, fields, text is not None
        return self

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)

    def updated(self, **fields: Any) -> "Message":
        """Return the same kind of message with some fields changed or added.

        Parameters
        ----------
        **fields
            The new values, by name.

        Returns
        -------
        Message
            A new message. A verbatim one keeps its words, though a `file` is put in front of them.
        """
        if self.is_verbatim:
            return Message(self.code, f"{fields['file']}: {self}" if "file" in fields else self, **self.fields | fields)
        return Message(self.code, **self.fields | fields)

    def record(self) -> dict[str, Any]:
        """Return the code and the fields in a form that JSON can hold.

        Returns
        -------
        dict
            It has the keys "code" and "fields". Arrays become lists, and a number that is not finite becomes None.
        """
        text = json.dumps(self.fields, default=lambda each: each.tolist() if hasattr(each, "tolist") else repr(each))
        return {"code": self.code, "fields": json.loads(text, parse_constant=lambda _: None)}

    @classmethod
    def saved(cls, text: str, code: str = "uncoded", fields: Mapping[str, Any] | None = None) -> "Message":
        """Rebuild a message from its saved text and its `record`.

        Parameters
        ----------
        text : str
            The sentence as it was saved.
        code : str, default "uncoded"
            The kind of message.
        fields : mapping, optional
            The values in it, by name.

        Returns
        -------
        Message
            It equals `text`. It can be reworded if the template still gives that text, and is otherwise verbatim.
        """
        with suppress(LookupError, ValueError, TypeError):
            if (again := cls(code, **fields or {})) == text:
                return again
        return cls(code, text, **fields or {})


def as_message(text: object) -> Message:
    """Return a message as it is, that of an error, or any other text with the code "uncoded".

    Parameters
    ----------
    text : str or Exception
        A user's own note, say.
    """
    text = text.args[0] if isinstance(text, InputError) else text
    return text if isinstance(text, Message) else Message("uncoded", str(text))


class InputError(ValueError):
    """The `ValueError` that kdlib raises when it refuses an input. Its text is a `Message`.

    Parameters
    ----------
    code : str
        The kind of error, which is its key in a `messages.toml`.
    text : str, optional
        The sentence, if it is not to be made from the template for `code`.
    **fields
        The values to put in the template.

    Attributes
    ----------
    code : str
        The kind of error. Test this in a program, since the words may change between releases.
    fields : dict
        The values in the sentence, by name.

    Examples
    --------
    >>> import kdlib as kd
    >>> try:
    ...     kd.Lattice("Xy12", wavelength=1064e-9)
    ... except ValueError as error:
    ...     print(error.code, error.fields)
    unknown_atom {'atom': 'Xy12'}
    """

    def __init__(self, code: str, text: str | None = None, /, **fields: Any) -> None:
        super().__init__(Message(code, text, **fields))
        self.code, self.fields = code, fields

    @staticmethod
    def of(message: Message) -> "InputError":
        """Return the error whose text is a given message.

        Parameters
        ----------
        message : Message
            What the error is to say.

        Returns
        -------
        InputError
            It has the code and the fields of `message`, and is ready to be raised.
        """
        return InputError(message.code, message if message.is_verbatim else None, **message.fields)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).__new__, (type(self), *self.args), vars(self)


class Wording(Formatter):
    """Fills in the templates for a reader of Python. Call it on a message or an error; other text comes back as it is.

    | in a template | becomes |
    |---|---|
    | {CELL} | the text of that code |
    | {sheet=}, or {name:name} for the one in a field | the name of an option |
    | {sheet=:give}, {mean_field=0:give}, or {answer:give} for a dict | the instruction to give it |
    | {python:some words} | those words, for a reader of Python alone |
    | {items:list}, {items:list20}, {items:join, } | the first 8 items, the first 20, or all with that separator |
    """

    is_python = True

    def __call__(self, text: object) -> str:
        message = as_message(text)
        return str(message) if message.is_verbatim else self.compose(message.code, message.fields)

    def option(self, name: str) -> str:
        """Spell the option of this `name`."""
        return name

    def give(self, options: Mapping[str, Any]) -> str:
        """Tell the reader to give some `options`. An ellipsis stands for a value that only the reader knows."""
        return f"pass {keywords(options)}"

    def unit(self, name: str) -> tuple[str, float]:
        """Return the unit in which the reader gives the option of this `name`, and its size in SI."""
        return "", 1

    def compose(self, code: str, fields: Mapping[str, Any]) -> str:
        """Return the text of a message."""
        if code == "out_of_range":
            code, fields = self._in_own_unit(fields)
        text = self.vformat(_catalogue()[code], (), fields).rstrip()
        return f"{fields['file']}: {text}" if fields.get("file") else text

    def _in_own_unit(self, fields: Mapping[str, Any]) -> tuple[str, Mapping[str, Any]]:
        name, rule = fields["name"], fields["rule"]
        unit, size = self.unit(name.fields.get("name", "") if isinstance(name, Message) else name)
        if size == 1:
            return "out_of_range", fields
        rule = rule.updated(limit=rule.fields["limit"] / size)
        return "out_of_range_in", {"name": name, "rule": rule, "value": fields["value"] / size, "unit": unit}

    def get_field(self, field_name: str, args: Sequence[Any], fields: Mapping[str, Any]) -> tuple[Any, str]:
        name, is_option, value = field_name.partition("=")
        if is_option:
            return _Option({name: ast.literal_eval(value or "...")}), name
        if name == "python":
            return _FOR_PYTHON, name
        return self.vformat(_catalogue()[name], (), fields) if name.isupper() else fields[name], name

    def format_field(self, value: Any, spec: str) -> str:
        if value is _FOR_PYTHON:
            return spec if self.is_python else ""
        if spec == "give":
            return self.give(value)
        if isinstance(value, _Option):
            return self.option(*value)
        if spec.startswith("join"):
            return spec[4:].join(map(self, value))
        if spec.startswith("list"):
            return listing(list(map(self, value)), int(spec[4:] or 8))
        if isinstance(value, Message):
            return self(value)
        return self.noun(value) if spec == "name" else format(value, spec)

    def noun(self, name: str) -> str:
        """Spell a `name` that may be that of an option, within a sentence."""
        return name


class _Option(dict[str, Any]):
    """One that a template names, with its value."""


_FOR_PYTHON = object()

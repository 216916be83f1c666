"""Warnings, notes and refusals as data: each has a code and fields, and each front end words them in its own way.

The texts are in each folder's `messages.toml`, as templates for `str.format`. A name in capitals is another text, such
as {PASS_SHEET}, and {depth_range=} is the name of an argument. A form or a command may replace any of them. Fields are
only ever put in, so a user's own text stays as it is.
"""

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
    """One front end's words. Call it on a message or an error; any other text comes back as it is.

    A field's format may also be `list` or `list20` for the first 8 or 20 of its items, `join` and a separator for
    all of them, `name` for the name of an argument, or `arguments` for a dict of them.

    Parameters
    ----------
    texts : mapping, optional
        Its own templates, by code, and its own names for arguments.
    """

    def __init__(self, texts: Mapping[str, str] | None = None) -> None:
        self.texts = dict(texts or {})

    def __call__(self, text: object) -> str:
        message = as_message(text)
        return str(message) if message.is_verbatim else self.compose(message.code, message.fields)

    def compose(self, code: str, fields: Mapping[str, Any]) -> str:
        """Return the text of a message."""
        text = self._filled(code, fields).rstrip()
        return f"{fields['file']}: {text}" if fields.get("file") else text

    def arguments(self, given: Mapping[str, Any]) -> str:
        """Write keyword arguments as the reader would give them."""
        return ", ".join(f"{name}={_in_python(value)}" for name, value in given.items())

    def _filled(self, code: str, fields: Mapping[str, Any]) -> str:
        return self.vformat(self.texts[code] if code in self.texts else _catalogue()[code], (), fields)

    def get_value(self, key: Any, args: Sequence[Any], fields: Mapping[str, Any]) -> Any:
        if key.endswith("="):
            return self.texts.get(key, key[:-1])
        return self._filled(key, fields) if key.isupper() else fields[key]

    def format_field(self, value: Any, spec: str) -> str:
        if spec == "arguments":
            return self.arguments(value)
        if spec.startswith("join"):
            return spec[4:].join(map(self, value))
        if spec.startswith("list"):
            return listing(list(map(self, value)), int(spec[4:] or 8))
        if isinstance(value, Message):
            return self(value)
        return self.texts.get(f"{value}=", value) if spec == "name" else format(value, spec)

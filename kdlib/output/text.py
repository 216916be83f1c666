"""Text that can be printed anywhere. Windows writes redirected output in a code page that lacks most signs."""

import locale
import sys

from ..messages import Message, keywords

PLAIN = {"±": "+/-", "×": "x", "µ": "u", "ħ": "hbar ", "≤": "<=", "−": "-"}
UNDECODED = {0xDC00 + byte: byte for byte in range(128, 256)}  # as Python keeps them


def printable(text: str) -> str:
    """Spell out each character that the standard output, or a file opened with no encoding given, could not take."""
    plain = text
    for encoding in {getattr(sys.stdout, "encoding", None) or "utf-8", locale.getpreferredencoding(False)}:
        for character in set(plain):
            if not character.encode(encoding, "ignore"):
                plain = plain.replace(character, PLAIN.get(character) or ascii(character)[1:-1])
    if isinstance(text, Message) and plain != text:
        plain = Message(text.code, plain)
        vars(plain).update(vars(text))
    return plain


def readable(name: str) -> str:
    """Return a file's `name` with the bytes that were not UTF-8 read as Latin-1, so that it can be drawn and saved."""
    return name.translate(UNDECODED)


def python_call(function: str, *code: str, **arguments: object) -> str:
    """Write a call for the reader to paste. `code` is Python already, and `arguments` are values.

    >>> python_call("read", "path", settings={"repeats": ...})
    "read(path, settings={'repeats': ...})"
    """
    written = [*code, keywords(arguments)] if arguments else code
    return f"{function}({', '.join(written)})"

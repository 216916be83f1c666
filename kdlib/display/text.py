"""Text that can be printed anywhere. Windows writes redirected output in a code page that lacks most signs."""

import locale
import sys

PLAIN = {"±": "+/-", "×": "x", "µ": "u", "ħ": "hbar ", "≤": "<=", "−": "-"}


def printable(text: str) -> str:
    """Spell out each character that the standard output, or a file opened with no encoding given, could not take."""
    for encoding in {getattr(sys.stdout, "encoding", None) or "utf-8", locale.getpreferredencoding(False)}:
        for character in set(text):
            if not character.encode(encoding, "ignore"):
                text = text.replace(character, PLAIN.get(character) or ascii(character)[1:-1])
    return text

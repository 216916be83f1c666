import ast
import re
from html import escape
from pathlib import Path

import pytest

import kdlib
from kdlib.lab.forms.wording import in_form_words

PYTHON = re.compile(r"\w=|\w\(\)|depth_range|Lattice\.|write \d")
# Messages for calls that no form makes, and words that are not messages.
OUT_OF_REACH = re.compile(
    r"got neither|give either wavelength|^, (angle|spacing)=|use budget\(\)|<div| with of_all_atoms=$|^=, or free it"
    r"|such as Lattice|such as Condensate|\(\?[=:]"
    r"|^ if so, or columns=$"  # the rest of a sentence that is reworded whole
)


def messages():
    for path in Path(kdlib.__file__).parent.glob("**/*.py"):
        if path.parent.name not in ("display", "cli"):
            nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
            docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
            constants = (node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings)
            yield from (text for text in constants if isinstance(text, str) and " " in text)


@pytest.mark.parametrize("escaped", [str, escape])
def test_no_message_asks_the_reader_of_a_form_for_python(escaped):
    in_python = [text for text in messages() if PYTHON.search(text) and not OUT_OF_REACH.search(text)]
    reworded = [in_form_words(escaped(f". {text}")) for text in in_python]
    assert len(in_python) > 25 and [text for text in reworded if PYTHON.search(text)] == []

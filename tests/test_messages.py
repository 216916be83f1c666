"""Messages are data: each has a code and fields, and each front end words them without touching a user's text."""

import argparse
import ast
import copy
import inspect
import io
import pickle
import re
import tomllib
from pathlib import Path
from string import Formatter

import pytest

import kdlib as kd
from kdlib.cli.fit import add_options
from kdlib.cli.wording import in_command_words
from kdlib.lab.forms.wording import in_form_words
from kdlib.messages import InputError, Message, Wording

SOURCE = Path(kd.__file__).parent
CATALOGUES = [tomllib.loads(path.read_text("utf-8")) for path in SOURCE.rglob("messages.toml")]
KINDS = [kind for catalogue in CATALOGUES for kind in catalogue.values()]
TEXTS = {code: text for kind in KINDS for code, text in kind.items()}
NODES = [(path, node) for path in SOURCE.rglob("*.py") for node in ast.walk(ast.parse(path.read_text("utf-8")))]
# What makes a message, and the fields that it adds.
MAKERS = {"Message": (), "InputError": (), "note": (), "warn": (), "note_each": ["items"], "refuse": ["place", "cell"]}
PYTHON = re.compile(r"\w=|\w\(\)|depth_range|Lattice\.|write \d")
MANUAL_PAGE = Path(__file__).parents[1] / "docs" / "warnings.md"
RUBIDIUM = kd.Lattice("Rb87", 1064e-9)


def expanded(code):
    return re.sub(r"\{([A-Z_]+)\}", lambda name: expanded(name[1]), TEXTS[code])


def fields_in(code):
    names = {name for _, name, _, _ in Formatter().parse(expanded(code)) if name and "=" not in name}
    return names - {"python"}


def test_every_message_is_given_the_fields_that_it_needs():
    checked = 0
    for path, node in NODES:
        maker = ast.unparse(node.func).rpartition(".")[2] if isinstance(node, ast.Call) else ""
        if maker in MAKERS and path.name != "messages.py":
            given = {keyword.arg for keyword in node.keywords} | set(MAKERS[maker])
            first = node.args[1 if maker == "refuse" else 0]
            for code in [first.body, first.orelse] if isinstance(first, ast.IfExp) else [first]:
                if isinstance(code, ast.Constant):
                    assert fields_in(code.value) <= given or None in given, f"{path.name}: {code.value}"
                    checked += 1
    assert checked > 300


def test_every_text_is_used_and_has_its_code_alone():
    assert len(TEXTS) == sum(map(len, KINDS))
    used = {node.value for path, node in NODES if isinstance(node, ast.Constant)}
    assert set(TEXTS) - used - set(re.findall(r"\{([A-Z_]+)\}", " ".join(TEXTS.values()))) == set()


def test_the_manual_lists_each_warning_once_and_nothing_else():
    page = MANUAL_PAGE.read_text("utf-8")
    tables = re.findall(r"^\| code \| when it is raised \| what to do \|\n.*\n((?:\|.*\n)+)", page, re.MULTILINE)
    rows = [row.strip("| ").split(" | ") for table in tables for row in table.splitlines()]
    codes = [code for catalogue in CATALOGUES for code in catalogue.get("warnings", {})]
    assert sorted(code.strip("`") for code, _when, _remedy in rows) == sorted(codes)


def test_no_refusal_is_a_bare_value_error():
    raised = [(path.name, node.exc) for path, node in NODES if isinstance(node, ast.Raise) and node.exc]
    # MATLAB's two are signs of damage, which its reader turns into a refusal.
    assert {name for name, error in raised if ast.unparse(error).startswith("ValueError(")} == {"matlab.py"}


def test_no_message_asks_the_reader_of_a_form_or_a_command_for_python():
    out_of_reach = {"no_atom", "wavelength_or_spacing", "tolerance_needs_ideal_gas", "not_a_pair"}
    texts = {code: re.sub(r"\{python:(\{.*?\}|.)*?\}|\{\w+=.*?\}", "", expanded(code)) for code in TEXTS}
    assert {code for code, text in texts.items() if PYTHON.search(text)} == out_of_reach


@pytest.mark.parametrize(
    ("options", "in_python", "as_flags", "in_a_form"),
    [
        ({"sheet": ...}, "pass sheet=", "pass --sheet", "fill in “sheet”"),
        ({"mean_field": 0}, "pass mean_field=0", "pass --mean-field 0", "set “mean field” to 0"),
        ({"of_all_atoms": True}, "pass of_all_atoms=True", "pass --of-all-atoms", "tick “of all atoms”"),
        (
            {"settings": {"gap_us": 5}},
            "pass settings={'gap_us': 5}",
            "pass --settings gap_us=5",
            "set “gap (µs)” to 5",
        ),
    ],
)
def test_each_front_end_spells_an_option_in_its_own_way(options, in_python, as_flags, in_a_form):
    message = Message("state_a_reference", answer=options)
    for wording, words in ((Wording(), in_python), (in_command_words, as_flags), (in_form_words, in_a_form)):
        assert wording(message).endswith(f", {words}.")


def test_every_option_that_a_message_names_is_a_keyword_and_a_flag():
    named = set(re.findall(r"\{(\w+)=", " ".join(TEXTS.values())))
    calls = kd.fit_depth, kd.read_scan, kd.read_images, kd.count_orders
    assert len(named) > 15 and named <= {name for call in calls for name in inspect.signature(call).parameters}
    add_options(parser := argparse.ArgumentParser())
    assert set(map(in_command_words.option, named)) <= set(re.findall(r"--[\w-]+", parser.format_help()))


@pytest.mark.parametrize("wording", [str, in_form_words, in_command_words])
@pytest.mark.parametrize("name", ["depth_range", "{sheet}", "pass sheet=", "settings={a=1}", "{PASS_SHEET}"])
def test_a_users_own_text_is_never_reworded(wording, name):
    with pytest.raises(ValueError) as refusal:
        kd.read_scan({"pulses": [1, 2], "p_0": [0.9, 0.8]}, {name: "pulses"})
    assert wording(refusal.value).startswith(f"The file has no column {name!r}.") and wording(name) == name


def test_a_warning_is_a_string_with_a_code_and_fields_and_each_front_end_words_it():
    scan = {"pulses": [20] * 4, "p_0": [0.5, 0.51, 0.49, 0.5], "err_0": 0.01}
    fit = kd.fit_depth(scan, RUBIDIUM, model="paper", depth_range=(0, 1))
    for each in (fit, copy.deepcopy(fit), pickle.loads(pickle.dumps(fit))):
        (warning,) = [warning for warning in each.warnings if warning.code == "other_minima"]
        assert warning.fields["minima"] == fit.rivals and warning.endswith("or narrow depth_range.")
        assert in_command_words(warning).endswith("or narrow --depth-range.")
        assert in_form_words(warning).endswith("or narrow “depth range”.")


def test_a_refusal_keeps_its_code_and_fields_among_several_files_and_in_another_process():
    files = [io.StringIO("pulses,p_0\n1,0.9\n2,0.8\n"), io.StringIO("pulses,p_0\n3,0.7\n-4,0.6\n")]
    files[1].name = "second.csv"
    with pytest.raises(ValueError, match=r"^second\.csv: Row 3, column 'pulses': '-4' is negative") as refusal:
        kd.read_scan(files)
    for error in (refusal.value, pickle.loads(pickle.dumps(refusal.value))):
        assert isinstance(error, InputError) and error.code == "negative_cell" and str(error) == str(refusal.value)
        assert [error.fields[name] for name in ("file", "row", "column")] == ["second.csv", 3, "pulses"]


def test_a_saved_message_that_was_edited_stays_as_it_is():
    message = Message("several_sheets", sheets=["a", "b"])
    assert "“sheet”" in in_form_words(Message.saved(str(message), **message.record()))
    edited = Message.saved("Ours, with sheet=.", **message.record())
    assert in_form_words(edited) == "Ours, with sheet=." and edited.code == "several_sheets"

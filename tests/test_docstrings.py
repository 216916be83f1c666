"""The reference is generated from the docstrings, so each public one must be complete and agree with the code."""

import ast
import builtins
import dataclasses
import doctest
import inspect
import pydoc
import re
from functools import cached_property

import pytest

import kdlib as kd
from kdlib.lab.experiment.parameter_table import ROWS
from kdlib.lab.planning.planned_scan import planned_fit
from kdlib.lab.planning.tune_out import TuneOutForecast, forecast_tune_out
from kdlib.messages import InputError, Message

PUBLIC = [getattr(kd, name) for name in kd.__all__ if name != "__version__"]
PUBLIC += [forecast_tune_out, TuneOutForecast, planned_fit, Message, InputError]
CLASSES = [each for each in PUBLIC if inspect.isclass(each)]
BUILT_BY_THE_USER = [kd.Lattice, kd.Condensate, kd.Step, kd.State, Message, InputError]
HEADINGS = ["Parameters", "Attributes", "Returns", "Raises", "Notes", "Examples"]


def members(kinds):
    """Yield the name and the value of each public member of these kinds that a class has from kdlib's own code."""
    for cls in CLASSES:
        for name in dir(cls):
            owner = next(base for base in cls.__mro__ if name in vars(base))
            if name[0] != "_" and owner.__module__.startswith("kdlib") and isinstance(vars(owner)[name], kinds):
                yield f"{cls.__name__}.{name}", getattr(cls, name)


FUNCTIONS = {each.__name__: each for each in PUBLIC if each not in CLASSES}
FUNCTIONS |= dict(members((type(planned_fit), classmethod, staticmethod)))
CALLABLES = FUNCTIONS | {cls.__name__: cls for cls in BUILT_BY_THE_USER}
EVERYTHING = FUNCTIONS | dict(members((property, cached_property))) | {each.__name__: each for each in [kd, *CLASSES]}


def sections(thing):
    """Return the text under each heading of its own docstring, with the text above them all under ""."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(thing.__doc__ or ""), flags=re.MULTILINE)
    return dict(zip(["", *parts[1::2]], parts[::2], strict=True))


def entries(thing, heading):
    """Return the type of each name under a heading. An entry with no description below it does not count."""
    found = re.findall(r"^([*\w][\w*, ]*?)(?: : (.+))?\n {4}\S", sections(thing).get(heading, ""), flags=re.MULTILINE)
    return {name.lstrip("*"): kind for names, kind in found for name in names.split(", ")}


def arguments(thing):
    signature = inspect.signature(Message.__new__ if thing is Message else thing)
    return {name: each for name, each in signature.parameters.items() if name not in ("self", "cls")}


def test_inherited_members_and_every_kind_of_method_are_checked():
    assert {"Fit.budget", "Fit.total_error", "Plan.stretch", "Message.saved", "InputError.of"} <= set(EVERYTHING)


def test_each_docstring_has_a_summary_line_and_numpys_sections_in_order():
    for name, thing in EVERYTHING.items():
        found = sections(thing)
        summary = found.pop("").strip().split("\n\n")[0]
        assert summary.endswith(".") and "\n" not in summary, name
        assert list(found) == [heading for heading in HEADINGS if heading in found], name


def test_the_documented_parameters_are_those_of_the_signature():
    for name, thing in CALLABLES.items():
        assert set(entries(thing, "Parameters")) == set(arguments(thing)), name


def test_each_parameter_has_its_type_and_its_true_default():
    for name, thing in CALLABLES.items():
        kinds = entries(thing, "Parameters")
        for argument, each in arguments(thing).items():
            if each.kind is each.VAR_KEYWORD:
                continue
            kind, where = kinds[argument], f"{argument} of {name}"
            _, has_default, default = kind.partition(", default ")
            assert kind and bool(has_default or kind.endswith(", optional")) == (each.default is not each.empty), where
            if isinstance(each.default, int | float | str) or has_default:
                assert has_default and ast.literal_eval(default) == pytest.approx(each.default), where


def test_each_function_and_method_says_what_it_returns():
    for name, function in FUNCTIONS.items():
        assert re.match(r"\S.*\n {4}\S", sections(function).get("Returns", "")), name


def test_each_public_name_has_an_example_that_imports_what_it_uses_and_prints_a_result():
    for thing in [kd, *PUBLIC]:
        examples = doctest.DocTestParser().get_examples(sections(thing).get("Examples", ""))
        assert any(example.want for example in examples), thing.__name__
        # A doctest also sees the names of its module, which a reader who copies it does not have.
        nodes = list(ast.walk(ast.parse("".join(example.source for example in examples))))
        names = [node for node in nodes if isinstance(node, ast.Name)]
        defined = {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
        defined |= {node.name for node in nodes if isinstance(node, ast.ExceptHandler)}
        defined |= {node.arg for node in nodes if isinstance(node, ast.arg)}
        defined |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
        assert {node.id for node in names} <= defined | set(dir(builtins)), thing.__name__


@pytest.mark.parametrize("cls", [cls for cls in CLASSES if dataclasses.is_dataclass(cls)])
def test_help_describes_every_field(cls):
    fields = {field.name for field in dataclasses.fields(cls) if field.name[0] != "_"}
    assert set(entries(cls, "Attributes") or entries(cls, "Parameters")) == fields
    shown = pydoc.plain(pydoc.render_doc(cls))
    assert [name for name in fields if not re.search(rf"^ \|  {name} : \S", shown, flags=re.MULTILINE)] == []


def test_each_meaning_in_the_table_of_parameters_is_a_noun_phrase_that_argparse_can_show():
    for name, row in ROWS.items():
        assert row.meaning.startswith("the ") and not row.meaning.endswith(".") and "%" not in row.meaning, name

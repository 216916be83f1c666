"""How a call is written, in a form that can be stored with a release and compared later."""

import inspect

MARKS = {
    inspect.Parameter.VAR_POSITIONAL: "*",
    inspect.Parameter.VAR_KEYWORD: "**",
    inspect.Parameter.KEYWORD_ONLY: "keyword ",
}


def describe(thing):
    """Return the parameters of a function or class, each with its kind and default. Anything else has none."""
    if not (inspect.isfunction(thing) or inspect.isclass(thing)):
        return []
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:  # a plain subclass of a built-in type
        return []
    return [
        MARKS.get(each.kind, "") + each.name + ("" if each.default is each.empty else f"={each.default!r}")
        for each in parameters
    ]

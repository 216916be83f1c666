"""What the commands' options share."""

from ..messages import InputError


def name_value_pairs(option: str, words: list[str]) -> dict[str, str]:
    """Split words like NAME=VALUE.

    Parameters
    ----------
    option : str
        The flag that they followed, for the errors.
    words : list of str
        A name may itself hold an equals sign.
    """
    pairs: dict[str, str] = {}
    for word in words:
        name, equals, value = word.rpartition("=")
        if not equals:
            raise InputError("not_a_pair", option=option, word=word)
        if pairs.setdefault(name, value) != value:
            raise InputError("option_given_twice", option=option, name=name)
    return pairs


def number(name: str, text: str) -> float:
    """Read the value of a NAME=VALUE as a number.

    Parameters
    ----------
    name, text : str
        Its two sides.
    """
    try:
        return float(text)
    except ValueError:
        raise InputError("word_not_a_number", name=name, text=text) from None

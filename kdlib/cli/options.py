"""What the commands' options share."""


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
            raise ValueError(f"{option} takes words like NAME=VALUE; got {word!r}")
        if pairs.setdefault(name, value) != value:
            raise ValueError(f"{option} gives {name} twice.")
    return pairs

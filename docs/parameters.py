"""Write the manual's list of parameters from the table that the fits read."""

import math
from pathlib import Path

from kdlib.lab.experiment import parameter_table as table

PAGE = Path(__file__).with_name("parameters.md")
INTRODUCTION = """\
<!-- `make refresh` writes this page from kdlib/lab/experiment/parameter_table.py. -->

# Parameters

These are the names that [a fit](fitting.md) takes as arguments, in `free` and in `uncertain`, and that it returns in
`values` and `errors`. Values are in SI units unless the table says otherwise. A free parameter has narrower bounds than
a stated one, and [a warning](warnings.md#fitting) says if it ends on one.

The Gaussian priors that `free=["auto"]` supplies are given as a mean and a standard deviation. The thermal
pedestal's temperature has [a prior of its own](fitting.md#the-usual-flaws).
"""
GROUPS = {
    "A depth": table.OF_A_DEPTH,
    "A tune-out": table.OF_A_TUNE_OUT,
    "The cloud, the light and the camera": table.IMPERFECTIONS | table.PEDESTAL,
    "The apparatus": table.OF_THE_APPARATUS,
    "A condensate": {name: row for name, row in table.OF_A_CONDENSATE.items() if name not in table.PEDESTAL},
    "Noise": table.NOISES,
}


def _roles(name: str, row: table.Parameter) -> str:
    if name in table.ALWAYS_FREE:
        return "always fitted"
    if name in table.NOISES:
        return "stated, or else estimated"
    if name in table.OF_A_TUNE_OUT:
        return "free"
    return "stated, uncertain or free" if row.may_be_free else "stated or uncertain"


def _range(row: table.Parameter) -> str:
    low, high = row.limits
    return f"{low:g} to {high:g}" if math.isfinite(low) and high < 1e100 else ""


def _prior(row: table.Parameter) -> str:
    if row.usual is None:
        return ""
    mean, sigma = row.usual
    return f"on its square, {mean:g} ± ({sigma:g})²" if row.even else f"{mean:g} ± {sigma:g}"


def _section(heading: str, rows: dict[str, table.Parameter]) -> str:
    columns = {
        "name": [f"`{name}`" for name in rows],
        "meaning": [row.meaning.replace("*", "×").replace("hbar K", "ħK") for row in rows.values()],
        "may be": [_roles(name, row) for name, row in rows.items()],
        "range if stated": [_range(row) for row in rows.values()],
        'prior in "auto"': [_prior(row) for row in rows.values()],
    }
    filled = [[title, "---", *cells] for title, cells in columns.items() if any(cells)]
    return f"## {heading}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in zip(*filled, strict=True))


def text() -> str:
    """Return the page."""
    return "\n".join([INTRODUCTION, *(_section(heading, rows) for heading, rows in GROUPS.items())])

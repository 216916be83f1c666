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

The priors of [the usual flaws](fitting.md#the-usual-flaws) are given as a centre and a sigma. Those that depend on the
scan are given in words. A log-normal one has a sigma of a factor of two, unless it says otherwise.
"""
GROUPS = {
    "A depth": table.OF_A_DEPTH,
    "A tune-out": table.OF_A_TUNE_OUT,
    "The cloud, the light and the camera": table.IMPERFECTIONS | table.PEDESTAL,
    "Details that are only ever fitted": table.DETAILS,
    "The apparatus": table.OF_THE_APPARATUS,
    "A condensate": {name: row for name, row in table.OF_A_CONDENSATE.items() if name not in table.PEDESTAL},
    "Noise": table.NOISES,
}
SCALED_PRIORS = {
    "floor": "on its square, 0 ± that of a depth that turns the longest shot by three radians",
    "curvature": "0 ± 0.1 per nm, or a bend of 10% over half the scan if that is less",
    "mean_field": f"{table.USUAL_MEAN_FIELD} ± {table.USUAL_MEAN_FIELD} Hz for Rb-87, times (87 u / mass)^0.4; "
    f"in a train, log-normal about {table.TRAIN_MEAN_FIELD} of that",
    "axial": f"if no condensate is given, log-normal about {table.USUAL_AXIAL:g} Hz",
    "radial": f"if no condensate is given, log-normal about {table.USUAL_RADIAL:g} Hz",
    "acceleration": "as stated ± that of one degree of tilt, for untrapped atoms in a train",
    "time_offset": "0 ± 0.3 µs, or a tenth of the longest pulse if that is less",
    "power_offset": "0 ± 1% of the largest power, if there are several",
    "nonlinearity": "0 ± 0.05, if there are several powers",
    "rise_time": "0.3 ± 0.3 µs, if a scan of the length has pulses under 1 µs",
    "atoms": "log-normal, as stated ± 20%",
    "temperature": f"that of a width of {table.THERMAL_WIDTH} ħK ± 80%",
}


def _roles(name: str, row: table.Parameter) -> str:
    if name in table.ALWAYS_FREE:
        return "always fitted"
    if name in table.NOISES:
        return "stated, or else estimated"
    if name in table.OF_A_TUNE_OUT:
        return "free"
    if name in table.DETAILS:
        return ""
    return "stated, uncertain or free" if row.may_be_free else "stated or uncertain"


def _range(row: table.Parameter) -> str:
    low, high = row.limits
    return f"{low:g} to {high:g}" if math.isfinite(low) and high < 1e100 else ""


def _prior(name: str, row: table.Parameter) -> str:
    if name in SCALED_PRIORS:
        return SCALED_PRIORS[name]
    if not (prior := row.usual(None)):  # type: ignore[arg-type]
        return ""
    mean, sigma = prior
    return f"on its square, {mean:g} ± ({sigma:g})²" if row.even else f"{mean:g} ± {sigma:g}"


def _section(heading: str, rows: dict[str, table.Parameter]) -> str:
    columns = {
        "name": [f"`{name}`" for name in rows],
        "meaning": [row.meaning.replace("*", "×").replace("hbar K", "ħK") for row in rows.values()],
        "may be": [_roles(name, row) for name, row in rows.items()],
        "range if stated": [_range(row) for row in rows.values()],
        "usual prior": [_prior(name, row) for name, row in rows.items()],
    }
    filled = [[title, "---", *cells] for title, cells in columns.items() if any(cells)]
    return f"## {heading}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in zip(*filled, strict=True))


def text() -> str:
    """Return the page."""
    return "\n".join([INTRODUCTION, *(_section(heading, rows) for heading, rows in GROUPS.items())])

"""Run a notebook's cells in this process, so that tests can move its controls and read its numbers."""

import contextlib
import functools
import json
import re
import sys
from pathlib import Path

from kdlib.display.live import LiveFigure
from kdlib.lab.forms.cloud_form import CloudForm
from kdlib.lab.forms.parameter_fields import DILUTE

FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
IDEAL = {"cloud": CloudForm().value | {"condensate": DILUTE}, "model": "paper"}  # for the planner


def cells(path):
    return json.loads(path.read_text(encoding="utf-8"))["cells"]


def variables_of(path, to_the_end):
    """Run the notebook to its end, or only as far as its last figure."""
    sources = ["".join(cell["source"]) for cell in cells(path) if cell["cell_type"] == "code"]
    while not to_the_end and not re.search(r"= (LiveFigure|Form|\w+_form)\(", sources[-1]):
        sources.pop()
    return run(sources, {}, path.parent)


def run(sources, names, folder=FOLDER):
    with contextlib.chdir(folder):
        for source in sources:
            exec(source, names)
    return names


def figures_of(path, to_the_end=False):
    return {value.name: value for value in variables_of(path, to_the_end).values() if isinstance(value, LiveFigure)}


def picture_of(figure):
    """Return the PNG that a notebook would save, in base 64."""
    return figure._repr_mimebundle_()[0]["image/png"]


@functools.cache
def _opened(number):
    live = figures_of(NOTEBOOKS[int(number)])
    return live, {name: picture_of(figure) for name, figure in live.items()}


def figures(number):
    """Return the figures of a notebook that is run only once for all the tests. Reset any that you change."""
    return _opened(number)[0]


def opening_pictures(number):
    return _opened(number)[1]


def sliders(figure):
    """Return (lowest, highest) for each slider, by name."""
    ends = {}
    for name, control in figure.controls.items():
        if hasattr(control, "readout_format"):
            ends[name] = tuple(
                control.base**end if hasattr(control, "base") else end for end in (control.min, control.max)
            )
    return ends


def memory(field="VmHWM"):
    """Return this process's peak memory in MB, or with "VmRSS" its present one. Linux only."""
    return float(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1000


def strain(figure):
    """Put every slider at its top, and then drop those that cost most at their bottom."""
    figure.set(**{name: high for name, (_, high) in sliders(figure).items()})
    for group in ({"weak", "lowest", "step"}, {"v_eff", "depth"}):
        figure.set(**{name: low for name, (low, _) in sliders(figure).items() if name in group})
        figure.downloads()


if __name__ == "__main__":
    for live in figures_of(NOTEBOOKS[int(sys.argv[1])], to_the_end=True).values():
        strain(live)
    print(memory())

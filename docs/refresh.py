"""Regenerate the simulated examples, the notebooks' saved outputs and checksums, and what the manual shows of them.

Arguments choose notebooks and pages by the start of their names: `python -m docs.refresh 04 calibration`.
"""

import base64
import contextlib
import hashlib
import runpy
import sys
from pathlib import Path

import matplotlib
import nbformat
import numpy as np
import pandas as pd
from matplotlib import ft2font
from nbclient import NotebookClient

import kdlib as kd
from kdlib.display.shipped import CHECKSUMS, checksum
from kdlib.lab.scans.headers import order_label

from . import examples, parameters

NOTEBOOKS = Path(__file__).parent.parent / "notebooks"
README_FIGURE, README_PICTURE = "figure_5", examples.DOCS / "images" / "carpet.png"
RUBIDIUM, ATOMS = kd.Lattice("Rb87", wavelength=1064e-9), 3000
WIDGET = "application/vnd.jupyter.widget-view+json"


def write_examples() -> None:
    rng = np.random.default_rng(0)
    half_talbot_us = RUBIDIUM.half_talbot_time * 1e6
    for name, depth, cloud, settings in (
        ("train", 0.25, {"width": 0.005}, {"pulses": np.arange(0, 90, 3)}),
        ("duration", 8, {"width": 0.08, "beta": 0.04}, {"pulse_us": np.arange(5, 155, 5)}),
        ("power", 30, {}, {"power": np.arange(1, 25) / 20, "pulse_us": 12}),
    ):
        t_on = settings.get("pulse_us", half_talbot_us) / half_talbot_us
        result = kd.diffract(depth / 16 * settings.get("power", 1), settings.get("pulses", 1), t_on=t_on, **cloud)
        truth = " ".join(f"{key}={value}" for key, value in ({"depth": depth} | cloud).items())
        write_example(name, settings, result, truth, rng)
    settings = {"pulses": np.arange(1, 16)}
    condensate = kd.Condensate(atoms=1e5, scattering_length=5.313e-9, axial=40, radial=60, released=True)
    result = kd.simulate(settings, RUBIDIUM, 0.5, condensate=condensate)
    truth = "depth=0.5 from a released condensate of 100000 atoms in a 40 by 60 Hz trap"
    write_example("condensate", settings, result, truth, rng)
    write_tune_out(np.random.default_rng(1))
    write_ordinary()
    with contextlib.chdir(NOTEBOOKS / "examples"):  # so that the result names no folder
        kd.fit_depth(kd.read_scan("simulated_power.csv"), RUBIDIUM).to_json("simulated_result.json")


def write_ordinary() -> None:
    """Its solver, which is among the tests, shares no code with kdlib."""
    ordinary_scan = runpy.run_path(str(NOTEBOOKS.parent / "tests/lab/fitting/ordinary_scans.py"))["ordinary_scan"]
    flaws = {"detection_noise": 150, "jitter": 0.015, "drift": 0.03, "efficiency": 0.96, "beta": 0.015}
    flaws |= {"thermal_fraction": 0.15, "thermal_width": 0.3, "cloud_over_beam": 0.2}
    flaws |= {"time_offset_us": 0.2, "rise_us": 0.3}
    table, _ = ordinary_scan(0, atom="Rb87", depth=10, atoms=1e5, powers=2, pulse_us=range(3, 49, 3), orders=3, **flaws)
    truth = " ".join(f"{key}={value}" for key, value in flaws.items())
    write_table("ordinary", table.astype(int), f"Rb-87 at 1064 nm with 100000 atoms a shot and depth=10 {truth}")


def write_tune_out(rng: np.random.Generator) -> None:
    zero, slope, floor, tables = 790.01858, 6, 0.06, []
    settings = pd.DataFrame({"pulses": [4, 8, 12], "pulse_us": 33.98, "gap_us": 33.98})
    for nanometres in (np.linspace(789.93, 790.11, 10) + rng.normal(0, 0.002, 10)).round(5):
        depth = np.hypot(slope * (nanometres - zero), floor)
        result = kd.simulate(settings, kd.Lattice("Rb87", wavelength=nanometres * 1e-9), depth)
        tables.append(pd.DataFrame({"wavelength_nm": nanometres, **settings, **counts(result, rng)}))
    truth = f"zero={zero} nm slope={slope} E_R/nm floor={floor} E_R"
    write_table("tune_out", pd.concat(tables), f"Rb-87 with {ATOMS} atoms a shot and {truth}")


def write_example(name: str, settings: dict, result: kd.Populations, truth: str, rng: np.random.Generator) -> None:
    table = pd.DataFrame(settings | counts(result, rng))
    write_table(name, table, f"Rb-87 at 1064 nm with {ATOMS} atoms a shot and {truth}")


def counts(result: kd.Populations, rng: np.random.Generator) -> dict[str, np.ndarray]:
    return {f"n_{order_label(k)}": rng.poisson(ATOMS * result.order(k)) for k in range(-2, 3)}


def write_table(name: str, table: pd.DataFrame, about: str) -> None:
    text = f"# Simulated: {about}\n" + table.to_csv(index=False, lineterminator="\n")
    (NOTEBOOKS / "examples" / f"simulated_{name}.csv").write_text(text, newline="")


def provenance(notebook: nbformat.NotebookNode) -> dict[str, str]:
    """What a notebook's pictures are drawn by, so that a test can tell when they are stale."""
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    return {
        "code": hashlib.sha256(code.encode()).hexdigest()[:16],
        "renderer": f"Matplotlib {matplotlib.__version__}, FreeType {ft2font.__freetype_version__}",
    }


def checksums() -> str:
    """The launcher trusts a notebook only if it is in this list."""
    return "".join(f"{checksum(path)}  {path.name}\n" for path in sorted(NOTEBOOKS.glob("[0-9][0-9]_*[a-z].ipynb")))


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    resources = {"metadata": {"path": NOTEBOOKS}}
    NotebookClient(notebook, resources=resources, record_timing=False, store_widget_state=False).execute()
    notebook.metadata.language_info = {"name": "python"}
    notebook.metadata.pictures = provenance(notebook)
    for cell in notebook.cells:
        for data in (output.get("data", {}) for output in cell.get("outputs", [])):
            # Without its kernel a widget shows an error, and hides the picture saved beside it.
            data.pop(WIDGET, None)
            if data.get("text/plain") == f"<{README_FIGURE}>":
                README_PICTURE.write_bytes(base64.b64decode(data["image/png"]))
    nbformat.write(notebook, path)


if __name__ == "__main__":
    write_examples()
    parameters.PAGE.write_text(parameters.text(), encoding="utf-8", newline="")
    for path in *sorted(NOTEBOOKS.glob("*.ipynb")), *examples.PAGES:
        if path.name.startswith(tuple(sys.argv[1:]) or ""):
            print(path.name)
            (refresh if path.suffix == ".ipynb" else examples.refresh)(path)
    CHECKSUMS.write_text(checksums(), newline="")

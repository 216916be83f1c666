"""Figures that move under a slider in the site, from frames that the notebooks' own code draws as it is built."""

import json
from html import escape
from pathlib import Path

import numpy as np

from kdlib.display.export import open_figure
from kdlib.display.plot import WIDTH, our_style

FRAMES = 13  # and the figure's default, if that is not among them
MAIN_SLIDERS = {
    "figure_1": "pulses",
    "figure_2": "v_max",
    "bloch_sphere": "gap",
    "figure_3": "step",
    "figure_4": "middle",
    "figure_5": "v_eff",
    "figure_6": "width",
}
FOLDER = "_frames"


def moving_figure(name: str, site: Path) -> str:
    """Save a figure's frames in the `site`, and return the HTML that shows them on a notebook's page."""
    figure, key = open_figure(name), MAIN_SLIDERS[name]
    stops, default = figure.panel.rows[key].stops, figure.values[key]
    values = np.union1d(stops[np.linspace(0, len(stops) - 1, FRAMES).round().astype(int)], [default]).tolist()
    (site / FOLDER).mkdir(parents=True, exist_ok=True)
    frames = []
    for number, value in enumerate(values):
        figure.set(**{key: value})
        with our_style():
            figure.plot.render(key).save(site / FOLDER / f"{name}_{number}.webp", quality=85, method=0)
        frames.append({"src": f"../{FOLDER}/{name}_{number}.webp", "words": figure.panel.in_words(key, value)})
    first = frames[start := values.index(default)]
    return (
        f'<div class="kd-frames" data-frames="{escape(json.dumps(frames))}">'
        f'<label><input type="range" max="{len(frames) - 1}" value="{start}" autocomplete="off">'
        f"<output>{escape(first['words'])}</output></label>"
        f'<img src="{first["src"]}" width="{WIDTH}" alt="{name.replace("_", " ")}"></div>'
    )

"""A figure in the project's style that remembers its numbers."""

import csv
import functools
import io
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike
from PIL import Image

from ..checks import Floats
from .painter import SCREEN_DPI, SHARP_DPI, Painter

# Okabe and Ito's palette stays distinct under the common kinds of colour blindness.
BLUE, RED, GREEN, PINK, ORANGE, SKY = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
GREY = "#666666"
MARKERS = "os^Dv<"
WIDTH = 840  # CSS pixels: fits beside the file browser in a 1280-pixel window
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.prop_cycle": f"cycler(color={[colour[1:] for colour in COLOURS]})",
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.4,
    "figure.constrained_layout.w_pad": 0.11,  # room for tick labels that grow after the layout is frozen
    "figure.constrained_layout.h_pad": 0.06,
    "pdf.fonttype": 42,
}


@functools.cache
def _every_setting() -> dict[Any, Any]:
    with matplotlib.style.context(["default", STYLE]):
        settings = matplotlib.rcParams
        return {name: settings[name] for name in settings if not name.startswith(("backend", "interactive"))}


def our_style() -> AbstractContextManager[None]:
    """Within this, Matplotlib has its defaults and `STYLE`, whatever the user has set."""
    # Matplotlib checks each setting that it is given, which for all of them takes as long as a quick figure.
    changes = {name: value for name, value in _every_setting().items() if matplotlib.rcParams[name] != value}
    return matplotlib.rc_context(changes)


def _typeset(text: str) -> str:
    return text.replace("V_eff", r"$V_\mathrm{eff}$")


class AveragedImage(AxesImage):
    """Averages its columns within each pixel, at any density: picking columns would alias a narrow resonance."""

    def fill(self, z: Floats, scale: ScalarMappable) -> None:
        self._z, self._scale = z, scale
        self.stale = True
        if self.get_array() is None:  # from then on, drawing does it
            self._colour(self.axes.bbox.width)

    def _colour(self, pixels: float) -> None:
        z = self._z
        if len(z) > pixels:
            columns = Image.fromarray(z.astype(np.float32))
            z = np.asarray(columns.resize((z.shape[1], int(pixels)), Image.Resampling.BOX))
        self.set_data(self._scale.to_rgba(z.T, bytes=True))

    def draw(self, renderer: Any) -> None:
        self._colour(self.axes.bbox.width * renderer.get_image_magnification())
        super().draw(renderer)


class ShownFigure(Figure):
    """A notebook shows a plain `Figure` as a picture only once pyplot has been used."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        file = io.BytesIO()
        with our_style():
            self.savefig(file, format="png", dpi=SHARP_DPI)
        return file.getvalue(), {"width": round(self.get_figwidth() * SCREEN_DPI)}


class Plot:
    """Panels named by the letters of `mosaic`, such as "ab" or "ac;bd". `plot["a"]` is a Matplotlib Axes.

    `line` and `image` create an artist when they first meet a name, and update it from then on.
    """

    def __init__(self, mosaic: str, height: float, **grid: Any) -> None:
        self.figure = ShownFigure((WIDTH / SCREEN_DPI, height), dpi=SHARP_DPI, layout="constrained", facecolor="white")
        self.canvas = FigureCanvasAgg(self.figure)
        self.panels: dict[str, Axes] = self.figure.subplot_mosaic(mosaic, **grid)
        for axes in self.panels.values():
            axes.locator_params(nbins=6, steps=[1, 2, 5, 10])  # round numbers, and few: text is slow to draw
        self.numbers: dict[tuple[str, str], tuple[Floats, ...]] = {}
        self.files: dict[str, Callable[[], str]] = {}  # further downloads, by file name
        self.progress: Callable[[float, str], None] = lambda fraction, stage: None
        self._artists: dict[tuple[str, str], Any] = {}
        self.painter = Painter(self.figure, list(self.panels.values()))

    def __getitem__(self, panel: str) -> Axes:
        return self.panels[panel]

    def title(self, panel: str, text: str = "") -> None:
        """Head a panel with its letter and `text`."""
        heading = _typeset(f"({panel}) {text}")
        if heading != self[panel].get_title("left"):
            self[panel].set_title(heading)

    def line(self, panel: str, name: str, x: ArrayLike, y: ArrayLike, *fmt: str, **style: Any) -> None:
        """Draw y against x. `fmt` and `style` are those of Matplotlib's `plot`."""
        x, y = np.broadcast_arrays(np.array(x, float, ndmin=1), np.array(y, float, ndmin=1))
        self.numbers[panel, name] = x, y
        if (panel, name) not in self._artists:
            (self._artists[panel, name],) = self[panel].plot(x, y, *fmt, **style)
        self._artists[panel, name].set(data=(x, y), **style)

    def image(self, panel: str, name: str, x: ArrayLike, y: ArrayLike, z: ArrayLike, scale: ScalarMappable) -> None:
        """Fill a panel with z[i, j] at evenly spaced x[i] and y[j], coloured by `scale`."""
        x, y, z = self.numbers[panel, name] = np.array(x, float), np.array(y, float), np.array(z, float)
        if (panel, name) not in self._artists:
            self._artists[panel, name] = self[panel].add_image(AveragedImage(self[panel], origin="lower"))
        dx, dy = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
        self._artists[panel, name].fill(z, scale)
        self._artists[panel, name].set(extent=(x[0] - dx, x[-1] + dx, y[0] - dy, y[-1] + dy), interpolation="nearest")

    def log_scale(self, panel: str, axes: str = "y") -> None:
        """Make the "x", "y" or "xy" axes of a panel logarithmic."""
        self[panel].set(**{f"{axis}scale": "log" for axis in axes})
        self[panel].minorticks_off()  # they would take longer to draw than the data

    def key(self, entries: dict[str, dict[str, Any]], panel: str = "", title: str = "", columns: int = 6) -> None:
        """Explain line styles outside the data: under the figure, or to the right of one panel.

        Calling it again for the same place changes only the words.
        """
        # Beside a panel, blanks as wide as digits keep room for numbers that grow after the layout is frozen.
        labels = [_typeset(label).ljust(7 if panel else 0, "\u2007") for label in entries]
        if legend := self._artists.get((panel, "key")):
            for text, label in zip(legend.get_texts(), labels, strict=True):
                if text.get_text() != label:
                    text.set_text(label)
                    legend.stale = True
            return
        styles = zip(labels, entries.values(), strict=True)
        handles = [Line2D([], [], label=label, **{"color": "k", **style}) for label, style in styles]
        beside: Any = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "handlelength": 1, "borderpad": 0}
        self._artists[panel, "key"] = (
            self[panel].legend(handles=handles, title=_typeset(title), **beside)
            if panel
            else self.figure.legend(handles=handles, loc="outside lower center", ncols=columns)
        )

    def hold_limits(self, panels: str) -> None:
        """Fit the axes to what is drawn now, and keep them there as more is added."""
        for axes in map(self.panels.__getitem__, panels):
            axes.relim()
            axes.autoscale()
            axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())

    def clear(self) -> None:
        """Remove every line and key, for data of another shape. The layout is then worked out afresh."""
        for artist in self._artists.values():
            artist.remove()
        self.numbers, self._artists = {}, {}
        self.painter.forget()
        self.figure.set_layout_engine("constrained")

    def render(self, cause: str | None = None) -> Image.Image:
        """Return the picture. While `cause` stays the same, whatever it leaves alone is not drawn again."""
        return self.painter.paint(cause, SHARP_DPI)

    def picture(self, kind: str) -> bytes:
        """Return the figure as a "pdf" or "png" file."""
        file = io.BytesIO()
        self.figure.savefig(file, format=kind, dpi=300)
        return file.getvalue()

    def csv(self, settings: dict[str, Any]) -> str:
        """Return every plotted number, one point a row, under a comment line for each setting."""
        file = io.StringIO()
        for name, value in settings.items():
            # A comma or a line break would let a file's name start a spreadsheet cell.
            file.write(f"# {name} = {' '.join(str(value).translate(dict.fromkeys(b',;', ' ')).split())}\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["panel", "series", "x", "y", "z"])
        for label, (x, y, *z) in self.numbers.items():
            columns = (*np.meshgrid(x, y, indexing="ij"), *z) if z else (x, y)
            for point in zip(*(column.ravel().tolist() for column in columns), strict=True):
                writer.writerow([*label, *(f"{number:.10g}" for number in point), ""][:5])
        return file.getvalue()

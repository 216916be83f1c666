"""A figure in the project's style that remembers its numbers."""

import functools
import io
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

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
from .csv_text import csv_text
from .figure_files import figure_bytes
from .painter import SCREEN_DPI, SHARP_DPI, Painter

# Okabe and Ito's palette stays distinct under the common kinds of colour blindness.
BLUE, RED, GREEN, PINK, ORANGE, SKY = COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
GREY = "#666666"
ORDER_COLOURS = RED, BLUE, GREEN, PINK, ORANGE, SKY, "#000000", "#882255"  # of the orders 0, ±1, ±2 and so on
MARKERS = "os^Dv<"
WIDTH = 840  # CSS pixels: fits beside the file browser in a 1280-pixel window
TRUETYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}  # journals refuse Matplotlib's usual Type 3 fonts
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
} | TRUETYPE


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

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(TRUETYPE):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        file = io.BytesIO()
        with our_style():
            self.savefig(file, format="png", dpi=SHARP_DPI)
        return file.getvalue(), {"width": round(self.get_figwidth() * SCREEN_DPI)}


class Key(NamedTuple):
    """What a legend was made from."""

    entries: dict[str, dict[str, Any]]
    title: str
    columns: int


class Plot:
    """Panels named by the letters of `mosaic`, such as "ab" or "ac;bd". `plot["a"]` is a Matplotlib Axes.

    `line` and `image` create an artist when they first meet a name, and update it from then on.

    In the CSV their columns are named after the axes. `about` adds columns, such as a series' parameters, and its
    "series" replaces the name. A `guide` is a line that is drawn for the eye, and left out.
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
        self.keys: dict[str, Key] = {}  # by panel; "" is the one under the figure
        self._about: dict[tuple[str, str], dict[str, Any]] = {}
        self._tables: dict[tuple[str, str], dict[str, Any]] = {}
        self._guides: set[tuple[str, str]] = set()
        self._column_names: dict[str, dict[str, str]] = {}
        self.painter = Painter(self.figure, list(self.panels.values()))

    def __getitem__(self, panel: str) -> Axes:
        return self.panels[panel]

    def title(self, panel: str, text: str = "") -> None:
        """Head a panel with its letter and `text`."""
        heading = _typeset(f"({panel}) {text}")
        if heading != self[panel].get_title("left"):
            self[panel].set_title(heading)

    def line(
        self,
        panel: str,
        name: str,
        x: ArrayLike,
        y: ArrayLike,
        *fmt: str,
        about: Mapping[str, Any] | None = None,
        guide: bool = False,
        **style: Any,
    ) -> None:
        """Draw y against x. `fmt` and `style` are those of Matplotlib's `plot`."""
        x, y = np.broadcast_arrays(np.array(x, float, ndmin=1), np.array(y, float, ndmin=1))
        self.numbers[panel, name], self._about[panel, name] = (x, y), dict(about or {})
        if guide:
            self._guides.add((panel, name))
        if (panel, name) not in self._artists:
            (self._artists[panel, name],) = self[panel].plot(x, y, *fmt, **style)
        self._artists[panel, name].set(data=(x, y), **style)

    def image(
        self,
        panel: str,
        name: str,
        x: ArrayLike,
        y: ArrayLike,
        z: ArrayLike,
        scale: ScalarMappable,
        *,
        about: Mapping[str, Any] | None = None,
    ) -> None:
        """Fill a panel with z[i, j] at evenly spaced x[i] and y[j], coloured by `scale`."""
        x, y, z = self.numbers[panel, name] = np.array(x, float), np.array(y, float), np.array(z, float)
        self._about[panel, name] = dict(about or {})
        if (panel, name) not in self._artists:
            self._artists[panel, name] = self[panel].add_image(AveragedImage(self[panel], origin="lower"))
        dx, dy = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
        self._artists[panel, name].fill(z, scale)
        self._artists[panel, name].set(extent=(x[0] - dx, x[-1] + dx, y[0] - dy, y[-1] + dy), interpolation="nearest")

    def log_scale(self, panel: str, axes: str = "y") -> None:
        """Make the "x", "y" or "xy" axes of a panel logarithmic."""
        self[panel].set(**{f"{axis}scale": "log" for axis in axes})
        self[panel].minorticks_off()  # they would take longer to draw than the data

    def shows(self, panel: str, name: str) -> bool:
        """Return whether all of a line is within the axes, so that a title may point at it.

        Parameters
        ----------
        panel, name : str
            As they were given to `line`.
        """
        x, y = self.numbers[panel, name]
        (left, right), (bottom, top) = sorted(self[panel].get_xlim()), sorted(self[panel].get_ylim())
        return bool(np.all((left <= x) & (x <= right) & (bottom <= y) & (y <= top)))

    def name_columns(self, panels: str, **names: str) -> None:
        """Name columns of the CSV, where the labels of the axes would not do.

        Parameters
        ----------
        panels : str
            Their letters.
        **names : str
            Any of `x`, `y` and, for an image, `z`.
        """
        for panel in panels:
            self._column_names[panel] = names

    def tabulate(self, panel: str, name: str, columns: Mapping[str, Any]) -> None:
        """Put numbers in the CSV that are not plotted as they stand.

        Parameters
        ----------
        panel, name : str
            If a line or an image has these, its rows are replaced.
        columns : mapping
            The values under each label. They broadcast together.
        """
        self._tables[panel, name] = dict(columns)

    def key(self, entries: dict[str, dict[str, Any]], panel: str = "", title: str = "", columns: int = 6) -> None:
        """Explain line styles outside the data: under the figure, or to the right of one panel.

        Calling it again for the same place replaces that key.
        """
        # Beside a panel, blanks as wide as digits keep room for numbers that grow after the layout is frozen.
        labels = [_typeset(label).ljust(7 if panel else 0, "\u2007") for label in entries]
        old, self.keys[panel] = self.keys.get(panel), Key(dict(entries), title, columns)
        if old:
            legend = self._artists[panel, "key"]
            if (list(old.entries.values()), old.title, old.columns) == (list(entries.values()), title, columns):
                for text, label in zip(legend.get_texts(), labels, strict=True):  # quicker than a new key
                    if text.get_text() != label:
                        text.set_text(label)
                        legend.stale = True
                return
            legend.remove()
            self.painter.forget()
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
        self.numbers, self._artists, self.keys = {}, {}, {}
        self._about, self._tables, self._guides = {}, {}, set()
        self.painter.forget()
        self.figure.set_layout_engine("constrained")

    def rearrange(self, mosaic: str, **grid: Any) -> None:
        """Give the same panels other places, for data of another shape.

        Parameters
        ----------
        mosaic : str
            Rows of letters between semicolons, as for a new plot.
        **grid
            Its `width_ratios` and `height_ratios`.
        """
        letters = np.array([list(line) for line in mosaic.split(";")])
        cells = self.figure.add_gridspec(*letters.shape, **grid)
        for letter, axes in self.panels.items():
            rows, columns = np.nonzero(letters == letter)
            axes.set_subplotspec(cells[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1])
        self.painter.forget()
        self.figure.set_layout_engine("constrained")

    def render(self, cause: str | None = None) -> Image.Image:
        """Return the picture. While `cause` stays the same, whatever it leaves alone is not drawn again."""
        return self.painter.paint(cause, SHARP_DPI)

    def picture(self, kind: str) -> bytes:
        """Return the figure as a "pdf" or "png" file."""
        return figure_bytes(self.figure, kind)

    def csv(self, settings: dict[str, Any], *, remarks: Sequence[str] = ()) -> str:
        """Return the numbers of every series on show, one point a row, under `remarks` and `settings` as comments."""
        comments = [*remarks, *(f"{name} = {value}" for name, value in settings.items())]
        return csv_text(comments, [self._columns_of(*label) for label in self._exported()])

    def _exported(self) -> list[tuple[str, str]]:
        drawn = [label for label in self.numbers if label not in self._guides and self._artists[label].get_visible()]
        return sorted(dict.fromkeys([*drawn, *self._tables]), key=lambda label: label[0])

    def _columns_of(self, panel: str, name: str) -> dict[str, Any]:
        start = {"panel": panel, "series": name}
        if (panel, name) in self._tables:
            return start | self._tables[panel, name]
        x, y, *z = self.numbers[panel, name]
        names = {"x": self[panel].get_xlabel() or "x", "y": self[panel].get_ylabel() or "y", "z": name}
        names |= self._column_names.get(panel, {})
        plotted = {names["x"]: x[:, None], names["y"]: y, names["z"]: z[0]} if z else {names["x"]: x, names["y"]: y}
        columns = start | self._about.get((panel, name), {}) | plotted
        if z or not np.isnan(y).any():
            return columns
        return {label: np.broadcast_to(values, y.shape)[~np.isnan(y)] for label, values in columns.items()}  # pen lifts

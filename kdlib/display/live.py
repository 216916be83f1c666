"""`LiveFigure`: a plot, its controls, a reset button and downloads, for a notebook."""

import base64
import inspect
import io
from collections.abc import Callable, Iterator, Sequence, Set
from contextlib import contextmanager
from html import escape
from typing import Any, ClassVar

import ipywidgets as widgets
from matplotlib import style

from .plot import STYLE, WIDTH, Plot

# The delays keep a quick update from flickering. Colours come from the theme, so the dark one works too.
CSS = """<style>
.kd-picture { position: relative; }
.kd-picture img { margin: 0; max-width: 100%; height: auto; }
.kd-busy img { opacity: 0.4; transition: opacity 0.1s 0.3s; }
.kd-busy::after { content: "computing…"; position: absolute; top: 45%; left: 43%; padding: 4px 12px;
  color: white; background: #333; opacity: 0; animation: kd-appear 0.1s 0.3s forwards; }
@keyframes kd-appear { to { opacity: 1; } }
.kd-live .widget-html-content { line-height: 1.5; overflow-wrap: anywhere; }
.kd-live a { color: var(--jp-content-link-color); text-decoration: underline; margin-left: 1em; }
.kd-live td, .kd-live th { padding: 1px 14px 1px 0; vertical-align: top; overflow-wrap: normal; }
.kd-wide { grid-column: 1 / -1; }
.kd-problem { border-left: 4px solid var(--jp-error-color1); padding: 4px 8px; }
</style>"""


class LiveFigure:
    """A figure that follows its controls.

    Each of `parts` is a function `part(plot, a, b, ...)` that draws on a `Plot`, and runs again only when one
    of its arguments changes. An argument names a control, or an earlier part, whose return value it gets.
    `**rest` takes the controls that no part names. A returned string appears under the picture as HTML.

    A failure is shown above the picture. It is raised as well, unless `takes_input` is set and input is to blame.
    """

    _open: ClassVar[dict[str, "LiveFigure"]] = {}

    def __init__(
        self,
        name: str,
        mosaic: str,
        parts: Sequence[Callable[..., Any]],
        controls: dict[str, widgets.Widget],
        *,
        height: float = 3.4,
        reset: str = "Reset",
        takes_input: bool = False,
        **grid: Any,
    ) -> None:
        self.name, self.controls = name, controls
        self._defaults = self._last = self.values
        self._takes_input, self._held = takes_input, False
        specs = {part: inspect.getfullargspec(part) for part in parts}
        rest = [key for key in controls if not any(key in spec.args for spec in specs.values())]
        self._parts = {part: spec.args[1:] + (rest if spec.varkw else []) for part, spec in specs.items()}
        self._shown: dict[str, Any] = {}
        self.results: dict[str, Any] = {}  # what each part last returned, by its name
        self._problems: dict[Callable[..., Any], str] = {}
        with style.context(["default", STYLE]):
            self.plot = Plot(mosaic, height, **grid)
        self.plot.progress = self._progress
        self._build(reset)
        self._update(set(controls), first=True)
        for control in controls.values():
            control.observe(lambda change: self._follow(), "value")
        if name in self._open:  # the cell was run again: release the figure that it replaces
            _close(self._open[name].widget)
        self._open[name] = self

    def _build(self, reset: str) -> None:
        self.image = widgets.Image(format="jpeg", width=WIDTH)
        self.problem, self.notes, self.links = widgets.HTML(), widgets.HTML(), widgets.HTML()
        self.bar = widgets.FloatProgress(max=1, style={"description_width": "initial"}, layout={"display": "none"})
        self._frame = widgets.Box([self.image]).add_class("kd-picture")
        back, self.download = (
            widgets.Button(description=text, layout={"width": "auto"}) for text in (reset, "Download…")
        )
        back.on_click(lambda button: self.reset())
        self.download.on_click(lambda button: self._offer())
        grid = {"grid_template_columns": "repeat(auto-fit, minmax(350px, 1fr))"}
        rows = [
            widgets.HTML(CSS, layout={"display": "none"}),
            widgets.GridBox(list(self.controls.values()), layout=grid),
            self.problem,
            self._frame,
            widgets.HBox(
                [back, self.download, self.bar, self.links], layout={"flex_flow": "row wrap", "align_items": "center"}
            ),
            self.notes,
        ]
        self.widget = widgets.VBox(rows, layout={"max_width": f"{WIDTH}px"}).add_class("kd-live")

    @property
    def values(self) -> dict[str, Any]:
        # Rounded, because the browser echoes a slider's value back with noise in its last digits.
        values = {key: control.value for key, control in self.controls.items()}
        return {key: float(f"{value:.9g}") if isinstance(value, float) else value for key, value in values.items()}

    def set(self, **values: Any) -> None:
        """Move several controls and redraw once."""
        self._held = True
        try:
            for key, value in values.items():
                self.controls[key].value = value
        finally:
            self._held = False
            self._follow()

    def _follow(self) -> None:
        moved = {key for key, value in self.values.items() if value != self._last[key]}
        if moved and not self._held:
            self._last = self.values
            self._update(moved)

    def reset(self) -> None:
        self.set(**self._defaults)

    def downloads(self) -> dict[str, bytes]:
        """Return the files on offer, by name."""
        with self._busy():
            files = {f"{self.name}.{kind}": self.plot.picture(kind) for kind in ("pdf", "png")}
            files[f"{self.name}.csv"] = self.plot.csv(self._shown).encode()
            return files | {name: make().encode() for name, make in self.plot.files.items()}

    def _offer(self) -> None:
        # The file travels inside its link, so nothing is written to the server's disk.
        self.links.value = "".join(
            f'<a download="{escape(name)}" href="data:application/octet-stream;base64,'
            f'{base64.b64encode(content).decode()}">{escape(name)}</a> '
            for name, content in self.downloads().items()
        )

    @contextmanager
    def _busy(self) -> Iterator[None]:
        self._frame.add_class("kd-busy")
        try:
            with style.context(["default", STYLE]):
                yield
        except Exception as error:  # JupyterLab shows nothing when a callback fails
            self.problem.value = self.problem.value or _problem(error)
            raise
        finally:
            self._frame.remove_class("kd-busy")
            self.bar.layout.display = "none"

    def _progress(self, fraction: float, stage: str) -> None:
        self.bar.value, self.bar.description, self.bar.layout.display = fraction, stage, "flex"

    def _update(self, moved: Set[str], first: bool = False) -> None:
        changed = set(moved)
        with self._busy():
            for part, keys in self._parts.items():
                if first or changed.intersection(keys):
                    arguments = {key: (self.results | self.values)[key] for key in keys}
                    if self._run(part, arguments, forgive=self._takes_input and not first):
                        changed.add(part.__name__)
            # At this density JPEG looks the same as PNG, and takes a fifth of the time.
            self.image.value = self._encode("jpeg", " ".join(sorted(moved)), quality=93, subsampling=0)
            self.notes.value = "".join(note for note in self.results.values() if isinstance(note, str))
            self.links.value = ""

    def _run(self, part: Callable[..., Any], arguments: dict[str, Any], forgive: bool) -> bool:
        try:
            self.results[part.__name__] = part(self.plot, **arguments)
            self._shown |= {key: value for key, value in arguments.items() if key in self.controls}
            self._problems.pop(part, None)
        except Exception as error:
            self._problems[part] = _problem(error)
            if not (forgive and isinstance(error, ValueError | OSError)):
                raise
        finally:
            self.problem.value = "".join(dict.fromkeys(self._problems.values()))
        return part not in self._problems

    def _encode(self, kind: str, cause: str | None, **options: Any) -> bytes:
        file = io.BytesIO()
        self.plot.render(cause).save(file, kind, **options)
        return file.getvalue()

    def _repr_mimebundle_(self, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Give a running notebook the widget, and a static viewer the picture."""
        with style.context(["default", STYLE]):
            png = base64.b64encode(self._encode("png", None)).decode()
        bundle = self.widget._repr_mimebundle_(**options) | {"image/png": png, "text/plain": f"<{self.name}>"}
        return bundle, {"image/png": {"width": WIDTH}}


def _problem(error: Exception) -> str:
    kind = "" if isinstance(error, ValueError | OSError) else f"{type(error).__name__}: "
    return f'<div class="kd-problem"><b>Not updated.</b> {escape(kind + str(error))}</div>'


def _close(widget: widgets.Widget) -> None:
    for part in (
        *getattr(widget, "children", ()),
        getattr(widget, "layout", None),
        getattr(widget, "style", None),
    ):
        if part is not None:
            _close(part)
    widget.close()

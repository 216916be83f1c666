"""`LiveFigure`: a plot that follows its controls, with a reset button and downloads, for a notebook."""

import base64
import inspect
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from html import escape
from typing import Any
from weakref import WeakKeyDictionary

import ipywidgets as widgets
from IPython.display import display
from threadpoolctl import ThreadpoolController

from . import kernel, lifetime
from .panel import Panel, Place, names_in, tidy
from .picture import Picture
from .plot import WIDTH, Plot, our_style
from .styles import CSS

Part = Callable[..., Any]
PATIENCE = 0.3  # seconds, after which an update dims the picture
_defaults: WeakKeyDictionary[widgets.Widget, Any] = WeakKeyDictionary()  # a control may outlive its first figure


class Headline(str):
    """HTML that a part returns to have it shown above the picture."""


class Code(str):
    """Python that a part returns to have it shown, just as it is, in a fold of its own."""


class LiveFigure:
    """A figure that follows its controls.

    Each of `parts` is a function `part(plot, a, b, ...)` that draws on a `Plot`, and runs again only when one
    of its arguments changes. An argument names a control, or an earlier part, whose return value it gets.
    `**rest` takes the controls that no part names. A returned string appears under the picture as HTML, folded
    away if `details` gives the fold a title, as `code` does for a returned `Code`. `tabs` lists the names of the
    controls under the title of each tab; those in a tuple stand side by side.

    A failure is shown above the picture. It is raised as well, unless `takes_input` is set and input is to blame.
    `wording` rewrites each message and note, so that they can speak of the controls and not of Python.
    """

    def __init__(
        self,
        name: str,
        mosaic: str,
        parts: Sequence[Part],
        controls: dict[str, widgets.Widget],
        *,
        height: float = 3.4,
        reset: str = "Reset",
        takes_input: bool = False,
        tabs: Mapping[str, Sequence[Place]] | None = None,
        details: str = "",
        code: str = "",
        wording: Callable[[str], str] = str,
        **grid: Any,
    ) -> None:
        self.name, self.controls = name, controls
        self._last = self.values
        self._defaults = {key: _defaults.setdefault(controls[key], value) for key, value in self._last.items()}
        self._takes_input, self._wording, self._held = takes_input, wording, False
        self._parts = _arguments(parts, controls)
        self._due = set(parts)  # those that have not run since their arguments changed
        self._shown: dict[str, Any] = {}
        self.results: dict[str, Any] = {}  # what each part last returned, by its name
        self._problems: dict[Part, str] = {}
        self._threads = ThreadpoolController()
        with our_style():
            self.plot = Plot(mosaic, height, **grid)
        self.plot.progress = self._progress
        lifetime.reopen(controls.values())
        self.panel = Panel(controls, self._defaults, lambda words: self._complain(ValueError(words)))
        self._build(reset, tabs or {}, details, code)
        self._picture = Picture(name, self.plot, self.image)
        lifetime.replace_earlier(self)
        self._start()
        for key in controls:
            self.panel.listen(key, lambda change: kernel.on_main_thread(self._follow))

    def _start(self) -> None:
        self._update(set(), first=True)

    def _build(self, reset: str, tabs: Mapping[str, Sequence[Place]], details: str, code: str) -> None:
        self.image = widgets.Image(format="jpeg", width=WIDTH)
        self.problem, self.links = widgets.HTML(), widgets.HTML()
        self.headline, self.notes = widgets.HTML().add_class("kd-headline"), widgets.HTML().add_class("kd-notes")
        self.bar = widgets.FloatProgress(max=1, style={"description_width": "initial"}, layout={"display": "none"})
        self._frame = widgets.Box([self.image]).add_class("kd-picture")
        self.download = button("Download…", self._offer)
        # A kernel that dies or is shut down leaves no mark on its widgets.
        hint = widgets.HTML("No response? Run the cells again.").add_class("kd-hint")
        on_tabs = {key for places in tabs.values() for key in names_in(places)}
        others = self.panel.grid(key for key in self.controls if key not in on_tabs)
        rows = self._arrange([self.panel.tabs(tabs)] if tabs else [], others, button(reset, self._reset_clicked), hint)
        self.code = widgets.HTML().add_class("kd-notes")
        below = (details, self.notes), (code, self.code)
        folds = {title: content for title, content in below if title}
        rows += [content for title, content in below if not title]
        rows += [widgets.Accordion(list(folds.values()), titles=list(folds))] if folds else []
        sheet = widgets.HTML(CSS, layout={"display": "none"})
        self.widget = widgets.VBox([sheet, *rows], layout={"max_width": f"{WIDTH}px"}).add_class("kd-live")

    def _arrange(self, tabs: list[Any], others: Any, reset: Any, hint: Any) -> list[widgets.Widget]:
        buttons = row(reset, self.download, self.bar, self.links, hint)
        return [*tabs, others, self.problem, self.headline, self._frame, buttons]

    @property
    def values(self) -> dict[str, Any]:
        return {key: tidy(control.value) for key, control in self.controls.items()}

    def set(self, **values: Any) -> None:
        """Move several controls and redraw once."""
        self._fill(values)

    def _fill(self, values: Mapping[str, Any]) -> None:
        held, self._held = self._held, True
        try:
            for key, value in values.items():
                self.controls[key].value = value
        finally:
            self._held = held
            self._follow()

    def _follow(self) -> None:
        values = self.values
        moved = {key for key, value in values.items() if value != self._last[key]}
        if moved and not self._held:
            self._last = values
            self._update(moved)

    def reset(self) -> None:
        self.set(**self._defaults)

    def _reset_clicked(self) -> None:
        self._show_problems()
        self._fill(self._defaults)

    def release(self) -> None:
        """Stop following the controls, and free the memory."""
        self.panel.stop_listening(self.controls.values())
        self._parts, self._due, self.results = {}, set(), {}
        del self.plot, self._picture

    def downloads(self) -> dict[str, bytes]:
        """Return the files on offer, by name."""
        with self._busy():
            files = {f"{self.name}.{kind}": self.plot.picture(kind) for kind in ("pdf", "png")}
            files[f"{self.name}.csv"] = self.plot.csv(self._shown).encode()
            self._picture.show_sharp()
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
        dimmer = threading.Timer(PATIENCE, self._frame.add_class, ["kd-busy"])
        dimmer.start()
        try:
            # The matrices are small. More BLAS threads would only spin, on the core that the browser needs.
            with our_style(), self._threads.limit(limits=1, user_api="blas"):
                yield
        except (Exception, KeyboardInterrupt) as error:  # JupyterLab shows nothing when a callback fails
            self._complain(error)
            raise
        finally:
            dimmer.cancel()
            dimmer.join()
            self._frame.remove_class("kd-busy")
            self.bar.layout.display = "none"

    def _progress(self, fraction: float, stage: str) -> None:
        self.bar.value, self.bar.description, self.bar.layout.display = fraction, stage, "flex"

    def _update(self, moved: Set[str], first: bool = False) -> None:
        self._mark_due(moved)
        if not (self._due or first):
            return
        self._picture.stop_sharpening()
        with self._busy():
            for part, keys in self._parts.items():
                if part in self._due:
                    self._run(part, {key: (self.results | self._last)[key] for key in keys}, first)
            if first:
                self._picture.show_first()
            else:
                self._picture.show_quickly(" ".join(sorted(moved)))
            words = [each for each in self.results.values() if isinstance(each, str) and not isinstance(each, Code)]
            code = (each for each in self.results.values() if isinstance(each, Code))
            self.code.value = "".join(f'<pre class="kd-code">{escape(each)}</pre>' for each in code)
            self.headline.value = self._wording("".join(each for each in words if isinstance(each, Headline)))
            self.notes.value = self._wording("".join(each for each in words if not isinstance(each, Headline)))
            self.links.value = ""
            self._show_problems()

    def _mark_due(self, changed: Set[str]) -> None:
        self._due |= {part for part, keys in self._parts.items() if not changed.isdisjoint(keys)}

    def _run(self, part: Part, arguments: dict[str, Any], first: bool) -> None:
        try:
            self.results[part.__name__] = part(self.plot, **arguments)
        except (ValueError, OSError) as error:
            if first or not self._takes_input:
                raise
            self._problems[part] = self._in_words(error)
        else:
            self._problems.pop(part, None)
            self._shown |= {key: value for key, value in arguments.items() if key in self.controls}
            self._mark_due({part.__name__})
        self._due.discard(part)

    def _in_words(self, error: BaseException) -> str:
        if isinstance(error, KeyboardInterrupt):
            words = "You interrupted it, so the picture does not match the controls. Move one to try again."
        elif isinstance(error, FileNotFoundError) and error.filename is not None:
            words = f"There is no file {error.filename!r}. Upload it, or give its path from the notebook's folder."
        else:
            words = str(error) if isinstance(error, ValueError | OSError) else f"{type(error).__name__}: {error}"
        return f'<div class="kd-problem"><b>Not updated.</b> {self._wording(escape(words, quote=False))}</div>'

    def _show_problems(self, *passing: str) -> None:
        self.problem.value = "".join(dict.fromkeys([*self._problems.values(), *passing]))

    def _complain(self, error: BaseException) -> None:
        self._show_problems(self._in_words(error))

    def _repr_mimebundle_(self, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Give a running notebook the widget, and a static viewer the picture."""
        if not hasattr(self, "plot"):
            return {"text/plain": f"<{self.name}, since replaced by another run of its cell>"}, {}
        picture, about = self._picture.output()
        return self.widget._repr_mimebundle_(**options) | picture, about

    def _ipython_display_(self) -> None:
        """JupyterLab prefers a dead widget to the picture beside it, so there the picture is an output of its own."""
        if not (kernel.request().from_jupyterlab and hasattr(self, "plot")):
            raise NotImplementedError  # IPython goes on to `_repr_mimebundle_`
        display(self.widget._repr_mimebundle_() | {"text/plain": ""}, raw=True)
        self._picture.display_saved(self.headline.value)


def button(label: str, call: Callable[[], None], **options: Any) -> widgets.Widget:
    made = widgets.Button(description=label, layout={"width": "auto"}, **options)
    made.on_click(lambda _: kernel.on_main_thread(call))
    return made


def row(*children: widgets.Widget) -> widgets.Widget:
    return widgets.HBox(children).add_class("kd-bar")


def _arguments(parts: Sequence[Part], controls: Mapping[str, Any]) -> dict[Part, list[str]]:
    specs = {part: inspect.getfullargspec(part) for part in parts}
    rest = [key for key in controls if not any(key in spec.args for spec in specs.values())]
    return {part: spec.args[1:] + (rest if spec.varkw else []) for part, spec in specs.items()}
